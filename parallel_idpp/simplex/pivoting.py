"""The dual and the primal simplex method, each from a basis that is feasible on its own side.

Each takes the variable whose infeasibility is largest for the length of its edge. The lengths are
estimates, which are corrected whenever an edge is worked out.
"""

import numpy as np

from ..runtime.arrays import int64, uint64
from ..runtime.jit.compiler import inline, kernel, subroutine
from .lu.triangles import NONE, finish_column
from .ratios import dual_step, primal_step
from .tableau import (
    BLOCKED,
    DONE,
    FALLS,
    PAUSED,
    RISES,
    Queue,
    Tableau,
    Variables,
    enqueue,
    exchange,
    find_inverse_row,
    find_row,
    move_prices,
    move_values,
    multiply_row,
    must_pause,
    rest_at,
    squared_norm,
    start_column,
)

_LEAST_PIVOTS = 1e-7, 1e-10  # the second is tried if nothing else blocks
_LEEWAY = 0.5
_UNDERRATED = 4.0  # an edge this much longer than was thought, squared, is not taken at once


@inline
def _excess(variables: Variables, j: int) -> float:
    """By how much a value is above its upper bound, or, if negative, below its lower one."""
    value = variables.value[j]
    excess = value - min(max(value, variables.lower[j]), variables.upper[j])
    return excess if abs(excess) > variables.primal_tolerance[j] else 0.0


@inline
def _gain(variables: Variables, j: int) -> float:
    """The reduced cost, if the variable is free to move against it."""
    price = variables.reduced_cost[j]
    may_move = variables.freedom[j] & (RISES if price < 0 else FALLS)
    return price if may_move and abs(price) > variables.dual_tolerance[j] else 0.0


@subroutine
def _worst(tableau: Tableau, variables: Variables, queue: Queue, of_values: bool) -> int:
    worst, merit, kept = NONE, 0.0, 0
    for j in queue.items[: tableau.tally[0].waiting]:
        miss = _excess(variables, j) if of_values else _gain(variables, j)
        queue.items[kept], queue.holds[j] = j, miss != 0
        kept += miss != 0
        if miss * miss > merit * queue.weight[j]:
            worst, merit = int64(j), miss * miss / queue.weight[j]
    tableau.tally[0].waiting = kept
    tableau.lu.counts[0].work += 2 * kept
    return worst


@kernel
def dual_pivots(tableau: Tableau, variables: Variables, queue: Queue) -> int:
    row, column, weight = tableau.row, tableau.column, queue.weight
    while not must_pause(tableau):
        leaving = _worst(tableau, variables, queue, np.bool_(True))
        if leaving == NONE:
            return DONE
        excess = _excess(variables, leaving)
        find_inverse_row(tableau, int64(variables.slot[leaving]))
        thought, weight[leaving] = weight[leaving], squared_norm(tableau.inverse_row)
        if weight[leaving] > _UNDERRATED * thought:
            continue
        multiply_row(tableau, variables.freedom)
        for least in _LEAST_PIVOTS:
            place, step = dual_step(variables, row, np.sign(excess), np.inf, least, _LEEWAY)
            if place != NONE:
                break
        if place == NONE:
            tableau.tally[0].culprit = leaving
            return BLOCKED
        entering, pivot = int64(row.indices[place]), row.value[place]
        start_column(tableau, entering)
        finish_column(tableau.lu, column)
        if not exchange(tableau, variables, leaving, entering, pivot):
            break
        move_prices(variables, row, leaving, np.sign(excess) * step)
        variables.cost[entering] -= variables.reduced_cost[entering]  # if it had overstepped
        variables.reduced_cost[entering] = 0.0
        move_values(variables, column, entering, excess / pivot)
        rest_at(variables, leaving, (variables.upper if excess > 0 else variables.lower)[leaving])
        weight[entering] = scale = weight[leaving] / pivot**2
        enqueue(queue, tableau.tally, entering)
        for entry in range(uint64(column.size[0])):
            j = variables.basic[column.indices[entry]]
            weight[j] = max(weight[j], scale * column.value[entry] ** 2)
            if _excess(variables, j):
                enqueue(queue, tableau.tally, j)
    return PAUSED


@kernel
def primal_pivots(tableau: Tableau, variables: Variables, queue: Queue) -> int:
    row, column, weight = tableau.row, tableau.column, queue.weight
    while not must_pause(tableau):
        entering = _worst(tableau, variables, queue, np.bool_(False))
        if entering == NONE:
            return DONE
        price = variables.reduced_cost[entering]
        start_column(tableau, entering)
        finish_column(tableau.lu, column)
        thought, weight[entering] = weight[entering], 1 + squared_norm(column)
        if weight[entering] > _UNDERRATED * thought:
            continue
        sign, target = (
            -np.sign(price),
            (variables.upper if price < 0 else variables.lower)[entering],
        )
        most = abs(target - variables.value[entering])
        for least in _LEAST_PIVOTS:
            place, step = primal_step(variables, column, sign, most, least, _LEEWAY)
            if step < np.inf:
                break
        if step == np.inf:
            tableau.tally[0].culprit = entering
            return BLOCKED
        if place == NONE:
            move_values(variables, column, entering, sign * step)
            rest_at(variables, entering, target)
            continue
        slot, pivot = int64(column.indices[place]), column.value[place]
        leaving = int64(variables.basic[slot])
        find_row(tableau, variables.freedom, slot)
        if not exchange(tableau, variables, leaving, entering, pivot):
            break
        move_values(variables, column, entering, sign * step)
        bounds = variables.lower if sign * pivot > 0 else variables.upper
        if step == 0 and variables.lower[leaving] < variables.upper[leaving]:
            bounds[leaving] = variables.value[leaving]  # it may have overstepped
        rest_at(variables, leaving, bounds[leaving])
        move_prices(variables, row, leaving, price / pivot)
        variables.reduced_cost[entering] = 0.0
        weight[leaving] = scale = weight[entering] / pivot**2
        enqueue(queue, tableau.tally, leaving)
        for entry in range(uint64(row.size[0])):
            j = row.indices[entry]
            weight[j] = max(weight[j], scale * row.value[entry] ** 2)
            if _gain(variables, j):
                enqueue(queue, tableau.tally, j)
    return PAUSED
