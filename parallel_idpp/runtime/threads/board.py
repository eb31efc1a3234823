"""The few words of memory through which a solve's workers share out tasks.

One word opens a phase for everyone. Each worker has a *seat*, which whoever comes first takes, and
that fills its queue: a range of slots in the running job's list of tasks. To take a seat or claim a
slot is also to learn that the job is still running, since a phase ends only when all are done. So
a worker that holds neither can be stopped or put to sleep without holding anyone up.
"""

import numpy as np

from ..arrays import Ints
from ..jit.compiler import inline
from ..jit.intrinsics import atomic_load, atomic_store, compare_and_swap
from .schedule import NO_SLOT, WORDS_PER_LINE

# Places on the board. Words that different workers write lie a cache line apart.
# ABSENT counts the helpers that have no core, and RETREATS how often one has given its core up.
WORKERS, ABSENT, DISMISSED, RETREATS = range(4)
OPENING, JOB, PHASE = range(WORDS_PER_LINE, WORDS_PER_LINE + 3)
LEAD_IS_DONE = 2 * WORDS_PER_LINE  # holds the opening that it is done in
_FIRST_QUEUE, _SEAT = 3 * WORDS_PER_LINE, 2 * WORDS_PER_LINE  # a queue, and then a tally
_TAKEN_IN, _IS_ABSENT = 1, 2  # beside a queue
_END = 1 << 32  # a queue is its first slot, plus this times its end
_ROUND = 1 << 16  # an opening is the number of seats in use, plus this times the phases so far


def new_board(workers: int) -> Ints:
    board = np.zeros(_FIRST_QUEUE + workers * _SEAT, np.int64)
    board[WORKERS], board[ABSENT] = workers, workers - 1
    board[_FIRST_QUEUE + _SEAT + _IS_ABSENT :: _SEAT] = 1
    return board


@inline
def _queue_of(worker: int) -> int:
    return _FIRST_QUEUE + worker * _SEAT


@inline
def absence_of(worker: int) -> int:
    return _queue_of(worker) + _IS_ABSENT


@inline
def tally_of(worker: int) -> int:
    """Where a seat's finished tasks are counted, and the seats that report to it."""
    return _queue_of(worker) + WORDS_PER_LINE


@inline
def seats_in(opening: int) -> int:
    return opening & (_ROUND - 1)


@inline
def open_phase(board: Ints, job: int, phase: int, seats: int) -> int:
    opening = board[OPENING] - seats_in(board[OPENING]) + _ROUND + seats
    board[JOB], board[PHASE] = job, phase
    atomic_store(board, OPENING, opening)
    return opening


@inline
def take_seat(board: Ints, owner: int, opening: int) -> bool:
    """It fails for a phase that has ended, since each of that phase's seats was taken."""
    if owner >= seats_in(opening):
        return False
    place = _queue_of(owner) + _TAKEN_IN
    taken_in = atomic_load(board, place)
    return taken_in < opening and compare_and_swap(board, place, taken_in, opening)


@inline
def post(board: Ints, owner: int, first: int, end: int) -> None:
    if first < end:
        atomic_store(board, _queue_of(owner), first + _END * end)


@inline
def claim(board: Ints, owner: int, wanted: int = NO_SLOT) -> int:
    """The first slot in a queue, if there is one and it is the one wanted."""
    while True:
        queue = atomic_load(board, _queue_of(owner))
        first = queue & (_END - 1)
        if first >= queue >> 32 or (wanted != NO_SLOT and first != wanted):
            return NO_SLOT
        if compare_and_swap(board, _queue_of(owner), queue, queue + 1):
            return first


@inline
def steal(board: Ints, owner: int) -> int:
    """The last slot in a queue, and so the same one each time."""
    while True:
        queue = atomic_load(board, _queue_of(owner))
        if queue & (_END - 1) >= queue >> 32:
            return NO_SLOT
        if compare_and_swap(board, _queue_of(owner), queue, queue - _END):
            return (queue >> 32) - 1
