"""`idpp network`."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..errors import InputError
from ..formats.output import check_writable, refuse_overwriting
from ..formats.text import files_read
from ..networks.answer.exports import check_export_path, export
from ..networks.answer.network_result import BYTES_FOR_A_FLOW, NetworkResult
from ..networks.answer.scenario import check_scenario_path, read_scenario, require_optimal
from ..networks.network import Network
from ..networks.solving.arc_lp.formulation import require_room
from ..networks.statement.io.files import is_network_file
from ..networks.statement.io.links import find_links
from ..networks.statement.io.tables.roads import read_classes
from ..networks.statement.settings import Settings
from ..result import Status
from .common import (
    SHORTAGE_TABLES,
    TABLES,
    TRAFFIC_TABLES,
    columns_of,
    logging_for,
    say_unwritten,
    show,
    solver_options,
)

_FOR_TABLES = (
    "supplies",
    "commodity_arcs",
    "coordinates",
    "surplus",
    "closed_zones",
    "exact_labels",
)
# Enough of each table's columns to tell, before solving, which planners' formats can hold it.
_COLUMNS = (
    dict.fromkeys(("tolls", "select_flows", "comparison", "cut", "bottlenecks"), ("from", "to"))
    | dict.fromkeys(("skims", "select_trips", "pairs", "cut_off"), ("origin", "destination"))
    | {"arcs": ("from", "to", "flow", "cost")}
)


def run(arguments: Namespace) -> int:
    options, given = solver_options(arguments), vars(arguments)
    if options["vertex"] is None:  # the network chooses
        del options["vertex"]
    flags = TABLES | SHORTAGE_TABLES | {name: name for name in (*TRAFFIC_TABLES, "comparison")}
    tables = {table: given[flag] for flag, table in flags.items() if given[flag] is not None}
    outputs = _checked_outputs(arguments, tables)
    with logging_for(arguments):
        with files_read() as inputs:
            network = _read(arguments)
            for path in filter(None, [arguments.base, arguments.start]):
                read_scenario(path)
        refuse_overwriting(outputs, inputs)
        if arguments.comparison or arguments.comparison_plot:
            require_optimal(read_scenario(arguments.base or arguments.start), "the base case")
        _check_before_solving(network, tables, arguments)
        answer = network.solve(**options)
    try:
        _write(answer, tables, arguments)
    finally:
        facts = answer.summary()
        if answer.status == Status.INFEASIBLE and not arguments.json:
            facts = {name: facts[name] for name in ("status", "message", "iterations", "seconds")}
        show(facts | ({} if answer.share is None else {"share": answer.share}), arguments)
    return 0 if answer.status == Status.OPTIMAL else 1


def _checked_outputs(arguments: Namespace, tables: dict[str, str]) -> list[str]:
    for table, path in tables.items():
        check_export_path(path, columns=_COLUMNS.get(table, ()))
    pictures = list(filter(None, [arguments.plot, arguments.comparison_plot]))
    for path in pictures:
        from ..networks.answer.plot import picture_format

        picture_format(path)
        check_writable(path)
    if arguments.save:
        check_scenario_path(arguments.save)
        check_writable(arguments.save)
    if (arguments.comparison or arguments.comparison_plot) and not (
        arguments.base or arguments.start
    ):
        raise InputError("a comparison needs a base case; give --base or --start")
    if bool(arguments.select_link) != bool(tables.keys() & {"select_flows", "select_trips"}):
        raise InputError("--select-link goes with --select-flows or --select-trips; give both")
    return [*tables.values(), *pictures, *filter(None, [arguments.save])]


def _check_before_solving(network: Network, tables: dict[str, str], arguments: Namespace) -> None:
    model, labels = network._model, network._labels
    if "flows" in tables:
        require_room(model, "--flows: the table", BYTES_FOR_A_FLOW)
    for table, path in tables.items():
        is_for_traffic = check_export_path(path, labels) == ".tntp" or table in TRAFFIC_TABLES
        if is_for_traffic and not model.assigns_traffic:
            raise InputError(f"{path}: this needs --aim equilibrium or --aim system")
    find_links(labels, _links(arguments.select_link), "--select-link")


def _write(answer: NetworkResult, tables: dict[str, str], arguments: Namespace) -> None:
    for table, path in tables.items():
        if (parts := _parts(answer, table, arguments)) is None:
            say_unwritten(path, answer.status)
        else:
            export(parts, answer._model, answer._labels, path)
    if arguments.save:
        answer.save(arguments.save)
    if arguments.plot:
        answer.plot(arguments.plot)
    if arguments.comparison_plot and answer.status != Status.OPTIMAL:
        say_unwritten(arguments.comparison_plot, answer.status)
    elif arguments.comparison_plot:
        answer.plot(arguments.comparison_plot, arguments.base or arguments.start)


def _read(arguments: Namespace) -> Network:
    given = vars(arguments)
    settings = {name: given[name] for name in Settings._fields if given[name] is not None}
    if arguments.close:
        settings["close"] = _links(arguments.close)
    if arguments.classes:
        settings["classes"] = read_classes(arguments.classes, arguments.barred)
    elif arguments.barred:
        raise InputError("--barred needs --classes; to close a link to all, use --close")
    settings |= {name: given[name] for name in ("decimal", "encoding")}
    settings["columns"] = columns_of(arguments)
    has_demand = arguments.supplies or arguments.demands or arguments.classes
    if has_demand and not is_network_file(arguments.arcs):
        settings |= {name: given[name] for name in ("demands", *_FOR_TABLES)}
        return Network.from_csv(arguments.arcs, **settings)
    for name in _FOR_TABLES:
        if given[name] and is_network_file(arguments.arcs):
            raise InputError(
                f"--{name.replace('_', '-')} is for tables, not for {arguments.arcs}; leave it out"
            )
    return Network.from_file(
        arguments.arcs, arguments.demands, through_zones=arguments.through_zones, **settings
    )


def _links(given: list[str] | None) -> list[Any]:
    return [
        tuple(map(str.strip, link.split(","))) if link.count(",") == 1 else link
        for link in given or ()
    ]


def _parts(answer: Any, table: str, arguments: Namespace) -> Iterable[pd.DataFrame] | None:
    """A table of flows does not say its status, so only optimal ones are written."""
    if answer.status != (Status.INFEASIBLE if table in SHORTAGE_TABLES else Status.OPTIMAL):
        return None
    if table == "paths":
        return answer._paths_in_parts(as_text=True)
    if table == "nonzero_flows":
        return answer._nonzero_flows_in_parts()
    if table == "comparison":
        return [answer.compare(arguments.base or arguments.start)]
    if table.startswith("select_"):
        return [
            getattr(
                answer.select_link(_links(arguments.select_link)), table.removeprefix("select_")
            )
        ]
    return None if (whole := getattr(answer, table)) is None else [whole]
