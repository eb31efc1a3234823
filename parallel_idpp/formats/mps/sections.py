"""Divide the lines of an MPS file into its sections."""

import math

import numpy as np

from ...runtime.arrays import Flags
from ..text import LineError
from ..tokens import Lines, Names, Text, parse_number

_TABLES = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "REFROW")
_SETTINGS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME")
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "SOS constraints"),
    "CSECTION": "conic constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_SENSES |= {"MIN": False, "MINIMIZE": False, "MINIMISE": False}


class Sections:
    """`sections["ROWS"]` is that section's lines, and none if it is absent."""

    def __init__(self, text: Text, lines: Lines) -> None:
        self._text = text
        self._lines = lines
        self._headers: dict[str, int] = {}
        self._find_headers()
        places = [*self._headers.values(), len(lines.number)]
        self._stop = dict(zip(self._headers, places[1:], strict=True))
        if places[0] > 0 or "ROWS" not in self._headers:
            raise self._error(0, "expected NAME or ROWS before any data")
        self.preamble_bytes = int(lines.fields[self._headers["ROWS"], 0, 0])
        self.name = self._rest_of_header("NAME")

    def _find_headers(self) -> None:
        """Free-format data may start in column 1, so a header is known by its word and width."""
        lines = self._lines
        candidates = np.flatnonzero(~lines.indented | (lines.width == 1) | self._may_head(lines))
        words = Names(self._text, lines.fields[candidates, 0])
        keywords = [word.upper() for word in words.names()]
        if "ROWS" not in keywords:
            raise self._error(0, "no ROWS section, so this is not an MPS file")
        known = {*_TABLES, *_SETTINGS, *_UNSUPPORTED, *_SENSES, "ENDATA"}
        is_keyword = np.array([word in known for word in keywords], dtype=bool)[words.numbers]
        alone = (lines.width[candidates] == 1) & ~lines.indented[candidates]
        for place in np.flatnonzero(is_keyword | alone):
            line, keyword = int(candidates[place]), keywords[words.numbers[place]]
            current, width = next(reversed(self._headers), ""), lines.width[line]
            if "ENDATA" in self._headers and keyword not in _UNSUPPORTED:
                continue
            if keyword in _UNSUPPORTED and width <= 2 + 2 * (keyword == "CSECTION"):
                following = self._text.words(lines.fields[line + 1 : line + 2, 0])
                if following and following[0].upper() not in known:
                    cause = f"{_UNSUPPORTED[keyword]} ({keyword}) are not supported: only LPs are"
                    raise self._error(line, cause)
                self._headers[f"empty {line}"] = line
                continue
            if keyword in _SETTINGS:
                is_header = width <= 2 or "ROWS" not in self._headers
            else:
                is_header = width == 1 and keyword in (*_TABLES, "ENDATA")
                if width == 2 and keyword in _TABLES and keyword not in self._headers:
                    is_header = math.isnan(parse_number(self._text.word(lines.fields[line, 1])))
            if is_header:
                keyword = "OBJSENSE" if keyword == "OBJSENS" else keyword
                if keyword in self._headers:
                    raise self._error(line, f"a second {keyword} section")
                self._headers[keyword] = line
            elif alone[place] and current not in (*_SETTINGS[1:], "REFROW"):
                raise self._error(line, f"unknown section {keyword[:60]!r}")

    @staticmethod
    def _may_head(lines: Lines) -> Flags:
        """If even the first line is indented, the headers that have a name after them are too."""
        is_early = np.arange(len(lines.width)) < len(_SETTINGS)
        return (is_early | (lines.width == 2)) & lines.indented[:1].any()

    def _error(self, line: int, cause: str) -> LineError:
        numbers = self._lines.number
        return LineError(self._text.path, int(numbers[line]) if len(numbers) else 1, cause)

    def _rest_of_header(self, keyword: str) -> str:
        if keyword not in self._headers:
            return ""
        begin = int(self._lines.fields[self._headers[keyword], 0, 1])
        return self._text.data[begin : self._text.data.index(b"\n", begin)].decode().strip()

    def __getitem__(self, keyword: str) -> Lines:
        if keyword not in self._headers:
            return self._lines.take(slice(0))
        return self._lines.take(slice(self._headers[keyword] + 1, self._stop[keyword]))

    def _setting(self, keyword: str) -> Lines:
        """The line that holds a setting's value as its first field, after the keyword or below."""
        if self._rest_of_header(keyword):
            header = self._lines.take(np.array([self._headers[keyword]]))
            return header._replace(fields=header.fields[:, 1:])
        lines = self[keyword]
        self._text.refuse(
            np.arange(len(lines.number)) > 0, lines.number, f"{keyword} takes one line"
        )
        return lines

    def objective_name(self) -> Lines:
        return self._setting("OBJNAME")

    def maximize(self) -> bool | None:
        """None if the file does not say."""
        if "OBJSENSE" not in self._headers:
            return None
        sense = "".join(self._text.words(self._setting("OBJSENSE").fields[:, 0])).upper()
        if sense not in _SENSES:
            cause = f"OBJSENSE must be MAX or MIN, not {sense[:60]!r}"
            raise self._error(self._headers["OBJSENSE"], cause)
        return _SENSES[sense]

    def require_end(self) -> None:
        if "ENDATA" not in self._headers:
            raise self._error(-1, "the file ends without ENDATA, so it may be truncated")
        stray = self["NAME"].number
        self._text.refuse(stray > 0, stray, "expected a section after NAME")
