"""Shrink a minimisation problem, and map the smaller one's solution back."""

import numpy as np
import scipy.sparse as sp

from ...checks.units import Units
from ...problem import Problem
from ...runtime.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.threads.workers import Workers
from ...structure.blocks import Blocks
from .by_blocks import ByBlocks
from .model import Arrays, Point, build_model
from .remainder import Remainder
from .rules import reduce_whole


class Presolved:
    """`problem` is the reduced problem, to be ignored if `looks_infeasible`.

    It has the original's `rows` and `columns`. Any `blocks` must be independent.
    """

    def __init__(
        self,
        original: Problem,
        clock: Clock,
        units: Units | None = None,
        workers: Workers | None = None,
        blocks: Blocks | None = None,
    ) -> None:
        units, workers = units or Units.of(original), workers or Workers()
        first = self._by_blocks = blocks and ByBlocks.of(original, blocks, units, clock, workers)
        if first:
            model = build_model(first.arrays, units, unsettled=first.unsettled)
            del first.arrays
        else:
            model = build_model(Arrays.of(original), units)
        self._proof = reduce_whole(model, clock, workers)
        self.looks_infeasible = self._proof is not None
        left = self._left = Remainder(model, workers)
        self.rows = left.rows
        self.columns = first.columns[left.columns] if first else left.columns
        (start, indices, values), cost, lower, upper, *sides, offset = left.take_arrays()
        arrays = values, indices.view(np.int32), start.view(np.int32)
        matrix = sp.csc_array(arrays, shape=(len(self.rows), len(self.columns)))
        self.problem = Problem(cost, matrix, sides[0], sides[1], lower, upper, offset=offset)

    def postsolve(self, x: Floats, y: Floats) -> Point:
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

    def _extended(self, x: Floats, y: Floats, with_costs: bool) -> Point:
        z = with_costs * self.problem.cost - self.problem.matrix.T @ y
        point = self._left.extended(Point(x, y, z), with_costs)
        return self._by_blocks.extended(point, with_costs) if self._by_blocks else point
