"""A network as one LP, with a column for each commodity on each arc."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Flags, Floats
from ..problem import Problem
from ..runtime.memory import require_memory
from ..structure.flow import Flows, flow_problem
from .model import Model
from .shipping import without_cycles, without_dust

_BYTES_FOR_A_COLUMN = 300  # with the copies made while it is built


class ArcLp:
    """The rows are each commodity's balances, and then the arcs that have a shared limit."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.shared: Flags = np.isfinite(model.capacity) | (model.lower > 0)
        self.columns = model.commodities * model.arcs
        self.balances = model.commodities * model.nodes
        what = f"the LP of {model.commodities:,} commodities on each of {model.arcs:,} arcs"
        size = _BYTES_FOR_A_COLUMN * (self.columns + self.balances / 3)
        require_memory(size, what, "use fewer commodities")
        self.problem = self._problem()

    def _problem(self) -> Problem:
        model, own, count = self.model, self.model.own, self.model.commodities
        cost, capacity = np.tile(model.cost, count), np.full(self.columns, np.inf)
        lower, column = np.zeros(self.columns), own.commodity * model.arcs + own.arc
        cost[column], capacity[column], lower[column] = own.cost, own.capacity, own.lower
        flows = Flows(
            np.repeat(np.arange(count), model.arcs),
            np.tile(model.tail, count),
            np.tile(model.head, count),
            cost,
            capacity,
            np.tile(np.where(self.shared, np.cumsum(self.shared) - 1, -1), count),
        )
        supply = np.zeros((count, model.nodes))
        supply[model.supplies.commodity, model.supplies.node] = model.supplies.amount
        problem = flow_problem(flows, supply, model.capacity[self.shared])
        problem.lower = lower
        problem.row_lower[self.balances :] = np.where(model.lower, model.lower, -np.inf)[
            self.shared
        ]
        if model.surplus:
            problem.row_lower[: self.balances] = np.minimum(supply.ravel(), 0.0)
        return problem

    def flows(self, x: Floats) -> Floats:
        """A view, by commodity and arc."""
        return x[: self.columns].reshape(self.model.commodities, self.model.arcs)

    def prices(self, duals: Floats) -> Floats:
        """For each arc; negative where its lower bound binds."""
        price = np.zeros(self.model.arcs)
        price[self.shared] = 0.0 - duals[self.balances : self.balances + self.shared.sum()]
        return price

    def tidied(self, x: Floats, duals: Floats) -> Iterator[Floats]:
        """An optimum as it can be shipped, and failing that at least without idle cycles."""
        problem, x = self.problem, x.copy()
        reduced_cost = self.flows(problem.cost - problem.matrix.T @ duals)
        floor, cost = self.flows(problem.lower), self.flows(problem.cost)
        without_cycles(self.model, self.flows(x), floor, cost, reduced_cost, self.prices(duals))
        clean = x.copy()
        without_dust(self.model, self.flows(clean), floor, cost, reduced_cost)
        yield clean
        yield x
