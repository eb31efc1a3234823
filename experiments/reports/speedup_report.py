"""The page's section on the paper's parallel results."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..problems.instances import label
from ..timing.preconditioners import TITLES
from . import published
from .markdown import markdown
from .speedup_tables import account_layout, backend_layout, disturbance_note


def speedup_section(folder: Path) -> Iterator[str]:
    cells = _cells(folder)
    yield "## The paper's parallel results"
    if (folder / "tables.png").exists():
        yield "![Tables 5 and 6 beside the paper's](tables.png)"
    yield "![Efficiency against workers](efficiency.png)"
    further = [_cells(run.parent) for run in sorted(folder.glob("*/speedup.csv"))]
    further = [each[~each["days"].isin(cells["days"])] for each in further]
    yield from _beside_the_paper(pd.concat([cells, *further], ignore_index=True))
    for name in cells["preconditioner"].unique():
        number, title = TITLES[name]
        yield f"### Table {number}: {title}, measured"
        yield "An oversubscribed row had more workers than cores, so it says nothing about scaling."
        yield markdown(pd.read_csv(folder / f"table{number}.csv", dtype=str))
        yield from disturbance_note(cells[cells["preconditioner"] == name])
        yield from _modelled(cells[(cells["preconditioner"] == name) & (cells["procs"] > 1)], name)
    for file in [*folder.glob("backends.csv"), *sorted(folder.glob("*/backends.csv"))]:
        yield "### The back ends"
        yield "Median times of the same tasks, measured in turn. Any change of bits is marked."
        yield markdown(backend_layout(pd.read_csv(file)))
    settings = json.loads((folder / "speedup.json").read_text())["settings"]
    if settings.get("profile", True) and (folder / "account.csv").exists():
        yield "### Where the efficiency goes"
        yield "![What the workers lose, by cause](account.png)"
        yield (
            "Percent of all n workers' time, in profiled solves. The useful work is E(n). Traffic "
            "and jitter are what is left when the other causes are taken out, so noise can make "
            "them negative."
        )
        yield markdown(account_layout(pd.read_csv(folder / "account.csv")))
    if settings.get("profile", True) and (folder / "profile.csv").exists():
        yield "### Where the time goes"
        yield (
            "Median seconds of profiled solves, with tasks averaged over the workers. Waiting "
            "includes the timers. The ceiling is the machine's: one "
            "solve's time alone, over its time beside n - 1 independent copies."
        )
        yield markdown(pd.read_csv(folder / "profile.csv"))


def _cells(folder: Path) -> pd.DataFrame:
    cells = pd.read_csv(folder / "speedup.csv", converters={"modelled_limit": str})
    later = "efficiency_low", "efficiency_high", "ceiling", "serial_share"
    missing = {name: np.nan for name in later if name not in cells}
    missing |= {} if "disturbed" in cells else {"disturbed": False}
    return cells.assign(problem=list(map(label, cells["data"], cells["days"])), **missing)


def _published(by_days: tuple[float, ...], data: str, days: int) -> float:
    return by_days[days - 1] if data == "pds" and days <= len(by_days) else np.nan


def _beside_the_paper(cells: pd.DataFrame) -> Iterator[str]:
    checked = cells[(cells["procs"] > 1) & ~cells["oversubscribed"]]
    rows = []
    for cell in checked.sort_values(["preconditioner", "procs", "days"]).itertuples():
        name, problem = cell.preconditioner, (cell.data, cell.days)
        sequent = _published(published.EFFICIENCY[name].get(cell.procs, ()), *problem)
        interval = f"{cell.efficiency_low:.2f} to {cell.efficiency_high:.2f}"
        rows.append(
            {
                "preconditioner": TITLES[name][1],
                "problem": cell.problem,
                "n": cell.procs,
                "measured E(n)": _two_places(cell.efficiency) + " (disturbed)" * cell.disturbed,
                "90% interval": "" if np.isnan(cell.efficiency_low) else interval,
                "machine's ceiling": _two_places(cell.ceiling),
                "serial % of T(1)": _two_places(100 * cell.serial_share),
                "modelled": _two_places(cell.efficiency_modelled),
                "model's error": _two_places(cell.efficiency_modelled - cell.efficiency, "+"),
                "paper E(n)": _two_places(sequent / 100),
                "mean CG": np.round(cell.cg_average),
                "paper mean CG": _published(published.PARALLEL_CG[name], *problem),
            }
        )
    if rows:
        yield "### Measured, modelled and the paper's"
        yield (
            "Wherever the cores allow a measurement. T(1) is "
            "that of the same tasks in a plain loop, with no threads."
        )
        yield markdown(pd.DataFrame(rows))


def _two_places(value: float, sign: str = "") -> str:
    return "" if np.isnan(value) else f"{value:{sign}z.2f}"


def _modelled(cells: pd.DataFrame, name: str) -> Iterator[str]:
    if cells["efficiency_modelled"].isna().all():
        return
    yield "Modelled efficiency, with what limits it most:"
    text = cells["efficiency_modelled"].map(_two_places) + ", " + cells["modelled_limit"]
    grid = cells.assign(text=text).pivot(index="procs", columns="problem", values="text")
    sequent = {n: _two_places(row[-1] / 100) for n, row in published.EFFICIENCY[name].items()}
    grid = grid[cells["problem"].unique()].assign(
        **{"the paper's largest": grid.index.map(sequent)}
    )
    yield markdown(grid.reset_index())
