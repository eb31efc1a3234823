"""A plan as a time-expanded network. Each product is a commodity, which flows by its weight.

A site has a node for each period, and if it has customers a second, at which their demand stands.
A product's source supplies as much as is wanted in all. That goes into production, or straight to
a demand that is not met, or, in so far as stock takes its place, to the end. The end wants as
much as there is stock, and so none is lost.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..networks.network import Network
from ..runtime.arrays import Floats, Ints
from .statement import Statement


class Expansion:
    """`arcs` has a table for each kind of arc. Its index is the arcs' numbers in the network."""

    def __init__(self, plan: Statement, is_relaxed: bool = False) -> None:
        """If it `is_relaxed`, only what the plan forbids has a cost: 1 for each unit of weight."""
        self._plan, self._is_relaxed, self._count = plan, is_relaxed, len(plan.periods.labels)
        self._places = len(plan.sites) * self._count
        self._unmet, self.end, self._sources = (2 * self._places + n for n in range(3))
        self.arcs: dict[str, pd.DataFrame] = {}
        self._joint: list[pd.DataFrame] = []
        self._own: list[pd.DataFrame] = []
        self._add_lanes_and_storage()
        self._add_sources()
        self._add_customers()

    def _at(self, rows: pd.DataFrame, site: str = "site") -> Ints:
        return (rows[site] * self._count + rows["period"]).to_numpy()

    def demand_at(self, rows: pd.DataFrame) -> Ints:
        return self._places + self._at(rows)

    def _weight(self, rows: pd.DataFrame) -> Floats:
        return self._plan.weight[rows["product"]]

    def _add(self, kind: str, rows: pd.DataFrame, tail: Any, head: Any, **columns: Any) -> None:
        first = sum(map(len, self._joint))
        self.arcs[kind] = rows = rows.set_axis(pd.RangeIndex(first, first + len(rows)))
        columns = {"from": tail, "to": head, "cost": 0.0, "capacity": np.inf, "arc": ""} | columns
        if self._is_relaxed:
            columns["cost"] = float(kind == "excess")
        self._joint.append(
            pd.DataFrame({k: np.broadcast_to(v, len(rows)) for k, v in columns.items()})
        )

    def _price(self, kind: str, prices: pd.DataFrame, price: Any) -> None:
        """For some sites and products, in every period. An infinite price bars the arc."""
        arcs = self.arcs[kind][["site"]].rename_axis("arc").reset_index()
        rows = prices[["site", "product"]].assign(cost=price).merge(arcs)
        is_barred = np.isinf(rows["cost"])
        cost = np.where(is_barred | self._is_relaxed, 0.0, rows["cost"] / self._weight(rows))
        if self._is_relaxed and kind == "unmet":
            cost, is_barred = is_barred.astype(float), False
        own = {"commodity": rows["product"], "arc": rows["arc"], "cost": cost}
        self._own.append(pd.DataFrame(own).assign(capacity=np.where(is_barred, 0.0, np.inf)))

    def _add_lanes_and_storage(self) -> None:
        plan, lanes, storage = self._plan, self._plan.lanes, self._plan.storage
        arrival = self._at(lanes, "head") + lanes["transit"]
        limits = {"cost": lanes["cost"], "capacity": lanes["capacity"], "arc": lanes["lane"]}
        self._add("lane", lanes, self._at(lanes, "tail"), arrival, **limits)
        later = np.where(storage["period"] + 1 < self._count, self._at(storage) + 1, self.end)
        limits = {"cost": storage["holding_cost"], "capacity": storage["capacity"]}
        self._add("storage", storage, self._at(storage), later, **limits)
        arcs = self.arcs["storage"]
        for product in () if self._is_relaxed else np.flatnonzero(plan.holding_cost):
            cost = arcs["holding_cost"] + plan.holding_cost[product] / plan.weight[product]
            own = {"commodity": product, "arc": arcs.index, "cost": cost, "capacity": np.inf}
            self._own.append(pd.DataFrame(own))
        if self._is_relaxed:
            arriving = plan.stock[["site", "period"]].drop_duplicates()
            self._add("excess", arriving, self._at(arriving), self.end, arc="excess")

    def _add_sources(self) -> None:
        supply, weight = self._plan.supply, self._weight(self._plan.supply)
        limits = {"cost": supply["cost"] / weight, "capacity": supply["capacity"] * weight}
        self._add("supply", supply, self._sources + supply["product"], self._at(supply), **limits)
        every = pd.DataFrame({"product": np.arange(len(self._plan.products))})
        self._add("spare", every, self._sources + every["product"], self.end)

    def _add_customers(self) -> None:
        prices, every = self._plan.prices, self._plan.storage[["site", "period"]]

        def at_sites(chosen: pd.DataFrame) -> pd.DataFrame:
            return every[every["site"].isin(chosen["site"])]

        served = at_sites(prices)
        self._add("delivery", served, self._at(served), self.demand_at(served))
        late = at_sites(prices[prices["late_cost"] < np.inf]).query("period > 0")
        self._add("backlog", late, self.demand_at(late), self.demand_at(late) - 1)
        self._price("backlog", prices, prices["late_cost"])
        optional = prices if self._is_relaxed else prices[prices["unmet_cost"] < np.inf]
        products, unmet = optional[["product"]].drop_duplicates(), at_sites(optional)
        self._add("given up", products, self._sources + products["product"], self._unmet)
        self._add("unmet", unmet, self._unmet, self.demand_at(unmet))
        self._price("unmet", prices, prices["unmet_cost"])

    def _supplies(self) -> pd.DataFrame:
        stock, demand = self._plan.stock, self._plan.demand
        held, wanted = (rows["quantity"] * self._weight(rows) for rows in (stock, demand))
        entries = [
            (stock["product"], self._at(stock), held),
            (stock["product"], self.end, -held),
            (demand["product"], self._sources + demand["product"], wanted),
            (demand["product"], self.demand_at(demand), -wanted),
        ]
        names = "commodity", "node", "supply"
        return pd.concat([pd.DataFrame(dict(zip(names, e, strict=True))) for e in entries])

    def network(self) -> Network:
        """Its labels name sites and periods, so that a start fits a plan that has rolled on."""
        plan, supplies = self._plan, self._supplies().sort_values("commodity", kind="stable")
        places = [
            f"{str(site)!r} in {period}" for site in plan.sites for period in plan.periods.labels
        ]
        sources = [f"source of {str(product)!r}" for product in plan.products]
        demands = [f"demand at {place}" for place in places]
        nodes = np.array([*places, *demands, "unmet", "end", *sources], dtype=object)
        arcs = pd.concat(self._joint, ignore_index=True)
        arcs = arcs.assign(**{end: nodes[arcs[end]] for end in ("from", "to")})
        arcs["arc"] = (arcs["from"] + " > " + arcs["to"] + " " + arcs["arc"]).str.strip()
        own = pd.concat(self._own)
        own = own[own["commodity"].isin(supplies["commodity"])]
        own = own.assign(
            commodity=plan.products[own["commodity"]], arc=arcs["arc"].to_numpy()[own["arc"]]
        )
        supplies = supplies.assign(
            commodity=plan.products[supplies["commodity"]], node=nodes[supplies["node"]]
        )
        return Network(arcs, supplies, commodity_arcs=own if len(own) else None, exact_labels=True)
