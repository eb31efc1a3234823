"""PCG with an incomplete L D L' that keeps the entries that are large against their pivots."""

import math
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, int32, int64, starts, uint32
from ...runtime.jit.compiler import inline, kernel, subroutine
from ...runtime.jit.system import nanoseconds
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...runtime.threads.team_kernel import TeamKernel
from ...sparse.loops import UNROLL, first_at_least, sort
from ..normal_matrix import SAFE_BOOST, Lower, NormalMatrix
from ..ordering.elimination_tree import EliminationTree
from ..ordering.partition import Tasks
from ..protocol import Accuracy, Setting
from .factor import Factor, close_column, collect
from .staged_pcg import StagedCG

_ENTRIES_IN_A_SUBTREE = 20_000
_MOST_SUBTREES = 12  # each level of separators above them adds two phases to a CG iteration
_LOOSEST, _TIGHTEST = 1e-2, 1e-10
_LEAST_COMPENSATION = 0.2  # 1 cannot break down, but needs more CG iterations
_CG_LIMIT = 250  # iterations before the factor is made stronger
_MOST_STRENGTHENINGS = 2
_WORK_BETWEEN_CHECKS = 1_000_000

_END = int32(-1)
_USED, _WORK, _BREAKDOWNS, _OVERFLOW, _UNFINISHED = range(5)


class _Rule(NamedTuple):
    tolerance: float  # against the geometric mean of the two pivots
    compensation: float  # the share of a dropped entry that both pivots gain


class _Limit(NamedTuple):
    work: float  # of one task
    deadline: float  # in nanoseconds


class _Workspace(NamedTuple):
    room: Ints  # task t keeps its entries in room[t] : room[t + 1]
    reports: Ints  # [task, _USED | _WORK | _BREAKDOWNS | _OVERFLOW | _UNFINISHED]
    diagonal: Floats
    pivot_change: Floats  # [task, row]
    # A finished column waits in a list for the row of its next entry, which `cursor` points to.
    head: Ints
    link: Ints
    cursor: Ints
    end: Ints  # of a column's entries, before its padding
    # One row of each for a worker: the column being computed, and which rows it has.
    column: Floats
    present: Ints
    present_words: Ints  # the same flags, eight at a time
    found: Ints


class DropToleranceSolver:
    """It reports that it has `stalled` once an update and its solves have cost `most_work`."""

    name = "incomplete"
    is_exact = False

    def __init__(
        self, setting: Setting, tree: EliminationTree, most_work: float = math.inf
    ) -> None:
        self._most_work = most_work
        form, _, workers, self._clock, _ = setting
        size, entries = tree.pattern.shape[0], tree.pattern.nnz
        subtrees = int(np.clip(entries / _ENTRIES_IN_A_SUBTREE, 1, _MOST_SUBTREES))
        partition = tree.partition(subtrees)
        self._tasks, self.order = partition.tasks, partition.order
        self._normal = NormalMatrix(form.matrix, partition, workers)
        stages = partition.stages("factorisation")
        self._job = workers.job(_FACTORISE, stages)
        self._cg = StagedCG(self._normal.lower, partition, workers, self._clock)
        present = np.zeros((workers.count, size // 8 + 1), np.uint64)
        self._space = _Workspace(
            room=starts(6 * partition.phase("").costs),
            reports=np.zeros((partition.size, WORDS_PER_LINE), np.int64),
            diagonal=np.zeros(size),
            pivot_change=np.zeros((partition.size, size)),
            head=np.zeros(size, np.int32),
            link=np.zeros(size, np.int32),
            cursor=np.zeros(size, np.uint32),
            end=np.zeros(size, np.uint32),
            column=np.zeros((workers.count, size)),
            present=present.view(np.uint8),
            present_words=present,
            found=np.zeros((workers.count, size + 1), np.uint32),
        )
        self.factor = Factor.empty(size, self._space.room[-1])
        self._rule = _Rule(_LOOSEST, _LEAST_COMPENSATION)
        self._factor_work = self._cg_work = 0.0
        self.cg_iterations, self.stalled = 0, False

    @property
    def work(self) -> float:
        """Multiply-adds since the latest update."""
        return self._factor_work + self._cg_work

    def update(self, weights: Floats, shift: float) -> None:
        self._normal.assemble(weights, shift, SAFE_BOOST)
        self._space.diagonal[:] = self._normal.diagonal
        tolerance, compensation = self._rule
        if self._cg_work:  # move toward the tolerance at which the two costs balance
            tolerance *= float(np.clip((2 * self._factor_work / self._cg_work) ** 0.7, 0.4, 2))
        self._rule = _Rule(
            min(max(tolerance, _TIGHTEST), _LOOSEST), max(0.8 * compensation, _LEAST_COMPENSATION)
        )
        self._factor_work = self._cg_work = 0.0
        self._factorise()

    def _factorise(self) -> None:
        space = self._space
        while True:
            self._clock.check()
            limit = _Limit(self._most_work / 2, _now() + 1e9 * self._clock.seconds_left)
            self._job(self._tasks, self._normal.lower, self.factor, space, self._rule, limit)
            missing = space.reports[:, _OVERFLOW]
            if space.reports[:, _UNFINISHED].any():
                if space.reports[:, _WORK].max() > limit.work:
                    break
                space.pivot_change[:] = 0.0  # compiling may have used the time up
            elif missing.any():
                space.room[:] = starts(
                    np.maximum(np.diff(space.room), 4 * space.reports[:, _USED]) + 3 * missing
                )
                if space.room[-1] >= 2**32:
                    raise MemoryError("the incomplete factor outgrew its 32-bit indices")
                self.factor = Factor.empty(len(space.diagonal), space.room[-1])
            elif space.reports[:, _BREAKDOWNS].any() and self._rule.compensation < 1:
                stronger = min(2 * self._rule.compensation, 1.0)
                self._rule = self._rule._replace(compensation=stronger)
            else:
                break
        self._factor_work += 2.0 * space.reports[:, _WORK].sum()

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy) -> Floats:
        solution, self.stalled = np.zeros_like(rhs), True
        for strengthenings in range(_MOST_STRENGTHENINGS + 1):
            if strengthenings and self.work <= self._most_work:
                self._rule = self._rule._replace(tolerance=self._rule.tolerance / 5)
                self._factorise()
            if self.work > self._most_work:
                break
            solution = guess = self._cg.solve(self.factor, rhs, guess, accuracy, _CG_LIMIT)
            self.cg_iterations += self._cg.iterations
            self._cg_work += self._cg.work(int(self._space.reports[:, _USED].sum()))
            self.stalled = self._cg.stalled
            if not self.stalled:
                break
        return solution


@kernel
def _now() -> int:
    return nanoseconds()


@inline
def _wait_for_next_row(k: int, place: int, end: int, factor: Factor, space: _Workspace) -> None:
    space.cursor[k] = place
    if place < space.end[k] and factor.indices[place] < end:
        row = factor.indices[place]
        space.link[k], space.head[row] = space.head[row], k


@subroutine
def _adopt_earlier_columns(task: int, tasks: Tasks, factor: Factor, space: _Workspace) -> None:
    begin, end = tasks.bounds[task], tasks.bounds[task + 1]
    collect(tasks, task, space.pivot_change)
    for j in range(begin, end):
        space.head[j] = _END
    for source in tasks.sources[tasks.source_start[task] : tasks.source_start[task + 1]]:
        for k in range(tasks.bounds[source], tasks.bounds[source + 1]):
            # Not from its cursor, which a task beside this one may be moving.
            rows, first = factor.indices[: space.end[k]], int64(factor.start[k])
            if first < rows.size and rows[-1] >= begin:
                place = first_at_least(rows, first, int64(begin))
                if rows[place] < end:
                    _wait_for_next_row(k, place, end, factor, space)


@inline
def _compute_column(
    j: int, end: int, scan: bool, worker: int, normal: Lower, factor: Factor, space: _Workspace
) -> tuple[int, int]:
    """Column j before dropping. Returns how many rows it found, and the work that took.

    With `scan` the rows are only flagged on the way, and then read off in order. That is quicker
    near the top of the matrix, where few rows remain and each is hit many times.
    """
    column, present, found = space.column[worker], space.present[worker], space.found[worker]
    count, work = uint32(0), 0
    for entry in range(normal.start[normal.slot[j]] + uint32(1), normal.start[normal.slot[j] + 1]):
        i = normal.indices[entry]
        column[i], present[i], found[count] = normal.value[entry], 1, i
        count += uint32(1)
    waiting = space.head[j]
    while waiting != _END:
        k = uint32(waiting)
        waiting, place = space.link[k], space.cursor[k]
        scaled = factor.value[place] / factor.inverse_pivot[k]
        below = place + uint32(1)
        if scan:
            for entry in range(below, space.end[k]):
                i = factor.indices[entry]
                column[i] -= scaled * factor.value[entry]
                present[i] = 1
        else:
            for entry in range(below, space.end[k]):
                i = factor.indices[entry]
                column[i] -= scaled * factor.value[entry]
                found[count] = i
                count += uint32(present[i] == 0)
                present[i] = 1
        work += int64(space.end[k] - place)
        _wait_for_next_row(k, below, end, factor, space)
    if scan:
        words, count = space.present_words[worker], uint32(0)
        for word in range(uint32(j >> 3), uint32(words.size)):
            if words[word]:
                for byte in range(8):
                    i = uint32(8 * word + byte)
                    found[count] = i
                    count += uint32(present[i])
    return int64(count), work


def _factorise(
    phase: int,
    task: int,
    worker: int,
    tasks: Tasks,
    normal: Lower,
    factor: Factor,
    space: _Workspace,
    rule: _Rule,
    limit: _Limit,
) -> None:
    begin, end = tasks.bounds[task], tasks.bounds[task + 1]
    column, present, found = space.column[worker], space.present[worker], space.found[worker]
    change = space.pivot_change[task]
    _adopt_earlier_columns(task, tasks, factor, space)
    used, work, recent_work, breakdowns, overflow = space.room[task], 0, 0, 0, 0
    check_at, gives_up = 0, False
    for j in range(begin, end):
        if work >= check_at and not gives_up:
            check_at = work + _WORK_BETWEEN_CHECKS
            gives_up = work > limit.work or nanoseconds() > limit.deadline
        if gives_up:  # later tasks still read these columns
            factor.start[j] = space.end[j] = used
            continue
        scan = 16 * recent_work > column.size - j
        count, spent = _compute_column(j, end, scan, worker, normal, factor, space)
        work, recent_work = work + spent, (3 * recent_work + spent) >> 2
        pivot, change[j] = space.diagonal[j] + change[j], 0.0
        if not pivot > 1e-14 * space.diagonal[j]:
            breakdowns += 1
            pivot = space.diagonal[j]
        threshold, kept = rule.tolerance**2 * pivot, uint32(0)
        for i in found[:count]:  # selections, since a branch would be mispredicted half the time
            value = column[i]
            keep = value * value > threshold * (space.diagonal[i] + change[i])
            compensation = 0.0 if keep else rule.compensation * abs(value)
            change[i] += compensation
            pivot += compensation
            present[i], column[i], found[kept] = 0, value if keep else 0.0, i
            kept += uint32(keep)
        if not scan:
            sort(found[:kept])
        factor.start[j], factor.inverse_pivot[j] = used, 1 / pivot
        fits = used + int64(kept) + UNROLL <= space.room[task + 1]
        overflow += 0 if fits else int64(kept) + UNROLL
        for i in found[:kept]:
            if fits:
                factor.indices[used], factor.value[used] = i, column[i] * factor.inverse_pivot[j]
                change[i] -= column[i] * factor.value[used]
                used += 1
            column[i] = 0.0
        space.end[j] = used
        used = close_column(factor, j, used)
        _wait_for_next_row(j, factor.start[j], end, factor, space)
    report = space.reports[task]
    report[_USED], report[_WORK] = used - space.room[task], work
    report[_BREAKDOWNS], report[_OVERFLOW], report[_UNFINISHED] = breakdowns, overflow, gives_up


_FACTORISE = TeamKernel(_factorise)
