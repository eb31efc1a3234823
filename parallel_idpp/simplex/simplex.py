"""From any basis to an optimal one, by the dual and the primal method in turn.

Each shifts the costs or bounds that are in its way. The next undoes the shifts, and mends what that
breaks. A nonbasic variable may lie between its bounds, and may end there.
"""

from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.log import log
from .basis import Basis, NoVertex
from .pivoting import dual_pivots, primal_pivots
from .tableau import BLOCKED, DONE, FALLS, RISES, Queue

_MOST_TURNS = 12
_STRICT_TURNS = 3  # after which the tolerances grow, in case only rounding is being chased
_PIVOTS_BEFORE_PERTURBING = 200
_MENDED_BY_A_PIVOT = 4  # infeasible variables, at best
_MENDED_BY_A_COLD_PIVOT = 12
_PERTURBATION = 100.0  # tolerances
_FORGIVEN = 1e3  # tolerances, for a miss that no pivot can mend; the final check still applies


class Blocked(NoVertex):
    """The basis shows that the problem is infeasible or unbounded."""


class Simplex:
    """A basis `is_cold` if it holds the rows alone: far from optimal, but with known edges."""

    def __init__(self, basis: Basis, is_cold: bool = False) -> None:
        self._basis, self._at = basis, basis.variables
        count = len(self._at.value)
        self._queue = Queue(
            np.empty(count, np.uint32), np.zeros(count, bool), np.ones(count), is_cold
        )
        self._random = np.random.default_rng(0)

    def optimise(self) -> None:
        basis, at = self._basis, self._at
        for turn in range(_MOST_TURNS):
            if not basis.is_fresh:
                basis.refactor()
            self._restore_bounds()
            basis.settle_prices()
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
                basis.settle_prices()
            self._run(primal_pivots)
        raise NoVertex("rounding errors kept undoing its pivots")

    def _restore_bounds(self) -> None:
        at, form = self._at, self._basis.form
        at.value[:] = np.select(
            [at.value <= at.lower, at.value >= at.upper],
            [form.lower, form.upper],
            np.clip(at.value, form.lower, form.upper),
        )
        at.lower[:], at.upper[:] = form.lower, form.upper
        self._basis.note_freedom()
        self._basis.settle_values()

    def _run(self, pivots: Any) -> None:
        basis, queue, is_dual = self._basis, self._queue, pivots is dual_pivots
        perturb_at, queue.weight[:] = basis.pivots + _PIVOTS_BEFORE_PERTURBING, 1.0
        began = basis.pivots, basis.work
        while True:
            if basis.begin_burst():
                basis.settle_values()
                basis.settle_prices()
            waiting = basis.beyond_bounds() if is_dual else basis.wrongly_priced()
            if not len(waiting):
                return
            mended = _MENDED_BY_A_COLD_PIVOT if queue.is_exact else _MENDED_BY_A_PIVOT
            basis.foresee(len(waiting) / mended, basis.pivots - began[0], began[1])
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
                basis.settle_values()
                basis.settle_prices()

    def _margins(self, which: Ints, tolerance: Floats, size: Floats) -> Floats:
        """Random ones, which leave no ties for the method to stall on."""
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
            raise Blocked(
                f"the basis makes the problem look {'infeasible' if is_dual else 'unbounded'}"
            )
        tolerance[j] = 2 * miss
