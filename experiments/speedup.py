"""Measure T(n) and E(n) = T(1) / (n T(n)) for the paper's method: its Tables 5 and 6."""

import contextlib
import functools
import itertools
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

import numpy as np
import pandas as pd
from tqdm import tqdm

from parallel_idpp import Problem, solve
from parallel_idpp.cli import guarded
from parallel_idpp.monitor import log_to

from .instances import GENERATED_NOTICE, add_data_arguments, chosen_instances, label
from .outputs import add_out_argument, begin_output, positive, write_csv
from .plots import plot_efficiency
from .speedup_cells import Experiment
from .speedup_tables import TITLES, paper_layout

_VERTICAL_BLOCKS = 11
_REPEATS_HELP = "solves for each median (default: %(default)s); 5 or more also give an interval"


def _parse(argv: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser(prog="python -m experiments.speedup", description=__doc__)
    parser.add_argument("--procs", type=positive, nargs="+", default=[1, 2, 3, 4, 6, 12])
    parser.add_argument("--days", type=positive, nargs="+", default=[1, 2, 3, 4, 5, 6])
    parser.add_argument("--repeats", type=positive, default=3, metavar="R", help=_REPEATS_HELP)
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


def _measure(arguments: Namespace, experiment: Experiment, data: str) -> None:
    """Each repeat visits every cell, so that no cell falls wholly in one of the machine's moods."""
    counts = {
        "block": arguments.procs,
        "total": sorted({min(count, _VERTICAL_BLOCKS) for count in arguments.procs}),
    }
    counts = {name: counts[name] for name in arguments.preconditioners}
    solves = arguments.repeats * len(arguments.days) * sum(map(len, counts.values()))
    with tqdm(total=solves, unit="solve", mininterval=1) as bar:
        for _ in range(arguments.repeats):
            for days, name in itertools.product(arguments.days, counts):
                bar.set_description(f"{label(data, days)} {name}", refresh=False)
                experiment.take_turn((days, name), counts[name], bar.update)
            table = experiment.table()
            _save(table, arguments)
        if not arguments.no_profile and (table["status"] == "optimal").all():
            bar.set_description("profile")
            parts = [experiment.breakdown((arguments.days[-1], name)) for name in counts]
            write_csv(pd.concat(map(pd.DataFrame, parts)), arguments.out / "profile.csv")


def _save(table: pd.DataFrame, arguments: Namespace) -> None:
    write_csv(table, arguments.out / "speedup.csv")
    for preconditioner in table["preconditioner"].unique():
        number = TITLES[preconditioner][0]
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
    settings |= {"preconditioners": arguments.preconditioners, "profile": not arguments.no_profile}
    begin_output(arguments.out, "speedup", instances.data, **settings)
    print("Warming up. A first run compiles the kernels, for up to a minute.", file=sys.stderr)
    processes = contextlib.ExitStack()
    experiment = Experiment(instances, arguments.repeats, processes)
    try:
        with processes:
            _measure(arguments, experiment, instances.data)
    finally:
        table = experiment.table()
        if len(table):
            _save(table, arguments)
            for preconditioner in table["preconditioner"].unique():
                number, title = TITLES[preconditioner]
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
