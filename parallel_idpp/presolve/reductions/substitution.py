"""Solve an equation for one of its columns, and drop both. On a network this contracts an arc."""

from typing import Any

from ...runtime.jit.compiler import subroutine
from .model import (
    NONE,
    Kind,
    PostsolvePoint,
    PresolveModel,
    add_entry,
    record_step,
    remove_entry,
    remove_row,
    saved_dot,
    shift_row,
)

_CANCELLED = 1e-12
_MOST_GROWTH = 100.0**2


@subroutine
def may_substitute(model: PresolveModel, place: int) -> bool:
    """Whether there is room, and its undo would be stable.

    Each step of a chain may be harmless, and their undoing still multiply a value, or a dual, and
    its rounding without bound. Each entry is saved at most three times, so room for the entries is
    room on the trail.
    """
    entry = model.entries[place]
    row, column = model.rows[entry.row], model.columns[entry.column]
    along, largest = row.head, 0.0
    while along != NONE:
        largest, along = max(largest, abs(model.entries[along].value)), model.entries[along].right
    if max(column.growth * (largest / entry.value) ** 2, row.growth) > _MOST_GROWTH:
        return False
    return model.state[0].entries + (row.length - 1) * (column.length - 1) <= model.entries.size


@subroutine
def substitute(model: PresolveModel, place: int) -> None:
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
            other.growth += (1 + column.growth) * (term.value / pivot.value) ** 2
            _subtract_column(model, step, term.place, term.value / pivot.value)
    for term in model.saved[step.middle : step.last]:
        if term.place != pivot.row:
            model.rows[term.place].growth += (1 + row.growth) * (term.value / pivot.value) ** 2
            shift_row(model.rows[term.place], term.value / pivot.value * row.lower)


@subroutine
def _subtract_column(model: PresolveModel, step: Any, j: int, multiple: float) -> None:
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
def undo_substitution(model: PresolveModel, step: Any, point: PostsolvePoint) -> None:
    """The column's own value and the row's own dual are still 0, so they add nothing here."""
    others = saved_dot(model, step.first, step.middle, point.x)
    point.x[step.column] = (step.value - others) / step.pivot
    priced = saved_dot(model, step.middle, step.last, point.y)
    point.y[step.row] = (step.cost - priced) / step.pivot
