"""Time the paper's method on each worker count, in turns, and profile it."""

import contextlib
import functools
import hashlib
import itertools
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import harmonic_mean, median, median_low
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import bootstrap

from parallel_idpp import Problem

from ..backends.choices import BACKENDS, OWN
from ..problems.generator import evacuation_network
from ..problems.instances import Instances
from .account import USEFUL, account
from .calibration import Machine, calibrate
from .disturbance import DISTURBED, free_cores
from .model import modelled_efficiency
from .node import Node
from .preconditioners import TITLES
from .processes import fresh_process, placed
from .profiling import Profile, profile, solve_on

Case = tuple[int, str]  # days, and the preconditioner

ACCOUNT_VERSION = BACKENDS_VERSION = 1
_LONGEST_PROBE = 4.0  # seconds
_LONGEST_OF_MANY_PROBES = 0.5  # so that five minutes still hold five turns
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


def _warm_up(workers: int, backends: Sequence[str]) -> None:
    for backend, name in itertools.product(backends, TITLES):
        with BACKENDS[backend](workers) as team:
            solve_on(team, evacuation_network(1, 2), method="idpp", linear_solver=name)


def _timed(
    instances: Instances, days: int, workers: int, backend: str = OWN, **options: Any
) -> dict[str, Any]:
    problem = _problem(instances, days)
    began, used = time.perf_counter(), time.thread_time()
    with BACKENDS[backend](workers) as team:
        result = solve_on(team, problem, **options)
    # Under our scheduler the solve's own thread never sleeps, so what it lacks was taken from it.
    share = (time.thread_time() - used) / (time.perf_counter() - began) if backend == OWN else 1.0
    bits = hashlib.sha256(pickle.dumps((result.x, result.duals))).digest()
    return result.summary() | {"share": share, "bits": bits}


def _profiled(instances: Instances, days: int, workers: int, **options: Any) -> Profile:
    return profile(_problem(instances, days), workers, **options)


class _Sample(NamedTuple):
    alone: Profile
    shared: dict[int, Profile]  # by the number of workers


class _Probe(NamedTuple):
    apart: float  # the seconds of a one-worker solve
    beside: float  # the same, beside as many others as make up the count
    machine: Machine


def _seconds(runs: list[dict[str, Any]]) -> list[float]:
    """A solve that failed even once has no time."""
    solved = all(run["status"] == "optimal" for run in runs)
    return [run["seconds"] if solved else np.nan for run in runs]


class Experiment:
    """Only one process works at a time, except where the machine's ceiling is measured.

    The first of the `backends` gives the tables. Ceilings, profiles and calibrations are *probes*,
    and are spread over `turns` turns if there are several counts of workers to make them for.
    """

    def __init__(
        self,
        instances: Instances,
        stack: contextlib.ExitStack,
        backends: Sequence[str],
        profiles: bool,
        turns: int,
    ) -> None:
        self._instances, self._stack, self._backends = instances, stack, backends
        self._node = Node.here()
        self.cores = self._node.cores
        self._profiles = profiles and backends[0] == OWN
        self._spread = min(turns, _FEWEST_REPEATS_FOR_AN_INTERVAL)
        self._processes: dict[tuple[int, int], Any] = {}
        self._turns: dict[Case, list[dict[int, dict[str, Any]]]] = {}
        self._samples: dict[Case, list[_Sample]] = defaultdict(list)
        self._probes: dict[Case, dict[int, list[_Probe]]] = defaultdict(dict)
        self._cut_short: dict[Case, dict[str, int]] = {}

    def _start_processes(self, wanted: Iterable[tuple[int, int]]) -> None:
        """Each is named by its workers and a copy's number. They warm up side by side."""
        warming = []
        for workers, copy in set(wanted) - self._processes.keys():
            self._processes[workers, copy] = self._stack.enter_context(fresh_process(workers))
            backends = [OWN] if copy else dict.fromkeys([OWN, *self._backends])
            warming.append(self._submit(workers, copy, workers, _warm_up, workers, [*backends]))
        for each in warming:
            each.result()

    def _start(
        self,
        job: Callable[..., Any],
        case: Case,
        n: int,
        copy: int = 0,
        among: int = 0,
        **more: Any,
    ) -> Any:
        """On the processors that n workers get, or that `among` workers do."""
        options = {"method": "idpp", "linear_solver": case[1], **more}
        return self._submit(n, copy, among or n, job, self._instances, case[0], n, **options)

    def _submit(self, n: int, copy: int, among: int, *call: Any, **options: Any) -> Any:
        return self._processes[n, copy].submit(placed, self._node.places(among), *call, **options)

    def take_turn(self, case: Case, counts: list[int]) -> None:
        """Solve one problem with one preconditioner, once on every worker count and back end."""
        turn, wanted = {}, min(max(counts), self.cores)
        measured = [count for count in counts if 1 < count <= self.cores] or [min(2, self.cores)]
        copies = [(1, copy) for copy in range(max(measured))]
        self._start_processes([*copies, *((count, 0) for count in counts + measured)])
        before = free_cores(wanted)
        for count in counts:
            runs = [self._start(_timed, case, count, backend=b).result() for b in self._backends]
            turn[count] = runs[0] | {"runs": runs}
        free = (before + free_cores(wanted)) / 2
        for count, run in turn.items():
            own = run["share"] if count <= self.cores else 1.0
            run["share"] = min(own, free / min(count, self.cores), 1.0)
        self._probe(case, measured, turn[1]["seconds"])
        self._turns.setdefault(case, []).append(turn)

    def _probe(self, case: Case, measured: list[int], seconds: float) -> None:
        spread = min(self._spread, len(measured))
        if case not in self._cut_short:
            longest = _LONGEST_PROBE if spread == 1 else _LONGEST_OF_MANY_PROBES
            self._cut_short[case] = self._limits_for_probes(case, seconds, longest)
        cycle, first = divmod(len(self._turns.get(case, ())), spread)
        if cycle % _REPEATS_FOR_EACH_PROFILE == 0:
            self._samples[case].append(self._sample(case, measured[first::spread], seconds))
        for count in measured[first::spread]:
            times = self._side_by_side(case, count, seconds)
            machine = self._calibrate(self._samples[case][-1].alone, count)
            self._probes[case].setdefault(count, []).append(_Probe(*times, machine))

    def _limits_for_probes(self, case: Case, seconds: float, longest: float) -> dict[str, int]:
        """A long solve's profile and ceiling are taken from its first steps."""
        if seconds <= longest:
            return {}
        first = self._start(_timed, case, 1, time_limit=longest).result()
        return {"iteration_limit": max(first["iterations"], 1)}

    def _side_by_side(self, case: Case, count: int, alone: float) -> tuple[float, float]:
        if count == 1:
            return alone, alone

        def together(**limits: int) -> list[float]:
            runs = [self._start(_timed, case, 1, copy, count, **limits) for copy in range(count)]
            return [run.result()["seconds"] for run in runs]

        together(iteration_limit=0)  # reads the problem
        if (limits := self._cut_short[case]) or self._backends[0] != OWN:
            alone = self._start(_timed, case, 1, **limits).result()["seconds"]
        return alone, harmonic_mean(together(**limits))

    def _sample(self, case: Case, counts: list[int], seconds: float) -> _Sample:
        limits, counts = self._cut_short[case], [n for n in counts if n > 1 and self._profiles]
        alone = self._start(_profiled, case, 1, **limits).result()
        shared = {n: self._start(_profiled, case, n, **limits).result() for n in counts}
        if limits and alone.stages:
            times = seconds / alone.seconds
            shared = {n: each.extended(times * each.seconds) for n, each in shared.items()}
            alone = alone.extended(seconds)
        return _Sample(alone, shared)

    def _calibrate(self, alone: Profile, count: int) -> Machine:
        tasks = [stage.span / stage.runs / stage.tasks.shape[1] for stage in alone.stages]
        usual = np.average(tasks, weights=[stage.span for stage in alone.stages])
        return self._submit(count, 0, count, calibrate, count, usual).result()

    def _machines(self, case: Case, count: int) -> list[Machine]:
        """One from each turn that probed so many workers, with its ceiling."""
        probes = self._probes[case].get(count, [])
        return [
            probe.machine._replace(ceiling=median(each.apart for each in probes) / probe.beside)
            for probe in probes
        ]

    def _ceiling(self, case: Case, count: int) -> float:
        ceilings = [machine.ceiling for machine in self._machines(case, count)]
        return median(ceilings) if ceilings else 1.0 if count == 1 else np.nan

    def _modelled(self, case: Case, count: int) -> tuple[float, str]:
        """The median over the turns, since a busy host's costs change from one to the next.

        A count that was not probed is given the costs of the nearest that was.
        """
        if self._backends[0] != OWN:
            return np.nan, ""
        nearest = min(self._probes[case], key=lambda n: abs(n - count))
        return median_low(
            modelled_efficiency(sample.alone, machine, count)
            for machine in self._machines(case, nearest)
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
                    "ceiling": self._ceiling(case, count),
                    "serial_share": median(
                        s.alone.serial_seconds / s.alone.seconds for s in samples
                    ),
                    "backend": self._backends[0],
                    "processors": " ".join(map(str, self._node.places(count))),
                }
            )
        return cells

    def _identity(self, case: Case) -> dict[str, Any]:
        return {"days": case[0], "data": self._instances.data, "preconditioner": case[1]}

    def backends(self) -> pd.DataFrame:
        """A row for each cell under each back end. `relative` is to the first one's time."""
        rows = []
        for case, turns in self._turns.items():
            for count, (number, name) in itertools.product(turns[0], enumerate(self._backends)):
                runs, alone, first = (
                    [turn[n]["runs"][k] for turn in turns if n in turn]
                    for n, k in ((count, number), (1, number), (count, 0))
                )
                seconds = median(_seconds(runs))
                rows.append(
                    {
                        "format_version": BACKENDS_VERSION,
                        **self._identity(case),
                        "procs": count,
                        "oversubscribed": count > self.cores,
                        "backend": name,
                        "repeats": len(runs),
                        "seconds": seconds,
                        "relative": seconds / median(_seconds(first)),
                        "efficiency": median(_seconds(alone)) / (count * seconds),
                        "same_bits": all(run["bits"] == turns[0][1]["bits"] for run in runs),
                    }
                )
        return pd.DataFrame(rows)

    def _paired(self) -> Iterator[tuple[Case, int, list[tuple[Profile, Profile]]]]:
        """Each profile on several workers, with the one on one worker that was taken beside it."""
        for case, turns in self._turns.items():
            for count in turns[0]:
                samples = self._samples[case]
                if pairs := [(s.alone, s.shared[count]) for s in samples if count in s.shared]:
                    yield case, count, pairs

    def breakdown(self) -> pd.DataFrame:
        """The seconds of each kind of work at each count of workers, for the largest problem."""
        rows, largest = {}, max(days for days, _ in self._turns)
        for case, count, pairs in self._paired():
            alone = [sample.alone for sample in self._samples[case]]
            for n, profiles in ((1, alone), (count, [shared for _, shared in pairs])):
                seconds = pd.DataFrame(each.breakdown() for each in profiles).median()
                row = {"procs": n, **seconds, "ceiling": self._ceiling(case, n)}
                rows[case, n] = self._identity(case) | row
        return pd.DataFrame(row for row in rows.values() if row["days"] == largest)

    def accounts(self) -> pd.DataFrame:
        """Where the workers' time goes, in each cell's pair of profiles of median efficiency."""
        rows = []
        for case, count, pairs in self._paired():
            if not (machines := self._machines(case, count)):  # the turn was interrupted
                continue
            machine = Machine(*map(median, zip(*machines, strict=True)))
            found = [
                account(alone, shared, machine, machine.ceiling)
                | {"cg_microseconds": 1e6 * shared.seconds / max(shared.cg_iterations, 1)}
                for alone, shared in pairs
            ]
            middle = sorted(found, key=lambda shares: shares[USEFUL])[(len(found) - 1) // 2]
            about = {"format_version": ACCOUNT_VERSION, **self._identity(case), "procs": count}
            rows.append(about | middle)
        return pd.DataFrame(rows)
