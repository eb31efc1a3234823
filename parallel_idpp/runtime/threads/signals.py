"""Keep the process's own handling of SIGTERM while METIS runs.

METIS uses that signal for its errors, and so takes it over as it starts. Its handler would swallow
a request to stop, or crash if another thread received it. A watcher puts the old one back at once.
"""

import contextlib
import ctypes
import os
import signal
import threading
import time
from collections.abc import Iterator

import numpy as np

from ..arrays import Ints
from ..jit.compiler import kernel
from ..jit.intrinsics import atomic_load, compare_and_swap
from ..jit.system import sigaction, yield_core

_WORDS = 32  # more than any system's struct sigaction, whose first word is the handler
_STARTING, _WATCHING, _DONE = range(3)
_SIGTERM = int(signal.SIGTERM)


@contextlib.contextmanager
def sigterm_kept() -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    exchange, stage = ctypes.CDLL(None).sigaction, np.full(1, _DONE)
    saved = {number: np.zeros(_WORDS, np.int64) for number in (_SIGTERM, int(signal.SIGABRT))}
    for number, action in saved.items():
        exchange(number, None, action.ctypes)
    arguments = saved[_SIGTERM], np.zeros(_WORDS, np.int64), stage
    _watch(*arguments)  # compiles it, and returns at once
    watcher, stage[0] = threading.Thread(target=_watch, args=arguments, daemon=True), _STARTING
    try:
        with contextlib.suppress(RuntimeError):  # no more threads, as when Python is closing
            watcher.start()
        while stage[0] == _STARTING and watcher.is_alive():
            time.sleep(0)
        yield
    finally:
        stage[0] = _DONE
        if watcher.is_alive():
            watcher.join()
        for number, action in saved.items():  # METIS puts back the handlers, but not their flags
            exchange(number, action.ctypes, None)


@kernel
def _watch(saved: Ints, seen: Ints, stage: Ints) -> None:
    if compare_and_swap(stage, 0, _STARTING, _WATCHING):
        while atomic_load(stage, 0) == _WATCHING:
            sigaction(_SIGTERM, None, seen)
            if seen[0] != saved[0]:
                sigaction(_SIGTERM, saved, None)
                return
            yield_core()
