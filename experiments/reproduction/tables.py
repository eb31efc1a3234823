"""Tables 5 and 6, and their like for other preconditioners, with the paper's figures beside."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..problems.instances import label
from ..reports.outputs import read_csv
from .model.account import HEADINGS
from .preconditioners import title
from .published import on_the_sequent

_SECONDS, _CG, _EFFICIENCY = "seconds", "mean CG iterations", "efficiency %"
_MARKS = {"disturbed": "*", "oversubscribed": "+"}
_LATER_COLUMNS = {"disturbed": False, "message": ""} | dict.fromkeys(
    (
        *("efficiency_low", "efficiency_high", "seconds_low", "seconds_high"),
        *("ceiling", "serial_share", "modelled_quiet", "modelled_doubled"),
        *("modelled_line_ns", "modelled_number_ns"),
    ),
    np.nan,
)


def read_cells(path: Path) -> pd.DataFrame:
    """One of a run's CSVs, with blanks for the columns that an earlier release did not write."""
    cells = read_csv(path)
    if "problem" not in cells:
        cells["problem"] = list(map(label, cells["data"], cells["days"]))
    return cells.assign(**{k: blank for k, blank in _LATER_COLUMNS.items() if k not in cells})


def figure(value: float, digits: int, sign: str = "") -> str:
    return "" if pd.isna(value) else f"{value:{sign}z.{digits}f}"


def _entries(cell: Any) -> Iterator[tuple[str, str, str]]:
    """The two quantities that the paper gives for a cell, each with our text and its own."""
    seconds, cg, efficiency = on_the_sequent(cell)
    second = _CG, figure(cell.cg_average, 0), figure(cg, 0)
    if cell.procs > 1:
        second = _EFFICIENCY, figure(100 * cell.efficiency, 1), figure(100 * efficiency, 2)
    for quantity, ours, theirs in (_SECONDS, figure(cell.seconds, 3), figure(seconds, 2)), second:
        yield quantity, (ours or "no T(1)") if cell.status == "optimal" else cell.status, theirs


def paper_layout(cells: pd.DataFrame) -> pd.DataFrame:
    """A column a problem, and two rows a worker count. The paper's figures and the marks follow."""
    rows: dict[tuple[int, str], dict[str, Any]] = {}
    ordered = list(cells.sort_values("procs", kind="stable").itertuples())
    for cell in ordered:
        for quantity, ours, _ in _entries(cell):
            start = {
                "procs": cell.procs,
                "oversubscribed": cell.oversubscribed,
                "quantity": quantity,
            }
            rows.setdefault((cell.procs, quantity), start)[cell.problem] = ours
    for cell in ordered:
        for quantity, _, theirs in _entries(cell):
            rows[cell.procs, quantity] |= {f"{cell.problem} paper": theirs} if theirs else {}
            rows[cell.procs, quantity][f"{cell.problem} disturbed"] = cell.disturbed
    return pd.DataFrame(rows.values())


def full_layout(cells: pd.DataFrame) -> pd.DataFrame:
    """For reading: under each measured figure, whatever there is to compare it with."""
    rows: dict[tuple[int, int, str], dict[str, str]] = {}
    for cell in cells.itertuples():
        marks = "".join(mark for name, mark in _MARKS.items() if getattr(cell, name))
        texts = []
        for quantity, ours, theirs in _entries(cell):
            texts += [
                (quantity, marks * (quantity != _CG) + ours),
                (f"the paper's {quantity}", theirs),
            ]
        if cell.procs > 1:
            low, high = (
                figure(100 * end, 0) for end in (cell.efficiency_low, cell.efficiency_high)
            )
            texts.insert(3, ("90% interval", low and f"{low} to {high}"))
            texts.append(("machine's ceiling %", figure(100 * cell.ceiling, 1)))
            texts.append(("modelled %", figure(100 * cell.efficiency_modelled, 1)))
        for place, (quantity, text) in enumerate(texts):
            if text:
                rows.setdefault((cell.procs, place, quantity), {})[cell.problem] = text
    names = cells["problem"].unique().tolist()
    body = [[key[0], key[2], *(rows[key].get(name, "") for name in names)] for key in sorted(rows)]
    return pd.DataFrame(body, columns=["procs", "quantity", *names])


def account_layout(accounts: pd.DataFrame) -> pd.DataFrame:
    """In percent, with the time of a solve for each of its CG iterations."""
    names = {
        "preconditioner": accounts["preconditioner"].map(title),
        "problem": accounts["problem"]
        + accounts["disturbed"].map({True: " (disturbed)", False: ""}),
        "n": accounts["procs"],
    }
    shares = {name: accounts[name].map(lambda share: figure(100 * share, 1)) for name in HEADINGS}
    each = {"microseconds per CG": accounts["cg_microseconds"].round(1)}
    return pd.DataFrame(names | shares | each).sort_values("preconditioner", kind="stable")


def backend_layout(cells: pd.DataFrame) -> pd.DataFrame:
    """A column for each back end: its seconds, and how many times the first one's that is."""
    rows: dict[tuple[str, str, str], dict[str, str]] = {}
    for cell in cells.itertuples():
        n = f"{cell.procs}" + " (oversubscribed)" * cell.oversubscribed
        key = title(cell.preconditioner), cell.problem, n
        row = rows.setdefault(key, dict(zip(("preconditioner", "problem", "n"), key, strict=True)))
        ratio = f" ({cell.relative:.2f}x)" * (len(row) > len(key))
        row[cell.backend] = f"{cell.seconds:.3f} s{ratio}" + " OTHER BITS" * (not cell.same_bits)
    return pd.DataFrame(rows.values()).sort_values("preconditioner", kind="stable")


def footnotes(cells: pd.DataFrame) -> Iterator[str]:
    shared = cells[cells["procs"] > 1]
    if shared["ceiling"].notna().any():
        yield "Ceiling: the efficiency of as many independent one-worker solves, run at once."
    if shared["efficiency_modelled"].notna().any():
        yield "Modelled: on simulated cores, one for each worker, from task times on one core."
    if not np.isnan([*map(on_the_sequent, cells.itertuples())]).all():
        yield "The paper's: on a Sequent S81."
    if cells["oversubscribed"].any():
        cores = cells["cores"].max()
        yield f"Marked +: more workers than the {cores} cores, so no measure of scaling."
    if cells["disturbed"].any():
        yield (
            f"Marked *: other work disturbed {cells['disturbed'].sum()} of these {len(cells)} "
            f"cells, which got as little as {cells['core_share'].min():.0%} of their cores. "
            "Their efficiency may be too low."
        )
    for cell in cells[cells["status"] != "optimal"].drop_duplicates("problem").itertuples():
        yield f"{cell.problem}: {cell.message}"
