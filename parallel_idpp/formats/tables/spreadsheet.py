"""Read CSV and .xlsx as spreadsheets save them."""

import csv
import io
import itertools
import re
import threading
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from ..text import LineError, PathLike, read_utf8, require_room
from .workbook import is_workbook, read_workbook

Rows = dict[int, list[Any]]  # those that are not blank, by the line on which they begin

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_DELIMITERS = ",;\t|"
_END = "\0"  # no text file holds one
_HEAD_LINES = 60
_BYTES_FOR_A_CELL = 110
_one_reader = threading.Lock()


def as_text(name: str) -> str:
    """Guard a name that a spreadsheet would run as a formula. A plain number is none."""
    is_risky = name.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(name)
    return "'" + name if is_risky else name


def from_text(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


class Reading(NamedTuple):
    """One way to take a file as a table: one of a workbook's sheets, or CSV with one delimiter."""

    path: PathLike
    head: Rows  # enough to find the header in
    sheet: str = ""
    delimiter: str = ""
    content: Any = None
    is_hidden: bool = False
    hidden_rows: Collection[int] = ()

    @property
    def title(self) -> str:
        return f"{self.path}[{self.sheet}]" if self.sheet else str(self.path)

    def rows(self) -> Rows:
        if not self.delimiter:
            return self.content
        rows = split_rows(self.path, self.content, self.delimiter)
        if "'" in self.content:
            return {line: list(map(from_text, row)) for line, row in rows.items()}
        return rows


def readings(path: PathLike, encoding: str | None) -> Iterator[Reading]:
    if is_workbook(path):
        for name, rows, *hidden in read_workbook(path):
            head = dict(itertools.islice(rows.items(), _HEAD_LINES))
            yield Reading(path, head, name, "", rows, *hidden)  # type: ignore[arg-type]
        return
    text = read_utf8(path, encoding=encoding, labels=True).decode()
    start = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    for delimiter in _DELIMITERS:
        try:
            head = {line: row for line, row in _records(path, start, delimiter, True) if any(row)}
        except LineError:
            head = {}
        yield Reading(path, head, delimiter=delimiter, content=text)


def split_rows(path: PathLike, text: str, delimiter: str, trim: bool = True) -> Rows:
    cells = text.count(delimiter) - 0.9 * text.count(2 * delimiter) + 2 * text.count("\n")
    require_room(path, len(text), 7 * len(text) + _BYTES_FOR_A_CELL * cells)
    records = _records(path, f"{text}\n{_END}", delimiter, trim)
    cause = 'a quote (") opens on this line and is not closed; close it or remove it'
    for (line, row), (following, _) in itertools.pairwise(records):
        if following > line + 1 and _holds_rows(row, delimiter):
            raise LineError(path, line, cause)
    if records[-1][1] != [_END]:
        raise LineError(path, records[-1][0], cause)
    return {line: row for line, row in records[:-1] if any(row)}


def _records(path: PathLike, text: str, delimiter: str, trim: bool) -> list[tuple[int, Any]]:
    skip, records = trim and delimiter != "\t", []
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=skip), 1
    with _one_reader:  # the limit belongs to the process, and a road's geometry can pass it
        limit = csv.field_size_limit(max(len(text) + 1, csv.field_size_limit()))
        try:
            for row in reader:
                records.append((line, list(map(str.strip, row)) if trim else row))
                line = reader.line_num + 1
        except csv.Error as error:
            raise LineError(path, line, f"this is not CSV: {error}") from None
        finally:
            csv.field_size_limit(limit)
    return records


def _holds_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines has swallowed rows, up to a second stray quote."""
    number = re.compile(rf"(^|[{delimiter}]) *[-+]?[\d.,]*\d *([{delimiter}]|$)")
    return any(
        "\n" in cell and cell.count(delimiter) >= len(row) - 1 > 1 and number.search(cell)
        for cell in row
    )
