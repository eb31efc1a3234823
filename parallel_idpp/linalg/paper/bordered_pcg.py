"""PCG for a matrix of independent blocks, bordered by coupling rows: the paper's Section 4.

    forward    p = z + beta p,  q = m + beta q,                 every block at once
               u += alpha p,  r -= alpha q,  z = D^-1 L^-1 r
    coupling   the same, and backward, for the coupling block   only if the factor joins them
    product    z = L'^-1 z,  m = M z                            every block at once

If the factor does not join them, the backward solve is part of the forward phase. A block never
reads another's rows. What it owes the coupling rows goes through a `BorderSum`, and reaches them
only in the next forward phase. So p'q is taken in the equal form z'm + 2 beta z'q + beta^2 p'q,
from the previous p and q.

A block's product needs no scalar, only the coupling rows' z. So with few workers and separate
factors, the coupling rows go first, and each block then does both steps at once. That halves the
waits, and the worker with one block fewer has time to spare for the news from the other.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...runtime.threads.team_kernel import FINISHED, TeamKernel
from ...runtime.threads.workers import Workers
from ...sparse.loops import dot, fetch_to_read, fetch_to_write
from ..pcg import PQ, RR, RZ, ConjugateGradients, set_direction, set_step
from ..protocol import Accuracy
from .border_sum import BorderSum, add_sum, contribute, fetch_other_chain, prepare
from .bordered import System, TaskPlan

_FORWARD, _COUPLING, _PRODUCT, _LOAD, _FIRST_PRODUCT, _STORE, _LEAD, _BOTH = range(8)
_ZQ = PQ + 1
_MOST_WORKERS_TO_FUSE = 2  # more would wait too long for the coupling rows
_WORDS_IN_A_PAGE = 512  # kept spare after a vector, because a core prefetches as far as a page


class _Space(NamedTuple):
    u: Floats
    r: Floats
    z: Floats
    m: Floats
    p: Floats
    q: Floats
    scratch: Floats  # [worker, row]: zero between tasks
    sums: Floats  # [task, RR | RZ | PQ | _ZQ]
    of_product: BorderSum
    of_forward: BorderSum


class BorderedCG(ConjugateGradients):
    """The system's values may change between solves."""

    def __init__(self, system: System, plan: TaskPlan, workers: Workers, clock: Clock) -> None:
        size, blocks = len(system.order), system.blocks
        border = blocks, plan.middle, size - int(system.bounds[blocks]), workers.count
        self._system = system
        self._space = _Space(
            **{name: np.zeros(size + _WORDS_IN_A_PAGE)[:size] for name in "urzmpq"},
            scratch=np.zeros((workers.count, size + WORDS_PER_LINE)),
            sums=np.zeros((len(plan.tasks), WORDS_PER_LINE)),
            of_product=BorderSum.empty(*border),
            of_forward=BorderSum.empty(*border),
        )
        solves = plan.phase("triangular solves"), plan.stages("triangular solves")[-1]
        product, copy = plan.phase("products"), plan.phase("vector work")
        phases = [*solves, product, copy, product, copy]
        # A profile wants the steps apart, as they would be on more workers.
        is_few = workers.count <= _MOST_WORKERS_TO_FUSE and not workers.profiling
        if is_few and len(plan.tasks) == blocks + 1 and not system.joined:
            is_block = plan.tasks < blocks
            phases += [plan.phase("products", some) for some in (~is_block, is_block)]
        self._loop_start = _LEAD if len(phases) > _LEAD else _FORWARD
        job = workers.job(_ITERATE, phases, steady=True)
        super().__init__(job, size + 2 * len(system.lower.value), clock)

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy, limit: int) -> Floats:
        rhs = np.ascontiguousarray(rhs, float)
        solution = np.zeros(len(rhs)) if guess is None else np.array(guess, float)
        self._iterate(
            (self._system, self._space, rhs, solution, self._loop_start),
            _LOAD,
            accuracy,
            limit,
            self._loop_start,
        )
        return solution


@inline
def _update(task: int, alpha: float, beta: float, system: System, v: _Space) -> None:
    begin, end = system.bounds[task], system.bounds[task + 1]
    if task >= system.blocks:
        border = system.bounds[system.blocks]
        add_sum(v.of_product, v.m.size - border, begin - border, v.m[begin:end])
    for i in range(begin, end):
        v.p[i] = p = v.z[i] + beta * v.p[i]
        v.u[i] += alpha * p
    for i in range(begin, end):
        v.q[i] = q = v.m[i] + beta * v.q[i]
        v.r[i] -= alpha * q
    v.sums[task, RR] = dot(v.r[begin:], v.r[begin:], end - begin)


@inline
def _forward(task: int, system: System, v: _Space, w: Floats) -> None:
    """Leaves in w what the task subtracts from the coupling rows."""
    begin, end, factor = system.bounds[task], system.bounds[task + 1], system.factor
    for i in range(begin, end):
        w[i] += v.r[i]
    for entry in range(factor.start[task], factor.start[task + 1]):
        w[factor.row[entry]] -= factor.value[entry] * w[factor.column[entry]]
    for i in range(begin, end):
        v.z[i] = w[i] * factor.inverse_pivot[i]
    v.sums[task, RZ] = dot(w[begin:], v.z[begin:], end - begin)
    for i in range(begin, end):
        w[i] = 0.0


@inline
def _backward(task: int, system: System, v: _Space) -> None:
    factor, z, begin = system.factor, v.z, system.bounds[task]
    entry, first = np.uint64(factor.start[task + 1]), np.uint64(factor.start[task])
    while entry > first:
        entry -= np.uint64(1)
        z[factor.column[entry]] -= factor.value[entry] * z[factor.row[entry]]
    v.sums[task, _ZQ] = dot(z[begin:], v.q[begin:], system.bounds[task + 1] - begin)


@inline
def _product(task: int, system: System, v: _Space, w: Floats) -> None:
    """Each entry serves both triangles. Leaves in w the task's share of the coupling rows."""
    lower, zm = system.lower, 0.0
    for j in range(system.bounds[task], system.bounds[task + 1]):
        z, below = v.z[j], 0.0
        entry, stop = np.uint64(lower.start[j]), np.uint64(lower.start[j + np.uint32(1)])
        while entry < stop:
            i, value = lower.indices[entry], lower.value[entry]
            below += value * v.z[i]
            w[i] += value * z
            entry += np.uint64(1)
        own = system.diagonal[j] * z + below
        zm += z * (own + below)
        v.m[j], w[j] = w[j] + own, 0.0
    v.sums[task, PQ] = zm


@inline
def _fetch_ahead(phase: int, is_fused: bool, task: int, system: System, v: _Space) -> None:
    """Ask for what another core holds, so that it arrives while the task works."""
    border = system.bounds[system.blocks]
    fetch_to_write(v.sums[task, :1])
    if task >= system.blocks:
        if phase == _FORWARD and not system.joined:
            fetch_to_write(v.z[system.bounds[task] : system.bounds[task + 1]])
    elif phase >= _PRODUCT:
        fetch_to_read(v.z[border:])
        prepare(v.of_product, task)
        if task == v.of_product.middle - 1 and is_fused:  # it tends to be last, and so to lead
            fetch_other_chain(v.of_product)
    else:
        if system.joined:
            prepare(v.of_forward, task)
        if task == v.of_forward.middle - 1:  # it tends to end the phase, long after the coupling
            fetch_to_read(v.r[border:] if system.joined else v.z[border:])
            if system.joined:
                fetch_to_write(v.z[border:])


@inline
def _step(
    phase: int, is_fused: bool, task: int, worker: int, state: Any, system: System, v: _Space
) -> None:
    begin, end, border = system.bounds[task], system.bounds[task + 1], system.bounds[system.blocks]
    w, is_block = v.scratch[worker], task < system.blocks
    owed = w[border : v.z.size]
    if v.scratch.shape[0] > 1:  # one worker has nobody to wait for
        _fetch_ahead(phase, is_fused, task, system, v)
    if phase == _FORWARD:
        _update(task, state.alpha, state.beta, system, v)
    elif phase == _COUPLING:
        add_sum(v.of_forward, owed.size, begin - border, w[begin:end])
    last_solve = _FORWARD if not system.joined else _PRODUCT if is_block else _COUPLING
    if phase == (_FORWARD if is_block else last_solve):
        _forward(task, system, v, w)
        if system.joined and is_block:
            contribute(v.of_forward, task, worker, state.round, owed)
    if phase == last_solve:
        _backward(task, system, v)
    if phase >= _PRODUCT:
        _product(task, system, v, w)
        if is_block:
            contribute(v.of_product, task, worker, state.round, owed)


def _run_task(
    phase: int,
    task: int,
    worker: int,
    states: Any,
    system: System,
    v: _Space,
    rhs: Floats,
    solution: Floats,
    loop_start: int,
) -> None:
    if phase == _LOAD:  # as a direction, so that a whole step along it gives the first residual
        for i in range(system.bounds[task], system.bounds[task + 1]):
            v.r[i], v.z[i] = rhs[system.order[i]], solution[system.order[i]]
            v.u[i] = v.p[i] = v.q[i] = 0.0
    elif phase == _STORE:
        for i in range(system.bounds[task], system.bounds[task + 1]):
            solution[system.order[i]] = v.u[i]
    else:
        is_fused = phase >= _LEAD
        for turn in range(2 if is_fused else 1):
            step = (_PRODUCT if turn else _FORWARD) if is_fused else phase
            _step(step, is_fused, task, worker, states[0], system, v)


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    state, system, sums = arguments[0][0], arguments[1], arguments[2].sums
    if phase == _BOTH or phase == (_COUPLING if system.joined else _FORWARD):
        if not set_direction(state, sums):
            return _STORE
        if phase != _BOTH:
            return _PRODUCT
    if phase == _FIRST_PRODUCT:
        state.round, state.alpha = state.round + 1, 1.0
        return arguments[-1]
    if phase in (_PRODUCT, _BOTH):
        state.round += 1
        zq = 0.0
        for task in range(sums.shape[0]):
            zq += sums[task, _ZQ]
        if not set_step(state, sums, state.beta * (2 * zq + state.beta * state.pq)):
            return _STORE
        return FINISHED if state.iterations >= state.pause_at else arguments[-1]
    return FINISHED if phase == _STORE else phase + 1


_ITERATE = TeamKernel(_run_task, _conclude)
