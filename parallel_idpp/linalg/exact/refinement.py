"""Make up for the rounding and the regularisation in a complete factorisation."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ...arrays import Floats
from ..protocol import Accuracy

_MOST_STEPS = 30
_MOST_SETBACKS = 4


class Refinement:
    """Conjugate gradients with products by A and A', which lose less than the assembled matrix."""

    def __init__(self, matrix: sp.csc_array, apply_inverse: Callable[[Floats], Floats]) -> None:
        self._matrix, self._transpose, self._apply_inverse = matrix, matrix.T, apply_inverse
        self.weights, self.shift = np.zeros(0), 0.0
        self.failed = False  # the latest solve fell short, and not by rounding alone

    def solve(self, rhs: Floats, accuracy: Accuracy) -> Floats:
        """The iterate with the smallest residual."""
        best, best_norm, setbacks = np.zeros_like(rhs), np.inf, 0
        u, r, p, previous = best, rhs, best, 1.0
        for step in range(_MOST_STEPS):
            z = self._apply_inverse(r)
            rz = float(r @ z)
            p = z + rz / previous * p
            q = self._matrix @ (self.weights * (self._transpose @ p)) + self.shift * p
            curvature = float(p @ q)
            if not 0 < curvature < np.inf or rz == 0:
                break
            u, r, previous = u + rz / curvature * p, r - rz / curvature * q, rz
            norm = float(np.linalg.norm(r))
            if norm < best_norm:
                best, best_norm = u, norm
            else:
                setbacks += 1
            if norm <= accuracy.refined or setbacks > _MOST_SETBACKS:
                break
            if best_norm <= accuracy.residual and (step >= 2 or not accuracy.refined):
                break
        rounding = 1e-10 * float(np.linalg.norm(rhs))
        self.failed = bool(rhs.any()) and best_norm > max(accuracy.residual, rounding)
        return best
