"""A picture of how full the arcs are."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...errors import InputError
from ...formats.output import draft_of
from ...formats.text import PathLike
from ...runtime.arrays import Floats

_FORMATS = ("png", "svg", "pdf")
_COLOURS = "YlOrRd"
_MOST_BARS = 25


def picture_format(path: PathLike) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    return kind


def plot(arcs: pd.DataFrame, ends: Floats | None, title: str, path: PathLike) -> None:
    """A map if `ends[arc, end, (x, y)]` places the arcs, and otherwise charts of the fullest."""
    kind, figure = picture_format(path), Figure(figsize=(10, 7), layout="constrained")
    use = 100 * arcs["utilisation"].where(arcs["capacity"] > 0, 0.0).to_numpy()
    placed = (
        np.zeros(0, int) if ends is None else np.flatnonzero(np.isfinite(ends).all(axis=(1, 2)))
    )
    if ends is not None and placed.size and np.ptp(ends[placed], axis=(0, 1)).any():
        order = placed[np.argsort(use[placed])]
        _draw_map(figure, ends[order], use[order], arcs["flow"].to_numpy()[order])
    else:
        _draw_charts(figure, arcs, use)
    figure.suptitle(title)
    with draft_of(path) as draft:
        figure.savefig(draft, format=kind, dpi=150)


def _draw_map(figure: Figure, ends: Floats, use: Floats, flow: Floats) -> None:
    """Each arc is drawn a little to its right, so that both directions of a road show."""
    along, thinness = ends[:, 1] - ends[:, 0], min(1.0, 30 / np.sqrt(len(ends)))
    aside = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    lines: Any = ends + (0.003 * thinness * np.ptp(ends, axis=(0, 1)).max() * aside)[:, None]
    axes, widths = figure.subplots(), thinness * (0.8 + 2.5 * flow / (flow.max() or 1.0))
    axes.add_collection(LineCollection(lines, colors="0.75", linewidths=widths + 0.5 * thinness))
    coloured = LineCollection(lines, array=use, cmap=_COLOURS, linewidths=widths)
    coloured.set_clim(0, max(100.0, use.max()))
    axes.add_collection(coloured)
    axes.autoscale()
    axes.set_aspect("equal", "datalim")
    axes.set_axis_off()
    figure.colorbar(coloured, label="utilisation, % (the width shows the flow)", shrink=0.7)


def _draw_charts(figure: Figure, arcs: pd.DataFrame, use: Floats) -> None:
    fullest, every = figure.subplots(1, 2)
    top = np.lexsort((arcs["shadow_price"], use.round(4)))[-_MOST_BARS:]
    names = [
        f"{a} \u2192 {b}"[:50]
        for a, b in zip(arcs["from"].iloc[top], arcs["to"].iloc[top], strict=True)
    ]
    fullest.barh(range(len(top)), use[top], color="firebrick")
    fullest.set_yticks(range(len(top)), names, parse_math=False)
    fullest.set(title="The fullest arcs", xlabel="utilisation, %")
    limited = np.sort(use[np.isfinite(arcs["capacity"])])[::-1]
    every.stairs(limited, fill=True, color="grey")
    every.set(
        title="Every arc with a capacity", xlabel="arcs, fullest first", ylabel="utilisation, %"
    )
