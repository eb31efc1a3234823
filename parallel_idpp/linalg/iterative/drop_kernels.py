"""An incomplete L D L' by columns, each made from those before it. `panels` plans the tasks."""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, int64, uint64
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.jit.intrinsics import lowest_bit, prefetch
from ...runtime.jit.system import nanoseconds
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...runtime.threads.team_kernel import FINISHED, TeamKernel
from ...sparse.loops import UNROLL
from ..normal_matrix import Lower
from ..ordering.partition import Partition, Tasks
from .factor import Factor, close_column, collect
from .panels import FINISH, GATHER, WHOLE, Panels

USED, WORK, BREAKDOWNS, OVERFLOW, UNFINISHED = range(5)
_WORK_BETWEEN_CHECKS = 1_000_000
_LOST_PIVOT = 1e-14  # of the diagonal entry
_NEXT, _COLUMN = range(2)
_1 = np.uint32(1)


class Rule(NamedTuple):
    tolerance: float  # against the geometric mean of the two pivots
    compensation: float  # the share of a dropped entry that both pivots gain


class Limit(NamedTuple):
    work: float  # of one task
    deadline: float  # in nanoseconds


class Store(NamedTuple):
    """The factor, with each row's entries in lists. An entry is known by the place after it."""

    factor: Factor
    room: Ints  # task t keeps its entries in room[t] : room[t + 1]
    links: Ints  # [entry, _NEXT | _COLUMN]; a list ends with 0

    @classmethod
    def empty(cls, size: int, room: Ints) -> "Store":
        if room[-1] + 1 >= 2**32:
            raise MemoryError("the incomplete factor outgrew its 32-bit indices")
        return cls(Factor.empty(size, room[-1]), room, np.empty((room[-1] + 1, 2), np.uint32))


class Workspace(NamedTuple):
    pieces: Any
    reports: Ints  # [task, USED | WORK | BREAKDOWNS | OVERFLOW | UNFINISHED]
    diagonal: Floats
    pivot_change: Floats  # [task, row]
    far: Ints  # [task, row]: the list of that task's entries
    near: Ints  # [row]: the list of those that no gather may take
    end: Ints  # of a column's entries, before its padding
    # A buffer for each worker, and then the panels'. Buffer b begins at `buffer_start[b]`.
    buffer_start: Ints
    values: Floats  # of the column being computed
    present: Ints  # which rows it has
    present_words: Ints  # the same flags, eight at a time
    gathered_work: Ints
    found: Ints  # [worker]: a list of those rows
    held: Floats  # [worker]: their values, once the buffer is zero again
    bits: Ints  # [worker]: zero, except while sorting

    @classmethod
    def of(
        cls, partition: Partition, panels: Panels, diagonal: Floats, workers: int
    ) -> "Workspace":
        size, tasks = len(partition.order), partition.size
        whole, short = (8 * (rows // 8 + WORDS_PER_LINE) for rows in (size, panels.height))
        ends = np.cumsum([whole] * workers + [short] * panels.buffers)
        words = np.zeros(ends[-1] // 8, np.uint64)
        return cls(
            pieces=panels.pieces,
            reports=np.zeros((tasks, WORDS_PER_LINE), np.int64),
            diagonal=diagonal,
            pivot_change=np.zeros((tasks, size)),
            far=np.zeros((tasks, size), np.uint32),
            near=np.zeros(size, np.uint32),
            end=np.zeros(size, np.uint32),
            buffer_start=ends - whole,
            values=np.zeros(ends[-1]),
            present=words.view(np.uint8),
            present_words=words,
            gathered_work=np.zeros(len(ends), np.int64),
            found=np.zeros((workers, size + 1), np.uint32),
            held=np.zeros((workers, size)),
            bits=np.zeros((workers, size // 64 + size // 4096 + WORDS_PER_LINE), np.uint64),
        )

    def clear(self) -> None:
        """Of what an unfinished run leaves. One that finishes cleans up as it goes."""
        for array in (self.pivot_change, self.far, self.near, self.values, self.present):
            array[:] = 0


class _Column(NamedTuple):
    values: Floats
    present: Ints
    words: Ints
    found: Ints
    held: Floats


@inline
def _column_in(space: Workspace, buffer: int, worker: int) -> _Column:
    first, size = space.buffer_start[buffer], space.end.size
    words = space.present_words[first >> 3 : (first + size + 7) >> 3]
    return _Column(
        space.values[first:], space.present[first:], words, space.found[worker], space.held[worker]
    )


@inline
def _apply(
    below: int, count: int, lists_rows: bool, column: _Column, store: Store, space: Workspace
) -> tuple[int, int]:
    """The updates from a list of entries. Returns how many rows are listed, and the work."""
    factor, (values, present, _, found, _), work = store.factor, column, 0
    while below:
        k, first, below = store.links[below, _COLUMN], below, store.links[below, _NEXT]
        prefetch(factor.value, below, 0)
        prefetch(factor.indices, below, 0)
        scaled = factor.value[first - _1] / factor.inverse_pivot[k]
        entry, stop = uint64(first), uint64(space.end[k])
        work += int64(stop - entry) + 1
        while entry < stop:
            i = factor.indices[entry]
            values[i] -= scaled * factor.value[entry]
            if lists_rows:
                found[count] = i
                count += uint64(present[i] == 0)
            present[i] = 1
            entry += uint64(1)
    return count, work


@inline
def _gather(
    j: int,
    task: int,
    lists_rows: bool,
    column: _Column,
    tasks: Tasks,
    normal: Lower,
    store: Store,
    space: Workspace,
) -> tuple[int, int]:
    """Column j of M, with the far updates."""
    count, work, slot = uint64(0), 0, normal.slot[j]
    ahead = normal.start[normal.slot[min(j + 1, normal.slot.size - 1)]]
    prefetch(normal.value, ahead, 0)
    prefetch(normal.indices, ahead, 0)
    for entry in range(normal.start[slot] + _1, normal.start[slot + _1]):
        i = normal.indices[entry]
        column.values[i], column.present[i], column.found[count] = normal.value[entry], 1, i
        count += uint64(1)
    first, last = tasks.source_start[task], tasks.source_start[task + 1]
    for place in range(first, last + 1):
        source = task if place == last else tasks.sources[place]
        below = space.far[source, j]
        if below:
            count, spent = _apply(below, count, lists_rows, column, store, space)
            work, space.far[source, j] = work + spent, 0
    return count, work


@inline
def _list_flagged_rows(j: int, column: _Column) -> int:
    count = uint64(0)
    for word in range(uint64(j >> 3), uint64(column.words.size)):
        if column.words[word]:
            for byte in range(8):
                i = uint64(8) * word + uint64(byte)
                column.found[count] = i
                count += uint64(column.present[i])
    return count


@inline
def _drop(
    count: int, pivot: float, rule: Rule, column: _Column, diagonal: Floats, change: Floats
) -> tuple[int, float]:
    """Returns how many rows are left, and the pivot with its compensation."""
    values, present, _, found, held = column
    threshold, kept = rule.tolerance**2 * pivot, uint64(0)
    for i in found[:count]:  # arithmetic, since a branch would be mispredicted half the time
        value = values[i]
        keep = value * value > threshold * (diagonal[i] + change[i])
        compensation = rule.compensation * abs(value) * (1 - keep)
        change[i] += compensation
        pivot += compensation
        present[i], values[i], held[i], found[kept] = 0, 0.0, value, i
        kept += uint64(keep)
    return kept, pivot


@subroutine
def _sort_rows(rows: Ints, after: int, size: int, bits: Ints) -> None:
    """Through a bit for each row, and above those a bit for each word that has any."""
    above, one, six, low = bits[(size >> 6) + 1 :], uint64(1), uint64(6), uint64(63)
    for i in rows:
        word = uint64(i) >> six
        bits[word] |= one << (uint64(i) & low)
        above[word >> six] |= one << (word & low)
    placed, group = uint64(0), uint64(after >> 12)
    while placed < uint64(rows.size):
        words, above[group] = above[group], 0
        while words:
            word = (group << six) + lowest_bit(words)
            some, bits[word], words = bits[word], 0, words & (words - one)
            while some:
                rows[placed] = (word << six) + lowest_bit(some)
                placed, some = placed + one, some & (some - one)
        group += one


@inline
def _keep(
    j: int, kept: int, used: int, piece: Any, column: _Column, store: Store, space: Workspace
) -> int:
    """Store the entries of column j, from the place `used` on. Returns the place after them."""
    factor, change, far = store.factor, space.pivot_change[piece.task], space.far[piece.task]
    inverse_pivot, first_far = factor.inverse_pivot[j], piece.far
    for i in column.found[:kept]:
        value = column.held[i]
        factor.indices[used], factor.value[used] = i, value * inverse_pivot
        change[i] -= value * factor.value[used]
        used += uint64(1)
        heads = space.near if i < first_far else far
        store.links[used, _NEXT], store.links[used, _COLUMN], heads[i] = heads[i], j, used
    return used


def _factorise(
    phase: int,
    number: int,
    worker: int,
    tasks: Tasks,
    normal: Lower,
    store: Store,
    space: Workspace,
    rule: Rule,
    limit: Limit,
) -> None:
    piece, size, factor = space.pieces[number], space.end.size, store.factor
    task, first_buffer = piece.task, space.found.shape[0] + piece.buffer - piece.begin
    if piece.kind == GATHER:
        for j in range(piece.begin, piece.end):
            column = _column_in(space, first_buffer + j, worker)
            _, spent = _gather(j, task, False, column, tasks, normal, store, space)
            space.gathered_work[first_buffer + j] = spent
        return
    report, change = space.reports[task], space.pivot_change[task]
    if piece.begin == tasks.bounds[task]:
        collect(tasks, task, space.pivot_change)
    check_at = recent_work = 0
    for j in range(piece.begin, piece.end):
        if report[WORK] >= check_at:
            check_at = report[WORK] + _WORK_BETWEEN_CHECKS
            if report[WORK] > limit.work or nanoseconds() > limit.deadline:
                report[UNFINISHED] = 1
                return
        # Where few rows remain and each is hit often, it is quicker to list them afterwards.
        lists_rows = piece.kind == WHOLE and 16 * recent_work <= size - j
        column = _column_in(space, first_buffer + j if piece.kind == FINISH else worker, worker)
        if piece.kind == FINISH:
            count, gathered = uint64(0), space.gathered_work[first_buffer + j]
        else:
            count, gathered = _gather(j, task, lists_rows, column, tasks, normal, store, space)
        count, spent = _apply(space.near[j], count, lists_rows, column, store, space)
        report[WORK] += gathered + spent
        recent_work, space.near[j] = (3 * recent_work + gathered + spent) >> 2, 0
        if not lists_rows:
            count = _list_flagged_rows(j, column)

        pivot, change[j] = space.diagonal[j] + change[j], 0.0
        if not pivot > _LOST_PIVOT * space.diagonal[j]:
            report[BREAKDOWNS] += 1
            pivot = space.diagonal[j]
        kept, pivot = _drop(count, pivot, rule, column, space.diagonal, change)
        used = store.room[task] + report[USED]
        if used + int64(kept) + UNROLL > store.room[task + 1]:
            report[OVERFLOW] += int64(kept) + UNROLL
            kept = uint64(0)
        if lists_rows:
            _sort_rows(column.found[:kept], j, size, space.bits[worker])
        factor.start[j], factor.inverse_pivot[j] = used, 1 / pivot
        space.end[j] = _keep(j, kept, uint64(used), piece, column, store, space)
        report[USED] = close_column(factor, j, int64(space.end[j])) - store.room[task]


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    for report in arguments[3].reports:
        if report[UNFINISHED]:
            return FINISHED
    return phase + 1


FACTORISE = TeamKernel(_factorise, _conclude)
