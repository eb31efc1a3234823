"""Krylov methods in Python, for operators that are costly beside the interpreter's overhead."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from .protocol import Accuracy

Operator = Callable[[Floats], Floats]


class Estimate(NamedTuple):
    solution: Floats
    residual: Floats
    norm: float  # of the residual
    energy: float  # r'M^-1 r, one step earlier

    def meets(self, accuracy: Accuracy) -> bool:
        is_enough = self.norm <= accuracy.residual and self.energy <= accuracy.energy
        return is_enough or self.norm <= accuracy.refined


def conjugate_gradients(
    product: Operator, precondition: Operator, u: Floats, r: Floats
) -> Iterator[Estimate]:
    """From u and its residual r, until rounding leaves no direction to improve in."""
    p, previous = np.zeros_like(r), 1.0
    while rz := float(r @ (z := precondition(r))):
        p = z + rz / previous * p
        q = product(p)
        if not 0 < (curvature := float(p @ q)) < np.inf:
            return
        u, r, previous = u + rz / curvature * p, r - rz / curvature * q, rz
        yield Estimate(u, r, float(np.linalg.norm(r)), rz)


def conjugate_residuals(
    product: Operator, precondition: Operator, u: Floats, r: Floats, most_steps: int
) -> Floats:
    """GCR, which needs no symmetry. It stops once the residual's norm is at most 1."""
    earlier: list[tuple[Floats, Floats]] = []
    while len(earlier) < most_steps and r @ r > 1:
        q = product(p := precondition(r))
        for old_p, old_q in earlier:
            overlap = old_q @ q
            p, q = p - overlap * old_p, q - overlap * old_q
        if not 0 < (norm := np.linalg.norm(q)) < np.inf:
            break
        earlier.append((p := p / norm, q := q / norm))
        step = q @ r
        u, r = u + step * p, r - step * q
    return u
