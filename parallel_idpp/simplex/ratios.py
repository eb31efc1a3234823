"""How far a step can go. Of those that block it at about the same point, the largest pivot wins.

That is Harris's test: the others may overstep by a part of their tolerance, which is `leeway`.
"""

import numpy as np

from ..runtime.arrays import int64, uint64
from ..runtime.jit.compiler import inline, subroutine
from .lu.triangles import NONE, SparseVector
from .tableau import FALLS, RISES, Variables


@inline
def primal_room(variables: Variables, j: int, fall: float) -> float:
    if fall > 0:
        return variables.value[j] - variables.lower[j]
    return variables.upper[j] - variables.value[j]


@inline
def dual_room(variables: Variables, j: int, fall: float) -> float:
    if fall > 0:
        return variables.reduced_cost[j] if variables.freedom[j] & RISES else np.inf
    return -variables.reduced_cost[j] if variables.freedom[j] & FALLS else np.inf


@subroutine
def primal_step(
    variables: Variables,
    column: SparseVector,
    sign: float,
    most: float,
    least_pivot: float,
    leeway: float,
) -> tuple[int, float]:
    """Which entry of the column stops its variable from moving by `sign * most`, and how soon."""
    reach = most
    for place in range(uint64(column.size[0])):
        rate, j = abs(column.value[place]), variables.basic[column.indices[place]]
        if rate > least_pivot:
            room = primal_room(variables, j, sign * column.value[place])
            spare = leeway * variables.primal_tolerance[j]
            room = max(room + spare, 0.01 * spare)
            if room < reach * rate:
                reach = room / rate
    blocking, step, pivot = NONE, most, least_pivot
    for place in range(uint64(column.size[0] if reach < most else 0)):
        rate, j = abs(column.value[place]), variables.basic[column.indices[place]]
        if rate > pivot:
            ratio = primal_room(variables, j, sign * column.value[place]) / rate
            if ratio <= reach:
                blocking, step, pivot = int64(place), max(ratio, 0.0), rate
    return blocking, step


@subroutine
def dual_step(
    variables: Variables,
    row: SparseVector,
    sign: float,
    most: float,
    least_pivot: float,
    leeway: float,
) -> tuple[int, float]:
    """The same for a row, whose variable's reduced cost is to fall by `sign * most`."""
    reach = most
    for place in range(uint64(row.size[0])):
        rate, j = abs(row.value[place]), row.indices[place]
        if rate > least_pivot:
            room = dual_room(variables, j, sign * row.value[place])
            spare = leeway * variables.dual_tolerance[j]
            room = max(room + spare, 0.01 * spare)
            if room < reach * rate:
                reach = room / rate
    blocking, step, pivot = NONE, most, least_pivot
    for place in range(uint64(row.size[0] if reach < most else 0)):
        rate, j = abs(row.value[place]), row.indices[place]
        if rate > pivot:
            ratio = dual_room(variables, j, sign * row.value[place]) / rate
            if ratio <= reach:
                blocking, step, pivot = int64(place), max(ratio, 0.0), rate
    return blocking, step
