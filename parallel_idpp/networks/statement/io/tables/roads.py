"""What tables say of traffic: the links' delays, the turns, and the classes."""

import dataclasses
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .....errors import InputError
from .....formats.text import PathLike
from .....formats.tokens import parse_number
from ...model import Labels
from ...traffic import DELAYS, USUAL_B, USUAL_POWER, Traffic, TrafficClass, Turns
from .headings import (
    ARCS_WITHOUT_COSTS,
    BARRED,
    CLASSES,
    ROADS,
    TURNS,
    Chosen,
    Role,
    candidates,
    plain,
)
from .sheets import Sheet, as_label, load, source_of
from .stated_units import refuse_mixed_times
from .table import Table


def with_ends_chosen(sheet: Sheet, chosen: Chosen) -> Chosen:
    """Where links run from A to B, that B is not the one of their delay."""
    headings = sheet.cells.columns
    places = candidates(headings, ARCS_WITHOUT_COSTS, chosen).get("to", [])
    return {"to": (headings[places[0]],)} | chosen if len(places) == 1 else chosen


def traffic_of(links: Table, chosen: Chosen) -> Traffic:
    """A table that was read for another aim may well be of no use for traffic."""
    if links.role is ROADS:
        return _read_traffic(links)
    try:
        roads = Table(links.sheet, ROADS, with_ends_chosen(links.sheet, chosen), review=False)
        roads.decimal, roads.is_in_doubt = links.decimal, links.is_in_doubt
        return _read_traffic(roads)
    except InputError as error:
        return Traffic.of(np.zeros(len(links)), np.zeros(len(links)), fault=str(error))


def _read_traffic(links: Table) -> Traffic:
    if "time" not in links and "cost" not in links:
        cause = f"no column 'time' or 'cost' among {list(links.sheet.cells)[:20]}"
        raise InputError(f"{links.title}: {cause}; name it with --column time=HEADING or columns=")
    delays = np.array([str(cell or DELAYS[0]).casefold() for cell in links.cells_or_none("delay")])
    links.refuse(~np.isin(delays, DELAYS), "the delay {} must be bpr or conical", delays)
    time = "time" if "time" in links else "cost"
    return Traffic.of(
        links.numbers(time),
        links.numbers("capacity", blank=np.nan),
        b=links.numbers("b", blank=USUAL_B),
        power=links.numbers("power", blank=USUAL_POWER),
        is_conical=delays == "conical",
        length=links.numbers("length", blank=0.0),
        toll=links.numbers("toll", blank=0.0),
        time_heading=links.heading(time),
        is_spiess="b" in links and "alpha" in plain(links.heading("b")),
    )


def _table(source: Any, role: Role, known: Any = None) -> Table:
    return Table(load(source_of(source), role, {}), role, None, known)


def read_turns(source: Any, labels: Labels, time_heading: Any) -> Turns:
    """A row holds for every pair of parallel links. With no penalty it is a ban."""
    table = _table(source, TURNS)
    if "penalty" in table:
        refuse_mixed_times(time_heading, table.heading("penalty"))
    names = ("from", "via", "to")
    rows = pd.DataFrame({name: [*map(as_label, table.labels(name))] for name in names})
    penalty = table.numbers("penalty", blank=np.inf)
    table.refuse(penalty < 0, "the penalty {} is negative; leave it empty for a ban", penalty)
    table.refuse(rows.duplicated().to_numpy(), "this turn is listed twice; remove one row")
    ends = labels.arcs[["from", "to"]].astype(object).map(as_label)
    found = rows.assign(row=range(len(rows)))
    for side, on in (("before", ["from", "via"]), ("after", ["via", "to"])):
        found = found.merge(ends.set_axis(on, axis=1).assign(**{side: range(len(ends))}), on=on)
        pairs = list(rows[on].itertuples(index=False, name=None))
        table.refuse(~np.isin(range(len(rows)), found["row"]), "there is no link {}", pairs)
    return Turns(found["before"].to_numpy(), found["after"].to_numpy(), penalty[found["row"]])


def read_classes(path: PathLike, barred: PathLike | None) -> list[TrafficClass]:
    """A class's `demand` is a number, or the name of a file beside this one."""
    # No class is known beforehand, so one that is called a total is taken for a totals row.
    table, classes = _table(path, CLASSES, known=()), []
    names = table.labels("class")
    numbers = [table.numbers(f, blank=np.nan) for f in CLASSES.optional]
    for row, (name, demands, *values) in enumerate(
        zip(names, table.labels("demand"), *numbers, strict=True)
    ):
        share = parse_number(demands.replace(",", "."))
        given = {f: v for f, v in zip(CLASSES.optional, values, strict=True) if not math.isnan(v)}
        file = Path(path).parent / demands
        try:
            if not math.isfinite(share) and not any(
                map(os.path.exists, (file, str(file).rpartition("#")[0]))
            ):
                raise InputError(
                    f"the demand {demands!r} is neither a number nor a file beside this one"
                )
            classes.append(TrafficClass(name, share if math.isfinite(share) else file, **given))
        except InputError as error:
            raise InputError(f"{table.sheet.place(row)}: {error}") from None
    if barred is None:
        return classes
    table = _table(barred, BARRED)
    if "arc" not in table and not ("from" in table and "to" in table):
        raise InputError(f"{table.title}: add a column 'arc', or the columns 'from' and 'to'")
    links = (
        table.labels("arc")
        if "arc" in table
        else [*zip(table.labels("from"), table.labels("to"), strict=True)]
    )
    owner = table.positions("class", names.unique(), "class")
    return [
        dataclasses.replace(each, barred=[links[row] for row in np.flatnonzero(owner == number)])
        for number, each in enumerate(classes)
    ]
