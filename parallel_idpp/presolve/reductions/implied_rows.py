"""Inequalities that can never bind, given the bounds that other rows imply for their columns."""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.jit.compiler import inline, kernel
from ...runtime.threads.workers import Workers
from .implied_free import implied_bounds
from .model import NONE, PresolveModel, remove_row
from .scans import measure_rows, scan

_LOWER, _UPPER = 0, 1
_ROUNDING = 1e-13  # of the terms of an activity


def remove_implied_rows(model: PresolveModel, workers: Workers) -> None:
    bounds = np.column_stack([model.columns["lower"], model.columns["upper"]])
    sources = np.full(bounds.shape, NONE)
    measure_rows(model, workers)
    scan(workers, _tighten, model.columns.size, model, bounds, sources)
    _remove(model, bounds, sources)


@kernel
def _tighten(begin: int, end: int, model: PresolveModel, bounds: Floats, sources: Ints) -> None:
    """Find each column's tightest bounds, and the rows that give them."""
    for j in range(begin, end):
        place = model.columns[j].head
        while place != NONE:
            entry = model.entries[place]
            row = model.rows[entry.row]
            if min(row.least_infinite, row.most_infinite) <= 1:
                lower, upper = implied_bounds(model, entry)
                if lower > bounds[j, _LOWER]:
                    bounds[j, _LOWER], sources[j, _LOWER] = lower, entry.row
                if upper < bounds[j, _UPPER]:
                    bounds[j, _UPPER], sources[j, _UPPER] = upper, entry.row
            place = entry.below


@inline
def _bound(model: PresolveModel, bounds: Floats, sources: Ints, i: int, j: int, end: int) -> float:
    """A bound counts only while its row stays, so that two rows cannot remove each other."""
    source = sources[j, end]
    if source < 0 or source == i or model.rows[source].removed:
        return model.columns[j].upper if end == _UPPER else model.columns[j].lower
    return bounds[j, end]


@kernel
def _remove(model: PresolveModel, bounds: Floats, sources: Ints) -> None:
    for i in range(model.rows.size):
        row = model.rows[i]
        if row.length == 0 or (row.lower > -np.inf) == (row.upper < np.inf):
            continue
        sign, limit = (1.0, row.upper) if row.upper < np.inf else (-1.0, -row.lower)
        most, terms, place = 0.0, 0.0, row.head
        while place != NONE and most < np.inf:
            entry = model.entries[place]
            end = np.int64(sign * entry.value > 0)
            term = sign * entry.value * _bound(model, bounds, sources, i, entry.column, end)
            most, terms, place = most + term, terms + abs(term), entry.right
        if terms < model.state[0].huge_term and most <= limit + _ROUNDING * terms:
            remove_row(model, np.int32(i))
