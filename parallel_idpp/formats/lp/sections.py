"""Divide the tokens of an LP file into its sections."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..text import LineError
from ..tokens import Names, Text, parse_number
from .lexer import AT_MOST, COLON, EQUALS, MINUS, NAME, NUMBER, OTHER, PLUS, Tokens

_SPELLINGS = {
    "minimize": "min minimize minimise minimum",
    "maximize": "max maximize maximise maximum",
    "constraints": "st s.t. st. s.t subject such",
    "bounds": "bound bounds",
    "general": "gen general generals int integer integers",
    "binary": "bin binary binaries",
    "semi-continuous columns": "semi semis",
    "SOS constraints": "sos",
    "lazy constraints": "lazy",
    "user cuts": "user",
    "end": "end",
}
KEYWORDS = {word: section for section, words in _SPELLINGS.items() for word in words.split()}
_SECOND_WORDS = {"subject": "to", "such": "that", "lazy": "constraints", "user": "cuts"}
SENSES = ("minimize", "maximize")
_MOST_SECTIONS = 1000
_READ = (*SENSES, "constraints", "bounds", "general", "binary")


def sections(text: Text, tokens: Tokens) -> Iterator[tuple[str, Tokens]]:
    """The objective comes first."""
    headings = list(_headings(text, tokens))
    if not headings or headings[0][1] > 0 or headings[0][0] not in SENSES:
        line = int(tokens.line[0]) if len(tokens.line) else 1
        raise LineError(
            text.path, line, "expected Minimize or Maximize, as CPLEX's LP format begins"
        )
    for (name, _, begin), (_, end, _) in itertools.pairwise(headings):
        if name == "end":
            raise LineError(text.path, int(tokens.line[begin]), "the file goes on after End")
        if name in _READ:
            yield name, tokens.between(begin, end)
        elif begin < end:
            cause = f"{name} are not supported: only LPs are"
            raise LineError(text.path, int(tokens.line[begin]), cause)
    name, _, begin = headings[-1]
    if name != "end":
        cause = "the file ends without End, so it may be truncated"
        if text.word(tokens.span[-1]).lower() == "end":
            cause = "each heading, such as Subject To or End, must begin a line"
        raise LineError(text.path, int(tokens.line[-1]), cause)
    if begin < len(tokens.kind):
        raise LineError(text.path, int(tokens.line[begin]), "the file goes on after End")


def _headings(text: Text, tokens: Tokens) -> Iterator[tuple[str, int, int]]:
    """Each with its first token and the one after it. A keyword that is used as a name is none."""
    kind, size = tokens.kind, len(tokens.kind)
    candidates = np.flatnonzero(tokens.opens_line & (kind == NAME))
    candidates = candidates[np.diff(tokens.span[candidates])[:, 0] <= max(map(len, KEYWORDS))]
    words = Names(text, tokens.span[candidates])
    is_keyword = np.array([word.lower() in KEYWORDS for word in words.names()], bool)
    free_from, current = 0, ""
    found: list[int] = []
    for at in candidates[is_keyword[words.numbers]].tolist():
        line = [t for t in range(at, min(at + 3, size)) if tokens.line[t] == tokens.line[at]]
        word, *rest = (text.word(tokens.span[t]).lower() for t in line)
        section, length = KEYWORDS[word], 1
        if word in _SECOND_WORDS:
            if rest[:1] != [_SECOND_WORDS[word]]:
                continue
            length = 2
        elif rest == ["-", "continuous"]:
            length = 3
        elif section == "bounds" and _opens_a_bound(text, tokens, at + 1):
            pass
        elif at and (
            section in SENSES
            or (at > free_from and PLUS <= kind[at - 1] < COLON)
            or (
                rest
                and NUMBER < kind[at + 1] < OTHER
                and (section != "constraints" or current not in SENSES)
            )
            or rest[:1] == ["free"]
            or (section == "end" and at + 1 < size)
        ):
            continue
        if current in ("general", "binary") and section != "end" and length == 1:
            _refuse_if_a_column(text, tokens, at, found)
        if len(found) > _MOST_SECTIONS:
            raise LineError(text.path, int(tokens.line[at]), "the file has too many headings")
        found.append(at)
        if section in (*SENSES, "constraints") and rest[length - 1 : length] == [":"]:
            length += 1
        free_from, current = at + length, section
        yield section, at, free_from


def _opens_a_bound(text: Text, tokens: Tokens, at: int) -> bool:
    """As `-5 <= y` does. In a row, no name could follow that relation."""
    sign, _, relation, name = [*tokens.kind[at : at + 4].tolist(), *[OTHER] * 4][:4]
    is_shaped = sign in (PLUS, MINUS) and AT_MOST <= relation <= EQUALS and name == NAME
    is_shaped = is_shaped and not tokens.opens_line[at + 3]
    return is_shaped and math.isnan(parse_number(text.word(tokens.span[at + 3])))


def _refuse_if_a_column(text: Text, tokens: Tokens, at: int, headings: list[int]) -> None:
    """In a list of integer columns, nothing tells a name from a heading."""
    is_term = (tokens.kind[:at] == NAME) & (tokens.kind[1 : at + 1] != COLON)
    is_term[headings] = False
    if np.any(Names(text, tokens.span[at : at + 1]).find(tokens.span[:at][is_term]) == 0):
        cause = (
            f"{text.word(tokens.span[at])!r} could be a heading or the column; rename the column"
        )
        raise LineError(text.path, int(tokens.line[at]), cause)
