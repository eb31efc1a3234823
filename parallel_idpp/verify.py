"""Check an answer against the problem as the user stated it. Nothing here trusts the solver."""

from typing import NamedTuple

import numpy as np

from .problem import Problem
from .runtime.arrays import Floats, largest
from .units import Units

ROUNDING = 1e-6  # times a tolerance of 1e-8: what adding up some terms can lose
_FAR = 1e6  # a bound this many times further out than its own value cannot be binding
_BEYOND = 10.0  # nor can one this many times further out than every value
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
    strict_gap: float  # with no allowance for the rows' violations

    def is_feasible(self, tol: float) -> bool:
        return self.primal_residual <= tol and self.local_primal_residual <= local_tolerance(tol)

    def is_optimal(self, tol: float) -> bool:
        return (
            self.is_feasible(tol)
            and self.dual_residual <= tol
            and self.gap <= tol
            and worst(self.local_dual_residual, self.strict_gap) <= local_tolerance(tol)
        )


FIGURES = Quality._fields[: Quality._fields.index("gap") + 1]  # those that a Result states


def local_tolerance(tol: float) -> float:
    return max(float(np.sqrt(tol)) / 10, tol)


def violation(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def worst(*arrays: Floats | float) -> float:
    return float(np.max([np.max(array, initial=0.0) for array in arrays]))  # keeps NaN


def priced(prices: Floats, lower: Floats, upper: Floats, reach: Floats) -> tuple[float, Floats]:
    """The dual objective's share from some bounds, and the prices with no bound within `reach`."""
    bound = np.where(prices > 0, lower, upper)
    near = np.abs(bound) <= reach
    return float(prices @ np.where(near, bound, 0.0)), np.where(near, 0.0, np.abs(prices))


def _reach(values: Floats, unit: float) -> Floats:
    return np.minimum(_FAR * (unit + np.abs(values)), _BEYOND * (unit + worst(np.abs(values))))


def measure(problem: Problem, x: Floats, duals: Floats, units: Units | None = None) -> Quality:
    units = units or Units.of(problem)
    sense = -1.0 if problem.maximize else 1.0
    matrix, sizes = problem.matrix, abs(problem.matrix)
    low, high = problem.row_lower, problem.row_upper
    activity, y = matrix @ x, sense * duals
    z = sense * problem.cost - matrix.T @ y
    terms, dual_terms = sizes @ np.abs(x), np.abs(problem.cost) + sizes.T @ np.abs(y)

    row_excess = violation(activity, low, high)
    bound_excess = violation(x, problem.lower, problem.upper)
    infeasibility = worst(row_excess, bound_excess)
    # A side counts as far as the point reaches it, so one that is huge and idle hides nothing.
    stated = np.maximum(*(np.where(np.isfinite(side), np.abs(side), 0.0) for side in (low, high)))
    side_size = worst(units.ordinary, np.minimum(stated, terms), low, -high)

    row_share, row_unpriced = priced(y, low, high, _reach(terms, units.side))
    column_share, unpriced = priced(z, problem.lower, problem.upper, _reach(x, units.side))
    cost_size = max(largest(problem.cost), units.cost)

    primal, dual = float(problem.cost @ x), sense * (row_share + column_share)
    objective_size = units.objective + min(abs(primal), abs(primal + problem.offset))
    objective_size += ROUNDING * float(dual_terms @ np.abs(x))
    from_violations = float(duals @ (activity - np.clip(activity, low, high)))
    return Quality(
        primal + problem.offset,
        dual + problem.offset,
        infeasibility,
        infeasibility / (side_size + ROUNDING * worst(terms)),
        worst(row_unpriced / cost_size, unpriced / (cost_size + ROUNDING * dual_terms)),
        min(abs(primal - dual), abs(primal - dual - from_violations)) / objective_size,
        worst(row_excess / (units.side + terms), bound_excess / (units.side + np.abs(x))),
        worst(row_unpriced / units.cost, unpriced / (units.cost + dual_terms)),
        abs(primal - dual) / objective_size,
    )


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


class Shortfall(NamedTuple):
    """What a Farkas certificate proves."""

    least_violation: float  # every point within its bounds misses some row by this much
    share: float  # the proof holds until each side and bound moves by this share of itself


def shortfall(problem: Problem, y: Floats, units: Units, dust: float = 0.0) -> Shortfall | None:
    """Farkas: the rows say y'Ax >= some value, which no x within its bounds can reach.

    Sides and bounds of at most `dust` do not count in the proof's favour.
    """
    z = -(problem.matrix.T @ y)
    column_bound = np.where(z > 0, problem.lower, problem.upper)
    endless = np.abs(z[np.isinf(column_bound)]).max(initial=0.0)
    if endless > _PERTURBATION * largest(problem.matrix.data) * np.abs(y).sum():
        return None  # as below, but sooner
    row_bound = np.where(y > 0, problem.row_lower, problem.row_upper)[y != 0]
    cancelled = np.abs(z) <= _PERTURBATION * (abs(problem.matrix).T @ np.abs(y))
    ignored = cancelled & (np.abs(column_bound) > _FAR * units.side)
    bounds = np.concatenate([row_bound, column_bound[~ignored]])
    terms = np.concatenate([y[y != 0], z[~ignored]]) * bounds
    margin = np.where(np.abs(bounds) <= dust, np.minimum(terms, 0.0), terms).sum()
    # What was ignored must also be small beside the margin, for x as large as the data.
    doubt = 100 * np.abs(z[ignored]).sum() * (units.side + largest(row_bound))
    size = np.abs(terms).sum()
    if not margin > _MARGIN * size + doubt:
        return None
    return Shortfall(float(margin / np.abs(y).sum()), float(margin / size))


def proves_infeasible(problem: Problem, y: Floats) -> bool:
    return bool(crossed_bounds(problem) or shortfall(problem, y, Units.of(problem)))


def is_improving_ray(problem: Problem, ray: Floats) -> bool:
    """Whether a feasible point can follow `ray` for ever, its objective improving all the way."""
    if violation(ray, *recession(problem.lower, problem.upper)).any():
        return False
    excess = violation(problem.matrix @ ray, *recession(problem.row_lower, problem.row_upper))
    gain = float(problem.cost @ ray) * (1.0 if problem.maximize else -1.0)
    stays_inside = np.all(excess <= _PERTURBATION * (abs(problem.matrix) @ np.abs(ray)))
    return bool(stays_inside and gain > 100 * _PERTURBATION * (np.abs(problem.cost) @ np.abs(ray)))


def recession(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds on a direction that never leaves the given bounds."""
    return np.where(np.isfinite(lower), 0.0, -np.inf), np.where(np.isfinite(upper), 0.0, np.inf)
