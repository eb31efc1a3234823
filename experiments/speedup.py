"""Measure T(n) and E(n) = T(1) / (n T(n)) for the paper's method: its Tables 5 and 6."""

import contextlib
import functools
import itertools
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from parallel_idpp import InputError, solve
from parallel_idpp.cli import guarded
from parallel_idpp.options import MOST_WORKERS
from parallel_idpp.runtime.log import log_to

from .reports.outputs import (
    USUAL_FOLDER,
    add_out_argument,
    add_time_limit_argument,
    facts_of_run,
    positive,
    write_json,
)
from .reproduction import preconditioners, subjects
from .reproduction.backends.choices import BACKENDS, OWN
from .reproduction.measuring import Case, Experiment
from .reproduction.record import Record, alone_in, facts_in, require_alike
from .reproduction.writing import write_cells, write_everything

# The last turn, the model and the plots must fit in the rest of five minutes.
_SECONDS, _MOST_REPEATS = 225, 15


def _parse(argv: Sequence[str] | None) -> Namespace:
    parser = ArgumentParser(prog="python -m experiments.speedup", description=__doc__)
    add = parser.add_argument
    purpose = "the numbers of workers to time; 1 is always added (default: 1 2 3 4 6 12)"
    add("--procs", type=positive, nargs="+", default=[1, 2, 3, 4, 6, 12], metavar="N", help=purpose)
    subjects.add_problem_arguments(parser, range(1, 7))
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
    preconditioners.add_preconditioners_argument(parser, ["block", "total"])
    subjects.add_parameters_argument(parser)
    add_time_limit_argument(parser, None)
    purpose = "go on with the run that this same command left in --out, if there is one"
    add("--resume", action="store_true", help=purpose)
    purpose = "leave out profile.csv and account.csv, which say where the time goes"
    add("--no-profile", action="store_true", help=purpose)
    add_out_argument(parser)
    parser.set_defaults(out=None)
    arguments = parser.parse_args(argv)
    if max(arguments.procs) > MOST_WORKERS:
        parser.error(f"--procs: at most {MOST_WORKERS} workers, not {max(arguments.procs)}")
    # A quick check should not push a real run out of its place.
    arguments.out = arguments.out or (USUAL_FOLDER / "smoke" if arguments.smoke else USUAL_FOLDER)
    if arguments.smoke:
        arguments.procs, arguments.days, arguments.repeats = [1, 2], [1], 1
    usual = BACKENDS if arguments.smoke else [OWN]
    arguments.backend = list(dict.fromkeys(arguments.backend or usual))
    arguments.procs = sorted({1, *arguments.procs})
    return arguments


def _counts(case: Case, procs: list[int]) -> list[int]:
    """As in the paper, Total Matrix has at most a worker for each block."""
    is_capped = case.preconditioner == "total" and case.subject.blocks > 1
    return sorted({min(count, case.subject.blocks) for count in procs}) if is_capped else procs


def _measure(arguments: Namespace, cases: list[Case], record: Record) -> None:
    """Each repeat visits every cell, so that no cell falls wholly in one of the machine's moods."""
    repeats = arguments.repeats or _MOST_REPEATS
    with contextlib.ExitStack() as processes:
        experiment = Experiment(record, processes, repeats)
        turns = list(itertools.product(range(repeats), cases))
        for repeat, case in (
            bar := processes.enter_context(tqdm(turns, unit="turn", mininterval=1))
        ):
            counts, is_late = _counts(case, arguments.procs), record.elapsed > arguments.seconds
            if arguments.repeats is None and (repeat or is_late):
                if repeat and is_late:
                    break
                counts = [count for count in counts if count <= experiment.cores]
            bar.set_description(" ".join(case.key.values()), refresh=False)
            experiment.take_turn(case, repeat, counts)
            if case == cases[-1]:
                write_cells(record)
        for case in cases:
            experiment.model(case)


def _record(arguments: Namespace, facts: dict[str, Any]) -> Record:
    if not (arguments.resume and (earlier := facts_in(arguments.out))):
        return Record.begun(arguments.out, facts)
    advice = "Give the first run's own command, or leave out --resume to begin a new run."
    if "merged" in earlier:
        raise InputError(f"{arguments.out}: a merged run cannot go on; resume one of its parts")
    require_alike(earlier, facts, advice)
    for name in ("problems", "procs", "preconditioners"):
        if (first := earlier["settings"][name]) != (now := facts["settings"][name]):
            raise InputError(f"the runs differ in their {name}: {first} and {now}. {advice}")
    record = Record.read(arguments.out).rewritten()
    record.facts["settings"] = facts["settings"]
    write_json(record.facts, arguments.out / "speedup.json")
    print(f"Going on after {len(record.find('solve'))} solves.", file=sys.stderr)
    return record


def _agrees_with_primal_dual(record: Record, subject: subjects.Subject) -> bool:
    with log_to(sys.stderr):
        optimum = solve(subjects.load(subject.source), workers=1).objective
    found = [each["objective"] for each in record.find("solve", problem=subject.name)]
    agrees = bool(np.allclose(found, optimum, rtol=5e-8, atol=0))
    print(f"The optima {'agree' if agrees else 'DISAGREE'} with the primal-dual method's.")
    return agrees


def run(arguments: Namespace) -> int:
    choices = preconditioners.checked(arguments.preconditioners)
    chosen, parameters = subjects.chosen_subjects(arguments), subjects.chosen_parameters(arguments)
    cases = [
        Case(subject, choice, parameters, arguments.tol) for subject in chosen for choice in choices
    ]
    settings = {
        **{name: getattr(arguments, name) for name in ("procs", "repeats", "seconds", "backend")},
        "days": sorted({each.days for each in chosen if each.days}),
        "problems": [each.name for each in chosen],
        "preconditioners": list(map(preconditioners.short_name, choices)),
        "parameters": subjects.changed(parameters),
        "tol": arguments.tol,
        "time_limit": arguments.time_limit,
        "profile": not arguments.no_profile,
    }
    facts = facts_of_run("speedup", subjects.data_of(chosen), settings)
    facts["problems"] = [each.record() for each in chosen]
    with alone_in(arguments.out):
        record = _record(arguments, facts)
        print("Warming up, and compiling any kernels that are missing.", file=sys.stderr)
        try:
            _measure(arguments, cases, record)
        finally:
            solved = write_everything(record)
    if solved and arguments.smoke:
        solved = _agrees_with_primal_dual(record, chosen[0])
    return 0 if solved else 1


def main(argv: Sequence[str] | None = None) -> int:
    return guarded("speedup", functools.partial(run, _parse(argv)))


if __name__ == "__main__":
    from . import speedup  # workers must find the functions under an importable name

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so the tables are still written
    sys.exit(speedup.main())
