"""The solve's clock, which stands still while numba compiles or loads code."""

import math
import threading
import time
from typing import Any

from .jit.numba_private import listen


class TimeLimitReached(Exception):
    """Unwinds a solve from wherever its time ran out."""


class _CompilerTime(threading.local):
    """How long this thread has held, or waited for, numba's compiler."""

    depth = 0
    began = 0.0
    seconds = 0.0

    def on_start(self, happening: Any) -> None:
        if self.depth == 0:
            self.began = time.perf_counter()
        self.depth += 1

    def on_end(self, happening: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.began


_compiler_time = _CompilerTime()
listen("numba:compiler_lock", _compiler_time.on_start, _compiler_time.on_end)


def now() -> float:
    return time.perf_counter() - _compiler_time.seconds


class Clock:
    """Seconds since it was made, on the thread that made it."""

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
