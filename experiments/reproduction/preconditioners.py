"""The preconditioners that the experiment can time: the paper's, baselines, and a user's own."""

import functools
import pkgutil
import runpy
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import Any

from parallel_idpp import InputError, Preconditioner

TITLES = {
    "block": "Block Diagonal",
    "total": "Total Matrix",
    "serial": "Whole Matrix",
    "jacobi": "Jacobi",
    "none": "Unpreconditioned",
}
PAPERS_TABLES = {"block": 5, "total": 6}


def add_preconditioners_argument(parser: ArgumentParser, usual: list[str]) -> None:
    purpose = (
        f"any of {', '.join(TITLES)}, or your own as FILE.py:NAME or MODULE:NAME. block gives "
        f"Table 5, and total Table 6 (default: {' '.join(usual)})"
    )
    add = parser.add_argument
    add("--preconditioners", type=_choice, nargs="+", default=usual, metavar="P", help=purpose)


def _choice(text: str) -> str:
    place, _, name = text.rpartition(":")
    if text.lower() in TITLES:
        return text.lower()
    if not (place and name.isidentifier() and name.isascii()):
        raise ArgumentTypeError(f"{text!r} is none of {', '.join(TITLES)}, nor like FILE.py:NAME")
    return f"{Path(place).resolve()}:{name}" if place.endswith(".py") else text


def short_name(choice: str) -> str:
    return choice.rpartition(":")[2]


def title(name: str) -> str:
    return TITLES.get(name, name)


def heading(name: str) -> str:
    return f"Table {PAPERS_TABLES[name]}: {title(name)}" if name in PAPERS_TABLES else title(name)


def table_stem(name: str) -> str:
    return f"table{PAPERS_TABLES.get(name, f'-{name}')}"


def checked(choices: list[str]) -> list[str]:
    """Each once. A user's are loaded, so that a mistake is seen before anything is measured."""
    choices = list(dict.fromkeys(choices))
    taken = set(TITLES)
    for choice in (each for each in choices if each not in TITLES):
        if (name := short_name(choice).lower()) in taken:
            raise InputError(f"{choice}: another preconditioner is called {name}; rename this one")
        taken.add(name)
        linear_solver(choice)
    return choices


@functools.cache
def _found(choice: str) -> Any:
    place, _, name = choice.rpartition(":")
    try:
        return (
            runpy.run_path(place)[name] if place.endswith(".py") else pkgutil.resolve_name(choice)
        )
    except Exception as error:
        raise InputError(f"{choice}: cannot be loaded: {error!r}") from None


def linear_solver(choice: str) -> str | Preconditioner:
    """For one solve. A class is called with no arguments."""
    if choice in TITLES:
        return "cg" if choice == "none" else choice
    if not isinstance(found := _found(choice), Preconditioner):
        raise InputError(f"{choice}: it has no method factor(matrix, blocks)")
    return found() if isinstance(found, type) else found
