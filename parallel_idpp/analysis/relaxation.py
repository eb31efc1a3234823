"""The least total change to the row and column bounds that makes a problem feasible."""

import numpy as np
import scipy.sparse as sp

from ..presolve.elastic import elastic
from ..presolve.sizes import Sizes
from ..problem import Problem, limits_of, with_limits
from ..result import Status
from ..runtime.arrays import Floats
from ..runtime.log import log
from .conflict import Solve

_NOISE = 1e-9
_DIGITS = 7


def relaxed_limits(problem: Problem, solve: Solve) -> Floats | None:
    """A column's lower bound of 0 stays, since it seldom is a choice."""
    log.info("Looking for the least relaxation")
    (height, width), limits = problem.shape, limits_of(problem)
    may_move = np.isfinite(limits)
    may_move[0, :width] &= problem.lower != 0
    # Between two limits that cross, every value misses them by the same total.
    lower = np.where(may_move[0], limits.min(axis=0), limits[0])
    within = with_limits(problem, np.array([lower, limits.max(axis=0)]))

    is_upper, variable = np.nonzero(may_move)
    sign = np.where(is_upper, 1.0, -1.0)
    effects = sp.hstack([problem.matrix, -sp.eye_array(height)], format="csc")[:, variable]
    result = solve(elastic(within, effects @ sp.diags_array(sign)))
    if result.status != Status.OPTIMAL:
        return None
    moved = np.bincount(variable, sign * result.x[width:], width + height)
    x = result.x[:width] + moved[:width]
    value = np.append(x, problem.matrix @ x)
    miss = np.array([limits[0] - value, value - limits[1]])
    noise = _NOISE * (np.abs(limits) + Sizes.of(problem).ordinary)
    noise = np.minimum(noise, 0.1 * miss.max())  # which matters if it is only just infeasible
    change = _rounded_up(np.where(may_move & (miss > noise), miss, 0.0))
    return limits + change * [[-1.0], [1.0]]


def _rounded_up(changes: Floats) -> Floats:
    """To a number that can be typed. That also spares the mended problem a knife's edge."""
    scale = 10.0 ** (_DIGITS - np.ceil(np.log10(np.where(changes > 0, changes, 1.0))))
    return np.ceil(changes * scale * (1 - _NOISE / 100)) / scale
