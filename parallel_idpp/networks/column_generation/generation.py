"""Column generation: find the best flows on the known paths, then better paths at their prices.

Demand times distance, less price times capacity, is a lower bound at any prices. The least
utilisation and the most flow leave nearly all routes tied. So the routes' cost is added to those
aims with a `weight`, which shrinks with the gap, and their bound comes from a search without it.
"""

from collections.abc import Iterator

import numpy as np

from ...checks.units import small_and_typical
from ...runtime.arrays import Floats, starts
from ...runtime.clock import Clock
from ...runtime.log import log
from ...runtime.threads.workers import Workers
from ..model import Model
from ..paths.pairs import pairs_of, plan_searches
from ..paths.pool import Found, Paths, Pool, heaviest
from ..paths.pricing import Lengths, Pricing, Terms
from .master.differences import differences
from .master.method import Master, Rows, Target
from .state import Bound, State
from .tuning import TUNING
from .warm_start import WarmStart, earlier_paths

_ROUNDING = 1e-9  # an arc that is full to within this got so by whole numbers, and may never bind
_LARGEST_PENALTY = 1e9
_STRICTEST, _FINEST_GAP = 0.005, 5e-11  # a share of the tolerance, and a relative gap
_MOST_TIDYINGS = 4
_SURELY_NEGLIGIBLE, _POSSIBLY_NEGLIGIBLE = 1e-9, 1e-3  # of the pair's demand


class ColumnGeneration:
    _bound: Bound  # the best so far
    _guide: float  # the same, for the aim with its tie-break
    _state: State

    def __init__(self, model: Model, tol: float, workers: Workers, clock: Clock) -> None:
        self._model, self._tol, self._workers, self._clock = model, tol, workers, clock
        self.pairs, searches, self.graph, self.backward = plan_searches(model, pairs_of(model))
        self._demand, self.capacity = self.pairs.demand, model.capacity[self.graph.arc]
        self._stretches, cost = model.aim == "utilisation", model.cost[self.graph.arc]
        self._small_cost, typical = small_and_typical(np.append(cost, searches.own_cost))
        self._base_price = float(np.minimum(cost, 100 * typical).mean()) or typical
        if not model.counts_costs:  # as tie-breakers, costs must be positive
            cost = np.abs(cost) + 0.01 * self._base_price
            searches = searches._replace(own_cost=np.abs(searches.own_cost))
        self._pool = Pool(len(self._demand), len(cost), workers)
        self._pricing = Pricing(self.graph, searches, cost, workers, clock)
        self._price, self._weight = np.zeros(len(cost)), 1.0
        self._is_row, self._was_dropped = np.zeros((2, len(cost)), dtype=bool)
        self._penalty, self._master_gap, self._gap_at_drop = 0.0, np.inf, np.inf
        self.gap = self._yielded_before = np.inf
        self._yielded = 0.0  # the most that the proximal term moved a row's limit, as a share
        self._level = 0.0  # the last master's utilisation
        self.linear_solver = "none"

    def states(self, start: WarmStart | None = None) -> Iterator[State]:
        """One for each round, for as long as the caller wants more."""
        lengths, found = self._begin()
        if start:
            lengths, found = self._resume(start)
        while True:
            yield self._state
            gap = self.gap = self._gap()
            if not self._model.counts_costs:
                gap = self._shrink_tie_break(gap)
            self._raise_penalty_if_slow(lengths, gap)
            self._renew(lengths, found, gap)
            del lengths, found  # before the master needs the memory
            self._solve_master(gap)
            if self._state.error <= self._tol:  # an earlier bound is enough
                yield self._state
            lengths, found = self._search(self._master_gap)

    @property
    def rows(self) -> int:
        return int(np.count_nonzero(self._is_row))

    def tidied(self) -> State | None:
        """The last state without the tiny flow that an interior point leaves on every path."""
        for attempt in range(_MOST_TIDYINGS):
            paths, negligible = self._pool.paths, self._is_negligible
            flow = np.where(negligible, 0.0, paths.flow)
            flow *= (self._demand / np.add.reduceat(flow, paths.first[:-1]))[paths.pair]
            if self.with_flows(paths, flow).error <= self._tol:
                return self._state
            if attempt + 1 < _MOST_TIDYINGS:
                self._pool.renew(~negligible, Found.none(len(self._demand)))
                self._add_rows()
                self._solve_master(self._allowed_gap)
        return None

    def least_utilisation(self) -> Bound:
        """What the present prices prove of it, whatever the aim."""
        total = float(self._price[self._is_row] @ self.capacity[self._is_row]) or 1.0
        distance = self._priced(0.0, np.inf)[2].distance / total
        return Bound(float(self._demand @ distance), self._price / total, distance)

    def bound_from(self, price: Floats) -> Bound:
        self._price = price
        if self._stretches:
            self._is_row = price > 0
            return self.least_utilisation()
        return self._priced(float(self._model.counts_costs), np.inf)[2]

    def stretch(self, factor: float, tol: float) -> None:
        """Raise every capacity, for demand that fits only to within the tolerance."""
        self.capacity, self._tol = factor * self.capacity, tol
        self._bound = self._bound_at(self._bound.price, self._bound.distance)
        self._guide = self._bound.value

    def _begin(self) -> tuple[Lengths, Found]:
        """Put every pair on its shortest path."""
        model, demand = self._model, self._demand
        unmet = model.unmet_price if model.counts_costs or self._stretches else 1e299
        # The utilisation is 0, which no relative gap could show, if unlimited arcs serve all pairs.
        barred = np.where(np.isinf(self.capacity), 0.0, np.inf)
        for price in [barred] * bool(self._stretches and barred.min() == 0) + [self._price]:
            lengths, found = self._pricing.run(price, Terms(1.0, unmet, 0.0), self._pool.paths)
            if found.size.min() > 0:
                break
        self._pool.renew(np.zeros(0, dtype=bool), found)
        self._pool.paths.flow[:] = demand
        self._is_negligible = np.zeros(len(demand), dtype=bool)
        distance = lengths.distance
        if not model.counts_costs:
            distance = np.where(found.size > 0, 0.0, 1.0)
        self._bound = Bound(float(demand @ distance), self._price, distance)
        self._guide = self._bound.value
        self._measure()
        if not model.counts_costs and self._route_cost:
            scale = self._state.objective if self._stretches else float(demand.sum())
            self._weight = TUNING.first_tie_break * scale / self._route_cost
            self._guide += self._weight * self._route_cost
        lengths = lengths._replace(of_path=lengths.distance, best=lengths.distance)
        return lengths, Found.none(len(demand))

    def _resume(self, start: WarmStart) -> tuple[Lengths, Found]:
        """Put the pairs on their earlier paths, at the earlier prices."""
        paths = earlier_paths(self._model, self.pairs, self.graph, self.backward, start.routes)
        has_earlier = np.bincount(paths.pair, minlength=len(self._demand)) > 0
        self._pool.replace(has_earlier, paths)
        self._pool.paths.cost[:] = self._pricing.costs(self._pool.paths)
        self._is_negligible = np.zeros(len(self._pool.paths.pair), dtype=bool)
        self._price = np.where(np.isfinite(self.capacity), start.price[self.graph.arc], 0.0)
        self._is_row = self._price > 0
        if not self._model.counts_costs:
            self._weight, self._guide = self._weight * TUNING.resumed_tie_break, -np.inf
        if self._stretches and self._is_row.any():
            self._price /= self._price[self._is_row] @ self.capacity[self._is_row]
        self._measure()
        return self._search(0.0)

    def loads(self, paths: Paths, flow: Floats) -> Floats:
        self.with_flows(paths, flow)
        return self._load

    def with_flows(self, paths: Paths, flow: Floats) -> State:
        self._pool.paths = paths._replace(flow=flow)
        self._measure()
        return self._state

    def _measure(self) -> None:
        model, paths = self._model, self._pool.paths
        self._load = self._pool.loads(paths.flow)
        fullest = float(np.max(self._load / self.capacity, initial=0.0))
        self._route_cost, unmet = float(paths.cost @ paths.flow), paths.flow[paths.size == 0].sum()
        if self._stretches:
            objective, size, overflow = fullest, fullest or 1.0, 0.0
        else:
            objective = model.counts_costs * self._route_cost + (
                unmet and unmet * model.unmet_price
            )
            size = self._demand.min() * (self._small_cost if model.counts_costs else 1.0)
            size += objective if model.counts_costs else self._demand.sum() - unmet
            overflow = max(fullest - 1, 0.0)
        strictness = self._strictness(unmet, size)
        self._state = State(paths, float(objective), float(size), overflow, self._bound, strictness)

    def _strictness(self, unmet: float, size: float) -> float:
        """The arc LP of the most flow holds its gap to the unmet demand, if that is smaller."""
        if self._model.aim != "flow":
            return 1.0
        least = max(_STRICTEST, _FINEST_GAP / self._tol)
        return min(max(0.5 * min(float(unmet) / size, 1.0), least), 1.0)

    @property
    def _allowed_gap(self) -> float:
        return self._tol * self._state.strictness * self._state.size

    def _tie_break(self) -> float:
        return 0.0 if self._model.counts_costs else self._weight * self._route_cost

    def _limit(self) -> Floats:
        """Each arc's capacity, at the utilisation that is hoped for."""
        if not self._stretches:
            return self.capacity
        reached = self._state.objective
        return self.capacity * (min(self._level, reached) if self._level > 0 else 0.5 * reached)

    def _unit_price(self) -> float:
        """A price at which an arc starts to lose flow."""
        if self._stretches:
            return 1 / self.capacity[self._is_row].sum() if self._is_row.any() else 0.0
        return self._base_price * self._weight if self._model.counts_costs else 0.1

    def _gap(self) -> float:
        """With overflow at a price, so that it is not small until the flows fit."""
        gap = self._state.objective + self._tie_break() - self._guide
        if self._stretches:
            return abs(gap)
        overflow = np.maximum(self._load - self.capacity, 0.0)
        return max(gap + float((self._price + self._unit_price()) @ overflow), abs(gap))

    def _shrink_tie_break(self, gap: float) -> float:
        before = self._tie_break()
        if gap < TUNING.tie_break_ripe * before and before > 0.1 * self._allowed_gap:
            self._weight /= TUNING.tie_break_fall
            self._guide = -np.inf
            return max(gap, 0.3 * before)
        return gap

    def _raise_penalty_if_slow(self, lengths: Lengths, gap: float) -> None:
        """If new paths would gain little, the gap is left by prices that are moving too slowly."""
        gain = float((lengths.best - lengths.distance) @ self._demand)
        if gain < TUNING.little_gain * gap and self._yielded > TUNING.slow * self._yielded_before:
            self._penalty *= TUNING.penalty_growth
        self._yielded_before = self._yielded

    def _renew(self, lengths: Lengths, found: Found, gap: float) -> None:
        """Add the new paths and the rows that may bind, and drop what has gone idle."""
        paths, demand, limit = self._pool.paths, self._demand, self._limit()
        keep = np.ones(len(paths.pair), dtype=bool)
        if gap < TUNING.progress * self._gap_at_drop and self._is_row.any():
            self._gap_at_drop, is_new = gap, found.size >= 0
            gain = (lengths.best - lengths.distance)[is_new] @ demand[is_new]
            length = min(self._state.size, self._tie_break() or np.inf)
            near = max(
                TUNING.kept_gains * gain / (demand[is_new].sum() or 1.0),
                TUNING.kept_root * np.sqrt(gap * length) / demand.sum(),
            )
            even = (demand / np.diff(paths.first))[paths.pair]
            keep = lengths.of_path - lengths.best[paths.pair] <= near
            keep |= paths.flow > TUNING.kept_flow * even
            # A few idle paths cost less than the searches that would find them again.
            keep |= paths.size[~keep].sum() < TUNING.worth_dropping * len(limit)
            idle = self._is_row & ~self._was_dropped & (self._load < TUNING.idle * limit)
            idle &= self._price < gap / limit
            self._is_row &= ~idle
            self._was_dropped |= idle
        self._add_rows()
        self._pool.renew(keep, found)
        self._add_rows_at_risk()

    def _add_rows(self) -> None:
        full = self._load / self._limit()
        exactly = np.abs(full - 1) <= min(_ROUNDING, 0.1 * self._tol)
        self._is_row |= (full > TUNING.nearly_full) & (self._stretches | ~exactly)

    def _add_rows_at_risk(self) -> None:
        """Those that the new paths could fill, if they are few. Each could cost another round."""
        paths = self._pool.paths
        arriving = self._pool.loads(self._demand[paths.pair] * (paths.flow == 0))
        at_risk = ~self._is_row & (arriving > 0) & (self._load + arriving > self._limit())
        if at_risk.sum() <= TUNING.rows_at_risk * self._is_row.sum():
            self._is_row |= at_risk

    def _solve_master(self, gap: float) -> None:
        size, demand, paths = self._state.size, self._demand, self._pool.paths
        wanted = min(
            TUNING.master_gap * gap, TUNING.loosest_master_gap * size, 3 * self._master_gap
        )
        finest = 0.1 * self._allowed_gap
        violation = min(TUNING.master_violation * wanted / size, 0.01)
        self._master_gap = max(wanted, finest)
        start = max(gap, 10 * self._master_gap)
        target = Target(start, self._master_gap, violation if wanted > finest else finest / size)
        rigid = (size / max(gap, finest)) ** TUNING.penalty_power
        if wanted <= finest:
            rigid = max(rigid, 10 * self._penalty)
        self._penalty = min(max(self._penalty, rigid), _LARGEST_PENALTY)

        arcs, counts = np.flatnonzero(self._is_row), np.diff(paths.first)
        key = heaviest(paths)
        order = np.arange(len(paths.pair))
        order[key], order[paths.first[:-1]] = paths.first[:-1], key
        chosen = order[(counts > 1)[paths.pair]]
        row_of = np.full(len(self.capacity), len(arcs), np.uint32)
        row_of[arcs] = np.arange(len(arcs))
        matrix = differences(
            paths, starts(counts[counts > 1]), chosen, row_of, len(arcs), self._workers
        )
        cost = np.where(paths.size > 0, self._weight * paths.cost, self._model.unmet_price)
        flow, guess = np.zeros(len(paths.pair)), paths.flow[chosen]
        flow[key] = demand

        capacity, price = self.capacity[arcs], self._price[arcs]
        room = (0.0 if self._stretches else capacity) - self._pool.loads(flow)[arcs]
        regularisation = self._limit()[arcs] / (self._penalty * (self._unit_price() + price))
        rows = Rows(room, capacity, price, regularisation, self._stretches)
        costs = cost[chosen] - cost[key[paths.pair[chosen]]]
        master = Master(matrix, costs, guess, demand[counts > 1], rows, self._workers, self._clock)
        master.solve(target)
        flow[chosen] = guess
        dearness = master.reduced_cost * demand.sum() / size
        self._is_negligible = np.zeros(len(flow), dtype=bool)
        share = np.clip(dearness, _SURELY_NEGLIGIBLE, _POSSIBLY_NEGLIGIBLE / counts.max())
        self._is_negligible[chosen] = guess < share * demand[paths.pair[chosen]]
        self._pool.paths = paths._replace(flow=flow)
        self.linear_solver, self._level = master.system.name, master.u
        self._yielded = float(
            np.max(regularisation * np.abs(master.y - price) / capacity, initial=0.0)
        )
        self._measure()
        log.debug("%d rows, %d paths, %d iterations", len(arcs), len(chosen), master.iterations)

        # A price that only the barrier holds above 0 would make searches that find nothing.
        binds = master.y * capacity * (master.u or 1.0) > 10 * master.gap / max(len(arcs), 1)
        binds |= self._load[arcs] > TUNING.nearly_full * self._limit()[arcs]
        self._price = np.zeros(len(self.capacity))
        self._price[arcs] = master.y * (binds | (self._stretches and not binds.any()))
        if self._stretches:
            self._price /= self._price[arcs] @ capacity

    def _search(self, master_gap: float) -> tuple[Lengths, Found]:
        least_gain = TUNING.least_gain * master_gap / self._demand.sum()
        lengths, found, bound = self._priced(self._weight, least_gain)
        self._guide = max(self._guide, bound.value)
        if not self._model.counts_costs:
            enough = max(TUNING.tie_break_ripe * self._tie_break(), self._allowed_gap)
            settled = self._gap() <= enough
            bound = self._priced(0.0, np.inf)[2] if settled else self._bound
        if bound.value >= self._bound.value:
            self._bound = bound
            self._state = self._state._replace(bound=bound)
        return lengths, found

    def _priced(self, weight: float, least_gain: float) -> tuple[Lengths, Found, Bound]:
        terms = Terms(weight, self._model.unmet_price, least_gain)
        lengths, found = self._pricing.run(self._price, terms, self._pool.paths)
        return lengths, found, self._bound_at(self._price, lengths.distance)

    def _bound_at(self, price: Floats, distance: Floats) -> Bound:
        capacity_value = (
            0.0 if self._stretches else float(price[price > 0] @ self.capacity[price > 0])
        )
        return Bound(float(self._demand @ distance) - capacity_value, price, distance)
