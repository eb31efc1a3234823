"""When the demand does not fit: the least change to the arcs' limits that would make it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..arrays import Floats, Ints, largest
from ..problem import Problem
from .arc_lp import ArcLp
from .model import Labels

_TIE_BREAK = 1e-3  # the most that a route's cost may count, beside 1 for a unit of change
_NOTICEABLE = 1e-4  # of the largest change
_MOST_NAMED = 3
_ALL = -1


class Changes(NamedTuple):
    """`amount` is positive for a capacity to raise, and negative for a lower bound to relax."""

    commodity: Ints  # _ALL for a shared limit
    arc: Ints
    limit: Floats
    amount: Floats


def elastic(lp: ArcLp) -> tuple[Problem, Changes]:
    """The LP with a last column for each limit. In the `Changes`, amounts are just their signs."""
    problem, model, own = lp.problem, lp.model, lp.model.own
    rows = sp.eye_array(problem.shape[0], format="csc")[:, lp.balances :]
    rows = rows[:, : lp.shared.sum()]
    arcs, flow = np.flatnonzero(lp.shared), problem.matrix[:, own.commodity * model.arcs + own.arc]
    everyone = np.full(len(arcs), _ALL)
    kinds = [  # the columns, and whose limit each one moves
        (-rows, Changes(everyone, arcs, model.capacity[arcs], np.ones(len(arcs)))),
        (rows, Changes(everyone, arcs, model.lower[arcs], -np.ones(len(arcs)))),
        (flow, Changes(own.commodity, own.arc, own.capacity, np.ones(len(own.arc)))),
        (-flow, Changes(own.commodity, own.arc, own.lower, -np.ones(len(own.arc)))),
    ]
    changes = Changes(*map(np.concatenate, zip(*(kind for _, kind in kinds), strict=True)))
    movable = (changes.limit > 0) & np.isfinite(changes.limit)  # a closed arc stays closed
    changes = Changes(*(part[movable] for part in changes))
    extra = sp.hstack([columns for columns, _ in kinds], format="csc")[:, movable]
    cost = np.maximum(problem.cost, 0) * _TIE_BREAK / (largest(problem.cost) or 1.0)
    return Problem(
        np.append(cost / np.sqrt(model.nodes), np.ones(len(changes.arc))),
        sp.hstack([problem.matrix, extra], format="csc"),
        problem.row_lower,
        problem.row_upper,
        np.append(problem.lower, np.zeros(len(changes.arc))),
        np.append(problem.upper, np.where(changes.amount > 0, np.inf, changes.limit)),
    ), changes


def bottleneck_table(changes: Changes, labels: Labels) -> pd.DataFrame:
    """The noticeable changes, largest first."""
    size = np.abs(changes.amount)
    order = np.argsort(-size, kind="stable")[: np.count_nonzero(size > _NOTICEABLE * largest(size))]
    commodity, arc, limit, amount = (part[order] for part in changes)
    owners = [None if k == _ALL else labels.commodities[k] for k in commodity]
    return (
        labels.arcs.iloc[arc]
        .reset_index(drop=True)
        .assign(
            commodity=pd.Series(owners, dtype=object),
            limit=np.where(amount > 0, "capacity", "lower"),
            value=limit,
            change=amount,
        )
    )


def in_words(table: pd.DataFrame) -> str:
    if table.empty:
        return "No change to the arcs' capacities would mend that."
    parts = []
    for row in table.head(_MOST_NAMED).to_dict("records"):
        whose = "" if row["commodity"] is None else f" for {row['commodity']}"
        fault = "too small" if row["change"] > 0 else "too high"
        limit = "capacity" if row["change"] > 0 else "lower bound"
        parts.append(
            f"the {limit} of {row['from']} -> {row['to']}{whose} is {fault} by "
            f"{abs(row['change']):.6g}"
        )
    more = f"; and {len(table) - _MOST_NAMED} more" if len(table) > _MOST_NAMED else ""
    return f"To mend it with the least change: {'; '.join(parts)}{more}."
