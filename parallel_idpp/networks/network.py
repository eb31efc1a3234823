"""Multicommodity flow from tables, a NetworkX graph or files."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

from ..errors import InputError
from ..formats.text import PathLike, check_encoding, files_read
from ..options import METHODS, TRAFFIC_AIMS
from ..problem import Problem
from .answer.network_result import NetworkResult
from .answer.traffic_result import solve_traffic
from .answer.warm_start import matched
from .solving.arc_lp.formulation import ArcLp
from .solving.methods import has_whole_optimum, is_about_an_lp, settings_of, solve_model
from .solving.shortage import Inquiry
from .statement.changes import refuse_unheeded_movements
from .statement.io.tables.building import build
from .statement.io.tables.graph import arcs_of, coordinates_of, supplies_of
from .statement.io.tables.headings import ARCS, ARCS_WITHOUT_COSTS, ROADS, chosen_columns
from .statement.io.tables.sheets import File, Manner
from .statement.io.trips import is_trips_file, with_trips_from
from .statement.io.whole import read_whole
from .statement.model import Labels, Model
from .statement.settings import Settings
from .statement.traffic import TrafficClass


class Network:
    """Commodities to ship over arcs that they share. Give either `supplies` or `demands`.

    Each table is a DataFrame, or anything that makes one, such as a dict of columns.

    Args:
        arcs: Columns `from`, `to`, `cost`, and optionally a joint `capacity`, a joint `lower` bound
            and an `arc` label. For traffic also `time`, `b`, `power`, `delay`, `length`, `toll`.
        supplies: Columns `node`, `supply` (negative where flow is wanted), and optionally
            `commodity`.
        demands: Columns `origin`, `destination`, `demand`, and optionally `commodity`. Or a matrix
            of origins by destinations, or the name of an OMX or TNTP file.
        commodity_arcs: One commodity's own `cost`, `capacity` or `lower` bound on one arc. Columns
            `commodity`, and either `arc` or `from` and `to`.
        columns: Headings that are not understood, as in `{"capacity": "Max load"}`, and under
            "ignore" any that do not matter.
        decimal: "." or ",", to settle numbers such as 1,234 in cells of text.
        surplus: Whether a source may keep some of its supply.
        coordinates: Columns `node`, `x` and `y`, for a map.
        closed_zones: Whether flow may not pass through nodes at which trips begin or end.
        exact_labels: Whether labels such as "a" and "A", or "7" and "07", are meant to differ.
        **settings: The aim, and the other arguments of `replace`.

    Raises:
        InputError: If a table cannot be understood, or no path reaches a demand.

    Examples:
        >>> arcs = {"from": ["A", "A"], "to": ["B", "B"], "cost": [1, 2], "capacity": [4, 9]}
        >>> network = Network(arcs, demands={"origin": ["A"], "destination": ["B"], "demand": [6]})
        >>> round(network.solve().objective, 6)
        8.0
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
        coordinates: Any = None,
        closed_zones: bool = False,
        exact_labels: bool = False,
        **settings: Any,
    ) -> None:
        wanted = Settings.of(settings)
        given = (supplies is not None) + (demands is not None)
        if given > 1 or not (given or wanted.classes):
            raise InputError("a network needs either supplies or demands, and not both")
        matrix = demands.path if isinstance(demands, File) else demands
        role = (
            ROADS
            if wanted.aim in TRAFFIC_AIMS
            else ARCS
            if wanted.needs_costs
            else ARCS_WITHOUT_COSTS
        )
        with files_read() as files:
            is_table, manner = not is_trips_file(matrix), Manner.of(columns, decimal)
            tables = arcs, supplies, demands if is_table else None, commodity_arcs, coordinates
            reading = manner.chosen or {}, decimal, role, exact_labels
            model, labels, self._has_costs = build(*tables, *reading)
            model = dataclasses.replace(
                model, surplus=bool(surplus), has_plants=bool(surplus) and supplies is not None
            )
            if not is_table:
                model, labels = with_trips_from(model, labels, matrix, manner)
        self._settle(model, labels, files, wanted, closed_zones)

    def _settle(
        self,
        model: Model,
        labels: Labels,
        files: Sequence[PathLike],
        wanted: Settings,
        closed_zones: bool = False,
    ) -> None:
        with files_read() as further:
            self._model, labels = wanted.applied(model, labels, self._has_costs, closed_zones)
        self._labels = dataclasses.replace(labels, files=(*files, *further))

    def replace(
        self,
        *,
        aim: str | None = None,
        unmet_cost: float | None = None,
        demand_scale: float = 1.0,
        close: Any = None,
        toll_factor: float | None = None,
        distance_factor: float | None = None,
        delay: str | None = None,
        classes: Sequence[TrafficClass] | None = None,
        turns: Any = None,
    ) -> Self:
        """Make a changed copy. Whatever is not given stays as it is.

        Args:
            aim: The least "cost", the least "utilisation" of the fullest arc, or the most "flow".
                For traffic, the user "equilibrium" or the "system" optimum.
            unmet_cost: For the least cost: the price of each unit of demand that is not met.
            demand_scale: A factor for every demand, and every supply unless a `surplus` is allowed.
            close: Links to close, each as its `arc` label or as `(from, to)`.
            toll_factor: For traffic: the time that a unit of toll is worth. By default the file's
                own. It is needed if any link has a toll.
            distance_factor: The same for a unit of length. By default the file's own, or 0.
            delay: For traffic: "bpr" or "conical", for every link.
            classes: For traffic: the kinds of vehicle, whose demands replace the network's.
            turns: For traffic: a table or file with the columns `from`, `via`, `to` and `penalty`.
                A turn with no penalty is banned.

        Returns:
            The new network.

        Raises:
            InputError: If a setting does not suit the aim, or leaves a demand with no path.

        Examples:
            >>> town = Network.from_file("examples/town_net.tntp")
            >>> town.replace(aim="equilibrium", close=[(4, 5)]).solve().status
            'optimal'
        """
        rules = toll_factor, distance_factor, delay, classes, turns
        other = copy.copy(self)
        wanted = Settings(aim, unmet_cost, demand_scale, close, *rules)
        other._settle(self._model, self._labels, self._labels.files, wanted)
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
        columns: Mapping[str, Any] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        **settings: Any,
    ) -> Self:
        """Read a network in the TNTP, Repetita or planar format, or a GMNS folder.

        The default aim is the least cost, and for Repetita the least utilisation.

        Args:
            path: The file of links, or the folder.
            demands: The file of trips, which may be a table or OMX. By default the one beside it.
            through_zones: Whether traffic may pass through zones that the file closes.
            columns: For a table of trips, as in the constructor.
            decimal: For that table and a GMNS folder's, as in the constructor.
            encoding: That of any of those that is not in Unicode.
            **settings: The aim, and the other arguments of `replace`.

        Returns:
            The network.

        Raises:
            InputError: If a file cannot be read. The message names the line.

        Examples:
            >>> Network.from_file("examples/town_net.tntp", aim="equilibrium")
            <Network: 10 nodes, 17 arcs, 6 commodities>
        """
        network, wanted = cls.__new__(cls), Settings.of(settings)
        if wanted.aim is None and wanted.unmet_cost is not None:
            wanted = wanted._replace(aim="cost")
        with files_read() as files:
            manner = Manner.of(columns, decimal, encoding)
            model, labels = read_whole(path, demands, through_zones, not wanted.classes, manner)
        network._settle(model, labels, files, wanted)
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
        """Read the constructor's tables from CSV or .xlsx files.

        Args:
            arcs: The file of arcs.
            supplies: The file of supplies, unless there are `demands`.
            demands: The file of demands, which may be a matrix, OMX or TNTP.
            commodity_arcs: The file of commodities' own costs and limits.
            coordinates: The file of the nodes' places.
            encoding: That of any CSV file that is not in Unicode.
            **settings: The constructor's other arguments.

        Returns:
            The network.

        Raises:
            InputError: If a file cannot be understood. The message names the line or the cell.

        Examples:
            >>> Network.from_csv("examples/arcs.csv", demands="examples/demands.csv").solve().status
            'optimal'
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
        """Make an arc of each of a graph's edges, in order. An undirected edge is one each way.

        Args:
            graph: Any NetworkX graph. Its edges' other attributes count as the arcs' columns.
            supplies: As for the constructor. With no `demands` either, the nodes' attribute
                `demand` gives one commodity.
            demands: As for the constructor.
            cost: The edges' attribute that holds their cost. As in NetworkX, a missing one is 0.
            capacity: The attribute that holds their capacity.
            columns: Other attributes whose names are not understood.
            **settings: The constructor's other arguments.

        Returns:
            The network.

        Raises:
            InputError: If no edge has the attribute, or no path reaches a demand.

        Examples:
            >>> import networkx as nx
            >>> graph = nx.DiGraph([("A", "B", {"weight": 3})])
            >>> trips = {"origin": ["A"], "destination": ["B"], "demand": [2]}
            >>> round(Network.from_networkx(graph, demands=trips).solve().objective, 6)
            6.0
        """
        named = {"cost": (cost, "weight"), "capacity": (capacity, "capacity")}
        given = {field: name for field, (name, usual) in named.items() if name != usual}
        chosen = chosen_columns({**given, **(columns or {})})
        arcs = arcs_of(graph, chosen, settings.get("aim") in ("cost", None))
        if supplies is None and demands is None and not settings.get("classes"):
            supplies = supplies_of(graph, chosen)
        settings.setdefault("coordinates", coordinates_of(graph))
        columns = {field: list(names) for field, names in chosen.items()}
        return cls(arcs, supplies, demands=demands, columns=columns, **settings)

    def to_problem(self) -> Problem:
        """Write the network out as an LP, with a column for each commodity on each arc.

        Returns:
            The LP. Its columns are in the order of an answer's `flows`.

        Raises:
            InputError: If the aim is one of traffic, which is not linear.
            MemoryError: If the LP would not fit.

        Examples:
            >>> Network.from_file("examples/town_net.tntp").to_problem().shape
            (77, 102)
        """
        if self._model.assigns_traffic:
            raise InputError(f"the aim {self._model.aim!r} is not linear, so there is no LP")
        refuse_unheeded_movements(self._model)
        return ArcLp(self._model).problem

    def solve(self, **options: Any) -> NetworkResult:
        """Find the best flows for the aim.

        Args:
            **options: Those of `parallel_idpp.solve`. `method` may also be "paths", the default
                wherever that applies and pays. `start` is the answer for a similar network, or the
                name of a file to which one was saved. For traffic, `tol` is the relative gap.
                `vertex` is on by default where it is sure to give whole flows.

        Returns:
            The answer, whatever its status. For traffic it is a `TrafficResult`.

        Raises:
            InputError: If an option is not valid, or bans leave a trip with no route.

        Examples:
            >>> town = Network.from_file("examples/town_net.tntp", aim="equilibrium")
            >>> town.replace(demand_scale=1.1).solve(start=town.solve()).status
            'optimal'
        """
        return self._solved(options, explains=True)

    def _solved(self, options: dict[str, Any], explains: bool) -> NetworkResult:
        model, labels = self._model, self._labels
        settings, method, blocks = settings_of(options)
        earlier = matched(model, labels, options.get("start"))
        if model.assigns_traffic:
            if method in METHODS or settings.vertex or is_about_an_lp(settings, blocks):
                advice = "leave out method, linear_solver, presolve, blocks and vertex"
                raise InputError(f"the aim {model.aim!r} is not linear; {advice}")
            return solve_traffic(model, labels, settings, earlier)
        refuse_unheeded_movements(model)
        if "vertex" not in options and method in (None, METHODS[0]) and has_whole_optimum(model):
            settings = dataclasses.replace(settings, vertex=True)
        solution = solve_model(model, settings, method, blocks, earlier)
        return NetworkResult(model, labels, solution, Inquiry(settings, solution), explains)
