"""Turn an interior optimum into flows that can be shipped.

An interior point lies between all tied optima. So it sends flow round every free cycle, and leaves
a little on every arc.
"""

from typing import NamedTuple

import numpy as np

from ....presolve.sizes import small_and_typical
from ....runtime.arrays import Floats, Ints, starts
from ....runtime.jit.compiler import kernel
from ...statement.model import Model

_PRICED = 1e-6  # of a small cost
_SURELY_NEGLIGIBLE = 1e-7  # of the commodity's least supply or limit
_POSSIBLY_NEGLIGIBLE = 1e-3
_NEW, _DONE = -1, -2


class _Search(NamedTuple):
    """A depth-first search. A node's `depth` is its place on the trail, or _NEW or _DONE."""

    first: Ints  # of each node's arcs in `leaving`
    leaving: Ints
    head: Ints
    following: Ints  # the next of its arcs to try
    depth: Ints
    trail: Ints


def without_cycles(
    model: Model, flow: Floats, floor: Floats, cost: Floats, reduced_cost: Floats, price: Floats
) -> None:
    """Cancel, in place, every cycle that gains nothing and that no lower bound needs."""
    spare = np.where(model.lower > 0, flow.sum(axis=0) - model.lower, np.inf)
    if (cost < 0).any():
        # A cycle that carries flow gains just what the limits on it are worth.
        worth = np.maximum(price, 0) + np.maximum(-reduced_cost, 0)
        floor = np.where(worth > _PRICED * small_and_typical(cost.ravel())[0], flow, floor)
    first, leaving = starts(np.bincount(model.tail, minlength=model.nodes)), model.tail.argsort()
    search = _Search(first, leaving, model.head, *np.zeros((3, model.nodes), np.int64))
    _cancel_cycles(search, flow, floor, spare)


def without_negligible_flows(
    model: Model, flow: Floats, floor: Floats, cost: Floats, reduced_cost: Floats
) -> None:
    """A flow is negligible if it is tiny, or small and on an arc that is too costly to use."""
    size = np.full(model.commodities, np.inf)
    np.minimum.at(size, model.supplies.commodity, np.abs(model.supplies.amount))
    limits = np.concatenate([model.capacity, model.lower, model.own.capacity, model.own.lower])
    size[np.isinf(size)] = small_and_typical(np.append(model.supplies.amount, limits))[0]
    share = (flow - floor) / np.minimum.outer(
        size, np.where(model.capacity, model.capacity, np.inf)
    )
    expense = np.minimum(reduced_cost / small_and_typical(cost.ravel())[0], _POSSIBLY_NEGLIGIBLE)
    np.copyto(flow, floor, where=share < np.maximum(expense, _SURELY_NEGLIGIBLE))


@kernel
def _cancel_cycles(search: _Search, flows: Floats, floors: Floats, spare: Floats) -> None:
    first, leaving, head, following, depth, trail = search
    for commodity in range(flows.shape[0]):
        flow, floor = flows[commodity], floors[commodity]
        for node in range(depth.size):
            depth[node], following[node] = _NEW, first[node]
        for root in range(depth.size):
            top = 0 if depth[root] == _NEW else -1
            if top == 0:
                trail[0], depth[root] = root, 0
            while top >= 0:
                node = trail[top]
                if following[node] == first[node + 1]:
                    depth[node], top = _DONE, top - 1
                    continue
                arc = leaving[following[node]]
                reached = depth[head[arc]]
                if reached == _DONE or min(flow[arc] - floor[arc], spare[arc]) <= 0:
                    following[node] += 1
                elif reached == _NEW:
                    top += 1
                    trail[top], depth[head[arc]] = head[arc], top
                else:
                    amount, narrowest = np.inf, top
                    for place in range(reached, top + 1):
                        arc = leaving[following[trail[place]]]
                        if min(flow[arc] - floor[arc], spare[arc]) < amount:
                            amount, narrowest = min(flow[arc] - floor[arc], spare[arc]), place
                    for place in range(reached, top + 1):
                        arc = leaving[following[trail[place]]]
                        emptied = flow[arc] - floor[arc] <= amount
                        flow[arc] = floor[arc] if emptied else flow[arc] - amount
                        spare[arc] -= amount
                        if place > narrowest:
                            depth[trail[place]] = _NEW
                    top = narrowest
