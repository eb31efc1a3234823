"""Sums of products in twice the working precision, so that a check's own rounding hides nothing.

They follow Ogita, Rump and Oishi's compensated dot product, with Dekker's exact product.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Sparse
from ..runtime.jit.compiler import inline, kernel

ROUNDING = 2e-15  # of its terms: what holding them as doubles may cost a sum
_SPLITTER = 2.0**27 + 1


class Sums(NamedTuple):
    """Each is `value + rest`. Its `terms` are the same sum without the signs."""

    value: Floats
    rest: Floats
    terms: Floats

    @classmethod
    def of(cls, values: Floats) -> "Sums":
        """To which more may be added."""
        return cls(np.array(values, float), np.zeros(len(values)), np.abs(values, dtype=float))


def activities(matrix: Sparse, x: Floats, height: int) -> Sums:
    """Ax, for A by columns."""
    sums = Sums(*np.zeros((3, height)))
    _add_by_rows(matrix, np.ascontiguousarray(x, float), sums)
    return sums


def reduced_costs(matrix: Sparse, cost: Floats, y: Floats) -> Sums:
    """c - A'y."""
    sums = Sums.of(cost)
    _add_by_columns(matrix, -np.asarray(y, float), sums)
    return sums


def dot(first: Floats, second: Floats, constant: float = 0.0) -> float:
    return float(_dot(np.array(first, float), np.array(second, float), float(constant)))


@inline
def _halves(a: float) -> tuple[float, float]:
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high


@inline
def two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and exactly what it lacks."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@inline
def plus_product(value: float, rest: float, a: float, b: float) -> tuple[float, float]:
    a_high, a_low = _halves(a)
    b_high, b_low = _halves(b)
    product = a * b
    lost = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    value, carry = two_sum(value, product)
    return value, rest + (carry + lost)


@kernel
def _add_by_rows(matrix: Sparse, x: Floats, sums: Sums) -> None:
    for j in range(x.size):
        if x[j] != 0:
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                i, a = matrix.indices[entry], matrix.value[entry]
                sums.value[i], sums.rest[i] = plus_product(sums.value[i], sums.rest[i], a, x[j])
                sums.terms[i] += abs(a * x[j])
    for i in range(sums.value.size):
        sums.value[i], sums.rest[i] = two_sum(sums.value[i], sums.rest[i])


@kernel
def _add_by_columns(matrix: Sparse, y: Floats, sums: Sums) -> None:
    for j in range(sums.value.size):
        value, rest, terms = sums.value[j], 0.0, sums.terms[j]
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            a, price = matrix.value[entry], y[matrix.indices[entry]]
            value, rest = plus_product(value, rest, a, price)
            terms += abs(a * price)
        sums.value[j], sums.rest[j] = two_sum(value, rest)
        sums.terms[j] = terms


@kernel
def _dot(first: Floats, second: Floats, value: float) -> float:
    rest = 0.0
    for k in range(first.size):
        value, rest = plus_product(value, rest, first[k], second[k])
    return value + rest
