"""Solve an equation for one of its columns, and drop both. On a network this contracts an arc."""

from typing import Any

from ...runtime.jit.compiler import subroutine
from .model import (
    NONE,
    Kind,
    Model,
    Point,
    add_entry,
    record_step,
    remove_entry,
    remove_row,
    saved_dot,
    shift_row,
)

_CANCELLED = 1e-12


@subroutine
def has_room_to_substitute(model: Model, place: int) -> bool:
    """Each entry is saved at most three times, so room for the entries is room on the trail."""
    entry = model.entries[place]
    fill = (model.rows[entry.row].length - 1) * (model.columns[entry.column].length - 1)
    return model.state[0].entries + fill <= model.entries.size


@subroutine
def substitute(model: Model, place: int) -> None:
    """Eliminate the column of entry `place`, whose bounds must no longer matter."""
    pivot = model.entries[place]
    row, column = model.rows[pivot.row], model.columns[pivot.column]
    step = model.steps[record_step(model, Kind.SUBSTITUTION, pivot.row, pivot.column)]
    step.pivot, step.value, step.cost = pivot.value, row.lower, column.cost
    remove_row(model, pivot.row)
    column.removed = True
    while column.head != NONE:
        remove_entry(model, column.head)

    price = column.cost / pivot.value
    model.state[0].offset += price * row.lower
    for term in model.saved[step.first : step.middle]:
        if term.place != pivot.column:
            other, change = model.columns[term.place], price * term.value
            cancels = abs(other.cost - change) <= 1e-14 * abs(change)
            other.cost = 0.0 if cancels else other.cost - change
            _subtract_column(model, step, term.place, term.value / pivot.value)
    for term in model.saved[step.middle : step.last]:
        if term.place != pivot.row:
            shift_row(model.rows[term.place], term.value / pivot.value * row.lower)


@subroutine
def _subtract_column(model: Model, step: Any, j: int, multiple: float) -> None:
    """Column j -= multiple * the eliminated column."""
    model.state[0].work_left -= (model.columns[j].length + 1) * (step.last - step.middle)
    for term in model.saved[step.middle : step.last]:
        if term.place == step.row:
            continue
        change = multiple * term.value
        place = model.columns[j].head
        while place != NONE and model.entries[place].row != term.place:
            place = model.entries[place].below
        if place == NONE:
            add_entry(model, term.place, j, -change)
        elif abs(model.entries[place].value - change) <= _CANCELLED * abs(change):
            remove_entry(model, place)
        else:
            model.entries[place].value -= change


@subroutine
def undo_substitution(model: Model, step: Any, point: Point) -> None:
    """The column's own value and the row's own dual are still 0, so they add nothing here."""
    others = saved_dot(model, step.first, step.middle, point.x)
    point.x[step.column] = (step.value - others) / step.pivot
    priced = saved_dot(model, step.middle, step.last, point.y)
    point.y[step.row] = (step.cost - priced) / step.pivot
