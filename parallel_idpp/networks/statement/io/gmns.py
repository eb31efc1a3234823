"""A folder in the General Modeling Network Specification (GMNS). Times are made minutes."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ....errors import InputError
from ....formats.text import PathLike
from ....runtime.arrays import Flags, Floats
from ..model import NO_TRIPS, Labels, Model, Supplies, Zones
from ..traffic import USUAL_B, USUAL_POWER, Traffic, Turns
from .files.common import Contents, beside
from .gmns_movements import turns_of
from .tables.headings import Role, plain
from .tables.sheets import File, as_label, load
from .trips import with_closed_zones

_METRES = {"mi": 1609.344, "km": 1000.0, "m": 1.0, "ft": 0.3048}
_LENGTHS = {
    "mile": "mi",
    "kilometer": "km",
    "kilometre": "km",
    "meter": "m",
    "metre": "m",
    "foot": "ft",
    "feet": "ft",
}
_SPEEDS = {"mph": "mi", "mi/h": "mi", "kph": "km", "kmh": "km", "km/h": "km", "kmph": "km"}
_NOT_CARS = "walk w pedestrian foot bike b bicycle bus transit rail railway aeroway"
# For a typical link. More means that the lengths are in another unit than was assumed, or stated.
_MOST_HOURS, _MOST_STATED_HOURS = 1.0, 5.0


class _File:
    """Its headings are the specification's own, so none has to be guessed."""

    def __init__(self, folder: PathLike, name: str, may_be_empty: bool = False) -> None:
        if (path := gmns_file(folder, name)) is None:
            raise InputError(f"{folder}: a GMNS folder needs a file {name}.csv")
        self._sheet = load(File(path), Role(name, (), ("from", "to", "node", "x", "y")), {})
        self._cells = self._sheet.cells.rename(columns=plain)
        if (self._cells.empty and not may_be_empty) or not self._cells.columns.is_unique:
            raise InputError(f"{path}: it needs some rows, and each heading once")

    def refuse(self, bad: Flags, cause: str) -> None:
        if bad.any():
            raise InputError(f"{self._sheet.place(int(np.argmax(bad)))}: {cause}")

    def texts(self, name: str, required: bool = False) -> pd.Series:
        if required and name not in self._cells:
            raise InputError(
                f"{self._sheet.title}: no column {name!r} among {list(self._cells)[:20]}"
            )
        cells = self._cells.get(name, [None] * len(self._cells))
        texts = pd.Series([as_label(cell) or "" for cell in cells], dtype=object)
        self.refuse((texts == "").to_numpy() & required, f"{name!r} is empty")
        return texts

    def numbers(self, name: str, blank: Floats | float = np.nan, least: float = 0.0) -> Floats:
        texts = self.texts(name)
        values = pd.to_numeric(texts, errors="coerce").to_numpy(float)
        is_blank = (texts == "").to_numpy()
        wanted = "a finite number" + ", 0 or more" * (least == 0)
        self.refuse(
            ~is_blank & ~(np.isfinite(values) & (values >= least)), f"{name!r} must be {wanted}"
        )
        return np.where(is_blank, blank, values)


def gmns_file(folder: PathLike, name: str) -> Path | None:
    return next(iter(beside(Path(folder, name), rf"{name}\.csv")), None)


def read_gmns(folder: PathLike, through_zones: bool) -> Contents:
    """Without its demand."""
    nodes, links = _File(folder, "node"), _File(folder, "link")
    names = pd.Index(nodes.texts("node_id", required=True), dtype=object)
    nodes.refuse(names.duplicated(), "this node is listed twice; remove one row")
    table = _links(links, names, folder)
    at = np.column_stack([nodes.numbers(name, least=-np.inf) for name in ("x_coord", "y_coord")])
    zones, added, connectors = _zones(nodes.texts("zone_id"), len(names))
    is_centroid = (nodes.texts("node_type").str.casefold() == "centroid").to_numpy() & (
        not through_zones
    )
    closed = np.append(np.flatnonzero(is_centroid), len(names) + np.arange(len(added)))
    names, at = names.append(added), np.vstack([at, np.full((len(added), 2), np.nan)])
    table = pd.concat([table, connectors]) if len(added) else table

    tail, head = (table[end].to_numpy(np.int64) for end in ("tail", "head"))
    time, capacity = table["time"].to_numpy(float), table["capacity"].to_numpy(float)
    is_open = table["is_open"].to_numpy(bool)
    traffic = Traffic.of(
        time,
        capacity,
        is_open=is_open,
        time_heading="time (minutes)",
        movements=_turns(folder, table, names),
        **{name: table[name].to_numpy(float) for name in ("b", "power", "length", "toll")},
    )
    limits = np.select([~is_open, np.isnan(capacity)], [0.0, np.inf], capacity), np.zeros(len(tail))
    model = Model(
        len(names), 0, tail, head, time, *limits, Supplies.of_pairs(*NO_TRIPS), traffic=traffic
    )
    arcs = pd.DataFrame({"arc": table["arc"].to_numpy(), "from": names[tail], "to": names[head]})
    labels = Labels(names, arcs, pairs=NO_TRIPS[:2], coordinates=at)
    return Contents(*with_closed_zones(model, dataclasses.replace(labels, zones=zones), closed))


def _links(links: _File, nodes: pd.Index, folder: PathLike) -> pd.DataFrame:
    """One that is not directed becomes two."""
    ends = {}
    for end, name in (("tail", "from_node_id"), ("head", "to_node_id")):
        ends[end] = nodes.get_indexer(links.texts(name, required=True))
        links.refuse(ends[end] < 0, f"its {name} is not in node.csv")
    length, lanes = links.numbers("length"), links.numbers("lanes", 1.0)
    is_open, time = _allows_cars(links, folder), links.numbers("vdf_fftt1")
    if (is_unknown := np.isnan(time) & is_open).any():
        with np.errstate(all="ignore"):
            hours = length / links.numbers("free_speed")
        time = np.where(is_unknown, 60 * _checked_factor(folder, hours[is_unknown]) * hours, time)
    time = np.where(is_open, time, 0.0)
    links.refuse(~np.isfinite(time), "it needs a length and a free_speed above 0, or a VDF_fftt1")
    table = pd.DataFrame({"arc": links.texts("link_id", required=True), **ends}).assign(
        link=lambda table: table["arc"],
        is_open=is_open,
        time=time,
        capacity=links.numbers("vdf_cap1", lanes * links.numbers("capacity")),
        b=links.numbers("vdf_alpha1", USUAL_B, least=-np.inf),
        power=links.numbers("vdf_beta1", USUAL_POWER, least=-np.inf),
        length=np.nan_to_num(length),
        toll=links.numbers("toll", 0.0, least=-np.inf),
    )
    links.refuse(table["arc"].duplicated().to_numpy(), "this link_id is listed twice; rename one")
    directed = links.texts("directed").str.casefold()
    links.refuse(
        ~directed.isin(["", "1", "true", "0", "false"]).to_numpy(),
        "'directed' must be true or false",
    )
    back = table[directed.isin(["0", "false"])].rename(columns={"tail": "head", "head": "tail"})
    return pd.concat([table, back.assign(arc=back["arc"] + " back")]) if len(back) else table


def _allows_cars(links: _File, folder: PathLike) -> Flags:
    """A link is closed if every use that it lists is known not to be a car."""
    others = _uses(_NOT_CARS)
    if gmns_file(folder, "use_group"):
        groups = _File(folder, "use_group")
        for name, uses in zip(groups.texts("use_group"), groups.texts("uses"), strict=True):
            others |= {name.casefold()} if _uses(uses) <= others else set()
    lists = links.texts("allowed_uses")
    allows = {text: not _uses(text) or not _uses(text) <= others for text in lists.unique()}
    return lists.map(allows).to_numpy(bool)


def _uses(text: str) -> set[str]:
    return set(re.findall(r"[^,;|\s]+", text.casefold()))


def _turns(folder: PathLike, arcs: pd.DataFrame, nodes: pd.Index) -> Turns:
    if gmns_file(folder, "movement") is None:
        return Turns()
    file = _File(folder, "movement", may_be_empty=True)
    moves = {
        "node": nodes.get_indexer(file.texts("node_id", required=True)),
        "before": file.texts("ib_link_id", required=True),
        "after": file.texts("ob_link_id", required=True),
        "penalty": file.numbers("penalty", 0.0) / 60,
    }
    turns, is_stray = turns_of(pd.DataFrame(moves), arcs)
    closed = arcs["link"][~arcs["is_open"].to_numpy(bool)]
    is_stray &= ~(moves["before"].isin(closed) | moves["after"].isin(closed)).to_numpy()
    file.refuse(is_stray, "its ib_link_id must end at its node_id, and its ob_link_id begin there")
    return turns


def _zones(of_node: pd.Series, nodes: int) -> tuple[Zones, pd.Index, pd.DataFrame]:
    """A zone of several nodes gets a node of its own, with a free link to and from each."""
    members = np.flatnonzero(of_node != "")
    zone, names = pd.factorize(of_node[members])
    is_spread = np.bincount(zone, minlength=len(names)) > 1
    node = np.zeros(len(names), np.int64)
    node[zone], node[is_spread] = members, nodes + np.arange(is_spread.sum())
    inner, outer = node[zone][is_spread[zone]], members[is_spread[zone]]
    connectors = pd.DataFrame({"tail": np.append(inner, outer), "head": np.append(outer, inner)})
    connectors["arc"] = [f"connector {k + 1}" for k in range(len(connectors))]
    connectors = connectors.assign(
        is_open=True, capacity=np.inf, time=0.0, b=0.0, power=0.0, length=0.0, toll=0.0
    )
    added = pd.Index([f"zone {name}" for name in names[is_spread]], dtype=object)
    return Zones(pd.Index(names, dtype=object), node, node), added, connectors


def _checked_factor(folder: PathLike, hours: Floats) -> float:
    """What turns length over speed into hours. `hours` are the links' times if that is 1."""
    stated, known = _length_for_speed(folder), hours[np.isfinite(hours) & (hours > 0)]
    typical = (stated or 1.0) * np.median(known) if known.size else 0.0
    if typical > (_MOST_STATED_HOURS if stated else _MOST_HOURS):
        cause = f"by its length and free_speed, a typical link takes {typical:.3g} hours"
        advice = "state the units in config.csv, such as a long_length of meter and a speed of kph"
        raise InputError(f"{folder}: {cause}; {advice}")
    return stated or 1.0


def _length_for_speed(folder: PathLike) -> float | None:
    """A unit of length, in the speed's own, if config.csv states both."""
    if gmns_file(folder, "config") is None:
        return None
    config = _File(folder, "config")
    length, speed = (config.texts(name)[0].casefold() for name in ("long_length", "speed"))
    if not length or not speed:
        return None
    length = _LENGTHS.get(length.removesuffix("s"), length)
    config.refuse(np.array([length not in _METRES]), "long_length must be mile, km, meter or foot")
    config.refuse(np.array([speed not in _SPEEDS]), "speed must be mph or kph")
    return _METRES[length] / _METRES[_SPEEDS[speed]]
