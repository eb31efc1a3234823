"""From some columns to the factor of a basis."""

import math

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse
from ...runtime.jit.compiler import kernel
from ...sparse.transposing import transposed
from .markowitz import OUT_OF_ROOM, Active, eliminate
from .pivots import GONE, Pivots, Remaining, peel_singletons
from .triangles import (
    COUNTS,
    NONE,
    Lu,
    Scatter,
    SparseVector,
    Triangle,
    add,
    ascend,
    finish_column,
    finish_row,
)

_FEWEST_UPDATES, _MOST_UPDATES = 60, 10_000  # that there is room for
PRICE_OF_AN_ENTRY = 12  # in entries visited by a solve


class Factoring:
    """For a matrix whose last columns are minus the identity."""

    def __init__(self, by_column: Sparse, height: int) -> None:
        self._matrix, self._height = by_column, height
        self._fill = 4  # room for the elimination, over the entries; it grows as needed
        slots = height + min(max(height // 4, _FEWEST_UPDATES), _MOST_UPDATES)
        self._scatter = Scatter(np.zeros(slots), np.zeros(slots // 64 + 1, np.uint64))
        self._halves = SparseVector.empty(slots), SparseVector.empty(slots)
        self.slots, self.counts = slots, np.zeros(1, COUNTS)

    def factor(self, candidates: Ints, least_pivot: float) -> tuple[Lu, Ints]:
        """Of as many candidates as are independent, and then columns of the identity.

        `least_pivot` is relative to its column. Also returns the column in each slot.
        """
        height, lengths = self._height, np.diff(self._matrix.start)[candidates]
        start = np.zeros(len(candidates) + 1, np.uint32)
        np.cumsum(lengths, out=start[1:])
        part = Sparse(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
        largest = np.empty(len(candidates))
        gather_columns(self._matrix, candidates, part, largest)
        pivots, rank, unused_rows, work = self._eliminate(part, least_pivot * largest)

        pivots.row[rank:], pivots.value[rank:] = unused_rows, -1.0
        identity = len(self._matrix.start) - 1 - height
        basic = np.append(candidates[pivots.column[:rank]], identity + unused_rows)
        slot_of_row, slot_of_column = np.empty(height, np.uint32), np.full(len(candidates), NONE)
        slot_of_row[pivots.row] = np.arange(height)
        slot_of_column[pivots.column[:rank]] = np.arange(rank)
        entries = int(pivots.below.start[rank]) + int(pivots.beside.start[rank])
        room = 3 * entries + 12 * self.slots
        lower = self._triangle(pivots.below, rank, slot_of_row.astype(np.int64), room)
        upper = self._triangle(pivots.beside, rank, slot_of_column, room)
        upper.diagonal[:height] = pivots.value
        price = PRICE_OF_AN_ENTRY * (entries + 4 * height + len(self._matrix.start)) + 2 * work
        self.counts[0] = height, self.counts["work"][0] + price, 0, price
        shared = self._scatter, *self._halves, self.counts
        return Lu(lower, upper, slot_of_row, pivots.row, *shared), basic

    def _eliminate(self, part: Sparse, least: Floats) -> tuple[Pivots, int, Ints, int]:
        height, width, by_row = self._height, len(least), transposed(part, self._height)
        while True:
            room = self._fill * (len(part.value) + height + width)
            in_row, in_column = (np.diff(lines.start).astype(np.int32) for lines in (by_row, part))
            left, pivots = Remaining(in_row, in_column, least), Pivots.empty(height, room)
            queue = np.empty(max(height, width) + 1, np.uint32)
            rank, work = peel_singletons(part, by_row, left, pivots, queue), 0
            if rank < min(height, width):
                active = Active.empty(height, width, room)
                rank, work = eliminate(part, left, active, pivots, rank), int(active.work[0])
            if rank != OUT_OF_ROOM:
                return pivots, rank, np.flatnonzero(left.in_row != GONE), work
            self._fill *= 4

    def _triangle(self, lines: Sparse, rank: int, slot_of: Ints, room: int) -> Triangle:
        slots = self.slots
        rows = lines._replace(start=np.empty(slots + 1, np.uint32))
        columns = Sparse(np.zeros(slots + 2, np.uint32), np.empty(room, np.uint32), np.empty(room))
        renumber(lines.start[: rank + 1], slot_of, rows, columns)
        chains = np.full(slots, NONE, np.int32), np.empty(room, np.int32), np.empty(room, np.uint32)
        return Triangle(np.ones(slots), columns, rows, *chains)


@kernel
def gather_columns(matrix: Sparse, chosen: Ints, part: Sparse, largest: Floats) -> None:
    for place in range(chosen.size):
        j, end, top = chosen[place], part.start[place], 0.0
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            part.indices[end], part.value[end] = matrix.indices[entry], matrix.value[entry]
            end, top = end + np.uint32(1), max(top, abs(matrix.value[entry]))
        largest[place] = top


@kernel
def renumber(start: Ints, slot_of: Ints, rows: Sparse, columns: Sparse) -> None:
    """Name the rows' entries by slot, in place, without those that have none. Then transpose."""
    end = rows.start[0] = np.uint32(0)
    for k in range(rows.start.size - 1):
        if k < start.size - 1:
            for entry in range(start[k], start[k + 1]):
                slot = slot_of[rows.indices[entry]]
                if slot != NONE:
                    rows.indices[end], rows.value[end] = slot, rows.value[entry]
                    columns.start[slot + 2] += 1
                    end += np.uint32(1)
        rows.start[k + 1] = end
    for k in range(2, columns.start.size):
        columns.start[k] += columns.start[k - 1]
    for k in range(start.size - 1):
        for entry in range(rows.start[k], rows.start[k + 1]):
            place = columns.start[rows.indices[entry] + 1]
            columns.indices[place], columns.value[place] = k, rows.value[entry]
            columns.start[rows.indices[entry] + 1] = place + 1


@kernel
def scale_for(largest: float) -> float:
    """Of a right-hand side. Solves drop what is tiny, so entries that matter must not be."""
    return 2.0 ** (math.frexp(largest)[1] - 20.0)


def solve(lu: Lu, rhs: Floats, transpose: bool = False) -> Floats:
    """B x = rhs, from rows to slots; or B'y = rhs, from slots to rows."""
    scale = scale_for(float(np.abs(rhs).max(initial=0.0)))
    result = SparseVector.empty(len(lu.upper.diagonal))
    _solve(lu, rhs / scale, transpose, result)
    solution, size = np.zeros(len(lu.row_of_slot if transpose else result.indices)), result.size[0]
    solution[result.indices[:size]] = scale * result.value[:size]
    return solution


@kernel
def _solve(lu: Lu, rhs: Floats, transpose: bool, result: SparseVector) -> None:
    for k in range(rhs.size):
        if rhs[k] != 0:
            add(lu.scatter, np.uint32(k) if transpose else lu.slot_of_row[k], rhs[k])
    if transpose:
        ascend(lu.upper, lu.scatter, lu.half_row, lu.counts)
        finish_row(lu, result)
    else:
        ascend(lu.lower, lu.scatter, lu.half_column, lu.counts)
        finish_column(lu, result)
