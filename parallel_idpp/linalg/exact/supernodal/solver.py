"""An exact L D L' factor of the quasi-definite system, in dense supernodes, on all workers."""

import numpy as np
import scipy.sparse as sp

from ....runtime.arrays import Floats, Sparse
from ....runtime.clock import Clock
from ....runtime.jit.blas import blas_routines
from ....runtime.memory import require_memory
from ....runtime.threads.workers import Workers
from ....sparse.transposing import transposed
from ...ordering.factor_plan import FactorPlan
from ...protocol import Accuracy, Setting
from ...refinement import refine
from ..factor_cg import FactorCG
from .assembly import Source, Weights
from .numeric import FACTORISE, Factor, plan_factorisation
from .substitution import SOLVE, plan_solve
from .symbolic import find_supernodes
from .update import Scratch

# A row whose weight lies in the dense columns can leave a pivot so small that rounding swamps
# the rest. Its diagonal is then raised by a share of that weight, which refinement makes up for.
_LEAST_BOOST = 1e-20
_MOST_BOOST = 1e-12


class SupernodalSolver:
    name = "cholesky"
    cg_iterations = 0
    is_exact = True
    excess = 0.0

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
        self._boost = _LEAST_BOOST if len(plan.dense) else 0.0

    @classmethod
    def of(cls, setting: Setting, plan: FactorPlan) -> "SupernodalSolver":
        return cls(setting.form.matrix, plan, setting.workers, setting.clock)

    def update(self, weights: Floats, shift: float) -> None:
        self._cg.weights = np.ascontiguousarray(weights, float)
        self._cg.shift = float(shift)
        self._boost = self._boost and max(self._boost / 10, _LEAST_BOOST)
        self._factorise()

    def _factorise(self) -> None:
        weights = Weights(self._cg.weights, self._cg.shift, self._boost)
        for job in self._factor_jobs:
            self._clock.check()
            job(*self._factor_arguments, weights)

    def _apply_inverse(self, rhs: Floats) -> Floats:
        solution = np.empty(len(rhs))
        self._solve_job(*self._solve_arguments, np.ascontiguousarray(rhs, float), solution)
        return solution

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        while True:
            solution = self._cg.solve(self._apply_inverse, rhs, accuracy)
            if not self._cg.failed or not 0 < self._boost < _MOST_BOOST:
                return solution
            self._boost = max(100 * self._boost, 1e-16)
            self._factorise()

    def solve_augmented(self, rhs: Floats, accuracy: Accuracy) -> tuple[Floats, Floats]:
        weights, height = self._cg.weights, len(rhs)

        def measure(solution: Floats) -> tuple[Floats, float]:
            u, v = solution[:height], solution[height:]
            dual = v / weights[self.dense] - self._dense_part_transposed @ u
            excess = float(np.abs(dual).max()) / accuracy.dual
            if excess <= 1 and accuracy.residual == np.inf:
                return dual, excess  # no correction will follow
            sparse_weights = weights.copy()
            sparse_weights[self.dense] = 0.0
            primal = rhs - self._cg.product(sparse_weights, u) - self._dense_part @ v
            excess = max(excess, float(np.linalg.norm(primal)) / accuracy.residual)
            return np.append(primal, dual), excess

        first = self._apply_inverse(np.append(rhs, np.zeros(len(self.dense))))
        best, self.excess = refine(first, measure, lambda old, r: old + self._apply_inverse(r))
        return best[:height], best[height:]
