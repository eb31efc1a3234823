"""Inner loops that several kernels share. Their order of summation is fixed, so results repeat."""

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.jit.compiler import inline, subroutine
from ..runtime.jit.intrinsics import LANES, dot_in_lanes, prefetch

UNROLL = 4
_WORDS_FETCHED_TOGETHER = 8
_MOST_FETCHED = 4096  # any more would push the first out of the nearest cache
_1, _2, _3, _4 = (np.uint64(n) for n in range(1, UNROLL + 1))


@inline
def line_product(matrix: Any, line: int, x: Floats) -> float:
    """One row of a matrix stored by rows, or column of one stored by columns, times x."""
    total = 0.0
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.value[entry] * x[matrix.indices[entry]]
    return total


@inline
def scatter(indices: Ints, values: Floats, start: int, stop: int, times: float, x: Floats) -> None:
    """x[indices] -= times * values, over entries start to stop."""
    e, end = np.uint64(start), np.uint64(stop)
    while e + _4 <= end:
        a, b, c, d = indices[e], indices[e + _1], indices[e + _2], indices[e + _3]
        x[a] -= values[e] * times
        x[b] -= values[e + _1] * times
        x[c] -= values[e + _2] * times
        x[d] -= values[e + _3] * times
        e += _4
    while e < end:
        x[indices[e]] -= values[e] * times
        e += _1


@inline
def gather_downward(indices: Ints, values: Floats, start: int, stop: int, x: Floats) -> float:
    """values . x[indices], last entry first, so that a backward solve reads memory one way."""
    begin, e, total = np.uint64(start), np.uint64(stop), 0.0
    while e >= begin + _4:
        e -= _4
        low = values[e] * x[indices[e]] + values[e + _1] * x[indices[e + _1]]
        total += low + (values[e + _2] * x[indices[e + _2]] + values[e + _3] * x[indices[e + _3]])
    while e > begin:
        e -= _1
        total += values[e] * x[indices[e]]
    return total


@inline
def multiply_both_ways(
    lower: Any, start: int, stop: int, x_j: float, x: Floats, product: Floats
) -> float:
    """Entries below the diagonal in column j of a symmetric matrix, which are row j's too.

    Adds the column times `x_j` to `product`, and returns the row times x.
    """
    entry, end, total = np.uint64(start), np.uint64(stop), 0.0
    while entry < end:
        i, value = lower.indices[entry], lower.value[entry]
        total += value * x[i]
        product[i] += value * x_j
        entry += _1
    return total


@inline
def dot(first: Any, second: Floats, size: int) -> float:
    """Four running sums, since with one each addition would wait for the last."""
    a = b = c = d = 0.0
    e, end = np.uint64(0), np.uint64(size)
    while e + _4 <= end:
        a += first[e] * second[e]
        b += first[e + _1] * second[e + _1]
        c += first[e + _2] * second[e + _2]
        d += first[e + _3] * second[e + _3]
        e += _4
    while e < end:
        a += first[e] * second[e]
        e += _1
    return (a + b) + (c + d)


@inline
def long_dot(first: Floats, second: Floats, size: int) -> float:
    """For contiguous vectors of some hundred numbers or more."""
    total = dot_in_lanes(first, second, size // LANES)
    for e in range(np.uint64(size - size % LANES), np.uint64(size)):
        total += first[e] * second[e]
    return total


@inline
def subtract_multiple(target: Floats, times: float, source: Any, size: int) -> None:
    for e in range(np.uint64(size)):
        target[e] -= times * source[e]


@inline
def fetch_to_read(values: Floats) -> None:
    """Ask for all of another core's lines at once. One at a time they come far more slowly."""
    for place in range(0, min(values.size, _MOST_FETCHED), _WORDS_FETCHED_TOGETHER):
        prefetch(values, place, 0)


@inline
def fetch_to_write(values: Floats) -> None:
    for place in range(0, min(values.size, _MOST_FETCHED), _WORDS_FETCHED_TOGETHER):
        prefetch(values, place, 1)


@subroutine
def sort(keys: Ints) -> None:
    """Shell's sort: most lists are short, and it needs no memory."""
    gap = 1
    while 9 * gap < keys.size:
        gap = 3 * gap + 1
    while gap:
        for unsorted in range(gap, keys.size):
            key, place = keys[np.uint32(unsorted)], unsorted
            while place >= gap and keys[np.uint32(place - gap)] > key:
                keys[np.uint32(place)] = keys[np.uint32(place - gap)]
                place -= gap
            keys[np.uint32(place)] = key
        gap //= 3


@subroutine
def first_at_least(ordered: Ints, low: int, value: int) -> int:
    high = ordered.size
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
