"""What each subcommand does. Each returns the exit status."""

import json
from argparse import Namespace
from typing import Any

from ..driver.solver import solve as solve_problem
from ..errors import InputError
from ..formats.solution import check_solution_path, json_safe, read_versioned, write_solution
from ..options import Options
from ..result import Result, Status
from .audit import audit
from .common import logging_for, model_writer, read_model, show, solver_options
from .description import describe


def solve(arguments: Namespace) -> int:
    options = solver_options(arguments)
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
        show(result.summary(), arguments)
    return _exit_status(result)


def _solve_several(arguments: Namespace, options: dict[str, Any]) -> int:
    from ..interfaces.batch import solve_many

    if arguments.solution or arguments.blocks or arguments.scenarios is not None:
        raise InputError("--scenarios, --solution and --blocks apply to one model, not to several")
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
    from .network import run  # which needs pandas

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
    show(describe(read_model(arguments.model, arguments)), arguments)
    return 0


def convert(arguments: Namespace) -> int:
    write = model_writer(arguments.output)
    problem = read_model(arguments.model, arguments, [arguments.output])
    write(problem, arguments.output)
    rows, columns = problem.shape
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
