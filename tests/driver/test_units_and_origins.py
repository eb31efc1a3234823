"""Models whose units, origin or recurrences could make a wrong point look optimal."""

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import Problem, explain, linprog, solve

from ..support import highs

INF = np.inf


def assert_optimum(result, optimum, rel=1e-7):
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel))
    assert abs(result.objective - result.dual_objective) <= 1.001 * result.gap * abs(optimum)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3, 1e6])
def test_a_banks_efficiency_with_its_loans_in_any_unit(unit):
    staff, branches = [8, 280, 21, 140, 400, 44], [1, 20, 1, 5, 37, 3]
    loans = unit * np.array([770, 10_000, 150, 1_500, 13_000, 820])
    matrix = [[-8, *staff], [-1, *branches], [0, *-loans]]
    assert_optimum(solve(Problem(np.eye(7)[0], matrix, row_upper=[0, 0, -loans[0]])), 1)


@pytest.mark.parametrize("least", [0, -INF])
def test_the_largest_circle_on_a_map(least):
    normals = np.array([
        [4.920650474024475, 2.0533169556271886], [1.8878373516033649, 6.265765507010616],
        [-1.5083562382214453, 4.043354520663417], [4.386512392151721, -5.651532617213119],
        [-5.969644056417846, -28.54475491371032],
    ])  # fmt: skip
    limits = [
        17008402.144655876, 25217092.94356094, 10730290.258476706, -10366948.498312267,
        -109530436.24660757,
    ]  # fmt: skip
    matrix = np.c_[normals, np.linalg.norm(normals, axis=1)]
    circle = Problem([0, 0, -1], matrix, row_upper=limits, lower=[least, least, 0])
    assert_optimum(solve(circle), -18.470488173)


@pytest.mark.parametrize("shift", [0, 1, 100])
def test_an_empty_polytope_is_empty_anywhere(shift):
    matrix = np.array([
        [-92.2, 33.8, -47.4, 34.0, 114.2], [-12.9, -0.9, 0.1, 6.1, 14.3],
        [-1.6, -0.6, -2.3, 2.7, 4.0], [-0.5, -9.7, -6.3, 6.0, 13.0], [0.8, 1.4, 1.0, -4.7, 5.1],
        [0.1, -0.1, 0.2, 0.2, 0.3], [0.1, 0.7, -0.9, -1.5, 1.9], [-0.4, -0.1, -0.3, -0.3, 0.6],
        [-26.1, -89.1, -161.6, -216.3, 285.5], [-17.4, -83.7, -25.7, 92.5, 128.5],
    ])  # fmt: skip
    limits = np.array([-2821, -1358, -1748, -6811, 2776, -89, 611, 67, 32076, -73842])
    moved = (limits + shift * matrix @ [4_711_000, 817_000, 3_853_000, 4_458_000, 0]).round()
    result = solve(Problem([0, 0, 0, 0, -1], matrix, row_upper=moved, lower=[-INF] * 4 + [0]))
    assert result.status == "infeasible"


@pytest.mark.parametrize("stock", [200_000, 5e9])
@pytest.mark.parametrize("spending", [0, 1])
def test_one_unit_short_is_short_beside_any_budget(stock, spending):
    matrix = [[1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [1, 0, 1, 0, 0], [0, 1, 0, 1, 0]]
    matrix.append([*spending * np.array([4, 6, 5, 3]), 1])
    budget, half = 25_000 * stock, stock / 2
    lower, upper = (
        [-INF, -INF, half, half + 1, budget],
        [0.6 * stock, 0.4 * stock, INF, INF, budget],
    )
    assert solve(Problem([4, 6, 5, 3, 1], matrix, lower, upper)).status == "infeasible"


def spline(count):
    curve = sp.diags([1 / 6, 4 / 6, 1 / 6], [0, 1, 2], shape=(count, count + 2)).tocsr()
    return curve, np.sin(np.arange(count) / 7).round(2)


@pytest.mark.parametrize("count", [60, 2000])
def test_presolve_undoes_no_long_recurrence(count):
    (curve, readings), errors = spline(count), sp.eye(count + 2)
    matrix = sp.hstack([sp.vstack([curve, curve[[0, count - 1]]]), errors, -errors])
    sides, cost = np.r_[readings, readings[[0, -1]] + 1], np.repeat([0, 1, 1], count + 2)
    result = solve(Problem(cost, matrix, sides, sides, np.where(cost, 0, -INF)))
    assert_optimum(result, 2)
    assert abs(matrix @ result.x - sides).max() < 1e-7 and abs(result.x).max() < 1e4


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("bound", [INF, 1000])
@pytest.mark.parametrize("count", [90, 2000])
def test_an_unsound_vertex_gives_way_to_a_sound_one(count, bound, presolve):
    curve, readings = spline(count)
    problem = Problem(np.zeros(count + 2), curve, readings, readings, -bound, bound)
    result = solve(problem, presolve=presolve, vertex=True)
    assert result.status == "optimal" and result.vertex
    assert abs(curve @ result.x - readings).max() < 1e-9 and abs(result.x).max() <= 1000


@pytest.mark.parametrize("seed", [28, 46, 72, 125, 126])
def test_a_fit_with_columns_that_rounding_keeps_apart(seed):
    random = np.random.default_rng(seed)
    count, terms = int(random.integers(30, 600)), int(random.integers(2, 9))
    data = random.normal(size=(count, terms)) @ random.normal(size=(terms, terms + 2))
    readings, ones = random.normal(size=count).round(3), np.ones((count, 1))
    matrix, sides = np.block([[data, -ones], [-data, -ones]]), np.r_[readings, -readings]
    problem = Problem(np.eye(terms + 3)[-1], matrix, row_upper=sides, lower=-INF)
    result = solve(problem)
    assert_optimum(result, highs(problem)[1], 1e-6)
    assert (matrix @ result.x - sides).max() < 1e-6


@pytest.mark.parametrize("crossed", [(0.1 + 0.2, 0.3), (0.1 + 0.2 - 0.3, 0), (0.3 + 1e-10, 0.3)])
def test_bounds_that_cross_by_rounding_meet(crossed):
    result = linprog([1, 1], [[-1, -1]], [-5], bounds=[crossed, (0, None)])
    assert (result.status, result.fun) == (0, pytest.approx(5))
    as_a_row = Problem([1, 1], [[1, 1], [1, 0]], [5, crossed[0]], [INF, crossed[1]])
    assert_optimum(solve(as_a_row), 5)


def test_bounds_that_really_cross_are_named_and_no_others():
    problem = Problem([1, 1], lower=[0.1 + 0.2, 0.300001], upper=0.3)
    assert "'C1'" in solve(problem).message
    assert set(explain(problem).conflict["name"]) == {"C1"}
