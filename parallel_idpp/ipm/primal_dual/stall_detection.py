"""Judge whether a run of the primal-dual method is still getting anywhere."""

import math
from collections import deque

from ..common import Goal, Iterate
from . import tuning

# Progress is an error or a complementarity below this share of the best so far.
_BETTER_ERROR, _BETTER_COMPLEMENTARITY = 0.7, 0.5
# Or, once feasible, an objective that gains this share of the gap.
_FEASIBLE, _BETTER_OBJECTIVE, _SMALL_GAP = 1e-6, 0.01, 0.1
# A run that lost ground counts afresh if, long idle, its error has lately fallen by this factor.
_LONG_IDLE, _RECENT, _RECOVERY = 8, 6, 4
_FAR_FROM_FEASIBLE, _SHORT_STEPS, _LOPSIDED_STEPS = 0.1, 3, 2
_RUNAWAY = 100  # times the objective: a dual objective this far above it


class StallDetector:
    def __init__(self, goal: Goal) -> None:
        self._unit, self._next_digit = goal.objective_unit, goal.tol
        self.past_the_goal = -math.inf  # iterations since it gained a digit beyond the tolerance
        self.idle = 0  # iterations since the last real progress
        self.diverging = (
            0  # iterations with one objective running away, as if there were no optimum
        )
        self._short_steps, self._recoveries = 0, tuning.MOST_RECOVERIES
        self._lopsided = 0
        self._recent: deque[float] = deque(maxlen=_RECENT)
        # The best of each so far.
        self.error = self._complementarity = self._objective = self._infeasibility = math.inf

    @property
    def started_too_shallow(self) -> bool:
        """Short steps while still far from feasible mean that the start was too near the bounds."""
        return self._short_steps >= _SHORT_STEPS

    @property
    def jammed(self) -> bool:
        """No progress, one side's steps short and neither's full, yet no proof in the making."""
        is_idle = self.idle >= tuning.IDLE_TO_RESTRAIN
        return is_idle and self._lopsided >= _LOPSIDED_STEPS and not self.diverging

    def record(
        self, iterate: Iterate, steps: tuple[float, float], least_complementarity: float
    ) -> None:
        self.idle, self.past_the_goal = self.idle + 1, self.past_the_goal + 1
        if iterate.error < self._next_digit:
            self._next_digit, self.past_the_goal = iterate.error / 10, 0
        self._credit_progress(iterate, least_complementarity)
        self._credit_objective(iterate)
        self._credit_recovery(iterate)
        self._count_short_steps(iterate, steps)
        excess = iterate.dual_objective - iterate.primal_objective
        size = min(iterate.objective_norm, _RUNAWAY * (self._unit + abs(iterate.dual_objective)))
        self.diverging += excess > _RUNAWAY * size + iterate.complementarity

    def _credit_progress(self, iterate: Iterate, least_complementarity: float) -> None:
        if iterate.error < _BETTER_ERROR * self.error:
            self.error, self.idle = iterate.error, 0
        better = _BETTER_COMPLEMENTARITY * self._complementarity
        if least_complementarity < iterate.complementarity < better:
            self._complementarity, self.idle = iterate.complementarity, 0

    def _credit_objective(self, iterate: Iterate) -> None:
        """A long walk toward a distant optimum shows only in the objective."""
        gain = self._objective - iterate.primal_objective
        is_gain = gain > _BETTER_OBJECTIVE * iterate.gap * iterate.objective_norm
        if iterate.primal_error < _FEASIBLE and is_gain:
            self._objective = iterate.primal_objective
            self.idle = max(self.idle - (iterate.gap < _SMALL_GAP), 0)

    def _credit_recovery(self, iterate: Iterate) -> None:
        self._recent.append(iterate.error)
        is_recovering = iterate.error < self._recent[0] / _RECOVERY
        if self.idle > _LONG_IDLE and self._recoveries and is_recovering:
            self.error, self._complementarity = iterate.error, iterate.complementarity
            self._recoveries, self.idle = self._recoveries - 1, 0

    def _count_short_steps(self, iterate: Iterate, steps: tuple[float, float]) -> None:
        self._infeasibility = min(self._infeasibility, iterate.primal_error)
        is_held = min(steps) < tuning.SHORT_STEP and max(steps) < tuning.LONG_ENOUGH
        self._lopsided = self._lopsided + 1 if is_held else 0
        is_short = max(steps) < tuning.SHORT_STEP and self._infeasibility > _FAR_FROM_FEASIBLE
        self._short_steps = self._short_steps + 1 if is_short else 0
