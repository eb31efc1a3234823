"""An exact L D L' factor of the quasi-definite system, in dense supernodes, on all workers."""

import numpy as np
import scipy.sparse as sp

from ....runtime.arrays import Floats, Sparse
from ....runtime.clock import Clock
from ....runtime.jit.blas import blas_routines
from ....runtime.memory import require_memory
from ....runtime.threads.workers import Workers
from ....sparse.transposing import transposed
from ...krylov import conjugate_residuals
from ...ordering.factor_plan import FactorPlan
from ...protocol import Accuracy, Context
from ..factor_cg import FactorCG
from .assembly import Source, Weights
from .numeric import FACTORISE, Factor, plan_factorisation
from .substitution import SOLVE, plan_solve
from .symbolic import find_supernodes
from .update import Scratch

# Regularisation, pivot by pivot. A row's tiny pivot adds its inverse to the dense columns after it,
# where rounding can swamp the rest. So it is raised to this share of what those columns would add
# to it in the normal equations. Few rows notice, and GCR makes up for those.
_LEAST_PIVOT = 1e-13
_MOST_CORRECTIONS = 5


class SupernodalSolver:
    name = "cholesky"
    cg_iterations = 0
    is_exact = True

    def __init__(
        self, matrix: sp.csc_array, plan: FactorPlan, workers: Workers, clock: Clock
    ) -> None:
        require_memory(9 * plan.entries, "an exact factor", "use another linear solver")
        self._clock, by_column = clock, Sparse.of(matrix)
        by_row = transposed(by_column, matrix.shape[0])
        supernodes, forest = find_supernodes(plan.tree)
        source, size = Source.of(by_row, by_column, plan), int(supernodes.first[-1])
        self.factor = Factor(
            supernodes, forest.queue, np.zeros(supernodes.value_start[-1]), np.zeros(size)
        )

        tasks = plan_factorisation(supernodes, forest, source.work())
        scratch = Scratch.of(supernodes, workers.count)
        self._factor_arguments = tasks.plan, self.factor, source, scratch, blas_routines()
        self._factor_jobs = [workers.job(FACTORISE, burst, steady=True) for burst in tasks.bursts()]
        tasks = plan_solve(supernodes, forest)
        order = np.asarray(plan.tree.order, np.int64)
        x = np.zeros(size + len(supernodes.rows) - len(supernodes.local))
        spare = np.zeros((workers.count, np.diff(supernodes.row_start).max() // 16 * 16 + 32))
        self._solve_arguments = tasks.plan, self.factor, order, x, spare, blas_routines()
        self._solve_job = workers.job(SOLVE, tasks.phases, steady=True)
        self._cg = FactorCG(by_row, by_column, workers)
        self.dense, self._dense_part = plan.dense, matrix[:, plan.dense]
        self._dense_part_transposed = self._dense_part.T
        self._reach = np.linalg.norm(self._dense_part.data)

    @classmethod
    def of(cls, context: Context, plan: FactorPlan) -> "SupernodalSolver":
        return cls(context.form.matrix, plan, context.workers, context.clock)

    def update(self, weights: Floats, shift: float) -> None:
        self._cg.weights, self._cg.shift = np.array(weights, float), float(shift)
        self._dense_weights = self._cg.weights[self.dense]
        for job in self._factor_jobs:
            self._clock.check()
            job(*self._factor_arguments, Weights(self._cg.weights, self._cg.shift, _LEAST_PIVOT))
        self._cg.weights[self.dense] = 0.0

    def _apply_inverse(self, rhs: Floats) -> Floats:
        solution = np.empty(len(rhs))
        self._solve_job(*self._solve_arguments, np.ascontiguousarray(rhs, float), solution)
        return solution

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        if not len(self.dense):
            return self._cg.solve(self._apply_inverse, rhs, accuracy)
        height, whole = len(rhs), np.append(rhs, np.zeros(len(self.dense)))
        first = self._apply_inverse(whole)
        if accuracy.residual == np.inf or not rhs.any():
            return first
        # Each equation is measured against what it may leave.
        allowed = np.full(len(whole), accuracy.residual)
        allowed[height:] = accuracy.dual or accuracy.residual / self._dense_weights / self._reach

        def product(solution: Floats) -> Floats:
            u, v = solution[:height], solution[height:]
            dual = self._dense_part_transposed @ u - v / self._dense_weights
            return np.append(self._cg.product(u) + self._dense_part @ v, dual) / allowed

        def precondition(residual: Floats) -> Floats:
            return self._apply_inverse(residual * allowed)

        residual = whole / allowed - product(first)
        return conjugate_residuals(product, precondition, first, residual, _MOST_CORRECTIONS)
