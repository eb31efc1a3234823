"""Multicommodity flow from tables, a NetworkX graph or CSV files."""

import unicodedata
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats
from ..errors import InputError, InputWarning
from ..formats.spreadsheet import read_table
from ..formats.text import PathLike
from ..problem import Problem
from ..result import Result, Status
from ..solver import solve
from ..structure.flow import Flows, flow_problem
from .tables import LABELS, NUMBERS, Table


@dataclass(frozen=True, eq=False)
class NetworkResult:
    """`flows` has a row for each commodity on each arc, and `arcs` one for each arc.

    An arc's `shadow_price` is the cost saved by one more unit of its joint capacity.
    """

    flows: pd.DataFrame
    arcs: pd.DataFrame
    result: Result

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def objective(self) -> float:
        return self.result.objective


class Network:
    """Ship every commodity at least total cost. Give either `supplies` or `demands`.

    Args:
        arcs: Columns `from`, `to`, `cost`, and optionally a joint `capacity` and an `arc` label.
        supplies: Columns `commodity`, `node` and `supply`, which is negative where flow is wanted.
        demands: Columns `origin`, `destination`, `demand`, and optionally `commodity`.
        commodity_arcs: One commodity's own `cost` or `capacity` on one arc. Columns `commodity`,
            and either `arc` or `from` and `to`.
    """

    def __init__(
        self, arcs: Any, supplies: Any = None, *, demands: Any = None, commodity_arcs: Any = None
    ) -> None:
        if (supplies is None) == (demands is None):
            raise InputError("a network needs either supplies or demands, and not both")
        table = Table("arcs", arcs, ("from", "to", "cost"))
        if "commodity" in table:
            raise InputError(
                f"{table.title}: per-commodity rows belong in the commodity arcs table"
            )
        tails, heads = table.labels("from"), table.labels("to")
        self._nodes = tails.append(heads).unique()
        _warn_of_near_twins(table.title, self._nodes)
        self._tail, self._head = self._nodes.get_indexer(tails), self._nodes.get_indexer(heads)
        labels = table.labels("arc") if "arc" in table else pd.RangeIndex(len(tails))
        table.refuse(labels.duplicated(), "arc {} is listed twice", labels)
        self._arcs = pd.DataFrame({"arc": labels, "from": tails, "to": heads}).infer_objects()
        self._joint = table.numbers("capacity", blank=np.inf)
        if supplies is not None:
            self._read_supplies(Table("supplies", supplies, ("commodity", "node", "supply")))
        else:
            self._read_demands(Table("demands", demands, ("origin", "destination", "demand")))
        self._cost = np.tile(table.numbers("cost"), (len(self._commodities), 1))
        self._own = np.full(self._cost.shape, np.inf)
        if commodity_arcs is not None:
            self._read_overrides(Table("commodity_arcs", commodity_arcs, ("commodity",)))
        self._check_supplies()

    @classmethod
    def from_csv(
        cls,
        arcs: PathLike,
        supplies: PathLike | None = None,
        *,
        demands: PathLike | None = None,
        commodity_arcs: PathLike | None = None,
        decimal: str | None = None,
    ) -> "Network":
        """The same tables from files. `decimal`, "." or ",", settles numbers such as 1,234."""
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
        tables = [
            None if path is None else read_table(path, LABELS, NUMBERS, decimal)
            for path in (arcs, supplies, demands, commodity_arcs)
        ]
        return cls(tables[0], tables[1], demands=tables[2], commodity_arcs=tables[3])

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        supplies: Any = None,
        *,
        demands: Any = None,
        commodity_arcs: Any = None,
        cost: str = "weight",
        capacity: str = "capacity",
    ) -> "Network":
        """Arcs from a graph's edges, in order. An undirected edge is one arc each way.

        `cost` and `capacity` name edge attributes. As in NetworkX, a missing cost is 0.
        """
        edges = list((graph if graph.is_directed() else graph.to_directed()).edges(data=True))
        if edges and not any(cost in data for _, _, data in edges):
            raise InputError(f"no edge has the attribute {cost!r}; name the costs with cost=")
        records = [(a, b, data.get(cost, 0), data.get(capacity)) for a, b, data in edges]
        arcs = pd.DataFrame(records, columns=["from", "to", "cost", "capacity"])
        return cls(arcs, supplies, demands=demands, commodity_arcs=commodity_arcs)

    def _add_supply(self, table: Table, commodities: pd.Index, column: str, amount: Floats) -> None:
        nodes = table.positions(table.labels(column), self._nodes, "node")
        np.add.at(self._supply, (self._commodities.get_indexer(commodities), nodes), amount)

    def _start_supplies(self, commodities: pd.Index) -> None:
        self._commodities = commodities.unique()
        self._supply = np.zeros((len(self._commodities), len(self._nodes)))

    def _read_supplies(self, table: Table) -> None:
        commodities = table.labels("commodity")
        self._start_supplies(commodities)
        self._add_supply(table, commodities, "node", table.numbers("supply"))

    def _read_demands(self, table: Table) -> None:
        origins, destinations = table.labels("origin"), table.labels("destination")
        if "commodity" in table:
            commodities = table.labels("commodity")
        else:
            commodities = pd.Index(
                [f"{a} -> {b}" for a, b in zip(origins, destinations, strict=True)]
            )
        ends = pd.DataFrame({"origin": origins, "destination": destinations})
        distinct = ends.groupby(commodities.factorize()[0]).transform("nunique")
        cause = (
            "commodity {} has several origins and several destinations, so its units could swap "
            "destinations; split it, or give it as supplies"
        )
        table.refuse((distinct > 1).all(axis=1).to_numpy(), cause, commodities)
        self._start_supplies(commodities)
        amount = table.numbers("demand")
        self._add_supply(table, commodities, "origin", amount)
        self._add_supply(table, commodities, "destination", -amount)

    def _read_overrides(self, table: Table) -> None:
        commodity = table.positions(table.labels("commodity"), self._commodities, "commodity")
        if "arc" in table:
            arc = table.positions(table.labels("arc"), pd.Index(self._arcs["arc"]), "arc")
        elif "from" in table and "to" in table:
            tail, head = (
                table.positions(table.labels(e), self._nodes, "node") for e in ("from", "to")
            )
            keys = pd.Index(self._tail * len(self._nodes) + self._head)
            wanted, single = tail * len(self._nodes) + head, ~keys.duplicated(keep=False)
            pairs = list(zip(self._nodes[tail], self._nodes[head], strict=True))
            table.refuse(~np.isin(wanted, keys), "there is no arc {}", pairs)
            cause = "several arcs join {}; say which with an 'arc' column"
            table.refuse(np.isin(wanted, keys[~single]), cause, pairs)
            arc = np.flatnonzero(single)[keys[single].get_indexer(pd.Index(wanted))]
        else:
            raise InputError(f"{table.title}: needs a column 'arc', or 'from' and 'to'")
        repeated = pd.Index(commodity * len(self._tail) + arc).duplicated()
        table.refuse(repeated, "this arc of this commodity is listed twice")
        cost = table.numbers("cost", blank=np.nan)
        self._cost[commodity, arc] = np.where(np.isnan(cost), self._cost[commodity, arc], cost)
        self._own[commodity, arc] = table.numbers("capacity", blank=np.inf)

    def _check_supplies(self) -> None:
        shape = (len(self._nodes),) * 2
        for name, supply, own in zip(self._commodities, self._supply, self._own, strict=True):
            if abs(supply.sum()) > 1e-10 * np.abs(supply).sum():
                nodes = np.flatnonzero(supply)
                listed = ", ".join(f"{self._nodes[n]!r}: {supply[n]:+g}" for n in nodes[:10])
                raise InputError(
                    f"commodity {name!r} is unbalanced: its supplies sum to {supply.sum():+g} "
                    f"({listed}{', ...' if len(nodes) > 10 else ''})"
                )
            usable = np.minimum(own, self._joint) > 0
            graph = sp.csr_array((usable[usable], (self._tail[usable], self._head[usable])), shape)
            for arcs, amount, cause in (
                (graph, supply, "no path from a supply reaches its demand at node"),
                (graph.T, -supply, "no path leads to a demand from its supply at node"),
            ):
                if (amount > 0).any():
                    distance = dijkstra(arcs, indices=np.flatnonzero(amount > 0), min_only=True)
                    for node in np.flatnonzero(np.isinf(distance) & (amount < 0))[:1]:
                        raise InputError(f"commodity {name!r}: {cause} {self._nodes[node]!r}")

    def to_problem(self) -> Problem:
        """The LP. Its columns are in the order of a result's `flows`."""
        count, shared = len(self._commodities), np.isfinite(self._joint)
        flows = Flows(
            np.repeat(np.arange(count), len(self._tail)),
            np.tile(self._tail, count),
            np.tile(self._head, count),
            self._cost.ravel(),
            self._own.ravel(),
            np.tile(np.where(shared, np.cumsum(shared) - 1, -1), count),
        )
        return flow_problem(flows, self._supply, self._joint[shared])

    def solve(self, **options: Any) -> NetworkResult:
        """Takes the options of `parallel_idpp.solve`."""
        result = solve(self.to_problem(), **options)
        flow = result.x.reshape(self._cost.shape)
        flows = self._arcs.iloc[np.tile(np.arange(len(self._tail)), len(flow))].reset_index(
            drop=True
        )
        flows.insert(0, "commodity", self._commodities.repeat(len(self._tail)).infer_objects())
        price, total = np.zeros(len(self._joint)), flow.sum(axis=0)
        price[np.isfinite(self._joint)] = 0.0 - result.duals[self._supply.size :]
        arcs = self._arcs.assign(
            flow=total,
            capacity=self._joint,
            utilisation=np.divide(
                total, self._joint, out=np.ones_like(total), where=self._joint > 0
            ),
            shadow_price=price,
        )
        return NetworkResult(flows.assign(flow=result.x), arcs, result)


def _warn_of_near_twins(title: str, nodes: pd.Index) -> None:
    seen: dict[str, Any] = {}
    for node in nodes:
        twin = seen.setdefault(
            unicodedata.normalize("NFKC", str(node)).strip(" .").casefold(), node
        )
        if twin != node:
            message = f"{title}: {twin!r} and {node!r} count as two different nodes"
            warnings.warn(message, InputWarning, stacklevel=3)
            return
