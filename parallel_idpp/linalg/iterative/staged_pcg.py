"""PCG with a sparse L D L' whose tasks form a tree, solved one stage at a time.

    forward    u += alpha p,  r -= alpha q,  z = D^-1 L^-1 r    stage by stage, upward
    backward   z = L'^-1 z                                      stage by stage, downward
    product    p = z + beta p,  q = M z + beta q                all rows at once

The top stage goes forward and backward in one phase.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE, Phase
from ...runtime.threads.team_kernel import FINISHED, TeamKernel
from ...runtime.threads.workers import Workers
from ...sparse.loops import dot, line_product
from ..normal_matrix import Symmetric
from ..ordering.partition import Partition, Tasks
from ..pcg import PQ, RR, RZ, ConjugateGradients, set_direction, set_step
from ..protocol import Accuracy
from .factor import Factor, backward, collect, forward


class _Vectors(NamedTuple):
    rhs: Floats
    u: Floats
    r: Floats
    z: Floats
    p: Floats
    q: Floats
    outbox: Floats  # [task, row]: what a task's columns subtract from rows, its own and later ones
    sums: Floats  # [task, RR | RZ | PQ]


class StagedCG(ConjugateGradients):
    """`solve_phases` are the factor's stages, with the tasks of `partition`."""

    def __init__(
        self,
        normal: Symmetric,
        partition: Partition,
        solve_phases: list[Phase],
        workers: Workers,
        clock: Clock,
    ) -> None:
        size, tasks = len(partition.order), partition.tasks
        self._normal, self._order, self._tasks = normal, partition.order, tasks
        self._vectors = _Vectors(
            **{name: np.zeros(size) for name in ("rhs", "u", "r", "z", "p", "q")},
            outbox=np.zeros((tasks.stage_start[-1], size)),
            sums=np.zeros((len(tasks.span), WORDS_PER_LINE)),
        )
        product = partition.product_phase("products")
        phases = [*solve_phases, *solve_phases[-2::-1], product, product]
        job = workers.job(_ITERATE, phases, steady=True)
        super().__init__(job, len(normal.value), clock)
        self._first_residual = 2 * len(solve_phases)

    def solve(
        self, factor: Factor, rhs: Floats, guess: Floats | None, accuracy: Accuracy, limit: int
    ) -> Floats:
        vectors = self._vectors
        np.take(rhs, self._order, out=vectors.rhs)
        vectors.u[:] = 0.0 if guess is None else guess[self._order]
        arguments = self._tasks, vectors, self._normal, factor
        self._iterate(arguments, self._first_residual, accuracy, limit)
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
    v.sums[task, RR] = dot(v.r[begin:], v.r[begin:], end - begin)
    v.sums[task, RZ] = forward(factor, begin, end, w, v.z)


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
        v.sums[task, PQ] = pq
    else:
        for i in range(begin, end):
            v.r[i] = v.rhs[i] - line_product(normal, i, v.u)
            v.p[i] = v.q[i] = 0.0


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    state, tasks, sums = arguments[0][0], arguments[1], arguments[2].sums
    stages = tasks.stage_start.size - 1
    if phase == stages - 1 and not set_direction(state, sums):
        return FINISHED
    if phase == 2 * stages - 1:
        return 0 if set_step(state, sums, 0.0) and state.total < state.pause_at else FINISHED
    return 0 if phase == 2 * stages else phase + 1


_ITERATE = TeamKernel(_run_task, _conclude)
