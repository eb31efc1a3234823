"""The few words of memory through which a solve's workers share out tasks.

Each worker has a queue: a range of slots in the running job's list of tasks. To claim a slot is
also to learn that the job is still running, since a job ends only when all its tasks are done. So
a worker that holds no task can be stopped or put to sleep without holding anyone up.
"""

import numpy as np

from ..arrays import Ints
from ..jit.compiler import inline
from ..jit.intrinsics import atomic_load, atomic_store, compare_and_swap
from .schedule import WORDS_PER_LINE

# Places on the board. Words that different workers write lie a cache line apart.
WORKERS, ENTRY, ARGUMENTS, RUNNING, DISMISSED = range(5)
UNFINISHED = WORDS_PER_LINE  # of the phase's tasks
_QUEUES = 2 * WORDS_PER_LINE
_END = 1 << 32  # a queue is its first slot, plus this times its end
NO_SLOT = -1
_SPINS_BETWEEN_THEFTS = 16


def new_board(workers: int) -> Ints:
    board = np.zeros(_QUEUES + (workers + 1) * WORDS_PER_LINE, np.int64)
    board[WORKERS] = workers
    return board


@inline
def claim(board: Ints, owner: int, stealing: bool) -> int:
    """The first slot in a queue. A thief takes the last, and so the same one each time."""
    place = _QUEUES + owner * WORDS_PER_LINE
    while True:
        queue = atomic_load(board, place)
        first, end = queue & (_END - 1), queue >> 32
        if first >= end:
            return NO_SLOT
        if compare_and_swap(board, place, queue, queue - _END if stealing else queue + 1):
            return end - 1 if stealing else first


@inline
def find_task(board: Ints, worker: int, spins: int) -> int:
    """From the worker's own queue, and now and then from anyone's."""
    slot, workers = claim(board, worker, False), board[WORKERS]
    if spins % _SPINS_BETWEEN_THEFTS == 0:
        for turn in range(1, workers):
            if slot == NO_SLOT:
                slot = claim(board, (worker + turn) % workers, True)
    return slot


@inline
def post(board: Ints, queue_start: Ints, opener: int) -> None:
    """Open a phase. The opener's queue comes last, or another worker might steal before its own."""
    workers, owner = queue_start.size - 1, opener
    board[UNFINISHED] = left = queue_start[workers] - queue_start[0]
    while left:  # once the last task is posted the job may end, and its arrays be freed
        owner = (owner + 1) % workers
        first, end = queue_start[owner], queue_start[owner + 1]
        if first < end:
            left -= end - first
            atomic_store(board, _QUEUES + owner * WORDS_PER_LINE, first + _END * end)
