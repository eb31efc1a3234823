"""Mehrotra's predictor-corrector method, with proximal regularisation and inexact Newton steps.

In a large problem a handful of variables cut every step short. A *long step* passes these
*blockers*, holds them back from zero, and leaves the infeasibility that this adds to later steps.
"""

from collections.abc import Iterator

import numpy as np

from ...linalg.protocol import LinearSolver
from ...presolve.standard_form import StandardForm
from ...runtime.arrays import Floats
from ...runtime.threads.workers import Workers
from ..common import Goal, Iterate, Reporting
from ..predictor_corrector import take_step
from . import tuning
from .accuracy import accuracies
from .kernels import Aim, Move
from .newton import LongStep, NewtonSystem, Step
from .regularisation import Regularisation
from .stall_detection import StallDetector
from .starting_point import recentre, start, warm_start


class _Unstable(Exception):
    """Rounding has swamped a direction, and the regularisation has been raised for another try."""


class PrimalDual:
    _iterate: Iterate

    def __init__(
        self,
        form: StandardForm,
        solver: LinearSolver,
        workers: Workers,
        goal: Goal,
        caution: int,
        earlier: tuple[Floats, Floats] | None = None,
    ) -> None:
        self._form, self._solver, self._goal, self._earlier = form, solver, goal, earlier
        is_first_exact = solver.is_exact and caution == 0
        self._settings = tuning.EXACT if is_first_exact else tuning.BY_CAUTION[caution]
        self._system = NewtonSystem(form, solver, workers, goal)
        self._pairs = max(int(np.sum(~form.free) + np.sum(np.isfinite(form.upper))), 1)
        self._trusts_factor = True  # as long as its first solutions need no refinement
        self._tol = goal.tol  # tightened when meeting it does not satisfy the caller
        self._recentrings = tuning.MOST_RECENTRINGS
        self._takes_long_steps = self._settings.blockers > 0

    def iterates(self, reporting: Reporting) -> Iterator[Iterate]:
        """Every one of them, since a step costs far more than the caller's look."""
        self._start()
        while not self._has_stalled():
            try:
                take_step(self, self._iterate.complementarity, self._damping)
            except _Unstable:
                self._stay()
            yield self._iterate
            self._stall.record(self._iterate, self._steps, self._least_complementarity)
            self._respond_to_slow_progress()

    # The method: the parts of `take_step`.

    def factorise(self) -> None:
        self._system.long_step = self._long_step()
        self._accuracy = accuracies(
            self._form, self._system, self._iterate, self._goal, self._tol, self._solver
        )
        self._solver.update(self._system.point.weights, self._regularisation.delta)
        self._cg_before = self._solver.cg_iterations
        if self._solver.is_exact and self._trusts_factor:
            self._accuracy = self._accuracy.on_trust()

    def predictor(self) -> Step:
        return self._system.solve(Aim(), None, self._accuracy.predictor)

    def centring(self, predictor: Step, left: float) -> float:
        iterate, total = self._iterate, self._iterate.complementarity
        sigma = max(left, 1 - min(max(predictor.primal, predictor.dual), 1)) ** 2
        infeasibility = max(iterate.primal_error, iterate.dual_error)
        lagging = self._settings.lag * infeasibility * iterate.objective_norm
        sigma = min(max(sigma, lagging / total, tuning.LEAST_SIGMA), tuning.MOST_SIGMA)
        floor = max(self._least_complementarity, tuning.LAG_FLOOR * lagging)
        sigma = max(sigma, min(floor / total, 1))
        if not self._blockers:  # a cautious run even raises mu, toward the objectives' difference
            difference = abs(iterate.dual_objective - iterate.primal_objective)
            sigma = max(sigma, min(tuning.LAG_FLOOR * difference / total, tuning.MOST_RISE))
        return float(sigma)

    def corrector(self, predictor: Step, sigma: float) -> Step:
        target, accuracy = sigma * self._mu, self._accuracy.corrector
        aim = Aim(target, self._settings.second_order * self._mu)
        step = self._system.solve(aim, predictor.dy, accuracy)
        if self._solver.is_exact:
            step = self._system.centred(step, target, accuracy)
        return self._refined(step) if self._solver.cg_iterations == self._cg_before else step

    def move(self, direction: Step, primal: float, dual: float, kept: float) -> None:
        is_exact = self._solver.is_exact
        if is_exact and self._iterate.gap > tuning.NEAR_THE_END:
            self._regularisation.keep_below_barrier(self._iterate.x, self._mu)
        self._regularisation.relax(self._iterate, direction, self._tol, is_exact)
        floor = tuning.LEAST_KEPT * (1 - self._damping)
        self._arrive(direction.dy, kept * self._mu, primal, dual, floor)

    @property
    def _mu(self) -> float:
        return self._iterate.complementarity / self._pairs

    @property
    def _least_complementarity(self) -> float:
        return tuning.FINAL_COMPLEMENTARITY * self._tol * self._iterate.objective_norm

    @property
    def _damping(self) -> float:
        error = min(self._iterate.error, 1.0)
        return min(max(tuning.LEAST_DAMPING, 1 - error**0.5), tuning.MOST_DAMPING)

    def _long_step(self) -> LongStep:
        iterate, settings, error = self._iterate, self._settings, min(self._iterate.error, 1.0)
        pace = min(error, settings.pace * iterate.complementarity / iterate.objective_norm)
        overshoot = np.multiply(settings.overshoot, pace**settings.power)
        if iterate.complementarity < tuning.NEARLY_FINAL * self._least_complementarity:
            overshoot[:] = tuning.FINAL_OVERSHOOT * error
        norms = np.array([self._goal.rhs_norm, self._goal.cost_norm])
        return LongStep(int(self._blockers * self._pairs), overshoot * norms)

    def _start(self) -> None:
        form, point, settings = self._form, self._system.point, self._settings
        margins = self._earlier and warm_start(form, point, *self._earlier)
        x_margin, z_margin = margins or start(form, self._solver, point, settings.depth)
        self._regularisation = Regularisation(form, self._goal, settings, z_margin / x_margin)
        self._free_size, self._blockers = x_margin, settings.blockers
        self._stall = StallDetector(self._goal)
        self._arrive(np.zeros_like(point.y), x_margin * z_margin)

    def _arrive(
        self, dy: Floats, mu: float, primal: float = 0.0, dual: float = 0.0, floor: float = 0.0
    ) -> None:
        """Step along the direction, to where mu is expected to be as given."""
        curving = self._regularisation.rho, tuning.FREE_CURVATURE * mu, self._free_size
        move = Move(*map(float, (primal, dual, floor, tuning.HELD_BACK * mu, *curving)))
        self._iterate, self._steps = self._system.move(dy, move), (move.primal, move.dual)

    # Its answers to rounding, and to slow progress.

    def _refined(self, step: Step) -> Step:
        accuracy = self._accuracy.refinement
        step, miss, was_needed = self._system.refined(step, self._regularisation.delta, accuracy)
        self._trusts_factor = not was_needed
        if not miss <= self._accuracy.swamped and self._regularisation.raise_rho():
            raise _Unstable
        return step

    def _stay(self) -> None:
        """Work out the weights again, with the new regularisation."""
        self._system.forget_direction()
        self._arrive(np.zeros_like(self._system.point.y), self._mu)

    def _has_stalled(self) -> bool:
        is_lost = self._takes_long_steps and self._stall.diverging > tuning.MOST_DIVERGING
        patience = self._settings.patience // (2 if self._stall.error < tuning.BESIDE else 1)
        if self._solver.is_exact and self._stall.past_the_goal >= tuning.PAST_THE_GOAL:
            return True
        return is_lost or self._stall.idle >= patience or not self._iterate.error > 0

    def _respond_to_slow_progress(self) -> None:
        error, idle = self._iterate.error, self._stall.idle
        if error <= self._tol or (idle >= tuning.IDLE_TO_TIGHTEN and error < 10 * self._tol):
            tightening = tuning.EXACT_TIGHTENING if self._solver.is_exact else tuning.TIGHTENING
            self._tol = max(self._tol / tightening, tuning.FINEST_TOL)
        if idle >= tuning.IDLE_TO_RESTRAIN:
            self._blockers /= 2
        is_jammed = self._solver.is_exact and self._stall.jammed and self._is_held_by_residuals
        if self._recentrings and (
            is_jammed or (self._blockers and self._stall.started_too_shallow)
        ):
            self._recentre()
            self._blockers *= not is_jammed

    @property
    def _is_held_by_residuals(self) -> bool:
        """From a start that is deep enough, they never weigh much beside the complementarity."""
        at, iterate = self._system.point, self._iterate
        weight = np.abs(at.y) @ np.abs(at.primal_residual) + np.abs(at.x) @ np.abs(at.dual_residual)
        return iterate.gap > tuning.OPEN_GAP and weight > tuning.HEAVY * iterate.complementarity

    def _recentre(self) -> None:
        """The optimum lies further out than the start allowed for. The point now shows how far."""
        x_margin, z_margin = recentre(self._form, self._system.point)
        self._regularisation.rescale(z_margin / x_margin)
        self._recentrings, self._stall = (
            self._recentrings - 1,
            StallDetector(self._goal),
        )
        self._arrive(np.zeros_like(self._system.point.y), x_margin * z_margin)
