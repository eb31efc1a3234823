"""PCG with a sparse L D L' whose tasks form a tree, solved one stage at a time.

    forward    u += alpha p,  r -= alpha q,  z = D^-1 L^-1 r    stage by stage, upward
    backward   z = L'^-1 z,  p = z + beta p,  q = M p           stage by stage, downward

A task multiplies by its own columns of M's lower triangle, and each entry serves both triangles. So
it needs p only from the stages above it, and half of M is never read. Its share of their q reaches
them on the way up.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, unsigned
from ...runtime.clock import Clock
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...runtime.threads.team_kernel import FINISHED, TeamKernel
from ...runtime.threads.workers import Workers
from ...sparse.loops import dot, multiply_both_ways
from ..normal_matrix import Lower
from ..ordering.partition import Partition, Tasks
from ..pcg import PQ, RR, RZ, ConjugateGradients, set_direction, set_step
from ..protocol import Accuracy
from .coarse_space import Aggregates, add_up, set_rises
from .factor import Factor, backward, collect, forward

_LOAD, _FIRST_PRODUCT, _STORE = range(3)  # the phases after those of the loop


class _Vectors(NamedTuple):
    u: Floats
    r: Floats
    z: Floats
    p: Floats
    # [task, row]: what a task's columns add to rows, its own and later ones. Zero once collected.
    q: Floats
    w: Floats  # the same for the forward solve
    sums: Floats  # [task, RR | RZ | PQ]


class StagedCG(ConjugateGradients):
    """`lower` is M's lower triangle in the partition's order. It and `aggregates` may change."""

    def __init__(
        self,
        lower: Lower,
        aggregates: Aggregates,
        partition: Partition,
        workers: Workers,
        clock: Clock,
    ) -> None:
        size = len(partition.order)
        vectors = _Vectors(
            **{name: np.zeros(size) for name in "urzp"},
            **{name: np.zeros((partition.size, size)) for name in "qw"},
            sums=np.zeros((partition.size, WORDS_PER_LINE)),
        )
        self._fixed = partition.tasks, unsigned(partition.order), vectors, lower, aggregates
        upward, downward = partition.stages("triangular solves"), partition.stages("products")
        copy = partition.phase("vector work")
        phases = [*upward, *downward[::-1], copy, partition.phase("products"), copy]
        super().__init__(workers.job(_ITERATE, phases, steady=True), 2 * len(lower.value), clock)
        self._load = 2 * len(upward) + _LOAD

    def solve(
        self, factor: Factor, rhs: Floats, guess: Floats | None, accuracy: Accuracy, limit: int
    ) -> Floats:
        rhs, solution = np.ascontiguousarray(rhs, float), np.empty(len(rhs))
        guess = np.zeros(0) if guess is None else np.ascontiguousarray(guess, float)
        self._iterate((*self._fixed, factor, rhs, guess, solution), self._load, accuracy, limit)
        return solution


@inline
def _step_forward(task: int, alpha: float, tasks: Tasks, v: _Vectors, factor: Factor) -> None:
    begin, end, q, w = tasks.bounds[task], tasks.bounds[task + 1], v.q[task], v.w[task]
    collect(tasks, task, v.q)
    for i in range(begin, end):
        v.u[i] += alpha * v.p[i]
    for i in range(begin, end):
        w[i] = v.r[i] = v.r[i] - alpha * q[i]
        q[i] = 0.0
    collect(tasks, task, v.w)
    v.sums[task, RR] = dot(v.r[begin:], v.r[begin:], end - begin)
    v.sums[task, RZ] = forward(factor, begin, end, w, v.z)


@subroutine
def _multiply(begin: int, end: int, lower: Lower, p: Floats, q: Floats) -> float:
    """Returns these columns' share of p'M p."""
    pq = 0.0
    for slot in range(begin, end):
        first, stop = np.uint64(lower.start[slot]), np.uint64(lower.start[slot + np.uint32(1)])
        j = lower.indices[first]
        p_j = p[j]
        below = multiply_both_ways(lower, first + np.uint64(1), stop, p_j, p, q)
        own = lower.value[first] * p_j + below
        q[j] += own
        pq += p_j * (own + below)
    return pq


def _run_task(
    phase: int,
    task: int,
    worker: int,
    states: Any,
    tasks: Tasks,
    order: Ints,
    v: _Vectors,
    lower: Lower,
    aggregates: Aggregates,
    factor: Factor,
    rhs: Floats,
    guess: Floats,
    solution: Floats,
) -> None:
    stages, state = tasks.stage_start.size - 1, states[0]
    begin, end = tasks.bounds[task], tasks.bounds[task + 1]
    if phase < stages:
        _step_forward(task, state.alpha, tasks, v, factor)
        add_up(aggregates, task, begin, end, v.r)
    elif phase < 2 * stages:
        backward(factor, begin, end, v.z)
        beta = state.beta
        for i in range(begin, end):
            v.p[i] = (
                v.z[i]
                + aggregates.potential[i] * aggregates.rise[aggregates.of_row[i]]
                + beta * v.p[i]
            )
        v.sums[task, PQ] = _multiply(begin, end, lower, v.p, v.q[task])
    elif phase - 2 * stages == _LOAD:  # as a direction: a whole step gives the first residual
        for i in range(begin, end):
            v.u[i], v.r[i], v.p[i] = 0.0, rhs[order[i]], guess[order[i]] if guess.size else 0.0
    elif phase - 2 * stages == _FIRST_PRODUCT:
        _multiply(begin, end, lower, v.p, v.q[task])
    else:
        collect(tasks, task, v.q)  # a step that was not taken leaves some
        for i in range(begin, end):
            solution[order[i]], v.q[task, i] = v.u[i], 0.0


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    states, tasks, _, v, _, aggregates, _, _, guess, _ = arguments
    state, loop = states[0], 2 * (tasks.stage_start.size - 1)
    if phase == loop // 2 - 1:
        v.sums[-1, RZ] += set_rises(aggregates)
        if not set_direction(state, v.sums):
            return loop + _STORE
    if phase == loop - 1:
        if not set_step(state, v.sums, 0.0):
            return loop + _STORE
        return 0 if state.total < state.pause_at else FINISHED
    if phase == loop + (_FIRST_PRODUCT if guess.size else _LOAD):
        state.alpha = 1.0
        return 0
    return phase + 1


_ITERATE = TeamKernel(_run_task, _conclude)
