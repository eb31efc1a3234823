"""An order of the rows, cut into tasks that a triangular factor can be computed and solved by."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Ints, starts, unsigned
from ...runtime.threads.schedule import Phase


class Tasks(NamedTuple):
    """Task t covers rows `bounds[t] : bounds[t + 1]`.

    Stage s holds tasks `stage_start[s] : stage_start[s + 1]`, which are independent. Task t takes
    contributions from the earlier tasks `sources[source_start[t] : source_start[t + 1]]`.
    """

    bounds: Ints
    stage_start: Ints
    source_start: Ints
    sources: Ints

    @classmethod
    def of(cls, bounds: Ints, stage_start: Ints, sources: list[Ints]) -> "Tasks":
        return cls(
            unsigned(bounds),
            np.asarray(stage_start, dtype=np.int64),
            starts([len(some) for some in sources]),
            np.concatenate(sources).astype(np.int64),
        )


class Partition(NamedTuple):
    """`order[k]` is the row that comes k-th. `lower` is the pattern of M in that order."""

    order: Ints
    lower: sp.csc_array
    tasks: Tasks

    @property
    def size(self) -> int:
        return len(self.tasks.bounds) - 1

    def phase(self, label: str, first: int = 0, end: int | None = None) -> Phase:
        """Of a range of the tasks, by default all."""
        bounds = self.tasks.bounds.astype(np.int64)
        costs = np.diff(self.lower.indptr[bounds] + 2 * bounds)
        return Phase(label, range(self.size)[first:end], costs[first:end])

    def stages(self, label: str) -> list[Phase]:
        return [self.phase(label, *ends) for ends in itertools.pairwise(self.tasks.stage_start)]
