"""Sampled elimination of a network's nodes, after Kyng and Sachdeva, with coupling entries.

M is the sum of w a a' over the columns a. Scale the columns that meet a node to have a 1 there, and
let W be their total weight. Eliminating the node replaces them, exactly, by all their differences
a_i - a_j, with weights w_i w_j / W. Here each column i is paired with just one heavier column j,
drawn in proportion to weight, which keeps the expected matrix and never adds a column.

A difference of two arcs is an arc, with the coupling entries of both. Once its ends meet it is a
cycle, with coupling entries only, and the cycles sum to the coupling rows' Schur complement.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...runtime.threads.team_kernel import TeamKernel
from ...sparse.loops import UNROLL, sort
from .factor import Factor, close_column

USED, WORK, OVERFLOW, _CYCLES, _POOLED = range(5)

_NONE = np.int32(-1)
_CANCELLED = 1e-12
_DEGREES = 512  # nodes of higher degree count as equal
_GOLDEN = 0.6180339887498949  # its multiples spread more evenly than random draws

# Arc e has ends 2e and 2e + 1, each in its node's list. `first` and `size` locate coupling entries.
_END = np.dtype([("gain", "f8"), ("node", "i4"), ("next", "i4")])
_ARC = np.dtype([("weight", "f8"), ("first", "u4"), ("size", "u4")])
_ENTRY = np.dtype([("value", "f8"), ("row", "i8")])


class Arcs(NamedTuple):
    """Columns grouped by block, with sorted rows. Task t has blocks `first_block[t]` onward."""

    matrix: Sparse
    source: Ints  # each column's place among the weights
    first_block: Ints
    row_start: Ints
    column_start: Ints


class _Scratch(NamedTuple):
    """What one worker needs for one block."""

    ends: Any
    arcs: Any
    pool: Any  # coupling entries
    star: Ints  # the ends at a node, each under its weight as a sort key
    heavier: Floats  # the total weight after each place in the sorted star
    bucket: Ints  # the first waiting node of each degree
    column: Floats
    present: Ints


class Workspace(NamedTuple):
    room: Ints  # task t keeps its factor entries, and its cycles, in room[t] : room[t + 1]
    reports: Ints
    cycles: Any  # each a header of (weight, size), and then its entries
    head: Ints
    degree: Ints
    next_waiting: Ints
    scratch: _Scratch  # with one row for each worker

    @classmethod
    def of(cls, arcs: Arcs, size: int, workers: int, spare: int) -> "Workspace":
        """`spare` is how many entries to allow for each column and row."""
        lines = arcs.column_start + arcs.row_start
        room, most = spare * lines[arcs.first_block], int(np.diff(lines).max())
        shapes = (2 * most, _END), (most, _ARC), (4 * spare * most, _ENTRY), (most, "i8")
        rest = (most, "f8"), (_DEGREES, "i4"), (size, "f8"), (size, "u1")
        return cls(
            room,
            np.zeros((len(room) - 1, WORDS_PER_LINE), np.int64),
            np.empty(room[-1], _ENTRY),
            np.zeros(size, np.int32),
            np.zeros(size, np.int32),
            np.zeros(size, np.int32),
            _Scratch(*(np.zeros((workers, length), kind) for length, kind in (*shapes, *rest))),
        )


@inline
def _attach(space: Workspace, own: _Scratch, end: int, node: int, gain: float) -> None:
    own.ends[end].node, own.ends[end].gain = node, gain
    if node != _NONE:
        own.ends[end].next, space.head[node] = space.head[node], end
        space.degree[node] += 1


@inline
def _detach(space: Workspace, own: _Scratch, end: int) -> None:
    """The end stays in its node's list, where it is skipped."""
    if own.ends[end].node != _NONE:
        space.degree[own.ends[end].node] -= 1
        own.ends[end].node = _NONE


@subroutine
def _load_block(
    block: int, arcs: Arcs, weights: Floats, space: Workspace, own: _Scratch, report: Ints
) -> None:
    for node in range(arcs.row_start[block], arcs.row_start[block + 1]):
        space.head[node], space.degree[node] = _NONE, 0
    pooled, matrix = 0, arcs.matrix
    for e in range(arcs.column_start[block + 1] - arcs.column_start[block]):
        k, arc, end = arcs.column_start[block] + e, own.arcs[e], 2 * e
        arc.weight, arc.first = weights[arcs.source[k]], pooled
        own.ends[end].node = own.ends[end + 1].node = _NONE
        for entry in range(matrix.start[k], matrix.start[k + 1]):
            row = np.int32(matrix.indices[entry])
            if row < arcs.row_start[-1]:
                _attach(space, own, end, row, matrix.value[entry])
                end += 1
            elif pooled < own.pool.size:
                own.pool[pooled].row, own.pool[pooled].value = row, matrix.value[entry]
                pooled += 1
            else:
                report[OVERFLOW] = 1
        arc.size = pooled - arc.first
    report[_POOLED] = pooled


@inline
def _sorted_star(node: int, space: Workspace, own: _Scratch) -> int:
    """List the ends at a node, lightest first. Returns how many there are."""
    degree, end = 0, space.head[node]
    while end != _NONE:
        if own.ends[end].node == node:
            weight = own.arcs[end >> 1].weight * own.ends[end].gain ** 2
            own.star[degree] = (np.int64(np.float32(weight).view(np.int32)) << 32) + end
            degree += 1
        end = own.ends[end].next
    sort(own.star[:degree])
    total = 0.0
    for place in range(degree - 1, -1, -1):
        own.star[place] = end = own.star[place] & 0xFFFFFFFF
        own.heavier[place] = total
        total += own.arcs[end >> 1].weight * own.ends[end].gain ** 2
    own.heavier[degree] = total
    return degree


@inline
def _add_to_column(row: int, value: float, own: _Scratch, factor: Factor, used: int) -> int:
    i = np.uint32(row)
    own.column[i] += value
    factor.indices[used] = i
    used += own.present[i] == 0
    own.present[i] = 1
    return used


@inline
def _write_column(
    j: int, degree: int, ground: Floats, own: _Scratch, factor: Factor, used: int
) -> int:
    """The weighted mean of the star's arcs. The node's regularisation goes to its neighbours."""
    node = factor.row[j]
    factor.start[j], factor.inverse_pivot[j] = used, 1 / (own.heavier[degree] + ground[node])
    for end in own.star[:degree]:
        arc, far = own.arcs[end >> 1], own.ends[end ^ 1]
        share = arc.weight * own.ends[end].gain * factor.inverse_pivot[j]
        if far.node != _NONE:
            used = _add_to_column(far.node, share * far.gain, own, factor, used)
            ground[far.node] += ground[node] * arc.weight * far.gain**2 * factor.inverse_pivot[j]
        for place in range(arc.first, arc.first + arc.size):
            entry = own.pool[place]
            used = _add_to_column(entry.row, share * entry.value, own, factor, used)
    for place in range(np.int64(factor.start[j]), used):
        i = factor.indices[place]
        factor.value[place], own.column[i], own.present[i] = own.column[i], 0.0, 0
    return close_column(factor, j, used)


@inline
def _subtract_entries(arc: Any, times: float, other: Any, pool: Any, pooled: int) -> int:
    """Merge two sorted lists of coupling entries into a new one for `arc`."""
    a, a_end = np.uint64(arc.first), np.uint64(arc.first + arc.size)
    b, b_end = np.uint64(other.first), np.uint64(other.first + other.size)
    arc.first = pooled
    while a < a_end or b < b_end:
        row_a = pool[a].row if a < a_end else 1 << 40
        row_b = pool[b].row if b < b_end else 1 << 40
        mine = pool[a].value if row_a <= row_b else 0.0
        value = mine - (times * pool[b].value if row_b <= row_a else 0.0)
        pool[np.uint64(pooled)].row, pool[np.uint64(pooled)].value = min(row_a, row_b), value
        pooled += abs(value) > _CANCELLED * abs(mine)
        a, b = a + np.uint64(row_a <= row_b), b + np.uint64(row_b <= row_a)
    arc.size = pooled - arc.first
    return pooled


@inline
def _pair_arcs(j: int, degree: int, space: Workspace, own: _Scratch, pooled: int) -> int:
    """Replace each arc of the star but the heaviest by a difference. Returns -1 if out of room."""
    draw = j * _GOLDEN
    for place in range(degree - 1):
        draw += _GOLDEN
        target, partner = (draw - np.floor(draw)) * own.heavier[place], degree - 1
        while partner > place + 1 and own.heavier[partner - 1] <= target:
            partner -= 1
        end, other_end = own.star[place], own.star[partner]
        arc, other = own.arcs[end >> 1], own.arcs[other_end >> 1]
        times = own.ends[end].gain / own.ends[other_end].gain
        arc.weight *= own.heavier[place] / own.heavier[degree]
        if other.size:
            if pooled + np.int64(arc.size + other.size) >= own.pool.size:
                return -1
            pooled = _subtract_entries(arc, times, other, own.pool, pooled)
        far, other_far = own.ends[end ^ 1], own.ends[other_end ^ 1]
        if far.node != other_far.node or far.node == _NONE:
            _attach(space, own, end, other_far.node, -times * other_far.gain)
        else:
            own.ends[end].node = _NONE
            if abs(far.gain - times * other_far.gain) <= _CANCELLED * abs(far.gain):
                _detach(space, own, end ^ 1)
            far.gain -= times * other_far.gain
    if degree:
        _detach(space, own, own.star[degree - 1] ^ 1)
        own.arcs[own.star[degree - 1] >> 1].size = 0
    return pooled


@subroutine
def _eliminate_nodes(
    begin: int,
    end: int,
    limit: int,
    ground: Floats,
    space: Workspace,
    own: _Scratch,
    factor: Factor,
    report: Ints,
) -> None:
    """Nodes of least degree go first. One whose degree has grown is put back to wait."""
    for degree in range(_DEGREES):
        own.bucket[degree] = _NONE
    for node in range(end - 1, begin - 1, -1):
        degree = min(space.degree[node], _DEGREES - 1)
        space.next_waiting[node], own.bucket[degree] = own.bucket[degree], node
    j, least = begin, 0
    while j < end and not report[OVERFLOW]:
        node = own.bucket[least]
        if node == _NONE:
            least += 1
            continue
        own.bucket[least] = space.next_waiting[node]
        degree = min(space.degree[node], _DEGREES - 1)
        if degree > least:
            space.next_waiting[node], own.bucket[degree] = own.bucket[degree], node
            continue
        degree = _sorted_star(node, space, own)
        entries = degree
        for at in own.star[:degree]:
            entries += np.int64(own.arcs[at >> 1].size)
        if report[USED] + entries + UNROLL <= limit:
            factor.row[j] = node
            report[USED] = _write_column(j, degree, ground, own, factor, report[USED])
            report[_POOLED] = _pair_arcs(j, degree, space, own, report[_POOLED])
        report[OVERFLOW] = report[_POOLED] < 0 or report[USED] + entries + UNROLL > limit
        report[WORK] += 60 * degree + 8 * entries
        j += 1


@subroutine
def _store_cycles(arcs: Any, pool: Any, limit: int, cycles: Any, report: Ints) -> None:
    stored = report[_CYCLES]
    for arc in arcs:
        size = np.int64(arc.size)
        if stored + size >= limit:
            report[OVERFLOW] = 1
        elif size:
            cycles[stored].value, cycles[stored].row = arc.weight, size
            for place in range(size):
                cycles[stored + 1 + place] = pool[arc.first + place]
            stored += 1 + size
            report[WORK] += size * size
    report[_CYCLES] = stored


@subroutine
def _sum_cycles(first: int, low: int, high: int, space: Workspace, schur: Floats) -> None:
    """Rows low to high of the upper triangle. `first` is the first coupling row."""
    for i in range(low, high):
        for k in range(i, schur.shape[0]):
            schur[i, k] = 0.0
    for task in range(space.reports.shape[0]):
        header = space.room[task]
        while header < space.reports[task, _CYCLES]:
            weight, stop = space.cycles[header].value, header + 1 + space.cycles[header].row
            for place in range(header + 1, stop):
                i = space.cycles[place].row - first
                if i >= high:
                    break
                if i >= low:
                    row, scaled = schur[i], weight * space.cycles[place].value
                    for later in range(np.uint64(place), np.uint64(stop)):
                        entry = space.cycles[later]
                        row[np.uint32(entry.row - first)] += scaled * entry.value
            header = stop


def _run_task(
    phase: int,
    task: int,
    worker: int,
    arcs: Arcs,
    weights: Floats,
    ground: Floats,
    space: Workspace,
    factor: Factor,
    schur: Floats,
    slices: Ints,
) -> None:
    if phase == 1:
        piece = task - space.reports.shape[0]
        _sum_cycles(arcs.row_start[-1], slices[piece], slices[piece + 1], space, schur)
        return
    every, report, limit = space.scratch, space.reports[task], space.room[task + 1]
    own = _Scratch(
        every.ends[worker],
        every.arcs[worker],
        every.pool[worker],
        every.star[worker],
        every.heavier[worker],
        every.bucket[worker],
        every.column[worker],
        every.present[worker],
    )
    report[USED] = report[_CYCLES] = space.room[task]
    report[WORK] = report[OVERFLOW] = 0
    for block in range(arcs.first_block[task], arcs.first_block[task + 1]):
        _load_block(block, arcs, weights, space, own, report)
        rows = arcs.row_start[block], arcs.row_start[block + 1]
        _eliminate_nodes(*rows, limit, ground, space, own, factor, report)
        if report[OVERFLOW]:
            return
        count = arcs.column_start[block + 1] - arcs.column_start[block]
        _store_cycles(own.arcs[:count], own.pool, limit, space.cycles, report)
    report[USED] -= space.room[task]


ELIMINATE = TeamKernel(_run_task)
