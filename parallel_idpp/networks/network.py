"""Multicommodity flow from tables, a NetworkX graph or files."""

import copy
import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any, Self

from ..errors import InputError
from ..formats.text import PathLike, check_encoding
from ..options import AIMS
from ..problem import Problem
from .answer import NetworkResult
from .arc_lp.formulation import ArcLp
from .io.files import read_network
from .io.tables.building import build
from .io.tables.graph import arcs_of, coordinates_of, supplies_of
from .io.tables.headings import chosen_columns
from .io.tables.sheets import File
from .model import Model
from .solving import aside, settings_of, solve_model
from .supplies import balanced, refuse_unreachable
from .warm_start import matched


class Network:
    """Commodities to ship over arcs that they share. Give either `supplies` or `demands`.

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
        aim: The least "cost", the least "utilisation" of the fullest arc, or the most "flow".
        unmet_cost: For the least cost: the price of each unit of demand that is not met.
        demand_scale: A factor for every supply and demand.
        coordinates: Columns `node`, `x` and `y`, for a map.
    """

    _model: Model
    _has_costs = True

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
        aim: str = "cost",
        unmet_cost: float | None = None,
        demand_scale: float = 1.0,
        coordinates: Any = None,
    ) -> None:
        tables = arcs, supplies, demands, commodity_arcs, coordinates
        needs_costs = aim in ("cost", None)
        model, self._labels, self._has_costs = build(
            *tables, chosen_columns(columns), decimal, needs_costs
        )
        self._settle(
            dataclasses.replace(model, surplus=bool(surplus)), aim, unmet_cost, demand_scale
        )

    def _settle(
        self, model: Model, aim: str | None, unmet_cost: float | None, scale: float
    ) -> None:
        aim = {None: model.aim, "utilization": "utilisation"}.get(aim, aim)
        if aim not in AIMS:
            raise InputError(f"aim must be one of {', '.join(AIMS)}, not {aim!r}")
        if unmet_cost is None:
            unmet_cost = model.unmet_cost if aim == "cost" else math.inf
        elif aim != "cost" or not (isinstance(unmet_cost, numbers.Real) and unmet_cost >= 0):
            raise InputError("unmet_cost must be a number, 0 or more, and needs the aim 'cost'")
        if not (isinstance(scale, numbers.Real) and 0 < scale < math.inf):
            raise InputError(f"demand_scale must be a positive number, not {scale!r}")
        if aim == "cost" and not self._has_costs:
            raise InputError("the aim 'cost' needs costs, and this network's arcs have none")
        model = balanced(
            dataclasses.replace(model, aim=aim, unmet_cost=float(unmet_cost)), self._labels
        )
        supplies = model.supplies._replace(amount=model.supplies.amount * float(scale))
        self._model = dataclasses.replace(model, supplies=supplies)
        if self._model.unmet_price == math.inf:
            refuse_unreachable(self._model, self._labels)

    def replace(
        self, *, aim: str | None = None, unmet_cost: float | None = None, demand_scale: float = 1.0
    ) -> Self:
        """A copy with another aim, or with its present demand scaled."""
        other = copy.copy(self)
        other._settle(self._model, aim, unmet_cost, demand_scale)
        return other

    def __repr__(self) -> str:
        model = self._model
        return f"<Network: {model.nodes} nodes, {model.arcs} arcs, {model.commodities} commodities>"

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        demands: PathLike | None = None,
        *,
        through_zones: bool = False,
        aim: str | None = None,
        unmet_cost: float | None = None,
        demand_scale: float = 1.0,
    ) -> Self:
        """A network in the TNTP, Repetita or planar format.

        Its `demands` are by default in the file beside it. `through_zones` lets traffic pass
        through TNTP's zones. The default aim is the least cost; for Repetita, least utilisation.
        """
        network = cls.__new__(cls)
        model, network._labels = read_network(path, demands, through_zones)
        network._settle(
            model, aim or (None if unmet_cost is None else "cost"), unmet_cost, demand_scale
        )
        return network

    @classmethod
    def from_csv(
        cls,
        arcs: PathLike,
        supplies: PathLike | None = None,
        *,
        demands: PathLike | None = None,
        commodity_arcs: PathLike | None = None,
        coordinates: PathLike | None = None,
        encoding: str | None = None,
        **settings: Any,
    ) -> Self:
        """The same tables from CSV or .xlsx files, with the constructor's other arguments.

        `encoding` is that of any CSV file that is not in Unicode.
        """
        check_encoding(encoding)
        files = [
            None if path is None else File(path, encoding)
            for path in (arcs, supplies, demands, commodity_arcs, coordinates)
        ]
        return cls(
            files[0],
            files[1],
            demands=files[2],
            commodity_arcs=files[3],
            coordinates=files[4],
            **settings,
        )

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
        arcs = arcs_of(graph, chosen, settings.get("aim") in ("cost", None))
        if supplies is None and demands is None:
            supplies = supplies_of(graph, chosen)
        settings.setdefault("coordinates", coordinates_of(graph))
        columns = {field: list(names) for field, names in chosen.items()}
        return cls(arcs, supplies, demands=demands, columns=columns, **settings)

    def to_problem(self) -> Problem:
        """The LP. Its columns are in the order of a result's `flows`."""
        return ArcLp(self._model).problem

    def solve(self, **options: Any) -> NetworkResult:
        """Takes the options of `parallel_idpp.solve`, where `method` may also be "paths".

        By default it routes by paths wherever that applies and pays. `start` is the answer to a
        similar network.
        """
        settings, method, blocks = settings_of(options)
        earlier = matched(self._model, self._labels, options.get("start"))
        solution = solve_model(self._model, settings, method, blocks, earlier)
        return NetworkResult._of(self._model, self._labels, solution, aside(settings, solution))
