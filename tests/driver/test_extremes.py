"""Stand-in bounds, penalties and mixed units, by every way to an answer.

IDPP_TEST_CASES sets how many seeds each test takes.
"""

import numpy as np
import pytest

from experiments.problems.extremes import EXTREMES
from parallel_idpp import Problem, linprog, sensitivity, solve

from ..support import SEEDS, highs


def by_linprog(problem):
    matrix, low, high = problem.matrix.toarray(), problem.row_lower, problem.row_upper
    rows, limits = np.vstack([matrix, -matrix]), np.append(high, -low)
    bounds = np.column_stack([problem.lower, problem.upper])
    found = linprog(problem.cost, rows[limits < np.inf], limits[limits < np.inf], bounds=bounds)
    return {0: "optimal", 2: "infeasible"}.get(found.status, found.message), found.fun


def from_a_start(problem, vertex):
    earlier = solve(
        problem.replace(cost=np.roll(problem.cost, 1)), vertex=vertex, iteration_limit=40
    )
    return outcome(solve(problem, start=earlier))


def outcome(result):
    return result.status, result.objective


WAYS = {
    "interior": lambda problem: outcome(solve(problem)),
    "no presolve": lambda problem: outcome(solve(problem, presolve=False)),
    "vertex": lambda problem: outcome(solve(problem, vertex=True)),
    "start": lambda problem: from_a_start(problem, False),
    "start at a vertex": lambda problem: from_a_start(problem, True),
    "linprog": by_linprog,
}


def mistakes(family, way, seeds=SEEDS):
    """Each seed for which `way(problem)` gives another status or optimum than HiGHS on the twin."""
    for seed in seeds:
        case = EXTREMES[family](np.random.default_rng(seed))
        (status, optimum), (said, objective) = highs(case.twin), way(case.problem)
        if said != status or (
            status == "optimal" and objective != pytest.approx(optimum, 1e-6, 1e-6)
        ):
            yield seed, status, optimum, said, objective


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("family", EXTREMES)
def test_the_answer_is_the_twins(family, way):
    assert list(mistakes(family, WAYS[way])) == []


@pytest.mark.parametrize(
    ("cost", "row", "side", "bounds", "optimum"),
    [
        ([-3, 3, -6], [1, -1, 2], 11, [(3, 7), (-1e18, 1e18), (-1e18, 1e18)], -33),
        (
            [15, -12, 15, 12],
            [-4, 4, -4, -4],
            1,
            [(4, 7), (-1e15, 1e15), (-2, -1), (-1e15, 1e15)],
            3,
        ),
    ],
)
def test_a_vertex_stays_away_from_stand_in_bounds(cost, row, side, bounds, optimum):
    lower, upper = np.transpose(bounds)
    result = solve(Problem(cost, [row], row_upper=side, lower=lower, upper=upper), vertex=True)
    assert (result.vertex, result.objective) == (True, optimum) and abs(result.x).max() < 100


@pytest.mark.parametrize("vertex", [False, True])
def test_a_penalty_does_not_magnify_rounding(vertex):
    sides, matrix = [6.1, 18.9, 14.7], np.c_[[[2, 1], [9, 0], [7, 0]], np.eye(3)]
    result = solve(Problem([2, 4, 1e12, 1e12, 1e12], matrix, sides, sides), vertex=vertex)
    assert outcome(result) == ("optimal", pytest.approx(11.8, rel=1e-8))


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
def test_a_penalty_that_must_be_paid_is(penalty):
    result = solve(Problem([1, 2, penalty], [[1, 1, 1]], 10, upper=[3, 4, np.inf]), presolve=False)
    assert outcome(result) == ("optimal", pytest.approx(11 + 3 * penalty, rel=1e-8))


def test_a_tiny_entry_still_ends_a_range():
    plan = Problem([5, 1], [[1, 0], [1e-9, 1]], row_upper=[1e9, 4], maximize=True)
    ranges = sensitivity(plan)
    assert ranges.sides["highest"].iloc[0] == pytest.approx(4e9)
    assert ranges.costs["highest"].iloc[1] == pytest.approx(5e9)


def unsafe_ranges(family, seeds=SEEDS):
    """At each end of a range, or far along an endless one, the optimum must be as promised."""
    for seed in seeds:
        random = np.random.default_rng(seed)
        problem = EXTREMES[family](random).problem
        ranges = sensitivity(problem)
        if ranges.costs is None:
            continue
        i, j = (random.integers(size) for size in problem.shape)
        base, cost, side = ranges.result.objective, ranges.costs.iloc[j], ranges.sides.iloc[i]
        for end in ("lowest", "highest"):
            reach = 100 * (1e-3 + abs(cost["cost"]))
            change = 0.999 * np.clip(cost[end] - cost["cost"], -reach, reach)
            moved = problem.replace(cost=problem.cost + change * (np.arange(problem.shape[1]) == j))
            trials = [(moved, change * cost["value"])]
            if abs(side["side"]) < 1e8:
                reach = 100 * (1e-3 + abs(side["side"]))
                change = 0.999 * np.clip(side[end] - side["side"], -reach, reach)
                lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
                for bounds in (lower, upper):
                    bounds[i] += change * (bounds[i] == side["side"])
                trials.append(
                    (problem.replace(row_lower=lower, row_upper=upper), change * side["dual"])
                )
            for moved, gain in trials:
                found = outcome(solve(moved))
                if found != ("optimal", pytest.approx(base + gain, 1e-6, 1e-6 * (1 + abs(gain)))):
                    yield seed, end, base + gain, found


@pytest.mark.parametrize("family", EXTREMES)
def test_ranges_hold_at_their_ends(family):
    assert list(unsafe_ranges(family)) == []


def test_a_zero_optimum_is_exact_although_every_other_number_is_a_stand_in():
    result = solve(Problem([-3], [[-1]], 0, 1e13, -1e12, 1e11), presolve=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))


def test_penalties_that_rise_by_steps_from_near_the_other_costs():
    assert list(mistakes("penalties", WAYS["interior"], [7008])) == []
