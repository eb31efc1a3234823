import _thread
import logging
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import InputError, Problem, read, solve
from parallel_idpp.checks.certificates import is_improving_ray, proves_infeasible
from parallel_idpp.checks.optimality import measure
from parallel_idpp.driver.diagnosis import Diagnosis
from parallel_idpp.ipm.primal_dual import tuning
from parallel_idpp.linalg import automatic
from parallel_idpp.linalg.ordering import factor_plan
from parallel_idpp.linalg.ordering.elimination_tree import EliminationTree
from parallel_idpp.options import LINEAR_SOLVERS, METHODS

from ..support import (
    SHARED,
    assert_optimality_conditions,
    highs,
    needs_shared,
    random_lp,
    reference_optimum,
)

INF = np.inf


def assert_matches_highs(problem, **options):
    status, objective = highs(problem)
    result = solve(problem, **options)
    assert result.status == status
    if status == "optimal":
        assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)
        assert_optimality_conditions(problem, result.x, result.duals, result.reduced_costs)
    elif status == "infeasible":
        assert proves_infeasible(problem, result.certificate)
    else:
        assert is_improving_ray(problem, result.certificate)
        assert result.primal_infeasibility < 1e-7
    return result


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("kind", ["feasible", "degenerate", "any"])
def test_random_problems_match_highs(kind, presolve):
    results = [assert_matches_highs(random_lp(s, kind), presolve=presolve) for s in range(120)]
    expected = {"optimal", "infeasible", "unbounded"} if kind == "any" else {"optimal"}
    assert {result.status for result in results} == expected


def test_the_papers_method_takes_every_form_and_is_never_wrong():
    solved = 0
    for seed in range(60):
        problem = random_lp(seed, "any")
        status, objective = highs(problem)
        result = solve(problem, method="idpp")
        assert result.status in (status, "iteration_limit", "numerical_error")
        if result.status == "optimal":
            assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)
        solved += result.status == status
    assert solved >= 55


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("linear_solver", LINEAR_SOLVERS)
def test_every_pairing_solves_a_network_the_same_on_any_workers(
    network, optimum, method, linear_solver
):
    options = {"method": method, "linear_solver": linear_solver}
    first, *others = (solve(network, workers=count, **options) for count in (1, 2, 12))
    assert first.status == "optimal"
    assert first.objective == pytest.approx(optimum, rel=2e-8)
    assert first.blocks == 5
    for other in others:
        np.testing.assert_array_equal(other.x, first.x)
        np.testing.assert_array_equal(other.duals, first.duals)
        assert other.cg_iterations == first.cg_iterations


@pytest.mark.parametrize("seed", range(20))
def test_bad_scaling(seed):
    problem, random = random_lp(seed), np.random.default_rng(seed)
    rows, columns = (10.0 ** random.uniform(-4, 4, size) for size in problem.shape)
    scaled = problem.replace(
        cost=problem.cost * columns,
        matrix=problem.matrix.toarray() * columns * rows[:, None],
        row_lower=problem.row_lower * rows,
        row_upper=problem.row_upper * rows,
        lower=problem.lower / columns,
        upper=problem.upper / columns,
    )
    result = solve(scaled)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(highs(problem)[1], rel=1e-6, abs=1e-6)


def test_dense_columns_stay_out_of_the_normal_matrix():
    random = np.random.default_rng(0)
    points, values = random.normal(size=(900, 4)), random.normal(size=900)
    matrix = sp.hstack([points, sp.eye_array(900), -sp.eye_array(900)])
    cost, lower = np.r_[np.zeros(4), np.ones(1800)], np.r_[np.full(4, -INF), np.zeros(1800)]
    result = assert_matches_highs(Problem(cost, matrix, values, values, lower))
    assert result.linear_solver == "cholesky"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (Problem([]), "optimal", 0),
        (Problem([], np.zeros((1, 0)), 1, 2), "infeasible", None),
        (Problem([1, -1], lower=-2, upper=3, offset=1), "optimal", -4),
        (Problem([1], lower=-INF), "unbounded", None),
        (Problem([1], lower=2, upper=1), "infeasible", None),
        (Problem([1, 1], [[0, 0], [1, 1]], [1, 1], [2, 2]), "infeasible", None),
        (Problem([0, 0], [[1, 1]], 1, 1), "optimal", 0),
        (Problem([1, 2], [[1, 1]], -5, INF, -9, -1), "optimal", -9),
        (Problem([-1, -1], [[1, -1], [-1, 1]], -INF, -1), "infeasible", None),  # and a ray too
    ],
)
def test_edge_cases(problem, status, objective, method, presolve):
    result = solve(problem, method=method, presolve=presolve)
    assert result.status == status
    assert objective is None or result.objective == pytest.approx(objective, abs=1e-6)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("far", [1e7, 1e12, 1e18])
def test_distant_bounds_cost_no_accuracy(far, presolve):
    problem = Problem([1, 1], [[1, 2], [3, 1]], [4, 7], INF, -far, far)
    result = solve(problem, presolve=presolve)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [2, 1], atol=1e-6)


@pytest.mark.parametrize("presolve", [True, False])
def test_one_huge_number_does_not_hide_infeasibility(presolve):
    matrix = [[1, 1, 0], [1, 1, 0], [0, 1, 1]]
    problem = Problem([1, 1, 1], matrix, [2, -INF, -INF], [INF, 1, 1e12])
    assert solve(problem, presolve=presolve).status == "infeasible"


@pytest.mark.parametrize("presolve", [True, False])
def test_the_first_run_proves_infeasibility(network, presolve):
    tight = network.replace(upper=np.minimum(network.upper, 1.0))
    phases = set()
    result = solve(tight, presolve=presolve, callback=lambda now: phases.add(now.phase))
    assert result.status == "infeasible" and proves_infeasible(tight, result.certificate)
    assert phases <= {"optimality"}


def test_a_retry_reuses_presolve_and_the_ordering(network, monkeypatch, caplog):
    monkeypatch.setattr(tuning, "EXACT", tuning.EXACT._replace(patience=0))
    monkeypatch.setattr(Diagnosis, "run", lambda *_: None)
    counted = Mock(wraps=EliminationTree)
    for module in (automatic, factor_plan):
        monkeypatch.setattr(module, "EliminationTree", counted)
    with caplog.at_level(logging.INFO, "parallel_idpp"):
        assert solve(network).status == "optimal"
    assert caplog.text.count("Linear solver") == 2
    assert caplog.text.count("Presolve leaves") == counted.call_count == 1


def test_a_distant_optimum_is_not_called_infeasible():
    chain = sp.eye_array(12) - 10 * sp.eye_array(12, k=-1)
    result = solve(Problem(np.ones(12), chain, np.eye(12)[0]), presolve=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(111_111_111_111))


def test_duals_are_the_rate_of_change_of_the_objective():
    problem = Problem([3, 2], [[1, 1], [1, 3]], -INF, [4, 9], upper=[3, INF], maximize=True)
    result = solve(problem)
    np.testing.assert_allclose(result.rows["dual"], [2, 0], atol=1e-6)
    np.testing.assert_allclose(result.columns["reduced_cost"], [1, 0], atol=1e-6)
    np.testing.assert_allclose(result.rows.loc["R1", "activity"], 6, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_limits_return_the_best_point_so_far(network, method):
    early, later = (solve(network, method=method, iteration_limit=n) for n in (0, 10))
    assert (early.status, early.iterations) == ("iteration_limit", 0)
    assert (later.status, later.iterations) == ("iteration_limit", 10)
    assert later.primal_infeasibility < early.primal_infeasibility
    assert later.objective == measure(network, later.x, later.duals).objective
    assert solve(network, method=method, time_limit=0).status == "time_limit"


def test_a_callback_sees_each_iteration_and_can_stop(network):
    seen = []
    result = solve(network, callback=lambda progress: seen.append(progress) or len(seen) == 3)
    assert result.status == "interrupted"
    assert [progress.iteration for progress in seen] == [1, 2, 3]


def test_ctrl_c_returns_a_point(network):
    result = solve(network, callback=lambda p: p.iteration == 4 and _thread.interrupt_main())
    assert (result.status, result.iterations) == ("interrupted", 4)
    assert result.x.any()


def test_silent_unless_logging_is_asked_for(network, capfd, caplog):
    solve(network)
    assert capfd.readouterr() == ("", "")
    with caplog.at_level(logging.INFO, "parallel_idpp"):
        solve(network)
    assert "dual objective" in caplog.text


@pytest.mark.parametrize(
    "options",
    [{"method": "simplex"}, {"workers": 0}, {"workers": 1.5}, {"tol": np.nan}, {"time_limit": -1}],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(Problem([1]), **options)


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        *(
            f"netlib/{n}.mps.bz2"
            for n in ("afiro", "bnl1", "finnis", "fit1p", "forplan", "greenbea")
        ),
        *(f"netlib/{n}.mps.bz2" for n in ("pilot4", "perold", "wood1p")),
        *(f"multicommodity/{n}.nod" for n in ("pds1", "64-4-1", "grid1", "planar30")),
        "kennington/ken-11.mps.bz2",
        "pds/pds-20.mps.bz2",
    ],
)
def test_public_problems(name):
    result = solve(read(SHARED / name))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(reference_optimum(name), rel=1e-6)


@needs_shared
@pytest.mark.parametrize("name", ["bgetam", "klein1", "pang", "refinery", "woodinfe"])
def test_public_infeasible_problems(name):
    assert solve(read(SHARED / "infeasible" / f"{name}.mps.bz2")).status == "infeasible"
