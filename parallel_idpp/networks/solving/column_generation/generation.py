"""Column generation: find the best flows on the known paths, then better paths at their prices."""

from collections.abc import Generator, Iterator

import numpy as np

from ....presolve.sizes import small_and_typical
from ....runtime.arrays import Flags, Floats
from ....runtime.clock import Clock
from ....runtime.threads.workers import Workers
from ...statement.model import Model
from ...statement.pairs import pairs_of, plan_searches
from ..paths.pool import Found
from ..paths.pricing import Lengths, Pricing, Terms
from ..paths.warm_start import RouteStart, earlier_paths
from .flows import Flows
from .master.restricted import RestrictedMaster
from .state import Bound, State
from .tie_break import TieBreak
from .tuning import TUNING

_MOST_TIDYINGS = 3
_NEVER_UNMET = 1e299  # a length that any real path beats, and yet is finite


class ColumnGeneration:
    _tie_break: TieBreak

    def __init__(self, model: Model, tol: float, workers: Workers, clock: Clock) -> None:
        self.pairs, searches, self.graph, self.backward = plan_searches(model, pairs_of(model))
        cost, capacity = model.cost[self.graph.arc], model.capacity[self.graph.arc]
        small_cost, typical = small_and_typical(np.append(cost, searches.own_cost))
        base_price = float(np.minimum(cost, TUNING.costliest_counted * typical).mean()) or typical
        if not model.counts_costs:  # as tie-breakers, costs must be positive
            cost = np.abs(cost) + TUNING.least_tie_cost * base_price
            searches = searches._replace(own_cost=np.abs(searches.own_cost))
        self.flows = Flows(model, self.pairs.demand, capacity, small_cost, tol, workers)
        self.master = RestrictedMaster(self.flows, base_price, workers, clock)
        self._pricing = Pricing(self.graph, searches, cost, workers, clock)
        self.gap = self._gap_at_drop = np.inf
        self.is_rough = False  # whether the rounds are by descent

    def states(self, start: RouteStart | None = None) -> Iterator[State]:
        """One for each round, for as long as the caller wants more."""
        flows, master = self.flows, self.master
        lengths, found = self._begin()
        if start:
            lengths, found = self._resume(start)
        yield flows.state
        lengths, found = yield from self._descent(lengths, found, bool(start))
        while True:
            self.gap = self._gap()
            gap = self._tie_break.shrink_if_ripe(self.gap)
            gain = float((lengths.best - lengths.distance) @ flows.demand)
            master.penalty.raise_if_slow(gain, gap)
            self._renew(lengths, found, gap)
            del lengths, found  # before the master needs the memory
            master.solve(gap, self._tie_break.weight, gain)
            if self._take_tidy() or flows.state.error <= flows.tol:  # an earlier bound is enough
                yield flows.state
            lengths, found = self._price(master.gap)
            self._take_tidy()
            yield flows.state

    def _descent(
        self, lengths: Lengths, found: Found, is_resumed: bool
    ) -> Generator[State, None, tuple[Lengths, Found]]:
        """Cheap rounds that find nearly all the paths, for as long as they gain digits quickly."""
        flows, master, tie_break = self.flows, self.master, self._tie_break
        self.is_rough, least, idle = True, np.inf, 0
        for number in range(int(is_resumed), TUNING.most_descents):
            gap, size, paths = self._gap(), flows.state.size, flows.pool.paths
            least, idle = (gap, 0) if gap < 0.5 * least else (least, idle + 1)
            is_early = gap > TUNING.early_gap * size
            patience = TUNING.early_patience if is_early else TUNING.descent_patience
            if not gap > TUNING.descent_gap * size or idle > patience:
                break
            if tie_break.shrink_if_ripe(gap) > gap:
                least = np.inf
            length = min(size, tie_break.value or np.inf)
            near = TUNING.descent_kept_root * np.sqrt(gap * length) / flows.demand.sum()
            keep = (paths.flow > 0) | (lengths.of_path - lengths.best[paths.pair] < near)
            flows.pool.renew(keep | (paths.size == 0), found)
            master.rows.choose(master.price, 0.0 if is_early else TUNING.descent_full)
            master.descend(min(number, TUNING.most_cycles), tie_break.weight)
            lengths, found = self._price(TUNING.descent_master_gap * least)
            yield flows.state
        master.rows.choose(master.price, TUNING.nearly_full)
        self.is_rough = False
        return lengths, found

    def tidied(self) -> State | None:
        """The last state without the tiny flow that an interior point leaves on every path."""
        flows, master = self.flows, self.master
        for _ in range(_MOST_TIDYINGS):
            if master.tidy is None or self._take_tidy():
                return flows.state
            flows.pool.renew(master.tidy > 0, Found.none(len(flows.demand)))
            master.rows.add_nearly_full()
            master.solve(flows.allowed_gap, self._tie_break.weight)
        return flows.state if self._take_tidy() else None

    def _take_tidy(self) -> bool:
        """Take the master's tidy flows, if they meet the tolerance."""
        flows, tidy = self.flows, self.master.tidy
        paths = flows.pool.paths
        if tidy is not None and flows.put(paths, tidy).error <= flows.tol:
            return True
        flows.put(paths, paths.flow)
        return False

    def least_utilisation(self) -> Bound:
        """What the present prices prove of it, whatever the aim."""
        price, is_row = self.master.price, self.master.rows.is_row
        total = float(price[is_row] @ self.flows.capacity[is_row]) or 1.0
        distance = self._search(0.0, np.inf)[2].distance / total
        return Bound(float(self.flows.demand @ distance), price / total, distance)

    def bound_from(self, price: Floats) -> Bound:
        self.master.price = price
        if self.flows.stretches:
            self.master.rows.is_row = price > 0
            return self.least_utilisation()
        return self._search(float(self.flows.model.counts_costs), np.inf)[2]

    def stretch(self, factor: float, tol: float) -> None:
        """Raise every capacity, for demand that fits only to within the tolerance."""
        flows = self.flows
        flows.capacity, flows.tol = factor * flows.capacity, tol
        flows.bound = flows.bound_at(flows.bound.price, flows.bound.distance)
        self._tie_break.bound = flows.bound.value

    def _begin(self) -> tuple[Lengths, Found]:
        """Put every pair on its shortest path."""
        flows, model, no_prices = self.flows, self.flows.model, self.master.price
        unmet = model.unmet_price if model.counts_costs or flows.stretches else _NEVER_UNMET
        # The utilisation is 0, which no relative gap could show, if unlimited arcs serve all pairs.
        barred = np.where(np.isinf(flows.capacity), 0.0, np.inf)
        for price in [barred] * bool(flows.stretches and barred.min() == 0) + [no_prices]:
            lengths, found = self._pricing.run(price, Terms(1.0, unmet, 0.0), flows.pool.paths)
            if found.size.min() > 0:
                break
        flows.pool.renew(np.zeros(0, dtype=bool), found)
        flows.pool.paths.flow[:] = flows.demand
        distance = lengths.distance if model.counts_costs else np.where(found.size > 0, 0.0, 1.0)
        flows.bound = flows.bound_at(no_prices, distance)
        flows.measure()
        self._tie_break = TieBreak(flows)
        lengths = lengths._replace(of_path=lengths.distance, best=lengths.distance)
        return lengths, Found.none(len(flows.demand))

    def _resume(self, start: RouteStart) -> tuple[Lengths, Found]:
        """Put the pairs on their earlier paths, at the earlier prices."""
        flows, pool = self.flows, self.flows.pool
        paths = earlier_paths(flows.model, self.pairs, self.graph, self.backward, start.routes)
        pool.replace(np.bincount(paths.pair, minlength=len(flows.demand)) > 0, paths)
        pool.paths.cost[:] = self._pricing.costs(pool.paths)
        price = np.where(np.isfinite(flows.capacity), start.price[self.graph.arc], 0.0)
        if flows.stretches and price.any():
            price /= price[price > 0] @ flows.capacity[price > 0]
        self.master.resume(price)
        self._tie_break.reweigh(self._tie_break.weight * TUNING.resumed_tie_break)
        flows.measure()
        return self._price(0.0)

    def _gap(self) -> float:
        """With overflow at a price, so that it is not small until the flows fit."""
        flows, master = self.flows, self.master
        gap = flows.state.objective + self._tie_break.value - self._tie_break.bound
        if flows.stretches:
            return abs(gap)
        overflow = np.maximum(flows.load - flows.capacity, 0.0)
        return max(gap + float((master.price + master.unit_price()) @ overflow), abs(gap))

    def _renew(self, lengths: Lengths, found: Found, gap: float) -> None:
        """Add the new paths and the rows that may bind, and drop what has gone idle."""
        pool, rows = self.flows.pool, self.master.rows
        keep = np.ones(len(pool.paths.pair), dtype=bool)
        if gap < TUNING.progress * self._gap_at_drop and rows.count:
            self._gap_at_drop, keep = gap, self._worth_keeping(lengths, found, gap)
            rows.drop_idle(self.master.price, gap)
        rows.add_nearly_full()
        pool.renew(keep, found)
        rows.add_at_risk()

    def _worth_keeping(self, lengths: Lengths, found: Found, gap: float) -> Flags:
        """The paths that carry flow, or are nearly as short as their pair's best."""
        flows, is_new = self.flows, found.size >= 0
        paths, demand = flows.pool.paths, flows.demand
        gain = (lengths.best - lengths.distance)[is_new] @ demand[is_new]
        length = min(flows.state.size, self._tie_break.value or np.inf)
        near = max(
            TUNING.kept_gains * gain / (demand[is_new].sum() or 1.0),
            TUNING.kept_root * np.sqrt(gap * length) / demand.sum(),
        )
        keep = lengths.of_path - lengths.best[paths.pair] <= near
        keep |= paths.flow > TUNING.kept_flow * (demand / np.diff(paths.first))[paths.pair]
        # A few idle paths cost less than the searches that would find them again.
        return keep | (paths.size[~keep].sum() < TUNING.worth_dropping * len(flows.capacity))

    def _price(self, master_gap: float) -> tuple[Lengths, Found]:
        """The pricing step: look for better paths, and take the bound that they give."""
        flows, tie_break = self.flows, self._tie_break
        least_gain = TUNING.least_gain * master_gap / flows.demand.sum()
        lengths, found, bound = self._search(tie_break.weight, least_gain)
        tie_break.bound = max(tie_break.bound, bound.value)
        if not tie_break.is_needed:
            flows.offer(bound)
        elif self._gap() <= max(TUNING.tie_break_ripe * tie_break.value, flows.allowed_gap):
            flows.offer(self._search(0.0, np.inf)[2])
        return lengths, found

    def _search(self, weight: float, least_gain: float) -> tuple[Lengths, Found, Bound]:
        flows, price = self.flows, self.master.price
        terms = Terms(weight, flows.model.unmet_price, least_gain)
        lengths, found = self._pricing.run(price, terms, flows.pool.paths)
        return lengths, found, flows.bound_at(price, lengths.distance)
