"""A fill-reducing order whose work is shared out: nested dissection, and minimum degree below it.

METIS finds slightly less fill, but on one thread, and in a tenth of a large network's whole solve.
"""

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


def dissection_order(pattern: sp.csr_array, workers: Workers, clock: Clock) -> Ints:
    """Of a symmetric pattern. The parts of each level are split at once."""
    pending = [(_Part(np.arange(pattern.shape[0]), pattern), np.zeros(0, int))]
    last_first: list[Ints] = []
    for level in range(_LEVELS + 1):
        clock.check()

        def split(
            task: tuple[_Part, Ints], level: int = level
        ) -> tuple[Ints, list[tuple[_Part, Ints]]]:
            """The rows that it places, and the halves that are left."""
            part = task[0].within(task[1]) if level else task[0]
            if level < _LEVELS and part.pattern.nnz >= _FEWEST_ENTRIES_TO_SPLIT:
                side = separate(part.pattern)
                halves = [np.flatnonzero(side == half) for half in (0, 1)]
                if all(map(len, halves)):
                    return part.rows[side == SEPARATOR], [(part, half) for half in halves]
            return part.rows[minimum_degree_order(part.pattern)], []

        found = workers.map("ordering", split, pending)
        last_first += [placed for placed, _ in found]
        pending = [half for _, halves in found for half in halves]
    return np.concatenate(last_first[::-1])
