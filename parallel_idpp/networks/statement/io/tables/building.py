"""From a network's tables to its model."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .....errors import InputError
from .....runtime.arrays import Floats, Ints
from ...model import NO_TRIPS, Labels, Model, OwnArcs, Supplies, Zones
from .demand_matrix import as_pairs
from .graph import GraphArcs
from .headings import (
    COMMODITY_ARCS,
    COORDINATES,
    DEMANDS,
    IGNORE,
    ROADS,
    SUPPLIES,
    Chosen,
    Role,
    plain,
    rank,
)
from .roads import traffic_of, with_ends_chosen
from .sheets import load, warn
from .stated_units import refuse_mixed_units
from .table import Table, settle_decimal_mark
from .twins import refuse_twins

_ONLY_COMMODITY = "all"


def build(
    arcs: Any,
    supplies: Any,
    demands: Any,
    own: Any,
    places: Any,
    chosen: Chosen,
    decimal: str | None,
    role: Role,
    exact_labels: bool,
) -> tuple[Model, Labels, bool]:
    """Each table is a `File`, or anything that makes a DataFrame. Also says if there are costs.

    `role` is that of the arcs. With neither supplies nor demands, there is nothing to ship yet.
    """
    isolated: list[Any] = []
    if isinstance(arcs, GraphArcs):
        arcs, isolated = arcs
    sheet = load(arcs, role, chosen)
    links = Table(sheet, role, with_ends_chosen(sheet, chosen) if role is ROADS else chosen)
    tails, heads = links.labels("from"), links.labels("to")
    nodes = _objects([*tails, *heads, *isolated]).unique()
    if not exact_labels:
        refuse_twins(links.title, "nodes", nodes, zip(tails, heads, strict=True))
    amounts = None
    if supplies is not None:
        amounts = Table(load(supplies, SUPPLIES, chosen), SUPPLIES, chosen, nodes)
    elif demands is not None:
        sheet = as_pairs(load(demands, DEMANDS, chosen, nodes), chosen, nodes)
        amounts = Table(sheet, DEMANDS, chosen, nodes)
    tables = [links, amounts] if amounts else [links]
    if own is not None:
        tables.append(Table(load(own, COMMODITY_ARCS, chosen), COMMODITY_ARCS, chosen))
    located = (
        [] if places is None else [Table(load(places, COORDINATES, chosen), COORDINATES, chosen)]
    )
    refuse_absent(chosen, tables + located)
    settle_decimal_mark(tables, decimal)
    settle_decimal_mark(located, decimal)
    _refuse_mixed_units(tables)

    named = pd.DataFrame({"arc": _arc_labels(links), "from": tails, "to": heads}).infer_objects()
    at = _read_coordinates(located[0], nodes) if located else None
    read = _read_supplies if supplies is not None else _read_demands
    labels = Labels(nodes, named, pairs=NO_TRIPS[:2], coordinates=at)
    count, supply = 0, Supplies.of_pairs(*NO_TRIPS)
    if amounts:
        count, supply, labels = read(amounts, dataclasses.replace(labels, pairs=None))
    if amounts and labels.names is not None and not exact_labels:
        refuse_twins(amounts.title, "commodities", labels.names)
    ends = nodes.get_indexer(tails), nodes.get_indexer(heads)
    cost = next((field for field in ("cost", "time") if field in links), None)
    costs = links.numbers(cost) if cost else np.zeros(len(links))
    model = Model(
        len(nodes), count, *ends, costs, *_limits(links), supply, traffic=traffic_of(links, chosen)
    )
    if own is not None:
        model = dataclasses.replace(model, own=_read_own_arcs(tables[-1], model, labels))
    return model, labels, cost is not None


def _objects(labels: list[Any]) -> pd.Index:
    """pandas would otherwise guess a type, and its text type cannot be compared with tuples."""
    return pd.Index(labels, dtype=object, tupleize_cols=False)


def refuse_absent(chosen: Chosen, tables: list[Table]) -> None:
    for field, headings in chosen.items():
        used = [plain(table.heading(field)) for table in tables if field in table]
        for heading in headings if field != IGNORE else ():
            if plain(heading) not in used:
                every = [name for table in tables for name in list(table.sheet.cells)[:12]]
                cause = f"no table that takes a {field} has the column {heading!r}"
                raise InputError(f"{cause}; choose among {every}")


def _refuse_mixed_units(tables: list[Table]) -> None:
    def headings(*fields: str) -> list[Any]:
        return [table.heading(field) for table in tables for field in fields if field in table]

    refuse_mixed_units(headings("cost"), headings("capacity", "lower", "supply", "demand"))


def _arc_labels(table: Table) -> pd.Index:
    if "arc" in table and rank(table.heading("arc"), "arc") == 0:
        labels = table.labels("arc")
        table.refuse(labels.duplicated(), "arc {} is listed twice; rename one", labels)
        return labels
    if "arc" in table:
        if table.is_complete("arc") and table.labels("arc").is_unique:
            return table.labels("arc")
        warn(f"{table.title}: not used: {table.heading('arc')!r}, which has blanks or repeats")
        # Plain numbers could be mistaken for those labels, when an arc is closed or priced.
        return pd.Index([f"row {line}" for line in table.sheet.cells.index])
    return pd.RangeIndex(len(table))


def _limits(table: Table) -> tuple[Any, Any]:
    capacity, lower = table.numbers("capacity", blank=np.inf), table.numbers("lower", blank=0.0)
    cause = "the lower bound {} exceeds the capacity; lower the one or raise the other"
    table.refuse(lower > capacity, cause, lower.tolist())
    return np.where(capacity < 1e20, capacity, np.inf), lower


def _read_coordinates(table: Table, nodes: pd.Index) -> Floats:
    at, node = np.full((len(nodes), 2), np.nan), nodes.get_indexer(table.labels("node"))
    at[node[node >= 0]] = np.column_stack([table.numbers("x"), table.numbers("y")])[node >= 0]
    return at


def _read_supplies(table: Table, labels: Labels) -> tuple[int, Supplies, Labels]:
    if "supply" not in table and "demand" not in table:
        cause = f"no column 'supply' among {list(table.sheet.cells)}"
        raise InputError(
            f"{table.title}: {cause}; name it with --column supply=HEADING or columns="
        )
    both = "supply" in table and "demand" in table
    amount = table.numbers("supply", blank=None if "demand" not in table else 0.0)
    if both and (amount < 0).any():
        wanted = table.numbers("demand", blank=0.0)
        cause = f"the supply has a sign, and {table.heading('demand')!r} does not merely repeat it"
        repeats = (wanted == 0) | (np.abs(wanted) == np.abs(amount))
        table.refuse(~repeats, f"{cause}; give what is wanted in one column only")
    elif "demand" in table:
        amount = amount - table.numbers("demand", blank=0.0 if both else None)
    commodity, names = np.zeros(len(table), int), pd.Index([_ONLY_COMMODITY], dtype=object)
    if "commodity" in table:
        commodity, names = table.labels("commodity").factorize()
    else:
        _refuse_hidden_commodities(table, amount)
    node = table.positions("node", labels.nodes, "node")
    supplies = Supplies.summed(commodity, node, amount, len(labels.nodes))
    return len(names), supplies, dataclasses.replace(labels, names=names)


def _refuse_hidden_commodities(table: Table, amount: Floats) -> None:
    """An unused column, in each of whose groups something is both supplied and wanted."""
    for column in table.unused.columns:
        ends = pd.Series(amount).groupby(column.astype(str).to_numpy()).agg(["min", "max"])
        if len(ends) > 1 and (ends["min"] < 0).all() and (ends["max"] > 0).all():
            table.unused.refuse_as("commodity", column)


def _read_demands(table: Table, labels: Labels) -> tuple[int, Supplies, Labels]:
    nodes = len(labels.nodes)
    origin, destination = (
        table.positions(end, labels.nodes, "node") for end in ("origin", "destination")
    )
    commodity, pairs = pd.factorize(origin * nodes + destination)
    named = labels.nodes.get_indexer(_objects(list(table.sheet.zones)))
    at = np.unique(np.concatenate([origin, destination, named]))
    zones = Zones(labels.nodes[at], at, at)
    labels = dataclasses.replace(labels, pairs=np.divmod(pairs, nodes), zones=zones)
    if "commodity" in table:
        given = table.labels("commodity")
        named, names = given.factorize()
        ends = pd.DataFrame({"origin": origin, "destination": destination})
        could_swap = (ends.groupby(named).transform("nunique") > 1).all(axis=1).to_numpy()
        if could_swap.any() and rank(table.heading("commodity"), "commodity") != 0:
            cause = "each pair is its own commodity, since one of these has several of each end"
            warn(f"{table.title}: not used: {table.heading('commodity')!r}; {cause}")
        else:
            cause = (
                "commodity {} has several origins and several destinations, so its units could "
                "swap destinations; split it, or give it as supplies"
            )
            table.refuse(could_swap, cause, given)
            commodity, labels = named, dataclasses.replace(labels, names=names, pairs=None)
    amount = table.trips(origin == destination)
    entries = np.tile(commodity, 2), np.append(origin, destination), np.append(amount, -amount)
    return int(commodity.max()) + 1, Supplies.summed(*entries, nodes), labels


def _read_own_arcs(table: Table, model: Model, labels: Labels) -> OwnArcs:
    if not any(field in table for field in ("cost", "capacity", "lower")):
        cause = f"no column 'cost', 'capacity' or 'lower' among {list(table.sheet.cells)}"
        raise InputError(f"{table.title}: {cause}; name one with --column cost=HEADING or columns=")
    commodity = table.positions("commodity", labels.commodities, "commodity")
    has_ends = "from" in table and "to" in table
    if "arc" in table and (rank(table.heading("arc"), "arc") == 0 or not has_ends):
        known = pd.Index(labels.arcs["arc"])
        arc = table.positions("arc", known.astype(str) if table.sheet.is_file else known, "arc")
    elif has_ends:
        arc = _arcs_between(table, model, labels.nodes)
    else:
        raise InputError(f"{table.title}: add a column 'arc', or the columns 'from' and 'to'")
    repeated = pd.Index(commodity * model.arcs + arc).duplicated()
    table.refuse(repeated, "this arc of this commodity is listed twice; remove one row")
    cost = table.numbers("cost", blank=np.nan)
    return OwnArcs(commodity, arc, np.where(np.isnan(cost), model.cost[arc], cost), *_limits(table))


def _arcs_between(table: Table, model: Model, nodes: pd.Index) -> Ints:
    tail, head = (table.positions(end, nodes, "node") for end in ("from", "to"))
    keys = pd.Index(model.tail * model.nodes + model.head)
    wanted, single = tail * model.nodes + head, ~keys.duplicated(keep=False)
    pairs = list(zip(nodes[tail], nodes[head], strict=True))
    table.refuse(~np.isin(wanted, keys), "there is no arc {}; add it to the arcs", pairs)
    cause = "several arcs join {}; say which with an 'arc' column"
    table.refuse(np.isin(wanted, keys[~single]), cause, pairs)
    return np.flatnonzero(single)[keys[single].get_indexer(pd.Index(wanted))]
