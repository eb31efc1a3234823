"""The order in which the rules are tried, and the undo of each."""

from collections.abc import Iterator

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.jit.compiler import kernel
from ...runtime.threads.workers import Workers
from .dependent_rows import remove_dependent_rows
from .dominated_columns import fix_dominated_columns
from .doubleton_equations import remove_doubleton_equation
from .fixed_columns import fix_if_unopposed, undo_fixed_column
from .forcing_rows import settle_by_activity, undo_forcing_row
from .implied_free import substitute_implied_free
from .implied_rows import remove_implied_rows
from .model import Kind, PostsolvePoint, PresolveModel
from .parallel_columns import reduce_parallel_columns, undo_merged_columns
from .parallel_rows import merge_parallel_rows, undo_merged_rows
from .singleton_rows import remove_singleton_row, undo_bound_from_row
from .substitution import undo_substitution

_MOST_FILL = 4  # entries that one substitution may add
_MOST_ROUNDS = 12
_WORTHWHILE_SHRINKAGE = 0.01


def reduce_block(model: PresolveModel, clock: Clock) -> None:
    """By the rules that need not know the rest of a shared row."""
    _follow_changes(model)
    for _ in _rounds(model, clock):
        _remove_columns(model, Workers())


def reduce_whole(model: PresolveModel, clock: Clock, workers: Workers) -> Floats | None:
    """If the rows that are left contradict each other, returns multipliers that show it."""
    state, has_parallel_rows = model.state[0], True
    _follow_changes(model)
    for round_number in _rounds(model, clock):
        _remove_columns(model, workers)
        if has_parallel_rows and not state["infeasible"]:
            has_parallel_rows = merge_parallel_rows(model)
            _follow_changes(model)
        if round_number == 0 and not state["infeasible"]:  # later rounds find little by these two
            fix_dominated_columns(model)
            _follow_changes(model)
        if round_number == 0 and not state["infeasible"]:
            remove_implied_rows(model, workers)
            _follow_changes(model)
    if not state["infeasible"] and state["work_left"] > 0:
        if (proof := remove_dependent_rows(model)) is not None:
            return proof
        _follow_changes(model)
    if state["infeasible"]:
        return state["direction"] * (np.arange(model.rows.size) == state["culprit"])
    return None


def _rounds(model: PresolveModel, clock: Clock) -> Iterator[int]:
    """For as long as they pay."""
    state = model.state[0]
    for number in range(_MOST_ROUNDS):
        clock.check()
        if state["infeasible"] or state["work_left"] <= 0:
            return
        steps_before = state["steps"]
        yield number
        rows_left = np.count_nonzero(model.rows["length"])
        if state["steps"] - steps_before <= _WORTHWHILE_SHRINKAGE * rows_left:
            return


def _remove_columns(model: PresolveModel, workers: Workers) -> None:
    substitute_implied_free(model, _MOST_FILL, workers)
    _follow_changes(model)
    if not model.state[0]["infeasible"]:
        reduce_parallel_columns(model, workers)
        _follow_changes(model)


@kernel
def _follow_changes(model: PresolveModel) -> None:
    """Apply the reductions that set each other off, until none is left."""
    state = model.state[0]
    while state.queue_length and state.work_left > 0 and not state.infeasible:
        item = model.queue[state.queue_head]
        state.queue_head = 0 if state.queue_head + 1 == model.queue.size else state.queue_head + 1
        state.queue_length -= 1
        if item < 0:
            j = np.int32(-1 - item)
            model.columns[j].queued = False
            if not model.columns[j].removed:
                fix_if_unopposed(model, j)
            continue
        row = model.rows[item]
        row.queued = False
        if row.removed:
            continue
        if row.length == 1:
            remove_singleton_row(model, item)
            continue
        settle_by_activity(model, item)
        if row.length == 2 and row.lower == row.upper and not state.infeasible:
            remove_doubleton_equation(model, item)


@kernel
def merge_again(model: PresolveModel, x: Floats, y: Floats) -> None:
    for step in model.steps[: model.state[0].steps]:
        if step.kind == Kind.MERGED_COLUMNS.value:
            x[step.column] += step.pivot * x[step.other]
        elif step.kind == Kind.MERGED_ROWS.value:
            y[step.row] += step.pivot * y[step.other]


@kernel
def undo(model: PresolveModel, point: PostsolvePoint) -> None:
    for place in range(model.state[0].steps - 1, -1, -1):
        step = model.steps[place]
        if step.kind == Kind.FIXED_COLUMN.value:
            undo_fixed_column(model, step, point)
        elif step.kind == Kind.BOUND_FROM_ROW.value:
            undo_bound_from_row(model, step, point)
        elif step.kind == Kind.FORCING_ROW.value:
            undo_forcing_row(model, step, point)
        elif step.kind == Kind.SUBSTITUTION.value:
            undo_substitution(model, step, point)
        elif step.kind == Kind.MERGED_ROWS.value:
            undo_merged_rows(step, point)
        else:
            undo_merged_columns(model, step, point)
