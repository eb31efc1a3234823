"""Columns that no field stands for. One that could change the answer is refused."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .....errors import InputError
from .....formats.tables.typed_numbers import parse, undressed
from . import headings as heads
from .headings import IGNORE, NUMBERS, Chosen, Role, how_to_map, plain
from .sheets import Sheet, warn


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LABELS = _set(
    "id no nr number code index key unnamed osmid fid ref reference name label note notes comment "
    "comments description order customer client invoice"
)
_PLACES_AND_LABELS = _LABELS | _set(
    "x y lat lon lng latitude longitude postcode zip km mi miles distance ean gtin phone"
)
# A heading with one of these words describes a row, unless it also speaks of a limit.
_DESCRIPTIONS = _LABELS | _set(
    "type class category kind rank priority year x y z lat lon lng latitude longitude km mi mile "
    "miles metres meters minutes mins hours days weight color colour co2 emissions shadow "
    "utilisation b alpha beta"
)
_NEVER_FLOWS = _set(
    "length len distance dist time duration speed maxspeed lanes width height grade slope elevation"
)
_LIMITS = _set("max maximum limit min minimum least most")
_HINTS = {
    "lower": re.compile(r"\bmin(?!ute|s\b)|\b(least|floor|must|required|commit|contract|guarant)"),
    "b": re.compile(r"alpha|\b(bpr|vdf) (a|b)\b|coeff"),
    "power": re.compile(r"beta|power|\bexp"),
    "toll": re.compile(r"\b(toll|fee|charge|fare)"),
    "time": re.compile(r"time|duration|\bmin"),
}
_FURTHER = {
    "cost": re.compile(r"(?<!shadow )(cost|price)|\b(toll|fee|surcharge|charge|tariff|duty)s?\b"),
    "capacity": re.compile(r"capacit|\b(cap|limit|max|maximum)\b"),
}
_ANY_NUMBERS_COULD_BE = {
    heads.ARCS.name: ("capacity",),
    heads.COMMODITY_ARCS.name: ("capacity", "cost"),
    heads.TURNS.name: ("penalty",),
    heads.CLASSES.name: ("pce",),
}
_CASES = _set("period periods day date week month quarter year season scenario case variant")
_TIMES = _CASES | _set("hour peak tod interval shift departure slot")
_YES, _NO = _set("1 1.0 true t yes y x"), _set("0 0.0 false f no n")
_TWO_WAY = {
    **dict.fromkeys(_set("twoway 2way bothways bothdirections bidirectional undirected"), _YES),
    **dict.fromkeys(_set("oneway directed"), _NO),
    "direction": _set("both bothways twoway two-way 2-way bidirectional <->"),
}
_CLOSED = {
    **dict.fromkeys(_set("closed blocked disabled inactive"), _YES),
    **dict.fromkeys(_set("open active enabled available inservice use allowed"), _NO),
    "status": _set("closed blocked disabled inactive unavailable off planned proposed"),
}
_SAMPLE = 50  # distinct cells, to tell numbers from text


class UnusedColumns:
    """`places` are those of the fields' columns. `chosen` is None if the user cannot map any."""

    def __init__(
        self, sheet: Sheet, role: Role, places: dict[str, int], chosen: Chosen | None
    ) -> None:
        self._sheet, self._role, self._chosen = sheet, role, chosen
        self._is_of_arcs = role.name == heads.ARCS.name
        self._used = {field: sheet.cells.iloc[:, place] for field, place in places.items()}
        ignored = set(map(plain, (chosen or {}).get(IGNORE, ())))
        self.columns = [
            sheet.cells.iloc[:, place]
            for place, heading in enumerate(sheet.cells.columns)
            if place not in places.values() and plain(heading) not in ignored
        ]
        self.columns = [column for column in self.columns if column.notna().any()]
        self._missing = [f for f in role.fields if f not in places and (chosen or {}).get(f) != ()]

    def refuse_near_misses(self) -> None:
        for column in self.columns:
            if self._is_of_arcs and heads.rank(column.name, "commodity") in (0, 1):
                cause = "per-commodity rows belong in the commodity arcs table; move them there"
                raise InputError(f"{self._sheet.title}: {cause}")
            for field in self._missing:
                if field != "arc" and heads.is_near_miss(column.name, field):
                    self.refuse_as(field, column, "is close")
            for field, used in self._used.items():
                is_twin = heads.words(column.name) == heads.words(used.name)
                if is_twin and field not in (self._chosen or {}):
                    for row in np.flatnonzero(used.isna() & column.notna())[:1]:
                        cause = f"the {field} is under {column.name!r}, not {used.name!r}"
                        place = self._sheet.place(row)
                        raise InputError(f"{place}: {cause}; keep it in one column")

    def review(self) -> None:
        for column in self.columns:
            numbers, name = _numbers(column), "".join(heads.words(column.name)).removeprefix("is")
            if self._is_of_arcs and name in _CLOSED | _TWO_WAY:
                self._review_flags(column, name)
            elif numbers is not None:
                self._review_numbers(column, numbers)
            self._review_cases(column, is_text=numbers is None)
        if self.columns:
            warn(f"{self._sheet.title}: not used: {', '.join(map(_shown, self.columns))}")

    def refuse_numbers(self) -> None:
        """For a table in which any amount could change the answer."""
        for column in self.columns:
            words = heads.words(column.name)
            is_label = not words or _PLACES_AND_LABELS.intersection(words)
            if not is_label and _numbers(column) is not None:
                fields = ", ".join(self._missing or self._role.fields)
                way = how_to_map("NAME", column.name)
                cause = f"{_shown(column)} is not understood. If it is one of {fields}, say {way}"
                self._refuse(column, cause)
            for field in self._missing:
                if heads.is_near_miss(column.name, field) or (
                    field == "period" and _CASES.intersection(words)
                ):
                    self.refuse_as(field, column, "is close")
            name = "".join(words).removeprefix("is")
            if "from" in self._used and name in _CLOSED | _TWO_WAY:
                self._review_flags(column, name)
            if {"scenario", "variant", "version"}.intersection(words) and column.nunique() > 1:
                cause = f"rows that differ in {_shown(column)} would be taken together, as one case"
                self._refuse(column, f"{cause}. Give the rows of one at a time")
        if self.columns:
            warn(f"{self._sheet.title}: not used: {', '.join(map(_shown, self.columns))}")

    def refuse_as(self, field: str, column: pd.Series, doubt: str = "could be one") -> None:
        if field not in self._missing:
            return
        cause = f"no column {field!r}, but {_shown(column)} {doubt}"
        way = f"rename it {field!r}"
        if self._chosen is not None and column.name != "":
            way = f"say {how_to_map(field, column.name)}"
        if field in self._role.required:
            raise InputError(f"{self._sheet.title}: {cause}. If it is that, {way}")
        self._refuse(column, f"{cause}. If it is that, {way}")

    def _refuse(self, column: pd.Series, cause: str) -> None:
        way = "remove the column"
        if self._chosen is not None and column.name != "":
            way = f"say {how_to_map(IGNORE, column.name)}"
        raise InputError(f"{self._sheet.title}: {cause}. If it does not matter, {way}")

    def _review_numbers(self, column: pd.Series, numbers: pd.Series) -> None:
        words = _subject(column.name)
        text, is_index = " ".join(words), not words and numbers.diff().iloc[1:].eq(1).all()
        hinted = [
            field for field in self._missing if field in _HINTS and _HINTS[field].search(text)
        ]
        for field in hinted:
            if not _LABELS.intersection(words) and not (field == "lower" and _describes(words)):
                self.refuse_as(field, column)
        if is_index or _describes(words) or self._is_for_traffic_too(column):
            return
        for field, pattern in _FURTHER.items():
            if pattern.search(text) and field in self._used and field not in (self._chosen or {}):
                other = self._used[field].name
                cause = f"{_shown(column)} and {other!r} could both be part of the {field}"
                self._refuse(column, f"{cause}. If they are, make them one column")
        if not (self._is_of_arcs and _FURTHER["cost"].search(text)):
            for field in _ANY_NUMBERS_COULD_BE.get(self._role.name, ()):
                self.refuse_as(field, column)
        if self._could_be_lower(numbers):
            self.refuse_as("lower", column)

    def _is_for_traffic_too(self, column: pd.Series) -> bool:
        """Traffic needs a capacity and takes no lower bound. Other aims leave its columns alone."""
        found = heads.candidates([each.name for each in self.columns], heads.ROADS, {})
        names = [self.columns[places[0]].name for places in found.values()]
        is_one = bool(found.keys() & {"time", "b"}) and column.name in names
        return self._role is heads.ROADS or (self._is_of_arcs and is_one)

    def _could_be_lower(self, numbers: pd.Series) -> bool:
        """Some arcs have none, and no arc's is above its capacity."""
        capacity = _numbers(self._used["capacity"]) if "capacity" in self._used else None
        if capacity is None or not (numbers > 0).any() or (numbers < 0).any():
            return False
        return bool((numbers.fillna(0) == 0).any() and not (numbers > capacity).any())

    def _review_flags(self, column: pd.Series, name: str) -> None:
        says_so = column.map(plain).isin((_CLOSED | _TWO_WAY)[name]).to_numpy()
        cause = "marks an arc as closed. Remove that row, or give it a capacity of 0"
        if name in _TWO_WAY:
            arcs = list(zip(self._used["from"], self._used["to"], strict=True))
            known = set(arcs)
            says_so = says_so & np.array([arc[::-1] not in known for arc in arcs])
            cause = "marks an arc as two-way, but each row runs one way. Add a row for the way back"
        for row in np.flatnonzero(says_so)[:1]:
            self._refuse(column, f"at {self._sheet.place(row)}, {_shown(column)} {cause}")

    def _review_cases(self, column: pd.Series, is_text: bool) -> None:
        """Rows for different times, or for different cases, must not be added up."""
        words = set(heads.words(column.name))
        is_amount = self._role in (heads.DEMANDS, heads.SUPPLIES)
        is_case = bool(words & (_TIMES if is_amount else _CASES)) and "per" not in words
        is_case |= is_amount and words == {"time"}
        if not is_case and not (is_amount and is_text and not words & _LABELS):
            return
        keys = [cells for field, cells in self._used.items() if field not in (*NUMBERS, "arc")]
        if is_case and is_amount:
            keys = []
        rows = pd.DataFrame(
            dict(enumerate(cells.astype(str).to_numpy() for cells in (column, *keys)))
        )
        rows = rows[column.notna().to_numpy()].drop_duplicates()
        if rows.duplicated(list(rows)[1:]).any() if keys else len(rows) > 1:
            cause = f"rows that differ in {_shown(column)} would be taken together, as one case"
            self._refuse(column, f"{cause}. Give the rows of one at a time")


def _shown(column: pd.Series) -> str:
    return "a column with no heading" if column.name == "" else repr(column.name)


def _subject(heading: Any) -> list[str]:
    """Its words before any unit of time, as in "tonnes a year"."""
    words = heads.words(heading)
    return words[: next((k for k, word in enumerate(words) if k and word in ("per", "a")), None)]


def _describes(words: list[str]) -> bool:
    is_amount = bool(_LIMITS.intersection(words)) or "of" in words[1:]
    return bool(
        _NEVER_FLOWS.intersection(words) or (_DESCRIPTIONS.intersection(words) and not is_amount)
    )


def _numbers(column: pd.Series) -> pd.Series | None:
    """If most of its cells that are filled hold numbers."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    if np.mean(np.isnan([_number(cell) for cell in distinct[:_SAMPLE]] or [np.nan])) > 0.5:
        return None
    return pd.Series(np.array([*map(_number, distinct), np.nan])[codes])


def _number(cell: str) -> float:
    try:
        return parse(undressed(cell)[0], None, max(".,", key=cell.rfind))
    except ValueError:
        return np.inf if plain(cell) in ("inf", "unlimited") else np.nan
