"""A file or a DataFrame as headings over cells."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from ....errors import InputError
from ....formats.tables.spreadsheet import Reading, readings
from ....formats.text import LineError, PathLike
from .headings import Chosen, Role, candidates, is_near_miss, words

TOTAL = re.compile(r"\s*((grand|sub|row|column)[ -]?)?(totals?|sum|summe|gesamt)\b.{0,20}", re.I)


class File(NamedTuple):
    path: PathLike
    encoding: str | None = None


class Sheet(NamedTuple):
    """If it comes from a file, `cells` is indexed by line and blank cells are None."""

    title: str
    cells: pd.DataFrame
    is_file: bool = False
    delimiter: str = ""

    def place(self, row: int) -> str:
        label = self.cells.index[row]
        return f"{self.title}:{label}" if self.is_file else f"{self.title}, row {label}"


def load(source: Any, role: Role, chosen: Chosen, nodes: Iterable[Any] = ()) -> Sheet:
    """A row of `nodes` can be the header too, as it is in a matrix of demands."""
    if not isinstance(source, File):
        return Sheet(role.name, _frame(source, role, chosen))
    known = set(nodes)
    scored = [
        (*_best_header(reading, role, chosen, known), reading) for reading in readings(*source)
    ]
    if not any(reading.head for *_, reading in scored):
        raise InputError(f"{source.path}: the file is empty; it needs a header and some rows")
    named = [entry for entry in scored if _is_named_for(entry[2].sheet, role) and entry[2].head]
    score, header, reading = max(named or scored, key=lambda entry: entry[0])
    rivals = [other.sheet for points, _, other in named or scored if points == score]
    if reading.sheet and len(rivals) > 1:
        cause = f"the sheets {rivals} could each hold the {role.name}"
        raise InputError(f"{source.path}: {cause}; name the right one {role.name!r}")
    rows = reading.rows()
    headings = rows[header]
    body = {line: row for line, row in rows.items() if line > header}
    width = len(headings)
    for line, row in body.items():
        if not reading.sheet and any(row[width:]):
            cause = f"{len(row)} cells, but the header has {width}"
            raise LineError(reading.title, line, f"{cause}; quote a cell that holds a delimiter")
    cells = pd.DataFrame(list(body.values()), index=list(body), dtype=object)
    width = max(width, cells.shape[1])
    cells = cells.reindex(columns=range(width)).astype(object)
    cells = cells.where(cells.notna() & (cells != ""), None)
    cells.columns = pd.Index(headings + [""] * (width - len(headings)), dtype=object)
    return Sheet(reading.title, cells, True, reading.delimiter)


def _frame(source: Any, role: Role, chosen: Chosen) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        advice = "give a DataFrame or a dict of columns, or use Network.from_csv for a file"
        raise InputError(f"{role.name} must be a table ({error}); {advice}") from None
    missing = set(role.required) - candidates(frame.columns, role, chosen).keys()
    if missing & candidates([name for name in frame.index.names if name], role, chosen).keys():
        frame = frame.reset_index(allow_duplicates=True)
    return frame[frame.notna().any(axis=1)]


def _is_named_for(sheet: str, role: Role) -> bool:
    name = role.name.replace("_", "")
    return "".join(words(sheet)) in (name, name.replace("ies", "y").removesuffix("s"))


def _best_header(reading: Reading, role: Role, chosen: Chosen, nodes: set[Any]) -> tuple[Any, int]:
    """The line most like a header, and how like: titles may come before it."""

    def score(row: list[Any]) -> tuple[float, int]:
        found = candidates(row, role, chosen)
        texts = [cell for cell in row[:30] if isinstance(cell, str)]
        missed = [f for f in role.required if f not in found]
        near = sum(any(is_near_miss(cell, field) for cell in texts) for field in missed)
        points = len(found) + len(role.required) - len(missed) + 0.5 * near
        if len(found) + near > 1:
            return 1.0 + points, 0
        labels = [
            as_label(cell) for cell in row[1:] if cell != "" and not TOTAL.fullmatch(str(cell))
        ]
        if labels and 2 * sum(label in nodes for label in labels) > len(labels):
            return 1.0, min(len(labels), 2)
        return 0.0, sum(cell != "" for cell in row)

    scores = {line: score(row) for line, row in reading.head.items()}
    line = max(scores, key=lambda line: scores[line], default=0)
    return scores.get(line, (0.0, 0)), line


def as_label(cell: Any) -> Any:
    """A file's labels are text, so that a workbook's 7 is a CSV file's "7"."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return cell if cell is None else unicodedata.normalize("NFC", str(cell))
