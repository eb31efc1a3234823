"""Time the L-shaped method beside the extensive form, on threads and on a local Dask cluster."""

import contextlib
import functools
import math
import multiprocessing
import os
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from parallel_idpp import InputError, Progress, StochasticProgram
from parallel_idpp.cli import guarded

from .benchmarks.contenders import peak_megabytes
from .problems.files import name_of
from .reports.outputs import add_out_argument, begin_output, positive, tabulate
from .timing.processes import fresh_process

_WAYS = {  # each one's processes in a cluster, if it has one
    "l-shaped": 0,
    "extensive": 0,
    "dask-1": 1,
    "dask-2": 2,
    "dask-2-killed": 2,
}
_WORTH_REPEATING = 10.0  # seconds
_AGREEMENT = 1e-6


def _cluster(processes: int) -> Any:
    if not processes:
        return contextlib.nullcontext()
    from distributed import Client

    multiprocessing.set_start_method("spawn", force=True)  # joblib's is unknown to Dask's workers
    return Client(
        host="127.0.0.1", n_workers=processes, threads_per_worker=1, dashboard_address=None
    )


def _solve(file: Path, count: int | None, way: str, arguments: Namespace) -> dict[str, Any]:
    with _cluster(_WAYS[way]) as client:
        options = {"decompose": way != "extensive", "client": client, "tol": arguments.tol}
        options["workers"] = _WAYS[way] or arguments.threads
        StochasticProgram.from_file(file, scenarios=8).solve(**options)  # which loads the code
        victims = list(client.run(os.getpid).values())[:1] if "killed" in way else []

        def kill(now: Progress) -> None:
            if victims and now.phase == "optimality":
                os.kill(victims.pop(), signal.SIGKILL)

        program = StochasticProgram.from_file(file, scenarios=count)
        answer = program.solve(callback=kill if victims else None, **options)
    facts = answer.summary()
    kept = {name: facts[name] for name in ("status", "objective", "gap", "iterations", "seconds")}
    megabytes = math.nan if client else peak_megabytes()
    return {"scenarios": len(program._tree.weights), **kept, "peak_megabytes": megabytes}


def _measure(arguments: Namespace, case: list[str]) -> Iterator[dict[str, Any]]:
    """The ways take turns, each run in a fresh process."""
    file, count, ways = (
        Path(case[0]),
        int(case[1]) if case[1] != "all" else None,
        case[2].split(","),
    )
    runs: dict[str, list[dict[str, Any]]] = {way: [] for way in ways}
    for way in ways * arguments.repeats:
        if not runs[way] or runs[way][0]["seconds"] < _WORTH_REPEATING:
            with fresh_process(arguments.threads) as process:
                runs[way].append(process.submit(_solve, file, count, way, arguments).result())
    for way, some in runs.items():
        seconds = median(run["seconds"] for run in some)
        yield {
            "problem": name_of(file),
            "way": way,
            **some[0],
            "runs": len(some),
            "seconds": seconds,
        }


def summary(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.assign(objective=table["objective"].map("{:.10g}".format))
    return shown.drop(columns="gap").round({"peak_megabytes": 0})


def run(arguments: Namespace) -> int:
    for file, count, ways in arguments.case:
        if not (count == "all" or count.isdigit()) or not set(ways.split(",")) <= set(_WAYS):
            raise InputError(f"{file}: give a count or 'all', and then some of {','.join(_WAYS)}")
        StochasticProgram.from_file(file, scenarios=8)  # a bad file should end the run at once
    settings = {name: getattr(arguments, name) for name in ("threads", "repeats", "tol")}
    begin_output(arguments.out, "scenarios", "files", **settings)
    measure = functools.partial(_measure, arguments)
    table = tabulate(arguments.case, measure, arguments.out / "scenarios.csv")
    print(summary(table).to_string(index=False))
    objectives = table.groupby(["problem", "scenarios"])["objective"]
    misses = (table["objective"] - objectives.transform("median")).abs()
    agree = (misses <= _AGREEMENT * (1 + table["objective"].abs())).all()
    return int(not (agree and (table["status"] == "optimal").all()))


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.scenarios", description=__doc__)
    add = parser.add_argument
    purpose = (
        f"how many scenarios to draw, or 'all', and some of {','.join(_WAYS)}; may be repeated"
    )
    add(
        "--case",
        nargs=3,
        action="append",
        required=True,
        metavar=("FILE", "N", "WAYS"),
        help=purpose,
    )
    add("--threads", type=positive, default=2, metavar="N", help="(default: %(default)s)")
    add("--repeats", type=positive, default=3, metavar="N", help="(default: %(default)s)")
    add("--tol", type=float, default=1e-7, metavar="T", help="(default: %(default)s)")
    add_out_argument(parser)
    return guarded("scenarios", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
