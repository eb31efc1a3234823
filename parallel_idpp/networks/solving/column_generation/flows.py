"""The flows on the paths found so far, and what they come to."""

import numpy as np

from ....runtime.arrays import Floats
from ....runtime.threads.workers import Workers
from ...statement.model import Model
from ..paths.pool import Paths, Pool
from .state import Bound, State


class Flows:
    """`state` and `load` are as of the last `measure`."""

    bound: Bound  # the best so far
    state: State

    def __init__(
        self,
        model: Model,
        demand: Floats,
        capacity: Floats,
        small_cost: float,
        tol: float,
        workers: Workers,
    ) -> None:
        self.model, self.demand, self.capacity, self.tol = model, demand, capacity, tol
        self.pool, self._small_cost = Pool(len(demand), len(capacity), workers), small_cost
        self.stretches = model.aim == "utilisation"  # all capacities, by the factor to minimise

    @property
    def allowed_gap(self) -> float:
        return self.tol * self.state.size

    def put(self, paths: Paths, flow: Floats) -> State:
        self.pool.paths = paths._replace(flow=flow)
        self.measure()
        return self.state

    def measure(self) -> None:
        model, paths = self.model, self.pool.paths
        self.load = self.pool.loads(paths.flow)
        fullest = float(np.max(self.load / self.capacity, initial=0.0))
        self.route_cost, unmet = float(paths.cost @ paths.flow), paths.flow[paths.size == 0].sum()
        if self.stretches:
            objective, size, overflow = fullest, fullest or 1.0, 0.0
        else:
            objective = model.counts_costs * self.route_cost + (unmet and unmet * model.unmet_price)
            size = paths.flow[paths.size > 0].sum() or self.demand.min()
            if model.counts_costs:
                size = self.demand.min() * self._small_cost + objective
            overflow = max(fullest - 1, 0.0)
        self.state = State(paths, float(objective), float(size), overflow, self.bound)

    def offer(self, bound: Bound) -> None:
        if bound.value >= self.bound.value:
            self.bound, self.state = bound, self.state._replace(bound=bound)

    def bound_at(self, price: Floats, distance: Floats) -> Bound:
        """The Lagrangian bound: demand times distance, less what the capacities are worth."""
        worth = 0.0 if self.stretches else float(price[price > 0] @ self.capacity[price > 0])
        return Bound(float(self.demand @ distance) - worth, price, distance)
