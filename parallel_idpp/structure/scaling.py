"""Row and column scales that bring a matrix's entries near 1."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats

_GEOMETRIC_PASSES = 6


def equilibrate(matrix: sp.csc_array) -> tuple[Floats, Floats]:
    """Powers of two, so that scaling rounds nothing. A network's matrix is left as it is."""
    height, width = matrix.shape
    size = np.log2(np.abs(matrix.data))
    if not size.any():
        return np.ones(height), np.ones(width)
    row, column = matrix.indices, np.repeat(np.arange(width), np.diff(matrix.indptr))
    row_length = np.maximum(np.bincount(row, minlength=height), 1)
    column_length = np.maximum(np.diff(matrix.indptr), 1)
    column_power = np.zeros(width)
    for _ in range(_GEOMETRIC_PASSES):
        row_power = -np.bincount(row, size + column_power[column], height) / row_length
        column_power = -np.bincount(column, size + row_power[row], width) / column_length
    # Leave the largest entry of each row near 1, the size of the slack that joins it.
    top = np.full(height, -np.inf)
    np.maximum.at(top, row, size + column_power[column])
    row_power = np.where(np.isfinite(top), -top, 0.0)
    return np.exp2(np.round(row_power)), np.exp2(np.round(column_power))
