"""Write a table in the format that its name asks for, so that it reads back the same."""

import json
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...errors import InputError, InputWarning
from ..output import check_suffix, check_writable, draft_of, write_atomically
from ..text import PathLike
from .spreadsheet import as_text
from .workbook import sheet_names

if TYPE_CHECKING:
    import pandas as pd

JSON_VERSION = 1
_MOST_ROWS = 1_048_575  # of a sheet, below the header
_LONGEST_CELL = 32_767
_EXACT_IN_EXCEL = 10**15
_NOT_IN_XML = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_table_path(path: PathLike) -> str:
    """Returns its suffix."""
    suffix = check_suffix(path, [".csv", ".tsv", ".xlsx", ".json"])
    if suffix == ".xlsx" != Path(path).suffix.lower():
        raise InputError(f"{path}: a workbook is compressed already; end its name in .xlsx")
    check_writable(path)
    if suffix == ".xlsx" and len(sheets := sheet_names(path)) > 1:
        cause = f"writing would lose its sheets {', '.join(map(repr, sheets[:5]))}"
        raise InputError(f"{path}: {cause}; choose another name")
    return suffix


def write_table(parts: Iterable["pd.DataFrame"], path: PathLike) -> None:
    """One table, given in parts. It is CSV unless the name ends in .tsv, .xlsx or .json."""
    suffix = check_table_path(path)
    if suffix == ".json":
        _write_json(parts, path)
    elif suffix == ".xlsx":
        _write_workbook(_reviewed(parts, path), path)
    else:
        _write_text(_reviewed(parts, path), path, "\t" if suffix == ".tsv" else ",")


def _reviewed(parts: Iterable["pd.DataFrame"], path: PathLike) -> Iterator["pd.DataFrame"]:
    """Readers of tables trim their cells, and unify line ends and accents."""
    unstable = None
    for part in parts:
        for name in () if unstable is not None else part.select_dtypes(exclude="number"):
            labels = (cell for cell in part[name].tolist() if isinstance(cell, str))
            unstable = next(filter(_would_change, labels), unstable)
        yield part
    if unstable is not None:
        message = f"{path}: the label {unstable[:60]!r} will not read back the same; .json keeps it"
        warnings.warn(message, InputWarning, stacklevel=2)


def _would_change(label: str) -> bool:
    is_plain = label == label.strip() != "" and "\r" not in label and "\0" not in label
    return not (is_plain and unicodedata.is_normalized("NFC", label))


def _write_text(parts: Iterable["pd.DataFrame"], path: PathLike, delimiter: str) -> None:
    with write_atomically(path) as stream:
        for number, part in enumerate(parts):
            texts = {
                name: part[name].astype(object).map(_guarded)
                for name in part.select_dtypes(exclude="number")
            }
            part.assign(**texts).to_csv(stream, sep=delimiter, index=False, header=number == 0)


def _guarded(cell: Any) -> str:
    """As text, since pandas would turn long whole numbers beside a blank into rounded floats."""
    if isinstance(cell, str):
        return as_text(cell)
    return "" if cell is None or cell != cell else str(cell)


def _write_json(parts: Iterable["pd.DataFrame"], path: PathLike) -> None:
    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    with write_atomically(path) as stream:
        stream.write(f'{{"format_version": {JSON_VERSION}, "rows": [')
        records = (record for part in parts for record in part.to_dict("records"))
        for number, record in enumerate(records):
            row = {name: plain(value) for name, value in record.items()}
            stream.write(
                ("," if number else "") + "\n" + json.dumps(row, ensure_ascii=False, default=str)
            )
        stream.write("\n]}\n")


def _write_workbook(parts: Iterable["pd.DataFrame"], path: PathLike) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import WriteOnlyCell

    tables, rows = [], 0
    for part in parts:
        if (rows := rows + len(part)) > _MOST_ROWS:
            raise InputError(f"{path}: {rows:,} rows or more do not fit on a sheet; write a .csv")
        tables.append(
            [[_in_a_cell(value, path) for value in row] for row in part.itertuples(index=False)]
        )
        headings = list(part.columns)

    def cell(text: str | None, kind: str) -> Any:
        """Left to itself, openpyxl would run a label that starts with =, and round a number."""
        written = WriteOnlyCell(sheet, text)
        written.data_type = kind
        return None if text is None else written

    with draft_of(path) as draft:
        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(headings)
        for table in tables:
            for row in table:
                sheet.append([cell(*content) for content in row])
        book.save(draft)


def _in_a_cell(value: Any, path: PathLike) -> tuple[str | None, str]:
    """The text to store, and whether it is a number (n) or a string (s)."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None, "n"
    is_exact = type(value) is int and abs(value) < _EXACT_IN_EXCEL
    if is_exact or (isinstance(value, float) and math.isfinite(value)):
        return str(value), "n"
    text = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > _LONGEST_CELL:
        cause = f"a cell holds {_LONGEST_CELL:,} characters, and {text[:30]!r}... has {len(text):,}"
        raise InputError(f"{path}: {cause}; write a .csv")
    return text, "s"
