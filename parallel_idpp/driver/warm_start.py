"""An earlier result, matched by name to a problem that may have changed since."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, InputWarning
from ..problem import Problem
from ..result import Result, Status
from ..runtime.arrays import Ints
from ..runtime.log import log
from ..simplex.search import WarmStart


def matched(problem: Problem, earlier: Any) -> WarmStart | None:
    """A new column starts at rest, and a new row as one that does not bind."""
    if earlier is None:
        return None
    if not isinstance(earlier, Result):
        kind = type(earlier).__name__
        raise InputError(f"start must be a Result, from solve or read_solution, not {kind}")
    columns = places(problem.column_names, earlier.column_names)
    rows = places(problem.row_names, earlier.row_names)
    if np.all(columns < 0) and len(columns):
        message = "The start is ignored: none of its columns has a name that the problem has"
        warnings.warn(message, InputWarning, stacklevel=2)
        return None
    x = np.where(columns < 0, np.clip(0.0, problem.lower, problem.upper), 0.0)
    x += _taken(earlier.x, columns, 0.0)
    activities = np.where(rows < 0, problem.matrix @ x, _taken(earlier.row_activities, rows, 0.0))
    value = np.append(x, activities)
    price = np.append(_taken(earlier.reduced_costs, columns, 0.0), _taken(earlier.duals, rows, 0.0))
    if earlier.status in (Status.INFEASIBLE, Status.UNBOUNDED) or not np.isfinite(value @ price):
        log.info("The start holds no point to begin from")
        return None
    status = None
    if earlier.column_status is not None and earlier.row_status is not None:
        of_columns = _taken(earlier.column_status, columns, "free")
        status = np.append(of_columns, _taken(earlier.row_status, rows, "basic"))
    return WarmStart(value, -price if problem.maximize else price, status, len(x))


def places(wanted: Sequence[str], given: Sequence[str]) -> Ints:
    """Where each wanted name is among those given, or -1."""
    if wanted is given or wanted == given:
        return np.arange(len(wanted))
    place = {name: number for number, name in enumerate(given)}
    return np.array([place.get(name, -1) for name in wanted], dtype=int)


def _taken(values: Any, where: Ints, otherwise: Any) -> Any:
    return np.append(values, otherwise)[where]
