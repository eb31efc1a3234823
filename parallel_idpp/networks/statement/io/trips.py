"""Trips for a network that has been read already, from any table or file that can hold them."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import InputError
from ....formats.text import read_beginning
from ....runtime.arrays import Floats, Ints
from ..model import Labels, Model, Supplies, Trips, Zones
from ..pairs import pairs_of
from .files.tntp import is_tntp_trips, read_tntp_trips, stated_factors
from .omx import is_omx, omx_trips
from .tables.demand_matrix import as_pairs
from .tables.headings import DEMANDS, words
from .tables.sheets import Manner, as_label, load, source_of
from .tables.table import Table, settle_decimal_mark

_UNSAID = Manner()


def zones_of(model: Model, labels: Labels) -> Zones:
    """Those that the files name, and any other nodes at which trips begin or end."""
    return _zones_and(labels, np.unique(np.concatenate(pairs_of(model)[1:3])))


def _zones_and(labels: Labels, nodes: Ints) -> Zones:
    zones = labels.zones or Zones(labels.nodes[:0], nodes[:0], nodes[:0])
    others = np.setdiff1d(nodes, np.append(zones.leaving, zones.arriving))
    every = pd.Index([*zones.names, *labels.nodes[others]], dtype=object, tupleize_cols=False)
    leaving, arriving = np.append(zones.leaving, others), np.append(zones.arriving, others)
    return Zones(every, leaving, arriving, zones.are_all)


def is_trips_file(source: Any) -> bool:
    """As against a table."""
    return is_omx(source) or _is_tntp_file(source)


def _is_tntp_file(source: Any) -> bool:
    is_named = isinstance(source, str | os.PathLike) and not is_omx(source)
    return is_named and is_tntp_trips(read_beginning(source))


def factors_in(source: Any) -> dict[str, Any]:
    """What a file of trips says that a toll and a length are worth to them."""
    return stated_factors(source, read_beginning(source)) if _is_tntp_file(source) else {}


def with_trips_from(
    model: Model, labels: Labels, source: Any, manner: Manner
) -> tuple[Model, Labels]:
    if model.traffic:
        model = dataclasses.replace(
            model, traffic=dataclasses.replace(model.traffic, **factors_in(source))
        )
    return with_trips(model, labels, [read_trips(source, labels, manner)])[:2]


class _Ends(NamedTuple):
    """What trips may name, by its text."""

    texts: pd.Index
    leaving: Ints
    arriving: Ints

    @classmethod
    def zones(cls, labels: Labels) -> "_Ends":
        """And other nodes too, unless the network has named all its zones."""
        are_all = labels.zones is not None and labels.zones.are_all
        zones = _zones_and(labels, np.arange(0 if are_all else len(labels.nodes)))
        texts = pd.Index([*map(as_label, zones.names)], dtype=object)
        return cls(*(part[~texts.duplicated()] for part in (texts, *zones[1:3])))

    @classmethod
    def nodes(cls, labels: Labels) -> "_Ends":
        """One that is closed to through traffic is entered at its second copy."""
        codes, texts = pd.Index([*map(as_label, labels.nodes)], dtype=object).factorize()
        places = pd.Series(np.arange(len(codes))).groupby(codes)
        return cls(texts, places.min().to_numpy(), places.max().to_numpy())

    def trips(self, origin: Ints, destination: Ints, amount: Floats) -> Trips:
        return self.leaving[origin], self.arriving[destination], amount * (origin != destination)


def read_trips(source: Any, labels: Labels, manner: Manner = _UNSAID) -> Trips:
    """A zone that is named, but has none, gets a trip of no size."""
    ends = _Ends.zones(labels)
    if is_omx(source):
        return ends.trips(*omx_trips(source, ends.texts))
    if _is_tntp_file(source):
        numbered = np.flatnonzero(ends.texts.str.fullmatch("0|[1-9][0-9]{0,17}"))
        if not numbered.size:
            raise InputError(f"{source}: its zones are numbers, and the network's nodes are not")
        origin, destination, amount = read_tntp_trips(source, ends.texts[numbered].astype(np.int64))
        return ends.trips(numbered[origin], numbered[destination], amount)
    chosen = manner.chosen or {}
    sheet = load(source_of(source, manner.encoding), DEMANDS, chosen, ends.texts)
    table = Table(as_pairs(sheet, chosen, ends.texts), DEMANDS, manner.chosen)
    settle_decimal_mark([table], manner.decimal)
    kind = "node" if "node" in words(table.heading("origin")) else "zone"
    ends = _Ends.nodes(labels) if kind == "node" else ends
    origin, destination = (
        table.positions_by_text(end, ends.texts, kind) for end in DEMANDS.required[:2]
    )
    named = ends.texts.get_indexer(list(table.sheet.zones))
    amount = np.pad(table.trips(origin == destination), (0, len(named)))
    return ends.trips(np.append(origin, named), np.append(destination, named), amount)


def with_trips(
    model: Model, labels: Labels, by_class: Sequence[Trips]
) -> tuple[Model, Labels, Ints]:
    """In place of the model's own. Also returns the class of each commodity."""
    keys = [
        (kind * model.nodes + o.astype(np.int64)) * model.nodes + d
        for kind, (o, d, _) in enumerate(by_class)
    ]
    amount = np.concatenate([trips[2] for trips in by_class])
    commodity, distinct = pd.factorize(np.concatenate(keys)[amount > 0])
    kind, ends = np.divmod(distinct, model.nodes**2)
    pairs = ends // model.nodes, ends % model.nodes
    supplies = Supplies.of_pairs(*pairs, np.bincount(commodity, amount[amount > 0]).astype(float))
    model = dataclasses.replace(model, commodities=len(distinct), supplies=supplies)
    zones = _zones_and(
        labels, np.unique(np.concatenate([e for trips in by_class for e in trips[:2]]))
    )
    return model, dataclasses.replace(labels, names=None, pairs=pairs, zones=zones), kind


def with_closed_zones(model: Model, labels: Labels, closed: Ints) -> tuple[Model, Labels]:
    """Traffic enters a second copy of each of these nodes, which no arc leaves."""
    arriving, nodes = np.arange(model.nodes), model.nodes + len(closed)
    arriving[closed] = np.arange(model.nodes, nodes)
    commodity, node, amount = model.supplies
    supplies = Supplies.summed(commodity, np.where(amount < 0, arriving[node], node), amount, nodes)
    zones, at = _zones_and(labels, closed), labels.coordinates
    return (
        dataclasses.replace(model, nodes=nodes, head=arriving[model.head], supplies=supplies),
        dataclasses.replace(
            labels,
            nodes=labels.nodes.append(labels.nodes[closed]),
            coordinates=None if at is None else np.vstack([at, at[closed]]),
            zones=zones._replace(arriving=arriving[zones.arriving]),
        ),
    )
