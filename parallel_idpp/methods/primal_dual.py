"""A proximal primal-dual predictor-corrector method with inexact Newton steps.

    x, s    the primal variables, and the slacks of x + s = d
    y       the duals of Ax = b
    z, w    the duals of x >= 0 and s >= 0; w = 0 and s = 1 where d is infinite

Proximal terms about the current point, of weights rho and delta, regularise each Newton system:

    A dx + delta dy = b - Ax                        z dx + x dz = xz_target
    A'dy + dz - dw - rho dx = c - A'y - z + w       w ds + s dw = sw_target
    dx + ds = d - x - s

All but dy are eliminated, with weights 1 / (z / x + w / s + rho). What the linear solver leaves of
its residual stays in the first equation, and later steps remove it.

In a large problem a handful of variables cut every step short. A bold run steps past them, holds
them back from zero, and leaves the infeasibility that this adds to later steps as well.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, largest
from ..linalg.protocol import Accuracy, LinearSolver
from ..runtime.workers import Workers
from ..structure.standard_form import StandardForm
from ..verify import ROUNDING
from . import primal_dual_kernels as kernels
from .common import Data, Goal, Iterate, over
from .primal_dual_kernels import BINS, Aim, Direction, Move, Point
from .starting_point import start
from .watch import Watch


class _Temper(NamedTuple):
    overtaken: float  # the share of the variables that a step may pass
    depth: float  # of the start inside the bounds
    rho: float  # the first proximal weights, in the units of the start
    delta: float
    patience: int  # iterations without progress before giving up


_BY_CAUTION = (
    _Temper(overtaken=0.015, depth=0.1, rho=3e-5, delta=1e-7, patience=12),
    _Temper(overtaken=0.0, depth=3.0, rho=1e-7, delta=1e-11, patience=24),
    _Temper(overtaken=0.0, depth=100.0, rho=1e-8, delta=1e-10, patience=36),
)
_LEAST_WEIGHT = 1e-20  # in the units of the start
_MOST_SECOND_ORDER = 7.0  # times mu; an overtaken variable's own term would be huge
_OVERSHOOT = (1.5, 6.0)  # primal and dual, as multiples of the current error
_BEYOND_FULL_STEP = 1.1  # so that a step that meets few variables stays full once it is damped
_MOST_REFINEMENTS = 3
_FAST = 0.6  # the most that sigma may be, unless mu has reached its floor


class _Step(NamedTuple):
    dy: Floats
    primal: float
    dual: float
    products: Floats  # sums of dx z, x dz and dx dz, each with its twin in s and w


class PrimalDual:
    def __init__(
        self, form: StandardForm, solver: LinearSolver, workers: Workers, goal: Goal, caution: int
    ) -> None:
        self._form, self._solver, self._goal = form, solver, goal
        self._temper = _BY_CAUTION[caution]
        data = self._data = Data.of(form)
        height, width = form.shape
        self._point = Point(*np.zeros((7, width)), *np.zeros((3, height)))
        self._direction = Direction(*np.zeros((5, width)))
        self._bins = np.zeros((len(data.sums), 2, 2, BINS))
        self._pairs = width + int(np.count_nonzero(np.isfinite(form.upper)))
        self._overtaken, self._overshoot = self._temper.overtaken, np.zeros(2)
        self._tol = goal.tol  # tightened when meeting it does not satisfy the caller
        columns, rows = over(data.column_chunks), over(data.row_chunks)
        self._job = workers.job(kernels.SWEEP, [columns, rows, columns, rows, columns])

    def iterates(self) -> Iterator[Iterate]:
        iterate, watch = self._start(self._temper.depth), Watch()
        restarted = False
        while watch.idle < self._temper.patience and iterate.error > 0:
            iterate = self._advance(iterate)
            yield iterate
            watch.see(iterate, self._step_size, self._least_complementarity(iterate))
            if iterate.error <= self._tol or (watch.idle >= 3 and iterate.error < 10 * self._tol):
                self._tol = max(self._tol / 10, 1e-15)
            if watch.idle >= 4:
                self._overtaken /= 2
            if self._temper.overtaken and watch.diverging:
                return
            if self._temper.overtaken and watch.cramped and not restarted:
                iterate, watch, restarted = self._start(30 * self._temper.depth), Watch(), True

    def _start(self, depth: float) -> Iterate:
        self._units = start(self._form, self._solver, self._point, depth)
        self._rho, self._delta = self._temper.rho * self._units, self._temper.delta / self._units
        self._overtaken = self._temper.overtaken
        return self._move(np.zeros_like(self._point.y), Move(rho=self._rho))

    def _least_complementarity(self, iterate: Iterate) -> float:
        """Going below what the tolerance needs would only make the linear systems harder."""
        return 0.1 * self._tol * iterate.objective_norm

    def _advance(self, iterate: Iterate) -> Iterate:
        mu, error = iterate.complementarity / self._pairs, min(iterate.error, 1.0)
        # At the end only infeasibility is left, and a step may not add more than it removes.
        ending = iterate.complementarity < 100 * self._least_complementarity(iterate)
        overshoot = 0.3 * error if ending else np.multiply(_OVERSHOOT, error**0.88)
        self._overshoot = overshoot * np.array([self._goal.rhs_norm, self._goal.cost_norm])
        residual = float(np.linalg.norm(self._point.primal_residual))
        enough = 0.3 * self._tol * self._rhs_norm
        wanted = max(0.07 * residual, min(enough, 0.3 * residual), 0.01 * enough)
        accuracy = Accuracy(wanted, 1e-4 * iterate.complementarity, 1e-4 * max(residual, enough))

        self._solver.update(self._point.weights, self._delta)
        cg_before = self._solver.cg_iterations
        rough = accuracy._replace(residual=3 * accuracy.residual, energy=8 * accuracy.energy)
        affine = self._newton(Aim(), None, rough)
        sigma = self._centring(iterate, affine)
        step = self._newton(Aim(sigma * mu, _MOST_SECOND_ORDER * mu), affine.dy, accuracy)
        if self._solver.cg_iterations == cg_before:
            step, miss = self._refined(step, accuracy._replace(residual=max(wanted, enough)))
            if miss > max(residual, 10 * enough) and self._rho < self._temper.rho * self._units:
                # Rounding has swamped the step. Narrow the range of the weights, and try again.
                self._rho *= 30
                return self._move(step.dy, Move(rho=self._rho))

        damping = min(max(0.87, 1 - error**0.5), 0.9999)
        primal, dual = min(1.0, damping * step.primal), min(1.0, damping * step.dual)
        self._relax_proximal_terms(iterate, step.dy)
        expected_mu = (1 - min(primal, dual) * (1 - sigma)) * mu
        move = primal, dual, 0.999 * (1 - damping), 0.7 * expected_mu, self._rho
        return self._move(step.dy, Move(*map(float, move)))

    def _centring(self, iterate: Iterate, affine: _Step) -> float:
        """Sigma, the share of mu to aim for, from how far the predictor could lower it."""
        total = iterate.complementarity
        primal, dual = min(affine.primal, 1), min(affine.dual, 1)
        left = 1 + float(affine.products @ [primal, dual, primal * dual]) / total
        sigma = max(left, 1 - max(primal, dual)) ** 2
        # If mu ran far ahead of the infeasibility, that would become hard to remove.
        lagging = 3e-3 * max(iterate.primal_error, iterate.dual_error) * iterate.objective_norm
        sigma = min(max(sigma, lagging / total, 2e-3), _FAST)
        floor = max(self._least_complementarity(iterate), 0.01 * lagging)
        sigma = max(sigma, min(floor / total, 1))
        if (
            not self._overtaken
        ):  # a cautious run even raises mu, to match the objectives' difference
            difference = abs(iterate.dual_objective - iterate.primal_objective)
            sigma = max(sigma, min(0.01 * difference / total, 10))
        return float(sigma)

    def _relax_proximal_terms(self, iterate: Iterate, dy: Floats) -> None:
        """Each term leaves a residual behind. Its weight shrinks when that starts to matter."""
        form, goal, dx = self._form, self._goal, self._direction.dx

        def factor(left_behind: float, error: float) -> float:
            share = left_behind / max(error, iterate.gap, self._tol)
            return 1.0 if share < 0.1 else 0.2 if share < 0.9 else 0.02

        in_gap = abs(float(self._point.x @ dx)) / iterate.objective_norm
        left = self._rho * max(largest(dx / form.column_scale) / goal.cost_norm, in_gap)
        self._rho = max(self._rho * factor(left, iterate.dual_error), _LEAST_WEIGHT * self._units)
        in_gap = abs(float(self._point.y @ dy)) / iterate.objective_norm
        left = self._delta * max(largest(dy / form.row_scale) / goal.rhs_norm, in_gap)
        self._delta = max(
            self._delta * factor(left, iterate.primal_error), _LEAST_WEIGHT / self._units
        )

    def _sweep(self, phase: int, dy: Floats, aim: Aim, move: Move) -> None:
        state = self._data, self._point, self._direction, self._bins
        self._job(*state, dy, aim, move, first_phase=phase)

    def _newton(self, aim: Aim, guess: Floats | None, accuracy: Accuracy) -> _Step:
        self._sweep(kernels.AIM, self._point.y, aim, Move())
        dy = self._solver.solve(self._point.rhs, guess, accuracy)
        return self._expand(dy, dy)

    def _refined(self, step: _Step, accuracy: Accuracy) -> tuple[_Step, float]:
        """Large weights magnify the rounding in dx, which a correction to dx itself can undo.

        Also returns by how much the step then misses the first equation.
        """
        point, dx, matrix = self._point, self._direction.dx, self._form.matrix

        def miss(step: _Step) -> Floats:
            return point.primal_residual - matrix @ dx - self._delta * step.dy

        left = miss(step)
        for _ in range(_MOST_REFINEMENTS):
            if np.linalg.norm(left) <= accuracy.residual:
                break
            point.base[:] = dx
            correction = self._solver.solve(left, None, accuracy)
            trial = self._expand(correction, step.dy + correction)
            if not np.linalg.norm(smaller := miss(trial)) < np.linalg.norm(left):
                step = self._expand(0 * correction, step.dy)
                break
            step, left = trial, smaller
        return step, float(np.linalg.norm(left))

    def _expand(self, change: Floats, dy: Floats) -> _Step:
        """The direction with dx = base + weights * A'change."""
        self._sweep(kernels.EXPAND, change, Aim(), Move())
        products = self._data.sums[:, kernels.PRODUCTS].sum(axis=0)
        return _Step(dy, self._step_length(0), self._step_length(1), products)

    def _step_length(self, side: int) -> float:
        """The longest primal (0) or dual (1) step that overtakes few variables, and by little."""
        to_boundary = 1 / max(self._data.sums[:, kernels.SHRINKS + side].max(), 1e-9)
        allowed = int(self._overtaken * self._pairs)
        if allowed == 0:
            return to_boundary
        counts, falls = self._bins[:, side, 0].sum(axis=0), self._bins[:, side, 1].max(axis=0)
        by_count = np.searchsorted(np.cumsum(counts), allowed, side="right")
        by_size = np.min(np.arange(BINS) + 0.5 + BINS * self._overshoot[side] / (falls + 1e-100))
        passed = int(min(by_count, by_size))
        bold = passed / BINS if passed < BINS else _BEYOND_FULL_STEP
        return max(to_boundary, min(bold, BINS * to_boundary))

    def _move(self, dy: Floats, move: Move) -> Iterate:
        form, goal, point, sums = self._form, self._goal, self._point, self._data.sums
        point.y[:] += move.dual * dy
        self._step_size = max(move.primal, move.dual)
        self._sweep(kernels.MOVE, dy, Aim(), move)
        total, worst = sums.sum(axis=0), sums.max(axis=0)
        self._rhs_norm = goal.rhs_norm + ROUNDING * worst[kernels.LARGEST_TERM]
        return Iterate(
            point.x,
            point.y,
            form.offset + total[kernels.PRIMAL],
            form.offset + total[kernels.DUAL] + float(form.rhs @ point.y),
            max(worst[kernels.ROW_ERROR], worst[kernels.BOUND_ERROR]) / self._rhs_norm,
            worst[kernels.DUAL_ERROR] / goal.cost_norm,
            total[kernels.COMPLEMENTARITY],
            goal.objective_norm(form.offset + total[kernels.PRIMAL]),
        )
