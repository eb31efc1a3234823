"""The dual and the primal simplex method, each from a basis that is feasible on its own side.

Each takes the variable whose infeasibility is largest for the length of its edge. The lengths are
estimates, which are corrected whenever an edge is worked out. From a cold start the dual method
keeps them exact, and flips bounds. That doubles the work of a pivot, but saves most of the pivots.
"""

import numpy as np

from ..runtime.arrays import int64, uint64
from ..runtime.jit.compiler import inline, kernel, subroutine
from .lu.triangles import NONE, add, finish_column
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
    add_column,
    enqueue,
    exchange,
    find_inverse_row,
    find_row,
    move_prices,
    move_values,
    multiply_row,
    must_pause,
    rest_at,
    solve_column,
    squared_norm,
    start_column,
)

_LEAST_PIVOTS = 1e-7, 1e-10  # the second is tried if nothing else blocks
_LEEWAY = 0.5
_LEAST_WEIGHT = 1e-4
_MOST_DOUBTS = 8  # in a row: where all weights are underrated, correcting each would never end
_UNDERRATED = 4.0  # an edge this much longer than was thought, squared, is not taken at once


@inline
def excess_of(variables: Variables, j: int) -> float:
    """By how much a value is above its upper bound, or, if negative, below its lower one."""
    value = variables.value[j]
    excess = value - min(max(value, variables.lower[j]), variables.upper[j])
    return excess if abs(excess) > variables.primal_tolerance[j] else 0.0


@inline
def gain_of(variables: Variables, j: int) -> float:
    """The reduced cost, if the variable is free to move against it."""
    price = variables.reduced_cost[j]
    may_move = variables.freedom[j] & (RISES if price < 0 else FALLS)
    return price if may_move and abs(price) > variables.dual_tolerance[j] else 0.0


@subroutine
def _worst(tableau: Tableau, variables: Variables, queue: Queue, of_values: bool) -> int:
    worst, merit, kept = NONE, 0.0, 0
    for j in queue.items[: tableau.tally[0].waiting]:
        miss = excess_of(variables, j) if of_values else gain_of(variables, j)
        queue.items[kept], queue.holds[j] = j, miss != 0
        kept += miss != 0
        if miss * miss > merit * queue.weight[j]:
            worst, merit = int64(j), miss * miss / queue.weight[j]
    tableau.tally[0].waiting = kept
    tableau.lu.counts[0].work += 2 * kept
    return worst


@kernel
def dual_pivots(tableau: Tableau, variables: Variables, queue: Queue) -> int:
    row, column, weight, doubts = tableau.row, tableau.column, queue.weight, 0
    while not must_pause(tableau):
        leaving = _worst(tableau, variables, queue, np.bool_(True))
        if leaving == NONE:
            return DONE
        excess = excess_of(variables, leaving)
        find_inverse_row(tableau, int64(variables.slot[leaving]))
        thought, weight[leaving] = weight[leaving], squared_norm(tableau.inverse_row)
        doubts = doubts + 1 if weight[leaving] > _UNDERRATED * thought else 0
        if doubts % _MOST_DOUBTS:
            continue
        multiply_row(tableau, variables.freedom)
        place, step, excess = _long_step(tableau, variables, queue, excess)
        if place == NONE:
            tableau.tally[0].culprit = leaving
            return BLOCKED
        entering, pivot = int64(row.indices[place]), row.value[place]
        if queue.is_exact:
            _find_overlaps(tableau)
        start_column(tableau, entering)
        finish_column(tableau.lu, column)
        if not exchange(tableau, variables, leaving, entering, pivot):
            break
        move_prices(variables, row, leaving, np.sign(excess) * step)
        variables.cost[entering] -= variables.reduced_cost[entering]  # if it had overstepped
        variables.reduced_cost[entering] = 0.0
        move_values(variables, column, entering, excess / pivot)
        rest_at(variables, leaving, (variables.upper if excess > 0 else variables.lower)[leaving])
        weight[entering] = weight[leaving] / pivot**2
        _update_weights(tableau, variables, queue, weight[entering], pivot)
        enqueue(queue, tableau.tally, entering)
        _enqueue_beyond_bounds(tableau, variables, queue)
    return PAUSED


@inline
def _long_step(
    tableau: Tableau, variables: Variables, queue: Queue, excess: float
) -> tuple[int, float, float]:
    """The ratio test with bound flipping. Also returns the excess that the flips leave.

    A variable that would block is sent to its other bound instead, if that mends only a part of it.
    """
    row, sign, has_flipped = tableau.row, np.sign(excess), False
    while True:
        for least in _LEAST_PIVOTS:
            place, step = dual_step(variables, row, sign, np.inf, least, _LEEWAY)
            if place != NONE:
                break
        if place == NONE or not queue.is_exact:
            break
        j = int64(row.indices[place])
        far = variables.upper[j] if sign * row.value[place] > 0 else variables.lower[j]
        mended = (far - variables.value[j]) * row.value[place]
        if not sign * (excess - mended) > variables.primal_tolerance[j]:
            break
        add_column(tableau, j, far - variables.value[j])
        rest_at(variables, j, far)
        excess, has_flipped = excess - mended, True
        tableau.lu.counts[0].work += row.size[0]
    if has_flipped:
        solve_column(tableau.lu, tableau.column)
        for entry in range(uint64(tableau.column.size[0])):
            variables.value[variables.basic[tableau.column.indices[entry]]] -= tableau.column.value[
                entry
            ]
        _enqueue_beyond_bounds(tableau, variables, queue)
    return place, step, excess


@subroutine
def _enqueue_beyond_bounds(tableau: Tableau, variables: Variables, queue: Queue) -> None:
    """Of the basic variables that the latest column has moved."""
    for entry in range(uint64(tableau.column.size[0])):
        j = variables.basic[tableau.column.indices[entry]]
        if excess_of(variables, j):
            enqueue(queue, tableau.tally, j)


@inline
def _find_overlaps(tableau: Tableau) -> None:
    lu, inverse = tableau.lu, tableau.inverse_row
    for place in range(uint64(inverse.size[0])):
        add(lu.scatter, lu.slot_of_row[inverse.indices[place]], inverse.value[place])
    solve_column(lu, tableau.overlap)


@inline
def _update_weights(
    tableau: Tableau, variables: Variables, queue: Queue, scale: float, pivot: float
) -> None:
    """Forrest and Goldfarb's steepest edge, or else the Devex estimate, which needs no overlaps."""
    column = tableau.column
    overlap = tableau.overlap
    weight = queue.weight
    dense = tableau.lu.scatter.value
    for place in range(uint64(overlap.size[0])):
        dense[overlap.indices[place]] = overlap.value[place]
    for place in range(uint64(column.size[0])):
        slot, value = column.indices[place], column.value[place]
        j, added = variables.basic[slot], scale * value**2
        if queue.is_exact:
            weight[j] = max(weight[j] + added - 2 * dense[slot] * value / pivot, _LEAST_WEIGHT)
        else:
            weight[j] = max(weight[j], added)
    for place in range(uint64(overlap.size[0])):
        dense[overlap.indices[place]] = 0.0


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
        sign = -np.sign(price)
        target = (variables.upper if price < 0 else variables.lower)[entering]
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
            if gain_of(variables, j):
                enqueue(queue, tableau.tally, j)
    return PAUSED
