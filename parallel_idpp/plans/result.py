"""A plan's answer, by site, product and period. Each table is built when it is first used."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..driver.summary import Summarised
from ..errors import InputError
from ..formats.output import refuse_overwriting
from ..formats.tables.writing import files_for, write_tables
from ..formats.text import PathLike
from ..networks.answer.network_result import NetworkResult
from ..networks.solving.routes import Routes
from ..result import Status
from .expansion import Expansion
from .statement import Statement
from .wording import shortage_in_words

FORMAT_VERSION = 1
TABLES = (
    *("costs", "shipments", "production", "stocks", "service", "shortages"),
    *("lane_use", "storage_use", "bottlenecks"),
)
_KEYS = ["site", "product", "period"]
_NOISE = 1e-9
_DIGITS = 12


class PlanResult(Summarised):
    """What `Plan.solve` returns. Each table is a DataFrame.

    An infeasible plan has only `shortages` and `bottlenecks`, and its other tables are empty.

    Examples:
        >>> answer = Plan.from_file("examples/drinks.xlsx").solve()
        >>> list(answer.shipments)
        ['from', 'to', 'product', 'period', 'arrival', 'quantity']
    """

    def __init__(
        self,
        plan: Statement,
        expansion: Expansion,
        answer: NetworkResult,
        files: Sequence[PathLike],
        failed: dict[str, Any] | None = None,
    ) -> None:
        """If a solve has `failed`, then `answer` is that of the relaxed plan."""
        self._plan, self._expansion, self._answer, self._files = plan, expansion, answer, files
        self._summary, self._is_relaxed = answer.summary(), failed is not None
        if failed is not None:
            totals = {
                name: failed[name] + self._summary[name] for name in ("iterations", "seconds")
            }
            self._summary = {"status": Status.INFEASIBLE, "objective": math.nan}
            self._summary |= {
                "message": shortage_in_words(self.shortages, self.bottlenecks)
            } | totals

    @cached_property
    def _routes(self) -> Routes:
        """Without those that make goods only to keep them, as an optimum may where that is free."""
        if self._answer.status != Status.OPTIMAL:
            return Routes.none()
        routes, arcs = self._answer._routes, self._expansion.arcs
        first, last = routes.arcs[routes.first[:-1]], routes.arcs[routes.first[1:] - 1]
        origin, destination = routes.ends(self._answer._model)
        is_idle = np.isin(first, arcs["supply"].index) & ~self._is_to_customer(last)
        return routes.take(np.flatnonzero(~is_idle & (origin != destination)))

    def _is_to_customer(self, arc: Any) -> Any:
        arcs = self._expansion.arcs
        return np.isin(
            arc, np.concatenate([arcs[k].index for k in ("delivery", "backlog", "unmet")])
        )

    def _units(self, commodity: Any, flow: Any) -> dict[str, Any]:
        product = self._plan.products.get_indexer(self._answer._labels.commodities)[commodity]
        return {"product": product, "quantity": flow / self._plan.weight[product]}

    @cached_property
    def _by_arc(self) -> pd.DataFrame:
        used = self._routes.by_arc(self._answer._model).tocoo()
        return pd.DataFrame(
            self._units(used.row, used.data) | {"weight": used.data}, index=used.col
        )

    def _flows(self, kind: str) -> pd.DataFrame:
        """Each product's `quantity` and `weight` on one kind of arc, with the arc's columns."""
        arcs = self._expansion.arcs[kind].drop(columns="product", errors="ignore")
        return arcs.join(self._by_arc, how="inner")

    def _use(self, kind: str) -> pd.DataFrame:
        arcs = self._expansion.arcs[kind]
        load = (
            self._flows(kind)["weight"].groupby(level=0).sum().reindex(arcs.index, fill_value=0.0)
        )
        worth = self._answer.arcs["shadow_price"][arcs.index]
        is_full = load >= (1 - 1e-4) * arcs["capacity"] * (
            self._plan.weight[arcs["product"]] if kind == "supply" else 1
        )
        return arcs.assign(
            load=load, worth=worth.where(is_full & (worth > _NOISE * worth.max()), 0.0)
        )

    def _shown(self, rows: pd.DataFrame, columns: str, always: bool = False) -> pd.DataFrame:
        """In the user's labels, by period."""
        plan, names = self._plan, columns.split()
        if self._answer.status != Status.OPTIMAL or (self._is_relaxed and not always):
            rows = rows[:0]
        rows = rows.rename(columns={"tail": "from", "head": "to"})
        rows = rows.sort_values(
            [name for name in ("period", "from", "to", "site", "product") if name in rows]
        )
        labels = dict.fromkeys(("site", "from", "to"), plan.sites) | {"product": plan.products}
        labels |= dict.fromkeys(("period", "arrival"), plan.periods.labels)
        if "lane" in names and not plan.lanes["lane"].any():
            names.remove("lane")
        table = {
            name: labels[name].infer_objects()[rows[name].to_numpy(int)]
            if name in labels
            else _tidy(rows[name].to_numpy())
            for name in names
        }
        return pd.DataFrame(table)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """The `cost` of each `kind`: production, transport, holding, late and unmet."""
        made, shipped, held = map(self._flows, ("supply", "lane", "storage"))
        own = self._plan.holding_cost[held["product"]]
        service = self._service.replace(np.inf, 0.0)
        costs = {
            "production": made["quantity"] @ made["cost"],
            "transport": shipped["weight"] @ shipped["cost"],
            "holding": held["weight"] @ held["holding_cost"] + held["quantity"] @ own,
            "late": service["backlog"] @ service["late_cost"],
            "unmet": service["unmet"] @ service["unmet_cost"],
        }
        return self._shown(pd.DataFrame(costs.items(), columns=["kind", "cost"]), "kind cost")

    @cached_property
    def shipments(self) -> pd.DataFrame:
        """The `quantity` of each product that leaves on a lane in a `period`, and its `arrival`."""
        rows = self._flows("lane").eval("arrival = period + transit")
        return self._shown(rows, "from to lane product period arrival quantity")

    @cached_property
    def _production(self) -> pd.DataFrame:
        rows = self._use("supply")
        weight = self._plan.weight[rows["product"]]
        return rows.assign(quantity=rows["load"] / weight, worth=rows["worth"] * weight)

    @cached_property
    def production(self) -> pd.DataFrame:
        """The `quantity` taken from each supply, and the `worth` of one more unit of `capacity`."""
        return self._shown(self._production, "site product period quantity capacity worth")

    @cached_property
    def stocks(self) -> pd.DataFrame:
        """The `quantity` of each product that each site holds at the end of a period."""
        return self._shown(self._flows("storage"), "site product period quantity")

    @cached_property
    def _service(self) -> pd.DataFrame:
        """Deliveries go to the oldest demand first."""
        plan, routes, arcs = self._plan, self._routes, self._expansion.arcs
        given_up = routes.take(
            np.flatnonzero(np.isin(routes.arcs[routes.first[:-1]], arcs["given up"].index))
        )
        # Where waiting is free, a route may reach its demand from a later period.
        last = pd.concat([arcs["unmet"], arcs["backlog"].eval("period = period - 1")])
        unmet = last.loc[given_up.arcs[given_up.first[1:] - 1]].assign(
            **self._units(given_up.commodity, given_up.flow)
        )
        rows = plan.prices.merge(
            pd.DataFrame({"period": range(len(plan.periods.labels))}), how="cross"
        )
        for name, amounts in (
            ("demand", plan.demand),
            ("delivered", self._flows("delivery")),
            ("unmet", unmet),
        ):
            total = amounts.groupby(_KEYS)["quantity"].sum().rename(name)
            rows = rows.join(total, on=_KEYS).fillna({name: 0.0})
        due, pairs = rows["demand"] - rows["unmet"], [rows["site"], rows["product"]]
        backlog = (due - rows["delivered"]).groupby(pairs).cumsum()
        is_real = backlog > 100 * _NOISE * rows["demand"].groupby(pairs).cumsum()
        backlog = backlog.where(is_real & (rows["late_cost"] < np.inf), 0.0)
        rows = rows.assign(backlog=backlog, late=np.clip(due, 0, backlog))
        return rows[rows[["demand", "delivered", "backlog"]].any(axis=1)]

    @cached_property
    def service(self) -> pd.DataFrame:
        """Each period's `demand`, and how much of that is `late` or `unmet`.

        Also all that is `delivered` in the period, and the `backlog` that waits at its end.
        """
        return self._shown(self._service, "site product period demand late unmet delivered backlog")

    @cached_property
    def shortages(self) -> pd.DataFrame:
        """The demand that is `late` or `unmet`.

        For an infeasible plan, the least that must be given up: `unmet` demand that has no price,
        and `excess` stock for which there is no room.
        """
        rows = self._service
        if not self._is_relaxed:
            return self._shown(
                rows.query("late > 0 or unmet > 0"), "site product period demand late unmet"
            )
        excess = self._flows("excess").rename(columns={"quantity": "excess"})
        rows = rows[(rows["unmet"] > 0) & np.isinf(rows["unmet_cost"])][[*_KEYS, "unmet"]]
        rows = rows.merge(excess[[*_KEYS, "excess"]], how="outer").fillna(0.0)
        return self._shown(rows, "site product period unmet excess", always=True)

    @cached_property
    def lane_use(self) -> pd.DataFrame:
        """Each lane's `load` by weight, and what one more unit of its `capacity` is `worth`."""
        return self._shown(self._use("lane"), "from to lane period load capacity worth")

    @cached_property
    def storage_use(self) -> pd.DataFrame:
        """Each site's `load` by weight, and what one more unit of its `capacity` is `worth`."""
        return self._shown(self._use("storage"), "site period load capacity worth")

    @cached_property
    def bottlenecks(self) -> pd.DataFrame:
        """The lanes, stores and supplies whose `capacity` has a `worth`, with the greatest first.

        For an infeasible plan, the worth is the weight by which the shortage would fall.
        """
        limits = {
            "lane": (self._use("lane"), "from to lane"),
            "storage": (self._use("storage"), "site"),
            "supply": (self._production, "site product"),
        }
        parts = [
            self._shown(rows[rows["worth"] > 0], f"{where} period capacity worth", always=True)
            .rename(columns={"from": "site"})
            .assign(limit=limit)
            .astype(object)
            for limit, (rows, where) in limits.items()
        ]
        table = pd.concat(parts).sort_values("worth", ascending=False, kind="stable")
        names = "limit", "site", "to", "lane", "product", "period", "capacity", "worth"
        table = table[[name for name in names if name in table]].reset_index(drop=True)
        return table.astype({"capacity": float, "worth": float})

    def write(self, path: PathLike) -> None:
        """Write a summary and all the tables.

        Args:
            path: A name that ends in .xlsx, or that of a folder for CSV files.

        Raises:
            InputError: If writing would lose an input, or a workbook's other sheets.

        Examples:
            >>> Plan.from_file("examples/drinks.xlsx").solve().write("answer.xlsx")
        """
        refuse_overwriting(output_files(path), self._files)
        facts = {"format_version": FORMAT_VERSION, "status": str(self.status)}
        facts |= {"objective": self.objective, "message": self.message}
        summary = pd.DataFrame(facts.items(), columns=["name", "value"])
        write_tables({"summary": summary} | {name: getattr(self, name) for name in TABLES}, path)

    def plot(self, path: PathLike) -> None:
        """Draw the service, the stocks and the lanes' use over time.

        Args:
            path: A name that ends in .png, .svg or .pdf.

        Raises:
            InputError: If the plan is not optimal, or the file cannot be written.

        Examples:
            >>> Plan.from_file("examples/drinks.xlsx").solve().plot("plan.png")
        """
        from .plot import plot

        self._require_optimal(path)
        tables = self._service, self._use("storage"), self._use("lane")
        plot(self._plan, *tables, f"The plan, with a cost of {self.objective:,.2f}", path)

    def save(self, path: PathLike) -> None:
        """Keep the plan in a file, as the `start` for a later forecast.

        Args:
            path: A name that ends in .npz.

        Raises:
            InputError: If the plan is not optimal, or the file cannot be written.

        Examples:
            >>> Plan.from_file("examples/drinks.xlsx").solve().save("monday.npz")
        """
        self._require_optimal(path)
        self._answer.save(path)

    def _require_optimal(self, path: PathLike) -> None:
        if self.status != Status.OPTIMAL:
            raise InputError(f"{path}: there is no plan to write, as the status is {self.status}")


def output_files(path: PathLike) -> Sequence[PathLike]:
    return files_for(("summary", *TABLES), path)


def _tidy(values: Any) -> Any:
    """Weights turned back into units leave 12 as 11.999999999999998."""
    if values.dtype.kind != "f":
        return values
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return np.array([float(f"{value:.{_DIGITS}g}") for value in distinct])[codes]
