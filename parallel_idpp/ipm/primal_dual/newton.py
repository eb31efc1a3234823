"""The Newton system of the primal-dual method: its point, its directions, and steps along them.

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
"""

from typing import NamedTuple

import numpy as np

from ...linalg.protocol import Accuracy, LinearSolver
from ...linalg.refinement import refine
from ...presolve.standard_form import StandardForm
from ...runtime.arrays import Floats
from ...runtime.threads.workers import Workers
from ..common import Data, Goal, Iterate, over
from . import kernels, tuning
from .kernels import BINS, Aim, Direction, Move, Point


class Step(NamedTuple):
    """A direction's dy and its longest steps. The rest of it is in the system's `direction`."""

    dy: Floats
    primal: float
    dual: float
    products: Floats  # sums of dx z, x dz and dx dz, each with its twin in s and w
    x_dx: float
    largest_dx: float  # over its column's scale


class LongStep(NamedTuple):
    """How far a step may go past the nearest bound."""

    blockers: int = 0  # the most variables that it may pass
    overshoot: Floats = np.zeros(2)  # and what that may add to the primal and dual residuals


class NewtonSystem:
    def __init__(
        self, form: StandardForm, solver: LinearSolver, workers: Workers, goal: Goal
    ) -> None:
        self._form, self._solver, self._goal = form, solver, goal
        data = self._data = Data.of(form)
        height, width = form.shape
        self.point = Point(*np.zeros((9, width)), *np.zeros((3, height)))
        self.point.given[:] = np.nan
        self.direction = Direction(*np.zeros((5, width)))
        self._trial = Direction(*np.zeros((5, width)))  # a corrector's, which may be rejected
        self._bins = np.zeros((len(data.sums), 2, 2, BINS))
        # A sweep's other arguments stay until they change, since packing them costs as much as
        # the sweep of a small problem.
        self._old, self._dy, self._aim, self._move = self.direction, self.point.y, Aim(), Move()
        self.long_step, self.rhs_norm = LongStep(), goal.rhs_norm
        columns, rows = over(data.column_chunks), over(data.row_chunks)
        self._job = workers.job(kernels.SWEEP, [columns, rows] * 3 + [columns], steady=True)
        self._sweep(kernels.EFFECTS, self._dy)

    def solve(
        self, aim: Aim, guess: Floats | None, accuracy: Accuracy, old: Direction | None = None
    ) -> Step:
        self._old, self._aim = old or self.direction, aim
        self._sweep(kernels.AIM, self._dy)
        return self._solved(self.point.rhs, guess, accuracy, 0.0)

    def centred(self, step: Step, target: float, accuracy: Accuracy) -> Step:
        """Gondzio's correctors: mend the products that stop a longer step, while that helps."""
        for _ in range(tuning.MOST_CORRECTORS):
            lengths = min(step.primal, 1.0), min(step.dual, 1.0)
            if min(lengths) >= tuning.LONG_ENOUGH:
                break
            primal, dual = (min(length + tuning.STRETCH, 1.0) for length in lengths)
            least, most = (share * target for share in tuning.CENTRAL)
            old, self.direction, self._trial = self.direction, self._trial, self.direction
            trial = self.solve(Aim(0.0, 0.0, primal, dual, least, most), None, accuracy, old)
            gain = min(trial.primal, 1.0) + min(trial.dual, 1.0) - sum(lengths)
            if not gain > 0:
                self.direction, self._trial = self._trial, self.direction
                break
            step = trial
            if gain < tuning.WORTHWHILE:
                break
        return step

    def refined(self, step: Step, delta: float, accuracy: Accuracy) -> tuple[Step, float, bool]:
        """Large weights magnify the rounding in dx, which a correction to dx itself can undo.

        Also returns by how much it then misses the first equation, and whether it needed help.
        """
        point, latest, self._aim = self.point, step, Aim(delta=delta)

        def measure(step: Step) -> tuple[Floats, float]:
            self._sweep(kernels.MISS, step.dy)
            return point.rhs.copy(), float(np.linalg.norm(point.rhs)) / accuracy.residual

        def correct(step: Step, missed: Floats) -> Step:
            nonlocal latest
            point.base[:] = self.direction.dx
            latest = self._solved(missed, None, accuracy, step.dy)
            return latest

        best, excess = refine(step, measure, correct)
        if best is not latest:  # its dx is still in `base`
            best = self._expand(0 * best.dy, best.dy, 0.0)
        return best, excess * accuracy.residual, latest is not step

    def forget_direction(self) -> None:
        """It may not even be finite."""
        for array in (*self.direction, *self._trial):
            array[:] = 0.0

    def move(self, dy: Floats, move: Move) -> Iterate:
        """Step along the direction, and work out the weights and residuals there."""
        form, goal, point, sums = self._form, self._goal, self.point, self._data.sums
        point.y[:] += move.dual * dy
        self._old, self._move = self.direction, move
        self._sweep(kernels.MOVE, dy)
        total, worst = sums.sum(axis=0), sums.max(axis=0)
        self.rhs_norm = goal.rhs_norm + tuning.SHARE_OF_TERMS * worst[kernels.LARGEST_TERM]
        return Iterate(
            point.x,
            point.y,
            form.offset + total[kernels.PRIMAL],
            form.offset + total[kernels.DUAL] + float(form.rhs @ point.y),
            max(worst[kernels.ROW_ERROR], worst[kernels.BOUND_ERROR]) / self.rhs_norm,
            worst[kernels.DUAL_ERROR] / goal.cost_norm,
            total[kernels.COMPLEMENTARITY],
            goal.objective_norm(form.offset + total[kernels.PRIMAL]),
            dy,
        )

    def _sweep(self, phase: int, dy: Floats) -> None:
        self._dy = dy
        state = self._data, self.point, self._old, self.direction, self._bins
        self._job(*state, dy, self._aim, self._move, first_phase=phase)

    def _solved(
        self, rhs: Floats, guess: Floats | None, accuracy: Accuracy, dy: Floats | float
    ) -> Step:
        """Solve for a change to dy."""
        change, moves = np.split(self._solver.solve(rhs, guess, accuracy), [len(rhs)])
        return self._expand(change, dy + change, moves)

    def _expand(self, change: Floats, dy: Floats, moves: Floats | float) -> Step:
        """The direction with dx = base + weights * A'change, or base + moves in dense columns."""
        self.point.given[self._solver.dense] = moves
        self._sweep(kernels.EXPAND, change)
        sums, (allowed, overshoot) = self._data.sums, self.long_step
        primal, dual = kernels.step_lengths(sums, self._bins, allowed, overshoot)
        total, largest_dx = sums.sum(axis=0), sums[:, kernels.LARGEST_DX].max()
        return Step(dy, primal, dual, total[kernels.PRODUCTS], total[kernels.X_DX], largest_dx)
