import math

import pytest

from parallel_idpp.runtime import cgroups
from parallel_idpp.runtime.memory import usable_bytes
from parallel_idpp.runtime.threads.workers import usable_cores

MACHINES = {
    "a Slurm job's step": {
        "self": "0::/slurm/job_7/step_0",
        "slurm/job_7/memory.max": "200000000",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/cpu.max": "800000 100000",
        "slurm/job_7/cpu.max": "50000 100000",
        "slurm/job_7/step_0/cpu.max": "max 100000",
    },
    "a container": {"self": "0::/", "memory.max": "200000000", "cpu.max": "50000 100000"},
    "version 1, whose container shows its group as the root": {
        "self": "5:pids:/other 4:memory:/docker/a1 3:cpu,cpuacct:/docker/a1 0::/",
        "memory/memory.limit_in_bytes": "200000000",
        "memory/other/memory.limit_in_bytes": "1000",
        "cpu/cpu.cfs_quota_us": "50000",
        "cpu/cpu.cfs_period_us": "100000",
    },
}


def show(files, monkeypatch):
    paths = {f"/sys/fs/cgroup/{name}": text for name, text in files.items()}
    paths["/proc/self/cgroup"] = files.get("self", "")
    monkeypatch.setattr(cgroups, "_words", lambda path: paths.get(path.as_posix(), "").split())


@pytest.mark.parametrize("machine", MACHINES)
def test_a_limit_on_any_group_above_the_process_is_seen(machine, monkeypatch):
    show(MACHINES[machine], monkeypatch)
    assert (usable_bytes(), cgroups.core_quota(), usable_cores()) == (200_000_000, 0.5, 1)


@pytest.mark.parametrize(
    "files", [{}, {"self": "1:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9"}]
)
def test_no_limit(files, monkeypatch):
    show(files, monkeypatch)
    assert cgroups.memory_limit() == cgroups.core_quota() == math.inf
