"""A NetworkX graph as tables."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .....errors import InputError
from .headings import ARCS, Chosen, Role, candidates, rank

_ENDS = ("from", "to")


class GraphArcs(NamedTuple):
    table: pd.DataFrame  # a row for each edge and direction, and a column for each attribute
    isolated: list[Any]  # the nodes that no edge touches


def arcs_of(graph: Any, chosen: Chosen, needs_costs: bool) -> GraphArcs:
    edges = list((graph if graph.is_directed() else graph.to_directed()).edges(data=True))
    table = pd.DataFrame([data for *_, data in edges], index=range(len(edges)))
    # Attributes that only repeat an edge's ends, as those made from an edge list can.
    table = table[[name for name in table if all(rank(name, end) != 0 for end in _ENDS)]]
    for field, names in chosen.items():
        if field in ("cost", "capacity") and edges and names and names[0] not in table:
            cause = f"no edge has the attribute {names[0]!r}, only {list(table)}"
            raise InputError(f"{cause}; name the right one with {field}=")
    if "cost" not in chosen and "weight" in table:
        chosen["cost"] = ("weight",)
    found = candidates(table.columns, ARCS, chosen)
    if edges and needs_costs and "cost" not in found:
        raise InputError(f"no edge has the attribute 'weight', only {list(table)}; set cost=")
    for place in found.get("cost", []):
        name = table.columns[place]
        twins = [other for other in table if other != name and rank(other, "cost") in (0, 1)]
        blank = table[name].isna()
        if (blank & table[twins].notna().any(axis=1)).any():
            raise InputError(f"some edges have {name!r} and others {twins[0]!r}; use one name")
        table[name] = table[name].astype(object).where(~blank, 0).infer_objects()
    for place, end in enumerate(_ENDS):
        table.insert(place, end, pd.Series([edge[place] for edge in edges], dtype=object))
    return GraphArcs(table, [node for node, degree in graph.degree if not degree])


def supplies_of(graph: Any, chosen: Chosen) -> pd.DataFrame:
    """From the nodes' `demand`, which NetworkX makes negative at a source, or `supply`."""
    nodes = dict(graph.nodes(data=True))
    table = pd.DataFrame(list(nodes.values()), index=range(len(nodes)))
    if not candidates(table.columns, Role("nodes", (), ("supply", "demand")), chosen):
        cause = f"no node has the attribute 'demand', only {list(table)}"
        raise InputError(f"{cause}; set it, or give supplies= or demands=")
    if "demand" in table and not chosen.keys() & {"supply", "demand"}:  # all that NetworkX reads
        table = table[["demand", *["supply"] * _has_only_sinks(table)]]
    # These would pass for a commodity or a label, or serve the map.
    table = table.drop(columns=["pos", "x", "y"], errors="ignore")
    table = table[[n for n in table if rank(n, "commodity") is None and rank(n, "node") != 0]]
    table.insert(0, "node", pd.Series(list(nodes), dtype=object))
    amounts = candidates(table.columns, Role("nodes", (), ("supply", "demand")), chosen)
    given = table.iloc[:, [places[0] for places in amounts.values()]]
    is_used = (given.notna() & (given != 0)).any(axis=1)
    # With no amounts at all, it is a circulation.
    return (table[is_used] if is_used.any() else table).fillna(dict.fromkeys(given, 0))


def _has_only_sinks(table: pd.DataFrame) -> bool:
    return "supply" in table and not (pd.to_numeric(table["demand"], errors="coerce") < 0).any()


def coordinates_of(graph: Any) -> pd.DataFrame | None:
    """From the nodes' `pos`, or their `x` and `y`."""
    places = [
        (node, data.get("pos", (data.get("x"), data.get("y"))))
        for node, data in graph.nodes(data=True)
        if graph.degree[node]
    ]
    rows = [
        (node, *at)
        for node, at in places
        if np.shape(at) == (2,)
        and all(isinstance(v, numbers.Real) and math.isfinite(v) for v in at)
    ]
    return pd.DataFrame(rows, columns=["node", "x", "y"]) if rows else None
