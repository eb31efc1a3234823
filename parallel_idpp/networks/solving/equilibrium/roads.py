"""The network that traffic is routed on: the user's, with an arc for each turn where turns count.

A junction that has a penalty or a ban is split into a node for each link that leaves it, and each
from which some turn is listed. Its own node stays for the other links and for trips that begin
there, and it gains one for trips that end there. The user's arcs keep their numbers, and the turns
come after them.
"""

import numpy as np
import pandas as pd

from ....runtime.arrays import Floats, Ints, starts
from ....runtime.memory import require_memory
from ...statement.model import Model, OwnArcs
from ...statement.traffic import BYTES_FOR_A_TURN, Traffic
from ..routes import Routes


class Roads:
    """In its `model`, a commodity's number stands for a class, and costs are those when empty."""

    def __init__(self, given: Model) -> None:
        assert given.traffic
        self.traffic: Traffic = given.traffic
        self._given, turns = given, self.traffic.turns
        self._is_split = np.zeros(given.nodes, bool)
        self._is_split[given.head[turns.before]] = True
        (tail, head, nodes), self.penalty = self._split(), self._penalties()
        is_open = np.append(self.traffic.is_open, self.penalty < np.inf)
        self.penalty[self.penalty == np.inf] = 0.0
        self.costs = [
            np.append(self.traffic.empty_time + self.traffic.charge(vehicles), self.penalty)
            for vehicles in self.traffic.classes
        ]
        limits = np.where(is_open, np.inf, 0.0), np.zeros(len(tail))
        self.model = Model(
            nodes, len(self.costs), tail, head, self.costs[0], *limits, given.supplies, self._own()
        )

    def _split(self) -> tuple[Ints, Ints, int]:
        """Also sets `_turns`, the arcs before and after each new one, with -1 for any other."""
        given, junctions = self._given, np.flatnonzero(self._is_split)
        into = self._listed = np.unique(self.traffic.turns.before)
        out_of = np.flatnonzero(self._is_split[given.tail])
        if not len(junctions):
            self._turns, self.arriving = pd.Index(junctions), np.arange(given.nodes)
            return given.tail, given.head, given.nodes
        first = given.nodes + starts([len(junctions), len(into), len(out_of)])
        tail, head, self.arriving = given.tail.copy(), given.head.copy(), np.arange(given.nodes)
        self.arriving[junctions], head[into], tail[out_of] = map(np.arange, first, first[1:])
        ends = np.full(len(junctions), -1)
        sides = [
            pd.DataFrame(
                {"via": np.append(via, junctions), "arc": np.append(arcs, ends), "node": node}
            )
            for via, arcs, node in (
                (given.head[into], into, np.append(head[into], junctions)),
                (given.tail[out_of], out_of, np.append(tail[out_of], self.arriving[junctions])),
            )
        ]
        count = np.bincount(given.tail, minlength=given.nodes)[given.head[into]].sum()
        require_memory(BYTES_FOR_A_TURN * count, f"{count:,} turns", "list turns from fewer links")
        both = sides[0].merge(sides[1], on="via")
        self._turns = pd.Index(self._key(*both[["arc_x", "arc_y", "via"]].to_numpy().T))
        return np.append(tail, both["node_x"]), np.append(head, both["node_y"]), int(first[-1])

    def _key(self, before: Ints, after: Ints, via: Ints | int = 0) -> Ints:
        key = (before.astype(np.int64) + 1) * (self._given.arcs + 1) + after + 1
        return np.where(key > 0, key, -via)

    def _penalties(self) -> Floats:
        turns, penalty = self.traffic.turns, np.zeros(len(self._turns))
        penalty[self._turns.get_indexer(self._key(turns.before, turns.after))] = turns.penalty
        return penalty

    def _own(self) -> OwnArcs:
        parts = []
        for number, (vehicles, cost) in enumerate(
            zip(self.traffic.classes, self.costs, strict=True)
        ):
            arcs = np.union1d(np.flatnonzero(cost != self.costs[0]), vehicles.barred)
            room = np.where(np.isin(arcs, vehicles.barred), 0.0, np.inf)
            parts.append((np.full(len(arcs), number), arcs, cost[arcs], room, np.zeros(len(arcs))))
        return OwnArcs(*map(np.concatenate, zip(*parts, strict=True)))

    def route_costs(self, routes: Routes, delay: Floats) -> Floats:
        """[class, route], for routes with their turns. It is infinite where a class is barred."""
        costs = np.array(self.costs) + np.pad(delay, (0, len(self.penalty)))
        for cost, vehicles in zip(costs, self.traffic.classes, strict=True):
            cost[vehicles.barred] = np.inf
        return np.array([routes.sums(cost) for cost in costs])

    def without_turns(self, routes: Routes) -> Routes:
        if not len(self._turns):
            return routes
        is_link = routes.arcs < self._given.arcs
        return routes._replace(first=starts(is_link)[routes.first], arcs=routes.arcs[is_link])

    def with_turns(self, routes: Routes) -> Routes:
        """Less those that make a banned turn."""
        if not len(self._turns) or not len(routes.flow):
            return routes
        given, arcs, first = self._given, routes.arcs, routes.first
        following = np.roll(arcs, -1).astype(np.int64)
        following[first[1:] - 1] = -1
        leaves = np.flatnonzero(self._is_split[given.head[arcs]])
        begins = first[:-1][self._is_split[given.tail[arcs[first[:-1]]]]]
        before = np.where(np.isin(arcs[leaves], self._listed), arcs[leaves].astype(np.int64), -1)
        keys = (
            self._key(before, following[leaves], given.head[arcs[leaves]]),
            self._key(np.full(len(begins), -1), arcs[begins]),
        )
        turns = given.arcs + self._turns.get_indexer(np.concatenate(keys))
        added = np.bincount(np.append(leaves, begins), minlength=len(arcs))
        arcs = np.insert(arcs, np.append(leaves + 1, begins), turns)
        routes = routes._replace(first=first + starts(added)[first], arcs=arcs)
        is_allowed = np.logical_and.reduceat(self.model.capacity[arcs] > 0, routes.first[:-1])
        return routes.take(np.flatnonzero(is_allowed))
