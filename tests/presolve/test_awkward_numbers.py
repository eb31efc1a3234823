import numpy as np
import pytest

from experiments.numerics import verdict
from experiments.problems.families import FAMILIES, with_sides_times
from parallel_idpp import Problem, linprog, read, solve
from parallel_idpp.checks.certificates import proves_infeasible

from ..support import FAULTS, SHARED, highs, needs_shared, random_lp, shuffled

INF = np.inf


@pytest.mark.parametrize("family", FAMILIES)
def test_families_agree_with_highs_on_a_tame_twin(family):
    for seed in range(40):
        case = FAMILIES[family](np.random.default_rng(seed))
        assert (seed, verdict(case, solve(case.problem))) == (seed, "right")


@pytest.mark.parametrize("scale", [1e-12, 1e-9, 3e-4, 7e5, 1e12])
def test_units_change_neither_the_status_nor_the_point(scale):
    for seed in range(30):
        problem = random_lp(seed, "any").replace(offset=0)
        plain = solve(problem)
        dearer = solve(problem.replace(cost=problem.cost * scale))
        larger = solve(with_sides_times(problem, scale))
        assert plain.status == dearer.status == larger.status
        if plain.status == "optimal":
            np.testing.assert_allclose(dearer.x, plain.x, rtol=1e-4, atol=1e-4)
            np.testing.assert_allclose(larger.x / scale, plain.x, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("method", ["primal-dual", "idpp"])
@pytest.mark.parametrize("scale", [1, 1e-6, 1e-9, 1e-12])
def test_tiny_costs(scale, method):
    bounds = [(0, 3), (0, None)]
    answer = linprog(
        [-3 * scale, -2 * scale], [[1, 1], [1, 3]], [4, 9], bounds=bounds, method=method
    )
    np.testing.assert_allclose(answer.x, [3, 1], atol=1e-6)


def test_a_tiny_entry():
    result = solve(read(FAULTS / "models/tiny_entry.mps"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-25.5))


def test_light_that_falls_off_as_a_gaussian():
    random = np.random.default_rng(0)
    light = np.exp(-((random.uniform(0, 20, 12)[:, None] - np.linspace(0, 20, 15)) ** 2))
    answer = linprog(random.uniform(1, 3, 15), -light, -np.ones(12))
    assert (answer.status, answer.fun) == (0, pytest.approx(15.2146268))


@pytest.mark.parametrize("presolve", [True, False])
def test_dust_in_place_of_zeros(presolve):
    for seed in range(30):
        problem, random = random_lp(seed), np.random.default_rng(seed)
        matrix = problem.matrix.toarray()
        negligible = 10 ** random.uniform(-300, -15, matrix.shape) * random.integers(
            -1, 2, matrix.shape
        )
        result = solve(
            problem.replace(matrix=matrix + negligible * matrix.any()), presolve=presolve
        )
        assert result.status == "optimal"
        assert result.objective == pytest.approx(highs(problem)[1], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("readings", "error"), [([3, 7, 4, 9, 8, 13], 8), ([1, 2, 3, 4, 5, 6], 0)])
def test_a_line_through_unix_times(readings, error):
    design, identity = np.c_[np.ones(6), 1.7e9 + 3600 * np.arange(6)], np.eye(6)
    rows = np.block([[design, -identity], [-design, -identity]])
    sides = np.r_[readings, np.negative(readings)]
    answer = linprog(np.r_[0, 0, np.ones(6)], rows, sides, bounds=(None, None))
    assert (answer.status, answer.fun) == (0, pytest.approx(error, abs=1e-6))


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("huge", [1e6, 1e9, 1e15])
def test_a_huge_bound_that_binds_is_kept(huge, presolve):
    matrix = [[1, -1, 0], [1, -2, 1], [0, 1, 1]]
    for far in ({"upper": [INF, huge, 3]}, {"row_upper": [2, 5, huge]}):
        problem = Problem([-1, 0, 1], matrix, **{"row_upper": [2, 5, INF]} | far)
        result = solve(problem, presolve=presolve)
        assert (result.status, result.objective) == ("optimal", pytest.approx(-huge - 2))


def test_an_idle_huge_capacity_adds_no_iteration():
    for seed in range(10):
        case = FAMILIES["stand_in_capacities"](np.random.default_rng(seed))
        assert solve(case.problem).iterations <= solve(case.twin).iterations + 1


def transport_in_single_precision(**options):
    sides = np.r_[np.full(3, 1 / 3, "f4"), np.full(2, 0.5, "f4")]
    matrix = np.r_[np.kron(np.eye(3), np.ones(2)), np.kron(np.ones(3), np.eye(2))]
    return solve(Problem([0, 2, 1, 1, 2, 0], matrix, sides, sides), **options)


@pytest.mark.parametrize("tol", [1e-7, 1e-6, 1e-4])
def test_feasible_to_within_tol_is_not_infeasible(tol):
    result = transport_in_single_precision(tol=tol)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 / 3, abs=tol))


def test_a_narrow_miss_says_by_how_much():
    result = transport_in_single_precision(tol=1e-10)
    assert result.status == "infeasible"
    assert "by 5.96e-09 or more" in result.message and "a tol of 1e-07" in result.message


def test_sides_that_carry_rounding_errors():
    for seed in range(60):
        problem = random_lp(seed, "degenerate")
        noise = 1e-10 * np.random.default_rng(seed).normal(size=problem.shape[0])
        sides = {name: getattr(problem, name) + noise for name in ("row_lower", "row_upper")}
        result = solve(problem.replace(**sides))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(highs(problem)[1], rel=1e-6, abs=1e-6)


@needs_shared
@pytest.mark.parametrize("seed", range(5))
def test_gran_is_proven_in_any_order(seed):
    problem, _ = shuffled(read(SHARED / "infeasible/gran.mps.bz2"), seed)
    result = solve(problem)
    assert result.status == "infeasible"
    assert proves_infeasible(problem, result.certificate)
