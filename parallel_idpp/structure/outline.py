"""A problem's blocks as a user would count them, with the rows and columns that join them."""

from typing import NamedTuple

import numpy as np

from ..problem import COUPLING, Problem
from ..runtime.arrays import Flags, Ints, Sparse
from .blocks import Blocks, are_arcs, are_balanced, blocks_of, split

_SHORTEST_LINK = 3  # entries; an arc under a joint capacity has as many
_STRAY = 0.02  # of the largest block: rows so few count as coupling rows
_MOST_LINKS = 0.1  # of the columns
_THIN_BORDER = 0.1  # of the rows


class Outline(NamedTuple):
    """A problem with no structure worth the name is one block."""

    blocks: Blocks
    linking_columns: Ints
    independent_blocks: Blocks | None  # a split with no linking columns, if one was looked for

    @classmethod
    def of(cls, problem: Problem) -> "Outline":
        if problem.blocks is None and (linked := _with_linking_columns(problem)):
            return linked
        found, none = blocks_of(problem), np.zeros(0, np.int64)
        occupied = np.bincount(problem.matrix.indices, minlength=problem.shape[0]) > 0
        if problem.blocks is not None or (are_balanced(found) and are_arcs(problem.matrix, found)):
            return cls(found, none, found)
        whole = Blocks(np.where(occupied, 0, COUPLING))
        return cls(_substantial(found) or whole, none, found)

    @property
    def is_thinly_linked(self) -> bool:
        """Whether the blocks share columns, but few, as the scenarios of a stochastic LP do."""
        links, height = len(self.linking_columns), len(self.blocks.of_row)
        return links > 0 and links + self.blocks.coupling_rows < _THIN_BORDER * height


def _substantial(blocks: Blocks) -> Blocks | None:
    """Without stray rows, if the rest are blocks that hold most of the problem."""
    sizes = blocks.sizes
    is_stray = np.append(sizes < _STRAY * sizes.max(initial=0), True)
    kept = Blocks(np.where(is_stray[blocks.of_row], COUPLING, blocks.of_row))
    kept = kept.restricted(np.arange(len(kept.of_row)))
    return kept if are_balanced(kept) and 2 * kept.coupling_rows < len(kept.of_row) else None


def _with_linking_columns(problem: Problem) -> Outline | None:
    """Take out ever more of the longest columns, and any very long rows, until it falls apart."""
    matrix, (height, width) = problem.matrix, problem.shape
    lengths = np.diff(matrix.indptr)
    limit = int(lengths.max(initial=0))
    while limit > _SHORTEST_LINK:
        limit = int(lengths.max(where=lengths <= max(limit // 2, _SHORTEST_LINK), initial=0))
        long = lengths > limit
        if np.count_nonzero(long) > _MOST_LINKS * width:
            break
        rest = matrix[:, ~long]
        row_lengths = np.bincount(rest.indices, minlength=height)
        coupling = (row_lengths == 0) | (row_lengths > 100 + 20 * row_lengths.mean())
        if blocks := _substantial(split(Sparse.of(rest), coupling)):
            linking = np.flatnonzero(long)[_straddling(Sparse.of(matrix[:, long]), blocks)]
            return Outline(blocks, linking, None) if len(linking) else None
    return None


def _straddling(columns: Sparse, blocks: Blocks) -> Flags:
    block, opens = blocks.of_row[columns.indices], columns.start[:-1].astype(np.int64)
    lowest = np.minimum.reduceat(np.where(block == COUPLING, blocks.number, block), opens)
    return lowest < np.maximum.reduceat(block, opens)
