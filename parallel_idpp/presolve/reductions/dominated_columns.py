"""Columns whose reduced cost has one sign at any feasible duals, and which so sit at a bound.

A row's dual is bounded by the row's sense, and by each of its columns that is in no other row and
can grow without limit: a penalty for missing the row caps what the row can be worth.
"""

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.jit.compiler import kernel
from .fixed_columns import fix_column
from .model import NONE, PresolveModel

_CLEAR = 1e-7  # of its terms: a reduced cost that rounding cannot have made


def fix_dominated_columns(model: PresolveModel) -> None:
    least = np.where(model.rows["upper"] == np.inf, 0.0, -np.inf)
    most = np.where(model.rows["lower"] == -np.inf, 0.0, np.inf)
    _bound_duals(model, least, most)
    if np.all(least <= most):  # or else there is no optimum, which is for the method to prove
        _fix(model, least, most)


@kernel
def _bound_duals(model: PresolveModel, least: Floats, most: Floats) -> None:
    for column in model.columns:
        if column.length == 1:
            entry = model.entries[column.head]
            rises, falls = column.upper == np.inf, column.lower == -np.inf
            if rises if entry.value > 0 else falls:
                most[entry.row] = min(most[entry.row], column.cost / entry.value)
            if falls if entry.value > 0 else rises:
                least[entry.row] = max(least[entry.row], column.cost / entry.value)


@kernel
def _fix(model: PresolveModel, least: Floats, most: Floats) -> None:
    for j in range(model.columns.size):
        column = model.columns[j]
        low = high = column.cost
        place, terms = column.head, abs(column.cost)
        while place != NONE and (low > -np.inf or high < np.inf):
            entry = model.entries[place]
            one, other = entry.value * least[entry.row], entry.value * most[entry.row]
            low, high = low - max(one, other), high - min(one, other)
            terms += max(
                abs(one) if abs(one) < np.inf else 0.0, abs(other) if abs(other) < np.inf else 0.0
            )
            place = entry.below
        if column.length and (low > _CLEAR * terms or high < -_CLEAR * terms):
            bound = column.lower if low > 0 else column.upper
            if abs(bound) < np.inf:
                fix_column(model, np.int32(j), bound)
