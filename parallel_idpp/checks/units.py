"""Each row's and column's own unit, which stands in for 1 in its tolerance.

Units come from the problem alone, so no answer can loosen a test. docs/reference/checks.md gives
the formulas. Arrays here run over the *lines*: the columns and then the rows.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..problem import Problem, limits_of
from ..runtime.arrays import Flags, Floats, Sparse, largest
from ..runtime.jit.compiler import kernel
from .exchange import Exchange, without_dust
from .sums import activities

_BORROWED = 10.0  # the size of a line that has none of its own, over the least size nearby
_MOST_UNIT = 100.0  # of a column. Larger numbers may say where the origin is, and not how fine
_FINEST = 1e-4  # of a row's largest entry
BEYOND_THE_DATA = 100.0  # a value or a price this many times the data's is not explained by them
_MOST_TERMS = 10.0  # of a row, whose rounding is excused, over the data's own
_HARMLESS = 2e8  # units, whose rounding is under a millionth of one
_CANCELLED = 1e-13  # of its terms: a difference that should have been zero
_TYPED_DIGITS = 6
_NOISE = 1e-9  # of a bound that is no stand-in for infinity


class Entries(NamedTuple):
    """What the units take from the matrix alone."""

    matrix: sp.csc_array  # without its dust
    exchange: Exchange
    top: Floats  # 1 for a column, a row's largest entry, and infinity for an empty row

    @classmethod
    def of(cls, matrix: sp.csc_array) -> "Entries":
        matrix = without_dust(matrix)
        top = np.append(np.ones(matrix.shape[1]), row_sizes(matrix))
        top[top == 0] = np.inf
        return cls(matrix, Exchange(matrix), top)


class Units(NamedTuple):
    """A ceiling is on the terms whose rounding is excused. Any larger would hide the data."""

    scale: Floats  # dividing by these brings the entries, and the smaller bounds, near 1
    size: Floats  # of a column's value, or of a row's activity
    value: Floats  # the same, as far as the origin's place cannot have raised it
    price: Floats  # of a reduced cost, or of a dual
    objective: float
    value_ceiling: Floats
    price_ceiling: Floats
    largest_bound: float

    @classmethod
    def of(cls, problem: Problem, entries: Entries | None = None) -> "Units":
        height, width = problem.shape
        matrix, exchange, top = entries or Entries.of(problem.matrix)
        limits, largest_cost = limits_of(problem), largest(problem.cost)
        # A bound that keeps its line away from 0 is never a stand-in for infinity.
        away = np.maximum(limits[0], -limits[1])
        required = away.max(initial=0.0)
        largest_bound, (own, least) = largest(limits), np.empty((2, height + width))
        noise = _noise(limits, required, largest_bound)
        _set_sizes(limits, *_at_corner(problem), noise, own, least)
        # An empty row has no entry to show its unit, but rounding does not leave short decimals.
        for line in np.flatnonzero(np.isinf(top) & (away > _CANCELLED) & (away <= noise)):
            if float(f"{away[line]:.{_TYPED_DIGITS}g}") == away[line]:
                own[line] = least[line] = away[line]
        nearby, usual = exchange.of(least)
        # One tiny number should not make all its neighbours harder to meet than the other rows.
        floor = np.minimum(usual, np.minimum(top, 1.0))
        size = _own_or_borrowed(own, least, np.maximum(_BORROWED * nearby, floor))

        cost = np.append(np.abs(problem.cost), np.zeros(height))
        cost[cost <= _CANCELLED * min(largest_cost, 1.0)] = np.inf
        price = _own_or_borrowed(cost, cost, _BORROWED * exchange.of(cost, are_prices=True)[0])
        worth = float((cost * size).min()) if largest_cost else 1.0

        finest = _finest(problem, matrix, top)
        nearest = np.abs(np.clip(0.0, problem.lower, problem.upper))
        forced = np.append(nearest, activities(Sparse.of(problem.matrix), nearest, height).terms)
        converted = np.minimum(usual * (away / usual).max(initial=0.0), required)
        data = np.maximum(np.maximum(size, forced), converted)
        return cls(
            usual,
            size,
            np.minimum(size, _MOST_UNIT * finest),
            price,
            min(worth / _BORROWED, float(cost.min(initial=1.0))),
            np.maximum(_MOST_TERMS * data, _HARMLESS * np.minimum(size, finest)),
            BEYOND_THE_DATA * np.maximum(price, largest_cost),
            largest_bound,
        )


def _noise(limits: Floats, required: float, largest_bound: float) -> float:
    """A bound below this is taken for the rounding of a zero."""
    if required < 1:
        required = np.abs(limits).max(where=np.abs(limits) <= _MOST_UNIT, initial=required)
    return max(_NOISE * min(required, 1.0), _CANCELLED * min(largest_bound, 1.0))


def _at_corner(problem: Problem) -> tuple[Floats, Floats]:
    """Each line's value, and its terms, with every column at a bound if it has one."""
    corner = np.where(np.isfinite(problem.lower), problem.lower, problem.upper)
    corner[np.isinf(corner)] = 0.0
    rows, none = activities(Sparse.of(problem.matrix), corner, problem.shape[0]), 0 * corner
    return np.append(none, rows.value), np.append(none, rows.terms)


@kernel
def _set_sizes(
    limits: Floats, corner: Floats, terms: Floats, noise: float, own: Floats, least: Floats
) -> None:
    """A line's sizes are its range, and each bound's distance from 0 and from the corner.

    `least` is the least that is not zero. That is its `own` too, unless some distance is zero.
    """
    for line in range(own.size):
        low, high = limits[0, line], limits[1, line]
        size, has_zero = np.inf, False
        if high - low > max(noise, _CANCELLED * abs(low)):
            size = high - low
        for bound in (low, high):
            for distance in (abs(bound), abs(bound - corner[line])):
                if distance > max(noise, _CANCELLED * terms[line]):
                    size = min(size, distance)
                else:
                    has_zero = True
        own[line], least[line] = np.inf if has_zero else size, size


def _finest(problem: Problem, matrix: sp.csc_array, top: Floats) -> Floats:
    """Each row's largest entry, or its least in a free column, whose origin is wholly arbitrary."""
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    if not is_free.any():
        return top
    free, finest = matrix[:, is_free], top.copy()
    np.minimum.at(finest, len(is_free) + free.indices, np.abs(free.data))
    return np.maximum(finest, _FINEST * top)


def _own_or_borrowed(own: Floats, stated: Floats, nearby: Floats) -> Floats:
    """A part of the problem that states no size at all takes a typical one of the rest."""
    units = np.where(own < np.inf, own, np.minimum(nearby, stated))
    if (is_lacking := ~((units > 0) & (units < np.inf))).any():
        sizes = stated[stated < np.inf]
        units[is_lacking] = math.exp(np.log(sizes).mean()) if sizes.size else 1.0
    return units


def row_sizes(matrix: sp.csc_array, among: Flags | None = None) -> Floats:
    """Each row's largest entry, in all columns or in some."""
    sizes, counted = np.zeros(matrix.shape[0]), np.ones(matrix.shape[1], bool)
    _largest_in_rows(Sparse.of(matrix), counted if among is None else among, sizes)
    return sizes


@kernel
def _largest_in_rows(by_column: Sparse, counted: Flags, sizes: Floats) -> None:
    for j in range(counted.size):
        if counted[j]:
            for entry in range(by_column.start[j], by_column.start[j + 1]):
                i = by_column.indices[entry]
                sizes[i] = max(sizes[i], abs(by_column.value[entry]))
