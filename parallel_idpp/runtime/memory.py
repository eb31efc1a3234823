"""Refuse at once what could only end with the process being killed."""

import contextlib
from pathlib import Path

from ..errors import InputError

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_ALWAYS_FITS = 2**27


def usable_bytes() -> int:
    """The machine's memory, or less if a container or a limit on the process says so."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (most := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:  # libraries take up much of it
            limits.append(max(most - process.memory_info().vms, 1))
    return min(limit for limit in limits if limit > 0)


def require_memory(size: float, what: str, advice: str) -> None:
    if size > _ALWAYS_FITS and size > (usable := usable_bytes()):
        raise InputError(
            f"{what} would take about {size / 1e9:,.1f} GB of memory, and the limit here is "
            f"{usable / 1e9:,.1f} GB; {advice}"
        )
