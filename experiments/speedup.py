"""Measure T(n) and E(n) = T(1) / (n T(n)) for the paper's method: its Tables 5 and 6."""

import contextlib
import functools
import itertools
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from parallel_idpp import Problem, solve
from parallel_idpp.cli import guarded
from parallel_idpp.runtime.log import log_to

from .backends.choices import BACKENDS, OWN
from .problems.instances import GENERATED_NOTICE, add_data_arguments, chosen_instances, label
from .reports.headlines import plot_tables
from .reports.outputs import (
    USUAL_FOLDER,
    add_days_argument,
    add_out_argument,
    begin_output,
    positive,
    write_csv,
)
from .reports.plots import plot_account, plot_efficiency
from .reports.speedup_tables import account_layout, backend_layout, paper_layout, printed_layout
from .timing.preconditioners import TITLES
from .timing.speedup_cells import Experiment

_VERTICAL_BLOCKS = 11
# The last turn and the plots must fit in the rest of five minutes.
_SECONDS, _MOST_REPEATS = 240, 15


def _parse(argv: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser(prog="python -m experiments.speedup", description=__doc__)
    add = parser.add_argument
    purpose = "the numbers of workers to time; 1 is always added (default: 1 2 3 4 6 12)"
    add("--procs", type=positive, nargs="+", default=[1, 2, 3, 4, 6, 12], metavar="N", help=purpose)
    add_days_argument(parser, range(1, 7))
    purpose = (
        "solves for each median; 5 or more also give an interval (default: one where workers "
        f"outnumber cores, and elsewhere up to {_MOST_REPEATS}, as --seconds allows)"
    )
    add("--repeats", type=positive, metavar="R", help=purpose)
    purpose = "how long to go on repeating, unless --repeats is given (default: %(default)s)"
    add("--seconds", type=positive, default=_SECONDS, metavar="S", help=purpose)
    purpose = "a quick check: every back end, with 1 and 2 workers on one small problem"
    add("--smoke", action="store_true", help=purpose)
    purpose = (
        f"what runs the tasks; the first gives the tables, and all are compared (default: {OWN})"
    )
    add("--backend", nargs="+", choices=BACKENDS, help=purpose)
    purpose = "block for Table 5, total for Table 6 (default: both)"
    add("--preconditioners", nargs="+", choices=TITLES, default=list(TITLES), help=purpose)
    purpose = "leave out profile.csv and account.csv, which say where the time goes"
    add("--no-profile", action="store_true", help=purpose)
    add_data_arguments(parser)
    add_out_argument(parser)
    parser.set_defaults(out=None)
    arguments = parser.parse_args(argv)
    # A quick check should not push a real run out of its place.
    arguments.out = arguments.out or (USUAL_FOLDER / "smoke" if arguments.smoke else USUAL_FOLDER)
    if arguments.smoke:
        arguments.procs, arguments.days, arguments.repeats = [1, 2], [1], 1
    usual = BACKENDS if arguments.smoke else [OWN]
    arguments.backend = list(dict.fromkeys(arguments.backend or usual))
    arguments.procs, arguments.days = sorted({1, *arguments.procs}), sorted(set(arguments.days))
    return arguments


def _measure(arguments: Namespace, experiment: Experiment, data: str) -> None:
    """Each repeat visits every cell, so that no cell falls wholly in one of the machine's moods."""
    counts = {
        "block": arguments.procs,
        "total": sorted({min(count, _VERTICAL_BLOCKS) for count in arguments.procs}),
    }
    counts = {name: counts[name] for name in arguments.preconditioners}
    cases = list(itertools.product(arguments.days, counts))
    repeats, deadline = arguments.repeats or _MOST_REPEATS, time.monotonic() + arguments.seconds
    with tqdm(total=repeats * len(cases), unit="turn", mininterval=1) as bar:
        for repeat, (days, name) in itertools.product(range(repeats), cases):
            chosen = counts[name]
            if arguments.repeats is None and (repeat or time.monotonic() > deadline):
                if repeat and time.monotonic() > deadline:
                    break
                chosen = [count for count in chosen if count <= experiment.cores]
            bar.set_description(f"{label(data, days)} {name}", refresh=False)
            experiment.take_turn((days, name), chosen)
            bar.update()
            if (days, name) == cases[-1]:
                _save(experiment, arguments)


def _save(experiment: Experiment, arguments: Namespace) -> None:
    write_csv(table := experiment.table(), arguments.out / "speedup.csv")
    if len(arguments.backend) > 1:
        write_csv(experiment.backends(), arguments.out / "backends.csv")
    for preconditioner in table["preconditioner"].unique():
        number = TITLES[preconditioner][0]
        write_csv(paper_layout(table, preconditioner), arguments.out / f"table{number}.csv")


def _report_losses(experiment: Experiment, folder: Path) -> None:
    if len(accounts := experiment.accounts()):
        write_csv(experiment.breakdown(), folder / "profile.csv")
        write_csv(accounts, folder / "account.csv")
        plot_account(accounts, folder / "account.png")
        print("\nWhere the workers' time goes, in percent")
        print(account_layout(accounts).to_string(index=False))


def _agrees_with_primal_dual(table: pd.DataFrame, problem: Problem) -> bool:
    with log_to(sys.stderr):
        optimum = solve(problem, workers=1).objective
    agrees = bool(np.allclose(table["objective"], optimum, rtol=5e-8, atol=0))
    print(f"The optima {'agree' if agrees else 'DISAGREE'} with the primal-dual method's.")
    return agrees


def run(arguments: Namespace) -> int:
    instances = chosen_instances(arguments, arguments.days)
    settings = {name: getattr(arguments, name) for name in ("procs", "days", "repeats", "backend")}
    settings |= {"preconditioners": arguments.preconditioners, "profile": not arguments.no_profile}
    begin_output(arguments.out, "speedup", instances.data, **settings)
    print("Warming up, and compiling any kernels that are missing.", file=sys.stderr)
    processes = contextlib.ExitStack()
    turns = arguments.repeats or _MOST_REPEATS
    experiment = Experiment(
        instances, processes, arguments.backend, not arguments.no_profile, turns
    )
    try:
        with processes:
            _measure(arguments, experiment, instances.data)
    finally:
        table = experiment.table()
        if len(table):
            _save(experiment, arguments)
            for preconditioner in table["preconditioner"].unique():
                number, title = TITLES[preconditioner]
                print(f"\nTable {number}: IDPP with {title} PCG, measured on {instances.data} data")
                print(printed_layout(table, preconditioner))
            plot_efficiency(table, arguments.out / "efficiency.png")
            if (table["status"] == "optimal").all():
                plot_tables(table, arguments.out / "tables.png")
                _report_losses(experiment, arguments.out)
            if len(arguments.backend) > 1:
                print("\nThe back ends, measured in turn")
                print(backend_layout(experiment.backends()).to_string(index=False))
            print(f"\nWritten to {arguments.out}")
            if instances.folder is None:
                print(GENERATED_NOTICE)
    solved = bool((table["status"] == "optimal").all())
    if solved and not (solved := bool(experiment.backends()["same_bits"].all())):
        print("The answers DIFFER between back ends, or between numbers of workers.")
    if solved and arguments.smoke:
        solved = _agrees_with_primal_dual(table, instances.load(1))
    return 0 if solved else 1


def main(argv: Sequence[str] | None = None) -> int:
    return guarded("speedup", functools.partial(run, _parse(argv)))


if __name__ == "__main__":
    from . import speedup  # workers must find the functions under an importable name

    sys.exit(speedup.main())
