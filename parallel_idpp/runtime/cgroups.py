"""The limits that a container, Slurm or systemd puts on this process, through Linux's cgroups."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/sys/fs/cgroup")


def _words(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return path.read_text().split()
    return []


def _folders(controller: str) -> Iterator[Path]:
    """The process's group and every group above it, since a limit on any of them applies."""
    for entry in _words(Path("/proc/self/cgroup")):
        controllers, _, group = entry.partition(":")[2].partition(":")
        if group and (not controllers or controller in controllers.split(",")):
            top = _ROOT / controller if controllers else _ROOT  # version 1, or version 2
            place = PurePosixPath(group.lstrip("/"))
            yield from (top / each for each in (place, *place.parents))


def memory_limit() -> float:
    """In bytes. Infinite if there is none."""
    names = "memory.max", "memory.limit_in_bytes"
    found = (word for at in _folders("memory") for name in names for word in _words(at / name))
    return min((int(word) for word in found if word.isdigit()), default=math.inf)


def core_quota() -> float:
    """How many cores' worth of time the process may use. Infinite if there is no limit."""
    quotas = [math.inf]
    for at in _folders("cpu"):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        words = [word for name in names for word in _words(at / name)]
        if len(words) == 2 and words[0].isdigit():
            quotas.append(int(words[0]) / int(words[1]))
    return min(quotas)
