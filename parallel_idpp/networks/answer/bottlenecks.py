"""When the demand does not fit: the least change to the arcs' limits that would make it."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...driver.solver import solve_with, workers_for
from ...presolve.elastic import elastic
from ...problem import Problem
from ...result import Status
from ...runtime.arrays import Floats, Ints, largest
from ...runtime.log import log
from ..solving.arc_lp.formulation import ArcLp
from ..solving.shortage import Inquiry
from ..statement.model import Labels, Model, OwnArcs
from ..statement.pairs import obstacle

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


def least_change(model: Model, labels: Labels, inquiry: Inquiry) -> pd.DataFrame | None:
    """None if a limit stopped the search, and empty if no change would do."""
    scale = (
        _TIE_BREAK / np.sqrt(model.nodes) / (largest(np.append(model.cost, model.own.cost)) or 1.0)
    )
    log.info("Finding the least change to the limits that would make the demand fit")
    options = dataclasses.replace(inquiry.options, vertex=True)  # one way, and no blend of several
    own = model.own._replace(cost=scale * np.maximum(model.own.cost, 0))
    model = dataclasses.replace(model, cost=scale * np.maximum(model.cost, 0), own=own, aim="cost")
    if obstacle(model):
        question, changes = _elastic(ArcLp(model))
        result = solve_with(question, options, workers_for(options))
        inquiry.count(result.summary())
        status, amounts = result.status, result.x[len(result.x) - len(changes.arc) :]
    else:
        wider, changes = _with_overflow_arcs(model)
        solution = inquiry.solve(wider, vertex=True)
        status, amounts = solution.status, solution.load[model.arcs :]
    if status not in (Status.OPTIMAL, Status.INFEASIBLE):
        return None
    return _table(
        changes._replace(amount=changes.amount * amounts * (status == Status.OPTIMAL)), labels
    )


def _with_overflow_arcs(model: Model) -> tuple[Model, Changes]:
    """Beside each arc with a capacity, one with none that costs 1 more."""
    arcs, own = np.flatnonzero((model.capacity > 0) & np.isfinite(model.capacity)), model.own
    both = np.isin(own.arc, arcs)
    twins = own._replace(arc=model.arcs + np.searchsorted(arcs, own.arc), cost=own.cost + 1)
    wider = dataclasses.replace(
        model,
        tail=np.append(model.tail, model.tail[arcs]),
        head=np.append(model.head, model.head[arcs]),
        cost=np.append(model.cost, model.cost[arcs] + 1),
        capacity=np.append(model.capacity, np.full(len(arcs), np.inf)),
        lower=np.zeros(model.arcs + len(arcs)),
        own=OwnArcs(*(np.append(old, new[both]) for old, new in zip(own, twins, strict=True))),
    )
    return wider, Changes(np.full(len(arcs), _ALL), arcs, model.capacity[arcs], np.ones(len(arcs)))


def _elastic(lp: ArcLp) -> tuple[Problem, Changes]:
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
    most = np.where(changes.amount > 0, np.inf, changes.limit)
    return elastic(problem, extra, most, weight=1.0), changes


def _table(changes: Changes, labels: Labels) -> pd.DataFrame:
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


def shortage_in_words(
    share: float | None,
    cut: pd.DataFrame | None,
    cut_off: pd.DataFrame | None,
    changes: pd.DataFrame | None,
) -> str:
    sentences = ["The demand does not fit."]
    if share is not None and cut is not None and cut_off is not None:
        digits = max(4, 2 - int(np.log10(max(1 - share, 1e-15))))
        arcs = [f"{a} -> {b}" for a, b in zip(cut["from"], cut["to"], strict=True)]
        sentences.append(f"At most {100 * share:.{digits}g}% of every demand would.")
        whom = (
            f", which cuts off {_listed(list(cut_off['commodity'].unique()))}"
            if len(cut_off)
            else ""
        )
        sentences.append(f"The bottleneck is {_listed(arcs or ['the supply'])}{whom}.")
    if changes is not None and changes.empty:
        sentences.append("No change to the open arcs' limits would mend that.")
    elif changes is not None:
        parts = [_change_in_words(row) for row in changes.to_dict("records")]
        sentences.append(f"To mend it with the least change: {_listed(parts)}.")
    return " ".join(sentences)


def _change_in_words(row: dict[str, Any]) -> str:
    whose = "" if row["commodity"] is None else f" for {row['commodity']}"
    limit, fault = ("capacity", "small") if row["change"] > 0 else ("lower bound", "high")
    arc = f"{row['from']} -> {row['to']}"
    return f"the {limit} of {arc}{whose} is too {fault} by {abs(row['change']):.6g}"


def _listed(items: list[Any]) -> str:
    more = [f"{len(items) - _MOST_NAMED:,} more"] if len(items) > _MOST_NAMED else []
    *others, last = [*map(str, items[:_MOST_NAMED]), *more]
    return f"{', '.join(others)} and {last}" if others else last
