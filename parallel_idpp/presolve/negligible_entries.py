"""Leave out entries that are no more than the rounding of the others, as cos(pi / 2) is."""

import numpy as np

from ..checks.exchange import ordinary_entry
from ..problem import Problem
from ..runtime.arrays import largest
from .sizes import NEGLIGIBLE, Sizes


def without_negligible_entries(problem: Problem, sizes: Sizes) -> Problem:
    """A small entry stays if its right-hand side or its column's cost is small too."""
    matrix, size = problem.matrix, np.abs(problem.matrix.data)
    if size.min(initial=np.inf) >= NEGLIGIBLE * size.max(initial=0.0):
        return problem
    rhs = np.minimum(np.abs(problem.row_lower), np.abs(problem.row_upper)) / sizes.typical
    cost = np.abs(problem.cost) / (largest(problem.cost) or 1.0)
    row_unit, column_unit = (np.where(own > 0, np.minimum(own, 1.0), 1.0) for own in (rhs, cost))
    unit = row_unit[matrix.indices] * np.repeat(column_unit, np.diff(matrix.indptr))
    cleaned = matrix.copy()
    cleaned.data[size < NEGLIGIBLE * ordinary_entry(matrix) * unit] = 0.0
    return problem.replace(matrix=cleaned)
