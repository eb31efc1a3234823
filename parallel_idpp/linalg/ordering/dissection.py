"""A fill-reducing order whose work is shared out: nested dissection, and minimum degree below it.

METIS finds slightly less fill, but on one thread, and in a tenth of a large network's whole solve.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Ints
from ...runtime.clock import Clock
from ...runtime.threads.workers import Workers
from .minimum_degree import minimum_degree_order
from .separator import SEPARATOR, separate

_LEVELS = 4
_FEWEST_ENTRIES_TO_SPLIT = 20_000


class _Part(NamedTuple):
    rows: Ints
    pattern: sp.csr_array

    def within(self, places: Ints) -> "_Part":
        return _Part(self.rows[places], self.pattern[places][:, places])

    def ordered(self) -> Ints:
        return self.rows[minimum_degree_order(self.pattern)]


def dissection_order(pattern: sp.csr_array, workers: Workers, clock: Clock) -> Ints:
    """Of a symmetric pattern. The parts of each level are split at once."""
    parts, leaves = [_Part(np.arange(pattern.shape[0]), pattern)], []
    separators: list[Ints] = []
    for _ in range(_LEVELS):
        clock.check()
        leaves += [part for part in parts if part.pattern.nnz < _FEWEST_ENTRIES_TO_SPLIT]
        parts = [part for part in parts if part.pattern.nnz >= _FEWEST_ENTRIES_TO_SPLIT]
        halves = []
        for part, side in zip(parts, _best_sides(parts, workers), strict=True):
            places = [np.flatnonzero(side == half) for half in (0, 1)]
            if all(map(len, places)):
                separators.append(part.rows[side == SEPARATOR])
                halves += [functools.partial(part.within, some) for some in places]
            else:
                leaves.append(part)
        parts = workers.together("ordering", *halves)
    clock.check()
    return np.concatenate(workers.map("ordering", _Part.ordered, leaves + parts) + separators[::-1])


def _best_sides(parts: list[_Part], workers: Workers) -> list[Ints]:
    """A lone part is cut in both ways at once, since either can be twice as good as the other."""
    if len(parts) == 1:
        both = workers.map("ordering", functools.partial(separate, parts[0].pattern), (True, False))
        return [min(both, key=lambda each: each.cost).part]
    return workers.map("ordering", lambda part: separate(part.pattern, True).part, parts)
