"""The checked answer of a solve: an interior optimum, and then perhaps a vertex in its place."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..checks.optimality import Quality, measure
from ..options import Options
from ..presolve.far_bounds import without_idle_bounds
from ..presolve.penalties import without_costly_rounding
from ..problem import Problem
from ..runtime.arrays import Floats
from ..runtime.log import log
from ..simplex.basis import NoVertex
from ..simplex.search import Basic, WarmStart, optimum_after, optimum_from, resumed, vertex_near
from ..simplex.simplex import Blocked
from ..simplex.statuses import statuses_of
from .attempt import signed
from .monitor import Monitor
from .survey import Survey
from .warm_start import Past

Tidy = Callable[[Floats, Floats], Iterable[Floats]]

_MOST_UNTIDY_OPTIMA = 5  # further iterations, in the hope that the tidiest point passes
_ONLY_ROUNDING = 1e-13


class Optimum:
    """Holds a `point` once one has passed the check on the `problem` as the user stated it.

    Its y, like those offered to it, are the duals of the minimisation.
    """

    def __init__(
        self, survey: Survey, options: Options, monitor: Monitor, past: Past, tidy: Tidy | None
    ) -> None:
        self._survey, self._options, self._monitor, self._past = survey, options, monitor, past
        self._problem, self._units = survey.problem, survey.units
        self._sense = -1.0 if survey.problem.maximize else 1.0
        self._tidy, self._untidy_optima = tidy, 0
        self.point: tuple[Floats, Floats] | None = None
        self.quality: Quality | None = None
        self.has_refused = False
        self.looks_absent = False  # pivots have met a sign of infeasibility, or of a ray
        self.status: Any = None  # of each column and then each row, at a vertex

    def _holds(self, x: Floats, y: Floats) -> bool:
        survey, tol = self._survey, self._options.tol
        within = tol * self._units.value[: len(x)]
        snapped = without_costly_rounding(survey.minimised, survey.cheap_ends, x, within, tol)
        y = signed(self._problem, y) if self._problem.cost.any() else np.zeros(len(y))
        for values in (x,) if snapped is None else (snapped, x):
            quality = measure(self._problem, values, self._sense * y, self._units, survey.workers)
            if quality.is_optimal(tol):
                self.point, self.quality = (values, y), quality
                return True
            if survey.penalties and quality.is_feasible(_ONLY_ROUNDING):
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
        """Moving a basic value onto a bound that it barely passes can cost the rows more."""
        if not any(self._holds(x, found.duals) for x in (found.x, found.unclipped)):
            raise NoVertex("its point missed the tolerance")
        self.status = statuses_of(found.basis)
        self._past.keep(found.basis)

    def _try(self, search: Callable[[], Basic]) -> Floats | None:
        """Returns any multipliers that may show the problem to be infeasible."""
        try:
            found = search()
            if self._tidy:  # pivots may have sent flow round a cycle
                self.accept(found.x, found.duals)
            if not (
                self.point
                and not np.allclose(self.point[0], found.x, 1e-9, 1e-9 * self._survey.sizes.bound)
            ):
                self._accept_basic(found)
        except NoVertex as reason:
            log.info("Pivoting stopped because %s", reason)
            if isinstance(reason, Blocked):
                self.looks_absent = True
                return reason.multipliers
        return None

    def pivot_on(self, minimised: Problem) -> Floats | None:
        """From the basis that the last solve left."""
        past = self._past
        assert past.basis
        means = self._options.tol, self._monitor.clock, self._units
        past.keep(basis := resumed(past.basis, past.places, minimised, *means))
        return self._try(lambda: optimum_after(basis, self._monitor))

    def pivot_from(self, minimised: Problem, start: WarmStart) -> Floats | None:
        minimised = without_idle_bounds(minimised, start.point[0], self._survey.sizes)
        means = self._options.tol, self._monitor, self._units
        return self._try(lambda: optimum_from(minimised, start, *means))

    def rescue(self, minimised: Problem, x: Floats, y: Floats) -> None:
        """From the best point of a method that has stalled."""
        minimised = without_idle_bounds(minimised, x, self._survey.sizes)
        self._try(lambda: self._vertex_near(minimised, x, y, is_rough=True))

    def _vertex_near(self, problem: Problem, x: Floats, y: Floats, **manner: bool) -> Basic:
        tol = self._options.tol
        return vertex_near(problem, x, y, tol, self._monitor, units=self._units, **manner)

    def cross_over(self, minimised: Problem) -> None:
        assert self.point
        point = self.point
        relaxed = without_idle_bounds(minimised, point[0], self._survey.sizes)
        for problem in (relaxed, minimised):
            try:
                found = self._vertex_near(problem, *point, only_shed=self._tidy is not None)
                return self._accept_basic(found)
            except NoVertex:
                if problem is minimised:
                    raise
