"""The L-shaped method, with a cut for each group of scenarios and a box for a trust region.

The box follows Linderoth and Wright (2003). The upper bound is the cost of a decision at which
every scenario has been checked. The lower bound is the master's checked optimum with no box.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..checks.optimality import measure, relative_gap
from ..driver.monitor import Monitor
from ..driver.outcome import Stopped
from ..driver.solver import solve
from ..ipm.common import Iterate
from ..result import Status
from ..runtime.arrays import Floats
from ..runtime.log import log
from .master import Master
from .oracles import Oracle, count_groups
from .subproblems import Cut
from .two_stage import TwoStage

_FIRST_RADIUS, _RADIUS_AFTER_A_SAMPLE, _RUNAWAY_RADIUS = 0.2, 0.02, 1e6  # of each decision's size
_ENOUGH_GAIN, _GOOD_GAIN = 1e-4, 0.5  # of what the master foresaw
_FEWEST_TO_SAMPLE, _SAMPLE_SHARE, _SAMPLE_GAP = 400, 0.1, 1e-5
_MOST_MISSES = 3
_FEWEST_FOR_BATCHES = 2400  # scenarios; with fewer, a further master costs what a batch saves
_BATCH_ENDS = 12, 24, 48  # in groups
_LEAST_GAIN = 1e-11  # of the cost
_LEAST_FALL = 1e-7  # along a ray, of the largest cost


class LShaped:
    """`oracle_for` makes a program's oracle. `x` is the best decision so far, at the `cost`."""

    def __init__(
        self,
        program: TwoStage,
        oracle_for: Callable[[TwoStage], Oracle],
        tol: float,
        monitor: Monitor,
    ) -> None:
        self._program, self._oracle_for, self._tol, self._monitor = (
            program,
            oracle_for,
            tol,
            monitor,
        )
        self._order = np.arange(count_groups(program))  # of the groups, in the next round
        self._master = Master(program.first, len(self._order), tol)
        self.x = np.clip(0.0, program.first.lower, program.first.upper)
        self.cost, self.bound, self.residuals = math.inf, -math.inf, np.full(3, math.nan)
        self._misses, self._last_null_step = 0, np.zeros(0)

    def gap(self, bound: float) -> float:
        unit, size = self._program.recourse.units.objective, abs(self.cost)
        size = min(size, max(abs(self.cost - self._program.first.offset), unit))
        return (
            relative_gap(abs(self.cost - bound), size, unit) if self.cost < math.inf else math.inf
        )

    def solve(self, wanted: float) -> Status:
        """To a gap of `wanted`."""
        self._begin()
        self.oracle, x, foreseen = self._oracle_for(self._program), self.x, -math.inf
        if not measure(self._program.first, x, np.zeros(self._program.first.shape[0])).is_feasible(
            self._tol
        ):
            x, foreseen = self._next_point(wanted)
        is_first, has_asked = True, False
        while x is not None:
            self._monitor.check_limits()
            cuts = self._cuts_at(x, self.cost - foreseen)
            statuses = {cut.status for cut in cuts.values()}
            if failed := statuses - {Status.OPTIMAL, Status.INFEASIBLE}:
                return self._if_feasible() if Status.UNBOUNDED in failed else Status.NUMERICAL_ERROR
            self._take(x, cuts, foreseen)
            self._report(is_first)
            if self._radius > _RUNAWAY_RADIUS and self.cost < math.inf and not has_asked:
                if self._has_ray():
                    return Status.UNBOUNDED
                has_asked = True
            (x, foreseen), is_first = self._next_point(wanted), False
        return Status.OPTIMAL if self.cost < math.inf else Status.INFEASIBLE

    def _aside(self, program: TwoStage, purpose: str, wanted: float) -> tuple["LShaped", Status]:
        log.info(purpose)
        monitor, other = self._monitor, LShaped(program, self._oracle_for, self._tol, self._monitor)
        phase, monitor.phase = monitor.phase, "feasibility"
        status = other.solve(wanted)
        monitor.phase = phase
        return other, status

    def _begin(self) -> None:
        """From the optimum of a sample, or else of the mean scenario."""
        program, count = self._program, len(self._program.weights)
        self._radius = _FIRST_RADIUS
        if count >= _FEWEST_TO_SAMPLE:
            sample = program.sample(int(_SAMPLE_SHARE * count))
            other, status = self._aside(
                sample, f"Starting from {len(sample.weights):,} scenarios", _SAMPLE_GAP
            )
            if status == Status.OPTIMAL:
                self.x, self._radius = other.x, _RADIUS_AFTER_A_SAMPLE
            log.info("Going on with %s scenarios", f"{count:,}")
        elif (mean := solve(program.mean_problem(), workers=1)).status == Status.OPTIMAL:
            self.x = mean.x[: len(self.x)]
        self._size = np.maximum(np.abs(self.x), np.abs(self.x).mean() or 1.0)

    def _cuts_at(self, x: Floats, hoped: float) -> dict[int, Cut]:
        """Of all the groups, unless the first batches already show that x is no better."""
        in_batches = len(self._program.weights) >= _FEWEST_FOR_BATCHES and hoped < math.inf
        ends = [end for end in _BATCH_ENDS if in_batches and end < len(self._order)]
        cuts: dict[int, Cut] = {}
        for batch in np.split(self._order, ends):
            cuts.update(zip(batch.tolist(), self.oracle(x, False, batch.tolist()), strict=True))
            if self._master.excess(cuts) > hoped:
                break
        self._order = np.roll(self._order, -len(cuts))
        return cuts

    def _take(self, x: Floats, by_group: dict[int, Cut], foreseen: float) -> None:
        """Move the box if the cost has fallen, and size it by how well the master foresaw that."""
        first, cuts, count = self._program.first, by_group.values(), len(self._order)
        quality = measure(first, x, np.zeros(first.shape[0]))
        if has_all := len(cuts) == count:
            cost = quality.objective + math.fsum(cut.cost for cut in cuts)
        else:  # an estimate, which only sizes the box
            cost = foreseen + self._master.excess(by_group) * count / len(cuts)
        cost = cost if quality.is_feasible(self._tol) else math.inf
        self._monitor.pivots += sum(cut.pivots for cut in cuts)
        hoped = self.cost - foreseen
        added = self._master.add(x, by_group, 0.01 * hoped / count if hoped < math.inf else 0.0)
        is_better = has_all and cost < self.cost
        if is_better and (hoped == math.inf or self.cost - cost >= _ENOUGH_GAIN * hoped):
            is_at_edge = np.any(np.abs(x - self.x) > 0.99 * self._radius * self._size)
            self._radius *= 2 if is_at_edge and self.cost - cost >= _GOOD_GAIN * hoped else 1
            own = np.array([quality.primal_residual, 0.0, quality.primal_infeasibility])
            self.residuals = np.max([own, *(cut.residuals for cut in cuts)], axis=0)
            self.x, self.cost, self._misses = x, cost, 0
            self._last_null_step = np.zeros(0)
            self._master.drop_idle()
            return  # x may be proposed again, for the cuts that were too slight beside this gain
        if not added or np.array_equal(x, self._last_null_step):
            raise FloatingPointError("the cuts no longer move the master")
        if cost < math.inf:
            self._misses += cost - self.cost > hoped
            if self._misses >= _MOST_MISSES:  # at a kink even a tiny box misses, for want of cuts
                self._radius, self._misses = self._radius / 2, 0
        self._last_null_step = x

    def _next_point(self, wanted: float) -> tuple[Any, float]:
        """With the cost that the master foresees there. None once there is no better decision."""
        while True:
            self._monitor.clock.check()
            result = self._master.propose(self.x, self._radius * self._size)
            x = result.x[: len(self.x)]
            if result.status == Status.OPTIMAL and self.gap(result.objective) > 0.5 * wanted:
                if result.objective > self.cost:
                    raise FloatingPointError("a cut lies above the cost")
                return x, result.objective
            if result.status == Status.OPTIMAL and wanted > self._tol:  # a start needs no proof
                return None, math.nan
            whole = self._master.solve_without_box()
            if whole.status == Status.OPTIMAL and self.cost < math.inf:
                self.bound = max(self.bound, whole.dual_objective)
            if self.gap(self.bound) <= wanted or (
                whole.status == Status.INFEASIBLE and self.cost == math.inf
            ):
                return None, math.nan
            gain = self.gap(result.objective) * (result.objective < self.cost)
            if result.status == Status.OPTIMAL and gain > _LEAST_GAIN:
                return x, result.objective  # a larger box would only find far points
            self._radius *= 4
            if result.status not in (Status.OPTIMAL, Status.INFEASIBLE) or self._radius > 1e15:
                raise FloatingPointError("the master could not be solved")

    def _report(self, is_first: bool) -> None:
        none, unit = np.zeros(0), max(abs(self.cost), self._program.recourse.units.objective)
        iterate = Iterate(
            none, none, self.cost, self.bound, self.residuals[0], self.residuals[1], 0.0, unit
        )
        if self._monitor.record(iterate, 0, is_first):
            raise Stopped(Status.INTERRUPTED, "The callback stopped the solve.")

    def _if_feasible(self) -> Status:
        """A scenario whose cost has no floor at one decision has none at any that suits it."""
        purpose = "A scenario is unbounded; finding out whether any decision suits them all"
        other, status = self._aside(self._program.without_costs(), purpose, self._tol)
        self.x = other.x
        return Status.UNBOUNDED if status == Status.OPTIMAL else status

    def _has_ray(self) -> bool:
        rays = self._program.of_rays()
        other, status = self._aside(
            rays, "Finding out whether the cost can fall for ever", self._tol
        )
        largest = max(np.abs(part.cost).max() for part in (rays.first, rays.recourse.base))
        return status == Status.OPTIMAL and other.cost < -_LEAST_FALL * largest
