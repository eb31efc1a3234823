"""Rows that the column bounds settle: always met, never met, or met only with all at a bound."""

from typing import Any

import numpy as np

from ...runtime.jit.compiler import subroutine
from .fixed_columns import fix_column
from .model import (
    NONE,
    TOLERANCE,
    Kind,
    PostsolvePoint,
    PresolveModel,
    blame_row,
    measure_activity,
    record_step,
    remove_row,
)


@subroutine
def settle_by_activity(model: PresolveModel, i: int) -> None:
    measure_activity(model, i)
    row = model.rows[i]
    model.state[0].work_left -= row.length
    least = -np.inf if row.least_infinite else row.least
    most = np.inf if row.most_infinite else row.most
    unit = model.state[0].unit
    below, above = TOLERANCE * (unit + abs(row.least)), TOLERANCE * (unit + abs(row.most))
    if least > row.upper + below or most < row.lower - above:
        blame_row(model, i, -1.0 if least > row.upper + below else 1.0)
    elif least >= row.lower - below and most <= row.upper + above:
        remove_row(model, i)
    elif least >= row.upper - 1e-4 * below:
        _force(model, i, -1.0)
    elif most <= row.lower + 1e-4 * above:
        _force(model, i, 1.0)


@subroutine
def _force(model: PresolveModel, i: int, direction: float) -> None:
    """Fix every column where it moves the row furthest in `direction`."""
    model.steps[record_step(model, Kind.FORCING_ROW, i, NONE)].value = direction
    row = model.rows[i]
    while row.head != NONE:
        entry = model.entries[row.head]
        column = model.columns[entry.column]
        bound = column.upper if entry.value * direction > 0 else column.lower
        fix_column(model, entry.column, bound)
    row.removed = True


@subroutine
def undo_forcing_row(model: PresolveModel, step: Any, point: PostsolvePoint) -> None:
    """The smallest dual that gives every reduced cost the sign of its bound."""
    size = 0.0
    for saved in model.saved[step.first : step.middle]:
        size = max(size, step.value * point.z[saved.place] / saved.value)
    point.y[step.row] = step.value * size
    for saved in model.saved[step.first : step.middle]:
        point.z[saved.place] -= saved.value * point.y[step.row]
