"""The penalty of the master's proximal term, as in an augmented Lagrangian.

It is the factor by which an overflow of 100% would raise an arc's price.
"""

import math

from ..tuning import TUNING


class Penalty:
    def __init__(self) -> None:
        self.value = 0.0
        self.slack = 0.0  # the most that the term moved a row's limit, as a share of it
        self._slack_before = math.inf

    def raise_if_slow(self, gain: float, gap: float) -> None:
        """If new paths would `gain` little, the gap is left by prices that move too slowly."""
        if gain < TUNING.little_gain * gap and self.slack > TUNING.slow * self._slack_before:
            self.value *= TUNING.penalty_growth
        self._slack_before = self.slack

    def follow(self, closeness: float, is_final: bool) -> None:
        """`closeness` is 1 over the relative gap."""
        least = closeness**TUNING.penalty_power
        if is_final:
            least = max(least, TUNING.final_penalty_growth * self.value)
        self.value = min(max(self.value, least), TUNING.largest_penalty)
