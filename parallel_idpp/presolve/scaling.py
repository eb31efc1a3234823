"""Row and column scales that bring a matrix's entries near 1."""

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Flags, Floats, Ints

_GEOMETRIC_PASSES = 6
_TINY = 1e-5


def equilibrate(matrix: sp.csc_array, cost: Floats) -> tuple[Floats, Floats]:
    """Powers of two, so that scaling rounds nothing. A network's matrix is left as it is."""
    height, width = matrix.shape
    size = np.abs(matrix.data)
    if np.all(size == 1):
        return np.ones(height), np.ones(width)
    size = np.log2(size)
    row, column = matrix.indices, np.repeat(np.arange(width), np.diff(matrix.indptr))
    telling = ~_is_tiny(matrix, cost, column)
    row, column, size = row[telling], column[telling], size[telling]
    row_length = np.maximum(np.bincount(row, minlength=height), 1)
    column_length = np.maximum(np.bincount(column, minlength=width), 1)
    column_power = np.zeros(width)
    for _ in range(_GEOMETRIC_PASSES):
        row_power = -np.bincount(row, size + column_power[column], height) / row_length
        column_power = -np.bincount(column, size + row_power[row], width) / column_length
    # Leave the largest entry of each row near 1, the size of the slack that joins it.
    top = np.full(height, -np.inf)
    np.maximum.at(top, row, size + column_power[column])
    row_power = np.where(np.isfinite(top), -top, 0.0)
    return np.exp2(np.round(row_power)), np.exp2(np.round(column_power))


def _is_tiny(matrix: sp.csc_array, cost: Floats, column: Ints) -> Flags:
    """Entries that are tiny in their row and in their column too, which no scaling can mend.

    A column's cost counts as one of its entries. Otherwise a column that is tiny throughout would
    be scaled up, and its cost would swamp the others.
    """
    size = np.abs(matrix.data)
    in_row, in_column = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    np.maximum.at(in_row, matrix.indices, size)
    tiny = size < _TINY * in_row[matrix.indices]
    if not tiny.any():
        return tiny
    np.maximum.at(in_column, column, size)
    if cost.any():
        exchange = np.quantile(in_column[cost != 0] / np.abs(cost[cost != 0]), 0.9, method="higher")
        in_column = np.maximum(in_column, exchange * np.abs(cost))
    return tiny & (size < _TINY * in_column[column])
