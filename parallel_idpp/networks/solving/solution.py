"""What any way of solving a network leaves behind, in numbers and not yet in labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...result import Result, Status
from ...runtime.arrays import Flags, Floats, Ints
from .routes import Routes

NOTICEABLE = 1e-5  # of the largest


@dataclass(frozen=True, eq=False)
class Solution:
    """Prices are those of the minimisation, so they are positive for every aim."""

    summary: dict[str, Any]  # the scalar fields of a `Result`
    load: Floats
    price: Floats  # of each arc; for a closed one, 0 unless an LP gave it
    marginal: Floats  # for each of the model's supplies that is a pair's own end
    routes: Routes | None = None
    result: Result | None = None  # of the LP, if that is what was solved
    # Where the routes' own prices do not give the LP's duals: each commodity's group, that
    # group's balances' duals, and the other rows'.
    duals: Callable[[], tuple[Ints, Floats, Floats]] | None = None
    of_groups: Result | None = None  # of an LP that was grouped, for a later start
    # If the demand does not fit, that of the least utilisation.
    congestion: "Solution | None" = None

    @property
    def status(self) -> Status:
        return self.summary["status"]

    def cut_arcs(self, capacity: Floats) -> Flags:
        """For the least utilisation: the arcs whose prices noticeably hold it up."""
        worth = self.price * np.where(np.isfinite(capacity), capacity, 0.0)
        return worth > NOTICEABLE * worth.max(initial=0.0)
