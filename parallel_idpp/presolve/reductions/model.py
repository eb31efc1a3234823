"""The problem as presolve edits it: a matrix of doubly linked entries, and a trail for the undo.

It is always a minimisation. Reduced costs are z = cost - A'y.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...problem import MAX_INDEX, Problem
from ...runtime.arrays import Flags, Floats, Sparse, int32, int64
from ...runtime.jit.compiler import inline, kernel, subroutine
from ..sizes import Sizes

NONE = int32(-1)  # not a literal, for which numba would compile each callee again
TOLERANCE = 1e-10
CANCELLED_BOUND = 1e-14  # of what was taken from it
_HUGE_TERM = 1e8  # times a typical bound: infinite in an activity, where it would swamp the rest


def _record(floats: str, ints: str, flags: str = "") -> np.dtype[Any]:
    kinds = ((floats, "f8"), (ints, "i4"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


_ENTRY = _record("value", "row column right left below above")
# `least` and `most` sum the finite terms of the activity's range; `*_infinite` count the others.
# A `shared` row has more entries in other models, so nothing follows from its bounds.
# A line's `growth` sums the squares of how far postsolve moves other lines, for a unit of its own.
_ROW = _record(
    "lower upper least most growth",
    "head length least_infinite most_infinite slot",
    "removed queued measured shared",
)
_COLUMN = _record("lower upper cost growth", "head length slot", "removed queued")
# A step keeps its row's entries in saved[first:middle], and its column's in saved[middle:last].
_STEP = _record("pivot value cost lower upper", "kind row column other first middle last")
_SAVED = _record("value", "place")
# `unit` is a small bound, which stands in for 1 in the tolerances. If `infeasible`, the row
# `culprit` cannot reach its lower bound (`direction` 1) or its upper bound (-1).
_STATE = _record(
    "offset work_left unit huge_term direction",
    "entries steps saved queue_head queue_length culprit",
    "infeasible",
)


class Kind(IntEnum):
    """Which undo a step on the trail needs."""

    FIXED_COLUMN = 0
    BOUND_FROM_ROW = 1
    FORCING_ROW = 2
    SUBSTITUTION = 3
    MERGED_COLUMNS = 4
    MERGED_ROWS = 5


class PresolveModel(NamedTuple):
    entries: Any
    rows: Any
    columns: Any
    steps: Any
    saved: Any
    queue: Any  # a ring of rows i and columns -1 - j that changed since they were last examined
    state: Any  # one record


class PostsolvePoint(NamedTuple):
    """The solution that the undo steps extend."""

    x: Floats
    y: Floats
    z: Floats


class Arrays(NamedTuple):
    """A problem as it enters a model or leaves one, without a `Problem`'s copies and checks."""

    matrix: Sparse  # by columns
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float

    @classmethod
    def of(cls, problem: Problem) -> "Arrays":
        columns = problem.cost, problem.lower, problem.upper
        rows = problem.row_lower, problem.row_upper
        return cls(Sparse.of(problem.matrix), *columns, *rows, problem.offset)


def build_model(
    problem: Arrays, sizes: Sizes, shared: int = 0, unsettled: Flags | None = None
) -> PresolveModel:
    """The first rows are `shared`. The rules will look at the `unsettled` rows, or at all lines."""
    height, width, size = len(problem.row_lower), len(problem.cost), len(problem.matrix.value)
    lines, room = height + width, min(3 * size + 1000, MAX_INDEX // 3)
    model = PresolveModel(
        np.empty(room, _ENTRY),
        np.zeros(height, _ROW),
        np.zeros(width, _COLUMN),
        np.empty(min(2 * lines, MAX_INDEX), _STEP),
        np.empty(3 * room, _SAVED),
        np.empty(lines, np.int32),
        np.zeros(1, _STATE),
    )
    model.rows["shared"][:shared] = True
    model.state["offset"] = problem.offset
    model.state["work_left"] = 200 * (size + lines)  # keeps the worst case near-linear
    model.state["unit"], model.state["huge_term"] = sizes.bound, _HUGE_TERM * sizes.typical
    _link(
        model, problem, np.ones(height, bool) if unsettled is None else unsettled, unsettled is None
    )
    return model


@kernel
def _link(
    model: PresolveModel, problem: Arrays, unsettled: Flags, has_unsettled_columns: bool
) -> None:
    matrix = problem.matrix
    for i in range(model.rows.size):
        row = model.rows[i]
        row.lower, row.upper = problem.row_lower[i], problem.row_upper[i]
        row.head = row.slot = NONE
        row.queued = row.shared  # so that it never is
        if unsettled[i]:
            touch_row(model, i)
    for j in range(model.columns.size):
        column = model.columns[j]
        column.lower = problem.lower[j]
        column.upper = problem.upper[j]
        column.cost = problem.cost[j]
        column.head = column.slot = NONE
        if has_unsettled_columns:
            touch_column(model, j)
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            add_entry(model, int64(matrix.indices[entry]), j, matrix.value[entry])


@inline
def _enqueue(model: PresolveModel, item: int) -> None:
    state = model.state[0]
    place = state.queue_head + state.queue_length
    model.queue[place - model.queue.size if place >= model.queue.size else place] = item
    state.queue_length += 1


@inline
def touch_row(model: PresolveModel, i: int) -> None:
    row = model.rows[i]
    row.measured = False
    if not row.queued:
        row.queued = True
        _enqueue(model, int64(i))


@inline
def touch_column(model: PresolveModel, j: int) -> None:
    if not model.columns[j].queued:
        model.columns[j].queued = True
        _enqueue(model, -1 - j)


@subroutine
def add_entry(model: PresolveModel, i: int, j: int, value: float) -> None:
    new, row, column = model.state[0].entries, model.rows[i], model.columns[j]
    model.state[0].entries += 1
    entry = model.entries[new]
    entry.value, entry.row, entry.column = value, i, j
    entry.right, entry.left, entry.below, entry.above = row.head, NONE, column.head, NONE
    if row.head != NONE:
        model.entries[row.head].left = new
    if column.head != NONE:
        model.entries[column.head].above = new
    row.head = column.head = new
    row.length += 1
    column.length += 1


@subroutine
def remove_entry(model: PresolveModel, place: int) -> None:
    """The entry keeps its own links, so a walk along its row or column can go on."""
    entry = model.entries[place]
    row, column = model.rows[entry.row], model.columns[entry.column]
    if entry.left == NONE:
        row.head = entry.right
    else:
        model.entries[entry.left].right = entry.right
    if entry.right != NONE:
        model.entries[entry.right].left = entry.left
    if entry.above == NONE:
        column.head = entry.below
    else:
        model.entries[entry.above].below = entry.below
    if entry.below != NONE:
        model.entries[entry.below].above = entry.above
    row.length -= 1
    column.length -= 1
    touch_row(model, entry.row)
    touch_column(model, entry.column)


@subroutine
def remove_row(model: PresolveModel, i: int) -> None:
    """Needs no undo: the row's dual stays 0."""
    model.rows[i].removed = True
    while model.rows[i].head != NONE:
        remove_entry(model, model.rows[i].head)


@inline
def blame_row(model: PresolveModel, i: int, direction: float) -> None:
    state = model.state[0]
    state.infeasible, state.culprit, state.direction = True, i, direction


@subroutine
def set_bounds(model: PresolveModel, j: int, lower: float, upper: float) -> None:
    column = model.columns[j]
    if lower > upper:
        lower = upper = min(max(lower, column.lower), column.upper)
    column.lower, column.upper = lower, upper
    touch_column(model, j)
    model.state[0].work_left -= column.length
    place = column.head
    while place != NONE:
        touch_row(model, model.entries[place].row)
        place = model.entries[place].below


@inline
def shift_row(row: Any, amount: float) -> None:
    """Move a constant term to the right-hand side, leaving no rounding error where it cancels."""
    negligible = CANCELLED_BOUND * abs(amount)
    row.lower = 0.0 if abs(row.lower - amount) <= negligible else row.lower - amount
    row.upper = 0.0 if abs(row.upper - amount) <= negligible else row.upper - amount


@inline
def term_range(model: PresolveModel, value: float, column: Any) -> tuple[float, float]:
    huge = model.state[0].huge_term
    low, high = value * column.lower, value * column.upper
    if value < 0:
        low, high = high, low
    return (low if abs(low) < huge else -np.inf, high if abs(high) < huge else np.inf)


@subroutine
def measure_activity(model: PresolveModel, i: int) -> None:
    row = model.rows[i]
    row.least = row.most = 0.0
    row.least_infinite = row.most_infinite = 2 * row.shared
    place = NONE if row.shared else row.head
    while place != NONE:
        entry = model.entries[place]
        low, high = term_range(model, entry.value, model.columns[entry.column])
        if low == -np.inf:
            row.least_infinite += 1
        else:
            row.least += low
        if high == np.inf:
            row.most_infinite += 1
        else:
            row.most += high
        place = entry.right
    row.measured = True


@subroutine
def record_step(model: PresolveModel, kind: Kind, saved_row: int, saved_column: int) -> int:
    """Start an undo step that saves the entries of a row and of a column, either maybe NONE."""
    state = model.state[0]
    step = model.steps[state.steps]
    step.kind, step.row, step.column, step.first = kind.value, saved_row, saved_column, state.saved
    place = NONE if saved_row == NONE else model.rows[saved_row].head
    while place != NONE:
        entry, saved = model.entries[place], model.saved[state.saved]
        saved.place, saved.value, place = entry.column, entry.value, entry.right
        state.saved += 1
    step.middle = state.saved
    place = NONE if saved_column == NONE else model.columns[saved_column].head
    while place != NONE:
        entry, saved = model.entries[place], model.saved[state.saved]
        saved.place, saved.value, place = entry.row, entry.value, entry.below
        state.saved += 1
    step.last = state.saved
    state.steps += 1
    return state.steps - 1


@inline
def saved_dot(model: PresolveModel, first: int, last: int, vector: Floats) -> float:
    total = 0.0
    for place in range(first, last):
        total += model.saved[place].value * vector[model.saved[place].place]
    return total
