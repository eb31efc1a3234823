"""An order of the rows, cut into tasks that a triangular factor can be computed and solved by."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Ints, even_chunks, starts, unsigned
from ...runtime.threads.schedule import Phase
from ...sparse.patterns import permuted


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
