"""Time the paper's method on each worker count, in turns, and profile it."""

import contextlib
import functools
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import harmonic_mean, median, median_low
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy.stats import bootstrap

from parallel_idpp import Problem
from parallel_idpp.runtime.threads.workers import Workers

from ..problems.generator import evacuation_network
from ..problems.instances import Instances
from .account import USEFUL, account
from .calibration import Machine, calibrate
from .disturbance import DISTURBED, free_cores
from .model import modelled_efficiency
from .preconditioners import TITLES
from .processes import fresh_process
from .profiling import Profile, profile, solve_on

Case = tuple[int, str]  # days, and the preconditioner

ACCOUNT_VERSION = 1
_LONGEST_PROBE = 4.0  # seconds
_REPEATS_FOR_EACH_PROFILE = 3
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
    for name in TITLES:
        solve_on(Workers(workers), evacuation_network(1, 2), method="idpp", linear_solver=name)


def _timed(instances: Instances, days: int, workers: int, **options: Any) -> dict[str, Any]:
    problem = _problem(instances, days)
    began, used = time.perf_counter(), time.thread_time()
    result = solve_on(Workers(workers), problem, **options)
    # The solve's own thread never sleeps, so what it lacks was taken from it.
    return result.summary() | {"share": (time.thread_time() - used) / (time.perf_counter() - began)}


def _profiled(instances: Instances, days: int, workers: int, **options: Any) -> Profile:
    return profile(_problem(instances, days), workers, **options)


class _Sample(NamedTuple):
    alone: Profile
    pair: Profile | None  # on two workers


def _seconds(runs: list[dict[str, Any]]) -> list[float]:
    """A solve that failed even once has no time."""
    solved = all(run["status"] == "optimal" for run in runs)
    return [run["seconds"] if solved else np.nan for run in runs]


class Experiment:
    """Only one process works at a time, except where the machine's ceiling is measured."""

    def __init__(
        self, instances: Instances, stack: contextlib.ExitStack, profile_pairs: bool
    ) -> None:
        self._instances, self._stack = instances, stack
        self.cores = joblib.cpu_count()
        self._profile_pairs = profile_pairs and self.cores > 1
        self._processes: dict[tuple[int, int], Any] = {}
        self._turns: dict[Case, list[dict[int, dict[str, Any]]]] = {}
        self._samples: dict[Case, list[_Sample]] = defaultdict(list)
        self._machines: dict[Case, list[Machine]] = defaultdict(list)  # one from each turn
        self._cut_short: dict[Case, dict[str, int]] = {}

    def _process(self, workers: int, copy: int = 0) -> Any:
        if (workers, copy) not in self._processes:
            process = self._stack.enter_context(fresh_process(workers))
            process.submit(_warm_up, workers).result()
            self._processes[workers, copy] = process
        return self._processes[workers, copy]

    def _start(
        self, job: Callable[..., Any], case: Case, n: int, copy: int = 0, **limits: Any
    ) -> Any:
        options = {"method": "idpp", "linear_solver": case[1], **limits}
        return self._process(n, copy).submit(job, self._instances, case[0], n, **options)

    def take_turn(self, case: Case, counts: list[int]) -> None:
        """Solve one problem with one preconditioner, once on every worker count."""
        turn, wanted = {}, min(max(counts), self.cores)
        self._process(1)  # its start is no other work
        before = free_cores(wanted)
        for count in counts:
            turn[count] = self._start(_timed, case, count).result()
        free = (before + free_cores(wanted)) / 2
        if case not in self._cut_short:
            self._cut_short[case] = self._limits_for_probes(case, turn[1]["seconds"])
        for count, run in turn.items():
            own = run["share"] if count <= self.cores else 1.0
            run["share"] = min(own, free / min(count, self.cores), 1.0)
            run["apart"], run["beside"] = self._side_by_side(case, count, turn[1]["seconds"])
        if len(self._turns.get(case, ())) % _REPEATS_FOR_EACH_PROFILE == 0:
            self._samples[case].append(self._sample(case, turn[1]["seconds"]))
        self._machines[case].append(self._calibrate(self._samples[case][-1].alone))
        self._turns.setdefault(case, []).append(turn)

    def _limits_for_probes(self, case: Case, seconds: float) -> dict[str, int]:
        """A long solve's profile and ceiling are taken from its first steps."""
        if seconds <= _LONGEST_PROBE:
            return {}
        first = self._start(_timed, case, 1, time_limit=_LONGEST_PROBE).result()
        return {"iteration_limit": max(first["iterations"], 1)}

    def _side_by_side(self, case: Case, count: int, alone: float) -> tuple[float, float]:
        """A one-worker solve's time alone, and when `count` of them run at once."""
        if not 1 < count <= self.cores:
            return alone, alone if count == 1 else np.nan
        for copy in range(count):
            self._start(_timed, case, 1, copy, iteration_limit=0).result()  # reads the problem
        if limits := self._cut_short[case]:
            alone = self._start(_timed, case, 1, **limits).result()["seconds"]
        runs = [self._start(_timed, case, 1, copy, **limits) for copy in range(count)]
        return alone, harmonic_mean(run.result()["seconds"] for run in runs)

    def _sample(self, case: Case, seconds: float) -> _Sample:
        limits = self._cut_short[case]
        alone = self._start(_profiled, case, 1, **limits).result()
        pair = self._start(_profiled, case, 2, **limits).result() if self._profile_pairs else None
        if limits and alone.stages:
            pair = pair and pair.extended(pair.seconds * seconds / alone.seconds)
            alone = alone.extended(seconds)
        return _Sample(alone, pair)

    def _calibrate(self, alone: Profile) -> Machine:
        tasks = [stage.span / stage.runs / stage.tasks.shape[1] for stage in alone.stages]
        usual = np.average(tasks, weights=[stage.span for stage in alone.stages])
        count = min(2, self.cores)
        return self._process(count).submit(calibrate, count, usual).result()

    def _ceilings(self, case: Case, count: int) -> list[float]:
        """One from each turn that ran on so many workers."""
        runs = [turn[count] for turn in self._turns[case] if count in turn]
        return [median(each["apart"] for each in runs) / run["beside"] for run in runs]

    def _modelled(self, case: Case, count: int) -> tuple[float, str]:
        """The median over the turns, since a busy host's costs change from one to the next.

        More workers than cores are given the ceiling of the most that were measured.
        """
        measured = max(n for n in self._turns[case][0] if n <= min(count, self.cores))
        machines = zip(self._machines[case], self._ceilings(case, measured), strict=False)
        return median_low(
            modelled_efficiency(sample.alone, machine._replace(ceiling=ceiling), count)
            for machine, ceiling in machines
            for sample in self._samples[case]
        )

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
            model = self._modelled(case, count)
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
                    "ceiling": median(self._ceilings(case, count)),
                    "serial_share": median(
                        s.alone.serial_seconds / s.alone.seconds for s in samples
                    ),
                }
            )
        return cells

    def _identity(self, case: Case) -> dict[str, Any]:
        return {"days": case[0], "data": self._instances.data, "preconditioner": case[1]}

    def _paired(self) -> Iterator[tuple[Case, list[_Sample], float]]:
        """Each case that has two-worker profiles, with its ceiling for two."""
        for case in self._turns:
            if self._samples[case][0].pair:
                ceilings = self._ceilings(case, 2)
                yield case, self._samples[case], median(ceilings) if ceilings else np.nan

    def breakdown(self) -> pd.DataFrame:
        """The seconds of each kind of work, on 1 and 2 workers, for the largest problem."""
        rows, largest = [], max(days for days, _ in self._turns)
        for case, samples, ceiling in self._paired():
            for count, profiles in (
                (1, [s.alone for s in samples]),
                (2, [s.pair for s in samples]),
            ):
                seconds = pd.DataFrame(each.breakdown() for each in profiles if each).median()
                row = {"procs": count, **seconds, "ceiling": 1.0 if count == 1 else ceiling}
                rows += [self._identity(case) | row] * (case[0] == largest)
        return pd.DataFrame(rows)

    def accounts(self) -> pd.DataFrame:
        """Where two workers' time goes, in each case's pair of profiles of median efficiency."""
        rows = []
        for case, samples, ceiling in self._paired():
            machine = Machine(*map(median, zip(*self._machines[case], strict=True)))
            found = [
                account(alone, pair, machine, 1.0 if np.isnan(ceiling) else ceiling)
                | {"cg_microseconds": 1e6 * pair.seconds / max(pair.cg_iterations, 1)}
                for alone, pair in samples
                if pair
            ]
            middle = sorted(found, key=lambda shares: shares[USEFUL])[(len(found) - 1) // 2]
            about = {"format_version": ACCOUNT_VERSION, **self._identity(case), "procs": 2}
            rows.append(about | middle)
        return pd.DataFrame(rows)
