import numpy as np
import pytest

from experiments.benchmarks.judge import given_basis, verdict
from parallel_idpp import Problem, read, sensitivity, solve

from ..support import ROOT, highs, random_lp


def test_the_example_by_hand():
    problem = Problem([3, 2], [[1, 1], [1, 3], [1, 0]], row_upper=[4, 9, 3], maximize=True)
    found = sensitivity(problem)
    assert found.costs[["lowest", "highest"]].to_numpy().tolist() == [[2, np.inf], [0, 3]]
    ranges = found.sides[["side", "lowest", "highest"]].to_numpy().tolist()
    assert ranges == [[4, 3, 5], [9, 6, np.inf], [3, 1.5, 4]]


def with_side(problem, row, old, new):
    sides = {name: getattr(problem, name).copy() for name in ("row_lower", "row_upper")}
    for values in sides.values():
        values[row] = new if values[row] == old else values[row]
    return problem.replace(**sides)


@pytest.mark.parametrize("kind", ["feasible", "degenerate"])
def test_the_objective_follows_its_slope_to_each_end(kind):
    for seed in range(12):
        problem = random_lp(seed, kind, most=8)
        found = sensitivity(problem)
        objective = found.result.objective
        for j, entry in enumerate(found.costs.itertuples()):
            for end in np.clip([entry.lowest, entry.highest], -99, 99):
                cost = np.where(np.arange(len(problem.cost)) == j, end, problem.cost)
                expected = objective + (end - entry.cost) * entry.value
                assert highs(problem.replace(cost=cost))[1] == pytest.approx(expected, abs=1e-6)
        for i, entry in enumerate(found.sides.itertuples()):
            for end in np.clip([entry.lowest, entry.highest], -99, 99)[
                : 2 * np.isfinite(entry.side)
            ]:
                expected = objective + (end - entry.side) * entry.dual
                changed = with_side(problem, i, entry.side, end)
                assert highs(changed)[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_ranges_agree_with_those_of_highs(seed):
    pytest.importorskip("highspy")
    random, sense = np.random.default_rng(seed), (-1) ** seed
    matrix = random.uniform(0.1, 2, (8, 12)) * 10.0 ** random.integers(-2, 3, (8, 1))
    sides = matrix @ random.uniform(0, 1, 12)
    lower = np.where(np.arange(8) < 2, sides, -np.inf)
    cost = sense * random.uniform(-3, 1, 12)
    problem = Problem(cost, matrix, lower, sides, upper=2, maximize=sense < 0)
    found = sensitivity(problem)
    peer = given_basis(problem, found.result)
    assert verdict(peer) == "optimal"
    theirs, binds = peer.getRanging()[1], found.result.row_status != "basic"
    for end, way in (("lowest", "dn"), ("highest", "up")):
        costs, sides = (getattr(theirs, f"{of}_{way}").value_ for of in ("col_cost", "row_bound"))
        np.testing.assert_allclose(found.costs[end], costs[:12], rtol=1e-7, atol=1e-9)
        np.testing.assert_allclose(found.sides[end][binds], np.array(sides)[binds], rtol=1e-7)


def test_a_given_basis_is_kept_and_an_interior_point_gets_one():
    problem = read(ROOT / "examples/plan.mps")
    vertex = solve(problem, vertex=True)
    kept = sensitivity(problem, vertex)
    assert (kept.result.iterations, kept.result.pivots) == (0, 0)
    assert kept.costs.equals(sensitivity(problem, solve(problem)).costs)


def test_without_an_optimum_there_are_no_tables():
    found = sensitivity(Problem([-1]))
    assert found.costs is found.sides is None and "unbounded" in repr(found)
