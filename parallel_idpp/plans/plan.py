"""A logistics plan over time, from a planner's own tables."""

import contextlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

from ..errors import InputError
from ..formats.text import PathLike, files_read
from ..networks.answer.network_result import NetworkResult
from ..networks.network import Network
from ..networks.statement.io.tables.sheets import Manner
from ..networks.statement.supplies import Unreachable
from ..result import Status
from .expansion import Expansion
from .periods import periods_of
from .result import PlanResult
from .statement import statement_of
from .tables import FIELDS, find_tables, read_tables

_SMALL = 30_000  # flows, up to which a vertex costs little


class Plan:
    """Products to make, ship and store, period by period, at the least cost.

    Each table is a DataFrame, a dict of columns, or the name of a file. A row of `lanes`, `supply`
    or `sites` with no `period` holds in every period. With one product, `product` may be left out.

    Args:
        lanes: Columns `from`, `to` and `cost`, and optionally `transit`, `capacity`, `period` and
            `lane`. The cost and the capacity count weight.
        demand: Columns `site`, `product`, `period` and `quantity`, and optionally `late_cost` and
            `unmet_cost`.
        supply: Columns `site` and `product`, and optionally `capacity`, `cost` and `period`.
        stock: Columns `site`, `product` and `quantity`, and a `period` for goods yet to arrive.
        sites: Column `site`, and optionally `holding_cost`, `capacity` and `period`, by weight.
        products: Column `product`, and optionally `weight`, `holding_cost`, `late_cost` and
            `unmet_cost`, each for one unit.
        periods: All the periods in order, as a list or a column `period`. By default they run from
            the first that a table names to the last.
        first: The first period, if it is earlier than that.
        step: "day", "week" or "month": how long a period is, if they are dates.
        late_cost: The price of a unit that is one period late, where no table gives one. With no
            price, demand may not be late.
        unmet_cost: The same for a unit that is never delivered.
        columns: Headings that are not understood, as in `{"transit": "Days on the road"}`, and
            under "ignore" any that do not matter.
        decimal: "." or ",", to settle numbers such as 1,234 in cells of text.
        encoding: That of any CSV file that is not in Unicode.
        exact_labels: Whether labels such as "a" and "A" are meant to differ.

    Raises:
        InputError: If a table cannot be understood. The message names the row.

    Examples:
        >>> lanes = {"from": ["Mill"], "to": ["Shop"], "cost": [2], "transit": [1], "capacity": [6]}
        >>> demand = {"site": ["Shop"], "period": [3], "quantity": [10]}
        >>> plan = Plan(lanes, demand, supply={"site": ["Mill"]}, first=1)
        >>> plan.solve().objective
        20.0
    """

    def __init__(
        self,
        lanes: Any,
        demand: Any,
        *,
        supply: Any = None,
        stock: Any = None,
        sites: Any = None,
        products: Any = None,
        periods: Any = None,
        first: Any = None,
        step: str | None = None,
        late_cost: float | None = None,
        unmet_cost: float | None = None,
        columns: Mapping[str, Any] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        exact_labels: bool = False,
    ) -> None:
        if isinstance(periods, list | range) or getattr(periods, "ndim", 0) == 1:
            periods = {"period": list(periods)}
        others = {
            "supply": supply,
            "stock": stock,
            "sites": sites,
            "products": products,
            "periods": periods,
        }
        given = {"lanes": lanes, "demand": demand}
        given |= {name: table for name, table in others.items() if table is not None}
        with files_read() as self._files:
            tables = read_tables(given, Manner.of(columns, decimal, encoding, FIELDS))
        prices = {"late_cost": late_cost, "unmet_cost": unmet_cost}
        self._plan = statement_of(tables, periods_of(tables, first, step), prices, exact_labels)
        if self._plan.demand.empty:
            raise InputError(f"{tables['demand'].title}: every quantity is 0; there is no demand")

    @classmethod
    def from_file(cls, path: PathLike, **settings: Any) -> Self:
        """Read the tables from a workbook's sheets or a folder's files, which are named after them.

        Args:
            path: The .xlsx file or the folder.
            **settings: The constructor's other arguments. A table here replaces the file's.

        Returns:
            The plan.

        Raises:
            InputError: If a table is missing or cannot be understood.

        Examples:
            >>> Plan.from_file("examples/drinks.xlsx")
            <Plan: 7 sites, 3 products, periods 2027-03-01 to 2027-03-14>
        """
        with files_read() as files:
            tables: dict[str, Any] = find_tables(path, settings.get("encoding"))
        plan = cls(**tables | settings)
        plan._files = [*files, *plan._files]
        return plan

    def __repr__(self) -> str:
        plan = self._plan
        sizes = f"{len(plan.sites)} sites, {len(plan.products)} products"
        return f"<Plan: {sizes}, periods {plan.periods.span}>"

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self._plan)

    @cached_property
    def network(self) -> Network:
        """The time-expanded network, whose flows are weights. Its `to_problem` gives the LP."""
        return self._expansion.network()

    def solve(self, **options: Any) -> PlanResult:
        """Find the plan of least cost or, if there is none, the least that must be given up.

        Args:
            **options: Those of `Network.solve`. `start` is the answer for an earlier forecast, or
                the name of a file to which one was saved. `vertex` is on for small plans.

        Returns:
            The answer, whatever its status.

        Raises:
            InputError: If an option is not valid.

        Examples:
            >>> Plan.from_file("examples/drinks.xlsx").solve().status
            'optimal'
        """
        if isinstance(start := options.get("start"), PlanResult):
            options["start"] = start._answer
        answer = None
        with contextlib.suppress(Unreachable):
            answer = self._solved(self.network, options)
        if answer and answer.status != Status.INFEASIBLE:
            return PlanResult(self._plan, self._expansion, answer, self._files)
        before = answer.summary() if answer else {"seconds": 0.0, "iterations": 0}
        kept: dict[str, Any] = {
            name: options[name] for name in ("workers", "tol") if name in options
        }
        if options.get("time_limit") is not None:
            kept["time_limit"] = max(options["time_limit"] - before["seconds"], 0.0)
        relaxed = Expansion(self._plan, is_relaxed=True)
        least = self._solved(relaxed.network(), kept)
        return PlanResult(self._plan, relaxed, least, self._files, before)

    @staticmethod
    def _solved(network: Network, options: dict[str, Any]) -> NetworkResult:
        is_small = network._model.commodities * network._model.arcs <= _SMALL
        wants_vertex = is_small and options.get("method") in (None, "primal-dual")
        return network._solved(({"vertex": True} if wants_vertex else {}) | options, explains=False)
