"""The tables that describe a network, checked cell by cell."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints
from ..errors import InputError
from ..formats.spreadsheet import heading

SYNONYMS = {
    "source": "from",
    "tail": "from",
    "target": "to",
    "head": "to",
}
LABELS = ("arc", "from", "to", "commodity", "node", "origin", "destination", *SYNONYMS)
NUMBERS = ("cost", "capacity", "supply", "demand")


class Table:
    """Headings match in any letter case. Errors name the file and line, or the table and row."""

    def __init__(self, title: str, data: Any, required: tuple[str, ...]) -> None:
        try:
            frame = pd.DataFrame(data)
        except (TypeError, ValueError) as error:
            raise InputError(f"{title} must be a table: {error}") from None
        self._path = getattr(data, "attrs", {}).get("path")
        self.title = self._path or title
        names = [SYNONYMS.get(heading(name), heading(name)) for name in frame.columns]
        self.frame = frame.set_axis(names, axis=1)
        for name in (*LABELS, *NUMBERS):
            if names.count(name) > 1:
                raise InputError(f"{self.title}: two columns stand for {name!r}")
        for name in required:
            if name not in names:
                raise InputError(f"{self.title}: no column {name!r} among {list(frame.columns)}")
        if frame.empty:
            raise InputError(f"{self.title}: the table has no rows")

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    def refuse(self, bad: Flags, cause: str, values: Any = None) -> None:
        """Raise for the first bad row, with its value in the place of `{}`."""
        if bad.any():
            row = int(np.argmax(bad))
            label = self.frame.index[row]
            place = f"{self._path}:{label}" if self._path else f"{self.title}, row {label}"
            shown = "" if values is None else repr(list(values)[row])
            raise InputError(f"{place}: {cause.replace('{}', shown)}")

    def labels(self, name: str) -> pd.Index:
        self.refuse(self.frame[name].isna().to_numpy(), f"{name!r} is empty")
        return pd.Index(self.frame[name].tolist(), dtype=object, tupleize_cols=False)

    def positions(self, wanted: pd.Index, known: pd.Index, what: str) -> Ints:
        found = known.get_indexer(wanted)
        self.refuse(found < 0, f"unknown {what} {{}}", wanted)
        return found

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """A column that may be absent or have empty cells if it has a `blank` value."""
        if name not in self and blank is not None:
            return np.full(len(self.frame), blank)
        cells = self.frame[name]
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
        empty = cells.isna().to_numpy()
        self.refuse(np.isnan(values) & ~empty, f"the {name} {{}} is not a number", cells)
        self.refuse(empty & (blank is None), f"{name!r} is empty")
        if name != "capacity":
            self.refuse(np.isinf(values), f"the {name} {{}} is infinite", cells)
        if name in ("capacity", "demand"):
            self.refuse(values < 0, f"the {name} {{}} is negative", cells)
        return np.where(empty, np.nan if blank is None else blank, values)
