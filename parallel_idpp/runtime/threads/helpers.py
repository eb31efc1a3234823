"""The threads that help a solve: one `prange` region, which stays open for all of it.

A thread of ours opens the region, so the solve's own thread never waits at its barriers. A helper
often offers its core to others, between tasks. If someone takes it, the machine is busy: the helper
then sleeps, and the solve goes on as if it had one worker less.
"""

import _thread
import contextlib
import multiprocessing
import os
import threading

import numba
import numpy as np
from numba import prange
from numba.np.ufunc import parallel as numba_pool

from ..arrays import Ints
from ..jit.compiler import cached_kernel, subroutine
from ..jit.intrinsics import atomic_load, call_entry, pause
from ..jit.system import nanoseconds, sleep, yield_core
from .board import ARGUMENTS, DISMISSED, ENTRY, NO_SLOT, WORKERS, find_task

# Microseconds.
_BETWEEN_OFFERS = 200
_TAKEN = 600  # an offer that lasts this long was taken
_SHORTEST_RETREAT, _LONGEST_RETREAT = 500, 200_000
_IDLE = 30_000  # after which a helper dozes; a virtual core is slow to wake
_LONGEST_NAP = 1000  # so that a dismissal is soon seen


class _Pool:
    def __init__(self, forked: bool) -> None:
        # GNU OpenMP aborts if a forked child uses the pool that its parent started.
        self.is_inherited = forked and numba_pool._is_initialized
        # Numba's workqueue layer aborts if two threads enter the pool at once.
        self.lock = threading.Lock()


def _reset_after_fork() -> None:
    global _pool
    _pool = _Pool(forked=True)


_pool = _Pool(forked=multiprocessing.parent_process() is not None)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


def most_threads() -> int:
    """That a solve in this process can really have."""
    return 1 if _pool.is_inherited else numba.config.NUMBA_NUM_THREADS


def pool_is_exclusive() -> bool:
    """Whether nobody else may use numba's threads while we do."""
    return numba_pool._threading_layer == "workqueue"


class Helpers:
    """As many of the board's workers, after the first, as the pool and the system allow."""

    def __init__(self, board: Ints) -> None:
        self._board, self._at_work = board, threading.Lock()
        count = min(int(board[WORKERS]), most_threads()) - 1
        if count < 1:
            return
        if not _HELP.overloads:  # here, where it is off the solve's clock
            numba.get_num_threads()
            _HELP.compile((numba.typeof(board), numba.int64))
        board[DISMISSED] = 0
        self._is_wanted = True
        with contextlib.suppress(RuntimeError):  # no more threads, as when Python is closing
            _thread.start_new_thread(self._host, (count,))  # a Thread would be waited for

    def _host(self, count: int) -> None:
        lock = _pool.lock if pool_is_exclusive() else threading.Lock()
        with self._at_work:
            if self._is_wanted and lock.acquire(blocking=False):
                try:
                    numba.set_num_threads(count)  # for this thread only
                    _HELP(self._board, count)
                finally:
                    lock.release()

    def dismiss(self) -> None:
        self._board[DISMISSED], self._is_wanted = 1, False
        with self._at_work:
            pass


@subroutine
def _retreat(board: Ints, microseconds: int) -> None:
    while microseconds > 0 and not atomic_load(board, DISMISSED):
        sleep(min(microseconds, _LONGEST_NAP))
        microseconds -= _LONGEST_NAP


@subroutine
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


def _help(board: Ints, count: int) -> None:
    for helper in prange(count):
        _serve(board, np.int64(helper) + 1)


_HELP = cached_kernel(_help, __name__, parallel=True)
