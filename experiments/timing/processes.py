"""A fresh process for each thread count, because numba reads its limit once, when it starts."""

import contextlib
import functools
import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor, process_executor


@functools.cache
def _lifeline() -> Any:
    """A pipe that nobody writes to. The system closes this end however the process dies."""
    return multiprocessing.Pipe(duplex=False)


def _start_worker(lifeline: Any) -> None:
    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    # joblib would take a large problem for a leak, and put a cold process in this one's place.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what to keep
    threading.Thread(target=watch, daemon=True).start()


def pool(size: int, **settings: str) -> Any:
    """One of joblib's executors, whose workers do not outlive this process."""
    following = {"initializer": _start_worker, "initargs": _lifeline()[:1]}
    return ProcessPoolExecutor(size, env=settings, **following)


@contextlib.contextmanager
def fresh_process(threads: int) -> Iterator[Any]:
    """A pool with a single worker that may start `threads` threads."""
    executor = pool(1, NUMBA_NUM_THREADS=str(threads))
    try:
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


def placed(
    processors: list[int], function: Callable[..., Any], *arguments: Any, **options: Any
) -> Any:
    """Call it on these processors, if any are named. The helpers that it starts inherit them."""
    if processors:
        os.sched_setaffinity(0, processors)
    return function(*arguments, **options)
