"""Time this solver beside HiGHS and Clp, in one run, with the same threads and time limit."""

import functools
import math
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd
from tqdm import tqdm

from parallel_idpp import Problem, read, write_mps
from parallel_idpp.cli import guarded
from parallel_idpp.formats.tables.writing import write_tables
from parallel_idpp.formats.text import without_compression

from .benchmarks.contenders import CONTENDERS, OURS, PLAN, Run, missing
from .benchmarks.plots import plot_peers
from .problems.generator import evacuation_network
from .problems.instances import add_data_arguments, chosen_instances, label
from .problems.plans import compact_lp, seeded_plan
from .reports.outputs import (
    add_days_argument,
    add_out_argument,
    add_time_limit_argument,
    begin_output,
    positive,
    write_csv,
)
from .timing.processes import fresh_process

_AGREEMENT = 1e-6
_WORTH_REPEATING = 2.0  # times our own time; a slower peer cannot change who wins
_ALWAYS_REPEATED = 10.0  # seconds


def _race(file: Path, contenders: list[str], arguments: Namespace) -> dict[str, list[Run]]:
    """The contenders take turns, each run in a fresh process so that its peak memory is its own."""
    runs: dict[str, list[Run]] = {contender: [] for contender in contenders}
    for _ in range(arguments.repeats):
        for contender in contenders:
            limit = arguments.time_limit
            if arguments.patience and not _is_ours(contender) and not runs[contender]:
                times = [r.seconds for some in runs.values() for r in some if r.status == "optimal"]
                fastest = min(times, default=math.inf)
                limit = min(limit, math.ceil(arguments.patience * min(fastest, limit)))
            with fresh_process(arguments.threads) as process:
                job = process.submit(CONTENDERS[contender][1], file, arguments.threads, limit)
                try:
                    runs[contender].append(job.result()._replace(limit=limit))
                except BrokenExecutor:
                    runs[contender].append(Run("crashed", limit=limit))
        first = {
            name: runs[name][0].seconds for name in contenders if runs[name][0].status == "optimal"
        }
        bar = max(_WORTH_REPEATING * first.get("ours", math.inf), _ALWAYS_REPEATED)
        contenders = [name for name, seconds in first.items() if seconds <= bar or _is_ours(name)]
    return runs


def _is_ours(contender: str) -> bool:
    return CONTENDERS[contender][0].startswith(OURS)


def summarise(runs: dict[str, list[Run]]) -> list[dict[str, Any]]:
    """Medians. An optimum that differs from the contenders' median is marked, and has no time."""
    optima = [some[0].objective for some in runs.values() if some[0].status == "optimal"]
    consensus = median(optima) if optima else math.nan
    rows = []
    for contender, some in runs.items():
        status = next((run.status for run in some if run.status != "optimal"), "optimal")
        error = max(abs(run.objective - consensus) for run in some) / (1 + abs(consensus))
        if status == "optimal" and error > _AGREEMENT:
            status = "objective_disagrees"
        seconds = [run.seconds if status == "optimal" else math.nan for run in some]
        rows.append(
            {
                "solver": CONTENDERS[contender][0],
                "status": status,
                "runs": len(some),
                "seconds": median(seconds),
                "seconds_min": min(seconds),
                "seconds_max": max(seconds),
                "read_seconds": median(run.read_seconds for run in some),
                "peak_megabytes": max(run.peak_megabytes for run in some),
                "objective": some[0].objective if status == "optimal" else math.nan,
                "disagreement": error if status == "optimal" and len(optima) > 1 else math.nan,
                "time_limit": some[-1].limit,
                "serial_share": median(run.serial_share for run in some),
            }
        )
    return rows


def run(arguments: Namespace) -> int:
    instances = chosen_instances(arguments, arguments.days)
    cases: list[tuple[str, str, Callable[[], Problem]]] = [
        (label(instances.data, days), instances.data, functools.partial(instances.load, days))
        for days in arguments.days
    ]
    relaxed = functools.partial(read, relax=True)
    for path in arguments.files:
        name = without_compression(path).stem.upper()
        cases.append((name, "file", functools.partial(relaxed, path)))
    for path, count in arguments.sample:
        name = f"{without_compression(path).stem.upper()}, {count} scenarios"
        scenarios = int(count) if count.isdigit() else count
        cases.append((name, "file", functools.partial(relaxed, path, scenarios=scenarios)))
    for _, data, make_problem in cases:
        if data == "file":
            make_problem()  # a bad file should not end the run an hour in
    for days, commodities in arguments.generate:
        make = functools.partial(evacuation_network, days, commodities)
        cases.append((f"generated-{days}x{commodities}", "generated", make))
    plans = {"plan-{}x{}x{}".format(*sizes): seeded_plan(*sizes) for sizes in arguments.plan}
    for name, plan in plans.items():
        cases.append((name, "generated plan", functools.partial(compact_lp, plan)))
    contenders = [name for name in arguments.solvers if not missing(name)]
    for name in set(arguments.solvers) - set(contenders):
        print(f"Leaving out {CONTENDERS[name][0]}: {missing(name)}")
    limits = {"threads": arguments.threads, "time_limit": arguments.time_limit}
    names = [name for name, _, _ in cases]
    kinds = " and ".join(sorted({data for _, data, _ in cases}))
    begin_output(arguments.out, "peers", kinds, problems=names, repeats=arguments.repeats, **limits)

    rows: list[dict[str, Any]] = []
    for name, data, make_problem in tqdm(cases, unit="problem"):
        with tempfile.TemporaryDirectory() as folder:
            problem, file = make_problem(), Path(folder, "problem.mps")
            write_mps(problem, file)
            if name in plans:
                write_tables(plans[name], file.with_name(PLAN))
            about = {
                "problem": name,
                "data": data,
                "rows": problem.shape[0],
                "columns": problem.shape[1],
            }
            rows += [about | limits | row for row in summarise(_race(file, contenders, arguments))]
        write_csv(pd.DataFrame(rows), arguments.out / "peers.csv")
    if rows:
        table = pd.DataFrame(rows)
        shown = ["problem", "solver", "status", "seconds", "read_seconds", "peak_megabytes"]
        print(table[shown].to_string(index=False, na_rep="", float_format="{:.2f}".format))
        plot_peers(table, arguments.out / "peers.png")
    return int(any(row["solver"] == OURS and row["status"] != "optimal" for row in rows))


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.peers", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="model files to time as well")
    add_days_argument(parser, [10, 20, 40, 60, 80, 100], nargs="*")
    shape, purpose = ("DAYS", "COMMODITIES"), "add a generated evacuation network; may be repeated"
    add(
        "--generate",
        type=positive,
        nargs=2,
        action="append",
        default=[],
        metavar=shape,
        help=purpose,
    )
    sizes, purpose = ("SITES", "PERIODS", "PRODUCTS"), "add a generated plan; may be repeated"
    add("--plan", type=positive, nargs=3, action="append", default=[], metavar=sizes, help=purpose)
    usual = [name for name in CONTENDERS if name != "paper"]
    purpose = "which to time (default: all but paper, which is ours with the paper's method)"
    add("--solvers", nargs="+", choices=CONTENDERS, default=usual, help=purpose)
    purpose = "the most threads for each solver (default: %(default)s)"
    add("--threads", type=positive, default=2, metavar="N", help=purpose)
    add_time_limit_argument(parser, 120)
    purpose = "stop a peer at this many times the fastest time so far (default: only at the limit)"
    add("--patience", type=positive, metavar="F", help=purpose)
    purpose = "add a stochastic program, with N scenarios drawn; may be repeated"
    add("--sample", nargs=2, action="append", default=[], metavar=("FILE.sto", "N"), help=purpose)
    purpose = "solves for each median (default: %(default)s)"
    add("--repeats", type=positive, default=3, metavar="R", help=purpose)
    add_data_arguments(parser)
    add_out_argument(parser)
    return guarded("peers", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
