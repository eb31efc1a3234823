"""Judge whether a run of the primal-dual method is still getting anywhere."""

import math
from collections import deque

from ..common import Iterate
from . import tuning


class StallDetector:
    def __init__(self) -> None:
        self.idle = 0  # iterations since the last real progress
        self.diverging = (
            0  # iterations with the duals running away, as they do if nothing is feasible
        )
        self._short_steps, self._infeasibility = 0, math.inf
        self._recent: deque[float] = deque(maxlen=6)
        self._second_winds = tuning.SECOND_WINDS
        self._error = self._complementarity = self._objective = math.inf  # the best of each

    @property
    def cramped(self) -> bool:
        """Short steps while still far from feasible mean that the start was too near the bounds."""
        return self._short_steps >= 3

    def see(self, iterate: Iterate, step_size: float, least_complementarity: float) -> None:
        self.idle += 1
        if iterate.error < 0.7 * self._error:
            self._error, self.idle = iterate.error, 0
        if least_complementarity < iterate.complementarity < 0.5 * self._complementarity:
            self._complementarity, self.idle = iterate.complementarity, 0
        # A long walk toward a distant optimum shows only in the objective.
        gain = self._objective - iterate.primal_objective
        if iterate.primal_error < 1e-6 and gain > 0.01 * iterate.gap * iterate.objective_norm:
            self._objective = iterate.primal_objective
            self.idle = max(self.idle - (iterate.gap < 0.1), 0)
        self._recent.append(iterate.error)
        if self.idle > 8 and self._second_winds and iterate.error < self._recent[0] / 4:
            self._error, self._complementarity = iterate.error, iterate.complementarity
            self._second_winds, self.idle = self._second_winds - 1, 0
        self._infeasibility = min(self._infeasibility, iterate.primal_error)
        short = step_size < tuning.CRAMPED and self._infeasibility > 0.1
        self._short_steps = self._short_steps + 1 if short else 0
        excess = iterate.dual_objective - iterate.primal_objective
        self.diverging += excess > 100 * iterate.objective_norm + iterate.complementarity
