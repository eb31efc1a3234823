"""A commodity with several sources, as one with a single source from which they all draw.

Each source is then an arc whose capacity is its supply, and so paths can route the commodity.
"""

import dataclasses
from functools import partial

import numpy as np
import pandas as pd

from ...runtime.arrays import Flags, Floats, Ints, starts
from ..statement.model import Model, Supplies
from ..statement.pairs import has_one_source, is_short
from .paths.potentials import potentials, with_closed_arcs
from .paths.warm_start import RouteStart
from .routes import Routes
from .solution import Solution


def need_pooling(model: Model) -> Flags:
    """The commodities that are not simply so many pairs."""
    has_sinks = model.total(model.supplies.amount < 0)
    has_choice = ~has_one_source(model) & ((has_sinks > 1) | model.surplus)
    return (has_choice | is_short(model)) & (has_sinks > 0)


class Pooled:
    """In its `model`, the new nodes and arcs come last."""

    def __init__(self, original: Model) -> None:
        self._original, (commodity, node, amount) = original, original.supplies
        is_pooled = need_pooling(original)
        self._is_drawn = drawn = is_pooled[commodity] & (amount > 0)
        pooled, pool = np.flatnonzero(is_pooled), original.nodes - 1 + np.cumsum(is_pooled)
        nodes, none = original.nodes + len(pooled), np.zeros(drawn.sum())
        wanted = original.total(np.maximum(-amount, 0))[pooled]
        supplies = Supplies.summed(
            np.append(commodity[~drawn], pooled),
            np.append(node[~drawn], pool[pooled]),
            np.append(amount[~drawn], wanted),
            nodes,
        )
        self.model = dataclasses.replace(
            original,
            nodes=nodes,
            tail=np.append(original.tail, pool[commodity[drawn]]),
            head=np.append(original.head, node[drawn]),
            cost=np.append(original.cost, none),
            capacity=np.append(original.capacity, amount[drawn]),
            lower=np.append(original.lower, none),
            supplies=supplies,
            traffic=None,
        )

    def start(self, earlier: RouteStart) -> RouteStart:
        original, routes = self._original, earlier.routes
        keys = (original.supplies.commodity * original.nodes + original.supplies.node)[
            self._is_drawn
        ]
        draw = pd.Index(keys).get_indexer(
            routes.commodity * original.nodes + routes.ends(original)[0]
        )
        arcs = np.insert(routes.arcs, routes.first[:-1][draw >= 0], original.arcs + draw[draw >= 0])
        routes = routes._replace(first=routes.first + starts(draw >= 0), arcs=arcs)
        return RouteStart(routes, np.pad(earlier.price, (0, len(keys))))

    def trimmed(self, solution: Solution) -> Solution:
        """By the original's arcs and supplies, with no routes."""
        marginal, arcs = np.zeros(len(self._is_drawn)), self._original.arcs
        marginal[~self._is_drawn] = solution.marginal[
            self.model.supplies.node < self._original.nodes
        ]
        return Solution(solution.summary, solution.load[:arcs], solution.price[:arcs], marginal)

    def restored(self, solution: Solution) -> Solution:
        """From routing by paths."""
        original, model, routes = self._original, self.model, solution.routes
        assert routes
        is_real = routes.arcs < original.arcs
        routes = Routes(
            routes.commodity, routes.flow, starts(is_real)[routes.first], routes.arcs[is_real]
        )
        price = solution.congestion.price if solution.congestion else solution.price
        weight = float(model.counts_costs and not solution.congestion)

        duals = partial(_duals, original, model, price, weight)
        solution = dataclasses.replace(
            solution, price=with_closed_arcs(model, solution.price, weight)
        )
        return dataclasses.replace(self.trimmed(solution), routes=routes, duals=duals)


def _duals(
    original: Model, model: Model, price: Floats, weight: float
) -> tuple[Ints, Floats, Floats]:
    potential = np.zeros((model.commodities, original.nodes))
    for commodities, values in potentials(model, price, weight):
        potential[commodities] = values[: original.nodes]
    of_arcs = with_closed_arcs(model, price, weight)[: original.arcs]
    return np.arange(model.commodities), potential, -of_arcs[np.isfinite(original.capacity)]
