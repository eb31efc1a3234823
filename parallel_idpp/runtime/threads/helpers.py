"""The threads that help a solve. Each stays in one compiled loop, without the GIL, throughout.

They are our own and not numba's pool, which a fork or a second user can abort. A helper often
offers its core to others, between tasks. If someone takes it, the machine is busy: the helper then
sleeps, and the solve goes on as if it had one worker less.
"""

import _thread
import contextlib
import threading

import numba

from ..arrays import Ints
from ..jit.compiler import kernel, subroutine
from ..jit.intrinsics import atomic_add, atomic_load, atomic_store, pause
from ..jit.system import nanoseconds, sleep, yield_core
from .board import DISMISSED, PRESENT, WORKERS, claim, steal, tally_of
from .pinning import pin_this_thread
from .schedule import NO_SLOT
from .team import PATIENCE, work

# Nanoseconds.
_BETWEEN_OFFERS = 200_000
_TAKEN = 600_000  # an offer that lasts this long was taken
_SHORTEST_RETREAT, _LONGEST_RETREAT = 500_000, 200_000_000
_IDLE = 30_000_000  # after which a helper dozes; a virtual core is slow to wake
_LONGEST_NAP = 1_000_000  # so that a dismissal is soon seen


def most_threads() -> int:
    """For one solve. joblib and Dask lower numba's setting in their workers, to share the cores."""
    return numba.config.NUMBA_NUM_THREADS


class Helpers:
    """As many of the board's workers, after the first, as the system allows."""

    def __init__(self, board: Ints) -> None:
        self._board, self._is_wanted = board, True
        self._at_work = [threading.Lock() for _ in range(min(board[WORKERS], most_threads()) - 1)]
        board[DISMISSED] = 1
        if self._at_work:
            _serve(board, 0)  # compiles it here, off the solve's clock, and returns at once
        board[DISMISSED] = 0
        with contextlib.suppress(RuntimeError):  # no more threads, as when Python is closing
            for worker, lock in enumerate(self._at_work, 1):
                _thread.start_new_thread(self._help, (worker, lock))  # a Thread is waited for

    def _help(self, worker: int, at_work: threading.Lock) -> None:
        with at_work:
            if self._is_wanted:
                pin_this_thread()
                _serve(self._board, worker)

    def dismiss(self) -> None:
        self._board[DISMISSED], self._is_wanted = 1, False
        for lock in self._at_work:
            with lock:
                pass


@subroutine
def _retreat(board: Ints, span: int) -> None:
    atomic_add(board, PRESENT, -1)
    until = nanoseconds() + span
    while span > 0 and not atomic_load(board, DISMISSED):
        sleep(min(span, _LONGEST_NAP) // 1000)
        span = until - nanoseconds()
    atomic_add(board, PRESENT, 1)


@kernel
def _serve(board: Ints, worker: int) -> None:
    offered = worked = looked = now = nanoseconds()
    retreat = _SHORTEST_RETREAT
    atomic_add(board, PRESENT, 1)
    while not atomic_load(board, DISMISSED):
        slot, is_thief = claim(board, worker), False
        if slot == NO_SLOT and now - looked > PATIENCE:
            slot, looked, is_thief = steal(board, worker), now, True
        if slot != NO_SLOT:
            done = work(board, worker, slot)
            atomic_store(board, tally_of(worker), board[tally_of(worker)] + done)
            now = worked = nanoseconds()
            looked = 0 if is_thief else now
        else:
            pause()
            if now - worked > _IDLE:
                sleep(min((now - worked) // 32, _LONGEST_NAP) // 1000)
            now = nanoseconds()
        if now - offered > _BETWEEN_OFFERS:
            yield_core()
            offered = nanoseconds()
            if offered - now > _TAKEN:
                _retreat(board, retreat)
                retreat, offered = min(4 * retreat, _LONGEST_RETREAT), 0
            else:
                retreat = max(retreat - retreat // 32, _SHORTEST_RETREAT)
    atomic_add(board, PRESENT, -1)
