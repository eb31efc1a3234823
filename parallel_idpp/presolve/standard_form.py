"""The paper's form (1), scaled: minimise c'x subject to Ax = b and 0 <= x <= d."""

import numpy as np
import scipy.sparse as sp

from ..checks.units import Units
from ..problem import Problem
from ..runtime.arrays import Floats, Sparse
from ..sparse.transposing import transposed
from .scaling import equilibrate

_FAR_BOUND = 1e5  # times a typical one: measuring a column from there would cost too many digits


class StandardForm:
    """Fixed columns and rows that bind nothing are left out, and inequalities gain slacks.

    A column is measured from its bound nearer to zero. One with no such bound is split in two,
    unless it has no bounds at all and the method can `keep_free`. It is then marked `free`.
    """

    def __init__(
        self, problem: Problem, units: Units | None = None, keep_free: bool = False
    ) -> None:
        self.units = units or Units.of(problem)
        lower, upper = problem.lower, problem.upper
        from_upper = np.abs(upper) < np.abs(lower)
        self._origin = np.where(from_upper, upper, lower)
        split = np.minimum(-lower, upper) > _FAR_BOUND * self.units.typical
        self._origin[split] = 0.0
        free = np.isinf(lower) & np.isinf(upper) & keep_free
        split &= ~free
        moving = np.flatnonzero(lower < upper)
        self._source = np.concatenate([moving, np.flatnonzero(split)])
        downward = np.ones(len(self._source), dtype=bool)
        downward[: len(moving)] = (from_upper & ~split)[moving]
        origin = self._origin[self._source]
        room = np.where(downward, origin - lower[self._source], upper[self._source] - origin)

        is_whole = len(self._source) == len(moving) == len(lower)
        matrix = problem.matrix.copy() if is_whole else problem.matrix[:, self._source]
        occupied = np.bincount(matrix.indices, minlength=problem.shape[0]) > 0
        bounded = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        self.rows = np.flatnonzero(occupied & bounded)
        self._height = problem.shape[0]
        if len(self.rows) < self._height:
            matrix = matrix[self.rows]
        self.row_scale, column_scale = equilibrate(matrix, problem.cost[self._source])
        self._stretch = np.where(downward, -column_scale, column_scale)
        matrix.data *= self.row_scale[matrix.indices]
        matrix.data *= np.repeat(self._stretch, np.diff(matrix.indptr))

        low, high = problem.row_lower[self.rows], problem.row_upper[self.rows]
        from_low = np.abs(low) < np.abs(high)
        rhs = np.where(from_low, low, high)
        slack = np.flatnonzero(low < high).astype(np.int32)
        values = np.append(matrix.data, np.where(from_low[slack], -1.0, 1.0))
        ends = np.arange(matrix.nnz + 1, len(values) + 1, dtype=np.int32)
        arrays = values, np.append(matrix.indices, slack), np.append(matrix.indptr, ends)
        self.matrix = sp.csc_array(arrays, shape=(len(self.rows), len(self._source) + len(slack)))
        self.by_column = Sparse.of(self.matrix)
        self.by_row = transposed(self.by_column, len(self.rows))
        self.rhs = (rhs - (problem.matrix @ self._origin)[self.rows]) * self.row_scale
        structural_cost = problem.cost[self._source] * self._stretch
        self.cost = np.concatenate([structural_cost, np.zeros(len(slack))])
        self.upper = np.concatenate([room / column_scale, ((high - low) * self.row_scale)[slack]])
        self.free = np.append(free[self._source], np.zeros(len(slack), bool))
        self.offset = problem.offset + float(problem.cost @ self._origin)
        self.column_scale = np.concatenate([column_scale, 1 / self.row_scale[slack]])

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    def enter(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The problem's values and duals in this form, moved to within its bounds."""
        count, least = len(self._source), np.where(self.free, -np.inf, 0.0)
        values = np.zeros(self.shape[1])
        values[:count] = (x - self._origin)[self._source] / self._stretch
        values = np.clip(values, least, self.upper)
        values[count:] = (self.matrix.T @ (self.rhs - self.matrix @ values))[count:]
        return np.clip(values, least, self.upper), y[self.rows] / self.row_scale

    def recover(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The values and duals of the problem that this form was made from, within its bounds."""
        inside = np.where(self.free, x, np.clip(x, 0.0, self.upper))
        moves = self._stretch * inside[: len(self._source)]
        duals = np.zeros(self._height)
        duals[self.rows] = y * self.row_scale
        return self._origin + np.bincount(self._source, moves, len(self._origin)), duals
