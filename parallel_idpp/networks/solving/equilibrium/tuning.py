"""Every tuned constant of traffic assignment. They affect the time taken, never what is optimal."""

from typing import NamedTuple


class Tuning(NamedTuple):
    left_over: float = 0.001  # of a round's excess cost, that its sweeps may leave
    first_sweeps: int = 300  # in a round. They double after each that gains little, up to
    most_sweeps: int = 20_000
    progress: float = 0.7  # the most of the best gap so far that counts as a gain
    settling: int = 24  # sweeps, and then
    watched: int = 16  # some whose direction is extrapolated
    sweeps_in_a_cycle: int = 8  # the first visits every pair, and the rest those out of balance
    worth_shifting: float = 0.999  # of the mean excess, which a lone pair never passes
    least_gain: float = 0.03  # for a new path, as a share of the last round's mean excess
    patience: int = 30  # rounds without a better gap, or an objective that is lower by
    noticeable: float = 1e-6  # this share


TUNING = Tuning()
