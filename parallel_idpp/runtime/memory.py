"""Refuse at once what could only end with the process being killed."""

from ..errors import InputError
from .cgroups import memory_limit

_ALWAYS_FITS = 2**27


def usable_bytes() -> int:
    """The machine's memory, or less if a cgroup or a limit on the process says so."""
    import psutil

    limits = [psutil.virtual_memory().total, memory_limit()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (most := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:  # libraries take up much of it
            limits.append(max(most - process.memory_info().vms, 1))
    return int(min(limit for limit in limits if limit > 0))


def require_memory(size: float, what: str, advice: str) -> None:
    if size > _ALWAYS_FITS and size > (usable := usable_bytes()):
        raise InputError(
            f"{what} would take about {size / 1e9:,.1f} GB of memory, and the limit here is "
            f"{usable / 1e9:,.1f} GB; {advice}"
        )
