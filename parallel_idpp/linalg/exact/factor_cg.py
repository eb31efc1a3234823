"""Make up for the rounding and the regularisation in a complete factorisation.

This is not `refinement.refine`: a regularised factor is far off in a few directions, which plain
refinement would take many steps to mend and conjugate gradients take about one each.
"""

import itertools

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse, even_chunks
from ...runtime.threads.schedule import Phase
from ...runtime.threads.team_kernel import TeamKernel
from ...runtime.threads.workers import Workers
from ...sparse.loops import line_product
from ..krylov import Operator, conjugate_gradients
from ..protocol import Accuracy

_MOST_STEPS = 30
_MOST_SETBACKS = 4
_ENTRIES_IN_A_TASK = 10_000


class FactorCG:
    """Conjugate gradients with products by A and A', which lose less than the assembled matrix."""

    def __init__(self, by_row: Sparse, by_column: Sparse, workers: Workers) -> None:
        count = min(1 + len(by_row.indices) // _ENTRIES_IN_A_TASK, 24)
        chunks = [even_chunks(np.diff(lines.start) + 2, count) for lines in (by_column, by_row)]
        phases = [Phase("products", range(len(c) - 1), np.ones(len(c) - 1)) for c in chunks]
        self._job = workers.job(_MULTIPLY, phases, steady=True)
        self._fixed = by_column, by_row, *chunks, np.zeros(len(by_column.start) - 1)
        self.weights, self.shift = np.zeros(0), 0.0
        self.failed = False  # the latest solve fell short, and not by rounding alone

    def product(self, p: Floats) -> Floats:
        """(A diag(weights) A' + shift I) p."""
        q = np.empty(len(p))
        self._job(*self._fixed, self.weights, self.shift, p, q)
        return q

    def solve(self, apply_inverse: Operator, rhs: Floats, accuracy: Accuracy) -> Floats:
        """The iterate with the smallest residual."""
        if accuracy.residual == np.inf:
            self.failed = False
            return apply_inverse(rhs)
        best, best_norm, setbacks = np.zeros_like(rhs), np.inf, 0
        steps = conjugate_gradients(self.product, apply_inverse, best, rhs)
        for step, (u, _, norm, _) in enumerate(itertools.islice(steps, _MOST_STEPS)):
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


def _multiply(
    phase: int,
    task: int,
    worker: int,
    by_column: Sparse,
    by_row: Sparse,
    column_chunks: Ints,
    row_chunks: Ints,
    weighted: Floats,
    weights: Floats,
    shift: float,
    p: Floats,
    q: Floats,
) -> None:
    if phase == 0:
        for j in range(column_chunks[task], column_chunks[task + 1]):
            weighted[j] = weights[j] * line_product(by_column, j, p)
    else:
        for i in range(row_chunks[task], row_chunks[task + 1]):
            q[i] = line_product(by_row, i, weighted) + shift * p[i]


_MULTIPLY = TeamKernel(_multiply)
