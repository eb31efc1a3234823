"""Time the paper's method on each worker count, in turns, and profile it."""

import contextlib
import functools
import time
from collections import defaultdict
from collections.abc import Callable
from statistics import harmonic_mean, median, median_low
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.stats import bootstrap

from parallel_idpp import Problem
from parallel_idpp.runtime.threads.workers import Workers

from ..problems.generator import evacuation_network
from ..problems.instances import Instances
from ..reports.speedup_tables import TITLES
from . import profiling
from .disturbance import DISTURBED, free_cores
from .processes import fresh_process

Case = tuple[int, str]  # days, and the preconditioner

_REPEATS_FOR_EACH_PROFILE = 4
_FEWEST_REPEATS_FOR_AN_INTERVAL = 5


def efficiency_interval(alone: list[float], shared: list[float], count: int) -> tuple[float, float]:
    """A 90% bootstrap interval for E(n). Turns are resampled whole, as their noise is shared."""
    if len(alone) < _FEWEST_REPEATS_FOR_AN_INTERVAL or np.isnan([alone, shared]).any():
        return np.nan, np.nan

    def efficiency(first: Any, second: Any, axis: int) -> Any:
        return np.median(first, axis) / (count * np.median(second, axis))

    options = {"paired": True, "confidence_level": 0.9, "method": "percentile", "random_state": 0}
    return tuple(bootstrap((alone, shared), efficiency, **options).confidence_interval)


@functools.cache
def _problem(instances: Instances, days: int) -> Problem:
    return instances.load(days)


def _warm_up(workers: int) -> None:
    for preconditioner in TITLES:
        profiling.solve_paper(evacuation_network(1, 2), preconditioner, Workers(workers))


def _timed(instances: Instances, days: int, preconditioner: str, workers: int) -> dict[str, Any]:
    problem = _problem(instances, days)
    began, used = time.perf_counter(), time.thread_time()
    result = profiling.solve_paper(problem, preconditioner, Workers(workers))
    # The solve's own thread never sleeps, so what it lacks was taken from it.
    return result.summary() | {"share": (time.thread_time() - used) / (time.perf_counter() - began)}


def _profiled(instances: Instances, days: int, preconditioner: str, n: int) -> profiling.Profile:
    return profiling.profile(_problem(instances, days), preconditioner, n)


def _seconds(runs: list[dict[str, Any]]) -> list[float]:
    """A solve that failed even once has no time."""
    solved = all(run["status"] == "optimal" for run in runs)
    return [run["seconds"] if solved else np.nan for run in runs]


class Experiment:
    """Only one process works at a time, except where the machine's ceiling is measured."""

    def __init__(self, instances: Instances, stack: contextlib.ExitStack) -> None:
        self._instances, self._stack = instances, stack
        self.cores = joblib.cpu_count()
        self._processes: dict[tuple[int, bool], Any] = {}
        self._turns: dict[Case, list[dict[int, dict[str, Any]]]] = {}
        self._samples: dict[Case, list[tuple[profiling.Profile, profiling.Overheads]]]
        self._samples = defaultdict(list)

    def _process(self, workers: int, twin: bool = False) -> Any:
        if (workers, twin) not in self._processes:
            process = self._stack.enter_context(fresh_process(workers))
            process.submit(_warm_up, workers).result()
            self._processes[workers, twin] = process
        return self._processes[workers, twin]

    def _start(self, job: Callable[..., Any], case: Case, n: int, twin: bool = False) -> Any:
        return self._process(n, twin).submit(job, self._instances, *case, n)

    def take_turn(self, case: Case, counts: list[int]) -> None:
        """Solve one problem with one preconditioner, once on every worker count."""
        turn, wanted = {}, min(max(counts), self.cores)
        self._process(1)  # its start is no other work
        before = free_cores(wanted)
        for count in counts:
            turn[count] = self._start(_timed, case, count).result()
        free = (before + free_cores(wanted)) / 2
        for count, run in turn.items():
            own = run["share"] if count <= self.cores else 1.0
            run["share"] = min(own, free / min(count, self.cores), 1.0)
        if len(self._turns.get(case, ())) % _REPEATS_FOR_EACH_PROFILE == 0:
            self._samples[case].append(
                (self._start(_profiled, case, 1).result(), self._overheads())
            )
        self._turns.setdefault(case, []).append(turn)

    def table(self) -> pd.DataFrame:
        """A row for each cell, from the turns that have finished."""
        return pd.DataFrame(cell for case in self._turns for cell in self._cells(case))

    def _cells(self, case: Case) -> list[dict[str, Any]]:
        turns, samples = self._turns[case], self._samples[case]
        runs = {count: [turn[count] for turn in turns if count in turn] for count in turns[0]}
        shares = {count: median(run["share"] for run in runs[count]) for count in runs}
        alone = _seconds(runs[1])
        cells: list[dict[str, Any]] = []
        for count, results in runs.items():
            last = next((run for run in results if run["status"] != "optimal"), results[-1])
            solved = last["status"] == "optimal"
            seconds = _seconds(results)
            speedup = median(alone) / median(seconds)
            low, high = efficiency_interval(alone[: len(seconds)], seconds, count)
            model = median_low(profiling.modelled_efficiency(*sample, count) for sample in samples)
            cells.append(
                {
                    **self._identity(case),
                    "procs": count,
                    "cores": self.cores,
                    "oversubscribed": count > self.cores,
                    "repeats": len(results),
                    "seconds": median(seconds),
                    "seconds_min": min(seconds),
                    "seconds_max": max(seconds),
                    "speedup": speedup,
                    "efficiency": speedup / count,
                    "efficiency_low": low,
                    "efficiency_high": high,
                    "efficiency_modelled": model[0] if solved else np.nan,
                    "modelled_limit": model[1] if solved else "",
                    "iterations": last["iterations"],
                    "cg_average": last["cg_iterations"] / max(last["iterations"], 1),
                    "objective": last["objective"],
                    "primal_infeasibility": last["primal_infeasibility"],
                    "status": str(last["status"]),
                    "core_share": shares[count],
                    "disturbed": min(shares[1], shares[count]) < DISTURBED,
                }
            )
        return cells

    def _overheads(self) -> profiling.Overheads:
        pair = min(2, self.cores)
        return self._process(pair).submit(profiling.measure_overheads, pair).result()

    def _identity(self, case: Case) -> dict[str, Any]:
        return {"days": case[0], "data": self._instances.data, "preconditioner": case[1]}

    def breakdown(self, case: Case, repeats: int) -> list[dict[str, Any]]:
        """Where the time goes on 1 and 2 workers, and how well two solves share the machine."""
        alone, beside = [], []
        profiles: dict[int, list[dict[str, float]]] = {1: [], 2: []}
        for turn in range(repeats):
            alone.append(self._start(_timed, case, 1).result()["seconds"])
            self._process(1, twin=True)
            both = [self._start(_timed, case, 1, twin) for twin in (False, True)]
            beside.append(harmonic_mean(run.result()["seconds"] for run in both))
            if turn % _REPEATS_FOR_EACH_PROFILE == 0:
                for count, taken in profiles.items():
                    taken.append(self._start(_profiled, case, count).result().breakdown())
        ceilings = {1: 1.0, 2: median(alone) / median(beside)}
        return [
            {
                **self._identity(case),
                "procs": count,
                **pd.DataFrame(profiles[count]).median().to_dict(),
                "ceiling": ceiling,
            }
            for count, ceiling in ceilings.items()
        ]
