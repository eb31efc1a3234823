"""From any basis to an optimal one, by the dual and the primal method in turn.

Each shifts the costs or bounds that are in its way. The next undoes the shifts, and mends what that
breaks. A nonbasic variable may lie between its bounds, and may end there.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.log import log
from .basis import Basis, NoVertex
from .pivoting import dual_pivots, primal_pivots
from .recomputing import take_bounds
from .tableau import BLOCKED, DONE, FALLS, RISES, Queue

Outlook = Callable[[float, float], bool]

_MOST_TURNS = 12
_STRICT_TURNS = 3  # after which the tolerances grow, in case only rounding is being chased
_TRUSTING_TURNS = 2  # after which even a warm basis is factored anew
_PIVOTS_BEFORE_PERTURBING = 200
_MENDED_BY_A_PIVOT = 4  # infeasible variables, at best
_COLD_BURST = 25  # work for each entry, between looks at the progress
_PERTURBATION = 100.0  # tolerances
_FORGIVEN = 1e3  # tolerances, for a miss that no pivot can mend; the final check still applies


class Blocked(NoVertex):
    """The basis shows that the problem is infeasible or unbounded.

    If it is infeasible, the rows' `multipliers`, or their negatives, may prove it.
    """

    def __init__(self, multipliers: Floats | None) -> None:
        looks = "unbounded" if multipliers is None else "infeasible"
        super().__init__(f"the basis makes the problem look {looks}")
        self.multipliers = multipliers


class Simplex:
    """With `is_promising`, the basis holds the rows alone: far from optimal, but with known edges.

    That is asked, from the work so far and the work that seems to be left, whether to go on.
    A basis that `is_warm` was optimal before a change. Its factor and dual weights are used on.
    """

    def __init__(
        self, basis: Basis, is_promising: Outlook | None = None, is_warm: bool = False
    ) -> None:
        self._basis, self._at, self._is_warm = basis, basis.variables, is_warm
        self._is_cold, self._is_promising = bool(is_promising), is_promising or self._is_affordable
        self._burst = _COLD_BURST * len(basis.form.by_column.value) if is_promising else np.inf

    def _is_affordable(self, work: float, left: float) -> bool:
        return work + left / _MENDED_BY_A_PIVOT < self._basis.most_work

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def optimise(self) -> None:
        basis, at = self._basis, self._at
        for turn in range(_MOST_TURNS):
            if not (basis.is_fresh or (self._is_warm and turn < _TRUSTING_TURNS)):
                basis.refactor()
            take_bounds(at, basis.form.lower, basis.form.upper)
            basis.compute_values()
            basis.compute_duals()
            beyond, wrong = basis.beyond_bounds(), basis.wrongly_priced()
            log.debug("%d pivots, %d and %d infeasible", basis.pivots, len(beyond), len(wrong))
            if not len(beyond) and not len(wrong):
                return
            if turn >= _STRICT_TURNS:
                at.primal_tolerance[:] *= 3
                at.dual_tolerance[:] *= 3
            if len(beyond):
                self._run(dual_pivots)
                at.cost[:] = basis.form.cost
                basis.compute_duals()
            self._run(primal_pivots)
        raise NoVertex("rounding errors kept undoing its pivots")

    def _run(self, pivots: Any) -> None:
        basis, is_dual, count = self._basis, pivots is dual_pivots, len(self._at.value)
        weights = basis.dual_weights if is_dual and self._is_warm else np.ones(count)
        queue = Queue(np.empty(count, np.uint32), np.zeros(count, bool), weights, self._is_cold)
        perturb_at, began = basis.pivots + _PIVOTS_BEFORE_PERTURBING, (basis.pivots, basis.work)
        while True:
            if basis.begin_burst(self._burst):
                basis.compute_values()
                basis.compute_duals()
            waiting = basis.beyond_bounds() if is_dual else basis.wrongly_priced()
            if not len(waiting):
                return
            steps = basis.pivots - began[0]
            pace = (basis.work - began[1]) / steps if steps else 0.0
            if not self._is_promising(basis.work, len(waiting) * pace):
                raise NoVertex("it would need too many pivots")
            perturb = basis.pivots >= perturb_at
            if perturb:
                perturb_at = 2 * basis.pivots + basis.form.height
            (self._shift_costs if is_dual else self._shift_bounds)(perturb)
            queue.holds[:], queue.items[: len(waiting)] = False, waiting
            queue.holds[waiting], basis.tally["waiting"] = True, len(waiting)
            outcome = pivots(basis.tableau, self._at, queue)
            if outcome == DONE:
                return
            if outcome == BLOCKED and basis.is_fresh:
                self._forgive(int(basis.tally["culprit"][0]), is_dual)
            elif outcome == BLOCKED:
                basis.refactor()
                basis.compute_values()
                basis.compute_duals()

    def _margins(self, which: Ints, tolerance: Floats, size: Floats) -> Floats:
        """Random ones, which leave no ties for the method to stall on."""
        if not len(which):
            return np.zeros(0)
        least = _PERTURBATION * tolerance[which] * (1 + np.abs(size[which]))
        return least * self._random.uniform(1, 2, len(which))

    def _shift_costs(self, perturb: bool) -> None:
        at, which = self._at, self._basis.wrongly_priced()
        if perturb:
            is_tied = np.abs(at.reduced_cost) <= _PERTURBATION * at.dual_tolerance
            which = np.union1d(which, np.flatnonzero(is_tied & (at.freedom != 0)))
        sign = (at.freedom[which] == RISES) * 1.0 - (at.freedom[which] == FALLS)
        wanted = sign * self._margins(which, at.dual_tolerance, at.cost)
        at.cost[which] += wanted - at.reduced_cost[which]
        at.reduced_cost[which] = wanted

    def _shift_bounds(self, perturb: bool) -> None:
        at = self._at
        which = np.flatnonzero(self._basis.is_basic) if perturb else self._basis.beyond_bounds()
        margin = self._margins(which, at.primal_tolerance, at.value)
        at.lower[which] = np.minimum(at.lower[which], at.value[which] - margin)
        at.upper[which] = np.maximum(at.upper[which], at.value[which] + margin)

    def _forgive(self, j: int, is_dual: bool) -> None:
        at, form = self._at, self._basis.form
        if is_dual:
            miss = max(at.lower[j] - at.value[j], at.value[j] - at.upper[j])
            tolerance, usual = at.primal_tolerance, form.primal_tolerance
        else:
            miss, tolerance, usual = abs(at.reduced_cost[j]), at.dual_tolerance, form.dual_tolerance
        if not miss <= _FORGIVEN * usual.max():
            raise Blocked(self._basis.last_inverse_row() if is_dual else None)
        tolerance[j] = 2 * miss
