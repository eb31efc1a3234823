"""Open Matrix (OMX) files: HDF5, with matrices under /data and zone numbers under /lookup."""

import contextlib
import io
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....formats.output import draft_of
from ....formats.text import PathLike, note_read
from ....runtime.arrays import Floats
from ....runtime.memory import require_memory
from ..model import Trips
from .tables.sheets import as_label

_NAME = re.compile(r"(.*\.omx)(?:#(.*?)(?:@([^@]*))?)?", re.I | re.S)
_OF_ZONES = re.compile(r"(zones?|taz)[ _]?(id|no|number)?s?|main_index", re.I)
_Lookups = dict[str, tuple[list[str], list[int]]]  # each one's labels, and the axes that it serves


def is_omx(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and bool(_NAME.fullmatch(os.fspath(source)))


def hdf5() -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError('OMX files need h5py: pip install "parallel-idpp[omx]"') from None
    return h5py


def omx_trips(source: PathLike, known: pd.Index) -> Trips:
    """From `trips.omx`, or `trips.omx#matrix@lookup`. The ends are places among the `known`."""
    parts = _NAME.fullmatch(os.fspath(source))
    assert parts
    path, wanted, lookup = parts.groups()
    note_read(path)
    try:
        with hdf5().File(path, "r") as file:
            if lookup and f"{wanted}@{lookup}" in _datasets(file.get("data", {})):
                wanted, lookup = f"{wanted}@{lookup}", None
            matrix = _matrix(path, file.get("data", {}), wanted or None)
            lookups = _lookups(file.get("lookup", {}), len(matrix))
    except (OSError, KeyError, RuntimeError, TypeError, UnicodeError) as error:
        cause = (
            "No such file" if isinstance(error, FileNotFoundError) else "it is not a whole OMX file"
        )
        raise InputError(f"{path}: cannot be read: {cause}") from None
    if lookup and lookup not in lookups:
        raise InputError(
            f"{path}: of its lookups, only {list(lookups)} could be zones, not {lookup!r}"
        )
    cells = np.nonzero(matrix)
    amount = matrix[cells]
    zones = [
        _zones(f"{path}#{wanted or ''}", lookups, lookup, axis, known, matrix) for axis in (0, 1)
    ]
    rows, columns = (known.get_indexer(names) for names in zones)
    origin, destination = rows[cells[0]], columns[cells[1]]
    faults = {
        "must be a finite number, 0 or more": ~((amount >= 0) & (amount < np.inf)),
        "has an end that the network lacks": (origin < 0) | (destination < 0),
    }
    for cause, holds in faults.items():
        for k in np.flatnonzero(holds)[:1]:
            ends = zones[0][cells[0][k]], zones[1][cells[1][k]]
            raise InputError(f"{source}: the demand from {ends[0]} to {ends[1]} {cause}")
    named = np.setdiff1d(np.append(rows, columns), [-1])
    return np.append(origin, named), np.append(destination, named), np.pad(amount, (0, len(named)))


def _lookups(group: Any, size: int) -> _Lookups:
    """Those that could name zones. Others, such as of districts, repeat their values."""
    found = {}
    for name, each in _datasets(group).items():
        values = each[:].tolist() if each.shape == (size,) else []
        texts = [
            as_label(z.decode(errors="replace") if isinstance(z, bytes) else z) for z in values
        ]
        if len(set(texts)) == size:
            found[name] = texts, np.ravel(each.attrs.get("DIM", [0, 1])).tolist()
    return found


def _zones(
    title: str, lookups: _Lookups, wanted: str | None, axis: int, known: pd.Index, matrix: Floats
) -> list[str]:
    """With no lookup, they are numbered from 1."""
    rivals = {name: texts for name, (texts, axes) in lookups.items() if axis in axes}
    is_used = matrix.any(axis=1 - axis)
    tests = (
        lambda name: name == wanted,
        lambda name: known.get_indexer(rivals[name])[is_used].min(initial=0) >= 0,
        lambda name: _OF_ZONES.fullmatch(name),
    )
    for test in tests:
        rivals = {name: rivals[name] for name in filter(test, rivals)} or rivals
    if len({tuple(texts) for texts in rivals.values()}) > 1:
        cause = f"the lookups {list(rivals)} could each be its zones"
        raise InputError(
            f"{title.rstrip('#')}: {cause}; name one, as in {title}@{next(iter(rivals))}"
        )
    return next(iter(rivals.values()), [str(number + 1) for number in range(len(matrix))])


def _datasets(group: Any) -> dict[str, Any]:
    items = group.items() if hasattr(group, "items") else ()
    return {name: each for name, each in items if hasattr(each, "shape")}


def _matrix(path: str, group: Any, wanted: str | None) -> Floats:
    matrices = _datasets(group)
    name = next(iter(matrices)) if wanted is None and len(matrices) == 1 else wanted
    if name not in matrices:
        raise InputError(
            f"{path}: it holds the matrices {list(matrices)}; name one, as in {path}#NAME"
        )
    matrix = matrices[name]
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "fiu":
        raise InputError(f"{path}: {name!r} must be a square matrix of numbers")
    require_memory(24.0 * matrix.size, f"{path}: {name!r}", "use fewer zones")
    cells = matrix[:]
    is_missing = np.isnan(cells) | np.isin(cells, np.array(matrix.attrs.get("NA", []), cells.dtype))
    return np.where(is_missing, 0.0, cells).astype(float)


def write_omx(table: pd.DataFrame, zones: pd.Index, path: PathLike) -> None:
    """A matrix for each column of numbers, and for each class. A pair that is absent gets 0."""
    with hdf5().File(content := io.BytesIO(), "w") as file:  # HDF5 crashes if the disk fills
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([len(zones)] * 2, np.int32)
        file.create_group("lookup")["zone"] = _lookup(zones)
        data = file.create_group("data")
        values = table.drop(
            columns=["origin", "destination", "class", "commodity"], errors="ignore"
        )
        for kind, part in (
            table.groupby("class", sort=False) if "class" in table else [(None, table)]
        ):
            cells = tuple(
                zones.get_indexer(pd.Index(part[end], dtype=object))
                for end in ("origin", "destination")
            )
            if min(ends.min(initial=0) for ends in cells) < 0:
                raise InputError(
                    f"{path}: some of the table's origins or destinations are not zones"
                )
            for column in values.select_dtypes("number"):
                matrix = np.zeros((len(zones), len(zones)))
                np.add.at(matrix, cells, part[column].to_numpy(float))
                name = str(column if kind is None else f"{kind}_{column}").replace("/", "_")
                if name in data:
                    raise InputError(
                        f"{path}: two matrices would be called {name!r}; rename a class"
                    )
                data.create_dataset(name, data=matrix, compression="gzip", compression_opts=1)
        if lost := [name for name in _matrices_in(path) if name not in data]:
            cause = f"writing would lose its matrices {', '.join(map(repr, lost[:5]))}"
            raise InputError(f"{path}: {cause}; choose another name")
    with draft_of(path) as draft:
        draft.write_bytes(content.getbuffer())


def _matrices_in(path: PathLike) -> list[str]:
    with contextlib.suppress(OSError), hdf5().File(path, "r") as file:
        return list(_datasets(file.get("data", {})))
    return []


def _lookup(zones: pd.Index) -> Any:
    texts = [str(zone) for zone in zones]
    if all(re.fullmatch("0|[1-9][0-9]{0,17}", text) for text in texts):
        return np.array(list(map(int, texts)), np.int64)
    return np.array([text.encode() for text in texts])
