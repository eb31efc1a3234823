"""Convert a size from one row's or column's units to another's, through the entries between them.

The *lines* are the columns and then the rows, and an entry joins two of them. Each step depends
only on the pattern and on ratios, so a change to one line's unit changes that line's result in
step, and no other.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Sparse, int64
from ..runtime.jit.compiler import inline, kernel, subroutine
from ..sparse.transposing import transposed

_DUST, _PLAIN = 1e-15, 10.0
_SWEEPS = 2
_MOST_RATE = 400.0  # so that a long chain of entries cannot overflow
_STEP = 2**0.5  # a size counts double for every two entries that lie between it and a line


class _Graph(NamedTuple):
    """The values are the entries' powers."""

    by_column: Sparse
    by_row: Sparse


class Exchange:
    """A line's rate is the power of two that divides it, when all entries are scaled to near 1."""

    def __init__(self, matrix: sp.csc_array) -> None:
        (height, width), entries = matrix.shape, Sparse.of(matrix)
        size = np.abs(entries.value)
        by_column = entries._replace(value=np.log2(size, out=size))
        self._graph = _Graph(by_column, transposed(by_column, height))
        self._queue = np.empty(height + width, np.uint32)
        rates = np.zeros(height + width)
        if by_column.value.any():
            rates[:] = np.nan
            _set_rates(self._graph, rates, self._queue)
            rates = np.clip(rates, -_MOST_RATE, _MOST_RATE)
        self._factors = np.exp2(rates) if rates.any() else rates + 1
        self._latest: dict[bool, tuple[Floats, tuple[Floats, Floats]]] = {}

    def of(self, sizes: Floats, are_prices: bool = False) -> tuple[Floats, Floats]:
        """In each line's own units, the least of the nearby `sizes`, and the lower quartile of all.

        Infinity is no size. A price is per unit, and so converts the other way.
        """
        latest = self._latest.get(are_prices)  # a change to bounds leaves the prices as they were
        if not (latest and np.array_equal(latest[0], sizes)):
            factors = 1 / self._factors if are_prices else self._factors
            latest = self._latest[are_prices] = sizes.copy(), self._converted(sizes, factors)
        return latest[1]

    def _converted(self, sizes: Floats, factors: Floats) -> tuple[Floats, Floats]:
        sources = np.flatnonzero(sizes < np.inf)
        even = sizes[sources] / factors[sources]
        order, (found, distances) = np.argsort(even), np.full((2, len(sizes)), np.inf)
        _spread(self._graph, sources[order], even[order], found, distances, self._queue)
        return found * factors, (even[order[len(order) // 4]] if len(order) else 1.0) * factors


def ordinary_entry(matrix: sp.csc_array) -> float:
    """Most rows, or most columns, have none larger."""
    tops = (abs(matrix).max(axis=axis).toarray() for axis in (0, 1))
    return float(min(np.quantile(top[top > 0], 0.75, method="higher") for top in tops))


def without_dust(matrix: sp.csc_array) -> sp.csc_array:
    """An entry such as cos(pi / 2) is the rounding of a zero, and says nothing about units.

    Beside huge entries, a plain one is more likely a row in other units.
    """
    size = np.abs(matrix.data)
    if size.min(initial=np.inf) >= _DUST * min(size.max(initial=0.0), _PLAIN):
        return matrix
    cleaned = matrix.copy()
    cleaned.data[size < _DUST * min(ordinary_entry(matrix), _PLAIN)] = 0.0
    cleaned.eliminate_zeros()
    return cleaned


@inline
def _side(graph: _Graph, line: int) -> tuple[Sparse, int, int]:
    """The matrix that lists the line, its number there, and the first line of the other kind."""
    width = int64(graph.by_column.start.size - 1)
    return (graph.by_column, line, width) if line < width else (graph.by_row, line - width, 0)


@subroutine
def _mean_rate(graph: _Graph, line: int, rates: Floats) -> float:
    """By the neighbours that have a rate. A row's size is an entry times a column's size."""
    matrix, own, first = _side(graph, line)
    total, count = 0.0, 0
    sign = -1.0 if line < graph.by_column.start.size - 1 else 1.0
    for entry in range(matrix.start[own], matrix.start[own + 1]):
        rate = rates[first + matrix.indices[entry]]
        if np.isfinite(rate):
            total, count = total + rate + sign * matrix.value[entry], count + 1
    return total / max(count, 1)


@kernel
def _set_rates(graph: _Graph, rates: Floats, queue: Ints) -> None:
    """Breadth first, and then by sweeps. A rate is NaN until its line is met, and then infinite."""
    head = tail = 0
    for root in range(rates.size):
        if np.isnan(rates[root]):
            queue[tail], rates[root], tail = root, np.inf, tail + 1
        while head < tail:
            line, head = int64(queue[head]), head + 1
            rates[line] = _mean_rate(graph, line, rates)
            matrix, own, first = _side(graph, line)
            for entry in range(matrix.start[own], matrix.start[own + 1]):
                other = first + matrix.indices[entry]
                if np.isnan(rates[other]):
                    queue[tail], rates[other], tail = other, np.inf, tail + 1
    for _ in range(_SWEEPS):
        for line in range(rates.size):
            rates[line] = _mean_rate(graph, line, rates)


@kernel
def _spread(
    graph: _Graph, sources: Ints, sizes: Floats, found: Floats, distances: Floats, queue: Ints
) -> None:
    """Dijkstra's method from sources in rising order. Steps are equal, so a queue will do."""
    head = tail = taken = 0
    while tail < found.size and (head < tail or taken < sources.size):
        if taken < sources.size and (head == tail or sizes[taken] <= distances[head] * _STEP):
            source = sources[taken]
            if found[source] == np.inf:
                found[source] = distances[tail] = sizes[taken]
                queue[tail], tail = source, tail + 1
            taken += 1
            continue
        line, distance, head = int64(queue[head]), distances[head] * _STEP, head + 1
        matrix, own, first = _side(graph, line)
        for entry in range(matrix.start[own], matrix.start[own + 1]):
            other = first + matrix.indices[entry]
            if found[other] == np.inf:
                found[other], distances[tail] = found[line], distance
                queue[tail], tail = other, tail + 1
