"""Iterative refinement: solve again for what a solution leaves, and add the correction."""

from collections.abc import Callable
from typing import TypeVar

from ..runtime.arrays import Floats

T = TypeVar("T")

_MOST_CORRECTIONS = 3
_WORTHWHILE = 0.5  # a correction that leaves more than this share is the last


def refine(
    solution: T, measure: Callable[[T], tuple[Floats, float]], correct: Callable[[T, Floats], T]
) -> tuple[T, float]:
    """The best solution, and its excess.

    `measure` gives a solution's residual and its *excess*, which is the residual's size as a
    multiple of what is allowed. `correct` takes a solution and its residual.
    """
    residual, excess = measure(solution)
    for _ in range(_MOST_CORRECTIONS):
        if not excess > 1:
            break
        trial = correct(solution, residual)
        before, (residual, after) = excess, measure(trial)
        if after < before:
            solution, excess = trial, after
        if not after < _WORTHWHILE * before:
            break
    return solution, excess
