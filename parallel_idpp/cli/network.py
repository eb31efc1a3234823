"""`idpp network`."""

import sys
from argparse import Namespace
from collections.abc import Iterable

import pandas as pd

from ..errors import InputError
from ..formats.output import check_writable
from ..formats.tables.writing import check_table_path, write_table
from ..formats.text import files_read
from ..networks.answer import BYTES_FOR_A_FLOW, NetworkResult
from ..networks.arc_lp.formulation import require_room
from ..networks.io.files import is_network_file
from ..networks.network import Network
from ..result import Status
from .common import SHORTAGE_TABLES, TABLES, logging_for, refuse_overwriting, show, solver_options

_FOR_TABLES = (
    "supplies",
    "commodity_arcs",
    "coordinates",
    "column",
    "decimal",
    "encoding",
    "surplus",
)


def run(arguments: Namespace) -> int:
    options, given = solver_options(arguments), vars(arguments)
    tables = {
        table: given[flag]
        for flag, table in (TABLES | SHORTAGE_TABLES).items()
        if given[flag] is not None
    }
    outputs = [*tables.values(), *filter(None, [arguments.plot])]
    for path in tables.values():
        check_table_path(path)
    if arguments.plot:
        from ..networks.io.plot import picture_format

        picture_format(arguments.plot)
        check_writable(arguments.plot)
    with logging_for(arguments):
        with files_read() as inputs:
            network = _read(arguments)
        refuse_overwriting(outputs, inputs)
        if "flows" in tables:
            require_room(network._model, "--flows: the table", BYTES_FOR_A_FLOW)
        answer = network.solve(**options)
    try:
        for table, path in tables.items():
            if (parts := _parts(answer, table)) is None:
                print(
                    f"idpp: {path} was not written: the status is {answer.status}", file=sys.stderr
                )
            else:
                write_table(parts, path)
        if arguments.plot:
            answer.plot(arguments.plot)
    finally:
        facts = answer.summary()
        if answer.status == Status.INFEASIBLE and not arguments.json:
            facts = {name: facts[name] for name in ("status", "message", "iterations", "seconds")}
        show(facts | ({} if answer.share is None else {"share": answer.share}), arguments)
    return 0 if answer.status == Status.OPTIMAL else 1


def _read(arguments: Namespace) -> Network:
    given = vars(arguments)
    aims = {
        name: given[name]
        for name in ("aim", "unmet_cost", "demand_scale")
        if given[name] is not None
    }
    if (arguments.supplies or arguments.demands) and not is_network_file(arguments.arcs):
        settings = {name: given[name] for name in ("demands", *_FOR_TABLES) if name != "column"}
        return Network.from_csv(
            arguments.arcs, columns=_columns(arguments.column), **settings, **aims
        )
    for name in _FOR_TABLES:
        if given[name] and is_network_file(arguments.arcs):
            raise InputError(
                f"--{name.replace('_', '-')} is for tables, not for {arguments.arcs}; leave it out"
            )
    return Network.from_file(
        arguments.arcs, arguments.demands, through_zones=arguments.through_zones, **aims
    )


def _columns(pairs: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, heading = pair.partition("=")
        if not equals:
            raise InputError(f'--column {pair}: write NAME=HEADING, as in capacity="Max load"')
        columns.setdefault(name.strip(), []).append(heading.strip())
    return columns


def _parts(answer: NetworkResult, table: str) -> Iterable[pd.DataFrame] | None:
    """A table of flows does not say its status, so only optimal ones are written."""
    if answer.status != (Status.INFEASIBLE if table in SHORTAGE_TABLES else Status.OPTIMAL):
        return None
    if table == "paths":
        return answer._paths_in_parts(as_text=True)
    if table == "nonzero_flows":
        return answer._nonzero_flows_in_parts()
    return None if (whole := getattr(answer, table)) is None else [whole]
