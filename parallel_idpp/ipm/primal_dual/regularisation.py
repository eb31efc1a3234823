"""The weights of the primal-dual method's proximal terms: rho for x, and delta for y."""

import math

from ...presolve.standard_form import StandardForm
from ...runtime.arrays import Floats, largest
from ..common import Goal, Iterate
from . import tuning
from .newton import Step


class Regularisation:
    """`units` is the size of a reduced cost over that of a value, at the start."""

    def __init__(
        self, form: StandardForm, goal: Goal, settings: tuning.Settings, units: float
    ) -> None:
        self._form, self._goal, self._settings = form, goal, settings
        self.rho = self.delta = math.inf
        self.rescale(units)

    def rescale(self, units: float) -> None:
        """Large prices need a small delta, and large values a small rho."""
        self._units, self._least_rho = units, 0.0
        self.rho = min(self.rho, self._settings.rho * units)
        self.delta = min(self.delta, self._settings.delta / units)

    def raise_rho(self) -> bool:
        """Narrow the range of the columns' weights. Returns False if it may not."""
        may = self.rho < self._settings.rho * self._units
        self.rho *= tuning.REGULARISATION_GROWTH if may else 1.0
        self._least_rho = self.rho
        return may

    def keep_below_barrier(self, x: Floats, mu: float) -> None:
        """A large value has a flat barrier, of curvature mu / x^2.

        A larger rho would hold it back while mu fell, and it would then have to crawl to its place.
        """
        wanted = max(mu / (largest(x) ** 2 or 1.0), self.rho / tuning.REGULARISATION_GROWTH)
        self.rho = min(self.rho, max(wanted, self._least_rho))

    def relax(self, iterate: Iterate, step: Step, tol: float, exact: bool) -> None:
        """Each term leaves a residual behind. Its weight shrinks when that starts to matter."""
        form, goal = self._form, self._goal

        def factor(left_behind: float, error: float) -> float:
            if exact:  # long steps keep the errors themselves high
                error = iterate.complementarity / iterate.objective_norm
            else:
                error = max(error, iterate.gap)
            share = left_behind / max(error, tol)
            return next((less for least, less in tuning.SHRINKING if share >= least), 1.0)

        in_gap = abs(step.x_dx) / iterate.objective_norm
        left = self.rho * max(step.largest_dx / goal.cost_norm, in_gap)
        self.rho = max(
            self.rho * factor(left, iterate.dual_error), tuning.LEAST_WEIGHT * self._units
        )
        in_gap = abs(float(iterate.y @ step.dy)) / iterate.objective_norm
        left = self.delta * max(largest(step.dy / form.row_scale) / goal.rhs_norm, in_gap)
        self.delta = max(
            self.delta * factor(left, iterate.primal_error), tuning.LEAST_WEIGHT / self._units
        )
