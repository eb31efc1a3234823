"""Columns that are multiples of each other, such as parallel arcs: merge them, or keep the best."""

from typing import Any

import numpy as np

from ...runtime.arrays import Ints, int64
from ...runtime.jit.compiler import kernel, subroutine
from ...runtime.threads.workers import Workers
from .fixed_columns import fix_column
from .model import NONE, Kind, PostsolvePoint, PresolveModel, record_step, remove_entry, set_bounds
from .scans import scan

_EQUAL = 1e-13


def reduce_parallel_columns(model: PresolveModel, workers: Workers) -> None:
    alive = np.flatnonzero(model.columns["length"])
    scan(workers, _hash_columns, alive.size, model, alive)
    _reduce(model, alive, np.full(1 << (2 * alive.size).bit_length(), NONE, np.int32))


@kernel
def _hash_columns(begin: int, end: int, model: PresolveModel, alive: Ints) -> None:
    for k in alive[begin:end]:
        model.columns[k].slot = _direction_hash(model, k)


@kernel
def _reduce(model: PresolveModel, alive: Ints, table: Ints) -> None:
    """`table` hashes one column of each direction. A column's `slot` holds its hash."""
    for k in alive:
        code = model.columns[k].slot
        slot = code & (table.size - 1)
        multiple = 0.0
        while table[slot] != NONE and model.state[0].work_left > 0:
            if model.columns[table[slot]].slot == code:
                multiple = _multiple(model, int64(table[slot]), k)
                if multiple != 0:
                    break
            slot = (slot + 1) & (table.size - 1)
        j = int64(table[slot])
        if multiple == 0:
            table[slot] = k
        elif _fix_if_dominated(model, k, j, multiple):
            pass
        elif _fix_if_dominated(model, j, k, 1 / multiple) or not _merge(model, j, k, multiple):
            table[slot] = k


@subroutine
def _direction_hash(model: PresolveModel, j: int) -> int:
    """The same for any order of the entries and any multiple of the column."""
    pattern, top, pivot, total = 0, NONE, 1.0, 0.0
    place = model.columns[j].head
    while place != NONE:
        entry = model.entries[place]
        mixed = (entry.row + 1) * 0x2545F4914F6CDD1D
        pattern += (mixed ^ (mixed >> 32)) * 0x1B873593CC9E2D51
        total += entry.value * (1 + (entry.row & 7))
        if entry.row > top:
            top, pivot = entry.row, entry.value
        place = entry.below
    values = int64(min(max(1234.5678 * total / pivot, -1e15), 1e15))
    return ((pattern >> 24) + values) & 0x7FFFFFFF


@subroutine
def _multiple(model: PresolveModel, j: int, k: int) -> float:
    """Column k as a multiple of column j, or 0 if it is none."""
    model.state[0].work_left -= 1 + model.columns[k].length
    if model.columns[j].length != model.columns[k].length:
        return 0.0
    place = model.columns[k].head
    while place != NONE:
        model.rows[model.entries[place].row].slot = NONE
        place = model.entries[place].below
    place = model.columns[j].head
    while place != NONE:
        model.rows[model.entries[place].row].slot = place
        place = model.entries[place].below
    multiple, place = 0.0, model.columns[k].head
    while place != NONE:
        entry = model.entries[place]
        twin = model.rows[entry.row].slot
        if twin == NONE:
            return 0.0
        ratio = entry.value / model.entries[twin].value
        if multiple != 0 and abs(ratio - multiple) > _EQUAL * abs(multiple):
            return 0.0
        multiple, place = ratio, entry.below
    return multiple


@subroutine
def _fix_if_dominated(model: PresolveModel, k: int, j: int, multiple: float) -> bool:
    """Fix column k if column j can always do its work for no more."""
    costly, cheap = model.columns[k], model.columns[j]
    excess = costly.cost - multiple * cheap.cost
    rises, falls = cheap.upper == np.inf, cheap.lower == -np.inf
    if excess >= 0 and costly.lower > -np.inf and (rises if multiple > 0 else falls):
        fix_column(model, k, costly.lower)
    elif excess <= 0 and costly.upper < np.inf and (falls if multiple > 0 else rises):
        fix_column(model, k, costly.upper)
    return costly.removed


@subroutine
def _merge(model: PresolveModel, j: int, k: int, multiple: float) -> bool:
    """If the costs agree, let column j stand for x[j] + multiple * x[k]."""
    kept, gone = model.columns[j], model.columns[k]
    if abs(gone.cost - multiple * kept.cost) > _EQUAL * abs(gone.cost):
        return False
    step = model.steps[record_step(model, Kind.MERGED_COLUMNS, NONE, NONE)]
    step.column, step.other, step.pivot = j, k, multiple
    step.lower, step.upper = kept.lower, kept.upper
    ends = multiple * gone.lower, multiple * gone.upper
    gone.removed = True
    while gone.head != NONE:
        remove_entry(model, gone.head)
    set_bounds(model, j, kept.lower + min(ends), kept.upper + max(ends))
    return True


@subroutine
def undo_merged_columns(model: PresolveModel, step: Any, point: PostsolvePoint) -> None:
    total, gone = point.x[step.column], model.columns[step.other]
    nearest_zero = min(max(0.0, gone.lower), gone.upper)
    kept = min(max(total - step.pivot * nearest_zero, step.lower), step.upper)
    point.x[step.other] = min(max((total - kept) / step.pivot, gone.lower), gone.upper)
    point.x[step.column] = total - step.pivot * point.x[step.other]
    point.z[step.other] = step.pivot * point.z[step.column]
