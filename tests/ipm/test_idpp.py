import numpy as np
import pytest

from experiments.problems.generator import evacuation_network
from experiments.reproduction import published
from parallel_idpp import Parameters, Problem, read, solve
from parallel_idpp.driver import monitor
from parallel_idpp.driver.monitor import Monitor
from parallel_idpp.ipm.common import Goal, Reporting
from parallel_idpp.ipm.idpp.method import Idpp
from parallel_idpp.linalg import make_linear_solver, pcg
from parallel_idpp.presolve.standard_form import StandardForm
from parallel_idpp.structure.blocks import blocks_of, column_blocks

from ..support import SHARED, context_for, needs_shared, random_lp, reference_optimum, shuffled


@pytest.mark.parametrize("bounded", [9, 4, 0])
def test_the_reduced_step_solves_the_full_system_7(bounded):
    random = np.random.default_rng(bounded)
    matrix, upper = random.normal(size=(4, 9)), np.where(np.arange(9) < bounded, 3.0, np.inf)
    rhs = matrix @ np.ones(9)
    context = context_for(Problem(random.random(9), matrix, rhs, rhs, upper=upper))
    form, solver = context.form, make_linear_solver("direct", context)
    method = Idpp(form, solver, context.workers, Goal(1e-12, 1, 1, 0), Parameters())
    a, b, c, d, at = (
        form.matrix.toarray(),
        form.rhs,
        form.cost,
        form.upper[:bounded],
        method.variables,
    )
    one, pick = np.eye(bounded), np.eye(9)[:, :bounded]  # only bounded columns have y, v and z
    iterates, state = method.iterates(Reporting()), method.state
    for _ in range(3):
        epsilon, gamma = state["epsilon"], state["epsilon"] * state["mu"]
        x, y, w, z = at.x.copy(), at.y[:bounded].copy(), at.w.copy(), at.z[:bounded].copy()
        system = np.block(
            [
                [a @ a.T, a @ pick, a, np.zeros((4, bounded))],
                [pick.T @ a.T, 2 * one, pick.T, one],
                [a.T, pick, np.diag(1 + gamma / w**2), 0 * pick],
                [np.zeros((bounded, 4)), one, 0 * pick.T, np.diag(1 + gamma / z**2)],
            ]
        )
        h = np.r_[
            a @ c + epsilon * (b - a @ x),
            pick.T @ (c - epsilon * x) + epsilon * (d - y),
            c + 2 * gamma / w - epsilon * x,
            2 * gamma / z - epsilon * y,
        ]
        u, v, new_w, new_z = np.split(np.linalg.solve(system, h), np.cumsum([4, bounded, 9]))
        next(iterates)
        step = state["step"]
        for ours, expected in (
            (at.u, u),
            (at.v[:bounded], v),
            (at.w, w + step * (new_w - w)),
            (at.z[:bounded], z + step * (new_z - z)),
            (at.x, x + (a.T @ u + pick @ v + new_w - c) / epsilon),
            (at.y[:bounded], y + (v + new_z) / epsilon),
        ):
            np.testing.assert_allclose(ours, expected, rtol=1e-7, atol=1e-10)
        assert at.w.min() > 0


@needs_shared
@pytest.mark.parametrize("days", [1, 2, 3])
def test_pds_as_in_the_paper(days):
    name = f"pds/pds-0{days}.mps.bz2"
    problem, mean_cg = read(SHARED / name), {}
    for preconditioner in ("block", "total"):
        result = solve(problem, method="idpp", linear_solver=preconditioner)
        assert (result.status, result.blocks) == ("optimal", 11)
        assert result.objective == pytest.approx(reference_optimum(name), rel=2e-8)
        assert result.primal_infeasibility < published.ANSWERS[days][1]
        mean_cg[preconditioner] = result.cg_iterations / result.iterations
        assert mean_cg[preconditioner] <= 1.25 * published.PARALLEL_CG[preconditioner][days - 1]
    assert mean_cg["total"] < mean_cg["block"]


def test_the_schedule_follows_the_datas_units(network):
    rescaled = network.replace(
        cost=network.cost / 1024,
        **{name: getattr(network, name) * 64 for name in ("row_lower", "row_upper", "upper")},
    )
    first, second = (solve(problem, method="idpp") for problem in (network, rescaled))
    assert abs(first.iterations - second.iterations) <= 2
    assert second.objective == pytest.approx(first.objective / 16, rel=2e-8)


@pytest.mark.parametrize("linear_solver", ["block", "total", "direct"])
@pytest.mark.parametrize("limit", [1, 7, 12, 1000])
def test_watching_every_step_or_pausing_cg_changes_nothing(
    network, linear_solver, limit, monkeypatch
):
    options = {"method": "idpp", "linear_solver": linear_solver, "iteration_limit": limit}
    seen = []
    unwatched, watched = solve(network, **options), solve(network, **options, callback=seen.append)
    monkeypatch.setattr(pcg, "_ENTRIES_BETWEEN_CHECKS", 50_000)
    monkeypatch.setattr(monitor, "_MOST_SECONDS", 0.0)
    for other in (watched, solve(network, **options)):
        assert (other.iterations, other.cg_iterations) == (len(seen), unwatched.cg_iterations)
        np.testing.assert_array_equal(other.x, unwatched.x)
        np.testing.assert_array_equal(other.duals, unwatched.duals)


def test_a_pause_at_a_breakdown_of_cg_changes_no_bit(monkeypatch):
    """Dependent rows make CG break down, and begin again."""
    problems = [random_lp(seed, "degenerate") for seed in range(60)]
    usual = [solve(problem, method="idpp") for problem in problems]
    monkeypatch.setattr(monitor, "_MOST_SECONDS", 0.0)
    for problem, result in zip(problems, usual, strict=True):
        np.testing.assert_array_equal(solve(problem, method="idpp").x, result.x)


def test_python_sees_few_of_the_steps(network, monkeypatch):
    record, seen = Monitor.record, []
    monkeypatch.setattr(Monitor, "record", lambda *a, **k: seen.append(1) or record(*a, **k))
    result = solve(network, method="idpp", workers=1)
    assert result.status == "optimal" and 2 * len(seen) < result.iterations


def test_the_form_groups_each_blocks_columns_and_maps_them_back():
    problem, _ = shuffled(evacuation_network(1, 3), 0)
    of_row = blocks_of(problem).of_row
    plain, grouped = StandardForm(problem), StandardForm(problem, grouped_by=of_row)
    block = column_blocks(grouped.matrix, of_row[grouped.rows])[0]
    assert np.count_nonzero(np.diff(block[block >= 0])) == 2
    x = np.random.default_rng(0).uniform(problem.lower, np.minimum(problem.upper, 9))
    y = np.zeros(problem.shape[0])
    values = [form.enter(x, y)[0] for form in (plain, grouped)]
    np.testing.assert_allclose(plain.matrix @ values[0], grouped.matrix @ values[1], atol=1e-9)
    assert np.array_equal(grouped.recover(values[1], y[grouped.rows])[0], x)


@pytest.mark.parametrize(
    ("linear_solver", "count", "expected"),
    [("block", 2, (0, 5)), ("block", 12, (0, -1)), ("total", 2, (0, -1)), ("total", 11, (1, -1))],
)
def test_who_works_the_coupling_rows_changes_no_bit(linear_solver, count, expected):
    problem = evacuation_network(6)
    solver = make_linear_solver(linear_solver, context_for(problem, count))
    assert solver._cg._space.division == expected
    options = {"method": "idpp", "linear_solver": linear_solver, "iteration_limit": 3}
    alone, shared = (solve(problem, workers=n, **options) for n in (1, count))
    np.testing.assert_array_equal(alone.x, shared.x)
