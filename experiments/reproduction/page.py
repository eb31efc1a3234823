"""The sections on the paper in a folder's page of results."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ..reports.markdown import inert, markdown
from ..reports.outputs import read_csv
from .preconditioners import heading, title
from .tables import account_layout, backend_layout, figure, footnotes, full_layout, read_cells

SERIAL_TABLES = "sizes", "answers", "direct method and PCG, one run each", "mean CG iterations"


def speedup_section(folder: Path) -> Iterator[str]:
    cells = read_cells(folder / "speedup.csv")
    settings = json.loads((folder / "speedup.json").read_text())["settings"]
    yield "## The paper's parallel results"
    if (folder / "tables.png").exists():
        yield "![The efficiencies in brief](tables.png)"
    yield "![Efficiency against workers](efficiency.png)"
    for name, own in cells.groupby("preconditioner", sort=False):
        yield f"### {inert(heading(name))}, measured"
        yield markdown(full_layout(own), has_names=True)
        yield from map(inert, footnotes(own))
    yield from _bench(cells[(cells["procs"] > 1) & cells["efficiency_modelled"].notna()])
    if (folder / "backends.csv").exists():
        yield "### The back ends"
        yield "Median times of the same tasks, measured in turn. Any change of bits is marked."
        yield markdown(backend_layout(read_cells(folder / "backends.csv")))
    if settings.get("profile", True) and (folder / "account.csv").exists():
        yield "### Where the efficiency goes"
        yield "![What the workers lose, by cause](account.png)"
        yield (
            "Percent of all n workers' time. The useful work is the table's E(n). Traffic and "
            "jitter are what is left when the other causes are taken out, so noise can make them "
            "negative."
        )
        yield markdown(account_layout(read_cells(folder / "account.csv")))
    if settings.get("profile", True) and (folder / "profile.csv").exists():
        yield "### Where the time goes"
        yield (
            "Median seconds of profiled solves, with tasks averaged over the workers. Waiting "
            "includes the timers."
        )
        yield markdown(read_csv(folder / "profile.csv").drop(columns=["days", "data"]))


def _bench(cells: pd.DataFrame) -> Iterator[str]:
    """Every cell that checks the model, and each problem's most workers."""
    most = cells.groupby(["problem", "preconditioner"])["procs"].transform("max")
    rows = []
    for cell in cells[~cells["oversubscribed"] | (cells["procs"] == most)].itertuples():
        measured = float("nan") if cell.oversubscribed else cell.efficiency
        rows.append(
            {
                "preconditioner": title(cell.preconditioner),
                "problem": cell.problem,
                "n": cell.procs,
                "measured E(n)": figure(measured, 2)
                + " (disturbed)" * (cell.disturbed and measured > 0),
                "modelled": figure(cell.efficiency_modelled, 2),
                "model's error": figure(cell.efficiency_modelled - measured, 2, "+"),
                "greatest loss": cell.modelled_limit,
                "on quiet cores": figure(cell.modelled_quiet, 2),
                "with costs doubled": figure(cell.modelled_doubled, 2),
                "ns for a line": figure(cell.modelled_line_ns, 0),
                "ns for a number": figure(cell.modelled_number_ns, 1),
                "serial % of T(1)": figure(100 * cell.serial_share, 2),
            }
        )
    if rows:
        yield "### The model"
        yield (
            "The scheduler's own source on simulated cores, whose costs of moving data were "
            "measured here. `modelled` also has this machine's jitter and ceiling. Quiet cores "
            "have neither, and the next column doubles their costs."
        )
        yield markdown(pd.DataFrame(rows).sort_values(["preconditioner", "n"], kind="stable"))


def paper_section(folder: Path) -> Iterator[str]:
    yield "## The paper's serial results"
    yield "One worker, with RCM over the whole matrix. The paper used an Astronautics ZS-1."
    for number, name in enumerate(SERIAL_TABLES, 1):
        yield f"### Table {number}: {name}"
        yield markdown(read_csv(folder / f"table{number}.csv").drop(columns="data"))
    yield "### Figure 1"
    yield "![The pattern of the normal matrix](figure1.png)"
    yield markdown(read_csv(folder / "figure1.csv").drop(columns="data"))


def study_layout(runs: pd.DataFrame) -> pd.DataFrame:
    """A column for each problem: the Newton steps, and the mean CG iterations in one."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for run in runs.itertuples():
        setting = (
            "the usual values" if run.parameter == "usual" else f"{run.parameter} = {run.value}"
        )
        key = title(run.preconditioner), setting
        counts = f"{run.iterations} x {run.cg_iterations / max(run.iterations, 1):.0f}"
        row = rows.setdefault(key, {"preconditioner": key[0], "setting": setting})
        row[run.problem] = counts if run.status == "optimal" else run.status
    return pd.DataFrame(rows.values()).sort_values("preconditioner", kind="stable")


def parameters_section(folder: Path) -> Iterator[str]:
    yield "## The paper's open parameters"
    yield "![CG iterations against each parameter](parameters.png)"
    yield "Newton steps, times the mean CG iterations in one. One parameter changes at a time."
    runs = read_csv(folder / "parameters.csv", dtype={"problem": str, "value": str})
    yield markdown(study_layout(runs), has_names=True)
