"""M = A diag(weights) A' + shift I, on a pattern that is built once."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Sparse, unsigned
from ..runtime.jit.compiler import inline
from ..runtime.threads.team_kernel import TeamKernel
from ..runtime.threads.workers import Workers
from ..sparse.patterns import inverse
from ..sparse.transposing import by_first_use, transposed
from .ordering.partition import Partition

# Enough to keep the matrix definite through the rounding of a factorisation.
STATIC_REGULARISATION = 1e-13
_COLUMNS_SORTED_TOGETHER = 512


class Lower(NamedTuple):
    """M's lower triangle. Column j is `start[s] : start[s + 1]` for s = `slot[j]`, diagonal first.

    Nearby columns of one length get consecutive slots, so that a processor foresees where each
    loop ends. That takes a third off a product. A task's slots are numbered as its rows are.
    """

    start: Ints
    indices: Ints
    value: Floats
    slot: Ints


class Reordered(NamedTuple):
    """A with its rows in a new order. Columns follow, so that a row finds its own in the cache."""

    by_row: Sparse
    by_column: Sparse
    source: Ints  # where the caller has each column
    bounds: Ints  # of the columns that each task is the first to use
    weights: Floats


class NormalMatrix:
    """In the partition's order."""

    def __init__(self, matrix: sp.csc_array, partition: Partition, workers: Workers) -> None:
        size, bounds = matrix.shape[0], partition.tasks.bounds
        cuts = np.union1d(bounds, np.arange(0, size, _COLUMNS_SORTED_TOGETHER))
        window = np.repeat(cuts[:-1], np.diff(cuts))
        stored = np.argsort(window * size + np.diff(partition.lower.indptr), kind="stable")
        start, indices, _ = Sparse.of(partition.lower[:, stored])
        self.lower = Lower(start, indices, np.zeros(len(indices)), unsigned(inverse(stored)))
        self.diagonal = np.zeros(size)
        by_column = Sparse.of(matrix)
        places = unsigned(partition.order[stored]), unsigned(inverse(partition.order))
        rows, columns, source, met = by_first_use(transposed(by_column, size), by_column, *places)
        reordered = Reordered(rows, columns, source, met[bounds], np.zeros(len(source)))
        self._fixed = reordered, self.lower, bounds, np.zeros((workers.count, size))
        self._job = workers.job(_ASSEMBLE, 2 * [partition.phase("assembly")], steady=True)

    def assemble(self, weights: Floats, shift: float, regularisation: float = 0.0) -> None:
        """`regularisation` raises each diagonal entry by that share of itself."""
        self._job(*self._fixed, self.diagonal, weights, float(shift), regularisation)


@inline
def gather_weights(matrix: Reordered, task: int, weights: Floats) -> None:
    for k in range(matrix.bounds[task], matrix.bounds[task + 1]):
        matrix.weights[k] = weights[matrix.source[k]]


@inline
def add_row_products(matrix: Reordered, row: int, sums: Floats) -> None:
    """Add one column of A diag(weights) A' to `sums`."""
    by_row, by_column = matrix.by_row, matrix.by_column
    for entry in range(by_row.start[row], by_row.start[row + 1]):
        k = by_row.indices[entry]
        scaled = by_row.value[entry] * matrix.weights[k]
        for other in range(by_column.start[k], by_column.start[k + 1]):
            sums[by_column.indices[other]] += scaled * by_column.value[other]


def _assemble(
    phase: int,
    task: int,
    worker: int,
    matrix: Reordered,
    lower: Lower,
    bounds: Ints,
    scratch: Floats,
    diagonal: Floats,
    weights: Floats,
    shift: float,
    regularisation: float,
) -> None:
    if phase == 0:
        gather_weights(matrix, task, weights)
        return
    column = scratch[worker]
    for slot in range(bounds[task], bounds[task + 1]):  # sums above the diagonal are never read
        j = lower.indices[lower.start[slot]]
        places = range(lower.start[slot], lower.start[slot + 1])
        for place in places:
            column[lower.indices[place]] = 0.0
        column[j] = shift
        add_row_products(matrix, slot, column)
        diagonal[j] = column[j] = column[j] + regularisation * column[j]
        for place in places:
            lower.value[place] = column[lower.indices[place]]


_ASSEMBLE = TeamKernel(_assemble)
