"""The .sto file, as independent groups of numbers that vary together."""

import math
import warnings
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from ...errors import InputWarning
from ...runtime.arrays import Ints
from ..mps.reader import Core
from ..text import PathLike
from .records import Record, records
from .stages import Stages

_SECTIONS = ("INDEP", "BLOCKS", "SCENARIOS")
_BOUNDS = {"UP": ("upper",), "LO": ("lower",), "FX": ("lower", "upper")}


class Element(NamedTuple):
    """One number of the core."""

    kind: str  # "entry", "cost", "rhs", "offset", "lower" or "upper"
    row: int = -1
    column: int = -1


_ROUNDING_OF_ONE, _MOST_ROUNDING = 5.001e-5, 1e-3  # as with four decimals
_ROUNDING_IF_EQUAL = 0.0201  # three of 0.33 are thirds


@dataclass
class Group:
    """A discrete group has outcomes. Any other has one element, and a law with two parameters."""

    first: Record
    law: str = "DISCRETE"
    parameters: tuple[float, ...] = ()
    outcomes: list[dict[Element, float]] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)
    branchings: set[int] = field(default_factory=set)  # the stages in which more becomes known
    paths: list[list[int]] = field(default_factory=list)  # of scenarios: their node in each stage

    def nodes(self, stage: int) -> Ints:
        """Outcomes with the same number cannot yet be told apart in this stage."""
        if self.paths:
            return np.array([path[stage] for path in self.paths])
        return np.arange(len(self.outcomes)) * (stage >= min(self.branchings))


def core_value(core: Core, element: Element) -> float:
    kind, row, column = element
    if kind == "entry":
        return float(core.problem.matrix[row, column])
    if kind == "offset":
        return -core.problem.offset
    return float(core.rhs[row] if kind == "rhs" else getattr(core.problem, kind)[column])


def read_random_data(path: PathLike, core: Core, stages: Stages) -> list[Group]:
    reader = _Reader(core, stages)
    for record in records(path, ("STOCH", "NAME", *_SECTIONS)):
        reader.take(record)
    groups = list(reader.groups.values())
    for group in groups:
        group.probabilities = _adding_up_to_one(group)
        reader.check_first_stage(group)
    if not groups:
        warnings.warn(f"{path}: it holds no random data", InputWarning, stacklevel=4)
    return groups


def _adding_up_to_one(group: Group) -> list[float]:
    """They may miss by the rounding of their digits, where that leaves no doubt what was meant."""
    chances, total = group.probabilities, math.fsum(group.probabilities)
    if group.parameters:
        return chances
    rounding = min(_ROUNDING_OF_ONE * len(chances), _MOST_ROUNDING)
    if abs(total - 1) > (_ROUNDING_IF_EQUAL if len(set(chances)) == 1 else rounding):
        cause = f"the probabilities that begin here add up to {total:.6g}; make them add up to 1"
        raise group.first.error(cause)
    return [chance / total for chance in chances]


class _Reader:
    def __init__(self, core: Core, stages: Stages) -> None:
        self._core, self._stages = core, stages
        self.groups: dict[object, Group] = {}
        self._owners: dict[Element, Group] = {}
        self._scenarios: dict[str, tuple[dict[Element, float], list[int]]] = {
            "ROOT": ({}, [0] * len(stages.names))
        }
        self._branching = 1  # the stage in which the open outcome becomes known
        self._own_rhs: str | None = None
        self._open: Group | None = None  # the block or the scenarios that data lines add to

    def take(self, record: Record) -> None:
        section, *manner = record.heading
        words, self._law = record.words, (manner or ["DISCRETE"])[0]
        if not words:
            self._open = None
            laws = ("DISCRETE", "NORMAL", "UNIFORM") if section == "INDEP" else ("DISCRETE",)
            known = self._law in laws and manner[1:] in ([], ["REPLACE"], ["ADD"], ["MULTIPLY"])
            if section in _SECTIONS and not known:
                raise record.error(
                    f"{' '.join(record.heading)} is not read; {section} may be {', '.join(laws)}"
                )
        elif section == "INDEP":
            self._independent(record)
        elif section == "BLOCKS" and words[0].upper() == "BL" and len(words) == 4:
            group = self.groups.setdefault(words[1], Group(record))
            self._note_stage(group, record, words[2])
            self._begin(group, record, 3, group.outcomes[0] if group.outcomes else {})
        elif section == "SCENARIOS" and words[0].upper() == "SC" and len(words) in (4, 5):
            parent = "ROOT" if words[2].strip("'").upper() == "ROOT" else words[2]
            if parent not in self._scenarios:
                raise record.error(f"unknown parent scenario {parent!r}")
            if len(words) == 4 and len(self._stages.names) > 2:
                raise record.error("expected the stage in which this scenario leaves its parent")
            group, (values, path) = (
                self.groups.setdefault(None, Group(record)),
                self._scenarios[parent],
            )
            self._branching = self._stage(record, words[4]) if words[4:] else 1
            shared = max(self._branching, 1)
            group.branchings.add(shared)
            group.paths.append(path[:shared] + [len(group.paths) + 1] * len(path[shared:]))
            self._begin(group, record, 3, values)
            self._scenarios[words[1]] = group.outcomes[-1], group.paths[-1]
        elif self._open is None:
            raise record.error(
                "expected INDEP, or a BL line under BLOCKS, or an SC line under SCENARIOS"
            )
        else:
            named = 3 if self._is_bound(words) and len(words) == 4 else 2
            if named == 2 and len(words) not in (3, 5):
                raise record.error("expected a column, and one or two pairs of row and value")
            for at in range(named, len(words), 2):
                names = words[:3] if named == 3 else [words[0], words[at - 1]]
                self._set(self._open, record, self._elements(record, names), record.number(at))

    def _stage(self, record: Record, name: str) -> int:
        known = self._stages.names
        if name.upper() not in map(str.upper, known):
            raise record.error(f"unknown stage {name[:60]!r}; the .tim file has {', '.join(known)}")
        return [*map(str.upper, known)].index(name.upper())

    def _note_stage(self, group: Group, record: Record, given: str | int) -> None:
        self._branching = max(given if isinstance(given, int) else self._stage(record, given), 1)
        group.branchings.add(self._branching)
        if len(group.branchings) > 1:
            raise record.error(f"this is not the stage that line {group.first.line} gives")

    def _stage_of(self, element: Element) -> int:
        if element.kind == "offset":
            return len(self._stages.names) - 1
        is_row = element.kind in ("rhs", "entry")
        return int(
            self._stages.of_row[element.row] if is_row else self._stages.of_column[element.column]
        )

    def check_first_stage(self, group: Group) -> None:
        """The first scenario may restate the first stage, if all the others follow it."""
        for element in self._owners if group.paths else ():
            if element.kind != "cost" and self._stage_of(element) == 0:
                base = core_value(self._core, element)
                if len({outcome.get(element, base) for outcome in group.outcomes}) > 1:
                    raise group.first.error("the scenarios differ in a number of the first stage")

    def _is_rhs(self, name: str) -> bool:
        """The file may have one name of its own for that, if it is unlike any column's."""
        columns = self._stages.column_numbers
        if name in columns or name in self._core.rhs_sets or name.upper() == "RHS":
            return name in self._core.rhs_sets or name not in columns
        if self._own_rhs is None and not get_close_matches(
            name.upper(), map(str.upper, columns), 1
        ):
            self._own_rhs = name
        return name == self._own_rhs

    def _begin(
        self, group: Group, record: Record, at: int, inherited: dict[Element, float]
    ) -> None:
        if not 0 <= (probability := record.number(at)) <= 1:
            raise record.error(f"a probability cannot be {probability:g}")
        group.outcomes.append(dict(inherited))
        group.probabilities.append(probability)
        self._open = group

    def _independent(self, record: Record) -> None:
        words = record.words
        named = 3 if len(words) > 4 and self._is_bound(words) else 2
        if len(words) - named not in (2, 3):
            raise record.error(
                "expected a column, a row, a value, a stage if any, and a probability"
            )
        elements = self._elements(record, words[:named])
        group = self.groups.setdefault(tuple(elements), Group(record, self._law))
        latest = max(map(self._stage_of, elements), default=1)
        self._note_stage(group, record, next(iter(words[named + 1 : -1]), latest))
        if group.law != self._law or group.parameters:
            raise record.error("this number already has a distribution")
        if self._law == "DISCRETE":
            self._begin(group, record, -1, {})
            self._set(group, record, elements, record.number(named))
            return
        group.parameters = first, second = record.number(named), record.number(-1)
        if record.heading[2:] not in ([], ["REPLACE"]):
            raise record.error(f"{self._law} data can only replace the core's")
        if second < (0 if self._law == "NORMAL" else first):
            raise record.error(
                "expected a mean and a variance, or for UNIFORM the two ends in order"
            )
        group.outcomes, group.probabilities = [{}], [1.0]
        self._set(group, record, elements, first)

    def _is_bound(self, words: list[str]) -> bool:
        columns = self._stages.column_numbers
        is_entry = words[0] in columns and words[1] in self._stages.row_numbers
        return words[0].upper() in _BOUNDS and words[2] in columns and not is_entry

    def _elements(self, record: Record, names: list[str]) -> list[Element]:
        rows, columns = self._stages.row_numbers, self._stages.column_numbers
        if len(names) == 3:
            return [Element(kind, column=columns[names[2]]) for kind in _BOUNDS[names[0].upper()]]
        column, row = names
        is_rhs = self._is_rhs(column)
        if not is_rhs and column not in columns:
            raise record.error(f"{column!r} is neither a column nor the right-hand side")
        if row in self._core.free_rows[:1]:
            return [Element("offset") if is_rhs else Element("cost", column=columns[column])]
        if row in self._core.free_rows:
            return []
        if row not in rows:
            raise record.error(f"unknown row {row!r}")
        return [
            Element("rhs", rows[row]) if is_rhs else Element("entry", rows[row], columns[column])
        ]

    def _set(self, group: Group, record: Record, elements: list[Element], given: float) -> None:
        for element in elements:
            value, how = given, record.heading[2:]
            if how in (["ADD"], ["MULTIPLY"]):
                base = core_value(self._core, element)
                value = base + given if how == ["ADD"] else base * given
            stage, outcome = self._stage_of(element), group.outcomes[-1]
            if stage < self._branching and element.kind not in ("cost", "offset"):
                if group.parameters or value != outcome.get(
                    element, core_value(self._core, element)
                ):
                    which = (
                        f"the earlier stage {self._stages.names[stage]}"
                        if stage
                        else "the first stage"
                    )
                    raise record.error(
                        f"this number belongs to {which}, so it cannot be random here"
                    )
                continue
            if self._owners.setdefault(element, group) is not group:
                line = self._owners[element].first.line
                raise record.error(f"this number already has a distribution, from line {line}")
            outcome[element] = value
