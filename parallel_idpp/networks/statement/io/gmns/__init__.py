"""A folder in the General Modeling Network Specification (GMNS). Times are made minutes."""

import numpy as np
import pandas as pd

from .....formats.text import PathLike
from ...model import NO_TRIPS, Labels, Model, Supplies, Zones
from ...traffic import CARS, Traffic, Vehicles
from ..files.common import Contents
from ..tables.sheets import Manner
from .folder import Folder, amounts, texts
from .links import arcs_of
from .movements import turns_of
from .uses import allowed_uses
from .zones import gates_of

_FREE = {"is_open": True, "capacity": np.inf} | dict.fromkeys(
    ("time", "b", "power", "length", "toll"), 0.0
)


def read_gmns(path: PathLike, through_zones: bool, manner: Manner) -> Contents:
    """Without its demand.

    A zone with several gates gets a node of its own, and a free link to and from each. That node,
    like a centroid, is entered at a second copy, which no link leaves.
    """
    folder = Folder.read(path, manner)
    names = pd.Index(texts(folder.node, "node_id"), dtype=object)
    folder.node.refuse(names.duplicated(), "this node is listed twice; remove one row")
    at = np.column_stack([amounts(folder.node, f"{axis}_coord", least=-np.inf) for axis in "xy"])
    uses = allowed_uses(folder)
    arcs = arcs_of(folder, names, at, np.any([*uses.values()], axis=0))
    turns = turns_of(folder.movement, arcs, names)
    gates = gates_of(folder.node, names, arcs["tail"].to_numpy(), arcs["head"].to_numpy())

    is_spread = np.bincount(gates.zone, minlength=len(gates.names)) > 1
    added, leaving = len(names) + np.arange(is_spread.sum()), np.zeros(len(gates.names), np.int64)
    leaving[gates.zone], leaving[is_spread] = gates.nodes, added
    names = names.append(pd.Index([f"zone {z}" for z in gates.names[is_spread]], dtype=object))
    closed, arriving = (
        np.append(gates.centroids[: 0 if through_zones else None], added),
        np.arange(len(names)),
    )
    arriving[closed] = len(names) + np.arange(len(closed))
    middles = pd.DataFrame(at[gates.nodes]).groupby(gates.zone).mean().to_numpy()[is_spread]
    names, at = names.append(names[closed]), np.vstack([at, middles])

    inner, outer = leaving[gates.zone][is_spread[gates.zone]], gates.nodes[is_spread[gates.zone]]
    ends = {"tail": np.append(inner, arriving[outer]), "head": np.append(outer, arriving[inner])}
    connectors = pd.DataFrame(
        ends | _FREE | {"arc": [f"connector {k + 1}" for k in range(2 * len(inner))]}
    )
    uses = {
        use: np.append(allows[arcs.index], [True] * len(connectors)).astype(bool)
        for use, allows in uses.items()
    }
    arcs = arcs.assign(head=arriving[arcs["head"]])
    arcs = pd.concat([arcs, connectors]) if len(connectors) else arcs

    tail, head = (arcs[end].to_numpy(np.int64) for end in ("tail", "head"))
    time, capacity = arcs["time"].to_numpy(float), arcs["capacity"].to_numpy(float)
    is_open = arcs["is_open"].to_numpy(bool)
    traffic = Traffic.of(
        time,
        capacity,
        is_open=is_open,
        time_heading="time (minutes)",
        movements=turns,
        uses=uses,
        classes=(Vehicles(barred=np.flatnonzero(is_open & ~uses[CARS])),),
        **{name: arcs[name].to_numpy(float) for name in ("b", "power", "length", "toll")},
    )
    limits = np.select([~uses[CARS], np.isnan(capacity)], [0.0, np.inf], capacity), 0 * time
    model = Model(
        len(names), 0, tail, head, time, *limits, Supplies.of_pairs(*NO_TRIPS), traffic=traffic
    )
    table = pd.DataFrame({"arc": arcs["arc"].to_numpy(), "from": names[tail], "to": names[head]})
    labels = Labels(
        names,
        table,
        pairs=NO_TRIPS[:2],
        coordinates=np.vstack([at, at[closed]]),
        crs=folder.setting("crs"),
        zones=Zones(gates.names, leaving, arriving[leaving], gates.are_all),
    )
    return Contents(model, labels)
