"""What each subcommand does. Each returns the exit status."""

import json
import shlex
from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from ..driver.solver import solve as solve_problem
from ..errors import InputError
from ..formats.model_file import ModelFile
from ..formats.solution import check_solution_path, json_safe, read_versioned, write_solution
from ..options import TRAFFIC_AIMS, Options
from ..result import Result, Status
from ..runtime.jit.ahead import (
    FOR_A_NETWORK,
    FOR_AN_LP,
    FOR_THE_PAPERS_METHOD,
    FOR_TRAFFIC,
    compiling_ahead,
)
from . import stochastic
from .audit import audit
from .common import logging_for, model_writer, read_model, read_whole_model, show, solver_options
from .description import describe

_NO_OPTIMUM = Status.INFEASIBLE, Status.UNBOUNDED


def compiling_for(arguments: Namespace) -> AbstractContextManager[None]:
    """So that the helpers start while a model is still being read."""
    recipes: Sequence[str] = ()
    if arguments.command in ("solve", "ranges", "explain"):
        is_papers = getattr(arguments, "method", None) == "idpp"
        recipes = FOR_THE_PAPERS_METHOD if is_papers else FOR_AN_LP
    elif arguments.command == "network":
        recipes = FOR_TRAFFIC if arguments.aim in TRAFFIC_AIMS else (*FOR_AN_LP, *FOR_A_NETWORK)
    elif arguments.command == "plan":
        recipes = (*FOR_AN_LP, *FOR_A_NETWORK)
    elif arguments.command == "compile":
        from .precompile import RECIPES

        recipes = list(reversed(RECIPES))
    return compiling_ahead(recipes, shows_bar=not getattr(arguments, "quiet", False))


def solve(arguments: Namespace) -> int:
    options = solver_options(arguments)
    if stochastic.applies(arguments):
        answer, interval = stochastic.run(arguments, options)
        show(_facts(answer, arguments) | interval, arguments)
        return int(answer.status != Status.OPTIMAL)
    if len(arguments.files) > 1:
        return _solve_several(arguments, options)
    if arguments.solution is not None:
        check_solution_path(arguments.solution)
    outputs = filter(None, [arguments.solution])
    with logging_for(arguments):
        result = solve_problem(read_model(arguments.files[0], arguments, outputs), **options)
    try:
        if arguments.solution is not None:
            write_solution(result, arguments.solution)
    finally:
        show(_facts(result, arguments), arguments)
    return _exit_status(result)


def _facts(result: Any, arguments: Namespace) -> dict[str, Any]:
    """With no optimum, the figures of the last point would only mislead. JSON keeps its keys."""
    facts = result.summary()
    if arguments.json or result.status not in _NO_OPTIMUM:
        return facts
    command = ["idpp", "explain", arguments.files[0]]
    if arguments.scenarios is not None:
        command += ["--scenarios", str(arguments.scenarios), "--seed", str(arguments.seed)]
    command += ["--relax"] * arguments.relax
    shown = {name: facts[name] for name in ("status", "message", "iterations", "seconds")}
    return shown | {"to_see_why": shlex.join(command)}


def _solve_several(arguments: Namespace, options: dict[str, Any]) -> int:
    from ..interfaces.batch import solve_many

    if arguments.solution or arguments.blocks or arguments.scenarios is not None:
        raise InputError("--scenarios, --solution and --blocks apply to one model, not to several")
    outcomes = solve_many(arguments.files, jobs=arguments.jobs, relax=arguments.relax, **options)
    records = []
    for file, outcome in zip(arguments.files, outcomes, strict=True):
        if isinstance(outcome, Result):
            records.append({"file": file, **json_safe(outcome.summary())})
            value = (
                "see idpp explain"
                if outcome.status in _NO_OPTIMUM
                else f"objective {outcome.objective:.10g}"
            )
            line = f"{outcome.status}, {value}, {outcome.seconds:.2f} s"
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
    from .network import run  # which needs pandas

    return run(arguments)


def plan(arguments: Namespace) -> int:
    from .plan import run

    return run(arguments)


def ranges(arguments: Namespace) -> int:
    from .analysis import run_ranges

    return run_ranges(arguments)


def explain(arguments: Namespace) -> int:
    from .analysis import run_explain

    return run_explain(arguments)


def check(arguments: Namespace) -> int:
    tol = Options(tol=arguments.tol).tol
    findings = audit(
        read_model(arguments.model, arguments), *read_versioned(arguments.solution), tol
    )
    show(findings, arguments)
    return 0 if findings["verified"] else 1


def info(arguments: Namespace) -> int:
    problem, is_integer = read_whole_model(arguments.model, arguments)
    show(describe(problem) | {"integer_columns": int(is_integer.sum())}, arguments)
    return 0


def convert(arguments: Namespace) -> int:
    write = model_writer(arguments.output)
    model = read_whole_model(arguments.model, arguments, [arguments.output])
    write(ModelFile.of(model.problem) if arguments.relax else model, arguments.output)
    rows, columns = model.problem.shape
    show({"written": arguments.output, "rows": rows, "columns": columns}, arguments)
    return 0


def compile(arguments: Namespace) -> int:
    from ..runtime.jit.cache import cache_folders, writable_folder
    from .precompile import compile_everything

    if (folder := writable_folder()) is None:
        tried = ", ".join(map(str, cache_folders()))
        raise InputError(
            f"none of {tried} can be written; set NUMBA_CACHE_DIR to a folder that can"
        )
    compile_everything()
    show({"compiled_code": str(folder)}, arguments)
    return 0


def _exit_status(outcome: object) -> int:
    if isinstance(outcome, Result):
        return 0 if outcome.status == Status.OPTIMAL else 1
    return 2 if isinstance(outcome, InputError) else 1
