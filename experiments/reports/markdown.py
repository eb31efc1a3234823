"""A table as the page of results shows it."""

import html
import math
import re
from typing import Any

import pandas as pd


def column_or_blank(table: pd.DataFrame, name: str) -> pd.Series:
    """A run without some contender lacks its columns."""
    return table[name] if name in table else pd.Series(math.nan, table.index)


MARK = "Generated from the CSVs in this folder by `python -m experiments.report`."


def as_strings(table: pd.DataFrame) -> pd.DataFrame:
    def cell(name: str, value: Any) -> str:
        if isinstance(value, str) or pd.isna(value):
            return value if isinstance(value, str) else ""
        if "objective" in name:
            return f"{value:.10e}"
        return f"{value:.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"

    names = [str(name) for name in table.columns]
    rows = [list(map(cell, names, row)) for row in table.itertuples(index=False)]
    return pd.DataFrame(rows, columns=names)


def markdown(table: pd.DataFrame, has_names: bool = False) -> str:
    """With `has_names`, the headings are problems' names, and keep their underscores."""
    table = as_strings(table)
    heading = [name if has_names else name.replace("_", " ") for name in table.columns]
    rows = [heading, ["---"] * len(heading), *table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(inert, row)) + " |" for row in rows)


def inert(text: str) -> str:
    return re.sub(r"[\\|*`[]|\b_", r"\\\g<0>", html.escape(text, quote=False)).replace("\n", " ")
