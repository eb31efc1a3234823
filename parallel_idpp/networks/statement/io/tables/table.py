"""One of a network's tables, with its columns understood and its cells checked."""

import difflib
import numbers
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .....errors import InputError
from .....formats.tables.typed_numbers import AmbiguousNumber, marks_shown, parse, undressed
from .....formats.tables.workbook import Doubtful
from .....runtime.arrays import Flags, Floats, Ints
from ...model import quoted
from . import headings as heads
from .headings import IGNORE, Chosen, Role, how_to_map, plain
from .sheets import TOTAL, Sheet, as_label, warn
from .stated_units import refuse_rate
from .unused_columns import UnusedColumns

_NO_LIMIT = re.compile(
    r"\+?(inf(inite|inity)?|\u221e|(no|not|un)-?(limit(ed|s)?|cap(ped|acitated)?|bound(ed)?|max)"
    r"|limitless|unrestricted|unconstrained)"
)
_NO_VALUE = re.compile(r"none|null|nan|n[/.]?a\.?|[-\u2013\u2014]*")
_MOST_TOTALS = 1000
_DISTANCES = {"km", "mi", "mile", "miles", "distance", "dist", "length"}
_USUAL_MARK = {",": ".", ";": ","}


class Table:
    """Errors name the file and line, or the table and row. Set `decimal` before reading numbers."""

    def __init__(
        self,
        sheet: Sheet,
        role: Role,
        chosen: Chosen | None,
        nodes: Any = None,
        review: bool = True,
    ) -> None:
        """`chosen` is None for a table whose headings the user has no way to map."""
        self.sheet, self.title, self.role = sheet, sheet.title, role
        self.decimal: str | None = None
        self.is_in_doubt = False  # so that not even the delimiter's usual mark is taken on trust
        self._places = self._matched(chosen or {})
        if review:
            UnusedColumns(sheet, role, self._places, chosen).refuse_near_misses()
        self._require_fields(chosen)
        self._drop_totals(nodes)
        if self.sheet.cells.empty:
            raise InputError(f"{self.title}: the table has no rows; add some below the header")
        self.unused = UnusedColumns(self.sheet, role, self._places, chosen)
        if review:
            self._refuse_minutes_as_lower(chosen or {})
            self.unused.review()
        self._refuse_rates()

    def __contains__(self, field: str) -> bool:
        return field in self._places

    def __len__(self) -> int:
        return len(self.sheet.cells)

    def heading(self, field: str) -> Any:
        return self.sheet.cells.columns[self._places[field]]

    def _cells(self, field: str) -> pd.Series:
        return self.sheet.cells.iloc[:, self._places[field]]

    def _trusted_cells(self, field: str) -> pd.Series:
        cells = self._cells(field)
        for row, cell in enumerate(
            cells if self.sheet.is_file and not self.sheet.delimiter else ()
        ):
            if isinstance(cell, Doubtful) and (field in self.role.numbers or not cell.is_label):
                raise InputError(f"{self.sheet.place(row)}: {cell.cause}")
        return cells

    def _matched(self, chosen: Chosen) -> dict[str, int]:
        headings = list(self.sheet.cells.columns)
        found = heads.candidates(headings, self.role, chosen)
        for field, places in found.items():
            if len(places) > 1:
                first, second = (headings[place] for place in places[:2])
                advice = f"choose with {how_to_map(field, first)}"
                raise InputError(
                    f"{self.title}: two columns stand for {field!r}, {first!r} and {second!r}; "
                    f"{'rename one' if first == second else advice}"
                )
        return {field: places[0] for field, places in found.items()}

    def _require_fields(self, chosen: Chosen | None) -> None:
        for field in self.role.required:
            if field not in self:
                way = "rename one" if chosen is None else f"name it with {how_to_map(field)}"
                among = list(self.sheet.cells.columns)[:20]
                raise InputError(
                    f"{self.title}: no column {field!r} among {among}; add it, or {way}"
                )

    def _refuse_rates(self) -> None:
        has_lanes = any("lanes" in heads.words(heading) for heading in self.sheet.cells.columns)
        for field in self._places.keys() & {"cost", "capacity", "lower", "time", "toll"}:
            refuse_rate(self.title, field, self.heading(field), has_lanes)

    def _refuse_minutes_as_lower(self, chosen: Chosen) -> None:
        """A bare "min" is a least flow beside a "max", or where it could not be a time."""
        if (
            "lower" not in self
            or "lower" in chosen
            or plain(self.heading("lower")).strip(".") != "min"
        ):
            return
        others = {word for heading in self.sheet.cells.columns for word in heads.words(heading)}
        has_max = "capacity" in self and heads.words(self.heading("capacity"))[:1] in (
            ["max"],
            ["maximum"],
        )
        has_none = any(plain(cell) in ("0", "0.0", "none") for cell in self.cells_or_none("lower"))
        if not has_max and (others & _DISTANCES or not has_none):
            heading, time = self.heading("lower"), "time" if "time" in self.role.fields else IGNORE
            raise InputError(
                f"{self.title}: {heading!r} could be a least flow or minutes. If it is a flow, say "
                f"{how_to_map('lower', heading)}; if minutes, {how_to_map(time, heading)}"
            )

    def _drop_totals(self, nodes: Any) -> None:
        """A row with a word like "Total" for a label, that is not a whole row or a known node."""
        fields = [field for field in self._places if field not in self.role.numbers]
        ends = [field for field in fields if field not in ("arc", "commodity")] or fields
        ends = [field for field in ends if field in self.role.required] or ends
        labels = self.sheet.cells.iloc[:, [self._places[field] for field in ends]]
        odd = labels.isna().any(axis=1)
        if nodes is not None:
            odd |= ~labels.isin(list(nodes)).all(axis=1)
        keep = np.ones(len(self), dtype=bool)
        for row in np.flatnonzero(odd)[-_MOST_TOTALS:]:
            texts = [cell for cell in self.sheet.cells.iloc[row] if isinstance(cell, str)]
            others = [cell for cell in labels.iloc[row].dropna() if not TOTAL.fullmatch(str(cell))]
            if any(map(TOTAL.fullmatch, texts)) and (
                not others or len(others) < labels.iloc[row].count()
            ):
                keep[row] = False
                warn(f"{self.sheet.place(row)}: this is taken for a totals row, and left out")
        self.sheet = self.sheet._replace(cells=self.sheet.cells[keep])

    def refuse(self, bad: Flags, cause: str, values: Any = None) -> None:
        """Raise for the first bad row, with its value in the place of `{}`."""
        if bad.any():
            row = int(np.argmax(bad))
            shown = "" if values is None else quoted(list(values)[row])
            raise InputError(f"{self.sheet.place(row)}: {cause.replace('{}', shown)}")

    def labels(self, field: str) -> pd.Index:
        cells = self._trusted_cells(field)
        advice = "fill it in, or remove the row if it holds totals or a note"
        self.refuse(cells.isna().to_numpy(), f"{field!r} is empty; {advice}")
        values = list(map(as_label, cells)) if self.sheet.is_file else cells.tolist()
        return pd.Index(values, dtype=object, tupleize_cols=False)

    def cells_or_none(self, field: str) -> list[Any]:
        if field not in self:
            return [None] * len(self)
        return [None if pd.isna(cell) else cell for cell in self._cells(field)]

    def is_complete(self, field: str) -> bool:
        return bool(self._cells(field).notna().all())

    def positions(self, field: str, known: pd.Index, what: str) -> Ints:
        return self._among(self.labels(field), known, what)

    def positions_by_text(self, field: str, texts: pd.Index, what: str) -> Ints:
        """For a table that need not come from where the network did, so that 7 is "7"."""
        codes, labels = self.labels(field).factorize()
        wanted = pd.Index([*map(as_label, labels)], dtype=object)
        whole = wanted.str.replace(
            r"(?<=\d)\.0$", "", regex=True
        )  # as pandas writes 7 beside a blank
        return self._among(wanted.where(wanted.isin(texts), whole)[codes], texts, what)

    def _among(self, wanted: pd.Index, known: pd.Index, what: str) -> Ints:
        found = known.get_indexer(wanted)
        if (found < 0).any():
            texts = {str(label).casefold(): label for label in known[:20_000]}
            close = difflib.get_close_matches(str(wanted[np.argmin(found)]).casefold(), texts, 1)
            advice = f"did you mean {quoted(texts[close[0]])}?" if close else "check its spelling"
            self.refuse(found < 0, f"unknown {what} {{}}; {advice}", wanted)
        return found

    def typed_numbers(self) -> Iterator[str]:
        """The distinct cells that hold a number as text."""
        for field in self._places.keys() & self.role.numbers:
            if not pd.api.types.is_numeric_dtype(self._cells(field)):
                yield from (cell for cell in self._cells(field).unique() if isinstance(cell, str))

    def numbers(self, field: str, blank: float | None = None) -> Floats:
        """A column that may be absent or have empty cells if it has a `blank` value."""
        if field not in self and blank is not None:
            return np.full(len(self), blank)
        cells = self._trusted_cells(field)
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(float, na_value=np.nan)
        else:
            codes, distinct = pd.factorize(cells)
            first = np.flatnonzero(~pd.Series(codes).duplicated() & (codes >= 0)).tolist()
            seen: dict[str, Any] = {}
            pairs = zip(distinct, first, strict=True)
            parsed = [self._number(field, *pair, blank, seen) for pair in pairs]
            values = np.array([*parsed, np.nan])[codes]
        self.refuse(np.isnan(values) & (blank is None), f"{field!r} is empty; give it a number")
        if field not in ("capacity", "penalty"):
            self.refuse(np.isinf(values), f"the {field} {{}} is infinite; give a number", cells)
        if field in ("capacity", "lower") or (field == "demand" and self.role is heads.DEMANDS):
            advice = "leave it empty for no limit" if field != "demand" else "swap its ends"
            self.refuse(values < 0, f"the {field} {{}} is negative; {advice}", cells)
        return np.where(np.isnan(values), np.nan if blank is None else blank, values)

    def trips(self, is_within: Flags) -> Floats:
        """Those that stay within a zone are left out, and so may be blank."""
        amount = self.numbers("demand", blank=np.nan)
        self.refuse(np.isnan(amount) & ~is_within, "'demand' is empty; give it a number")
        return np.where(is_within, 0.0, amount)

    def _number(
        self, field: str, cell: Any, row: int, blank: float | None, seen: dict[str, Any]
    ) -> float:
        """NaN for a blank. `seen` remembers, for a column, its currency."""
        if isinstance(cell, numbers.Number):
            return float(cell)  # type: ignore[arg-type]
        text, currency = undressed(str(cell).strip())
        usual = _USUAL_MARK.get(self.sheet.delimiter) if self.sheet.is_file else "."

        def about() -> str:
            return f"{self.sheet.place(row)}: the {field} {cell!r}"

        if currency and seen.setdefault("currency", currency.upper()) != currency.upper():
            raise InputError(f"{about()} is not in {seen['currency']}; convert to one currency")
        try:
            return parse(text, self.decimal, None if self.is_in_doubt else usual)
        except AmbiguousNumber:
            cause = "could hold a decimal mark or a thousands separator; set --decimal or decimal="
            raise InputError(f"{self.sheet.place(row)}: {cell!r} {cause}") from None
        except ValueError:
            word = "".join(text.casefold().split()).replace("_", "")
        if _NO_LIMIT.fullmatch(word):
            return np.inf
        if _NO_VALUE.fullmatch(word):
            if word not in ("", "nan") and blank not in (None, 0) and not self.role.is_literal:
                meaning = {"capacity": "no limit", "penalty": "a ban"}.get(field, "the default")
                advice = f"write 0, or leave the cell empty for {meaning}"
                raise InputError(f"{about()} could mean 0 or {meaning}; {advice}")
            return np.nan
        advice = "write digits only, with any unit in the heading"
        if word.startswith("="):
            advice = "open the file in a spreadsheet and save it, to store the formula's value"
        elif self.decimal and word.strip("+-.,0123456789") == "":
            advice = f"the decimal mark is {self.decimal!r} here; mend it, or set --decimal"
        raise InputError(f"{about()} is not a number; {advice}")


def settle_decimal_mark(tables: list[Table], given: str | None) -> None:
    """A table whose own numbers do not show the mark takes it from the others."""
    shown = [marks_shown(table.typed_numbers()) for table in tables]
    for table, own in zip(tables, shown, strict=True):
        marks = own or set().union(*shown)
        table.decimal = given or (min(marks) if len(marks) == 1 else None)
        if not given and not own and marks:
            delimiters = {
                other.sheet.delimiter for other, m in zip(tables, shown, strict=True) if m
            }
            usual = _USUAL_MARK.get(table.sheet.delimiter, table.decimal)
            # Files that were saved in different ways say little about each other.
            table.is_in_doubt = len(marks) > 1 and not usual
            if table.sheet.delimiter not in delimiters and usual != table.decimal:
                table.decimal, table.is_in_doubt = None, len(marks) == 1
