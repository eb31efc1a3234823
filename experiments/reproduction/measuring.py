"""Time the paper's method on each worker count, in turns, and add each figure to the record."""

import contextlib
import hashlib
import itertools
import time
from collections.abc import Callable, Iterable
from statistics import harmonic_mean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from parallel_idpp import Parameters
from parallel_idpp.options import Options
from parallel_idpp.runtime.threads.board import RETREATS

from ..problems.generator import evacuation_network
from ..timing.disturbance import free_cores
from ..timing.node import Node
from ..timing.processes import fresh_process, placed
from ..timing.profiling import Profile, profile, solve_on
from .backends.choices import BACKENDS, OWN
from .cells import FEWEST_REPEATS_FOR_AN_INTERVAL, machine_in
from .model.account import idle_shares
from .model.calibration import calibrate
from .model.prediction import Rehearsed, costs_of, predict, rehearse
from .preconditioners import PAPERS_TABLES, TITLES, linear_solver, short_name
from .record import Record
from .subjects import Subject, load

_LONGEST_PROBE = 4.0  # seconds
_LONGEST_OF_MANY_PROBES = 0.5  # so that five minutes still hold five turns
_REPEATS_FOR_EACH_PROFILE = 3
_KEPT = "status", "seconds", "iterations", "cg_iterations", "objective", "primal_infeasibility"


class Case(NamedTuple):
    subject: Subject
    preconditioner: str
    parameters: Parameters
    tol: float = Options.tol

    @property
    def key(self) -> dict[str, str]:
        return {"problem": self.subject.name, "preconditioner": short_name(self.preconditioner)}

    @property
    def options(self) -> dict[str, Any]:
        solver, chosen = linear_solver(self.preconditioner), {"parameters": self.parameters}
        return {"method": "idpp", "linear_solver": solver, "tol": self.tol, **chosen}


def _warm_up(workers: int, backends: Iterable[str]) -> None:
    for backend, name in itertools.product(backends, PAPERS_TABLES):
        with BACKENDS[backend](workers) as team:
            solve_on(team, evacuation_network(1, 2), method="idpp", linear_solver=name)


def _timed(case: Case, workers: int, backend: str = OWN, **limits: Any) -> dict[str, Any]:
    problem, options = load(case.subject.source), case.options
    if case.preconditioner not in TITLES:  # it may compile something
        solve_on(None, problem, **case.options, iteration_limit=1)
    began, used = time.perf_counter(), time.thread_time()
    with BACKENDS[backend](workers) as team:
        result = solve_on(team, problem, **options, **limits)
    # Under our scheduler the solve's own thread never sleeps, so what it lacks was taken from it.
    never_sleeps = backend == OWN and case.preconditioner in TITLES
    return {name: getattr(result, name) for name in _KEPT} | {
        "own_share": (time.thread_time() - used) / (time.perf_counter() - began)
        if never_sleeps
        else 1.0,
        "retreats": int(team.board[RETREATS]),
        "bits": hashlib.sha256(np.r_[result.x, result.duals].tobytes()).hexdigest()[:16],
        "message": "" if result.status == "optimal" else result.message,
    }


def _profiled(case: Case, workers: int, **limits: Any) -> Profile:
    return profile(load(case.subject.source), workers, **case.options, **limits)


def _rehearsed(case: Case, _: int, count: int, **limits: Any) -> list[Rehearsed]:
    return rehearse(load(case.subject.source), count, **case.options, **limits)


class Experiment:
    """Only one process works at a time, except where the machine's ceiling is measured.

    What the record already holds is not measured again. Ceilings, profiles and calibrations are
    *probes*, and are spread over `turns` turns if there are several counts to make them for.
    """

    def __init__(self, record: Record, stack: contextlib.ExitStack, turns: int) -> None:
        self._record, self._stack, self._node = record, stack, Node.here()
        settings, self.cores = record.facts["settings"], self._node.cores
        self._backends, self._limits = settings["backend"], {"time_limit": settings["time_limit"]}
        self._profiles = settings["profile"] and self._backends[0] == OWN
        self._spread = min(turns, FEWEST_REPEATS_FOR_AN_INTERVAL)
        self._processes: dict[tuple[int, int], Any] = {}
        self._alone: dict[Case, Profile] = {}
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

    def _submit(self, n: int, copy: int, among: int, *call: Any, **options: Any) -> Any:
        """On the processors that `among` workers get."""
        return self._processes[n, copy].submit(placed, self._node.places(among), *call, **options)

    def _run(self, job: Callable[..., Any], case: Case, n: int, **options: Any) -> Any:
        return self._submit(n, 0, n, job, case, n, **self._limits | options).result()

    def take_turn(self, case: Case, turn: int, counts: list[int]) -> None:
        """Solve one problem with one preconditioner, once on every worker count and back end."""
        record, key = self._record, case.key | {"turn": turn}
        if record.find("turn", **key):
            return
        wanted = min(max(counts), self.cores)
        measured = [count for count in counts if 1 < count <= self.cores] or [min(2, self.cores)]
        copies = [(1, copy) for copy in range(max(measured))]
        self._start_processes([*copies, *((count, 0) for count in counts + measured)])
        before = free_cores(wanted)
        for count, backend in itertools.product(counts, self._backends):
            if not record.find("solve", **key, procs=count, backend=backend):
                found = self._run(_timed, case, count, backend=backend)
                places = " ".join(map(str, self._node.places(count)))
                found |= {"free_cores": before, "processors": places}
                record.add("solve", **key, procs=count, backend=backend, **found)
        after, alone = free_cores(wanted), record.find("solve", **key, procs=1)[0]
        if alone["status"] == "optimal" and alone["iterations"]:
            self._probe(case, turn, measured, alone["seconds"])
        record.add("turn", **key, free_cores=after)

    def _probe(self, case: Case, turn: int, measured: list[int], seconds: float) -> None:
        spread, record = min(self._spread, len(measured)), self._record
        if case not in self._cut_short:
            longest = _LONGEST_PROBE if spread == 1 else _LONGEST_OF_MANY_PROBES
            self._cut_short[case] = self._limits_for_probes(case, seconds, longest)
        (cycle, first), limits = divmod(turn, spread), self._cut_short[case]
        is_profiled = cycle % _REPEATS_FOR_EACH_PROFILE == 0
        if is_profiled or case not in self._alone:
            self._alone[case] = self._run(_profiled, case, 1, **limits)
        times = max(seconds / self._alone[case].seconds, 1.0) if limits else 1.0
        alone = self._alone[case].extended(times * self._alone[case].seconds)
        if is_profiled:
            figures = {"shares": alone.shares(), "seconds": alone.breakdown()}
            record.add("profile", **case.key, procs=1, **figures)
        tasks = [stage.span / stage.runs / stage.tasks.shape[1] for stage in alone.stages]
        usual = np.average(tasks, weights=[stage.span for stage in alone.stages])
        for count in measured[first::spread]:
            found = self._side_by_side(case, count, seconds)
            machine = self._submit(count, 0, count, calibrate, count, usual).result()
            record.add("probe", **case.key, procs=count, **found, machine=machine[:3])
            if is_profiled and count > 1 and self._profiles:
                shared = self._run(_profiled, case, count, **limits)
                shared = shared.extended(times * shared.seconds)
                idle = idle_shares(alone, shared, machine.hand_over)
                record.add(
                    "profile", **case.key, procs=count, idle=idle, seconds=shared.breakdown()
                )

    def _limits_for_probes(self, case: Case, seconds: float, longest: float) -> dict[str, int]:
        """A long solve's profile and ceiling are taken from its first steps."""
        if seconds <= longest:
            return {}
        first = self._run(_timed, case, 1, time_limit=longest)
        return {"iteration_limit": max(first["iterations"], 1)}

    def _side_by_side(self, case: Case, count: int, alone: float) -> dict[str, float]:
        """The seconds of a one-worker solve by itself, and beside as many as make up the count."""

        def together(**limits: int) -> list[float]:
            runs = [self._submit(1, k, count, _timed, case, 1, **limits) for k in range(count)]
            return [run.result()["seconds"] for run in runs]

        if count == 1:
            return {"apart": alone, "beside": alone}
        together(iteration_limit=0)  # reads the problem
        if (limits := self._cut_short[case]) or self._backends[0] != OWN:
            alone = self._run(_timed, case, 1, **limits)["seconds"]
        return {"apart": alone, "beside": harmonic_mean(together(**limits))}

    def model(self, case: Case) -> None:
        """Of our scheduler and kernels. A count that was not probed gets the nearest's costs."""
        record = self._record
        probed = {probe["procs"] for probe in record.find("probe", **case.key)}
        profiles = [each["shares"] for each in record.find("profile", **case.key, procs=1)]
        if not (probed and profiles and self._backends[0] == OWN and case.preconditioner in TITLES):
            return
        self._start_processes([(1, 0)])
        shares, turns = (
            pd.DataFrame(profiles).median().to_dict(),
            len(record.find("turn", **case.key)),
        )
        for count in sorted({solve["procs"] for solve in record.find("solve", **case.key)} - {1}):
            if not record.find("model", **case.key, procs=count, turns=turns):
                nearest = min(probed, key=lambda n: abs(n - count))
                machine = machine_in(record.find("probe", **case.key, procs=nearest))
                costs, jobs = (
                    costs_of(machine, nearest),
                    self._run(_rehearsed, case, 1, count=count),
                )
                found = predict(shares, jobs, count, costs, machine)._asdict()
                found |= {"line_ns": costs.line, "number_ns": costs.number}
                record.add("model", **case.key, procs=count, turns=turns, **found)
