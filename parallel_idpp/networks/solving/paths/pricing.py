"""Each pair's shortest path under the arcs' prices, with the searches shared among the workers."""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Flags, Floats, Ints
from ....runtime.clock import Clock
from ....runtime.jit.compiler import inline, subroutine
from ....runtime.threads.schedule import WORDS_PER_LINE
from ....runtime.threads.team_kernel import TeamKernel
from ....runtime.threads.workers import Workers
from ...statement.pairs import Graph, Searches
from .dijkstra import Tree, clear, grow, join, tree_of
from .pool import Found, Paths

_TASKS = 64
_WORK_IN_A_BURST = 3e7  # arcs that might be scanned before the clock is read
_LONGEST = 1e300
_TIE = 1e-13  # of a path's length


class Terms(NamedTuple):
    """An arc's length is its price plus `weight` times its cost."""

    weight: float
    unmet: float  # the length of not shipping at all
    least_gain: float  # a new path must be this much shorter than the pair's best


class Lengths(NamedTuple):
    of_path: Floats  # in the pool
    best: Floats  # for each pair, among those
    distance: Floats  # for each pair, among all paths
    floor: Floats  # no distance is below this, at any prices


class _Scratch(NamedTuple):
    """One row of each for a worker."""

    length: Floats
    cost: Floats
    filled: Ints  # how much of its part of the found arcs


class Pricing:
    def __init__(
        self, graph: Graph, searches: Searches, cost: Floats, workers: Workers, clock: Clock
    ) -> None:
        self._graph, self._searches, self._cost, self._clock = graph, searches, cost, clock
        self._reverse, self._workers = graph.reversed(), workers.count
        self._trees = Tree.for_each(2 * workers.count, graph)
        self._job = workers.even_job(_SEARCH, "shortest paths", _TASKS)
        self._costs = np.tile(cost, (workers.count, 1))
        self._room = int(len(searches.target) * np.sqrt(len(graph.first)) / workers.count) + 1000
        self._cheapest = np.zeros(len(searches.target))

    def run(self, price: Floats, terms: Terms, paths: Paths) -> tuple[Lengths, Found]:
        """The first run must be at no prices, since later ones take its distances as floors."""
        floor = np.minimum(terms.weight * self._cheapest, terms.unmet)
        lengths, found = self._above(floor, price, terms, paths)
        if not len(paths.pair):
            self._cheapest = np.minimum(lengths.distance / terms.weight, _LONGEST)
        return lengths, found

    def search(
        self, price: Floats, terms: Terms, paths: Paths, is_wanted: Flags | bool
    ) -> tuple[Lengths, Found]:
        """As `run`, but with no floors, and only for some pairs."""
        floor = np.where(is_wanted, np.zeros(len(self._cheapest)), np.inf)
        return self._above(floor, price, terms, paths)

    def costs(self, paths: Paths) -> Floats:
        floor, price = np.full(len(self._cheapest), np.inf), np.zeros(len(self._cost))
        return self._above(floor, price, Terms(1.0, 0.0, 0.0), paths)[0].of_path

    def _above(
        self, floor: Floats, price: Floats, terms: Terms, paths: Paths
    ) -> tuple[Lengths, Found]:
        pairs, workers = len(self._cheapest), self._workers
        lengths = Lengths(np.empty(len(paths.pair)), np.empty(pairs), np.empty(pairs), floor)
        length = np.tile(price + terms.weight * self._cost, (workers, 1))
        scratch = _Scratch(length, self._costs, np.zeros((workers, WORDS_PER_LINE), np.int64))
        found = Found.none(pairs)
        done = np.zeros(len(self._searches.root), dtype=bool)
        burst = max(int(_WORK_IN_A_BURST / (len(price) + 1)), _TASKS)
        while not done.all():
            found = self._with_more_room(found, scratch.filled[:, 0])
            pending = np.flatnonzero(~done)
            for begin in range(0, len(pending), burst):
                self._clock.check()
                graphs = self._graph, self._reverse
                state = graphs, self._searches, self._trees, scratch, paths, lengths, found
                self._job(pending[begin : begin + burst], done, price, terms, *state, self._cost)
                if not done[pending[begin : begin + burst]].all():
                    self._room *= 2
                    break
        return lengths, found

    def _with_more_room(self, found: Found, filled: Ints) -> Found:
        """Memory that is never written costs nothing, so each worker gets plenty."""
        arcs = np.empty((self._workers, self._room), np.uint32)
        if room := len(found.arcs) // self._workers:
            for worker, count in enumerate(filled):
                arcs[worker, :count] = found.arcs[worker * room :][:count]
            found.start[:] += found.start // room * (self._room - room)
        return found._replace(arcs=arcs.ravel())


@inline
def use_own_costs(
    searches: Searches, s: int, weight: float, price: Floats, length: Floats, cost: Floats
) -> None:
    for entry in range(searches.own[s, 0], searches.own[s, 1]):
        arc = searches.own_arc[entry]
        cost[arc] = searches.own_cost[entry]
        length[arc] = price[arc] + weight * cost[arc] if cost[arc] < np.inf else np.inf


@subroutine
def _measure_pool(k: int, length: Floats, unmet: float, paths: Paths, lengths: Lengths) -> float:
    best = np.inf
    for p in range(paths.first[k], paths.first[k + 1]):
        total = 0.0 if paths.size[p] else unmet
        for arc in paths.arcs[paths.start[p] : paths.start[p] + paths.size[p]]:
            total += length[arc]
        lengths.of_path[p], best = total, min(best, total)
    lengths.best[k] = best
    return best


def _search(
    phase: int,
    task: int,
    worker: int,
    pending: Ints,
    done: Flags,
    price: Floats,
    terms: Terms,
    graphs: tuple[Graph, Graph],
    searches: Searches,
    trees: Tree,
    scratch: _Scratch,
    paths: Paths,
    lengths: Lengths,
    found: Found,
    common_cost: Floats,
) -> None:
    (graph, reverse), length, cost = graphs, scratch.length[worker], scratch.cost[worker]
    tree, back = tree_of(trees, 2 * worker), tree_of(trees, 2 * worker + 1)
    room = found.arcs.size // scratch.filled.shape[0]
    for s in pending[task * pending.size // _TASKS : (task + 1) * pending.size // _TASKS]:
        use_own_costs(searches, s, terms.weight, price, length, cost)
        root, last, waiting, limit = searches.root[s], np.int64(0), 0, 0.0
        for k in range(searches.first[s], searches.first[s + 1]):
            best = _measure_pool(k, length, terms.unmet, paths, lengths)
            lengths.distance[k], found.start[k], found.size[k] = min(best, lengths.floor[k]), 0, -1
            # Prices only lengthen paths, so one that is still as short as ever needs no search.
            if best > lengths.floor[k] * (1 + _TIE):
                last = np.int64(searches.target[k])
                waiting += 1 - tree.wanted[last]
                tree.wanted[last], limit = 1, max(limit, min(best, terms.unmet))
        if waiting == 1:
            count = join(graph, reverse, length, tree, back, root, last, limit)
        else:
            count = grow(graph, length, tree, root, waiting, limit) if waiting else np.uint64(0)
        filled, end = worker * room + scratch.filled[worker, 0], (worker + 1) * room
        for k in range(searches.first[s], searches.first[s + 1]):
            node, best = searches.target[k], lengths.best[k]
            tree.wanted[node] = 0
            if best <= lengths.floor[k] * (1 + _TIE):
                continue
            lengths.distance[k] = distance = min(tree.distance[node], terms.unmet, best)
            if distance < best * (1 - _TIE) - terms.least_gain:
                found.start[k], total = filled, 0.0
                while node != root and distance < terms.unmet and filled < end:
                    found.arcs[filled] = arc = tree.parent[node]
                    node, total, filled = graph.tail[arc], total + cost[arc], filled + 1
                found.size[k], found.cost[k] = filled - found.start[k], total
        clear(tree, count)
        for arc in searches.own_arc[searches.own[s, 0] : searches.own[s, 1]]:
            cost[arc] = common_cost[arc]
            length[arc] = price[arc] + terms.weight * cost[arc]
        if filled < end:
            scratch.filled[worker, 0], done[s] = filled - worker * room, True


_SEARCH = TeamKernel(_search)
