"""Check a proof that there is no optimum: a Farkas certificate, or a ray.

A sum that a proof needs to be zero seldom is in floating point. What is left of it must be tiny
beside its own terms, and too small to matter at values and prices far beyond the data.
"""

import numpy as np

from ..problem import Problem, limits_of, with_limits
from ..runtime.arrays import Floats, Sparse
from .optimality import violation
from .sums import ROUNDING, activities, dot, reduced_costs
from .units import BEYOND_THE_DATA, Units

_CANCELLED = 1e-11  # of its terms: a sum that a certificate means to be zero


def crossed_bounds(problem: Problem) -> str | None:
    """The first row or column whose lower bound exceeds its upper one, in words."""
    for kind, crossed in (
        ("column", problem.lower > problem.upper),
        ("row", problem.row_lower > problem.row_upper),
    ):
        if crossed.any():
            names = problem.row_names if kind == "row" else problem.column_names
            return f"{kind} {names[int(np.argmax(crossed))]!r}"
    return None


def uncrossed(problem: Problem, units: Units, tol: float) -> Problem:
    """Bounds that cross by no more than a point may miss them, as 0.1 + 0.2 and 0.3 do, meet."""
    lower, upper = limits = limits_of(problem)
    is_near = (lower > upper) & (lower - upper <= tol * units.value + ROUNDING * np.abs(lower))
    if not is_near.any():
        return problem
    limits[:, is_near] = limits[:, is_near].mean(axis=0)
    return with_limits(problem, limits)


def farkas_margin(problem: Problem, y: Floats, units: Units) -> float:
    """The rows say y'Ax >= some value. This is by how much no x within its bounds can reach it.

    It is 0 if y proves nothing.
    """
    z, _, terms = reduced_costs(Sparse.of(problem.matrix), 0 * problem.cost, y)
    used, is_cancelled = y != 0, np.abs(z) <= _CANCELLED * terms
    sides = np.where(y > 0, problem.row_lower, problem.row_upper)[used]
    ends = np.where(z > 0, problem.lower, np.where(z < 0, problem.upper, 0.0))
    size = np.abs(y[used]) @ np.abs(sides) + terms[~is_cancelled] @ np.abs(ends[~is_cancelled])
    if not np.isfinite(size):
        return 0.0
    reach = np.maximum(size / np.where(terms > 0, terms, np.inf), units.size[: len(z)])
    reach *= BEYOND_THE_DATA
    ends = np.where(is_cancelled & (np.sign(z) * ends < -reach), -np.sign(z) * reach, ends)
    margin = dot(np.append(y[used], z), np.append(sides, ends))
    return margin if margin > ROUNDING * size else 0.0


def proves_infeasible(problem: Problem, y: Floats) -> bool:
    return bool(crossed_bounds(problem) or farkas_margin(problem, y, Units.of(problem)))


def is_improving_ray(problem: Problem, ray: Floats, units: Units | None = None) -> bool:
    """Whether a feasible point can follow `ray` for ever, its objective improving all the way."""
    if violation(ray, *recession(problem.lower, problem.upper)).any():
        return False
    moves, _, terms = activities(Sparse.of(problem.matrix), ray, problem.shape[0])
    excess = violation(moves, *recession(problem.row_lower, problem.row_upper))
    gain = dot(problem.cost, ray) * (1.0 if problem.maximize else -1.0)
    least_gain = BEYOND_THE_DATA * _CANCELLED * (np.abs(problem.cost) @ np.abs(ray))
    prices = (units or Units.of(problem)).price[len(ray) :]
    least_gain += prices @ (BEYOND_THE_DATA * excess + ROUNDING * terms)
    return bool(np.all(excess <= _CANCELLED * terms) and gain > least_gain)


def recession(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds on a direction that never leaves the given bounds."""
    return np.where(np.isfinite(lower), 0.0, -np.inf), np.where(np.isfinite(upper), 0.0, np.inf)
