"""Row and column scales that bring a matrix's entries near 1."""

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Flags, Floats, Sparse, starts, unsigned
from ..runtime.jit.compiler import kernel
from ..runtime.threads.workers import Workers
from ..sparse.transposing import transposed

_GEOMETRIC_PASSES = 6
_TINY = 1e-5


def equilibrate(
    matrix: sp.csc_array, cost: Floats, workers: Workers | None = None
) -> tuple[Floats, Floats]:
    """Powers of two, so that scaling rounds nothing. A network's matrix is left as it is."""
    (height, width), size = matrix.shape, np.abs(matrix.data)
    if np.all(size == 1):
        return np.ones(height), np.ones(width)
    workers = (workers or Workers()).for_set_up(matrix.nnz)
    tiny, powers = workers.together(
        "scaling", lambda: _is_tiny(matrix, size, cost), lambda: np.log2(size)
    )
    by_column = Sparse.of(matrix)._replace(value=powers)
    if tiny.any():
        start = unsigned(starts(~tiny)[matrix.indptr])
        by_column = Sparse(start, by_column.indices[~tiny], powers[~tiny])
    by_row = transposed(by_column, height)
    row_power, column_power = np.zeros(height), np.zeros(width)
    for _ in range(_GEOMETRIC_PASSES):
        workers.in_chunks("scaling", _centre, height, by_row, column_power, row_power, False)
        workers.in_chunks("scaling", _centre, width, by_column, row_power, column_power, False)
    # Leave the largest entry of each row near 1, the size of the slack that joins it.
    workers.in_chunks("scaling", _centre, height, by_row, column_power, row_power, True)
    return np.exp2(np.round(row_power)), np.exp2(np.round(column_power))


@kernel
def _centre(
    begin: int, end: int, powers: Sparse, across: Floats, own: Floats, by_top: bool
) -> None:
    """Set each line's power so that its entries have a mean of 0, or else a top of 0."""
    for line in range(begin, end):
        first, last, total, top = powers.start[line], powers.start[line + 1], 0.0, -np.inf
        for entry in range(first, last):
            power = powers.value[entry] + across[powers.indices[entry]]
            total, top = total + power, max(top, power)
        own[line] = 0.0 if first == last else -top if by_top else -total / (last - first)


def _is_tiny(matrix: sp.csc_array, size: Floats, cost: Floats) -> Flags:
    """Entries that are tiny in their row and in their column too, which no scaling can mend.

    A column's cost counts as one of its entries. Otherwise a column that is tiny throughout would
    be scaled up, and its cost would swamp the others.
    """
    in_row, in_column = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    np.maximum.at(in_row, matrix.indices, size)
    tiny = size < _TINY * in_row[matrix.indices]
    if not tiny.any():
        return tiny
    column = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    np.maximum.at(in_column, column, size)
    if cost.any():
        exchange = np.quantile(in_column[cost != 0] / np.abs(cost[cost != 0]), 0.9, method="higher")
        in_column = np.maximum(in_column, exchange * np.abs(cost))
    return tiny & (size < _TINY * in_column[column])
