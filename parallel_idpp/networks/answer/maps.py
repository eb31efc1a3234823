"""Arcs on a map, each to the right of its direction of travel, with a width and a colour."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...runtime.arrays import Floats

_MOST_NAMES = 60
_WIDEST = 11.0  # points, on a small network
_MARGIN = 0.06


def draw_map(
    figure: Figure, ends: Floats, names: list[str], amount: Floats, what: str, **colouring: Any
) -> LineCollection:
    """`ends` is [arc, end, (x, y)], with `names` in that order. Width shows the `amount`."""
    axes = figure.add_axes((0.01, 0.08, 0.86, 0.85))
    widest = _WIDEST * min(1.0, (80 / len(ends)) ** 0.3)
    low, high = ends.min(axis=(0, 1)), ends.max(axis=(0, 1))
    points = axes.get_position().size * figure.get_size_inches() * 72
    per_point = (1 + 2 * _MARGIN) * np.max((high - low) / points)
    reach = per_point * points / 2
    axes.set(
        xlim=(low + high)[0] / 2 + reach[0] * np.array([-1, 1]),
        ylim=(low + high)[1] / 2 + reach[1] * np.array([-1, 1]),
    )
    axes.set_axis_off()

    along, per_unit = ends[:, 1] - ends[:, 0], widest / (amount.max() or 1.0)
    right = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-300)[:, None]
    shifted: Any = (
        ends + (per_point * (per_unit * amount / 2 + widest / 20)[:, None] * right)[:, None]
    )
    axes.add_collection(LineCollection(list(ends), colors="0.7", linewidths=widest / 16))
    lines = LineCollection(shifted, linewidths=per_unit * amount, **colouring)
    axes.add_collection(lines)

    places = dict(zip(names, ends.reshape(-1, 2), strict=True))
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": "0.3"}
    for name, (x, y) in places.items() if len(places) <= _MOST_NAMES else ():
        axes.text(x, y, name, ha="center", va="center", fontsize=10, bbox=box, parse_math=False)
    samples = [v for v in MaxNLocator(4).tick_values(0, amount.max()) if 0 < v <= amount.max()]
    if samples:
        keys = [
            Line2D([], [], color="0.4", lw=per_unit * v, solid_capstyle="butt") for v in samples
        ]
        title = f"The width shows {what}. Each direction is drawn on its right."
        figure.legend(
            keys,
            [f"{v:,g}" for v in samples],
            title=title,
            loc="lower center",
            ncols=4,
            frameon=False,
        )
    return lines
