"""The master's Schur complement by conjugate gradients, preconditioned by that of a sample."""

import itertools

import numpy as np

from .....linalg.krylov import conjugate_gradients
from .....linalg.protocol import Accuracy
from .....runtime.arrays import Floats
from .....runtime.clock import Clock
from .....runtime.threads.workers import Workers
from ...paths.differences import Differences
from ..tuning import TUNING
from . import sample
from .dense_schur import DenseSchur
from .kernels import MasterPoint

_EXACTLY = 1e-10  # of the right-hand side


class IterativeSchur:
    """`oversampling` is about how many paths are drawn for each row. It grows when CG is slow."""

    name = "sampled"

    def __init__(
        self, matrix: Differences, oversampling: float, workers: Workers, clock: Clock
    ) -> None:
        self._matrix, self._workers, self._clock = matrix, workers, clock
        self._job = workers.even_job(sample.SWEEP, "master", len(matrix.chunks) - 1)
        self._by_path = np.zeros(len(matrix.path))
        self.oversampling, self._steps = oversampling, 0

    def _sweep(self, kind: int, by_row: Floats) -> Floats:
        self._job(kind, self._matrix, self._at, by_row, self._by_path)
        return self._at.rows[:, 0, : len(by_row)].sum(axis=0)

    def factorise(self, at: MasterPoint, diagonal: Floats) -> None:
        self._at, self._own = at, diagonal
        self._diagonal = diagonal + np.maximum(self._sweep(sample.DIAGONAL, diagonal), 0.0)
        if self._steps > TUNING.slow_cg:
            self.oversampling *= TUNING.oversampling_growth
        self._take_sample()
        self._last: tuple[Floats, Floats] | None = None  # a solution and its product

    def _take_sample(self) -> None:
        self._clock.check()
        slack = TUNING.slack_row * min(TUNING.oversampling * 100 / self.oversampling, 1.0)
        self._is_kept = kept = self._diagonal > (1 + slack) * self._own
        self._sweep(sample.DRAW, kept * self.oversampling / self._diagonal)
        drawn = sample.sample_of(self._matrix, self._by_path, kept)
        self._factor = DenseSchur(drawn, int(kept.sum()), self._workers)
        self._factor.factorise(drawn, self._own[kept])
        self._steps = 0

    def _preconditioned(self, residual: Floats) -> Floats:
        solution = residual / self._diagonal
        solution[self._is_kept] = self._factor.solve(residual[self._is_kept])
        return solution

    def _product(self, by_row: Floats) -> Floats:
        return self._sweep(sample.PRODUCT, by_row) + self._own * by_row

    def solve(self, rhs: Floats, accuracy: Accuracy) -> Floats:
        plenty = _EXACTLY * float(np.linalg.norm(rhs))
        solution, residual = np.zeros_like(rhs), rhs
        if self._last and (curvature := float(self._last[0] @ self._last[1])) > 0:
            share = float(self._last[0] @ rhs) / curvature  # a corrector is much like its predictor
            solution, residual = share * self._last[0], rhs - share * self._last[1]
        wanted = accuracy._replace(refined=plenty)
        for _ in range(TUNING.most_samples):
            steps = conjugate_gradients(self._product, self._preconditioned, solution, residual)
            for estimate in itertools.islice(steps, TUNING.most_cg):
                solution, residual = estimate[:2]
                self._steps += 1
                if estimate.meets(wanted):
                    self._last = solution, rhs - residual
                    return solution
            self.oversampling *= TUNING.oversampling_growth**2
            self._take_sample()
        return solution
