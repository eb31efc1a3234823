"""Tables 5 and 6 in the paper's layout."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..problems.instances import label
from ..timing.account import HEADINGS
from ..timing.preconditioners import TITLES
from . import published


def paper_layout(cells: pd.DataFrame, preconditioner: str) -> pd.DataFrame:
    """A column a problem, and two rows a worker count: the time, then CG or efficiency."""
    rows: dict[tuple[int, str], dict[str, Any]] = {}
    for cell in cells[cells["preconditioner"] == preconditioner].itertuples():
        second = "mean CG iterations", f"{cell.cg_average:.0f}"
        if cell.procs > 1:
            second = "efficiency %", f"{100 * cell.efficiency:.1f}"
        for quantity, text in (("seconds", f"{cell.seconds:.3f}"), second):
            start = {
                "procs": cell.procs,
                "oversubscribed": cell.oversubscribed,
                "quantity": quantity,
            }
            shown = text.replace("nan", "no T(1)") if cell.status == "optimal" else cell.status
            rows.setdefault((cell.procs, quantity), start)[label(cell.data, cell.days)] = shown
    return pd.DataFrame(rows.values())


def printed_layout(cells: pd.DataFrame, preconditioner: str) -> str:
    """The paper's layout, with the model's and the paper's efficiency under each measured one."""
    cells = cells[cells["preconditioner"] == preconditioner]
    table = paper_layout(cells, preconditioner).set_index(["procs", "quantity"])
    table = table.drop(columns="oversubscribed").fillna("")
    for cell in cells.itertuples():
        problem, n = label(cell.data, cell.days), cell.procs
        marks = "*" * cell.disturbed + "+" * cell.oversubscribed
        measured = (n, "efficiency %" if n > 1 else "seconds")
        table.loc[measured, problem] = marks + table.loc[measured, problem]
        if n > 1 and pd.notna(cell.ceiling) and not cell.oversubscribed:
            table.loc[(n, "machine's ceiling %"), problem] = f"{100 * cell.ceiling:.1f}"
        if n > 1 and pd.notna(cell.efficiency_modelled):
            table.loc[(n, "modelled %"), problem] = f"{100 * cell.efficiency_modelled:.1f}"
        if cell.days <= len(sequent := published.EFFICIENCY[preconditioner].get(n, ())):
            table.loc[(n, "the paper's %"), problem] = f"{sequent[cell.days - 1]:.1f}"
    table = table.reset_index().sort_values("procs", kind="stable")
    return "\n".join([table.to_string(index=False, na_rep=""), *_footnotes(cells)])


def account_layout(accounts: pd.DataFrame) -> pd.DataFrame:
    """In percent, with the time of a solve for each of its CG iterations."""
    names = {
        "preconditioner": [TITLES[name][1] for name in accounts["preconditioner"]],
        "problem": list(map(label, accounts["data"], accounts["days"])),
        "n": accounts["procs"].tolist(),
    }
    shares = {name: accounts[name].map(lambda share: f"{100 * share:z.1f}") for name in HEADINGS}
    each = {"microseconds per CG": accounts["cg_microseconds"].round(1)}
    return pd.DataFrame(names | shares | each).sort_values("preconditioner", kind="stable")


def backend_layout(cells: pd.DataFrame) -> pd.DataFrame:
    """A column for each back end: its seconds, and how many times the first one's that is."""
    rows: dict[tuple[str, str, str], dict[str, str]] = {}
    for cell in cells.itertuples():
        n = f"{cell.procs}" + " (oversubscribed)" * cell.oversubscribed
        key = TITLES[cell.preconditioner][1], label(cell.data, cell.days), n
        row = rows.setdefault(key, dict(zip(("preconditioner", "problem", "n"), key, strict=True)))
        ratio = f" ({cell.relative:.2f}x)" * (len(row) > len(key))
        row[cell.backend] = f"{cell.seconds:.3f} s{ratio}" + " OTHER BITS" * (not cell.same_bits)
    return pd.DataFrame(rows.values()).sort_values("preconditioner", kind="stable")


def _footnotes(cells: pd.DataFrame) -> Iterator[str]:
    if cells["procs"].max() > 1:
        yield "Ceiling: the efficiency of as many independent one-worker solves, run at once."
        yield "Modelled: from the task times of one worker, for a machine with a core for each."
        yield "The paper's: on a Sequent S81, for the PDS problem of as many days."
    if cells["oversubscribed"].any():
        yield f"+ More workers than the {cells['cores'].max()} cores: no measure of scaling."
    yield from (f"* {note}" for note in disturbance_note(cells))


def disturbance_note(cells: pd.DataFrame) -> Iterator[str]:
    if cells["disturbed"].any():
        yield (
            f"Other work disturbed {cells['disturbed'].sum()} of these {len(cells)} cells, which "
            f"got as little as {cells['core_share'].min():.0%} of their cores. "
            "Run again when the machine is quiet."
        )
