"""The two pictures that the README shows: Tables 5 and 6, and speed against the peers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..problems.instances import label
from ..timing.contenders import OURS
from ..timing.preconditioners import TITLES
from . import published

_TINTS = {"measured": "#d7e8f5", "modelled": "#fbe9c6", "the paper": "#e8e8e8"}
_FAMILIES = {
    ".": ("Multicommodity flow, against HiGHS and Clp", "#0072B2"),
    "stochastic": ("Stochastic programs, against HiGHS", "#009E73"),
    "general": ("Energy and general LPs, against HiGHS", "#E69F00"),
}


def plot_tables(cells: pd.DataFrame, path: Path) -> None:
    names = cells["preconditioner"].unique()
    figure = Figure(figsize=(9.5, 0.5 + 2.3 * len(names)), layout="constrained")
    for axes, name in zip(figure.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
        own = cells[cells["preconditioner"] == name]
        days = sorted(own["days"].unique())
        rows = [
            [f"{what}, {source}", *texts, source] for what, source, texts in _rows(own, name, days)
        ]
        headings = [
            "Table {}: {}".format(*TITLES[name]),
            *(label(own["data"].iloc[0], d) for d in days),
        ]
        table = axes.table(
            [row[:-1] for row in rows],
            [[_TINTS[row[-1]]] * len(headings) for row in rows],
            colLabels=headings,
            colWidths=[3.4] + [1] * len(days),
            bbox=(0, 0, 1, 1),
        )
        table.auto_set_font_size(False)
        for (row, column), cell in table.get_celld().items():
            cell.set(edgecolor="white", fontsize=11)
            cell.set_text_props(
                ha="right" if column else "left", weight="normal" if row else "bold"
            )
            cell.PAD = 0.1 if column else 0.03
        axes.set_axis_off()
    cores = cells["cores"].max()
    note = (
        f"E(n) = T(1) / (n T(n)). Measured on {cores} cores. The paper's machine was a Sequent S81."
    )
    figure.supxlabel(note, fontsize=10)
    figure.savefig(path, dpi=110)


def _rows(own: pd.DataFrame, name: str, days: list[int]) -> Iterator[tuple[str, str, list[str]]]:
    """The most workers that the cores can measure, and then the most of all."""
    measurable, most = own["procs"][~own["oversubscribed"]].max(), own["procs"].max()

    def texts(procs: int, column: str, digits: int = 2) -> list[str]:
        values = own[own["procs"] == procs].set_index("days")[column].reindex(days)
        return ["" if np.isnan(value) else f"{value:.{digits}f}" for value in values]

    def papers(procs: int) -> Iterator[tuple[str, str, list[str]]]:
        if row := published.EFFICIENCY[name].get(procs):
            yield (
                f"E({procs})",
                "the paper",
                [f"{row[d - 1] / 100:.2f}" if d <= len(row) else "" for d in days],
            )

    for procs in sorted({1, measurable}):
        yield f"T({procs}) in seconds", "measured", texts(procs, "seconds", 3)
    yield "The machine's ceiling", "measured", texts(measurable, "ceiling")
    yield f"E({measurable})", "measured", texts(measurable, "efficiency")
    yield from papers(measurable)
    if most > measurable:
        yield f"E({most})", "modelled", texts(most, "efficiency_modelled")
        yield from papers(most)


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
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    axes, place, ticks = figure.subplots(), 0, dict[int, str]()
    for name, part in parts.items():
        title, colour = _FAMILIES[name]
        for number, row in enumerate(part.sort_values("ratio", ascending=False).itertuples()):
            style: dict[str, Any] = {"label": None if number else title}
            axes.bar(place, row.ratio - 1, bottom=1, color=colour, **style)
            text = f"{'>' * row.is_floor}{row.ratio:.1f}"
            axes.annotate(
                text,
                (place, max(row.ratio, 1)),
                (0, 2),
                textcoords="offset points",
                ha="center",
                size=9,
            )
            ticks[place], place = str(row.Index).lower(), place + 1
        place += 1
    axes.set(yscale="log", ylabel="the fastest peer's time over ours")
    axes.set_title("Above 1 we are faster. A bar with > is a floor: every peer was stopped there.")
    axes.set_xticks(
        [*ticks], [*ticks.values()], rotation=50, ha="right", rotation_mode="anchor", size=9
    )
    axes.set_yticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
    axes.minorticks_off()
    axes.axhline(1, color="black", lw=0.8)
    axes.margins(x=0.01, y=0.1)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)
