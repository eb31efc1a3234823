"""The checked answer of a solve: an interior optimum, and then perhaps a vertex in its place."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..checks.optimality import Quality, measure
from ..checks.units import Units
from ..options import Options
from ..presolve.far_bounds import without_idle_bounds
from ..presolve.penalties import Penalties, cheap_ends, without_costly_rounding
from ..presolve.sizes import Sizes
from ..problem import Problem, minimisation
from ..runtime.arrays import Floats
from ..runtime.log import log
from ..runtime.threads.workers import Workers
from ..simplex.basis import NoVertex
from ..simplex.search import Basic, WarmStart, optimum_from, vertex_near
from ..simplex.simplex import Blocked
from .attempt import signed
from .monitor import Monitor

Tidy = Callable[[Floats, Floats], Iterable[Floats]]

_MOST_UNTIDY_OPTIMA = 5  # further iterations, in the hope that the tidiest point passes


class Optimum:
    """Holds a `point` once one has passed the check on the `problem` as the user stated it.

    Its y, like those offered to it, are the duals of the minimisation.
    """

    def __init__(
        self,
        problem: Problem,
        units: Units,
        sizes: Sizes,
        options: Options,
        monitor: Monitor,
        workers: Workers,
        tidy: Tidy | None,
    ) -> None:
        self._problem, self._units, self._options, self._monitor = problem, units, options, monitor
        self._sizes, self._sense = sizes, -1.0 if problem.maximize else 1.0
        self._workers, self._tidy, self._untidy_optima = workers, tidy, 0
        self.minimised = minimisation(problem)
        self._ends, self.penalties = workers.together(
            "set-up", lambda: cheap_ends(self.minimised), lambda: Penalties.of(self.minimised)
        )
        self.point: tuple[Floats, Floats] | None = None
        self.quality: Quality | None = None
        self.has_refused = False
        self.looks_absent = False  # pivots have met a sign of infeasibility, or of a ray
        self.status: Any = None  # of each column and then each row, at a vertex

    def _holds(self, x: Floats, y: Floats) -> bool:
        tol = self._options.tol
        within = tol * self._units.value[: len(x)]
        snapped = without_costly_rounding(self.minimised, self._ends, x, within, tol)
        y = signed(self._problem, y) if self._problem.cost.any() else np.zeros(len(y))
        for values in (x,) if snapped is None else (snapped, x):
            quality = measure(self._problem, values, self._sense * y, self._units, self._workers)
            if quality.is_optimal(tol):
                self.point, self.quality = (values, y), quality
                return True
            if self.penalties and quality.primal_residual == 0:
                break  # a cheaper point is feasible, so x has paid a penalty on its rounding
        self.has_refused = True
        return False

    def accept(self, x: Floats, y: Floats) -> bool:
        """Returns whether the method can stop."""
        if not self._holds(x, y):
            return False
        if self._tidy is None:
            return True
        self._untidy_optima += 1
        for rank, tidied in enumerate(self._tidy(x, self._sense * y)):
            if self._holds(tidied, y):
                return rank == 0 or self._untidy_optima > _MOST_UNTIDY_OPTIMA
        return self._untidy_optima > _MOST_UNTIDY_OPTIMA

    def _accept_basic(self, found: Basic) -> None:
        if not self._holds(found.x, found.duals):
            raise NoVertex("its point missed the tolerance")
        self.status = found.status

    def _try(self, search: Callable[[], Basic]) -> None:
        try:
            found = search()
            if self._tidy:  # pivots may have sent flow round a cycle
                self.accept(found.x, found.duals)
            if not (
                self.point
                and not np.allclose(self.point[0], found.x, 1e-9, 1e-9 * self._sizes.bound)
            ):
                self._accept_basic(found)
        except NoVertex as reason:
            log.info("Pivoting stopped because %s", reason)
            self.looks_absent |= isinstance(reason, Blocked)

    def pivot_from(self, minimised: Problem, start: WarmStart) -> None:
        minimised = without_idle_bounds(minimised, start.point[0], self._sizes)
        means = self._options.tol, self._monitor, self._units
        self._try(lambda: optimum_from(minimised, start, *means))

    def rescue(self, minimised: Problem, x: Floats, y: Floats) -> None:
        """From the best point of a method that has stalled."""
        minimised = without_idle_bounds(minimised, x, self._sizes)
        self._try(lambda: self._vertex_near(minimised, x, y, is_rough=True))

    def _vertex_near(self, problem: Problem, x: Floats, y: Floats, **manner: bool) -> Basic:
        tol = self._options.tol
        return vertex_near(problem, x, y, tol, self._monitor, units=self._units, **manner)

    def cross_over(self, minimised: Problem) -> None:
        assert self.point
        point, relaxed = self.point, without_idle_bounds(minimised, self.point[0], self._sizes)
        for problem in (relaxed, minimised):
            try:
                found = self._vertex_near(problem, *point, only_shed=self._tidy is not None)
                return self._accept_basic(found)
            except NoVertex:
                if problem is minimised:
                    raise
