"""Fill the factor's supernodes with the quasi-definite system, straight from the matrix."""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Floats, Ints, Sparse, uint64
from ....runtime.jit.compiler import inline, kernel
from ....sparse.patterns import inverse
from ...ordering.factor_plan import FactorPlan

_SPARSE = -1


class Source(NamedTuple):
    """The matrix, with its rows numbered in the order of elimination."""

    unknown: Ints  # at each place in that order: a row, or the height plus a dense column
    place_of_column: Ints  # or _SPARSE
    by_column: Sparse  # sorted
    by_row: Sparse  # in the matrix's own order; a value is the entry's place in `by_column`

    @classmethod
    def of(cls, by_row: Sparse, by_column: Sparse, plan: FactorPlan) -> "Source":
        height, order = len(by_row.start) - 1, plan.tree.order
        place_of_column = np.full(len(by_column.start) - 1, _SPARSE, np.int32)
        place_of_column[plan.dense] = inverse(order)[height:]
        source = cls(
            np.append(np.arange(height), height + plan.dense)[order],
            place_of_column,
            Sparse(by_column.start, *map(np.empty_like, by_column[1:])),
            by_row._replace(value=np.empty_like(by_row.indices)),
        )
        _sort_columns(by_row.value, source, by_column.start.copy())
        return source

    def work(self) -> Floats:
        """Multiply-adds to fill each column."""
        work = np.ones(len(self.unknown))
        _count_work(self, work)
        return work


@kernel
def _sort_columns(values: Floats, source: Source, filled: Ints) -> None:
    by_row, by_column = source.by_row, source.by_column
    for j, i in enumerate(source.unknown):
        if i < by_row.start.size - 1:
            for entry in range(by_row.start[i], by_row.start[i + 1]):
                place = by_row.value[entry] = filled[by_row.indices[entry]]
                by_column.indices[place], by_column.value[place] = j, values[entry]
                filled[by_row.indices[entry]] = place + 1


@kernel
def _count_work(source: Source, work: Floats) -> None:
    by_column = source.by_column
    for k in range(source.place_of_column.size):
        for entry in range(by_column.start[k], by_column.start[k + 1]):
            below = by_column.start[k + 1] - entry
            work[by_column.indices[entry]] += 4 + below * (source.place_of_column[k] == _SPARSE)


class Weights(NamedTuple):
    of_column: Floats
    shift: float
    least_pivot: float  # as a share of what the dense columns after it would add


@inline
def fill_column(j: int, source: Source, weights: Weights, place: Ints, column: Floats) -> None:
    """Add column j's part of the lower triangle. `place` says where `column` has each row."""
    by_row, by_column, i = source.by_row, source.by_column, source.unknown[j]
    dense = i - (by_row.start.size - 1)
    if dense >= 0:
        column[place[j]] = -1 / weights.of_column[dense]
        for entry in range(by_column.start[dense], by_column.start[dense + 1]):
            if by_column.indices[entry] > j:
                column[place[by_column.indices[entry]]] = by_column.value[entry]
        return
    diagonal = weights.shift
    for entry in range(by_row.start[i], by_row.start[i + 1]):
        k, own = by_row.indices[entry], by_row.value[entry]
        scaled = by_column.value[own] * weights.of_column[k]
        if source.place_of_column[k] == _SPARSE:
            diagonal += scaled * by_column.value[own]
            for other in range(uint64(own + 1), uint64(by_column.start[uint64(k + 1)])):
                column[place[by_column.indices[other]]] += scaled * by_column.value[other]
        elif source.place_of_column[k] > j:
            diagonal += weights.least_pivot * scaled * by_column.value[own]
            column[place[source.place_of_column[k]]] = by_column.value[own]
    column[place[j]] = diagonal
