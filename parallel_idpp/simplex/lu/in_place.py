"""Factor a basis inside a kernel, in arrays that were allocated once."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Ints, Sparse
from ...runtime.jit.compiler import inline, subroutine
from ...sparse.transposing import transpose_into
from .factoring import PRICE_OF_AN_ENTRY, gather_columns, renumber
from .markowitz import OUT_OF_ROOM, Active, eliminate
from .pivots import GONE, Pivots, Remaining, peel_singletons
from .triangles import COUNTS, NONE, Lu, Scatter, SparseVector, Triangle

_SINGULAR = 1e-11
_UPDATES = 100


class Room(NamedTuple):
    """For a matrix whose last columns are minus the identity. `lu` is the latest factor."""

    lu: Lu
    candidates: Ints
    part: Sparse
    by_row: Sparse
    left: Remaining
    pivots: Pivots
    active: Active
    queue: Ints
    slot_of: Ints

    @classmethod
    def of(cls, matrix: Sparse, height: int, fill: int) -> "Room":
        entries = int(np.sort(np.diff(matrix.start))[::-1][:height].sum())
        slots, room = height + _UPDATES + height // 4, fill * (entries + 2 * height)

        def lines(count: int, size: int) -> Sparse:
            return Sparse(np.zeros(count, np.uint32), np.zeros(size, np.uint32), np.zeros(size))

        def triangle(rows: Sparse) -> Triangle:
            size, rows = 2 * room + 12 * slots, rows._replace(start=np.zeros(slots + 1, np.uint32))
            chains = np.empty(slots, np.int32), np.empty(size, np.int32), np.empty(size, np.uint32)
            return Triangle(np.ones(slots), lines(slots + 2, size), rows, *chains)

        pivots = Pivots.empty(height, room)
        lu = Lu(
            triangle(pivots.below),
            triangle(pivots.beside),
            np.zeros(height, np.uint32),
            pivots.row,
            Scatter(np.zeros(slots), np.zeros(slots // 64 + 1, np.uint64)),
            SparseVector.empty(slots),
            SparseVector.empty(slots),
            np.zeros(1, COUNTS),
        )
        return cls(
            lu,
            np.zeros(height, np.int64),
            lines(height + 1, entries),
            lines(height + 2, entries),
            Remaining(np.zeros(height, np.int32), np.zeros(height, np.int32), np.zeros(height)),
            pivots,
            Active.empty(height, height, room),
            np.zeros(height + 1, np.uint32),
            np.zeros(height, np.int64),
        )


@subroutine
def factor_in_place(matrix: Sparse, room: Room, basic: Ints) -> bool:
    """Of `room.candidates`, as `Factoring.factor` does. Returns False if it needs more room."""
    lu, left, pivots, height = room.lu, room.left, room.pivots, room.candidates.size
    for k, j in enumerate(room.candidates):
        room.part.start[k + 1] = room.part.start[k] + matrix.start[j + 1] - matrix.start[j]
    gather_columns(matrix, room.candidates, room.part, left.least)
    end = room.part.start[height]
    part = Sparse(room.part.start, room.part.indices[:end], room.part.value[:end])
    room.by_row.start[:] = 0
    transpose_into(part, room.by_row)
    for k in range(height):
        left.in_row[k] = room.by_row.start[k + 1] - room.by_row.start[k]
        left.in_column[k], left.least[k] = (
            part.start[k + 1] - part.start[k],
            _SINGULAR * left.least[k],
        )
    rank = peel_singletons(part, room.by_row, left, pivots, room.queue)
    if rank < height:
        _clear(room.active)
        rank = eliminate(part, left, room.active, pivots, rank)
    if rank == OUT_OF_ROOM:
        return False
    room.slot_of[:], filled = NONE, rank
    for k in range(rank):
        basic[k], room.slot_of[pivots.column[k]] = room.candidates[pivots.column[k]], k
    for i in range(height if rank < height else 0):
        if left.in_row[i] != GONE:
            pivots.row[filled], pivots.value[filled] = i, -1.0
            basic[filled], filled = matrix.start.size - 1 - height + i, filled + 1
    _set_triangle(lu.upper, pivots.beside.start[: rank + 1], room.slot_of)
    for k in range(height):
        lu.slot_of_row[pivots.row[k]] = room.slot_of[pivots.row[k]] = k
        lu.upper.diagonal[k] = pivots.value[k]
    _set_triangle(lu.lower, pivots.below.start[: rank + 1], room.slot_of)
    counts, entries = lu.counts[0], pivots.below.start[rank] + pivots.beside.start[rank]
    counts.slots, counts.burden = height, 0
    counts.price = PRICE_OF_AN_ENTRY * (entries + 4 * height + matrix.start.size)
    return True


@inline
def _set_triangle(triangle: Triangle, start: Ints, slot_of: Ints) -> None:
    triangle.diagonal[:], triangle.head[:], triangle.columns.start[:] = 1.0, NONE, 0
    renumber(start, slot_of, triangle.rows, triangle.columns)


@inline
def _clear(active: Active) -> None:
    active.largest[:], active.multiplier[:], active.met[:] = 0.0, 0.0, -1
    for lines in (active.rows, active.columns):
        lines.start[:], lines.end[:], lines.limit[:], lines.filled[0] = 0, 0, 0, 0
        for k in range(lines.after.size):
            lines.after[k] = lines.before[k] = k
