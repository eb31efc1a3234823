"""The scenarios' subproblems, in groups. At a decision, each group gives one cut."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..driver.solver import solve
from ..problem import Problem, limits_of
from ..result import Status
from ..runtime.arrays import Floats, Sparse
from ..runtime.clock import Clock
from ..runtime.threads.workers import Workers
from ..simplex.form import Form
from ..simplex.lu.in_place import Room
from ..simplex.lu.triangles import SparseVector
from ..simplex.tableau import TALLY, Queue, Tableau, Variables
from .sweep import (
    AT_LOWER,
    BASIC,
    BOUND_SUM,
    COST_SUM,
    NEEDS_ROOM,
    PRIMAL_RESIDUAL,
    SOLVED,
    Bench,
    Lines,
    Round,
    Totals,
    sweep,
)
from .two_stage import COST, RECOURSE, Recourse

_ENTRIES_IN_A_BURST = 3e6  # times scenarios, between looks at the clock
_FIRST_FILL = 4
_DUST = 1e-13  # of a slope's terms


class Cut(NamedTuple):
    """At any z, the group's cost is at least `bound + slope'(z - x)`.

    If it is infeasible at x, that must instead be at most 0.
    """

    status: Status
    cost: float
    bound: float
    slope: Floats
    residuals: Floats  # primal, dual, and the largest violation
    pivots: int = 0
    costs: Floats | None = None  # of each scenario, if they were asked for


class Group(NamedTuple):
    values: Floats
    weights: Floats


class Slopes:
    """Turns duals into a cut's slope. It transposes once, which costs more than the products."""

    def __init__(self, technology: sp.csr_array) -> None:
        self._matrix, self._sizes = technology.T, abs(technology).T

    def of(self, duals: Floats) -> Floats:
        slope = self._matrix @ -duals
        return np.where(np.abs(slope) > _DUST * (self._sizes @ np.abs(duals)), slope, 0.0)


class Subproblems:
    """Some groups, with their scenarios' bases."""

    def __init__(self, recourse: Recourse, groups: Sequence[Group], tol: float) -> None:
        self._recourse, self._groups, self._tol = recourse, groups, tol
        changes, base, (height, width) = recourse.changes, recourse.base, recourse.base.shape
        at = np.flatnonzero(changes.kind == RECOURSE)
        entries = changes.line[at] - width, changes.column[at]
        stand_in = recourse.sizes[changes.source[at]]
        matrix = base.matrix + sp.csc_array((stand_in, entries), shape=base.shape)
        self._form = form = Form(base.replace(matrix=matrix), tol, recourse.units)
        self._unit = float(form.scale[0] * form.cost_scale[0])  # of the objective
        rate = np.where(
            changes.kind == COST, 1 / form.cost_scale[changes.line], 1 / form.scale[changes.line]
        )
        rate[at] *= form.scale[changes.column[at]]
        self._changes = changes._replace(factor=rate * changes.factor, shift=rate * changes.shift)
        self._places = np.zeros((2, len(rate)), np.int64)
        self._places[0, at] = _places(form.by_column, *entries[::-1])
        self._places[1, at] = _places(form.by_row, *entries)
        # A last row holds the basis of all rows, from which the first scenario begins.
        self._bases = [
            np.zeros((len(group.weights) + 1, width + height), np.int8) for group in groups
        ]
        for bases in self._bases:
            bases[-1] = np.where(np.arange(width + height) < width, AT_LOWER, BASIC)
        self._benches: list[Bench] = []
        self._slopes = Slopes(recourse.technology)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_benches": []}  # whose arrays share their memory

    def cuts(
        self,
        x: Floats,
        with_costs: bool,
        numbers: Sequence[int],
        workers: Workers | None = None,
        clock: Clock | None = None,
    ) -> list[Cut]:
        """Of the groups with those numbers."""
        form, units = self._form, self._recourse.units
        taken = np.append(np.zeros(form.width), self._recourse.technology @ x) / form.scale
        base = Lines(form.lower - taken, form.upper - taken, form.cost)
        of_lines = form.scale, units.value / form.scale, units.price / form.cost_scale
        given = Round(
            np.array(x),
            taken,
            base,
            self._changes,
            self._places[0],
            self._places[1],
            *of_lines,
            self._tol,
        )
        work = functools.partial(self._cut, given, with_costs, clock or Clock())
        return (workers or Workers()).map("scenarios", work, numbers)

    def _bench(self, fill: int) -> Bench:
        form = self._form
        count, room = len(form.cost), Room.of(form.by_column, form.height, fill)
        slots, tally = len(room.lu.upper.diagonal), np.zeros(1, TALLY)
        tally["pause_at"] = np.iinfo(np.int64).max
        by_column, by_row = (
            lines._replace(value=lines.value.copy()) for lines in (form.by_column, form.by_row)
        )
        column, row, inverse, overlap = map(SparseVector.empty, (slots, count + 1, slots, slots))
        tolerances = form.primal_tolerance, form.dual_tolerance
        places = np.zeros(count, np.uint8), np.zeros(count, np.int32), np.zeros(slots, np.uint32)
        return Bench(
            Tableau(
                by_column, by_row, room.lu, column, row, inverse, overlap, np.zeros(count), tally
            ),
            Variables(*np.zeros((5, count)), *tolerances, *places),  # type: ignore[call-arg]
            Queue(np.zeros(count, np.uint32), np.zeros(count, bool), np.ones(count), False),
            room,
            Lines(*np.zeros((3, count))),
            np.zeros(form.height),
            np.zeros(form.height),
            np.zeros(5),
        )

    def _cut(self, given: Round, with_costs: bool, clock: Clock, number: int) -> Cut:
        (values, weights), bases, form = self._groups[number], self._bases[number], self._form
        try:
            bench = self._benches.pop()
        except IndexError:
            bench = self._bench(_FIRST_FILL)
        totals = Totals(np.zeros(5), np.zeros(form.height), np.zeros(len(given.x)))
        costs, s, fill, others = np.zeros(len(weights)), 0, _FIRST_FILL, []
        burst = 1 + int(_ENTRIES_IN_A_BURST / len(form.by_column.value))
        bench.tableau.tally["pivots"] = 0
        while s < len(weights):
            clock.check()
            s, outcome = sweep(
                bench, given, values, weights, bases, costs, totals, s, min(s + burst, len(weights))
            )
            if outcome == NEEDS_ROOM:
                bench = self._bench(fill := 4 * fill)
            elif outcome != SOLVED:
                cut = self._cut_of_one(values[s], given.x, bases[s], clock)
                if cut.status not in (Status.OPTIMAL, Status.UNBOUNDED) or (
                    cut.cost == -np.inf and weights[s]
                ):
                    return cut
                bases[s] = bases[s] if bases[s, 0] else bases[s - 1]
                others += [(weights[s], cut)] * (cut.status == Status.OPTIMAL)
                costs[s], s = cut.cost / self._unit, s + 1
        pivots = int(bench.tableau.tally["pivots"][0])
        self._benches.append(bench)
        cost, bound = self._unit * totals.figures[[COST_SUM, BOUND_SUM]]
        duals = totals.duals * form.cost_scale[form.width :]
        slope = self._slopes.of(duals) + self._unit * totals.slope
        residuals = totals.figures[PRIMAL_RESIDUAL:]
        for weight, cut in others:
            cost, bound, slope = (
                cost + weight * cut.cost,
                bound + weight * cut.bound,
                slope + weight * cut.slope,
            )
            residuals = np.maximum(residuals, cut.residuals)
        return Cut(
            Status.OPTIMAL,
            cost,
            bound,
            slope,
            residuals,
            pivots,
            self._unit * costs if with_costs else None,
        )

    def _cut_of_one(self, values: Floats, x: Floats, basis: Any, clock: Clock) -> Cut:
        """By the whole solver, whose certificates are checked."""
        problem, technology = self._recourse.scenario(values)
        taken = technology @ x
        problem = problem.replace(
            row_lower=problem.row_lower - taken, row_upper=problem.row_upper - taken
        )
        result = solve(
            problem, workers=1, tol=self._tol, vertex=True, time_limit=max(clock.seconds_left, 0)
        )
        clock.check()
        residuals = np.array(
            [result.primal_residual, result.dual_residual, result.primal_infeasibility]
        )
        if result.status == Status.INFEASIBLE:
            return _feasibility_cut(problem, technology, result.certificate)
        if result.status != Status.OPTIMAL:
            return Cut(result.status, -np.inf, -np.inf, 0 * x, residuals)
        if result.vertex:
            status = np.append(result.column_status, result.row_status)  # type: ignore[arg-type]
            basis[:] = np.where(status == "basic", BASIC, AT_LOWER + (status == "upper"))
        slope = Slopes(technology).of(result.duals)
        return Cut(result.status, result.objective, result.dual_objective, slope, residuals)


def _places(lines: Sparse, line: Any, index: Any) -> list[int]:
    spans = zip(lines.start[line], lines.start[line + 1], index, strict=True)
    return [
        int(begin + np.argmax(lines.indices[begin:end] == wanted)) for begin, end, wanted in spans
    ]


def _feasibility_cut(problem: Problem, technology: sp.csr_array, duals: Floats | None) -> Cut:
    """Bounds that cross need no certificate, and no decision mends them."""
    limits = limits_of(problem)
    if duals is None or np.any(limits[0] > limits[1]):
        return Cut(Status.INFEASIBLE, np.inf, 1.0, np.zeros(technology.shape[1]), np.zeros(3))
    prices = np.append(-duals @ problem.matrix, duals)
    pressed = np.where(prices > 0, *limits)
    margin, slope = (
        float(prices @ np.where(np.isinf(pressed), 0.0, pressed)),
        Slopes(technology).of(duals),
    )
    size = np.abs(slope).max(initial=0.0) or abs(margin) or 1.0
    return Cut(Status.INFEASIBLE, np.inf, margin / size, slope / size, np.zeros(3))
