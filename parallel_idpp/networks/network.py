"""Multicommodity flow from tables, a NetworkX graph or files."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..formats.text import PathLike, check_encoding
from ..options import Options
from ..problem import Problem
from ..result import Result, Status
from ..solver import solve, solve_with, workers_for
from .arc_lp import ArcLp
from .bottlenecks import bottleneck_table, elastic, in_words
from .supplies import balanced, refuse_unreachable
from .tables.building import build
from .tables.graph import arcs_of, supplies_of
from .tables.headings import chosen_columns
from .tables.sheets import File


@dataclass(frozen=True, eq=False)
class NetworkResult:
    """`flows` has a row for each commodity on each arc, and `arcs` one for each arc.

    An arc's `shadow_price` is at least the cost saved by one more unit of its joint capacity, and
    at most the cost of one unit less. If the demand does not fit, `bottlenecks` says what would.
    """

    flows: pd.DataFrame
    arcs: pd.DataFrame
    result: Result
    bottlenecks: pd.DataFrame | None = None

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def objective(self) -> float:
        return self.result.objective


class Network:
    """Ship every commodity at least total cost. Give either `supplies` or `demands`.

    Args:
        arcs: Columns `from`, `to`, `cost`, and optionally a joint `capacity`, a joint `lower` bound
            and an `arc` label.
        supplies: Columns `node`, `supply` (negative where flow is wanted), and optionally
            `commodity`.
        demands: Columns `origin`, `destination`, `demand`, and optionally `commodity`. Or a matrix
            of origins by destinations.
        commodity_arcs: One commodity's own `cost`, `capacity` or `lower` bound on one arc. Columns
            `commodity`, and either `arc` or `from` and `to`.
        columns: Headings that are not understood, as in {"capacity": "Max load"}.
        decimal: "." or ",", to settle numbers such as 1,234 in cells of text.
        surplus: Whether a source may keep some of its supply.
    """

    def __init__(
        self,
        arcs: Any,
        supplies: Any = None,
        *,
        demands: Any = None,
        commodity_arcs: Any = None,
        columns: Mapping[str, Any] | None = None,
        decimal: str | None = None,
        surplus: bool = False,
    ) -> None:
        chosen = chosen_columns(columns)
        model, self._labels = build(arcs, supplies, demands, commodity_arcs, chosen, decimal)
        self._model = balanced(dataclasses.replace(model, surplus=bool(surplus)), self._labels)
        refuse_unreachable(self._model, self._labels)

    @classmethod
    def from_csv(
        cls,
        arcs: PathLike,
        supplies: PathLike | None = None,
        *,
        demands: PathLike | None = None,
        commodity_arcs: PathLike | None = None,
        encoding: str | None = None,
        **settings: Any,
    ) -> Self:
        """The same tables from CSV or .xlsx files, with the constructor's other arguments.

        `encoding` is that of any CSV file that is not in Unicode.
        """
        check_encoding(encoding)
        files = [
            None if path is None else File(path, encoding)
            for path in (arcs, supplies, demands, commodity_arcs)
        ]
        return cls(files[0], files[1], demands=files[2], commodity_arcs=files[3], **settings)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        supplies: Any = None,
        *,
        demands: Any = None,
        cost: str = "weight",
        capacity: str = "capacity",
        columns: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> Self:
        """Arcs from a graph's edges, in order. An undirected edge is one arc each way.

        `cost` and `capacity` name edge attributes. As in NetworkX, a missing cost is 0. With no
        `supplies` or `demands`, the nodes' attribute `demand` gives one commodity.
        """
        named = {"cost": (cost, "weight"), "capacity": (capacity, "capacity")}
        given = {field: name for field, (name, usual) in named.items() if name != usual}
        chosen = chosen_columns({**given, **(columns or {})})
        arcs = arcs_of(graph, chosen)
        if supplies is None and demands is None:
            supplies = supplies_of(graph, chosen)
        columns = {field: list(names) for field, names in chosen.items()}
        return cls(arcs, supplies, demands=demands, columns=columns, **settings)

    def to_problem(self) -> Problem:
        """The LP. Its columns are in the order of a result's `flows`."""
        return ArcLp(self._model).problem

    def solve(self, **options: Any) -> NetworkResult:
        """Takes the options of `parallel_idpp.solve`."""
        model, labels, lp = self._model, self._labels, ArcLp(self._model)
        blocks, bottlenecks = options.pop("blocks", None), None
        settings = Options(**options)
        result = solve_with(lp.problem, settings, workers_for(settings), blocks, lp.tidied)
        if result.status == Status.INFEASIBLE:
            question, changes = elastic(lp)
            left = options.get("time_limit") and max(options["time_limit"] - result.seconds, 0)
            answer = solve(question, workers=options.get("workers"), time_limit=left)
            if answer.status in (Status.OPTIMAL, Status.INFEASIBLE):
                amounts = answer.x[lp.problem.shape[1] :] * (answer.status == Status.OPTIMAL)
                changes = changes._replace(amount=changes.amount * amounts)
                bottlenecks = bottleneck_table(changes, labels)
                message = f"The demand does not fit. {in_words(bottlenecks)}"
                result = dataclasses.replace(result, message=message)
        flows = labels.arcs.iloc[np.tile(np.arange(model.arcs), model.commodities)]
        flows = flows.reset_index(drop=True).assign(flow=result.x)
        flows.insert(0, "commodity", labels.commodities.repeat(model.arcs).infer_objects())
        total = lp.flows(result.x).sum(axis=0)
        arcs = labels.arcs.assign(
            flow=total,
            capacity=model.capacity,
            utilisation=np.divide(
                total, model.capacity, out=np.ones_like(total), where=model.capacity > 0
            ),
            shadow_price=np.maximum(lp.prices(result.duals), 0.0),
        )
        if model.lower.any():
            arcs["lower"] = model.lower
        return NetworkResult(flows, arcs, result, bottlenecks)
