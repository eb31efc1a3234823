"""A basis with its values and reduced costs, and the steps that every kind of pivot shares.

With B the basic columns, the tableau is B^-1 [A -I]. Only one row and one column exist at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Flags, Floats, Ints, Sparse, int64, uint64
from ..runtime.jit.compiler import inline, subroutine
from .lu.triangles import (
    NONE,
    Lu,
    SparseVector,
    add,
    ascend,
    finish_column,
    finish_row,
    needs_refactorisation,
    replace,
)

RISES, FALLS = 1, 2  # the ways in which a nonbasic variable is free to move
# Why a kernel returns. BLOCKED is an infeasible row, or an unbounded column, of the `culprit`.
DONE, PAUSED, BLOCKED = range(3)
TALLY = np.dtype([(name, "i8") for name in ("pivots", "pause_at", "culprit", "waiting")])
_NEGLIGIBLE = 1e-13
_DENSE = 0.15  # the share of rows above which it is quicker to run through the matrix in order


class Variables(NamedTuple):
    """The bounds and costs are working copies, which the simplex method may shift."""

    lower: Floats
    upper: Floats
    cost: Floats
    value: Floats
    reduced_cost: Floats
    primal_tolerance: Floats
    dual_tolerance: Floats
    freedom: Ints  # 0 if basic or fixed
    slot: Ints  # NONE if nonbasic
    basic: Ints  # the variable in each slot


class Queue(NamedTuple):
    """The variables that may be infeasible, and the weight of each in the choice among them."""

    items: Ints
    holds: Flags
    weight: Floats
    is_exact: bool  # the weights are true lengths, and the dual method keeps them so


class Tableau(NamedTuple):
    by_column: Sparse
    by_row: Sparse
    lu: Lu
    column: SparseVector  # by slot
    row: SparseVector  # by variable, for those that are free to move
    inverse_row: SparseVector  # of B, by row
    overlap: SparseVector  # of that row with the others, by slot
    sums: Floats
    tally: Any


@inline
def must_pause(tableau: Tableau) -> bool:
    return (
        needs_refactorisation(tableau.lu) or tableau.lu.counts[0].work >= tableau.tally[0].pause_at
    )


@inline
def enqueue(queue: Queue, tally: Any, j: int) -> None:
    if not queue.holds[j]:
        queue.holds[j], queue.items[tally[0].waiting] = True, j
        tally[0].waiting += 1


@inline
def rest_at(variables: Variables, j: int, value: float) -> None:
    variables.value[j] = value
    rises, falls = value < variables.upper[j], value > variables.lower[j]
    variables.freedom[j] = RISES * rises + FALLS * falls


@inline
def add_column(tableau: Tableau, j: int, multiple: float) -> None:
    """To the right-hand side of the next solve."""
    lu, matrix = tableau.lu, tableau.by_column
    for entry in range(matrix.start[j], matrix.start[j + 1]):
        add(lu.scatter, lu.slot_of_row[matrix.indices[entry]], multiple * matrix.value[entry])


@inline
def start_column(tableau: Tableau, j: int) -> None:
    """The half of variable j's column that an update needs."""
    add_column(tableau, j, 1.0)
    ascend(tableau.lu.lower, tableau.lu.scatter, tableau.lu.half_column, tableau.lu.counts)


@inline
def solve_column(lu: Lu, result: SparseVector) -> None:
    ascend(lu.lower, lu.scatter, lu.half_column, lu.counts)
    finish_column(lu, result)


@inline
def start_row(lu: Lu, slot: int) -> None:
    add(lu.scatter, slot, 1.0)
    ascend(lu.upper, lu.scatter, lu.half_row, lu.counts)


@subroutine
def find_inverse_row(tableau: Tableau, slot: int) -> None:
    start_row(tableau.lu, slot)
    finish_row(tableau.lu, tableau.inverse_row)


@inline
def find_row(tableau: Tableau, freedom: Ints, slot: int) -> None:
    find_inverse_row(tableau, slot)
    multiply_row(tableau, freedom)


@subroutine
def multiply_row(tableau: Tableau, freedom: Ints) -> None:
    """From `inverse_row` to `row`."""
    if tableau.inverse_row.size[0] > _DENSE * tableau.lu.row_of_slot.size:
        _multiply_by_columns(tableau, freedom)
    else:
        _multiply_by_rows(tableau, freedom)


@inline
def _multiply_by_rows(tableau: Tableau, freedom: Ints) -> None:
    inverse, row, matrix, sums = tableau.inverse_row, tableau.row, tableau.by_row, tableau.sums
    found, size, work = uint64(0), uint64(0), 0
    for place in range(uint64(inverse.size[0])):
        i, factor = inverse.indices[place], inverse.value[place]
        work += int64(matrix.start[i + 1] - matrix.start[i])
        for entry in range(matrix.start[i], matrix.start[i + 1]):
            j = matrix.indices[entry]
            if freedom[j]:
                row.indices[found] = j
                found += uint64(sums[j] == 0)
                sums[j] = sums[j] + factor * matrix.value[entry] or 1e-300
    for place in range(found):
        j = row.indices[place]
        row.indices[size], row.value[size], sums[j] = j, sums[j], 0.0
        size += uint64(abs(row.value[size]) > _NEGLIGIBLE)
    row.size[0] = size
    tableau.lu.counts[0].work += work + 4 * int64(found)


@inline
def _multiply_by_columns(tableau: Tableau, freedom: Ints) -> None:
    inverse, row, matrix, dense = tableau.inverse_row, tableau.row, tableau.by_column, tableau.sums
    for place in range(uint64(inverse.size[0])):
        dense[inverse.indices[place]] = inverse.value[place]
    size = uint64(0)
    for j in range(uint64(freedom.size)):
        total = 0.0
        for entry in range(matrix.start[j], matrix.start[j + uint64(1)]):
            total += dense[matrix.indices[entry]] * matrix.value[entry]
        row.indices[size], row.value[size] = j, total
        size += uint64((abs(total) > _NEGLIGIBLE) & (freedom[j] != 0))
    dense[: tableau.lu.row_of_slot.size], row.size[0] = 0.0, size
    tableau.lu.counts[0].work += matrix.value.size // 2 + 2 * int64(size)


@inline
def move_values(variables: Variables, column: SparseVector, j: int, step: float) -> None:
    """Raise nonbasic j by `step`, and let the basic variables follow."""
    variables.value[j] += step
    for place in range(uint64(column.size[0] if step else 0)):
        variables.value[variables.basic[column.indices[place]]] -= step * column.value[place]


@inline
def move_prices(variables: Variables, row: SparseVector, j: int, step: float) -> None:
    """Lower basic j's reduced cost by `step`, and let the nonbasic ones follow."""
    variables.reduced_cost[j] -= step
    for place in range(uint64(row.size[0] if step else 0)):
        variables.reduced_cost[row.indices[place]] -= step * row.value[place]


@subroutine
def exchange(
    tableau: Tableau, variables: Variables, leaving: int, entering: int, pivot: float
) -> bool:
    """Change the basis alone. Returns False, having done nothing, if it needs a new factor."""
    slot = replace(tableau.lu, int64(variables.slot[leaving]), pivot)
    if slot == NONE:
        return False
    variables.slot[leaving], variables.slot[entering] = NONE, slot
    variables.basic[slot], variables.freedom[entering] = entering, 0
    tableau.tally[0].pivots += 1
    return True


@inline
def squared_norm(vector: SparseVector) -> float:
    total = 0.0
    for value in vector.value[: vector.size[0]]:
        total += value * value
    return total
