"""Demands so large that they stand for "as much as fits", where demand may go unmet.

Beside 1e16, a flow of 7 is lost to rounding. A demand that is not nearly met changes nothing but
the price of what is unmet, so a smaller one takes its place, and the answer is checked for that.
"""

import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...presolve.sizes import magnitudes, past_gaps
from ...result import Status
from ..statement.model import Model
from .arc_lp.decomposition import decompose
from .routes import tally
from .solution import Solution

_GAP = 1e4  # from the total of all smaller numbers to a demand that is huge
_ROOM = 10.0  # times that total


def with_capped_demands(model: Model) -> Iterator[Model]:
    """The tightest guess first. There is none if every demand is ordinary, or must be met."""
    amount = model.supplies.amount
    if model.unmet_price == np.inf or not len(amount):
        return
    own = model.own
    numbers = np.abs(np.concatenate([amount, model.capacity, model.lower, own.capacity, own.lower]))
    sizes = magnitudes(numbers)
    totals = np.cumsum(np.sort(numbers))[np.searchsorted(np.sort(numbers), sizes, "right") - 1]
    for total in totals[past_gaps(sizes, _GAP, totals)[0] - 1]:
        if (cap := _ROOM * total) < np.abs(amount).max():
            yield dataclasses.replace(
                model, supplies=model.supplies._replace(amount=_capped(model, cap))
            )


def _capped(model: Model, cap: float) -> np.ndarray:
    """A lone source keeps enough for all its sinks, and a lone sink wants what its sources have."""
    (commodity, _, amount), capped = model.supplies, np.clip(model.supplies.amount, -cap, cap)
    for ends, others in ((amount > 0, amount < 0), (amount < 0, amount > 0)):
        is_lone = ends & (model.total(ends) == 1)[commodity] & (capped != amount)
        needed = np.maximum(model.total(np.abs(capped) * others)[commodity], cap)
        capped = np.where(is_lone, np.sign(amount) * np.minimum(needed, np.abs(amount)), capped)
    return capped


def restored(model: Model, capped: Model, solution: Solution) -> Solution | None:
    """The solution of the whole demand, unless some cap has held the flow back."""
    if solution.result:
        result, balances = solution.result, model.commodities * model.nodes
        flows = result.x[: model.commodities * model.arcs].reshape(-1, model.arcs)
        duals = model.sense * result.duals if result.certificate is None else result.certificate
        if solution.status == Status.UNBOUNDED:
            return None
        grouped: Any = (
            np.arange(model.commodities),
            duals[:balances].reshape(-1, model.nodes),
            duals[balances:],
        )
        solution = dataclasses.replace(
            solution, result=None, routes=decompose(capped, flows), duals=partial(tuple, grouped)
        )
    assert solution.routes
    with np.errstate(all="ignore"):
        shipped = tally(capped, solution.routes).shipped
    cut = np.abs(model.supplies.amount) - np.abs(capped.supplies.amount)
    if np.any((cut > 0) & (shipped > 0.5 * np.abs(capped.supplies.amount))):
        return None
    extra = model.counts_costs * model.unmet_price * float(cut[model.supplies.amount < 0].sum())
    raised = {name: solution.summary[name] + extra for name in ("objective", "dual_objective")}
    return dataclasses.replace(solution, summary=solution.summary | raised)
