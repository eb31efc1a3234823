"""What the subcommands share: their options, their guard on outputs, and their report."""

import contextlib
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from typing import IO, Any

from ..errors import InputError
from ..formats.solution import json_safe
from ..formats.text import STANDARD_OUTPUT, PathLike
from ..monitor import log_to
from ..options import Options

# The flags that write a table, and the attribute of a network's answer that each writes.
TABLES = {name: name for name in ("paths", "pairs", "nonzero_flows", "flows")} | {"arc_use": "arcs"}
SHORTAGE_TABLES = {name: name for name in ("bottlenecks", "cut", "cut_off")}
_OUTPUTS = ("solution", *TABLES, *SHORTAGE_TABLES)


def solver_options(arguments: Namespace) -> dict[str, Any]:
    options = {f.name: getattr(arguments, f.name) for f in fields(Options) if f.name in arguments}
    # Refuse a bad one before reading a large file. The parser has checked the method.
    Options(**{name: value for name, value in options.items() if name != "method"})
    return options


def refuse_overwriting(outputs: list[str], inputs: Sequence[PathLike]) -> None:
    taken = {os.path.realpath(path) for path in inputs}
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise InputError(
                f"{path}: this command already reads or writes that; choose another name"
            )
        taken.add(os.path.realpath(path))


def logging_for(arguments: Namespace) -> contextlib.AbstractContextManager[None]:
    if arguments.quiet:
        return contextlib.nullcontext()
    return log_to(sys.stderr if arguments.json else _report_stream(arguments))


def _report_stream(arguments: Namespace) -> IO[str]:
    """A table or solution on standard output has it to itself."""
    is_taken = any(getattr(arguments, name, None) == STANDARD_OUTPUT for name in _OUTPUTS)
    return sys.stderr if is_taken and arguments.command != "check" else sys.stdout


def show(facts: dict[str, Any], arguments: Namespace) -> None:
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
