import numpy as np
import pytest
import scipy.sparse as sp

from experiments.problems.generator import evacuation_network
from parallel_idpp import Problem, solve
from parallel_idpp.checks.certificates import proves_infeasible
from parallel_idpp.presolve.reductions import Presolved
from parallel_idpp.presolve.reductions.model import Kind
from parallel_idpp.runtime.clock import Clock
from parallel_idpp.runtime.threads.workers import Workers

from ..support import Backward, assert_optimality_conditions, random_lp

INF = np.inf


def round_trip(problem):
    presolved = Presolved(problem, Clock())
    assert not presolved.looks_infeasible
    reduced = solve(presolved.problem, presolve=False, tol=1e-10)
    assert reduced.status == "optimal"
    x, y, z = presolved.postsolve(reduced.x, reduced.duals)
    assert_optimality_conditions(problem, x, y, z)
    assert problem.cost @ x + problem.offset == pytest.approx(reduced.objective, abs=1e-7)
    return presolved


@pytest.mark.parametrize("kind", ["feasible", "degenerate"])
def test_postsolve_meets_the_original_optimality_conditions(kind):
    used = set()
    for seed in range(0, 600, 2):  # even seeds minimise
        model = round_trip(random_lp(seed, kind))._left.model
        used |= set(model.steps["kind"][: model.state["steps"][0]])
    merges = {Kind.MERGED_COLUMNS, Kind.MERGED_ROWS}
    assert used >= set(Kind) - (merges if kind == "feasible" else set())


@pytest.mark.parametrize("seed", range(0, 60, 2))
def test_parallel_rows_become_one_and_each_side_keeps_its_dual(seed):
    problem = random_lp(seed)
    split = problem.replace(
        matrix=sp.vstack([problem.matrix, -3 * problem.matrix, problem.matrix / 2]),
        row_lower=np.r_[problem.row_lower, -3 * problem.row_upper, problem.row_lower / 2 - 1],
        row_upper=np.r_[problem.row_upper + 1, np.full(2 * problem.shape[0], INF)],
    )
    assert round_trip(split).problem.shape[0] <= problem.shape[0]


def test_a_path_contracts_to_nothing():
    matrix = np.eye(40, 39) - np.eye(40, 39, k=-1)
    supply = np.r_[5, np.zeros(38), -5]
    assert round_trip(Problem(np.ones(39), matrix, supply, supply)).problem.shape == (0, 0)


def test_parallel_arcs_merge_or_give_way():
    matrix = [[1, 1, 1, 1, 2, 3], [1, 1, 1, 1, -1, 1]]
    problem = Problem([1, 1, 2, 3, 1, 2], matrix, [9, 7], INF, upper=[2, 2, INF, 9, 9, 1])
    assert round_trip(problem).problem.shape == (2, 4)


def test_one_balance_of_a_closed_network_goes():
    matrix = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    problem = Problem(np.arange(9.0) ** 2 % 7, matrix, 3, 3, upper=2)
    assert round_trip(problem).problem.shape == (5, 9)
    unbalanced = [3, 3, 3, 3, 3, 4]
    assert Presolved(
        problem.replace(row_lower=unbalanced, row_upper=unbalanced), Clock()
    ).looks_infeasible


def test_a_contradiction_comes_back_as_a_certificate():
    problems = [random_lp(seed, "any") for seed in range(0, 600, 2)]
    found = [(p, Presolved(p, Clock()).certificate()) for p in problems]
    proofs = [proves_infeasible(p, y) for p, y in found if y is not None]
    assert len(proofs) > 40 and all(proofs)


def test_a_column_dearer_than_the_penalties_that_it_saves_is_fixed():
    matrix = np.c_[[[1, 2, 1], [2, 1, 3]], np.eye(2)]
    problem = Problem([4, 5, 50, 9, 9], matrix, [4, 5], [4, 5], upper=[1, 1, 1, INF, INF])
    assert 2 not in round_trip(problem).columns
    assert 2 in round_trip(problem.replace(cost=[4, 5, 20, 9, 9])).columns


def test_a_row_that_the_implied_bounds_keep_idle_goes_but_not_with_its_witness():
    matrix = [[1, 2, 1, 0], [0, 1, 3, 1], [1, 1, 0, 2]]
    problem = Problem([-1, -3, -2, -1], matrix, -INF, [4, 3, 12])
    assert list(round_trip(problem).rows) == [0, 1]


def test_the_chunks_of_a_search_change_nothing_in_any_order(monkeypatch):
    problems = [evacuation_network(1, 3), *(random_lp(s, "degenerate") for s in range(0, 60, 2))]
    whole = [Presolved(problem, Clock()).problem for problem in problems]
    monkeypatch.setattr("parallel_idpp.runtime.threads.workers._LINES_IN_A_CHUNK", 3)
    for workers in (Backward(), Workers(2)):
        for problem, expected in zip(problems, whole, strict=True):
            found = Presolved(problem, Clock(), workers=workers).problem
            assert found.shape == expected.shape and (found.matrix != expected.matrix).nnz == 0
            for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
                assert np.array_equal(getattr(found, name), getattr(expected, name))
