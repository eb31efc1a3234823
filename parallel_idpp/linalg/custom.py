"""CG with a preconditioner of the user's own, which is Python and so cannot run in a kernel."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg

from ..errors import InputError
from ..parameters import Preconditioner, name_of
from ..runtime.arrays import Floats
from .pcg import most_iterations
from .protocol import Accuracy, Context, NoDenseColumns


class CustomSolver(NoDenseColumns):
    is_exact = False

    def __init__(self, preconditioner: Preconditioner, context: Context) -> None:
        self.name, self.cg_iterations = name_of(preconditioner), 0
        self._preconditioner, self._clock = preconditioner, context.clock
        self._a, self._blocks = sp.csr_array(context.form.matrix), context.blocks().of_row
        self._matrix = sp.csr_array((0, 0))
        self._apply: Callable[[Floats], Floats] = np.copy

    def update(self, weights: Floats, shift: float) -> None:
        product = self._a @ sp.diags_array(weights) @ self._a.T
        self._matrix = sp.csr_array(product + shift * sp.eye_array(product.shape[0]))
        self._apply = self._preconditioner.factor(self._matrix.copy(), self._blocks.copy())
        if not callable(self._apply):
            kind = type(self._apply).__name__
            raise InputError(f"{self.name}.factor must return a function of r, not {kind}")

    def _precondition(self, r: Floats) -> Floats:
        self._clock.check()
        z = np.asarray(self._apply(r.copy()), float)
        if z.shape != r.shape:
            raise InputError(f"{self.name} gave a z of shape {z.shape} for an r of {r.shape}")
        if not (np.isfinite(z).all() and r @ z >= 0):
            raise FloatingPointError(
                f"The preconditioner {self.name} broke down: r'z was {r @ z:.3g}, and must be "
                "positive. Try raising the diagonal of the matrix that it factors."
            )
        return z

    def _count(self, _: Floats) -> None:
        self.cg_iterations += 1

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        inverse = LinearOperator(self._matrix.shape, self._precondition, dtype=float)
        limits = {
            "rtol": 1e-16,
            "atol": accuracy.residual,
            "maxiter": most_iterations(len(rhs), True),
        }
        return cg(self._matrix, rhs, guess, M=inverse, callback=self._count, **limits)[0]
