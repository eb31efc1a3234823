"""A GMNS folder's movements, as turns. Where a node lists some, it allows no others."""

import numpy as np
import pandas as pd

from ....runtime.arrays import Flags
from ..traffic import Turns


def turns_of(moves: pd.DataFrame, arcs: pd.DataFrame) -> tuple[Turns, Flags]:
    """`moves` has a `node`, the links `before` and `after`, and a `penalty` in minutes.

    `arcs` has each arc's `link`, `tail` and `head`. Also returns the rows of `moves` that fit none.
    """
    arcs = arcs.assign(number=np.arange(len(arcs))).dropna(subset="link")
    inward, outward = (
        arcs[[end, "link", "number"]].set_axis(["node", side, f"{side}_arc"], axis=1)
        for end, side in (("head", "before"), ("tail", "after"))
    )
    every = inward[inward["node"].isin(moves["node"])].merge(outward, on="node")
    keys = ["node", "before", "after"]
    fits = pd.MultiIndex.from_frame(moves[keys]).isin(pd.MultiIndex.from_frame(every[keys]))
    # A movement may be listed once for each lane. Drivers take the quickest.
    every = every.merge(moves.groupby(keys, as_index=False)["penalty"].min(), "left", keys)
    every = every.fillna({"penalty": np.inf}).query("penalty > 0")
    columns = (every[name].to_numpy() for name in ("before_arc", "after_arc", "penalty"))
    return Turns(*columns), ~fits
