"""Costs so far above the others that they stand for "never", as on a slack that should stay unused.

Such a cost lets the duals grow as large as itself, and their rounding then hides the objective. If
the columns do stay unused, any cost that keeps them so gives the same optimum.
"""

from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..runtime.arrays import Floats, Ints
from .sizes import magnitudes, past_gaps

_GAP = 1e3  # from one size of cost to the next, for all above it to be penalties
_ABOVE_TYPICAL = 1e5  # and from the median of those below to the largest of all
_NOTICEABLE = 10.0  # tolerances
_CAP = 1e3  # times the largest other cost


class Penalties(NamedTuple):
    columns: Ints
    cap: float

    @classmethod
    def of(cls, minimised: Problem) -> "Penalties | None":
        cost, sizes = minimised.cost, magnitudes(minimised.cost)
        places, typical = past_gaps(sizes, _GAP)
        if not len(places := places[sizes[-1:] >= _ABOVE_TYPICAL * typical]):
            return None
        ordinary = sizes[places[-1] - 1]
        return cls(np.flatnonzero(np.abs(cost) > ordinary), _CAP * float(ordinary))

    def capped(self, minimised: Problem) -> Problem:
        cost = minimised.cost.copy()
        cost[self.columns] = np.clip(cost[self.columns], -self.cap, self.cap)
        return minimised.replace(cost=cost)

    def duals(self, minimised: Problem, capped_duals: Floats) -> Floats:
        """A row that stands for a column's bound takes on what was cut from its cost."""
        rows, columns, values, ends = _rows_as_bounds(minimised)
        binding = np.flatnonzero(np.isfinite(ends) & (ends == cheap_ends(minimised)[columns]))
        chosen = binding[np.unique(columns[binding], return_index=True)[1]]
        cut, y = minimised.cost - self.capped(minimised).cost, capped_duals.copy()
        y[rows[chosen]] += cut[columns[chosen]] / values[chosen]
        return y


def _rows_as_bounds(minimised: Problem) -> tuple[Ints, Ints, Floats, Floats]:
    """Each row with one entry, its column, that entry, and its bound on the cheap side."""
    matrix = minimised.matrix
    is_single = np.bincount(matrix.indices, minlength=matrix.shape[0]) == 1
    entries = np.flatnonzero(is_single[matrix.indices])
    rows, values = matrix.indices[entries], matrix.data[entries]
    columns = np.searchsorted(matrix.indptr, entries, "right") - 1
    is_lower = (minimised.cost[columns] > 0) == (values > 0)
    ends = np.where(is_lower, minimised.row_lower[rows], minimised.row_upper[rows]) / values
    return rows, columns, values, ends


def cheap_ends(minimised: Problem) -> Floats:
    """Each column's cheaper bound. Some modelling tools state a bound as a row."""
    _, columns, _, ends = _rows_as_bounds(minimised)
    sign = np.where(minimised.cost > 0, 1.0, -1.0)
    tightest = np.where(sign > 0, minimised.lower, -minimised.upper)
    np.maximum.at(tightest, columns, sign[columns] * ends)
    return sign * tightest


def without_costly_rounding(
    minimised: Problem, ends: Floats, x: Floats, within: Floats, tol: float
) -> Floats | None:
    """x with the values that are `within` their `ends` put on them, if the objective shows it."""
    snapped = np.where((np.abs(x - ends) <= within) & (minimised.cost != 0), ends, x)
    gain, objective = minimised.cost @ (x - snapped), minimised.cost @ snapped + minimised.offset
    return snapped if gain > _NOTICEABLE * tol * abs(objective) else None
