"""The flows on the paths found so far, and what they come to."""

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.threads.workers import Workers
from ..model import Model
from ..paths.pool import Paths, Pool
from .state import Bound, State

# The least share of the tolerance that the most flow's gap is held to, and the least gap.
_STRICTEST, _FINEST_GAP = 0.005, 5e-11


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
        return self.tol * self.state.strictness * self.state.size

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
            size = self.demand.min() * (self._small_cost if model.counts_costs else 1.0)
            size += objective if model.counts_costs else self.demand.sum() - unmet
            overflow = max(fullest - 1, 0.0)
        strictness = self._strictness(unmet, size)
        self.state = State(paths, float(objective), float(size), overflow, self.bound, strictness)

    def offer(self, bound: Bound) -> None:
        if bound.value >= self.bound.value:
            self.bound, self.state = bound, self.state._replace(bound=bound)

    def bound_at(self, price: Floats, distance: Floats) -> Bound:
        """The Lagrangian bound: demand times distance, less what the capacities are worth."""
        worth = 0.0 if self.stretches else float(price[price > 0] @ self.capacity[price > 0])
        return Bound(float(self.demand @ distance) - worth, price, distance)

    def _strictness(self, unmet: float, size: float) -> float:
        """The arc LP of the most flow holds its gap to the unmet demand, if that is smaller."""
        if self.model.aim != "flow":
            return 1.0
        least = max(_STRICTEST, _FINEST_GAP / self.tol)
        return min(max(0.5 * min(float(unmet) / size, 1.0), least), 1.0)
