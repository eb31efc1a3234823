"""The two ways to solve a stochastic program, and the choice between them."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ..driver.monitor import Monitor
from ..driver.outcome import Outcome, settle
from ..driver.solver import solve
from ..errors import InputError
from ..formats.smps.extensive_form import extensive_form, items_in
from ..formats.smps.tree import ADVICE, Program, Tree
from ..options import Options
from ..result import Status
from ..runtime.arrays import Floats, Ints
from ..runtime.clock import Clock
from ..runtime.jit.ahead import FOR_SCENARIOS, compiling_ahead
from ..runtime.log import log
from ..runtime.memory import require_memory, usable_bytes
from ..runtime.threads.workers import Workers, threads_borrowed
from .l_shaped import LShaped
from .oracles import Oracle, count_groups, on_cluster, on_threads
from .two_stage import TwoStage

_ITEMS_WORTH_DECOMPOSING = 3e5  # rows, columns and entries of the extensive form
_ITEMS_WORTH_MANY_ROUNDS = 1.2e6  # which may be needed with few scenarios for each decision
_FEW_SCENARIOS_FOR_A_DECISION = 4
_FEW_DECISIONS = 125  # beyond which the master's rounds grow as well as its size
_ITEMS_FOR_A_SCENARIO = 2000  # of one, for each that is to share the cost of a first basis
_BYTES_TO_SOLVE = 300  # for an item of the extensive form
_ITEMS_FOR_THREADS, _SHARE_FOR_A_CLUSTER = 1e5, 0.02  # the second, of the whole program's


class Answer(NamedTuple):
    summary: dict[str, Any]
    decision: Floats
    costs: Floats  # of each scenario


def can_decompose(program: Program) -> bool:
    stages = program.stages
    has_all = 0 in stages.of_column and 1 in stages.of_column and 1 in stages.of_row
    return len(stages.names) == 2 and has_all


def is_worth_decomposing(program: Program, count: int) -> bool:
    """Both ways' work grows with the scenarios. The master's grows with the first stage alone."""
    decisions, items = np.count_nonzero(program.stages.of_column == 0), int(items_in(program)[1])
    fewest = max(decisions * max(1, decisions / _FEW_DECISIONS), items / _ITEMS_FOR_A_SCENARIO)
    has_few = count < _FEW_SCENARIOS_FOR_A_DECISION * decisions
    least_items = _ITEMS_WORTH_MANY_ROUNDS if has_few else _ITEMS_WORTH_DECOMPOSING
    pays = count >= fewest and count * items >= least_items
    return can_decompose(program) and bool(pays or _BYTES_TO_SOLVE * count * items > usable_bytes())


def as_one_lp(program: Program, tree: Tree, options: Options) -> Answer:
    result, stage_of = (
        solve(extensive_form(program, tree).problem, **vars(options)),
        program.stages.of_column,
    )
    costs = _costs(program, tree, np.arange(len(stage_of)), result.x[tree.places(stage_of)])
    return Answer(result.summary(), result.x[: np.count_nonzero(stage_of == 0)], costs)


def _costs(program: Program, tree: Tree, columns: Ints, x: Floats) -> Floats:
    """Of some of the core's columns, with the constant. `x` has a row for each scenario, or one."""
    problem, place = program.core.problem, {column: n for n, column in enumerate(columns.tolist())}
    total = np.broadcast_to(x @ problem.cost[columns] + problem.offset, len(tree.weights))
    for (kind, _, column), drawn in tree.values.items():
        if kind == "offset":
            total = total - problem.offset - drawn
        elif kind == "cost" and column in place:
            total = total + (drawn - problem.cost[column]) * x[:, place[column]]
    return total


def _workers(program: Program, tree: Tree, options: Options) -> Workers:
    count, lines = len(tree.weights), sum(program.core.problem.shape)
    require_memory(
        count * (lines + 16 * len(tree.values)), f"{program.title}: {count:,} scenarios", ADVICE
    )
    return Workers.chosen(options.workers, count * items_in(program)[1] / _ITEMS_FOR_THREADS)


def by_decomposition(program: Program, tree: Tree, options: Options, client: Any) -> Answer:
    if not can_decompose(program):
        raise InputError("only a program of two stages, with columns in both, can be decomposed")
    sense = -1.0 if program.core.problem.maximize else 1.0
    monitor, workers = Monitor(options, sense < 0), _workers(program, tree, options)
    monitor.workers, monitor.attempts = workers.threads, ["l-shaped"]
    if client is not None:
        monitor.workers = sum(client.nthreads().values())
    recourse = np.full(len(tree.weights), math.nan)

    def oracle_for(part: TwoStage) -> Oracle:
        if client is None or len(part.weights) < _SHARE_FOR_A_CLUSTER * len(tree.weights):
            return on_threads(part, options.tol, workers, monitor.clock)
        return on_cluster(part, options.tol, client, monitor.clock)

    def steps() -> Outcome:
        try:
            status = method.solve(options.tol)
        except FloatingPointError as error:
            return Outcome.of(Status.NUMERICAL_ERROR, f"In the L-shaped method, {error}.")
        if status == Status.OPTIMAL:
            recourse[:] = _recourse_costs(method.oracle, method.x, two_stage)
        return Outcome.of(status)

    with compiling_ahead(FOR_SCENARIOS), threads_borrowed(), np.errstate(all="ignore"):
        log.info(
            "The L-shaped method on %s scenarios, %d worker(s)",
            f"{len(recourse):,}",
            monitor.workers,
        )
        two_stage = TwoStage.of(program, tree)
        method = LShaped(two_stage, oracle_for, options.tol, monitor)
        outcome = settle(steps)
    summary = outcome._asdict() | {
        "objective": sense * (-math.inf if outcome.status == Status.UNBOUNDED else method.cost),
        "dual_objective": sense * method.bound,
        "primal_infeasibility": float(method.residuals[2]),
        "primal_residual": float(method.residuals[0]),
        "dual_residual": float(method.residuals[1]),
        "gap": method.gap(method.bound),
        **monitor.totals(),
        "blocks": len(recourse),
        "method": "l-shaped",
        "vertex": False,
    }
    costs = _first_costs(program, tree, method.x) + sense * recourse
    return Answer(summary, method.x, costs)


def _first_costs(program: Program, tree: Tree, x: Floats) -> Floats:
    return _costs(program, tree, np.flatnonzero(program.stages.of_column == 0), x[None])


def _recourse_costs(oracle: Oracle, x: Floats, program: TwoStage) -> Floats:
    """If some scenario has no optimum, all have its infinite cost."""
    cuts, count = oracle(x, True, range(count_groups(program))), len(program.weights)
    if failed := [cut for cut in cuts if cut.costs is None]:
        is_known = all(cut.status in (Status.INFEASIBLE, Status.UNBOUNDED) for cut in failed)
        return np.full(count, max(cut.cost for cut in failed) if is_known else math.nan)
    return np.concatenate([cut.costs for cut in cuts])  # type: ignore[misc]


def costs_at(program: Program, tree: Tree, x: Floats, options: Options) -> Floats:
    """Each scenario's, if the first stage's decision is x."""
    sense, workers = (
        -1.0 if program.core.problem.maximize else 1.0,
        _workers(program, tree, options),
    )
    with compiling_ahead(FOR_SCENARIOS), threads_borrowed(), np.errstate(all="ignore"):
        two_stage = TwoStage.of(program, tree)
        oracle = on_threads(two_stage, options.tol, workers, Clock())
        return _first_costs(program, tree, x) + sense * _recourse_costs(oracle, x, two_stage)


def by_best_way(
    program: Program, tree: Tree, options: Options, decompose: bool | None, client: Any
) -> Answer:
    if (
        decompose is None
        and client is None
        and not is_worth_decomposing(program, len(tree.weights))
    ):
        decompose = False
    if decompose is False:
        return as_one_lp(program, tree, options)
    first = by_decomposition(program, tree, options, client)
    if decompose or client is not None or first.summary["status"] != Status.NUMERICAL_ERROR:
        return first
    log.info("%s Solving the extensive form", first.summary["message"])
    left = options.time_limit and max(options.time_limit - first.summary["seconds"], 0.0)
    try:
        second = as_one_lp(program, tree, dataclasses.replace(options, time_limit=left))
    except InputError:  # it does not fit
        return first
    for name in ("seconds", "iterations", "pivots"):
        second.summary[name] += first.summary[name]
    second.summary["attempts"] = f"l-shaped, {second.summary['attempts']}"
    return second
