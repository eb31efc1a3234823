"""Read CPLEX's LP format. docs/reference/formats.md states the conventions."""

import re
import warnings

import numpy as np
import scipy.sparse as sp

from ...errors import InputWarning
from ...problem import INFINITE_BOUND, Problem, UniqueNames
from ...runtime.arrays import Flags, Ints
from ..model_file import ModelFile
from ..portable import restored
from ..tables.typed_numbers import marks_shown
from ..text import LineError, PathLike, read_utf8, with_plain_spaces, without_compression
from ..tokens import Names, Text, parse_number
from .grammar import EXPECTED, Rows, Section, parse_bounds, parse_rows
from .lexer import AT_LEAST, AT_MOST, COLON, EQUALS, MINUS, NAME, NUMBER, OTHER, Tokens, tokenize
from .names import first_expression, first_slip
from .sections import SENSES, sections

_WITH_COMMA = re.compile(rb"[\d.]+(,\d+)+")
_GLPK_CONSTANT = re.compile(rb"^\\\* constant term = (\S+) \*\\", re.M)


def read_lp(path: PathLike) -> ModelFile:
    text = Text(path, with_plain_spaces(read_utf8(path, long_lines=True)))
    text, tokens = _with_decimal_points(text, tokenize(text))
    reader = _Reader(text, list(sections(text, tokens)))
    for note in reader.notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=4)
    return restored(ModelFile(reader.problem, reader.is_integer), text.data)


def _with_decimal_points(text: Text, tokens: Tokens) -> tuple[Text, Tokens]:
    """A program can write its locale's commas, and `0,75` is then cut into `0` and a name."""
    numbers = np.flatnonzero(tokens.kind == NUMBER)
    found = numbers[text.bytes[tokens.span[numbers, 1]] == ord(",")]
    words = {k: _WITH_COMMA.match(text.data, tokens.span[k, 0]) for k in found.tolist()}
    if not (typed := {k: word[0].decode() for k, word in words.items() if word}):
        return text, tokens
    has_points = any("." in word for word in text.words(tokens.span[numbers]))
    if has_points or marks_shown(typed.values()) != {","}:
        k, word = next(iter(typed.items()))
        cause = f"the comma in {word} could be a decimal mark or group thousands"
        raise LineError(text.path, int(tokens.line[k]), f"{cause}; write digits and a point")
    data = text.bytes.copy()
    data[tokens.span[list(typed), 1]] = ord(".")
    return (mended := Text(text.path, data.tobytes())), tokenize(mended)


class _Reader:
    def __init__(self, text: Text, parts: list[tuple[str, Tokens]]) -> None:
        self._text = text
        self.notes: list[str] = []
        objective = self._rows(parts[0][1], is_objective=True)
        tokens = self._joined(parts, "constraints")
        rows = self._rows(tokens, is_objective=False)
        bounds, general, binary = (
            self._joined(parts, name) for name in ("bounds", "general", "binary")
        )
        for listed in (general, binary):
            text.refuse(listed.kind != NAME, listed.line, "expected a name, not {}", listed.span)
        section = self._section(bounds)
        says_free = self._spelt(bounds, "free") & ~bounds.opens_line
        named = np.flatnonzero((section.kind == NAME) & ~says_free)
        uses = [parts[0][1].span[objective.token], tokens.span[rows.token], bounds.span[named]]
        uses += [general.span, binary.span]
        columns = Names(text, np.concatenate(uses))
        self._names = columns.names()
        self._review_names(columns)
        in_cost, in_rows, in_bounds, in_general, in_binary = np.split(
            columns.numbers, np.cumsum([len(spans) for spans in uses[:-1]])
        )
        lower, upper = np.full(columns.size, np.nan), np.full(columns.size, np.inf)
        section.word[named], section.kind[says_free] = in_bounds, OTHER
        self._check(bounds, *parse_bounds(section, says_free, lower, upper))
        self._note(
            np.flatnonzero(np.isnan(lower) & (upper < 0)),
            "column(s) with a negative upper bound keep the lower bound 0",
        )
        lower[np.isnan(lower)] = 0.0
        lower[in_binary], upper[in_binary] = lower[in_binary].clip(0), upper[in_binary].clip(max=1)
        self.is_integer = np.zeros(columns.size, bool)
        self.is_integer[np.append(in_general, in_binary)] = True
        impossible = ((lower >= INFINITE_BOUND) | (upper <= -INFINITE_BOUND))[in_bounds]
        text.refuse(
            impossible, bounds.line[named], "column {} cannot lie at infinity", bounds.span[named]
        )

        hidden = _GLPK_CONSTANT.search(text.data)  # GLPK has nowhere else to put it
        shape = len(rows.label), columns.size
        self.problem = Problem(
            np.bincount(in_cost, objective.coefficient, columns.size),
            sp.csc_array((rows.coefficient, (rows.row, in_rows)), shape=shape),
            rows.lower,
            rows.upper,
            lower,
            upper,
            offset=objective.lower.sum() + (parse_number(hidden[1].decode()) if hidden else 0.0),
            maximize=parts[0][0] == SENSES[1],
            name=without_compression(text.path).stem,
            row_names=self._row_names(tokens, rows.label),
            column_names=self._names,
        )

    @staticmethod
    def _joined(parts: list[tuple[str, Tokens]], wanted: str) -> Tokens:
        some = [parts[0][1].between(0, 0), *(tokens for name, tokens in parts if name == wanted)]
        return some[-1] if len(some) < 3 else Tokens(*map(np.concatenate, zip(*some, strict=True)))

    def _spelt(self, tokens: Tokens, *words: str) -> Flags:
        """Which tokens are one of the words, in any letter case."""
        found, lengths = np.zeros(len(tokens.kind), bool), tokens.span[:, 1] - tokens.span[:, 0]
        for word in words:
            alike = np.flatnonzero(lengths == len(word))
            for place, letter in enumerate(word.encode()):
                alike = alike[self._text.bytes[tokens.span[alike, 0] + place] | 32 == letter]
            found[alike] = True
        return found

    def _section(self, tokens: Tokens) -> Section:
        kind, value = tokens.kind.copy(), np.zeros(len(tokens.kind))
        kind[self._spelt(tokens, "inf", "infinity")] = NUMBER
        is_label = np.append(kind[1:] == COLON, False)[: len(kind)]
        numbers = np.flatnonzero((kind == NUMBER) & ~is_label)
        value[numbers] = self._text.numbers(tokens.span[numbers], tokens.line[numbers])
        return Section(kind, tokens.opens_line, value, np.zeros(len(kind), np.int32))

    def _rows(self, tokens: Tokens, is_objective: bool) -> Rows:
        height = 2 + np.count_nonzero((tokens.kind >= AT_MOST) & (tokens.kind <= EQUALS))
        room = np.count_nonzero(tokens.kind == NAME)
        row_bounds, places = np.empty((2, height)), np.empty((2, room), np.int32)
        rows = Rows(
            np.empty(height, int),
            row_bounds[0],
            row_bounds[1],
            places[0],
            places[1],
            np.empty(room),
            np.zeros(2, int),
        )
        self._check(tokens, *parse_rows(self._section(tokens), is_objective, rows))
        height, entries = rows.sizes
        rows = Rows(*(a[:height] for a in rows[:3]), *(a[:entries] for a in rows[3:]))
        impossible = (rows.lower >= INFINITE_BOUND) | (rows.upper <= -INFINITE_BOUND)
        if not is_objective and impossible.any():
            at = np.append(
                rows.token[rows.row == impossible.argmax()], rows.label[impossible.argmax()]
            )[0]
            raise LineError(
                self._text.path, int(tokens.line[at]), "this row cannot lie at infinity"
            )
        return rows

    def _check(self, tokens: Tokens, at: int, fault: int) -> None:
        if not fault:
            return
        word = self._text.word(tokens.span[at])[:60] if at < len(tokens.kind) else ""
        cause = (
            f"expected {EXPECTED[fault]}, but found {repr(word) if word else 'the next section'}"
        )
        if word in ("[", "^"):
            cause = "quadratic terms are not supported: only LPs are"
        elif tokens.kind[at : at + 2].tolist() == [MINUS, AT_LEAST]:
            cause = "indicator constraints are not supported: only LPs are"
        raise LineError(self._text.path, int(tokens.line[min(at, len(tokens.line) - 1)]), cause)

    def _review_names(self, columns: Names) -> None:
        if slip := first_slip(self._names) or first_expression(self._names):
            cause = f"{self._names[slip[0]][:60]!r} would be a column, but it {slip[1]}"
            raise LineError(self._text.path, columns.line_of(slip[0]), cause)

    def _note(self, columns: Ints, what: str) -> None:
        if len(columns):
            self.notes.append(f"{len(columns)} {what}, the first being {self._names[columns[0]]}")

    def _row_names(self, tokens: Tokens, label: Ints) -> UniqueNames:
        given = label[label >= 0]
        labels = Names(self._text, tokens.span[given])
        repeated = labels.numbers != np.arange(len(given))
        self._text.refuse(
            repeated, tokens.line[given], "row {} is declared twice", tokens.span[given]
        )
        names = np.empty(len(label), object)
        names[label >= 0] = labels.names()
        taken = set(names) if len(given) < len(label) else set()
        for row in np.flatnonzero(label < 0):
            names[row] = f"R{row}"
            while names[row] in taken:
                names[row] += "_"
        return UniqueNames(names)
