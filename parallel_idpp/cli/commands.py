"""What each subcommand does. Each returns the exit status."""

import contextlib
import json
import os
import sys
from argparse import Namespace
from dataclasses import fields
from typing import IO, Any

from ..errors import InputError
from ..formats import read
from ..formats.solution import check_solution_path, json_safe, read_versioned, write_solution
from ..formats.spreadsheet import write_table
from ..formats.text import STANDARD_OUTPUT, check_writable
from ..monitor import log_to
from ..options import Options
from ..result import Result, Status
from ..solver import solve as solve_problem
from .audit import audit
from .description import describe

_OUTPUTS = ("solution", "flows", "arc_use", "bottlenecks")


def solve(arguments: Namespace) -> int:
    options = _options(arguments)
    if len(arguments.files) > 1:
        return _solve_several(arguments, options)
    if arguments.solution is not None:
        check_solution_path(arguments.solution)
        _refuse_overwriting([arguments.solution], arguments.files)
    with _logging(arguments):
        result = solve_problem(read(arguments.files[0], blocks=arguments.blocks), **options)
    try:
        if arguments.solution is not None:
            write_solution(result, arguments.solution)
    finally:
        _show(result.summary(), arguments)
    return _exit_status(result)


def _solve_several(arguments: Namespace, options: dict[str, Any]) -> int:
    from ..interfaces.batch import solve_many

    if arguments.solution or arguments.blocks:
        raise InputError("--solution and --blocks apply to one model, not to several")
    outcomes = solve_many(arguments.files, jobs=arguments.jobs, **options)
    records = []
    for file, outcome in zip(arguments.files, outcomes, strict=True):
        if isinstance(outcome, Result):
            records.append({"file": file, **json_safe(outcome.summary())})
            line = f"{outcome.status}, objective {outcome.objective:.10g}, {outcome.seconds:.2f} s"
        else:
            cause = "out of memory" if isinstance(outcome, MemoryError) else str(outcome)
            records.append({"file": file, "status": "error", "error": cause})
            line = f"error: {cause}"
        if not arguments.json:
            print(f"{file}: {line}")
    if arguments.json:
        print(json.dumps(records))
    return max(map(_exit_status, outcomes))


def network(arguments: Namespace) -> int:
    from ..networks.network import Network

    options = _options(arguments)
    inputs = {name: getattr(arguments, name) for name in ("supplies", "demands", "commodity_arcs")}
    settings = {name: getattr(arguments, name) for name in ("decimal", "encoding", "surplus")}
    outputs = {
        "flows": arguments.flows,
        "arcs": arguments.arc_use,
        "bottlenecks": arguments.bottlenecks,
    }
    outputs = {table: path for table, path in outputs.items() if path is not None}
    for path in outputs.values():
        check_writable(path)
    _refuse_overwriting(list(outputs.values()), [arguments.arcs, *filter(None, inputs.values())])
    with _logging(arguments):
        columns = _columns(arguments.column)
        model = Network.from_csv(arguments.arcs, **inputs, **settings, columns=columns)
        answer = model.solve(**options)
    try:
        for table, path in outputs.items():
            # A table of flows does not say its status, so only optimal ones are written.
            wanted = Status.INFEASIBLE if table == "bottlenecks" else Status.OPTIMAL
            if answer.status == wanted and getattr(answer, table) is not None:
                write_table(getattr(answer, table), path)
            else:
                print(
                    f"idpp: {path} was not written: the status is {answer.status}", file=sys.stderr
                )
    finally:
        facts = answer.result.summary()
        if answer.status == Status.INFEASIBLE and not arguments.json:
            facts = {name: facts[name] for name in ("status", "message", "iterations", "seconds")}
        _show(facts, arguments)
    return _exit_status(answer.result)


def _columns(pairs: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, heading = pair.partition("=")
        if not equals:
            raise InputError(f'--column {pair}: write NAME=HEADING, as in capacity="Max load"')
        columns.setdefault(name.strip(), []).append(heading.strip())
    return columns


def check(arguments: Namespace) -> int:
    tol = Options(tol=arguments.tol).tol
    findings = audit(read(arguments.model), *read_versioned(arguments.solution), tol)
    _show(findings, arguments)
    return 0 if findings["verified"] else 1


def info(arguments: Namespace) -> int:
    _show(describe(read(arguments.model, blocks=arguments.blocks)), arguments)
    return 0


def _options(arguments: Namespace) -> dict[str, Any]:
    options = {f.name: getattr(arguments, f.name) for f in fields(Options) if f.name in arguments}
    Options(**options)  # refuse a bad one before reading a large file
    return options


def _refuse_overwriting(outputs: list[str], inputs: list[str]) -> None:
    taken = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise InputError(
                f"{path}: this command already reads or writes that; choose another name"
            )
        taken.add(os.path.realpath(path))


def _logging(arguments: Namespace) -> contextlib.AbstractContextManager[None]:
    if arguments.quiet:
        return contextlib.nullcontext()
    return log_to(sys.stderr if arguments.json else _report_stream(arguments))


def _report_stream(arguments: Namespace) -> IO[str]:
    """A table or solution on standard output has it to itself."""
    is_taken = any(getattr(arguments, name, None) == STANDARD_OUTPUT for name in _OUTPUTS)
    return sys.stderr if is_taken and arguments.command != "check" else sys.stdout


def _exit_status(outcome: Result | Exception) -> int:
    if isinstance(outcome, Result):
        return 0 if outcome.status == Status.OPTIMAL else 1
    return 2 if isinstance(outcome, InputError) else 1


def _show(facts: dict[str, Any], arguments: Namespace) -> None:
    stream = _report_stream(arguments)
    if arguments.json:
        print(json.dumps(json_safe(facts)), file=stream)
        return
    for name, value in facts.items():
        if isinstance(value, float):
            value = f"{value:.12g}" if "objective" in name else f"{value:.3g}"
        elif isinstance(value, list):
            value = " to ".join(f"{end:g}" for end in value) or "none"
        print(f"{name.replace('_', ' '):24}{value}", file=stream)
