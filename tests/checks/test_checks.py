import numpy as np
import pytest

from parallel_idpp import Problem
from parallel_idpp.checks.certificates import is_improving_ray, proves_infeasible
from parallel_idpp.checks.optimality import measure
from parallel_idpp.checks.sums import dot
from parallel_idpp.checks.units import Units

from ..exact.models import MODELS
from ..support import SEEDS

PROBLEM = Problem([1, 2], [[1, 1]], 1, np.inf)


@pytest.mark.parametrize(
    ("x", "y", "optimal"),
    [
        ([1, 0], 1, True),
        ([0, 1], 1, False),  # a gap
        ([0, 1], 2, False),  # no gap, but a negative reduced cost
        ([0.5, 0], 0.5, False),  # no gap, but infeasible
        ([1.5, -0.25], 1, False),
        ([np.nan, 0], 1, False),
        ([1, 0], np.nan, False),
    ],
)
def test_only_an_optimum_passes(x, y, optimal):
    assert measure(PROBLEM, np.array(x, float), np.array([y], float)).is_optimal(1e-8) == optimal


@pytest.mark.parametrize(
    ("y", "proof"), [([1, -1], True), ([-1, 1], False), ([1, 0], False), ([0, 0], False)]
)
def test_farkas_certificates(y, proof):
    problem = Problem([0, 0], [[1, 1], [1, 1]], [2, -np.inf], [np.inf, 1])
    assert proves_infeasible(problem, np.array(y, float)) == proof


@pytest.mark.parametrize(
    ("ray", "proof"), [([1, 1], True), ([1, 0], False), ([0, 1], False), ([-1, -1], False)]
)
def test_rays(ray, proof):
    problem = Problem([-1, 0], [[1, -1]], -np.inf, 1)
    assert is_improving_ray(problem, np.array(ray, float)) == proof


def in_other_units(problem, rows, columns):
    matrix = problem.matrix.toarray() * rows[:, None] / columns
    sides = problem.row_lower * rows, problem.row_upper * rows
    return Problem(
        problem.cost / columns, matrix, *sides, problem.lower * columns, problem.upper * columns
    )


@pytest.mark.parametrize("family", ["bank_efficiency", "shipping", "production", "cash_flow"])
def test_a_change_of_unit_changes_only_that_lines_size(family):
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        problem = MODELS[family](random)
        if family == "shipping":  # whose budget may stand apart, with no cost to take a size from
            problem = problem.replace(cost=np.append(problem.cost[:-1], 1))
        rows, columns = (2.0 ** random.integers(-6, 7, size) for size in problem.shape)
        before, after = Units.of(problem), Units.of(in_other_units(problem, rows, columns))
        factors = np.append(columns, rows)
        is_above_floor = np.minimum(before.size, after.size) > 1
        np.testing.assert_allclose(
            (after.size / factors)[is_above_floor], before.size[is_above_floor]
        )
        np.testing.assert_allclose(after.price * factors, before.price)


@pytest.mark.parametrize("shift", [0, 1e3, 1e7])
@pytest.mark.parametrize("lower", [0, -np.inf])
def test_no_origin_hides_a_miss(shift, lower):
    problem = Problem([0, 0], [[1, 2]], 4 + 3 * shift, 4 + 3 * shift, lower + shift)
    passes = [
        measure(problem, np.array([2 + miss, 1]) + shift, [0]).is_feasible(1e-8)
        for miss in (0, 1e-5)
    ]
    assert passes == [True, False]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_budget_that_touches_every_column_hides_no_leak(unit):
    """Five units go from a plant through a depot to a town, and the rest of a budget is kept."""
    sides = [5, 0, 5, 5e9]
    problem = Problem([1, 1, 0], [[1, 0, 0], [1, -1, 0], [0, 1, 0], [4, 4, 1]], sides, sides)
    problem = in_other_units(
        problem.replace(row_lower=[0, 0, 5, 5e9]), np.full(4, unit), np.full(3, unit)
    )
    points = (unit * np.array([5 - leak, 5, 5e9 - 40]) for leak in (0, 1e-5))
    assert [measure(problem, x, np.zeros(4)).is_feasible(1e-8) for x in points] == [True, False]


def test_a_huge_point_excuses_no_miss():
    problem = Problem([0, 0], [[1, -1]], 0.3, 0.3, -np.inf)
    assert measure(problem, np.array([1e6 + 0.3, 1e6]), [0]).is_feasible(1e-8)
    assert not measure(problem, np.array([1e14 + 0.3, 1e14]), [0]).is_feasible(1e-8)


def test_sums_keep_what_double_precision_would_lose():
    assert dot([1e16, 3, 1e16], [1, 0.1, -1]) == 3 * 0.1
    assert dot([1 + 2**-30, -1], [1 - 2**-30, 1]) == -(2.0**-60)


def test_a_direction_that_moves_nothing_does_not_make_a_ray_of_a_false_one():
    problem = Problem([0, 0, 1], [[1, 1, -1], [-1, -1, -1]], row_upper=1, lower=-np.inf)
    assert not is_improving_ray(problem, np.array([1, -1, -1e-13]))


def test_rows_that_cancel_do_not_make_a_proof_of_a_false_one():
    cycle = Problem([0, 0], [[1, -1], [-1, 1], [1, 0]], [0, 0, 1], lower=-np.inf)
    assert not proves_infeasible(cycle, np.array([1, 1, 1e-13]))
