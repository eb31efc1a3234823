"""Measure a solve's tasks, and model from them its efficiency on any number of workers.

The model uses only a one-worker run and the cost of synchronising empty tasks. It is never fitted
to a measured T(n). It leaves out memory bandwidth and caches, including the traffic between cores.
"""

import functools
import time
from collections import defaultdict
from statistics import median
from typing import NamedTuple

import numpy as np

from parallel_idpp import Problem, Result
from parallel_idpp.driver.solver import solve_with
from parallel_idpp.options import Options
from parallel_idpp.runtime.arrays import Floats
from parallel_idpp.runtime.threads.schedule import RUNS, SPAN, Phase, share_out
from parallel_idpp.runtime.threads.team_kernel import TeamKernel
from parallel_idpp.runtime.threads.workers import Workers, threads_borrowed

SERIAL, SYNCHRONISATION, WAITING = "serial work", "synchronisation", "waiting"


class PhaseTimes(NamedTuple):
    label: str
    runs: int
    task_seconds: Floats  # summed over the runs


class Profile(NamedTuple):
    seconds: float
    workers: int
    parallel_seconds: float  # of wall time, inside the kernels
    launches: int
    phases: list[PhaseTimes]

    def breakdown(self) -> dict[str, float]:
        """Wall seconds under each heading. Tasks are averaged over the workers."""
        busy: dict[str, float] = defaultdict(float)
        for phase in self.phases:
            busy[phase.label] += phase.task_seconds.sum() / self.workers
        waiting = self.parallel_seconds - sum(busy.values())
        return {**busy, SERIAL: self.seconds - self.parallel_seconds, WAITING: waiting}


class Overheads(NamedTuple):
    phase: float  # seconds to end one phase and open the next
    launch: float  # seconds to enter and leave a parallel region


def solve_paper(problem: Problem, preconditioner: str, workers: Workers) -> Result:
    return solve_with(problem, Options(method="idpp", linear_solver=preconditioner), workers)


def profile(problem: Problem, preconditioner: str, count: int) -> Profile:
    workers = Workers(count, profiling=True)
    result = solve_paper(problem, preconditioner, workers)
    phases = []
    for job in workers.jobs:
        seconds = job.schedule.nanoseconds.sum(axis=0) / 1e9
        for phase, queues, runs in zip(
            job.phases, job.schedule.queue_start, job.schedule.account[:, RUNS], strict=True
        ):
            phases.append(PhaseTimes(phase.label, int(runs), seconds[queues[0] : queues[-1]]))
    inside = sum(job.schedule.account[:, SPAN].sum() for job in workers.jobs) / 1e9
    return Profile(result.seconds, count, inside, 4 * result.iterations, phases)


def _do_nothing(phase: int, task: int, worker: int, unused: Floats) -> None:
    """An empty task."""


_DO_NOTHING = TeamKernel(_do_nothing)


@threads_borrowed()
def measure_overheads(count: int) -> Overheads:
    """Time phases of empty tasks on `count` workers."""
    workers = Workers(count)

    def seconds(phases: int) -> float:
        phase = Phase(SYNCHRONISATION, range(count), np.ones(count))
        job = functools.partial(workers.job(_DO_NOTHING, [phase] * phases), np.zeros(1))
        times = []
        for _ in range(200):
            began = time.perf_counter()
            job()
            times.append(time.perf_counter() - began)
        return median(times)

    launch = seconds(1)
    return Overheads(max(seconds(1001) - launch, 0.0) / 1000, launch)


def modelled_losses(one_worker: Profile, overheads: Overheads, workers: int) -> dict[str, float]:
    """What each heading adds to T(n), beyond the ideal T(1) / n."""
    losses: dict[str, float] = defaultdict(float)
    for phase in one_worker.phases:
        loads = [0.0] * workers
        share_out(phase.task_seconds, loads)
        losses[phase.label] += max(loads) - sum(loads) / workers
    in_tasks = sum(phase.task_seconds.sum() for phase in one_worker.phases)
    losses[SERIAL] += (one_worker.seconds - in_tasks) * (1 - 1 / workers)
    if workers > 1:
        runs = sum(phase.runs for phase in one_worker.phases if len(phase.task_seconds) > 1)
        losses[SYNCHRONISATION] += runs * overheads.phase + one_worker.launches * overheads.launch
    return losses


def modelled_efficiency(
    one_worker: Profile, overheads: Overheads, workers: int
) -> tuple[float, str]:
    """E(n), and the heading that costs it most."""
    losses = modelled_losses(one_worker, overheads, workers)
    efficiency = one_worker.seconds / (one_worker.seconds + workers * sum(losses.values()))
    return efficiency, max(losses, key=losses.__getitem__) if workers > 1 else ""
