"""The paper's three arrangements of the normal matrix, all by reverse Cuthill-McKee (RCM)."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from ..arrays import Ints, even_chunks, starts
from ..problem import COUPLING
from .blocks import Blocks
from .partition import Partition

_MOST_TASKS = 64  # more blocks than this share tasks
_FEWEST_ROWS_IN_A_TASK = 64
_NO_SOURCES = np.zeros(0, dtype=int)


def whole_matrix(pattern: sp.csr_array) -> Partition:
    """Section 3: one task, with RCM over all rows."""
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    return Partition(pattern, order, np.array([0, len(order)]), np.array([0, 1]), [_NO_SOURCES])


def block_angular(pattern: sp.csr_array, blocks: Blocks) -> Partition:
    """Section 4: the blocks, with RCM inside each, and then the coupling rows.

    Coupling rows that share no column with each other fall into separate tasks.
    """
    if blocks.number == 0:
        return whole_matrix(pattern)
    entries = pattern.tocoo()
    inside = blocks.of_row[entries.row] == blocks.of_row[entries.col]
    diagonal_blocks = sp.csr_array(
        (entries.data[inside], (entries.row[inside], entries.col[inside])), shape=pattern.shape
    )
    coupling = blocks.of_row == COUPLING
    component = connected_components(diagonal_blocks, directed=False)[1]
    group = blocks.of_row.copy()
    group[coupling] = blocks.number + np.unique(component[coupling], return_inverse=True)[1]
    order = reverse_cuthill_mckee(diagonal_blocks, symmetric_mode=True)
    order = order[np.argsort(group[order], kind="stable")]

    sizes = np.bincount(group)
    bounds = _task_bounds(sizes[: blocks.number], _MOST_TASKS)
    leaves = len(bounds) - 1
    stage_start = [0, leaves]
    if coupling.any():
        pieces = min(leaves, max(1, blocks.coupling_rows // _FEWEST_ROWS_IN_A_TASK))
        bounds = np.append(bounds, bounds[-1] + _task_bounds(sizes[blocks.number :], pieces)[1:])
        stage_start.append(len(bounds) - 1)
    sources = [_NO_SOURCES] * leaves + [np.arange(leaves)] * (len(bounds) - 1 - leaves)
    return Partition(pattern, order, bounds, np.array(stage_start), sources)


def _task_bounds(sizes: Ints, most: int) -> Ints:
    return starts(sizes) if len(sizes) <= most else starts(sizes)[even_chunks(sizes, most)]
