"""CSV as spreadsheets save it, and as they can safely open it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .text import LineError, PathLike, read_utf8, write_atomically

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_SPACERS = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}


def as_text(name: str) -> str:
    """Guard a name that a spreadsheet would run as a formula."""
    return "'" + name if name.startswith(_FORMULA_STARTS) else name


def from_text(cell: str) -> str:
    return cell.removeprefix("'")


def write_table(table: "pd.DataFrame", path: PathLike) -> None:
    with write_atomically(path) as stream:
        guarded = table.map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
        guarded.to_csv(stream, index=False)


def heading(name: Any) -> str:
    return str(name).strip().lower()


def read_table(
    path: PathLike, labels: Iterable[str], numeric: Sequence[str], decimal: str | None
) -> "pd.DataFrame":
    """Text cells, indexed by line number, with the `numeric` columns in Python's notation.

    The header is the first row that holds two of `labels` and `numeric`, so a title may precede it.
    """
    import pandas as pd

    text, known = read_utf8(path).decode(), {*labels, *numeric}
    for delimiter in ",;\t|":
        rows = _rows(path, text, delimiter)
        header = next((n for n, row in rows.items() if len(known & {*map(heading, row)}) > 1), None)
        if header is not None:
            break
    else:
        raise InputError(f"{path}: found no header row with columns such as {sorted(known)}")
    names = [heading(cell) for cell in rows[header]]
    body = {line: row for line, row in rows.items() if line > header}
    for line, row in body.items():
        if any(row[len(names) :]):
            raise LineError(path, line, f"{len(row)} cells, but the header has {len(names)}")
        body[line] = (row + [""] * len(names))[: len(names)]
    cells = [(line, n) for line in body for n, name in enumerate(names) if name in numeric]
    for line, n in cells:
        body[line][n] = _SPACERS.sub("", body[line][n].replace("\u2212", "-"))
    decimal = decimal or _decimal_mark([body[line][n] for line, n in cells])
    for line, n in cells:
        body[line][n] = _plain_number(path, line, body[line][n], decimal, delimiter)
    table = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=object)
    table.attrs["path"] = str(path)
    return table.where(table != "")


def _rows(path: PathLike, text: str, delimiter: str) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise LineError(path, reader.line_num, str(error)) from None
    return {line: row for line, row in rows if any(row)}


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark that some cell shows cannot be a thousands separator, if the cells agree."""
    shown = set()
    for cell in cells:
        mark = max(".,", key=cell.rfind)
        if cell.count(mark) > 1:
            shown.add(_OTHER[mark])
        elif mark in cell and not _GROUPED[mark].fullmatch(cell):
            shown.add(mark)
    return shown.pop() if len(shown) == 1 else None


def _plain_number(path: PathLike, line: int, cell: str, decimal: str | None, delimiter: str) -> str:
    if decimal is None:
        decimal = max(".,", key=cell.rfind)
        usual = {",": ".", ";": ","}.get(delimiter)
        if _GROUPED[decimal].fullmatch(cell) and decimal != (usual or "."):
            cause = f"{cell!r} could hold a decimal mark or a thousands separator; set --decimal"
            raise LineError(path, line, cause)
    whole, mark, fraction = cell.partition(decimal)
    if _OTHER[decimal] in whole:
        if not _GROUPED[_OTHER[decimal]].fullmatch(whole):
            raise LineError(path, line, f"{cell!r} is not a number with decimal mark {decimal!r}")
        whole = whole.replace(_OTHER[decimal], "")
    return whole + ("." if mark else "") + fraction
