"""The processors that an experiment may use, and which of them each count of workers gets."""

import contextlib
import math
import os
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import psutil

from parallel_idpp.runtime.cgroups import core_quota, memory_limit

_PROCESSORS = Path("/sys/devices/system/cpu")
_SLURM_LIMITS = "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"


class Core(NamedTuple):
    socket: str
    cache: str  # the processors that share its last cache
    processor: int  # the first of its SMT threads that is allowed


def _read(path: Path, otherwise: str = "") -> str:
    with contextlib.suppress(OSError):
        return path.read_text().strip()
    return otherwise


class Node(NamedTuple):
    physical: tuple[Core, ...]  # empty where the system does not say, or cannot place threads
    threads: int  # SMT threads that this process may run on
    cores: int  # the most workers that get a physical core each
    limits: dict[str, float]

    @classmethod
    def here(cls) -> "Node":
        allowed = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
        physical: dict[str, Core] = {}
        for processor in allowed:
            folder = _PROCESSORS / f"cpu{processor}"
            physical.setdefault(
                _read(folder / "topology/thread_siblings_list", str(processor)),
                Core(
                    _read(folder / "topology/physical_package_id"),
                    _read(folder / "cache/index3/shared_cpu_list"),
                    processor,
                ),
            )
        limits: dict[str, float] = {
            name: int(os.environ[name]) for name in _SLURM_LIMITS if os.getenv(name, "").isdigit()
        }
        limits["cgroup_cores"] = core_quota()
        count = len(physical) or psutil.cpu_count(logical=False) or math.inf
        cores = max(int(min(count, joblib.cpu_count(), *limits.values())), 1)
        limits["cgroup_bytes"] = memory_limit()
        limits = {name: limit for name, limit in limits.items() if limit < 2**62}
        return cls(tuple(physical.values()), len(allowed) or joblib.cpu_count(), cores, limits)

    def places(self, workers: int) -> list[int]:
        """One thread of every core, in as few sockets and caches as hold the workers.

        Empty means anywhere: for more workers than cores, or where a quota shares them with others.
        """
        if not workers <= self.cores == len(self.physical):
            return []
        sockets = Counter(core.socket for core in self.physical)
        caches = Counter(core[:2] for core in self.physical)
        places: list[int] = []
        for group in sorted(caches, key=lambda at: (-sockets[at[0]], at[0], -caches[at])):
            if len(places) < workers:
                places += [core.processor for core in self.physical if core[:2] == group]
        return places

    def record(self) -> dict[str, Any]:
        return {
            "cores": self.cores,
            "smt_threads": self.threads,
            "sockets": len({core.socket for core in self.physical}) or None,
            "limits": self.limits,
        }
