"""What working together costs on this machine, measured with kernels that solve nothing."""

import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import numpy as np

from parallel_idpp.runtime.arrays import Floats, Ints
from parallel_idpp.runtime.threads.schedule import Phase
from parallel_idpp.runtime.threads.team_kernel import TeamKernel
from parallel_idpp.runtime.threads.workers import Workers, threads_borrowed
from parallel_idpp.sparse.loops import dot, fetch_to_read

_TASKS, _PHASES, _WORDS = 12, 200, 1024
_OWN, _OTHERS, _PRIVATE_WORK = range(3)
_SECONDS_FOR_A_TRIAL, _TRIALS = 0.02, 7


class Machine(NamedTuple):
    hand_over: float  # seconds to end one phase and open the next
    word: float  # seconds to bring one number from another core
    jitter: float  # the share of time lost by even, unshared tasks, beyond their hand-overs


def _dummy(
    phase: int, task: int, worker: int, kind: int, size: int, places: Ints, values: Floats
) -> None:
    """Write a vector and then read one; or update `size` scattered numbers of the task's own."""
    own = values[task]
    if kind == _PRIVATE_WORK:
        for step in range(size):
            entry = np.uint64(step & (_WORDS - 1))
            own[places[0, entry]] -= 1e-9 * own[places[1, entry]]
    elif phase % 2 == 0:
        for i in range(size):
            own[i] = phase
    else:
        source = values[task if kind == _OWN else 1 - task]
        fetch_to_read(source[:size])
        own[-1] = dot(source, source, size)


_DUMMY = TeamKernel(_dummy)


@threads_borrowed()
def calibrate(count: int, task_seconds: float) -> Machine:
    """On `count` workers, which is 2 if the cores allow. Jitter depends on a task's length."""
    places = np.random.default_rng(0).integers(0, _WORDS, (2, _WORDS), dtype=np.uint32)
    values, alone, together = np.ones((_TASKS, 3 * _WORDS)), Workers(1), Workers(count)

    def timer(workers: Workers, tasks: int, kind: int, size: int) -> Callable[[], float]:
        length = min(_PHASES, 2 + int(_SECONDS_FOR_A_TRIAL / (1e-9 * size * tasks + 1e-9)))
        job = workers.job(_DUMMY, [Phase("", range(tasks), [1] * tasks)] * length, steady=True)

        def seconds_for_a_phase() -> float:
            began = time.perf_counter()
            job(kind, size, places, values)
            return (time.perf_counter() - began) / length

        seconds_for_a_phase()
        return seconds_for_a_phase

    size = int(task_seconds * _TASKS * _WORDS / timer(alone, _TASKS, _PRIVATE_WORK, _WORDS)())
    timers = [timer(together, 2, *rest) for rest in ((_OWN, 0), (_OWN, _WORDS), (_OTHERS, _WORDS))]
    timers += [timer(workers, _TASKS, _PRIVATE_WORK, size) for workers in (alone, together)]
    trials = [[each() for each in timers] for _ in range(_TRIALS)]
    empty, own, others, *_ = map(median, zip(*trials, strict=True))
    jitter = median(count * (shared - empty) / serial - 1 for *_, serial, shared in trials)
    return Machine(empty, max(2 * (others - own) / _WORDS, 0.0), max(jitter, 0.0))
