"""An earlier answer's routes, as the first paths of a network that may have changed since."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ....runtime.arrays import Floats, Ints, starts
from ...statement.model import Model
from ...statement.pairs import Graph, Pairs
from ..routes import Routes, gather, tally
from .pool import Paths

_ROUNDING = 1e-9


class RouteStart(NamedTuple):
    """By today's arcs, but with the commodities still numbered as they were."""

    routes: Routes
    price: Floats


def _keys(model: Model, commodity: Ints, origin: Ints, destination: Ints) -> Ints:
    """A pair is known by its ends, and by its place among the pairs with the same ends."""
    ends = origin.astype(np.int64) * model.nodes + destination
    order, rank = np.argsort(ends, kind="stable"), np.zeros(len(ends), np.int64)
    if np.any((np.diff(ends[order]) == 0) & (np.diff(commodity[order]) != 0)):
        rank = (
            pd.Series(commodity).groupby(ends, sort=False).rank(method="dense").to_numpy(np.int64)
            - 1
        )
    return rank * model.nodes**2 + ends


def earlier_paths(
    model: Model, pairs: Pairs, graph: Graph, backward: bool, routes: Routes
) -> Paths:
    """Those that are still open, sharing each pair's demand as before. They have no costs yet."""
    known = pd.Index(_keys(model, *pairs[:3]))
    pair = known.get_indexer(_keys(model, routes.commodity, *routes.ends(model)))
    usable = (pair >= 0) & (routes.flow > 0)
    if len(model.own.arc):
        usable &= tally(model, routes._replace(commodity=pairs.commodity[pair])).cost < np.inf
    pair, flow, size = pair[usable], routes.flow[usable], np.diff(routes.first)[usable]
    place = np.zeros(model.arcs, graph.arc.dtype)
    place[graph.arc] = np.arange(len(graph.arc))
    first = starts(size)
    arcs = np.empty(first[-1], np.uint32)
    gather(routes.arcs, routes.first[:-1][usable], first, place, not backward, arcs)

    shipped, start = np.bincount(pair, flow, len(pairs.demand)), first[:-1]
    if model.unmet_price < np.inf and model.aim != "utilisation":
        short = np.flatnonzero(shipped < (1 - _ROUNDING) * pairs.demand)
        pair, flow = np.append(pair, short), np.append(flow, (pairs.demand - shipped)[short])
        start, size = np.append(start, 0 * short), np.append(size, 0 * short)
        shipped[short] = pairs.demand[short]
    flow = flow * (pairs.demand[pair] / shipped[pair])
    return Paths(first, pair, start, size, np.zeros(len(pair)), flow, arcs)
