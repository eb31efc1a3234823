"""Leave out row and column bounds so far beyond the others that they probably stand for "no limit".

An interior point sits between its bounds, so an idle 1e9 would set the size of every step. Leaving
it out is only a guess, and a run that comes near such a bound starts again with it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..checks.units import row_sizes
from ..problem import Problem, limits_of, with_limits
from ..runtime.arrays import Floats, largest
from .sizes import Sizes, magnitudes, past_gaps

_GAP = 100.0  # from one size to the next, for all above it to be far
_ABOVE_TYPICAL = 1e3  # and from the median of those below
_MOST_GUESSES = 2
_IDLE = 1e6  # a bound this many times further out than every value cannot be binding


class Relaxation(NamedTuple):
    problem: Problem
    reach: float  # no value below this can meet a bound that was left out

    def is_outgrown_by(self, original: Problem, x: Floats) -> bool:
        """Whether a point, held within the original bounds, presses on one that was left out."""
        if self.reach == np.inf:
            return False
        activity, relaxed = original.matrix @ x, self.problem
        return bool(
            np.any((x >= original.upper) & (x < relaxed.upper))
            or np.any((x <= original.lower) & (x > relaxed.lower))
            or np.any((activity > original.row_upper) & np.isinf(relaxed.row_upper))
            or np.any((activity < original.row_lower) & np.isinf(relaxed.row_lower))
        )


def relaxations(problem: Problem) -> Iterator[Relaxation]:
    """The tightest guess first, and last the problem itself."""
    in_row = row_sizes(problem.matrix)
    in_row[in_row == 0] = 1.0
    # How far from 0 each lets a column go. A negative one forces it away from 0.
    room = {
        "lower": -problem.lower,
        "upper": problem.upper,
        "row_lower": -problem.row_lower / in_row,
        "row_upper": problem.row_upper / in_row,
    }
    every = np.concatenate(list(room.values()))
    sizes = magnitudes(every)
    places, typical = past_gaps(sizes, _GAP)
    far = sizes[places]
    is_far = (far >= _ABOVE_TYPICAL * typical) & (far > -every.min(initial=0.0))
    for reach in far[is_far][:_MOST_GUESSES]:
        changes = {
            name: np.where(
                values >= reach, np.inf if "upper" in name else -np.inf, vars(problem)[name]
            )
            for name, values in room.items()
        }
        yield Relaxation(problem.replace(**changes), float(reach))
    yield Relaxation(problem, np.inf)


def without_idle_bounds(problem: Problem, x: Floats, sizes: Sizes) -> Problem:
    """For pivots from x. At a vertex on one of these, rounding would swamp the other values."""
    limits, idle = limits_of(problem), _IDLE * max(largest(x), sizes.bound)
    least_entry = np.full(problem.shape[0], np.inf)
    np.minimum.at(least_entry, problem.matrix.indices, np.abs(problem.matrix.data))
    room = (limits - np.append(x, problem.matrix @ x)) * [[-1.0], [1.0]]
    is_idle = (room > idle * np.append(np.ones(len(x)), least_entry)) & np.isfinite(limits)
    if not is_idle.any():
        return problem
    relaxed = with_limits(problem, np.where(is_idle, [[-np.inf], [np.inf]], limits))
    # A stand-in can be an entry too, as a capacity is in a row that limits utilisation.
    is_free = np.isinf(relaxed.row_lower) & np.isinf(relaxed.row_upper)
    return relaxed.replace(matrix=relaxed.matrix * ~is_free[:, None])
