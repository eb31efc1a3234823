"""Flows as routes, and the check that they ship what is asked."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Floats, Ints, starts
from ...runtime.jit.compiler import kernel
from ...sparse.loops import first_at_least
from ..statement.model import Model

_ROUNDING = 1e-13  # of a demand, which a huge price on unmet demand would otherwise magnify


class Routes(NamedTuple):
    """Route r takes `arcs[first[r] : first[r + 1]]` in turn. A cycle ends where it began."""

    commodity: Ints
    flow: Floats
    first: Ints
    arcs: Ints

    @classmethod
    def none(cls) -> "Routes":
        return cls(np.zeros(0, int), np.zeros(0), np.zeros(1, int), np.zeros(0, np.uint32))

    def ends(self, model: Model) -> tuple[Ints, Ints]:
        return model.tail[self.arcs[self.first[:-1]]], model.head[self.arcs[self.first[1:] - 1]]

    def take(self, which: Ints) -> "Routes":
        first = starts(np.diff(self.first)[which])
        arcs = np.empty(first[-1], np.uint32)
        gather(self.arcs, self.first[which], first, None, False, arcs)
        return Routes(self.commodity[which], self.flow[which], first, arcs)

    def sums(self, by_arc: Floats) -> Floats:
        return np.add.reduceat(by_arc[self.arcs], self.first[:-1])

    def by_arc(self, model: Model) -> sp.csr_array:
        """Each commodity's flow on each arc."""
        count = len(self.flow)
        uses = sp.csr_array((np.ones(len(self.arcs)), self.arcs, self.first), (count, model.arcs))
        owns = sp.csr_array(
            (self.flow, (self.commodity, np.arange(count))), (model.commodities, count)
        )
        return (owns @ uses).sorted_indices()


@kernel
def gather(
    source: Ints, start: Ints, first: Ints, rename: Ints | None, flip: bool, arcs: Ints
) -> None:
    for r in range(start.size):
        size = first[r + 1] - first[r]
        for step in range(size):
            arc = source[start[r] + (size - 1 - step if flip else step)]
            arcs[first[r] + step] = arc if rename is None else rename[arc]


class Tally(NamedTuple):
    """What some routes come to, worked out from the network alone."""

    load: Floats  # on each arc
    cost: Floats  # of a unit on each route
    shipped: Floats  # from or to each of the model's supplies
    objective: float
    infeasibility: float  # the largest miss of a demand or a limit
    residual: float  # the largest such miss as a share of that demand or limit


def tally(model: Model, routes: Routes) -> Tally:
    supplies, own = model.supplies, model.own
    load, cost = np.zeros(model.arcs), np.zeros(len(routes.flow))
    keys = own.commodity.astype(np.int64) * model.arcs + own.arc
    order = np.argsort(keys)
    own_cost = np.where(own.capacity > 0, own.cost, np.inf)[order]
    broken = _walk(routes, model.tail, model.head, model.cost, keys[order], own_cost, load, cost)

    keys = supplies.commodity * model.nodes + supplies.node
    shipped, (origin, destination) = np.zeros(len(keys)), routes.ends(model)
    through = origin != destination
    for end, sign in ((origin, 1), (destination, -1)):
        wanted = routes.commodity[through] * model.nodes + end[through]
        entry = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        broken |= bool(np.any((keys[entry] != wanted) | (sign * supplies.amount[entry] < 0)))
        shipped += np.bincount(entry, routes.flow[through], len(keys))
    size = np.abs(supplies.amount)
    optional = (model.unmet_price < np.inf) | (model.surplus & (supplies.amount > 0))
    misses = [(np.where(optional, shipped - size, np.abs(shipped - size)), size)]
    misses.append((model.lower - load, model.lower))
    unmet = (size - shipped)[(supplies.amount < 0) & (shipped < (1 - _ROUNDING) * size)].sum()
    objective: Any
    if model.aim == "utilisation":
        objective = np.max(load / model.capacity, where=load > 0, initial=0.0)
    else:
        misses.append((load - model.capacity, model.capacity))
        objective = shipped[supplies.amount < 0].sum()
        if model.counts_costs:
            objective = cost @ routes.flow + (unmet * model.unmet_cost if optional.all() else 0.0)
    broken |= bool(np.any(routes.flow < 0) or np.any(np.isinf(cost)))
    worst = max(np.max(miss, initial=0.0) for miss, _ in misses)
    share = max(np.max(miss / limit, where=miss > 0, initial=0.0) for miss, limit in misses)
    return Tally(
        load, cost, shipped, float(objective), float(worst), np.inf if broken else float(share)
    )


@kernel
def _walk(
    routes: Routes,
    tail: Ints,
    head: Ints,
    common_cost: Floats,
    own_keys: Ints,
    own_cost: Floats,
    load: Floats,
    cost: Floats,
) -> bool:
    """Returns whether some route has a gap."""
    broken = False
    for r in range(routes.flow.size):
        node, base = tail[routes.arcs[routes.first[r]]], routes.commodity[r] * tail.size
        low, high = first_at_least(own_keys, 0, base), first_at_least(own_keys, 0, base + tail.size)
        total, flow = 0.0, routes.flow[r]
        for arc in routes.arcs[routes.first[r] : routes.first[r + 1]]:
            broken |= tail[arc] != node
            node, price = head[arc], common_cost[arc]
            if low < high:
                place = first_at_least(own_keys[:high], low, base + arc)
                if place < high and own_keys[place] == base + arc:
                    price = own_cost[place]
            load[arc] += flow
            total += price
        cost[r] = total
    return broken
