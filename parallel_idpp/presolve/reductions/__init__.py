"""Shrink a minimisation problem, and map the smaller one's solution back."""

import numpy as np
import scipy.sparse as sp

from ...problem import Problem
from ...runtime.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.threads.workers import Workers
from ...structure.blocks import Blocks
from ..sizes import Sizes
from .by_blocks import ByBlocks, reduce_by_blocks
from .model import Arrays, PostsolvePoint, build_model
from .remainder import what_is_left
from .rules import reduce_whole


class Presolved:
    """`problem` is the reduced problem, to be ignored if `looks_infeasible`.

    It has the original's `rows` and `columns`. Any `blocks` must be independent.
    """

    def __init__(
        self,
        original: Problem,
        clock: Clock,
        sizes: Sizes | None = None,
        workers: Workers | None = None,
        blocks: Blocks | None = None,
    ) -> None:
        sizes, workers = sizes or Sizes.of(original), workers or Workers()
        self._by_blocks: ByBlocks | None = None
        if first := blocks and reduce_by_blocks(original, blocks, sizes, clock, workers):
            self._by_blocks, model = first
        else:
            model = build_model(Arrays.of(original), sizes)
        self._proof = reduce_whole(model, clock, workers)
        self.looks_infeasible = self._proof is not None
        self._left, left = what_is_left(model, workers)
        self.rows, self.columns = self._left.rows, self._left.columns
        if self._by_blocks:
            self.columns = self._by_blocks.columns[self.columns]
        (start, indices, values), cost, lower, upper, *sides, offset = left
        arrays = values, indices.view(np.int32), start.view(np.int32)
        matrix = sp.csc_array(arrays, shape=(len(self.rows), len(self.columns)))
        self.problem = Problem(cost, matrix, sides[0], sides[1], lower, upper, offset=offset)

    def postsolve(self, x: Floats, y: Floats) -> PostsolvePoint:
        """Values, duals and reduced costs of the original problem."""
        return self._extended(x, y, with_costs=True)

    def reduced_point(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The other way, for a start."""
        if self._by_blocks:
            x, y = self._by_blocks.restricted(x, y)
        return self._left.restricted(x, y)

    def certificate(self, y: Floats | None = None) -> Floats | None:
        """Unchecked multipliers for the original rows, from `y` or if it `looks_infeasible`.

        They are duals of the problem without its costs, and go back the same way.
        """
        if y is None:
            if self._proof is None:
                return None
            y = self._proof[self.rows]
        return self._extended(np.zeros(len(self.columns)), y, with_costs=False).y

    def _extended(self, x: Floats, y: Floats, with_costs: bool) -> PostsolvePoint:
        z = with_costs * self.problem.cost - self.problem.matrix.T @ y
        point = self._left.extended(PostsolvePoint(x, y, z), with_costs)
        return self._by_blocks.extended(point, with_costs) if self._by_blocks else point
