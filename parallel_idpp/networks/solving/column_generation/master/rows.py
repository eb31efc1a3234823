"""Which arcs' capacities are rows of the master. Most arcs never fill, and need none."""

import numpy as np

from .....runtime.arrays import Floats
from ..flows import Flows
from ..tuning import TUNING

_ROUNDING = 1e-9  # an arc that is full to within this got so by whole numbers, and may never bind


class CapacityRows:
    def __init__(self, flows: Flows) -> None:
        self._flows = flows
        self.is_row, self._was_dropped = np.zeros((2, len(flows.capacity)), dtype=bool)
        self.level = 0.0  # the last master's utilisation

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.is_row))

    def limit(self) -> Floats:
        """Each arc's capacity, at the utilisation that is hoped for."""
        flows, reached = self._flows, self._flows.state.objective
        if not flows.stretches:
            return flows.capacity
        hoped = min(self.level, reached) if self.level > 0 else TUNING.first_level * reached
        return flows.capacity * hoped

    def choose(self, price: Floats, full: float) -> None:
        """Only the arcs that have a price, or are this `full`."""
        self.is_row = (price > 0) | (self._flows.load - full * self.limit() >= 0)

    def add_nearly_full(self) -> None:
        full = self._flows.load / self.limit()
        exactly = np.abs(full - 1) <= min(_ROUNDING, TUNING.finest_gap * self._flows.tol)
        self.is_row |= (full > TUNING.nearly_full) & (self._flows.stretches | ~exactly)

    def add_at_risk(self) -> None:
        """Those that the new paths could fill, if they are few. Each could cost another round."""
        flows, paths = self._flows, self._flows.pool.paths
        arriving = flows.pool.loads(flows.demand[paths.pair] * (paths.flow == 0))
        at_risk = ~self.is_row & (arriving > 0) & (flows.load + arriving > self.limit())
        if at_risk.sum() <= TUNING.rows_at_risk * self.count:
            self.is_row |= at_risk

    def drop_idle(self, price: Floats, gap: float) -> None:
        """Each only once, so that the rounds cannot cycle."""
        limit = self.limit()
        idle = self.is_row & ~self._was_dropped & (self._flows.load < TUNING.idle * limit)
        idle &= price < gap / limit
        self.is_row &= ~idle
        self._was_dropped |= idle
