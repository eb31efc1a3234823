"""Open Matrix (OMX) files: HDF5, with matrices under /data and zone numbers under /lookup."""

import contextlib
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

_NAME = re.compile(r"(.*\.omx)(?:#(.*))?", re.I | re.S)


def is_omx(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and bool(_NAME.fullmatch(os.fspath(source)))


def hdf5() -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError('OMX files need h5py: pip install "parallel-idpp[omx]"') from None
    return h5py


def read_omx(source: PathLike) -> tuple[list[Any] | None, Floats]:
    """The zones, if the file names them, and one matrix: `trips.omx#cars`, or the only one."""
    parts = _NAME.fullmatch(os.fspath(source))
    assert parts
    path, wanted = parts.groups()
    note_read(path)
    try:
        with hdf5().File(path, "r") as file:
            matrix = _matrix(path, file.get("data", {}), wanted)
            lookups = [
                each
                for each in _datasets(file.get("lookup", {})).values()
                if each.shape == matrix.shape[:1]
            ]
            # Other lookups, such as districts, repeat their values.
            zones = next(
                filter(
                    lambda zones: len(set(zones)) == len(zones),
                    (each[:].tolist() for each in lookups),
                ),
                None,
            )
    except (OSError, KeyError, RuntimeError, TypeError, UnicodeError) as error:
        cause = (
            "No such file" if isinstance(error, FileNotFoundError) else "it is not a whole OMX file"
        )
        raise InputError(f"{path}: cannot be read: {cause}") from None
    return zones and [
        z.decode(errors="replace") if isinstance(z, bytes) else z for z in zones
    ], matrix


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
    return matrix[:].astype(float)


def write_omx(table: pd.DataFrame, zones: pd.Index, path: PathLike) -> None:
    """A matrix for each column of numbers, and for each class. A pair that is absent gets 0."""
    with draft_of(path) as draft, hdf5().File(draft, "w") as file:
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
                name = column if kind is None else f"{kind}_{column}".replace("/", "_")
                data.create_dataset(name, data=matrix, compression="gzip", compression_opts=1)
        if lost := [name for name in _matrices_in(path) if name not in data]:
            cause = f"writing would lose its matrices {', '.join(map(repr, lost[:5]))}"
            raise InputError(f"{path}: {cause}; choose another name")


def _matrices_in(path: PathLike) -> list[str]:
    with contextlib.suppress(OSError), hdf5().File(path, "r") as file:
        return list(_datasets(file.get("data", {})))
    return []


def _lookup(zones: pd.Index) -> Any:
    texts = [str(zone) for zone in zones]
    if all(re.fullmatch("0|[1-9][0-9]{0,17}", text) for text in texts):
        return np.array(list(map(int, texts)), np.int64)
    return np.array([text.encode() for text in texts])
