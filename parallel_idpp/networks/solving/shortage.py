"""When the demand does not fit: how much of it would, and which arcs hold it to that."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...options import Options
from ...result import Progress, Status
from ...runtime.log import log
from ..statement.model import Model
from .methods import Earlier, solve_model
from .paths.warm_start import RouteStart
from .solution import Solution
from .sources import Pooled

_UNEVENNESS = 2e-3
_FINER, _FINEST = 0.01, 1e-10  # the tolerance that parts cuts which then differ by only a little
_TOTALS = "seconds", "iterations", "cg_iterations", "pivots"


class Inquiry:
    """Further solves after a first. They share its time limit and callback, and add to `totals`."""

    def __init__(self, options: Options, first: Solution) -> None:
        self._given, self.totals = options, {name: first.summary[name] for name in _TOTALS}

    @property
    def options(self) -> Options:
        given, before = self._given, self.totals["iterations"]

        def report(now: Progress) -> Any:
            assert given.callback
            changes: Any = {"iteration": before + now.iteration, "phase": "feasibility"}
            return given.callback(dataclasses.replace(now, **changes))

        left = given.time_limit and max(given.time_limit - self.totals["seconds"], 0.0)
        callback: Callable[[Progress], Any] | None = given.callback and report
        return Options(workers=given.workers, tol=given.tol, time_limit=left, callback=callback)

    def solve(self, model: Model, earlier: Earlier | None = None, **changes: Any) -> Solution:
        options = dataclasses.replace(self.options, **changes)
        solution = solve_model(model, options, earlier=earlier or Earlier())
        self.count(solution.summary)
        return solution

    def count(self, summary: dict[str, Any]) -> None:
        self.totals = {name: total + summary[name] for name, total in self.totals.items()}

    def close(self) -> None:
        """The solve has returned, and so later questions are none of its callback's business."""
        self._given = dataclasses.replace(self._given, callback=None)


def congestion_of(model: Model, solution: Solution, inquiry: Inquiry) -> Solution | None:
    """Of an infeasible network: the least utilisation, with its prices on one cut.

    A plant's limit stays as it is when the demand shrinks, and so counts as a capacity.
    """
    own = model.own
    if model.lower.any() or own.lower.any() or not np.isin(own.capacity, (0, np.inf)).all():
        return None
    if (congestion := solution.congestion) is None and model.aim != "cost":
        return None
    pooled = Pooled(model) if model.surplus else None
    question = dataclasses.replace(pooled.model if pooled else model, aim="utilisation")
    if congestion is None:
        log.info("Finding how much of the demand would fit")
        if (congestion := inquiry.solve(question)).status != Status.OPTIMAL:
            return None
    congestion = _with_one_cut(question, congestion, inquiry)
    return pooled.trimmed(congestion) if pooled else congestion


def _with_one_cut(model: Model, congestion: Solution, inquiry: Inquiry) -> Solution:
    """Where several cuts tie, interior tolls blend them. Slightly uneven capacities pick one."""
    in_cut, tol = congestion.cut_arcs(model.capacity), inquiry.options.tol
    if np.count_nonzero(in_cut) < 2:
        return congestion
    log.info("Choosing one bottleneck among those that tie")
    unevenness = _UNEVENNESS * in_cut * np.random.default_rng(0).random(model.arcs)
    uneven = dataclasses.replace(model, capacity=model.capacity * (1 - unevenness))
    routes = congestion.routes
    earlier = routes and Earlier(routes=partial(RouteStart, routes, congestion.price))
    found = inquiry.solve(uneven, earlier or None, tol=max(_FINER * tol, min(tol, _FINEST)))
    price = np.where(found.cut_arcs(model.capacity), found.price, 0.0)
    worth = float(price[price > 0] @ model.capacity[price > 0])
    proven = found.summary["dual_objective"] / (worth or np.inf)
    is_as_tight = proven >= (1 - 100 * tol) * congestion.summary["dual_objective"]
    if found.status != Status.OPTIMAL or not is_as_tight:
        return congestion
    return dataclasses.replace(
        congestion, price=found.price / worth, marginal=found.marginal / worth
    )
