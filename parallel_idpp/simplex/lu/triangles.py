"""Solves with the factor, in time that follows the non-zeros, and Forrest and Tomlin's update.

Rows and columns are both numbered by *slot*, the order of their pivots. An update retires one slot
and appends another, with a column of U and a row of L. Nothing is ever moved or deleted.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse, int64, uint32, uint64
from ...runtime.jit.compiler import inline, kernel, subroutine
from ...runtime.jit.intrinsics import highest_bit, lowest_bit

NONE = -1
_TINY = 1e-14
_AGREEMENT = 1e-8  # between a pivot from the factor's update and the same from a solve

# `work` counts the entries visited. `burden` counts those that a new factor would not have, and
# one is due when that has outgrown the `price` of making it.
COUNTS = np.dtype([(name, "i8") for name in ("slots", "work", "burden", "price")])


class SparseVector(NamedTuple):
    """A sparse vector."""

    indices: Ints
    value: Floats
    size: Ints

    @classmethod
    def empty(cls, room: int) -> "SparseVector":
        return cls(np.empty(room, np.uint32), np.empty(room), np.zeros(1, np.int64))


class Triangle(NamedTuple):
    """U, or the transpose of L. A retired slot of U has 0 on the diagonal.

    `rows` lacks the appended columns. Row k's entries in those form a chain from `head[k]`.
    """

    diagonal: Floats
    columns: Sparse
    rows: Sparse
    head: Ints
    link: Ints
    owner: Ints  # the column of a chained entry


class Scatter(NamedTuple):
    """A right-hand side, with a bit for each slot that may not be 0. Every solve clears it."""

    value: Floats
    bits: Ints


class Lu(NamedTuple):
    lower: Triangle
    upper: Triangle
    slot_of_row: Ints
    row_of_slot: Ints
    scatter: Scatter
    half_column: SparseVector  # the last solve with L
    half_row: SparseVector  # and with the transpose of U
    counts: Any


@inline
def add(scatter: Scatter, slot: int, amount: float) -> None:
    scatter.value[slot] += amount
    scatter.bits[uint64(slot) >> uint64(6)] |= uint64(1) << (uint64(slot) & uint64(63))


@subroutine
def ascend(triangle: Triangle, scatter: Scatter, result: SparseVector, counts: Any) -> None:
    """Solve with the triangle's transpose."""
    rows, bits, size, work, burden = triangle.rows, scatter.bits, uint64(0), 0, 0
    for word in range(uint64((counts[0].slots + 63) >> 6)):
        while bits[word]:
            k = uint64(word) * uint64(64) + lowest_bit(bits[word])
            bits[word] &= bits[word] - uint64(1)
            amount, scatter.value[k] = scatter.value[k], 0.0
            if abs(amount) > _TINY and triangle.diagonal[k] != 0:
                amount /= triangle.diagonal[k]
                result.indices[size], result.value[size], size = k, amount, size + uint64(1)
                for entry in range(rows.start[k], rows.start[k + uint64(1)]):
                    add(scatter, rows.indices[entry], -amount * rows.value[entry])
                    work += 1
                chained = triangle.head[k]
                while chained != NONE:
                    entry = uint32(chained)
                    add(scatter, triangle.owner[entry], -amount * triangle.columns.value[entry])
                    chained, burden = triangle.link[entry], burden + 2
    result.size[0] = size
    counts[0].work += work + burden + 4 * int64(size) + bits.size // 4
    counts[0].burden += burden


@subroutine
def descend(
    triangle: Triangle, scatter: Scatter, result: SparseVector, counts: Any, height: int
) -> None:
    """Solve with the triangle. Slots from `height` on were appended."""
    columns, bits, size, work, burden = triangle.columns, scatter.bits, uint64(0), 0, 0
    word = uint64((counts[0].slots + 63) >> 6)
    while word:
        word -= uint64(1)
        while bits[word]:
            bit = highest_bit(bits[word])
            bits[word] ^= uint64(1) << bit
            k = word * uint64(64) + bit
            amount, scatter.value[k] = scatter.value[k], 0.0
            if abs(amount) > _TINY and triangle.diagonal[k] != 0:
                amount /= triangle.diagonal[k]
                result.indices[size], result.value[size], size = k, amount, size + uint64(1)
                begin, end = columns.start[k], columns.start[k + uint64(1)]
                for entry in range(begin, end):
                    add(scatter, columns.indices[entry], -amount * columns.value[entry])
                work += int64(end - begin)
                burden += int64(end - begin) * (int64(k) >= height)
    result.size[0] = size
    counts[0].work += work + 4 * int64(size) + bits.size // 4
    counts[0].burden += burden


@subroutine
def load(scatter: Scatter, vector: SparseVector) -> None:
    for place in range(uint64(vector.size[0])):
        add(scatter, vector.indices[place], vector.value[place])


@subroutine
def finish_column(lu: Lu, result: SparseVector) -> None:
    """From `half_column` to the solution of B x = b, by slot."""
    load(lu.scatter, lu.half_column)
    descend(lu.upper, lu.scatter, result, lu.counts, lu.row_of_slot.size)


@subroutine
def finish_row(lu: Lu, result: SparseVector) -> None:
    """From `half_row` to the solution of B'y = c, by row."""
    height, size = lu.row_of_slot.size, 0
    load(lu.scatter, lu.half_row)
    descend(lu.lower, lu.scatter, result, lu.counts, height)
    for place in range(uint64(result.size[0])):
        if result.indices[place] < height:
            result.indices[size] = lu.row_of_slot[result.indices[place]]
            result.value[size], size = result.value[place], size + 1
    result.size[0] = size


@kernel
def needs_refactorisation(lu: Lu) -> bool:
    """Whether a new factor must, or had better, come before the next update."""
    counts, lower, upper = lu.counts[0], lu.lower.columns, lu.upper.columns
    filled = max(lower.start[counts.slots], upper.start[counts.slots])
    is_full = counts.slots == lu.upper.diagonal.size or filled + counts.slots > upper.value.size
    return is_full or counts.burden > counts.price


@subroutine
def _append(
    triangle: Triangle, new: int, vector: SparseVector, factor: float, live: Floats
) -> None:
    columns, end = triangle.columns, triangle.columns.start[new]
    for place in range(uint64(vector.size[0])):
        k = vector.indices[place]
        if live[k] != 0:
            columns.indices[end], columns.value[end] = k, factor * vector.value[place]
            triangle.owner[end], triangle.link[end], triangle.head[k] = new, triangle.head[k], end
            end += np.uint32(1)
    columns.start[new + 1] = end


@subroutine
def replace(lu: Lu, slot: int, pivot: float) -> int:
    """Put the column behind `half_column` in place of `slot`, which `half_row` is for.

    Returns its new slot. If updates have lost too many digits, returns NONE and changes nothing.
    """
    counts, dense, column, row = lu.counts[0], lu.scatter.value, lu.half_column, lu.half_row
    for place in range(uint64(column.size[0])):
        dense[column.indices[place]] = column.value[place]
    product = 0.0
    for place in range(uint64(row.size[0])):
        product += dense[row.indices[place]] * row.value[place]
    for place in range(uint64(column.size[0])):
        dense[column.indices[place]] = 0.0
    if not abs(product - pivot) <= _AGREEMENT * abs(pivot):
        counts.burden = counts.price + 1
        if counts.slots > lu.row_of_slot.size:
            return NONE
    new, diagonal = counts.slots, lu.upper.diagonal
    _append(lu.lower, new, row, -diagonal[slot], diagonal)
    diagonal[new], diagonal[slot] = diagonal[slot] * (product or pivot), 0.0
    _append(lu.upper, new, column, 1.0, diagonal)
    counts.slots += 1
    return new
