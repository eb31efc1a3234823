"""Solve and check a run of scenarios in one kernel, each by pivots from its own last basis.

All is in the scaled terms of `simplex.form`. The scales are powers of two, and so round nothing.
"""

from typing import NamedTuple

import numpy as np

from ..checks.sums import ROUNDING
from ..runtime.arrays import Floats, Ints, uint64
from ..runtime.jit.compiler import inline, kernel, subroutine
from ..simplex.lu.in_place import Room, factor_in_place
from ..simplex.lu.triangles import NONE
from ..simplex.pivoting import dual_pivots, excess_of, gain_of, primal_pivots
from ..simplex.recomputing import compute_duals, compute_values, take_bounds
from ..simplex.tableau import (
    DONE,
    FALLS,
    PAUSED,
    RISES,
    Queue,
    Tableau,
    Variables,
    enqueue,
)
from .two_stage import COST, LOWER, RECOURSE, TECHNOLOGY, UPPER, Changes

UNKNOWN, BASIC, AT_LOWER, AT_UPPER = range(4)
SOLVED, NEEDS_ROOM, UNSOLVED = range(3)
COST_SUM, BOUND_SUM, PRIMAL_RESIDUAL, DUAL_RESIDUAL, INFEASIBILITY = range(5)
_MOST_TURNS, _TURNS_BEFORE_PERTURBING, _MOST_FAILURES = 100, 2, 3
_PERTURBATION, _GOLDEN = 100.0, 0.6180339887498949


class Lines(NamedTuple):
    """The bounds have x taken off."""

    lower: Floats
    upper: Floats
    cost: Floats


class Round(NamedTuple):
    """What is the same for every scenario."""

    x: Floats
    taken: Floats  # from each line's bounds, by the fixed part of T x
    base: Lines
    changes: Changes
    in_column: Ints  # each change's place among the matrix's entries
    in_row: Ints
    scale: Floats
    unit: Floats
    price_unit: Floats
    tol: float


class Bench(NamedTuple):
    """One thread's arrays. They carry nothing from one scenario to the next."""

    tableau: Tableau
    variables: Variables
    queue: Queue
    room: Room
    lines: Lines
    activity: Floats
    terms: Floats
    measured: Floats


class Totals(NamedTuple):
    """Over some scenarios: sums by their weights, and the worst residuals."""

    figures: Floats
    duals: Floats
    slope: Floats  # from the random entries of T


@kernel
def sweep(
    bench: Bench,
    given: Round,
    values: Floats,
    weights: Floats,
    bases: Ints,
    costs: Floats,
    totals: Totals,
    begin: int,
    end: int,
) -> tuple[int, int]:
    """Returns the scenario at which it stopped, and why."""
    at, changes, measured, figures = bench.variables, given.changes, bench.measured, totals.figures
    width = at.value.size - totals.duals.size
    for s in range(begin, end):
        _load(bench, given, values[s])
        _take_basis(bench, bases[s] if bases[s, 0] != UNKNOWN else bases[s - 1])
        outcome = _optimise(bench, given)
        if outcome != SOLVED:
            return s, outcome
        for j in range(uint64(at.value.size)):
            is_up = at.value[j] >= at.upper[j] and (
                at.value[j] > at.lower[j] or at.reduced_cost[j] < 0
            )
            bases[s, j] = BASIC if at.slot[j] != NONE else AT_LOWER + is_up
        costs[s], duals = measured[COST_SUM], at.reduced_cost[width:]
        for k in range(figures.size):
            if k <= BOUND_SUM:
                figures[k] += weights[s] * measured[k]
            else:
                figures[k] = max(figures[k], measured[k])
        for i in range(duals.size):
            totals.duals[i] += weights[s] * duals[i]
        for k in range(changes.kind.size):
            if changes.kind[k] == TECHNOLOGY:
                entry = changes.factor[k] * values[s, changes.source[k]]
                totals.slope[changes.column[k]] -= (
                    weights[s] * entry * at.reduced_cost[changes.line[k]]
                )
    return end, SOLVED


@subroutine
def _load(bench: Bench, given: Round, values: Floats) -> None:
    lines, changes, base = bench.lines, given.changes, given.base
    for j in range(uint64(lines.cost.size)):
        lines.lower[j], lines.upper[j], lines.cost[j] = base.lower[j], base.upper[j], base.cost[j]
    for k in range(changes.kind.size):
        kind, j = changes.kind[k], changes.line[k]
        number = changes.factor[k] * values[changes.source[k]] + changes.shift[k]
        if kind == LOWER:
            lines.lower[j] = number - given.taken[j]
        elif kind == UPPER:
            lines.upper[j] = number - given.taken[j]
        elif kind == COST:
            lines.cost[j] = number
        elif kind == RECOURSE:
            bench.tableau.by_column.value[given.in_column[k]] = number
            bench.tableau.by_row.value[given.in_row[k]] = number
    for k in range(changes.kind.size):
        if changes.kind[k] == TECHNOLOGY:
            taken = changes.factor[k] * values[changes.source[k]] * given.x[changes.column[k]]
            lines.lower[changes.line[k]] -= taken
            lines.upper[changes.line[k]] -= taken


@subroutine
def _take_basis(bench: Bench, basis: Ints) -> None:
    at, lines = bench.variables, bench.lines
    for j in range(uint64(basis.size)):
        lower, upper = at.lower[j], at.upper[j] = lines.lower[j], lines.upper[j]
        is_up = upper < np.inf and (basis[j] == AT_UPPER or lower == -np.inf)
        at.value[j] = upper if is_up else lower if lower > -np.inf else 0.0
        at.slot[j], at.reduced_cost[j] = 0 if basis[j] == BASIC else NONE, 0.0


@subroutine
def _refactor(bench: Bench) -> bool:
    at, candidates, count = bench.variables, bench.room.candidates, 0
    for j in range(at.slot.size):
        if at.slot[j] != NONE:
            candidates[count], at.slot[j], count = j, NONE, count + 1
    if not factor_in_place(bench.tableau.by_column, bench.room, at.basic):
        return False
    for slot in range(count):
        at.slot[at.basic[slot]], at.freedom[at.basic[slot]] = slot, 0
    return True


@subroutine
def _optimise(bench: Bench, given: Round) -> int:
    """As `Simplex.optimise`. A scenario that has no optimum is left for the whole solver."""
    tableau, at, lines, failures = bench.tableau, bench.variables, bench.lines, 0
    outcome, is_dual = DONE, True
    for turn in range(_MOST_TURNS):
        solves = 1 + (failures > 0)
        if not _refactor(bench):
            return NEEDS_ROOM
        if outcome == PAUSED:  # for a new factor, and so the shifts stay
            take_bounds(at, at.lower, at.upper)
            compute_duals(tableau, at, solves)
        else:
            take_bounds(at, lines.lower, lines.upper)
            _price(bench, solves)
            is_dual = True
        compute_values(tableau, at, solves)
        outcome = DONE
        if is_dual and _fill_queue(bench, np.bool_(True)):
            _shift_costs(at, turn >= _TURNS_BEFORE_PERTURBING)
            outcome = dual_pivots(tableau, at, bench.queue)
            if outcome == DONE:
                _price(bench, solves)
        elif is_dual and turn:
            _price(bench, solves)
        if outcome == DONE and _fill_queue(bench, np.bool_(False)):
            outcome, is_dual = primal_pivots(tableau, at, bench.queue), False
            _price(bench, solves)  # the pivots pass over the equations' duals
        if outcome == DONE and _is_optimal(bench, given):
            return SOLVED
        failures += outcome != PAUSED
        if failures == _MOST_FAILURES:
            break
    return UNSOLVED


@subroutine
def _price(bench: Bench, solves: int) -> None:
    at = bench.variables
    for j in range(uint64(at.cost.size)):
        at.cost[j] = bench.lines.cost[j]
    compute_duals(bench.tableau, at, solves)


@subroutine
def _fill_queue(bench: Bench, of_values: bool) -> bool:
    at, queue, tally = bench.variables, bench.queue, bench.tableau.tally
    queue.holds[:], queue.weight[:], tally[0].waiting = False, 1.0, 0
    for j in range(at.value.size):
        if excess_of(at, j) if of_values else gain_of(at, j):
            enqueue(queue, tally, j)
    return tally[0].waiting > 0


@inline
def _shift_costs(at: Variables, perturb: bool) -> None:
    for j in range(at.value.size):
        margin = _PERTURBATION * at.dual_tolerance[j]
        if gain_of(at, j) or (perturb and at.freedom[j] and abs(at.reduced_cost[j]) <= margin):
            sign = (at.freedom[j] == RISES) * 1.0 - (at.freedom[j] == FALLS)
            wanted = sign * margin * (1 + abs(at.cost[j])) * (1 + j * _GOLDEN % 1)
            at.cost[j] += wanted - at.reduced_cost[j]
            at.reduced_cost[j] = wanted


@subroutine
def _is_optimal(bench: Bench, given: Round) -> bool:
    """From the values and the duals alone, on the scenario's own data. It trusts no factor."""
    at, lines, matrix, activity = (
        bench.variables,
        bench.lines,
        bench.tableau.by_column,
        bench.activity,
    )
    width = at.value.size - activity.size
    duals = at.reduced_cost[width:]
    activity[:], bench.terms[:] = 0.0, 0.0
    cost = bound = primal = dual = largest = 0.0
    for j in range(uint64(at.value.size)):
        lower, upper = lines.lower[j], lines.upper[j]
        if j < width:
            value, price, size = (
                min(max(at.value[j], lower), upper),
                lines.cost[j],
                abs(lines.cost[j]),
            )
            miss, cost = lower - upper, cost + lines.cost[j] * value
            for entry in range(matrix.start[j], matrix.start[j + uint64(1)]):
                term = matrix.value[entry] * duals[matrix.indices[entry]]
                price, size = price - term, size + abs(term)
            for entry in range(matrix.start[j], matrix.start[j + uint64(value != 0)]):
                activity[matrix.indices[entry]] += matrix.value[entry] * value
                bench.terms[matrix.indices[entry]] += abs(matrix.value[entry] * value)
        else:
            i = j - uint64(width)
            value, price, size = activity[i], duals[i], 0.0
            miss = max(lower - value, value - upper)
            largest = max(largest, miss * given.scale[j])
            miss -= ROUNDING * (bench.terms[i] + abs(given.taken[j]))
        if miss > primal * given.unit[j]:
            primal = miss / given.unit[j]
        pressed = lower if price > 0 else upper
        if abs(price) <= ROUNDING * size:
            pressed = value
        elif abs(pressed) == np.inf or (pressed != value and abs(price) <= at.dual_tolerance[j]):
            dual, pressed = max(dual, abs(price) / given.price_unit[j]), value
        bound += price * pressed
    measured = bench.measured
    measured[COST_SUM], measured[BOUND_SUM], measured[INFEASIBILITY] = cost, bound, largest
    measured[PRIMAL_RESIDUAL], measured[DUAL_RESIDUAL] = primal, dual
    return max(primal, dual) <= given.tol and np.isfinite(cost + bound)
