"""Solve with the factor: forward in the subtrees at once, through the top, and back again.

Going forward, a subtree adds what it owes its border to places of its own, past the end of x.
"""

from itertools import pairwise

import numpy as np

from ....runtime.arrays import Floats, Ints, uint64
from ....runtime.jit.blas import Blas, multiply_vector
from ....runtime.jit.compiler import inline, subroutine
from ....runtime.threads.team_kernel import TeamKernel
from ....sparse.loops import dot, subtract_multiple
from .numeric import Factor
from .symbolic import Forest, Supernodes
from .task_list import TaskList

_ENTRIES_IN_A_TASK = 15_000
_MOST_TASKS = 12
_SMALLEST_BLAS_CALL = 300  # entries

_LOAD, _FORWARD, _COLLECT, _HEAD, _BELOW, _ABOVE, _HEAD_BACK, _BACKWARD, _STORE = range(9)


def plan_solve(supernodes: Supernodes, forest: Forest) -> TaskList:
    queue, start = forest.queue, forest.start
    heights, widths = np.diff(supernodes.row_start)[queue], np.diff(supernodes.first)[queue]
    costs = heights * (widths + 1) + 10
    tasks = TaskList("solves")

    def pieces(step: int, at: int, begin: int, end: int, entries: int) -> None:
        count = int(np.clip(entries // _ENTRIES_IN_A_TASK, 1, min(_MOST_TASKS, end - begin)))
        cuts = [begin + (end - begin) * k // count for k in range(count + 1)]
        tasks.add([((step, at, a, b), b - a) for a, b in pairwise(cuts)])

    def subtrees(step: int) -> None:
        tasks.add([((step, a, b, 0), costs[a:b].sum()) for a, b in pairwise(start.tolist())])

    size, top = int(supernodes.first[-1]), range(start[-1], len(queue))
    is_large = ((heights - widths) * widths >= 2 * _ENTRIES_IN_A_TASK).tolist()
    pieces(_LOAD, 0, 0, size, size)
    subtrees(_FORWARD)
    tasks.add([((_COLLECT, 0, 0, 0), 1)])
    for at in top:
        if is_large[at]:
            tasks.add([((_HEAD, at, 0, 0), 1)])
            pieces(_BELOW, at, widths[at], heights[at], costs[at])
        else:
            tasks.extend(_FORWARD, at, at + 1, 1)
    for at in reversed(top):
        if is_large[at]:
            pieces(_ABOVE, at, 0, widths[at], costs[at])
            tasks.add([((_HEAD_BACK, at, 0, 0), 1)])
        else:
            tasks.extend(_BACKWARD, at, at + 1, 1)
    subtrees(_BACKWARD)
    pieces(_STORE, 0, 0, size, size)
    return tasks


@inline
def _parts(s: int, factor: Factor, rows: Ints, x: Floats) -> tuple[Floats, Ints, Floats]:
    """Supernode s's values, its rows, and its own part of x."""
    supernodes = factor.supernodes
    return (
        factor.values[uint64(supernodes.value_start[s]) :],
        rows[uint64(supernodes.row_start[s]) : uint64(supernodes.row_start[s + 1])],
        x[uint64(supernodes.first[s]) : uint64(supernodes.first[s + 1])],
    )


@inline
def _head(supernode: Floats, height: int, own: Floats) -> None:
    for j in range(own.size - 1):
        subtract_multiple(own[j + 1 :], own[j], supernode[j * height + j + 1 :], own.size - j - 1)


@inline
def _head_back(supernode: Floats, height: int, own: Floats) -> None:
    for j in range(own.size - 2, -1, -1):
        own[j] -= dot(supernode[j * height + j + 1 :], own[j + 1 :], own.size - j - 1)


@inline
def _below(
    supernode: Floats,
    rows: Ints,
    own: Floats,
    top: int,
    bottom: int,
    x: Floats,
    spare: Floats,
    blas: Blas,
) -> None:
    span = range(uint64(top), uint64(bottom))
    if own.size > 3 and own.size * (bottom - top) >= _SMALLEST_BLAS_CALL:
        shape = bottom - top, own.size
        multiply_vector(blas, False, shape, supernode[top:], rows.size, own, 0.0, spare[top:])
        for r in span:
            x[rows[r]] += spare[r]
        return
    j, o, height = 0, uint64(0), uint64(rows.size)
    while j + 2 <= own.size:
        t0, t1 = own[j], own[j + 1]
        for r in span:
            x[rows[r]] -= t0 * supernode[o + r] + t1 * supernode[o + height + r]
        j, o = j + 2, o + height + height
    if j < own.size:
        t0 = own[j]
        for r in span:
            x[rows[r]] -= t0 * supernode[o + r]


@inline
def _above(
    supernode: Floats,
    rows: Ints,
    own: Floats,
    left: int,
    right: int,
    x: Floats,
    spare: Floats,
    blas: Blas,
) -> None:
    height, width = rows.size, own.size
    span = range(uint64(width), uint64(height))
    if width > 3 and width * (height - width) >= _SMALLEST_BLAS_CALL:
        for r in span:
            spare[r] = x[rows[r]]
        shape, offset = (height - width, right - left), supernode[left * height + width :]
        multiply_vector(blas, True, shape, offset, height, spare[width:], 1.0, own[left:])
        return
    j, o, one = left, uint64(left * height), uint64(height)
    while j + 2 <= right:
        t0 = t1 = 0.0
        for r in span:
            t0, t1 = t0 + supernode[o + r] * x[rows[r]], t1 + supernode[o + one + r] * x[rows[r]]
        own[j], own[j + 1] = own[j] - t0, own[j + 1] - t1
        j, o = j + 2, o + one + one
    if j < right:
        t0 = 0.0
        for r in span:
            t0 += supernode[o + r] * x[rows[r]]
        own[j] -= t0


@subroutine
def _forward(
    step: int, at: int, a: int, b: int, f: Factor, x: Floats, spare: Floats, blas: Blas
) -> None:
    for s in f.queue[at : a if step == _FORWARD else at + 1]:
        supernode, rows, own = _parts(uint64(s), f, f.supernodes.local, x)
        if step != _BELOW:
            _head(supernode, rows.size, own)
        if step != _HEAD:
            top, bottom = (a, b) if step == _BELOW else (own.size, rows.size)
            _below(supernode, rows, own, top, bottom, x, spare, blas)


@subroutine
def _backward(
    step: int, at: int, a: int, b: int, f: Factor, x: Floats, spare: Floats, blas: Blas
) -> None:
    for place in range(a - 1 if step == _BACKWARD else at, at - 1, -1):
        s = uint64(f.queue[place])
        supernode, rows, own = _parts(s, f, f.supernodes.rows, x)
        if step != _HEAD_BACK:
            left, right = (a, b) if step == _ABOVE else (0, own.size)
            pivots = f.pivots[uint64(f.supernodes.first[s]) :]
            for j in range(uint64(left), uint64(right)):
                own[j] /= pivots[j]
            _above(supernode, rows, own, left, right, x, spare, blas)
        if step != _ABOVE:
            _head_back(supernode, rows.size, own)


def _solve(
    phase: int,
    task: int,
    worker: int,
    plan: Ints,
    factor: Factor,
    unknown: Ints,
    x: Floats,
    spare: Floats,
    blas: Blas,
    rhs: Floats,
    solution: Floats,
) -> None:
    step, at, a, b = plan[task]
    if step == _LOAD:
        for j in range(uint64(a), uint64(b)):
            x[j] = rhs[uint64(unknown[j])] if unknown[j] < rhs.size else 0.0
    elif step == _STORE:
        for j in range(uint64(a), uint64(b)):
            if unknown[j] < rhs.size:
                solution[uint64(unknown[j])] = x[j]
    elif step == _COLLECT:
        owed, borders = x[unknown.size :], factor.supernodes.rows[factor.supernodes.local.size :]
        for e in range(owed.size):
            x[borders[e]] += owed[e]
            owed[e] = 0.0
    elif step <= _BELOW:
        _forward(step, at, a, b, factor, x, spare[worker], blas)
    else:
        _backward(step, at, a, b, factor, x, spare[worker], blas)


SOLVE = TeamKernel(_solve)
