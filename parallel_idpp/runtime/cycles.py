"""Yardsticks for a profile: the cycle counter's rate, and a job that only synchronises."""

import functools
import time

import numpy as np

from ..arrays import Floats
from .compiler import kernel
from .intrinsics import cycle_count
from .schedule import Phase
from .team import TeamKernel
from .workers import Job, Workers


@kernel
def _now() -> int:
    return cycle_count()


@functools.cache
def cycles_per_second() -> float:
    _now()  # compile it first
    cycles, began = _now(), time.perf_counter()
    time.sleep(0.05)
    return (_now() - cycles) / (time.perf_counter() - began)


def _do_nothing(phase: int, task: int, worker: int, unused: Floats) -> None:
    """An empty task."""


_DO_NOTHING = TeamKernel(_do_nothing)


def synchronisation_job(workers: Workers, phases: int) -> Job:
    phase = Phase("synchronisation", range(workers.count), np.ones(workers.count))
    return workers.job(_DO_NOTHING, [phase] * phases)
