"""Time every task, phase and serial step of a solve."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from parallel_idpp import Problem, Result
from parallel_idpp.driver.solver import solve_with
from parallel_idpp.options import Options
from parallel_idpp.runtime.arrays import Floats
from parallel_idpp.runtime.threads.schedule import RUNS, SPAN
from parallel_idpp.runtime.threads.workers import Job, Workers

SERIAL, WAITING = "serial work", "waiting"


class Stage(NamedTuple):
    """From one meeting of the workers to the next: a phase, or two that overlap.

    Seconds are summed over the runs.
    """

    labels: list[str]  # of each phase
    runs: float
    span: float
    tasks: Floats  # [phase, task]
    lead: int | None = None  # the task whose first step every second step waits for
    kernel: str = ""


class Profile(NamedTuple):
    seconds: float
    workers: int
    stages: list[Stage]

    @property
    def shared_stages(self) -> list[Stage]:
        return [stage for stage in self.stages if stage.tasks.shape[1] > 1]

    @property
    def serial_seconds(self) -> float:
        """Outside the phases, between them, and in those that have a single task."""
        return self.seconds - sum(stage.span for stage in self.shared_stages)

    def shares(self) -> dict[str, float]:
        """Of the whole, that each kernel spends in phases of several tasks."""
        shares: dict[str, float] = defaultdict(float)
        for stage in self.shared_stages:
            shares[stage.kernel] += stage.span / self.seconds
        return dict(shares)

    def extended(self, seconds: float) -> "Profile":
        """Of a whole solve that takes so long, from that of its first steps."""
        inside = sum(stage.span for stage in self.stages)
        times = 1 + max(seconds - self.seconds, 0.0) / inside
        return self._replace(
            seconds=self.seconds + (times - 1) * inside,
            stages=[
                each._replace(
                    runs=times * each.runs, span=times * each.span, tasks=times * each.tasks
                )
                for each in self.stages
            ],
        )

    def breakdown(self) -> dict[str, float]:
        """Wall seconds under each heading. Tasks are averaged over the workers."""
        busy: dict[str, float] = defaultdict(float)
        for stage in self.stages:
            for label, seconds in zip(stage.labels, stage.tasks.sum(axis=1), strict=True):
                busy[label] += seconds / self.workers
        inside = sum(stage.span for stage in self.stages)
        return {**busy, SERIAL: self.seconds - inside, WAITING: inside - sum(busy.values())}


def solve_on(workers: Workers | None, problem: Problem, **options: Any) -> Result:
    return solve_with(problem, Options(**options), workers)


def profile(problem: Problem, count: int, **options: Any) -> Profile:
    workers = Workers(count, profiling=True)
    result = solve_on(workers, problem, **options)
    stages = [stage for job in workers.jobs for stage in _stages(job) if stage.runs]
    for label, span, each in workers.maps:
        stages.append(Stage([label], 1, span, np.array([each]), kernel=label))
    return Profile(result.seconds, count, stages)


def _stages(job: Job) -> list[Stage]:
    schedule, stages = job.schedule, []
    seconds = schedule.nanoseconds.sum(axis=0) / 1e9
    for number, phase in enumerate(job.phases):
        first, lead = schedule.queue_start[number, 0], None
        if phase.lead is not None:
            lead = int(schedule.lead[number] - first)
        labels = [each.label for each in job.phases[number : number + 1 + (lead is not None)]]
        tasks = seconds[first : first + len(labels) * len(phase.tasks)].reshape(len(labels), -1)
        runs, span = schedule.account[number, [RUNS, SPAN]].tolist()
        stages.append(Stage(labels, runs, span / 1e9, tasks, lead, job.kernel.name[1]))
    return stages
