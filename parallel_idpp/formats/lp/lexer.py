"""Cut an LP file into tokens, in compiled code."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Flags, Ints, int64, uint32
from ...runtime.jit.compiler import inline, kernel
from ..text import require_room
from ..tokens import Text

END, NAME, NUMBER, PLUS, MINUS, AT_MOST, AT_LEAST, EQUALS, COLON, OTHER = range(10)

_BYTES_FOR_A_TOKEN = 70  # with the arrays and names that a model makes of it
_NEWLINE, _SPACE, _BACKSLASH, _POINT, _E, _OPEN, _CLOSE = b"\n \\.e[]"
_KINDS = np.full(256, NAME, np.uint8)  # of a token that begins with each byte
_KINDS[: _SPACE + 1] = END
_KINDS[list(b"0123456789")] = NUMBER
_KINDS[list(b"+-<>=:")] = PLUS, MINUS, AT_MOST, AT_LEAST, EQUALS, COLON
_KINDS[list(b"\\*^")] = OTHER


class Tokens(NamedTuple):
    kind: Ints
    span: Ints
    line: Ints
    opens_line: Flags

    def between(self, begin: int, end: int) -> "Tokens":
        return Tokens(*(array[begin:end] for array in self))


def tokenize(text: Text) -> Tokens:
    """One pass counts them, and a second keeps them."""
    count = 0
    for _ in range(2):
        require_room(text.path, len(text.data), len(text.data) + _BYTES_FOR_A_TOKEN * count)
        span, line = np.empty((count, 2), np.uint32), np.empty(count, np.int32)
        tokens = Tokens(np.empty(count, np.uint8), span, line, np.empty(count, bool))
        count = _cut(text.bytes, tokens)
    return tokens


@inline
def _kind(text: Ints, place: int) -> int:
    return _KINDS[text[uint32(place)]]


@inline
def _number_end(text: Ints, place: int) -> int:
    while _kind(text, place) == NUMBER or text[place] == _POINT:
        place += 1
    if text[place] | _SPACE == _E:
        digits = place + 1 + (PLUS <= _kind(text, place + 1) <= MINUS)
        while _kind(text, digits) == NUMBER:
            place = digits = digits + 1
    return place


@inline
def _name_end(text: Ints, place: int) -> int:
    """Between square brackets a name may hold anything but a space."""
    depth = 0
    while NAME <= _kind(text, place) <= NUMBER or (depth > 0 and text[place] > _SPACE):
        depth += int64(text[place] == _OPEN) - int64(text[place] == _CLOSE)
        place += 1
    return place


@kernel
def _cut(text: Ints, tokens: Tokens) -> int:
    count = place = latest_line = 0
    line = 1
    while place < text.size:
        begin, kind = place, int64(_kind(text, place))
        place += 1
        if text[begin] == _BACKSLASH:
            while text[place] != _NEWLINE:
                place += 1
            continue
        if kind == END:
            line += text[begin] == _NEWLINE
            continue
        if kind == NUMBER or (text[begin] == _POINT and _kind(text, place) == NUMBER):
            kind, place = NUMBER, _number_end(text, begin)
        elif text[begin] == _OPEN:
            kind = OTHER
        elif kind == NAME:
            place = _name_end(text, begin)
        elif AT_MOST <= kind <= EQUALS and AT_MOST <= _kind(text, place) <= EQUALS:
            second = int64(_kind(text, place))
            kind, place = (min(kind, second) if max(kind, second) == EQUALS else OTHER), place + 1
        if tokens.kind.size:
            tokens.kind[count], tokens.line[count] = kind, line
            tokens.span[count, 0], tokens.span[count, 1] = begin, place
            tokens.opens_line[count] = line != latest_line
        count, latest_line = count + 1, line
    return count
