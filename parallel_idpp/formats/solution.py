"""Solution files: JSON or CSV, by extension. Both hold the whole `Result`."""

import csv
import io
import json
import math
from dataclasses import fields
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..result import Result, Status
from .spreadsheet import as_text, from_text
from .text import PathLike, check_writable, read_utf8, without_compression, write_atomically

FORMAT_VERSION = 1

_CSV_HEADER = ["kind", "name", "value", "dual", "certificate"]
_KEYS = {"columns": ("value", "reduced_cost"), "rows": ("activity", "dual")}


def check_solution_path(path: PathLike) -> None:
    _is_json(path)
    check_writable(path)


def _is_json(path: PathLike) -> bool:
    suffix = without_compression(path).suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(f"{path}: a solution file's name must end in .json or .csv")
    return suffix == ".json"


def json_safe(values: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN or infinity, so they become null."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }


def write_solution(result: Result, path: PathLike) -> None:
    """Write a result. An existing file is replaced only once the new one is complete."""
    document = {"format_version": FORMAT_VERSION, **json_safe(result.summary())}
    for part, names, values, duals in (
        ("columns", result.column_names, result.x, result.reduced_costs),
        ("rows", result.row_names, result.row_activities, result.duals),
    ):
        pairs = zip(names, values.tolist(), duals.tolist(), strict=True)
        first, second = _KEYS[part]
        document[part] = {name: json_safe({first: a, second: b}) for name, a, b in pairs}
    if result.certificate is not None:
        part = _certified_part(result.status)
        for entry, value in zip(document[part].values(), result.certificate.tolist(), strict=True):
            entry["certificate"] = value
    as_json = _is_json(path)
    with write_atomically(path) as stream:
        if as_json:
            stream.write(json.dumps(document, ensure_ascii=False) + "\n")
        else:
            _write_csv(document, stream)


def _certified_part(status: Status) -> str:
    return "rows" if status == Status.INFEASIBLE else "columns"


def _write_csv(document: dict[str, Any], stream: IO[str]) -> None:
    writer = csv.writer(stream)
    writer.writerow(_CSV_HEADER)
    writer.writerows(["info", k, v, "", ""] for k, v in document.items() if k not in _KEYS)
    for part, (first, second) in _KEYS.items():
        writer.writerows(
            [part[:-1], as_text(name), entry[first], entry[second], entry.get("certificate")]
            for name, entry in document[part].items()
        )


def _read_csv(text: str) -> dict[str, Any]:
    document: dict[str, Any] = {part: {} for part in _KEYS}
    reader = csv.reader(io.StringIO(text))
    if next(reader, None) != _CSV_HEADER:
        raise ValueError(f"line 1 must be {','.join(_CSV_HEADER)}")
    for record in filter(any, reader):
        if len(record) != len(_CSV_HEADER) or record[0] not in ("info", "column", "row"):
            raise ValueError(f"line {reader.line_num} is not an info, column or row record")
        kind, name, *cells = record
        if kind == "info":
            document[name] = cells[0] or None
        else:
            keys = *_KEYS[kind + "s"], "certificate"
            entry = {key: cell or None for key, cell in zip(keys, cells, strict=True)}
            document[kind + "s"][from_text(name)] = entry
    return document


def read_solution(path: PathLike) -> Result:
    """Read what `write_solution` wrote, in this release or an earlier one."""
    as_json, text = _is_json(path), read_utf8(path, long_lines=True).decode()
    try:
        document = json.loads(text) if as_json else _read_csv(text)
        if int(document["format_version"]) > FORMAT_VERSION:
            raise ValueError(f"format version {document['format_version']} needs a newer release")
        return _result(document)
    except KeyError as error:
        raise InputError(f"{path}: not a whole solution file: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, csv.Error, RecursionError) as error:
        raise InputError(f"{path}: not a usable solution file: {error}") from None


def _result(document: dict[str, Any]) -> Result:
    def number(value: Any) -> float:
        return math.nan if value is None else float(value)

    def vector(part: str, key: str) -> Any:
        return np.array([number(entry[key]) for entry in document[part].values()])

    summary = {}
    for item in fields(Result):
        if item.repr:
            convert: Any = number if item.type is float else item.type
            summary[item.name] = convert(document[item.name])
    status = summary["status"]
    certified = status in (Status.INFEASIBLE, Status.UNBOUNDED)
    return Result(
        **summary,
        x=vector("columns", "value"),
        reduced_costs=vector("columns", "reduced_cost"),
        row_activities=vector("rows", "activity"),
        duals=vector("rows", "dual"),
        certificate=vector(_certified_part(status), "certificate") if certified else None,
        column_names=tuple(document["columns"]),
        row_names=tuple(document["rows"]),
    )
