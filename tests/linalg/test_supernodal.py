"""The factor of the quasi-definite system, and the choice of the dense columns."""

import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import Problem, solve
from parallel_idpp.linalg.exact.supernodal import numeric, substitution, symbolic
from parallel_idpp.linalg.exact.supernodal.assembly import Weights
from parallel_idpp.linalg.exact.supernodal.solver import SupernodalSolver
from parallel_idpp.linalg.ordering.factor_plan import FactorPlan, cheapest_plan
from parallel_idpp.linalg.ordering.minimum_degree import minimum_degree_order
from parallel_idpp.linalg.protocol import Accuracy
from parallel_idpp.runtime.clock import Clock
from parallel_idpp.runtime.threads.schedule import Phase
from parallel_idpp.runtime.threads.workers import Workers, threads_borrowed
from parallel_idpp.structure.outline import Outline

from ..support import highs


def linked(seed, blocks=40, links=6, joint_rows=0):
    """Blocks of 8 rows that share some columns, and maybe some rows."""
    random = np.random.default_rng(seed)
    own = [np.eye(8, 14) + np.eye(8, 14, 1) * random.uniform(1, 2, 14) for _ in range(blocks)]
    shared = random.normal(size=(8 * blocks, links)) * (random.random((8 * blocks, links)) < 0.4)
    matrix = sp.hstack([shared, sp.block_diag(own)])
    matrix = sp.vstack([matrix, random.random((joint_rows, matrix.shape[1]))], format="csc")
    sides = matrix @ random.random(matrix.shape[1])
    lower = np.where(np.arange(matrix.shape[1]) < links // 2, -np.inf, 0)
    cost = matrix.T @ random.normal(size=len(sides)) + (lower == 0) * random.random(len(lower))
    return Problem(cost, matrix, sides, sides, lower)


@pytest.mark.parametrize("seed", range(24))
def test_any_choice_of_dense_columns_is_exact_and_the_same_on_any_workers(seed, monkeypatch):
    monkeypatch.setattr(symbolic, "_FLOPS_IN_A_SUBTREE", 1e3)
    if seed % 2:  # share out even the smallest work
        monkeypatch.setattr(numeric, "_WORTH_SHARING", 10)
        monkeypatch.setattr(numeric, "_WORTH_SLICING", 10)
        monkeypatch.setattr(substitution, "_ENTRIES_IN_A_TASK", 20)
    random = np.random.default_rng(seed)
    height = int(random.choice([1, 30, 300, 700]))
    matrix = sp.random_array((height, 2 * height), density=min(5 / height, 1), rng=seed)
    matrix = (
        Problem(np.ones(2 * height), matrix).matrix if seed % 3 else linked(seed, 60, 150, 3).matrix
    )
    dense = random.random(matrix.shape[1]) < random.choice([0, 0.1, 0.5, 1])
    weights, rhs = random.uniform(0.1, 10, matrix.shape[1]), random.normal(size=matrix.shape[0])
    plan, solutions = FactorPlan.of(matrix, dense, minimum_degree_order), []
    for count in (1, 3):
        with threads_borrowed():
            solver = SupernodalSolver(matrix, plan, Workers(count), Clock())
            for some in (weights[::-1], weights):
                solver.update(some, 0.5)
                solutions.append(solver.solve(rhs, None, Accuracy(np.inf)))
    u, v = np.split(solutions[1], [len(rhs)])
    np.testing.assert_allclose(v, (weights * (matrix.T @ u))[dense], atol=1e-9)
    np.testing.assert_allclose(matrix @ (weights * (matrix.T @ u)) + 0.5 * u, rhs, atol=1e-9)
    np.testing.assert_array_equal(solutions[3], solutions[1])


@pytest.mark.parametrize("seed", range(4))
def test_no_task_writes_to_a_row_that_its_supernode_lacks(seed, monkeypatch):
    """Even adding 0 there could undo another worker's sum. It would turn a -0.0 into 0.0."""
    monkeypatch.setattr(symbolic, "_FLOPS_IN_A_SUBTREE", 1e3)
    matrix = sp.random_array((600, 900), density=0.004, rng=seed, format="csc")
    plan = FactorPlan.of(matrix, np.zeros(900, dtype=bool), minimum_degree_order)
    solver = SupernodalSolver(matrix, plan, Workers(), Clock())
    tasks, factor, source, scratch, blas = solver._factor_arguments
    stored = len(factor.values)
    factor = factor._replace(values=np.full(2 * stored, -0.0))
    for task in range(len(tasks)):
        scratch.place[:, : len(factor.pivots)] = stored  # any row not looked up lands past the end
        job = Workers().job(numeric.FACTORISE, [Phase("one", [task], [1])])
        job(tasks, factor, source, scratch, blas, Weights(np.ones(900), 0.5, 0.0))
    assert factor.pivots.min() > 0
    assert np.signbit(factor.values[stored:]).all()


def test_linking_columns_count_as_dense_only_where_that_saves_work():
    assert cheapest_plan(linked(0, 400).matrix, Clock()).dense.tolist() == [*range(6)]
    full = sp.csc_array(np.random.default_rng(0).random((60, 2000)))
    assert len(cheapest_plan(full, Clock()).dense) == 0


def test_short_linking_columns_count_as_dense_if_they_would_fill_in_the_blocks():
    """They add little to the normal matrix, and a great deal to its factor."""
    random, blocks, rows = np.random.default_rng(0), 20, 100
    own = [sp.random_array((rows, 1000), density=2 / rows, rng=random) for _ in range(blocks)]
    matrix = sp.hstack([sp.vstack([sp.eye_array(rows)] * blocks), sp.block_diag(own)], "csc")
    plan = cheapest_plan(matrix, Clock())
    assert set(range(rows)) <= set(plan.dense) and plan.entries < 2 * blocks * rows**2


def test_thinly_linked_blocks_are_not_pivoted_first():
    problem = linked(0, 1500)
    result = solve(problem, presolve=False)
    assert (result.status, result.pivots) == ("optimal", 0)
    assert result.objective == pytest.approx(highs(problem)[1], rel=1e-7)


@pytest.mark.parametrize("joint_rows", [0, 2])
@pytest.mark.parametrize("seed", range(4))
def test_blocks_that_share_columns_or_rows_too(seed, joint_rows):
    problem = linked(seed, 100, joint_rows=joint_rows)
    outline = Outline.of(problem)
    assert outline.linking_columns.tolist() == [*range(6)]
    assert (outline.blocks.number, outline.blocks.coupling_rows) == (100, joint_rows)
    result = solve(problem, presolve=False)
    assert (result.status, result.linear_solver, result.blocks) == ("optimal", "cholesky", 100)
    assert result.objective == pytest.approx(highs(problem)[1], rel=1e-7)


def test_a_problem_without_structure_is_one_block():
    matrix = sp.random_array((400, 500), density=0.02, rng=0)
    lower = np.where(np.arange(400) % 10, -np.inf, 1)
    assert Outline.of(Problem(np.ones(500), matrix, lower, 1)).blocks.number == 1
