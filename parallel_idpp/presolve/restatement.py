"""A problem restated about a point, in units that do not depend on the user's.

The solver's thresholds are shared by all rows. They suit every row once all have the same unit, and
once the origin is near the answer. Since the units are powers of two, only the move rounds.
"""

import numpy as np
import scipy.sparse as sp

from ..checks.sums import activities, dot
from ..checks.units import Units
from ..problem import Problem
from ..runtime.arrays import Floats, Sparse

_MOST_POWER = 200


class Restated:
    """`problem` is the original in new columns u, where x = origin + scale * u."""

    def __init__(self, original: Problem, units: Units, origin: Floats) -> None:
        (height, width), self._origin = original.shape, origin
        scale = np.exp2(np.round(np.log2(units.scale).clip(-_MOST_POWER, _MOST_POWER)))
        self.column_scale, self.row_scale = scale[:width], scale[width:]
        moved, rest, _ = activities(Sparse.of(original.matrix), origin, height)
        by_rows, by_columns = sp.diags_array(1 / self.row_scale), sp.diags_array(self.column_scale)
        sides = original.row_lower, original.row_upper
        self._bounds = original.lower, original.upper
        self.problem = Problem(
            original.cost * self.column_scale,
            by_rows @ original.matrix @ by_columns,
            *(_finite((side - moved - rest) / self.row_scale) for side in sides),
            *(_finite((bound - origin) / self.column_scale) for bound in self._bounds),
            offset=dot(original.cost, origin, original.offset),
        )

    def recover(self, u: Floats, y: Floats) -> tuple[Floats, Floats]:
        return np.clip(self._origin + self.column_scale * u, *self._bounds), y / self.row_scale


def _finite(bounds: Floats) -> Floats:
    """A finite bound must stay below what a `Problem` takes for infinity."""
    return np.where(np.isfinite(bounds), np.clip(bounds, -1e19, 1e19), bounds)
