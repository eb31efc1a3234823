"""Disjoint sets, held as an array of parents."""

from ..runtime.arrays import Ints
from ..runtime.jit.compiler import inline


@inline
def find_root(parent: Ints, item: int) -> int:
    """Union-find's search, halving the path as it goes."""
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item
