"""Pictures of our speed beside the peers'."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..reports.figures import BLUE, GREEN, GREY, ORANGE, PINK, SKY
from .contenders import OURS

_COLOURS = {
    OURS: BLUE,
    f"{OURS}, 1 worker": SKY,
    "Clp dual simplex": GREY,
    "HiGHS dual simplex": ORANGE,
    "HiGHS HiPO": GREEN,
    "HiGHS IPX": PINK,
}
_FAMILIES = {
    ".": ("Multicommodity flow, against HiGHS and Clp", BLUE),
    "plans": ("Generated plans, against HiGHS and Clp", PINK),
    "stochastic": ("Stochastic programs as one LP, against HiGHS", GREEN),
    "general": ("Energy and general LPs, against HiGHS", ORANGE),
}


def plot_peers(table: pd.DataFrame, path: Path) -> None:
    """A group of bars for each problem. A hatched bar stopped at the time limit, or failed."""
    problems, solvers = table["problem"].unique(), table["solver"].unique()
    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplots(2, 1, sharex=True, height_ratios=[3, 2])
    width = 0.84 / len(solvers)
    colours = [_COLOURS.get(solver, "black") for solver in solvers]
    for number, (solver, colour) in enumerate(zip(solvers, colours, strict=True)):
        own = table[table["solver"] == solver].set_index("problem").reindex(problems)
        places = np.arange(len(problems)) + (number - (len(solvers) - 1) / 2) * width
        solved = (own["status"] == "optimal").to_numpy()
        for axes, values in (
            (panels[0], own["seconds"].fillna(own["time_limit"])),
            (panels[1], own["peak_megabytes"]),
        ):
            axes.bar(places[solved], values[solved], width, color=colour)
            axes.bar(places[~solved], values[~solved], width, fc="w", ec=colour, hatch="////")
    panels[0].set(yscale="log", ylabel="seconds (lower is better)")
    panels[0].set_title(
        "Measured solve time and peak memory. Hatched: not solved within the limit."
    )
    # A solver that solved nothing has no filled bar to lend the legend its colour.
    panels[0].legend([Patch(color=each) for each in colours], solvers, ncols=3, loc="upper left")
    panels[0].margins(y=0.25)
    panels[1].set(ylabel="peak memory, MB")
    panels[1].set_xticks(range(len(problems)), problems, rotation=30, ha="right", size=9)
    for axes in panels:
        axes.grid(axis="y", alpha=0.25)
    figure.savefig(path, dpi=100)


def speed_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """For each problem, the fastest peer's time over ours. If all were stopped, it is a floor."""
    ours = table[table["solver"] == OURS].set_index("problem")["seconds"].dropna()
    peers = table[~table["solver"].str.startswith(OURS)]
    solved = peers.groupby("problem")["seconds"].min()
    stopped = peers[peers["status"] == "time_limit"].groupby("problem")["time_limit"].min()
    ratio = solved.fillna(stopped).reindex(ours.index) / ours
    return pd.DataFrame({"ratio": ratio, "is_floor": solved.reindex(ours.index).isna()}).dropna()


def plot_speed(folder: Path, path: Path) -> None:
    files = {name: file for name in _FAMILIES if (file := folder / name / "peers.csv").exists()}
    parts = {name: speed_ratios(pd.read_csv(file)) for name, file in files.items()}
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    axes, place, ticks = figure.subplots(), 0, dict[int, str]()
    for name, part in parts.items():
        title, colour = _FAMILIES[name]
        for number, row in enumerate(part.sort_values("ratio", ascending=False).itertuples()):
            style: dict[str, Any] = {"label": None if number else title}
            axes.bar(place, row.ratio - 1, bottom=1, color=colour, **style)
            text = f"{'>' * row.is_floor}{row.ratio:.{int(row.ratio < 10)}f}"
            axes.annotate(
                text,
                (place, max(row.ratio, 1)),
                (0, 2),
                textcoords="offset points",
                ha="center",
                size=8,
            )
            ticks[place], place = str(row.Index).lower(), place + 1
        place += 1
    axes.set(yscale="log", ylabel="the fastest peer's time over ours")
    axes.set_title("Above 1 we are faster. A bar with > is a floor: every peer was stopped there.")
    axes.set_xticks(
        [*ticks], [*ticks.values()], rotation=50, ha="right", rotation_mode="anchor", size=9
    )
    axes.set_yticks([0.5, 1, 2, 4, 8], ["0.5", "1", "2", "4", "8"])
    axes.minorticks_off()
    axes.axhline(1, color="black", lw=0.8)
    axes.margins(x=0.01, y=0.1)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)
