"""A rough answer to the master, by coordinate descent on its augmented Lagrangian.

A row's price is the positive part of its `pressure`: its multiplier, plus its `steepness` times its
overflow. A sweep takes the pairs in turn, and shifts flow from each one's costliest path in use to
its cheapest. The multipliers then move toward the prices. That needs no factor, and soon gives
four digits, but not eight.
"""

from typing import Any

import numpy as np

from .....runtime.arrays import Floats, Ints, Sparse, uint64
from .....runtime.clock import Clock
from .....runtime.jit.compiler import inline, kernel
from ...paths.differences import Differences
from ..tuning import TUNING

_1: Any = np.uint64(1)


class Pressures:
    """`multiplier` is changed in place. Given a `capacity`, the utilisation is a variable too."""

    def __init__(
        self, multiplier: Floats, overflow: Floats, steepness: Floats, capacity: Floats | None
    ) -> None:
        self._multiplier, self.steepness, self._capacity = multiplier, steepness, capacity
        self.pressure = multiplier + steepness * overflow
        self.stretch = 0.0  # what the utilisation has gained
        self._settle()

    @property
    def price(self) -> Floats:
        return np.maximum(self.pressure, 0.0)

    def follow(self) -> None:
        """Move the multipliers toward the prices."""
        change = TUNING.multiplier_step * (self.price - self._multiplier)
        self._multiplier += change
        self.pressure += change
        self._settle()

    def _settle(self) -> None:
        """At the best utilisation, the prices weigh the capacities to a total of 1."""
        if (capacity := self._capacity) is None:
            return
        fall = self.steepness * capacity
        order = np.argsort(-self.pressure / fall)
        totals = np.cumsum((self.pressure * capacity)[order]) - 1
        step = float(np.max(totals / np.cumsum((fall * capacity)[order])))
        self.pressure -= step * fall
        self.stretch += step


def descend(
    matrix: Differences, cost: Floats, flow: Floats, rows: Pressures, cycles: int, clock: Clock
) -> None:
    """Changes `flow` and the `rows`."""
    # Neighbours share rows, so a shuffled order converges sooner. Short runs spare the cache.
    count = len(matrix.first) - 1
    draws = np.random.default_rng(len(cost)).random(count)
    order = np.argsort(draws[np.arange(count) // TUNING.neighbours], kind="stable")
    for _ in range(cycles):
        clock.check()
        pairs = order.copy()
        # Most pairs keep to one path, and need a visit only once in a cycle.
        for _ in range(TUNING.sweeps_in_a_cycle):
            pairs = pairs[: _sweep(matrix, cost, flow, rows.pressure, rows.steepness, pairs)]
            rows.follow()


@inline
def _curvature(
    lines: Sparse, costly: int, cheap: int, most: float, pressure: Floats, steepness: Floats
) -> float:
    """At most this, on the way to a shift of `most`."""
    a, a_end = uint64(lines.start[costly]), uint64(lines.start[costly + 1])
    b, b_end = uint64(lines.start[cheap]), uint64(lines.start[cheap + 1])
    total = 0.0
    while a < a_end or b < b_end:
        if b == b_end or (a < a_end and lines.indices[a] < lines.indices[b]):
            row, fills, a = lines.indices[a], lines.value[a] < 0, a + _1
        elif a == a_end or lines.indices[b] < lines.indices[a]:
            row, fills, b = lines.indices[b], lines.value[b] > 0, b + _1
        else:
            a, b = a + _1, b + _1
            continue
        total += steepness[row] * (pressure[row] + fills * steepness[row] * most > 0)
    return total


@inline
def _load(lines: Sparse, path: int, amount: float, pressure: Floats, steepness: Floats) -> None:
    for entry in range(lines.start[path], lines.start[path + 1]):
        row = lines.indices[entry]
        pressure[row] += lines.value[entry] * steepness[row] * amount


@kernel
def _sweep(
    matrix: Differences,
    cost: Floats,
    flow: Floats,
    pressure: Floats,
    steepness: Floats,
    pairs: Ints,
) -> int:
    """Moves the pairs that are split, or had to shift, to the front. Returns their number."""
    lines, count = matrix.lines, 0
    for j in pairs:
        cheap = costly = key = matrix.first[j]
        least, most, used = 0.0, 0.0 if flow[key] > 0 else -np.inf, int(flow[key] > 0)
        for p in range(key + 1, matrix.first[j + 1]):
            length = cost[p]
            for entry in range(lines.start[p], lines.start[p + 1]):
                length += lines.value[entry] * max(pressure[lines.indices[entry]], 0.0)
            if length < least:
                least, cheap = length, p
            if flow[p] > 0:
                used += 1
                if length > most:
                    most, costly = length, p
        if used > 1 or most > least:
            pairs[count], count = j, count + 1
        if most > least:
            curvature = _curvature(lines, costly, cheap, flow[costly], pressure, steepness)
            amount = min(flow[costly], (most - least) / curvature)
            flow[costly] -= amount
            flow[cheap] += amount
            _load(lines, costly, -amount, pressure, steepness)
            _load(lines, cheap, amount, pressure, steepness)
    return count
