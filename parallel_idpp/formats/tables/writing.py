"""Write a table in the format that its name asks for, so that it reads back the same."""

import csv
import io
import json
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import escape

import numpy as np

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
_OPENING = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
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
    suffix, parts = check_table_path(path), map(as_plain_table, parts)
    if suffix == ".json":
        _write_json(parts, path)
    elif suffix == ".xlsx":
        _write_workbook({"Sheet": _reviewed(parts, path)}, path)
    else:
        _write_text(_reviewed(parts, path), path, "\t" if suffix == ".tsv" else ",")


def files_for(names: Collection[str], path: PathLike) -> list[Path]:
    """For several tables: one workbook, or else a CSV file for each in a folder. Checks them."""
    if Path(path).suffix.lower() == ".xlsx":
        check_writable(path)
        if lost := [name for name in sheet_names(path) if name not in names]:
            cause = f"writing would lose its sheets {', '.join(map(repr, lost[:5]))}"
            raise InputError(f"{path}: {cause}; choose another name")
        return [Path(path)]
    if not Path(path).is_dir() and (Path(path).suffix or Path(path).exists() or path == "-"):
        raise InputError(f"{path}: there are several tables; name an .xlsx file or a folder")
    files = [Path(path, f"{name}.csv") for name in names]
    for file in files if Path(path).is_dir() else [path]:
        check_writable(file)
    return files


def write_tables(tables: Mapping[str, "pd.DataFrame"], path: PathLike) -> None:
    if (files := files_for(tables, path)) == [Path(path)]:
        sheets = {name: _reviewed([as_plain_table(table)], path) for name, table in tables.items()}
        _write_workbook(sheets, path)
        return
    Path(path).mkdir(exist_ok=True)
    for table, file in zip(tables.values(), files, strict=True):
        write_table([table], file)


def as_plain_table(table: "pd.DataFrame") -> "pd.DataFrame":
    """Grouping moves labels into the index, and pandas' own gap has no truth value."""
    if any(table.index.names) or table.index.dtype.kind not in "iu":
        is_repeated = set(table.index.names) <= set(table.columns)
        table = table.reset_index(drop=is_repeated, allow_duplicates=True)
    table = table.copy(deep=False)
    if table.columns.nlevels > 1:
        table.columns = [" ".join(map(str, parts)).strip() for parts in table.columns]
    for place, kind in enumerate(table.dtypes):
        if not (isinstance(kind, np.dtype) and kind.kind in "fiub"):
            column = table.iloc[:, place]
            table.isetitem(place, column.astype(object).where(column.notna(), None))
    return table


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
            part = part.copy(deep=False)
            for name, cells in texts.items():
                part[name] = cells
            # The csv module would leave a lone CR bare, and what follows it would begin a row.
            has_return = any("\r" in "".join(cells) for cells in texts.values())
            quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
            header = number == 0 and [_guarded(name) for name in part.columns]
            part.to_csv(stream, sep=delimiter, index=False, header=header, quoting=quoting)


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


def _write_workbook(sheets: Mapping[str, Iterable["pd.DataFrame"]], path: PathLike) -> None:
    """openpyxl makes the book. It would round the cells, and take ten times as long over them."""
    from openpyxl import Workbook

    blank = Workbook(write_only=True)
    for title in sheets:
        blank.create_sheet(title)
    blank.save(empty := io.BytesIO())
    contents = {f"xl/worksheets/sheet{n}.xml": parts for n, parts in enumerate(sheets.values(), 1)}
    with (
        draft_of(path) as draft,
        zipfile.ZipFile(empty) as model,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as book,
    ):
        for name in sorted(model.namelist()):
            book.writestr(
                name, _sheet(contents[name], path) if name in contents else model.read(name)
            )


def _sheet(parts: Iterable["pd.DataFrame"], path: PathLike) -> str:
    from openpyxl.utils import get_column_letter

    lines: list[str] = []
    for part in parts:
        if (rows := max(len(lines) - 1, 0) + len(part)) > _MOST_ROWS:
            raise InputError(f"{path}: {rows:,} rows or more do not fit on a sheet; write a .csv")
        letters = [get_column_letter(1 + place) for place in range(part.shape[1])]
        for row in [part.columns] * (not lines) + [*part.itertuples(index=False, name=None)]:
            line, pairs = len(lines) + 1, zip(letters, row, strict=True)
            cells = "".join(_cell(f"{letter}{line}", value, path) for letter, value in pairs)
            lines.append(f'<row r="{line}">{cells}</row>')
    return f"{_OPENING}<sheetData>{''.join(lines)}</sheetData></worksheet>"


def _cell(place: str, value: Any, path: PathLike) -> str:
    value = value.item() if isinstance(value, np.number) else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_exact = type(value) is int and abs(value) < _EXACT_IN_EXCEL
    if is_exact or (isinstance(value, float) and math.isfinite(value)):
        return f'<c r="{place}"><v>{value}</v></c>'
    text = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > _LONGEST_CELL:
        cause = f"a cell holds {_LONGEST_CELL:,} characters, and {text[:30]!r}... has {len(text):,}"
        raise InputError(f"{path}: {cause}; write a .csv")
    return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'
