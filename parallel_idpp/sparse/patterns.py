"""Where the normal matrix has entries, and the same pattern in another order."""

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Ints, Sparse, unsigned
from ..runtime.jit.compiler import kernel
from ..runtime.memory import require_memory
from .transposing import transposed

_FILL_GUESS = 4  # entries of the normal matrix for each of the matrix
_BYTES_FOR_AN_ENTRY = 20


def normal_pattern(matrix: sp.csc_array) -> sp.csr_array:
    """Where A D A' can have entries, with the whole diagonal. Rows are not sorted."""
    size, by_column = matrix.shape[0], Sparse.of(matrix)
    by_row, start = transposed(by_column, size), np.zeros(size + 1, np.int64)
    most = min(size + np.square(np.diff(matrix.indptr), dtype=float).sum(), float(size) ** 2)
    indices = np.empty(int(min(most, size + _FILL_GUESS * matrix.nnz)) + size, np.uint32)
    seen, done = np.zeros(size, np.uint32), 0
    while (done := _list_neighbours(by_row, by_column, done, start, indices, seen)) < size:
        require_memory(
            _BYTES_FOR_AN_ENTRY * len(indices), "the normal matrix", "use another linear solver"
        )
        indices = np.concatenate([indices, np.empty_like(indices)])
    arrays = np.ones(start[-1], bool), indices[: start[-1]].view(np.int32), start.astype(np.int32)
    return sp.csr_array(arrays, shape=(size, size))


@kernel
def _list_neighbours(
    by_row: Sparse, by_column: Sparse, first: int, start: Ints, indices: Ints, seen: Ints
) -> int:
    """From row `first`, for as long as there is room. Returns the next row."""
    used = np.uint64(start[first])
    for i in range(first, seen.size):
        if start[i] + seen.size >= indices.size:
            return i
        indices[used], seen[i] = i, i + 1
        used += np.uint64(1)
        for j in by_row.indices[by_row.start[i] : by_row.start[i + 1]]:
            for other in by_column.indices[by_column.start[j] : by_column.start[j + 1]]:
                indices[used] = other
                used += np.uint64(seen[other] != i + 1)
                seen[other] = i + 1
        start[i + 1] = used
    return seen.size


def permuted(pattern: sp.csr_array, order: Ints) -> sp.csr_array:
    """A symmetric pattern in a new order. Transposing sorts its rows."""
    rows = pattern[order]
    relabelled = inverse(order).astype(rows.indices.dtype)[rows.indices]
    return sp.csc_array((rows.data, relabelled, rows.indptr), shape=rows.shape).tocsr()


def lower_triangle(pattern: sp.csr_array, order: Ints) -> sp.csc_array:
    """Of a symmetric pattern with its whole diagonal, in a new order. Columns are sorted."""
    size, entries = len(order), (pattern.nnz + len(order)) // 2
    start, rows = np.zeros(size + 1, np.int32), np.empty(entries + 1, np.int32)
    places = unsigned(order), unsigned(inverse(order))
    _list_lower(Sparse.of(pattern), *places, unsigned(start), unsigned(rows))
    by_rows = np.ones(entries, bool), rows[:entries], start
    return sp.csr_array(by_rows, shape=pattern.shape).tocsc()


@kernel
def _list_lower(pattern: Sparse, order: Ints, place: Ints, start: Ints, indices: Ints) -> None:
    used = np.uint64(0)
    for i in range(order.size):
        for j in pattern.indices[pattern.start[order[i]] : pattern.start[order[i] + 1]]:
            indices[used] = place[j]
            used += np.uint64(place[j] <= i)
        start[i + 1] = used


def inverse(order: Ints) -> Ints:
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place
