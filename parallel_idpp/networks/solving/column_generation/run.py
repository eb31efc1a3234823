"""Route a network by paths: follow the rounds, find out whether the demand fits, and check."""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np

from ....driver.monitor import Monitor
from ....driver.outcome import Outcome, Stopped, after_crossover, settle
from ....ipm.common import Iterate
from ....options import Options
from ....result import Status
from ....runtime.jit.ahead import FOR_A_NETWORK, compiling_ahead
from ....runtime.log import log
from ....runtime.threads.workers import Workers, threads_borrowed
from ....simplex.basis import NoVertex
from ...statement.model import Model
from ..paths.pool import routes_of
from ..paths.warm_start import RouteStart
from ..routes import Routes, tally
from ..solution import Solution
from .crossover import flows_at_vertex
from .generation import ColumnGeneration
from .state import Bound, State

_LEAST_WORK_FOR_THREADS = 200_000  # commodities times arcs
_WIDELY_SPLIT = 50  # rows for each pair; each may need a path, and a pair gets one in a round
_PATIENCE = 40  # rounds in which the gap, the error and the rows all stay within a tenth
_DOUBT = 6  # priced-out rounds since the overflow halved, before asking whether the demand fits
_RUNAWAY = 10.0  # a bound this many times the flows' cost asks the same


def route(
    model: Model,
    options: Options,
    may_give_up: Callable[[], bool] = bool,
    start: RouteStart | None = None,
) -> Solution:
    """`may_give_up` is asked if pairs split so widely that another method should be quicker."""
    work = model.commodities * model.arcs / _LEAST_WORK_FOR_THREADS
    workers = Workers.chosen(options.workers, work)
    with compiling_ahead(FOR_A_NETWORK), threads_borrowed(), np.errstate(all="ignore"):
        monitor = Monitor(options, maximize=False)
        monitor.workers, monitor.attempts = workers.threads, ["paths"]
        run = _Run(model, options.tol, workers, monitor, functools.cache(may_give_up))

        def steps() -> Outcome:
            try:
                status = run.solve(start)
                if status == Status.OPTIMAL and options.vertex:
                    return after_crossover(run.cross_over)
            except ArithmeticError as error:  # the arc LP can then take over
                log.info("%s", error)
                status = Status.NUMERICAL_ERROR
            return Outcome.of(status)

        return run.solution(settle(steps))


class _Run:
    def __init__(
        self,
        model: Model,
        tol: float,
        workers: Workers,
        monitor: Monitor,
        may_give_up: Callable[[], bool],
    ) -> None:
        self._may_give_up = may_give_up
        self._model, self._tol, self._workers, self._monitor = model, tol, workers, monitor
        self._generation = ColumnGeneration(model, tol, workers, monitor.clock)
        self._demand = float(self._generation.pairs.demand.sum())
        self._state: State | None = None
        self._congestion: _Run | None = None
        self._is_vertex = False
        self._asked = model.unmet_price < np.inf or model.aim == "utilisation"

    def solve(self, start: RouteStart | None) -> Status:
        generation = self._generation
        pairs, wanted = len(generation.pairs.demand), self._tol
        arcs, workers = self._model.arcs, self._workers.count
        log.info("Routing %d pairs over %d arcs, %d worker(s)", pairs, arcs, workers)
        least_overflow, doubts = np.inf, 0
        for number, state in enumerate(self._rounds(start)):
            if state.error <= wanted:
                self._state = generation.tidied() or state
                return Status.OPTIMAL
            if start and number == 0:  # that earlier flows still fit says nothing of progress
                continue
            if state.overflow < 0.5 * least_overflow:
                least_overflow, doubts = state.overflow, 0
            elif state.overflow > wanted and self._is_priced_out(state) and not generation.is_rough:
                doubts += 1
            in_doubt = doubts >= _DOUBT
            if not self._asked and (in_doubt or state.bound.value > _RUNAWAY * state.size):
                self._asked, utilisation = True, self._least_utilisation()
                if utilisation > 1 + 0.9 * self._tol:
                    return Status.INFEASIBLE
                if utilisation > 1:
                    wanted = 0.1 * self._tol
                    generation.stretch(utilisation, wanted)
        return Status.NUMERICAL_ERROR

    def cross_over(self) -> None:
        assert self._state
        generation, state = self._generation, self._state
        flow, price = flows_at_vertex(self._model, generation, state, self._tol, self._monitor)
        found = generation.flows.put(state.paths, flow)
        if found.error > self._tol:  # flows that overflowed a little were nearer to the bound
            found = found._replace(bound=generation.bound_from(price))
        if not found.error <= self._tol:
            raise NoVertex("its point missed the tolerance")
        self._state, self._is_vertex = found, True

    @staticmethod
    def _is_priced_out(state: State) -> bool:
        """Flows that overflow and cost less than the bound are not just short of paths."""
        return state.bound.value >= state.objective - min(1e-3, 0.1 * state.overflow) * state.size

    def _rounds(self, start: RouteStart | None = None) -> Iterator[State]:
        monitor, generation, best, idle = self._monitor, self._generation, np.full(3, np.inf), 0
        monitor.check_limits()
        for number, state in enumerate(generation.states(start)):
            self._state, monitor.linear_solver = state, generation.master.linear_solver
            objective, bound = self._as_stated(state.objective), self._as_stated(state.bound.value)
            none = np.zeros(0)
            iterate = Iterate(none, none, objective, bound, state.overflow, 0.0, 0.0, state.size)
            stop = monitor.record(iterate, 0, first=number == 0)
            yield state
            if stop:
                raise Stopped(Status.INTERRUPTED, "The callback stopped the solve.")
            monitor.check_limits()
            rows = np.count_nonzero(generation.master.price)
            now = np.array([generation.gap, state.error, 1 / (1 + rows)])
            idle = 0 if generation.is_rough or np.any(now < 0.9 * best) else idle + 1
            best = np.where((now < 0.9 * best) | generation.is_rough, now, best)
            is_wide = rows > _WIDELY_SPLIT * len(generation.pairs.demand)
            if idle > _PATIENCE or (is_wide and self._may_give_up()):
                return

    def _as_stated(self, minimised: float) -> float:
        return self._demand - minimised if self._model.aim == "flow" else minimised

    def _least_utilisation(self) -> float:
        """Or any utilisation of at most 1."""
        log.info("Finding out whether the demand fits")
        model, tol = dataclasses.replace(self._model, aim="utilisation"), 0.1 * self._tol
        run = _Run(model, tol, self._workers, self._monitor, self._may_give_up)
        proven = self._generation.least_utilisation()
        assert self._state
        self._congestion = run
        run._state = self._state._replace(bound=proven)
        self._monitor.phase = "feasibility"
        price = np.zeros(model.arcs)
        price[self._generation.graph.arc] = proven.price
        for state in run._rounds(RouteStart(self._routes(), price)):
            run._state = state._replace(bound=max(state.bound, proven, key=lambda b: b.value))
            is_close_call = run._state.bound.value <= 1 + self._tol
            if state.objective <= 1 or run._state.error <= (tol if is_close_call else self._tol):
                break
        self._monitor.phase = "optimality"
        if run._state.objective > 1 + 0.9 * self._tol and not self._is_disproven():
            raise FloatingPointError("whether the demand fits could not be settled")
        return run._state.objective

    def _is_disproven(self) -> bool:
        state = self._congestion and self._congestion._state
        return bool(state and state.bound.value > 1 + 0.5 * self._tol)

    def solution(self, outcome: Outcome) -> Solution:
        """Everything in it but the bound is worked out again from the routes and the model."""
        model, generation, monitor = self._model, self._generation, self._monitor
        routes, state, congestion = self._routes(), self._state, None
        nothing = np.zeros(len(generation.flows.capacity)), np.zeros(len(generation.pairs.demand))
        bound, checked = state.bound if state else Bound(0.0, *nothing), tally(model, routes)
        dual = self._as_stated(bound.value)
        gap = abs(checked.objective - dual) / (state.size if state else 1.0)
        if self._congestion and self._is_disproven():
            congestion = self._congestion.solution(Outcome.of(Status.OPTIMAL))
            outcome = Outcome.of(Status.INFEASIBLE)
        elif outcome.status == Status.OPTIMAL and not max(gap, checked.residual) <= self._tol:
            outcome = Outcome.of(Status.NUMERICAL_ERROR)
        price, marginal = np.zeros(model.arcs), np.zeros(len(model.supplies.amount))
        price[generation.graph.arc], marginal[generation.pairs.entry] = bound.price, bound.distance
        summary = {
            **outcome._asdict(),
            "objective": checked.objective,
            "dual_objective": dual,
            "primal_infeasibility": checked.infeasibility,
            "primal_residual": checked.residual,
            "dual_residual": 0.0,
            "gap": gap,
            **monitor.totals(),
            "blocks": model.commodities,
            "method": "paths",
            "vertex": self._is_vertex,
        }
        return Solution(summary, checked.load, price, marginal, routes, congestion=congestion)

    def _routes(self) -> Routes:
        if self._state is None:
            return Routes.none()
        generation = self._generation
        arcs = generation.graph.arc
        return routes_of(self._state.paths, generation.pairs.commodity, arcs, generation.backward)
