"""The duals of the arc LP's balances, which are distances under the arcs' prices."""

from collections.abc import Iterator

import numpy as np

from ....runtime.arrays import Floats, Ints
from ....runtime.jit.compiler import kernel
from ...statement.model import Model
from ...statement.pairs import Graph, has_one_source, own_arcs_of, pairs_of
from .dijkstra import Tree, grow, tree_of


def potentials(model: Model, price: Floats, weight: float) -> Iterator[tuple[Ints, Floats]]:
    """Some commodities and their potential at each node, which falls along their routes.

    An arc's length is its price plus `weight` times its cost.
    """
    pairs, own = pairs_of(model), model.own
    commodities, one = np.unique(pairs.commodity, return_index=True)
    from_sink = ~has_one_source(model)[commodities]
    root = np.where(from_sink, pairs.destination[one], pairs.origin[one])
    kind = np.where(np.isin(commodities, own.commodity), commodities + 1, 0)
    unmet = model.unmet_price if model.unmet_price < np.inf else 0.0
    for backward in (False, True):
        graph, members = Graph.of(model, backward), np.flatnonzero(from_sink == backward)
        key = kind[members] * model.nodes + root[members]
        members, key = members[np.argsort(key, kind="stable")], np.sort(key)
        trees, common = Tree.for_each(1, graph), (price + weight * model.cost)[graph.arc]
        spans, own_arc, own_cost = own_arcs_of(model, graph, commodities)
        for group in np.split(members, np.flatnonzero(np.diff(key)) + 1) if len(key) else ():
            length, mine = common.copy(), slice(*spans[group[0]])
            arcs, costs = own_arc[mine], own_cost[mine]
            length[arcs] = price[graph.arc[arcs]] + np.where(costs < np.inf, costs, 0) * weight
            length[arcs[costs == np.inf]] = np.inf
            trees.distance[:] = np.inf
            _search_all(graph, length, trees, int(root[group[0]]))
            distance = trees.distance[0, : model.nodes]
            distance = np.minimum(distance, distance.max(where=distance < np.inf, initial=unmet))
            yield commodities[group], distance - unmet if backward else -distance


def with_closed_arcs(model: Model, price: Floats, weight: float) -> Floats:
    """The prices, with one on each closed arc that is just enough to keep all flow off it."""
    closed, price, own = np.flatnonzero(model.capacity == 0), price.copy(), model.own
    for commodities, potential in potentials(model, price.copy(), weight) if closed.size else ():
        cost, mine = weight * model.cost, own.commodity == commodities[0]
        cost[own.arc[mine]] = np.where(own.capacity[mine] > 0, weight * own.cost[mine], np.inf)
        saving = potential[model.tail[closed]] - potential[model.head[closed]] - cost[closed]
        price[closed] = np.maximum(price[closed], saving)
    return price


@kernel
def _search_all(graph: Graph, length: Floats, trees: Tree, root: int) -> None:
    grow(graph, length, tree_of(trees, 0), root, np.int64(1), np.inf)
