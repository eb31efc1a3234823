"""Tables 5 and 6 in the paper's layout."""

from typing import Any

import pandas as pd

from .instances import label

TITLES = {"block": (5, "Block Diagonal"), "total": (6, "Total Matrix")}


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
