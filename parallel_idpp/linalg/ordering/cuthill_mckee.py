"""Reverse Cuthill-McKee (RCM) for some rows of the normal matrix, which it never forms.

SciPy's takes a whole matrix and holds the GIL. With this one, each block is ordered by its worker.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Flags, Ints, Sparse
from ...runtime.jit.compiler import inline, subroutine
from ...sparse.loops import sort

_ROW = (1 << 32) - 1  # a key is a row, plus its degree times 2^32


class Graph(NamedTuple):
    """Two rows are neighbours if they share a column."""

    by_row: Sparse
    by_column: Sparse


@inline
def neighbours(graph: Graph, row: int, seen: Flags, listed: Ints) -> Any:
    """List them, and return how many. `listed` needs a place to spare, and `seen` stays False."""
    by_row, by_column, count = graph.by_row, graph.by_column, np.uint64(0)
    seen[row] = True
    for entry in range(by_row.start[row], by_row.start[row + np.uint32(1)]):
        j = by_row.indices[entry]
        for other in range(by_column.start[j], by_column.start[j + np.uint32(1)]):
            listed[count] = i = by_column.indices[other]
            count += np.uint64(not seen[i])
            seen[i] = True
    seen[row] = False
    for place in range(count):
        seen[listed[place]] = False
    return count


@subroutine
def reverse_cuthill_mckee(
    graph: Graph,
    rows: Ints,
    group: Ints,
    waiting: Ints,
    keys: Ints,
    seen: Flags,
    listed: Ints,
) -> None:
    """Reorder `rows`, which are all those of one `group`. Other rows do not count as neighbours.

    `waiting` has a place for every row, and `keys` two for each of `rows`.
    """
    size, own = rows.size, group[rows[0]]
    seeds, queue = keys[:size], keys[size:]
    for place in range(size):
        degree = 1
        for other in listed[: neighbours(graph, rows[place], seen, listed)]:
            degree += group[other] == own
        seeds[place] = waiting[rows[place]] = (degree << 32) + rows[place]
    sort(seeds)
    visited = queued = 0
    for seed in seeds:
        if waiting[seed & _ROW]:
            queue[queued], waiting[seed & _ROW] = seed, 0
            queued += 1
        while visited < queued:
            first, row = queued, np.uint32(queue[visited] & _ROW)
            for other in listed[: neighbours(graph, row, seen, listed)]:
                if group[other] == own and waiting[other]:
                    queue[queued], waiting[other] = waiting[other], 0
                    queued += 1
            sort(queue[first:queued])
            visited += 1
            rows[size - visited] = row
