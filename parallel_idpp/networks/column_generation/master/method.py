"""The master problem: the best flows on the known paths, by a predictor-corrector method.

    x, z    a path's flow, and its cost under the prices less its pair's dual
    s, y    a capacity row's slack and price
    u       the utilisation if that is the aim, and otherwise 0

With A the paths' differences, and y0 the last round's prices, the rows are

    A x + s = room + u capacity + regularisation (y - y0).

The last term is the paper's dual proximal point. It lets an arc overflow while its price rises, so
the master always has a solution, and it keeps the prices from swinging between rounds.

Each pair's flows always add up to its demand, and the duals are always feasible. The pairs
are eliminated one by one, which leaves a system for dy alone.

A pair's dual is free, so no pair need ever shorten the step of the others. It holds its own flows
back, or lowers its dual, and later steps make up the difference.
"""

from typing import NamedTuple

import numpy as np

from ....runtime.arrays import Floats
from ....runtime.clock import Clock
from ....runtime.threads.schedule import WORDS_PER_LINE
from ....runtime.threads.workers import Workers
from ..tuning import TUNING
from . import kernels
from .differences import Differences
from .kernels import Point, Step
from .schur import schur_system


class Rows(NamedTuple):
    room: Floats  # left once every pair's demand is on its key path
    capacity: Floats
    price: Floats  # y0
    regularisation: Floats
    stretches: bool  # whether there is a u


class Target(NamedTuple):
    start: float  # the complementarity to start from
    gap: float  # and to stop at
    violation: float  # the most for a row, as a share of its capacity


class _Direction(NamedTuple):
    ds: Floats
    dy: Floats
    du: float


class Master:
    """`flow` holds the last round's flows, and is overwritten with the new ones."""

    def __init__(
        self,
        matrix: Differences,
        cost: Floats,
        flow: Floats,
        demand: Floats,
        rows: Rows,
        workers: Workers,
        clock: Clock,
    ) -> None:
        self._matrix, self._rows, self._clock = matrix, rows, clock
        size, chunks, pairs = len(rows.room), len(matrix.chunks) - 1, len(demand)
        self.system = schur_system(matrix, size, workers, clock)
        self._job = workers.even_job(kernels.SWEEP, "master", chunks)
        weight = demand * (pairs / demand.sum() if pairs else 1.0)
        self._row_weight = max(1.0, TUNING.rows_weight * pairs / max(size, 1))
        self._weight = max(float(weight @ np.diff(matrix.first)) + self._row_weight * size, 1.0)
        z, dx, dz, outer = np.zeros((4, len(cost)))
        padded = size + WORDS_PER_LINE
        by_pair = np.zeros(pairs), demand, weight, np.zeros((2, pairs))
        sums, products = np.zeros((chunks, WORDS_PER_LINE)), np.zeros((chunks, 2, padded))
        by_chunk = sums, products, np.zeros((chunks, padded))
        self._at = Point(cost, flow, z, dx, dz, outer, *by_pair, *by_chunk)
        self.reduced_cost, self.iterations = z, 0

    def solve(self, target: Target) -> None:
        """Leaves `y`, `u` and `gap`."""
        self._start(target.start / self._weight)
        rows = self._rows
        while True:
            self._clock.check()
            self.gap = float(self._sums[kernels.XZ] + self._s @ self.y)
            limit = rows.room + self.u * rows.capacity + rows.regularisation * (self.y - rows.price)
            self._residual = limit - self._load - self._s
            miss = np.abs(self._residual)
            priced = float(miss @ self.y)
            if not np.isfinite(self.gap + priced):
                raise FloatingPointError("the master's iterates are no longer finite")
            allowed = target.violation * rows.capacity * (abs(self.u) if rows.stretches else 1.0)
            met = max(self.gap, priced) <= target.gap and np.all(miss <= allowed)
            if met or self.iterations == TUNING.most_master_iterations:
                return
            # Going far below either would only make the rows harder to meet.
            self._advance(max(TUNING.gap_floor * target.gap, TUNING.lagging * priced))
            self.iterations += 1

    def _sweep(self, kind: int, y: Floats, step: Step) -> tuple[Floats, Floats, Floats]:
        self._job(kind, self._matrix, self._at, y, Step(*map(float, step)))
        first, second = self._at.rows.sum(axis=0)[:, : len(y)]
        return self._at.sums.sum(axis=0), first, second

    def _start(self, mu: float) -> None:
        rows, share = self._rows, mu * self._row_weight
        level = np.max(-rows.room / rows.capacity) if rows.stretches else 1.0
        y = np.maximum(rows.price, TUNING.least_start_price * share / (level * rows.capacity))
        self.y = y = y / (y @ rows.capacity) if rows.stretches else y
        self._sums, self._load, self._pull = self._sweep(kernels.START, y, Step(mu))
        self.u = float(y @ (self._load - rows.room)) + share * len(y) if rows.stretches else 0.0
        self._s = np.maximum(rows.room + self.u * rows.capacity - self._load, share / y)

    def _advance(self, least_gap: float) -> None:
        rows, s, y = self._rows, self._s, self.y
        self.system.factorise(self._at, s / y + rows.regularisation)
        self._across = self.system.solve(rows.capacity) if rows.stretches else None

        ds, dy, _ = affine = self._direction(self._pull, -s * y)
        sums, centring, bending = self._sweep(kernels.PREDICT, dy, Step())
        primal, dual = np.minimum(self._lengths(affine), 1.0)
        changes = np.add(sums[kernels.DX_Z : kernels.DX_DZ + 1], [ds @ y, s @ dy, ds @ dy])
        left = max(1 + float(changes @ [primal, dual, primal * dual]) / self.gap, 0.0)
        sigma = min(max(left**2, TUNING.least_sigma, least_gap / self.gap), 1.0)
        mu, second = sigma * self.gap / self._weight, min(1.0, 2 * primal * dual)

        pull = self._pull + mu * centring + second * bending
        step = self._direction(pull, mu * self._row_weight - s * y - second * ds * dy)
        self._sweep(kernels.CORRECT, step.dy, Step(mu, second=second))
        primal, dual = np.minimum(TUNING.damping * self._lengths(step), 1.0)
        mu = (1 - min(primal, dual) * (1 - sigma)) * self.gap / self._weight
        self._move(step, Step(mu, primal, dual))

    def _direction(self, pull: Floats, aim: Floats) -> _Direction:
        """`aim` is for s dy + y ds, and `pull` is the change in A x if y stayed as it is."""
        capacity, du = self._rows.capacity, 0.0
        dy = self.system.solve(pull + aim / self.y - self._residual)
        if self._across is not None:  # the prices must weigh the capacities to a total of 1
            du = float(capacity @ (self.y + dy) - 1) / float(capacity @ self._across)
            dy = dy - du * self._across
        return _Direction((aim - self._s * dy) / self.y, dy, du)

    def _lengths(self, step: _Direction) -> Floats:
        """The primal and dual steps that pass few pairs and rows, and those not by far."""
        fastest = np.full(2, 1e-9)
        of_rows = -np.array([step.ds / self._s, step.dy / self.y])
        bold_rows = TUNING.rows_passed * (self.iterations < TUNING.bold_iterations)
        for falls, share in ((self._at.falls, TUNING.pairs_passed), (of_rows, bold_rows)):
            if falls.size:
                place = falls.shape[1] - 1 - int(share * falls.shape[1])
                top = np.partition(falls, place, axis=1)[:, place:]
                fastest = np.max([fastest, top[:, 0], top.max(axis=1) / TUNING.overshoot], axis=0)
        return 1 / fastest

    def _move(self, direction: _Direction, step: Step) -> None:
        """A row that the step would carry to a bound is held back, at the expected product."""
        old_s, old_y, product = self._s, self.y, step.mu * self._row_weight
        s, y = old_s + step.primal * direction.ds, old_y + step.dual * direction.dy
        least_s, least_y = TUNING.least_kept * old_s, TUNING.least_kept * old_y
        self._s = np.where(
            s < least_s, np.clip(product / np.maximum(y, least_y), least_s, old_s), s
        )
        self.y = np.where(y < least_y, np.clip(product / self._s, least_y, old_y), y)
        self.u += step.primal * direction.du
        self._sums, self._load, self._pull = self._sweep(kernels.MOVE, self.y - y, step)
