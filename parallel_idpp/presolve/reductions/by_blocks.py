"""A first presolve of each block by itself, as tasks. It leaves little for the serial one.

A task has its own copy of the coupling rows. It keeps their entries up to date, and adds up what
its fixed columns take from their bounds, but it deduces nothing from them.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...problem import COUPLING, Problem
from ...runtime.arrays import Floats, Ints, Sparse, even_chunks, starts, unsigned
from ...runtime.clock import Clock
from ...runtime.threads.workers import Workers
from ...structure.blocks import Blocks, are_balanced, column_blocks
from ..sizes import Sizes
from .model import CANCELLED_BOUND, Arrays, PostsolvePoint, PresolveModel, build_model
from .remainder import Remainder, what_is_left
from .rules import reduce_block

_ENTRIES_IN_A_TASK = 15_000
_FEWEST_TASKS, _MOST_TASKS = 6, 32  # a smaller problem would lose more than it gained
_MOST_COUPLING = 0.2  # of the entries; with more, the serial presolve has most of it to do again


class _Part(NamedTuple):
    """Some blocks, by their places in the problem. The coupling rows come first."""

    rows: Ints
    columns: Ints
    left: Remainder


class ByBlocks:
    """The way back from what the blocks have left: these `columns`, and every row."""

    def __init__(self, problem: Problem, shared: int, parts: list[_Part], workers: Workers) -> None:
        self._parts, self._shared, self._width = parts, shared, problem.shape[1]
        self._workers = workers.for_set_up(problem.matrix.nnz)
        self.columns = np.concatenate([part.columns[part.left.columns] for part in parts])

    def extended(self, point: PostsolvePoint, with_costs: bool) -> PostsolvePoint:
        whole = PostsolvePoint(np.zeros(self._width), point.y.copy(), np.zeros(self._width))
        first = starts([len(part.left.columns) for part in self._parts])

        def extend(number: int) -> None:
            (rows, columns, left), own = self._parts[number], slice(*first[number : number + 2])
            known = PostsolvePoint(point.x[own], point.y[rows[left.rows]], point.z[own])
            whole.x[columns], y, whole.z[columns] = left.extended(known, with_costs)
            whole.y[rows[self._shared :]] = y[self._shared :]

        self._workers.map("presolve", extend, range(len(self._parts)))
        return whole

    def restricted(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        values = [left.restricted(x[columns], y[rows])[0] for rows, columns, left in self._parts]
        return np.concatenate(values), y  # a block merges no rows


def reduce_by_blocks(
    problem: Problem, blocks: Blocks, sizes: Sizes, clock: Clock, workers: Workers
) -> tuple[ByBlocks, PresolveModel] | None:
    """None if there is too little to share out, or if a block is infeasible."""
    coupling = np.flatnonzero(blocks.of_row == COUPLING)
    wanted = min(problem.matrix.nnz // max(_ENTRIES_IN_A_TASK, len(coupling)), _MOST_TASKS)
    if wanted < _FEWEST_TASKS or not are_balanced(blocks):
        return None
    if np.mean((blocks.of_row == COUPLING)[problem.matrix.indices]) > _MOST_COUPLING:
        return None
    ends = even_chunks(blocks.sizes, wanted).astype(int)
    of_column = np.maximum(column_blocks(problem.matrix, blocks.of_row)[0], 0)

    def reduce(span: tuple[int, int]) -> tuple[_Part, Arrays]:
        own, columns = (
            np.flatnonzero((span[0] <= block) & (block < span[1]))
            for block in (blocks.of_row, of_column)
        )
        rows = np.append(coupling, own)
        model = build_model(_cut(problem, rows, columns, len(coupling)), sizes, len(coupling))
        reduce_block(model, clock)
        left, arrays = what_is_left(model, Workers(), rows)
        return _Part(rows, columns, left), arrays

    reduced = workers.map("presolve", reduce, list(itertools.pairwise(ends)))
    parts, pieces = [part for part, _ in reduced], [piece for _, piece in reduced]
    if any(part.left.model.state["infeasible"][0] for part in parts):
        return None
    model = _joined(problem, coupling, parts, pieces, sizes)
    return ByBlocks(problem, len(coupling), parts, workers), model


def _joined(
    problem: Problem, coupling: Ints, parts: list[_Part], pieces: list[Arrays], sizes: Sizes
) -> PresolveModel:
    """A row that a block has removed is void. Only those and the coupling rows are unsettled."""
    sides, count = np.full((2, problem.shape[0]), [[-np.inf], [np.inf]]), len(coupling)
    unsettled = np.ones(problem.shape[0], bool)
    for part, piece in zip(parts, pieces, strict=True):
        own = part.rows[part.left.rows[count:]]
        sides[:, own] = piece.row_lower[count:], piece.row_upper[count:]
        unsettled[own] = False
    given = np.array([problem.row_lower[coupling], problem.row_upper[coupling]])
    moved = given + sum(np.array([p.row_lower[:count], p.row_upper[:count]]) for p in pieces)
    cancels = np.isfinite(given) & (np.abs(moved) <= CANCELLED_BOUND * np.abs(given))
    sides[:, coupling] = np.where(cancels, 0.0, moved)
    offset = problem.offset + sum(piece.offset for piece in pieces)
    return build_model(_side_by_side(pieces, sides, offset), sizes, unsettled=unsettled)


def _cut(problem: Problem, rows: Ints, columns: Ints, shared: int) -> Arrays:
    """The first rows are `shared`. They keep only which of their bounds are finite."""
    place = np.empty(problem.shape[0], np.uint32)
    place[rows] = np.arange(len(rows))
    some = problem.matrix[:, columns]
    sides = problem.row_lower[rows], problem.row_upper[rows]
    for side in sides:
        side[:shared][np.isfinite(side[:shared])] = 0.0
    matrix = Sparse(unsigned(some.indptr), place[some.indices], some.data)
    own = problem.cost[columns], problem.lower[columns], problem.upper[columns]
    return Arrays(matrix, *own, *sides, 0.0)


def _side_by_side(pieces: list[Arrays], sides: Floats, offset: float) -> Arrays:
    own = [(np.diff(p.matrix.start), *p.matrix[1:], p.cost, p.lower, p.upper) for p in pieces]
    lengths, indices, values, cost, lower, upper = map(np.concatenate, zip(*own, strict=True))
    matrix = Sparse(unsigned(starts(lengths)), indices, values)
    return Arrays(matrix, cost, lower, upper, sides[0], sides[1], offset)
