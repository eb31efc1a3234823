"""Shrink a minimisation problem, and map the smaller one's solution back."""

import numpy as np
import scipy.sparse as sp

from ...checks.units import Units
from ...problem import Problem
from ...runtime.arrays import Floats, Sparse, starts, unsigned
from ...runtime.clock import Clock
from ...runtime.jit.compiler import kernel
from ...runtime.threads.workers import Workers
from .dependent_rows import remove_dependent_rows
from .dominated_columns import fix_dominated_columns
from .doubleton_equations import remove_doubleton_equation
from .fixed_columns import fix_if_unopposed, undo_fixed_column
from .forcing_rows import settle_by_activity, undo_forcing_row
from .implied_free import substitute_implied_free
from .implied_rows import remove_implied_rows
from .model import NONE, Kind, Model, Point, build_model
from .parallel_columns import reduce_parallel_columns, undo_merged_columns
from .parallel_rows import merge_parallel_rows, undo_merged_rows
from .singleton_rows import remove_singleton_row, undo_bound_from_row
from .substitution import undo_substitution

_MOST_FILL = 4  # entries that one substitution may add
_MOST_ROUNDS = 12
_WORTHWHILE_SHRINKAGE = 0.01


class Presolved:
    """`problem` is the reduced problem, to be ignored if `looks_infeasible`."""

    def __init__(
        self,
        original: Problem,
        clock: Clock,
        units: Units | None = None,
        workers: Workers | None = None,
    ) -> None:
        model = self._model = build_model(original, units or Units.of(original))
        self._proof = _reduce(model, clock, workers or Workers())
        self.looks_infeasible = self._proof is not None
        self.rows = np.flatnonzero(~model.rows["removed"])
        self.columns = np.flatnonzero(~model.columns["removed"])
        rows, columns = model.rows[self.rows], model.columns[self.columns]
        start = starts(columns["length"]).astype(np.int32)
        row_of, values = np.empty(start[-1], np.int32), np.empty(start[-1])
        model.rows["slot"][self.rows] = np.arange(len(rows))
        _export(model, Sparse(unsigned(start), unsigned(row_of), values))
        self.problem = Problem(
            columns["cost"],
            sp.csc_array((values, row_of, start), shape=(len(rows), len(columns))),
            rows["lower"],
            rows["upper"],
            columns["lower"],
            columns["upper"],
            offset=model.state["offset"][0],
        )
        self._model = model._replace(entries=model.entries[:0].copy())  # the undo needs none

    def postsolve(self, x: Floats, y: Floats) -> Point:
        """Values, duals and reduced costs of the original problem."""
        return self._mapped_back(self._model, self.problem.cost, x, y)

    def reduced_point(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The other way, for a start."""
        x, y = x.copy(), y.copy()
        _merge_again(self._model, x, y)
        return x[self.columns], y[self.rows]

    def certificate(self, y: Floats | None = None) -> Floats | None:
        """Unchecked multipliers for the original rows, from `y` or if it `looks_infeasible`.

        They are duals of the problem without its costs, and go back the same way.
        """
        if y is None:
            if self._proof is None:
                return None
            y = self._proof[self.rows]
        steps = self._model.steps[: self._model.state["steps"][0]].copy()
        steps["cost"], zero = 0.0, np.zeros(len(self.columns))
        return self._mapped_back(self._model._replace(steps=steps), zero, zero, y).y

    def _mapped_back(self, model: Model, cost: Floats, x: Floats, y: Floats) -> Point:
        height, width = model.rows.size, model.columns.size
        point = Point(np.zeros(width), np.zeros(height), np.zeros(width))
        point.x[self.columns], point.y[self.rows] = x, y
        point.z[self.columns] = cost - self.problem.matrix.T @ y
        _undo(model, point)
        return point


def _reduce(model: Model, clock: Clock, workers: Workers) -> Floats | None:
    """If the rows that are left contradict each other, returns multipliers that show it."""
    state = model.state[0]
    _follow_changes(model)
    has_parallel_rows = True
    for round_number in range(_MOST_ROUNDS):
        clock.check()
        if state["infeasible"] or state["work_left"] <= 0:
            break
        steps_before = state["steps"]
        substitute_implied_free(model, _MOST_FILL, workers)
        _follow_changes(model)
        if not state["infeasible"]:
            reduce_parallel_columns(model, workers)
            _follow_changes(model)
        if has_parallel_rows and not state["infeasible"]:
            has_parallel_rows = merge_parallel_rows(model)
            _follow_changes(model)
        if round_number == 0 and not state["infeasible"]:  # later rounds find little by these two
            fix_dominated_columns(model)
            _follow_changes(model)
        if round_number == 0 and not state["infeasible"]:
            remove_implied_rows(model, workers)
            _follow_changes(model)
        rows_left = np.count_nonzero(model.rows["length"])
        if state["steps"] - steps_before <= _WORTHWHILE_SHRINKAGE * rows_left:
            break
    if not state["infeasible"] and state["work_left"] > 0:
        if (proof := remove_dependent_rows(model)) is not None:
            return proof
        _follow_changes(model)
    if state["infeasible"]:
        return state["direction"] * (np.arange(model.rows.size) == state["culprit"])
    return None


@kernel
def _follow_changes(model: Model) -> None:
    """Apply the reductions that set each other off, until none is left."""
    state = model.state[0]
    while state.queue_length and state.work_left > 0 and not state.infeasible:
        item = model.queue[state.queue_head]
        state.queue_head = 0 if state.queue_head + 1 == model.queue.size else state.queue_head + 1
        state.queue_length -= 1
        if item < 0:
            j = np.int32(-1 - item)
            model.columns[j].queued = False
            if not model.columns[j].removed:
                fix_if_unopposed(model, j)
            continue
        row = model.rows[item]
        row.queued = False
        if row.removed:
            continue
        if row.length == 1:
            remove_singleton_row(model, item)
            continue
        settle_by_activity(model, item)
        if row.length == 2 and row.lower == row.upper and not state.infeasible:
            remove_doubleton_equation(model, item)


@kernel
def _export(model: Model, matrix: Sparse) -> None:
    filled = 0
    for column in model.columns:
        filled += column.length
        place, target = column.head, filled
        while place != NONE:  # newest first, so that filling backward keeps rows mostly sorted
            entry = model.entries[place]
            target -= 1
            matrix.indices[target], matrix.value[target] = model.rows[entry.row].slot, entry.value
            place = entry.below


@kernel
def _merge_again(model: Model, x: Floats, y: Floats) -> None:
    for step in model.steps[: model.state[0].steps]:
        if step.kind == Kind.MERGED_COLUMNS.value:
            x[step.column] += step.pivot * x[step.other]
        elif step.kind == Kind.MERGED_ROWS.value:
            y[step.row] += step.pivot * y[step.other]


@kernel
def _undo(model: Model, point: Point) -> None:
    for place in range(model.state[0].steps - 1, -1, -1):
        step = model.steps[place]
        if step.kind == Kind.FIXED_COLUMN.value:
            undo_fixed_column(model, step, point)
        elif step.kind == Kind.BOUND_FROM_ROW.value:
            undo_bound_from_row(model, step, point)
        elif step.kind == Kind.FORCING_ROW.value:
            undo_forcing_row(model, step, point)
        elif step.kind == Kind.SUBSTITUTION.value:
            undo_substitution(model, step, point)
        elif step.kind == Kind.MERGED_ROWS.value:
            undo_merged_rows(step, point)
        else:
            undo_merged_columns(model, step, point)
