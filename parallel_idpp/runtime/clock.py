"""The solve's clock, which stands still while numba compiles or loads code."""

import math
import threading
import time
from collections.abc import Callable

from .jit.numba_private import listen


class TimeLimitReached(Exception):
    """Unwinds a solve from wherever its time ran out."""


class _CompilerTime:
    """How long any of some threads has held, or waited for, numba's compiler."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth, self._stopped_at, self._lost = 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._depth else time.perf_counter()) - self._lost

    def enter(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._stopped_at = time.perf_counter()
            self._depth += 1

    def leave(self) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._lost += time.perf_counter() - self._stopped_at


class _Thread(threading.local):
    def __init__(self) -> None:
        self.time = _CompilerTime()


_thread = _Thread()
listen("numba:compiler_lock", lambda _: _thread.time.enter(), lambda _: _thread.time.leave())


def now() -> float:
    return _thread.time.now()


def on_this_time(work: Callable[[], None]) -> Callable[[], None]:
    """For a new thread to run. Its clocks, and this thread's, stop while either compiles."""
    shared = _thread.time

    def run() -> None:
        _thread.time = shared
        work()

    return run


class Clock:
    """Seconds since it was made, on the thread that made it or one `on_this_time`."""

    def __init__(self, limit: float | None = None) -> None:
        self._limit = math.inf if limit is None else limit
        self._began = now()

    @property
    def seconds(self) -> float:
        return now() - self._began

    @property
    def seconds_left(self) -> float:
        return self._limit - self.seconds

    def check(self) -> None:
        if self.seconds >= self._limit:
            raise TimeLimitReached
