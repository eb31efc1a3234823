"""How far one cost or right-hand side can move, each way, before another basis is needed."""

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints, int64
from ..runtime.jit.compiler import inline, kernel
from .basis import Basis
from .lu.triangles import finish_column
from .ratios import dual_room, primal_room
from .tableau import FALLS, RISES, Tableau, Variables, find_row, must_pause, start_column

_LEAST_SURE_RATE = 1e-9


def cost_room(basis: Basis) -> Floats:
    """For each column, the least and the most change to its cost in the minimisation."""
    width, at = basis.form.width, basis.variables
    freedom, price = at.freedom[:width], at.reduced_cost[:width]
    room = np.column_stack(
        [
            np.where(freedom & RISES, np.minimum(-price, 0), -np.inf),
            np.where(freedom & FALLS, np.maximum(-price, 0), np.inf),
        ]
    )
    _for_each(basis, _range_costs, np.flatnonzero(basis.is_basic[:width]), room)
    return room * basis.form.cost_scale[:width, None]


def rhs_room(basis: Basis) -> Floats:
    """For each nonbasic row, the least and the most change to its activity."""
    width, room = basis.form.width, np.zeros((len(basis.is_basic), 2))
    _for_each(basis, _range_values, width + np.flatnonzero(~basis.is_basic[width:]), room)
    return room[width:] * basis.form.scale[width:, None]


def _for_each(basis: Basis, ranger: Any, pending: Ints, room: Floats) -> None:
    while len(pending):
        basis.begin_burst()
        pending = pending[ranger(basis.tableau, basis.variables, pending, room) :]


@inline
def _step_to(distance: float, rate: float, tolerance: float) -> float:
    """A tiny rate may be rounding, so it must pass the tolerance before it ends a range."""
    return max(distance, 0.0 if rate > _LEAST_SURE_RATE else tolerance) / rate


@kernel
def _range_costs(tableau: Tableau, variables: Variables, pending: Ints, room: Floats) -> int:
    row = tableau.row
    for done in range(pending.size):
        if must_pause(tableau):
            return done
        find_row(tableau, variables.freedom, int64(variables.slot[pending[done]]))
        for end, sign in enumerate((-1.0, 1.0)):
            step = np.inf
            for place in range(row.size[0]):
                j, fall = row.indices[place], sign * row.value[place]
                distance = dual_room(variables, j, fall)
                step = min(step, _step_to(distance, abs(fall), variables.dual_tolerance[j]))
            room[pending[done], end] = sign * step
    return pending.size


@kernel
def _range_values(tableau: Tableau, variables: Variables, pending: Ints, room: Floats) -> int:
    column = tableau.column
    for done in range(pending.size):
        if must_pause(tableau):
            return done
        start_column(tableau, pending[done])
        finish_column(tableau.lu, column)
        for end, sign in enumerate((-1.0, 1.0)):
            step = np.inf
            for place in range(column.size[0]):
                j, fall = variables.basic[column.indices[place]], sign * column.value[place]
                distance = primal_room(variables, j, fall)
                step = min(step, _step_to(distance, abs(fall), variables.primal_tolerance[j]))
            room[pending[done], end] = sign * step
    return pending.size
