"""Measure how near a point and its duals are to an optimum of the problem as it was stated."""

from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..runtime.arrays import Floats, largest
from .units import Units

ROUNDING = 1e-6  # times a tolerance of 1e-8: what adding up some terms can lose
FAR = 1e6  # a bound this many times further out than its own value cannot be binding
_BEYOND = 10.0  # nor can one this many times further out than every value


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
    return np.minimum(FAR * (unit + np.abs(values)), _BEYOND * (unit + worst(np.abs(values))))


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
    # A bound counts as far as the point reaches it, so one that is huge and idle hides nothing.
    stated = np.maximum(
        *(np.where(np.isfinite(bound), np.abs(bound), 0.0) for bound in (low, high))
    )
    rhs_size = worst(units.ordinary, np.minimum(stated, terms), low, -high)

    row_share, row_unpriced = priced(y, low, high, _reach(terms, units.bound))
    column_share, unpriced = priced(z, problem.lower, problem.upper, _reach(x, units.bound))
    cost_size = max(largest(problem.cost), units.cost)

    primal, dual = float(problem.cost @ x), sense * (row_share + column_share)
    objective_size = units.objective + min(abs(primal), abs(primal + problem.offset))
    objective_size += ROUNDING * float(dual_terms @ np.abs(x))
    from_violations = float(duals @ (activity - np.clip(activity, low, high)))
    return Quality(
        primal + problem.offset,
        dual + problem.offset,
        infeasibility,
        infeasibility / (rhs_size + ROUNDING * worst(terms)),
        worst(row_unpriced / cost_size, unpriced / (cost_size + ROUNDING * dual_terms)),
        min(abs(primal - dual), abs(primal - dual - from_violations)) / objective_size,
        worst(row_excess / (units.bound + terms), bound_excess / (units.bound + np.abs(x))),
        worst(row_unpriced / units.cost, unpriced / (units.cost + dual_terms)),
        abs(primal - dual) / objective_size,
    )
