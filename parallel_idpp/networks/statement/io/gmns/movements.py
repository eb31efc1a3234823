"""A GMNS folder's movements, as turns. Where a node lists some, it allows no others."""

import numpy as np
import pandas as pd

from .....runtime.memory import require_memory
from ...traffic import BYTES_FOR_A_TURN, Turns
from ..tables.table import Table
from .folder import amounts, texts

_KEYS = ["node", "before", "after"]


def turns_of(table: Table | None, arcs: pd.DataFrame, nodes: pd.Index) -> Turns:
    """`arcs` has each arc's `link`, `tail` and `head`, and whether it `is_open`."""
    if table is None:
        return Turns()
    moves = pd.DataFrame(
        {
            "node": nodes.get_indexer(texts(table, "node_id")),
            "before": texts(table, "ib_link_id"),
            "after": texts(table, "ob_link_id"),
            "penalty": np.nan_to_num(amounts(table, "penalty")) / 60,
        }
    )
    arcs = arcs.assign(number=np.arange(len(arcs)))
    inward, outward = (
        arcs[[end, "link", "number"]].set_axis(["node", side, f"{side}_arc"], axis=1)
        for end, side in (("head", "before"), ("tail", "after"))
    )
    inward = inward[inward["node"].isin(moves["node"])]
    count = np.bincount(outward["node"], minlength=len(nodes))[inward["node"]].sum()
    require_memory(BYTES_FOR_A_TURN * count, f"{table.title}: {count:,} turns", "list fewer nodes")
    every = inward.merge(outward, on="node")
    fits = pd.MultiIndex.from_frame(moves[_KEYS]).isin(pd.MultiIndex.from_frame(every[_KEYS]))
    closed = arcs["link"][~arcs["is_open"].to_numpy(bool)]
    fits |= (moves["before"].isin(closed) | moves["after"].isin(closed)).to_numpy()
    table.refuse(~fits, "its ib_link_id must end at its node_id, and its ob_link_id begin there")
    # A movement may be listed once for each lane. Drivers take the quickest.
    every = every.merge(moves.groupby(_KEYS, as_index=False)["penalty"].min(), "left", _KEYS)
    every = every.fillna({"penalty": np.inf}).query("penalty > 0")
    return Turns(*(every[name].to_numpy() for name in ("before_arc", "after_arc", "penalty")))
