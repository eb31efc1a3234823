"""Read MPS, free or fixed. docs/reference/formats.md states the conventions."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...errors import InputError, InputWarning
from ...problem import INFINITE_BOUND, Problem, UniqueNames, limits_of
from ...runtime.arrays import Flags, Floats, Ints
from ..model_file import ModelFile
from ..portable import restored
from ..text import LineError, PathLike, read_utf8, with_plain_spaces, without_compression
from ..tokens import MAX_FIELDS, Lines, Names, Text
from .sections import Sections

_ROW_TYPES = ("N", "E", "L", "G")
_BOUND_TYPES = ("UP", "LO", "FX", "UI", "LI", "FR", "MI", "PL", "BV", "SC", "SI")
_GLPK_HEADER = re.compile(rb"^\* Non-zeros: .*\n\* Format: +(Fixed|Free) MPS", re.M)
_PULP_SENSE = re.compile(rb"^\*\s*SENSE:\s*Max", re.I | re.M)
_PULP_4_NUMBER = re.compile(
    rb"\.\d{12}e(\d|-\d\s)"
)  # PuLP 3 gives an exponent a sign and two digits
_CARD_NUMBER = re.compile(rb"^(.{61} {11}).{1,8}$", re.M)
_TO_MAXIMISE = re.compile(r"^max|profit|revenue|income|gain|benefit|utility|return|value|npv", re.I)


class Core(NamedTuple):
    """A model, with what else of its file SMPS refers to."""

    problem: Problem
    free_rows: list[str]  # the objective first
    rhs: Floats
    rhs_sets: list[str]
    is_integer: Flags


def read_mps(path: PathLike) -> ModelFile:
    core = read_core(path)
    return ModelFile(core.problem, core.is_integer)


def read_core(path: PathLike) -> Core:
    data = with_plain_spaces(read_utf8(path), between_words=False)
    try:
        reader = _free_or_fixed(Text(path, data))
    except LineError:
        # Odd spaces may have parted fields, and not have been in names.
        if (plain := _CARD_NUMBER.sub(rb"\1", with_plain_spaces(data))) == data:
            raise
        reader = _free_or_fixed(Text(path, plain))
    for note in reader.notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=5)
    return reader.core._replace(**restored(reader.model, data)._asdict())


def _free_or_fixed(text: Text) -> "_Reader":
    try:
        return _Reader(text, text.split(fixed=False), is_fixed=False)
    except LineError as free_error:
        # Names with spaces always break a free reading, so the file may be in fixed format.
        lines = text.split(fixed=True)
        try:
            return _Reader(text, lines, is_fixed=True)
        except LineError as fixed_error:
            in_columns = 10 * np.count_nonzero(lines.width > MAX_FIELDS) < len(lines.width)
            further = in_columns and fixed_error.line > free_error.line
            raise (fixed_error if further else free_error) from None


class _Entries(NamedTuple):
    """The (row, value) pairs of a section. `line` indexes the section's lines."""

    line: Ints
    row: Ints
    value: Floats


class _Reader:
    cost: Floats
    matrix: sp.csc_array
    is_integer: Flags

    def __init__(self, text: Text, lines: Lines, is_fixed: bool) -> None:
        self.text = text
        self.notes: list[str] = []
        sections = Sections(text, lines)
        self._read_rows(self._uncommented(sections["ROWS"], 2), sections.objective_name())
        entries, rhs_lines, ranges = (
            self._uncommented(sections[name], 2, self.rows) for name in ("COLUMNS", "RHS", "RANGES")
        )
        self._read_columns(_with_names_repeated(entries) if is_fixed else entries)
        row_lower, row_upper, offset = self._read_sides(rhs_lines, ranges)
        lower, upper = self._read_bounds(self._uncommented(sections["BOUNDS"], 3, self.columns))
        sections.require_end()
        if self._announces(_GLPK_HEADER, sections):
            offset = 0.0 - offset  # GLPK writes the constant itself, where others negate it
        maximize, kept = self._maximizes(sections), self.row_type != "N"
        if maximize and sections.maximize() is None and _PULP_4_NUMBER.search(text.data):
            self.cost = 0.0 - self.cost  # PuLP 4 has negated them, under the same comment
        row_names = np.array(self.rows.names(), dtype=object)
        problem = Problem(
            self.cost,
            self.matrix,
            row_lower[kept],
            row_upper[kept],
            lower,
            upper,
            offset=offset,
            maximize=maximize,
            name=sections.name or without_compression(text.path).stem,
            row_names=UniqueNames(row_names[kept]),
            column_names=self.column_names,
        )
        if sections.maximize() is None and self._announces(_GLPK_HEADER, sections):
            self._review_unstated_sense(problem)
        free_rows = [*row_names[self.objective :][: self.objective >= 0], *row_names[~kept]]
        sets = Names(text, rhs_lines.fields[rhs_lines.width % 2 == 1, 0]).names()
        self.core = Core(problem, free_rows, self.rhs[kept], list(sets), self.is_integer)
        self.model = ModelFile(problem, self.is_integer)

    def _uncommented(self, lines: Lines, first: int, names: Names | None = None) -> Lines:
        """A word that begins with a dollar opens a comment, unless it is one of the `names`."""
        for field in range(first, MAX_FIELDS):
            wide = np.flatnonzero(lines.width > field)
            found = wide[self.text.bytes[lines.fields[wide, field, 0]] == ord("$")]
            if names and len(found):
                found = found[names.find(lines.fields[found, field]) < 0]
            lines.width[found] = field
        return lines

    def _keywords(self, lines: Lines, known: tuple[str, ...], what: str) -> Ints:
        """The first field of each line, in capitals."""
        words = Names(self.text, lines.fields[:, 0])
        capitals = [word.upper() if word.upper() in known else "" for word in words.names()]
        keywords = np.array(capitals, dtype="U2")[words.numbers]
        cause = f"unknown {what} type {{}}"
        self.text.refuse(keywords == "", lines.number, cause, lines.fields[:, 0])
        return keywords

    def _read_rows(self, lines: Lines, objective_name: Lines) -> None:
        refuse = self.text.refuse
        refuse(lines.width != 2, lines.number, "expected a row type and a name")
        self.row_type = self._keywords(lines, _ROW_TYPES, "row")
        self.rows = Names(self.text, lines.fields[:, 1])
        repeated = self.rows.numbers != np.arange(len(lines.number))
        refuse(repeated, lines.number, "row {} is declared twice", lines.fields[:, 1])
        free_rows = np.flatnonzero(self.row_type == "N")
        spans = objective_name.fields[:, 0]
        named = self.rows.find(spans)
        refuse(~np.isin(named, free_rows), objective_name.number, "{} is not an N row", spans)
        self.objective = int([*named, *free_rows[:1], -1][0])

    def _pairs(self, lines: Lines, first_field: Ints, finite: bool) -> _Entries:
        pairs = (lines.width - first_field) // 2
        line = np.repeat(np.arange(len(pairs), dtype=np.int32), pairs)
        field = first_field[line]
        field[1:] += 2 * (line[1:] == line[:-1])
        spans, numbers = _field(lines, line, field), lines.number[line]
        row = self.rows.find(spans)
        self.text.refuse(row < 0, numbers, "unknown row {}", spans)
        spans = _field(lines, line, field + 1)
        value = self.text.numbers(spans, numbers)
        if finite:
            cause = "the coefficient {} is infinite"
            self.text.refuse(np.abs(value) >= 1e30, numbers, cause, spans)
        return _Entries(line, row, value)

    def _read_columns(self, lines: Lines) -> None:
        lines, marked = self._without_markers(lines)
        misshapen = (lines.width != 3) & (lines.width != 5)
        cause = "expected a column name and one or two pairs of row and value"
        self.text.refuse(misshapen, lines.number, cause)
        self.columns = Names(self.text, lines.fields[:, 0])
        self.marked = np.zeros(self.columns.size, dtype=bool)
        self.marked[self.columns.numbers[marked]] = True
        line, row, value = self._pairs(lines, np.ones_like(lines.width), finite=True)
        column = self.columns.numbers[line]
        whole = sp.csc_array((value, (row, column)), shape=(self.rows.size, self.columns.size))
        if whole.nnz < len(value):
            repeated = _repeats(row.astype(np.int64) * self.columns.size + column)
            cause = "column {} has two entries in one row"
            self.text.refuse(repeated, lines.number[line], cause, lines.fields[line, 0])
        self.cost = np.zeros(self.columns.size)
        in_objective = row == self.objective
        self.cost[column[in_objective]] = value[in_objective]
        self.matrix = whole[np.flatnonzero(self.row_type != "N")]

    def _without_markers(self, lines: Lines) -> tuple[Lines, Flags]:
        """The other lines, and which of them lie between integer markers."""
        quoted = self.text.bytes[lines.fields[:, 1, 0]] == ord("'")
        quoted |= self.text.bytes[lines.fields[:, 2, 0]] == ord("'")
        markers, opens = [], [False]
        for line in np.flatnonzero(quoted):
            words = [word.upper() for word in self.text.words(lines.fields[line])]
            words = words[: lines.width[line]]
            if "'MARKER'" not in words:
                continue
            if words[-1] not in ("'INTORG'", "'INTEND'"):
                cause = f"marker {words[-1]} is not supported: SOS and other sets are not linear"
                raise LineError(self.text.path, int(lines.number[line]), cause)
            markers.append(line)
            opens.append(words[-1] == "'INTORG'")
        if not markers:
            return lines, np.zeros(len(lines.width), dtype=bool)
        others = np.delete(np.arange(len(lines.width)), markers)
        return lines.take(others), np.array(opens)[np.searchsorted(markers, others)]

    def _first_set(
        self, lines: Lines, named: Flags, section: str, line: Ints, subject: Ints
    ) -> Flags:
        """Which lines to use. A file may hold several named vectors, and the first is the model's.

        The section's entries lie on each `line`, and are each about one `subject`.
        """
        sets = Names(self.text, lines.fields[named, int(section == "BOUNDS")])
        number = np.zeros(len(named), int)
        number[named] = sets.numbers
        number = number[_latest(named)]
        if sets.size > 1:
            first, of_entry = sets.names()[0], number[line]
            # An alternative restates something. A set that does not may be the first, misspelt.
            restating = of_entry[np.isin(subject, subject[of_entry == 0])]
            for stray in np.flatnonzero(~np.isin(number, restating))[:1]:
                cause = f"{section} goes on under {sets.names()[number[stray]]}, not {first}"
                advice = "give both one name, or delete the set that is not wanted"
                raise LineError(self.text.path, int(lines.number[stray]), f"{cause}; {advice}")
            self.notes.append(f"{section} holds {sets.size} sets; only the first, {first}, is used")
        return number == 0

    def _row_vector(self, lines: Lines, section: str) -> tuple[Floats, Ints]:
        """A value for each row, NaN where none is given, and the line that gave it."""
        cause = f"expected one or two pairs of row and value in {section}"
        self.text.refuse((lines.width < 2) | (lines.width > 5), lines.number, cause)
        entries = self._pairs(lines, lines.width % 2, finite=False)
        used = self._first_set(lines, lines.width % 2 == 1, section, *entries[:2])[entries.line]
        line, row, value = entries.line[used], entries.row[used], entries.value[used]
        values, origin = np.full(self.rows.size, np.nan), np.zeros(self.rows.size, dtype=int)
        values[row], origin[row] = _with_infinities(value), lines.number[line]
        differs = values[row] != _with_infinities(value)
        self.text.refuse(differs, origin[row], f"a row gets a second value in {section}")
        return values, origin

    def _read_sides(self, rhs_lines: Lines, range_lines: Lines) -> tuple[Floats, Floats, float]:
        rhs, origin = self._row_vector(rhs_lines, "RHS")
        rhs[np.isnan(rhs)] = 0.0
        self.rhs = rhs
        width, _ = self._row_vector(range_lines, "RANGES")
        kind, ranged = self.row_type, ~np.isnan(width)
        harmless = ~ranged & np.where(rhs > 0, kind == "L", kind == "G")
        harmless |= (kind == "N") & (np.arange(len(kind)) != self.objective)
        cause = "this row cannot have an infinite right-hand side"
        self.text.refuse(np.isinf(rhs) & ~harmless, origin, cause)
        reach = np.where(ranged, np.abs(width), np.where(kind == "E", 0.0, np.inf))
        downward = (kind == "L") | ((kind == "E") & (width < 0))
        with np.errstate(invalid="ignore"):
            other = np.where(np.isinf(reach), np.inf, reach + np.where(downward, -rhs, rhs))
        offset = 0.0 - rhs[self.objective] if self.objective >= 0 else 0.0
        return np.where(downward, 0.0 - other, rhs), np.where(downward, rhs, other), float(offset)

    def _read_bounds(self, lines: Lines) -> tuple[Floats, Floats]:
        refuse = self.text.refuse
        kind = self._keywords(lines, _BOUND_TYPES, "bound")
        cause = "semi-continuous bounds are not supported: they are not linear"
        refuse(np.isin(kind, ("SC", "SI")), lines.number, cause)
        valued = np.isin(kind, _BOUND_TYPES[:5])
        cause = "expected a bound type, a set name if any, a column and a value"
        refuse((lines.width < 2 + valued) | (lines.width > 4), lines.number, cause)
        named = lines.width > 2 + valued
        # "BV x 1" has a needless value, where "BV set x" has a set name.
        unclear = np.flatnonzero(~valued & (lines.width == 3))
        is_column = [self.columns.find(lines.fields[unclear, field]) >= 0 for field in (1, 2)]
        named[unclear] = is_column[1] | ~is_column[0]
        every = np.arange(len(kind))
        spans = _field(lines, every, 1 + named)
        column = self.columns.find(spans)
        column[column < 0] = self._add_empty_columns(spans[column < 0], lines.number[column < 0])
        value = np.zeros(len(kind))
        value_spans = _field(lines, every[valued], 2 + named[valued])
        value[valued] = _with_infinities(self.text.numbers(value_spans, lines.number[valued]))

        used = self._first_set(
            lines, named, "BOUNDS", every, 2 * column + np.isin(kind, ("LO", "MI"))
        )
        sets_lower = used & ~np.isin(kind, ("UP", "UI", "PL"))
        sets_upper = used & ~np.isin(kind, ("LO", "LI", "MI"))
        low = np.where(np.isin(kind, ("FR", "MI")), -np.inf, np.where(kind == "BV", 0.0, value))
        high = np.where(np.isin(kind, ("FR", "PL")), np.inf, np.where(kind == "BV", 1.0, value))
        impossible = (sets_lower & (low == np.inf)) | (sets_upper & (high == -np.inf))
        refuse(impossible, lines.number, "column {} cannot lie at infinity", spans)
        lower, upper = np.full((2, len(self.cost)), np.nan)
        lower[column[sets_lower]] = low[sets_lower]
        upper[column[sets_upper]] = high[sets_upper]

        self.is_integer = self.marked.copy()
        self.is_integer[column[used & np.isin(kind, ("UI", "LI", "BV"))]] = True
        upper[self.marked & np.isnan(lower) & np.isnan(upper)] = 1.0
        freed = np.isnan(lower) & (upper < 0)
        self._note_columns(freed, "column(s) with a negative UP and no lower bound left free below")
        lower[freed] = -np.inf
        return np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)

    def _add_empty_columns(self, spans: Ints, line_numbers: Ints) -> Ints:
        """Modelling tools list a column that no row uses only under BOUNDS."""
        self.column_names, extra = self.columns.names(), Names(self.text, spans)
        if extra.size:
            known = {name.casefold() for name in self.column_names}
            is_slip = np.array([name.casefold() in known for name in extra.names()])
            cause = "unknown column {}; under COLUMNS it has another letter case"
            self.text.refuse(is_slip[extra.numbers], line_numbers, cause, spans)
            self.column_names = UniqueNames(self.column_names + extra.names())
            self.cost, self.marked = (np.pad(a, (0, extra.size)) for a in (self.cost, self.marked))
            self.matrix.resize((self.matrix.shape[0], len(self.cost)))
            is_extra = np.arange(len(self.cost)) >= self.columns.size
            self._note_columns(is_extra, "column(s) that only BOUNDS names")
        return self.columns.size + extra.numbers

    def _note_columns(self, which: Flags, what: str) -> None:
        if which.any():
            first = self.column_names[int(np.argmax(which))]
            self.notes.append(f"{np.count_nonzero(which)} {what}, the first being {first}")

    def _announces(self, comment: re.Pattern[bytes], sections: Sections) -> bool:
        return bool(comment.search(self.text.data, 0, sections.preamble_bytes))

    def _maximizes(self, sections: Sections) -> bool:
        stated = sections.maximize()
        if not self._announces(_PULP_SENSE, sections):
            return bool(stated)
        if stated is None:
            self.notes.append("maximising, as PuLP's *SENSE:Maximize comment asks")
        elif not stated:
            self.notes.append("minimising as OBJSENSE says, despite the *SENSE:Maximize comment")
        return stated is not False

    def _review_unstated_sense(self, problem: Problem) -> None:
        """GLPK writes a maximisation as if it were a minimisation."""
        cause = "GLPK does not record the objective's sense"
        lower, upper = limits_of(problem)
        is_idle = bool(np.all(lower <= 0) and np.all(upper >= 0) and problem.cost.any())
        is_idle &= bool(np.all(problem.cost >= 0) and not problem.lower[problem.cost > 0].any())
        name = self.rows.names()[self.objective] if self.objective >= 0 else ""
        if is_idle or _TO_MAXIMISE.search(name):
            sign = "the least is to do nothing" if is_idle else f"it is called {name!r}"
            advice = "add a line OBJSENSE MAX, or OBJSENSE MIN, above ROWS"
            raise InputError(f"{self.text.path}: {cause}, and {sign}; {advice}")
        self.notes.append(f"{cause}; minimising, as GLPK itself does with this file")


def _latest(named: Flags) -> Ints:
    """For each line, the nearest at or above it that has a name. A blank one repeats that."""
    return np.maximum.accumulate(np.arange(len(named)) * named)


def _with_names_repeated(lines: Lines) -> Lines:
    blank = np.flatnonzero(
        ((lines.width == 2) | (lines.width == 4)) & (lines.number > lines.number[:1])
    )
    above = _latest(~np.isin(np.arange(len(lines.width)), blank))[blank]
    lines.fields[blank, 1:], lines.fields[blank, 0] = (
        lines.fields[blank, :-1],
        lines.fields[above, 0],
    )
    lines.width[blank] += 1
    return lines


def _field(lines: Lines, line: Ints, field: Ints) -> Ints:
    """One span from each of the given lines."""
    spans = lines.fields.view(np.uint64)[line, field, 0]  # a span moves faster as one word
    return spans.view(np.uint32).reshape(-1, 2)


def _with_infinities(values: Floats) -> Floats:
    return np.where(np.abs(values) >= INFINITE_BOUND, np.copysign(np.inf, values), values)


def _repeats(keys: Ints) -> Flags:
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
