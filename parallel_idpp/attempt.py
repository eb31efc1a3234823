"""One run of a method on one minimisation: presolve, standard form, iterate, and map back."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .arrays import Floats, largest
from .linalg import make_linear_solver
from .linalg.protocol import Setting
from .methods import make_method
from .methods.common import Goal, Iterate
from .monitor import Monitor, Stopped, log
from .presolve import Presolved
from .problem import Problem
from .result import Status
from .runtime.workers import Workers, usable_cores
from .structure.blocks import Blocks, find_blocks, straddling_column
from .structure.dust import without_dust
from .structure.far_bounds import Relaxation, relaxations
from .structure.free_columns import Separated
from .structure.standard_form import StandardForm
from .units import Units

_FEWEST_ENTRIES_FOR_THREADS = 20_000


class Strategy(NamedTuple):
    method: str
    linear_solver: str
    presolve: bool
    workers: Workers | None  # None: by the size of the problem
    caution: int = 0  # how far to trade speed for safety
    simplify: bool = True  # leave out far bounds, and entries that are dust


class _Outgrown(Exception):
    """The point has come near a side or bound that was left out."""


class Attempt:
    """Whatever ends `run`, `best_point` is then the best that was seen."""

    def __init__(
        self,
        problem: Problem,
        units: Units,
        blocks: Blocks | None,
        strategy: Strategy,
        monitor: Monitor,
    ) -> None:
        self._problem, self._units, self._blocks = problem, units, blocks
        self._strategy, self._monitor = strategy, monitor
        self._presolved: Presolved | None = None
        self._best: tuple[Floats, Floats] | None = None
        self.best_error = np.inf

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
            guesses = relaxations(without_dust(self._problem, self._units))
        for guess in guesses:
            self._relaxation, self._best, self.best_error = guess, None, np.inf
            try:
                return self._run(tol, accept_unless_outgrown, ask_below)
            except _Outgrown:
                log.info("A far bound matters after all")
        return False

    def _run(self, tol: float, accept: Callable[[Floats, Floats], bool], ask_below: float) -> bool:
        problem, monitor = self._relaxation.problem, self._monitor
        monitor.clock.check()
        units = self._units if problem is self._problem else Units.of(problem)
        if self._strategy.presolve:
            self._presolved = Presolved(problem, monitor.clock, units)
            if self._presolved.looks_infeasible:
                return False
            log.info("Presolve leaves %d rows and %d columns", *self._presolved.problem.shape)
        self._separated = Separated(self._presolved.problem if self._presolved else problem)
        self._form = form = StandardForm(self._separated.problem, units)
        if form.shape[0] == 0:
            self._best = (
                np.where((form.cost < 0) & (form.upper < np.inf), form.upper, 0.0),
                form.rhs,
            )
            if np.any((form.cost < 0) & (form.upper == np.inf)) and self._relaxation.reach < np.inf:
                raise _Outgrown
            return accept(*self.best_point())
        rhs_norm = max(largest(problem.row_lower), largest(problem.row_upper), units.side)
        cost_norm = max(largest(problem.cost), units.cost)
        goal = Goal(tol, rhs_norm, cost_norm, problem.offset, units.objective)
        try:
            return self._iterate(goal, accept, ask_below)
        except FloatingPointError as error:
            log.info("%s", error)
            return False

    def _iterate(
        self, goal: Goal, accept: Callable[[Floats, Floats], bool], ask_below: float
    ) -> bool:
        form, monitor, strategy = self._form, self._monitor, self._strategy
        monitor.check_limits()
        large = form.matrix.nnz >= _FEWEST_ENTRIES_FOR_THREADS
        workers = strategy.workers or Workers(usable_cores() if large else 1)
        setting = Setting(form, functools.cache(self._form_blocks), workers, monitor.clock)
        solver = make_linear_solver(strategy.linear_solver, setting)
        monitor.workers = workers.count
        log.info("Linear solver %s, %d worker(s)", solver.name, workers.count)
        method = make_method(strategy.method, form, solver, workers, goal, strategy.caution)
        counted = 0
        for number, iterate in enumerate(method.iterates()):
            monitor.linear_solver = solver.name
            error = iterate.error
            if not math.isfinite(error):
                return False
            point = iterate.x, iterate.y
            if error < self.best_error:
                self._best, self.best_error = (iterate.x.copy(), iterate.y.copy()), error
            stop = monitor.record(iterate, solver.cg_iterations - counted, first=number == 0)
            counted = solver.cg_iterations
            if error <= ask_below and accept(*self._mapped_back(*point)):
                self._best = point
                return True
            if stop:
                raise Stopped(Status.INTERRUPTED, "The callback stopped the solve.")
            monitor.check_limits()
            if self._relaxation.reach < np.inf and self._is_running_away(iterate):
                raise _Outgrown
        return False

    def _is_running_away(self, iterate: Iterate) -> bool:
        """A point that is nearly feasible and still far out will not come back."""
        size = largest(iterate.x * self._form.column_scale)
        return size > self._relaxation.reach and iterate.primal_error < 1e-2

    def _form_blocks(self) -> Blocks:
        form, presolved = self._form, self._presolved
        if self._blocks is not None:
            blocks = self._blocks.restricted(presolved.rows[form.rows] if presolved else form.rows)
            # Substituting through a coupling row can join two blocks.
            if presolved is None or straddling_column(form.matrix, blocks.of_row) is None:
                return blocks
        return find_blocks(presolved.problem if presolved else self._problem).restricted(form.rows)

    def certificate(self) -> Floats | None:
        """Presolve's reason for giving up, if it did."""
        return self._presolved.certificate() if self._presolved else None

    def best_point(self) -> tuple[Floats, Floats]:
        if self._best is None:
            return resting_point(self._problem)
        return self._mapped_back(*self._best)

    def _mapped_back(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """A point within its bounds, with duals of the signs that its rows allow."""
        x, y = self._form.recover(np.clip(x, 0.0, self._form.upper), y)
        x = self._separated.recover(x)
        if self._presolved:
            x, y, _ = self._presolved.postsolve(x, y)
        problem = self._problem
        least = np.where(np.isfinite(problem.row_upper), -np.inf, 0.0)
        most = np.where(np.isfinite(problem.row_lower), np.inf, 0.0)
        return np.clip(x, problem.lower, problem.upper), np.clip(y, least, most)


def resting_point(problem: Problem) -> tuple[Floats, Floats]:
    """What to report before the first iteration."""
    return np.clip(0.0, problem.lower, problem.upper), np.zeros(problem.shape[0])
