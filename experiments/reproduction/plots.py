"""The reproduction's pictures. Each is drawn from the same rows as its table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from matplotlib.figure import Figure

from ..reports.figures import BLUE, GREEN, GREY, ORANGE, PINK, SKY, plain, save
from .model.account import HEADINGS, USEFUL
from .preconditioners import heading, title
from .published import on_the_sequent
from .tables import account_layout, figure

_TINTS = {"measured": "#d7e8f5", "modelled": "#fbe9c6", "the paper": "#e8e8e8"}


def _with_papers(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(paper=[on_the_sequent(cell)[2] for cell in cells.itertuples()])


def plot_efficiency(cells: pd.DataFrame, path: Path) -> None:
    """The last problem in full, and the others as faint measured points."""
    names, last = cells["preconditioner"].unique(), cells["problem"].iloc[-1]
    picture = Figure(figsize=(max(10, 3.5 * len(names)), 4.6), layout="constrained")
    panels = picture.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for axes, preconditioner in zip(panels, names, strict=True):
        own = _with_papers(cells[cells["preconditioner"] == preconditioner])
        full, others = own[own["problem"] == last], own[own["problem"] != last]
        real, crowded = full[~full["oversubscribed"]], full[full["oversubscribed"]]
        others, cores = others[~others["oversubscribed"]], own["cores"].max()
        disturbed = own[own["disturbed"] & ~own["oversubscribed"]]
        axes.vlines(real["procs"], real["efficiency_low"], real["efficiency_high"], BLUE, lw=1)
        for rows, column, line, style, name in (
            (real, "efficiency", "o-", {"c": BLUE, "lw": 2, "zorder": 3}, "measured"),
            (real, "ceiling", "_", {"c": GREEN, "ms": 14, "mew": 2}, "the machine's ceiling"),
            (others, "efficiency", ".", {"c": SKY}, "measured, other problems"),
            (
                crowded,
                "efficiency",
                "o",
                {"c": BLUE, "mfc": "w"},
                f"measured, on {cores} cores only",
            ),
            (disturbed, "efficiency", "x", {"c": "black", "zorder": 4}, "disturbed by other work"),
            (full, "efficiency_modelled", "^--", {"c": ORANGE}, "modelled"),
            (full, "modelled_quiet", "v:", {"c": PINK}, "modelled, on quiet cores"),
            (full, "paper", "s:", {"c": GREY}, "the paper: Sequent S81"),
        ):
            if len(rows := rows.dropna(subset=column)):
                axes.plot(rows["procs"], rows[column], line, label=name, **style)
        axes.set(title=title(preconditioner), xlabel="workers n", xticks=sorted({*own["procs"]}))
        axes.grid(alpha=0.25)
    top = np.nanmax([1, *cells[["efficiency", "efficiency_high", "ceiling"]].max()])
    panels[0].set(ylabel="E(n) = T(1) / (n T(n))", ylim=(0, top + 0.1))
    keys = {line.get_label(): line for axes in panels for line in axes.lines}
    if keys:
        picture.legend([*keys.values()], [*map(str, keys)], loc="outside lower center", ncols=4)
    picture.suptitle(f"Parallel efficiency on {plain(last)}")
    save(picture, path)


def plot_account(accounts: pd.DataFrame, path: Path) -> None:
    """A bar for each problem and n, of what the workers lose. Negative shares go to the left."""
    shown = account_layout(accounts)
    picture = Figure(figsize=(10, 1.9 + 0.32 * len(shown)), layout="constrained")
    axes, right, left = picture.subplots(), np.zeros(len(shown)), np.zeros(len(shown))
    efficiency = "E(" + shown["n"].astype(str) + ") = " + shown[USEFUL] + "%"
    names = shown["preconditioner"] + ", " + shown["problem"].map(plain) + ": " + efficiency
    for cause, colour in zip(HEADINGS[1:], (ORANGE, BLUE, PINK, SKY, GREEN, GREY), strict=True):
        lost = pd.to_numeric(shown[cause]).to_numpy()
        axes.barh(names, lost, left=np.where(lost < 0, left, right), color=colour, label=cause)
        right, left = right + lost.clip(min=0), left + lost.clip(max=0)
    axes.plot(left + right, names, "D", c="black", ms=4, label="in all")
    axes.set(title="Where the workers lose time (measured)", xlabel="percent of n T(n)")
    axes.invert_yaxis()
    axes.axvline(0, color="black", lw=0.8)
    axes.grid(axis="x", alpha=0.25)
    picture.legend(loc="outside lower center", ncols=4)
    save(picture, path)


def plot_tables(cells: pd.DataFrame, path: Path) -> None:
    names, problems = cells["preconditioner"].unique(), cells["problem"].unique().tolist()
    widths = [3.4, *(max(1, len(name) / 8) for name in problems)]
    picture = Figure(figsize=(max(sum(widths), 8), 0.5 + 2.5 * len(names)), layout="constrained")
    for axes, name in zip(picture.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
        rows = list(_rows(_with_papers(cells[cells["preconditioner"] == name]), problems))
        table = axes.table(
            [[f"{what}, {source}", *texts] for what, source, texts in rows],
            [[_TINTS[source]] * len(widths) for _, source, _ in rows],
            colLabels=[heading(name), *map(plain, problems)],
            colWidths=widths,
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
    note = f"E(n) = T(1) / (n T(n)). Measured on {cells['cores'].max()} cores."
    note += " The paper's machine was a Sequent S81." * bool((cells["data"] == "pds").any())
    is_marked = bool((cells["disturbed"] & ~cells["oversubscribed"]).any())
    picture.supxlabel(note + " * Disturbed by other work." * is_marked, fontsize=10)
    save(picture, path)


def _rows(own: pd.DataFrame, problems: list[str]) -> Iterator[tuple[str, str, list[str]]]:
    """The most workers that the cores can measure, and then the most of all."""
    measurable, most = own["procs"][~own["oversubscribed"]].max(), own["procs"].max()
    wanted = [(f"T({n}) in seconds", "measured", n, "seconds") for n in sorted({1, measurable})]
    wanted += [
        ("The machine's ceiling", "measured", measurable, "ceiling"),
        (f"E({measurable})", "measured", measurable, "efficiency"),
        (f"E({measurable})", "the paper", measurable, "paper"),
    ]
    if most > measurable:
        wanted += [
            (f"E({most})", "modelled", most, "efficiency_modelled"),
            (f"E({most}) on quiet cores", "modelled", most, "modelled_quiet"),
            (f"E({most})", "the paper", most, "paper"),
        ]
    for what, source, count, column in wanted:
        texts = {
            cell.problem: "*" * (cell.disturbed and source == "measured") + text
            for cell in own[own["procs"] == count].itertuples()
            if (text := figure(getattr(cell, column), 3 if column == "seconds" else 2))
        }
        if texts or (count, column) == (1, "seconds"):
            yield what, source, [texts.get(name, "") for name in problems]


def plot_pattern(pattern: sp.csr_array, name: str, path: Path) -> None:
    picture = Figure(figsize=(6.4, 6.8), layout="constrained")
    axes = picture.subplots()
    axes.spy(pattern, markersize=0.35, color="black")
    axes.set_title(plain(name), fontsize=11)
    save(picture, path)


def plot_parameters(runs: pd.DataFrame, path: Path) -> None:
    """A panel for each parameter: all the CG iterations at each value, over those at the usual."""
    usual = runs[runs["parameter"] == "usual"].set_index(["problem", "preconditioner"])
    varied = runs[runs["parameter"] != "usual"].groupby("parameter", sort=False)
    picture = Figure(figsize=(11, 1 + 2.6 * -(-len(varied) // 4)), layout="constrained")
    for place, (parameter, own) in enumerate(varied, 1):
        axes = picture.add_subplot(-(-len(varied) // 4), min(len(varied), 4), place)
        for key, line in own.groupby(["problem", "preconditioner"], sort=False):
            ratio = line["cg_iterations"] / max(usual["cg_iterations"][key], 1)
            failed, name = line["status"] != "optimal", f"{plain(key[0])}, {title(key[1])}"
            (drawn,) = axes.plot(line["value"], ratio.mask(failed), "o-", ms=4, label=name)
            axes.plot(line["value"][failed], ratio[failed], "x", c=drawn.get_color())
        axes.axhline(1, color="black", lw=0.8)
        axes.set(xlabel=parameter, ylim=(0, None))
        axes.grid(alpha=0.25)
    picture.suptitle(
        "CG iterations in all, over those with the usual values. A cross did not solve."
    )
    picture.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(picture, path)
