"""What the subcommands share: their options, their guard on outputs, and their report."""

import contextlib
import json
import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import IO, Any

from ..errors import InputError
from ..formats import read_model_file
from ..formats.lp.writer import write_lp_file
from ..formats.model_file import ModelFile
from ..formats.mps.writer import write_mps_file
from ..formats.output import refuse_overwriting
from ..formats.solution import json_safe, read_solution
from ..formats.text import STANDARD_OUTPUT, PathLike, files_read, without_compression
from ..options import Options
from ..problem import Problem
from ..runtime.log import log_to

# The flags that write a table, and the attribute of a network's answer that each writes.
TABLES = {name: name for name in ("paths", "pairs", "nodes", "nonzero_flows", "flows")} | {
    "arc_use": "arcs"
}
SHORTAGE_TABLES = {name: name for name in ("bottlenecks", "cut", "cut_off")}
TRAFFIC_TABLES = ("skims", "tolls", "select_flows", "select_trips")
RANGE_TABLES, REASON_TABLES = ("costs", "sides"), ("conflict", "relaxation", "ray")
_OUTPUTS = (
    "solution",
    "decision",
    "scenario_costs",
    *TABLES,
    *SHORTAGE_TABLES,
    *TRAFFIC_TABLES,
    "comparison",
    *RANGE_TABLES,
    *REASON_TABLES,
)


def read_model(path: str, arguments: Namespace, outputs: Iterable[str] = ()) -> Problem:
    model = read_whole_model(path, arguments, outputs)
    if not arguments.relax:
        model.refuse_integers(path)
    return model.problem


def read_whole_model(path: str, arguments: Namespace, outputs: Iterable[str] = ()) -> ModelFile:
    """With any integer columns. Refuses `outputs` that are among the files that are read."""
    blocks = getattr(arguments, "blocks", None)
    try:
        with files_read() as inputs:
            model = read_model_file(path, blocks, arguments.scenarios, arguments.seed)
    except InputError as error:
        if _is_network(path):
            advice = f"use `idpp network {shlex.quote(path)}`"
            raise InputError(f"{path}: this is a network, not a model; {advice}") from None
        is_table = without_compression(path).suffix.lower() in (".csv", ".tsv", ".xlsx")
        if is_table and os.path.exists(path):
            raise InputError(f"{error}. If it is a table of arcs, use `idpp network`") from None
        raise
    refuse_overwriting(outputs, [*inputs, *filter(None, [getattr(arguments, "start", None)])])
    return model


def _is_network(path: str) -> bool:
    from ..networks.statement.io.files import is_network_file  # which needs pandas
    from ..networks.statement.io.gmns.folder import gmns_file

    with contextlib.suppress(InputError, OSError):
        return bool(gmns_file(path, "link")) if os.path.isdir(path) else is_network_file(path)
    return False


def model_writer(path: str) -> Callable[[ModelFile, PathLike], None]:
    writers = {".mps": write_mps_file, ".lp": write_lp_file}
    if (suffix := without_compression(path).suffix.lower()) not in writers:
        raise InputError(f"{path}: the name must end in .mps or .lp")
    return writers[suffix]


def solver_options(arguments: Namespace) -> dict[str, Any]:
    options = {f.name: getattr(arguments, f.name) for f in fields(Options) if f.name in arguments}
    # Refuse a bad one before reading a large file. The parser has checked the method.
    Options(
        **{name: value for name, value in options.items() if name != "method" and value is not None}
    )
    if getattr(arguments, "start", None) is not None:
        is_network = arguments.command in ("network", "plan")
        options["start"] = arguments.start if is_network else read_solution(arguments.start)
    return options


def columns_of(arguments: Namespace) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in arguments.column:
        name, equals, heading = pair.partition("=")
        if not equals:
            raise InputError(f'--column {pair}: write NAME=HEADING, as in capacity="Max load"')
        columns.setdefault(name.strip(), []).append(heading.strip())
    return columns


def logging_for(arguments: Namespace) -> contextlib.AbstractContextManager[None]:
    if arguments.quiet:
        return contextlib.nullcontext()
    return log_to(sys.stderr if arguments.json else report_stream(arguments))


def report_stream(arguments: Namespace) -> IO[str]:
    """A table or solution on standard output has it to itself."""
    is_taken = any(getattr(arguments, name, None) == STANDARD_OUTPUT for name in _OUTPUTS)
    return sys.stderr if is_taken and arguments.command != "check" else sys.stdout


def say_unwritten(path: str, status: str) -> None:
    print(f"idpp: {path} was not written: the status is {status}", file=sys.stderr)


def show(facts: dict[str, Any], arguments: Namespace) -> None:
    stream = report_stream(arguments)
    if arguments.json:
        print(json.dumps(json_safe(facts)), file=stream)
        return
    for name, value in facts.items():
        if isinstance(value, float):
            value = f"{value:.12g}" if "objective" in name else f"{value:.3g}"
        elif isinstance(value, list):
            value = " to ".join(f"{end:g}" for end in value) or "none"
        print(f"{name.replace('_', ' '):24}{value}", file=stream)
