"""Phases of tasks for a kernel that reads what to do from a table."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ....runtime.arrays import Ints, even_chunks
from ....runtime.threads.schedule import Phase

_WORK_BETWEEN_CHECKS = 1e9  # multiply-adds, after which a time limit should be noticed

Task = tuple[Any, Any, Any, Any]  # a step, and three numbers that it understands


class TaskList:
    def __init__(self, label: str) -> None:
        self.phases: list[Phase] = []
        self._label = label
        self._tasks: list[Task] = []
        self._is_open = False

    @property
    def plan(self) -> Ints:
        return np.array(self._tasks, np.int64).reshape(-1, 4)

    def add(self, tasks: Sequence[tuple[Task, Any]]) -> None:
        """A phase of tasks, each with its cost."""
        if tasks:
            numbers = range(len(self._tasks), len(self._tasks) + len(tasks))
            self.phases.append(Phase(self._label, numbers, [cost for _, cost in tasks]))
            self._tasks += [task for task, _ in tasks]
            self._is_open = False

    def extend(self, step: int, begin: int, end: int, cost: float) -> None:
        """Serial work on a range, which joins that of the call before."""
        if self._is_open and self._tasks[-1][0] == step:
            _, earlier_begin, earlier_end, _ = self._tasks.pop()
            cost += self.phases.pop().costs[0]
            begin, end = min(begin, earlier_begin), max(end, earlier_end)
        self.add([((step, begin, end, 0), cost)])
        self._is_open = True

    def bursts(self) -> list[list[Phase]]:
        """Runs of phases, short enough for a time limit to be noticed between them."""
        costs = [sum(phase.costs) + 1e3 for phase in self.phases]
        bounds = even_chunks(costs, 1 + int(sum(costs) / _WORK_BETWEEN_CHECKS))
        return [self.phases[begin:end] for begin, end in pairwise(bounds)]
