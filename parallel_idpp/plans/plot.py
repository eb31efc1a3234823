"""A picture of a plan over time: service, stocks, and how full the lanes are."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..formats.output import draft_of
from ..formats.text import PathLike
from ..networks.answer.fonts import fonts_for
from ..networks.answer.plot import picture_format, printable
from .statement import Statement

_SERVICE = {"on time": "#4a98c9", "late": "#f2c14e", "unmet": "#dd4b2a"}
_MOST_SITES, _MOST_LANES, _MOST_TICKS = 8, 15, 14


def plot(
    plan: Statement,
    service: pd.DataFrame,
    storage: pd.DataFrame,
    lanes: pd.DataFrame,
    title: str,
    path: PathLike,
) -> None:
    """The tables number their sites, products and periods."""
    kind, sites = picture_format(path), [_text(site) for site in plan.sites]
    periods = [_text(period) for period in plan.periods.labels]
    with fonts_for([*sites, *periods, *set(lanes["lane"])]):
        figure = Figure(figsize=(10, 9), layout="constrained")
        top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2, 2, 3])
        service = service.assign(**{"on time": service.eval("demand - late - unmet")})
        weights = service[list(_SERVICE)].mul(plan.weight[service["product"]], axis=0)
        _stack(top, weights.groupby(service["period"]).sum(), list(_SERVICE.values()))
        top.set_ylabel("Demand, by weight")
        _stack(middle, _stocks(storage, sites), [f"C{n}" for n in range(_MOST_SITES + 1)])
        middle.set_ylabel("Stock, by weight")
        _draw_lanes(bottom, lanes, sites, len(periods))
        ticks = range(0, len(periods), -(-len(periods) // _MOST_TICKS))
        bottom.set_xticks(ticks, [periods[tick] for tick in ticks], rotation=45, ha="right")
        bottom.set_xlabel("Period")
        figure.suptitle(title)
        with draft_of(path) as draft:
            figure.savefig(draft, format=kind, dpi=150)


def _text(label: Any) -> str:
    return printable(label).replace("$", r"\$")


def _stack(axes: Any, amounts: pd.DataFrame, colours: list[str]) -> None:
    below = amounts.cumsum(axis=1) - amounts
    bars = [
        axes.bar(amounts.index, amounts.iloc[:, n], bottom=below.iloc[:, n], color=colours[n])
        for n in range(amounts.shape[1])
    ]
    if bars:
        axes.legend(bars, amounts.columns, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _stocks(storage: pd.DataFrame, sites: list[str]) -> pd.DataFrame:
    held = storage.pivot(index="period", columns="site", values="load")
    total = held.sum()
    largest = total[total > 0].nlargest(_MOST_SITES).index
    shown = held[largest].rename(columns=sites.__getitem__)
    others = held.drop(columns=largest).sum(axis=1).rename("other sites")
    return pd.concat([shown, others], axis=1) if others.any() else shown


def _draw_lanes(axes: Any, lanes: pd.DataFrame, sites: list[str], periods: int) -> None:
    """The fullest, as a share of their capacity. If none has one, the busiest, by their load."""
    limited = lanes[np.isfinite(lanes["capacity"]) & (lanes["capacity"] > 0)]
    rows = limited.eval("load = 100 * load / capacity") if len(limited) else lanes
    use = rows.pivot(index=["tail", "head", "lane"], columns="period", values="load")
    if use.empty:
        return
    use = use.loc[use.mean(axis=1).nlargest(_MOST_LANES).index].reindex(columns=range(periods))
    most, label = (100, "Lane's use, %") if len(limited) else (None, "Lane's load, by weight")
    image = axes.imshow(use, aspect="auto", cmap="YlOrRd", vmin=0, vmax=most, interpolation="none")
    names = [f"{sites[a]} \u2192 {sites[b]} {_text(lane)}".strip() for a, b, lane in use.index]
    axes.set_yticks(range(len(use)), names)
    axes.figure.colorbar(image, axes.inset_axes([1.02, 0, 0.02, 1]), label=label)
