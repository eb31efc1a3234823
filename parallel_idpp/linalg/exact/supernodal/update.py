"""Subtract one supernode's outer product from another: by BLAS, unless it is thin."""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Floats, Ints, int64, uint64
from ....runtime.jit.blas import Blas, add_product
from ....runtime.jit.compiler import inline, subroutine
from .symbolic import MOST_COLUMNS, Supernodes

SLICE_ROWS = 256
_SMALLEST_BLAS_CALL = 600  # multiplications; plain loops are quicker below this


class Scratch(NamedTuple):
    """One row of each for a worker."""

    place: Ints  # where the supernode or square being updated has each row
    product: Floats
    scaled: Floats

    @classmethod
    def of(cls, supernodes: Supernodes, workers: int) -> "Scratch":
        border_sizes = np.diff(supernodes.row_start[len(supernodes.first) - 1 :])
        place = np.concatenate([np.zeros(supernodes.first[-1]), *map(np.arange, border_sizes)])
        return cls(
            np.tile(place.astype(np.uint32), (workers, 1)),
            np.empty((workers, SLICE_ROWS * MOST_COLUMNS)),
            np.empty((workers, MOST_COLUMNS * MOST_COLUMNS)),
        )


class Update(NamedTuple):
    """Take a supernode's outer product, for some of its rows and columns, from a target."""

    supernode: Floats
    pivots: Floats
    rows: Ints
    target: Floats
    target_height: int


@inline
def _subtract_thin(u: Update, c: int, begin: int, end: int, place: Ints, column: Floats) -> None:
    """One column of the product, from up to four of the supernode's at a time."""
    supernode, rows, span = u.supernode, u.rows, range(uint64(begin), uint64(end))
    one, d, o, at = uint64(rows.size), 0, uint64(0), uint64(c)
    two, three = one + one, one + one + one
    while d + 4 <= u.pivots.size:
        t0, t1 = supernode[o + at] * u.pivots[d], supernode[o + one + at] * u.pivots[d + 1]
        t2 = supernode[o + two + at] * u.pivots[d + 2]
        t3 = supernode[o + three + at] * u.pivots[d + 3]
        for r in span:
            e = o + r
            low = t0 * supernode[e] + t1 * supernode[e + one]
            column[place[rows[r]]] -= low + (t2 * supernode[e + two] + t3 * supernode[e + three])
        d, o = d + 4, o + two + two
    if d + 2 <= u.pivots.size:
        t0, t1 = supernode[o + at] * u.pivots[d], supernode[o + one + at] * u.pivots[d + 1]
        for r in span:
            column[place[rows[r]]] -= t0 * supernode[o + r] + t1 * supernode[o + one + r]
        d, o = d + 2, o + two
    if d < u.pivots.size:
        t0 = supernode[o + at] * u.pivots[d]
        for r in span:
            column[place[rows[r]]] -= t0 * supernode[o + r]


@subroutine
def _subtract_dense(
    u: Update,
    rows: tuple[int, int],
    columns: tuple[int, int],
    own: Scratch,
    blas: Blas,
) -> None:
    (place, product, scaled), height, depth = own, u.rows.size, u.pivots.size
    for left in range(columns[0], columns[1], MOST_COLUMNS):
        count = min(MOST_COLUMNS, columns[1] - left)
        for d in range(depth):
            given = u.supernode[d * height + left :]
            wanted = scaled[d * count :]
            pivot = -u.pivots[d]
            for c in range(uint64(count)):
                wanted[c] = given[c] * pivot
        first = int64(place[u.rows[left]])
        in_one_piece = place[u.rows[left + count - 1]] - first == count - 1
        for top in range(max(rows[0], left), rows[1], SLICE_ROWS):
            m, some = min(SLICE_ROWS, rows[1] - top), u.rows[top:]
            shape, offset = (m, count, depth), int64(place[some[0]])
            if in_one_piece and place[some[m - 1]] - offset == m - 1:
                target = u.target[first * u.target_height + offset :]
                add_product(
                    blas, shape, u.supernode[top:], height, scaled, 1.0, target, u.target_height
                )
                continue
            add_product(blas, shape, u.supernode[top:], height, scaled, 0.0, product, m)
            for c in range(count):
                column = u.target[place[u.rows[left + c]] * u.target_height :]
                terms = product[c * m :]
                for r in range(uint64(max(left + c - top, 0)), uint64(m)):
                    column[place[some[r]]] += terms[r]


@inline
def subtract(
    u: Update,
    rows: tuple[int, int],
    columns: tuple[int, int],
    own: Scratch,
    blas: Blas,
) -> None:
    count, depth = columns[1] - columns[0], u.pivots.size
    if depth > 3 and count > 2 and (rows[1] - rows[0]) * count * depth >= _SMALLEST_BLAS_CALL:
        _subtract_dense(u, rows, columns, own, blas)
        return
    for c in range(columns[0], columns[1]):
        column = u.target[uint64(own.place[u.rows[uint64(c)]] * u.target_height) :]
        _subtract_thin(u, c, max(rows[0], c), rows[1], own.place, column)
