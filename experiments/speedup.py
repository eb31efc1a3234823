"""Measure T(n) and E(n) = T(1) / (n T(n)) for the paper's method: its Tables 5 and 6."""

import contextlib
import functools
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

from parallel_idpp import Problem, solve
from parallel_idpp.cli import guarded
from parallel_idpp.monitor import log_to
from parallel_idpp.runtime.workers import Workers

from . import profiling
from .generator import evacuation_network
from .instances import GENERATED_NOTICE, Instances, add_data_arguments, chosen_instances, label
from .outputs import add_out_argument, begin_output, positive, write_csv
from .plots import plot_efficiency
from .processes import fresh_process
from .speedup_tables import TITLES, paper_layout

_VERTICAL_BLOCKS = 11


@functools.lru_cache(maxsize=1)
def _problem(instances: Instances, days: int) -> Problem:
    return instances.load(days)


def _warm_up(workers: int) -> None:
    for preconditioner in TITLES:
        profiling.solve_paper(evacuation_network(1, 2), preconditioner, Workers(workers))


def _timed(instances: Instances, days: int, preconditioner: str, workers: int) -> dict[str, Any]:
    problem = _problem(instances, days)
    return profiling.solve_paper(problem, preconditioner, Workers(workers)).summary()


def _profiled(instances: Instances, days: int, preconditioner: str, n: int) -> profiling.Profile:
    return profiling.profile(_problem(instances, days), preconditioner, n)


class Experiment:
    """Only one process works at a time, except where the machine's ceiling is measured."""

    def __init__(self, instances: Instances, repeats: int, stack: contextlib.ExitStack) -> None:
        self._instances, self._repeats, self._stack = instances, repeats, stack
        self._cores = joblib.cpu_count()
        self._processes: dict[tuple[int, bool], Any] = {}
        pair = min(2, self._cores)
        self._overheads = self._process(pair).submit(profiling.measure_overheads, pair).result()

    def _process(self, workers: int, twin: bool = False) -> Any:
        if (workers, twin) not in self._processes:
            process = self._stack.enter_context(fresh_process(workers))
            process.submit(_warm_up, workers).result()
            self._processes[workers, twin] = process
        return self._processes[workers, twin]

    def _start(
        self, job: Callable[..., Any], case: tuple[int, str], n: int, twin: bool = False
    ) -> Any:
        return self._process(n, twin).submit(job, self._instances, *case, n)

    def cells(self, case: tuple[int, str], counts: list[int], tick: Any) -> list[dict[str, Any]]:
        """One problem and preconditioner on every worker count, the repeats interleaved."""
        runs: dict[int, list[dict[str, Any]]] = {count: [] for count in counts}
        for _ in range(self._repeats):
            for count in counts:
                runs[count].append(self._start(_timed, case, count).result())
                tick()
        one_worker = self._start(_profiled, case, 1).result()
        cells: list[dict[str, Any]] = []
        for count, results in runs.items():
            last = next((run for run in results if run["status"] != "optimal"), results[-1])
            solved = last["status"] == "optimal"
            seconds = [run["seconds"] if solved else np.nan for run in results]
            speedup = (cells[0]["seconds"] if cells else median(seconds)) / median(seconds)
            model = profiling.modelled_efficiency(one_worker, self._overheads, count)
            cells.append(
                {
                    **self._identity(case),
                    "procs": count,
                    "cores": self._cores,
                    "oversubscribed": count > self._cores,
                    "seconds": median(seconds),
                    "seconds_min": min(seconds),
                    "seconds_max": max(seconds),
                    "speedup": speedup,
                    "efficiency": speedup / count,
                    "efficiency_modelled": model[0] if solved else np.nan,
                    "modelled_limit": model[1] if solved else "",
                    "iterations": last["iterations"],
                    "cg_average": last["cg_iterations"] / max(last["iterations"], 1),
                    "objective": last["objective"],
                    "primal_infeasibility": last["primal_infeasibility"],
                    "status": str(last["status"]),
                }
            )
        return cells

    def _identity(self, case: tuple[int, str]) -> dict[str, Any]:
        return {"days": case[0], "data": self._instances.data, "preconditioner": case[1]}

    def breakdown(self, case: tuple[int, str]) -> list[dict[str, Any]]:
        """Where the time goes on 1 and 2 workers, and how well two solves share the machine."""
        alone, beside = [], []
        for _ in range(self._repeats):
            alone.append(self._start(_timed, case, 1).result()["seconds"])
            self._process(1, twin=True)
            both = [self._start(_timed, case, 1, twin) for twin in (False, True)]
            beside.append(max(run.result()["seconds"] for run in both))
        ceilings = {1: 1.0, 2: median(alone) / median(beside)}
        return [
            {
                **self._identity(case),
                "procs": count,
                **self._start(_profiled, case, count).result().breakdown(),
                "ceiling": ceiling,
            }
            for count, ceiling in ceilings.items()
        ]


def _parse(argv: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser(prog="python -m experiments.speedup", description=__doc__)
    parser.add_argument("--procs", type=positive, nargs="+", default=[1, 2, 3, 4, 6, 12])
    parser.add_argument("--days", type=positive, nargs="+", default=[1, 2, 3, 4, 5, 6])
    parser.add_argument("--repeats", type=positive, default=3, metavar="R")
    parser.add_argument("--smoke", action="store_true", help="1 and 2 workers on one small problem")
    parser.add_argument("--preconditioners", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--no-profile", action="store_true", help="leave out profile.csv")
    add_data_arguments(parser)
    add_out_argument(parser)
    arguments = parser.parse_args(argv)
    if arguments.smoke:
        arguments.procs, arguments.days, arguments.repeats = [1, 2], [1], 1
    arguments.procs, arguments.days = sorted({1, *arguments.procs}), sorted(set(arguments.days))
    return arguments


def _measure(arguments: Namespace, instances: Instances, cells: list[dict[str, Any]]) -> None:
    counts = {
        "block": arguments.procs,
        "total": sorted({min(count, _VERTICAL_BLOCKS) for count in arguments.procs}),
    }
    counts = {name: counts[name] for name in arguments.preconditioners}
    print("Warming up. A first run compiles the kernels, for up to a minute.", file=sys.stderr)
    with contextlib.ExitStack() as stack:
        experiment = Experiment(instances, arguments.repeats, stack)
        solves = arguments.repeats * len(arguments.days) * sum(map(len, counts.values()))
        bar = stack.enter_context(tqdm(total=solves, unit="solve", mininterval=1))
        for days in arguments.days:
            for preconditioner in counts:
                bar.set_description(f"{label(instances.data, days)} {preconditioner}")
                cells += experiment.cells(
                    (days, preconditioner), counts[preconditioner], bar.update
                )
                _save(pd.DataFrame(cells), arguments)
        if not arguments.no_profile and all(cell["status"] == "optimal" for cell in cells):
            bar.set_description("profile")
            parts = [experiment.breakdown((arguments.days[-1], name)) for name in counts]
            write_csv(pd.concat(map(pd.DataFrame, parts)), arguments.out / "profile.csv")


def _save(table: pd.DataFrame, arguments: Namespace) -> None:
    write_csv(table, arguments.out / "speedup.csv")
    for preconditioner, (number, _) in TITLES.items():
        write_csv(paper_layout(table, preconditioner), arguments.out / f"table{number}.csv")


def _agrees_with_primal_dual(table: pd.DataFrame, problem: Problem) -> bool:
    with log_to(sys.stderr):
        optimum = solve(problem, workers=1).objective
    agrees = bool(np.allclose(table["objective"], optimum, rtol=5e-8, atol=0))
    print(f"The optima {'agree' if agrees else 'DISAGREE'} with the primal-dual method's.")
    return agrees


def run(arguments: Namespace) -> int:
    instances = chosen_instances(arguments, arguments.days)
    settings = {name: getattr(arguments, name) for name in ("procs", "days", "repeats")}
    begin_output(arguments.out, "speedup", instances.data, **settings)
    cells: list[dict[str, Any]] = []
    try:
        _measure(arguments, instances, cells)
    finally:
        table = pd.DataFrame(cells)
        if cells:
            for preconditioner, (number, title) in TITLES.items():
                print(f"\nTable {number}: IDPP with {title} PCG, measured on {instances.data} data")
                print(paper_layout(table, preconditioner).to_string(index=False))
            plot_efficiency(table, arguments.out / "efficiency.png")
            print(f"\nWritten to {arguments.out}")
            if instances.folder is None:
                print(GENERATED_NOTICE)
    solved = bool((table["status"] == "optimal").all())
    if solved and arguments.smoke:
        solved = _agrees_with_primal_dual(table, instances.load(1))
    return 0 if solved else 1


def main(argv: Sequence[str] | None = None) -> int:
    return guarded("speedup", functools.partial(run, _parse(argv)))


if __name__ == "__main__":
    from experiments import speedup  # workers must find the functions under an importable name

    sys.exit(speedup.main())
