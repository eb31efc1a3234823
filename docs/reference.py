"""Write the reference pages of the API and the command, from the docstrings and the parser."""

import importlib
import inspect
import re
from argparse import BooleanOptionalAction
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from parallel_idpp.cli.parser import parsers
from parallel_idpp.driver.summary import Summarised

SECTIONS = {
    "Solving an LP": "Problem solve Solver Result Status Progress linprog solve_many",
    "Studying the paper's method": "Parameters Preconditioner",
    "Files": "read write_mps write_lp read_solution write_solution",
    "Analysis": "sensitivity Sensitivity explain Explanation",
    "Plans over time": "Plan PlanResult",
    "Stochastic programs": "StochasticProgram StochasticResult",
    "Networks and traffic": "Network NetworkResult TrafficClass TrafficResult SelectLink",
    "Modelling tools": "pulp.IDPP cvxpy.IDPP pyomo.IDPP linopy.solve",
    "Errors": "InputError InputWarning",
}
_PYTHON = """# The Python API

These are all the public names, and everything else is private. A program that uses only these
keeps working in later releases. In Python, `help(parallel_idpp.solve)` shows the same text. The
examples assume `from parallel_idpp import *`."""
_COMMAND = """# The command

`idpp --help` lists the subcommands, and `idpp solve --help` the flags of one.
[Exit statuses and JSON output](solving.md#the-command) are the same for each."""


def _signature(name: str, thing: Any) -> str:
    given = inspect.signature(thing).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return f"```text\n{name}{inspect.Signature(bare)}\n```"


def _prose(thing: Any) -> Iterator[str]:
    for block in re.split(r"\n\n(?=\S)", inspect.cleandoc(thing.__doc__)):
        title, _, body = block.partition(":\n    ")
        body = body.replace("\n    ", "\n")
        if title == "Examples":
            yield f"```pycon\n{body}\n```"
        elif title in ("Args", "Attributes", "Raises"):
            yield f"**{title.replace('Args', 'Arguments')}**"
            yield re.sub(r"^([*\w]+): ", r"- `\1`: ", body, flags=re.M)
        else:
            yield f"**{title}** {body[0].lower()}{body[1:]}" if title == "Returns" else block


def _entry(name: str) -> Iterator[str]:
    module, _, own = f"parallel_idpp.{name}".rpartition(".")
    thing = getattr(importlib.import_module(module), own)
    yield f"### `{name}`"
    if inspect.isfunction(thing) or "Args:" in thing.__doc__:
        yield _signature(own, thing)
    yield from _prose(thing)
    members = dict(vars(Summarised)) if Summarised in getattr(thing, "__bases__", ()) else {}
    for label, member in (members | dict(vars(thing))).items() if inspect.isclass(thing) else ():
        is_value = isinstance(member, property | cached_property)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod)
        if (is_value or is_method) and member.__doc__ and not label.startswith("_"):
            yield f"#### `{name}.{label}`"
            yield from [_signature(label, getattr(thing, label))] if is_method else ()
            yield from _prose(member)


def _subcommand(parser: Any) -> Iterator[str]:
    yield f"## {parser.prog}\n\n{parser.description[0].upper()}{parser.description[1:]}."
    for group in parser._action_groups:
        rows = []
        for action in (action for action in group._group_actions if action.dest != "help"):
            value = action.metavar or "/".join(action.choices or ())
            usage = " ".join(filter(None, [", ".join(action.option_strings), value]))
            purpose = action.help % vars(action)
            if isinstance(action, BooleanOptionalAction):
                purpose = purpose.removesuffix(f" (default: {action.default})")
            rows.append(f"| `{usage}` | {purpose} |")
        if rows:
            yield from filter(None, [group.description])
            yield "\n".join([f"| {group.title.capitalize()} | |", "|---|---|", *rows])


def pages() -> dict[str, str]:
    python, command = [_PYTHON], [_COMMAND]
    for title, names in SECTIONS.items():
        python += [f"## {title}", *(part for name in names.split() for part in _entry(name))]
    command += [part for parser in parsers()[1].values() for part in _subcommand(parser)]
    return {"python.md": "\n\n".join(python) + "\n", "command.md": "\n\n".join(command) + "\n"}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parent / "reference" / name).write_text(text, "utf-8")
