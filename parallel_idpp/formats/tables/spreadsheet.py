"""CSV and .xlsx as spreadsheets save them, and as they can safely open them."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..text import LineError, PathLike, read_utf8, write_atomically
from .workbook import is_workbook, read_workbook, write_workbook

if TYPE_CHECKING:
    import pandas as pd

Rows = dict[int, list[Any]]  # those that are not blank, by the line on which they begin

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_DELIMITERS = ",;\t|"
_END = "\0"  # no text file holds one
_HEAD_LINES = 60


def as_text(name: str) -> str:
    """Guard a name that a spreadsheet would run as a formula."""
    return "'" + name if name.startswith(_FORMULA_STARTS) else name


def from_text(cell: str) -> str:
    return cell.removeprefix("'")


def write_table(parts: Iterable["pd.DataFrame"], path: PathLike) -> None:
    """One table, given in parts. A workbook if the name ends in .xlsx, and otherwise CSV."""
    if Path(path).suffix.lower() == ".xlsx":
        write_workbook(parts, path)
        return
    with write_atomically(path) as stream:
        for number, part in enumerate(parts):
            texts = {
                name: part[name].map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
                for name in part.select_dtypes(exclude="number")
            }
            part.assign(**texts).to_csv(stream, index=False, header=number == 0)


class Reading(NamedTuple):
    """One way to take a file as a table: one of a workbook's sheets, or CSV with one delimiter."""

    path: PathLike
    head: Rows  # enough to find the header in
    sheet: str = ""
    delimiter: str = ""
    content: Any = None

    @property
    def title(self) -> str:
        return f"{self.path}[{self.sheet}]" if self.sheet else str(self.path)

    def rows(self) -> Rows:
        return (
            split_rows(self.path, self.content, self.delimiter) if self.delimiter else self.content
        )


def readings(path: PathLike, encoding: str | None) -> Iterator[Reading]:
    if is_workbook(path):
        for sheet, rows in read_workbook(path):
            yield Reading(path, dict(list(rows.items())[:_HEAD_LINES]), sheet, content=rows)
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
    records = list(_records(path, f"{text}\n{_END}", delimiter, trim))
    cause = 'a quote (") opens on this line and is not closed; close it or remove it'
    for (line, row), (following, _) in itertools.pairwise(records):
        if following > line + 1 and _holds_rows(row, delimiter):
            raise LineError(path, line, cause)
    if records[-1][1] != [_END]:
        raise LineError(path, records[-1][0], cause)
    return {line: row for line, row in records[:-1] if any(row)}


def _records(path: PathLike, text: str, delimiter: str, trim: bool) -> Iterator[tuple[int, Any]]:
    skip = trim and delimiter != "\t"
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=skip), 1
    try:
        for row in reader:
            yield line, [cell.strip() for cell in row] if trim else row
            line = reader.line_num + 1
    except csv.Error:
        cause = 'a cell that begins on this line is too long; look for an unclosed quote (")'
        raise LineError(path, line, cause) from None


def _holds_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines has swallowed rows, up to a second stray quote."""
    number = re.compile(rf"(^|[{delimiter}]) *[-+]?[\d.,]*\d *([{delimiter}]|$)")
    return any(
        "\n" in cell and cell.count(delimiter) >= len(row) - 1 > 1 and number.search(cell)
        for cell in row
    )
