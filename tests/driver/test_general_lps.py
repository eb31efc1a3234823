"""The choices that keep an ordinary LP quick: pivots, the dual's factor, and giving up in time."""

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import Problem, read, solve
from parallel_idpp.driver import dual_simplex
from parallel_idpp.driver.monitor import Monitor
from parallel_idpp.ipm.primal_dual.method import PrimalDual
from parallel_idpp.linalg import automatic
from parallel_idpp.linalg.iterative.drop_tolerance import DropToleranceSolver
from parallel_idpp.linalg.protocol import Accuracy
from parallel_idpp.options import Options
from parallel_idpp.problem import minimisation
from parallel_idpp.runtime.clock import TimeLimitReached
from parallel_idpp.simplex.search import optimum_afresh

from ..support import (
    SEEDS,
    SHARED,
    assert_is_basis,
    assert_optimality_conditions,
    context_for,
    highs,
    needs_shared,
    random_lp,
)


def covering(rows, columns, each, seed=0, unmet=1.0):
    """Rows of a few entries each. Only the share `unmet` of them rule out x = 0."""
    random = np.random.default_rng(seed)
    places = np.arange(rows).repeat(each), random.integers(0, columns, rows * each)
    matrix = sp.csc_array((random.uniform(-0.4, 1, rows * each), places), shape=(rows, columns))
    reached = matrix @ random.random(columns)
    lower = np.where(random.random(rows) < unmet, reached, np.minimum(reached, 0) - 0.3)
    return Problem(random.uniform(1, 2, columns), matrix, lower, np.inf, upper=1)


@pytest.mark.parametrize("kind", ["feasible", "degenerate"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_simplex_method_solves_from_nothing(seed, kind):
    problem = minimisation(random_lp(seed, kind))
    found = optimum_afresh(problem, 1e-8, Monitor(Options(), False), lambda *_: True)
    assert_optimality_conditions(
        problem, found.x, found.duals, problem.cost - problem.matrix.T @ found.duals
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_pivoting_first_changes_no_answer(seed, monkeypatch):
    monkeypatch.setattr(dual_simplex, "_SMALLEST", 0)
    monkeypatch.setattr(dual_simplex, "_TRIAL", 1e9)
    problem = random_lp(seed, "any")
    result, (status, objective) = solve(problem), highs(problem)
    assert result.status == status
    assert objective is None or result.objective == pytest.approx(objective, abs=1e-6)


def test_mostly_idle_rows_are_pivoted_unless_iterations_are_asked_for():
    problem = covering(24_000, 400, 6, unmet=0.001)
    pivoted, watched = solve(problem), solve(problem, callback=lambda _: None)
    assert (pivoted.status, pivoted.iterations) == ("optimal", 0) and pivoted.pivots > 0
    assert watched.iterations > 0 == watched.pivots
    assert pivoted.objective == pytest.approx(watched.objective, rel=1e-7)


def test_a_tall_problem_is_factorised_as_its_dual():
    problem = covering(1500, 150, 3)
    plan = automatic.cheapest(context_for(problem))
    assert len(plan.dense) == 150 and plan.entries < 20 * 1500
    result = solve(problem, vertex=True)
    assert_is_basis(problem, result)
    assert result.objective == pytest.approx(highs(problem)[1], rel=1e-8)
    infeasible = solve(problem.replace(upper=0.3))
    assert infeasible.status == "infeasible" and len(infeasible.certificate) == 1500


def test_pivots_finish_a_run_that_stalls_beside_the_optimum(monkeypatch):
    monkeypatch.setattr(PrimalDual, "_has_stalled", lambda method: method._iterate.error < 5e-6)
    problem, seen = covering(60, 90, 8), []
    result = solve(problem, callback=seen.append)
    assert (result.status, result.objective) == ("optimal", pytest.approx(highs(problem)[1]))
    assert (
        result.vertex
        and sum(max(each.gap, each.primal_residual, each.dual_residual) < 5e-6 for each in seen)
        == 1
    )


def test_an_incomplete_factor_gives_up_part_way_when_it_costs_too_much():
    context = context_for(covering(3000, 3000, 12))
    weights, rhs = np.ones(context.form.shape[1]), np.ones(3000)
    solvers = [
        DropToleranceSolver(context, automatic.normal_tree(context), most) for most in (np.inf, 1.0)
    ]
    for solver in solvers:
        solver.update(weights, 1e-8)
        solver.solve(rhs, None, Accuracy(1e-6))
    assert [solver.stalled for solver in solvers] == [False, True]
    assert solvers[1].work < solvers[0].work / 2


def test_an_incomplete_factor_notices_the_time_limit_inside_its_kernel():
    class LastMoment:
        seconds_left, looks = -1.0, 0

        def check(self):
            self.looks += 1
            if self.looks > 1:
                raise TimeLimitReached

    context = context_for(covering(300, 300, 5))
    solver = DropToleranceSolver(
        context._replace(clock=LastMoment()), automatic.normal_tree(context)
    )
    with pytest.raises(TimeLimitReached):
        solver.update(np.ones(context.form.shape[1]), 1e-8)


@needs_shared
@pytest.mark.parametrize(
    ("name", "objective"), [("nsct1", -38922436), ("unilever2", -5191101861.4)]
)
def test_large_duals_do_not_stall_the_method(name, objective):
    result = solve(read(SHARED / f"general/{name}.mps.bz2"), iteration_limit=80)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, rel=1e-7))
