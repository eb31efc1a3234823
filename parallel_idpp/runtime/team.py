"""Run phases of independent tasks inside one `prange` region.

A phase ends when its tasks are done, not when every worker has arrived. Workers take their own
tasks first and then anyone's, and whoever finishes the last one opens the next phase. So a single
thread can finish the job alone: nothing hangs when threads are fewer or slower than asked for.

Tasks write disjoint data, and sums are taken in task order between phases, so the result does not
depend on who ran what.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import prange

from ..arrays import Ints
from .compiler import cached_kernel, subroutine
from .intrinsics import (
    atomic_add,
    atomic_load,
    atomic_store,
    compare_and_swap,
    cycle_count,
    pause,
    pointer_to,
    yield_core,
)
from .schedule import WORDS_PER_LINE, Schedule

FINISHED = 0xFFFF  # no phase has this number

# Places on the board. A ticket is (round << 32) + phase. A queue is (round << 32) plus the tasks
# taken from its front, and (those taken from its back << 16). Rounds restart with each launch.
_TICKET = 0
_DONE = WORDS_PER_LINE
_QUEUES = 2 * WORDS_PER_LINE
_ROUND = 1 << 32
_FROM_BACK = 1 << 16

_SPINS_BEFORE_YIELDING = 400


@subroutine
def _claim(board: Ints, owner: int, ticket: int, length: int, stealing: bool) -> int:
    """An untaken place in a queue, or -1. A thief takes the last, and so the same one each time."""
    place = _QUEUES + owner * WORDS_PER_LINE
    this_round = ticket - ticket % _ROUND
    while True:
        queue = atomic_load(board, place)
        taken = max(queue - this_round, 0)
        back, front = divmod(taken, _FROM_BACK)
        if back + front >= length:  # also true once a later round has used the queue
            return -1
        wanted = this_round + taken + (_FROM_BACK if stealing else 1)
        if compare_and_swap(board, place, queue, wanted):
            return length - 1 - back if stealing else front


@subroutine
def _await_next(board: Ints, ticket: int) -> None:
    spins = 0
    while atomic_load(board, _TICKET) == ticket:
        spins += 1
        if spins < _SPINS_BEFORE_YIELDING:
            pause()
        else:
            yield_core()


@subroutine
def _in_turn(phase: int, arguments: Any) -> int:
    return phase + 1


class TeamKernel:
    """A compiled `run_task(phase, task, worker, *arguments)`, with and without threads.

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
                began = cycle_count() if schedule.profiling else 0
                for slot in range(queues[phase, 0], queues[phase, -1]):
                    task_body(phase, schedule.tasks[slot], worker, *arguments)
                    if schedule.profiling:  # no gaps, which would pass for serial work
                        ended = cycle_count()
                        schedule.cycles[worker, slot] += ended - began
                        began = ended
                if schedule.profiling:
                    schedule.runs[phase] += 1
                phase = conclude(phase, arguments)
            return phase

        def serial(first: int, schedule: Schedule, arguments: Any) -> None:
            alone(first, schedule.tasks.size, np.int64(0), schedule, arguments)

        @subroutine
        def work(worker: int, shared: Any) -> None:
            schedule, arguments = shared[0]
            board, workers = schedule.board, schedule.cycles.shape[0]
            while True:
                ticket = atomic_load(board, _TICKET)
                phase = ticket % _ROUND
                if phase >= schedule.runs.size:
                    return
                total = schedule.queue_start[phase, workers] - schedule.queue_start[phase, 0]
                for turn in range(workers):
                    if turn and atomic_load(board, _TICKET) != ticket:
                        break
                    owner = (worker + turn) % workers
                    head = schedule.queue_start[phase, owner]
                    length = schedule.queue_start[phase, owner + 1] - head
                    done = 0
                    while True:
                        taken = _claim(board, owner, ticket, length, turn > 0)
                        if taken < 0:
                            break
                        began = cycle_count() if schedule.profiling else 0
                        task_body(phase, schedule.tasks[head + taken], worker, *arguments)
                        if schedule.profiling:
                            schedule.cycles[worker, head + taken] += cycle_count() - began
                        done += 1
                    if done and atomic_add(board, _DONE, done) + done == total:
                        board[_DONE] = 0
                        if schedule.profiling:
                            schedule.runs[phase] += 1
                        following = conclude(phase, arguments)
                        # Handing over a single task would only add two waits.
                        following = alone(following, np.int64(1), worker, schedule, arguments)
                        atomic_store(board, _TICKET, ticket - phase + _ROUND + following)
                        break
                _await_next(board, ticket)

        def threaded(first: int, schedule: Schedule, arguments: Any) -> None:
            for word in range(schedule.board.size):
                schedule.board[word] = 0
            schedule.board[_TICKET] = first
            shared = pointer_to((schedule, arguments))
            for worker in prange(schedule.cycles.shape[0]):
                work(np.int64(worker), shared)

        # Numba names cache files and symbols after the function.
        for driver in (serial, alone.py_func, work.py_func, threaded):
            driver.__qualname__ = f"{run_task.__module__}.{run_task.__name__}.{driver.__name__}"
        self.serial = cached_kernel(serial, run_task.__module__)
        self.threaded = cached_kernel(threaded, run_task.__module__, parallel=True)
