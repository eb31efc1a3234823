"""The phases of an incomplete factorisation, in which even a single separator is shared out.

A column needs the columns before it, so a separator cannot simply be cut into tasks. But most of
what it needs comes from far before it. So the top separators go by *panels* of columns. While one
task finishes a panel, others *gather* for the next one the updates from all earlier panels.

    phase      1          2          3
    finish                panel 1    panel 2    with the updates from itself and the panel before
    gather     panel 1    panel 2    panel 3    with all the other updates
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ...runtime.threads.schedule import Phase
from ..ordering.partition import Partition

WHOLE, GATHER, FINISH = range(3)
_PANEL, _GATHERED_TOGETHER = 16, 4  # columns
_MOST_ROWS_IN_A_PANEL = 4096  # it is stored in full, and must stay in cache
_LABEL = "factorisation"

# A piece does the columns `begin : end` of one of the partition's tasks. In a panel, they lie in
# the `buffer`s from that one on. Rows from `far` on get their updates from the piece by a gather.
_PIECE = np.dtype([(name, np.int64) for name in ("kind", "task", "begin", "end", "far", "buffer")])


class Panels(NamedTuple):
    pieces: Any
    phases: list[Phase]
    buffers: int
    height: int  # a buffer needs only this many of the last rows

    @classmethod
    def of(cls, partition: Partition) -> "Panels":
        bounds, phases = partition.tasks.bounds.tolist(), []
        pieces: list[tuple[int, ...]] = []
        buffers = height = 0
        for number, stage in enumerate(partition.stages(_LABEL)):
            spans = [(task, bounds[task], bounds[task + 1]) for task in stage.tasks]
            rows = bounds[-1] - spans[0][1]
            if number == 0 or rows > _MOST_ROWS_IN_A_PANEL:
                pieces += [(WHOLE, task, begin, end, end, 0) for task, begin, end in spans]
                phases.append(stage)
                continue
            buffers, height = max(buffers, 2 * _PANEL * len(spans)), max(height, rows)
            pipelines = [_pipeline(*span, 2 * _PANEL * k) for k, span in enumerate(spans)]
            for steps in itertools.zip_longest(*pipelines, fillvalue=()):
                first = len(pieces)
                pieces += itertools.chain(*steps)
                costs = [2 if piece[0] == FINISH else 1 for piece in pieces[first:]]
                phases.append(Phase(_LABEL, range(first, len(pieces)), costs))
        return cls(np.array(pieces, _PIECE), phases, buffers, height)


def _pipeline(task: int, begin: int, end: int, buffer: int) -> list[list[tuple[int, ...]]]:
    """One separator's pieces for each phase. Its panels take turns in two sets of buffers."""
    steps: list[list[tuple[int, ...]]] = [[]]
    for number, first in enumerate(range(begin, end, _PANEL)):
        last, own = min(first + _PANEL, end), buffer + number % 2 * _PANEL
        for j in range(first, last, _GATHERED_TOGETHER):
            steps[-1].append(
                (GATHER, task, j, min(j + _GATHERED_TOGETHER, last), 0, own + j - first)
            )
        steps.append([(FINISH, task, first, last, min(last + _PANEL, end), own)])
    return steps
