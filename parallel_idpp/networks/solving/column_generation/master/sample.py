"""A sample of the master's matrix whose Schur complement is near the whole one's, and far cheaper.

Many rows are so slack that their diagonal swamps the rest, and most paths add little to any row.
A path is kept with a chance in proportion to what it adds, and its weight makes up for that chance.
The draws are a fixed sequence, so results repeat.
"""

from typing import NamedTuple

import numpy as np

from .....runtime.arrays import Flags, Floats, Ints, Sparse
from .....runtime.jit.compiler import inline, kernel
from .....runtime.threads.team_kernel import TeamKernel
from .....sparse.loops import line_product
from ...paths.differences import Differences
from .kernels import MasterPoint

DIAGONAL, DRAW, PRODUCT = range(3)
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly


class Sample(NamedTuple):
    """The Schur complement is the sum of the outer products of these lines, at these multiples."""

    lines: Sparse
    outer: Floats
    sums: Sparse
    outer_of_sum: Floats


def sample_of(matrix: Differences, weights: Floats, is_kept: Flags) -> Sample:
    """Of the paths that have a weight, on the rows that are kept."""
    drawn = weights > 0
    pairs = np.flatnonzero(np.add.reduceat(drawn, matrix.first[:-1]) > 1)

    def room(lines: Sparse, chosen: Ints) -> tuple[Sparse, Floats]:
        size = int(np.diff(lines.start)[chosen].sum())
        start = np.zeros(len(chosen) + 1, np.uint32)
        entries = np.empty(size, np.uint32), np.empty(size, lines.value.dtype)
        return Sparse(start, *entries), np.zeros(len(chosen))

    sample = Sample(*room(matrix.lines, np.flatnonzero(drawn)), *room(matrix.sums, pairs))
    place = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
    _copy(matrix, pairs, weights, place, np.zeros(len(place)), sample)
    return sample


@kernel
def _copy(
    matrix: Differences, pairs: Ints, weights: Floats, place: Ints, spare: Floats, sample: Sample
) -> None:
    lines, sums, line, filled, summed = matrix.lines, matrix.sums, 0, 0, 0
    for number, j in enumerate(pairs):
        begin, first_line, total = matrix.first[j], line, weights[matrix.first[j]]
        for p in range(begin + 1, matrix.first[j + 1]):
            if weights[p] > 0:
                for entry in range(lines.start[p], lines.start[p + 1]):
                    row, sign = lines.indices[entry], lines.value[entry]
                    if place[row] >= 0:
                        sample.lines.indices[filled], sample.lines.value[filled] = place[row], sign
                        spare[place[row]] += sign * weights[p]
                        filled += 1
                sample.outer[line], total = weights[p], total + weights[p]
                line += 1
                sample.lines.start[line] = filled
        if line == first_line + 1:
            sample.outer[first_line] *= weights[begin] / total
        else:
            for row in sums.indices[sums.start[j] : sums.start[j + 1]]:
                if place[row] >= 0 and spare[place[row]] != 0:
                    sample.sums.indices[summed] = place[row]
                    sample.sums.value[summed] = spare[place[row]]
                    summed += 1
        for row in sample.lines.indices[sample.lines.start[first_line] : filled]:
            spare[row] = 0.0
        sample.sums.start[number + 1], sample.outer_of_sum[number] = summed, -1 / total
    for unused in range(line, sample.outer.size):
        sample.lines.start[unused + 1] = filled


@inline
def _add_diagonal(matrix: Differences, at: MasterPoint, j: int, diagonal: Floats) -> None:
    lines, sums = matrix.lines, matrix.sums
    for p in range(matrix.first[j] + 1, matrix.first[j + 1]):
        for entry in range(lines.start[p], lines.start[p + 1]):
            diagonal[lines.indices[entry]] += at.outer[p]
    for entry in range(sums.start[j], sums.start[j + 1]):
        diagonal[sums.indices[entry]] += at.outer_of_sum[j] * sums.value[entry] ** 2


@inline
def _draw(
    lines: Sparse, at: MasterPoint, begin: int, end: int, worth: Floats, weights: Floats
) -> None:
    """`worth` is, for each row, the chance that a path earns by adding 1 to its diagonal."""
    heaviest = begin
    for p in range(begin, end):
        weights[p] = 0.0
        for entry in range(lines.start[p], lines.start[p + 1]):
            weights[p] += worth[lines.indices[entry]]
        if at.x[p] * at.z[heaviest] > at.x[heaviest] * at.z[p]:
            heaviest = p
    base = weights[heaviest]
    for p in range(begin, end):
        weight = at.x[p] / at.z[p]
        chance = 1.0 if p == heaviest else min(weight * (weights[p] + base), 1.0)
        weights[p] = weight / chance if p * _GOLDEN % 1 < chance else 0.0


@inline
def _add_product(
    lines: Sparse, at: MasterPoint, begin: int, end: int, v: Floats, spare: Floats, product: Floats
) -> None:
    """Measured from the heaviest path, whose weight would magnify any rounding."""
    total = top = base = mean = 0.0
    for p in range(begin, end):
        weight, spare[p] = at.x[p] / at.z[p], line_product(lines, p, v)
        total += weight
        if weight > top:
            top, base = weight, spare[p]
    for p in range(begin, end):
        mean += at.x[p] / at.z[p] * (spare[p] - base)
    for p in range(begin + 1, end):
        change = at.x[p] / at.z[p] * (spare[p] - base - mean / total)
        for entry in range(lines.start[p], lines.start[p + 1]):
            product[lines.indices[entry]] += lines.value[entry] * change


def _sweep(
    phase: int,
    task: int,
    worker: int,
    kind: int,
    matrix: Differences,
    at: MasterPoint,
    by_row: Floats,
    by_path: Floats,
) -> None:
    result = at.rows[task, 0]
    for row in range(by_row.size):
        result[row] = 0.0
    for j in range(matrix.chunks[task], matrix.chunks[task + 1]):
        begin, end = matrix.first[j], matrix.first[j + 1]
        if kind == DIAGONAL:
            _add_diagonal(matrix, at, j, result)
        elif kind == DRAW:
            _draw(matrix.lines, at, begin, end, by_row, by_path)
        else:
            _add_product(matrix.lines, at, begin, end, by_row, by_path, result)


SWEEP = TeamKernel(_sweep)
