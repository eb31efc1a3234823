"""The solver among other people's threads, processes and settings."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from parallel_idpp import solve
from parallel_idpp.driver.attempt import workers_to_use
from parallel_idpp.linalg.ordering.metis import has_metis
from parallel_idpp.runtime.jit import cache
from parallel_idpp.runtime.threads import helpers, pinning, workers
from parallel_idpp.runtime.threads.board import DISMISSED
from parallel_idpp.runtime.threads.schedule import Phase, assign
from parallel_idpp.runtime.threads.workers import usable_cores

from ..support import run_python

CONCURRENT = """
from concurrent.futures import ThreadPoolExecutor
from experiments.problems.generator import evacuation_network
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
    monkeypatch.setattr(workers, "Helpers", lambda _: pytest.fail("helpers were summoned"))
    assert solve(network, method="idpp", workers=1).status == "optimal"
    assert solve(network).workers == 1  # small problems stay on one by default


def test_the_default_has_no_more_workers_than_there_is_work_for(monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 128)
    sizes = 19_999, 20_000, 80_000, 10**7
    assert [workers_to_use(None, entries).count for entries in sizes] == [1, 2, 8, 48]
    assert workers.Workers.chosen(100, work=0.1).count == 100


def test_tasks_are_balanced_and_keep_their_worker():
    first = Phase("", [0, 1, 2], [5, 3, 2])
    second = Phase("", [0, 1, 2, 3], [1, 4, 4, 6])
    assert assign([first, second], 2) == [[0, 1, 1], [0, 1, 1, 0]]


TERMINATED = """
import os, signal, sys, threading, time
import pymetis, scipy.sparse as sp
from parallel_idpp.linalg.ordering.metis import metis_order

line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(500, 500))
metis_order(sp.csr_array(line))
grid, heard = sp.csr_array(sp.kron(line, line)), []
signal.signal(signal.SIGTERM, lambda *_: heard.append(True))
order = pymetis.nested_dissection

def announced(*arguments, **options):
    print("ordering", flush=True)
    return order(*arguments, **options)

pymetis.nested_dissection = announced
work = threading.Thread(target=lambda: print(len(set(metis_order(grid)))))
work.run() if sys.argv[1] == "main" else (work.start(), work.join())
while not heard and time.process_time() < 30:
    pass
print(heard)
"""


@pytest.mark.skipif(os.name != "posix" or not has_metis(), reason="needs signals and METIS")
@pytest.mark.parametrize("thread", ["main", "other"])
def test_sigterm_during_the_ordering_reaches_the_callers_handler(thread):
    command = [sys.executable, "-c", TERMINATED, thread]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ordering\n"
        time.sleep(0.2)
        process.terminate()
        assert process.stdout.read() == "250000\n[True]\n"


def test_a_solve_can_outlive_the_main_thread():
    script = """
import threading
from experiments.problems.generator import evacuation_network
from parallel_idpp import solve

def late():
    threading.main_thread().join()
    print(solve(evacuation_network(1, 3), workers=2).status)

threading.Thread(target=late).start()
"""
    finished = run_python("-c", script)
    assert (finished.stdout, finished.stderr) == ("optimal\n", "")


def test_a_callback_may_use_numbas_threads_on_the_fallback_layer():
    script = """
import numba
from experiments.problems.generator import evacuation_network
from parallel_idpp import solve

@numba.njit(parallel=True)
def total(n):
    result = 0
    for i in numba.prange(n):
        result += i
    return result

print(solve(evacuation_network(1, 3), workers=2, callback=lambda _: total(4) != 6).status)
"""
    settings = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    assert run_python("-c", script, env=settings).stdout == "optimal\n"


def test_the_callers_choice_to_disable_jit_does_not_stop_a_solve():
    script = """
import numba
from experiments.problems.generator import evacuation_network
from parallel_idpp import solve
print(solve(evacuation_network(1, 3), workers=2).status, numba.config.DISABLE_JIT)
"""
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert run_python("-c", script, env=settings).stdout == "optimal 1\n"


def test_another_thread_may_use_numbas_pool_and_the_start_method_stays_open():
    script = """
import multiprocessing, threading, numba
from experiments.problems.generator import evacuation_network
from parallel_idpp import solve

problem = evacuation_network(3, 11)
solve(problem, workers=2)
multiprocessing.set_start_method("spawn")
total = numba.njit(parallel=True)(lambda values: values.sum())
total(problem.cost)
solving = threading.Thread(target=lambda: print(solve(problem, workers=2).status))
solving.start()
while solving.is_alive():
    total(problem.cost)
    solving.join(0.002)
"""
    settings = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    assert run_python("-c", script, env=settings).stdout == "optimal\n"


def test_blas_is_held_to_one_thread_under_another_threads_limit(network):
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = blas_threads()
        pool.submit(solve, network, callback=lambda _: seen.update(blas_threads())).result()
        assert (seen, blas_threads()) == ({1}, before)


class BlasWithALimitInEachThread(threading.local):
    threads = 8

    def get_num_threads(self):
        return self.threads

    def set_num_threads(self, threads):
        self.threads = threads


def test_a_blas_that_each_thread_limits_for_itself_is_held_in_every_worker(monkeypatch):
    blas, seen, both = BlasWithALimitInEachThread(), [], threading.Barrier(2, timeout=60)

    def look(*_):
        seen.append(blas.threads)
        both.wait()

    monkeypatch.setattr(pinning, "_libraries", lambda: [blas])
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(helpers, "_serve", lambda board, _: board[DISMISSED] or look())
    with workers.threads_borrowed():
        team = workers.Workers(2)
        team.together("", look, look)
        team.summon()
        look()
    assert (seen, blas.threads) == ([1, 1, 1, 1], 8)


@pytest.mark.skipif(sys.platform != "linux" or not has_metis(), reason="needs fork and METIS")
def test_a_child_forked_while_another_thread_orders_can_order_too():
    script = """
import multiprocessing, threading, scipy.sparse as sp
from parallel_idpp.linalg.ordering import metis

def grid(n):
    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    return sp.csr_array(sp.kron(line, line))

metis.metis_order(grid(5))
child = multiprocessing.get_context("fork").Process(target=metis.metis_order, args=(grid(5),))
metis._one_at_a_time.acquire()
threading.Timer(0.2, metis._one_at_a_time.release).start()
child.start()
child.join(60)
print(child.exitcode)
child.kill()
"""
    assert run_python("-c", script).stdout == "0\n"


def test_the_cores_can_be_counted_after_the_main_thread_has_ended():
    script = """
import threading
from parallel_idpp.runtime.threads.workers import usable_cores
threading.Thread(target=lambda: (threading.main_thread().join(), print(usable_cores() > 0))).start()
"""
    assert run_python("-c", script).stdout == "True\n"


def test_a_solve_needs_no_home_folder(monkeypatch):
    def homeless():
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.setattr(cache.platformdirs, "user_cache_path", homeless)
    assert cache.cache_folders.__wrapped__()[-1].name == "kernels"


def test_a_task_on_dask_takes_one_thread():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, dashboard_address=None) as client:
        assert client.submit(usable_cores).result() == 1
