"""A GMNS folder's links, as arcs. One that is not directed becomes two."""

import numpy as np
import pandas as pd

from .....runtime.arrays import Flags, Floats, Ints
from ...traffic import USUAL_B, USUAL_POWER
from ..links import BACK
from ..tables.table import Table
from .folder import DELAY_COLUMNS, Folder, amounts, texts
from .units import minutes

_YES, _NO = ["1", "true", "yes", "t", "y"], ["0", "false", "no", "f", "n"]


def arcs_of(folder: Folder, nodes: pd.Index, at: Floats, is_open: Flags) -> pd.DataFrame:
    """The index is each arc's row in link.csv."""
    links, ends = folder.link, {}
    for end, name in (("tail", "from_node_id"), ("head", "to_node_id")):
        ends[end] = nodes.get_indexer(texts(links, name))
        links.refuse(ends[end] < 0, f"its {name} is not in node.csv")
    cause = "restricted_turn_nodes is not read; empty it, and list those bans in a table of turns"
    links.refuse((texts(links, "restricted_turn_nodes") != "").to_numpy(), cause)
    given = {
        name: amounts(links, *headings, least=-np.inf if name in ("b", "power", "toll") else 0)
        for name, headings in DELAY_COLUMNS.items()
    }
    places, is_unknown = at[np.column_stack([*ends.values()])], np.isnan(given["time"])
    time = np.where(is_unknown, minutes(folder, places, is_unknown & is_open), given["time"])
    time = np.where(is_open, time, 0.0)
    links.refuse(~np.isfinite(time), "it needs a length and a free_speed above 0, or a VDF_fftt")
    of_lanes = np.nan_to_num(amounts(links, "lanes"), nan=1.0) * amounts(links, "capacity")
    capacity = np.where(np.isnan(given["capacity"]), of_lanes, given["capacity"])
    labels = texts(links, "link_id")
    links.refuse(labels.duplicated().to_numpy(), "this link_id is listed twice; rename one")
    arcs = pd.DataFrame({"arc": labels, "link": labels, **ends}).assign(
        is_open=is_open,
        time=time,
        capacity=capacity * np.nan_to_num(given["peak"], nan=1.0),
        b=np.nan_to_num(given["b"], nan=USUAL_B),
        power=np.nan_to_num(given["power"], nan=USUAL_POWER),
        length=np.nan_to_num(amounts(links, "length")),
        toll=np.nan_to_num(given["toll"]),
    )
    back = arcs[_are_two_way(links, **ends)].rename(columns={"tail": "head", "head": "tail"})
    return pd.concat([arcs, back.assign(arc=back["arc"] + BACK)]) if len(back) else arcs


def _are_two_way(links: Table, tail: Ints, head: Ints) -> Flags:
    directed = texts(links, "directed").str.casefold()
    links.refuse(~directed.isin(["", *_YES, *_NO]).to_numpy(), "'directed' must be true or false")
    has_twin = pd.MultiIndex.from_arrays([head, tail]).isin(pd.MultiIndex.from_arrays([tail, head]))
    is_unsure = (directed == "").to_numpy() & (amounts(links, "dir_flag", least=-1) == 0)
    cause = "a dir_flag of 0 may mean two ways, or no geometry; say which in a column 'directed'"
    links.refuse(is_unsure & ~has_twin, cause)
    return directed.isin(_NO).to_numpy()
