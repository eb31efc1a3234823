"""One of a network's tables, with its columns understood and its cells checked."""

import difflib
import numbers
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....formats.tables.typed_numbers import AmbiguousNumber, is_ambiguous, parse, undressed
from ....formats.tables.workbook import Doubtful
from ....runtime.arrays import Flags, Floats, Ints
from ...model import quoted
from . import headings as heads
from .headings import NUMBERS, Chosen, Role, how_to_map
from .sheets import TOTAL, Sheet, as_label, warn

_NO_LIMIT = re.compile(
    r"\+?(inf(inite|inity)?|\u221e|(no|not|un)-?(limit(ed|s)?|cap(ped|acitated)?|bound(ed)?|max)"
    r"|limitless|unrestricted|unconstrained)"
)
_NO_VALUE = re.compile(r"none|null|nan|n[/.]?a\.?|[-\u2013\u2014]*")
_MOST_TOTALS = 1000
USUAL_MARK = {",": ".", ";": ","}


class Table:
    """Errors name the file and line, or the table and row. Set `decimal` before reading numbers."""

    def __init__(
        self, sheet: Sheet, role: Role, chosen: Chosen, nodes: Any = None, review: bool = True
    ) -> None:
        self.sheet, self.title, self.role = sheet, sheet.title, role
        self.decimal: str | None = None
        self.is_in_doubt = False  # so that not even the delimiter's usual mark is taken on trust
        self._places = self._matched(chosen)
        if review:
            self._review_unused(chosen)
        self._drop_totals(nodes)
        if self.sheet.cells.empty:
            raise InputError(f"{self.title}: the table has no rows; add some below the header")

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
            if isinstance(cell, Doubtful) and (field in NUMBERS or not cell.is_label):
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

    def _review_unused(self, chosen: Chosen) -> None:
        """A column that is dropped in silence can change the answer."""
        cells = self.sheet.cells
        unused = {
            place: heading
            for place, heading in enumerate(cells.columns)
            if place not in self._places.values() and cells.iloc[:, place].notna().any()
        }
        missing = [f for f in self.role.fields if f not in self and chosen.get(f) != ()]
        for place, heading in unused.items():
            if self.role.name == heads.ARCS.name and heads.rank(heading, "commodity") in (0, 1):
                cause = "per-commodity rows belong in the commodity arcs table; move them there"
                raise InputError(f"{self.title}: {cause}")
            for field in missing:
                if field != "arc" and heads.is_near_miss(heading, field):
                    otherwise = f"; if it is not, say --column {field}= or map it to None"
                    raise InputError(
                        f"{self.title}: no column {field!r}, but {heading!r} is close. If it is "
                        f"that, say {how_to_map(field, heading)}"
                        f"{'' if field in self.role.required else otherwise}"
                    )
            for field in self._places:
                if heads.words(heading) == heads.words(self.heading(field)) and field not in chosen:
                    stray = (self._cells(field).isna() & cells.iloc[:, place].notna()).to_numpy()
                    cause = f"the {field} is under {heading!r}, not {self.heading(field)!r}"
                    self.refuse(stray, f"{cause}; keep it in one column")
        for field in self.role.required:
            if field not in self:
                raise InputError(
                    f"{self.title}: no column {field!r} among {list(cells.columns)[:20]}; add it, "
                    f"or name it with {how_to_map(field)}"
                )
        if unused:
            names = ", ".join(repr(h) if h != "" else f"column {p + 1}" for p, h in unused.items())
            wanted = next((field for field in missing if field in NUMBERS), None)
            advice = f". To use one, map it as in {how_to_map(wanted)}" if wanted else ""
            warn(f"{self.title}: not used: {names}{advice}")

    def _drop_totals(self, nodes: Any) -> None:
        """A row with a word like "Total" for a label, that is not a whole row or a known node."""
        fields = [field for field in self._places if field not in NUMBERS]
        ends = [field for field in fields if field not in ("arc", "commodity")] or fields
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
        return self._among(
            pd.Index([*map(as_label, self.labels(field))], dtype=object), texts, what
        )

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
        for field in self._places.keys() & NUMBERS:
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
            parsed = [
                self._number(field, *pair, seen) for pair in zip(distinct, first, strict=True)
            ]
            values = np.array([*parsed, np.nan])[codes]
        self.refuse(np.isnan(values) & (blank is None), f"{field!r} is empty; give it a number")
        if field not in ("capacity", "penalty"):
            self.refuse(np.isinf(values), f"the {field} {{}} is infinite; give a number", cells)
        if field in ("capacity", "lower") or (field == "demand" and self.role is heads.DEMANDS):
            advice = "leave it empty for no limit" if field != "demand" else "swap its ends"
            self.refuse(values < 0, f"the {field} {{}} is negative; {advice}", cells)
        return np.where(np.isnan(values), np.nan if blank is None else blank, values)

    def _number(self, field: str, cell: Any, row: int, seen: dict[str, Any]) -> float:
        """NaN for a blank. `seen` remembers, for a column, what should be said only once."""
        if isinstance(cell, numbers.Number):
            return float(cell)  # type: ignore[arg-type]
        text, currency = undressed(str(cell).strip())
        usual = None if self.is_in_doubt else USUAL_MARK.get(self.sheet.delimiter, ".")

        def about() -> str:
            return f"{self.sheet.place(row)}: the {field} {cell!r}"

        if currency and seen.setdefault("currency", currency.upper()) != currency.upper():
            raise InputError(f"{about()} is not in {seen['currency']}; convert to one currency")
        unsettled = self.decimal is None and self.sheet.delimiter in ("\t", "|") and "." in text
        if unsettled and is_ambiguous(text) and seen.setdefault("point", row) == row:
            warn(f"{about()} is read with a decimal point; if it is not one, set --decimal")
        try:
            return parse(text, self.decimal, usual)
        except AmbiguousNumber:
            cause = "could hold a decimal mark or a thousands separator; set --decimal"
            raise InputError(f"{self.sheet.place(row)}: {cell!r} {cause}") from None
        except ValueError:
            word = "".join(text.casefold().split()).replace("_", "")
        if _NO_LIMIT.fullmatch(word):
            return np.inf
        if _NO_VALUE.fullmatch(word):
            if word and field == "capacity" and seen.setdefault(word, row) == row:
                warn(f"{about()} is taken as no limit; write 0 if the arc is closed")
            return np.nan
        advice = "write digits only, with any unit in the heading"
        if word.startswith("="):
            advice = "open the file in a spreadsheet and save it, to store the formula's value"
        elif self.decimal and word.strip("+-.,0123456789") == "":
            advice = f"the decimal mark is {self.decimal!r} here; mend it, or set --decimal"
        raise InputError(f"{about()} is not a number; {advice}")
