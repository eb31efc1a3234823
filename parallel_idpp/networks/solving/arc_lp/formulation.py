"""A network as one LP, with a column for each commodity on each arc."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from ....formats.multicommodity import Flows, flow_problem
from ....problem import Problem
from ....runtime.arrays import Flags, Floats
from ....runtime.memory import require_memory
from ...statement.model import Model
from .cleanup import without_cycles, without_negligible_flows

_BYTES_FOR_A_COLUMN = 300  # with the copies made while it is built


def require_room(model: Model, what: str, bytes_for_a_column: int) -> None:
    what += f" of {model.commodities:,} commodities on each of {model.arcs:,} arcs"
    advice = "paths, nonzero_flows and the method 'paths' need far less"
    require_memory(
        bytes_for_a_column * model.commodities * (model.arcs + model.nodes / 3), what, advice
    )


class ArcLp:
    """The rows are each commodity's balances, and then the arcs that have a shared limit.

    After the flows comes a column for the utilisation, if that is the aim. Or there is one for each
    supply: how much is shipped, for the most flow; or how much is not, if that has a price.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.shared: Flags = np.isfinite(model.capacity) | (model.lower > 0)
        self.columns = model.commodities * model.arcs
        self.balances = model.commodities * model.nodes
        require_room(model, "the LP", _BYTES_FOR_A_COLUMN)
        self.problem = self._problem()
        if model.aim == "utilisation":
            self._add_utilisation()
        elif model.unmet_price < np.inf:
            self._add_unmet_demand()

    def _problem(self) -> Problem:
        model, own, count = self.model, self.model.own, self.model.commodities
        cost, capacity = np.tile(model.cost, count), np.full(self.columns, np.inf)
        lower, column = np.zeros(self.columns), own.commodity * model.arcs + own.arc
        cost[column], capacity[column], lower[column] = own.cost, own.capacity, own.lower
        flows = Flows(
            np.repeat(np.arange(count), model.arcs),
            np.tile(model.tail, count),
            np.tile(model.head, count),
            cost * model.counts_costs,
            capacity,
            np.tile(np.where(self.shared, np.cumsum(self.shared) - 1, -1), count),
        )
        supply = np.zeros((count, model.nodes))
        if model.aim != "flow":
            supply[model.supplies.commodity, model.supplies.node] = model.supplies.amount
        problem = flow_problem(flows, supply, model.capacity[self.shared])
        problem.lower = lower
        problem.row_lower[self.balances :] = np.where(model.lower, model.lower, -np.inf)[
            self.shared
        ]
        if model.surplus:
            problem.row_lower[: self.balances] = np.minimum(supply.ravel(), 0.0)
        return problem

    def _add_columns(self, columns: Any, cost: Floats, upper: Floats, **changes: Any) -> None:
        problem = self.problem
        self.problem = problem.replace(
            matrix=sp.hstack([problem.matrix, columns], format="csc"),
            lower=np.append(problem.lower, np.zeros(len(cost))),
            upper=np.append(problem.upper, upper),
            cost=np.append(problem.cost, cost),
            **changes,
        )

    def _add_utilisation(self) -> None:
        """An arc with a lower bound too gets a second row, at the end, to hold that."""
        problem, model = self.problem, self.model
        is_limited = np.append(
            np.zeros(self.balances, bool), np.isfinite(model.capacity[self.shared])
        )
        both = np.flatnonzero(is_limited & np.isfinite(problem.row_lower))
        column = np.append(np.where(is_limited, -problem.row_upper, 0.0), np.zeros(len(both)))
        self.problem = problem.replace(
            matrix=sp.vstack([problem.matrix, problem.matrix[both]], format="csc"),
            row_lower=np.append(
                np.where(is_limited, -np.inf, problem.row_lower), problem.row_lower[both]
            ),
            row_upper=np.append(
                np.where(is_limited, 0.0, problem.row_upper), np.full(len(both), np.inf)
            ),
        )
        self._add_columns(sp.csc_array(column[:, None]), np.ones(1), np.full(1, np.inf))

    def _add_unmet_demand(self) -> None:
        model, (commodity, node, amount) = self.model, self.model.supplies
        places = commodity * model.nodes + node, np.arange(len(amount))
        columns = sp.csc_array((np.sign(amount), places), (self.problem.shape[0], len(amount)))
        cost = np.where(amount < 0, model.unmet_price, 0.0)
        if model.aim == "flow":  # a total less what is unmet would lose it beside a huge demand
            self._add_columns(-columns, cost, np.abs(amount), maximize=True)
        else:
            self._add_columns(columns, cost, np.abs(amount))

    def flows(self, x: Floats) -> Floats:
        """A view, by commodity and arc."""
        return x[: self.columns].reshape(self.model.commodities, self.model.arcs)

    def prices(self, duals: Floats) -> Floats:
        """For each arc, from the duals of the minimisation; negative where a lower bound binds."""
        price = np.zeros(self.model.arcs)
        price[self.shared] = 0.0 - duals[self.balances : self.balances + self.shared.sum()]
        return price

    def tidied(self, x: Floats, duals: Floats) -> Iterator[Floats]:
        """An optimum as it can be shipped, and failing that at least without idle cycles."""
        problem, x, duals = self.problem, x.copy(), self.model.sense * duals
        reduced_cost = self.flows(problem.cost - problem.matrix.T @ duals)
        floor, cost = self.flows(problem.lower), self.flows(problem.cost)
        without_cycles(self.model, self.flows(x), floor, cost, reduced_cost, self.prices(duals))
        clean = x.copy()
        without_negligible_flows(self.model, self.flows(clean), floor, cost, reduced_cost)
        yield clean
        yield x
