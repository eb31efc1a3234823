"""What a round of routing has reached."""

from typing import NamedTuple

from ....runtime.arrays import Floats
from ..paths.pool import Paths


class Bound(NamedTuple):
    """No flows within the capacities have a lower objective than `value`."""

    value: float
    price: Floats
    distance: Floats


class State(NamedTuple):
    """Flows that meet every demand or leave it unmet. The objective is one to minimise."""

    paths: Paths
    objective: float
    size: float  # that the gap is relative to
    overflow: float  # the largest, as a share of its arc's capacity
    bound: Bound

    @property
    def error(self) -> float:
        return max(abs(self.objective - self.bound.value) / self.size, self.overflow)
