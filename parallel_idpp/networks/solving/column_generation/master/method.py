"""The master problem: the best flows on the known paths, by Mehrotra's method.

    x, z    a path's flow, and its cost under the prices less its pair's dual
    s, y    a capacity row's slack and price
    u       the utilisation if that is the aim, and otherwise 0

With A the paths' differences, and y0 the last round's prices, the rows are

    A x + s = room + u capacity + regularisation (y - y0).

The last term is the paper's dual proximal point. It lets an arc overflow while its price rises, so
the master always has a solution, and it keeps the prices from swinging between rounds.

Each pair's flows always add up to its demand, and the duals are always feasible. The pairs
are eliminated one by one, which leaves a system for dy alone: the Schur complement. That is why
this is not the general primal-dual method, with which it shares only `take_step`.

A pair's dual is free, so no pair need ever shorten the step of the others. It holds its own flows
back, or lowers its dual, and later steps make up the difference.
"""

from typing import NamedTuple

import numpy as np

from .....ipm.predictor_corrector import take_step
from .....linalg.protocol import Accuracy
from .....runtime.arrays import Floats
from .....runtime.clock import Clock
from .....runtime.threads.schedule import WORDS_PER_LINE
from .....runtime.threads.workers import Workers
from ...paths.differences import Differences
from ..tuning import TUNING
from . import kernels
from .kernels import MasterPoint, Step
from .schur import Schur

_LEAST_SLACK = 1e-10  # of a capacity, which keeps dependent rows apart in a projection
_PROJECTED = 1e-4  # of the rows' misses, that it may leave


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
    primal: float  # the longest steps
    dual: float
    products: Floats  # sums of dx z, x dz and dx dz, each with its twin in s and y


class Master:
    """`flow` holds the last round's flows, and is overwritten with the new ones."""

    def __init__(
        self,
        matrix: Differences,
        cost: Floats,
        flow: Floats,
        demand: Floats,
        rows: Rows,
        system: Schur,
        workers: Workers,
        clock: Clock,
    ) -> None:
        self._matrix, self._rows, self._clock = matrix, rows, clock
        size, chunks, pairs = len(rows.room), len(matrix.chunks) - 1, len(demand)
        self.system = system
        self._job = workers.even_job(kernels.SWEEP, "master", chunks)
        weight = demand * (pairs / demand.sum() if pairs else 1.0)
        self._row_weight = max(1.0, TUNING.rows_weight * pairs / max(size, 1))
        self._weight = max(float(weight @ np.diff(matrix.first)) + self._row_weight * size, 1.0)
        z, dx, dz, outer = np.zeros((4, len(cost)))
        padded = size + WORDS_PER_LINE
        by_pair = np.zeros(pairs), demand, weight, np.zeros((2, pairs))
        sums, products = np.zeros((chunks, WORDS_PER_LINE)), np.zeros((chunks, 2, padded))
        by_chunk = sums, products, np.zeros((chunks, padded))
        self._at = MasterPoint(cost, flow, z, dx, dz, outer, *by_pair, *by_chunk)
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
            self._least_gap = max(TUNING.gap_floor * target.gap, TUNING.lagging * priced)
            self._accuracy = self._accuracy_for(miss, allowed, target)
            take_step(self, self.gap, TUNING.damping)
            self.iterations += 1

    def _accuracy_for(self, miss: Floats, allowed: Floats, target: Target) -> Accuracy:
        """What an iterative solve leaves of its residual stays in the rows."""
        enough = np.min(allowed, initial=target.gap / (np.linalg.norm(self.y) or 1.0))
        residual = max(float(np.linalg.norm(miss)), enough)
        return Accuracy(TUNING.left_over * float(residual), TUNING.energy * self.gap)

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
        slack = rows.room + self.u * rows.capacity - self._load
        self._s = np.clip(slack, share / y, TUNING.most_start_product * share / y)

    def factorise(self) -> None:
        rows = self._rows
        self.system.factorise(self._at, self._s / self.y + rows.regularisation)
        accuracy = Accuracy(TUNING.across_left_over * float(np.linalg.norm(rows.capacity)))
        self._across = self.system.solve(rows.capacity, accuracy) if rows.stretches else None

    def predictor(self) -> _Direction:
        return self._direction(kernels.PREDICT, self._pull, -self._s * self.y, Step())

    def centring(self, predictor: _Direction, left: float) -> float:
        return min(max(max(left, 0.0) ** 2, TUNING.least_sigma, self._least_gap / self.gap), 1.0)

    def corrector(self, predictor: _Direction, sigma: float) -> _Direction:
        mu = sigma * self.gap / self._weight
        second = min(1.0, 2 * min(predictor.primal, 1.0) * min(predictor.dual, 1.0))
        pull = self._pull + mu * self._centring + second * self._bending
        aim = mu * self._row_weight - self._s * self.y - second * predictor.ds * predictor.dy
        return self._direction(kernels.CORRECT, pull, aim, Step(mu, second=second))

    def _direction(self, kind: int, pull: Floats, aim: Floats, step: Step) -> _Direction:
        """`aim` is for s dy + y ds, and `pull` is the change in A x if y stayed as it is."""
        capacity, s, y, du = self._rows.capacity, self._s, self.y, 0.0
        rough = TUNING.rough_predictor if kind == kernels.PREDICT else 1.0
        accuracy = Accuracy(rough * self._accuracy.residual, rough * self._accuracy.energy)
        dy = self.system.solve(pull + aim / y - self._residual, accuracy)
        if self._across is not None:  # the prices must weigh the capacities to a total of 1
            du = float(capacity @ (y + dy) - 1) / float(capacity @ self._across)
            dy = dy - du * self._across
        ds = (aim - s * dy) / y
        sums, self._centring, self._bending = self._sweep(kind, dy, step)
        products = np.add(sums[kernels.DX_Z : kernels.DX_DZ + 1], [ds @ y, s @ dy, ds @ dy])
        primal, dual = self._lengths(ds, dy)
        return _Direction(ds, dy, du, primal, dual, products)

    def _lengths(self, ds: Floats, dy: Floats) -> Floats:
        """The primal and dual steps that pass few pairs and rows, and those not by far."""
        fastest = np.full(2, 1e-9)
        of_rows = -np.array([ds / self._s, dy / self.y])
        rows_passed = TUNING.rows_passed * (self.iterations < TUNING.long_step_iterations)
        for falls, share in ((self._at.falls, TUNING.pairs_passed), (of_rows, rows_passed)):
            if falls.size:
                place = falls.shape[1] - 1 - int(share * falls.shape[1])
                top = np.partition(falls, place, axis=1)[:, place:]
                fastest = np.max([fastest, top[:, 0], top.max(axis=1) / TUNING.overshoot], axis=0)
        return 1 / fastest

    def move(self, direction: _Direction, primal: float, dual: float, kept: float) -> None:
        """A row that the step would carry to a bound is held back, at the expected product."""
        step = Step(kept * self.gap / self._weight, primal, dual)
        old_s, old_y, product = self._s, self.y, step.mu * self._row_weight
        s, y = old_s + step.primal * direction.ds, old_y + step.dual * direction.dy
        least_s, least_y = TUNING.least_kept * old_s, TUNING.least_kept * old_y
        self._s = np.where(
            s < least_s, np.clip(product / np.maximum(y, least_y), least_s, old_s), s
        )
        self.y = np.where(y < least_y, np.clip(product / self._s, least_y, old_y), y)
        self.u += step.primal * direction.du
        self._sums, self._load, self._pull = self._sweep(kernels.MOVE, self.y - y, step)

    def project(self) -> None:
        """Meet the rows exactly, by the least relative change of the flows and slacks.

        For flows from which the negligible ones were taken. It spoils the reduced costs.
        """
        at, rows, still = self._at, self._rows, np.zeros(len(self.y))
        at.z[:] = 1.0
        load = self._sweep(kernels.MOVE, still, Step())[1]
        self.system.factorise(at, self._s + _LEAST_SLACK * rows.capacity)
        excess = load + self._s - rows.room - self.u * rows.capacity
        dy = self.system.solve(excess, Accuracy(_PROJECTED * float(np.linalg.norm(excess))))
        self._sweep(kernels.CORRECT, dy, Step())  # with z = 1, its dx is the projection's
        at.x[:] = np.maximum(at.x + at.dx, 0.0)
        self._sweep(kernels.MOVE, still, Step())
