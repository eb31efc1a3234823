"""Choose how to solve a network: by paths, as an LP grouped by origin, or as the whole LP."""

import dataclasses
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..monitor import log
from ..options import METHODS, NETWORK_METHODS, Options
from ..result import Status
from ..runtime.memory import usable_bytes
from ..solver import solve_with, workers_for
from ..verify import local_tolerance
from .arc_lp import ArcLp
from .decomposition import decompose
from .grouping import Grouping
from .model import Model
from .routes import tally
from .routing.pairs import obstacle, pairs_of
from .routing.run import route
from .solution import Solution

_SMALL_LP = 3000  # columns; it is solved in about the time that the paths need to start
_BYTES_TO_SOLVE = 2000  # for each column of an LP
_WORTH_GROUPING = 0.7
_CANCELLED = 1e-9


def settings_of(options: dict[str, Any]) -> tuple[Options, str | None, Any]:
    """The options of `Network.solve`, checked: those of any solve, the method, and the blocks."""
    rest = {name: value for name, value in options.items() if name not in ("method", "blocks")}
    method = options.get("method")
    if method not in (None, *NETWORK_METHODS):
        raise InputError(f"method must be one of {', '.join(NETWORK_METHODS)}, not {method!r}")
    return (
        Options(**rest, method=method if method in METHODS else METHODS[0]),
        method,
        options.get("blocks"),
    )


def solve_model(
    model: Model, options: Options, method: str | None = None, blocks: Any = None
) -> Solution:
    solution = _by_best_way(model, options, method, blocks)
    has_only_capacities = (
        not model.lower.any()
        and not model.own.lower.any()
        and np.isin(model.own.capacity, (0, np.inf)).all()
    )
    unexplained = solution.status == Status.INFEASIBLE and solution.congestion is None
    if unexplained and has_only_capacities and model.aim == "cost":
        congestion = _by_best_way(
            dataclasses.replace(model, aim="utilisation"), aside(options, solution)
        )
        if congestion.status == Status.OPTIMAL:
            return dataclasses.replace(solution, congestion=congestion)
    return solution


def aside(options: Options, so_far: Solution) -> Options:
    """For a further question, in the time that is left."""
    left = options.time_limit and max(options.time_limit - so_far.summary["seconds"], 0.0)
    return Options(workers=options.workers, tol=options.tol, time_limit=left)


def _by_best_way(
    model: Model, options: Options, method: str | None = None, blocks: Any = None
) -> Solution:
    about_the_lp = (
        options.linear_solver != "auto" or options.presolve is not None or blocks is not None
    )
    is_small = model.commodities * model.arcs <= _SMALL_LP
    if method in METHODS or (method is None and (about_the_lp or is_small)):
        return _by_lp(model, options, blocks)
    if reason := obstacle(model):
        log.info("Solving on the arcs, and not by paths, since %s", reason)
    else:
        solution = route(model, options, lambda: method is None and _groups_fit(model))
        if solution.status != Status.NUMERICAL_ERROR or not _groups_fit(model):
            return solution
        log.info("Routing by paths makes too little progress; solving on the arcs")
        options = dataclasses.replace(
            options,
            time_limit=aside(options, solution).time_limit,
            iteration_limit=max(options.iteration_limit - solution.summary["iterations"], 0),
        )
        return _after(solution, _by_groups(model, options))
    return _by_groups(model, options) if blocks is None else _by_lp(model, options, blocks)


def _groups_fit(model: Model) -> bool:
    return Grouping(model).model.commodities * model.arcs * _BYTES_TO_SOLVE < usable_bytes()


def _after(first: Solution, second: Solution) -> Solution:
    totals = {
        name: first.summary[name] + second.summary[name] for name in ("seconds", "iterations")
    }
    return dataclasses.replace(second, summary=second.summary | totals)


def _by_lp(model: Model, options: Options, blocks: Any = None) -> Solution:
    lp = ArcLp(model)
    result = solve_with(lp.problem, options, workers_for(options), blocks, lp.tidied)
    duals = model.sense * result.duals
    potential = duals[: lp.balances].reshape(model.commodities, model.nodes)
    marginal = _marginals(model, np.arange(model.commodities), potential)
    load, price = lp.flows(result.x).sum(axis=0), lp.prices(duals)
    return Solution(result.summary(), load, price, marginal, result=result)


def _marginals(model: Model, group: Ints, potential: Floats) -> Floats:
    pairs, marginal = pairs_of(model), np.zeros(len(model.supplies.amount))
    ends = [potential[group[pairs.commodity], end] for end in (pairs.origin, pairs.destination)]
    marginal[pairs.entry] = np.minimum(ends[0] - ends[1], model.unmet_price)
    return marginal


def _by_groups(model: Model, options: Options) -> Solution:
    grouping = Grouping(model)
    groups = grouping.model
    if groups.commodities > _WORTH_GROUPING * model.commodities:
        return _by_lp(model, options)
    log.info("%d commodities in %d groups by origin", model.commodities, groups.commodities)
    whole = _by_lp(groups, options)
    assert whole.result
    flows = whole.result.x[: groups.commodities * model.arcs].reshape(-1, model.arcs)
    routes = grouping.shared_out(decompose(groups, flows))
    with np.errstate(all="ignore"):
        checked = tally(model, routes)
    summary, is_infeasible = dict(whole.summary), whole.status == Status.INFEASIBLE
    # The LP's own check has held the flows to the tolerance. This one is of their sharing out.
    drift = abs(checked.objective - summary["objective"]) / (abs(summary["objective"]) or 1.0)
    if whole.status == Status.OPTIMAL and max(checked.residual, drift) > local_tolerance(
        options.tol
    ):
        return _after(whole, _by_lp(model, options))
    if whole.status == Status.UNBOUNDED:  # its ray is wanted for the whole LP
        return _after(whole, _by_lp(model, options))
    duals = whole.result.certificate if is_infeasible else model.sense * whole.result.duals
    assert duals is not None
    potential = duals[: groups.commodities * model.nodes].reshape(-1, model.nodes).copy()
    merged = np.flatnonzero(grouping.is_merged)
    at_source = np.zeros(groups.commodities)
    at_source[grouping.of[merged]] = potential[grouping.of[merged], grouping.source[merged]]
    if not is_infeasible or model.surplus or model.unmet_price < np.inf:
        potential -= at_source[:, None]
        potential[np.abs(potential) < _CANCELLED * np.abs(at_source)[:, None]] = 0.0
    marginal = _marginals(model, grouping.of, potential)
    rest = duals[groups.commodities * model.nodes :]
    return Solution(
        summary, checked.load, whole.price, marginal, routes, grouped=(grouping.of, potential, rest)
    )
