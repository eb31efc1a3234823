"""Who works the coupling rows in a CG iteration. It depends on the workers, and changes no bit."""

from typing import NamedTuple

import numpy as np

from ...runtime.threads.schedule import Phase
from .bordered import TaskPlan

NOBODY = -1
# In the units of a task's cost, which are entries of a matrix.
_MEETING, _NUMBER_PASSED = 2000, 0.5


class Division(NamedTuple):
    """One more task, the *lead*, has all the coupling rows. Or each block's task has a piece."""

    is_split: int
    helped: int  # a block whose solves the lead does too, to even out two workers

    @classmethod
    def of(cls, plan: TaskPlan, workers: int) -> "Division":
        system, costs = plan.system, plan.costs[np.argsort(plan.tasks)]
        blocks, pieces = np.split(costs, [system.blocks])
        rows = len(system.order) - int(system.bounds[system.blocks])
        vectors = (1 + system.joined) * len(blocks) * max(1 - 2 / workers, 0)
        lead = pieces.sum() + _NUMBER_PASSED * rows * vectors
        # The others wait for the lead with their solves to do, or else only p and u.
        hidden = blocks.sum() / workers / (16 if system.joined else 2)
        is_split = len(pieces) > 1 and lead * (1 - 1 / workers) > _MEETING + hidden
        upward, downward = np.split(blocks, [plan.middle])
        is_uneven = upward.sum() - downward.sum() - lead > max(upward[-1] / 2, _MEETING)
        helps = workers == 2 and len(pieces) and is_uneven and not (is_split or system.joined)
        return cls(int(is_split), plan.middle - 1 if helps else NOBODY)

    def phase(self, plan: TaskPlan, label: str) -> Phase:
        count, costs = plan.system.blocks, plan.costs[np.argsort(plan.tasks)]
        costs, pieces = np.split(costs, [count])
        if self.is_split:
            costs[: len(pieces)] += pieces
        elif len(pieces):
            costs = np.append(costs, pieces.sum())
        if self.helped != NOBODY:
            costs[[self.helped, count]] += np.array([-0.5, 0.5]) * costs[self.helped]
        tasks = plan.tasks[plan.tasks < len(costs)]
        return Phase(label, tasks.tolist(), costs[tasks])
