"""When to try the simplex method before the interior-point method, and for how long.

Pivots often win on long columns, on rows that mostly cannot bind, and where the factor fills in.
Nothing tells for sure, so they get a budget of work, and give up once it looks too small.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..checks.optimality import violation
from ..linalg.automatic import cheapest, is_network_like
from ..linalg.protocol import Setting
from ..problem import Problem
from ..runtime.log import log
from ..simplex.basis import NoVertex
from ..simplex.search import Basic, Meter, optimum_afresh, size_of

_SMALLEST = 50_000  # entries, rows and columns; below this either method is quick
_LONG_COLUMN = 12  # entries, on average: even an ordering is then dear
_FEW_UNMET = 0.03  # of the rows
_WORK_ON_LONG_COLUMNS, _WORK_ON_IDLE_ROWS = 250, 1000  # for each entry, row and column
_DEAR_FACTOR = 1000  # in the same units
_SHARE_OF_A_FACTOR = 0.5  # of one iteration's work; in pivots, that takes about a tenth of a solve


def pivot_first(problem: Problem, setting: Setting, tol: float, meter: Meter) -> Basic | None:
    """`setting` holds the standard form of the `problem`."""
    budgets = _budgets(problem, setting)
    try:
        if first := next(budgets, None):
            return optimum_afresh(problem, tol, meter, itertools.chain([first], budgets))
    except NoVertex as reason:
        log.info("Pivoting stopped because %s", reason)
    return None


def _budgets(problem: Problem, setting: Setting) -> Iterator[float]:
    """The second needs an ordering, and so is worked out only if the first is too little."""
    size = size_of(problem)
    if size < _SMALLEST or is_network_like(setting):
        return
    if problem.matrix.nnz >= _LONG_COLUMN * problem.shape[1]:
        yield _WORK_ON_LONG_COLUMNS * size
    elif _has_mostly_idle_rows(problem):
        yield _WORK_ON_IDLE_ROWS * size
    if (work := cheapest(setting).work) >= _DEAR_FACTOR * size:
        yield _SHARE_OF_A_FACTOR * work


def _has_mostly_idle_rows(problem: Problem) -> bool:
    """More rows than columns, nearly all of which are met with each column at its cheaper bound."""
    height, width = problem.shape
    x = np.where(problem.cost < 0, problem.upper, problem.lower)
    is_open = ~np.isfinite(x)
    unmet = violation(
        problem.matrix @ np.where(is_open, 0.0, x), problem.row_lower, problem.row_upper
    )
    return height > width and np.count_nonzero(unmet) + is_open.sum() < _FEW_UNMET * height
