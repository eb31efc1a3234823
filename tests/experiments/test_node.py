import math
import os
import time

import joblib
import pandas as pd
import pytest

from experiments import report, speedup
from experiments.timing import node
from experiments.timing.node import Node
from experiments.timing.processes import fresh_process, placed


@pytest.fixture
def two_sockets(tmp_path, monkeypatch):
    """Each has two caches of four cores. Processor p's SMT sibling is p + 16."""
    for processor in range(32):
        core = processor % 16
        for name, text in {
            "topology/thread_siblings_list": f"{core},{core + 16}",
            "topology/physical_package_id": core // 8,
            "cache/index3/shared_cpu_list": core // 4,
        }.items():
            (path := tmp_path / f"cpu{processor}" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")
    monkeypatch.setattr(node, "_PROCESSORS", tmp_path)
    for limit in ("core_quota", "memory_limit"):
        monkeypatch.setattr(node, limit, lambda: math.inf)
    for name in node._SLURM_LIMITS:
        monkeypatch.delenv(name, raising=False)

    def allowing(processors):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(processors), raising=False)
        monkeypatch.setattr(joblib, "cpu_count", lambda: len(processors))
        return Node.here()

    return allowing


def test_workers_get_physical_cores_that_lie_close(two_sockets):
    whole = two_sockets(range(32))
    assert whole.record() == {"cores": 16, "smt_threads": 32, "sockets": 2, "limits": {}}
    assert [whole.places(n) for n in (1, 4, 6, 12, 17)] == [[*range(n)] for n in (4, 4, 8, 12, 0)]


def test_twelve_smt_threads_are_six_cores_and_the_larger_socket_comes_first(two_sockets):
    share = two_sockets([*range(6, 12), *range(22, 28)])
    assert (share.cores, share.places(3), share.places(12)) == (6, [8, 9, 10, 11], [])


def test_a_quota_lowers_the_cores_and_leaves_the_placing_to_the_system(two_sockets, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert two_sockets(range(32)).cores == 6
    monkeypatch.setattr(node, "core_quota", lambda: 4.5)
    limited = two_sockets(range(32))
    assert (limited.cores, limited.places(2)) == (4, [])
    assert limited.limits == {"SLURM_CPUS_PER_TASK": 6, "cgroup_cores": 4.5}


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="only Linux places threads")
def test_a_solve_keeps_to_its_places():
    last = max(os.sched_getaffinity(0))
    with fresh_process(1) as process:
        assert process.submit(placed, [last], os.sched_getaffinity, 0).result() == {last}


def test_every_count_that_the_cores_allow_is_probed_and_accounted_for(tmp_path, monkeypatch):
    monkeypatch.setattr(Node, "here", lambda: Node((), 3, 3, {}))
    options = ["--procs", "2", "3", "--days", "1", "--preconditioners", "block", "--repeats", "2"]
    assert speedup.main([*options, "--out", str(tmp_path)]) == 0
    cells, accounts, profiles = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("speedup", "account", "profile")
    )
    assert accounts["procs"].tolist() == [2, 3] and profiles["procs"].tolist() == [1, 2, 3]
    assert (cells["ceiling"] > 0).all() and "Where the efficiency goes" in report.page(tmp_path)


def test_a_warm_process_is_kept_when_it_comes_to_hold_a_large_problem():
    def hold(size):
        os.held = b"x" * size
        time.sleep(1.1)  # joblib looks for leaks once a second
        return os.getpid()

    with fresh_process(1) as process:
        assert len({process.submit(hold, size).result() for size in (0, 350_000_000, 0)}) == 1
