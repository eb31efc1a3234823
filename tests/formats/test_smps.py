import gzip
import json
import shutil

import numpy as np
import pytest

from parallel_idpp import InputError, read, solve
from parallel_idpp.cli import main

from ..support import ROOT, SHARED, assert_same_problem, needs_shared

STALL = ROOT / "examples" / "stall.sto"


@pytest.fixture
def stall(tmp_path):
    """The example's core and stages, with other random data."""
    for suffix in (".cor", ".tim"):
        shutil.copy(STALL.with_suffix(suffix), tmp_path)

    def with_data(body, **options):
        (tmp_path / "stall-2.sto").write_text(f"STOCH stall\n{body}\nENDATA\n")
        return read(tmp_path / "stall-2.sto", **options)

    return with_data


def test_the_extensive_form():
    problem = read(STALL)
    assert problem.column_names == ("buy", *(f"{n}@{s}" for s in "123" for n in ("sell", "juice")))
    np.testing.assert_allclose(problem.cost, [2, -1.5, -0.3, -2.5, -0.5, -1, -0.2])
    assert problem.row_upper.tolist() == [100, 0, 20, 0, 50, 0, 90]
    result = solve(problem)
    assert (result.x[0], result.objective) == pytest.approx((50, -114))


@pytest.mark.parametrize(
    "body",
    [
        "BLOCKS DISCRETE\n BL b day .3\n RHS demand 20\n BL b day .5\n RHS demand 50\n"
        " BL b day .2\n RHS demand 90",
        "SCENARIOS\n SC a ROOT .3 day\n RHS demand 20\n SC b 'ROOT' .5 day\n"
        " SC c a .2 day\n RHS demand 90",
        "INDEP DISCRETE ADD\n RHS demand -30 .3\n RHS demand 0 .5\n RHS demand 40 .2",
        "indep discrete multiply\nRHS demand .4 .3\nRHS demand 1 .5\nRHS demand 1.8 .2",
    ],
)
def test_other_ways_to_say_the_same(stall, body):
    assert_same_problem(stall(body), read(STALL))


def test_a_later_outcome_keeps_what_it_does_not_restate(stall):
    for body in (
        "BLOCKS\n BL b day .5\n RHS demand 20 stock 7\n BL b day .5\n RHS demand 30",
        "SCENARIOS\n SC a ROOT .5 day\n RHS demand 20 stock 7\n SC b a .5 day\n RHS demand 30",
    ):
        assert stall(body).row_upper.tolist() == [100, 7, 20, 7, 30]


def test_random_entries_costs_and_bounds(stall):
    problem = stall(
        "INDEP DISCRETE\n buy stock -0.9 .25\n buy stock 0 .75\n"
        "BLOCKS\n BL b day .5\n sell cost -4\n juice demand 3\n UP BND juice 6\n"
        " BL b day .5\n sell cost -8"
    )
    matrix = problem.matrix.toarray()
    assert matrix[1::2, 0].tolist() == [-0.9, -0.9, 0, 0]
    assert matrix[2::2, 2::2].tolist() == (3 * np.eye(4)).tolist()
    assert problem.cost[1::2].tolist() == [-0.5, -1, -1.5, -3]
    assert problem.upper[2::2].tolist() == [6] * 4


def test_samples_follow_the_seed_and_the_probabilities(stall):
    first, again, other = (read(STALL, scenarios=2000, seed=seed) for seed in (1, 1, 2))
    assert first.row_upper.tolist() == again.row_upper.tolist() != other.row_upper.tolist()
    assert np.mean(first.row_upper[2::2] == 20) == pytest.approx(0.3, abs=0.04)
    assert first.cost[1] == -5 / 2000
    demands = stall("INDEP NORMAL\n RHS demand 50 day 9", scenarios=2000).row_upper[2::2]
    assert (demands.mean(), demands.std()) == pytest.approx((50, 3), abs=0.3)


def test_the_longest_stem_and_explicit_stages(stall, tmp_path):
    stages = "TIME\nPERIODS EXPLICIT\n am\n pm\nROWS\n cost am\n van am\n stock pm\n demand pm\n"
    stages += "COLUMNS\n buy am\n sell pm\n juice pm\nENDATA\n"
    (tmp_path / "stall-2.TIM.gz").write_bytes(gzip.compress(stages.encode()))
    (tmp_path / "stall.tim").write_text("broken")
    assert stall("INDEP DISCRETE\n RHS demand 1 .5\n RHS demand 2 .5").shape == (5, 5)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("INDEP DISCRETE\n RHS demnd 1 1", r"sto:3: unknown row 'demnd'"),
        ("INDEP DISCRETE\n sel demand 1 1", "neither a column nor"),
        ("INDEP DISCRETE\n RHS demand 1,5 1", "not a finite number"),
        ("INDEP DISCRETE\n RHS demand 1 .5\n RHS demand 2 .2", "add up to 0.7"),
        ("INDEP DISCRETE\n RHS van 1 1", "first stage"),
        ("INDEP GAMMA\n RHS demand 1 1", "GAMMA is not read"),
        ("INDEP UNIFORM\n RHS demand 1 2", "needs --scenarios"),
        ("INDEP\n RHS demand 1 1\nBLOCKS\n BL b day 1\n RHS demand 2", "from line 3"),
        ("BLOCKS\n RHS demand 1", "a BL line"),
        ("SCENARIOS\n SC a b 1 day", "unknown parent"),
        ("CHANCE\n L demand .9", "unknown section"),
    ],
)
def test_faults_are_named(stall, body, cause):
    with pytest.raises(InputError, match=cause):
        stall(body)


def test_rounded_probabilities_add_up_to_one_where_there_is_no_doubt(stall):
    def costs(*chances):
        return stall(
            "INDEP" + "".join(f"\n RHS demand {k} {p}" for k, p in enumerate(chances))
        ).cost

    assert costs(0.33, 0.33, 0.33) == pytest.approx(costs(1 / 3, 1 / 3, 1 / 3), rel=1e-14)
    assert costs(0.3333, 0.6666) == pytest.approx(costs(1 / 3, 2 / 3), rel=1e-14)
    with pytest.raises(InputError, match=r"add up to 0\.99"):
        costs(0.5, 0.3, 0.19)


def test_too_many_scenarios_or_stages_out_of_order_are_refused(stall, tmp_path):
    places = "RHS demand", "RHS stock", "sell cost", "juice cost", "buy stock", "sell stock"
    body = "INDEP\n" + "".join(f" {place} {n} .01\n" for place in places for n in range(100))
    with pytest.raises(InputError, match="1,000,000,000,000 scenarios are too many; sample"):
        stall(body)
    assert stall(body, scenarios=3).shape == (7, 7)
    stages = tmp_path / "stall.tim"
    stages.write_text(stages.read_text().replace("ENDATA", " juice demand night\nENDATA"))
    with pytest.raises(
        InputError, match="row 'stock' holds column 'juice', which is of a later stage"
    ):
        stall(body)
    stages.unlink()
    with pytest.raises(InputError, match=r"no \.tim file"):
        stall(body)


def test_the_command_samples_the_same_for_solve_check_and_info(tmp_path, capsys):
    sample, solution = [str(STALL), "--scenarios", "40", "--seed", "3"], str(tmp_path / "x.json")
    assert main(["solve", *sample, "--solution", solution]) == 0
    assert main(["check", *sample, solution]) == 0
    assert main(["solve", str(STALL.with_suffix(".cor")), "--scenarios", "2"]) == 2
    capsys.readouterr()
    assert main(["info", *sample, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rows"] == 81


@needs_shared
def test_stormg2():
    result = solve(read(SHARED / "stochastic/stormg2-27.sto"))
    assert result.objective == pytest.approx(15508982.3055, rel=2e-8)
