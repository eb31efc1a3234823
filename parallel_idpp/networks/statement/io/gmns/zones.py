"""Where each zone's trips begin and end.

To the standard, a node's zone_id is the area in which it lies. To most tools it marks the zone's
*centroid*, a node that stands for the whole zone and that no route passes through.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .....runtime.arrays import Flags, Ints
from ..tables.table import Table
from .folder import texts

_MOST = 0.9  # of the zones
_NEARLY_ALL = 0.99  # of the nodes: public networks have a few strays


class Gates(NamedTuple):
    """The `nodes` by which each `zone` is reached."""

    names: pd.Index
    zone: Ints
    nodes: Ints
    centroids: Ints
    are_all: bool  # or else trips may name any node as a zone of its own


def gates_of(table: Table, names: pd.Index, tail: Ints, head: Ints) -> Gates:
    zone, ids = texts(table, "zone_id"), pd.Series(names, dtype=object)
    is_centroid = texts(table, "node_type").str.casefold().str.contains("centroid").to_numpy(bool)
    zone = zone.mask((zone == "0") & ~is_centroid & (ids != "0"), "")  # a mark for no zone
    zone = zone.mask(is_centroid & (zone == ""), ids)
    sizes = zone[zone != ""].value_counts()
    is_namesake, is_numbered = (
        ids.isin(sizes.index).to_numpy(),
        (zone == ids).sum() >= _MOST * len(sizes) > 0,
    )
    # Where other nodes say their area, a centroid is known by its number, and may lie in another.
    by_area = is_numbered and (zone[~is_centroid & ~is_namesake] != "").mean() > 0.5
    is_marked = is_centroid.any()
    if is_numbered and not is_marked and _hang_off_the_roads(is_namesake, tail, head):
        is_centroid = is_namesake
    zone = zone.mask(is_centroid & by_area, ids)
    is_gate = (zone != "") & (is_centroid | ~zone.isin(zone[is_centroid]))
    of_gate, zones = pd.factorize(zone[is_gate])
    are_all = len(sizes) > 0 and (is_marked or not (by_area and is_centroid.any()))
    nodes, centroids = np.flatnonzero(is_gate), np.flatnonzero(is_centroid)
    return Gates(pd.Index(zones, dtype=object), of_gate, nodes, centroids, are_all)


def _hang_off_the_roads(chosen: Flags, tail: Ints, head: Ints) -> bool:
    """Whether no link joins two of these nodes, and the others hold together without them."""

    def largest_part(kept: Flags) -> int:
        graph = sp.csr_array((np.ones(kept.sum()), (tail[kept], head[kept])), (len(chosen),) * 2)
        parts = connected_components(graph, connection="weak")[1]
        return int(np.bincount(parts[~chosen]).max(initial=0))

    is_road = ~chosen[tail] & ~chosen[head]
    holds = largest_part(is_road) >= _NEARLY_ALL * largest_part(is_road | True) > 0
    return holds and not np.any(chosen[tail] & chosen[head])
