"""Turn a cut through edges into a small set of nodes, by Fiduccia and Mattheyses's moves."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Ints, Sparse, int64, unsigned
from ...runtime.jit.compiler import inline, kernel
from .bisection import LARGEST_PART, bisect

SEPARATOR = 2  # the other parts are 0 and 1
_FRUITLESS_MOVES = 300
_MOST_PASSES = 12
_NODE = (1 << 32) - 1  # a key in the heap is a node, plus its gain times 2^32


class Separation(NamedTuple):
    cost: float  # the separator's size, and more if the parts are uneven
    part: Ints  # of each node. No entry joins parts 0 and 1


def separate(pattern: sp.csr_array, spares_hubs: bool = False) -> Separation:
    """Of a symmetric pattern."""
    part, size = bisect(pattern, spares_hubs), pattern.shape[0]
    edges = Sparse(unsigned(pattern.indptr), unsigned(pattern.indices), np.zeros(0))
    room = (np.empty(length, np.int64) for length in (size, size + pattern.nnz, 2 * size))
    return Separation(_thin(edges, part, np.zeros(3, np.int64), *room), part)


@inline
def _push(heap: Ints, count: int, key: int) -> int:
    place = count
    while place and heap[(place - 1) >> 1] < key:
        heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
    heap[place] = key
    return count + 1


@inline
def _pop(heap: Ints, count: int) -> int:
    """The largest key, from a heap that is then `count` long."""
    top, key, place = heap[0], heap[count], 0
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += child + 1 < count and heap[child + 1] > heap[child]
        if heap[child] <= key:
            break
        heap[place], place = heap[child], child
    heap[place] = key
    return top


@inline
def _cost(totals: Ints) -> float:
    excess = max(totals[0], totals[1]) / (totals[0] + totals[1] + 1e-9) - LARGEST_PART
    return (1 + totals[SEPARATOR]) * (1 + 0.1 * excess + 10 * max(excess, 0.0))


@inline
def _neighbours_in(edges: Sparse, v: int, part: Ints, other: int) -> int:
    count = 0
    for u in edges.indices[edges.start[v] : edges.start[v + 1]]:
        count += part[u] == other
    return count


@inline
def _move(v: int, to: int, part: Ints, totals: Ints) -> None:
    totals[part[v]] -= 1
    totals[to] += 1
    part[v] = to


@kernel
def _thin(edges: Sparse, part: Ints, totals: Ints, gains: Ints, heap: Ints, log: Ints) -> float:
    """A node may leave the separator for one part, if its neighbours in the other then join it.

    Each pass makes such moves in one direction, best first, and goes back to its best point.
    """
    to = idle = int64(0)
    for v in range(part.size):
        if part[v] == to and _neighbours_in(edges, v, part, 1 - to):
            part[v] = SEPARATOR
        totals[part[v]] += 1
    best = _cost(totals)
    for _ in range(_MOST_PASSES):
        count = logged = kept = fruitless = int64(0)
        for v in range(part.size):
            if part[v] == SEPARATOR:
                gains[v] = -_neighbours_in(edges, v, part, 1 - to)
                count = _push(heap, count, (gains[v] << 32) + v)
        while count and fruitless < _FRUITLESS_MOVES + totals[SEPARATOR]:
            count -= 1
            v = _pop(heap, count) & _NODE
            if part[v] != SEPARATOR:  # gains only rise, so an outdated key comes after the move
                continue
            _move(v, to, part, totals)
            log[logged], logged = v, logged + 1
            for entry in range(edges.start[v], edges.start[v + 1]):
                u = int64(edges.indices[entry])
                if part[u] == 1 - to:
                    for w in edges.indices[edges.start[u] : edges.start[u + 1]]:
                        if part[w] == SEPARATOR:
                            gains[w] += 1
                            count = _push(heap, count, (gains[w] << 32) + w)
                    _move(u, int64(SEPARATOR), part, totals)
                    log[logged], logged = u, logged + 1
                    gains[u] = -_neighbours_in(edges, u, part, 1 - to)
                    count = _push(heap, count, (gains[u] << 32) + u)
            fruitless += 1
            if _cost(totals) < best:
                best, kept, fruitless = _cost(totals), logged, 0
        for place in range(logged - 1, kept - 1, -1):
            v = log[place]
            _move(v, 1 - to if part[v] == SEPARATOR else SEPARATOR, part, totals)
        to, idle = 1 - to, 0 if kept else idle + 1
        if idle == 2:
            break
    return best
