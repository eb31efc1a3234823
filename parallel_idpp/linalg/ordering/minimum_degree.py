"""A fill-reducing order by approximate minimum degree, after Amestoy, Davis and Duff (1996).

Eliminating a variable joins all its neighbours. That clique is kept as an *element*, a list of its
members, which is never longer than the lists that it replaces. Variables with the same neighbours
are merged, and `weight` counts how many one stands for.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Ints
from ...runtime.jit.compiler import inline, kernel, subroutine

_NONE = -1
_DENSE = 10.0  # times the root of the size: a row this long is left until last


class _Graph(NamedTuple):
    """Node v lists `pool[start[v]:][:length[v]]`. A variable lists its `elements[v]` first."""

    pool: Ints
    start: Ints
    mark: Ints  # 0 for an element that another has absorbed
    length: Ints
    elements: Ints
    weight: Ints  # negative while in the newest element, and 0 once merged or eliminated
    degree: Ints
    head: Ints  # of the list of variables of each degree
    after: Ints
    before: Ints
    bucket: Ints  # the first variable with each hash
    follower: Ints  # the next variable that is merged into the same one
    last_follower: Ints


def minimum_degree_order(pattern: sp.csr_array) -> Ints:
    """Of a symmetric pattern."""
    size, lengths = pattern.shape[0], np.diff(pattern.indptr)
    is_dense = lengths > max(16, _DENSE * np.sqrt(size))
    small = np.full((10, size + 1), _NONE, np.int32)
    pool = np.empty(int(1.3 * pattern.nnz) + 2 * size + 2, np.int32)
    graph = _Graph(pool, np.zeros(size, np.int64), np.ones(size, np.int64), *small)
    graph.weight[:size], graph.last_follower[:size] = ~is_dense, np.arange(size)
    order, dense = np.empty(size, np.int64), np.flatnonzero(is_dense)
    start, indices = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32, copy=False)
    _eliminate(start, indices, graph, order[: size - len(dense)])
    order[size - len(dense) :] = dense[np.argsort(lengths[dense], kind="stable")]
    return order


@inline
def _link(g: _Graph, v: int) -> None:
    first = g.head[g.degree[v]]
    g.after[v], g.before[v], g.head[g.degree[v]] = first, _NONE, v
    g.before[first] = v  # for _NONE, the spare last place


@inline
def _unlink(g: _Graph, v: int) -> None:
    g.before[g.after[v]] = g.before[v]
    if g.before[v] == _NONE:
        g.head[g.degree[v]] = g.after[v]
    else:
        g.after[g.before[v]] = g.after[v]


@inline
def _merge(g: _Graph, v: int, into: int) -> None:
    g.follower[g.last_follower[into]], g.last_follower[into] = v, g.last_follower[v]
    g.weight[v] = g.length[v] = 0


@subroutine
def _compact(g: _Graph, used: int) -> int:
    """Each list's first entry makes way for its owner, so that one sweep can find them all."""
    for v in range(g.start.size):
        if g.length[v] > 0:
            first = g.start[v]
            g.start[v], g.pool[first] = g.pool[first], -v - 1
    place = kept = 0
    while place < used:
        if g.pool[place] >= 0:
            place += 1
            continue
        v = -g.pool[place] - 1
        g.pool[place], g.start[v] = g.start[v], kept
        for step in range(g.length[v]):
            g.pool[kept + step] = g.pool[place + step]
        place, kept = place + g.length[v], kept + g.length[v]
    return kept


@inline
def _gather(g: _Graph, pivot: int, used: int) -> int:
    """List the pivot's neighbours from `used` on. Its elements are absorbed. Returns the end."""
    first, count = g.start[pivot], g.elements[pivot]
    for turn in range(count + 1):
        begin, end = first + count, first + g.length[pivot]
        if turn < count:
            element = g.pool[first + turn]
            begin, end = g.start[element], g.start[element] + g.length[element]
            g.mark[element] = g.length[element] = 0
        for v in g.pool[begin:end]:
            if g.weight[v] > 0:
                g.weight[v], g.pool[used] = -g.weight[v], v
                used += 1
                _unlink(g, v)
    return used


@inline
def _prune(g: _Graph, v: int, pivot: int, stamp: int) -> int:
    """Drop what the new element covers. Returns v's degree outside it, and files v by its hash."""
    first = kept = g.start[v]
    outside = total = 0
    for element in g.pool[first : first + g.elements[v]]:
        if g.mark[element] > stamp:
            outside, total = outside + g.mark[element] - stamp, total + element
            g.pool[kept], kept = element, kept + 1
        else:
            g.mark[element] = g.length[element] = 0
    variables = kept
    for other in g.pool[first + g.elements[v] : first + g.length[v]]:
        if g.weight[other] > 0:
            outside, total = outside + g.weight[other], total + other
            g.pool[kept], kept = other, kept + 1
    if outside:
        g.pool[kept] = g.pool[variables]
        g.pool[variables] = g.pool[first]
        g.pool[first], g.elements[v], g.length[v] = pivot, variables - first + 1, kept - first + 1
        g.before[v] = total % g.start.size
        g.after[v], g.bucket[g.before[v]] = g.bucket[g.before[v]], v
    return outside


@inline
def _merge_twins(g: _Graph, v: int, stamp: int) -> int:
    """Among the variables that share v's hash. Returns the last stamp used."""
    key = g.before[v]
    one, g.bucket[key] = g.bucket[key], _NONE
    while one != _NONE and g.after[one] != _NONE:
        stamp += 1
        for node in g.pool[g.start[one] + 1 : g.start[one] + g.length[one]]:
            g.mark[node] = stamp
        previous, other = one, g.after[one]
        while other != _NONE:
            same = g.length[other] == g.length[one] and g.elements[other] == g.elements[one]
            place = 1
            while same and place < g.length[one]:
                same, place = g.mark[g.pool[g.start[other] + place]] == stamp, place + 1
            if same:
                g.weight[one] += g.weight[other]
                _merge(g, other, one)
                g.after[previous] = g.after[other]
            else:
                previous = other
            other = g.after[other]
        one = g.after[one]
    return stamp


@kernel
def _eliminate(start: Ints, indices: Ints, g: _Graph, order: Ints) -> None:
    used = placed = least = 0
    for v in range(g.start.size):
        g.start[v] = used
        for other in indices[start[v] : start[v + 1]]:
            if other != v and g.weight[v] and g.weight[other]:
                g.pool[used], used = other, used + 1
        g.length[v] = g.degree[v] = used - g.start[v]
        g.elements[v] = 0
        if g.weight[v]:
            _link(g, v)
    stamp = 2
    while placed < order.size:
        while g.head[least] == _NONE:
            least += 1
        pivot = np.int64(g.head[least])
        _unlink(g, pivot)
        if used + g.start.size >= g.pool.size:
            used = _compact(g, used)
        g.weight[pivot] = 0
        members = g.pool[used : _gather(g, pivot, used)]

        # An element's mark becomes the stamp plus the weight of its members outside the new one.
        for v in members:
            for element in g.pool[g.start[v] : g.start[v] + g.elements[v]]:
                if g.mark[element] >= stamp:
                    g.mark[element] += g.weight[v]
                elif g.mark[element]:
                    g.mark[element] = stamp + g.degree[element] + g.weight[v]
        size = 0
        for v in members:
            outside = _prune(g, v, pivot, stamp)
            if outside:
                g.degree[v] = min(g.degree[v], outside)
                size -= g.weight[v]
            else:
                _merge(g, v, pivot)
        stamp += g.start.size + 1
        for v in members:
            if g.weight[v]:
                stamp = _merge_twins(g, v, stamp)
        stamp += 1

        follower = pivot
        while follower != _NONE:
            order[placed], placed = follower, placed + 1
            follower = np.int64(g.follower[follower])
        g.start[pivot], g.degree[pivot] = used, size
        for v in members:
            if g.weight[v]:
                g.weight[v] = -g.weight[v]
                g.degree[v] = min(g.degree[v] + size, order.size - placed) - g.weight[v]
                _link(g, v)
                least = min(least, g.degree[v])
                g.pool[used], used = v, used + 1
        g.length[pivot] = used - g.start[pivot]
