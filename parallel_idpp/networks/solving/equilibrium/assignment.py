"""The rounds of an assignment: search for cheaper paths, and then balance flows among the known."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Flags, Floats, Ints
from ....runtime.clock import Clock
from ....runtime.jit.compiler import kernel
from ....runtime.threads.workers import Workers
from ...statement.model import Model
from ...statement.pairs import pairs_of, plan_searches
from ..paths.differences import differences
from ..paths.pool import Found, Paths, Pool
from ..paths.pricing import Lengths, Pricing, Terms
from ..paths.warm_start import earlier_paths
from ..routes import Routes
from .delays import Delays, links_of, set_flows
from .roads import Roads
from .shifts import Shifts
from .tuning import TUNING


class NoRoute(Exception):
    """Its argument is a commodity that bans or barred links leave with no way to go."""


class State(NamedTuple):
    """Flows that meet every demand, measured by fresh shortest paths. Flows are in car units."""

    paths: Paths
    load: Floats  # on each of the graph's arcs
    distance: Floats  # each pair's least cost
    paid: float  # the total of flow times cost
    excess: float  # what of that is beyond the least costs
    objective: float

    @property
    def gap(self) -> float:
        return self.excess / self.paid if self.paid else 0.0


class Assignment:
    def __init__(self, model: Model, workers: Workers, clock: Clock) -> None:
        self._model, self._workers, self.roads = model, workers, Roads(model)
        traffic, given = self.roads.traffic, pairs_of(model)
        kind = traffic.classes_of(given.commodity)
        self.pce = np.array([vehicles.pce for vehicles in traffic.classes])
        given = given._replace(
            commodity=kind,
            destination=self.roads.arriving[given.destination],
            demand=given.demand * self.pce[kind],
        )
        self.pairs, searches, self.graph, self.backward = plan_searches(self.roads.model, given)
        self._pricing = Pricing(
            self.graph, searches, self.roads.costs[0][self.graph.arc], workers, clock
        )
        self._pool = Pool(len(kind), len(self.graph.arc), workers)
        congests = np.append(traffic.can_congest, np.zeros(len(self.roads.penalty), bool))
        self._rows = np.flatnonzero(congests[self.graph.arc])
        self._row_of = np.full(len(self.graph.arc), len(self._rows), np.uint32)
        self._row_of[self._rows] = np.arange(len(self._rows))
        self._links = links_of(traffic, self.graph.arc[self._rows], model.aim == "system")
        self._shifts = Shifts(self._links, workers, clock)

    def states(self, tol: float, start: Routes | None = None) -> Iterator[State]:
        """One for each round, for as long as the caller wants more."""
        self._begin(start)
        least_gain, sweeps, best = 0.0, TUNING.first_sweeps, np.inf
        while True:
            state, found = self._measure(least_gain)
            yield state
            self._pool.renew(state.paths.flow > 0, found)
            goal = max(TUNING.left_over * state.excess, 0.3 * tol * state.paid)
            least_gain = TUNING.least_gain * state.excess / self.pairs.demand.sum()
            if state.gap > TUNING.progress * best:
                sweeps = min(2 * sweeps, TUNING.most_sweeps)
            best = min(best, state.gap)
            del state, found  # before the differences need the memory
            self._balance(goal, sweeps)

    def _begin(self, start: Routes | None) -> None:
        """Put every pair on its earlier routes, or else on its shortest path."""
        pool, demand = self._pool, self.pairs.demand
        if start is not None:
            routes = self.roads.with_turns(start)
            paths = earlier_paths(self.roads.model, self.pairs, self.graph, self.backward, routes)
            pool.replace(np.ones(len(demand), bool), paths)
            pool.paths.cost[:] = self._pricing.costs(pool.paths)
        is_new = np.diff(pool.paths.first) == 0
        if not is_new.any():
            return
        found = self._search(pool.loads(pool.paths.flow), 0.0, is_new)[1]
        if (lost := np.flatnonzero(is_new & (found.size < 0))).size:
            raise NoRoute(self._model.supplies.commodity[self.pairs.entry[lost[0]]])
        pool.renew(np.ones(len(pool.paths.pair), bool), found)
        pool.paths.flow[pool.paths.first[:-1][is_new]] = demand[is_new]

    def _search(
        self, load: Floats, least_gain: float, is_wanted: Flags | bool = True
    ) -> tuple[Lengths, Found]:
        set_flows(self._links, load[self._rows])
        price = np.zeros(len(load))
        price[self._rows] = self._links["price"]
        return self._pricing.search(
            price, Terms(1.0, np.inf, least_gain), self._pool.paths, is_wanted
        )

    def _measure(self, least_gain: float) -> tuple[State, Found]:
        paths = self._pool.paths
        load = self._pool.loads(paths.flow)
        lengths, found = self._search(load, least_gain)
        excess = _excess(paths, lengths)
        paid = float(paths.flow @ lengths.of_path)
        delays = Delays(self.roads.traffic, self.by_arc(load)[: self._model.arcs])
        is_system = self._model.aim == "system"
        objective = float(paths.flow @ paths.cost) + (
            delays.total() if is_system else delays.integral()
        )
        return State(paths, load, lengths.distance, paid, excess, objective), found

    def by_arc(self, load: Floats) -> Floats:
        """From the graph's order to that of the roads."""
        return np.bincount(self.graph.arc, load, self.roads.model.arcs).astype(float)

    def _balance(self, goal: float, sweeps: int) -> None:
        paths = self._pool.paths
        first, chosen = np.zeros((2, len(paths.pair) + 1), np.int64)
        cost, flow = np.empty((2, len(paths.pair)))
        first = first[: _choose(paths, first, chosen, cost, flow) + 1]
        chosen = chosen[: first[-1]]
        matrix = differences(paths, first, chosen, self._row_of, len(self._rows), self._workers)
        cost, flow = cost[: len(chosen)], flow[: len(chosen)]
        self._shifts.balance(matrix, cost, flow, goal, sweeps)
        paths.flow[chosen] = flow


@kernel
def _excess(paths: Paths, lengths: Lengths) -> float:
    """Path by path, since the difference of two totals would be lost in their rounding."""
    total = 0.0
    for p in range(paths.pair.size):
        total += paths.flow[p] * (lengths.of_path[p] - lengths.distance[paths.pair[p]])
    return total


@kernel
def _choose(paths: Paths, first: Ints, chosen: Ints, cost: Floats, flow: Floats) -> int:
    """List the pairs that have several paths, each with its heaviest first. Returns how many."""
    count = 0
    for k in range(paths.first.size - 1):
        begin, end = paths.first[k], paths.first[k + 1]
        if end - begin > 1:
            key = begin
            for p in range(begin, end):
                key = p if paths.flow[p] > paths.flow[key] else key
            for place in range(begin, end):
                p = key if place == begin else begin if place == key else place
                at = first[count] + place - begin
                chosen[at], cost[at], flow[at] = p, paths.cost[p] - paths.cost[key], paths.flow[p]
            first[count + 1] = first[count] + end - begin
            count += 1
    return count
