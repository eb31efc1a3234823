"""The paper's form (1), scaled: minimise c'x subject to Ax = b and 0 <= x <= d."""

import numpy as np
import scipy.sparse as sp

from ..problem import Problem
from ..runtime.arrays import Flags, Floats, Ints, Sparse
from ..runtime.threads.workers import Workers
from ..sparse.transposing import transposed
from ..structure.blocks import column_blocks
from .scaling import equilibrate
from .sizes import Sizes

_FAR_BOUND = 1e5  # times a typical one: measuring a column from there would cost too many digits


class StandardForm:
    """Fixed columns and rows that bind nothing are left out, and inequalities gain slacks.

    A column is measured from its bound nearer to zero. One with no such bound is split in two,
    unless it has no bounds at all and the method can `keep_free`. It is then marked `free`.

    Given each row's block in `grouped_by`, a block's columns come together. A task's own numbers
    then share no cache line with another's.
    """

    def __init__(
        self,
        problem: Problem,
        sizes: Sizes | None = None,
        keep_free: bool = False,
        workers: Workers | None = None,
        grouped_by: Ints | None = None,
    ) -> None:
        self.sizes, self._height = sizes or Sizes.of(problem), problem.shape[0]
        workers = (workers or Workers()).for_set_up(problem.matrix.nnz)
        moving = np.flatnonzero(problem.lower < problem.upper)
        if grouped_by is not None:
            block = column_blocks(problem.matrix, grouped_by)[0][moving]
            # Short keys get a radix sort. If they wrap round, some blocks merely share a group.
            moving = moving[np.argsort(block.astype(np.int16), kind="stable")]
        downward, room, free = self._place_columns(problem, moving, keep_free)
        is_whole = np.array_equal(self._source, np.arange(problem.shape[1]))
        matrix = problem.matrix if is_whole else problem.matrix[:, self._source]
        occupied = np.bincount(matrix.indices, minlength=self._height) > 0
        bounded = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        self.rows = np.flatnonzero(occupied & bounded)
        if len(self.rows) < self._height:
            matrix = matrix[self.rows]
        cost = problem.cost[self._source]
        self.row_scale, column_scale = equilibrate(matrix, cost, workers)
        self._stretch = np.where(downward, -column_scale, column_scale)
        low, high = problem.row_lower[self.rows], problem.row_upper[self.rows]
        from_low = np.abs(low) < np.abs(high)
        slack = np.flatnonzero(low < high).astype(np.int32)

        def set_matrix() -> None:
            values = np.append(matrix.data, np.where(from_low[slack], -1.0, 1.0))
            values[: matrix.nnz] *= self.row_scale[matrix.indices]
            values[: matrix.nnz] *= np.repeat(self._stretch, np.diff(matrix.indptr))
            ends = np.arange(matrix.nnz + 1, len(values) + 1, dtype=np.int32)
            arrays = values, np.append(matrix.indices, slack), np.append(matrix.indptr, ends)
            self.matrix = sp.csc_array(arrays, shape=(len(self.rows), len(cost) + len(slack)))
            self.by_column = Sparse.of(self.matrix)
            self.by_row = transposed(self.by_column, len(self.rows))

        def set_vectors() -> None:
            rhs = np.where(from_low, low, high) - (problem.matrix @ self._origin)[self.rows]
            self.rhs = rhs * self.row_scale
            self.cost = np.append(cost * self._stretch, np.zeros(len(slack)))
            self.upper = np.append(room / column_scale, ((high - low) * self.row_scale)[slack])
            self.free = np.append(free, np.zeros(len(slack), bool))
            self.offset = problem.offset + float(problem.cost @ self._origin)
            self.column_scale = np.append(column_scale, 1 / self.row_scale[slack])

        workers.together("scaling", set_matrix, set_vectors)

    def _place_columns(
        self, problem: Problem, moving: Ints, keep_free: bool
    ) -> tuple[Flags, Floats, Flags]:
        """Returns which new columns run downward, how far each can go, and which are free."""
        lower, upper = problem.lower, problem.upper
        from_upper = np.abs(upper) < np.abs(lower)
        self._origin = np.where(from_upper, upper, lower)
        split = np.minimum(-lower, upper) > _FAR_BOUND * self.sizes.typical
        self._origin[split] = 0.0
        free = np.isinf(lower) & np.isinf(upper) & keep_free
        split &= ~free
        self._source = np.concatenate([moving, np.flatnonzero(split)])
        downward = np.ones(len(self._source), dtype=bool)
        downward[: len(moving)] = (from_upper & ~split)[moving]
        origin = self._origin[self._source]
        room = np.where(downward, origin - lower[self._source], upper[self._source] - origin)
        return downward, room, free[self._source]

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
