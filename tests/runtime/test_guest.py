"""The solver among other people's threads, processes and settings."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from threadpoolctl import threadpool_info

from parallel_idpp import solve
from parallel_idpp.runtime.schedule import Phase, assign

from ..support import run_python

CONCURRENT = """
from concurrent.futures import ThreadPoolExecutor
from experiments.generator import evacuation_network
from parallel_idpp import solve
problem = evacuation_network(1, 3)
with ThreadPoolExecutor(3) as pool:
    results = list(pool.map(lambda n: solve(problem, method="idpp", workers=n), [2, 7, 12]))
print(len({result.objective for result in results}), results[0].status)
"""


def objective(problem):
    return solve(problem, workers=2).objective


def test_concurrent_solves_leave_the_callers_settings(network):
    expected = objective(network)
    numba.set_num_threads(1)
    try:
        before = dict(os.environ), threadpool_info()
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(objective, [network] * 8)) == {expected}
        objective(network)
        assert (dict(os.environ), threadpool_info()) == before
        assert numba.get_num_threads() == 1
    finally:
        numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


@pytest.mark.skipif(sys.platform != "linux", reason="fork is the default on Linux only")
def test_a_forked_child_can_solve_after_its_parent(network):
    expected = objective(network)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(objective, [network]).get(timeout=300) == expected


def test_a_small_pool_on_the_fallback_threading_layer_neither_hangs_nor_aborts():
    settings = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    assert run_python("-c", CONCURRENT, env=os.environ | settings).stdout == "1 optimal\n"


def test_one_worker_runs_code_without_threads(network, monkeypatch):
    monkeypatch.setattr(numba, "set_num_threads", lambda n: pytest.fail("the pool was used"))
    assert solve(network, method="idpp", workers=1).status == "optimal"
    assert solve(network).workers == 1  # small problems stay on one by default


def test_tasks_are_balanced_and_keep_their_worker():
    first = Phase("", [0, 1, 2], [5, 3, 2])
    second = Phase("", [0, 1, 2, 3], [1, 4, 4, 6])
    assert assign([first, second], 2) == [[0, 1, 1], [0, 1, 1, 0]]
