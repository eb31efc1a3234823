"""The L-shaped method, against HiGHS on an extensive form that is written out here."""

import json
import os
import signal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from experiments.benchmarks.contenders import highs_answer
from parallel_idpp import InputError, Problem, StochasticProgram
from parallel_idpp.cli import main
from parallel_idpp.stochastic import l_shaped, ways

from ..support import ROOT, SEEDS, SHARED, needs_shared

STALL = ROOT / "examples/stall.sto"
NAMES = {"column_names": ["buy", "sell"], "row_names": ["stock"]}
NEWSVENDOR = Problem([2, -5], [[-1, 1]], row_upper=0, **NAMES)


def random_program(seed, count=None):
    """Any kind of number may vary. Some have no complete recourse, and some no bounds."""
    random = np.random.default_rng(seed)
    first, second, rows = random.integers(1, 5), random.integers(2, 7), random.integers(1, 6)
    count, width = count or random.integers(1, 9), first + second
    matrix = random.integers(-3, 4, (rows + 1, width)) * (random.random((rows + 1, width)) < 0.7)
    matrix[0, first:], matrix[1:, first] = 0, 1
    cost, sense = random.integers(-2, 6, width).astype(float), random.choice([1, -1])
    lower = np.where(random.random(width) < 0.2, -np.inf, 0.0)
    upper = np.where(random.random(width) < (seed % 3) / 2, 9.0, np.inf)
    activity, kind = matrix @ random.integers(0, 4, width), random.integers(0, 5, rows + 1)
    sides = np.where(kind < 2, -np.inf, activity - 2.0 * (kind < 4))
    sides = sides, np.where(kind // 2 == 1, np.inf, activity + 2.0 * (kind < 4))
    core = Problem(sense * cost, matrix, *sides, lower, upper, offset=3, maximize=sense < 0)
    chances = random.integers(0, 4, count) + np.eye(count)[0]
    table = {f"R{i}": activity[i] + random.integers(-2, 3, count) for i in range(1, rows + 1)}
    for j in random.permutation(width)[:2]:
        table[f"cost:C{j}"] = sense * (cost[j] + random.integers(-1, 2, count))
    for j in random.permutation(width)[: seed % 4]:
        table["R1", f"C{j}"] = matrix[1, j] + random.integers(-1, 2, count)
    table[f"upper:C{width - 1}"] = random.integers(3, 9, count)
    table["probability"] = chances / chances.sum()
    return core, first, pd.DataFrame(table)


def written_out(core, first, table):
    """A copy of every column for each scenario, and rows that make the first ones agree."""
    parts = []
    for row in table.to_dict("records"):
        matrix, cost, upper = core.matrix.toarray(), core.cost.copy(), core.upper.copy()
        sides, chance = np.array([core.row_lower, core.row_upper]), row.pop("probability")
        for name, value in row.items():
            if isinstance(name, tuple):
                matrix[1, int(name[1][1:])] = value
            elif ":" in name:
                (cost if "cost" in name else upper)[int(name.split("C")[1])] = value
            else:
                sides[np.isfinite(sides[:, int(name[1:])]), int(name[1:])] = value
        parts.append((matrix, chance * cost, *sides, core.lower, upper))
    matrices, *vectors = zip(*parts, strict=True)
    cost, row_lower, row_upper, lower, upper = map(np.concatenate, vectors)
    steps = np.diff(np.eye(len(table)), axis=0)
    agree = np.kron(steps, np.eye(core.shape[1])[:first])
    matrix = sp.vstack([sp.block_diag(matrices), sp.csr_array(agree)])
    sides = (np.append(side, np.zeros(len(agree))) for side in (row_lower, row_upper))
    return Problem(cost, matrix, *sides, lower, upper, offset=3, maximize=core.maximize)


@pytest.mark.parametrize("seed", range(4 * len(SEEDS)))
def test_both_ways_agree_with_highs(seed):
    core, first, table = random_program(seed, 70 if seed % 10 == 0 else None)
    status, objective = highs_answer(written_out(core, first, table))
    for decompose in (True, False):
        answer = StochasticProgram(core, range(first), table).solve(decompose=decompose)
        assert answer.status == status
        if status == "optimal":
            assert answer.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)
            likely = answer.scenarios.query("probability > 0")
            assert likely["probability"] @ likely["cost"] == pytest.approx(objective, abs=1e-6)
            assert answer.summary()["dual_objective"] == pytest.approx(objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(4 * len(SEEDS)))
def test_rounds_that_end_after_a_batch_agree_with_highs(seed, monkeypatch):
    monkeypatch.setattr(l_shaped, "_FEWEST_FOR_BATCHES", 0)
    monkeypatch.setattr(l_shaped, "_BATCH_ENDS", (1, 2, 4))
    core, first, table = random_program(seed, 12)
    status, objective = highs_answer(written_out(core, first, table))
    answer = StochasticProgram(core, range(first), table).solve(decompose=True)
    assert answer.status == status
    if status == "optimal":
        assert answer.objective == pytest.approx(objective, rel=1e-7, abs=1e-7)


def test_a_poor_decision_is_left_before_all_its_scenarios_are_solved(monkeypatch):
    solved, take = [], l_shaped.LShaped._take

    def counting(self, x, cuts, foreseen):
        solved.append(len(cuts))
        take(self, x, cuts, foreseen)

    monkeypatch.setattr(l_shaped.LShaped, "_take", counting)
    # Each day's cost is steep on one side of a demand of 50, and nearly flat on the other.
    problem = Problem([1, -1, 100, 100], [[1, 0, 1, 0], [0, -1, 0, 1]], row_lower=[50, -50])
    program = StochasticProgram(problem, [0, 1], {"cost:C2": np.linspace(90, 110, 3000)})
    assert program.solve(decompose=True).decision.tolist() == pytest.approx([50, 50])
    assert min(solved) < max(solved) == 48


def many_days(count=3000):
    demand = np.random.default_rng(0).gamma(9, 5, count)
    return demand, StochasticProgram(NEWSVENDOR, "buy", {"upper:sell": demand})


def test_a_newsvendor_buys_a_quantile_whatever_the_workers(monkeypatch):
    demand, program = many_days(3001)
    monkeypatch.setattr(ways, "extensive_form", None)
    one, two = (program.solve(decompose=True, workers=count, tol=1e-10) for count in (1, 2))
    assert one.decision["buy"] == pytest.approx(np.sort(demand)[1800])
    assert one.objective == two.objective
    assert one.scenarios["cost"].equals(two.scenarios["cost"])


def test_limits_and_callbacks_stop_it():
    program = many_days()[1]
    for options, status in (
        ({"time_limit": 0}, "time_limit"),
        ({"iteration_limit": 2}, "iteration_limit"),
        ({"callback": lambda now: now.iteration > 1}, "interrupted"),
    ):
        answer = program.solve(decompose=True, **options)
        assert answer.status == status
        assert answer.scenarios["cost"].isna().all()


def test_the_interval_holds_the_true_cost_as_often_as_it_says():
    held = []
    for seed in range(40):
        answer = StochasticProgram.from_file(STALL, scenarios=8, seed=seed).solve()
        buy = answer.decision["buy"]
        truth = buy - 4 * np.minimum(buy, [20, 50, 90]) @ [0.3, 0.5, 0.2]
        low, high = answer.confidence_interval(200, level=0.8)
        held.append(low - 1e-6 <= truth <= high + 1e-6)
    assert 26 <= sum(held) <= 38


def test_a_decision_that_fails_a_fresh_scenario_has_no_finite_cost():
    problem = Problem([1, 0], [[-1, 1]], row_upper=0, **NAMES)
    answer = StochasticProgram(problem, "buy", {"lower:sell": [1, 2]}).solve()
    assert answer.confidence_interval({"lower:sell": [1, 3]}) == (np.inf, np.inf)
    with pytest.raises(InputError, match="give a table"):
        answer.confidence_interval(10)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"stok": [1]}, "did you mean 'stock'"),
        ({"sell": [1]}, "write 'cost:sell'"),
        ({"upper:buy": [1]}, "first stage"),
        ({"stock": [1, None]}, "scenario 1: 'nan' under 'stock'"),
        ({"stock": [1, 2], "Probability": [0.5, 0.4]}, "add up to 0.9"),
        ({"stock": [1], "rhs:stock": [2]}, "the same number"),
        ({"stock": []}, "empty"),
    ],
    ids=str,
)
def test_a_table_that_is_not_understood_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        StochasticProgram(NEWSVENDOR, ["buy"], table)


def test_the_command_writes_the_decision_and_keeps_its_keys(tmp_path, capsys):
    def facts(*flags):
        assert main(["solve", str(STALL), "--json", "--quiet", *map(str, flags)]) == 0
        return json.loads(capsys.readouterr().out)

    whole = facts("--solution", tmp_path / "s.json")
    assert list(facts("--decompose", "--decision", tmp_path / "d.csv")) == list(whole)
    assert pd.read_csv(tmp_path / "d.csv").to_numpy().tolist() == [["buy", pytest.approx(50)]]
    low, high = facts("--confidence", 3000)["confidence_interval"]
    assert -120 < low < -114 < high < -108
    assert main(["solve", str(STALL), "--decompose", "--vertex"]) == 2


@pytest.mark.parametrize("kills", [False, True])
def test_a_cluster_gives_the_same_answer_even_if_a_worker_dies(kills):
    distributed = pytest.importorskip("distributed")
    program = many_days()[1]
    local = program.solve(decompose=True)
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(host="127.0.0.1", **settings) as client:
        victims = list(client.run(os.getpid).values())[:kills]

        def kill(now):
            if now.phase == "optimality" and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        answer = program.solve(client=client, callback=kill)
    assert (answer.status, victims) == ("optimal", [])
    assert answer.objective == pytest.approx(local.objective, rel=1e-8 * kills, abs=0)


@needs_shared
@pytest.mark.parametrize(
    ("name", "optimum"), [("stormg2-1000", 15802590.2445), ("4node-8192", 446.85625)]
)
def test_large_public_programs_are_decomposed(name, optimum):
    answer = StochasticProgram.from_file(SHARED / f"stochastic/{name}.sto").solve()
    assert answer.summary()["method"] == "l-shaped"
    assert answer.objective == pytest.approx(optimum, rel=1e-8)


@needs_shared
@pytest.mark.parametrize(
    ("name", "count", "is_worth"),
    [("20", 100, False), ("20", 300, True), ("ssn", 100, False), ("stormg2-1000", 250, True)],
)
def test_few_scenarios_for_each_decision_are_decomposed_only_if_large(name, count, is_worth):
    program = StochasticProgram.from_file(SHARED / f"stochastic/{name}.sto", scenarios=count)
    assert (program.solve(time_limit=0).summary()["method"] == "l-shaped") == is_worth


@needs_shared
def test_a_decision_may_be_tried_again_for_the_cuts_that_were_too_slight():
    program = StochasticProgram.from_file(SHARED / "stochastic/ssn.sto", scenarios=600, seed=0)
    answer = program.solve(decompose=True)
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(8.33489147083, rel=1e-8))
