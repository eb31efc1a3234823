"""What the rules have left of a model, and the way back from there."""

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse, starts, uint32, unsigned
from ...runtime.jit.compiler import kernel
from ...runtime.threads.workers import Workers
from .model import NONE, Arrays, Model, Point
from .rules import merge_again, undo
from .scans import scan


class Remainder:
    """Its arrays have the model's `columns` and `rows`. Their matrix calls row i `numbers[i]`.

    By default the rows that are left are numbered in order.
    """

    def __init__(self, model: Model, workers: Workers, numbers: Ints | None = None) -> None:
        is_kept = ~model.rows["removed"]
        self.rows, self.columns = np.flatnonzero(is_kept), np.flatnonzero(~model.columns["removed"])
        start = unsigned(starts(model.columns["length"][self.columns]))
        cost, lower, upper = np.empty((3, len(self.columns)))
        self._arrays = Arrays(
            Sparse(start, np.empty(start[-1], np.uint32), np.empty(start[-1])),
            cost,
            lower,
            upper,
            model.rows["lower"][self.rows],
            model.rows["upper"][self.rows],
            float(model.state["offset"][0]),
        )
        numbers = unsigned(starts(is_kept) if numbers is None else numbers)
        scan(workers, _export, len(self.columns), model, self.columns, numbers, self._arrays)
        steps, saved = model.state[0][["steps", "saved"]]
        self.model = model._replace(  # only what the undo needs
            entries=model.entries[:0].copy(),
            steps=model.steps[:steps].copy(),
            saved=model.saved[:saved].copy(),
        )

    def take_arrays(self) -> Arrays:
        """Once. They would otherwise stay in memory for the whole solve."""
        arrays = self._arrays
        del self._arrays
        return arrays

    def extended(self, point: Point, with_costs: bool) -> Point:
        """To the model's rows and columns, from those that are left."""
        model = self.model
        if not with_costs:
            model = model._replace(steps=model.steps.copy())
            model.steps["cost"] = 0.0
        height, width = model.rows.size, model.columns.size
        whole = Point(np.zeros(width), np.zeros(height), np.zeros(width))
        whole.x[self.columns], whole.y[self.rows], whole.z[self.columns] = point
        undo(model, whole)
        return whole

    def restricted(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The other way."""
        x, y = x.copy(), y.copy()
        merge_again(self.model, x, y)
        return x[self.columns], y[self.rows]


@kernel
def _export(begin: int, end: int, model: Model, columns: Ints, numbers: Ints, left: Arrays) -> None:
    start, rows, values = left.matrix
    for k in range(begin, end):
        column = model.columns[columns[k]]
        left.cost[k], left.lower[k], left.upper[k] = column.cost, column.lower, column.upper
        place, target = column.head, start[k + 1]
        while place != NONE:  # newest first, so that filling backward keeps rows mostly sorted
            entry, target = model.entries[place], uint32(target - 1)
            rows[target], values[target], place = numbers[entry.row], entry.value, entry.below
