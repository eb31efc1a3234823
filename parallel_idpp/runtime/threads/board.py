"""The few words of memory through which a solve's workers share out tasks.

Each worker has a queue: a range of slots in the running job's list of tasks. To claim a slot is
also to learn that the job is still running, since a job ends only when all its tasks are done. So
a worker that holds no task can be stopped or put to sleep without holding anyone up.
"""

import numpy as np

from ..arrays import Ints
from ..jit.compiler import inline
from ..jit.intrinsics import atomic_load, atomic_store, compare_and_swap
from .schedule import NO_SLOT, WORDS_PER_LINE

# Places on the board. Words that different workers write lie a cache line apart.
WORKERS, JOB, PRESENT, DISMISSED = range(4)  # PRESENT counts the helpers that have a core
LEAD_IS_DONE = WORDS_PER_LINE
_END = 1 << 32  # a queue is its first slot, plus this times its end


def new_board(workers: int) -> Ints:
    board = np.zeros((3 + 2 * workers) * WORDS_PER_LINE, np.int64)
    board[WORKERS] = workers
    return board


@inline
def queue_of(worker: int) -> int:
    return (2 + 2 * worker) * WORDS_PER_LINE


@inline
def tally_of(worker: int) -> int:
    """Where a helper counts the tasks that it has ever done, and worker 0 those it expects."""
    return (3 + 2 * worker) * WORDS_PER_LINE


@inline
def post(board: Ints, owner: int, first: int, end: int) -> None:
    if first < end:
        atomic_store(board, queue_of(owner), first + _END * end)


@inline
def claim(board: Ints, owner: int, wanted: int = NO_SLOT) -> int:
    """The first slot in a queue, if there is one and it is the one wanted."""
    while True:
        queue = atomic_load(board, queue_of(owner))
        first = queue & (_END - 1)
        if first >= queue >> 32 or (wanted != NO_SLOT and first != wanted):
            return NO_SLOT
        if compare_and_swap(board, queue_of(owner), queue, queue + 1):
            return first


@inline
def steal(board: Ints, thief: int) -> int:
    """The last slot in another's queue, and so the same one each time."""
    for turn in range(1, board[WORKERS]):
        place = queue_of((thief + turn) % board[WORKERS])
        queue = atomic_load(board, place)
        while queue & (_END - 1) < queue >> 32:
            if compare_and_swap(board, place, queue, queue - _END):
                return (queue >> 32) - 1
            queue = atomic_load(board, place)
    return NO_SLOT
