"""What is kept of an answer, to start another solve from or to compare with, and its file."""

import collections
import functools
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...formats.output import draft_of
from ...formats.text import PathLike, check_size, note_read
from ...result import Status
from ...runtime.arrays import Floats, Ints
from ..solving.routes import Routes
from ..statement.io.tables.sheets import as_label
from ..statement.model import Labels, Model

FORMAT_VERSION = 1
_BY_ARC = "tail", "head", "load", "price", "time"


class Scenario(NamedTuple):
    aim: str
    status: str
    nodes: pd.Index  # as text, if it has been in a file
    tail: Ints
    head: Ints
    load: Floats
    price: Floats
    time: Floats  # NaN unless traffic was assigned
    routes: Callable[[], Routes]
    arcs: Any = None  # their labels, unless they are mere numbers

    def places(self, model: Model, labels: Labels) -> Ints:
        """Each arc's number in another network, or -1. Nodes match by their text."""
        # A zone that traffic may not pass through is there twice: to leave, and to arrive at.
        node = _matched(
            *([str(as_label(name)) for name in names] for names in (self.nodes, labels.nodes))
        )
        ends = (node[self.tail], node[self.head]), (model.tail, model.head)
        ours, theirs = (list(zip(tail.tolist(), head.tolist(), strict=True)) for tail, head in ends)
        if self.arcs is not None and (names := given_labels(labels)) is not None:
            # Of parallel arcs, those that have kept their labels match first.
            old, new = (
                list(zip(*each, strict=True)) for each in ((ours, self.arcs), (theirs, names))
            )
            kept = set(old) & set(new)
            ours, theirs = ([key if key in kept else key[0] for key in keys] for keys in (old, new))
        return _matched(ours, theirs)


def given_labels(labels: Labels) -> list[str] | None:
    names = labels.arcs["arc"]
    return None if np.array_equal(names, np.arange(len(names))) else [*map(as_label, names)]


def _matched(wanted: list[Any], known: list[Any]) -> Ints:
    """Where each key is among the known, or -1. Equal keys, as of parallel arcs, match in order."""
    places = collections.defaultdict(list)
    for place in reversed(range(len(known))):
        places[known[place]].append(place)
    return np.array([places[key].pop() if places[key] else -1 for key in wanted], dtype=int)


def check_scenario_path(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".npz":
        raise InputError(f"{path}: a saved scenario's name must end in .npz")


def write_scenario(scenario: Scenario, path: PathLike) -> None:
    check_scenario_path(path)
    fields: dict[str, Any] = {name: getattr(scenario, name) for name in ("aim", "status", *_BY_ARC)}
    fields |= {f"route_{name}": part for name, part in scenario.routes()._asdict().items()}
    fields |= {} if scenario.arcs is None else {"arcs": np.array(scenario.arcs)}
    nodes = np.array([str(as_label(name)) for name in scenario.nodes])
    with draft_of(path) as draft, open(draft, "wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, nodes=nodes, **fields)


def read_scenario(path: PathLike) -> Scenario:
    note_read(path)
    try:
        with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as file:
            check_size(path, sum(member.file_size for member in file.zip.infolist()))
            version = int(file["format_version"])
            scenario = _parsed(file) if version <= FORMAT_VERSION else None
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (
        OSError,
        ValueError,
        TypeError,
        KeyError,
        EOFError,
        AttributeError,
        MemoryError,  # a header that declares more than the file holds
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        raise InputError(f"{path}: not a whole scenario, as --save and `save` write them") from None
    if scenario is None:
        raise InputError(
            f"{path}: its format version is {version}; upgrade parallel-idpp to read it"
        )
    return scenario


def _parsed(file: Any) -> Scenario:
    """Compiled code trusts its indices, so each is checked."""

    def indices(name: str, below: float) -> Ints:
        values = file[name].astype(np.int64, casting="same_kind")
        if values.ndim != 1 or np.any(values < 0) or np.any(values >= below):
            raise ValueError(name)
        return values

    nodes = pd.Index(file["nodes"].tolist(), dtype=object)
    tail, head = indices("tail", len(nodes)), indices("head", len(nodes))
    load, price, time = (file[name].astype(float).reshape(len(head)) for name in _BY_ARC[2:])
    commodity, arcs = indices("route_commodity", np.inf), indices("route_arcs", len(tail))
    flow = file["route_flow"].astype(float).reshape(len(commodity))
    first = indices("route_first", len(arcs) + 1)
    is_sound = len(tail) == len(head) and len(first) == len(flow) + 1 and np.all(np.diff(first) > 0)
    if not (
        is_sound
        and first[0] == 0
        and first[-1] == len(arcs)
        and np.isfinite([flow.sum(), price.sum()]).all()
    ):
        raise ValueError("routes")
    if not np.isin(np.flatnonzero(head[arcs[:-1]] != tail[arcs[1:]]) + 1, first).all():
        raise ValueError("a route has a gap")
    routes = functools.partial(Routes, commodity, flow, first, arcs.astype(np.uint32))
    names = file["arcs"].reshape(len(head)).tolist() if "arcs" in file else None
    return Scenario(
        str(file["aim"]), str(file["status"]), nodes, tail, head, load, price, time, routes, names
    )


def require_optimal(scenario: Scenario, which: str) -> None:
    """A comparison does not show the statuses, so its flows must mean what they seem to."""
    if scenario.status != Status.OPTIMAL:
        cause = f"{which} is {scenario.status}, not optimal, so it has no flows to compare"
        raise InputError(f"{cause}; solve it to an optimum first, with unmet_cost if need be")


def comparison(base: Scenario, now: Scenario, model: Model, labels: Labels) -> pd.DataFrame:
    """A row for each arc of either. `now` belongs to the `model`."""
    require_optimal(base, "the base case")
    require_optimal(now, "this answer")
    place = base.places(model, labels)
    if np.all(place < 0):
        raise InputError("the base case has none of this network's arcs")
    gone = np.flatnonzero(place < 0)
    place[gone] = model.arcs + np.arange(len(gone))
    ends = {
        "arc": base.arcs and [base.arcs[arc] for arc in gone],
        "from": base.nodes[base.tail[gone]],
        "to": base.nodes[base.head[gone]],
    }
    table = labels.arcs.copy()
    if len(gone):
        table = pd.concat(
            [table.astype(object), pd.DataFrame(ends, dtype=object)], ignore_index=True
        )
    for name, field, absent in (("flow", "load", 0.0), ("time", "time", np.nan)):
        before = np.full(len(table), absent)
        before[place] = getattr(base, field)
        after = np.append(getattr(now, field), np.full(len(gone), absent))
        if not np.isnan(after - before).all():
            table = table.assign(
                **{f"base_{name}": before, name: after, f"{name}_change": after - before}
            )
    return table
