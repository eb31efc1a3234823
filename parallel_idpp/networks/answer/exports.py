"""A network's table in the format that its name asks for, which may be a planner's."""

import json
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, InputWarning
from ...formats.output import check_writable, write_atomically
from ...formats.tables.writing import as_plain_table, check_table_path, write_table
from ...formats.text import PathLike, without_compression
from ...runtime.arrays import Floats
from ..statement.io.omx import hdf5, is_omx, write_omx
from ..statement.io.tables.sheets import as_label
from ..statement.io.trips import zones_of
from ..statement.model import Labels, Model, quoted

GEOJSON_VERSION = 1
_NEEDS = {
    ".omx": ["origin", "destination"],
    ".geojson": ["from", "to"],
    ".tntp": ["from", "to", "flow", "cost"],
}


def check_export_path(
    path: PathLike, labels: Labels | None = None, columns: Iterable[str] | None = None
) -> str:
    """Returns its suffix. What is known so far of the network and the table is checked too."""
    if (suffix := without_compression(path).suffix.lower()) not in _NEEDS:
        return check_table_path(path)
    check_writable(path)
    if columns is not None and not set(_NEEDS[suffix]) <= set(columns):
        raise InputError(
            f"{path}: {suffix} needs a table with the columns {', '.join(_NEEDS[suffix])}"
        )
    if suffix == ".omx" and hdf5() and not is_omx(path):
        raise InputError(f"{path}: an OMX file is compressed already; end its name in .omx")
    if suffix == ".geojson" and labels and labels.coordinates is None:
        raise InputError(
            f"{path}: the nodes have no coordinates; give --coordinates or coordinates="
        )
    return suffix


def export(parts: Iterable[pd.DataFrame], model: Model, labels: Labels, path: PathLike) -> None:
    if check_export_path(path) not in _NEEDS:
        return write_table(parts, path)
    table = pd.concat(map(as_plain_table, parts), ignore_index=True).infer_objects()
    suffix = check_export_path(path, labels, table.columns)
    if suffix == ".omx":
        write_omx(table, zones_of(model, labels).names, path)
    elif suffix == ".geojson":
        _write_geojson(table, _in_degrees(ends_of(table, labels), labels.crs, path), path)
    else:
        _write_tntp_flows(table, path)


def ends_of(table: pd.DataFrame, labels: Labels, guess: bool = False) -> Floats:
    """[row, from | to, x | y]. A node with no place gets NaN, or a `guess` among its neighbours."""
    if labels.coordinates is None:
        return np.full((len(table), 2, 2), np.nan)
    place = {as_label(name): number for number, name in enumerate(labels.nodes)}
    at = np.vstack([labels.coordinates, [np.nan, np.nan]])
    ends = np.array(
        [[place.get(as_label(name), -1) for name in table[end]] for end in ("from", "to")], int
    ).T
    if len(lost := np.setdiff1d(ends[np.isnan(at[ends]).any(axis=2)], [-1])):
        names = ", ".join(map(quoted, labels.nodes[lost[:3]])) + ", ..." * (len(lost) > 3)
        fate = "they are drawn among their neighbours" if guess else "their links have no geometry"
        warnings.warn(f"no coordinates for {names}, so {fate}", InputWarning, stacklevel=3)
    both = np.vstack([ends, ends[:, ::-1]])
    while guess and len(near := both[np.isnan(at[both[:, 0], 0]) & ~np.isnan(at[both[:, 1], 0])]):
        means = pd.DataFrame(at[near[:, 1]]).groupby(near[:, 0]).mean()
        at[means.index] = means
    return at[ends]


def _in_degrees(ends: Floats, crs: str, path: PathLike) -> Floats:
    """GeoJSON's positions are longitude and latitude."""
    if not crs:
        return ends
    from pyproj import Transformer, exceptions

    try:
        to_degrees = Transformer.from_crs(int(crs) if crs.isdigit() else crs, 4326, always_xy=True)
    except exceptions.ProjError:
        raise InputError(f"{path}: the crs {crs!r} in config.csv is unknown; mend it") from None
    return np.stack(to_degrees.transform(ends[..., 0], ends[..., 1]), axis=-1)


def _write_geojson(table: pd.DataFrame, ends: Floats, path: PathLike) -> None:
    cells = table.replace([np.inf, -np.inf], np.nan)
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": line.tolist()}
            if np.isfinite(line).all()
            else None,
            "properties": record,
        }
        for line, record in zip(
            ends, cells.astype(object).where(cells.notna(), None).to_dict("records"), strict=True
        )
    ]
    whole: dict[str, Any] = {
        "type": "FeatureCollection",
        "format_version": GEOJSON_VERSION,
        "features": features,
    }
    if np.any(np.abs(ends) > (180, 90)):
        whole["crs"] = None  # which tells a GIS not to take them for degrees
    with write_atomically(path) as stream:
        json.dump(whole, stream, ensure_ascii=False, allow_nan=False, default=str)


def _write_tntp_flows(table: pd.DataFrame, path: PathLike) -> None:
    for name in (*table["from"], *table["to"]):
        if not str(name).isdecimal():
            raise InputError(f"{path}: TNTP's nodes are numbers, and {name!r} is not; write a .csv")
    with write_atomically(path) as stream:
        headings = ["From", "To", "Volume", "Cost"]
        table[_NEEDS[".tntp"]].to_csv(stream, sep="\t", header=headings, index=False, na_rep="inf")
