"""Split a large text into fields, and turn fields into numbers and names, in compiled code."""

import math
import re
from typing import NamedTuple

import numpy as np

from ..problem import UniqueNames
from ..runtime.arrays import Floats, Ints, int64, uint32
from ..runtime.jit.compiler import inline, kernel
from .text import MAX_LINE_BYTES, LineError, PathLike, long_line, require_room

MAX_FIELDS = 6
_BYTES_FOR_A_LINE = 220  # with the arrays and names that a model makes of it

_NEWLINE, _SPACE, _STAR, _DOLLAR, _PLUS, _MINUS, _POINT, _ZERO, _QUOTE = b"\n *$+-.0'"
_FIXED_COLUMNS = np.array([[1, 3], [4, 12], [14, 22], [24, 36], [39, 47], [49, 61]])
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all exact
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.ASCII)


class Lines(NamedTuple):
    """Lines that are neither blank nor comments. A field is a (begin, end) span of the text."""

    number: Ints
    width: Ints  # how many fields; more than MAX_FIELDS if the rest were not kept
    indented: Ints
    fields: Ints  # [line, field, 2]

    def take(self, which: slice | Ints) -> "Lines":
        return Lines(*(array[which] for array in self))


@inline
def _add_field(lines: Lines, line: int, begin: int, end: int) -> None:
    field = lines.width[line]
    if field < MAX_FIELDS:
        lines.fields[line, field, 0] = begin
        lines.fields[line, field, 1] = end
    lines.width[line] = field + 1


@inline
def _split_at_blanks(text: Ints, place: int, lines: Lines, line: int) -> int:
    """Returns where the line ends."""
    while True:
        while text[uint32(place)] <= _SPACE:
            if text[uint32(place)] == _NEWLINE:
                return place
            place += 1
        begin = place
        while text[uint32(place)] > _SPACE:
            place += 1
        if text[begin] == _DOLLAR and place == begin + 1 and lines.width[line] >= 2:
            return _line_end(text, place)  # a lone $ opens a comment
        _add_field(lines, line, begin, place)


@inline
def _line_end(text: Ints, place: int) -> int:
    while text[place] != _NEWLINE:
        place += 1
    return place


@inline
def _split_at_columns(text: Ints, place: int, lines: Lines, line: int) -> int:
    """Columns count characters, not bytes. Text between the fields spoils the line."""
    column = 0
    for field in range(MAX_FIELDS):
        begin = end = -1
        while column < _FIXED_COLUMNS[field, 1] and text[place] != _NEWLINE:
            if text[place] > _SPACE:
                if column < _FIXED_COLUMNS[field, 0]:
                    lines.width[line] = MAX_FIELDS + 1
                begin = place if begin < 0 else begin
                while text[place + 1] & 0xC0 == 0x80:
                    place += 1
                end = place + 1
            place += 1
            column += 1
        if begin >= 0:
            if text[begin] == _DOLLAR and (field == 2 or field == 4):
                return _line_end(text, place)
            _add_field(lines, line, begin, end)
    if text[place] > _SPACE:  # a last number that overruns its field
        lines.width[line] = MAX_FIELDS + 1
    return _line_end(text, place)


@kernel
def _split(text: Ints, fixed: bool, lines: Lines) -> int:
    """The number of lines kept, or minus the number of one that is too long."""
    kept = place = number = 0
    while place < text.size:
        number += 1
        begin = place
        if text[place] == _STAR:
            place = _line_end(text, place)
        else:
            indented = text[place] <= _SPACE
            if fixed and indented:
                place = _split_at_columns(text, place, lines, kept)
            else:
                place = _split_at_blanks(text, place, lines, kept)
            if lines.width[kept]:
                lines.number[kept] = number
                lines.indented[kept] = indented
                kept += 1
        if place - begin > MAX_LINE_BYTES:
            return -number
        place += 1
    return kept


@kernel
def _parse_short_decimals(text: Ints, spans: Ints, values: Floats) -> None:
    """NaN where one division cannot give the correctly rounded value."""
    for item in range(values.size):
        begin, end = int64(spans[item, 0]), int64(spans[item, 1])
        negative = text[begin] == _MINUS
        if negative or text[begin] == _PLUS:
            begin += 1
        mantissa = digits = 0
        point = -1
        for place in range(begin, end):
            if _ZERO <= text[place] <= _ZERO + 9:
                mantissa = 10 * mantissa + int64(text[place]) - _ZERO
                digits += 1
            elif text[place] == _POINT and point < 0:
                point = digits
            else:
                digits = 0
                break
        if 0 < digits <= 15:
            value = mantissa / _POWERS_OF_TEN[digits - point if point >= 0 else 0]
            values[item] = -value if negative else value
        else:
            values[item] = np.nan


class _Table(NamedTuple):
    """An open-addressing hash table of names, which are numbered as first seen."""

    slots: Ints
    spans: Ints


@inline
def _same(text: Ints, begin: int, end: int, other_begin: int, other_end: int) -> bool:
    if end - begin != other_end - other_begin:
        return False
    for back in range(1, int64(end - begin) + 1):
        if text[uint32(end - back)] != text[uint32(other_end - back)]:
            return False
    return True


@kernel
def _look_up(text: Ints, table: _Table, spans: Ints, insert: bool, numbers: Ints) -> int:
    """Number each span, with -1 for an unknown one. Returns how many names were inserted."""
    known = 0
    mask = table.slots.size - 1
    for item in range(numbers.size):
        begin, end = spans[item, 0], spans[item, 1]
        if item and _same(text, begin, end, spans[item - 1, 0], spans[item - 1, 1]):
            numbers[item] = numbers[item - 1]
            continue
        code = 0
        for place in range(begin, end):
            code = (code ^ int64(text[place])) * 0x100000001B3
        slot = (code ^ (code >> 29)) & mask
        while table.slots[slot] >= 0:
            name = table.slots[slot]
            if _same(text, begin, end, table.spans[name, 0], table.spans[name, 1]):
                break
            slot = (slot + 1) & mask
        if table.slots[slot] < 0 and insert:
            table.slots[slot] = known
            table.spans[known, 0], table.spans[known, 1] = begin, end
            known += 1
        numbers[item] = table.slots[slot]
    return known


@kernel
def _join(text: Ints, spans: Ints, joined: Ints) -> None:
    filled = 0
    for item in range(spans.shape[0]):
        for place in range(spans[item, 0], spans[item, 1]):
            joined[filled] = text[place]
            filled += 1
        joined[filled] = _NEWLINE
        filled += 1


def parse_number(word: str) -> float:
    """NaN if it is not a number. Fortran's D exponent is one; Python's 1_000 is not."""
    return float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan


class Text:
    """A UTF-8 file held in memory, and read through spans."""

    def __init__(self, path: PathLike, data: bytes) -> None:
        self.path = path
        self.data = data if data.endswith(b"\n") else data + b"\n"
        self.bytes = np.frombuffer(self.data, dtype=np.uint8)

    def split(self, fixed: bool) -> Lines:
        """Fields at white space or, if `fixed`, the non-blank fields of fixed-format MPS."""
        room = int(np.count_nonzero((self.bytes[1:] == _NEWLINE) & (self.bytes[:-1] != _NEWLINE)))
        require_room(self.path, len(self.data), len(self.data) + _BYTES_FOR_A_LINE * room)
        lines = Lines(
            np.empty(room + 1, np.int32),
            np.zeros(room + 1, np.int32),
            np.empty(room + 1, np.bool_),
            np.zeros((room + 1, MAX_FIELDS, 2), np.uint32),
        )
        kept = _split(self.bytes, fixed, lines)
        if kept < 0:
            raise long_line(self.path, -kept)
        return self._without_remarks(lines.take(slice(kept)))

    def _without_remarks(self, lines: Lines) -> Lines:
        """An indented star opens one, unless the line ends as data does: `*RHS*` is a name."""
        starred = np.flatnonzero(self.bytes[lines.fields[:, 0, 0]] == _STAR)
        if not len(starred):
            return lines
        last = lines.fields[starred, np.minimum(lines.width[starred], MAX_FIELDS) - 1]
        is_data = ~np.isnan(self._parsed(last)) | (self.bytes[last[:, 0]] == _QUOTE)
        is_data &= (lines.width[starred] > 1) & (lines.width[starred] < MAX_FIELDS)
        return lines.take(np.delete(np.arange(len(lines.width)), starred[~is_data]))

    def word(self, span: Ints) -> str:
        return self.data[span[0] : span[1]].decode()

    def words(self, spans: Ints) -> list[str]:
        joined = np.empty(int(np.sum(spans[:, 1] - spans[:, 0])) + len(spans), np.uint8)
        _join(self.bytes, np.ascontiguousarray(spans), joined)
        return joined.tobytes().decode().split("\n")[:-1]

    def _parsed(self, spans: Ints) -> Floats:
        values = np.empty(len(spans))
        _parse_short_decimals(self.bytes, np.ascontiguousarray(spans), values)
        rest = np.flatnonzero(np.isnan(values))
        distinct = Names(self, spans[rest])
        values[rest] = np.array([parse_number(word) for word in distinct.names()])[distinct.numbers]
        return values

    def numbers(self, spans: Ints, line_numbers: Ints) -> Floats:
        values = self._parsed(spans)
        self.refuse(np.isnan(values), line_numbers, "{} is not a number", spans)
        return values

    def refuse(self, bad: Ints, line_numbers: Ints, cause: str, spans: Ints | None = None) -> None:
        """Raise for the first bad item, with its word in the place of `{}`."""
        if bad.any():
            item = int(np.argmax(bad))
            word = "" if spans is None else self.word(spans[item])
            quoted = repr(word if len(word) <= 60 else word[:57] + "...")
            raise LineError(self.path, int(line_numbers[item]), cause.replace("{}", quoted))


class Names:
    """The distinct words among some spans. `numbers` gives each span's word."""

    def __init__(self, text: Text, spans: Ints) -> None:
        self._text = text
        slots = np.full(1 << (3 * len(spans) // 2).bit_length(), -1, np.int32)
        self._table = _Table(slots, np.empty((len(spans), 2), np.uint32))
        self.numbers, self.size = self._look_up(spans, insert=True)

    def _look_up(self, spans: Ints, insert: bool) -> tuple[Ints, int]:
        numbers = np.empty(len(spans), np.int32)
        spans = np.ascontiguousarray(spans)
        return numbers, _look_up(self._text.bytes, self._table, spans, insert, numbers)

    def find(self, spans: Ints) -> Ints:
        """The number of each word, or -1."""
        return self._look_up(spans, insert=False)[0]

    def names(self) -> UniqueNames:
        return UniqueNames(self._text.words(self._table.spans[: self.size]))

    def line_of(self, number: int) -> int:
        """Where a word was first seen."""
        return 1 + self._text.data.count(b"\n", 0, int(self._table.spans[number, 0]))
