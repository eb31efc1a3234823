"""Predict E(n) on the bench, from times taken on one core. It never sees a T(n)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parallel_idpp import Problem
from parallel_idpp.runtime.threads.schedule import RUNS, Phase, assign
from parallel_idpp.runtime.threads.workers import Job, Workers

from ...timing.profiling import SERIAL, solve_on
from .bench import Bench, Costs, Work
from .calibration import Machine
from .traffic import passing_sums, work_of

UNEVEN, HAND_OVER, TRAFFIC, JITTER = "uneven shares", "hand-over", "traffic", "jitter"
SLOWER_CORES = "slower cores"
_REHEARSALS, _STEPS_REHEARSED = 3, 5
_LOOKS_IN_A_TASK = 200  # at most, by a waiting worker; more would only slow the bench


class Rehearsed(NamedTuple):
    """A job as n workers would have it, with its tasks timed on one core."""

    name: str
    phases: Sequence[Phase]
    runs: list[int]  # of each phase
    work: dict[tuple[int, int], Work]

    @property
    def nanoseconds(self) -> float:
        return sum(self.runs[key[0]] * work.nanoseconds for key, work in self.work.items())


class Prediction(NamedTuple):
    efficiency: float
    limit: str  # the cause that costs it most
    quiet: float  # on cores that neither slow each other nor vary
    doubled: float  # on those, with every cost of moving data doubled


class _Understudy(Workers):
    """One thread does every worker's tasks."""

    @property
    def threads(self) -> int:
        return 1

    def summon(self) -> None:
        pass


def _runs(job: Job) -> list[int]:
    counted = job.schedule.account[:, RUNS].tolist()
    leads = [None, *(phase.lead for phase in job.phases)]
    return [counted[number - (leads[number] is not None)] for number in range(len(counted))]


def rehearse(problem: Problem, count: int, **options: Any) -> list[Rehearsed]:
    teams = [_Understudy(count, profiling=True) for _ in range(_REHEARSALS)]
    for team in teams:
        solve_on(team, problem, **options | {"iteration_limit": _STEPS_REHEARSED})
    found = []
    for copies in zip(*(team.jobs for team in teams), strict=True):
        job, runs = copies[0], _runs(copies[0])
        phase_of, tasks = job.schedule.phase.tolist(), job.schedule.tasks.tolist()
        totals = np.median([copy.schedule.nanoseconds[0, : len(tasks)] for copy in copies], axis=0)
        each = totals / np.maximum(runs, 1)[phase_of]
        times = dict(zip(zip(phase_of, tasks, strict=True), each.tolist(), strict=True))
        work = work_of(job, times, count, sum(problem.shape))
        found.append(Rehearsed(job.kernel.name[1], job.phases, runs, work))
    for label, _, seconds in teams[-1].maps:
        work = passing_sums({(0, task): 1e9 * span for task, span in enumerate(seconds)})
        found.append(Rehearsed(label, [Phase(label, range(len(seconds)), seconds)], [1], work))
    return found


def _on_the_bench(job: Rehearsed, count: int, costs: Costs) -> float:
    """The nanoseconds of all its runs. A first pass leaves the caches as they usually are."""
    look = max(work.nanoseconds for work in job.work.values()) / _LOOKS_IN_A_TASK
    costs = costs._replace(pause=max(costs.pause, look), offer=max(costs.offer, look))
    (bench := Bench(count, costs, work=job.work)).run([job.phases] * 2)
    phases, ends = zip(*bench.ends[len(bench.ends) // 2 - 1 :], strict=True)
    return float(np.diff(ends) @ [job.runs[phase] for phase in phases[1:]])


def _ideally(job: Rehearsed, count: int) -> float:
    """The same if nothing cost time but the tasks, and each stayed with its owner."""
    total, loads = 0.0, np.zeros(count)
    for number, owners in enumerate(assign(job.phases, count)):
        spans = [job.work[number, task].nanoseconds for task in job.phases[number].tasks]
        loads += np.bincount(owners, spans, count)
        if job.phases[number].lead is None:
            total, loads = total + job.runs[number] * loads.max(), np.zeros(count)
    return total


def costs_of(machine: Machine, count: int) -> Costs:
    """A line costs what makes the bench's empty phase as long as the one measured on `count`."""
    work = passing_sums({(0, task): 0.0 for task in range(max(count, 2))})
    empty = Rehearsed("", [Phase("", range(len(work) - 1), np.ones(len(work) - 1))], [1], work)
    costs, lines = Costs(number=1e9 * machine.word), [10, 30, 100, 300, 1000, 3000]
    spans = [_on_the_bench(empty, max(count, 2), costs._replace(line=line)) for line in lines]
    return costs._replace(line=float(np.interp(1e9 * machine.hand_over, spans, lines)))


def predict(
    shares: dict[str, float], jobs: list[Rehearsed], count: int, costs: Costs, machine: Machine
) -> Prediction:
    """`shares` are those of T(1) that each kernel spends in phases of several tasks."""
    doubled = costs._replace(line=2 * costs.line, number=2 * costs.number)
    spans: dict[str, Any] = defaultdict(float)
    for job in jobs:
        if shares.get(job.name) and job.nanoseconds:
            manners = costs._replace(number=0), costs, doubled
            found = _ideally(job, count), *(_on_the_bench(job, count, each) for each in manners)
            spans[job.name] += np.array([job.nanoseconds, *found])
    start = np.zeros(5)
    shared, ideal, bare, full, dear = sum((shares[n] * s / s[0] for n, s in spans.items()), start)
    serial = 1 - shared
    losses = {
        SERIAL: serial * (1 - 1 / count),
        UNEVEN: ideal - shared / count,
        HAND_OVER: bare - ideal,
        TRAFFIC: full - bare,
        JITTER: machine.jitter * shared / count,
        SLOWER_CORES: max(1 / machine.ceiling - 1, 0.0) * ideal,
    }
    return Prediction(
        1 / (1 + count * sum(losses.values())),
        max(losses, key=losses.__getitem__),
        *(1 / (count * (serial + each)) for each in (full, dear)),
    )
