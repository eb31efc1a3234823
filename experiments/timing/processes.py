"""A fresh process for each thread count, because numba reads its limit once, when it starts."""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextlib.contextmanager
def fresh_process(threads: int) -> Iterator[Any]:
    """One of joblib's executors, with a single worker that may start `threads` threads."""
    settings = {"NUMBA_NUM_THREADS": str(threads)}
    executor = ProcessPoolExecutor(1, env=settings, initializer=_leave_interrupts_to_parent)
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
