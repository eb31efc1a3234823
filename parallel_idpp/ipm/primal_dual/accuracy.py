"""How exactly each linear system of a step must be solved."""

from typing import NamedTuple

import numpy as np

from ...linalg.protocol import Accuracy, LinearSolver
from ...presolve.standard_form import StandardForm
from ..common import Goal, Iterate
from . import tuning
from .newton import NewtonSystem


class Accuracies(NamedTuple):
    predictor: Accuracy
    corrector: Accuracy
    refinement: Accuracy
    swamped: float  # a direction that misses the first equation by more than this is no use

    def on_trust(self) -> "Accuracies":
        """For a complete factor, whose solutions are then not checked until they are refined."""
        corrector = Accuracy(np.inf) if self.corrector.dual == np.inf else self.refinement
        return self._replace(predictor=Accuracy(np.inf), corrector=corrector)


def accuracies(
    form: StandardForm,
    system: NewtonSystem,
    iterate: Iterate,
    goal: Goal,
    tol: float,
    solver: LinearSolver,
) -> Accuracies:
    """A solve may leave a share of the present residual, or of what the tolerance allows."""
    is_exact, dense = solver.is_exact, solver.dense
    residual = float(np.linalg.norm(system.point.primal_residual))
    spread = 1.0 if is_exact else form.shape[0] ** 0.5 / tuning.SPREAD
    enough = tuning.ENOUGH * max(spread, 1.0) * tol * system.rhs_norm
    # At the duals' prices, a residual that is small enough in itself can still hold the gap open.
    # CG would pay more to close it at once than another step costs.
    in_gap = abs(float(iterate.y @ system.point.primal_residual)) / iterate.objective_norm
    if is_exact and in_gap > tuning.ENOUGH * tol:
        enough = min(enough, residual * tuning.ENOUGH * tol / in_gap)
    wanted = max(tuning.LEFT_OVER * residual, min(enough, 0.3 * residual), 0.01 * enough)
    exactly = tuning.EXACTNESS * max(residual, enough)
    energy = tuning.ENERGY * iterate.complementarity
    dual = np.inf
    if len(dense):
        allowed = tol * goal.cost_norm * form.column_scale[dense].min()
        dual = tuning.DUAL_LEFT * max(np.linalg.norm(system.point.dual_residual[dense]), allowed)
    return Accuracies(
        predictor=Accuracy(tuning.ROUGH[0] * wanted, tuning.ROUGH[1] * energy, exactly, dual),
        corrector=Accuracy(wanted, energy, exactly, dual),
        refinement=Accuracy(max(wanted, enough), energy, exactly, dual),
        swamped=max(residual, 10 * enough),
    )
