"""Dijkstra's algorithm, in arrays that one worker reuses from search to search."""

from typing import Any, NamedTuple

import numpy as np

from ....runtime.arrays import Floats, Ints
from ....runtime.jit.compiler import inline, subroutine
from ...statement.pairs import Graph

_1: Any = np.uint64(1)
_2: Any = np.uint64(2)


class Tree(NamedTuple):
    """Between searches every `distance` is infinite and nothing is `wanted`."""

    distance: Floats
    parent: Ints  # the arc that reaches each node
    wanted: Ints
    reached: Ints
    keys: Floats  # a binary heap from place 1, which may hold a node again with a lower key
    nodes: Ints

    @classmethod
    def for_each(cls, workers: int, graph: Graph) -> "Tree":
        nodes, heap = (workers, len(graph.first) + 32), (workers, len(graph.head) + 32)
        parent, wanted, reached = np.zeros((3, *nodes), np.uint32)
        far = np.full(nodes, np.inf)
        return cls(far, parent, wanted, reached, np.empty(heap), np.empty(heap, np.uint32))


@inline
def tree_of(trees: Tree, worker: int) -> Tree:
    return Tree(
        trees.distance[worker],
        trees.parent[worker],
        trees.wanted[worker],
        trees.reached[worker],
        trees.keys[worker],
        trees.nodes[worker],
    )


@inline
def push(keys: Floats, nodes: Ints, place: int, key: float, node: int) -> None:
    """Put an entry in the hole at `place`, or above it."""
    while place > _1 and keys[place >> _1] > key:
        keys[place], nodes[place] = keys[place >> _1], nodes[place >> _1]
        place >>= _1
    keys[place], nodes[place] = key, node


@inline
def pop(keys: Floats, nodes: Ints, size: int) -> None:
    """Remove the top of `size` entries. The hole sinks with no branch to mispredict."""
    key, node, place = keys[size], nodes[size], _1
    keys[size] = np.inf
    while _2 * place < size:
        child = _2 * place + np.uint64(keys[_2 * place + _1] < keys[_2 * place])
        keys[place], nodes[place] = keys[child], nodes[child]
        place = child
    if size > _1:
        push(keys, nodes, place, key, node)


@subroutine
def grow(graph: Graph, length: Floats, tree: Tree, root: int, waiting: int, limit: float) -> int:
    """Search until `waiting` wanted nodes are settled, or all within `limit`.

    Returns how many nodes were reached.
    """
    distance, parent, wanted, reached, keys, nodes = tree
    distance[root], reached[0], count = 0.0, root, _1
    keys[1], nodes[1], size = 0.0, root, _1
    while size:
        key, node = keys[1], nodes[1]
        pop(keys, nodes, size)
        size -= _1
        if key > distance[node]:
            continue
        waiting -= wanted[node]
        if waiting == 0 or key >= limit:
            break
        for arc in range(graph.first[node], graph.first[node + _1]):
            head, further = graph.head[arc], key + length[arc]
            if further < distance[head]:
                reached[count] = head
                count += np.uint64(distance[head] == np.inf)
                distance[head], parent[head] = further, arc
                size += _1
                push(keys, nodes, size, further, head)
    return count


@inline
def _settle_next(
    graph: Graph, length: Floats, arcs: Any, tree: Tree, other: Floats, state: Any
) -> tuple[int, int, float, int]:
    """One step of one side of `join`. `arcs` renumbers those of the graph, if it is not None."""
    distance, parent, _, reached, keys, nodes = tree
    size, count, shortest, middle = state
    key, node = keys[1], nodes[1]
    pop(keys, nodes, size)
    size -= _1
    if key <= distance[node]:
        for arc in range(graph.first[node], graph.first[node + _1]):
            head, further = graph.head[arc], key + length[arc if arcs is None else arcs[arc]]
            if further < distance[head] and further < shortest:
                reached[count] = head
                count += np.uint64(distance[head] == np.inf)
                distance[head], parent[head] = further, arc
                size += _1
                push(keys, nodes, size, further, head)
                if further + other[head] < shortest:
                    shortest, middle = further + other[head], np.int64(head)
    return size, count, shortest, middle


@subroutine
def join(
    graph: Graph,
    reverse: Graph,
    length: Floats,
    tree: Tree,
    back: Tree,
    root: int,
    target: int,
    limit: float,
) -> int:
    """As `grow` for one target, but from both ends, which reaches far fewer nodes."""
    tree.distance[root], tree.reached[0], tree.keys[1], tree.nodes[1] = 0.0, root, 0.0, root
    back.distance[target], back.reached[0], back.keys[1], back.nodes[1] = 0.0, target, 0.0, target
    size = count = back_size = back_count = _1
    shortest, middle = limit, np.int64(-1)
    while size and back_size and tree.keys[1] + back.keys[1] < shortest:
        if count <= back_count:
            state = size, count, shortest, middle
            size, count, shortest, middle = _settle_next(
                graph, length, None, tree, back.distance, state
            )
        else:
            state = back_size, back_count, shortest, middle
            back_size, back_count, shortest, middle = _settle_next(
                reverse, length, reverse.arc, back, tree.distance, state
            )
    if middle >= 0:
        while middle != target:
            arc = reverse.arc[back.parent[middle]]
            middle = np.int64(graph.head[arc])
            tree.parent[middle] = arc
        tree.reached[count], tree.distance[target] = target, shortest
        count += _1
    clear(back, back_count)
    return count


@inline
def clear(tree: Tree, count: int) -> None:
    for node in tree.reached[:count]:
        tree.distance[node] = np.inf
