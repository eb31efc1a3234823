"""A ray with few columns."""

import numpy as np
import scipy.sparse as sp

from ..checks.certificates import is_improving_ray, recession
from ..problem import Problem
from ..runtime.arrays import Floats, largest
from ..runtime.log import log
from .conflict import Solve

_NOISE = 1e-12


def sparse_ray(problem: Problem, ray: Floats, solve: Solve) -> Floats:
    """The steepest for its total length, among those that move columns only as `ray` does."""
    used = np.flatnonzero(ray)
    log.info("Looking for a short ray among %d columns", len(used))
    sign, (lower, upper) = np.sign(ray[used]), recession(problem.row_lower, problem.row_upper)
    result = solve(
        Problem(
            sign * problem.cost[used],
            sp.vstack([problem.matrix[:, used] @ sp.diags_array(sign), np.ones((1, len(used)))]),
            np.append(lower, 1.0),
            np.append(upper, 1.0),
            maximize=problem.maximize,
        )
    )
    found = np.zeros(len(ray))
    found[used] = np.where(result.x > _NOISE, sign * result.x, 0.0)
    best = found if is_improving_ray(problem, found) else ray
    return best / largest(best)
