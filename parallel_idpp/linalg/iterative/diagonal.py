"""PCG with the diagonal, by products with A and A', so that nothing is ordered or assembled."""

import numpy as np

from ...runtime.arrays import Floats
from ..exact.factor_cg import FactorCG
from ..krylov import conjugate_gradients
from ..protocol import Accuracy, Context, NoDenseColumns

_WORK_FOR_AN_ENTRY, _WORK_FOR_A_ROW = 2, 8  # in one iteration


class DiagonalSolver(NoDenseColumns):
    """It reports that it has `stalled` once the solves since an update have cost `most_work`."""

    name = "jacobi"
    is_exact = False

    def __init__(self, context: Context, most_work: float) -> None:
        form, self._clock, self._most_work = context.form, context.clock, most_work
        self._normal = FactorCG(form.by_row, form.by_column, context.workers)
        self._squares = form.matrix.power(2)
        self._step = _WORK_FOR_AN_ENTRY * form.matrix.nnz + _WORK_FOR_A_ROW * form.shape[0]
        self.cg_iterations, self.work, self.stalled = 0, 0.0, False

    def update(self, weights: Floats, shift: float) -> None:
        self._normal.weights, self._normal.shift, self.work = weights, float(shift), 0.0
        self._diagonal = self._squares @ weights + shift

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        product, u = self._normal.product, np.zeros_like(rhs) if guess is None else guess
        self.stalled = bool(rhs.any())
        for each in conjugate_gradients(product, lambda r: r / self._diagonal, u, rhs - product(u)):
            self._clock.check()
            self.cg_iterations, self.work = self.cg_iterations + 1, self.work + self._step
            u, self.stalled = each.solution, not each.meets(accuracy)
            if not self.stalled or self.work > self._most_work:
                break
        return u
