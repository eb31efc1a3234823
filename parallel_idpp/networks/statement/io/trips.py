"""Trips for a network that has been read already, from any table or file that can hold them."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....formats.tables.workbook import is_workbook
from ....formats.text import read_utf8
from ....runtime.arrays import Ints
from ..model import Labels, Model, Supplies, Trips, Zones, quoted
from ..pairs import pairs_of
from .files.tntp import is_tntp, read_tntp_trips
from .omx import is_omx, read_omx
from .tables.demand_matrix import as_pairs
from .tables.headings import DEMANDS
from .tables.sheets import as_label, load, source_of
from .tables.table import Table


def zones_of(model: Model, labels: Labels) -> Zones:
    """Those that the files name, and any other nodes at which trips begin or end."""
    return _zones_and(labels, np.unique(np.concatenate(pairs_of(model)[1:3])))


def _zones_and(labels: Labels, nodes: Ints) -> Zones:
    names, leaving, arriving = labels.zones or Zones(labels.nodes[:0], nodes[:0], nodes[:0])
    others = np.setdiff1d(nodes, np.append(leaving, arriving))
    every = pd.Index([*names, *labels.nodes[others]], dtype=object, tupleize_cols=False)
    return Zones(every, np.append(leaving, others), np.append(arriving, others))


def read_trips(source: Any, labels: Labels) -> Trips:
    """Their ends are zones, or else nodes."""
    zones = _zones_and(labels, np.arange(len(labels.nodes)))
    texts = pd.Index([*map(as_label, zones.names)], dtype=object)
    places = np.flatnonzero(~texts.duplicated())
    origin, destination, amount = _read(source, texts[places])
    amount = amount * (origin != destination)
    return zones.leaving[places[origin]], zones.arriving[places[destination]], amount


def _read(source: Any, texts: pd.Index) -> Trips:
    if is_omx(source):
        return _from_omx(source, texts)
    is_text = isinstance(source, str | os.PathLike) and not is_workbook(source)
    if is_text and is_tntp(read_utf8(source, long_lines=True)[:10_000].decode(errors="ignore")):
        numbered = np.flatnonzero(texts.str.fullmatch("0|[1-9][0-9]{0,17}"))
        if not numbered.size:
            raise InputError(f"{source}: its zones are numbers, and the network's nodes are not")
        origin, destination, amount = read_tntp_trips(source, texts[numbered].astype(np.int64))
        return numbered[origin], numbered[destination], amount
    table = Table(as_pairs(load(source_of(source), DEMANDS, {}, texts), {}, texts), DEMANDS, None)
    origin, destination = (
        table.positions_by_text(end, texts, "zone") for end in DEMANDS.required[:2]
    )
    return origin, destination, table.numbers("demand")


def _from_omx(source: Any, texts: pd.Index) -> Trips:
    """With no lookup, the zones are numbered from 1."""
    zones, matrix = read_omx(source)
    zones = zones or list(range(1, len(matrix) + 1))
    place, (origin, destination) = texts.get_indexer([*map(as_label, zones)]), np.nonzero(matrix)
    amount = matrix[origin, destination]
    faults = {
        "must be a finite number, 0 or more": ~((amount >= 0) & (amount < np.inf)),
        "has an end that the network lacks": (place[origin] < 0) | (place[destination] < 0),
    }
    for cause, holds in faults.items():
        for k in np.flatnonzero(holds)[:1]:
            ends = quoted(zones[origin[k]]), quoted(zones[destination[k]])
            raise InputError(f"{source}: the demand from {ends[0]} to {ends[1]} {cause}")
    return place[origin], place[destination], amount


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
    return model, dataclasses.replace(labels, names=None, pairs=pairs), kind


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
