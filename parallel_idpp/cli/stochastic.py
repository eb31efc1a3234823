"""`idpp solve` for a stochastic program, where nothing that is asked for needs the whole LP."""

import contextlib
from argparse import Namespace
from typing import Any

from ..errors import InputError
from ..formats.output import refuse_overwriting
from ..formats.smps import SUFFIXES
from ..formats.tables.writing import check_table_path, write_table
from ..formats.text import files_read, without_compression
from ..options import Options
from ..result import Status
from .common import logging_for

_OWN = "decompose", "scheduler", "decision", "scenario_costs", "confidence"
_OF_AN_LP = {
    **dict.fromkeys(("solution", "blocks", "start", "presolve")),
    **{name: getattr(Options, name) for name in ("vertex", "method", "linear_solver")},
}
_CONNECTING_SECONDS = 10


def applies(arguments: Namespace) -> bool:
    given, (file, *others) = vars(arguments), arguments.files
    is_program = not others and without_compression(file).suffix.lower() in SUFFIXES
    own = [name for name in _OWN if given[name] is not None and given[name] is not False]
    of_an_lp = [name for name, usual in _OF_AN_LP.items() if given[name] != usual]
    if own and (of_an_lp or not is_program):
        flag, *rival = ("--" + name.replace("_", "-") for name in (own[0], *of_an_lp))
        cause = f"cannot go with {rival[0]}" if is_program else "is for one .sto file"
        raise InputError(f"{flag} {cause}; leave it out")
    return is_program and not of_an_lp


def run(arguments: Namespace, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The answer, and any confidence interval as a fact to show."""
    from ..stochastic.program import StochasticProgram
    from ..stochastic.ways import can_decompose

    tables = {"decision": arguments.decision, "scenarios": arguments.scenario_costs}
    tables = {name: path for name, path in tables.items() if path is not None}
    for path in tables.values():
        check_table_path(path)
    options = {name: value for name, value in options.items() if name not in _OF_AN_LP}
    sample = {name: getattr(arguments, name) for name in ("scenarios", "seed", "relax")}
    with logging_for(arguments), _client(arguments.scheduler) as client:
        with files_read() as inputs:
            program = StochasticProgram.from_file(arguments.files[0], **sample)
        refuse_overwriting(tables.values(), inputs)
        fresh = arguments.confidence
        if fresh is not None and (fresh < 2 or not can_decompose(program._program)):
            raise InputError("a confidence interval needs two stages, and two scenarios or more")
        answer = program.solve(decompose=arguments.decompose, client=client, **options)
    if answer.status != Status.OPTIMAL:
        return answer, {}
    for name, path in tables.items():
        write_table([getattr(answer, name).reset_index()], path)
    return answer, {"confidence_interval": [*answer.confidence_interval(fresh)]} if fresh else {}


def _client(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client

        return Client(address, timeout=_CONNECTING_SECONDS)
    except ImportError:
        raise InputError('a cluster needs Dask: pip install "parallel-idpp[dask]"') from None
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
