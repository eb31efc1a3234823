"""When the dual simplex method gets a turn at a presolved problem, and for how long.

Nothing tells beforehand whether it would beat the interior-point method. So it gets a short trial,
and goes on while few infeasibilities are left for its pace. Work is for each entry, row and column,
and a solve by the interior-point method costs 2,000 or more.
"""

from ..linalg.automatic import cheapest, is_network_like
from ..linalg.protocol import Context
from ..problem import Problem
from ..runtime.log import log
from ..simplex.basis import NoVertex
from ..simplex.search import Basic, Meter, optimum_afresh, size_of

LONG_RUN = 80  # iterations, after which it gets a second turn with no conditions
_SMALLEST = 50_000  # entries, rows and columns; below this either method is quick
_LONG_COLUMN = 12  # entries, on average: even an ordering is then expensive
_TRIAL, _TRIAL_ON_LONG_COLUMNS = 50, 250
_MOST_LEFT, _MOST_WORK = 300, 1500  # both are doubled if the factor is expensive
_EXPENSIVE_FACTOR = 2000
_WORK_AFTER_A_LONG_RUN = 3000


def turn(problem: Problem, context: Context, tol: float, meter: Meter, late: bool) -> Basic | None:
    """`context` holds the standard form of the `problem`."""
    size = size_of(problem)
    if (size < _SMALLEST and not late) or is_network_like(context):
        return None
    is_long = problem.matrix.nnz >= _LONG_COLUMN * problem.shape[1]
    trial = _WORK_AFTER_A_LONG_RUN if late else _TRIAL_ON_LONG_COLUMNS if is_long else _TRIAL

    def is_promising(work: float, left: float) -> bool:
        excess = max(left / _MOST_LEFT, work / _MOST_WORK) / size
        if work < trial * size or excess < 1:
            return True
        return excess < 2 and cheapest(context).work > _EXPENSIVE_FACTOR * size

    try:
        return optimum_afresh(problem, tol, meter, is_promising)
    except NoVertex as reason:
        log.info("Pivoting stopped because %s", reason)
        return None
