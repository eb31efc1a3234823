"""Kernels made of phases of independent tasks, which the solve's thread and its helpers share.

A phase ends when its tasks are done, not when every worker has arrived. Workers take their own
tasks first and then anyone's, and whoever finishes the last one opens the next phase. So a single
thread can finish the job alone: nothing hangs when threads are fewer or slower than asked for.

Tasks write disjoint data, and sums are taken in task order between phases, so the result does not
depend on who ran what.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Ints
from ..jit.compiler import cached_kernel, subroutine
from ..jit.intrinsics import (
    address_in,
    atomic_add,
    atomic_load,
    atomic_store,
    call_entry,
    entry_of,
    pause,
    pointer_to,
)
from ..jit.system import nanoseconds, yield_core
from .board import ARGUMENTS, ENTRY, NO_SLOT, RUNNING, UNFINISHED, WORKERS, claim, find_task, post
from .schedule import Schedule

FINISHED = 0xFFFF  # no phase has this number
_SPINS_BEFORE_YIELDING = 1000


@subroutine
def _in_turn(phase: int, arguments: Any) -> int:
    return phase + 1


@subroutine
def _see_through(board: Ints) -> None:
    """Work, as worker 0, until the job on the board has ended."""
    spins = 1
    while atomic_load(board, RUNNING):
        slot = find_task(board, np.int64(0), spins)
        if slot != NO_SLOT:
            spins = call_entry(board[ENTRY], 0, slot, board[ARGUMENTS])
        elif (spins := spins + 1) < _SPINS_BEFORE_YIELDING:
            pause()
        else:
            yield_core()


class TeamKernel:
    """A compiled `run_task(phase, task, worker, *arguments)`.

    `worker` serves only to pick scratch space, whose contents never reach the result.

    `conclude(phase, arguments)` runs alone after each phase and names the next. The job ends when
    that is past the last phase, as `FINISHED` always is.
    """

    def __init__(self, run_task: Callable[..., None], conclude: Any = _in_turn) -> None:
        task_body = subroutine(run_task)

        @subroutine
        def alone(phase: int, most: int, worker: int, schedule: Schedule, arguments: Any) -> int:
            """Run phases while they have at most `most` tasks. Returns the next."""
            queues = schedule.queue_start
            while phase < schedule.runs.size and queues[phase, -1] - queues[phase, 0] <= most:
                began = nanoseconds() if schedule.profiling else 0
                for slot in range(queues[phase, 0], queues[phase, -1]):
                    task_body(phase, schedule.tasks[slot], worker, *arguments)
                    if schedule.profiling:  # no gaps, which would pass for serial work
                        ended = nanoseconds()
                        schedule.nanoseconds[worker, slot] += ended - began
                        began = ended
                if schedule.profiling:
                    schedule.runs[phase] += 1
                phase = conclude(phase, arguments)
            return phase

        @subroutine
        def work(worker: int, slot: int, shared: Any) -> int:
            """Run a claimed slot and the worker's queue. Returns 1 if that ended the phase."""
            board, schedule, arguments = shared[0]
            phase, done = schedule.phase[slot], 0
            while slot != NO_SLOT:
                began = nanoseconds() if schedule.profiling else 0
                task_body(phase, schedule.tasks[slot], worker, *arguments)
                if schedule.profiling:
                    schedule.nanoseconds[worker, slot] += nanoseconds() - began
                slot, done = claim(board, worker, False), done + 1
            if atomic_add(board, UNFINISHED, -done) > done:
                return 0
            if schedule.profiling:
                schedule.runs[phase] += 1
            # Handing over a single task would only add two waits.
            phase = alone(conclude(phase, arguments), np.int64(1), worker, schedule, arguments)
            if phase < schedule.runs.size:
                post(board, schedule.queue_start[phase], worker)
            else:
                atomic_store(board, RUNNING, 0)
            return 1

        def run(first: int, board: Ints, schedule: Schedule, arguments: Any) -> None:
            most = schedule.tasks.size if board[WORKERS] == 1 else np.int64(1)
            phase = alone(first, most, np.int64(0), schedule, arguments)
            if phase < schedule.runs.size:
                shared = pointer_to((board, schedule, arguments))
                board[ENTRY], board[ARGUMENTS] = entry_of(work, shared), address_in(shared)
                board[RUNNING] = 1
                post(board, schedule.queue_start[phase], np.int64(0))
                _see_through(board)

        # Numba names cache files and symbols after the function.
        for driver in (alone.py_func, work.py_func, run):
            driver.__qualname__ = f"{run_task.__module__}.{run_task.__name__}.{driver.__name__}"
        self.run = cached_kernel(run, run_task.__module__)
