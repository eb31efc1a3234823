"""Read an Excel workbook's cells straight from its XML.

A cell's value is not enough. We must also know if it is a formula's, an error, merged or hidden,
which the quick readers do not tell, and openpyxl tells only at the cost of visiting every blank.
"""

import contextlib
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from ...errors import InputError
from ..text import PathLike, check_size, note_read, require_room

_WORKBOOK = "xl/workbook.xml"
_BLANK_CELL = re.compile(rb'<(?:\w+:)?c r="[^<>]*/>')
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_TRUE = "1", "true"
_BYTES_FOR_A_BYTE, _BYTES_FOR_A_CELL = 25, 30  # of parsed XML, and of a table with its blanks
_MOST_ROWS = 2**20
_PIECE = 1 << 20
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
    *(ElementTree.ParseError, ExpatError, LookupError, ValueError, OverflowError),
)

Cells = dict[int, dict[int, Any]]  # by row and column, both from 1


class Doubtful(str):
    """A cell that cannot be trusted as a number, nor as a label unless it `is_label`."""

    cause: str
    is_label: bool

    @classmethod
    def of(cls, text: Any, cause: str, is_label: bool = False) -> "Doubtful":
        cell = cls(text)
        cell.cause, cell.is_label = cause, is_label
        return cell


class Worksheet(NamedTuple):
    name: str
    rows: dict[int, list[Any]]  # those that are not blank, less the columns that are
    is_hidden: bool
    hidden_rows: set[int]


def is_workbook(path: PathLike) -> bool:
    with contextlib.suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        return _WORKBOOK in archive.namelist()
    return False


def sheet_names(path: PathLike) -> list[str]:
    """Of every kind, hidden or not. None if there is no such workbook."""
    with contextlib.suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        check_size(path, archive.getinfo(_WORKBOOK).file_size)
        book = ElementTree.fromstring(archive.read(_WORKBOOK))
        return [sheet.attrib["name"] for sheet in book.iterfind("{*}sheets/{*}sheet")]
    return []


def read_workbook(path: PathLike) -> list[Worksheet]:
    note_read(path)
    try:
        with zipfile.ZipFile(path) as archive:
            return list(_Book(path, archive).sheets())
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: the workbook is damaged ({error}); save it again") from None


def _attribute(element: Any, name: str) -> str:
    """In any namespace, since Strict Open XML has its own."""
    return next((value for key, value in element.items() if key.rpartition("}")[2] == name), "")


def _text(element: Any) -> str:
    """Of a string, whole or in runs, without its phonetic guide."""
    parts = [*element.findall("{*}t"), *element.findall("{*}r/{*}t")]
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), "".join(p.text or "" for p in parts))


class _Book:
    def __init__(self, path: PathLike, archive: zipfile.ZipFile) -> None:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        self._path, self._archive = path, archive
        check_size(
            path, sum(m.file_size for m in archive.infolist() if m.filename.endswith(".xml"))
        )
        self._book, links = self._xml(_WORKBOOK), self._xml("xl/_rels/workbook.xml.rels")
        targets = [
            posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:] for link in links
        ]
        self._parts = {link.get("Id"): target for link, target in zip(links, targets, strict=True)}
        self._kinds = {
            target: link.attrib["Type"].rpartition("/")[2]
            for link, target in zip(links, targets, strict=True)
        }
        self._strings = [_text(item) for item in self._all("sharedStrings", "{*}si")]
        formats = BUILTIN_FORMATS | {
            int(item.get("numFmtId")): item.get("formatCode")
            for item in self._all("styles", "{*}numFmts/{*}numFmt")
        }
        self._date_styles = {
            str(number)
            for number, style in enumerate(self._all("styles", "{*}cellXfs/{*}xf"))
            if is_date_format(formats.get(int(style.get("numFmtId", 0))))
        }
        # A program that cannot calculate saves 0 for each formula, and asks Excel to do it later.
        self._is_uncalculated = self._is_set("calcPr", "fullCalcOnLoad")

    def _is_set(self, tag: str, name: str) -> bool:
        return any(each.get(name) in _TRUE for each in self._book.findall("{*}" + tag))

    def _xml(self, name: str) -> Any:
        data = self._archive.read(name)
        require_room(self._path, len(data), _BYTES_FOR_A_BYTE * len(data))
        return ElementTree.fromstring(data)

    def _all(self, kind: str, pattern: str) -> list[Any]:
        parts = [name for name, its_kind in self._kinds.items() if its_kind == kind]
        return [found for name in parts for found in self._xml(name).iterfind(pattern)]

    def sheets(self) -> Iterator[Worksheet]:
        for sheet in self._book.iterfind("{*}sheets/{*}sheet"):
            if self._kinds[part := self._parts[_attribute(sheet, "id")]] == "worksheet":
                cells, hidden_rows = self._cells(part)
                columns = sorted({column for row in cells.values() for column in row})
                size = len(cells) * len(columns)
                require_room(
                    self._path, self._archive.getinfo(part).file_size, _BYTES_FOR_A_CELL * size
                )
                rows = {
                    line: [row.get(column, "") for column in columns]
                    for line, row in sorted(cells.items())
                }
                is_hidden = sheet.get("state", "visible") != "visible"
                yield Worksheet(sheet.attrib["name"], rows, is_hidden, hidden_rows)

    def _elements(self, part: str) -> Iterator[Any]:
        data = _BLANK_CELL.sub(b"", self._archive.read(part))
        require_room(self._path, len(data), 5 * len(data))
        parser: Any = ElementTree.XMLPullParser()
        for begin in range(0, len(data), _PIECE):
            parser.feed(data[begin : begin + _PIECE])
            yield from (element for _, element in parser.read_events())
        parser.close()

    def _cells(self, part: str) -> tuple[Cells, set[int]]:
        from openpyxl.utils import column_index_from_string

        cells: Cells = defaultdict(dict)
        hidden, line = set(), 0
        for element in self._elements(part):
            if element.tag.endswith("}row"):
                line, column = int(element.get("r", line + 1)), 0
                if element.get("hidden") in _TRUE:
                    hidden.add(line)
                for cell in element:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = column_index_from_string(letters) if letters else column + 1
                    if (value := self._value(cell, line, column)) != "":
                        cells[line][column] = value
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                _spread(element.attrib["ref"], cells)
        return cells, hidden

    def _value(self, cell: Any, line: int, column: int) -> Any:
        parts = {part.tag.rpartition("}")[2]: part for part in cell}
        kind, saved = cell.get("t", "n"), (parts["v"].text or "") if "v" in parts else ""
        is_unsaved = (not saved and "is" not in parts and (kind != "str" or "v" not in parts)) or (
            saved == "0" and self._is_uncalculated
        )
        if "f" in parts and is_unsaved:
            cause = "is a formula with no saved value; recalculate it in a spreadsheet and save it"
            return Doubtful.of(f"={parts['f'].text or ''}", f"{_name(line, column)} {cause}")
        if kind == "e":
            return Doubtful.of(saved, f"{_name(line, column)} holds the error {saved}; mend it")
        if "is" in parts or not saved:
            return _text(parts["is"]).strip() if "is" in parts else ""
        if kind != "n":
            words = self._strings[int(saved)] if kind == "s" else saved
            return str(saved == "1") if kind == "b" else words.strip()
        number = int(saved) if saved.lstrip("-").isdigit() else float(saved)
        if cell.get("s", "0") in self._date_styles:
            from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

            epoch = MAC_EPOCH if self._is_set("workbookPr", "date1904") else WINDOWS_EPOCH
            with contextlib.suppress(OverflowError, ValueError):
                return str(from_excel(number, epoch))
        return number


def _name(line: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"cell {get_column_letter(column)}{line}"


def _spread(merged: str, cells: Cells) -> None:
    """A merged label stands for each of its rows. A number might, or might be their total."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(merged)
    if None in (left, top, right, bottom) or (value := cells.get(top, {}).get(left)) is None:
        return
    if not isinstance(value, Doubtful):
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        cause = f"the cells {merged} are merged; unmerge them, and give each its own number"
        value = Doubtful.of(value, cause, is_label=True)
    is_text = isinstance(cells[top][left], str)
    for line in range(top, min(bottom, _MOST_ROWS) + 1):
        for column in range(left, left + 1 if is_text else min(right, left + 100) + 1):
            if line in cells and (line, column) != (top, left):
                cells[line][column] = value
