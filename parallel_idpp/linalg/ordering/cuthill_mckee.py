"""The paper's arrangements of the normal matrix, both by reverse Cuthill-McKee (RCM)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ...problem import COUPLING
from ...runtime.arrays import Ints, even_chunks, starts, unsigned
from ...structure.blocks import Blocks

# More blocks than this share tasks. Every task passes over all the coupling rows, so where those
# are many the limit falls toward the lower figure.
_MOST_TASKS = 12, 64


class Arrangement(NamedTuple):
    """Task t has rows `order[bounds[t] : bounds[t + 1]]`. The first `blocks` hold the blocks."""

    order: Ints
    bounds: Ints
    blocks: int


def whole_matrix(pattern: sp.csr_array) -> Arrangement:
    """Section 3: one task, with RCM over all rows."""
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    return Arrangement(unsigned(order), unsigned([0, len(order)]), 1)


def block_angular(pattern: sp.csr_array, blocks: Blocks) -> Arrangement:
    """Section 4: the blocks, with RCM inside each, and then the coupling rows.

    Coupling rows that outnumber a block's are shared among tasks, where they share no column.
    """
    if blocks.number == 0:
        return whole_matrix(pattern)
    group = blocks.of_row.astype(np.int32)
    inside = np.repeat(group, np.diff(pattern.indptr)) == group[pattern.indices]
    diagonal_blocks = sp.csr_array((inside, pattern.indices, pattern.indptr), copy=True)
    diagonal_blocks.eliminate_zeros()
    diagonal_blocks = diagonal_blocks.T.tocsr()  # sorted, so that ties follow the order of rows
    coupling = group == COUPLING
    affordable = pattern.nnz // max(blocks.coupling_rows, 1)
    bounds = _task_bounds(blocks.sizes, np.clip(affordable, *_MOST_TASKS))
    leaves = len(bounds) - 1
    pieces = min(leaves, blocks.coupling_rows // np.diff(bounds).max())
    group[coupling] = blocks.number
    if pieces > 1:
        group[coupling] += connected_components(diagonal_blocks[coupling][:, coupling])[1]
    if coupling.any():
        sizes = np.bincount(group[coupling] - blocks.number)
        bounds = np.append(bounds, bounds[-1] + _task_bounds(sizes, max(pieces, 1))[1:])
    order = reverse_cuthill_mckee(diagonal_blocks, symmetric_mode=True)
    order = order[np.argsort(group[order], kind="stable")]
    return Arrangement(unsigned(order), unsigned(bounds), leaves)


def _task_bounds(sizes: Ints, most: int) -> Ints:
    return starts(sizes) if len(sizes) <= most else starts(sizes)[even_chunks(sizes, most)]
