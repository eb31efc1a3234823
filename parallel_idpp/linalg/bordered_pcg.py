"""PCG for a matrix of independent blocks, bordered by coupling rows: the paper's Section 4.

    forward    u += alpha p,  r -= alpha q,  z = D^-1 L^-1 r    every block at once
    coupling   the same, and backward, for the coupling block   only if the factor joins them
    backward   z = L'^-1 z                                      likewise; or else part of forward
    product    p = z + beta p,  q = M z + beta q                every block at once

A block never reads another's rows. What it owes the coupling rows goes through a `BorderSum`, and
reaches their q only in the next forward phase. So p'q is taken in the equal form
z'M z + 2 beta z'q + beta^2 p'q, from the previous p and q.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..runtime.clock import Clock
from ..runtime.compiler import inline, subroutine
from ..runtime.schedule import WORDS_PER_LINE
from ..runtime.team import FINISHED, TeamKernel
from ..runtime.workers import Workers
from .border_sum import BorderSum, add_sum, contribute, prepare
from .bordered import Sweeps, System, TaskPlan
from .loops import dot, fetch_to_read, fetch_to_write
from .pcg import PQ, RR, RZ, ConjugateGradients, set_direction, set_step
from .protocol import Accuracy

_FORWARD, _COUPLING, _BACKWARD, _PRODUCT, _LOAD, _STORE = range(6)
_WORDS_IN_A_PAGE = 512  # kept spare after a vector, because a core prefetches as far as a page


class _Space(NamedTuple):
    u: Floats
    r: Floats
    z: Floats
    p: Floats
    q: Floats
    scratch: Floats  # [worker, row]: zero between tasks
    sums: Floats  # [task, RR | RZ | PQ]
    of_product: BorderSum
    of_forward: BorderSum


class BorderedCG(ConjugateGradients):
    """The system's values may change between solves."""

    def __init__(self, system: System, plan: TaskPlan, workers: Workers, clock: Clock) -> None:
        size, blocks = len(system.order), system.blocks
        border = blocks, plan.middle, size - int(system.bounds[blocks]), workers.count
        self._system = system
        self._space = _Space(
            **{name: np.zeros(size + _WORDS_IN_A_PAGE)[:size] for name in "urzpq"},
            scratch=np.zeros((workers.count, size + WORDS_PER_LINE)),
            sums=np.zeros((len(plan.tasks), WORDS_PER_LINE)),
            of_product=BorderSum.empty(*border),
            of_forward=BorderSum.empty(*border),
        )
        stages, copy = plan.stages("triangular solves"), plan.phase("vector work")
        solves = [plan.phase("triangular solves"), stages[-1], stages[0]]
        job = workers.job(_ITERATE, [*solves, plan.phase("products"), copy, copy])
        super().__init__(job, size + 2 * len(system.lower.value), clock)

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy, limit: int) -> Floats:
        solution = np.zeros(len(rhs)) if guess is None else guess.copy()
        self._iterate((self._system, self._space, rhs, solution), _LOAD, accuracy, limit)
        return solution


@inline
def _update(task: int, alpha: float, system: System, v: _Space) -> None:
    begin, end = system.bounds[task], system.bounds[task + 1]
    if task >= system.blocks:
        border = system.bounds[system.blocks]
        add_sum(v.of_product, v.q.size - border, begin - border, v.q[begin:end])
    for i in range(begin, end):
        v.u[i] += alpha * v.p[i]
        v.r[i] -= alpha * v.q[i]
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
def _backward(task: int, factor: Sweeps, z: Floats) -> None:
    entry, first = np.uint64(factor.start[task + 1]), np.uint64(factor.start[task])
    while entry > first:
        entry -= np.uint64(1)
        z[factor.column[entry]] -= factor.value[entry] * z[factor.row[entry]]


@inline
def _product(task: int, beta: float, system: System, v: _Space, w: Floats) -> None:
    """Each entry serves both triangles. Leaves in w the task's share of the coupling rows."""
    lower, pq = system.lower, 0.0
    for j in range(system.bounds[task], system.bounds[task + 1]):
        z, below = v.z[j], 0.0
        entry, stop = np.uint64(lower.start[j]), np.uint64(lower.start[j + np.uint32(1)])
        while entry < stop:
            i, value = lower.indices[entry], lower.value[entry]
            below += value * v.z[i]
            w[i] += value * z
            entry += np.uint64(1)
        own, counted_twice = system.diagonal[j] * z, below + beta * v.q[j]
        pq += z * (own + 2 * counted_twice)
        v.q[j], w[j] = w[j] + own + counted_twice, 0.0
        v.p[j] = z + beta * v.p[j]
    v.sums[task, PQ] = pq


@inline
def _fetch_ahead(phase: int, task: int, system: System, v: _Space) -> None:
    """Ask for what another core holds, so that it arrives while the task works."""
    border = system.bounds[system.blocks]
    fetch_to_write(v.sums[task, :1])
    if task >= system.blocks:
        if phase == _FORWARD and not system.joined:
            fetch_to_write(v.z[system.bounds[task] : system.bounds[task + 1]])
    elif phase in (_BACKWARD, _PRODUCT):
        fetch_to_read(v.z[border:])
        if phase == _PRODUCT:
            prepare(v.of_product, task)
    elif phase == _FORWARD:
        if system.joined:
            prepare(v.of_forward, task)
        if task == v.of_forward.middle - 1:  # it tends to end the phase, long after the coupling
            fetch_to_read(v.r[border:] if system.joined else v.z[border:])
            if system.joined:
                fetch_to_write(v.z[border:])


def _run_task(
    phase: int,
    task: int,
    worker: int,
    states: Any,
    system: System,
    v: _Space,
    rhs: Floats,
    solution: Floats,
) -> None:
    state, w = states[0], v.scratch[worker]
    begin, end, border = system.bounds[task], system.bounds[task + 1], system.bounds[system.blocks]
    is_block, owed = task < system.blocks, w[border : rhs.size]
    if v.scratch.shape[0] > 1:  # one worker has nobody to wait for
        _fetch_ahead(phase, task, system, v)
    if phase == _LOAD:  # as a direction, so that a whole step along it gives the first residual
        for i in range(begin, end):
            v.r[i], v.z[i] = rhs[system.order[i]], solution[system.order[i]]
            v.u[i] = v.p[i] = v.q[i] = 0.0
    elif phase == _STORE:
        for i in range(begin, end):
            solution[system.order[i]] = v.u[i]
    elif phase == _PRODUCT:
        _product(task, state.beta, system, v, w)
        if is_block:
            contribute(v.of_product, task, worker, state.round, owed)
    elif phase == _BACKWARD:
        _backward(task, system.factor, v.z)
    else:
        if phase == _FORWARD:
            _update(task, state.alpha, system, v)
        else:
            add_sum(v.of_forward, owed.size, begin - border, w[begin:end])
        if phase == _COUPLING or not system.joined:
            _forward(task, system, v, w)
            _backward(task, system.factor, v.z)
        elif is_block:
            _forward(task, system, v, w)
            contribute(v.of_forward, task, worker, state.round, owed)


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    state, system, sums = arguments[0][0], arguments[1], arguments[2].sums
    if phase == _LOAD:
        return _PRODUCT
    if phase == (_COUPLING if system.joined else _FORWARD):
        if not set_direction(state, sums):
            return _STORE
        return _BACKWARD if system.joined else _PRODUCT
    if phase == _PRODUCT:
        state.round += 1
        if state.rz == 0:  # nothing is solved yet, so this was the guess
            state.alpha = 1.0
        elif not set_step(state, sums, state.beta * state.beta * state.pq):
            return _STORE
        return FINISHED if state.iterations >= state.pause_at else _FORWARD
    return FINISHED if phase == _STORE else phase + 1


_ITERATE = TeamKernel(_run_task, _conclude)
