"""M = A diag(weights) A' + shift I, on a pattern that is built once."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Sparse, unsigned
from ..runtime.threads.schedule import Phase
from ..runtime.threads.team_kernel import TeamKernel
from ..runtime.threads.workers import Workers
from ..sparse.patterns import inverse
from ..sparse.transposing import by_first_use, transposed
from .ordering.partition import Partition

# Enough of a boost to keep the matrix definite through the rounding of a factorisation.
SAFE_BOOST = 1e-13


class Symmetric(NamedTuple):
    """Both triangles, in sorted rows. `diagonal` is the place of each row's diagonal entry."""

    start: Ints
    indices: Ints
    value: Floats
    diagonal: Ints


class Reordered(NamedTuple):
    """A with its rows in a new order. Columns follow, so that a row finds its own in the cache."""

    by_row: Sparse
    by_column: Sparse
    source: Ints  # where the caller has each column

    @classmethod
    def of(cls, matrix: sp.csc_array, order: Ints) -> "Reordered":
        by_column = Sparse.of(matrix)
        by_row = transposed(by_column, len(order))
        return cls(*by_first_use(by_row, by_column, unsigned(order), unsigned(inverse(order))))


class NormalMatrix:
    """`pattern` is in the given `order`. Task t of `phase` assembles the rows in `span[t]`."""

    def __init__(
        self,
        matrix: sp.csc_array,
        order: Ints,
        pattern: sp.csr_array,
        span: Ints,
        phase: Phase,
        workers: Workers,
    ) -> None:
        size = len(order)
        row_of = np.repeat(np.arange(size, dtype=np.int32), np.diff(pattern.indptr))
        self.arrays = Symmetric(
            unsigned(pattern.indptr),
            unsigned(pattern.indices),
            np.zeros(pattern.nnz),
            unsigned(np.flatnonzero(pattern.indices == row_of)),
        )
        scratch = np.zeros((workers.count, size))
        gathered = np.zeros(matrix.shape[1])
        self._fixed = Reordered.of(matrix, order), gathered, self.arrays, span, scratch
        pieces = range(len(span), 2 * len(span))
        phases = [Phase(phase.label, pieces, [1] * len(span)), phase]
        self._job = workers.job(_ASSEMBLE, phases, steady=True)

    @classmethod
    def on(cls, partition: Partition, matrix: sp.csc_array, workers: Workers) -> "NormalMatrix":
        phase = partition.product_phase("assembly")
        return cls(matrix, partition.order, partition.pattern, partition.tasks.span, phase, workers)

    def assemble(self, weights: Floats, shift: float, boost: float = 0.0) -> None:
        """`boost` raises each diagonal entry by that share of itself."""
        self._job(*self._fixed, weights, float(shift), boost)


def _assemble(
    phase: int,
    task: int,
    worker: int,
    matrix: Reordered,
    gathered: Floats,
    normal: Symmetric,
    span: Ints,
    scratch: Floats,
    weights: Floats,
    shift: float,
    boost: float,
) -> None:
    if phase == 0:
        size, pieces = matrix.source.size, span.shape[0]
        for k in range((task - pieces) * size // pieces, (task - pieces + 1) * size // pieces):
            gathered[k] = weights[matrix.source[k]]
        return
    row, by_row, by_column = scratch[worker], matrix.by_row, matrix.by_column
    for i in range(span[task, 0], span[task, 1]):
        row[i] = shift
        for entry in range(by_row.start[i], by_row.start[i + 1]):
            k = by_row.indices[entry]
            factor = by_row.value[entry] * gathered[k]
            for other in range(by_column.start[k], by_column.start[k + 1]):
                row[by_column.indices[other]] += factor * by_column.value[other]
        row[i] += boost * row[i]
        for entry in range(normal.start[i], normal.start[i + 1]):
            normal.value[entry] = row[normal.indices[entry]]
            row[normal.indices[entry]] = 0.0


_ASSEMBLE = TeamKernel(_assemble)
