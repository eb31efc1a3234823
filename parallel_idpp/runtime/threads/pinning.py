"""Hold BLAS to one thread during a solve, and hand it back as it was."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterable, Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


class _Shared:
    """What concurrent solves share."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limits: dict[Any, int] = {}  # to restore, for each library whose limit is process-wide


_shared = _Shared()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.__init__)  # type: ignore[misc]


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, found only once loaded)

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_limit(library: Any, threads: int) -> None:
    """From version 3.8, the public method does nothing while another thread holds a limit."""
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


@functools.cache
def _is_process_wide(library: Any) -> bool:
    """Whether another thread sees the limit of 1 that this one has just set."""
    seen: list[int] = []
    thread = threading.Thread(target=lambda: seen.append(library.get_num_threads()))
    with contextlib.suppress(RuntimeError):  # no more threads, as when Python is closing
        thread.start()
        thread.join()
    return seen in ([], [1])


def _pin(libraries: Iterable[Any]) -> dict[Any, int]:
    """Returns the limits that were this thread's own."""
    own: dict[Any, int] = {}
    for library in libraries:
        if (found := library.get_num_threads() or 1) > 1:
            _set_limit(library, 1)
            (_shared.limits if _is_process_wide(library) else own)[library] = found
    return own


def pin_this_thread() -> None:
    """For a thread that ends with the solve. With MKL or OpenMP, each thread has its own limit."""
    with _shared.lock:
        if _shared.users:
            _pin(library for library in _libraries() if library not in _shared.limits)


@contextlib.contextmanager
def blas_pinned() -> Iterator[None]:
    """Where the limit is process-wide, the last solve out restores it."""
    with _shared.lock:
        own = _pin(_libraries())
        _shared.users += 1
    try:
        yield
    finally:
        with _shared.lock:
            _shared.users -= 1
            if _shared.users == 0:
                own, _shared.limits = own | _shared.limits, {}
            for library, limit in own.items():
                _set_limit(library, limit)
