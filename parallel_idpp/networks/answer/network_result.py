"""A network's answer, in the user's labels. Each table is built when it is first asked for."""

import dataclasses
import itertools
import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...driver.summary import Summarised
from ...errors import InputError
from ...formats.output import refuse_overwriting
from ...formats.text import PathLike
from ...result import Result, Status
from ...runtime.arrays import Floats, Ints
from ...runtime.memory import require_memory
from ..solving.arc_lp.decomposition import decompose
from ..solving.arc_lp.expansion import lp_result
from ..solving.arc_lp.formulation import require_room
from ..solving.paths.potentials import with_closed_arcs
from ..solving.routes import Routes, Tally, tally
from ..solving.shortage import Inquiry, congestion_of
from ..solving.solution import NOTICEABLE, Solution
from ..solving.sources import need_pooling
from ..statement.model import Labels, Model
from ..statement.pairs import Pairs, has_one_source, pairs_of
from .bottlenecks import least_change, shortage_in_words
from .exports import ends_of, export
from .scenario import Scenario, comparison, given_labels, read_scenario, write_scenario

BYTES_FOR_A_FLOW = 100  # a row of a table, with the copies made on the way
_BYTES_FOR_A_STEP = 40  # of a route, in the table of paths
_ROUTES_IN_A_PART = 20_000
_AIMS_IN_WORDS = {"equilibrium": "Beckmann objective", "system": "total cost"}
_MENDED_AT_ONCE = 100_000  # columns; a larger network's bottlenecks wait until they are wanted


class NetworkResult(Summarised):
    """What `Network.solve` returns. Each table is a DataFrame, built when it is first used.

    Examples:
        >>> answer = Network.from_file("examples/town_net.tntp").solve()
        >>> list(answer.arcs)
        ['arc', 'from', 'to', 'flow', 'capacity', 'utilisation', 'shadow_price']
    """

    def __init__(
        self,
        model: Model,
        labels: Labels,
        solution: Solution,
        inquiry: Inquiry,
        explains: bool = True,
    ) -> None:
        self._model, self._labels, self._solution, self._inquiry = model, labels, solution, inquiry
        self._summary: dict[str, Any] = dict(solution.summary)
        self._congestion = None
        if solution.status == Status.INFEASIBLE and explains:
            self._congestion = congestion_of(model, solution, inquiry)
            at_once = not self._congestion or model.commodities * model.arcs <= _MENDED_AT_ONCE
            changes = self.bottlenecks if at_once else None
            message = shortage_in_words(self.share, self.cut, self.cut_off, changes)
            self._summary |= inquiry.totals | {"message": message}
        inquiry.close()

    @cached_property
    def result(self) -> Result:
        """That of the LP which `Network.to_problem` gives."""
        result = self._solution.result or lp_result(self._model, self._solution)
        return dataclasses.replace(result, message=self.message)

    @cached_property
    def arcs(self) -> pd.DataFrame:
        """Each arc's `flow`, `capacity`, `utilisation` and `shadow_price`."""
        model, solution = self._model, self._solution
        price, load = solution.price, solution.load
        if self._summary["method"] == "paths" and not solution.duals:
            price = with_closed_arcs(model, price, float(model.counts_costs))
        table = self._labels.arcs.assign(
            flow=load,
            capacity=model.capacity,
            utilisation=np.divide(
                load, model.capacity, out=np.zeros(model.arcs), where=model.capacity > 0
            ),
            shadow_price=np.maximum(price, 0.0)
            * (self.objective if model.aim == "utilisation" else 1.0),
        )
        return table.assign(lower=model.lower) if model.lower.any() else table

    def _flow_table(self, commodity: Ints, arc: Ints, flow: Floats) -> pd.DataFrame:
        table = self._labels.arcs.iloc[arc].reset_index(drop=True).assign(flow=flow)
        table.insert(0, "commodity", self._labels.commodity(commodity).infer_objects())
        return table

    def _lp_flows(self) -> Floats | None:
        model, result = self._model, self._solution.result
        return result and result.x[: model.commodities * model.arcs].reshape(-1, model.arcs)  # type: ignore[return-value]

    @cached_property
    def flows(self) -> pd.DataFrame:
        """A row for each commodity on each arc."""
        require_room(self._model, "the table", BYTES_FOR_A_FLOW)
        flow = self._lp_flows()
        flow = self._routes.by_arc(self._model).toarray() if flow is None else flow
        commodity, arc = np.divmod(np.arange(flow.size), self._model.arcs)
        return self._flow_table(commodity, arc, flow.ravel())

    @cached_property
    def nonzero_flows(self) -> pd.DataFrame:
        """The rows of `flows` that carry something."""
        if self._solution.routes is not None:
            size = BYTES_FOR_A_FLOW * len(self._routes.arcs)
            require_memory(size, "the table of non-zero flows", "write it with --nonzero-flows")
        return pd.concat(list(self._nonzero_flows_in_parts()), ignore_index=True)

    def _nonzero_flows_in_parts(self) -> Iterator[pd.DataFrame]:
        if (flow := self._lp_flows()) is not None:
            commodity, arc = np.nonzero(flow)
            yield self._flow_table(commodity, arc, flow[commodity, arc])
            return
        for part in self._parts():
            used = self._routes.take(part).by_arc(self._model).tocoo()
            yield self._flow_table(used.row, used.col, used.data)

    @cached_property
    def _routes(self) -> Routes:
        flow = self._lp_flows()
        return self._solution.routes if flow is None else decompose(self._model, flow)  # type: ignore[return-value]

    @cached_property
    def _tally(self) -> Tally:
        with np.errstate(all="ignore"):
            return tally(self._model, self._routes)

    def _parts(self) -> list[Ints]:
        """Runs of routes that hold whole commodities."""
        commodity = self._routes.commodity
        cuts = np.unique(np.searchsorted(commodity, commodity[::_ROUTES_IN_A_PART]))[1:]
        return np.split(np.arange(len(commodity)), cuts)

    @cached_property
    def paths(self) -> pd.DataFrame:
        """Each route, with its `flow`, its `cost` for one unit, and its `nodes` and `arcs`."""
        size = _BYTES_FOR_A_STEP * len(self._routes.arcs)
        require_memory(size, "the table of paths", "write it to a file with --paths")
        return pd.concat(list(self._paths_in_parts()), ignore_index=True)

    def _paths_in_parts(self, as_text: bool = False) -> Iterator[pd.DataFrame]:
        model, labels = self._model, self._labels
        nodes, arcs = labels.nodes.to_numpy(object), labels.arcs["arc"].to_numpy(object)
        join: Any = " > ".join if as_text else tuple
        shown = [
            np.array(list(map(str, names)), dtype=object) if as_text else names
            for names in (nodes, arcs)
        ]
        for part in self._parts():
            routes = self._routes.take(part)
            origin, destination = routes.ends(model)
            spans = list(itertools.pairwise(routes.first.tolist()))
            reached = shown[0][model.head[routes.arcs]].tolist()
            taken = shown[1][routes.arcs].tolist()
            yield self._pair_table(routes.commodity, origin, destination).assign(
                flow=routes.flow,
                cost=self._tally.cost[part],
                nodes=[
                    join([start, *reached[a:b]])
                    for start, (a, b) in zip(shown[0][origin], spans, strict=True)
                ],
                arcs=[join(taken[a:b]) for a, b in spans],
            )

    def _pair_table(self, commodity: Ints, origin: Ints, destination: Ints) -> pd.DataFrame:
        nodes = self._labels.nodes
        columns = self._labels.commodity(commodity), nodes[origin], nodes[destination]
        if np.any(origin < 0):
            columns = columns[0], columns[1].astype(object).where(origin >= 0, None), columns[2]
        return pd.DataFrame(
            dict(zip(("commodity", "origin", "destination"), columns, strict=True))
        ).infer_objects()

    @cached_property
    def _pairs(self) -> Pairs:
        model, (commodity, node, amount) = self._model, self._model.supplies
        is_open, pairs = need_pooling(model) & ~has_one_source(model), pairs_of(model)
        entry = np.flatnonzero(is_open[commodity] & (amount < 0))
        sinks = commodity[entry], np.full(len(entry), -1), node[entry], -amount[entry], entry
        parts = zip(pairs, sinks, strict=True)
        return Pairs(*(np.append(ours[~is_open[pairs.commodity]], more) for ours, more in parts))

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """Each `supply`, negative for a demand, how much of it is `shipped`, and what is `left`."""
        commodity, node, amount = self._model.supplies
        shipped, names = self._tally.shipped, self._labels.commodity(commodity)
        table = pd.DataFrame({"commodity": names, "node": self._labels.nodes[node]}).infer_objects()
        return table.assign(
            supply=amount, shipped=shipped, left=np.maximum(np.abs(amount) - shipped, 0)
        )

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each pair's `demand`, how much is `shipped`, and its `marginal_cost`.

        A demand that several sources could serve has no `origin`.
        """
        pairs = self._pairs
        marginal = self._solution.marginal[pairs.entry]
        return self._pair_table(*pairs[:3]).assign(
            demand=pairs.demand,
            shipped=self._tally.shipped[pairs.entry],
            marginal_cost=1 - marginal if self._model.aim == "flow" else marginal,
        )

    @property
    def share(self) -> float | None:
        """If the demand does not fit, the largest multiple of it that would."""
        congestion = self._congestion
        return 1 / congestion.summary["dual_objective"] if congestion else None

    @cached_property
    def cut(self) -> pd.DataFrame | None:
        """If the demand does not fit, the arcs that hold it to `share`, and their `toll`."""
        if (congestion := self._congestion) is None:
            return None
        capacity = self._model.capacity
        table = self._labels.arcs.assign(capacity=capacity, toll=congestion.price)
        return table[congestion.cut_arcs(capacity)].reset_index(drop=True)

    @cached_property
    def cut_off(self) -> pd.DataFrame | None:
        """The pairs that cannot avoid the `cut`, and the least `toll` on any route of each."""
        if (congestion := self._congestion) is None:
            return None
        pairs = self._pairs
        toll = congestion.marginal[pairs.entry]
        held = np.flatnonzero(toll > NOTICEABLE * toll.max(initial=0.0))
        held = held[np.argsort(-pairs.demand[held], kind="stable")]
        return self._pair_table(*(part[held] for part in pairs[:3])).assign(
            demand=pairs.demand[held], toll=toll[held]
        )

    @cached_property
    def bottlenecks(self) -> pd.DataFrame | None:
        """If the demand does not fit, the least total change to the limits that would make it."""
        if self.status != Status.INFEASIBLE:
            return None
        return least_change(self._model, self._labels, self._inquiry)

    @property
    def _times(self) -> Floats:
        return np.full(self._model.arcs, np.nan)

    def _scenario(self) -> Scenario:
        model, solution = self._model, self._solution
        by_arc = model.tail, model.head, solution.load, solution.price, self._times
        return Scenario(
            model.aim,
            str(self.status),
            self._labels.nodes,
            *by_arc,
            lambda: self._routes,
            given_labels(self._labels),
        )

    def save(self, path: PathLike) -> None:
        """Keep the routes and flows in a file, for a later `start` or `compare`.

        Args:
            path: A name that ends in .npz.

        Raises:
            InputError: If the file cannot be written.

        Examples:
            >>> town = Network.from_file("examples/town_net.tntp")
            >>> town.solve().save("base.npz")
            >>> town.replace(demand_scale=0.9).solve(start="base.npz").status
            'optimal'
        """
        write_scenario(self._scenario(), path)

    def compare(self, base: "NetworkResult | PathLike") -> pd.DataFrame:
        """Set this answer beside that of a base case. Arcs are matched by their ends.

        Args:
            base: An answer, or the name of a file to which one was saved.

        Returns:
            Each arc of either, with its `base_flow`, `flow` and `flow_change`. For traffic, the
            same for its `time`.

        Raises:
            InputError: If either is not optimal, or the two have no arc in common.

        Examples:
            >>> town = Network.from_file("examples/town_net.tntp", aim="equilibrium")
            >>> changes = town.replace(close=[(4, 5)]).solve().compare(town.solve())
            >>> bool(changes.set_index(["from", "to"])["flow_change"][4, 5] < 0)
            True
        """
        return comparison(
            scenario_of(base, "the base case"), self._scenario(), self._model, self._labels
        )

    def write(self, table: pd.DataFrame, path: PathLike) -> None:
        """Write one of this answer's tables, in the format that the name asks for.

        Args:
            table: Such as `answer.arcs`, `answer.skims` or `answer.compare(base)`.
            path: A name that ends in .csv, .tsv, .xlsx or .json. A table of links may also be
                .geojson, one of zones .omx, and the `arcs` of traffic .tntp.

        Raises:
            InputError: If the table does not suit the format, if it holds flows that are not
                optimal, or if writing it would lose an input or a workbook's other sheets.

        Examples:
            >>> answer = Network.from_file("examples/town_net.tntp").solve()
            >>> answer.write(answer.arcs, "links.geojson")
        """
        if self.status != Status.OPTIMAL and "flow" in getattr(table, "columns", ()):
            cause = f"the status is {self.status}, which a table of flows would not show"
            raise InputError(f"{path}: {cause}; to write it all the same, use its own to_csv")
        refuse_overwriting([path], self._labels.files)
        export([table], self._model, self._labels, path)

    def plot(self, path: PathLike, base: "NetworkResult | PathLike | None" = None) -> None:
        """Draw the arcs' flows and utilisation: on a map, if the nodes have coordinates.

        Args:
            path: A name that ends in .png, .svg or .pdf.
            base: An answer, or its saved file. The picture then shows the change in flow from it.

        Raises:
            InputError: If the file cannot be written.

        Examples:
            >>> Network.from_file("examples/town_net.tntp").solve().plot("town.png")
        """
        from .plot import plot

        arcs, aim = self.arcs, _AIMS_IN_WORDS.get(self._model.aim, self._model.aim)
        title = f"{self.status.replace('_', ' ')}, with {aim} {self.objective:.6g}"
        if base is not None:
            arcs, title = self.compare(base), "the change in flow from the base case"
        elif congestion := self._congestion:
            arcs = arcs.assign(flow=congestion.load, utilisation=congestion.load / arcs["capacity"])
            title = "the demand does not fit; these flows overload the fullest arc least"
        plot(arcs, ends_of(arcs, self._labels, guess=True), title[0].upper() + title[1:], path)


def scenario_of(given: Any, purpose: str) -> Scenario:
    if isinstance(given, NetworkResult):
        return given._scenario()
    if isinstance(given, str | os.PathLike):
        return read_scenario(given)
    kind = type(given).__name__
    raise InputError(f"{purpose} must be a NetworkResult or the name of a saved one, not {kind}")
