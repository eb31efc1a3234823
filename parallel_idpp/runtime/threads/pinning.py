"""Hold BLAS to one thread during a solve, and hand it back as it was."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


class _Shared:
    """What concurrent solves share."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limit: Any = None


_shared = _Shared()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.__init__)  # type: ignore[misc]


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, found only once loaded)

    return ThreadpoolController().select(user_api="blas")


def _on_passing_thread(action: Callable[[], Any]) -> Any:
    """threadpoolctl lets only the thread that set a process-wide limit lift it, while it lives."""
    results: list[Any] = []
    thread = threading.Thread(target=lambda: results.append(action()))
    try:
        thread.start()
    except RuntimeError:  # no more threads, as when Python is closing
        return action()
    thread.join()
    return results[0]


@contextlib.contextmanager
def blas_pinned() -> Iterator[None]:
    """Where the limit is process-wide, the last solve out restores it."""
    pin = functools.partial(_blas().limit, limits=1)
    with _shared.lock:
        if _shared.users == 0:
            _shared.limit = _on_passing_thread(pin)
        _shared.users += 1
    try:
        with pin():  # for a BLAS whose limit belongs to each thread
            yield
    finally:
        with _shared.lock:
            _shared.users -= 1
            if _shared.users == 0:
                _on_passing_thread(_shared.limit.restore_original_limits)
