"""Add up what every block contributes to the coupling rows, moving little between cores.

The order is fixed, so the sum does not depend on who ran which block. There are two chains: from
the first block up to the middle, and from the last block down to it. A worker that runs a chain's
blocks one after another adds them as it goes, and so passes on one vector in place of many.
Each row is added up by itself, so any worker can finish the sum for any slice of the rows.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...sparse.loops import fetch_to_read, fetch_to_write

_PADDING = 2 * WORDS_PER_LINE


class BorderSum(NamedTuple):
    middle: int  # the first block of the downward chain
    parts: Floats  # [block, coupling row]; after its rows, a chain's head counts the blocks in it
    reached: Ints  # [worker, 0]: the round, and the block that would extend this worker's chain
    spare: Floats  # [worker, coupling row]

    @classmethod
    def empty(cls, blocks: int, middle: int, rows: int, workers: int) -> "BorderSum":
        parts, spare = (np.zeros((count, rows + _PADDING)) for count in (blocks, workers))
        return cls(middle, parts, np.full((workers + 1, WORDS_PER_LINE), -1), spare)


@inline
def _chain(border: BorderSum, upward: bool) -> tuple[int, int, int]:
    """Its first block, its direction and its length."""
    blocks = border.parts.shape[0]
    return (0, 1, border.middle) if upward else (blocks - 1, -1, blocks - border.middle)


@inline
def prepare(border: BorderSum, block: int) -> None:
    """Called ahead of `contribute`, so that the work between hides a wait for memory."""
    if block == _chain(border, block < border.middle)[0]:
        fetch_to_write(border.parts[block, :-WORDS_PER_LINE])


@subroutine
def contribute(border: BorderSum, block: int, worker: int, round_: int, part: Floats) -> None:
    """Take `part`, and leave it zero. `round_` must differ from one sum to the next."""
    head, direction, _ = _chain(border, block < border.middle)
    mark = (2 * round_ + (direction > 0)) * (border.parts.shape[0] + 1) + block
    extends = block != head and border.reached[worker, 0] == mark
    target = border.parts[head if extends else block]
    if extends:
        for i in range(part.size):
            target[i] += part[i]
    else:
        for i in range(part.size):
            target[i] = part[i]
    for i in range(part.size):
        part[i] = 0.0
    if extends or block == head:
        target[part.size] = abs(block - head) + 1
        border.reached[worker, 0] = mark + direction


@inline
def fetch_shares(border: BorderSum, first: int, size: int) -> None:
    """Called ahead of `add_sum`, to ask for all that it will read at once."""
    rows = border.parts.shape[1] - _PADDING
    for upward in (True, False):
        head, direction, length = _chain(border, upward)
        if length:
            fetch_to_read(border.parts[head, first : first + size])
            for place in range(int(border.parts[head, rows]), length):
                fetch_to_read(border.parts[head + direction * place, first : first + size])


@subroutine
def add_sum(border: BorderSum, worker: int, first: int, target: Floats) -> None:
    """Add the sum to `target`, which holds the coupling rows from `first` on."""
    spare, rows = border.spare[worker], border.parts.shape[1] - _PADDING
    for upward in (True, False):
        head, direction, length = _chain(border, upward)
        if length == 0:
            continue
        total = border.parts[head, first:]
        for place in range(int(border.parts[head, rows]), length):
            part = border.parts[head + direction * place, first:]
            for i in range(target.size):
                spare[i] = total[i] + part[i]
            total = spare
        for i in range(target.size):
            target[i] += total[i]
