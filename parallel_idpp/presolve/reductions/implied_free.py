"""Substitute out a column whose bounds the rows enforce anyway, such as a node's only way in."""

from typing import Any

import numpy as np

from ...runtime.arrays import Flags
from ...runtime.jit.compiler import kernel, subroutine
from ...runtime.threads.workers import Workers
from .model import NONE, TOLERANCE, PresolveModel, measure_activity, term_range
from .scans import measure_rows, scan
from .substitution import may_substitute, substitute

_LONGEST_COLUMN = 6
_LONGEST_REMEASURED_ROW = 40  # longer ones wait for the next round
_SMALLEST_PIVOT = 0.01  # of the largest entry in its row and in its column


def substitute_implied_free(model: PresolveModel, most_fill: int, workers: Workers) -> None:
    is_candidate = np.zeros(model.columns.size, bool)
    measure_rows(model, workers)
    scan(workers, _find_candidates, model.columns.size, model, most_fill, is_candidate)
    _substitute_candidates(model, most_fill, is_candidate)


@kernel
def _find_candidates(
    begin: int, end: int, model: PresolveModel, most_fill: int, is_candidate: Flags
) -> None:
    """With every row measured, these tests change nothing in the model."""
    for j in range(begin, end):
        if 0 < model.columns[j].length <= _LONGEST_COLUMN:
            is_candidate[j] = _sparsest_pivot(model, j, most_fill) != NONE and _is_implied_free(
                model, j
            )


@kernel
def _substitute_candidates(model: PresolveModel, most_fill: int, is_candidate: Flags) -> None:
    """Each is tested again, as is any column that an earlier substitution has changed."""
    for j in range(model.columns.size):
        column = model.columns[j]
        may_pass = (is_candidate[j] or column.queued) and 0 < column.length <= _LONGEST_COLUMN
        if may_pass and model.state[0].work_left > 0:
            place = _sparsest_pivot(model, j, most_fill)
            if place != NONE and _is_implied_free(model, j) and _is_safe(model, place):
                row = model.rows[model.entries[place].row]
                row.lower = row.upper = _binding_bound(model, model.entries[place])
                substitute(model, place)


@subroutine
def _binding_bound(model: PresolveModel, entry: Any) -> float:
    """The bound that the row meets at an optimum if the column is free; infinite if unknown."""
    row, column = model.rows[entry.row], model.columns[entry.column]
    if row.shared or (row.lower != row.upper and column.length > 1):
        return np.inf
    dual = column.cost / entry.value
    return row.lower if dual > 0 or (dual == 0 and row.lower > -np.inf) else row.upper


@subroutine
def _sparsest_pivot(model: PresolveModel, j: int, most_fill: int) -> int:
    column = model.columns[j]
    best, shortest, place = NONE, model.columns.size + 1, column.head
    while place != NONE:
        entry = model.entries[place]
        length = model.rows[entry.row].length
        fill = (length - 2) * (column.length - 2) - 2
        if length < shortest and fill <= most_fill and abs(_binding_bound(model, entry)) < np.inf:
            best, shortest = place, length
        place = entry.below
    return best


@subroutine
def _is_implied_free(model: PresolveModel, j: int) -> bool:
    column = model.columns[j]
    lower, upper = -np.inf, np.inf
    place = column.head
    while place != NONE:
        entry = model.entries[place]
        row = model.rows[entry.row]
        if not row.measured and row.length <= _LONGEST_REMEASURED_ROW:
            measure_activity(model, entry.row)
            model.state[0].work_left -= row.length
        if row.measured:
            low, high = implied_bounds(model, entry)
            lower, upper = max(lower, low), min(upper, high)
        place = entry.below
    slack = TOLERANCE * model.state[0].unit
    return lower >= column.lower - slack and upper <= column.upper + slack


@subroutine
def implied_bounds(model: PresolveModel, entry: Any) -> tuple[float, float]:
    """On the entry's column, by its row, whose activity must have been measured."""
    row = model.rows[entry.row]
    low, high = term_range(model, entry.value, model.columns[entry.column])
    least = (row.lower - _rest(row.most, row.most_infinite, high, np.inf)) / entry.value
    most = (row.upper - _rest(row.least, row.least_infinite, low, -np.inf)) / entry.value
    return (least, most) if entry.value > 0 else (most, least)


@subroutine
def _rest(total: float, infinite_terms: int, term: float, infinity: float) -> float:
    """One end of a row's activity without one term."""
    if term == infinity:
        return total if infinite_terms == 1 else infinity
    return total - term if infinite_terms == 0 else infinity


@subroutine
def _is_safe(model: PresolveModel, place: int) -> bool:
    pivot = model.entries[place]
    limit = abs(pivot.value) / _SMALLEST_PIVOT
    model.state[0].work_left -= model.rows[pivot.row].length
    along, down = model.rows[pivot.row].head, model.columns[pivot.column].head
    while along != NONE and abs(model.entries[along].value) <= limit:
        along = model.entries[along].right
    while down != NONE and abs(model.entries[down].value) <= limit:
        down = model.entries[down].below
    return along == NONE and down == NONE and may_substitute(model, place)
