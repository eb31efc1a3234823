"""Check an answer against the problem as the user stated it. Nothing here trusts the solver."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, largest
from .problem import Problem

ROUNDING = 1e-6  # times a tolerance of 1e-8: what adding up a row's terms can lose
_FAR = 1e6  # a bound this many times further away than the point is large cannot be binding
_PERTURBATION = 1e-9  # a certificate is exact for a matrix within this, entry by entry
_MARGIN = 1e-11  # and it wins by this share of the terms it adds up, which is above rounding


class Quality(NamedTuple):
    objective: float
    dual_objective: float
    primal_infeasibility: float  # the largest violation, in the problem's own units
    primal_residual: float
    dual_residual: float
    gap: float
    # The same violations against their own row's or column's terms, so that one huge number
    # elsewhere in the problem cannot hide them.
    local_primal_residual: float
    local_dual_residual: float

    def is_feasible(self, tol: float) -> bool:
        return self.primal_residual <= tol and self.local_primal_residual <= _local(tol)

    def is_optimal(self, tol: float) -> bool:
        dual_feasible = self.dual_residual <= tol and self.local_dual_residual <= _local(tol)
        return self.is_feasible(tol) and dual_feasible and self.gap <= tol


def _local(tol: float) -> float:
    return float(np.sqrt(tol))


def _violation(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def _priced(prices: Floats, at: Floats, lower: Floats, upper: Floats) -> tuple[float, Floats]:
    """The dual objective's share from some bounds, and the prices that have no bound to price."""
    bound = np.where(prices > 0, lower, upper)
    near = np.abs(bound) <= _FAR * (1 + np.abs(at))
    return float(prices @ np.where(near, bound, 0.0)), np.where(near, 0.0, np.abs(prices))


def _worst(*arrays: Floats) -> float:
    return float(np.max([np.max(array, initial=0.0) for array in arrays]))  # keeps NaN


def measure(problem: Problem, x: Floats, duals: Floats) -> Quality:
    sense = -1.0 if problem.maximize else 1.0
    matrix, sizes = problem.matrix, abs(problem.matrix)
    terms = sizes @ np.abs(x)
    activity, y = matrix @ x, sense * duals
    row_excess = _violation(activity, problem.row_lower, problem.row_upper)
    bound_excess = _violation(x, problem.lower, problem.upper)
    row_share, row_unpriced = _priced(y, activity, problem.row_lower, problem.row_upper)
    z = sense * problem.cost - matrix.T @ y
    column_share, column_unpriced = _priced(z, x, problem.lower, problem.upper)
    primal, dual = float(problem.cost @ x), sense * (row_share + column_share)
    infeasibility = _worst(row_excess, bound_excess)
    return Quality(
        primal + problem.offset,
        dual + problem.offset,
        infeasibility,
        infeasibility / (1 + rhs_size(problem) + ROUNDING * _worst(terms)),
        _worst(row_unpriced, column_unpriced) / (1 + largest(problem.cost)),
        abs(primal - dual) / (1 + min(abs(primal), abs(primal + problem.offset))),
        _worst(row_excess / (1 + terms), bound_excess / (1 + np.abs(x))),
        _worst(row_unpriced, column_unpriced / (1 + np.abs(problem.cost) + sizes.T @ np.abs(y))),
    )


def rhs_size(problem: Problem) -> float:
    return max(largest(problem.row_lower), largest(problem.row_upper))


def crossed_bounds(problem: Problem) -> str | None:
    """The first row or column whose lower bound exceeds its upper bound, in words."""
    for kind, crossed in (
        ("column", problem.lower > problem.upper),
        ("row", problem.row_lower > problem.row_upper),
    ):
        if crossed.any():
            names = problem.row_names if kind == "row" else problem.column_names
            return f"{kind} {names[int(np.argmax(crossed))]!r}"
    return None


def proves_infeasible(problem: Problem, y: Floats) -> bool:
    """Farkas: the rows say y'Ax >= some value, which no x within its bounds can reach."""
    if crossed_bounds(problem):
        return True
    z = -(problem.matrix.T @ y)
    column_bound = np.where(z > 0, problem.lower, problem.upper)
    dust = np.abs(z) <= _PERTURBATION * (abs(problem.matrix).T @ np.abs(y))
    ignored = dust & (np.abs(column_bound) > _FAR)
    row_bound = np.where(y > 0, problem.row_lower, problem.row_upper)
    terms = np.concatenate([y[y != 0] * row_bound[y != 0], z[~ignored] * column_bound[~ignored]])
    # What was ignored must also be small beside the margin, for x as large as the data.
    doubt = 100 * np.abs(z[ignored]).sum() * (1 + largest(row_bound[y != 0]))
    return bool(terms.sum() > _MARGIN * np.abs(terms).sum() + doubt)


def is_improving_ray(problem: Problem, ray: Floats) -> bool:
    """Whether a feasible point can follow `ray` for ever, its objective improving all the way."""
    if _violation(ray, *recession(problem.lower, problem.upper)).any():
        return False
    excess = _violation(problem.matrix @ ray, *recession(problem.row_lower, problem.row_upper))
    gain = float(problem.cost @ ray) * (1.0 if problem.maximize else -1.0)
    stays_inside = np.all(excess <= _PERTURBATION * (abs(problem.matrix) @ np.abs(ray)))
    return bool(stays_inside and gain > 100 * _PERTURBATION * (np.abs(problem.cost) @ np.abs(ray)))


def recession(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds on a direction that never leaves the given bounds."""
    return np.where(np.isfinite(lower), 0.0, -np.inf), np.where(np.isfinite(upper), 0.0, np.inf)
