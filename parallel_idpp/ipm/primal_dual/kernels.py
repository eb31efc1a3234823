"""The vector work of the primal-dual method, in the symbols of its module."""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.jit.compiler import inline, kernel, subroutine
from ...runtime.threads.team_kernel import FINISHED, TeamKernel
from ...sparse.loops import line_product
from ..common import Data
from .tuning import BEYOND_FULL_STEP

# Sweeps over the columns. The first two are each followed by one over the rows, as MISS is.
MOVE, AIM, EXPAND, MISS, EFFECTS = 0, 2, 4, 5, 6
# Variables are counted by the step at which they reach zero, in this many equal bins up to 1.
BINS = 64
# Places in a chunk's sums.
PRIMAL, DUAL, COMPLEMENTARITY, DUAL_ERROR, BOUND_ERROR, ROW_ERROR = range(6)
SHRINKS = 6  # the fastest relative fall of a primal variable, and then of a dual one
PRODUCTS = slice(8, 11)
LARGEST_TERM, X_DX, LARGEST_DX = range(11, 14)  # the last is over the column's scale
_ROUNDED = 1e-14  # of its terms: a dual residual that is only its rounding


class Point(NamedTuple):
    x: Floats
    s: Floats
    z: Floats
    w: Floats
    dual_residual: Floats
    weights: Floats
    base: Floats  # dx for dy = 0
    effect: Floats  # the most that a unit of x moves a row, in the user's units
    given: Floats  # dx less its base, where the linear solver gives that, and else NaN
    y: Floats
    primal_residual: Floats
    rhs: Floats


class Direction(NamedTuple):
    dx: Floats
    dz: Floats
    dw: Floats
    xz_target: Floats
    sw_target: Floats


class Aim(NamedTuple):
    mu: float = 0.0  # what each product should become
    second_order: float = 0.0  # the most that the old direction's dx dz may correct it by
    # For a centrality corrector: steps along the old direction, and the range for products there.
    primal: float = 0.0
    dual: float = 0.0
    least: float = 0.0
    most: float = 0.0
    delta: float = 0.0  # for measuring what a direction misses


class Move(NamedTuple):
    primal: float = 0.0
    dual: float = 0.0
    floor: float = 0.0  # no variable falls below this share of itself
    mu: float = 0.0  # the product to give a variable that would
    rho: float = 0.0
    free_mu: float = 0.0  # a free column's curvature is this, over its square plus `free_size`'s
    free_size: float = 1.0


@inline
def _moved(x: float, dx: float, z: float, dz: float, move: Move) -> tuple[float, float]:
    """A step that stops the few variables that it would carry through zero."""
    new_x, new_z = x + move.primal * dx, z + move.dual * dz
    least_x, least_z = move.floor * x, move.floor * z
    if new_x < least_x:
        new_x = min(max(move.mu / max(new_z, least_z), least_x), x)
    if new_z < least_z:
        new_z = min(max(move.mu / new_x, least_z), z)
    return new_x, new_z


@inline
def _move(task: int, data: Data, at: Point, step: Direction, move: Move) -> None:
    primal = dual = complementarity = dual_error = bound_error = 0.0
    for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
        if data.free[j]:
            x, z = at.x[j] + move.primal * step.dx[j], 0.0
            curvature = move.free_mu / (x * x + move.free_size**2) + move.rho
        else:
            x, z = _moved(at.x[j], step.dx[j], at.z[j], step.dz[j], move)
            curvature = z / x + move.rho
        residual, terms = data.c[j] - z, z
        for entry in range(data.by_column.start[j], data.by_column.start[j + 1]):
            term = data.by_column.value[entry] * at.y[data.by_column.indices[entry]]
            residual, terms = residual - term, terms + abs(term)
        if data.d[j] < np.inf:
            ds = data.d[j] - at.x[j] - at.s[j] - step.dx[j]
            s, w = _moved(at.s[j], ds, at.w[j], step.dw[j], move)
            at.s[j], at.w[j] = s, w
            residual += w
            curvature += w / s
            dual -= data.d[j] * w
            complementarity += s * w
            bound_error = max(bound_error, (x - data.d[j]) * data.column_scale[j])
        at.x[j], at.z[j], at.dual_residual[j], at.weights[j] = x, z, residual, 1 / curvature
        primal += data.c[j] * x
        complementarity += x * z
        dual_error = max(dual_error, (abs(residual) - _ROUNDED * terms) / data.column_scale[j])
    sums = data.sums[task]
    sums[PRIMAL], sums[DUAL], sums[COMPLEMENTARITY] = primal, dual, complementarity
    sums[DUAL_ERROR], sums[BOUND_ERROR] = dual_error, bound_error


@inline
def _measure_rows(task: int, data: Data, at: Point) -> None:
    error = largest_term = 0.0
    for i in range(data.row_chunks[task], data.row_chunks[task + 1]):
        residual, terms = data.b[i], 0.0
        for entry in range(data.by_row.start[i], data.by_row.start[i + 1]):
            term = data.by_row.value[entry] * at.x[data.by_row.indices[entry]]
            residual, terms = residual - term, terms + abs(term)
        at.primal_residual[i] = residual
        error = max(error, abs(residual) / data.row_scale[i])
        largest_term = max(largest_term, terms / data.row_scale[i])
    data.sums[task, ROW_ERROR], data.sums[task, LARGEST_TERM] = error, largest_term


@inline
def _target(aim: Aim, x: float, z: float, dx: float, dz: float, old_target: float) -> float:
    if aim.most:
        product = (x + aim.primal * dx) * (z + aim.dual * dz)
        return old_target + max(min(max(product, aim.least), aim.most) - product, -aim.most)
    return aim.mu - x * z - min(max(dx * dz, -aim.second_order), aim.second_order)


@inline
def _aim(task: int, data: Data, at: Point, old: Direction, new: Direction, aim: Aim) -> None:
    for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
        pull = -at.dual_residual[j]
        if not data.free[j]:
            xz = _target(aim, at.x[j], at.z[j], old.dx[j], old.dz[j], old.xz_target[j])
            new.xz_target[j], pull = xz, pull + xz / at.x[j]
        if data.d[j] < np.inf:
            excess = data.d[j] - at.x[j] - at.s[j]
            sw = _target(aim, at.s[j], at.w[j], excess - old.dx[j], old.dw[j], old.sw_target[j])
            pull -= (sw - at.w[j] * excess) / at.s[j]
            new.sw_target[j] = sw
        at.base[j] = at.weights[j] * pull


@inline
def _count(bins: Floats, value: float, change: float, unit: float, shrink: float) -> float:
    """Bin a variable that a full step would make negative: a count, and the largest fall.

    Returns the fastest relative fall so far.
    """
    if value + change < 0:
        place = np.uint32(min(-BINS * value / change, BINS - 1))
        bins[0, place] += 1
        bins[1, place] = max(bins[1, place], -change * unit)
    return -change / value if -change > shrink * value else shrink


@inline
def _expand(task: int, data: Data, at: Point, new: Direction, dy: Floats, bins: Floats) -> None:
    primal_bins, dual_bins = bins[task, 0], bins[task, 1]
    for place in range(BINS):
        primal_bins[0, place] = primal_bins[1, place] = 0.0
        dual_bins[0, place] = dual_bins[1, place] = 0.0
    primal_shrink = dual_shrink = dx_z = x_dz = dx_dz = x_dx = largest_dx = 0.0
    for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
        x, z, unit = at.x[j], at.z[j], data.column_scale[j]
        dx = at.given[j]
        dx = at.base[j] + (at.weights[j] * line_product(data.by_column, j, dy) if dx != dx else dx)
        x_dx, largest_dx = x_dx + x * dx, max(largest_dx, abs(dx) * (1 / unit))
        if data.free[j]:
            new.dx[j] = dx
            continue
        dz = (new.xz_target[j] - z * dx) / x
        new.dx[j], new.dz[j] = dx, dz
        primal_shrink = _count(primal_bins, x, dx, at.effect[j], primal_shrink)
        dual_shrink = _count(dual_bins, z, dz, 1 / unit, dual_shrink)
        dx_z, x_dz, dx_dz = dx_z + dx * z, x_dz + x * dz, dx_dz + dx * dz
        if data.d[j] < np.inf:
            s, w = at.s[j], at.w[j]
            ds = data.d[j] - x - s - dx
            new.dw[j] = dw = (new.sw_target[j] - w * ds) / s
            primal_shrink = _count(primal_bins, s, ds, at.effect[j], primal_shrink)
            dual_shrink = _count(dual_bins, w, dw, 1 / unit, dual_shrink)
            dx_z, x_dz, dx_dz = dx_z + ds * w, x_dz + s * dw, dx_dz + ds * dw
    sums = data.sums[task]
    sums[SHRINKS], sums[SHRINKS + 1] = primal_shrink, dual_shrink
    sums[PRODUCTS][0], sums[PRODUCTS][1], sums[PRODUCTS][2] = dx_z, x_dz, dx_dz
    sums[X_DX], sums[LARGEST_DX] = x_dx, largest_dx


@inline
def _set_effects(task: int, data: Data, at: Point) -> None:
    matrix = data.by_column
    for j in range(data.column_chunks[task], data.column_chunks[task + 1]):
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            size = abs(matrix.value[entry]) / data.row_scale[matrix.indices[entry]]
            at.effect[j] = max(at.effect[j], size)


@subroutine
def _step_length(sums: Floats, bins: Floats, which: int, allowed: int, overshoot: float) -> float:
    shrink = 1e-9
    for task in range(len(sums)):
        shrink = max(shrink, sums[task, SHRINKS + which])
    passed, blockers = BINS if allowed else 0, 0.0
    for place in range(passed):
        fall = 0.0
        for task in range(len(sums)):
            blockers += bins[task, which, 0, place]
            fall = max(fall, bins[task, which, 1, place])
        reach = place if blockers > allowed else place + 0.5 + BINS * overshoot / (fall + 1e-100)
        if reach < passed:
            passed = int(reach)
    long = passed / BINS if passed < BINS else BEYOND_FULL_STEP
    return max(1 / shrink, min(long, BINS / shrink))


@kernel
def step_lengths(
    sums: Floats, bins: Floats, allowed: int, overshoot: Floats
) -> tuple[float, float]:
    """The longest primal and dual steps that overtake few variables, and by little."""
    primal, dual = np.int64(0), np.int64(1)  # as literals they would be compiled apart
    return (
        _step_length(sums, bins, primal, allowed, overshoot[primal]),
        _step_length(sums, bins, dual, allowed, overshoot[dual]),
    )


def _sweep(
    phase: int,
    task: int,
    worker: int,
    data: Data,
    at: Point,
    old: Direction,
    new: Direction,
    bins: Floats,
    dy: Floats,
    aim: Aim,
    move: Move,
) -> None:
    if phase == MOVE:
        _move(task, data, at, old, move)
    elif phase == MOVE + 1:
        _measure_rows(task, data, at)
    elif phase == AIM:
        _aim(task, data, at, old, new, aim)
    elif phase == AIM + 1:
        for i in range(data.row_chunks[task], data.row_chunks[task + 1]):
            at.rhs[i] = at.primal_residual[i] - line_product(data.by_row, i, at.base)
    elif phase == EXPAND:
        _expand(task, data, at, new, dy, bins)
    elif phase == EFFECTS:
        _set_effects(task, data, at)
    else:
        for i in range(data.row_chunks[task], data.row_chunks[task + 1]):
            reached = line_product(data.by_row, i, new.dx) + aim.delta * dy[i]
            at.rhs[i] = at.primal_residual[i] - reached


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    return phase + 1 if phase in (MOVE, AIM) else FINISHED


SWEEP = TeamKernel(_sweep, _conclude)
