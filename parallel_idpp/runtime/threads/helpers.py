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
from ..jit.intrinsics import atomic_load, call_entry, pause
from ..jit.system import nanoseconds, sleep, yield_core
from .board import ARGUMENTS, DISMISSED, ENTRY, NO_SLOT, WORKERS, find_task

# Microseconds.
_BETWEEN_OFFERS = 200
_TAKEN = 600  # an offer that lasts this long was taken
_SHORTEST_RETREAT, _LONGEST_RETREAT = 500, 200_000
_IDLE = 30_000  # after which a helper dozes; a virtual core is slow to wake
_LONGEST_NAP = 1000  # so that a dismissal is soon seen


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
                _serve(self._board, worker)

    def dismiss(self) -> None:
        self._board[DISMISSED], self._is_wanted = 1, False
        for lock in self._at_work:
            with lock:
                pass


@subroutine
def _retreat(board: Ints, microseconds: int) -> None:
    while microseconds > 0 and not atomic_load(board, DISMISSED):
        sleep(min(microseconds, _LONGEST_NAP))
        microseconds -= _LONGEST_NAP


@kernel
def _serve(board: Ints, worker: int) -> None:
    offered = worked = nanoseconds() // 1000
    retreat, spins = _SHORTEST_RETREAT, 0
    while not atomic_load(board, DISMISSED):
        slot = find_task(board, worker, spins)
        if slot != NO_SLOT:
            spins = call_entry(board[ENTRY], worker, slot, board[ARGUMENTS])
            now = worked = nanoseconds() // 1000
        else:
            pause()
            spins += 1
            if spins % 64:
                continue
            now = nanoseconds() // 1000
            if now - worked > _IDLE:
                sleep(min((now - worked) // 32, _LONGEST_NAP))
                now = nanoseconds() // 1000
        if now - offered > _BETWEEN_OFFERS:
            yield_core()
            offered = nanoseconds() // 1000
            if offered - now > _TAKEN:
                _retreat(board, retreat)
                retreat, offered = min(4 * retreat, _LONGEST_RETREAT), 0
            else:
                retreat = max(retreat - retreat // 32, _SHORTEST_RETREAT)
