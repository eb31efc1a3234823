"""Find out whether a problem that would not solve is infeasible or unbounded.

Each question is put as another LP, which always has an optimum. Its answer is a certificate for the
original problem, so none has to be carried back through presolve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .arrays import Floats, largest
from .attempt import Attempt, Strategy
from .monitor import Monitor, log
from .problem import Problem
from .result import Status
from .verify import is_improving_ray, measure, proves_infeasible, recession

_SHARP = 1e-13  # certificates can need more digits than an optimum does
_NOISE_LEVELS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)


class Verdict(NamedTuple):
    status: Status
    x: Floats
    certificate: Floats


class Diagnosis:
    """Remembers what it has settled, so that a later, more cautious try asks only the rest."""

    def __init__(self, problem: Problem, tol: float, monitor: Monitor) -> None:
        self._problem, self._tol, self._monitor = problem, tol, monitor
        self._feasible_point: Floats | None = None
        self._bounded = False
        self._verdict: Verdict | None = None

    def run(self, strategy: Strategy) -> Verdict | None:
        if self._feasible_point is None:
            log.info("Looking for a feasible point, or a proof that there is none")
            self._solve("feasibility", _elastic(self._problem), self._settles_feasibility, strategy)
        if self._feasible_point is not None and not self._bounded:
            log.info("Looking for a ray along which the objective is unbounded")
            error = self._solve("ray", _rays(self._problem), self._is_unbounded, strategy)
            self._bounded = error <= 100 * _SHARP
        return self._verdict

    def _solve(
        self,
        phase: str,
        question: Problem,
        accept: Callable[[Floats, Floats], bool],
        strategy: Strategy,
    ) -> float:
        self._monitor.phase = phase
        attempt = Attempt(question, None, strategy, self._monitor)
        attempt.run(_SHARP, accept, ask_below=1e-2)
        self._monitor.phase = "optimality"
        return attempt.best_error

    def _settles_feasibility(self, x: Floats, y: Floats) -> bool:
        x = x[: self._problem.shape[1]]
        certificate = _cleaned(y, lambda y: proves_infeasible(self._problem, y))
        if certificate is not None:
            self._verdict = Verdict(Status.INFEASIBLE, x, certificate)
            return True
        # Well inside the tolerance, lest a slightly infeasible problem be called unbounded.
        if measure(self._problem, x, 0 * y).is_feasible(min(self._tol, 1e-11)):
            self._feasible_point = x
        return self._feasible_point is not None

    def _is_unbounded(self, x: Floats, y: Floats) -> bool:
        ray = _cleaned(x, lambda ray: is_improving_ray(self._problem, ray))
        if ray is not None and self._feasible_point is not None:
            self._verdict = Verdict(Status.UNBOUNDED, self._feasible_point, ray)
        return ray is not None


def _cleaned(vector: Floats, is_proof: Callable[[Floats], bool]) -> Floats | None:
    """An interior point has noise where a certificate has zeros."""
    size = largest(vector)
    for level in _NOISE_LEVELS if size else ():
        candidate = np.where(np.abs(vector) > level * size, vector / size, 0.0)
        if is_proof(candidate):
            return candidate
    return None


def _elastic(problem: Problem) -> Problem:
    """Minimise the rows' total violation. Its duals are a Farkas certificate if that is not 0."""
    identity = sp.eye_array(problem.shape[0], format="csc")
    raisers, lowerers = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    extra = np.count_nonzero(raisers) + np.count_nonzero(lowerers)
    return Problem(
        np.append(np.zeros(problem.shape[1]), np.ones(extra)),
        sp.hstack([problem.matrix, identity[:, raisers], -identity[:, lowerers]], format="csc"),
        problem.row_lower,
        problem.row_upper,
        np.append(problem.lower, np.zeros(extra)),
        np.append(problem.upper, np.full(extra, np.inf)),
    )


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
