"""Costs so far above the others that they stand for "never", as on a slack that should stay unused.

Such a cost lets the duals grow as large as itself, and their rounding then hides the objective. If
the columns do stay unused, any cost that keeps them so gives the same optimum.
"""

from typing import NamedTuple

import numpy as np

from ..checks.units import magnitudes
from ..problem import Problem
from ..runtime.arrays import Floats, Ints

_GAP = 1e3  # from one size of cost to the next, for all above it to be penalties
_ABOVE_TYPICAL = 1e5  # and from the median of those below
_NOTICEABLE = 10.0  # tolerances
_CAP = 1e3  # times the largest other cost


class Penalties(NamedTuple):
    columns: Ints
    cap: float

    @classmethod
    def of(cls, minimised: Problem) -> "Penalties | None":
        cost, sizes = minimised.cost, magnitudes(minimised.cost)
        above = np.arange(1, len(sizes))
        is_far = (sizes[above] >= _GAP * sizes[above - 1]) & (
            sizes[above] >= _ABOVE_TYPICAL * sizes[(above - 1) // 2]
        )
        if not is_far.any():
            return None
        ordinary = sizes[above[is_far][-1] - 1]
        columns = np.flatnonzero((np.abs(cost) > ordinary) & np.isfinite(_cheap_ends(minimised)))
        return cls(columns, _CAP * float(ordinary)) if len(columns) else None

    def capped(self, minimised: Problem) -> Problem:
        cost = minimised.cost.copy()
        cost[self.columns] = np.clip(cost[self.columns], -self.cap, self.cap)
        return minimised.replace(cost=cost)


def _cheap_ends(minimised: Problem) -> Floats:
    return np.where(minimised.cost > 0, minimised.lower, minimised.upper)


def without_costly_rounding(
    minimised: Problem, x: Floats, within: float, tol: float
) -> Floats | None:
    """x with the values that are `within` a bound put on it, if that shows in the objective."""
    ends = _cheap_ends(minimised)
    snapped = np.where((np.abs(x - ends) <= within) & (minimised.cost != 0), ends, x)
    gain, objective = minimised.cost @ (x - snapped), minimised.cost @ snapped + minimised.offset
    return snapped if gain > _NOTICEABLE * tol * abs(objective) else None
