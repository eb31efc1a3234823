import numpy as np
import pytest
import scipy.sparse as sp

from parallel_idpp import Problem
from parallel_idpp.linalg import make_linear_solver
from parallel_idpp.linalg.iterative import drop_tolerance
from parallel_idpp.linalg.protocol import Accuracy

from ..support import context_for

SIDE, COUNT = 8, 12


@pytest.fixture(autouse=True)
def search_at_once(monkeypatch):
    monkeypatch.setattr(drop_tolerance, "_CG_WORTH_A_SEARCH", -1)


def archipelago(flipped=()):
    """Grids in a row, all one block. The bridge after every second grid is lighter still."""
    path = sp.eye_array(SIDE, SIDE - 1) - sp.eye_array(SIDE, SIDE - 1, k=-1)
    grid = sp.hstack([sp.kron(path, sp.eye_array(SIDE)), sp.kron(sp.eye_array(SIDE), path)])
    shores = sp.kron(np.eye(COUNT) - np.eye(COUNT, k=-1), np.eye(SIDE**2, 1))
    matrix = sp.hstack([sp.block_diag([grid] * COUNT), shores], format="csr")
    random, nodes = np.random.default_rng(0), matrix.shape[0]
    matrix = sp.diags_array(np.where(np.isin(np.arange(nodes), flipped), -1.0, 1.0)) @ matrix
    bridges = np.tile([2e-4, 1e-7], COUNT // 2)
    weights = np.r_[random.uniform(0.5, 1, matrix.shape[1] - COUNT), bridges]
    return matrix, weights


def factorised(matrix, weights):
    context = context_for(Problem(weights, matrix, 1, 1, blocks=np.zeros(matrix.shape[0], int)), 2)
    solver = make_linear_solver("incomplete", context)
    solver.update(weights, 1e-14)
    return solver, context.form.matrix @ sp.diags_array(weights) @ context.form.matrix.T


@pytest.mark.parametrize("flipped", [(), range(0, COUNT * SIDE**2, 3)], ids=["plain", "flipped"])
def test_each_aggregate_is_found_with_its_energy(flipped):
    solver, normal = factorised(*archipelago(flipped))
    found, sizes = solver._search.aggregates, []
    normal = normal.tocsr()[solver.order][:, solver.order]
    for number in found.numbers[: found.found[0]]:
        inside, aggregate = np.zeros(len(solver.order), bool), found.of_row
        while aggregate.any():
            inside, aggregate = inside | (aggregate == number), found.parent[aggregate]
        v = inside * found.potential
        assert 1 / found.inverse_energy[number] == pytest.approx(v @ normal @ v, rel=1e-2)
        sizes.append(inside.sum() // SIDE**2)
    assert sizes == [1] * COUNT + [2] * (COUNT // 2) + [COUNT]


def test_once_a_solve_has_been_slow_aggregates_spare_cg_most_of_its_iterations(monkeypatch):
    monkeypatch.undo()
    matrix, weights = archipelago()
    solver, normal = factorised(matrix, weights)
    rhs, counts = np.random.default_rng(1).normal(size=normal.shape[0]), []
    for _ in range(2):
        solution = solver.solve(rhs, None, Accuracy(1e-3))
        assert np.linalg.norm(normal @ solution - rhs) < 0.1
        counts.append(solver._cg.iterations)
        solver._cg_work = 0.0  # which keeps the tolerance
        solver.update(weights, 1e-14)
    assert counts[1] < counts[0] / 2
