"""A matrix M of independent blocks bordered by coupling rows, its factor L D L', and its tasks."""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse
from ...runtime.threads.schedule import Phase


class Sweeps(NamedTuple):
    """L as a list of entries. Task t has `start[t] : start[t + 1]`, in an order fit to solve in."""

    start: Ints
    place: Ints  # the row times 2^32, plus the column: one load in place of two
    value: Floats
    inverse_pivot: Floats


class System(NamedTuple):
    """Task t has the rows `bounds[t] : ends[t]`, as in an `Arrangement`."""

    bounds: Ints
    ends: Ints
    blocks: int
    joined: int  # whether L has entries in the border
    order: Ints  # the caller's number for each row
    diagonal: Floats
    lower: Sparse  # the rest of M's lower triangle, by columns
    factor: Sweeps


class TaskPlan(NamedTuple):
    """The tasks, listed along the two chains of a `BorderSum`, whose `middle` balances them."""

    tasks: Ints
    costs: Floats
    middle: int
    system: System

    @classmethod
    def of(cls, system: System) -> "TaskPlan":
        entries = system.lower.start[system.bounds] + system.factor.start.astype(float)
        costs = np.diff(entries) + 3.0 * (system.ends - system.bounds[:-1])
        halfway = (np.cumsum(costs) - 0.5 * costs)[: system.blocks]
        middle = max(int(np.searchsorted(halfway, 0.5 * costs.sum())), 1)
        tasks = np.r_[:middle, len(costs) - 1 : middle - 1 : -1]
        return cls(tasks, costs[tasks], middle, system)

    def phase(self, label: str, some: Any = ...) -> Phase:
        return Phase(label, self.tasks[some].tolist(), self.costs[some])

    def stages(self, label: str) -> list[Phase]:
        """All tasks at once; or the blocks and then the coupling rows, if L joins them."""
        is_block = self.tasks < self.system.blocks
        parts = (is_block, ~is_block) if self.system.joined else (...,)
        return [self.phase(label, some) for some in parts]
