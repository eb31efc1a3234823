"""Solution files: JSON or CSV, by extension. Both hold the whole `Result`."""

import csv
import json
import math
import re
from collections.abc import Iterable
from dataclasses import fields
from typing import IO, Any

import numpy as np

from ..errors import InputError
from ..result import BASIS_STATUSES, Result, Status
from .output import check_writable, write_atomically
from .tables.spreadsheet import as_text, from_text, split_rows
from .text import STANDARD_OUTPUT, PathLike, read_utf8, without_compression

FORMAT_VERSION = 4
MEASURED_AS_TODAY = 4  # earlier versions have other measures of the residuals and gap
# By the version that added them: fields, and what an earlier file is taken to say.
_ADDED: dict[int, dict[str, Any]] = {3: {"vertex": False, "pivots": 0}, 4: {"attempts": "unknown"}}

_CSV_HEADER = ["kind", "name", "value", "dual", "certificate"]  # and from version 3, "basis"
_DELIMITED_KIND = re.compile(r'\bkind[" ]*([,;\t|])|([,;\t|])[" ]*kind\b', re.I)
_GROWTH = 25  # of memory over the text, at the most
_KEYS = {"columns": ("value", "reduced_cost"), "rows": ("activity", "dual")}


def check_solution_path(path: PathLike) -> None:
    _is_json(path)
    check_writable(path)


def _is_json(path: PathLike) -> bool:
    suffix = without_compression(path).suffix.lower()
    if path == STANDARD_OUTPUT:
        return True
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
    """Write a whole result. An existing file is replaced only once the new one is complete.

    Args:
        result: From `solve`.
        path: A name that ends in .json or .csv.

    Raises:
        InputError: If the file cannot be written.

    Examples:
        >>> write_solution(solve(read("examples/plan.mps")), "plan.json")
    """
    write_solution_as(result, path, _is_json(path))


def write_solution_as(result: Result, path: PathLike, as_json: bool) -> None:
    document = {"format_version": FORMAT_VERSION, **json_safe(result.summary())}
    for part, names, values, duals, statuses in (
        ("columns", result.column_names, result.x, result.reduced_costs, result.column_status),
        ("rows", result.row_names, result.row_activities, result.duals, result.row_status),
    ):
        pairs = zip(names, values.tolist(), duals.tolist(), strict=True)
        first, second = _KEYS[part]
        document[part] = {name: json_safe({first: a, second: b}) for name, a, b in pairs}
        if statuses is not None:
            _add(document[part], "basis", statuses)
    if result.certificate is not None:
        _add(document[_certified_part(result.status)], "certificate", result.certificate)
    with write_atomically(path) as stream:
        if as_json:
            stream.write(json.dumps(document, ensure_ascii=False) + "\n")
        else:
            _write_csv(document, stream)


def _add(entries: dict[str, Any], key: str, values: Any) -> None:
    for entry, value in zip(entries.values(), values.tolist(), strict=True):
        entry[key] = value


def _certified_part(status: Status) -> str:
    return "rows" if status == Status.INFEASIBLE else "columns"


def _write_csv(document: dict[str, Any], stream: IO[str]) -> None:
    writer = csv.writer(stream)
    writer.writerow([*_CSV_HEADER, "basis"])
    document = document | {"vertex": int(document["vertex"])}  # a spreadsheet translates "True"
    writer.writerows(["info", k, v, "", "", ""] for k, v in document.items() if k not in _KEYS)
    for part, keys in _KEYS.items():
        writer.writerows(
            [part[:-1], as_text(name), *map(entry.get, (*keys, "certificate", "basis"))]
            for name, entry in document[part].items()
        )


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"{name!r} is listed twice; remove the entry that is wrong")
        found[name] = value
    return found


def _read_csv(path: PathLike, text: str) -> dict[str, Any]:
    """As written, or as a spreadsheet saves it again: other delimiters, and decimal commas."""
    found = _DELIMITED_KIND.search(text)
    delimiter = (found[1] or found[2]) if found else ""
    is_padded = f"kind{delimiter} name" in text[:1000]  # otherwise a name's spaces are its own
    rows = iter(split_rows(path, text, delimiter, trim=is_padded).items() if found else ())
    headers = ([cell.strip().lower() for cell in record] for _, record in rows)
    header = next((cells for cells in headers if set(cells) >= set(_CSV_HEADER)), None)
    if header is None:
        raise ValueError(f"it has no header {','.join(_CSV_HEADER)}")
    places = [header.index(name) for name in (*_CSV_HEADER, "basis") if name in header]
    parts: dict[str, dict[str, Any]] = {"info": {}, "column": {}, "row": {}}
    for line, record in rows:
        kind, name, *cells = (record[place] if place < len(record) else "" for place in places)
        kind, cells = kind.strip(), [cell.strip() for cell in cells]
        if not "".join(record).strip():
            continue
        if kind not in parts or any(record[len(header) :]):
            raise ValueError(f"line {line} is not an info, column or row record")
        if (name := from_text(name)) in parts[kind]:
            raise ValueError(f"line {line} repeats {kind} {name!r}; remove the line that is wrong")
        if kind == "info":
            parts[kind][name] = cells[0] or None
        else:
            keys = *_KEYS[kind + "s"], "certificate", "basis"
            parts[kind][name] = {key: cell or None for key, cell in zip(keys, cells, strict=False)}
    return parts["info"] | {"columns": parts["column"], "rows": parts["row"]}


def read_solution(path: PathLike) -> Result:
    """Read what `write_solution` wrote, in this release or an earlier one.

    Args:
        path: A .json or .csv file.

    Returns:
        The result, which can serve as a `start`.

    Raises:
        InputError: If the file is damaged, or is from a later release.

    Examples:
        >>> write_solution(solve(read("examples/plan.mps")), "plan.csv")
        >>> round(read_solution("plan.csv").objective)
        1640
    """
    return read_versioned(path)[0]


def read_versioned(path: PathLike, as_json: bool = False) -> tuple[Result, int]:
    """`as_json` is for a name that some other program has chosen."""
    as_json = as_json or _is_json(path)
    text = read_utf8(path, long_lines=True, growth=_GROWTH).decode()
    try:
        if as_json:
            document = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            document = _read_csv(path, text)
        version = _count("format_version", document["format_version"])
        if version > FORMAT_VERSION:
            raise ValueError(f"format version {version} needs a newer release")
        for since, absent in _ADDED.items():
            document = absent | document if version < since else document
        return _result(document), version
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: not a whole solution file: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: not a usable solution file: {error}") from None


def _number(name: str, value: Any) -> float:
    """Solution files never group thousands, so a lone comma can only be a decimal mark."""
    try:
        if isinstance(value, str):
            return float(value.replace(",", "."))
        return math.nan if value is None else float(value)
    except (ValueError, TypeError):
        raise ValueError(f"{name} is {value!r}, which is not a number") from None


def _count(name: str, value: Any) -> int:
    number = _number(name, value)
    if not (number >= 0 and number.is_integer()):
        raise ValueError(f"{name} is {value!r}, which is not a count")
    return int(number)


def _flag(name: str, value: Any) -> bool:
    if value not in (0, 1, "0", "1"):
        raise ValueError(f"{name} is {value!r}, which is neither 1 (true) nor 0 (false)")
    return bool(int(value))


def _statuses(entries: dict[str, Any]) -> Any:
    for name, entry in entries.items():
        if entry["basis"] not in BASIS_STATUSES:
            known = ", ".join(BASIS_STATUSES)
            raise ValueError(f"the basis of {name!r} is {entry['basis']!r}, and not one of {known}")
    return np.array([entry["basis"] for entry in entries.values()], dtype=str)


def _result(document: dict[str, Any]) -> Result:
    def vector(part: str, key: str) -> Any:
        return np.array([_number(name, entry[key]) for name, entry in document[part].items()])

    summary: dict[str, Any] = {}
    for item in fields(Result):
        if item.repr:
            kind: Any = item.type
            value = document[item.name]
            convert = {float: _number, int: _count, bool: _flag}.get(kind)
            summary[item.name] = convert(item.name, value) if convert else kind(value)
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
        column_status=_statuses(document["columns"]) if summary["vertex"] else None,
        row_status=_statuses(document["rows"]) if summary["vertex"] else None,
    )
