"""What the rules have left of a model, and the way back from there."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Sparse, starts, uint32, unsigned
from ...runtime.jit.compiler import kernel
from ...runtime.threads.workers import Workers
from .model import NONE, Arrays, PostsolvePoint, PresolveModel
from .rules import merge_again, undo
from .scans import scan


class Remainder(NamedTuple):
    """The model's `rows` and `columns` that are left, and as much of it as the undo needs."""

    rows: Ints
    columns: Ints
    model: PresolveModel

    def extended(self, point: PostsolvePoint, with_costs: bool) -> PostsolvePoint:
        """To the model's rows and columns, from those that are left."""
        model = self.model
        if not with_costs:
            model = model._replace(steps=model.steps.copy())
            model.steps["cost"] = 0.0
        height, width = model.rows.size, model.columns.size
        whole = PostsolvePoint(np.zeros(width), np.zeros(height), np.zeros(width))
        whole.x[self.columns], whole.y[self.rows], whole.z[self.columns] = point
        undo(model, whole)
        return whole

    def restricted(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The other way."""
        x, y = x.copy(), y.copy()
        merge_again(self.model, x, y)
        return x[self.columns], y[self.rows]


def what_is_left(
    model: PresolveModel, workers: Workers, numbers: Ints | None = None
) -> tuple[Remainder, Arrays]:
    """The arrays' matrix calls row i `numbers[i]`. By default the rows are numbered in order."""
    is_kept = ~model.rows["removed"]
    rows, columns = np.flatnonzero(is_kept), np.flatnonzero(~model.columns["removed"])
    start = unsigned(starts(model.columns["length"][columns]))
    cost, lower, upper = np.empty((3, len(columns)))
    arrays = Arrays(
        Sparse(start, np.empty(start[-1], np.uint32), np.empty(start[-1])),
        cost,
        lower,
        upper,
        model.rows["lower"][rows],
        model.rows["upper"][rows],
        float(model.state["offset"][0]),
    )
    numbers = unsigned(starts(is_kept) if numbers is None else numbers)
    scan(workers, _export, len(columns), model, columns, numbers, arrays)
    steps, saved = model.state[0][["steps", "saved"]]
    to_undo = model._replace(
        entries=model.entries[:0].copy(),
        steps=model.steps[:steps].copy(),
        saved=model.saved[:saved].copy(),
    )
    return Remainder(rows, columns, to_undo), arrays


@kernel
def _export(
    begin: int, end: int, model: PresolveModel, columns: Ints, numbers: Ints, left: Arrays
) -> None:
    start, rows, values = left.matrix
    for k in range(begin, end):
        column = model.columns[columns[k]]
        left.cost[k], left.lower[k], left.upper[k] = column.cost, column.lower, column.upper
        place, target = column.head, start[k + 1]
        while place != NONE:  # newest first, so that filling backward keeps rows mostly sorted
            entry, target = model.entries[place], uint32(target - 1)
            rows[target], values[target], place = numbers[entry.row], entry.value, entry.below
