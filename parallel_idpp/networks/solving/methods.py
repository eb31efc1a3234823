"""Choose how to solve a network: by paths, as an LP grouped by origin, or as the whole LP."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...driver.solver import solve_with, workers_for
from ...errors import InputError, refuse_unknown
from ...options import METHODS, NETWORK_METHODS, SOLVE_OPTIONS, Options
from ...result import Result, Status
from ...runtime.arrays import Floats, Ints
from ...runtime.log import log
from ...runtime.memory import usable_bytes
from ..statement.model import Model
from ..statement.pairs import obstacle, pairs_of
from .arc_lp.decomposition import decompose
from .arc_lp.formulation import ArcLp
from .arc_lp.grouping import Grouping
from .column_generation.run import route
from .huge_demands import restored, with_capped_demands
from .paths.warm_start import RouteStart
from .routes import tally
from .solution import Solution
from .sources import Pooled, need_pooling

_SMALL_LP = 3000  # columns; it is solved in about the time that the paths need to start
_BYTES_TO_SOLVE = 2000  # for each column of an LP
_WORTH_GROUPING = 0.7
_SHARING_OUT = 1e3  # tolerances that splitting a group's flow into routes may lose
_CANCELLED = 1e-9
_FEWEST_TO_POOL = 4  # commodities. With fewer, the LP is little more than one network


class Earlier(NamedTuple):
    """What an earlier answer offers to an LP of the same shape, and to routing by paths."""

    result: Result | None = None
    routes: Callable[[], RouteStart] | None = None


_AFRESH = Earlier()


def settings_of(options: dict[str, Any]) -> tuple[Options, str | None, Any]:
    """The options of `Network.solve`, checked: those of any solve, the method, and the blocks."""
    refuse_unknown(options, SOLVE_OPTIONS, "solve")
    rest = {
        name: value for name, value in options.items() if name not in ("method", "blocks", "start")
    }
    method = options.get("method")
    if method not in (None, *NETWORK_METHODS):
        raise InputError(f"method must be one of {', '.join(NETWORK_METHODS)}, not {method!r}")
    return (
        Options(**rest, method=method if method in METHODS else METHODS[0]),
        method,
        options.get("blocks"),
    )


def solve_model(
    model: Model,
    options: Options,
    method: str | None = None,
    blocks: Any = None,
    earlier: Earlier = _AFRESH,
) -> Solution:
    for capped in with_capped_demands(model):
        if found := restored(model, capped, _by_best_way(capped, options, method, blocks, earlier)):
            return found
    return _by_best_way(model, options, method, blocks, earlier)


def is_about_an_lp(options: Options, blocks: Any) -> bool:
    return options.linear_solver != "auto" or options.presolve is not None or blocks is not None


def _by_best_way(
    model: Model,
    options: Options,
    method: str | None = None,
    blocks: Any = None,
    earlier: Earlier = _AFRESH,
) -> Solution:
    is_small = model.commodities * model.arcs <= _SMALL_LP
    if method in METHODS or (method is None and (is_about_an_lp(options, blocks) or is_small)):
        return _by_lp(model, options, blocks, earlier.result)
    may_pool = model.aim != "utilisation" and need_pooling(model).any()
    is_worth_pooling = method == "paths" or (
        model.commodities >= _FEWEST_TO_POOL and not options.vertex
    )
    pooled = Pooled(model) if may_pool and is_worth_pooling else None
    routed = pooled.model if pooled else model
    if reason := obstacle(routed) or (options.vertex and _single_flow(model)):
        log.info("Solving on the arcs, and not by paths, since %s", reason)
    else:
        start = earlier.routes() if earlier.routes else None
        start = pooled.start(start) if pooled and start else start
        solution = route(routed, options, lambda: method is None and _groups_fit(model), start)
        solution = pooled.restored(solution) if pooled else solution
        if solution.status != Status.NUMERICAL_ERROR or not _groups_fit(model):
            return solution
        log.info("Routing by paths makes too little progress; solving on the arcs")
        options = dataclasses.replace(
            options,
            time_limit=options.time_limit
            and max(options.time_limit - solution.summary["seconds"], 0.0),
            iteration_limit=max(options.iteration_limit - solution.summary["iterations"], 0),
        )
        return _after(solution, _by_groups(model, options))
    if blocks is None:
        return _by_groups(model, options, earlier.result)
    return _by_lp(model, options, blocks, earlier.result)


def has_whole_optimum(model: Model) -> bool:
    """One commodity with whole amounts has, and so have several that can be taken as one."""
    own = model.own.capacity, model.own.lower
    amounts = np.concatenate([model.supplies.amount, model.capacity, model.lower, *own])
    is_whole = model.aim != "utilisation" and np.array_equal(amounts, np.round(amounts))
    return is_whole and bool(_single_flow(model))


def _single_flow(model: Model) -> str | None:
    is_single = Grouping(model).model.commodities == 1
    return "only a vertex there is sure to be whole" if is_single else None


def _groups_fit(model: Model) -> bool:
    return Grouping(model).model.commodities * model.arcs * _BYTES_TO_SOLVE < usable_bytes()


def _after(first: Solution, second: Solution) -> Solution:
    totals = {
        name: first.summary[name] + second.summary[name] for name in ("seconds", "iterations")
    }
    return dataclasses.replace(second, summary=second.summary | totals)


def _by_lp(
    model: Model, options: Options, blocks: Any = None, start: Result | None = None
) -> Solution:
    lp = ArcLp(model)
    if start and (len(start.duals), len(start.x)) != lp.problem.shape:
        log.info("The start is ignored, since its LP has another shape")
        start = None
    result = solve_with(lp.problem, options, workers_for(options), blocks, lp.tidied, start)
    duals = model.sense * result.duals
    potential = duals[: lp.balances].reshape(model.commodities, model.nodes)
    marginal = _marginals(model, np.arange(model.commodities), potential)
    load, price = lp.flows(result.x).sum(axis=0), lp.prices(duals)
    return Solution(result.summary(), load, price, marginal, result=result)


def _marginals(model: Model, group: Ints, potential: Floats) -> Floats:
    """With several sources and no choice, a potential is known only up to a constant."""
    pairs, (commodity, node, amount) = pairs_of(model), model.supplies
    has_choice = model.surplus or model.unmet_price < np.inf
    marginal = np.where(
        amount < 0, -potential[group[commodity], node] if has_choice else np.nan, 0.0
    )
    is_plain = ~need_pooling(model)[pairs.commodity]
    ends = [potential[group[pairs.commodity], end] for end in (pairs.origin, pairs.destination)]
    marginal[pairs.entry[is_plain]] = (ends[0] - ends[1])[is_plain]
    return np.minimum(marginal, model.unmet_price)


def _by_groups(model: Model, options: Options, start: Result | None = None) -> Solution:
    grouping = Grouping(model)
    groups = grouping.model
    if groups.commodities > _WORTH_GROUPING * model.commodities:
        return _by_lp(model, options, start=start)
    log.info("%d commodities in %d groups by origin", model.commodities, groups.commodities)
    whole = _by_lp(groups, options, start=start)
    assert whole.result
    flows = whole.result.x[: groups.commodities * model.arcs].reshape(-1, model.arcs)
    routes = grouping.shared_out(decompose(groups, flows))
    with np.errstate(all="ignore"):
        checked = tally(model, routes)
    summary, is_infeasible = dict(whole.summary), whole.status == Status.INFEASIBLE
    # The LP's own check has held the flows to the tolerance. This one is of their sharing out.
    drift = abs(checked.objective - summary["objective"]) / (abs(summary["objective"]) or 1.0)
    if whole.status == Status.OPTIMAL and max(checked.residual, drift) > _SHARING_OUT * options.tol:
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
    grouped: Any = grouping.of, potential, rest
    return Solution(
        summary,
        checked.load,
        whole.price,
        marginal,
        routes,
        duals=partial(tuple, grouped),
        of_groups=whole.result,
    )
