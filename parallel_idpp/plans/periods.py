"""A plan's periods, from the numbers, dates or names in its tables."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..networks.statement.io.tables.headings import plain
from ..networks.statement.io.tables.sheets import as_label
from ..networks.statement.io.tables.stated_units import unit_of_time
from ..networks.statement.io.tables.table import Table
from ..runtime.arrays import Ints

STEPS = "day", "week", "month"
EVERY = -1  # a row that names no period
_MOST_PERIODS = 20_000
_NUMBERED = re.compile(
    r"((?:period|per|day|week|wk|cw|kw|month|year|[pdwmt])\W?)?(-?\d{1,6})", re.I
)
_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})( 0?0:00(:00)?)?")
_ISO_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.I)
_FORMATS = {
    "day": (
        *("%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"),
        *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y"),
        *("%a %d %b %Y", "%A, %B %d, %Y", "%A, %d %B %Y"),
    ),
    "month": ("%Y-%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%Y"),
}
_LIST_THEM = "or list the periods in order, in a table named periods"


class Named(NamedTuple):
    """A period as it is written: a number or a date, with the unit that its spelling shows."""

    value: Any
    unit: str = ""
    prefix: str = ""


class Periods(NamedTuple):
    labels: pd.Index
    unit: str  # such as "week", if it is known
    places: dict[str, int]  # of each spelling in the tables

    def of(self, table: Table) -> Ints:
        """Each row's period, or EVERY."""
        codes, cells = pd.factorize(pd.Series(table.cells_or_none("period"), dtype=object))
        found = [self.places.get(_key(cell), EVERY - 1) for cell in cells]
        period = np.array([*found, EVERY])[codes]
        cause = f"the period {{}} is not in the plan, which runs from {self.span}"
        table.refuse(
            period < EVERY, f"{cause}; mend or remove the row", table.cells_or_none("period")
        )
        return period

    @property
    def span(self) -> str:
        return f"{self.labels[0]} to {self.labels[-1]}"


def is_period(heading: Any) -> bool:
    return (
        _named(_key(heading), day_first=True) is not None
        or _named(_key(heading), False) is not None
    )


def _key(cell: Any) -> str:
    text = " ".join(as_label(cell).split())
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def _named(text: str, day_first: bool) -> Named | None:
    if found := _NUMBERED.fullmatch(text):
        prefix = found[1] or ""
        return Named(int(found[2]), unit_of_time(prefix), prefix)
    with contextlib.suppress(ValueError):
        if found := _DAY_AND_MONTH.fullmatch(text):
            day, month = map(int, found.group(1, 3) if day_first else found.group(3, 1))
            return Named(datetime.date(int(found[4]) + 2000 * (len(found[4]) == 2), month, day))
        if found := _ISO_WEEK.fullmatch(text):
            return Named(datetime.date.fromisocalendar(int(found[1]), int(found[2]), 1), "week")
    for unit, formats in _FORMATS.items():
        for pattern in formats:
            with contextlib.suppress(ValueError):
                when = datetime.datetime.strptime(text, pattern)
                if when.time() == datetime.time():
                    return Named(when.date(), unit if unit != "day" else "")
    return None


def _is_day_first(places: dict[str, str]) -> bool:
    parts = [found for found in map(_DAY_AND_MONTH.fullmatch, places) if found]
    if any(found[2] == "." or int(found[1]) > 12 for found in parts):
        return True
    unsure = [found[0] for found in parts if int(found[1]) != int(found[3])]
    if unsure and not any(int(found[3]) > 12 for found in parts):
        cause = f"{unsure[0]!r} could have its day or its month first"
        raise InputError(f"{places[unsure[0]]}: {cause}; write dates as 2027-01-31")
    return False


def _spellings(tables: Iterable[Table]) -> dict[str, str]:
    """Each, with the place where it first stands."""
    places: dict[str, str] = {}
    for table in tables:
        cells = pd.Series(table.cells_or_none("period"), dtype=object).dropna().drop_duplicates()
        for row, cell in cells.items():
            places.setdefault(_key(cell), table.sheet.place(row))
    return places


def periods_of(tables: dict[str, Table], first: Any, step: str | None) -> Periods:
    if step not in (None, *STEPS):
        raise InputError(f"step must be one of {', '.join(STEPS)}, not {step!r}")
    places = _spellings(tables.values())
    if "periods" in tables:
        if first is not None or step is not None:
            raise InputError("the periods are listed in a table; leave out first and step")
        return _listed(tables["periods"], places)
    if first is not None:
        places.setdefault(_key(first), "first")
    day_first = _is_day_first(places)
    named: dict[str, Named] = {}
    for text, place in places.items():
        if (period := _named(text, day_first)) is None:
            cause = f"the period {text!r} is no whole number or date"
            raise InputError(f"{place}: {cause}; write it as 3 or 2027-01-31, {_LIST_THEM}")
        other, like = next(iter(named.items()), (text, period))
        if type(like.value) is not type(period.value):
            raise InputError(f"{place}: {text!r} and {other!r} mix dates and numbers; use one kind")
        named[text] = period
    headings = [table.heading("period") for table in tables.values() if "period" in table]
    units = {period.unit for period in named.values()} | set(map(unit_of_time, headings))
    if len(units := units - {""}) > 1 and not step:
        raise InputError(f"the periods are named as {' and as '.join(sorted(units))}s; use one")
    unit, start = (
        step or min(units, default=""),
        None if first is None else named[_key(first)].value,
    )
    if isinstance(like.value, int):
        return _numbered(named, start, unit, tables)
    if not unit and "transit" in tables["lanes"]:
        unit = unit_of_time(tables["lanes"].heading("transit"))
    return _dated(named, start, unit)


def _listed(table: Table, places: dict[str, str]) -> Periods:
    """They may have any names, and gaps such as weekends."""
    day_first, labels = _is_day_first(places), table.labels("period")

    def meaning(text: str) -> Any:
        return period.value if (period := _named(text, day_first)) else plain(text)

    meanings = pd.Index([meaning(_key(label)) for label in labels], dtype=object)
    table.refuse(meanings.duplicated(), "the period {} is listed twice; remove one", labels)
    order = {value: place for place, value in enumerate(meanings)}
    shown = [
        value if isinstance(value, datetime.date) or str(value) == label else label
        for label, value in zip(labels, meanings, strict=True)
    ]
    known = {text: order[meaning(text)] for text in places if meaning(text) in order}
    return Periods(pd.Index(shown, dtype=object), unit_of_time(table.heading("period")), known)


def _numbered(named: dict[str, Named], start: Any, unit: str, tables: dict[str, Table]) -> Periods:
    numbers = [period.value for period in named.values()]
    low, high = min(numbers), max(numbers)
    gap, above = max(((b - a, b) for a, b in itertools.pairwise(sorted(numbers))), default=(0, 0))
    wraps = low == 1 and high in (12, 52, 53) and 2 * gap > high and numbers[0] >= above
    if wraps or (low > 190_000 and low // 100 != high // 100):
        cause = f"the periods {low} and {high} seem to lie in different years"
        raise InputError(f"{cause}; use dates, {_LIST_THEM}")
    if start is None and 1 < low < 1000:
        others = _spellings(table for name, table in tables.items() if name != "demand")
        if low not in (named[text].value for text in others):
            raise InputError(
                f"{tables['demand'].title}: the first demand is in period {low}, and the plan "
                f"could begin earlier; say --first {low} or --first 1 (first=), {_LIST_THEM}"
            )
    start = low if start is None else start
    prefix = next((period.prefix for period in named.values() if period.prefix), "")
    labels = range(start, start + _count(high - start + 1, start, high))
    places = {text: period.value - start for text, period in named.items() if period.value >= start}
    return Periods(pd.Index([f"{prefix}{n}" if prefix else n for n in labels]), unit, places)


def _dated(named: dict[str, Named], start: Any, unit: str) -> Periods:
    """A date stands for the period in which it falls."""
    dates = sorted({period.value for period in named.values()})
    start = start or dates[0]
    if not unit and min(((b - a).days for a, b in itertools.pairwise(dates)), default=1) > 6:
        raise InputError(
            f"the dates, from {dates[0]} to {dates[-1]}, are a week or more apart, and so a period "
            "could be a day, a week or a month; say which, as in --step week or step='week'"
        )
    if (unit := unit or "day") not in STEPS:
        raise InputError(f"a period cannot be one {unit}; number the periods, {_LIST_THEM}")
    days = 7 if unit == "week" else 1

    def place(date: datetime.date) -> int:
        months = 12 * (date.year - start.year) + date.month - start.month
        return months if unit == "month" else (date - start).days // days

    count = _count(place(dates[-1]) + 1, start, dates[-1])
    if unit == "month":
        labels = [
            month.start_time.date() for month in pd.period_range(start, periods=count, freq="M")
        ]
    else:
        labels = [start + datetime.timedelta(days * n) for n in range(count)]
    places = {text: place(period.value) for text, period in named.items()}
    return Periods(pd.Index(labels), unit, {text: n for text, n in places.items() if n >= 0})


def _count(count: int, first: Any, last: Any) -> int:
    if count > _MOST_PERIODS:
        cause = f"from {first} to {last} there are {count:,} periods, and the limit is"
        raise InputError(f"{cause} {_MOST_PERIODS:,}; look for a slip in one of those two")
    return count
