"""Collect the warnings of one thread of a worker process, which may be running other solves too."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from ..errors import InputWarning

_lock = threading.Lock()
_kept: dict[int, list[Warning]] = {}  # by thread
_catching = contextlib.ExitStack()


@contextlib.contextmanager
def kept_warnings() -> Iterator[list[Warning]]:
    """`catch_warnings` belongs to the process, so the first thread in enters it for them all."""
    with _lock:
        if not _kept:
            _catching.enter_context(warnings.catch_warnings(action="always", category=InputWarning))
            show = warnings.showwarning

            def keep(message: Any, *details: Any, **more: Any) -> None:
                if threading.get_ident() in _kept:
                    _kept[threading.get_ident()].append(message)
                else:
                    show(message, *details, **more)

            warnings.showwarning = keep
        kept = _kept[threading.get_ident()] = []
    try:
        yield kept
    finally:
        with _lock:
            del _kept[threading.get_ident()]
            if not _kept:
                _catching.close()
