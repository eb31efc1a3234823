"""The tasks of the set-up and the check need Python, so the race guard cannot trace them."""

import threading

import numpy as np
import pytest

from experiments.problems.generator import evacuation_network
from experiments.timing.profiling import solve_on
from parallel_idpp.presolve.reductions import by_blocks
from parallel_idpp.runtime import clock
from parallel_idpp.runtime.threads import workers
from parallel_idpp.runtime.threads.workers import Workers

from ..support import Backward


def test_their_order_and_their_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(workers, "_LINES_IN_A_CHUNK", 100)
    monkeypatch.setattr(workers, "_FEWEST_ENTRIES_TO_SHARE", 0)
    monkeypatch.setattr(by_blocks, "_ENTRIES_IN_A_TASK", 100)
    monkeypatch.setattr(by_blocks, "_MOST_COUPLING", 1.0)
    network = evacuation_network(1, 4)
    problem = network.replace(matrix=network.matrix * (1 + np.arange(network.shape[1]) % 2))
    teams = Workers(1, profiling=True), Backward(), Workers(3)
    first, *others = (solve_on(team, problem, linear_solver="incomplete") for team in teams)
    assert first.status == "optimal"
    shared = {label for label, _, seconds in teams[0].maps if len(seconds) > 1}
    assert shared >= {"set-up", "presolve", "scaling", "check"}
    for other in others:
        assert np.array_equal(other.x, first.x) and np.array_equal(other.duals, first.duals)


def test_every_task_reads_one_clock_which_stops_while_any_compiles(monkeypatch):
    wall, meeting = [0.0], threading.Barrier(2, timeout=60)
    monkeypatch.setattr(clock, "time", type("Time", (), {"perf_counter": lambda: wall[0]}))
    watch, caller = clock.Clock(), threading.current_thread()

    def task():
        meeting.wait()
        if threading.current_thread() is not caller:
            clock._thread.time.enter()
            wall[0] += 100
            clock._thread.time.leave()
            wall[0] += 1
        meeting.wait()
        return watch.seconds

    assert Workers(2).together("", task, task) == pytest.approx([1, 1])
