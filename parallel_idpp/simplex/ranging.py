"""How far one cost or right-hand side can move, each way, before another basis is needed."""

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints, int64
from ..runtime.jit.compiler import kernel
from .basis import Basis
from .lu.triangles import finish_column
from .ratios import dual_step, primal_step
from .tableau import FALLS, RISES, Tableau, Variables, find_row, must_pause, start_column

_LEAST_PIVOT = 1e-9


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


@kernel
def _range_costs(tableau: Tableau, variables: Variables, pending: Ints, room: Floats) -> int:
    for done in range(pending.size):
        if must_pause(tableau):
            return done
        find_row(tableau, variables.freedom, int64(variables.slot[pending[done]]))
        for end, sign in enumerate((-1.0, 1.0)):
            step = dual_step(variables, tableau.row, sign, np.inf, _LEAST_PIVOT, 0.0)[1]
            room[pending[done], end] = sign * step
    return pending.size


@kernel
def _range_values(tableau: Tableau, variables: Variables, pending: Ints, room: Floats) -> int:
    for done in range(pending.size):
        if must_pause(tableau):
            return done
        start_column(tableau, pending[done])
        finish_column(tableau.lu, tableau.column)
        for end, sign in enumerate((-1.0, 1.0)):
            step = primal_step(variables, tableau.column, sign, np.inf, _LEAST_PIVOT, 0.0)[1]
            room[pending[done], end] = sign * step
    return pending.size
