"""Cut a graph in two across few edges, by Hendrickson and Leland's multilevel scheme.

Neighbours are merged until the graph is small. Its Fiedler vector cuts it there, and the cut is
smoothed at each finer level on the way back.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh

from ...runtime.arrays import Flags, Ints, Sparse, int64, unsigned
from ...runtime.jit.compiler import kernel

LARGEST_PART = 0.6  # of the nodes
_COARSEST = 150  # nodes
_MOST_PASSES = 6
_WEIGHT_OF_A_NODE = 500  # shared among its edges
_NONE = -1


class _Graph(NamedTuple):
    edges: Sparse  # each with the weight of the edges that it stands for
    weight: Ints  # how many nodes each stands for


def bisect(pattern: sp.csr_array, spares_hubs: bool = False) -> Ints:
    """Each node's part, 0 or 1, for a symmetric pattern.

    A separator can cut all of a hub's edges with one node. So they may be made to count for less.
    """
    size, weights = pattern.shape[0], np.ones(pattern.nnz, np.int32)
    if spares_hubs:
        degrees = np.diff(pattern.indptr)
        each = (1 + _WEIGHT_OF_A_NODE // np.maximum(degrees, 1)).astype(np.int32)
        weights = np.minimum(np.repeat(each, degrees), each[pattern.indices])
    edges = Sparse(unsigned(pattern.indptr), unsigned(pattern.indices), weights)
    graph, levels = _Graph(edges, np.ones(size, np.int32)), []
    while len(graph.weight) > _COARSEST:
        coarse, merged = _coarsened(graph, heaviest=4 * size // len(graph.weight) + 1)
        levels.append((graph, merged))
        graph = coarse
    part, is_near = _spectral_cut(graph), np.ones(len(graph.weight), bool)
    for graph, merged in reversed(levels):
        part, is_near = part[merged], is_near[merged]
        _smooth(graph, part, is_near, int(LARGEST_PART * size), int((1 - LARGEST_PART) * size))
    return part


def _coarsened(graph: _Graph, heaviest: int) -> tuple[_Graph, Ints]:
    """Also returns the coarse node that each node became."""
    size = len(graph.weight)
    edges = Sparse(np.zeros(size + 1, np.uint32), *map(np.empty_like, graph.edges[1:]))
    weight, lists = np.zeros(size, np.int32), np.full((4, size), _NONE, np.int32)
    count = _coarsen(graph, heaviest, lists, _Graph(edges, weight))
    used = edges.start[count]
    edges = Sparse(edges.start[: count + 1], edges.indices[:used], edges.value[:used])
    return _Graph(edges, weight[:count]), lists[0]


@kernel
def _coarsen(graph: _Graph, heaviest: int, lists: Ints, coarse: _Graph) -> int:
    """Each node joins its most tightly bound neighbour. Those with none to join pair up."""
    edges, weight, count, loner = graph.edges, graph.weight, 0, _NONE
    merged, first_member, next_member, place = lists[0], lists[1], lists[2], lists[3]
    for v in range(weight.size):
        if merged[v] != _NONE:
            continue
        best, tightest = _NONE, 0.0
        for entry in range(edges.start[v], edges.start[v + 1]):
            u = edges.indices[entry]
            joint = weight[v] + (weight[u] if merged[u] == _NONE else coarse.weight[merged[u]])
            degree = edges.start[u + np.uint32(1)] - edges.start[u]
            if edges.value[entry] > tightest * joint * degree and u != v and joint <= heaviest:
                best, tightest = int64(u), edges.value[entry] / (joint * degree)
        if best == _NONE:
            best, loner = (v, v) if loner == _NONE else (loner, _NONE)
        if merged[best] == _NONE:
            merged[best], first_member[count], coarse.weight[count] = count, best, weight[best]
            count += 1
        if best != v:
            merged[v] = own = merged[best]
            next_member[v], first_member[own] = first_member[own], v
            coarse.weight[own] += weight[v]
    used = 0
    for own in range(count):
        first, member = used, first_member[own]
        while member != _NONE:
            for entry in range(edges.start[member], edges.start[member + 1]):
                u = np.uint32(merged[edges.indices[entry]])
                if place[u] >= first:
                    coarse.edges.value[np.uint32(place[u])] += edges.value[entry]
                elif u != own:
                    coarse.edges.indices[used], coarse.edges.value[used] = u, edges.value[entry]
                    place[u], used = used, used + 1
            member = next_member[member]
        coarse.edges.start[own + 1] = used
    return count


def _spectral_cut(graph: _Graph) -> Ints:
    """The lightest balanced cut along any of the Laplacian's first few eigenvectors."""
    (start, indices, value), weight, size = graph.edges, graph.weight, len(graph.weight)
    laplacian = np.zeros((size, size))
    laplacian[np.repeat(np.arange(size), np.diff(start)), indices] = -value
    laplacian[np.diag_indices(size)] -= laplacian.sum(axis=1)
    cuts = []
    for vector in eigh(laplacian, np.diag(weight), subset_by_index=(1, min(3, size - 1)))[1].T:
        order = np.argsort(vector, kind="stable")
        crossing = laplacian[np.ix_(order, order)].cumsum(axis=0).cumsum(axis=1).diagonal()
        uneven = np.abs(np.cumsum(weight[order]) / weight.sum() - 0.5)
        costs = np.where(uneven <= max(LARGEST_PART - 0.5, uneven.min()), crossing + uneven, np.inf)
        cuts.append((costs.min(), np.argsort(order) > costs.argmin()))
    return min(cuts, key=lambda cut: cut[0])[1].astype(np.int8)


@kernel
def _smooth(graph: _Graph, part: Ints, is_near: Flags, most: int, least: int) -> None:
    """Move each node near the cut to the part that holds most of its edges, if balance allows."""
    edges, load = graph.edges, 0
    for v in range(part.size):
        load += graph.weight[v] * part[v]
    for _ in range(_MOST_PASSES):
        moves = 0
        for v in range(part.size):
            if not is_near[v]:
                continue
            across = within = 0
            for entry in range(edges.start[v], edges.start[v + 1]):
                u = edges.indices[entry]
                across += edges.value[entry] * (part[u] != part[v])
                within += edges.value[entry] * (part[u] == part[v]) * (u != v)
            is_near[v], after = across > 0, load + graph.weight[v] * (1 - 2 * part[v])
            if across > within and (after >= least if part[v] else after <= most):
                part[v], load, moves = 1 - part[v], after, moves + 1
                for u in edges.indices[edges.start[v] : edges.start[v + 1]]:
                    is_near[u] = True
        if not moves:
            break
