"""The problem as the simplex method sees it: minimise c'v subject to [A -I] v = 0 and bounds.

The *variables* v are the columns and then the rows' activities. All are scaled by powers of two,
which rounds nothing, so whole data can give whole answers.
"""

import numpy as np
import scipy.sparse as sp

from ..checks.units import Units
from ..options import Options
from ..presolve.scaling import equilibrate
from ..presolve.sizes import small_and_typical
from ..problem import Problem, limits_of
from ..runtime.arrays import Floats, Sparse
from ..sparse.transposing import transposed

_TOLERANCE = 1e-9  # of an ordinary value or cost, at the default tol
_LEAST_STRICTNESS = 1e-3
_LARGEST_UNIT = 10.0  # other solvers, given the basis, will judge it by absolute tolerances


class Form:
    """A variable's value in the problem is `scale` times its value here."""

    def __init__(
        self, problem: Problem, tol: float = Options.tol, units: Units | None = None
    ) -> None:
        """With the check's `units`, no variable is allowed more than the check would allow it."""
        self.height, self.width = height, width = problem.shape
        matrix, self._sense = problem.matrix, -1.0 if problem.maximize else 1.0
        row_scale, column_scale = equilibrate(matrix, problem.cost)
        values = matrix.data * row_scale[matrix.indices]
        values *= np.repeat(column_scale, np.diff(matrix.indptr))
        rows = np.arange(height, dtype=np.int32)
        indices = np.append(matrix.indices, rows), np.append(matrix.indptr, matrix.nnz + 1 + rows)
        self.matrix = sp.csc_array(
            (np.append(values, -np.ones(height)), *indices), shape=(height, width + height)
        )
        self.by_column = Sparse.of(self.matrix)
        self.by_row = transposed(self.by_column, height)

        self.source, scale = matrix, np.append(column_scale, 1 / row_scale)
        bounds = limits_of(problem)
        cost = np.append(self._sense * problem.cost, np.zeros(height))
        self.scale = scale * _power_of_two(_ordinary(bounds / scale))
        self.cost_scale = _power_of_two(_ordinary(cost * scale)) / scale
        self._tol, tolerance = tol, min(_TOLERANCE, 0.1 * tol)
        self._least_tolerance = _LEAST_STRICTNESS * tolerance
        self._most_primal = tolerance * _strictness(bounds, self.scale)
        self._most_dual = tolerance * _strictness(cost, self.cost_scale)
        self.restate(problem, units)

    def restate(self, problem: Problem, units: Units | None) -> None:
        """Take the costs and bounds of a problem with the same matrix. The scales stay."""
        self.lower, self.upper = limits_of(problem) / self.scale
        self.cost = np.zeros(len(self.scale))
        self.cost[: self.width] = self._sense * problem.cost / self.cost_scale[: self.width]
        self.primal_tolerance, self.dual_tolerance = self._most_primal, self._most_dual
        if units:
            self.primal_tolerance = self._allowed(units.value / self.scale, self._most_primal)
            self.dual_tolerance = self._allowed(units.price / self.cost_scale, self._most_dual)

    def _allowed(self, unit: Floats, most: Floats) -> Floats:
        return np.minimum(np.maximum(0.5 * self._tol * unit, self._least_tolerance), most)

    def point(self, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
        """Every variable's value and reduced cost, from the problem's own values and duals."""
        value = np.append(x / self.scale[: self.width], np.zeros(self.height))
        value[self.width :] = self.matrix @ value
        y = self._sense * duals / self.cost_scale[self.width :]
        return value, self.cost - self.matrix.T @ y

    def recover(self, value: Floats, reduced_cost: Floats) -> tuple[Floats, Floats]:
        """The problem's values, within their bounds, and its duals."""
        x = np.minimum(np.maximum(value, self.lower), self.upper) * self.scale
        duals = self._sense * reduced_cost * self.cost_scale
        return x[: self.width] + 0.0, duals[self.width :] + 0.0


def _ordinary(values: Floats) -> float:
    small, typical = small_and_typical(values.ravel())
    return min(typical, 1e3 * small)


def _power_of_two(size: float) -> float:
    return float(np.exp2(np.round(np.log2(size))))


def _strictness(unscaled: Floats, scale: Floats) -> Floats:
    """Less than 1 where scaling would otherwise hide a violation."""
    return np.clip(3 * min(_ordinary(unscaled), _LARGEST_UNIT) / scale, _LEAST_STRICTNESS, 1.0)
