"""Which rows of the normal matrix make up each task."""

from typing import NamedTuple

import numpy as np

from ...problem import COUPLING
from ...runtime.arrays import Ints, Sparse, even_chunks, starts, unsigned
from ...structure.blocks import Blocks, split

# More blocks than this share tasks. Every task passes over all the coupling rows, so where those
# are many the limit falls toward the lower figure.
_MOST_TASKS = 12, 64
_ROWS_IN_A_PIECE = 56  # at least, so that a piece is several cache lines
_GAP = 128  # rows; wider gaps gain no more


class Arrangement(NamedTuple):
    """Task t has rows `order[bounds[t] : ends[t]]`. The first `blocks` tasks hold the blocks.

    The places from `ends[t]` to `bounds[t + 1]` are left empty.
    """

    order: Ints
    bounds: Ints
    ends: Ints
    blocks: int
    task_of_row: Ints

    @classmethod
    def whole_matrix(cls, size: int) -> "Arrangement":
        """Section 3: one task."""
        order, bounds = np.arange(size, dtype=np.uint32), unsigned([0, size])
        return cls(order, bounds, bounds[1:], 1, np.zeros(size, np.uint8))

    @classmethod
    def block_angular(cls, by_column: Sparse, blocks: Blocks) -> "Arrangement":
        """Section 4: the blocks, and then the coupling rows.

        The coupling rows are cut into *pieces* that share no column, at most one for each block.
        """
        if blocks.number == 0:
            return cls.whole_matrix(len(blocks.of_row))
        coupling, coupling_rows = blocks.of_row == COUPLING, blocks.coupling_rows
        affordable = 2 * len(by_column.indices) // max(coupling_rows, 1)
        task = _tasks(blocks, np.clip(affordable, *_MOST_TASKS))
        sizes = np.bincount(task[~coupling])
        pieces = min(len(sizes), coupling_rows // _ROWS_IN_A_PIECE)
        task[coupling] = len(sizes)
        if pieces > 1:
            joined = split(by_column, ~coupling).restricted(np.flatnonzero(coupling))
            task[coupling] += _tasks(joined, pieces)
        order, bounds = np.argsort(task, kind="stable"), unsigned(starts(np.bincount(task)))
        return cls(unsigned(order), bounds, bounds[1:], len(sizes), task)

    def shuffled(self) -> "Arrangement":
        """Each task's rows in a random order, which is the same every time."""
        keys = np.random.default_rng(0).random(len(self.order))
        return self._replace(order=unsigned(np.lexsort((keys, self.task_of_row))))

    def spread(self) -> "Arrangement":
        """With a gap after each block, for several workers. It changes no result.

        A core reads ahead, and would take the next block's cache lines from the core writing them.
        """
        order = np.insert(self.order, self.ends[: self.blocks].astype(int).repeat(_GAP), 0)
        moved = unsigned(_GAP * np.minimum(np.arange(len(self.bounds)), self.blocks))
        return self._replace(order=order, bounds=self.bounds + moved, ends=self.ends + moved[:-1])


def _tasks(blocks: Blocks, most: int) -> Ints:
    """For each row of a block."""
    sizes = blocks.sizes
    firsts = np.arange(len(sizes) + 1) if len(sizes) <= most else even_chunks(sizes, most)
    return np.repeat(np.arange(len(firsts) - 1, dtype=np.uint8), np.diff(firsts))[blocks.of_row]
