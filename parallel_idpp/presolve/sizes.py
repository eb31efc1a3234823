"""A few sizes for a whole problem, which steer presolve and the methods. They judge no answer."""

from typing import NamedTuple

import numpy as np

from ..checks.units import row_sizes
from ..problem import Problem
from ..runtime.arrays import Floats, Ints

NEGLIGIBLE = 1e-13  # of a typical number: what is left when a sum should have cancelled
_NOISE = 1e-9  # of a bound that must be met
_STAND_IN = 1e9
_SPREAD = 1e-3  # a unit need not be smaller than this share of a typical number


class Sizes(NamedTuple):
    bound: float  # a small bound of a row or column, which no number of huge ones can raise
    cost: float  # a small cost
    objective: float  # a small cost times a small value of a column
    typical: float  # a middling bound

    @property
    def ordinary(self) -> float:
        """The typical bound, as far as stand-ins for infinity cannot have raised it."""
        return min(self.typical, self.bound / _SPREAD)

    @classmethod
    def of(cls, problem: Problem) -> "Sizes":
        # Positive where 0 is not allowed. Such a number is data, and never a stand-in for infinity.
        of_rows = np.concatenate([problem.row_lower, -problem.row_upper])
        bounds = np.concatenate([problem.lower, -problem.upper])
        noise = _NOISE * min(max(of_rows.max(initial=0.0), bounds.max(initial=0.0)), 1.0)
        of_rows[np.abs(of_rows) < noise], bounds = 0.0, magnitudes(bounds)
        bounds = bounds[bounds >= noise]
        small, typical = small_and_typical(np.concatenate([of_rows, bounds]))
        in_row = row_sizes(problem.matrix, among=problem.cost != 0)
        in_row[in_row == 0] = in_row.max(initial=0.0) or 1.0
        value, _ = small_and_typical(np.append(of_rows / np.tile(in_row, 2), bounds))
        if noise == 0 and small >= _STAND_IN:  # 0 is feasible, and every limit may mean "none"
            value = min(value, 1.0)
        cost, _ = small_and_typical(problem.cost)
        return cls(small, cost, cost * value, typical)


def magnitudes(values: Floats) -> Floats:
    """The distinct sizes that are neither zero nor infinite, in rising order."""
    return np.unique(np.abs(values[(values != 0) & np.isfinite(values)]))


def past_gaps(sizes: Floats, ratio: float, below: Floats | None = None) -> tuple[Ints, Floats]:
    """Where sorted sizes rise to `ratio` times what is `below`, and the median under each place."""
    places = 1 + np.flatnonzero(sizes[1:] >= ratio * (sizes if below is None else below)[:-1])
    return places, sizes[(places - 1) // 2]


def small_and_typical(values: Floats) -> tuple[float, float]:
    """The least size that is not negligible, and the median one.

    Sizes 1e-15 and 1 are, in other units, 1 and 1e15: rounding beside data, or data beside a
    stand-in for infinity. Only in such a doubt does it count which of them is nearer to 1.
    """
    sizes = magnitudes(values)
    if not sizes.size:
        return 1.0, 1.0
    sizes = sizes[sizes >= NEGLIGIBLE * max(sizes[(len(sizes) - 1) // 2], min(sizes[-1], 1.0))]
    typical = float(sizes[(len(sizes) - 1) // 2])
    return max(float(sizes[0]), min(_SPREAD * typical, 1.0)), typical
