"""The master LP: the first stage, with a column for each group's cost, which the cuts hold up."""

import numpy as np
import scipy.sparse as sp

from ..driver.solver import Solver
from ..problem import Problem
from ..result import Result, Status
from ..runtime.arrays import Floats
from .subproblems import Cut

_IDLE_ROUNDS = 10  # after which a cut may go
_FINER, _FINEST = 0.1, 1e-11


class Master:
    def __init__(self, first: Problem, groups: int, tol: float) -> None:
        self._first, self._groups = first, groups
        self._solver = Solver(first, workers=1, tol=max(_FINER * tol, min(tol, _FINEST)))
        self._solver.add_columns(np.ones(groups), upper=0.0)  # until each has a cut
        self._idle, self._estimates = np.zeros(0), np.full(groups, -np.inf)
        self._has_cut = np.zeros(groups, bool)

    def excess(self, cuts: dict[int, Cut]) -> float:
        """How much more those groups cost at the last proposal than was foreseen."""
        return sum(
            cut.bound - self._estimates[group] if cut.status == Status.OPTIMAL else np.inf
            for group, cut in cuts.items()
        )

    def add(self, x: Floats, by_group: dict[int, Cut], least: float) -> int:
        """The cuts that cut off the last proposal by more than `least`. Returns how many."""
        groups = np.array(sorted(by_group))
        cuts, is_first = [by_group[group] for group in groups], ~self._has_cut[groups]
        is_cost = np.array([cut.status == Status.OPTIMAL for cut in cuts])
        bound, slope = np.array([cut.bound for cut in cuts]), np.array([cut.slope for cut in cuts])
        wanted = np.flatnonzero(~is_cost | is_first | (bound > self._estimates[groups] + least))
        if len(wanted):
            own = np.eye(self._groups)[groups[wanted]] * is_cost[wanted, None]
            self._solver.add_rows(
                sp.csr_array(np.hstack([-slope[wanted], own])), (bound - slope @ x)[wanted]
            )
            self._idle = np.append(self._idle, np.where(is_cost[wanted], 0.0, -np.inf))
        if len(new := groups[is_cost & is_first]):
            self._solver.change_columns(len(x) + new, lower=-np.inf, upper=np.inf)
            self._has_cut[new] = True
        return len(wanted)

    def drop_idle(self) -> None:
        """Only when the cost has fallen, so that the rounds cannot cycle."""
        if (is_old := self._idle > _IDLE_ROUNDS).any():
            self._solver.remove_rows(self._first.shape[0] + np.flatnonzero(is_old))
            self._idle = self._idle[~is_old]

    def propose(self, centre: Floats, radius: Floats) -> Result:
        """The optimum in a box, against which the next cuts are judged."""
        limits = self._first.lower, self._first.upper
        result = self._solve(np.clip(centre - radius, *limits), np.clip(centre + radius, *limits))
        if result.status == Status.OPTIMAL:
            self._estimates = result.x[len(centre) :]
        return result

    def solve_without_box(self) -> Result:
        return self._solve(self._first.lower, self._first.upper)

    def _solve(self, lower: Floats, upper: Floats) -> Result:
        self._solver.change_columns(slice(len(lower)), lower=lower, upper=upper)
        result = self._solver.solve()
        if result.status == Status.OPTIMAL:
            binds = (result.duals[self._first.shape[0] :] != 0) & (self._idle >= 0)
            self._idle = np.where(binds, 0.0, self._idle + 1)
        return result
