"""L D L' by supernodes: each gathers the updates of earlier ones, and is then finished.

The subtrees are factorised at once, as the paper's Total Matrix does with its blocks. The top
follows level by level, with a large supernode cut into slices of rows for the workers to share.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Floats, Ints, even_chunks, int64, uint64
from ....runtime.jit.blas import Blas, divide_by_transpose
from ....runtime.jit.compiler import inline, subroutine
from ....runtime.threads.team_kernel import TeamKernel
from ....sparse.loops import first_at_least, subtract_multiple
from .assembly import Source, Weights, fill_column
from .symbolic import Forest, Supernodes
from .task_list import TaskList
from .update import SLICE_ROWS, Scratch, Update, subtract

_WORTH_SHARING = 1e5  # multiply-adds
_WORTH_SLICING = 1e6
_LOST_PIVOT = 1e-15  # of the diagonal entry: what is left below this is rounding
_DENSE_REGULARISATION = 1e-15  # of that entry, for a dense column, whose pivot rounding can swamp
_STAND_IN = 1e-6  # a lost pivot marks a dependent row, which one this large all but removes

_SUBTREE, _FILL, _WHOLE, _UPDATE, _DIVIDE = range(5)


class Factor(NamedTuple):
    """L has a unit diagonal. Until a column is finished, its pivot is the matrix's entry."""

    supernodes: Supernodes
    queue: Ints
    values: Floats
    pivots: Floats


def plan_factorisation(supernodes: Supernodes, forest: Forest, filling: Floats) -> TaskList:
    """`filling` is the work of assembling each column."""
    queue, start, level, work = forest
    heights, widths = np.diff(supernodes.row_start), np.diff(supernodes.first)
    whole = (work + np.add.reduceat(filling, supernodes.first[:-1]))[queue]
    tasks = TaskList("factorisation")
    first = [
        ((_SUBTREE, start[t], start[t + 1], t), whole[start[t] : start[t + 1]].sum())
        for t in range(len(start) - 1)
    ]
    places = np.arange(start[-1], len(queue))
    if len(top := queue[places]):
        owner = np.repeat(places, widths[top])
        columns = np.concatenate([np.arange(*supernodes.first[s : s + 2]) for s in top])
        costs = filling[columns] + heights[queue[owner]]
        bounds = even_chunks(costs, int(min(1 + costs.sum() / _WORTH_SHARING, 32))).tolist()
        for a, b in itertools.pairwise(bounds):
            first.append(((_FILL, owner[a], columns[a], b - a), costs[a:b].sum()))
    tasks.add(first)
    for members in np.split(places, np.flatnonzero(np.diff(level[top])) + 1) if len(top) else ():
        if (total := work[queue[members]].sum()) < _WORTH_SHARING:
            tasks.extend(_WHOLE, members[0], members[-1] + 1, total)
            continue
        updates, divisions = [], []
        for at, s in zip(members.tolist(), queue[members].tolist(), strict=True):
            height, width = int(heights[s]), int(widths[s])
            if work[s] < _WORTH_SLICING or height == width:
                updates.append(((_WHOLE, at, at + 1, 0), work[s]))
                continue
            slices = max(-(-(height - width) // SLICE_ROWS), min((height - width) // 48, 3), 1)
            cuts = [0, *(width + (height - width) * k // slices for k in range(slices + 1))]
            for a, b in itertools.pairwise(cuts):
                updates.append(((_UPDATE, at, a, b), work[s] * (b - a) / height))
                if a:
                    divisions.append(((_DIVIDE, at, a, b), (b - a) * width**2))
        tasks.add(updates)
        tasks.add(divisions)
    return tasks


@inline
def _shape(supernodes: Supernodes, s: int) -> tuple[int, int]:
    return supernodes.row_start[s + 1] - supernodes.row_start[s], supernodes.first[
        s + 1
    ] - supernodes.first[s]


@inline
def _point_at(s: int, top: int, bottom: int, supernodes: Supernodes, place: Ints) -> None:
    rows = supernodes.rows[supernodes.row_start[s] :]
    for r in range(uint64(top), uint64(bottom)):
        place[rows[r]] = r


@inline
def _fill(
    s: int, begin: int, end: int, factor: Factor, source: Source, weights: Weights, place: Ints
) -> None:
    """Some columns of supernode s."""
    supernodes = factor.supernodes
    height = _shape(supernodes, s)[0]
    _point_at(s, 0, height, supernodes, place)
    for j in range(begin, end):
        column = factor.values[supernodes.value_start[s] + (j - supernodes.first[s]) * height :]
        for r in range(uint64(height)):
            column[r] = 0.0
        fill_column(j, source, weights, place, column)
        factor.pivots[j] = column[j - supernodes.first[s]]


@inline
def _update(
    s: int,
    top: int,
    bottom: int,
    factor: Factor,
    own: Scratch,
    blas: Blas,
) -> None:
    """Subtract from some rows of supernode s what earlier supernodes and squares contribute."""
    supernodes, place = factor.supernodes, own.place
    height, target = _shape(supernodes, s)[0], factor.values[supernodes.value_start[s] :]
    mine = supernodes.rows[supernodes.row_start[s] :]
    for number in range(uint64(supernodes.update_start[s]), uint64(supernodes.update_start[s + 1])):
        k = supernodes.updates[number, 0]
        left = supernodes.updates[number, 1]
        right = supernodes.updates[number, 2]
        rows = supernodes.rows[supernodes.row_start[k] : supernodes.row_start[k + 1]]
        given, columns = factor.values[supernodes.value_start[k] :], (int64(left), int64(right))
        begin = columns[0] if top == 0 else first_at_least(rows, columns[0], int64(mine[top]))
        end = rows.size if bottom == height else first_at_least(rows, begin, int64(mine[bottom]))
        if k < supernodes.first.size - 1:
            pivots = factor.pivots[supernodes.first[k] : supernodes.first[k + 1]]
            update = Update(given, pivots, rows, target, height)
            subtract(update, (begin, end), columns, own, blas)
            continue
        for c in range(columns[0], columns[1]):
            column, terms = target[place[rows[c]] * height :], given[c * rows.size :]
            for r in range(uint64(max(begin, c)), uint64(end)):
                # A square may have rows that s lacks. They hold 0, and `place` is stale for them.
                if terms[r] != 0:
                    column[place[rows[r]]] += terms[r]


@inline
def _eliminate(s: int, bottom: int, factor: Factor) -> None:
    """The pivots of supernode s, and its rows down to `bottom`."""
    height, width = _shape(factor.supernodes, s)
    supernode = factor.values[factor.supernodes.value_start[s] :]
    pivots = factor.pivots[factor.supernodes.first[s] :]
    for j in range(width):
        column = supernode[j * height + j :]
        # Unknowns of the other sign only add to a diagonal, and its rounding grows with it.
        size = column[0] if column[0] / pivots[j] > 1 else pivots[j]
        for d in range(j):
            earlier = supernode[d * height + j :]
            subtract_multiple(column, earlier[0] * pivots[d], earlier, bottom - j)
            if (pivots[d] < 0) != (size < 0):
                size -= earlier[0] * earlier[0] * pivots[d]
        pivot = column[0] + (_DENSE_REGULARISATION * size if size < 0 else 0.0)
        pivots[j] = pivot if pivot / size > _LOST_PIVOT else _STAND_IN * size
        inverse = 1 / pivots[j]
        for r in range(uint64(1), uint64(bottom - j)):
            column[r] *= inverse


@subroutine
def _divide(s: int, top: int, bottom: int, factor: Factor, blas: Blas) -> None:
    """Finish some rows below the pivots."""
    height, width = _shape(factor.supernodes, s)
    supernode = factor.values[factor.supernodes.value_start[s] :]
    divide_by_transpose(blas, bottom - top, width, supernode, supernode[top:], height)
    for j in range(width):
        column, inverse = supernode[j * height :], 1 / factor.pivots[factor.supernodes.first[s] + j]
        for r in range(uint64(top), uint64(bottom)):
            column[r] *= inverse


@inline
def _add_to_square(s: int, square: int, factor: Factor, own: Scratch, blas: Blas) -> None:
    """What supernode s owes its subtree's border."""
    supernodes, size = factor.supernodes, factor.pivots.size
    local = supernodes.local[supernodes.row_start[s] : supernodes.row_start[s + 1]]
    if local[-1] >= size:
        pivots = factor.pivots[supernodes.first[s] : supernodes.first[s + 1]]
        border = first_at_least(local, pivots.size, size), local.size
        values = factor.values[supernodes.value_start[s] :]
        owed = factor.values[supernodes.value_start[square] :]
        border_size = supernodes.row_start[square + 1] - supernodes.row_start[square]
        subtract(Update(values, pivots, local, owed, border_size), border, border, own, blas)


@subroutine
def _fill_top(
    at: int, begin: int, count: int, factor: Factor, source: Source, weights: Weights, place: Ints
) -> None:
    """`count` columns of the top, from column `begin` of the supernode at `at` in the queue."""
    for s in factor.queue[at:]:
        begin = begin if s == factor.queue[at] else factor.supernodes.first[s]
        end = min(factor.supernodes.first[s + 1], begin + count)
        _fill(s, begin, end, factor, source, weights, place)
        count -= end - begin
        if count == 0:
            return


def _factorise(
    phase: int,
    task: int,
    worker: int,
    plan: Ints,
    factor: Factor,
    source: Source,
    scratch: Scratch,
    blas: Blas,
    weights: Weights,
) -> None:
    step, at, a, b = plan[task]
    supernodes = factor.supernodes
    own = Scratch(scratch.place[worker], scratch.product[worker], scratch.scaled[worker])
    if step == _FILL:
        _fill_top(at, a, b, factor, source, weights, own.place)
        return
    if step == _DIVIDE:
        _divide(factor.queue[at], a, b, factor, blas)
        return
    square = supernodes.first.size - 1 + b
    has_square = (
        step == _SUBTREE and supernodes.value_start[square] < supernodes.value_start[square + 1]
    )
    if has_square:
        factor.values[supernodes.value_start[square] : supernodes.value_start[square + 1]] = 0.0
    for s in factor.queue[at : at + 1 if step == _UPDATE else a]:
        height, width = _shape(supernodes, s)
        top, bottom = (a, b) if step == _UPDATE else (0, height)
        if step == _SUBTREE:
            _fill(
                s, supernodes.first[s], supernodes.first[s + 1], factor, source, weights, own.place
            )
        else:
            _point_at(s, 0, width, supernodes, own.place)
            _point_at(s, top, bottom, supernodes, own.place)
        _update(s, top, bottom, factor, own, blas)
        if top == 0:
            by_blas = width > 8 and bottom > width + 8
            _eliminate(s, width if by_blas else bottom, factor)
            if by_blas:
                _divide(s, width, bottom, factor, blas)
        if has_square:
            _add_to_square(s, square, factor, own, blas)


FACTORISE = TeamKernel(_factorise)
