"""Why a plan is infeasible, in words."""

from typing import Any

import pandas as pd

from ..networks.statement.model import quoted

_MOST_NAMED = 3


def shortage_in_words(shortages: pd.DataFrame, bottlenecks: pd.DataFrame) -> str:
    if shortages.empty:
        return "No plan meets all the demand within the limits."
    text = f"No plan meets every limit. At best, {_listed(shortages, _shortage)}."
    if len(bottlenecks):
        text += f" More capacity would help in {_listed(bottlenecks, _limit)}."
    elif shortages["unmet"].any():
        text += " No supply or stock can get there in time."
    if shortages["unmet"].any():
        text += " To allow a shortage, give it a price (--late-cost, --unmet-cost)."
    return text


def _listed(rows: pd.DataFrame, describe: Any) -> str:
    named = "; ".join(describe(row) for row in rows[:_MOST_NAMED].to_dict("records"))
    return named + (f"; and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else "")


def _shortage(row: dict[str, Any]) -> str:
    how = (
        f"is {row['unmet']:.6g} short of"
        if row["unmet"]
        else f"has no room for {row['excess']:.6g} of"
    )
    return f"{quoted(row['site'])} {how} {quoted(row['product'])} in period {row['period']}"


def _limit(row: dict[str, Any]) -> str:
    site = quoted(row["site"])
    place = {
        "lane": f"the lane from {site} to {quoted(row['to'])}",
        "storage": f"the storage at {site}",
        "supply": f"the supply of {quoted(row['product'])} at {site}",
    }
    return f"{place[row['limit']]} in period {row['period']}"
