"""A row with one entry is a bound on its column."""

from typing import Any

from ...runtime.jit.compiler import subroutine
from .model import (
    NONE,
    TOLERANCE,
    Kind,
    PostsolvePoint,
    PresolveModel,
    blame_row,
    record_step,
    remove_row,
    set_bounds,
)


@subroutine
def bound_from_row(model: PresolveModel, place: int, least: float, most: float) -> None:
    """Tighten a column so that its term in a row, at entry `place`, lies in [least, most]."""
    entry = model.entries[place]
    column = model.columns[entry.column]
    lower, upper = least / entry.value, most / entry.value
    if entry.value < 0:
        lower, upper = upper, lower
    unit, rising = model.state[0].unit, 1.0 if entry.value > 0 else -1.0
    if lower > column.upper + TOLERANCE * (unit + abs(lower)):
        blame_row(model, entry.row, rising)
    elif upper < column.lower - TOLERANCE * (unit + abs(upper)):
        blame_row(model, entry.row, -rising)
    elif lower > column.lower or upper < column.upper:
        step = model.steps[record_step(model, Kind.BOUND_FROM_ROW, entry.row, NONE)]
        step.column, step.pivot = entry.column, entry.value
        step.lower, step.upper = lower - column.lower, column.upper - upper  # > 0 if tightened
        set_bounds(model, entry.column, max(lower, column.lower), min(upper, column.upper))


@subroutine
def undo_bound_from_row(model: PresolveModel, step: Any, point: PostsolvePoint) -> None:
    """The price of a bound that came from the row belongs to the row."""
    price = point.z[step.column]
    if (price > 0 and step.lower > 0) or (price < 0 and step.upper > 0):
        point.y[step.row] += price / step.pivot
        for saved in model.saved[step.first : step.middle]:
            point.z[saved.place] -= saved.value * price / step.pivot


@subroutine
def remove_singleton_row(model: PresolveModel, i: int) -> None:
    row = model.rows[i]
    bound_from_row(model, row.head, row.lower, row.upper)
    if not model.state[0].infeasible:
        remove_row(model, i)
