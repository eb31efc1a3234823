"""Flows on arcs as routes."""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Floats, Ints, starts
from ....runtime.jit.compiler import kernel
from ...statement.model import Model
from ..routes import Routes

_NEGLIGIBLE = 1e-10  # of a commodity's least supply


class _Peeling(NamedTuple):
    """Room for one commodity's routes, and for the walk that finds each."""

    first_arc: Ints  # of each node's arcs in `leaving`
    leaving: Ints
    head: Ints
    following: Ints  # the next of a node's arcs to try
    depth: Ints  # a node's place on the trail, or -1
    trail: Ints
    flow: Floats
    size: Ints
    arcs: Ints


def decompose(model: Model, flows: Floats) -> Routes:
    """Peel routes, and then cycles, off each commodity's `flows[commodity, arc]`."""
    first_arc = starts(np.bincount(model.tail, minlength=model.nodes))
    graph = first_arc, model.tail.argsort(kind="stable"), model.head
    following, depth, trail = np.zeros((3, model.nodes), np.int64)
    most = model.arcs + model.nodes
    results = np.empty(most), np.empty(most, int), np.empty(most, np.uint32)
    room = _Peeling(*graph, following, depth, trail, *results)
    parts = [Routes.none()._replace(first=np.zeros(0, int))]
    for commodity, flow in enumerate(flows):
        excess = np.bincount(model.tail, flow, model.nodes) - np.bincount(
            model.head, flow, model.nodes
        )
        entries = slice(*np.searchsorted(model.supplies.commodity, [commodity, commodity + 1]))
        nodes, signs = model.supplies.node[entries], np.sign(model.supplies.amount[entries])
        supply = np.zeros(model.nodes)
        supply[nodes] = signs * np.maximum(signs * excess[nodes], 0)
        negligible = _NEGLIGIBLE * np.abs(model.supplies.amount[entries]).min(initial=flow.max())
        while (count := _peel(room, flow.copy(), supply.copy(), negligible)) < 0:
            room = room._replace(arcs=np.empty(4 * len(room.arcs), np.uint32))
        sizes = room.size[:count].copy()
        found = room.flow[:count].copy(), sizes, room.arcs[: sizes.sum()].copy()
        parts.append(Routes(np.full(count, commodity), *found))
    commodities, amounts, sizes, arcs = map(np.concatenate, zip(*parts, strict=True))
    return Routes(commodities, amounts, starts(sizes), arcs)


@kernel
def _peel(room: _Peeling, flow: Floats, supply: Floats, negligible: float) -> int:
    """Returns how many routes, or -1 if their arcs need more room."""
    following, depth, trail, count, filled = room.following, room.depth, room.trail, 0, 0
    for node in range(depth.size):
        following[node], depth[node] = room.first_arc[node], -1
    for turn in range(2 * depth.size):
        root, from_source = turn % depth.size, turn < depth.size
        top, trail[0], depth[root] = 0, root, 0
        while top >= 0 and (supply[root] > negligible or not from_source):
            node, begin, end, amount = trail[top], -1, -1, np.inf
            if from_source and supply[node] < -negligible:
                begin, end, amount = 0, top, min(supply[root], -supply[node])
            elif following[node] == room.first_arc[node + 1]:  # only rounding leads to a dead end
                depth[node], top = -1, top - 1
                if top >= 0:
                    following[trail[top]] += 1
            else:
                arc = room.leaving[following[node]]
                if flow[arc] <= negligible:
                    following[node] += 1
                elif depth[room.head[arc]] >= 0:
                    begin, end = depth[room.head[arc]], top + 1
                else:
                    top += 1
                    trail[top], depth[room.head[arc]] = room.head[arc], top
            if begin >= 0:
                if filled + end - begin > room.arcs.size:
                    return -1
                for place in range(begin, end):
                    room.arcs[filled] = room.leaving[following[trail[place]]]
                    amount, filled = min(amount, flow[room.arcs[filled]]), filled + 1
                for used in room.arcs[filled - end + begin : filled]:
                    flow[used] -= amount
                if end == top:
                    supply[root], supply[node] = supply[root] - amount, supply[node] + amount
                room.flow[count], room.size[count], count = amount, end - begin, count + 1
                while top > begin:
                    depth[trail[top]], top = -1, top - 1
        for place in range(top + 1):
            depth[trail[place]] = -1
    return count
