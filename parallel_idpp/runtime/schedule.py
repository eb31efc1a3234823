"""Which worker should take which task of each phase."""

import heapq
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints, starts

WORDS_PER_LINE = 16  # 128 bytes: processors fetch cache lines in pairs


class Phase(NamedTuple):
    """Tasks that can run at once. `label` is the heading they come under in a profile."""

    label: str
    tasks: Sequence[int]
    costs: Any


class Schedule(NamedTuple):
    """Worker w's share of phase p is `tasks[queue_start[p, w] : queue_start[p, w + 1]]`."""

    tasks: Ints
    queue_start: Ints
    phase: Ints  # of each slot in tasks
    profiling: int
    nanoseconds: Ints  # [worker, slot in tasks]: time spent on the task, when profiling
    runs: Ints  # how often each phase has run, when profiling


def share_out(costs: Any, loads: list[float]) -> list[int]:
    """An owner for each task: the longest first, each to the worker with least. Adds to `loads`."""
    owners = [0] * len(costs)
    idlest = [(load, worker) for worker, load in enumerate(loads)]
    heapq.heapify(idlest)
    for task in np.argsort(-np.asarray(costs, dtype=float), kind="stable"):
        worker = idlest[0][1]
        owners[task] = worker
        loads[worker] += float(costs[task])
        heapq.heapreplace(idlest, (loads[worker], worker))
    return owners


def _neighbours_together(costs: list[float], loads: list[float]) -> list[int]:
    """Runs of consecutive tasks, if that balances nearly as well as `share_out` does.

    A core prefetches past the end of its task, into lines that the next task's core is writing.
    """
    balanced = list(loads)
    scattered = share_out(costs, balanced)
    limits = np.cumsum(np.maximum((sum(loads) + sum(costs)) / len(loads) - np.array(loads), 0))
    middles = np.cumsum(costs) - 0.5 * np.array(costs)
    runs = np.minimum(np.searchsorted(limits, middles), len(loads) - 1)
    longest = np.max(loads + np.bincount(runs, costs, len(loads)))
    return runs.tolist() if longest <= 1.03 * max(balanced) else scattered


def assign(phases: Sequence[Phase], workers: int) -> list[Ints]:
    """The owner of each task of each phase. A task keeps its owner, and its data stay in cache."""
    owner: dict[int, int] = {}
    for phase in phases:
        loads = [0.0] * workers
        fresh = {}
        for task, cost in zip(phase.tasks, phase.costs, strict=True):
            if task in owner:
                loads[owner[task]] += float(cost)
            else:
                fresh[task] = cost
        owner.update(zip(fresh, _neighbours_together(list(fresh.values()), loads), strict=True))
    return [np.array([owner[task] for task in phase.tasks]) for phase in phases]


def build_schedule(phases: Sequence[Phase], workers: int, profiling: bool) -> Schedule:
    queues, queue_start, placed = [], [], 0
    for phase, owners in zip(phases, assign(phases, workers), strict=True):
        queues.append(np.asarray(phase.tasks, dtype=np.int64)[np.argsort(owners, kind="stable")])
        queue_start.append(placed + starts(np.bincount(owners, minlength=workers)))
        placed += len(owners)
    return Schedule(
        tasks=np.concatenate(queues),
        queue_start=np.array(queue_start),
        phase=np.repeat(np.arange(len(phases)), [len(queue) for queue in queues]),
        profiling=int(profiling),
        nanoseconds=np.zeros((workers, placed + WORDS_PER_LINE), dtype=np.int64),
        runs=np.zeros(len(phases), dtype=np.int64),
    )
