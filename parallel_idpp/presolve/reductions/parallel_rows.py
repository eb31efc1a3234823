"""Rows that are multiples of each other, such as a line's limit in each direction, become one."""

from typing import Any

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.jit.compiler import kernel, subroutine
from .model import NONE, Kind, PostsolvePoint, PresolveModel, record_step, remove_row, touch_row

_EQUAL = 1e-13
_MOST_COMPARED = 8  # of the earlier rows with the same fingerprint


def merge_parallel_rows(model: PresolveModel) -> bool:
    """Returns whether there were any."""
    alive = np.flatnonzero(model.rows["length"] > 1)
    totals, pivots = np.zeros((2, model.rows.size))
    _fingerprint(model, np.random.default_rng(0).uniform(1, 2, model.columns.size), totals, pivots)
    keys = (totals[alive] / pivots[alive]).astype(np.float32)  # so that multiples get the very same
    keyed = np.sort(keys.view(np.uint32).astype(np.int64) << 31 | alive)
    return _merge_neighbours(model, keyed) > 0


@kernel
def _fingerprint(model: PresolveModel, draws: Floats, totals: Floats, pivots: Floats) -> None:
    """Each row's product with `draws`, and its last entry. Columns lie together in memory."""
    for j in range(model.columns.size):
        place = model.columns[j].head
        while place != NONE:
            entry = model.entries[place]
            totals[entry.row] += entry.value * draws[j]
            pivots[entry.row], place = entry.value, entry.below


@kernel
def _merge_neighbours(model: PresolveModel, keyed: Ints) -> int:
    merged = first = 0
    for number in range(1, keyed.size):
        if keyed[number] >> 31 != keyed[first] >> 31:
            first = number
        k = keyed[number] & 0x7FFFFFFF
        for earlier in keyed[max(first, number - _MOST_COMPARED) : number]:
            i = earlier & 0x7FFFFFFF
            multiple = _multiple(model, i, k)
            if multiple != 0 and _merge(model, i, k, multiple):
                merged += 1
                break
        if model.rows[k].removed:  # so that any number of copies finds the one that is kept
            keyed[number] = keyed[number - 1]
    return merged


@subroutine
def _multiple(model: PresolveModel, i: int, k: int) -> float:
    """Row k as a multiple of row i, or 0 if it is none."""
    if model.rows[i].length != model.rows[k].length:
        return 0.0
    for row in (k, i):  # afterwards each of k's columns has its entry in i, or else its own
        place = model.rows[row].head
        while place != NONE:
            model.columns[model.entries[place].column].slot = place
            place = model.entries[place].right
    multiple, place = 0.0, model.rows[k].head
    while place != NONE:
        entry = model.entries[place]
        twin = model.entries[model.columns[entry.column].slot]
        ratio = entry.value / twin.value
        if twin.row != i or (multiple != 0 and abs(ratio - multiple) > _EQUAL * abs(multiple)):
            return 0.0
        multiple, place = ratio, entry.right
    return multiple


@subroutine
def _merge(model: PresolveModel, i: int, k: int, multiple: float) -> bool:
    """Rows that contradict each other are left for the method, which will prove it."""
    kept, gone = model.rows[i], model.rows[k]
    ends = gone.lower / multiple, gone.upper / multiple
    lower, upper = max(kept.lower, min(ends)), min(kept.upper, max(ends))
    meet = abs(upper - lower) <= _EQUAL * min(abs(lower), abs(upper)) < np.inf
    if lower > upper and not meet:
        return False
    step = model.steps[record_step(model, Kind.MERGED_ROWS, NONE, NONE)]
    step.row, step.other, step.pivot = i, k, multiple
    step.lower, step.upper = lower > kept.lower, upper < kept.upper  # which bounds row k gave
    kept.lower, kept.upper = lower, lower if meet else upper
    remove_row(model, k)
    touch_row(model, i)
    return True


@subroutine
def undo_merged_rows(step: Any, point: PostsolvePoint) -> None:
    """A bound's dual belongs to the row that gave it."""
    dual = point.y[step.row]
    if (dual > 0 and step.lower) or (dual < 0 and step.upper):
        point.y[step.row], point.y[step.other] = 0.0, dual / step.pivot
