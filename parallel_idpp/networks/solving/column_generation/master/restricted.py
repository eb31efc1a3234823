"""The restricted master from round to round: set it up on the known paths, and read its answer."""

import numpy as np

from .....runtime.arrays import Floats, Ints, starts
from .....runtime.clock import Clock
from .....runtime.log import log
from .....runtime.threads.workers import Workers
from ...paths.differences import Differences, differences
from ...paths.pool import heaviest
from ..flows import Flows
from ..tuning import TUNING
from .descent import Pressures, descend
from .iterative_schur import IterativeSchur
from .method import Master, Rows, Target
from .penalty import Penalty
from .rows import CapacityRows
from .schur import schur_system

_SURELY_NEGLIGIBLE, _POSSIBLY_NEGLIGIBLE = 1e-9, 1e-3  # of the pair's demand


class RestrictedMaster:
    """Each `solve` changes the `flows` and the arcs' `price`."""

    def __init__(self, flows: Flows, base_price: float, workers: Workers, clock: Clock) -> None:
        self._flows, self._base_price = flows, base_price
        self._workers, self._clock = workers, clock
        self.rows, self.penalty = CapacityRows(flows), Penalty()
        self.price = np.zeros(len(flows.capacity))
        self._multiplier = self.price  # of the descent, whose prices are ahead of these
        self.gap = np.inf  # that the last one was solved to
        self.tidy: Floats | None = None  # the flows without the little that is left on every path
        self.linear_solver, self._oversampling = "none", TUNING.oversampling

    def unit_price(self) -> float:
        """A price at which an arc starts to lose flow."""
        flows, is_row = self._flows, self.rows.is_row
        if flows.stretches:
            return 1 / flows.capacity[is_row].sum() if is_row.any() else 0.0
        return self._base_price if flows.model.counts_costs else TUNING.unit_flow_price

    def resume(self, price: Floats) -> None:
        self.price, self._multiplier, self.rows.is_row = price, price.copy(), price > 0

    def descend(self, cycles: int, weight: float) -> None:
        """A rough solve, with no factor."""
        flows, arcs = self._flows, np.flatnonzero(self.rows.is_row)
        paths, capacity, multiplier = flows.pool.paths, flows.capacity[arcs], self._multiplier[arcs]
        matrix, costs = self._choices(heaviest(paths), arcs, weight)
        flow, shifted, limit = paths.flow.copy(), paths.flow[matrix.path], self.rows.limit()[arcs]
        usual = self.unit_price() + multiplier @ capacity / (capacity.sum() or 1.0)
        steepness = TUNING.descent_penalty * (usual + multiplier) / limit
        overflow = flows.load[arcs] - limit
        rows = Pressures(multiplier, overflow, steepness, capacity if flows.stretches else None)
        descend(matrix, costs, shifted, rows, cycles, self._clock)
        self.price, self._multiplier = np.zeros((2, len(self.price)))
        # Without a cycle, nothing has yet answered an overflow, however large.
        self.price[arcs] = rows.price if cycles else np.minimum(rows.price, self.unit_price())
        self._multiplier[arcs], flow[matrix.path] = multiplier, shifted
        if flows.stretches:
            self.price /= self.price[arcs] @ capacity
            self.rows.level = limit[0] / capacity[0] + rows.stretch
        flows.put(paths, flow)

    def solve(self, gap: float, weight: float, gain: float = 0.0) -> None:
        """`gap` is that of the whole problem, and `weight` that of the routes' costs.

        `gain` is what the new paths would save at the present prices.
        """
        flows, target = self._flows, self._target(gap, gain)
        paths, demand, arcs = flows.pool.paths, flows.demand, np.flatnonzero(self.rows.is_row)
        key, counts = heaviest(paths), np.diff(paths.first)
        matrix, costs = self._choices(key, arcs, weight)
        chosen, flow = matrix.path, np.zeros(len(paths.pair))
        flow[key] = demand
        rows, guess = self._rows(arcs, flows.pool.loads(flow)), paths.flow[chosen]
        means = self._workers, self._clock
        system = schur_system(matrix, len(arcs), self._oversampling, *means)
        master = Master(matrix, costs, guess, demand[counts > 1], rows, system, *means)
        master.solve(target)
        if isinstance(system, IterativeSchur):  # the next starts further inside, and needs less
            self._oversampling = max(
                system.oversampling / TUNING.oversampling_growth, TUNING.oversampling
            )
        log.debug("%d rows, %d paths, %d iterations", len(arcs), len(chosen), master.iterations)

        flow[chosen] = guess
        self.linear_solver, self.rows.level = master.system.name, master.u
        moved = rows.regularisation * np.abs(master.y - rows.price) / rows.capacity
        self.penalty.slack = float(np.max(moved, initial=0.0))
        flows.put(paths, flow)
        self._take_prices(master, arcs)
        self.tidy = self._tidy(master, chosen, guess)

    def _tidy(self, master: Master, chosen: Ints, flow: Floats) -> Floats:
        """`flow` is the master's own, of the `chosen` paths."""
        flows, paths, demand = self._flows, self._flows.pool.paths, self._flows.demand
        expense = master.reduced_cost * demand.sum() / flows.state.size
        most = _POSSIBLY_NEGLIGIBLE / np.diff(paths.first).max()
        flow[flow < np.clip(expense, _SURELY_NEGLIGIBLE, most) * demand[paths.pair[chosen]]] = 0.0
        if self.gap <= TUNING.projected_gap * flows.allowed_gap:
            master.project()
        tidy = paths.flow.copy()
        tidy[chosen] = flow
        return tidy * (demand / np.add.reduceat(tidy, paths.first[:-1]))[paths.pair]

    def _target(self, gap: float, gain: float) -> Target:
        """Rough at first, since the paths will change. The penalty grows as the gap shrinks."""
        size, finest = self._flows.state.size, TUNING.finest_gap * self._flows.allowed_gap
        wanted = min(
            TUNING.master_gap * gap, TUNING.loosest_master_gap * size, TUNING.loosening * self.gap
        )
        violation = min(TUNING.master_violation * wanted / size, TUNING.most_violation)
        self.gap = max(wanted, finest)
        self.penalty.follow(size / max(gap, finest), is_final=wanted <= finest)
        start = max(gap, gain, TUNING.least_start_gap * self.gap)
        return Target(start, self.gap, violation if wanted > finest else finest / size)

    def _choices(self, key: Ints, arcs: Ints, weight: float) -> tuple[Differences, Floats]:
        """The paths of the pairs that have several, key path first, and their costs beyond its."""
        paths = self._flows.pool.paths
        order, counts = np.arange(len(paths.pair)), np.diff(paths.first)
        order[key], order[paths.first[:-1]] = paths.first[:-1], key
        row_of = np.full(len(self.price), len(arcs), np.uint32)
        row_of[arcs] = np.arange(len(arcs))
        first, chosen = starts(counts[counts > 1]), order[(counts > 1)[paths.pair]]
        cost = np.where(paths.size > 0, weight * paths.cost, self._flows.model.unmet_price)
        matrix = differences(paths, first, chosen, row_of, len(arcs), self._workers)
        return matrix, cost[chosen] - cost[key[paths.pair[chosen]]]

    def _rows(self, arcs: Ints, key_load: Floats) -> Rows:
        flows, capacity, price = self._flows, self._flows.capacity[arcs], self.price[arcs]
        room = (0.0 if flows.stretches else capacity) - key_load[arcs]
        steepness = self.penalty.value * (self.unit_price() + price)
        return Rows(room, capacity, price, self.rows.limit()[arcs] / steepness, flows.stretches)

    def _take_prices(self, master: Master, arcs: Ints) -> None:
        """A price that only the barrier holds above 0 would make searches that find nothing."""
        flows, capacity = self._flows, self._flows.capacity[arcs]
        barrier = TUNING.least_binding * master.gap / max(len(arcs), 1)
        binds = master.y * capacity * (master.u or 1.0) > barrier
        binds |= flows.load[arcs] > TUNING.nearly_full * self.rows.limit()[arcs]
        self.price = np.zeros(len(self.price))
        self.price[arcs] = master.y * (binds | (flows.stretches and not binds.any()))
        if flows.stretches:
            self.price /= self.price[arcs] @ capacity
