"""Show how the paper's method depends on the parameters that the paper leaves open."""

import dataclasses
import functools
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from parallel_idpp import Progress, Status, solve
from parallel_idpp.cli import guarded

from .reports.latex import write_latex
from .reports.outputs import (
    add_out_argument,
    add_time_limit_argument,
    begin_output,
    tabulate,
    write_csv,
)
from .reproduction import preconditioners, subjects
from .reproduction.measuring import Case
from .reproduction.page import study_layout
from .reproduction.plots import plot_parameters

_VERSION = {"format_version": 1}
_VARIED: dict[str, list[Any]] = {
    "proximal_start": [0.01, 0.1, 10, 100],
    "proximal_factor": [0.1, 0.25, 0.75, 1],
    "proximal_floor": [1e-5, 1e-4, 1e-2, 1e-1],
    "barrier_start": [0.01, 0.1, 10, 100],
    "barrier_factor": [0.05, 0.1, 0.5, 0.7],
    "step_fraction": [0.7, 0.9, 0.995],
    "cg_tolerance": [1e-12, 1e-10, 5e-8, 1e-5],
    "ordering": ["natural", "random"],
}
_KEPT = "status", "iterations", "cg_iterations", "seconds", "objective", "message"


def run(arguments: Namespace) -> int:
    choices = preconditioners.checked(arguments.preconditioners)
    chosen, usual = subjects.chosen_subjects(arguments), subjects.chosen_parameters(arguments)
    varied = arguments.vary or list(_VARIED.items())
    settings = {"parameters": subjects.changed(usual), "varied": varied}
    settings |= {"tol": arguments.tol, "time_limit": arguments.time_limit}
    begin_output(arguments.out, "parameters", subjects.data_of(chosen), **settings)
    changes = [{}, *({name: value} for name, values in varied for value in values)]
    steps: list[dict[str, Any]] = []

    def measure(trial: tuple[subjects.Subject, str, dict[str, Any]]) -> list[dict[str, Any]]:
        subject, choice, change = trial
        case = Case(subject, choice, dataclasses.replace(usual, **change), arguments.tol)
        name, value = next(iter(change.items()), ("usual", ""))
        shown = value if isinstance(value, str) else f"{value:g}"
        about = _VERSION | case.key | {"data": subject.data, "parameter": name, "value": shown}

        def keep(progress: Progress) -> None:
            steps.append(about | dataclasses.asdict(progress))

        means = {"workers": 1, "time_limit": arguments.time_limit, "callback": keep}
        result = solve(subjects.load(subject.source), **case.options, **means)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        return [about | {name: getattr(result, name) for name in _KEPT}]

    trials = [(each, choice, change) for each in chosen for choice in choices for change in changes]
    try:
        runs = tabulate(trials, measure, arguments.out / "parameters.csv")
    finally:
        write_csv(pd.DataFrame(steps), arguments.out / "iterations.csv")
    caption, table = "Newton steps, times the mean CG iterations in one", study_layout(runs)
    write_latex(table, arguments.out / "parameters.tex", caption, 2)
    plot_parameters(runs, arguments.out / "parameters.png")
    print(f"\n{caption}", table.to_string(index=False), f"\nWritten to {arguments.out}", sep="\n")
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    parser = ArgumentParser(prog="python -m experiments.parameters", description=__doc__)
    subjects.add_problem_arguments(parser, [1, 2, 3])
    preconditioners.add_preconditioners_argument(parser, ["total"])
    purpose = "the values to try, one parameter at a time (default: a few of each parameter)"
    manner: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME=VALUE,..."}
    parser.add_argument("--vary", type=subjects.setting, help=purpose, **manner)
    subjects.add_parameters_argument(parser)
    add_time_limit_argument(parser, 60)
    add_out_argument(parser)
    return guarded("parameters", functools.partial(run, parser.parse_args(argv)))


if __name__ == "__main__":
    sys.exit(main())
