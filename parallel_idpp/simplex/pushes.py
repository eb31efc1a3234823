"""Megiddo's pushes, which turn any optimal pair of points into a basic one.

Each takes one variable to where a basis needs it, or pivots with whatever gets in the way. The
points stay optimal, and no variable needs a second push.
"""

import numpy as np

from ..runtime.arrays import Ints, int64
from ..runtime.jit.compiler import kernel
from .lu.triangles import NONE, finish_column
from .ratios import dual_step, primal_step
from .tableau import (
    FALLS,
    RISES,
    Tableau,
    Variables,
    exchange,
    find_row,
    move_prices,
    move_values,
    must_pause,
    rest_at,
    start_column,
    start_row,
)

_LEAST_PIVOT = 1e-5
_LEEWAY = 10.0


@kernel
def push_prices(tableau: Tableau, variables: Variables, pending: Ints) -> int:
    """Take basic variables' reduced costs to 0. Returns how many are done."""
    row = tableau.row
    for done in range(pending.size):
        j = pending[done]
        price = variables.reduced_cost[j]
        if variables.slot[j] == NONE or price == 0:
            continue
        if must_pause(tableau):
            return done
        find_row(tableau, variables.freedom, int64(variables.slot[j]))
        sign = np.sign(price)
        place, step = dual_step(variables, row, sign, abs(price), _LEAST_PIVOT, _LEEWAY)
        if place == NONE:
            move_prices(variables, row, j, price)
            continue
        entering = int64(row.indices[place])
        start_column(tableau, entering)
        if not exchange(tableau, variables, j, entering, row.value[place]):
            return done
        move_prices(variables, row, j, sign * step)
        rest_at(variables, j, variables.value[j])
        variables.reduced_cost[entering] = 0.0
    return pending.size


@kernel
def push_values(tableau: Tableau, variables: Variables, pending: Ints) -> int:
    """Take nonbasic variables to a bound. Returns how many are done."""
    column = tableau.column
    for done in range(pending.size):
        j = pending[done]
        if variables.freedom[j] != RISES + FALLS:
            continue
        if must_pause(tableau):
            return done
        start_column(tableau, j)
        finish_column(tableau.lu, column)
        value, lower, upper = variables.value[j], variables.lower[j], variables.upper[j]
        sign, target = (-1.0, lower) if value - lower <= upper - value else (1.0, upper)
        place, step = primal_step(
            variables, column, sign, abs(target - value), _LEAST_PIVOT, _LEEWAY
        )
        if step == np.inf:  # a free variable: it becomes basic if anything can stop it
            sign, target = -sign, 0.0
            place, step = primal_step(variables, column, sign, np.inf, _LEAST_PIVOT, _LEEWAY)
        if place == NONE:
            move_values(variables, column, j, target - value)
            rest_at(variables, j, target)
            continue
        slot, pivot = int64(column.indices[place]), column.value[place]
        leaving = int64(variables.basic[slot])
        start_row(tableau.lu, slot)
        if not exchange(tableau, variables, leaving, j, pivot):
            return done
        move_values(variables, column, j, sign * step)
        bounds = variables.lower if sign * pivot > 0 else variables.upper
        rest_at(variables, leaving, bounds[leaving])
    return pending.size
