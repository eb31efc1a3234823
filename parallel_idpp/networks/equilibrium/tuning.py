"""Every tuned constant of traffic assignment. They affect the time taken, never what is optimal."""

from typing import NamedTuple


class Tuning(NamedTuple):
    left_over: float = 0.001  # of a round's excess cost, that its sweeps may leave
    most_sweeps: int = 400
    sweeps_in_a_cycle: int = 8  # the first visits every pair, and the rest those out of balance
    worth_shifting: float = 1.0  # of the mean excess
    least_gain: float = 0.03  # for a new path, as a share of the last round's mean excess
    patience: int = 30  # rounds without a better gap


TUNING = Tuning()
