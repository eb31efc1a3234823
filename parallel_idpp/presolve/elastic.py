"""An elastic LP: limits may be passed, at a price of 1 for each unit."""

import numpy as np
import scipy.sparse as sp

from ..problem import Problem
from ..runtime.arrays import Floats


def elastic(
    problem: Problem, effects: sp.csc_array, most: Floats | float = np.inf, weight: float = 0.0
) -> Problem:
    """With a last column for each of the `effects` on the rows. The old costs get a `weight`."""
    count = effects.shape[1]
    return Problem(
        np.append(weight * problem.cost, np.ones(count)),
        sp.hstack([problem.matrix, effects], format="csc"),
        problem.row_lower,
        problem.row_upper,
        np.append(problem.lower, np.zeros(count)),
        np.append(problem.upper, np.broadcast_to(most, count)),
    )
