"""Assign traffic: follow the rounds until the relative gap meets the tolerance."""

import numpy as np

from ....driver.monitor import Monitor
from ....driver.outcome import Outcome, Stopped, settle
from ....ipm.common import Iterate
from ....options import Options
from ....result import Status
from ....runtime.jit.ahead import FOR_TRAFFIC, compiling_ahead
from ....runtime.log import log
from ....runtime.threads.workers import Workers, threads_borrowed
from ...statement.model import Model
from ..paths.pool import routes_of
from ..routes import Routes
from ..solution import Solution
from .assignment import Assignment, State
from .delays import Delays
from .proportions import in_proportion
from .tuning import TUNING

_LEAST_WORK_FOR_THREADS = 200_000  # pairs times arcs
_ROUNDING = 1e-12  # of a demand


def assign(model: Model, options: Options, start: Routes | None = None) -> Solution:
    work = model.commodities * model.arcs / _LEAST_WORK_FOR_THREADS
    workers = Workers.chosen(options.workers, work)
    with compiling_ahead(FOR_TRAFFIC), threads_borrowed(), np.errstate(all="ignore"):
        monitor = Monitor(options, maximize=False)
        monitor.workers, monitor.attempts = workers.threads, ["paths"]
        run = _Run(model, options.tol, Assignment(model, workers, monitor.clock), monitor)
        return run.solution(settle(lambda: run.solve(start)))


class _Run:
    def __init__(self, model: Model, tol: float, assignment: Assignment, monitor: Monitor) -> None:
        self._model, self._tol, self._assignment, self._monitor = model, tol, assignment, monitor
        self._state: State | None = None

    def solve(self, start: Routes | None) -> Outcome:
        monitor, pairs = self._monitor, len(self._assignment.pairs.demand)
        log.info(
            "Assigning %d pairs to %d links, %d worker(s)", pairs, self._model.arcs, monitor.workers
        )
        monitor.check_limits()
        best, lowest, idle, none = np.inf, np.inf, 0, np.zeros(0)
        for number, state in enumerate(self._assignment.states(self._tol, start)):
            self._state = state
            # Against this norm, the gap that is logged is the relative gap.
            bound, norm = state.objective - state.excess, state.paid or 1.0
            iterate = Iterate(none, none, state.objective, bound, 0.0, 0.0, state.excess, norm)
            stop = monitor.record(iterate, 0, first=number == 0)
            if state.gap <= self._tol:
                return Outcome(Status.OPTIMAL, "The relative gap meets the tolerance.")
            if stop:
                raise Stopped(Status.INTERRUPTED, "The callback stopped the solve.")
            monitor.check_limits()
            best, idle = (state.gap, 0) if state.gap < 0.9 * best else (best, idle + 1)
            if state.objective < (1 - TUNING.noticeable) * lowest:  # the gap can lag far behind
                lowest, idle = state.objective, 0
            if idle > TUNING.patience or not np.isfinite(state.gap):
                break
        return Outcome(Status.NUMERICAL_ERROR, "The relative gap stopped short of the tolerance.")

    def solution(self, outcome: Outcome) -> Solution:
        model, assignment, state = self._model, self._assignment, self._state
        pairs, routes, load = assignment.pairs, Routes.none(), np.zeros(model.arcs)
        miss, marginal = pairs.demand, np.zeros(len(model.supplies.amount))
        if state:
            paths = state.paths
            miss = np.abs(np.bincount(paths.pair, paths.flow, len(miss)) - pairs.demand)
            marginal[pairs.entry] = state.distance
            load = assignment.by_arc(state.load)[: model.arcs]
            vehicles = paths._replace(flow=paths.flow / assignment.pce[pairs.commodity[paths.pair]])
            owner = model.supplies.commodity[pairs.entry]
            routes = routes_of(vehicles, owner, assignment.graph.arc, assignment.backward)
        residual = float(np.max(miss / pairs.demand, initial=0.0))
        if outcome.status == Status.OPTIMAL and not residual <= max(self._tol, _ROUNDING):
            outcome = Outcome.of(Status.NUMERICAL_ERROR)
        summary = {
            **outcome._asdict(),
            "objective": state.objective if state else 0.0,
            "dual_objective": state.objective - state.excess if state else 0.0,
            "primal_infeasibility": float(np.max(miss, initial=0.0)),
            "primal_residual": residual,
            "dual_residual": 0.0,
            "gap": state.gap if state else 1.0,
            **self._monitor.totals(),
            "blocks": model.commodities,
            "method": "paths",
            "vertex": False,
        }
        roads = assignment.roads
        if len(roads.costs) > 1 and len(routes.flow) and outcome.status == Status.OPTIMAL:
            delays = Delays(roads.traffic, load)
            costs = roads.route_costs(
                routes, delays.delay + (model.aim == "system") * delays.caused
            )
            kind = roads.traffic.classes_of(routes.commodity)
            routes = in_proportion(roads.model, routes, costs, assignment.pce, kind)
        routes = roads.without_turns(routes)
        return Solution(summary, load, np.zeros(model.arcs), marginal, routes)
