"""Parse an LP file's objective, constraints and bounds, in compiled code.

    objective    [label :] expression
    constraint   [label :] [number relation] expression relation number
    bound        [number relation] name [relation number],  or  name free

Each parser returns the token that it could not accept, with what it expected there.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Flags, Floats, Ints, int64
from ...runtime.jit.compiler import inline, kernel, subroutine
from .lexer import AT_LEAST, AT_MOST, COLON, END, EQUALS, MINUS, NAME, NUMBER, PLUS

EXPECTED = (
    "",
    "+ or -, or <=, >= or =",
    "a name or a finite number",
    "a number, as the variables belong on the left",
    "the end of the line",
    "a name",
    "a second relation that points the same way",
    "<=, >=, = or free",
    "+ or -",
)
_, _OPERATOR, _TERM, _SIDE, _LINE_END, _NAME, _SAME_WAY, _BOUND, _SIGN = range(len(EXPECTED))


class Section(NamedTuple):
    kind: Ints
    opens_line: Flags
    value: Floats  # of a number
    word: Ints  # the number of a name


class Rows(NamedTuple):
    """With room to spare. `sizes` counts the rows and the entries."""

    label: Ints  # a token, or -1
    lower: Floats
    upper: Floats
    row: Ints
    token: Ints
    coefficient: Floats
    sizes: Ints


@inline
def _kind(s: Section, at: int) -> int:
    return int64(s.kind[at]) if at < s.kind.size else END


@inline
def _is_relation(s: Section, at: int) -> bool:
    return AT_MOST <= _kind(s, at) <= EQUALS


@inline
def _signs(s: Section, at: int) -> tuple[int, float]:
    sign = 1.0
    while PLUS <= _kind(s, at) <= MINUS:
        sign, at = (-sign if s.kind[at] == MINUS else sign), at + 1
    return at, sign


@subroutine
def _side(s: Section, at: int) -> tuple[int, float]:
    """A signed number, or NaN if there is none."""
    at, sign = _signs(s, at)
    return (at + 1, sign * s.value[at]) if _kind(s, at) == NUMBER else (at, np.nan)


@subroutine
def _expression(s: Section, at: int, rows: Rows) -> tuple[int, float]:
    """Adds its terms to the next row. Returns where it stops, and its constant: NaN on a fault."""
    constant, first = 0.0, at
    while PLUS <= _kind(s, at) <= MINUS or (at == first and NAME <= _kind(s, at) <= NUMBER):
        at, coefficient = _signs(s, at)
        if _kind(s, at) == NUMBER and abs(s.value[at]) < 1e30:
            coefficient, at = coefficient * s.value[at], at + 1
            if _kind(s, at) != NAME:
                constant += coefficient
                continue
        if _kind(s, at) != NAME:
            return at, np.nan
        entry = rows.sizes[1]
        rows.row[entry], rows.token[entry], rows.coefficient[entry] = rows.sizes[0], at, coefficient
        rows.sizes[1], at = entry + 1, at + 1
    return at, constant


@inline
def _limit(lower: Floats, upper: Floats, i: int, relation: int, value: float) -> None:
    if relation != AT_MOST:
        lower[i] = value
    if relation != AT_LEAST:
        upper[i] = value


@inline
def _mirrored(relation: int) -> int:
    return relation if relation == EQUALS else AT_MOST + AT_LEAST - relation


@kernel
def parse_rows(s: Section, is_objective: bool, rows: Rows) -> tuple[int, int]:
    """The objective is one row, with its constant as the lower bound."""
    at = 0
    while at < s.kind.size:
        i = rows.sizes[0]
        rows.label[i], rows.lower[i], rows.upper[i] = -1, -np.inf, np.inf
        if NAME <= _kind(s, at) <= NUMBER and _kind(s, at + 1) == COLON:
            rows.label[i], at = at, at + 2
        after, left = _side(s, at)
        before = END
        if not is_objective and not np.isnan(left) and _is_relation(s, after):
            following, right = _side(s, after + 1)
            ends = _kind(s, following) == END or s.opens_line[following]
            if np.isnan(right) or not ends:  # and not "0 >= -1", a row with no variables
                before, at = _kind(s, after), after + 1
        at, constant = _expression(s, at, rows)
        if np.isnan(constant):
            return at, _TERM
        rows.sizes[0] += 1
        if is_objective:
            rows.lower[i] = constant
            return at, _SIGN if at < s.kind.size else 0
        if before != END:
            if _kind(s, at) != before or before == EQUALS:
                return at, _SAME_WAY
            _limit(rows.lower, rows.upper, i, _mirrored(before), left - constant)
        if not _is_relation(s, at):
            return at, _OPERATOR
        relation = _kind(s, at)
        at, right = _side(s, at + 1)
        if np.isnan(right):
            return at, _SIDE
        _limit(rows.lower, rows.upper, i, relation, right - constant)
        if at < s.kind.size and not s.opens_line[at] and _kind(s, at + 1) != COLON:
            return at, _LINE_END
    return at, 0


@kernel
def parse_bounds(s: Section, says_free: Flags, lower: Floats, upper: Floats) -> tuple[int, int]:
    at = 0
    while at < s.kind.size:
        after, left = _side(s, at)
        before = END
        if not np.isnan(left):
            if not _is_relation(s, after):
                return after, _BOUND
            before, at = _kind(s, after), after + 1
        if _kind(s, at) != NAME:
            return at, _NAME
        j, at = s.word[at], at + 1
        if before != END:
            _limit(lower, upper, j, _mirrored(before), left)
        if _is_relation(s, at):
            relation = _kind(s, at)
            if before != END and (relation != before or before == EQUALS):
                return at, _SAME_WAY
            at, right = _side(s, at + 1)
            if np.isnan(right):
                return at, _SIDE
            _limit(lower, upper, j, relation, right)
        elif before == END:
            if at == s.kind.size or not says_free[at]:
                return at, _BOUND
            lower[j], upper[j], at = -np.inf, np.inf, at + 1
    return at, 0
