"""The experiments' pictures."""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.figure import Figure

from ..problems.instances import label
from ..timing.account import HEADINGS, USEFUL
from ..timing.preconditioners import TITLES
from . import published
from .speedup_tables import account_layout

_BLUE, _ORANGE, _GREEN, _PINK, _GREY, _SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#555555",
    "#56B4E9",
)


def plot_efficiency(cells: pd.DataFrame, path: Path) -> None:
    """The largest problem in full, and the others as faint measured points."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    days, data, cores = cells["days"].max(), cells["data"].iloc[0], cells["cores"].iloc[0]
    names = cells["preconditioner"].unique()
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for axes, preconditioner in zip(panels, names, strict=True):
        own, title = cells[cells["preconditioner"] == preconditioner], TITLES[preconditioner][1]
        largest, others = own[own["days"] == days], own[own["days"] != days]
        real, crowded = largest[~largest["oversubscribed"]], largest[largest["oversubscribed"]]
        others = others[~others["oversubscribed"]]
        axes.plot(
            real["procs"], real["efficiency"], "o-", c=_BLUE, lw=2, label="measured", zorder=3
        )
        axes.vlines(real["procs"], real["efficiency_low"], real["efficiency_high"], _BLUE, lw=1)
        name = "the machine's ceiling: n independent solves"
        axes.plot(real["procs"], real["ceiling"], "_", c=_GREEN, ms=14, mew=2, label=name)
        if len(others):
            name = "measured, smaller problems"
            axes.plot(others["procs"], others["efficiency"], ".", c=_SKY, label=name)
        if len(crowded):
            name = f"measured, more workers than the {cores} cores"
            axes.plot(crowded["procs"], crowded["efficiency"], "o", c=_BLUE, mfc="w", label=name)
        axes.plot(
            largest["procs"], largest["efficiency_modelled"], "^--", c=_ORANGE, label="modelled"
        )
        sequent = {1: 100} | {n: row[-1] for n, row in published.EFFICIENCY[preconditioner].items()}
        name = "the paper: Sequent S81, its largest problem"
        axes.plot([*sequent], np.divide([*sequent.values()], 100), "s:", c=_GREY, label=name)
        axes.set(
            title=title, xlabel="workers n", ylim=(0, 1.1), xticks=sorted({*own["procs"], *sequent})
        )
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("E(n) = T(1) / (n T(n))")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(f"Parallel efficiency on {label(data, days)}")
    figure.savefig(path, dpi=110)


def plot_account(accounts: pd.DataFrame, path: Path) -> None:
    """A bar for each problem and n, of what the workers lose. A negative share is left out."""
    shown = account_layout(accounts)
    figure = Figure(figsize=(10, 1.9 + 0.32 * len(shown)), layout="constrained")
    axes, reached = figure.subplots(), np.zeros(len(shown))
    efficiency = "E(" + shown["n"].astype(str) + ") = " + shown[USEFUL] + "%"
    names = shown["preconditioner"] + ", " + shown["problem"] + ": " + efficiency
    for heading, colour in zip(
        HEADINGS[1:], (_ORANGE, _BLUE, _PINK, _SKY, _GREEN, _GREY), strict=True
    ):
        lost = shown[heading].astype(float).clip(lower=0).to_numpy()
        axes.barh(names, lost, left=reached, color=colour, label=heading)
        reached += lost
    axes.set(title="Where the workers lose time (measured)", xlabel="percent of n T(n)")
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.25)
    figure.legend(loc="outside lower center", ncols=6)
    figure.savefig(path, dpi=110)


def plot_pattern(pattern: sp.csr_array, title: str, path: Path) -> None:
    figure = Figure(figsize=(6.4, 6.8), layout="constrained")
    axes = figure.subplots()
    axes.spy(pattern, markersize=0.35, color="black")
    axes.set_title(title, fontsize=11)
    figure.savefig(path, dpi=120)


def plot_peers(table: pd.DataFrame, path: Path) -> None:
    """A group of bars for each problem. A hatched bar stopped at the time limit, or failed."""
    problems, solvers = table["problem"].unique(), table["solver"].unique()
    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplots(2, 1, sharex=True, height_ratios=[3, 2])
    width = 0.84 / len(solvers)
    colours = {"parallel-idpp": _BLUE, "parallel-idpp, 1 worker": _SKY}
    spare = iter([_ORANGE, _GREEN, _PINK, _GREY, "#D55E00", "#F0E442", "black"])
    for number, solver in enumerate(solvers):
        own = table[table["solver"] == solver].set_index("problem").reindex(problems)
        places = np.arange(len(problems)) + (number - (len(solvers) - 1) / 2) * width
        colour, solved = colours.get(solver) or next(spare), (own["status"] == "optimal").to_numpy()
        for axes, values in (
            (panels[0], own["seconds"].fillna(own["time_limit"])),
            (panels[1], own["peak_megabytes"]),
        ):
            axes.bar(places[solved], values[solved], width, color=colour, label=solver)
            axes.bar(places[~solved], values[~solved], width, fc="w", ec=colour, hatch="////")
    panels[0].set(yscale="log", ylabel="seconds (lower is better)")
    panels[0].set_title(
        "Measured solve time and peak memory. Hatched: not solved within the limit."
    )
    panels[0].legend(ncols=3, loc="upper left")
    panels[0].margins(y=0.25)
    panels[1].set(ylabel="peak memory, MB")
    panels[1].set_xticks(range(len(problems)), problems, rotation=30, ha="right", size=9)
    for axes in panels:
        axes.grid(axis="y", alpha=0.25)
    figure.savefig(path, dpi=100)
