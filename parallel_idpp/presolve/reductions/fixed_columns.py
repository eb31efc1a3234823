"""Columns that can sit at a bound: fixed ones, and those that no row keeps from their cheap end."""

from typing import Any

import numpy as np

from ...runtime.jit.compiler import subroutine
from .model import (
    NONE,
    Kind,
    PostsolvePoint,
    PresolveModel,
    record_step,
    remove_entry,
    saved_dot,
    shift_row,
)


@subroutine
def fix_column(model: PresolveModel, j: int, value: float) -> None:
    column = model.columns[j]
    step = model.steps[record_step(model, Kind.FIXED_COLUMN, NONE, j)]
    step.value, step.cost = value, column.cost
    model.state[0].offset += column.cost * value
    column.removed = True
    while column.head != NONE:
        entry = model.entries[column.head]
        shift_row(model.rows[entry.row], entry.value * value)
        remove_entry(model, column.head)


@subroutine
def undo_fixed_column(model: PresolveModel, step: Any, point: PostsolvePoint) -> None:
    point.x[step.column] = step.value
    point.z[step.column] = step.cost - saved_dot(model, step.middle, step.last, point.y)


@subroutine
def fix_if_unopposed(model: PresolveModel, j: int) -> None:
    column = model.columns[j]
    if column.lower == column.upper:
        fix_column(model, j, column.lower)
        return
    may_fall, may_rise = column.cost >= 0, column.cost <= 0
    place = column.head
    while place != NONE and (may_fall or may_rise):
        entry = model.entries[place]
        row = model.rows[entry.row]
        has_floor, has_ceiling = row.lower > -np.inf, row.upper < np.inf
        may_fall &= not (has_floor if entry.value > 0 else has_ceiling)
        may_rise &= not (has_ceiling if entry.value > 0 else has_floor)
        place = entry.below
        model.state[0].work_left -= 1
    if may_fall and may_rise:
        fix_column(model, j, min(max(0.0, column.lower), column.upper))
    elif may_fall and column.lower > -np.inf:
        fix_column(model, j, column.lower)
    elif may_rise and column.upper < np.inf:
        fix_column(model, j, column.upper)
