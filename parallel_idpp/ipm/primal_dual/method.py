"""A proximal primal-dual predictor-corrector method with inexact Newton steps.

    x, s    the primal variables, and the slacks of x + s = d
    y       the duals of Ax = b
    z, w    the duals of x >= 0 and s >= 0; w = 0 and s = 1 where d is infinite.
            A free column has no bound at 0 either, and z = 0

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
from typing import NamedTuple, cast

import numpy as np

from ...checks.optimality import ROUNDING
from ...linalg.protocol import Accuracy, AugmentedSolver, LinearSolver
from ...presolve.standard_form import StandardForm
from ...runtime.arrays import Floats, largest
from ...runtime.threads.workers import Workers
from ..common import Data, Goal, Iterate, over
from . import kernels, tuning
from .kernels import BINS, Aim, Direction, Move, Point
from .regularisation import Regularisation
from .stall_detection import StallDetector
from .starting_point import start, warm_start


class _Step(NamedTuple):
    dy: Floats
    primal: float
    dual: float
    products: Floats  # sums of dx z, x dz and dx dz, each with its twin in s and w


class PrimalDual:
    def __init__(
        self,
        form: StandardForm,
        solver: LinearSolver,
        workers: Workers,
        goal: Goal,
        caution: int,
        earlier: tuple[Floats, Floats] | None = None,
    ) -> None:
        self._form, self._solver, self._goal = form, solver, goal
        self._earlier = earlier
        is_first_exact = solver.is_exact and caution == 0
        self._settings = tuning.EXACT if is_first_exact else tuning.BY_CAUTION[caution]
        has_dense = isinstance(solver, AugmentedSolver) and len(solver.dense) > 0
        self._augmented = cast(AugmentedSolver, solver) if has_dense else None
        data = self._data = Data.of(form)
        height, width = form.shape
        self._point = Point(*np.zeros((7, width)), *np.zeros((3, height)))
        self._direction = Direction(*np.zeros((5, width)))
        self._bins = np.zeros((len(data.sums), 2, 2, BINS))
        self._trial = Direction(*np.zeros((5, width)))  # a corrector's, which may be rejected
        self._pairs = max(int(np.sum(~form.free) + np.sum(np.isfinite(form.upper))), 1)
        self._trusts_factor = True  # as long as its first solutions need no refinement
        self._overtaken, self._overshoot = self._settings.overtaken, np.zeros(2)
        self._tol = goal.tol  # tightened when meeting it does not satisfy the caller
        columns, rows = over(data.column_chunks), over(data.row_chunks)
        self._job = workers.job(kernels.SWEEP, [columns, rows] * 3, steady=True)

    def iterates(self) -> Iterator[Iterate]:
        iterate, stall = self._start(self._settings.depth), StallDetector()
        restarted = False
        while stall.idle < self._settings.patience and iterate.error > 0:
            iterate = self._advance(iterate)
            yield iterate
            stall.see(iterate, self._step_size, self._least_complementarity(iterate))
            if iterate.error <= self._tol or (stall.idle >= 3 and iterate.error < 10 * self._tol):
                self._tol = max(self._tol / 10, 1e-15)
            if stall.idle >= 4:
                self._overtaken /= 2
            if self._settings.overtaken and stall.diverging > tuning.MOST_DIVERGING:
                return
            if self._settings.overtaken and stall.cramped and not restarted:
                iterate, stall, restarted = (
                    self._start(tuning.DEEPER * self._settings.depth),
                    StallDetector(),
                    True,
                )

    def _start(self, depth: float) -> Iterate:
        earlier, self._earlier = self._earlier, None  # a second start is the usual one
        margins = earlier and warm_start(self._form, self._point, *earlier)
        x_margin, z_margin = margins or start(self._form, self._solver, self._point, depth)
        self._regularisation = Regularisation(
            self._form, self._goal, self._settings, z_margin / x_margin
        )
        self._free_size, self._overtaken = x_margin, self._settings.overtaken
        return self._move(np.zeros_like(self._point.y), x_margin * z_margin)

    def _least_complementarity(self, iterate: Iterate) -> float:
        return tuning.FINAL_COMPLEMENTARITY * self._tol * iterate.objective_norm

    def _advance(self, iterate: Iterate) -> Iterate:
        mu, error = iterate.complementarity / self._pairs, min(iterate.error, 1.0)
        pace = min(error, self._settings.pace * iterate.complementarity / iterate.objective_norm)
        overshoot = np.multiply(self._settings.overshoot, pace**self._settings.power)
        if iterate.complementarity < 100 * self._least_complementarity(iterate):
            overshoot[:] = tuning.FINAL_OVERSHOOT * error
        self._overshoot = overshoot * np.array([self._goal.rhs_norm, self._goal.cost_norm])
        residual = float(np.linalg.norm(self._point.primal_residual))
        spread = 1.0 if self._solver.is_exact else self._form.shape[0] ** 0.5 / tuning.SPREAD
        enough = tuning.ENOUGH * max(spread, 1.0) * self._tol * self._rhs_norm
        wanted = max(tuning.LEFT_OVER * residual, min(enough, 0.3 * residual), 0.01 * enough)
        exactly = tuning.EXACTNESS * max(residual, enough)
        dual_left = np.inf
        if self._augmented:
            dense = self._augmented.dense
            allowed = self._tol * self._goal.cost_norm * self._form.column_scale[dense].min()
            dual_left = tuning.DUAL_LEFT * max(largest(self._point.dual_residual[dense]), allowed)
        accuracy = Accuracy(wanted, tuning.ENERGY * iterate.complementarity, exactly, dual_left)

        self._solver.update(self._point.weights, self._regularisation.delta)
        cg_before, fine = self._solver.cg_iterations, accuracy
        rough = Accuracy(tuning.ROUGH[0] * wanted, tuning.ROUGH[1] * accuracy.energy, exactly)
        if self._solver.is_exact and self._trusts_factor:
            rough, fine = Accuracy(np.inf), Accuracy(np.inf, dual=dual_left)
        affine = self._newton(Aim(), None, rough)
        sigma = self._centring(iterate, affine)
        step = self._newton(Aim(sigma * mu, self._settings.second_order * mu), affine.dy, fine)
        # Rows that only the dense columns hold up may have left pivots that are too small.
        excess = self._augmented.excess if self._augmented else 0.0
        if (
            excess > 1
            and self._regularisation.raise_delta(excess)
            and excess > tuning.REGULARISATION_GROWTH
        ):
            return self._stay(mu)
        if self._solver.is_exact:
            step = self._centred(step, sigma * mu, fine)
        if self._solver.cg_iterations == cg_before:
            step, miss = self._refined(step, accuracy._replace(residual=max(wanted, enough)))
            is_swamped = not miss <= max(residual, 10 * enough)  # by rounding
            if is_swamped and self._regularisation.raise_rho():
                return self._stay(mu)

        damping = min(max(tuning.LEAST_DAMPING, 1 - error**0.5), tuning.MOST_DAMPING)
        primal, dual = min(1.0, damping * step.primal), min(1.0, damping * step.dual)
        self._regularisation.relax(
            iterate, self._direction.dx, step.dy, self._tol, self._solver.is_exact
        )
        next_mu = (1 - min(primal, dual) * (1 - sigma)) * mu
        return self._move(step.dy, next_mu, primal, dual, 0.999 * (1 - damping))

    def _stay(self, mu: float) -> Iterate:
        """Work out the weights again. The direction may not even be finite."""
        for array in (*self._direction, *self._trial):
            array[:] = 0.0
        return self._move(np.zeros_like(self._point.y), mu)

    def _centred(self, step: _Step, target: float, accuracy: Accuracy) -> _Step:
        """Correct the products that would stop a longer step, for as long as that lengthens it."""
        for _ in range(tuning.MOST_CORRECTORS):
            lengths = min(step.primal, 1.0), min(step.dual, 1.0)
            if min(lengths) >= tuning.LONG_ENOUGH:
                break
            primal, dual = (min(length + tuning.STRETCH, 1.0) for length in lengths)
            least, most = (share * target for share in tuning.CENTRAL)
            old, self._direction, self._trial = self._direction, self._trial, self._direction
            trial = self._newton(Aim(0.0, 0.0, primal, dual, least, most), None, accuracy, old)
            gain = min(trial.primal, 1.0) + min(trial.dual, 1.0) - sum(lengths)
            if not gain > 0:
                self._direction, self._trial = self._trial, self._direction
                break
            step = trial
            if gain < tuning.WORTHWHILE:
                break
        return step

    def _centring(self, iterate: Iterate, affine: _Step) -> float:
        """Sigma, the share of mu to aim for, from how far the predictor could lower it."""
        total = iterate.complementarity
        primal, dual = min(affine.primal, 1), min(affine.dual, 1)
        left = 1 + float(affine.products @ [primal, dual, primal * dual]) / total
        sigma = max(left, 1 - max(primal, dual)) ** 2
        lagging = (
            self._settings.lag
            * max(iterate.primal_error, iterate.dual_error)
            * iterate.objective_norm
        )
        sigma = min(max(sigma, lagging / total, tuning.LEAST_SIGMA), tuning.MOST_SIGMA)
        floor = max(self._least_complementarity(iterate), 0.01 * lagging)
        sigma = max(sigma, min(floor / total, 1))
        if not self._overtaken:  # a cautious run even raises mu, to the objectives' difference
            difference = abs(iterate.dual_objective - iterate.primal_objective)
            sigma = max(sigma, min(0.01 * difference / total, 10))
        return float(sigma)

    def _sweep(
        self, phase: int, dy: Floats, aim: Aim, move: Move, old: Direction | None = None
    ) -> None:
        state = self._data, self._point, old or self._direction, self._direction, self._bins
        self._job(*state, dy, aim, move, first_phase=phase)

    def _newton(
        self, aim: Aim, guess: Floats | None, accuracy: Accuracy, old: Direction | None = None
    ) -> _Step:
        self._sweep(kernels.AIM, self._point.y, aim, Move(), old)
        return self._solved(self._point.rhs, guess, accuracy, 0.0)

    def _solved(
        self, rhs: Floats, guess: Floats | None, accuracy: Accuracy, dy: Floats | float
    ) -> _Step:
        """Solve for a change to dy. A dense column's move comes from the solver itself."""
        if self._augmented is None:
            change = self._solver.solve(rhs, guess, accuracy)
            return self._expand(change, dy + change)
        change, moves = self._augmented.solve_augmented(rhs, accuracy)
        point, dense = self._point, self._augmented.dense
        weights, point.weights[dense] = point.weights[dense], 0.0
        base, point.base[dense] = point.base[dense], point.base[dense] + moves
        step = self._expand(change, dy + change)
        point.weights[dense], point.base[dense] = weights, base
        return step

    def _refined(self, step: _Step, accuracy: Accuracy) -> tuple[_Step, float]:
        """Large weights magnify the rounding in dx, which a correction to dx itself can undo.

        Also returns by how much the step then misses the first equation.
        """
        point, dx = self._point, self._direction.dx

        def miss(step: _Step) -> Floats:
            self._sweep(kernels.MISS, step.dy, Aim(delta=self._regularisation.delta), Move())
            return point.rhs.copy()

        left = miss(step)
        self._trusts_factor = bool(np.linalg.norm(left) <= accuracy.residual)
        for _ in range(tuning.MOST_REFINEMENTS):
            if np.linalg.norm(left) <= accuracy.residual:
                break
            point.base[:] = dx
            trial = self._solved(left, None, accuracy, step.dy)
            if not np.linalg.norm(smaller := miss(trial)) < np.linalg.norm(left):
                step = self._expand(0 * step.dy, step.dy)
                break
            step, left = trial, smaller
        return step, float(np.linalg.norm(left))

    def _expand(self, change: Floats, dy: Floats) -> _Step:
        """The direction with dx = base + weights * A'change."""
        self._sweep(kernels.EXPAND, change, Aim(), Move())
        products = self._data.sums[:, kernels.PRODUCTS].sum(axis=0)
        return _Step(dy, self._step_length(0), self._step_length(1), products)

    def _step_length(self, which: int) -> float:
        """The longest primal (0) or dual (1) step that overtakes few variables, and by little."""
        to_boundary = 1 / max(self._data.sums[:, kernels.SHRINKS + which].max(), 1e-9)
        allowed = int(self._overtaken * self._pairs)
        if allowed == 0:
            return to_boundary
        counts, falls = self._bins[:, which, 0].sum(axis=0), self._bins[:, which, 1].max(axis=0)
        by_count = np.searchsorted(np.cumsum(counts), allowed, side="right")
        by_size = np.min(np.arange(BINS) + 0.5 + BINS * self._overshoot[which] / (falls + 1e-100))
        passed = int(min(by_count, by_size))
        bold = passed / BINS if passed < BINS else tuning.BEYOND_FULL_STEP
        return max(to_boundary, min(bold, BINS * to_boundary))

    def _move(
        self, dy: Floats, mu: float, primal: float = 0.0, dual: float = 0.0, floor: float = 0.0
    ) -> Iterate:
        """Step along the direction, to where mu is expected to be as given."""
        curving = self._regularisation.rho, tuning.FREE_CURVATURE * mu, self._free_size
        move = Move(*map(float, (primal, dual, floor, tuning.HELD_BACK * mu, *curving)))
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
            dy,
        )
