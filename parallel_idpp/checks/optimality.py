"""Measure how near a point and its duals are to an optimum of the problem as it was stated."""

import math
from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..runtime.arrays import Floats, Sparse, largest
from ..runtime.jit.compiler import kernel
from ..runtime.threads.workers import Workers
from .units import Units

ROUNDING = 1e-6  # times a tolerance of 1e-8: what adding up some terms can lose
FAR = 1e6  # a bound this many times further out than its own value cannot be binding
_MOST_ALLOWANCE = 20.0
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
    sizes = [float(v if isinstance(v, float) else np.max(v, initial=0.0)) for v in arrays]
    return math.nan if any(map(math.isnan, sizes)) else max([0.0, *sizes])


def measure(
    problem: Problem,
    x: Floats,
    duals: Floats,
    units: Units | None = None,
    workers: Workers | None = None,
) -> Quality:
    units, sense = units or Units.of(problem), -1.0 if problem.maximize else 1.0
    x, y, matrix = np.array(x, float), sense * np.array(duals, float), Sparse.of(problem.matrix)
    cost_size = max(largest(problem.cost), units.cost)

    def tally(values: Floats, terms: Floats, *rest: Floats) -> _Tally:
        return _Tally(*_tally(values, terms, *rest, units, largest(terms), cost_size))

    def of_rows() -> tuple[_Tally, Floats]:
        activity, terms, none = np.zeros((3, len(y)))
        _add_products(matrix, x, activity, terms)
        return tally(activity, terms, y, none, problem.row_lower, problem.row_upper), terms

    def of_columns() -> tuple[_Tally, Floats]:
        z, terms = sense * problem.cost, np.abs(problem.cost)
        _subtract_prices(matrix, y, z, terms)
        return tally(x, np.abs(x), z, terms, problem.lower, problem.upper), terms

    workers = (workers or Workers()).for_set_up(problem.matrix.nnz)
    (columns, dual_terms), (rows, terms) = workers.together("check", of_columns, of_rows)
    infeasibility = worst(rows.excess, columns.excess)
    rhs_size = worst(units.ordinary, rows.bound_reached) + ROUNDING * largest(terms)
    primal, dual = float(problem.cost @ x), sense * (rows.dual_objective + columns.dual_objective)
    objective_size = units.objective + min(abs(primal), abs(primal + problem.offset))
    # Rounding excuses a gap only as far as the terms of both objectives are large. Or else huge
    # values, or huge duals, that tie with ordinary ones could excuse any.
    terms_of_both = min(
        float(np.abs(problem.cost) @ np.abs(x)), rows.dual_terms + columns.dual_terms
    )
    most = _MOST_ALLOWANCE * (objective_size + ROUNDING * terms_of_both)
    objective_size += min(ROUNDING * float(dual_terms @ np.abs(x)), most)
    difference = abs(primal - dual)
    return Quality(
        primal + problem.offset,
        dual + problem.offset,
        infeasibility,
        infeasibility / rhs_size,
        worst(rows.unpriced, columns.unpriced),
        min(difference, abs(primal - dual - sense * rows.price_of_excess)) / objective_size,
        worst(rows.local_excess, columns.local_excess),
        worst(rows.local_unpriced, columns.local_unpriced),
        difference / objective_size,
    )


@kernel
def _add_products(matrix: Sparse, x: Floats, activity: Floats, terms: Floats) -> None:
    """Add Ax to `activity`, and the same sums without their signs to `terms`."""
    for j in range(x.size):
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            i, term = matrix.indices[entry], matrix.value[entry] * x[j]
            activity[i] += term
            terms[i] += abs(term)


@kernel
def _subtract_prices(matrix: Sparse, y: Floats, z: Floats, terms: Floats) -> None:
    """Take A'y from z, and add the same sums without their signs to `terms`."""
    for j in range(z.size):
        priced = size = 0.0
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            term = matrix.value[entry] * y[matrix.indices[entry]]
            priced, size = priced + term, size + abs(term)
        z[j] -= priced
        terms[j] += size


class _Tally(NamedTuple):
    """Of the rows, or of the columns."""

    excess: float  # the largest violation of a bound
    local_excess: float
    price_of_excess: float
    # The largest bound, each counted as far as the point reaches it. A huge idle one hides nothing.
    bound_reached: float
    dual_objective: float
    dual_terms: float  # that sum without its signs
    unpriced: float  # the largest price with no bound in reach
    local_unpriced: float


@kernel
def _tally(
    values: Floats,
    terms: Floats,
    prices: Floats,
    dual_terms: Floats,
    lower: Floats,
    upper: Floats,
    units: Units,
    largest_terms: float,
    cost_size: float,
) -> tuple[float, ...]:
    excess = local_excess = price_of_excess = reached = share = size = unpriced = local_unpriced = (
        0.0
    )
    nan = dual_nan = 0.0  # which `max` would pass over
    for k in range(values.size):
        value, price, low, high = values[k], prices[k], lower[k], upper[k]
        nan, dual_nan = nan + 0 * value, dual_nan + 0 * price
        missed = max(low - value, value - high)
        if missed > 0:
            excess = max(excess, missed)
            local_excess = max(local_excess, missed / (units.bound + terms[k]))
            price_of_excess += price * (missed if value > high else -missed)
        stated = max(abs(low) if low > -np.inf else 0.0, abs(high) if high < np.inf else 0.0)
        reached = max(reached, min(stated, terms[k]), low, -high)
        bound = low if price > 0 else high
        if abs(bound) <= min(
            FAR * (units.bound + terms[k]), _BEYOND * (units.bound + largest_terms)
        ):
            share, size = share + price * bound, size + abs(price * bound)
        else:
            unpriced = max(unpriced, abs(price) / (cost_size + ROUNDING * dual_terms[k]))
            local_unpriced = max(local_unpriced, abs(price) / (units.cost + dual_terms[k]))
    of_values = excess + nan, local_excess + nan, price_of_excess, reached
    return of_values + (share, size, unpriced + dual_nan, local_unpriced + dual_nan)  # noqa: RUF005
