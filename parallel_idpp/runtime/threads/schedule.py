"""Which worker should take which task of each phase."""

import heapq
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints

WORDS_PER_LINE = 16  # 128 bytes: processors fetch cache lines in pairs
NO_SLOT = -1


class Phase(NamedTuple):
    """Tasks that can run at once. `label` is the heading they come under in a profile.

    With a `lead`, the next phase has the same tasks and *overlaps* this one: a task's next step
    waits only for its own step here, and for the lead task's.
    """

    label: str
    tasks: Sequence[int]
    costs: Any
    lead: int | None = None


class Schedule(NamedTuple):
    """Worker w's share of phase p is `tasks[queue_start[p, w] : queue_start[p, w + 1]]`."""

    tasks: Ints
    queue_start: Ints
    phase: Ints  # of each slot in tasks
    lead: Ints  # each phase's, as a slot
    profiling: int
    nanoseconds: Ints  # [worker, slot in tasks]: time spent on the task, when profiling
    account: Ints  # [phase, RUNS | SPAN | CONCLUDING], when profiling


# How often a phase has run, the nanoseconds from its start to its end, and those of the step after.
RUNS, SPAN, CONCLUDING = range(3)


def share_out(costs: Any, loads: list[float]) -> list[int]:
    """An owner for each task: the longest first, each to the worker with least. Adds to `loads`."""
    owners = [0] * len(costs)
    idlest = [(load, worker) for worker, load in enumerate(loads)]
    heapq.heapify(idlest)
    for task in sorted(range(len(costs)), key=costs.__getitem__, reverse=True):
        worker = idlest[0][1]
        owners[task] = worker
        loads[worker] += float(costs[task])
        heapq.heapreplace(idlest, (loads[worker], worker))
    return owners


def _neighbours_together(costs: list[float], loads: list[float]) -> list[int]:
    """Runs of consecutive tasks, if that balances nearly as well as `share_out` does.

    A core prefetches past the end of its task, into lines that the next task's core is writing.
    """
    even, balanced = (sum(loads) + sum(costs)) / len(loads), list(loads)
    runs, totals, worker = [], list(loads), 0
    reached, limit = 0.0, max(even - loads[0], 0.0)
    for cost in costs:
        while reached + 0.5 * cost > limit and worker + 1 < len(loads):
            worker += 1
            limit += max(even - loads[worker], 0.0)
        runs.append(worker)
        reached, totals[worker] = reached + cost, totals[worker] + cost
    if max(totals) <= 1.03 * even:
        return runs
    scattered = share_out(costs, balanced)
    return runs if max(totals) <= 1.03 * max(balanced) else scattered


def assign(phases: Sequence[Phase], workers: int) -> list[list[int]]:
    """The owner of each task of each phase. A task keeps its owner, and its data stay in cache."""
    if workers == 1:
        return [[0] * len(phase.tasks) for phase in phases]
    owner: dict[int, int] = {}
    for phase in phases:
        if all(task in owner for task in phase.tasks):
            continue
        loads = [0.0] * workers
        fresh = {}
        for task, cost in zip(phase.tasks, map(float, phase.costs), strict=True):
            if task in owner:
                loads[owner[task]] += cost
            else:
                fresh[task] = cost
        owner.update(zip(fresh, _neighbours_together(list(fresh.values()), loads), strict=True))
    return [[owner[task] for task in phase.tasks] for phase in phases]


def build_schedule(phases: Sequence[Phase], workers: int, profiling: bool) -> Schedule:
    """In plain lists, which are quicker than arrays at these sizes."""
    tasks: list[int] = []
    queue_start, phase_of, leads = [], [], []
    for number, (phase, owners) in enumerate(zip(phases, assign(phases, workers), strict=True)):
        queues: list[list[int]] = [[] for _ in range(workers)]
        earlier, lead = phases[number - 1].lead if number else None, phase.lead
        for task, owner in zip(phase.tasks, owners, strict=True):
            queues[owner].insert(0 if task in (earlier, lead) else len(owners), task)
        first = len(tasks)
        queue_start.append(list(itertools.accumulate(map(len, queues), initial=first)))
        tasks += itertools.chain(*queues)
        phase_of += [number] * len(owners)
        leads.append(NO_SLOT if lead is None else tasks.index(lead, first))
    return Schedule(
        tasks=np.array(tasks, np.int64),
        queue_start=np.array(queue_start, np.int64).reshape(len(phases), workers + 1),
        phase=np.array(phase_of, np.int64),
        lead=np.array(leads, np.int64),
        profiling=int(profiling),
        nanoseconds=np.zeros((workers, profiling * (len(tasks) + WORDS_PER_LINE)), np.int64),
        account=np.zeros((len(phases), 3), np.int64),
    )
