"""What working together costs on this machine, measured with kernels that solve nothing."""

import math
import time
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from parallel_idpp.runtime.arrays import Floats, Ints
from parallel_idpp.runtime.jit.compiler import subroutine
from parallel_idpp.runtime.threads.schedule import WORDS_PER_LINE, Phase
from parallel_idpp.runtime.threads.team_kernel import TeamKernel
from parallel_idpp.runtime.threads.workers import Workers, threads_borrowed
from parallel_idpp.sparse.loops import dot, fetch_to_read

_TASKS, _PHASES, _WORDS = 12, 200, 1024
_OWN, _OTHERS, _PRIVATE_WORK = range(3)
_SECONDS_FOR_A_TRIAL, _TRIALS = 0.005, 5


class Machine(NamedTuple):
    hand_over: float  # seconds to end a phase, add up its tasks' sums, and open the next
    word: float  # seconds for one number to change cores, to be read or to be written again
    jitter: float  # the share of time that even, unshared tasks wait, beyond their hand-overs
    ceiling: float = 1.0  # a solve's speed beside independent ones, as a share of that alone


def _dummy(
    phase: int,
    task: int,
    worker: int,
    kind: int,
    size: int,
    places: Ints,
    values: Floats,
    sums: Floats,
) -> None:
    """Write a vector and then read one; or update `size` scattered numbers of the task's own."""
    own, total = values[task], sums[-1, 0]
    if kind == _PRIVATE_WORK:
        for step in range(size):
            entry = np.uint64(step & (_WORDS - 1))
            own[places[0, entry]] -= 1e-9 * own[places[1, entry]]
    elif phase % 2 == 0:
        for i in range(size):
            own[i] = phase
    else:
        source = values[task if kind == _OWN else (task + 1) % values.shape[0]]
        fetch_to_read(source[:size])
        total += dot(source, source, size)
    sums[task, 0] = total


@subroutine
def _add_up(phase: int, arguments: Any) -> int:
    sums, total = arguments[-1], 0.0
    for task in range(sums.shape[0] - 1):
        total += sums[task, 0]
    sums[-1, 0] = total / (2 * sums.shape[0])
    return phase + 1


_DUMMY = TeamKernel(_dummy, _add_up)


class _Probe:
    """Many phases of like tasks."""

    def __init__(self, workers: Workers, tasks: int, kind: int, size: int) -> None:
        length = min(_PHASES, 2 + int(_SECONDS_FOR_A_TRIAL / (1e-9 * size * tasks + 1e-9)))
        phases = [Phase("", range(tasks), [1] * tasks)] * length
        self._job, self._count = workers.job(_DUMMY, phases, steady=True), workers.count
        places = np.random.default_rng(0).integers(0, _WORDS, (2, _WORDS), dtype=np.uint32)
        values, sums = np.ones((tasks, 3 * _WORDS)), np.zeros((tasks + 1, WORDS_PER_LINE))
        self._arguments = kind, size, places, values, sums
        self.seconds()

    def seconds(self) -> float:
        """Of one phase."""
        began = time.perf_counter()
        self._job(*self._arguments)
        return (time.perf_counter() - began) / len(self._job.phases)

    def idle_seconds(self) -> float:
        """What each worker spends outside its tasks in one phase, if they are being profiled."""
        busy = self._job.schedule.nanoseconds
        busy[:] = 0
        seconds = self.seconds()
        return seconds - busy.sum() / 1e9 / self._count / len(self._job.phases)


@threads_borrowed()
def calibrate(count: int, task_seconds: float) -> Machine:
    """On `count` workers, which should have a core each. Jitter depends on a task's length."""
    step_seconds = _Probe(Workers(), _TASKS, _PRIVATE_WORK, _WORDS).seconds() / (_TASKS * _WORDS)
    size, tasks = int(task_seconds / step_seconds), count * math.ceil(_TASKS / count)
    alone, shared = (_Probe(Workers(n, True), tasks, _PRIVATE_WORK, size) for n in (1, count))
    idle = median(shared.idle_seconds() - alone.idle_seconds() / count for _ in range(_TRIALS))

    together = Workers(count)
    manners = (_OWN, 0), (_OWN, _WORDS), (_OTHERS, _WORDS)
    probes = [_Probe(together, max(count, 2), *manner) for manner in manners]
    trials = [[probe.seconds() for probe in probes] for _ in range(_TRIALS)]
    hand_over, kept, passed = map(median, zip(*trials, strict=True))
    word = (passed - kept) / _WORDS  # one phase reads it, and the next takes it back to write
    jitter = count * (idle - hand_over) / (tasks * task_seconds)
    return Machine(hand_over, max(word, 0.0), max(jitter, 0.0))
