"""Measure how near a point and its duals are to an optimum of the problem as it was stated.

docs/reference/checks.md gives the formulas.
"""

import math
from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..runtime.arrays import Floats, Sparse
from ..runtime.jit.compiler import kernel
from ..runtime.threads.workers import Workers
from .sums import ROUNDING, Sums, activities, dot, plus_product, reduced_costs
from .units import BEYOND_THE_DATA, Units

_REACH = 1e3  # a bound is out of reach if, at one unit of price, it lies this many objectives away
_MOST_ROUNDING = 5e-8  # of the objective, unless the data themselves are too large for that
_BEYOND_ITS_DATA = 2.0  # the most rounding in the objective, over that of its own data


class Quality(NamedTuple):
    objective: float
    dual_objective: float
    primal_infeasibility: float  # the largest violation, in the problem's own units
    primal_residual: float
    dual_residual: float
    gap: float
    gap_beyond_rounding: float

    def is_feasible(self, tol: float) -> bool:
        return self.primal_residual <= tol

    @property
    def error(self) -> float:
        """The least tolerance at which the point is optimal."""
        return worst(self.primal_residual, self.dual_residual, self.gap_beyond_rounding)

    def is_optimal(self, tol: float) -> bool:
        return self.error <= tol


FIGURES = Quality._fields[:-1]  # those that a Result states


def violation(values: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def worst(*sizes: float) -> float:
    return math.nan if any(map(math.isnan, sizes)) else max(0.0, *sizes)


def measure(
    problem: Problem,
    x: Floats,
    duals: Floats,
    units: Units | None = None,
    workers: Workers | None = None,
) -> Quality:
    units, sense = units or Units.of(problem), -1.0 if problem.maximize else 1.0
    (height, width), matrix = problem.shape, Sparse.of(problem.matrix)
    y, workers = sense * np.asarray(duals, float), workers or Workers()
    activity, z = workers.for_set_up(problem.matrix.nnz).together(
        "check",
        lambda: activities(matrix, x, height),
        lambda: reduced_costs(matrix, sense * problem.cost, y),
    )
    objective = dot(problem.cost, x, problem.offset)
    size = min(abs(objective), max(abs(objective - problem.offset), units.objective))

    def tally(values: Sums, prices: Sums, lower: Floats, upper: Floats, own: slice) -> _Tally:
        of_lines = units.value, units.value_ceiling, units.price, units.price_ceiling
        of_all = max(size, units.objective), units.largest_bound
        return _Tally(*_tally(values, prices, lower, upper, *(of[own] for of in of_lines), *of_all))

    columns = tally(Sums.of(x), z, problem.lower, problem.upper, slice(width))
    rows = tally(activity, Sums.of(y), problem.row_lower, problem.row_upper, slice(width, None))
    dual_objective = objective - sense * (columns.difference + rows.difference)
    doubt = worst(abs(objective - dual_objective), columns.slackness + rows.slackness)
    data = abs(problem.offset) + columns.data + rows.data
    most_rounding = _MOST_ROUNDING * size + _BEYOND_ITS_DATA * ROUNDING * data
    rounding = min(ROUNDING * (columns.terms + abs(problem.offset)), most_rounding)
    return Quality(
        objective,
        dual_objective,
        worst(columns.miss, rows.miss),
        worst(columns.residual, rows.residual),
        worst(columns.dual_residual, rows.dual_residual),
        relative_gap(doubt, size, units.objective),
        relative_gap(doubt - rounding, size, units.objective),
    )


def relative_gap(doubt: float, size: float, unit: float) -> float:
    """An optimum of zero has no size to be relative to, so both objectives may instead be tiny."""
    return worst(min((doubt + size) / unit, doubt / size if size else math.inf))


class _Tally(NamedTuple):
    """Of the rows, or of the columns."""

    miss: float  # the largest violation of a bound
    residual: float
    dual_residual: float  # the largest price with no bound in reach
    difference: float  # their share of the primal objective less the dual one
    slackness: float  # each price times the room that is left to its bound
    terms: float
    data: float  # the dual objective's terms, at prices that the costs can explain


@kernel
def _tally(
    values: Sums,
    prices: Sums,
    lower: Floats,
    upper: Floats,
    unit: Floats,
    ceiling: Floats,
    price_unit: Floats,
    price_ceiling: Floats,
    objective: float,
    largest_bound: float,
) -> tuple[float, ...]:
    miss = residual = dual_residual = difference = rest = slackness = terms = data = 0.0
    nan = 0.0  # which `max` would pass over
    for k in range(lower.size):
        value, price = values.value[k], prices.value[k]
        above, below = (value - lower[k]) + values.rest[k], (upper[k] - value) - values.rest[k]
        nan, terms = nan + 0 * value, terms + values.terms[k] * prices.terms[k]
        missed = -min(above, below)
        if missed > 0:
            # A huge bound is real data, and no stand-in, if the objective is as huge.
            reached = BEYOND_THE_DATA * min(largest_bound, objective / price_unit[k])
            excused = ROUNDING * min(values.terms[k], max(ceiling[k], reached))
            miss, residual = max(miss, missed), max(residual, (missed - excused) / unit[k])
        room = above if price > 0 else below
        if room * price_unit[k] <= _REACH * objective:
            difference, rest = plus_product(difference, rest, abs(price), room)
            slackness += abs(price) * max(room, 0.0)
            bound = lower[k] if price > 0 else upper[k]
            data += min(abs(price), BEYOND_THE_DATA * price_unit[k]) * abs(bound)
        else:
            difference, rest = plus_product(difference, rest, price, value)
            excused = ROUNDING * min(prices.terms[k], price_ceiling[k])
            dual_residual = max(dual_residual, (abs(price) - excused) / price_unit[k])
    difference += rest
    dual_residual += 0 * difference
    return miss + nan, residual + nan, dual_residual, difference, slackness, terms, data
