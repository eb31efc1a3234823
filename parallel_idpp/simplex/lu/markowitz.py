"""Eliminate what the singletons leave, taking stable pivots that make little fill (Markowitz)."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse, int64
from ...runtime.jit.compiler import inline, kernel, subroutine
from .pivots import GONE, Pivots, Remaining, begin_pivot, extend

OUT_OF_ROOM = -1
_THRESHOLD = 0.1  # of the largest entry in the pivot's column
_LINES_SEARCHED = 4
_CANCELLED = 1e-14


class _Lines(NamedTuple):
    """Rows or columns that can grow, each in a ring with those of the same count.

    A row's list may name columns that no longer have an entry in it.
    """

    start: Ints
    end: Ints
    limit: Ints
    indices: Ints
    value: Floats
    filled: Ints
    after: Ints  # the ring of count c begins at `start.size + c`
    before: Ints

    @classmethod
    def empty(cls, lines: int, longest: int, entries: int) -> "_Lines":
        start, end, limit = np.zeros((3, lines), np.uint32)
        storage = np.empty(entries, np.uint32), np.empty(entries), np.zeros(1, np.int64)
        rings = np.arange(lines + longest + 1, dtype=np.uint32)
        return cls(start, end, limit, *storage, rings, rings.copy())


class Active(NamedTuple):
    """The part of the matrix that is still to be eliminated."""

    rows: _Lines
    columns: _Lines
    largest: Floats  # in each column
    multiplier: Floats  # of each row, for the present pivot
    met: Ints  # the last column in which each row was seen
    work: Floats

    @classmethod
    def empty(cls, height: int, width: int, entries: int) -> "Active":
        lines = _Lines.empty(height, width, entries), _Lines.empty(width, height, entries)
        return cls(*lines, np.zeros(width), np.zeros(height), np.full(height, -1), np.zeros(1))


@inline
def _file_under(lines: _Lines, line: int, count: int) -> None:
    """A count of 0 or less leaves it in no ring."""
    after, before = lines.after, lines.before
    after[before[line]], before[after[line]] = after[line], before[line]
    after[line] = before[line] = line
    if count > 0:
        head = lines.start.size + count
        after[line], before[line] = after[head], head
        before[after[head]] = line
        after[head] = line


@inline
def _make_room(lines: _Lines, line: int, more: int) -> bool:
    if lines.end[line] + more <= lines.limit[line]:
        return True
    old, size, new = lines.start[line], int64(lines.end[line] - lines.start[line]), lines.filled[0]
    limit = new + size + size // 2 + more + 4
    if limit > lines.indices.size:
        return False
    for step in range(size):
        lines.indices[new + step] = lines.indices[old + step]
        lines.value[new + step] = lines.value[old + step]
    lines.start[line], lines.end[line], lines.limit[line] = new, new + size, limit
    lines.filled[0] = limit
    return True


@inline
def _append(lines: _Lines, line: int, index: int, value: float) -> None:
    lines.indices[lines.end[line]], lines.value[lines.end[line]] = index, value
    lines.end[line] += 1


@inline
def _take(columns: _Lines, j: int, i: int, remove: bool) -> float:
    """Column j's entry in row i, or 0."""
    for entry in range(columns.start[j], columns.end[j]):
        if columns.indices[entry] == i:
            value = columns.value[entry]
            if remove:
                columns.end[j] -= 1
                columns.indices[entry] = columns.indices[columns.end[j]]
                columns.value[entry] = columns.value[columns.end[j]]
            return value
    return 0.0


@subroutine
def _load(by_column: Sparse, left: Remaining, active: Active) -> bool:
    rows, columns = active.rows, active.columns
    for i in range(left.in_row.size):
        if left.in_row[i] > 0:
            _file_under(rows, i, left.in_row[i])
            if not _make_room(rows, i, left.in_row[i]):
                return False
    for j in range(left.in_column.size):
        if left.in_column[j] > 0:
            _file_under(columns, j, left.in_column[j])
            if not _make_room(columns, j, left.in_column[j]):
                return False
            for entry in range(by_column.start[j], by_column.start[j + 1]):
                i, value = by_column.indices[entry], by_column.value[entry]
                if left.in_row[i] != GONE:
                    _append(columns, j, i, value)
                    _append(rows, i, j, 0.0)
                    active.largest[j] = max(active.largest[j], abs(value))
    return True


@inline
def _retire_column(left: Remaining, active: Active, j: int) -> None:
    columns = active.columns
    for i in columns.indices[columns.start[j] : columns.end[j]]:
        left.in_row[i] -= 1
        _file_under(active.rows, i, left.in_row[i])
    left.in_column[j] = GONE
    _file_under(columns, j, 0)


@subroutine
def _choose(left: Remaining, active: Active) -> tuple[int, int]:
    """A row and a column, or -1 twice. Columns with nothing large enough are left out."""
    rows, columns, searched = active.rows, active.columns, 0
    best, best_row, best_column = np.inf, -1, -1
    for count in range(1, max(left.in_row.size, left.in_column.size) + 1):
        head = columns.start.size + count
        following = int64(columns.after[head]) if count <= left.in_row.size else head
        while following != head:
            j, following = following, int64(columns.after[following])
            if active.largest[j] < left.least[j]:
                _retire_column(left, active, j)
                continue
            least = max(_THRESHOLD * active.largest[j], left.least[j])
            for entry in range(columns.start[j], columns.end[j]):
                i, size = int64(columns.indices[entry]), abs(columns.value[entry])
                fill = (count - 1) * (left.in_row[i] - 1) - 0.5 * size / active.largest[j]
                if size >= least and fill < best:
                    best, best_row, best_column = fill, i, j
            searched += 1
            if searched >= _LINES_SEARCHED or best <= (count - 1) ** 2:
                return best_row, best_column
        head = rows.start.size + count
        following = int64(rows.after[head]) if count <= left.in_column.size else head
        while following != head:
            i, following = following, int64(rows.after[following])
            for j in rows.indices[rows.start[i] : rows.end[i]]:
                fill = (count - 1.0) * (left.in_column[j] - 1)
                if left.in_column[j] > 0 and fill < best:
                    least = max(_THRESHOLD * active.largest[j], left.least[j])
                    if abs(_take(columns, j, i, False)) >= least:
                        best, best_row, best_column = fill, i, int64(j)
            if best_row < 0:  # it has no stable pivot, and can wait until it changes
                _file_under(rows, i, 0)
                continue
            searched += 1
            if searched >= _LINES_SEARCHED or best <= count * (count - 1):
                return best_row, best_column
    return best_row, best_column


@inline
def _update_column(left: Remaining, active: Active, j: int, factor: float, below: Ints) -> bool:
    """Subtract `factor` times the multipliers, which are those of the rows `below`."""
    rows, columns, multiplier = active.rows, active.columns, active.multiplier
    kept, largest, missing = columns.start[j], 0.0, below.size
    for entry in range(columns.start[j], columns.end[j]):
        i, old = columns.indices[entry], columns.value[entry]
        value, active.met[i] = old - factor * multiplier[i], j
        missing -= multiplier[i] != 0
        if abs(value) > _CANCELLED * abs(old):
            columns.indices[kept], columns.value[kept] = i, value
            kept, largest = kept + np.uint32(1), max(largest, abs(value))
        else:
            left.in_row[i] -= 1
    columns.end[j] = kept
    if missing:
        if not _make_room(columns, j, missing):
            return False
        for i in below:
            if active.met[i] != j:
                if not _make_room(rows, i, 1):
                    return False
                _append(columns, j, i, -factor * multiplier[i])
                _append(rows, i, j, 0.0)
                left.in_row[i] += 1
                largest = max(largest, abs(factor * multiplier[i]))
    active.largest[j], left.in_column[j] = largest, columns.end[j] - columns.start[j]
    active.work[0] += left.in_column[j] + 10
    _file_under(columns, j, left.in_column[j])
    return True


@kernel
def eliminate(by_column: Sparse, left: Remaining, active: Active, pivots: Pivots, k: int) -> int:
    """Go on from pivot k. Returns the number of pivots in all, or OUT_OF_ROOM."""
    rows, columns, below, beside = active.rows, active.columns, pivots.below, pivots.beside
    if not _load(by_column, left, active):
        return OUT_OF_ROOM
    while True:
        i, j = _choose(left, active)
        if i < 0:
            return k
        ends = below.start[k] + left.in_column[j], beside.start[k] + left.in_row[i]
        if max(ends) > below.indices.size:
            return OUT_OF_ROOM
        _retire_column(left, active, j)
        begin_pivot(pivots, k, i, j, _take(columns, j, i, True))
        for entry in range(columns.start[j], columns.end[j]):
            row = columns.indices[entry]
            active.multiplier[row], active.met[row] = columns.value[entry] / pivots.value[k], -1
            extend(below, k, row, active.multiplier[row])
        touched = below.indices[below.start[k] : below.start[k + 1]]
        for other in rows.indices[rows.start[i] : rows.end[i]]:
            factor = _take(columns, other, i, True) if left.in_column[other] > 0 else 0.0
            if factor != 0:
                extend(beside, k, other, factor)
                if not _update_column(left, active, int64(other), factor, touched):
                    return OUT_OF_ROOM
        for row in touched:
            active.multiplier[row] = 0.0
            _file_under(rows, row, left.in_row[row])
        _file_under(rows, i, 0)
        left.in_row[i], k = GONE, k + 1
