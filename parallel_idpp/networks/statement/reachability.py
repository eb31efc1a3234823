"""Whether paths join many pairs of nodes, without a search from each."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...runtime.arrays import Flags, Ints, starts
from ...runtime.jit.compiler import kernel

_AT_ONCE = 63  # origins, one for each bit of a word


def surely_joined(graph: sp.csr_array, origin: Ints, destination: Ints) -> Flags:
    """SciPy numbers the strong components so that arcs lead downward. No True depends on that."""
    count, component = connected_components(graph, connection="strong")
    tail, head = (component[end].astype(np.int64) for end in graph.nonzero())
    order = np.argsort(tail, kind="stable")
    first = starts(np.bincount(tail, minlength=count)).astype(np.int64)
    sources, rank = np.unique(component[origin], return_inverse=True)
    pairs = np.argsort(rank, kind="stable")
    ends = (part[pairs].astype(np.int64) for part in (rank, sources[rank], component[destination]))
    found, joined = np.zeros((2, len(origin)), bool)
    _sweep(first, head[order], *ends, np.zeros(count, np.int64), found)
    joined[pairs] = found
    return joined


@kernel
def _sweep(
    first: Ints, head: Ints, rank: Ints, origin: Ints, destination: Ints, bits: Ints, found: Flags
) -> None:
    """Each batch of origins is carried down only as far as its lowest destination."""
    begin = 0
    while begin < rank.size:
        end, lowest = begin, origin[begin]
        while end < rank.size and rank[end] < rank[begin] + _AT_ONCE:
            bits[origin[end]] = 1 << (rank[end] - rank[begin])
            lowest, end = min(lowest, destination[end]), end + 1
        highest = origin[end - 1]
        for node in range(highest, lowest, -1):
            for arc in range(first[node], first[node + 1]):
                if lowest <= head[arc] < node:
                    bits[head[arc]] |= bits[node]
        for pair in range(begin, end):
            found[pair] = bits[destination[pair]] >> (rank[pair] - rank[begin]) & 1
        for node in range(lowest, highest + 1):
            bits[node] = 0
        begin = end
