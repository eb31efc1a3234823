"""A start for the primal-dual method: least-squares estimates, moved well inside the bounds."""

import numpy as np

from ..arrays import Floats, largest
from ..linalg.protocol import Accuracy, LinearSolver
from ..structure.standard_form import StandardForm
from . import tuning
from .primal_dual_kernels import Point


def start(form: StandardForm, solver: LinearSolver, at: Point, depth: float) -> tuple[float, float]:
    """Fill `at`, with every product x z and s w near the same value.

    x and z get margins of about `depth` times the size of their estimates. Returns the margins.
    """
    matrix, bounded = form.matrix, np.isfinite(form.upper)
    at.weights[:] = 1.0
    solver.update(at.weights, 1e-8)

    def least_squares(rhs: Floats) -> Floats:
        norm = float(np.linalg.norm(rhs))
        return solver.solve(rhs, None, Accuracy(0.03 * norm, refined=1e-6 * norm))

    x = matrix.T @ least_squares(form.rhs)
    at.y[:] = least_squares(matrix @ form.cost)
    reduced_cost = form.cost - matrix.T @ at.y
    typical_bound = float(np.median(form.upper[bounded])) if bounded.any() else 0.0
    typical_bound = min(typical_bound, 1e4 * form.units.typical)
    x_margin = depth * tuning.PRIMAL_MARGIN * (max(largest(x), typical_bound) or form.units.side)
    z_margin = (
        depth
        * tuning.DUAL_MARGIN
        * (max(largest(reduced_cost), 0.01 * largest(form.cost)) or form.units.cost)
    )
    at.x[:] = np.minimum(np.maximum(x, 0) + x_margin, form.upper / 2)
    at.s[:] = np.where(bounded, form.upper - at.x, 1.0)
    at.z[:] = np.maximum(reduced_cost, 0) + x_margin * z_margin / at.x
    spare = np.maximum(-reduced_cost, 0) * np.minimum(1.0, 10 * x_margin / at.s)
    at.w[:] = np.where(bounded, spare + x_margin * z_margin / at.s, 0.0)
    at.x[form.free], at.z[form.free] = x[form.free], 0.0
    return x_margin, z_margin
