"""The lines of a .tim or .sto file, under their headings."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ..text import LineError, PathLike, read_words
from ..tokens import parse_number


class Record(NamedTuple):
    path: PathLike
    line: int
    heading: list[str]  # the section's line, in capitals
    words: list[str]  # none on the heading's own line

    def error(self, cause: str) -> LineError:
        return LineError(self.path, self.line, cause)

    def number(self, place: int) -> float:
        value = parse_number(self.words[place])
        if not math.isfinite(value):
            raise self.error(f"{self.words[place][:60]!r} is not a finite number")
        return value


def records(path: PathLike, headings: Collection[str], needs_end: bool = True) -> Iterator[Record]:
    """Data may start in column 1, so a heading is known by its word and its lack of numbers."""
    heading: list[str] = []
    number = 0
    for number, line in enumerate(read_words(path).split("\n"), 1):
        words = line.split()
        if not words or words[0].startswith("*"):
            continue
        keyword = words[0].upper()
        if keyword == "ENDATA" and len(words) == 1:
            return
        has_numbers = len(words) > 2 and not all(math.isnan(parse_number(w)) for w in words[1:])
        if keyword in headings and not (heading and has_numbers):
            heading, words = [word.upper() for word in words], []
        elif not heading or (
            len(words) < 3 and not line[0].isspace() and heading[0] not in ("ROWS", "COLUMNS")
        ):
            known = ", ".join(headings)
            raise LineError(
                path, number, f"unknown section {words[0][:60]!r}; expected one of {known}"
            )
        yield Record(path, number, heading, words)
    if needs_end:
        raise LineError(
            path, max(number, 1), "the file ends without ENDATA, so it may be truncated"
        )
