"""An approximate factorisation L D L' of the normal matrix, as PCG applies it."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, uint32
from ...runtime.jit.compiler import inline, subroutine
from ...sparse.loops import UNROLL, gather_downward, scatter
from ..ordering.partition import Tasks


class Factor(NamedTuple):
    """Step j eliminates row `row[j]`, of the same task. Its column of L is `start[j] : stop[j]`."""

    row: Ints
    start: Ints
    stop: Ints
    indices: Ints
    value: Floats
    inverse_pivot: Floats

    @classmethod
    def empty(cls, size: int, entries: int) -> "Factor":
        return cls(
            np.arange(size, dtype=np.uint32),
            np.zeros(size, np.uint32),
            np.zeros(size, np.uint32),
            np.zeros(entries, np.uint32),
            np.zeros(entries),
            np.zeros(size),
        )


@inline
def close_column(factor: Factor, j: int, used: int) -> int:
    """Pad column j with zeros, so that its loops have no remainder. Returns where it ends."""
    while (used - factor.start[j]) % UNROLL:
        factor.indices[used], factor.value[used] = factor.row[j], 0.0
        used += 1
    factor.stop[j] = used
    return used


@inline
def collect(tasks: Tasks, task: int, outbox: Floats) -> None:
    """Move what earlier tasks left for this one's rows into its own outbox."""
    own = outbox[task]
    for source in tasks.sources[tasks.source_start[task] : tasks.source_start[task + 1]]:
        sent = outbox[source]
        for i in range(tasks.bounds[task], tasks.bounds[task + 1]):
            own[i] += sent[i]
            sent[i] = 0.0


@subroutine
def forward(factor: Factor, begin: int, end: int, w: Floats, z: Floats) -> float:
    """z = D^-1 L^-1 w on one task's rows, leaving its share of later rows in w. Returns z'D z."""
    energy = 0.0
    for j in range(begin, end):
        y = w[factor.row[j]]
        scatter(factor.indices, factor.value, factor.start[j], factor.stop[j], y, w)
        z[factor.row[j]] = scaled = y * factor.inverse_pivot[j]
        energy += y * scaled
    return energy


@subroutine
def backward(factor: Factor, begin: int, end: int, z: Floats) -> None:
    """z = L'^-1 z on one task's rows."""
    for step in range(begin, end):
        j = uint32(begin + end - 1 - step)
        later = gather_downward(factor.indices, factor.value, factor.start[j], factor.stop[j], z)
        z[factor.row[j]] -= later
