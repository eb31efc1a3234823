"""A picture of how full the arcs are, or of how their flows have changed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ...errors import InputError
from ...formats.output import draft_of
from ...formats.text import PathLike
from ...runtime.arrays import Floats
from .fonts import fonts_for
from .maps import draw_map

_FORMATS = ("png", "svg", "pdf")
_MOST_USE = 150  # per cent, where the colours end
_CONGESTION = LinearSegmentedColormap.from_list(
    "congestion",
    [(0, "#4a98c9"), (0.3, "#8fc7a5"), (0.5, "#f2c14e"), (2 / 3, "#dd4b2a"), (1, "#4a0d2b")],
)
_CHANGES = LinearSegmentedColormap.from_list(
    "changes",
    [(0, "#17548f"), (0.45, "#8cbbdc"), (0.5, "#c8c8c8"), (0.55, "#eda283"), (1, "#a81626")],
)
_MOST_BARS = 25


def picture_format(path: PathLike) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    return kind


def plot(arcs: pd.DataFrame, ends: Floats, title: str, path: PathLike) -> None:
    """A map if `ends[arc, end, (x, y)]` places the arcs, and otherwise charts.

    It shows the `flow_change`, if the table has one, and otherwise the `utilisation`.
    """
    kind, placed = picture_format(path), np.isfinite(ends).all(axis=(1, 2))
    is_map = placed.any() and np.ptp(ends[placed], axis=(0, 1)).any()
    arcs = arcs.assign(**{end: list(map(printable, arcs[end])) for end in ("from", "to")})
    with fonts_for([*arcs["from"], *arcs["to"]]):
        figure = Figure(figsize=(10, 7), layout=None if is_map else "constrained")
        if is_map:
            _draw_map(figure, arcs[placed], ends[placed])
        elif "flow_change" in arcs:
            _draw_changes(figure, arcs)
        else:
            _draw_charts(figure, arcs, _use(arcs))
        figure.suptitle(title)
        with draft_of(path) as draft:
            figure.savefig(draft, format=kind, dpi=150)


def printable(label: Any) -> str:
    """SVG cannot hold a control character."""
    return "".join(each if each.isprintable() else " " for each in str(label)[:24])


def _use(arcs: pd.DataFrame) -> Floats:
    return 100 * arcs["utilisation"].where(arcs["capacity"] > 0, 0.0).to_numpy()


def _draw_map(figure: Figure, arcs: pd.DataFrame, ends: Floats) -> None:
    is_change = "flow_change" in arcs
    shade = arcs["flow_change"].to_numpy() if is_change else _use(arcs)
    order = np.argsort(np.abs(shade))  # so that what matters most lies on top
    shade, names = shade[order], arcs[["from", "to"]].to_numpy()[order].ravel().tolist()
    if is_change:
        most = np.abs(shade).max() or 1.0
        amount, what, label = np.abs(shade), "the size of the change", "change in flow"
        colouring = {"cmap": _CHANGES, "norm": Normalize(-most, most)}
    else:
        amount, what, label = arcs["flow"].to_numpy()[order], "the flow", "flow over capacity, %"
        colouring = {"cmap": _CONGESTION, "norm": Normalize(0, _MOST_USE)}
    lines = draw_map(figure, ends[order], names, amount, what, array=shade, **colouring)
    extend = "max" if not is_change and shade.max() > _MOST_USE else "neither"
    figure.colorbar(lines, figure.add_axes((0.89, 0.2, 0.02, 0.6)), label=label, extend=extend)


def _draw_bars(axes: Any, arcs: pd.DataFrame, values: Floats, colours: Any) -> None:
    names = [f"{a} \u2192 {b}" for a, b in zip(arcs["from"], arcs["to"], strict=True)]
    axes.barh(range(len(arcs)), values, color=colours)
    axes.set_yticks(range(len(arcs)), names, parse_math=False)


def _draw_changes(figure: Figure, arcs: pd.DataFrame) -> None:
    axes, top = figure.subplots(), arcs.iloc[np.argsort(arcs["flow_change"].abs())[-_MOST_BARS:]]
    change = top["flow_change"].to_numpy()
    _draw_bars(axes, top, change, _CHANGES(1.0 * (change > 0)))
    axes.set(title="The arcs that change most", xlabel="change in flow")


def _draw_charts(figure: Figure, arcs: pd.DataFrame, use: Floats) -> None:
    fullest, every = figure.subplots(1, 2)
    top = np.lexsort((arcs.get("shadow_price", use), use.round(4)))[-_MOST_BARS:]
    _draw_bars(fullest, arcs.iloc[top], use[top], "firebrick")
    fullest.set(title="The fullest arcs", xlabel="utilisation, %")
    limited = np.sort(use[np.isfinite(arcs["capacity"])])[::-1]
    every.stairs(limited, fill=True, color="grey")
    every.set(
        title="Every arc with a capacity", xlabel="arcs, fullest first", ylabel="utilisation, %"
    )
