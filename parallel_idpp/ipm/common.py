"""What both methods share: the iterate they report, and the problem as their kernels see it."""

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..presolve.standard_form import StandardForm
from ..runtime.arrays import Flags, Floats, Ints, Sparse, even_chunks
from ..runtime.threads.schedule import WORDS_PER_LINE, Phase

_ENTRIES_IN_A_CHUNK = 2000
_MOST_CHUNKS = 48


class Goal(NamedTuple):
    """The tolerance, and the sizes in the user's problem that errors are relative to."""

    tol: float
    rhs_norm: float
    cost_norm: float
    offset: float
    objective_unit: float = 1.0

    def objective_norm(self, objective: float) -> float:
        return self.objective_unit + min(abs(objective), abs(objective - self.offset))


class Reporting(NamedTuple):
    """What the caller must see. A method may keep other iterates to itself."""

    ask_below: float = 0.0  # any with so small an error
    # The steps and seconds that may pass from now until it sees one. Raises if time is up.
    allowance: Callable[[], tuple[int, float]] = lambda: (1, math.inf)


class Iterate(NamedTuple):
    """A point of the standard form, valid until the method is resumed, and how good it looks.

    The three errors are relative, and estimate those that the final check will measure.
    """

    x: Floats
    y: Floats
    primal_objective: float
    dual_objective: float
    primal_error: float
    dual_error: float
    complementarity: float
    objective_norm: float
    dy: Floats | None = None  # the direction in which y last moved
    steps: int = 1  # since the previous iterate that was reported
    best_passed: "Iterate | None" = None  # a better one that was not
    details: Mapping[str, float] = MappingProxyType({})  # further fields of a `Progress`

    @property
    def gap(self) -> float:
        """Complementarity counts too, since infeasibility can make the objectives meet early."""
        difference = abs(self.primal_objective - self.dual_objective)
        return max(difference, self.complementarity) / self.objective_norm

    @property
    def error(self) -> float:
        errors = self.primal_error, self.dual_error, self.gap
        return math.nan if math.isnan(sum(errors)) else float(max(errors))


class Data(NamedTuple):
    """The standard form, with its rows and columns cut into chunks, one task each."""

    by_row: Sparse
    by_column: Sparse
    b: Floats
    c: Floats
    d: Floats
    free: Flags
    row_scale: Floats
    column_scale: Floats
    row_chunks: Ints
    column_chunks: Ints
    sums: Floats  # [chunk, quantity]: partial results, to be combined in chunk order

    @classmethod
    def of(cls, form: StandardForm) -> "Data":
        count = min(1 + form.matrix.nnz // _ENTRIES_IN_A_CHUNK, _MOST_CHUNKS)
        return cls(
            form.by_row,
            form.by_column,
            form.rhs,
            form.cost,
            form.upper,
            form.free,
            form.row_scale,
            form.column_scale,
            even_chunks(np.diff(form.by_row.start) + 2, count),
            even_chunks(np.diff(form.by_column.start) + 8, count),
            np.zeros((count, WORDS_PER_LINE)),
        )


def over(chunks: Ints) -> Phase:
    return Phase("vector work", range(len(chunks) - 1), np.ones(len(chunks) - 1))
