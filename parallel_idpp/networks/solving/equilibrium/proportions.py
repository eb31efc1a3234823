"""Share each pair's routes among its classes in proportion, wherever that costs none of them more.

The equilibrium fixes only the links' total flows. Which class takes which of two tied routes would
otherwise depend on the order of the classes. This is the likeliest way (Bar-Gera's condition of
proportionality), found by iterative proportional fitting.
"""

import numpy as np
import pandas as pd

from ....runtime.arrays import Floats, Ints
from ...statement.model import Model
from ..routes import Routes

_MOST_FITTINGS, _EXACTLY = 200, 1e-11


def in_proportion(model: Model, routes: Routes, cost: Floats, pce: Floats, kind: Ints) -> Routes:
    """`cost[class, route]` is infinite if it is barred. `kind` is each route's class."""
    origin, destination = routes.ends(model)
    pair = pd.factorize(origin.astype(np.int64) * model.nodes + destination)[0]
    codes = np.random.default_rng(0).integers(0, 2**63, model.arcs).astype(np.uint64)
    way = pd.factorize(np.add.reduceat(codes[routes.arcs], routes.first[:-1]))[0]
    first, flow = np.unique(way, return_index=True)[1], routes.flow * pce[kind]
    shape, of_way = (len(pce), pair.max() + 1), pair[first]

    def by_pair(flows: Floats) -> Floats:
        return np.array([np.bincount(of_way, row, shape[1]) for row in flows])

    given, owner, least = (
        np.zeros((len(pce), len(first))),
        np.zeros(shape, int),
        np.full(shape, np.inf),
    )
    np.add.at(given, (kind, way), flow)
    np.minimum.at(least, (kind, pair), cost[kind, np.arange(len(kind))])
    owner[kind, pair], demand, total = routes.commodity, by_pair(given), given.sum(axis=0)
    excess = cost[:, first] - least[:, of_way]
    allowed = np.max(excess, axis=0, where=given > 0, initial=0.0) + _EXACTLY * least[:, of_way]
    fitted = ((excess <= allowed) & (demand[:, of_way] > 0)).astype(float)
    for _ in range(_MOST_FITTINGS):
        fitted *= total / fitted.sum(axis=0)
        fitted *= np.nan_to_num(demand / by_pair(fitted))[:, of_way]
        if not (is_off := ~np.isclose(fitted.sum(axis=0), total, _EXACTLY, 0)).any():
            break
    fitted = np.where(np.isin(of_way, of_way[is_off]), given, fitted)
    classes, ways = np.nonzero(fitted)
    order = np.argsort(commodity := owner[classes, of_way[ways]], kind="stable")
    vehicles = fitted[classes, ways] / pce[classes]
    return routes.take(first[ways[order]])._replace(
        commodity=commodity[order], flow=vehicles[order]
    )
