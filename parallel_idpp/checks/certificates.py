"""Check a proof that there is no optimum: a Farkas certificate, or a ray."""

from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..runtime.arrays import Floats, largest
from .optimality import FAR, violation
from .units import Units

_PERTURBATION = 1e-9  # a certificate is exact for a matrix within this, entry by entry
_MARGIN = 1e-11  # and it wins by this share of the terms it adds up, which is above rounding


def crossed_bounds(problem: Problem) -> str | None:
    """The first row or column whose lower bound exceeds its upper bound, in words."""
    for kind, crossed in (
        ("column", problem.lower > problem.upper),
        ("row", problem.row_lower > problem.row_upper),
    ):
        if crossed.any():
            names = problem.row_names if kind == "row" else problem.column_names
            return f"{kind} {names[int(np.argmax(crossed))]!r}"
    return None


class FarkasProof(NamedTuple):
    """What a Farkas certificate proves."""

    least_violation: float  # every point within its bounds misses some row by this much
    share: float  # the proof holds until each bound moves by this share of itself


def farkas_proof(
    problem: Problem, y: Floats, units: Units, negligible: float = 0.0
) -> FarkasProof | None:
    """Farkas: the rows say y'Ax >= some value, which no x within its bounds can reach.

    Row and column bounds of at most `negligible` do not count in the proof's favour.
    """
    z = -(problem.matrix.T @ y)
    column_bound = np.where(z > 0, problem.lower, problem.upper)
    endless = np.abs(z[np.isinf(column_bound)]).max(initial=0.0)
    if endless > _PERTURBATION * largest(problem.matrix.data) * np.abs(y).sum():
        return None  # as below, but sooner
    row_bound = np.where(y > 0, problem.row_lower, problem.row_upper)[y != 0]
    cancelled = np.abs(z) <= _PERTURBATION * (abs(problem.matrix).T @ np.abs(y))
    ignored = cancelled & (np.abs(column_bound) > FAR * units.bound)
    bounds = np.concatenate([row_bound, column_bound[~ignored]])
    terms = np.concatenate([y[y != 0], z[~ignored]]) * bounds
    margin = np.where(np.abs(bounds) <= negligible, np.minimum(terms, 0.0), terms).sum()
    # What was ignored must also be small beside the margin, for x as large as the data.
    doubt = 100 * np.abs(z[ignored]).sum() * (units.bound + largest(row_bound))
    size = np.abs(terms).sum()
    if not margin > _MARGIN * size + doubt:
        return None
    return FarkasProof(float(margin / np.abs(y).sum()), float(margin / size))


def proves_infeasible(problem: Problem, y: Floats) -> bool:
    return bool(crossed_bounds(problem) or farkas_proof(problem, y, Units.of(problem)))


def is_improving_ray(problem: Problem, ray: Floats) -> bool:
    """Whether a feasible point can follow `ray` for ever, its objective improving all the way."""
    if violation(ray, *recession(problem.lower, problem.upper)).any():
        return False
    excess = violation(problem.matrix @ ray, *recession(problem.row_lower, problem.row_upper))
    gain = float(problem.cost @ ray) * (1.0 if problem.maximize else -1.0)
    stays_inside = np.all(excess <= _PERTURBATION * (abs(problem.matrix) @ np.abs(ray)))
    return bool(stays_inside and gain > 100 * _PERTURBATION * (np.abs(problem.cost) @ np.abs(ray)))


def recession(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds on a direction that never leaves the given bounds."""
    return np.where(np.isfinite(lower), 0.0, -np.inf), np.where(np.isfinite(upper), 0.0, np.inf)
