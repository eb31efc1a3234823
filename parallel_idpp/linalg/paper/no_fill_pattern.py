"""Where the normal matrix M and its factor L have entries, and the order to solve with them in."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Floats, Ints, Sparse, starts, unsigned
from ...runtime.jit.compiler import kernel
from ...sparse.patterns import inverse
from ...sparse.transposing import transposed
from .bordered import Sweeps

_COLUMNS_SHUFFLED_TOGETHER = 1024  # few enough for their rows to stay in the nearest cache


class Columns(NamedTuple):
    """L on the pattern of M's lower triangle, whose column j it has up to the place `stop[j]`."""

    stop: Ints
    value: Floats
    by_row: Sparse  # each entry's column, and as its value the place
    source: Ints  # the place of each entry of the sweeps


def lower_triangle(pattern: sp.csr_array, order: Ints) -> Sparse:
    """In the given order, by sorted columns, and without the diagonal, which every row has."""
    entries = (pattern.nnz - len(order)) // 2
    lower = Sparse(
        np.zeros(len(order) + 1, np.uint32), np.zeros(entries, np.uint32), np.zeros(entries)
    )
    _fill_lower(unsigned(pattern.indptr), unsigned(pattern.indices), order, inverse(order), lower)
    return lower


@kernel
def _fill_lower(start: Ints, indices: Ints, order: Ints, rank: Ints, lower: Sparse) -> None:
    """`lower.start[j + 1]` is first where column j begins, and moves to its end as it fills."""
    used = 0
    for j in range(order.size):
        lower.start[j + 1] = used
        for other in indices[start[order[j]] : start[order[j] + 1]]:
            if rank[other] > j:
                used += 1
            elif rank[other] < j:
                lower.indices[lower.start[rank[other] + 1]] = j
                lower.start[rank[other] + 1] += 1


def plan_factor(lower: Sparse, bounds: Ints, cut: int) -> tuple[Columns, Sweeps]:
    """L leaves out the entries that join rows before `cut` to rows after it."""
    size = len(lower.start) - 1
    stop, turns = np.zeros(size, np.uint32), np.zeros(len(lower.indices), np.int64)
    turns = turns[: _give_turns(lower, bounds, cut, stop, turns, np.zeros(size, np.int64))]
    places, start = turns.astype(np.uint32), starts(stop - lower.start[:-1])
    by_row = transposed(Sparse(unsigned(start), lower.indices[places], places), size)
    source = np.sort(turns).astype(np.uint32)
    column = np.repeat(np.arange(size, dtype=np.uint32), np.diff(lower.start))
    entries = lower.indices[source], column[source], np.zeros(len(source))
    factor = Columns(stop, np.zeros(len(column)), by_row, source)
    return factor, Sweeps(unsigned(start[bounds]), *entries, np.zeros(size))


@kernel
def _give_turns(lower: Sparse, bounds: Ints, cut: int, stop: Ints, turns: Ints, last: Ints) -> int:
    """List each entry of L as (turn << 32) + place. Returns how many there are.

    An entry's turn follows those of earlier entries that touch either of its rows. Solving in that
    order gives the same sums as column by column, but neighbouring steps can overlap in the core.
    """
    count = latest = earliest = 0
    for task in range(bounds.size - 1):
        for j in range(bounds[task], bounds[task + 1]):
            if (j - bounds[task]) % _COLUMNS_SHUFFLED_TOGETHER == 0:
                earliest = latest
            stop[j] = lower.start[j]
            for place in range(lower.start[j], lower.start[j + 1]):
                i = lower.indices[place]
                if j < cut <= i:
                    break
                last[i] = last[j] = max(last[i], last[j], earliest) + 1
                turns[count], stop[j] = (last[j] << 32) + place, place + 1
                count, latest = count + 1, max(latest, last[j])
    return count
