"""Every linear solver against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

from experiments.problems.generator import evacuation_network
from parallel_idpp import Problem, solve
from parallel_idpp.linalg import _SOLVERS, automatic, make_linear_solver
from parallel_idpp.linalg.iterative import drop_tolerance, panels
from parallel_idpp.linalg.normal_matrix import STATIC_REGULARISATION
from parallel_idpp.linalg.protocol import Accuracy
from parallel_idpp.runtime.threads.schedule import WORDS_PER_LINE

from ..support import context_for


def prepared(name, problem, workers=2, shift=1e-3, spread=2):
    context = context_for(problem, workers)
    weights = 10.0 ** np.random.default_rng(0).uniform(-spread, spread, context.form.shape[1])
    solver = make_linear_solver(name, context)
    solver.update(weights, shift)
    matrix = context.form.matrix
    normal = (matrix @ sp.diags_array(weights) @ matrix.T).toarray()
    return solver, normal + shift * np.eye(len(normal)), context


def dense_factor(factor):
    size = len(factor.row)
    lower, pivots = np.eye(size), np.zeros(size)
    for j, row in enumerate(factor.row):
        entries = slice(factor.start[j], factor.stop[j])
        np.add.at(lower[:, row], factor.indices[entries], factor.value[entries])
        pivots[row] = 1 / factor.inverse_pivot[j]
    return lower, pivots


def places_in_use(system):
    return np.concatenate(list(map(np.arange, system.bounds.tolist(), system.ends.tolist())))


def order_of(system):
    return system.order[places_in_use(system)]


def dense_sweeps(solver):
    sweeps, used = solver.system.factor, places_in_use(solver.system)
    lower = np.eye(len(solver.system.order))
    lower[np.divmod(sweeps.place, 2**32)] = sweeps.value
    return lower[np.ix_(used, used)], 1 / sweeps.inverse_pivot[used]


def papers_incomplete_ldl(matrix, shift=0.0):
    """The algorithm under equation (12), dense, with the manual's rule for a breakdown."""
    lower, pivots = np.eye(len(matrix)), np.zeros(len(matrix))
    for i in range(len(matrix)):
        scaled = lower[i, :i] * pivots[:i]
        pivots[i] = (1 + shift) * matrix[i, i] - lower[i, :i] @ scaled
        if pivots[i] <= 0:  # RCM's ties, and so what gets here, depend on the processor
            return papers_incomplete_ldl(matrix, max(4 * shift, 1e-10))
        below = i + 1 + np.flatnonzero(matrix[i + 1 :, i])
        lower[below, i] = (matrix[below, i] - lower[below, :i] @ scaled) / pivots[i]
    return lower, pivots


@pytest.mark.parametrize("name", _SOLVERS)
@pytest.mark.parametrize("shift", [1e-3, 0.0], ids=["definite", "dependent rows"])
def test_the_residual_is_as_small_as_asked(network, name, shift):
    solver, normal, _ = prepared(name, network, shift=shift)
    rhs = normal @ np.random.default_rng(1).normal(size=len(normal))
    wanted = 1e-9 * np.linalg.norm(rhs)
    for guess in (None, np.ones(len(rhs))):
        solution = solver.solve(rhs, guess, Accuracy(wanted))[: len(rhs)]
        assert np.linalg.norm(normal @ solution - rhs) <= 2 * wanted


def test_assembly_of_the_lower_triangle(network):
    solver, normal, _ = prepared("total", network)
    start, indices, value = solver.system.lower
    used, order = places_in_use(solver.system), order_of(solver.system)
    lower = sp.csc_array((value, indices, start), 2 * solver.system.order.shape)[used][:, used]
    lower += np.diag(solver.system.diagonal[used])
    np.testing.assert_allclose(lower, np.tril(normal[np.ix_(order, order)]), rtol=1e-13)


def test_assembly(network):
    solver, normal, _ = prepared("incomplete", network)
    normal += STATIC_REGULARISATION * np.diag(normal.diagonal())
    start, indices, value, slot = solver._normal.lower
    assembled = sp.csc_array((value, indices, start), normal.shape).toarray()[:, slot]
    expected = np.tril(normal[np.ix_(solver.order, solver.order)])
    np.testing.assert_allclose(assembled, expected, rtol=1e-13)


@pytest.mark.parametrize("name", ["block", "total", "serial"])
def test_no_fill_factors_are_the_papers(network, name):
    solver, normal, context = prepared(name, network)
    order = order_of(solver.system)
    normal = normal[np.ix_(order, order)]
    if name == "block":
        block = context.blocks().of_row[order]
        normal = normal * (block[:, None] == block)
    for ours, reference in zip(dense_sweeps(solver), papers_incomplete_ldl(normal), strict=True):
        np.testing.assert_allclose(ours, reference, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("name", ["block", "total"])
def test_the_blocks_of_several_workers_lie_apart(network, name):
    packed, spread = (
        make_linear_solver(name, context_for(network, workers)).system for workers in (1, 2)
    )
    assert np.all((spread.bounds[1:] - spread.ends)[: spread.blocks] >= WORDS_PER_LINE)
    assert np.array_equal(order_of(spread), packed.order)


def test_the_papers_task_structure():
    problem = evacuation_network(1)
    block, total = (prepared(name, problem)[0]._update.phases[1:] for name in ("block", "total"))
    assert [len(phase.tasks) for phase in block] == [12]
    assert [len(phase.tasks) for phase in total] == [11, 1]


def textbook_pcg(normal, factor, order, rhs, u, steps):
    (lower, pivots), back = factor, np.argsort(order)
    inverse = np.linalg.inv(lower * pivots @ lower.T)[np.ix_(back, back)]
    r, p, previous = rhs - normal @ u, 0 * rhs, 1.0
    for _ in range(steps):
        z = inverse @ r
        p, previous = z + (r @ z) / previous * p, r @ z
        alpha = previous / (p @ normal @ p)
        u, r = u + alpha * p, r - alpha * normal @ p
    return u


@pytest.mark.parametrize("name", ["block", "total", "serial", "incomplete"])
def test_pcg_iterates_are_the_textbooks(network, name):
    solver, normal, _ = prepared(name, network)
    rhs, guess = np.random.default_rng(2).normal(size=(2, len(normal)))
    solver._cg._burst = 2  # pausing for Python must change nothing
    if name == "incomplete":
        factor, order = dense_factor(solver.factor), solver.order
        ours = solver._cg.solve(solver.factor, rhs, guess, Accuracy(0.0), limit=3)
    else:
        factor, order = dense_sweeps(solver), order_of(solver.system)
        ours = solver._cg.solve(rhs, guess, Accuracy(0.0), limit=6)
    expected = textbook_pcg(normal, factor, order, rhs, guess, 3 if name == "incomplete" else 6)
    np.testing.assert_allclose(ours, expected, rtol=1e-7, atol=1e-9)


def bordered_problem(seed):
    """Blocks of uneven sizes, under coupling rows that are few or many, joined or apart."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 9, random.choice([1, 2, 5, 70]))
    inside = sp.block_diag([random.normal(size=(size, size + 3)) for size in sizes])
    rows, width = random.choice([0, 3, 40]), inside.shape[1]
    border = random.normal(size=(rows, width)) * (random.random((rows, width)) < 2 / width)
    matrix = sp.block_array([[inside, None], [sp.csr_array(border), sp.eye_array(rows)]])
    blocks = np.r_[np.repeat(np.arange(len(sizes)), sizes), np.full(rows, -1)]
    return Problem(np.ones(matrix.shape[1]), matrix, 1, 1, blocks=blocks)


@pytest.mark.parametrize("name", ["block", "total"])
@pytest.mark.parametrize("seed", range(20))
def test_any_bordered_shape_gives_the_same_bits_on_any_workers(name, seed):
    solutions = []
    for workers in (1, 2, 5):
        solver, normal, _ = prepared(name, bordered_problem(seed), workers, shift=5.0)
        rhs = np.arange(1.0, len(normal) + 1)
        solutions.append(solver.solve(rhs, None, Accuracy(1e-7)))
        np.testing.assert_allclose(normal @ solutions[-1], rhs, atol=1e-6)
        np.testing.assert_array_equal(solutions[-1], solutions[0])


@pytest.mark.parametrize("name", ["block", "total"])
def test_pcg_is_usable_after_a_solve_with_nothing_to_do_or_with_nan(network, name):
    solver, normal, _ = prepared(name, network)
    rhs, accuracy = np.ones(len(normal)), Accuracy(1e-6)
    expected = solver.solve(rhs, None, accuracy)
    assert not solver.solve(0 * rhs, None, accuracy).any()
    solver.solve(np.nan * rhs, None, accuracy)
    np.testing.assert_array_equal(solver.solve(rhs, None, accuracy), expected)


@pytest.mark.parametrize("rows_in_panels", [0, 100, 4096])
def test_dropping_nothing_gives_the_exact_factor(network, rows_in_panels, monkeypatch):
    monkeypatch.setattr(panels, "_MOST_ROWS_IN_A_PANEL", rows_in_panels)
    monkeypatch.setattr(panels, "_PANEL", 6)
    monkeypatch.setattr(drop_tolerance, "_LOOSEST", 0.0)
    monkeypatch.setattr(drop_tolerance, "_ENTRIES_IN_A_SUBTREE", 1000)
    solver, normal, _ = prepared("incomplete", network)
    assert len(solver._tasks.stage_start) > 3
    lower, pivots = dense_factor(solver.factor)
    expected = normal[np.ix_(solver.order, solver.order)]
    np.testing.assert_allclose(lower * pivots @ lower.T, expected, atol=1e-9)


def test_a_factor_that_gave_up_leaves_nothing_behind(network, monkeypatch):
    monkeypatch.setattr(drop_tolerance, "_ENTRIES_IN_A_SUBTREE", 1000)
    solver, _, _ = prepared("incomplete", network)
    expected = dense_factor(solver.factor)
    for most in np.geomspace(1, solver.work, 8):
        for solver._most_work in (most, np.inf):
            solver._factorise()
        np.testing.assert_equal(dense_factor(solver.factor), expected)


def test_the_incomplete_factor_recovers_from_breakdown(monkeypatch):
    monkeypatch.setattr(drop_tolerance, "_LOOSEST", 0.3)
    monkeypatch.setattr(drop_tolerance, "_LEAST_COMPENSATION", 0.01)
    matrix = np.random.default_rng(3).normal(size=(30, 31))
    solver, normal, _ = prepared("incomplete", Problem(np.ones(31), matrix, 1, 1))
    assert solver._rule.compensation > 0.01
    solution = solver.solve(np.ones(30), None, Accuracy(1e-7))
    np.testing.assert_allclose(normal @ solution, 1, atol=1e-6)


def test_supernodal_factor_is_exact_without_refinement():
    matrix = sp.random_array((700, 1500), density=0.008, rng=0)
    solver, normal, _ = prepared("cholesky", Problem(np.ones(1500), matrix, 1, 1))
    assert np.diff(solver.factor.supernodes.row_start).max() > 256  # tall enough to be sliced
    rhs = np.arange(len(normal), dtype=float)
    np.testing.assert_allclose(normal @ solver._apply_inverse(rhs), rhs, atol=1e-7)


def test_auto_moves_on_when_cg_stalls(network, optimum, monkeypatch):
    monkeypatch.setattr(automatic, "_INCOMPLETE_WORK", 0)
    monkeypatch.setattr(automatic, "_SMALLEST_NETWORK", 0)
    monkeypatch.setattr(automatic, "_NEGLIGIBLE_ON_A_NETWORK", 0)
    monkeypatch.setattr(drop_tolerance, "_CG_LIMIT", 1)
    result = solve(network)
    assert result.cg_iterations > 0
    assert (result.linear_solver, result.attempts) == ("cholesky", "interior point")
    assert result.objective == pytest.approx(optimum, rel=2e-8)
