"""A table as the page of results shows it."""

import math
from typing import Any

import pandas as pd


def column_or_blank(table: pd.DataFrame, name: str) -> pd.Series:
    """A run without some contender lacks its columns."""
    return table[name] if name in table else pd.Series(math.nan, table.index)


def markdown(table: pd.DataFrame) -> str:
    def cell(name: str, value: Any) -> str:
        if isinstance(value, str) or pd.isna(value):
            return value if isinstance(value, str) else ""
        if "objective" in name:
            return f"{value:.10e}"
        return f"{value:.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"

    names = [str(name) for name in table.columns]
    rows = [[name.replace("_", " ") for name in names], ["---"] * len(names)]
    rows += [list(map(cell, names, row)) for row in table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(row) + " |" for row in rows)
