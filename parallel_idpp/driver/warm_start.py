"""What earlier solves leave, matched to a problem that may have changed since."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, InputWarning
from ..problem import Problem
from ..result import Result, Status
from ..runtime.arrays import Flags, Ints
from ..runtime.log import log
from ..simplex.basis import Basis
from ..simplex.search import WarmStart
from .survey import Survey


class Past:
    """A basis follows its rows and columns by their places, and a result by their names."""

    def __init__(self, result: Result | None) -> None:
        if not isinstance(result, Result | None):
            kind = type(result).__name__
            raise InputError(f"start must be a Result, from solve or read_solution, not {kind}")
        self.result = result
        self.survey: Survey | None = None
        self.keep(None)

    def keep(self, basis: Basis | None) -> None:
        self.basis = basis
        self.places = np.arange(len(basis.form.scale) if basis else 0)  # in it, or -1 if new

    def insert(self, before: int, count: int) -> None:
        if self.basis:
            self.places = np.insert(self.places, before, np.full(count, -1))

    def remove(self, first: int, stays: Flags) -> None:
        if self.basis:
            self.places = np.delete(self.places, first + np.flatnonzero(~stays))


def matched(problem: Problem, earlier: Result | None) -> WarmStart | None:
    """A new column starts at rest, and a new row as one that does not bind."""
    if earlier is None:
        return None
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
