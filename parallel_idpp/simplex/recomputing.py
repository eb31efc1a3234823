"""Work out a basis's values and reduced costs afresh, since pivots let rounding build up."""

import numpy as np

from ..runtime.arrays import Floats, uint64
from ..runtime.jit.compiler import kernel
from .lu.factoring import scale_for
from .lu.triangles import NONE, add, ascend, finish_row
from .tableau import Tableau, Variables, rest_at, solve_column


@kernel
def take_bounds(variables: Variables, lower: Floats, upper: Floats) -> None:
    """A nonbasic variable follows the bound that it was at, unless that has gone."""
    for j in range(uint64(lower.size)):
        value = variables.value[j]
        is_low, is_up = value <= variables.lower[j], value >= variables.upper[j]
        if is_low and lower[j] > -np.inf and not (is_up and variables.reduced_cost[j] < 0):
            value = lower[j]
        elif is_up and upper[j] < np.inf:
            value = upper[j]
        variables.lower[j], variables.upper[j] = lower[j], upper[j]
        if variables.slot[j] == NONE:
            rest_at(variables, j, min(max(value, lower[j]), upper[j]))


@kernel
def compute_values(tableau: Tableau, variables: Variables, solves: int) -> None:
    """The basic ones, from the nonbasic ones."""
    lu, matrix, value = tableau.lu, tableau.by_column, variables.value
    residual, column = tableau.sums[: lu.row_of_slot.size], tableau.column
    for j in range(uint64(value.size)):
        if variables.slot[j] != NONE:
            value[j] = 0.0
    for _ in range(solves):
        for j in range(uint64(value.size)):
            if value[j] != 0:
                for entry in range(matrix.start[j], matrix.start[j + uint64(1)]):
                    residual[matrix.indices[entry]] += matrix.value[entry] * value[j]
        largest = 0.0
        for i in range(uint64(residual.size)):
            largest = max(largest, abs(residual[i]))
        scale = scale_for(largest)
        for i in range(uint64(residual.size)):
            if residual[i] != 0:
                add(lu.scatter, lu.slot_of_row[i], residual[i] / scale)
                residual[i] = 0.0
        solve_column(lu, column)
        for place in range(uint64(column.size[0])):
            value[variables.basic[column.indices[place]]] -= scale * column.value[place]


@kernel
def compute_duals(tableau: Tableau, variables: Variables, solves: int) -> None:
    """The reduced costs, which are 0 for the basic variables."""
    lu, matrix, price = tableau.lu, tableau.by_column, variables.reduced_cost
    y, step = tableau.sums[: lu.row_of_slot.size], tableau.column
    for j in range(uint64(price.size)):
        price[j] = variables.cost[j]
    for _ in range(solves):
        largest = 0.0
        for j in range(uint64(price.size)):
            if variables.slot[j] != NONE:
                largest = max(largest, abs(price[j]))
        scale = scale_for(largest)
        for j in range(uint64(price.size)):
            if variables.slot[j] != NONE and price[j] != 0:
                add(lu.scatter, variables.slot[j], price[j] / scale)
        ascend(lu.upper, lu.scatter, lu.half_row, lu.counts)
        finish_row(lu, step)
        for place in range(uint64(step.size[0])):
            y[step.indices[place]] += scale * step.value[place]
        for j in range(uint64(price.size)):
            total = 0.0
            for entry in range(matrix.start[j], matrix.start[j + uint64(1)]):
                total += matrix.value[entry] * y[matrix.indices[entry]]
            price[j] = variables.cost[j] - total
    y[:] = 0.0
    for j in range(uint64(price.size)):
        if variables.slot[j] != NONE:
            price[j] = 0.0
