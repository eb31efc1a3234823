"""From an optimum on some paths to a vertex, which splits no more pairs than there are full arcs.

The LP is that of the master: each pair's demand is on its *key* path, and a column moves flow from
there to one of its other paths.
"""

import numpy as np
import scipy.sparse as sp

from ....driver.monitor import Monitor
from ....problem import Problem
from ....runtime.arrays import Floats, Ints, starts
from ....simplex.search import vertex_near
from ...statement.model import Model
from ..paths.pool import Paths, heaviest
from ..routes import gather
from .generation import ColumnGeneration
from .state import State

_NEGLIGIBLE = 1e-12  # of a pair's demand: what rounding leaves on a key path that has been emptied


def _uses(paths: Paths, which: Ints, arcs: int) -> sp.csc_array:
    first = starts(paths.size[which])
    steps = np.empty(first[-1], np.uint32)
    gather(paths.arcs, paths.start[which], first, None, False, steps)
    return sp.csc_array((np.ones(len(steps)), steps, first), (arcs, len(which)))


def flows_at_vertex(
    model: Model, generation: ColumnGeneration, state: State, tol: float, monitor: Monitor
) -> tuple[Floats, Floats]:
    """The flow on each of the state's paths, and the price of each arc."""
    demand, capacity = generation.pairs.demand, generation.flows.capacity
    paths, price, stretches = state.paths, state.bound.price, model.aim == "utilisation"
    key = heaviest(paths)
    is_other = paths.flow > 0
    is_other[key] = False
    others = np.flatnonzero(is_other)
    pair, x = paths.pair[others], paths.flow[others]
    moves = _uses(paths, others, len(capacity)) - _uses(paths, key[pair], len(capacity))
    cost = np.where(paths.size > 0, model.counts_costs * paths.cost, model.unmet_price)
    cost = cost[others] - cost[key[pair]]

    flow = np.zeros(len(paths.pair))
    flow[key] = demand
    generation.flows.put(paths, flow)
    base = generation.flows.load
    limit = capacity * (state.bound.value if stretches else 1.0)
    at_most = base + moves.maximum(0) @ demand[pair]
    can_bind = (at_most >= (1 - tol) * limit) & (stretches | (abs(moves).sum(axis=1) > 0))
    arcs = np.flatnonzero(can_bind)
    split, row = np.unique(pair, return_inverse=True)
    shares = sp.csc_array((np.ones(len(x)), (row, np.arange(len(x)))), (len(split), len(x)))
    gain = np.zeros(len(split))
    np.minimum.at(gain, row, cost + moves.T @ price)

    matrix = sp.vstack([moves[arcs], shares], format="csc")
    room = (0.0 if stretches else capacity[arcs]) - base[arcs]
    if stretches:
        level = np.append(-capacity[arcs], np.zeros(len(split)))
        matrix = sp.hstack([matrix, level[:, None]], format="csc")
        cost, x = np.append(cost, 1.0), np.append(x, state.objective)
    problem = Problem(cost, matrix, row_upper=np.append(room, demand[split]))
    found = vertex_near(problem, x, np.append(-price[arcs], gain), tol, monitor)
    moved, price = found.x[: len(others)], np.zeros(len(price))
    price[arcs] = np.maximum(-found.duals[: len(arcs)], 0.0)

    flow[others], flow[key] = moved, demand - np.bincount(pair, moved, len(demand))
    return np.where(flow > _NEGLIGIBLE * demand[paths.pair], flow, 0.0), price
