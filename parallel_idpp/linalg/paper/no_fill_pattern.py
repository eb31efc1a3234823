"""Where the normal matrix M and its factor L have entries, and the order to solve with them in.

Each task's rows are ordered, counted and laid out by the worker that will own them.
"""

from typing import NamedTuple

import numpy as np

from ...options import BASELINES
from ...runtime.arrays import Flags, Floats, Ints, Sparse
from ...runtime.jit.compiler import inline
from ...runtime.memory import require_memory
from ...runtime.threads.schedule import WORDS_PER_LINE, Phase
from ...runtime.threads.team_kernel import TeamKernel
from ...runtime.threads.workers import Workers
from ...sparse.loops import first_at_least, sort
from ..normal_matrix import Reordered
from ..ordering.cuthill_mckee import Graph, neighbours, reverse_cuthill_mckee
from .arrangement import Arrangement
from .bordered import Sweeps, System

_COLUMNS_SHUFFLED_TOGETHER = 1024  # few enough for their rows to stay in the nearest cache
_BYTES_FOR_AN_ENTRY = 64
_ALL = -1
# What is counted for row j: M's entries below (j, j), L's below it and left of it, and A's in the
# row. Then the columns of A that its task first meets there, and their entries that the task needs.
_IN_LOWER, _IN_COLUMN, _IN_ROW, _IN_A, _MET, _MET_ENTRIES = range(6)


class Columns(NamedTuple):
    """L on the pattern of M's lower triangle, whose column j it has up to the place `stop[j]`."""

    stop: Ints
    value: Floats
    by_row: Sparse  # each entry's column, and as its value the place
    source: Ints  # the place of each entry of the sweeps


class _Survey(NamedTuple):
    graph: Graph
    tasks: Arrangement
    cut: int  # L leaves out the entries that join rows before this to rows after it, or `_ALL`
    by_rcm: int
    rank: Ints
    waiting: Ints
    keys: Ints
    counts: Ints  # [kind, row + 1]; and once they are added up, where each row's begin
    # Each worker's own. `number` is 0 between tasks.
    seen: Flags
    listed: Ints
    number: Ints


def lay_out(
    graph: Graph, tasks: Arrangement, kind: str, by_rcm: bool, workers: Workers
) -> tuple[System, Columns, Reordered]:
    """The patterns, and each task's own copy of the part of A that it will assemble from."""
    size, width = len(tasks.order), len(graph.by_column.start) - 1
    joined = kind == "total" and tasks.blocks < len(tasks.ends)
    cut = 0 if joined else int(tasks.bounds[tasks.blocks])
    survey = _Survey(
        graph,
        tasks,
        _ALL if kind in BASELINES else cut,
        int(by_rcm),
        np.empty(size, np.uint32),
        np.empty(size, np.int64),
        np.empty(2 * size, np.int64),
        np.zeros((_MET_ENTRIES + 1, size + 1), np.uint32),
        np.zeros((workers.count, size + 8 * WORDS_PER_LINE), bool),
        np.empty((workers.count, size + 2 * WORDS_PER_LINE), np.uint32),
        np.zeros((workers.count, width + 2 * WORDS_PER_LINE), np.uint32),
    )
    costs = np.bincount(tasks.task_of_row, np.diff(graph.by_row.start))
    phases = [Phase("set-up", range(len(costs)), costs)] * 2
    workers.job(_SURVEY, phases)(survey)

    in_lower, in_factor, _, in_a, met, met_entries = survey.counts.sum(axis=1, dtype=int).tolist()
    require_memory(_BYTES_FOR_AN_ENTRY * in_lower, "the normal matrix", "use another linear solver")
    begins = np.cumsum(survey.counts, axis=1, out=survey.counts)
    lower = Sparse(begins[_IN_LOWER], _indices(in_lower), np.empty(in_lower))
    by_row = Sparse(begins[_IN_ROW], _indices(in_factor), _indices(in_factor))
    factor = Columns(_indices(size), np.empty(in_lower), by_row, _indices(in_factor))
    entries = np.empty(in_factor, np.uint64), np.empty(in_factor)
    sweeps = Sweeps(begins[_IN_COLUMN][tasks.bounds], *entries, np.empty(size))
    system = System(
        tasks.bounds,
        tasks.ends,
        tasks.blocks,
        int(joined),
        tasks.order,
        np.empty(size),
        lower,
        sweeps,
    )
    matrix = Reordered(
        Sparse(begins[_IN_A], _indices(in_a), np.empty(in_a)),
        Sparse(np.zeros(met + 1, np.uint32), _indices(met_entries), np.empty(met_entries)),
        _indices(met),
        begins[_MET][tasks.bounds],
        np.empty(met),
    )
    workers.job(_FILL, phases)(survey, system, factor, matrix, _indices(2 * in_factor))
    return system, factor, matrix


def _indices(size: int) -> Ints:
    return np.empty(size, np.uint32)


@inline
def _in_factor(column: int, row: int, cut: int) -> bool:
    return cut != _ALL and not column < cut <= row


@inline
def _forget_columns(rows: Ints, by_row: Sparse, number: Ints) -> None:
    for row in rows:
        for entry in range(by_row.start[row], by_row.start[row + np.uint32(1)]):
            number[by_row.indices[entry]] = 0


def _survey(phase: int, task: int, worker: int, survey: _Survey) -> None:
    """Order the task's rows, and then count their entries."""
    graph, tasks, rank, counts = survey.graph, survey.tasks, survey.rank, survey.counts
    seen, listed, number = survey.seen[worker], survey.listed[worker], survey.number[worker]
    begin, end = tasks.bounds[task], tasks.ends[task]
    rows, by_row, by_column = tasks.order[begin:end], graph.by_row, graph.by_column
    if phase == 0:
        if survey.by_rcm:
            keys, group = survey.keys[2 * begin : 2 * end], tasks.task_of_row
            reverse_cuthill_mckee(graph, rows, group, survey.waiting, keys, seen, listed)
        for j in range(begin, end):
            rank[tasks.order[j]] = j
        return
    for j in range(begin, end):
        row, below, in_column, in_row, met, met_entries = tasks.order[j], 0, 0, 0, 0, 0
        for other in listed[: neighbours(graph, row, seen, listed)]:
            i = rank[other]
            below += i > j
            in_column += (i > j) & _in_factor(j, i, survey.cut)
            in_row += (i < j) & _in_factor(i, j, survey.cut)
        columns = by_row.indices[by_row.start[row] : by_row.start[row + 1]]
        for k in columns:
            if not number[k]:
                number[k], met = 1, met + 1
                for other in range(by_column.start[k], by_column.start[k + np.uint32(1)]):
                    met_entries += rank[by_column.indices[other]] >= j
        for kind, count in enumerate((below, in_column, in_row, columns.size, met, met_entries)):
            counts[kind, j + 1] = count
    _forget_columns(rows, by_row, number)


@inline
def _fill_row(j: int, survey: _Survey, worker: int, lower: Sparse, factor: Columns) -> None:
    """Column j of M's lower triangle, and row j of L."""
    row, seen, listed = survey.tasks.order[j], survey.seen[worker], survey.listed[worker]
    others = listed[: neighbours(survey.graph, row, seen, listed)]
    for place in range(others.size):
        others[place] = survey.rank[others[place]]
    sort(others)
    below, left = lower.start[j], factor.by_row.start[j]
    factor.stop[j] = below + survey.counts[_IN_COLUMN, j + 1] - survey.counts[_IN_COLUMN, j]
    for i in others:
        if i > j:
            lower.indices[below] = i
            below += np.uint32(1)
        elif _in_factor(i, j, survey.cut):
            factor.by_row.indices[left] = i
            left += np.uint32(1)


@inline
def _copy_row(j: int, survey: _Survey, number: Ints, matrix: Reordered) -> None:
    """Row j of A, and the columns that it is the first of its task to use, from that row down."""
    by_row, by_column, row = survey.graph.by_row, survey.graph.by_column, survey.tasks.order[j]
    place = matrix.by_row.start[j]
    met = survey.counts[_MET, j]
    used = survey.counts[_MET_ENTRIES, j]
    for entry in range(by_row.start[row], by_row.start[row + np.uint32(1)]):
        k = by_row.indices[entry]
        if not number[k]:
            for other in range(by_column.start[k], by_column.start[k + np.uint32(1)]):
                i = survey.rank[by_column.indices[other]]
                if i >= j:
                    matrix.by_column.indices[used] = i
                    matrix.by_column.value[used] = by_column.value[other]
                    used += np.uint32(1)
            matrix.source[met] = k
            met += np.uint32(1)
            number[k], matrix.by_column.start[met] = met, used
        matrix.by_row.indices[place] = number[k] - 1
        matrix.by_row.value[place] = by_row.value[entry]
        place += np.uint32(1)


@inline
def _plan_sweeps(task: int, system: System, factor: Columns, last: Ints, room: Ints) -> None:
    """An entry's turn follows those of earlier entries that touch either of its rows.

    Solving in that order gives the same sums as column by column, but neighbouring steps can
    overlap in the core.
    """
    lower, sweeps = system.lower, system.factor
    begin, end = system.bounds[task], system.ends[task]
    first, count = sweeps.start[task], sweeps.start[task + 1] - sweeps.start[task]
    turns, slots = room[2 * first :], room[2 * first + count :]
    for entry in range(count):
        slots[entry] = 0
    for j in range(begin, end):
        last[j] = 0
        for place in range(lower.start[j], factor.stop[j]):
            last[lower.indices[place]] = 0
    entry = latest = earliest = 0
    for j in range(begin, end):
        if (j - begin) % _COLUMNS_SHUFFLED_TOGETHER == 0:
            earliest = latest
        for place in range(lower.start[j], factor.stop[j]):
            i = lower.indices[place]
            turns[entry] = turn = max(last[i], last[j], earliest)
            last[i] = last[j] = turn + 1
            slots[turn] += 1
            entry, latest = entry + 1, max(latest, turn + 1)
    slot = first
    for turn in range(latest):
        slots[turn], slot = slot, slot + slots[turn]
    entry = 0
    for j in range(begin, end):
        for place in range(lower.start[j], factor.stop[j]):
            slot = slots[turns[entry]]
            sweeps.place[slot] = (np.int64(lower.indices[place]) << 32) + j
            factor.source[slot], slots[turns[entry]] = place, slot + 1
            entry += 1


def _fill(
    phase: int,
    task: int,
    worker: int,
    survey: _Survey,
    system: System,
    factor: Columns,
    matrix: Reordered,
    room: Ints,
) -> None:
    begin, end, lower = system.bounds[task], system.ends[task], system.lower
    if phase == 0:
        for j in range(begin, end):
            _fill_row(j, survey, worker, lower, factor)
            _copy_row(j, survey, survey.number[worker], matrix)
        _forget_columns(system.order[begin:end], survey.graph.by_row, survey.number[worker])
        _plan_sweeps(task, system, factor, survey.listed[worker], room)
        return
    for j in range(begin, end):  # a coupling row's entries are in the blocks' columns
        for entry in range(factor.by_row.start[j], factor.by_row.start[j + 1]):
            k = factor.by_row.indices[entry]
            column = lower.indices[: lower.start[k + 1]]
            factor.by_row.value[entry] = first_at_least(column, np.int64(lower.start[k]), j)


_SURVEY, _FILL = TeamKernel(_survey), TeamKernel(_fill)
