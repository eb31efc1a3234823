"""An order of the rows, cut into tasks that a triangular factor can be computed and solved by."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Ints, Sparse, even_chunks, starts, unsigned
from ..runtime.jit.compiler import kernel
from ..runtime.memory import require_memory
from ..runtime.threads.schedule import Phase
from .transposing import transposed

_FILL_GUESS = 4  # entries of the normal matrix for each of the matrix
_BYTES_FOR_AN_ENTRY = 20


class Tasks(NamedTuple):
    """Task t covers rows `span[t, 0] : span[t, 1]`.

    Stage s holds tasks `stage_start[s] : stage_start[s + 1]`, which are independent. Task t takes
    contributions from the earlier tasks `sources[source_start[t] : source_start[t + 1]]`. After the
    last stage's tasks, `span` lists all rows beyond stage 0 again, in even pieces for products.
    """

    span: Ints
    stage_start: Ints
    source_start: Ints
    sources: Ints


class Partition:
    """`order[k]` is the row that comes k-th, and `pattern` the normal matrix's in that order."""

    def __init__(
        self,
        pattern: sp.csr_array,
        order: Ints,
        bounds: Ints,
        stage_start: Ints,
        sources: list[Ints],
    ) -> None:
        self.order = order
        self.pattern = permuted(pattern, order)
        self.stages = len(stage_start) - 1
        self.size, leaves = len(bounds) - 1, int(stage_start[1])
        row_costs = np.diff(self.pattern.indptr) + 4.0
        self._cost_before = np.concatenate([[0], np.cumsum(row_costs)])
        pieces = np.zeros(0, dtype=int)
        if leaves < self.size:
            pieces = bounds[leaves] + even_chunks(row_costs[bounds[leaves] :], leaves)
        span = np.column_stack([np.r_[bounds[:-1], pieces[:-1]], np.r_[bounds[1:], pieces[1:]]])
        self.tasks = Tasks(
            unsigned(span),
            np.asarray(stage_start, dtype=np.int64),
            starts([len(some) for some in sources]),
            np.concatenate(sources).astype(np.int64),
        )
        self._product_tasks = [*range(leaves), *range(self.size, len(span))]

    def _phase(self, label: str, tasks: list[int]) -> Phase:
        first, last = self._cost_before[self.tasks.span[tasks]].T
        return Phase(label, tasks, last - first)

    def stage_phases(self, label: str) -> list[Phase]:
        first = self.tasks.stage_start
        stages = [list(range(first[stage], first[stage + 1])) for stage in range(self.stages)]
        return [self._phase(label, tasks) for tasks in stages]

    def product_phase(self, label: str) -> Phase:
        """Every row once, in tasks that need no order."""
        return self._phase(label, self._product_tasks)


def normal_pattern(matrix: sp.csc_array) -> sp.csr_array:
    """Where A D A' can have entries, with the whole diagonal. Rows are not sorted."""
    size, by_column = matrix.shape[0], Sparse.of(matrix)
    by_row, start = transposed(by_column, size), np.zeros(size + 1, np.int64)
    most = min(size + np.square(np.diff(matrix.indptr), dtype=float).sum(), float(size) ** 2)
    indices = np.empty(int(min(most, size + _FILL_GUESS * matrix.nnz)) + size, np.uint32)
    seen, done = np.zeros(size, np.uint32), 0
    while (done := _list_neighbours(by_row, by_column, done, start, indices, seen)) < size:
        require_memory(
            _BYTES_FOR_AN_ENTRY * len(indices), "the normal matrix", "use another linear solver"
        )
        indices = np.concatenate([indices, np.empty_like(indices)])
    arrays = np.ones(start[-1], bool), indices[: start[-1]].view(np.int32), start.astype(np.int32)
    return sp.csr_array(arrays, shape=(size, size))


@kernel
def _list_neighbours(
    by_row: Sparse, by_column: Sparse, first: int, start: Ints, indices: Ints, seen: Ints
) -> int:
    """From row `first`, for as long as there is room. Returns the next row."""
    used = np.uint64(start[first])
    for i in range(first, seen.size):
        if start[i] + seen.size >= indices.size:
            return i
        indices[used], seen[i] = i, i + 1
        used += np.uint64(1)
        for j in by_row.indices[by_row.start[i] : by_row.start[i + 1]]:
            for other in by_column.indices[by_column.start[j] : by_column.start[j + 1]]:
                indices[used] = other
                used += np.uint64(seen[other] != i + 1)
                seen[other] = i + 1
        start[i + 1] = used
    return seen.size


def permuted(pattern: sp.csr_array, order: Ints) -> sp.csr_array:
    """A symmetric pattern in a new order. Transposing sorts its rows."""
    rows = pattern[order]
    relabelled = inverse(order).astype(rows.indices.dtype)[rows.indices]
    return sp.csc_array((rows.data, relabelled, rows.indptr), shape=rows.shape).tocsr()


def inverse(order: Ints) -> Ints:
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place
