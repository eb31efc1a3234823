"""Skims: the time, distance and cost of the cheapest route between every two zones."""

import numpy as np

from ....runtime.arrays import Floats, Ints, unsigned
from ....runtime.threads.team_kernel import TeamKernel
from ....runtime.threads.workers import Workers, threads_borrowed
from ...statement.model import Model
from ...statement.pairs import Graph
from ..paths.dijkstra import Tree, clear, grow, tree_of

_TASKS = 32


def skim(
    roads: Model, by_arc: Floats, origins: Ints, destinations: Ints, workers: Workers
) -> Floats:
    """[measure, origin, destination], for routes that are cheapest by the first measure."""
    graph = Graph.of(roads, backward=False)
    sums = np.zeros((len(by_arc), len(origins), len(destinations)))
    measures = np.ascontiguousarray(by_arc[:, graph.arc])
    trees = Tree.for_each(workers.count, graph)
    with threads_borrowed():
        job = workers.even_job(_SKIM, "skims", _TASKS)
        job(graph, measures, unsigned(origins), unsigned(destinations), trees, sums)
    return sums


def _skim(
    phase: int,
    task: int,
    worker: int,
    graph: Graph,
    measures: Floats,
    origins: Ints,
    destinations: Ints,
    trees: Tree,
    sums: Floats,
) -> None:
    tree = tree_of(trees, worker)
    for o in range(task * origins.size // _TASKS, (task + 1) * origins.size // _TASKS):
        count = grow(graph, measures[0], tree, origins[o], np.int64(1), np.inf)
        for d in range(destinations.size):
            node = destinations[d]
            is_reached = tree.distance[node] < np.inf
            for measure in range(measures.shape[0]):
                sums[measure, o, d] = 0.0 if is_reached else np.inf
            while is_reached and node != origins[o]:
                arc = tree.parent[node]
                for measure in range(measures.shape[0]):
                    sums[measure, o, d] += measures[measure, arc]
                node = graph.tail[arc]
        clear(tree, count)


_SKIM = TeamKernel(_skim)
