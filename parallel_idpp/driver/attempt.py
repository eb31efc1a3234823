"""One run of a method on one minimisation: presolve, standard form, iterate, and map back."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..ipm.common import Goal, Iterate, Reporting
from ..ipm.dual_rays import dual_rays
from ..ipm.idpp.method import Idpp
from ..ipm.primal_dual.method import PrimalDual
from ..linalg import make_linear_solver
from ..linalg.protocol import Context
from ..parameters import Parameters, Preconditioner
from ..presolve.far_bounds import Relaxation, relaxations
from ..presolve.negligible_entries import without_negligible_entries
from ..presolve.sizes import Sizes
from ..problem import Problem
from ..result import Status
from ..runtime.arrays import Floats, largest
from ..runtime.log import log
from ..runtime.threads.workers import Workers
from ..structure.blocks import Blocks
from . import dual_simplex
from .monitor import Monitor
from .outcome import Stopped
from .preparation import Preparation

_FEWEST_ENTRIES_FOR_THREADS = 20_000


class Strategy(NamedTuple):
    method: str
    linear_solver: str | Preconditioner
    presolve: bool
    workers: Workers | None  # None: by the size of the problem
    caution: int = 0  # how far to trade speed for safety
    simplify: bool = True  # leave out far bounds, and entries that are negligible
    start: tuple[Floats, Floats] | None = None  # values and duals that were optimal before a change
    pivots_first: bool = False  # give the dual simplex method a turn before the run
    pivots_late: bool = False  # and one if the run is long
    parameters: Parameters = Parameters()

    def prepares_as(self, other: "Strategy") -> bool:
        return all(
            getattr(self, n) == getattr(other, n) for n in ("method", "presolve", "simplify")
        )


def workers_to_use(given: Workers | None, entries: int) -> Workers:
    return given or Workers.chosen(None, entries / _FEWEST_ENTRIES_FOR_THREADS)


class _Outgrown(Exception):
    """The point has come near a bound that was left out."""


class Attempt:
    """Whatever ends `run`, `best_point` is then the best that was seen.

    `refutes(y)` is offered multipliers that may prove the problem infeasible, and ends the run if
    they do. What an `earlier` attempt prepared is used again where it fits.
    """

    def __init__(
        self,
        problem: Problem,
        sizes: Sizes,
        blocks: Blocks | None,
        strategy: Strategy,
        monitor: Monitor,
        refutes: Callable[[Floats], bool] | None = None,
        earlier: "Attempt | None" = None,
    ) -> None:
        self._problem, self._sizes, self._blocks = problem, sizes, blocks
        self._strategy, self._monitor, self._refutes = strategy, monitor, refutes
        self._relaxation = Relaxation(problem, 0.0)
        self._prepared: Preparation | None = None
        if earlier and earlier._problem is problem and strategy.prepares_as(earlier._strategy):
            self._relaxation, self._prepared = earlier._relaxation, earlier._prepared
        self._best: tuple[Floats, Floats] | None = None  # of the form
        self._vertex: tuple[Floats, Floats] | None = None  # of the problem
        self.best_error = np.inf
        self.trouble = ""  # why the paper's method gave up, and what to try

    def run(self, tol: float, accept: Callable[[Floats, Floats], bool], ask_below: float) -> bool:
        """Iterate toward `tol` until `accept(x, y)` takes a point, or progress ends.

        It is asked about each point whose estimated error is at most `ask_below`.
        """

        def accept_unless_outgrown(x: Floats, y: Floats) -> bool:
            accepted = accept(x, y)
            if not accepted and self._relaxation.is_outgrown_by(self._problem, x):
                raise _Outgrown
            return accepted

        guesses: Iterable[Relaxation] = [Relaxation(self._problem, np.inf)]
        if self._strategy.simplify:
            guesses = relaxations(without_negligible_entries(self._problem, self._sizes))
        for guess in guesses:
            if guess.reach < self._relaxation.reach:
                continue
            if guess.reach > self._relaxation.reach:
                self._relaxation, self._prepared = guess, None
            self._best, self._vertex, self.best_error = None, None, np.inf
            try:
                return self._run(tol, accept_unless_outgrown, ask_below)
            except _Outgrown:
                log.info("A far bound matters after all")
        return False

    @property
    def _preparation(self) -> Preparation:
        if self._prepared is None:
            problem, strategy = self._relaxation.problem, self._strategy
            sizes = self._sizes if problem is self._problem else Sizes.of(problem)
            manner = strategy.presolve, strategy.method == "idpp"
            means = self._monitor.clock, workers_to_use(strategy.workers, problem.matrix.nnz)
            self._prepared = Preparation(problem, sizes, self._blocks, *means, *manner)
        return self._prepared

    def _run(self, tol: float, accept: Callable[[Floats, Floats], bool], ask_below: float) -> bool:
        problem, monitor = self._relaxation.problem, self._monitor
        monitor.clock.check()
        if self._preparation.looks_infeasible:
            return False
        form, sizes = self._preparation.form, self._preparation.sizes
        if form.shape[0] == 0:
            self._best = (
                np.where((form.cost < 0) & (form.upper < np.inf), form.upper, 0.0),
                form.rhs,
            )
            runs_off = np.where(form.free, form.cost != 0, (form.cost < 0) & (form.upper == np.inf))
            if runs_off.any() and self._relaxation.reach < np.inf:
                raise _Outgrown
            return accept(*self.best_point())
        rhs_norm = max(largest(problem.row_lower), largest(problem.row_upper), sizes.bound)
        cost_norm = max(largest(problem.cost), sizes.cost)
        goal = Goal(tol, rhs_norm, cost_norm, problem.offset, sizes.objective)
        try:
            return self._iterate(goal, accept, ask_below)
        except FloatingPointError as error:
            log.info("%s", error)
            self.trouble = str(error)
            return False

    def _iterate(
        self, goal: Goal, accept: Callable[[Floats, Floats], bool], ask_below: float
    ) -> bool:
        prepared, monitor, strategy = self._preparation, self._monitor, self._strategy
        monitor.check_limits()
        form = prepared.form
        workers = workers_to_use(strategy.workers, form.matrix.nnz)
        orders = prepared.orders, strategy.parameters.ordering
        context = Context(form, prepared.blocks, workers, monitor.clock, *orders)
        if strategy.pivots_first and self._has_pivoted(context, goal.tol, late=False):
            return accept(*self.best_point())
        solver = make_linear_solver(strategy.linear_solver, context)
        log.info("Linear solver %s, %d worker(s)", solver.name, workers.threads)
        method: Idpp | PrimalDual
        if strategy.method == "idpp":
            log.info("%s", strategy.parameters)
            method = Idpp(form, solver, workers, goal, strategy.parameters)
        else:
            start = strategy.start and prepared.entered(*strategy.start)
            method = PrimalDual(form, solver, workers, goal, strategy.caution, start)
        monitor.note_means(solver.name, workers.threads)
        counted, may_run_away = 0, self._relaxation.reach < np.inf
        reporting = Reporting(np.inf if may_run_away else ask_below, monitor.allowance)
        for number, iterate in enumerate(method.iterates(reporting)):
            monitor.note_means(solver.name, workers.threads)
            for seen in (iterate.best_passed, iterate):
                if seen and seen.error < self.best_error:
                    self._best, self.best_error = (seen.x.copy(), seen.y.copy()), seen.error
            error, point = iterate.error, (iterate.x, iterate.y)
            if not math.isfinite(error):
                monitor.iterations += iterate.steps - 1
                monitor.cg_iterations += solver.cg_iterations - counted
                break
            stop = monitor.record(iterate, solver.cg_iterations - counted, first=number == 0)
            counted = solver.cg_iterations
            # A column's bounds can absorb its dual residual, which only the check allows for.
            doubt = error if strategy.method == "idpp" else max(iterate.primal_error, iterate.gap)
            if doubt <= ask_below and accept(*self._mapped_back(*point)):
                self._best = point
                return True
            if self._refutes and self._proves_infeasible(iterate, self._refutes):
                return False
            if stop:
                raise Stopped(Status.INTERRUPTED, "The callback stopped the solve.")
            monitor.check_limits()
            if may_run_away and self._is_running_away(iterate):
                raise _Outgrown
            is_long = strategy.pivots_late and number == dual_simplex.LONG_RUN
            if is_long and self._has_pivoted(context, goal.tol, late=True):
                return accept(*self.best_point())
        if isinstance(method, Idpp):
            self.trouble = method.trouble()
        return False

    def _has_pivoted(self, context: Context, tol: float, late: bool) -> bool:
        prepared = self._preparation
        if found := dual_simplex.turn(prepared.reduced, context, tol, self._monitor, late):
            self._vertex = self._finished(*prepared.postsolve(found.x, found.duals))
            self.best_error = tol
        return found is not None

    def _is_running_away(self, iterate: Iterate) -> bool:
        """A point that is nearly feasible and still far out will not come back."""
        size = largest(iterate.x * self._preparation.form.column_scale)
        return size > self._relaxation.reach and iterate.primal_error < 1e-2

    def _proves_infeasible(self, iterate: Iterate, refutes: Callable[[Floats], bool]) -> bool:
        for ray in dual_rays(self._preparation.form, iterate):
            multipliers = self._preparation.multipliers(ray)
            if multipliers is not None and refutes(signed(self._problem, multipliers)):
                return True
        return False

    def certificate(self) -> Floats | None:
        """Presolve's reason for giving up, if it did."""
        return self._prepared.multipliers() if self._prepared else None

    def best_point(self) -> tuple[Floats, Floats]:
        if self._vertex or self._best is None:
            return self._vertex or resting_point(self._problem)
        return self._mapped_back(*self._best)

    def _mapped_back(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._finished(*self._preparation.point(x, y))

    def _finished(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return np.clip(x, self._problem.lower, self._problem.upper), signed(self._problem, y)


def signed(problem: Problem, y: Floats) -> Floats:
    """Duals of the signs that the rows allow."""
    least = np.where(np.isfinite(problem.row_upper), -np.inf, 0.0)
    return np.clip(y, least, np.where(np.isfinite(problem.row_lower), np.inf, 0.0))


def resting_point(problem: Problem) -> tuple[Floats, Floats]:
    """What to report before the first iteration."""
    return np.clip(0.0, problem.lower, problem.upper), np.zeros(problem.shape[0])
