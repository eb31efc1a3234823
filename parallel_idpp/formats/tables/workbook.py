"""Excel workbooks, through openpyxl."""

import contextlib
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ..text import PathLike, draft_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 1_048_575  # below the header


def is_workbook(path: PathLike) -> bool:
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def read_workbook(path: PathLike) -> list[tuple[str, dict[int, list[Any]]]]:
    """Each sheet's name and rows. A formula gives its saved value, or failing that its text."""
    from openpyxl import load_workbook

    try:
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            books = [load_workbook(file, read_only=True, data_only=only) for only in (True, False)]
            sheets = zip(*(book.worksheets for book in books), strict=True)
            return [(values.title, dict(_rows(values, formulas))) for values, formulas in sheets]
    except MemoryError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML parser met
        raise InputError(f"{path}: the workbook is damaged ({error}); save it again") from None


def _rows(values: Any, formulas: Any) -> Iterator[tuple[int, list[Any]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state too few rows
    for line, pair in enumerate(zip(values.iter_rows(), formulas.values, strict=True), 1):
        row = [_content(cell, formula) for cell, formula in zip(*pair, strict=True)]
        if any(cell != "" for cell in row):
            yield line, row


def _content(cell: Any, formula: Any) -> Any:
    if cell.value is None:
        gave_empty_text = cell.data_type in ("s", "str")
        return "" if formula is None or gave_empty_text else str(getattr(formula, "text", formula))
    return cell.value if type(cell.value) in (int, float) else str(cell.value).strip()


def write_workbook(parts: Iterable["pd.DataFrame"], path: PathLike) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    tables, rows = [], 0
    for part in parts:
        tables.append(part)
        if (rows := rows + len(part)) > _MOST_ROWS:
            raise InputError(f"{path}: {rows:,} rows or more do not fit on a sheet; write a .csv")

    def cell(value: Any) -> Any:
        if value is None or (isinstance(value, int | float) and not math.isinf(value)):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"  # or a label that starts with = would be run
        return text

    with draft_of(path) as draft:
        book = Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(list(tables[0].columns))
        for table in tables:
            for row in table.itertuples(index=False):
                sheet.append([cell(value) for value in row])
        book.save(draft)
