"""Conjugate gradients on M u = b, preconditioned by a sparse L D L'.

The whole iteration runs inside one parallel region:

    forward    u += alpha p,  r -= alpha q,  z = D^-1 L^-1 r    stage by stage, upward
    backward   z = L'^-1 z                                      stage by stage, downward
    product    p = z + beta p,  q = M z + beta q                all rows at once

The top stage goes forward and backward in one phase. So a block-diagonal factor, which has a single
stage, needs only two phases an iteration.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..runtime.clock import Clock
from ..runtime.compiler import inline, subroutine
from ..runtime.schedule import WORDS_PER_LINE, Phase
from ..runtime.team import FINISHED, TeamKernel
from ..runtime.workers import Workers
from ..structure.partition import Partition, Tasks
from .factor import Factor, backward, collect, forward
from .loops import dot, line_product
from .normal_matrix import Symmetric
from .protocol import Accuracy

_ENTRIES_BETWEEN_CHECKS = 100_000_000  # about 0.1 s, after which Python can see a Ctrl-C


class _Vectors(NamedTuple):
    rhs: Floats
    u: Floats
    r: Floats
    z: Floats
    p: Floats
    q: Floats
    outbox: Floats  # [task, row]: what a task's columns subtract from rows, its own and later ones
    sums: Floats  # [task, _RR | _RZ | _PQ]


_RR, _RZ, _PQ = range(3)
_STATE = np.dtype(
    [(name, "f8") for name in ("alpha", "beta", "rz", "rr", "rr_wanted", "rz_wanted", "rr_plenty")]
    + [(name, "i8") for name in ("iterations", "pause_at", "converged", "broken")]
)


class ConjugateGradients:
    """`solve_phases` are the factor's stages, whose tasks `tasks` describes."""

    def __init__(
        self,
        normal: Symmetric,
        partition: Partition,
        tasks: Tasks,
        solve_phases: list[Phase],
        workers: Workers,
        clock: Clock,
    ) -> None:
        size = len(partition.order)
        self._normal, self._order, self._tasks, self._clock = normal, partition.order, tasks, clock
        self._vectors = _Vectors(
            **{name: np.zeros(size) for name in ("rhs", "u", "r", "z", "p", "q")},
            outbox=np.zeros((tasks.stage_start[-1], size)),
            sums=np.zeros((len(tasks.span), WORDS_PER_LINE)),
        )
        self._state = np.zeros(1, _STATE)
        product = partition.product_phase("products")
        self._job = workers.job(_ITERATE, [*solve_phases, *solve_phases[-2::-1], product, product])
        self._product_phase = 2 * len(solve_phases) - 1
        self._burst = 1 + _ENTRIES_BETWEEN_CHECKS // (3 * len(normal.value))

    @property
    def iterations(self) -> int:
        """Of the latest solve."""
        return int(self._state["iterations"][0])

    @property
    def converged(self) -> bool:
        return bool(self._state["converged"][0])

    @property
    def stalled(self) -> bool:
        """Whether the latest solve ended far enough from its goal to spoil a step."""
        state = self._state[0]
        return not (self.converged or state["rr"] <= 50 * state["rr_wanted"])

    def work(self, factor_entries: int) -> float:
        """Multiply-adds of the latest solve."""
        return (self.iterations + 1.0) * (2 * factor_entries + len(self._normal.value))

    def solve(
        self, factor: Factor, rhs: Floats, guess: Floats | None, accuracy: Accuracy, limit: int
    ) -> Floats:
        vectors, state = self._vectors, self._state[0]
        np.take(rhs, self._order, out=vectors.rhs)
        vectors.u[:] = 0.0 if guess is None else guess[self._order]
        self._state.fill(0)
        state["rr_wanted"], state["rz_wanted"] = accuracy.residual**2, accuracy.energy
        state["rr_plenty"] = accuracy.refined**2
        phase = self._product_phase + 1  # the first residual
        while True:
            state["pause_at"] = min(self.iterations + self._burst, limit)
            self._job(self._state, self._tasks, vectors, self._normal, factor, first_phase=phase)
            if self.converged or state["broken"]:
                break
            if self.iterations >= limit:
                vectors.u[:] += (
                    state["alpha"] * vectors.p
                )  # the step that the next phase would take
                break
            self._clock.check()
            phase = 0
        solution = np.empty_like(rhs)
        solution[self._order] = vectors.u
        return solution


@inline
def _step_forward(task: int, alpha: float, tasks: Tasks, v: _Vectors, factor: Factor) -> None:
    begin, end = tasks.span[task, 0], tasks.span[task, 1]
    w = v.outbox[task]
    for i in range(begin, end):
        v.u[i] += alpha * v.p[i]
        w[i] = v.r[i] = v.r[i] - alpha * v.q[i]
    collect(tasks, task, v.outbox)
    v.sums[task, _RR] = dot(v.r[begin:], v.r[begin:], end - begin)
    v.sums[task, _RZ] = forward(factor, begin, end, w, v.z)


def _run_task(
    phase: int,
    task: int,
    worker: int,
    state: Any,
    tasks: Tasks,
    v: _Vectors,
    normal: Symmetric,
    factor: Factor,
) -> None:
    stages = tasks.stage_start.size - 1
    begin, end = tasks.span[task, 0], tasks.span[task, 1]
    if phase < 2 * stages - 1:
        if phase < stages:
            _step_forward(task, state[0].alpha, tasks, v, factor)
        if phase >= stages - 1:
            backward(factor, begin, end, v.z)
    elif phase == 2 * stages - 1:
        beta, pq = state[0].beta, 0.0
        for i in range(begin, end):
            q = line_product(normal, i, v.z) + beta * v.q[i]
            p = v.z[i] + beta * v.p[i]
            v.p[i], v.q[i] = p, q
            pq += p * q
        v.sums[task, _PQ] = pq
    else:
        for i in range(begin, end):
            v.r[i] = v.rhs[i] - line_product(normal, i, v.u)
            v.p[i] = v.q[i] = 0.0


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    state, tasks, sums = arguments[0][0], arguments[1], arguments[2].sums
    stages = tasks.stage_start.size - 1
    if phase == stages - 1:
        rr = rz = 0.0
        for task in range(tasks.stage_start[stages]):
            rr += sums[task, _RR]
            rz += sums[task, _RZ]
        state.beta = rz / state.rz if state.iterations else 0.0
        state.rr, state.rz = rr, rz
        if rr <= state.rr_plenty or (rr <= state.rr_wanted and rz <= state.rz_wanted):
            state.converged = 1
            return FINISHED
    elif phase == 2 * stages - 1:
        pq = 0.0
        for task in range(sums.shape[0]):
            pq += sums[task, _PQ]
        if not 0 < pq < np.inf:  # rounding has left no direction to improve in
            state.broken = 1
            return FINISHED
        state.alpha = state.rz / pq
        state.iterations += 1
        return FINISHED if state.iterations >= state.pause_at else 0
    return 0 if phase == 2 * stages else phase + 1


_ITERATE = TeamKernel(_run_task, _conclude)
