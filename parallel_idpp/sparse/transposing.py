"""Sparse matrices turned and reordered, without the cost of building SciPy's objects."""

import numpy as np

from ..runtime.arrays import Ints, Sparse
from ..runtime.jit.compiler import kernel


def transposed(matrix: Sparse, height: int) -> Sparse:
    """Its lines come out sorted."""
    entries = len(matrix.indices)
    start = np.zeros(height + 2, np.uint32)
    result = Sparse(start, np.empty(entries, np.uint32), np.empty(entries, matrix.value.dtype))
    transpose_into(matrix, result)
    return result._replace(start=start[:-1])


@kernel
def transpose_into(matrix: Sparse, result: Sparse) -> None:
    """`start[i + 1]` is first where line i begins, and moves to its end as it fills."""
    ahead, following = result.start[2:], result.start[1:]
    for i in matrix.indices:
        ahead[i] += 1
    for i in range(1, ahead.size):
        ahead[i] += ahead[i - 1]
    for line in range(matrix.start.size - 1):
        for entry in range(matrix.start[line], matrix.start[line + 1]):
            place = following[matrix.indices[entry]]
            result.indices[place], result.value[place] = line, matrix.value[entry]
            following[matrix.indices[entry]] = place + 1


def by_first_use(
    by_row: Sparse, by_column: Sparse, order: Ints, rank: Ints
) -> tuple[Sparse, Sparse, Ints, Ints]:
    """Both forms, with the rows in `order` and the columns as those rows meet them.

    Also returns the old number of each column, and how many are met before each row. Empty columns
    are left out.
    """
    rows, columns = (Sparse(*map(np.empty_like, old)) for old in (by_row, by_column))
    source = np.empty(len(by_column.start) - 1, np.uint32)
    met = np.zeros_like(by_row.start)
    _reorder(by_row, by_column, order, rank, rows, columns, source, met, np.zeros_like(source))
    return rows, columns._replace(start=columns.start[: met[-1] + 1]), source[: met[-1]], met


@kernel
def _reorder(
    by_row: Sparse,
    by_column: Sparse,
    order: Ints,
    rank: Ints,
    rows: Sparse,
    columns: Sparse,
    source: Ints,
    met: Ints,
    number: Ints,
) -> None:
    count = in_rows = in_columns = rows.start[0] = columns.start[0] = np.uint32(0)
    for i in range(order.size):
        for entry in range(by_row.start[order[i]], by_row.start[order[i] + 1]):
            j = by_row.indices[entry]
            if not number[j]:
                for other in range(by_column.start[j], by_column.start[j + 1]):
                    columns.indices[in_columns] = rank[by_column.indices[other]]
                    columns.value[in_columns] = by_column.value[other]
                    in_columns += np.uint32(1)
                source[count] = j
                count += np.uint32(1)
                number[j], columns.start[count] = count, in_columns
            rows.indices[in_rows], rows.value[in_rows] = number[j] - 1, by_row.value[entry]
            in_rows += np.uint32(1)
        rows.start[i + 1], met[i + 1] = in_rows, count
