"""The master's system for the prices, once the pairs are eliminated: sparse, dense or iterative."""

import numpy as np
import scipy.sparse as sp

from .....linalg.exact.supernodal.solver import SupernodalSolver
from .....linalg.ordering.dissection import dissection_order
from .....linalg.ordering.elimination_tree import EliminationTree
from .....linalg.ordering.factor_plan import DENSE_SPEEDUP, FactorPlan
from .....linalg.protocol import Accuracy
from .....runtime.arrays import Floats
from .....runtime.clock import Clock
from .....runtime.threads.workers import Workers
from .....sparse.patterns import normal_pattern
from ...paths.differences import Differences
from ..tuning import TUNING
from .dense_schur import DenseSchur
from .iterative_schur import IterativeSchur
from .kernels import MasterPoint

_FLOPS_WORTH_AN_ORDERING = 3000  # for each product in the matrix, each path and each row
_DENSE_SPEEDUP = 4
_FINER = 0.01  # than an iterative solve must be, which a factor mostly is with no second step


def schur_system(
    matrix: Differences, rows: int, oversampling: float, workers: Workers, clock: Clock
) -> "Schur":
    dense_flops = rows**3 / 3
    size = np.square(np.diff(matrix.lines.start) + 1.0).sum() / 10 + len(matrix.path) + rows
    if dense_flops > _FLOPS_WORTH_AN_ORDERING * max(size, 1e4):
        whole = _with_pair_rows(matrix, rows)
        pattern = normal_pattern(whole)
        tree = EliminationTree(pattern, dissection_order(pattern, workers, clock))
        if _DENSE_SPEEDUP * tree.flops < dense_flops:
            solver = SupernodalSolver(whole, FactorPlan.normal(whole, tree), workers, clock)
            return SparseSchur(solver, whole.shape[0])
    exact_work = dense_flops / DENSE_SPEEDUP + np.square(np.diff(matrix.lines.start) + 1.0).sum()
    if exact_work > TUNING.worth_iterating * max(len(matrix.lines.indices), 1e5):
        return IterativeSchur(matrix, oversampling, workers, clock)
    return DenseSchur(matrix, rows, workers)


def _with_pair_rows(matrix: Differences, rows: int) -> sp.csc_array:
    """The master's whole matrix: the capacity rows with their slacks, and a row for each pair."""
    start, indices, signs = matrix.lines
    paths, pairs = len(matrix.path), len(matrix.first) - 1
    arrays = signs.astype(float), indices.view(np.int32), start.view(np.int32)
    own = sp.csr_array((np.ones(paths), np.arange(paths), matrix.first), shape=(pairs, paths))
    blocks = [[sp.csc_array(arrays, shape=(rows, paths)), sp.eye_array(rows)], [own, None]]
    whole = sp.block_array(blocks, format="csc")
    whole.indices, whole.indptr = whole.indices.astype(np.int32), whole.indptr.astype(np.int32)
    return whole


class SparseSchur:
    name = "cholesky"

    def __init__(self, solver: SupernodalSolver, height: int) -> None:
        self._solver, self._height = solver, height

    def factorise(self, at: MasterPoint, diagonal: Floats) -> None:
        self._solver.update(np.append(at.x / at.z, diagonal), 0.0)

    def solve(self, rhs: Floats, accuracy: Accuracy) -> Floats:
        padded = np.pad(rhs, (0, self._height - len(rhs)))
        enough = max(1e-11 * float(np.linalg.norm(rhs)), _FINER * accuracy.residual)
        return self._solver.solve(padded, None, Accuracy(enough))[: len(rhs)]


Schur = DenseSchur | SparseSchur | IterativeSchur
