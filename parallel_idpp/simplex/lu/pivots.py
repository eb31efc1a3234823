"""The record of an elimination, and its first pivots: those alone in their column or row."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse
from ...runtime.jit.compiler import inline, kernel

GONE = -1  # the count of a row or column that has been pivoted on, or left out


class Pivots(NamedTuple):
    """Pivot k has line k of `below`, a column of L, and line k of `beside`, a row of U."""

    row: Ints
    column: Ints
    value: Floats
    below: Sparse
    beside: Sparse

    @classmethod
    def empty(cls, height: int, entries: int) -> "Pivots":
        below, beside = (
            Sparse(np.zeros(height + 2, np.uint32), np.empty(entries, np.uint32), np.empty(entries))
            for _ in range(2)
        )
        row, column = np.empty((2, height), np.uint32)
        return cls(row, column, np.empty(height), below, beside)


class Remaining(NamedTuple):
    """The entries that each row and column has left. No pivot may be below its column's `least`."""

    in_row: Ints
    in_column: Ints
    least: Floats


@inline
def begin_pivot(pivots: Pivots, k: int, i: int, j: int, value: float) -> None:
    pivots.row[k], pivots.column[k], pivots.value[k] = i, j, value
    pivots.below.start[k + 1] = pivots.below.start[k]
    pivots.beside.start[k + 1] = pivots.beside.start[k]


@inline
def extend(lines: Sparse, k: int, index: int, value: float) -> None:
    """Add an entry to the last line, k."""
    end = lines.start[k + 1]
    lines.indices[end], lines.value[end], lines.start[k + 1] = index, value, end + 1


@inline
def _survivor(lines: Sparse, line: int, counts: Ints) -> int:
    entry = lines.start[line]
    while counts[lines.indices[entry]] == GONE:
        entry += np.uint32(1)
    return entry


@inline
def _queue_singletons(counts: Ints, queue: Ints) -> int:
    end = 0
    for line in range(counts.size):
        queue[end] = line
        end += counts[line] == 1
    return end


@kernel
def peel_singletons(
    by_column: Sparse, by_row: Sparse, left: Remaining, pivots: Pivots, queue: Ints
) -> int:
    """They change no other entry, and are most of a basis. Returns how many there were."""
    in_row, in_column, k = left.in_row, left.in_column, 0
    place, end = 0, _queue_singletons(in_column, queue)
    while place < end:
        j, place = queue[place], place + 1
        if in_column[j] != 1:
            continue
        entry = _survivor(by_column, j, in_row)
        i, in_column[j] = by_column.indices[entry], GONE
        if abs(by_column.value[entry]) < left.least[j]:
            in_row[i] -= 1
            continue
        begin_pivot(pivots, k, i, j, by_column.value[entry])
        for entry in range(by_row.start[i], by_row.start[i + 1]):
            other = by_row.indices[entry]
            if in_column[other] != GONE:
                extend(pivots.beside, k, other, by_row.value[entry])
                in_column[other] -= 1
                queue[end] = other
                end += in_column[other] == 1
        in_row[i], k = GONE, k + 1

    place, end = 0, _queue_singletons(in_row, queue)
    while place < end:
        i, place = queue[place], place + 1
        if in_row[i] != 1:
            continue
        entry = _survivor(by_row, i, in_column)
        j, pivot = by_row.indices[entry], by_row.value[entry]
        if abs(pivot) < left.least[j]:
            continue
        begin_pivot(pivots, k, i, j, pivot)
        in_row[i] = in_column[j] = GONE
        for entry in range(by_column.start[j], by_column.start[j + 1]):
            other = by_column.indices[entry]
            if in_row[other] != GONE:
                extend(pivots.below, k, other, by_column.value[entry] / pivot)
                in_row[other] -= 1
                queue[end] = other
                end += in_row[other] == 1
        k += 1
    return k
