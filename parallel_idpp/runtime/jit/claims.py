"""Lock files, so that processes which share a cache do not compile the same kernel twice."""

import contextlib
from pathlib import Path
from typing import Any

_PATIENCE = 60.0  # seconds, after which it is done twice after all

_held: dict[str, Any] = {}


def lock_in(folder: Path, name: str) -> Any:
    """The system frees it if its process dies."""
    from filelock import FileLock

    return FileLock(folder / f"{name}.lock", thread_local=False)


def claim(folder: Path | None, name: str) -> None:
    if folder and name not in _held:
        with contextlib.suppress(OSError, NotImplementedError):  # which a timeout is too
            (lock := lock_in(folder, name)).acquire(timeout=_PATIENCE)
            _held[name] = lock


def release(name: str) -> None:
    if lock := _held.pop(name, None):
        lock.release()


def release_all() -> None:
    """A compilation that failed, or was interrupted, has left its claims."""
    for name in list(_held):
        release(name)
