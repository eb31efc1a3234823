"""The restricted master from round to round: set it up on the known paths, and read its answer."""

import numpy as np

from .....runtime.arrays import Flags, Floats, Ints, starts
from .....runtime.clock import Clock
from .....runtime.log import log
from .....runtime.threads.workers import Workers
from ...paths.differences import Differences, differences
from ...paths.pool import Paths, heaviest
from ..flows import Flows
from ..tuning import TUNING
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
        self.damped_rounds = TUNING.damped_rounds  # that are left
        self.gap = np.inf  # that the last one was solved to
        self.is_negligible: Flags | bool = False  # of each path's flow
        self.linear_solver, self._oversampling = "none", TUNING.oversampling

    def unit_price(self) -> float:
        """A price at which an arc starts to lose flow."""
        flows, is_row = self._flows, self.rows.is_row
        if flows.stretches:
            return 1 / flows.capacity[is_row].sum() if is_row.any() else 0.0
        return self._base_price if flows.model.counts_costs else TUNING.unit_flow_price

    def solve(self, gap: float, weight: float) -> None:
        """`gap` is that of the whole problem, and `weight` that of the routes' costs."""
        flows, target = self._flows, self._target(gap)
        paths, demand, arcs = flows.pool.paths, flows.demand, np.flatnonzero(self.rows.is_row)
        key, counts = heaviest(paths), np.diff(paths.first)
        matrix = self._matrix(paths, key, arcs)
        chosen, flow = matrix.path, np.zeros(len(paths.pair))
        flow[key] = demand
        rows, guess = self._rows(arcs, flows.pool.loads(flow)), paths.flow[chosen]
        cost = np.where(paths.size > 0, weight * paths.cost, flows.model.unmet_price)
        costs = cost[chosen] - cost[key[paths.pair[chosen]]]
        means = self._workers, self._clock
        system = schur_system(matrix, len(arcs), self._oversampling, *means)
        master = Master(matrix, costs, guess, demand[counts > 1], rows, system, *means)
        master.solve(target)
        if isinstance(system, IterativeSchur):  # the next starts further inside, and needs less
            self._oversampling = max(
                system.oversampling / TUNING.oversampling_growth, TUNING.oversampling
            )
        log.debug("%d rows, %d paths, %d iterations", len(arcs), len(chosen), master.iterations)

        flow[chosen], expense = guess, master.reduced_cost * demand.sum() / flows.state.size
        share = np.clip(expense, _SURELY_NEGLIGIBLE, _POSSIBLY_NEGLIGIBLE / counts.max())
        self.is_negligible = np.zeros(len(flow), dtype=bool)
        self.is_negligible[chosen] = guess < share * demand[paths.pair[chosen]]
        self.linear_solver, self.rows.level = master.system.name, master.u
        moved = rows.regularisation * np.abs(master.y - rows.price) / rows.capacity
        self.penalty.slack = float(np.max(moved, initial=0.0))
        flows.put(paths, flow)
        self._take_prices(master, arcs)

    def _target(self, gap: float) -> Target:
        """Rough at first, since the paths will change. The penalty grows as the gap shrinks."""
        size, finest = self._flows.state.size, TUNING.finest_gap * self._flows.allowed_gap
        wanted = min(
            TUNING.master_gap * gap, TUNING.loosest_master_gap * size, TUNING.loosening * self.gap
        )
        violation = min(TUNING.master_violation * wanted / size, TUNING.most_violation)
        self.gap = max(wanted, finest)
        self.penalty.follow(size / max(gap, finest), is_final=wanted <= finest)
        start = max(gap, TUNING.least_start_gap * self.gap)
        return Target(start, self.gap, violation if wanted > finest else finest / size)

    def _matrix(self, paths: Paths, key: Ints, arcs: Ints) -> Differences:
        """Of the pairs that have several paths, with each one's key path first."""
        order, counts = np.arange(len(paths.pair)), np.diff(paths.first)
        order[key], order[paths.first[:-1]] = paths.first[:-1], key
        row_of = np.full(len(self.price), len(arcs), np.uint32)
        row_of[arcs] = np.arange(len(arcs))
        first, chosen = starts(counts[counts > 1]), order[(counts > 1)[paths.pair]]
        return differences(paths, first, chosen, row_of, len(arcs), self._workers)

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
        before, self.price = self.price, np.zeros(len(self.price))
        self.price[arcs] = master.y * (binds | (flows.stretches and not binds.any()))
        self.damped_rounds -= 1
        if flows.stretches:
            self.price /= self.price[arcs] @ capacity
        elif self.damped_rounds >= 0 and self.gap > TUNING.damped_gap * flows.state.size:
            # For want of paths, early prices swing wildly. The long detours that they would
            # find are of no use later, and tie distant rows together in the factor.
            most = TUNING.price_growth * before + TUNING.price_step * self.unit_price()
            self.price = np.clip(self.price, TUNING.price_decay * before * self.rows.is_row, most)
