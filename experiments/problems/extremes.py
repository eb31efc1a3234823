"""Seeded LPs with numbers that stand for "no limit" or "never", or that mix units.

Each is made from an ordinary twin, which any solver can be trusted with, and has the same optimum.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from parallel_idpp import Problem
from parallel_idpp.problem import limits_of, with_limits

from .families import Case


def _solvable(random: Generator) -> Problem:
    """Made from an optimum and its duals. With whole data it is degenerate, and often has rays."""
    rows, columns = random.integers(1, 14, 2)
    is_whole = random.random() < 0.5

    def numbers(most: int, shape: object) -> np.ndarray:
        drawn = random.uniform(-most, most, shape)  # type: ignore[call-overload]
        return np.round(drawn, 0 if is_whole else 1)

    def limits_and_prices(values: np.ndarray) -> tuple[np.ndarray, ...]:
        kind, (below, above) = random.integers(0, 7, len(values)), abs(numbers(3, (2, len(values))))
        lower = np.select(
            [kind < 2, kind == 2, kind < 5], [values, values - below, -np.inf], values
        )
        upper = np.select(
            [kind == 3, kind == 5, kind % 2 == 0], [values, values, values + above], np.inf
        )
        upper[(kind == 4) & (random.random(len(values)) < 0.7)] = np.inf
        signs = np.select([lower == values, upper == values], [1.0, -1.0], 0.0)
        return lower, upper, signs * abs(numbers(3, len(values)))

    matrix = numbers(5, (rows, columns)) * (random.random((rows, columns)) < 0.5)
    x = numbers(8, columns)
    (lower, upper, z), (row_lower, row_upper, y) = map(limits_and_prices, (x, matrix @ x))
    return Problem(np.round(matrix.T @ y + z, 9), matrix, row_lower, row_upper, lower, upper)


def stand_in_bounds(random: Generator) -> Case:
    """1e9 to 1e19, in place of some or all of the infinite bounds. One in five is infeasible."""
    twin = _solvable(random)
    if random.random() < 0.2:
        shift = random.integers(-9, 10, twin.shape[0])
        twin = twin.replace(
            cost=0 * twin.cost, row_lower=twin.row_lower + shift, row_upper=twin.row_upper + shift
        )
    limits = limits_of(twin)
    huge = 10.0 ** random.integers(9, 20, limits.shape if random.random() < 0.3 else 1)
    is_replaced = np.isinf(limits) & (random.random(limits.shape) < random.choice([0.6, 1.0]))
    return Case(with_limits(twin, np.where(is_replaced, np.sign(limits) * huge, limits)), twin)


def penalties(random: Generator) -> Case:
    """Slacks at 1e6 to 1e12 on the rows of a problem that needs none."""
    twin = _solvable(random)
    rows = sp.eye_array(twin.shape[0], format="csc")
    slacks = sp.hstack([rows, -rows][: random.integers(1, 3)])
    count = slacks.shape[1]
    cost = np.full(count, 10.0 ** random.integers(6, 13, count if random.random() < 0.3 else 1))
    elastic = twin.replace(
        cost=np.append(twin.cost, cost),
        matrix=sp.hstack([twin.matrix, slacks]),
        lower=np.append(twin.lower, np.zeros(count)),
        upper=np.append(twin.upper, np.full(count, np.inf)),
    )
    return Case(elastic, twin)


def mixed_units(random: Generator) -> Case:
    """Each row and each column in a unit of its own, from a thousandth to a thousand."""
    twin = _solvable(random)
    row, column = (10.0 ** random.integers(-3, 4, size) for size in twin.shape)
    scaled = Problem(
        twin.cost * column,
        sp.diags_array(row) @ twin.matrix @ sp.diags_array(column),
        twin.row_lower * row,
        twin.row_upper * row,
        twin.lower / column,
        twin.upper / column,
    )
    return Case(scaled, twin)


EXTREMES: dict[str, Callable[[Generator], Case]] = {
    family.__name__: family for family in (stand_in_bounds, penalties, mixed_units)
}
