"""An irreducible infeasible subsystem (IIS): a few bounds that no point can meet together.

A *limit* is one bound of one variable, where the variables are the columns and then the rows.
A set of limits is held as flags, by variable, for the lower ones and for the upper ones.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..checks.certificates import farkas_margin
from ..checks.optimality import measure
from ..checks.sums import ROUNDING
from ..checks.units import Units
from ..options import Options
from ..presolve.scaling import equilibrate
from ..problem import Problem, limits_of, with_limits
from ..result import Result
from ..runtime.arrays import Flags, Floats, Ints
from ..runtime.clock import Clock, TimeLimitReached
from ..runtime.log import log
from ..simplex.basis import Basis, NoVertex
from ..simplex.form import Form
from ..simplex.simplex import Blocked, Simplex

Solve = Callable[[Problem], Result]

_NOISE_LEVELS = (1e-13, 0.0)  # of the largest multiplier
_CANCELLED = 1e-13  # of a column's terms. What is left above that can be real, and need its bound
_MOST_ROUNDING = 1e-4  # of a row's unit
_PIVOTS_FOR_A_VARIABLE = 20


class Conflict(NamedTuple):
    """`part` has some of a problem's `rows`, the `columns` in them, some limits, and no costs."""

    part: Problem
    rows: Ints
    columns: Ints
    irreducible: bool = False

    @classmethod
    def whole(cls, problem: Problem) -> "Conflict":
        rows, columns = map(np.arange, problem.shape)
        return cls(problem, rows, columns)

    def only(self, kept: Flags) -> "Conflict":
        part, width = self.part, self.part.shape[1]
        lower, upper = np.where(kept, limits_of(part), [[-np.inf], [np.inf]])
        is_limited = np.isfinite(lower) | np.isfinite(upper)
        rows = np.flatnonzero(is_limited[width:])
        matrix = part.matrix[rows]
        is_used = np.diff(matrix.indptr) > 0
        is_used[:1] |= not is_used.any()  # other tools refuse a problem with no columns
        columns = np.flatnonzero(is_used if len(rows) else is_limited[:width])
        row_bounds = lower[width + rows], upper[width + rows]
        smaller = Problem(
            np.zeros(len(columns)), matrix[:, columns], *row_bounds, lower[columns], upper[columns]
        )
        return Conflict(smaller, self.rows[rows], self.columns[columns])

    def proven_by(self, y: Floats, is_exact: bool = False) -> "Conflict | None":
        """The fewest limits with which these multipliers for the rows pass as a certificate.

        If it `is_exact`, it gets no allowance for the rounding of the matrix.
        """
        for level in _NOISE_LEVELS:
            clean = np.where(np.abs(y) > level * np.abs(y).max(initial=0.0), y, 0.0)
            z, terms = -(self.part.matrix.T @ clean), abs(self.part.matrix).T @ np.abs(clean)
            weight = np.append(np.where(np.abs(z) > _CANCELLED * terms, z, 0.0), clean)
            kept = np.array([weight > 0, weight < 0])
            if is_exact and np.isinf(limits_of(self.part)[kept]).any():
                continue
            limits = np.where(kept, limits_of(self.part), [[-np.inf], [np.inf]])
            if farkas_margin(with_limits(self.part, limits), clean, Units.of(self.part)):
                return self.only(kept)
        return None


def find_conflict(problem: Problem, certificate: Floats, solve: Solve, clock: Clock) -> Conflict:
    whole, (lower, upper) = Conflict.whole(problem), limits_of(problem)
    if np.any(lower > upper):
        first = np.arange(len(lower)) == np.argmax(lower > upper)
        return whole.only(np.array([first, first]))._replace(irreducible=True)
    involved = np.append(np.ones(problem.shape[1], bool), certificate != 0)
    around = whole.only(np.array([involved, involved]))
    log.info("Looking for a small conflict among %d rows", len(around.rows))
    found = around.proven_by(_sparse_certificate(around.part, solve))
    return _filtered(found or whole.proven_by(certificate) or around, clock)


def _sparse_certificate(problem: Problem, solve: Solve) -> Floats:
    """The multipliers that add up to 1 and give the widest contradiction.

    Gleeson and Ryan showed that the limits used at a vertex of this LP are irreducible.
    """
    (height, width), limits = problem.shape, limits_of(problem)
    row_scale, column_scale = equilibrate(problem.matrix, problem.cost)
    is_upper, variable = np.nonzero(np.isfinite(limits))
    factor = np.where(is_upper, -1.0, 1.0) * np.append(1 / column_scale, row_scale)[variable]
    normals = sp.hstack([sp.eye_array(width), problem.matrix.T], format="csc")[:, variable]
    matrix = sp.vstack([normals @ sp.diags_array(factor), np.ones((1, len(variable)))])
    total = np.append(np.zeros(width), 1.0)
    gain = factor * limits[is_upper, variable]
    result = solve(Problem(gain, matrix, total, total, maximize=True))
    return np.bincount(variable, factor * result.x, width + height)[width:].astype(float)


def _filtered(conflict: Conflict, clock: Clock) -> Conflict:
    """Drop limits until, for each that is left, a point has been found that meets all others."""
    try:
        while isinstance(outcome := _smaller(conflict, clock), Conflict):
            conflict = outcome
    except TimeLimitReached:
        return conflict
    return conflict._replace(irreducible=outcome)


def _smaller(conflict: Conflict, clock: Clock) -> Conflict | bool:
    """If there is none, returns whether that has been shown."""
    part, form, limits = conflict.part, Form(conflict.part), limits_of(conflict.part)
    basis = Basis(form, np.clip(0.0, form.lower, form.upper), np.arange(form.width), clock)
    units, is_shown = Units.of(part), True
    for is_upper, j in np.argwhere(np.isfinite(limits)):
        bounds = form.upper if is_upper else form.lower
        scaled, bounds[j] = bounds[j], np.inf if is_upper else -np.inf
        (basis.variables.upper if is_upper else basis.variables.lower)[j] = bounds[j]
        others = limits.copy()
        others[is_upper, j] = bounds[j]
        rest = conflict._replace(part=with_limits(part, others))
        basis.most_pivots = basis.pivots + _PIVOTS_FOR_A_VARIABLE * len(bounds)
        try:
            clock.check()
            Simplex(basis).optimise()
            is_shown &= _meets(rest.part, form.recover(basis.variables.value, form.cost)[0], units)
        except NoVertex as reason:
            y = reason.multipliers if isinstance(reason, Blocked) else None
            if y is not None and (smaller := rest.proven_by(y, True) or rest.proven_by(-y, True)):
                return smaller
            is_shown = False
        bounds[j] = scaled
    return is_shown


def _meets(problem: Problem, x: Floats, units: Units) -> bool:
    """Such a point can lie far out. It counts unless rounding there decides the matter."""
    ceiling = np.maximum(units.value_ceiling, _MOST_ROUNDING / ROUNDING * units.value)
    units = units._replace(value_ceiling=ceiling)
    return measure(problem, x, np.zeros(problem.shape[0]), units).is_feasible(Options.tol)
