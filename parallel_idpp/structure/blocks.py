"""Find block-angular structure from the matrix alone. Names and order play no part."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..errors import InputError
from ..problem import COUPLING, Problem
from ..runtime.arrays import Flags, Ints, Sparse
from ..runtime.jit.compiler import kernel
from ..sparse.union_find import find_root

_CLEAR_GAIN = 0.85  # how much a later guess must improve on an earlier one
_UNSEEN, _SEVERAL = -2, -3  # in place of a block


class Blocks(NamedTuple):
    """Each row's block, counted from 0, or COUPLING. Empty rows count as coupling rows."""

    of_row: Ints

    @property
    def number(self) -> int:
        return int(self.of_row.max(initial=-1)) + 1

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.of_row[self.of_row != COUPLING])

    @property
    def coupling_rows(self) -> int:
        return int(np.count_nonzero(self.of_row == COUPLING))

    def restricted(self, rows: Ints) -> "Blocks":
        return _renumbered(self.of_row[rows])


def blocks_of(problem: Problem) -> Blocks:
    """The blocks that the problem states, checked, or else those that can be found."""
    if problem.blocks is None:
        return find_blocks(problem)
    column = straddling_column(problem.matrix, problem.blocks)
    if column is not None:
        rows = [r for r in problem.matrix[:, [column]].indices if problem.blocks[r] != COUPLING]
        other = next(row for row in rows if problem.blocks[row] != problem.blocks[rows[0]])
        names = problem.row_names
        raise InputError(
            f"the given blocks are not independent: column {problem.column_names[column]!r} is in "
            f"rows {names[rows[0]]!r} and {names[other]!r}, which belong to different blocks"
        )
    return _renumbered(problem.blocks)


def straddling_column(matrix: sp.csc_array, of_row: Ints) -> int | None:
    """A column with entries in two blocks, if there is one."""
    clash = np.flatnonzero(column_blocks(matrix, of_row)[0] == _SEVERAL)
    return int(clash[0]) if clash.size else None


def column_blocks(matrix: sp.csc_array, of_row: Ints) -> tuple[Ints, int]:
    """Each column's block, or COUPLING, and the most entries that a column has in blocks."""
    of_column = np.empty(matrix.shape[1], np.int64)
    most = _label_columns(Sparse.of(matrix), np.array(of_row, np.int64), of_column)
    return of_column, most


def find_blocks(problem: Problem) -> Blocks:
    """Try guesses at the coupling rows, likeliest first, until one leaves balanced blocks.

    Failing that, keep the guess that leaves the least serial work.
    """
    lengths = np.bincount(problem.matrix.indices, minlength=problem.shape[0])
    best, best_share = Blocks(np.where(lengths > 0, 0, COUPLING)), 1.0
    for guess in _guesses(problem, lengths):
        blocks = split(Sparse.of(problem.matrix), guess | (lengths == 0))
        serial = np.count_nonzero(lengths[blocks.of_row == COUPLING]) + blocks.sizes.max(initial=0)
        share = serial / max(np.count_nonzero(lengths), 1)
        if are_balanced(blocks):
            return blocks
        if blocks.number > 1 and share < _CLEAR_GAIN * best_share:
            best, best_share = blocks, share
    return best


def are_balanced(blocks: Blocks) -> bool:
    """Several blocks, of more than a row or two each, that hold a fair share of the problem."""
    sizes = blocks.sizes
    substantial = sizes.sum() >= max(3 * len(sizes), 0.1 * len(blocks.of_row))
    return bool(substantial and 0 < sizes.max(initial=0) <= 0.6 * sizes.sum())


def are_arcs(matrix: sp.csc_array, blocks: Blocks) -> bool:
    """Whether every column has at most two entries outside the coupling rows."""
    return bool(blocks.number and column_blocks(matrix, blocks.of_row)[1] <= 2)


def _guesses(problem: Problem, lengths: Ints) -> Iterator[Flags]:
    matrix, height = problem.matrix, problem.shape[0]
    inequality = problem.row_lower < problem.row_upper
    yield inequality
    # A capacity adds flows, where a balance also subtracts them; its slack may be a column.
    positive = np.bincount(matrix.indices[matrix.data > 0], minlength=height)
    yield inequality | (positive == 0) | (positive == lengths)
    singletons = matrix.indptr[:-1][np.diff(matrix.indptr) == 1]
    yield inequality | (np.bincount(matrix.indices[singletons], minlength=height) > 0)
    yield np.zeros(height, dtype=bool)
    if height:
        for cut in np.unique(np.quantile(lengths, [0.99, 0.95, 0.9, 0.8, 0.6], method="lower"))[
            ::-1
        ]:
            yield lengths > cut


def split(matrix: Sparse, coupling: Flags) -> Blocks:
    block, home = np.arange(len(coupling)), np.full(len(coupling), _UNSEEN)
    _label_components(matrix, coupling, block, home)
    return _renumbered(np.where(coupling, np.maximum(home, COUPLING), block))


def _renumbered(of_row: Ints) -> Blocks:
    if of_row.max(initial=0) > 4 * len(of_row):  # numbers that a user gave
        return Blocks(np.unique(np.append(of_row, COUPLING), return_inverse=True)[1][:-1] - 1)
    is_used = np.bincount(of_row - COUPLING, minlength=1) > 0
    is_used[0] = True
    return Blocks((np.cumsum(is_used) - 2)[of_row - COUPLING])


@kernel
def _label_columns(matrix: Sparse, of_row: Ints, of_column: Ints) -> int:
    most = 0
    for j in range(of_column.size):
        block, count = COUPLING, 0
        for i in matrix.indices[matrix.start[j] : matrix.start[j + 1]]:
            if of_row[i] != COUPLING:
                block = of_row[i] if count == 0 or block == of_row[i] else _SEVERAL
                count += 1
        of_column[j], most = block, max(most, count)
    return most


@kernel
def _label_components(matrix: Sparse, coupling: Flags, block: Ints, home: Ints) -> None:
    """Join the rows that share a column. A coupling row within one block gets it as its `home`."""
    for labelling in (False, True):
        for column in range(matrix.start.size - 1):
            rows = matrix.indices[matrix.start[column] : matrix.start[column + 1]]
            root, links = COUPLING, 0
            for row in rows:
                if coupling[row]:
                    links += 1
                elif root == COUPLING:
                    root = find_root(block, np.int64(row))
                else:
                    block[find_root(block, np.int64(row))] = root
            if labelling and (root != COUPLING or links > 1):
                for row in rows:
                    home[row] = root if home[row] == _UNSEEN or home[row] == root else COUPLING
    for row in range(block.size):
        block[row] = find_root(block, row)
