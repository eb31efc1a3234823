"""The answer of a traffic assignment, with the tables that planners take away from one."""

import dataclasses
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...options import Options
from ...result import Result, Status
from ...runtime.arrays import Floats, Ints
from ...runtime.memory import require_memory
from ...runtime.threads.workers import Workers
from ..solving.equilibrium.assignment import NoRoute
from ..solving.equilibrium.delays import Delays
from ..solving.equilibrium.roads import Roads
from ..solving.equilibrium.run import assign
from ..solving.equilibrium.skims import skim
from ..solving.methods import Earlier
from ..solving.routes import Routes, Tally, tally
from ..solving.shortage import Inquiry
from ..statement.changes import traffic_in
from ..statement.io.links import find_links
from ..statement.io.trips import zones_of
from ..statement.model import Labels, Model, quoted
from ..statement.traffic import Traffic, Vehicles
from .network_result import BYTES_FOR_A_FLOW, NetworkResult


class SelectLink(NamedTuple):
    """The traffic that uses some links, from `TrafficResult.select_link`.

    Attributes:
        flows: Each link's `flow` of that traffic, in car units.
        trips: Each `origin` and `destination` that sends some, and how many `trips`, in vehicles.
    """

    flows: pd.DataFrame
    trips: pd.DataFrame


class TrafficResult(NetworkResult):
    """What `Network.solve` returns for the aims "equilibrium" and "system".

    It has the tables of any `NetworkResult` too. A link's flow is in car units, and the flow of a
    route or a pair is in vehicles.

    Examples:
        >>> answer = Network.from_file("examples/town_net.tntp", aim="equilibrium").solve()
        >>> list(answer.skims)
        ['origin', 'destination', 'time', 'distance', 'cost']
    """

    @property
    def _traffic(self) -> Traffic:
        return traffic_in(self._model)

    @cached_property
    def _delays(self) -> Delays:
        return Delays(self._traffic, self._solution.load)

    @cached_property
    def _roads(self) -> Roads:
        return Roads(self._model)

    @property
    def _times(self) -> Floats:
        return np.where(
            self._traffic.is_open, self._traffic.empty_time + self._delays.delay, np.nan
        )

    @cached_property
    def _zone_of(self) -> Ints:
        zones, zone_of = zones_of(self._model, self._labels), np.zeros(self._model.nodes, int)
        zone_of[zones.leaving] = zone_of[zones.arriving] = np.arange(len(zones.names))
        return zone_of

    def _with_class(self, table: pd.DataFrame, kind: Ints) -> pd.DataFrame:
        if self._traffic.class_of is not None:
            table.insert(0, "class", pd.Index([each.name for each in self._traffic.classes])[kind])
        return table

    def _pair_table(self, commodity: Ints, origin: Ints, destination: Ints) -> pd.DataFrame:
        return self._with_class(
            super()._pair_table(commodity, origin, destination), self._traffic.classes_of(commodity)
        )

    def _flow_table(self, commodity: Ints, arc: Ints, flow: Floats) -> pd.DataFrame:
        return self._with_class(
            super()._flow_table(commodity, arc, flow), self._traffic.classes_of(commodity)
        )

    @property
    def result(self) -> Result:  # type: ignore[override]
        """There is none, since the problem is not linear. This raises an `InputError`."""
        raise InputError(f"the aim {self._model.aim!r} is not linear, so there is no LP")

    @cached_property
    def _tally(self) -> Tally:
        """With each route's cost at these flows."""
        routes = self._roads.with_turns(self._routes)
        costs = self._roads.route_costs(routes, self._delays.delay)
        cost = costs[self._traffic.classes_of(routes.commodity), np.arange(len(routes.flow))]
        with np.errstate(all="ignore"):
            return tally(self._model, self._routes)._replace(cost=cost)

    def _loads(self, routes: Routes) -> dict[str, Floats]:
        """In car units, and then each class's in vehicles."""
        classes, kind = self._traffic.classes, self._traffic.classes_of(routes.commodity)
        each = [
            np.bincount(
                routes.arcs,
                (routes.flow * (kind == number)).repeat(np.diff(routes.first)),
                self._model.arcs,
            )
            for number in range(len(classes))
        ]
        loads = {"flow": np.array([vehicles.pce for vehicles in classes]) @ each}
        if self._traffic.class_of is not None:
            loads |= {
                f"flow_{vehicles.name}": load for vehicles, load in zip(classes, each, strict=True)
            }
        return loads

    @cached_property
    def arcs(self) -> pd.DataFrame:
        """Each link's `flow`, `capacity`, `utilisation`, `time`, `cost` and flow by class."""
        traffic, load = self._traffic, self._solution.load
        by_class = {} if traffic.class_of is None else self._loads(self._routes)
        return self._labels.arcs.assign(**by_class | {"flow": load}).assign(
            capacity=traffic.capacity,
            utilisation=np.divide(load, traffic.capacity, out=0 * load, where=traffic.capacity > 0),
            time=self._times,
            cost=self._times + traffic.charge(Vehicles()),
        )

    @cached_property
    def skims(self) -> pd.DataFrame:
        """The `time`, `distance` and `cost` of travel between every two zones.

        The time and distance are the mean over a pair's trips, or if it has none those of a
        cheapest route. Each is 0 within a zone, and infinite where there is no route.
        """
        zones, roads, traffic = zones_of(self._model, self._labels), self._roads, self._traffic
        count, workers = len(zones.names), Workers.chosen(self._inquiry.options.workers)
        require_memory(
            BYTES_FOR_A_FLOW * count**2 * len(roads.costs), "the table of skims", "use fewer zones"
        )
        delay, turns = self._delays.delay, np.zeros(len(roads.penalty))
        time = np.append(traffic.empty_time + delay, roads.penalty)
        length = np.append(traffic.length, turns)
        ends = {"origin": zones.names.repeat(count), "destination": np.tile(zones.names, count)}
        tables, routes = [], roads.with_turns(self._routes)
        for number, vehicles in enumerate(traffic.classes):
            cost = roads.costs[number] + np.append(delay, turns)
            cost[vehicles.barred] = np.inf
            measures = np.array([cost, time, length])
            sums = skim(
                roads.model, measures, zones.leaving, roads.arriving[zones.arriving], workers
            )
            used = routes.take(np.flatnonzero(traffic.classes_of(routes.commodity) == number))
            origin, destination = roads.without_turns(used).ends(self._model)
            cells = self._zone_of[origin], self._zone_of[destination]
            totals = np.zeros_like(sums)
            amounts = np.ones(len(used.flow)), used.sums(time), used.sums(length)
            for total, amount in zip(totals, amounts, strict=True):
                np.add.at(total, cells, used.flow * amount)
            np.divide(totals[1:], totals[0], out=sums[1:], where=totals[0] > 0)
            sums[:, range(count), range(count)] = 0.0
            table = pd.DataFrame(ends).assign(
                time=sums[1].ravel(), distance=sums[2].ravel(), cost=sums[0].ravel()
            )
            tables.append(self._with_class(table, np.full(len(table), number)))
        return pd.concat(tables, ignore_index=True).infer_objects()

    @cached_property
    def tolls(self) -> pd.DataFrame | None:
        """Each link's marginal-cost `toll`, in units of time, and its `flow` at the system optimum.

        Adding these to the costs makes that optimum the equilibrium. For the aim "equilibrium" this
        takes one more solve. It is None if that solve, or this one, did not end as optimal.
        """
        solution = self._solution
        if self._model.aim != "system":
            solution = assign(
                dataclasses.replace(self._model, aim="system"), self._inquiry.options, self._routes
            )
        if solution.status != Status.OPTIMAL:
            return None
        return self._labels.arcs.assign(
            flow=solution.load, toll=Delays(self._traffic, solution.load).caused
        )

    def select_link(self, links: Any) -> SelectLink:
        """Find where the traffic on some links comes from and goes to.

        Link flows at equilibrium are unique, but route flows are not. This rests on the routes that
        were found, which favour few routes for each pair, and are not the most likely ones.

        Args:
            links: One link or a list, each as its `arc` label or as `(from, to)`. A route counts,
                once, if it uses any of them.

        Returns:
            That traffic's flow on every link, and its trips between zones.

        Raises:
            InputError: If there is no such link.

        Examples:
            >>> answer = Network.from_file("examples/town_net.tntp", aim="equilibrium").solve()
            >>> sorted(set(answer.select_link((4, 5)).trips["origin"]))
            [1]
        """
        model, routes = self._model, self._routes
        is_chosen = np.isin(np.arange(model.arcs), find_links(self._labels, links, "select_link"))
        routes = routes.take(
            np.flatnonzero(np.logical_or.reduceat(is_chosen[routes.arcs], routes.first[:-1]))
        )
        zones, zone_of = zones_of(model, self._labels), self._zone_of
        keys = [
            self._traffic.classes_of(routes.commodity),
            *(zone_of[end] for end in routes.ends(model)),
        ]
        trips = pd.Series(routes.flow).groupby(keys).sum()
        kind, origin, destination = (
            trips.index.get_level_values(k).to_numpy(int) for k in range(3)
        )
        table = pd.DataFrame(
            {
                "origin": zones.names[origin],
                "destination": zones.names[destination],
                "trips": trips.to_numpy(),
            }
        )
        return SelectLink(
            self._labels.arcs.assign(**self._loads(routes)),
            self._with_class(table, kind).infer_objects(),
        )


def solve_traffic(
    model: Model, labels: Labels, options: Options, earlier: Earlier
) -> TrafficResult:
    for arc in traffic_in(model).unvalued_tolls[:1]:
        advice = "say with --toll-factor or toll_factor= what a unit of toll is worth, or 0"
        raise InputError(
            f"{labels.link(arc)}: it has a toll, and nothing gives its worth in time; {advice}"
        )
    try:
        solution = assign(model, options, earlier.routes().routes if earlier.routes else None)
    except NoRoute as lost:
        traffic, trip = traffic_in(model), quoted(labels.commodity(np.array(lost.args))[0])
        if traffic.class_of is not None:
            trip += f" of class {traffic.classes[traffic.class_of[lost.args[0]]].name!r}"
        raise InputError(f"no route is left for {trip}; check the bans and barred links") from None
    return TrafficResult(model, labels, solution, Inquiry(options, solution))
