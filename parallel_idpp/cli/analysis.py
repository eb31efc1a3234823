"""`idpp ranges` and `idpp explain`."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..analysis.explanation import explain
from ..analysis.ranges import sensitivity
from ..analysis.wording import number
from ..formats.model_file import ModelFile
from ..formats.output import check_writable, refuse_overwriting
from ..formats.solution import json_safe
from ..formats.tables.writing import check_table_path, write_table
from ..result import Status
from .common import (
    RANGE_TABLES,
    REASON_TABLES,
    logging_for,
    model_writer,
    read_model,
    report_stream,
    show,
    solver_options,
)

_MODELS = ("subproblem", "relaxed")


def run_ranges(arguments: Namespace) -> int:
    options, outputs = solver_options(arguments), _outputs(arguments, RANGE_TABLES)
    with logging_for(arguments):
        found = sensitivity(read_model(arguments.model, arguments, outputs.values()), **options)
    result = found.result
    facts = {"status": result.status, "message": result.message, "objective": result.objective}
    # With a file for either table, the other is not wanted, and may take long.
    wanted = (outputs or RANGE_TABLES) if result.vertex else ()
    tables = {name: getattr(found, name).reset_index() for name in wanted}
    for name, path in outputs.items():
        _write(tables.get(name), path, "there is no optimal basis")
    shown = {} if outputs else tables
    show(facts | (_records(shown) if arguments.json else {}), arguments)
    for name, table in ({} if arguments.json else shown).items():
        if len(table):
            print(f"\n{name}\n{table.to_string(index=False, float_format=number)}")
    return 0 if result.vertex else 1


def run_explain(arguments: Namespace) -> int:
    options, outputs = solver_options(arguments), _outputs(arguments, REASON_TABLES + _MODELS)
    with logging_for(arguments):
        found = explain(read_model(arguments.model, arguments, outputs.values()), **options)
    try:
        for name, path in outputs.items():
            _write(getattr(found, name), path, f"no {name} was found; the status is {found.status}")
    finally:
        facts = {"status": found.status, "irreducible": found.irreducible}
        facts |= _records({name: getattr(found, name) for name in REASON_TABLES})
        print(json.dumps(facts) if arguments.json else found, file=report_stream(arguments))
    return 0 if found.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED) else 1


def _outputs(arguments: Namespace, names: Sequence[str]) -> dict[str, str]:
    outputs = {name: path for name in names if (path := getattr(arguments, name)) is not None}
    for name, path in outputs.items():
        check_writable(path)
        (model_writer if name in _MODELS else check_table_path)(path)
    inputs = filter(None, [arguments.model, getattr(arguments, "start", None)])
    refuse_overwriting([*outputs.values()], [*inputs])
    return outputs


def _write(content: Any, path: str, why_not: str) -> None:
    if content is None:
        print(f"idpp: {path} was not written: {why_not}", file=sys.stderr)
    elif isinstance(content, pd.DataFrame):
        write_table([content], path)
    else:
        model_writer(path)(ModelFile.of(content), path)


def _records(tables: dict[str, Any]) -> dict[str, Any]:
    return {
        name: None if table is None else [json_safe(row) for row in table.to_dict("records")]
        for name, table in tables.items()
    }
