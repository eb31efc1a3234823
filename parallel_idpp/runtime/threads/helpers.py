"""The threads that help a solve. Each stays in one compiled loop, without the GIL, throughout.

They are our own and not numba's pool, which a fork or a second user can abort. A helper often
offers its core to others, between tasks. If someone takes it, the machine is busy: the helper then
sleeps, and the solve goes on as if it had one worker less.
"""

import _thread
import contextlib
import threading

import numba

from ..arrays import Ints, int64
from ..jit.compiler import inline, kernel, subroutine
from ..jit.intrinsics import atomic_add, atomic_load, atomic_store, pause
from ..jit.system import nanoseconds, sleep, yield_core
from .board import ABSENT, DISMISSED, OPENING, RETREATS, WORKERS, absence_of
from .pinning import pin_this_thread
from .team import attend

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
            _serve(board, 1)  # compiles it here, off the solve's clock, and returns at once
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


@inline
def _set_absent(board: Ints, worker: int, is_absent: int) -> None:
    atomic_store(board, absence_of(worker), is_absent)
    atomic_add(board, ABSENT, 1 if is_absent else -1)


@subroutine
def _retreat(board: Ints, worker: int, span: int) -> None:
    _set_absent(board, worker, int64(1))
    atomic_add(board, RETREATS, 1)
    until = nanoseconds() + span
    while span > 0 and not atomic_load(board, DISMISSED):
        sleep(min(span, _LONGEST_NAP) // 1000)
        span = until - nanoseconds()
    _set_absent(board, worker, int64(0))


@kernel
def _serve(board: Ints, worker: int) -> None:
    offered = worked = looked = now = nanoseconds()
    retreat, seen, turn = _SHORTEST_RETREAT, 0, int64(1)
    _set_absent(board, worker, int64(0))
    while not atomic_load(board, DISMISSED):
        opening = atomic_load(board, OPENING)
        if opening != seen:
            seen, looked = opening, now
        has_worked, waits_again, turn = attend(board, worker, opening, now - looked, turn)
        if has_worked:
            now = worked = nanoseconds()
        else:
            pause()
            if now - worked > _IDLE:
                sleep(min((now - worked) // 32, _LONGEST_NAP) // 1000)
            now = nanoseconds()
        looked = now if waits_again else looked
        if now - offered > _BETWEEN_OFFERS:
            yield_core()
            offered = nanoseconds()
            if offered - now > _TAKEN:
                _retreat(board, worker, retreat)
                retreat, offered = min(4 * retreat, _LONGEST_RETREAT), 0
            else:
                retreat = max(retreat - retreat // 32, _SHORTEST_RETREAT)
    _set_absent(board, worker, int64(1))
