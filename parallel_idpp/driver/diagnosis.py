"""Find out whether a problem that would not solve is infeasible, nearly so, or unbounded.

Unless presolve or the iterates give the proof, each question is put as another LP, which always
has an optimum. Its answer is a certificate for the original problem.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..checks.certificates import (
    crossed_bounds,
    farkas_margin,
    is_improving_ray,
    recession,
    uncrossed,
)
from ..checks.optimality import Quality, measure
from ..checks.units import Units
from ..presolve.elastic import elastic
from ..presolve.restatement import Restated
from ..presolve.sizes import Sizes
from ..problem import Problem
from ..result import Status
from ..runtime.arrays import Floats, largest
from ..runtime.log import log
from .attempt import Attempt, Strategy, resting_point
from .monitor import Monitor
from .outcome import Outcome

_SHARP = 1e-13  # certificates can need more digits than an optimum does
_PLAINLY_FEASIBLE = 1e-11
_LOOSER_TOLERANCES = [10.0**power for power in range(-14, -3)]
_AS_NEAR_AS_PROVEN = 100.0
_PLAINLY_INFEASIBLE = 1e-6  # a narrower miss is worth a search for the tol that accepts it
_NOISE_LEVELS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)


class Verdict(NamedTuple):
    outcome: Outcome
    x: Floats
    certificate: Floats


class Diagnosis:
    """Remembers what it has settled, so that a later, more cautious try asks only the rest.

    If the problem is feasible only to within the tolerance, `nearby` is it with its row bounds
    moved that little.
    """

    def __init__(self, problem: Problem, units: Units, tol: float, monitor: Monitor) -> None:
        self._problem = uncrossed(problem, units, tol)
        self._units, self._tol, self._monitor = units, tol, monitor
        self._feasible_point: Floats | None = None
        self._bounded = False
        self.verdict: Verdict | None = None
        self._nearest: tuple[Quality, Floats] | None = None
        self._narrow_proof: tuple[float, Floats] | None = None
        self.nearby: Problem | None = None

    @property
    def to_solve(self) -> Problem:
        return self.nearby or self._problem

    @property
    def outcome(self) -> Outcome:
        """Of a solve that has found no optimum."""
        return self.verdict.outcome if self.verdict else Outcome.of(Status.NUMERICAL_ERROR)

    def check_bounds(self) -> None:
        if place := crossed_bounds(self._problem):
            message = f"The lower bound of {place} exceeds its upper bound."
            outcome = Outcome(Status.INFEASIBLE, message)
            self.verdict = Verdict(outcome, *resting_point(self._problem))

    def is_refuted_by(self, y: Floats) -> bool:
        return self._is_clearly_infeasible(resting_point(self._problem)[0], y)

    def run(self, strategy: Strategy, hint: Floats | None) -> None:
        """`hint` may be a certificate of infeasibility."""
        if hint is not None and self.is_refuted_by(hint):
            return
        if self._feasible_point is None and self.verdict is None:
            log.info("Looking for a feasible point, or a proof that there is none")
            self._find_nearest_point(strategy)
            doubted = hint is not None or self._narrow_proof or self._feasible_point is None
            if doubted and self.verdict is None:
                self._judge_narrow_miss()
        if self._feasible_point is not None and not self._bounded:
            log.info("Looking for a ray along which the objective is unbounded")
            error = self._solve("ray", _rays(self._restated.problem), self._is_unbounded, strategy)
            self._bounded = error <= 100 * _SHARP

    def _find_nearest_point(self, strategy: Strategy) -> None:
        origin = self._nearest[1] if self._nearest else resting_point(self._problem)[0]
        self._restated = Restated(self._problem, self._units, origin)
        question = _least_violation(self._restated.problem)
        self._solve("feasibility", question, self._settles_feasibility, strategy)

    def _solve(
        self,
        phase: str,
        question: Problem,
        accept: Callable[[Floats, Floats], bool],
        strategy: Strategy,
    ) -> float:
        self._monitor.phase = phase
        attempt = Attempt(question, Sizes.of(question), None, strategy, self._monitor)
        attempt.run(_SHARP, accept, ask_below=1e-2)
        self._monitor.phase = "optimality"
        return attempt.best_error

    def _settles_feasibility(self, x: Floats, y: Floats) -> bool:
        x, y = self._restated.recover(x[: self._problem.shape[1]], y)
        if self._is_clearly_infeasible(x, y):
            return True
        quality = measure(self._problem, x, 0 * y, self._units)
        if not self._nearest or quality.primal_residual < self._nearest[0].primal_residual:
            self._nearest = quality, x
        if quality.is_feasible(min(self._tol, _PLAINLY_FEASIBLE)):
            self._feasible_point = x
        least = self._narrow_proof[0] if self._narrow_proof else 0.0
        is_near_enough = quality.is_feasible(min(self._tol, _AS_NEAR_AS_PROVEN * least))
        return self._feasible_point is not None or is_near_enough

    def _is_clearly_infeasible(self, x: Floats, y: Floats) -> bool:
        """Whether y proves that no point meets the rows to within the tolerance."""
        units = self._units.value[len(x) :]
        for candidate in _denoised(y, self._units.scale[len(x) :]):
            if margin := farkas_margin(self._problem, candidate, self._units):
                least_residual = margin / float(np.abs(candidate) @ units)
                if least_residual > max(self._tol, _PLAINLY_INFEASIBLE):
                    self._declare_infeasible(x, candidate, ".")
                    return True
                if not self._narrow_proof or least_residual > self._narrow_proof[0]:
                    self._narrow_proof = least_residual, candidate
        return False

    def _declare_infeasible(self, x: Floats, y: Floats, ending: str) -> None:
        miss = farkas_margin(self._problem, y, self._units) / np.abs(y).sum()
        detail = f"Every point misses some row by {miss:.3g} or more{ending}"
        self.verdict = Verdict(Outcome.of(Status.INFEASIBLE, detail), x, y)

    def _judge_narrow_miss(self) -> None:
        if self._nearest is None:
            return
        problem, (quality, x) = self._problem, self._nearest
        if quality.is_feasible(self._tol):
            activity, is_equation = problem.matrix @ x, problem.row_lower == problem.row_upper
            self._feasible_point = x
            self.nearby = problem.replace(
                row_lower=np.where(is_equation, activity, np.minimum(problem.row_lower, activity)),
                row_upper=np.where(is_equation, activity, np.maximum(problem.row_upper, activity)),
            )
        else:
            self.settle_for_narrow_proof()

    def settle_for_narrow_proof(self) -> None:
        """If there is one, the problem is infeasible, however nearly a point meets it."""
        if self._nearest and self._narrow_proof:
            quality, x = self._nearest
            miss = quality.primal_infeasibility
            ending = f", and the one given misses none by more than {miss:.3g}."
            enough = next(filter(quality.is_feasible, _LOOSER_TOLERANCES), 0.0)
            if enough > self._tol:
                ending += f" That is feasible to within a tol of {enough:g}."
            self._declare_infeasible(x, self._narrow_proof[1], ending)

    def _is_unbounded(self, x: Floats, y: Floats) -> bool:
        rays = _denoised(x * self._restated.column_scale, 1 / self._restated.column_scale)
        ray = next((ray for ray in rays if is_improving_ray(self._problem, ray, self._units)), None)
        if ray is not None and self._feasible_point is not None:
            self.verdict = Verdict(Outcome.of(Status.UNBOUNDED), self._feasible_point, ray)
        return ray is not None


def _denoised(vector: Floats, weights: Floats) -> Iterator[Floats]:
    """An interior point has noise where a certificate has zeros. `weights` even out the units."""
    size, kept = np.abs(vector) * weights, -1
    for level in _NOISE_LEVELS if largest(vector) else ():
        candidate = np.where(size > level * largest(size), vector, 0.0)
        if kept != (kept := int(np.count_nonzero(candidate))) and kept:
            yield candidate / largest(candidate)


def _least_violation(problem: Problem) -> Problem:
    """Minimise the rows' total violation. Its duals are a Farkas certificate if that is not 0."""
    identity = sp.eye_array(problem.shape[0], format="csc")
    raisers, lowerers = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    return elastic(problem, sp.hstack([identity[:, raisers], -identity[:, lowerers]]))


def _rays(problem: Problem) -> Problem:
    """Minimise the cost over the feasible directions in the unit box."""
    lower, upper = recession(problem.lower, problem.upper)
    return Problem(
        problem.cost / (largest(problem.cost) or 1.0),
        problem.matrix,
        *recession(problem.row_lower, problem.row_upper),
        np.maximum(lower, -1.0),
        np.minimum(upper, 1.0),
    )
