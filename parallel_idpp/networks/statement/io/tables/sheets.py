"""A file or a DataFrame as headings over cells."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .....errors import InputError, InputWarning
from .....formats.tables.spreadsheet import Reading, readings
from .....formats.text import LineError, PathLike, check_encoding, require_room
from .headings import (
    FIELDS,
    SUPPLIES,
    Chosen,
    Role,
    candidates,
    chosen_columns,
    is_near_miss,
    words,
)

TOTAL = re.compile(r"\s*((grand|sub|row|column)[ -]?)?(totals?|sum|summe|gesamt)\b.{0,20}", re.I)
_BYTES_FOR_A_CELL = 40
_MOST_HEADINGS = 500  # that are looked at, to tell the header from the other lines


class File(NamedTuple):
    path: PathLike
    encoding: str | None = None
    sheet: Reading | None = None  # of a workbook, if it has been chosen


class Manner(NamedTuple):
    """What the user has said about how to read the tables."""

    chosen: Chosen | None = None  # None where there is no way to map headings
    decimal: str | None = None
    encoding: str | None = None

    @classmethod
    def of(
        cls,
        columns: Any,
        decimal: str | None,
        encoding: str | None = None,
        fields: Sequence[str] = FIELDS,
    ) -> "Manner":
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
        check_encoding(encoding)
        return cls(chosen_columns(columns, fields), decimal, encoding)


class Sheet(NamedTuple):
    """If it comes from a file, `cells` is indexed by line and blank cells are None."""

    title: str
    cells: pd.DataFrame
    is_file: bool = False
    delimiter: str = ""
    zones: tuple[Any, ...] = ()  # that a matrix names, even if it gives them no trips

    def place(self, row: int) -> str:
        label = self.cells.index[row]
        return f"{self.title}:{label}" if self.is_file else f"{self.title}, row {label}"


def source_of(given: Any, encoding: str | None = None) -> Any:
    return File(given, encoding) if isinstance(given, str | os.PathLike) else given


def load(source: Any, role: Role, chosen: Chosen, nodes: Iterable[Any] = ()) -> Sheet:
    """A row of `nodes` can be the header too, as it is in a matrix of demands."""
    if not isinstance(source, File):
        return Sheet(role.name, _frame(source, role, chosen))
    header, reading = _chosen_reading(source, role, chosen, set(nodes))
    rows = reading.rows()
    headings = rows[header]
    body = {line: row for line, row in rows.items() if line > header}
    for line, row in body.items():
        if not reading.sheet and any(row[len(headings) :]):
            cause = f"{len(row)} cells, but the header has {len(headings)}"
            raise LineError(reading.title, line, f"{cause}; quote a cell that holds a delimiter")
    if hidden := [line for line in body if line in reading.hidden_rows]:
        listed = ", ".join(map(str, hidden[:10])) + (" and more" if hidden[10:] else "")
        advice = "show it if it counts, and delete it if not"
        raise InputError(f"{reading.title}: row {listed} is hidden or filtered out; {advice}")
    table = [headings, *body.values()]
    width = 1
    for row in table:  # a sheet may be padded to its last column
        if row[width:].count("") < len(row) - width:
            width = 1 + max(place for place, cell in enumerate(row) if cell != "")
    require_room(source.path, sum(map(len, table)), _BYTES_FOR_A_CELL * len(table) * width)
    padded = [row[:width] + [""] * (width - len(row)) for row in body.values()]
    cells = pd.DataFrame(padded, index=list(body), columns=range(width), dtype=object)
    cells = cells.where(cells != "", None)
    cells.columns = pd.Index(headings[:width], dtype=object)
    return Sheet(reading.title, cells, True, reading.delimiter)


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _chosen_reading(
    source: File, role: Role, chosen: Chosen, nodes: set[Any]
) -> tuple[int, Reading]:
    """With the line of its header. A hidden sheet serves only if no other could."""
    scored = [
        (*_best_header(reading, role, chosen, nodes), reading)
        for reading in ([source.sheet] if source.sheet else readings(source.path, source.encoding))
        if reading.head
    ]
    if not scored:
        raise InputError(f"{source.path}: the file is empty; it needs a header and some rows")

    def could_serve(score: Any, header: int, reading: Reading) -> bool:
        found = candidates(reading.head[header], role, chosen)
        is_matrix, needed = score[0] == 1, len(role.required) + (role is SUPPLIES)
        return is_matrix or (set(role.required) <= found.keys() and len(found) >= needed)

    if any(could_serve(*entry) and not entry[2].is_hidden for entry in scored):
        for *_, hidden in scored:
            if hidden.is_hidden and _is_named_for(hidden.sheet, role):
                warn(f"{hidden.title}: not used, since the sheet is hidden")
        scored = [entry for entry in scored if not entry[2].is_hidden]
    scored = [entry for entry in scored if _is_named_for(entry[2].sheet, role)] or scored
    score, header, reading = max(scored, key=lambda entry: entry[0])
    rivals = [other.sheet for points, _, other in scored if points == score]
    if reading.sheet and len(rivals) > 1:
        cause = f"the sheets {rivals} could each hold the {role.name}"
        raise InputError(f"{source.path}: {cause}; name the right one {role.name!r}")
    if reading.is_hidden:
        warn(f"{reading.title}: this hidden sheet is used, since no other holds the {role.name}")
    return header, reading


def _frame(source: Any, role: Role, chosen: Chosen) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(source).copy(deep=False)
    except (TypeError, ValueError) as error:
        advice = "give a DataFrame or a dict of columns, or use Network.from_csv for a file"
        raise InputError(f"{role.name} must be a table ({error}); {advice}") from None
    missing = set(role.required) - candidates(frame.columns, role, chosen).keys()
    if missing & candidates([name for name in frame.index.names if name], role, chosen).keys():
        frame = frame.reset_index(allow_duplicates=True)
    for place, kind in enumerate(
        frame.dtypes
    ):  # pyarrow's text cannot be compared with other labels
        if isinstance(kind, pd.StringDtype | pd.ArrowDtype) and not pd.api.types.is_numeric_dtype(
            kind
        ):
            frame.isetitem(place, frame.iloc[:, place].astype(object))
    return frame[frame.notna().any(axis=1)]


def _is_named_for(sheet: str, role: Role) -> bool:
    name = role.name.replace("_", "")
    return "".join(words(sheet)) in (name, name.replace("ies", "y").removesuffix("s"))


def _best_header(reading: Reading, role: Role, chosen: Chosen, nodes: set[Any]) -> tuple[Any, int]:
    """The line most like a header, and how like: titles may come before it."""

    def score(row: list[Any]) -> tuple[float, int]:
        row = row[:_MOST_HEADINGS]
        found = candidates(row, role, chosen)
        texts = [cell for cell in row[:30] if isinstance(cell, str) and 0 < len(cell) < 200]
        missed = [f for f in role.required if f not in found]
        near = sum(any(is_near_miss(cell, field) for cell in texts) for field in missed)
        points = len(found) + len(role.required) - len(missed) + 0.5 * near
        if len(found) + near > (not role.is_literal):
            return 1.0 + points, 0
        labels = [
            as_label(cell) for cell in row[1:] if cell != "" and not TOTAL.fullmatch(str(cell))
        ]
        if labels and 2 * sum(label in nodes for label in labels) > len(labels):
            return 1.0, min(len(labels), 2)
        return 0.0, sum(cell != "" for cell in row)

    scores = {line: score(row) for line, row in reading.head.items()}
    line = max(scores, key=lambda line: scores[line], default=0)
    if line in scores and scores[line][0] == 1:  # a matrix's header, unless it is a list's row
        for above, row in reading.head.items():
            is_full = len(row) == len(reading.head[line]) and len(set(row) - {""}) == len(row)
            if above < line and is_full and nodes.isdisjoint(map(as_label, row)):
                return scores[line], above
    return scores.get(line, (0.0, 0)), line


def as_label(cell: Any) -> Any:
    """A file's labels are text, so that a workbook's 7 is a CSV file's "7"."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return cell if cell is None else unicodedata.normalize("NFC", str(cell))
