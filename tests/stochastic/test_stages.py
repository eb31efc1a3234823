"""Programs of more than two stages: their trees, listed and sampled."""

import numpy as np
import pytest

from experiments.benchmarks.contenders import highs_answer
from parallel_idpp import InputError, StochasticProgram, read
from parallel_idpp.formats.smps import random_data

from ..support import SHARED, needs_shared

# Each day's guess is made before that day's number is known, and any miss costs 1.
CORE = """NAME guess|ROWS| N cost| L most| E miss1| E miss2|COLUMNS| guess1 most 1 miss1 1
| over1 cost 1 miss1 -1| under1 cost 1 miss1 1| guess2 miss2 1
| over2 cost 1 miss2 -1| under2 cost 1 miss2 1|RHS| RHS most 99|ENDATA"""
TIME = "TIME guess|PERIODS| guess1 most now| over1 miss1 mon| over2 miss2 tue|ENDATA"
COIN = "INDEP DISCRETE| RHS miss2 0 .5| RHS miss2 4 .5| RHS miss1 0 .5| RHS miss1 2 .5"
# Monday's number tells whether Tuesday's is 0, or else is 8 or 12.
TREE = """SCENARIOS| SC a ROOT .5 now| RHS miss1 0 miss2 0| SC b a .25 mon| RHS miss1 2 miss2 8
| SC c b .25 tue| RHS miss2 12"""
FORETOLD = "BLOCKS DISCRETE| BL x mon .5| RHS miss1 0 miss2 0| BL x mon .5| RHS miss1 2 miss2 4"


@pytest.fixture
def guess(tmp_path):
    def write(data, name="guess.sto"):
        for file, text in (
            ("guess.cor", CORE),
            ("guess.tim", TIME),
            (name, f"STOCH guess|{data}|ENDATA"),
        ):
            (tmp_path / file).write_text(text.replace("\n", "").replace("|", "\n") + "\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize(("data", "cost", "count"), [(COIN, 3, 4), (TREE, 2, 3), (FORETOLD, 1, 2)])
def test_a_decision_knows_only_what_has_been_revealed(guess, data, cost, count):
    answer = StochasticProgram.from_file(guess(data)).solve()
    assert answer.objective == pytest.approx(cost)
    assert len(answer.scenarios) == count
    assert answer.scenarios.prod(axis=1).sum() == pytest.approx(cost)


@pytest.mark.parametrize(("data", "cost"), [(COIN, 3), (TREE, 2), (FORETOLD, 1)])
def test_a_sample_branches_at_each_stage(guess, data, cost):
    answer = StochasticProgram.from_file(guess(data), scenarios=6000).solve()
    assert len(answer.scenarios) == 6000
    assert answer.scenarios["probability"].sum() == pytest.approx(1)
    assert answer.objective == pytest.approx(cost, abs=0.4)


@pytest.mark.parametrize("count", range(4, 30))
def test_no_node_of_a_sample_has_a_single_branch(guess, count):
    nodes = StochasticProgram.from_file(guess(COIN), scenarios=count)._tree.nodes
    assert nodes[1].max() >= 1 and np.bincount(nodes[1]).min() >= 2


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (COIN, {"scenarios": 3}, "4 scenarios or more"),
        (TREE + " miss1 5", {}, "guess.sto:8: this number belongs to the earlier stage mon"),
        (FORETOLD.replace("x mon .5| RHS miss1 2", "x tue .5| RHS miss1 2"), {}, "not the stage"),
        (TREE.replace(" tue", ""), {}, "leaves its parent"),
        (TREE.replace("miss1 0", "most 5") + "| SC d ROOT 0 mon", {}, "differ in a number"),
    ],
)
def test_a_tree_that_contradicts_itself_is_refused(guess, data, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(guess(data), **settings)


def test_files_are_also_matched_by_the_programs_name(guess):
    assert read(guess(COIN, "other.sto")).shape == (7, 15)


@needs_shared
@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("pltexpa-3-6", -13.969368),
        ("fxm-3-6", 18615.932),
        ("fxm-4-6", 18616.224),
        ("sgpf5y-3", -3027.706),
        ("sgpf5y-4", -4031.391),
        ("lands-indep", 719.2067),
        ("stocfor3", -39976.78394),  # Netlib's copy of its extensive form
    ],
)
def test_published_optima_to_their_fifth_digit(name, optimum):
    answer = StochasticProgram.from_file(SHARED / f"multistage/{name}.sto").solve()
    assert answer.objective == pytest.approx(optimum, rel=5e-5)


@needs_shared
def test_the_published_pltexpb_takes_six_of_0_1667_as_they_stand(monkeypatch):
    monkeypatch.setattr(random_data, "_adding_up_to_one", lambda group: group.probabilities)
    answer = StochasticProgram.from_file(SHARED / "multistage/pltexpb-3-6.sto").solve()
    assert answer.objective == pytest.approx(-13.643226, rel=1e-6)


@needs_shared
@pytest.mark.parametrize("name", ["lands-dep", "watc-10-32"])
def test_those_with_no_published_optimum_agree_with_highs(name):
    program = StochasticProgram.from_file(SHARED / f"multistage/{name}.sto")
    assert program.solve().objective == pytest.approx(highs_answer(program.to_problem())[1])


@needs_shared
@pytest.mark.parametrize(
    ("name", "scenarios", "optimum", "most"),
    [("ssn", 50, 2.2830281, 25), ("ssn", 500, 8.8443296, 40), ("20", 500, 254549.489, 32)],
)
def test_a_sampled_extensive_form_takes_few_iterations(name, scenarios, optimum, most):
    """A dense factor, a false jam and a swamped border each double them."""
    program = StochasticProgram.from_file(SHARED / f"stochastic/{name}.sto", scenarios=scenarios)
    answer = program.solve(decompose=False)
    assert answer.objective == pytest.approx(optimum, rel=1e-7)
    assert 0 < answer.summary()["iterations"] <= most
