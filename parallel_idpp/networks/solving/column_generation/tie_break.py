"""The least utilisation and the most flow leave nearly all routes tied.

So the routes' cost is added to those aims with a `weight`, which shrinks with the gap. Their true
bound comes from a search without it. For the least cost, the weight is simply 1.
"""

import math

from .flows import Flows
from .tuning import TUNING


class TieBreak:
    def __init__(self, flows: Flows) -> None:
        self._flows, self.is_needed = flows, not flows.model.counts_costs
        self.weight = 1.0
        self.bound = flows.bound.value  # the best so far, for the aim with this term added
        if self.is_needed and flows.route_cost:
            scale = flows.state.objective if flows.stretches else float(flows.demand.sum())
            self.weight = TUNING.first_tie_break * scale / flows.route_cost
            self.bound += self.value

    @property
    def value(self) -> float:
        """What it adds to the objective."""
        return self.weight * self._flows.route_cost if self.is_needed else 0.0

    def reweigh(self, weight: float) -> None:
        if self.is_needed:
            self.weight, self.bound = weight, -math.inf

    def shrink_if_ripe(self, gap: float) -> float:
        """Returns the gap to expect afterwards."""
        before, finest = self.value, TUNING.finest_gap * self._flows.allowed_gap
        if gap < TUNING.tie_break_ripe * before and before > finest:
            self.reweigh(self.weight / TUNING.tie_break_fall)
            return max(gap, TUNING.tie_break_ripe * before)
        return gap
