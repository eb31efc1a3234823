"""A start for the primal-dual method: least-squares estimates, moved well inside the bounds."""

import numpy as np

from ...linalg.protocol import Accuracy, LinearSolver
from ...presolve.standard_form import StandardForm
from ...runtime.arrays import Floats, largest
from . import tuning
from .kernels import Point


def start(form: StandardForm, solver: LinearSolver, at: Point, depth: float) -> tuple[float, float]:
    """Fill `at`, with every product x z and s w near the same value.

    x and z get margins of about `depth` times the size of their estimates. Returns the margins.
    """
    matrix, bounded = form.matrix, np.isfinite(form.upper)
    at.weights[:] = 1.0
    solver.update(at.weights, 1e-8)

    def least_squares(rhs: Floats) -> Floats:
        norm = float(np.linalg.norm(rhs))
        return solver.solve(rhs, None, Accuracy(0.03 * norm, refined=1e-6 * norm))[: len(rhs)]

    x = matrix.T @ least_squares(form.rhs)
    at.y[:] = least_squares(matrix @ form.cost)
    reduced_cost = form.cost - matrix.T @ at.y
    typical_bound = float(np.median(form.upper[bounded])) if bounded.any() else 0.0
    typical_bound = min(typical_bound, 1e4 * form.sizes.typical)
    x_margin = depth * tuning.PRIMAL_MARGIN * (max(largest(x), typical_bound) or form.sizes.bound)
    z_margin = (
        depth
        * tuning.DUAL_MARGIN
        * (max(largest(reduced_cost), 0.01 * largest(form.cost)) or form.sizes.cost)
    )
    if solver.is_exact and depth < 1:
        x_margin = max(x_margin, depth * tuning.EXACT_PRIMAL_MARGIN * float(np.abs(x).mean()))
        z_margin *= tuning.EXACT_DUAL_SHARE
    at.x[:] = np.minimum(np.maximum(x, 0) + x_margin, form.upper / 2)
    at.s[:] = np.where(bounded, form.upper - at.x, 1.0)
    at.z[:] = np.maximum(reduced_cost, 0) + x_margin * z_margin / at.x
    spare = np.maximum(-reduced_cost, 0) * np.minimum(1.0, 10 * x_margin / at.s)
    at.w[:] = np.where(bounded, spare + x_margin * z_margin / at.s, 0.0)
    at.x[form.free], at.z[form.free] = x[form.free], 0.0
    return x_margin, z_margin


def warm_start(form: StandardForm, at: Point, x: Floats, y: Floats) -> tuple[float, float] | None:
    """The same from an earlier optimum, unless that is no nearer than the estimates would be.

    Its margins follow the gap that the change to the problem has opened.
    """
    reduced_cost, bounded = form.cost - form.matrix.T @ y, np.isfinite(form.upper)
    x_size = float(np.abs(x).mean()) or form.sizes.bound
    z_size = float(np.abs(reduced_cost).mean()) or form.sizes.cost
    room = np.minimum(np.where(reduced_cost > 0, x, form.upper - x), np.abs(x) + x_size)
    missed = np.abs(form.rhs - form.matrix @ x)
    gap = np.abs(reduced_cost) @ np.abs(room) + missed @ np.abs(y)
    depth = max(
        np.sqrt(gap / (len(x) * x_size * z_size)), np.sqrt(np.mean(missed**2)) / x_size / 10
    )
    if not depth < tuning.POOR_START:
        return None
    depth = max(float(depth), tuning.LEAST_WARM_DEPTH)
    x_margin = tuning.WARM_MARGINS[0] * depth * x_size
    z_margin = tuning.WARM_MARGINS[1] * depth * z_size
    margin, mu = np.minimum(x_margin, form.upper / 2), x_margin * z_margin
    at.x[:], at.y[:] = np.clip(x, margin, form.upper - margin), y
    at.s[:] = np.where(bounded, np.maximum(form.upper - at.x, margin), 1.0)
    at.z[:] = np.maximum(reduced_cost, 0) + mu / at.x
    at.w[:] = np.where(bounded, np.maximum(-reduced_cost, 0) + mu / at.s, 0.0)
    at.x[form.free], at.z[form.free] = x[form.free], 0.0
    return x_margin, z_margin


def recentre(form: StandardForm, at: Point) -> tuple[float, float]:
    """Move a point that is jammed against its bounds well inside them. Returns the margins."""
    inner, bounded = ~form.free, np.isfinite(form.upper)
    x_margin = tuning.RECENTRING[0] * float(np.abs(at.x).mean())
    z_margin = tuning.RECENTRING[1] * float(np.mean(at.z + at.w))
    most = np.maximum(form.upper - x_margin, form.upper / 2)
    at.x[inner] = np.minimum(at.x + x_margin, most)[inner]
    at.s[bounded] = (form.upper - at.x)[bounded]
    at.z[inner] += x_margin * z_margin / at.x[inner]
    at.w[bounded] += x_margin * z_margin / at.s[bounded]
    return x_margin, z_margin
