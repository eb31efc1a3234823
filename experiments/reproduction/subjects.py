"""The problems of a run, and whether each is one of the paper's."""

import dataclasses
import functools
import hashlib
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from parallel_idpp import InputError, Parameters, Problem
from parallel_idpp.errors import refuse_unknown
from parallel_idpp.options import Options
from parallel_idpp.presolve.standard_form import StandardForm
from parallel_idpp.structure.blocks import blocks_of

from ..problems.files import add_models_argument, model_files, name_of, read_quietly
from ..problems.generator import evacuation_network
from ..problems.instances import Instances, add_data_arguments, chosen_instances, label
from ..reports.outputs import add_days_argument, positive
from . import published


class Source(NamedTuple):
    """A file; or else so many days, from a folder of PDS files or from the generator."""

    file: Path | None = None
    days: int = 0
    folder: Path | None = None
    commodities: int = 11


class Subject(NamedTuple):
    """`data` is "pds", "generated" or "file". A file has no `days`."""

    name: str
    data: str
    days: int | None
    blocks: int
    digest: str
    source: Source

    def record(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields if name != "source"}


@functools.cache
def load(source: Source) -> Problem:
    if source.file:
        return read_quietly(source.file)
    if source.folder:
        return Instances(source.folder).load(source.days)
    return evacuation_network(source.days, source.commodities)


def sizes(problem: Problem) -> tuple[int, int, int, int]:
    """As Table 1 counts them: with slack columns, and without empty rows."""
    form = StandardForm(problem)
    return *form.shape, int(np.isfinite(form.upper).sum()), form.matrix.nnz


def _papers_days(problem: Problem) -> int | None:
    """By its numbers, whatever its name, or the order of its rows and columns."""
    arrays = problem.cost, problem.row_upper, problem.upper, problem.matrix.data
    sums = tuple(np.abs(array[np.isfinite(array)]).sum() for array in arrays)
    days = next((days for days, known in published.SUMS.items() if known == sums), None)
    is_papers = days and not problem.maximize and sizes(problem) == published.SIZES[days]
    return days if is_papers else None


def _identified(source: Source) -> Subject:
    problem, days = load(source), source.days
    matrix, digest = problem.matrix, hashlib.sha256(bytes([problem.maximize]))
    bounds = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    for array in (problem.cost, *bounds, matrix.data, matrix.indices, matrix.indptr):
        digest.update(np.asarray(array, "<f8").tobytes())
    rest = blocks_of(problem).number, digest.hexdigest()[:16], source
    if not (source.file or source.folder):
        return Subject(problem.name, "generated", days, *rest)
    if found := _papers_days(problem) or (days not in published.DAYS and days):
        return Subject(label("pds", found), "pds", found, *rest)
    name = name_of(source.file) if source.file else f"pds-{days:02}"
    if name.lower().startswith("pds"):
        print(f"{name} is none of the paper's problems, and is not compared.", file=sys.stderr)
        name += " (not the paper's)"
    return Subject(name, "file", None, *rest)


def add_problem_arguments(parser: ArgumentParser, days: Iterable[int]) -> None:
    add_models_argument(parser, "*")
    add_days_argument(parser, days := list(days))
    parser.set_defaults(days=None, usual_days=days)
    purpose = "generate problems with so many commodities, in place of PDS"
    parser.add_argument("--commodities", type=positive, nargs="+", metavar="K", help=purpose)
    add_data_arguments(parser)


def chosen_subjects(arguments: Namespace) -> list[Subject]:
    """Files alone ask for no days. A problem that is named twice counts once."""
    sources = [Source(file.resolve()) for file in model_files(arguments.models)]
    is_of_files = sources and not (arguments.commodities or arguments.data or arguments.download)
    days = sorted(set(arguments.days or ([] if is_of_files else arguments.usual_days)))
    if days and (arguments.data or arguments.download or not arguments.commodities):
        folder = chosen_instances(arguments, days).folder
        sources += [Source(None, each, folder and folder.resolve()) for each in days]
    sources += [Source(None, each, None, k) for k in arguments.commodities or () for each in days]
    subjects = list({each.digest: each for each in map(_identified, sources)}.values())
    for name, count in Counter(each.name for each in subjects).items():
        if count > 1:
            raise InputError(f"{count} different problems are called {name}; rename or drop one")
    return subjects


def data_of(subjects: Iterable[Subject]) -> str:
    return " and ".join(dict.fromkeys(each.data for each in subjects))


def setting(text: str) -> tuple[str, list[Any]]:
    """NAME=VALUE, or NAME=VALUE,VALUE,... for a field of `Parameters`."""
    name, _, words = text.partition("=")
    name, values = name.strip().lower().replace("-", "_"), list[Any](words.lower().split(","))
    try:
        refuse_unknown({name: 0}, [field.name for field in dataclasses.fields(Parameters)], text)
        values = values if name == "ordering" else list(map(float, values))
        for value in values:
            Parameters(**{name: value})
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not like {name}=0.5") from None
    return name, values


def add_parameters_argument(parser: ArgumentParser) -> None:
    def single(text: str) -> tuple[str, Any]:
        name, (value, *others) = setting(text)
        if others:
            raise ArgumentTypeError(f"{text!r} has several values; decimals take a point")
        return name, value

    names = ", ".join(field.name for field in dataclasses.fields(Parameters))
    purpose = f"change a constant of the method: {names}"
    manner: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME=VALUE"}
    parser.add_argument("--set", type=single, help=purpose, **manner)
    purpose = "the most that an optimum's relative residuals and gap may be (default: %(default)s)"
    parser.add_argument("--tol", type=float, default=Options.tol, help=purpose)


def chosen_parameters(arguments: Namespace) -> Parameters:
    Options(tol=arguments.tol, time_limit=arguments.time_limit)  # refuses a bad one
    return Parameters(**dict(arguments.set or ()))


def changed(parameters: Parameters) -> dict[str, Any]:
    usual = dataclasses.asdict(Parameters())
    return {name: now for name, now in dataclasses.asdict(parameters).items() if now != usual[name]}
