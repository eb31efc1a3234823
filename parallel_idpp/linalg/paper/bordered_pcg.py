"""PCG for a matrix of independent blocks, bordered by coupling rows: the paper's Section 4.

    forward    q = m + beta q,  r -= alpha q,  z = D^-1 L^-1 r    every block at once
    coupling   forward and backward in the coupling block
               p = z + beta p,  u += alpha p                      with the earlier z
    product    z = L'^-1 z,  m = M z                              every block at once

With separate factors every task is solved as the coupling block is, and no forward phase runs.

A block never reads another's rows. What it owes the coupling rows goes through a `BorderSum`, and
reaches them only in the next phase. So p'q is taken as z'm + 2 beta z'q + beta^2 p'q, from the
previous p and q, and one serial step after the product sets both beta and alpha.

A block's product then waits only for the coupling rows' z, so it overlaps the phase that makes
that. The blocks fill the wait with their own solves or, if those must come first, with p and u.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...runtime.threads.team_kernel import FINISHED, TeamKernel
from ...runtime.threads.workers import Workers
from ...sparse.loops import dot, fetch_to_read, fetch_to_write, multiply_both_ways
from ..pcg import PQ, RR, RZ, CompiledSolve, ConjugateGradients, set_direction, set_step
from ..protocol import Accuracy
from .border_sum import BorderSum, add_sum, contribute, prepare
from .bordered import System, TaskPlan

_FORWARD, _COUPLING, _PRODUCT, _LOAD, _FIRST_PRODUCT, _STORE = range(6)
_ZQ = PQ + 1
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
        lead = blocks if len(plan.tasks) == blocks + 1 else None
        product, copy = plan.phase("products"), plan.phase("vector work")
        solves = plan.phase("triangular solves")
        phases = [solves, solves._replace(lead=lead), product, copy, product, copy]
        job = workers.job(_ITERATE, phases, steady=True)
        loop_phase = _FORWARD if system.joined else _COUPLING
        super().__init__(job, size + 2 * len(system.lower.value), clock, loop_phase)

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy, limit: int) -> Floats:
        rhs, solution = np.ascontiguousarray(rhs, float), np.zeros(len(rhs))
        guess = np.zeros(0) if guess is None else np.array(guess, float)
        self._iterate((self._system, self._space, rhs, guess, solution), _LOAD, accuracy, limit)
        return solution

    def compiled(self, factorise: int, rhs: Floats, solution: Floats, limit: int) -> CompiledSolve:
        arguments = self._system, self._space, rhs, np.zeros(0), solution
        iterate = self._job.bind(self._states, *arguments)
        phases = _LOAD, self._loop_phase
        return CompiledSolve(self._states, factorise, iterate, *phases, limit, self._burst)


@inline
def _update_solution(task: int, state: Any, system: System, v: _Space, z: Floats) -> None:
    alpha, beta = state.alpha, state.beta
    for i in range(system.bounds[task], system.ends[task]):
        v.p[i] = p = z[i] + beta * v.p[i]
        v.u[i] += alpha * p


@inline
def _update_residual(task: int, state: Any, system: System, v: _Space) -> None:
    begin, end, alpha, beta = system.bounds[task], system.ends[task], state.alpha, state.beta
    if task >= system.blocks and alpha != 0:  # a solve from zero begins with no product
        border = system.bounds[system.blocks]
        add_sum(v.of_product, v.m.size - border, begin - border, v.m[begin:end])
    for i in range(begin, end):
        v.q[i] = q = v.m[i] + beta * v.q[i]
        v.r[i] -= alpha * q
    v.sums[task, RR] = dot(v.r[begin:], v.r[begin:], end - begin)


@inline
def _forward(task: int, system: System, v: _Space, w: Floats) -> None:
    """Leaves in w what the task subtracts from the coupling rows."""
    begin, end, factor = system.bounds[task], system.ends[task], system.factor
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
    v.sums[task, _ZQ] = dot(z[begin:], v.q[begin:], system.ends[task] - begin)


@inline
def _product(task: int, system: System, v: _Space, w: Floats) -> None:
    """Leaves in w the task's share of the coupling rows."""
    lower, zm = system.lower, 0.0
    for j in range(system.bounds[task], system.ends[task]):
        z, first, stop = v.z[j], lower.start[j], lower.start[j + np.uint32(1)]
        below = multiply_both_ways(lower, first, stop, z, v.z, w)
        own = system.diagonal[j] * z + below
        zm += z * (own + below)
        v.m[j], w[j] = w[j] + own, 0.0
    v.sums[task, PQ] = zm


@inline
def _fetch_ahead(phase: int, task: int, system: System, v: _Space) -> None:
    """Ask for what another core holds, so that it arrives while the task works."""
    border = system.bounds[system.blocks]
    fetch_to_write(v.sums[task, :1])
    if task >= system.blocks:
        if phase == _COUPLING:
            fetch_to_write(v.z[system.bounds[task] : system.ends[task]])
    elif phase == _FORWARD:
        prepare(v.of_forward, task)
    elif phase != _COUPLING:
        fetch_to_read(v.z[border:])
        prepare(v.of_product, task)


@inline
def _step(phase: int, task: int, worker: int, state: Any, system: System, v: _Space) -> None:
    begin, end, border = system.bounds[task], system.ends[task], system.bounds[system.blocks]
    w, is_block = v.scratch[worker], task < system.blocks
    owed, is_joined_block = w[border : v.z.size], is_block and system.joined != 0
    if v.scratch.shape[0] > 1:  # one worker has nobody to wait for
        _fetch_ahead(phase, task, system, v)
    if phase == (_FORWARD if system.joined else _COUPLING):
        _update_residual(task, state, system, v)
    if phase == _COUPLING:
        _update_solution(task, state, system, v, v.m if is_joined_block else v.z)
        if system.joined and not is_block:
            add_sum(v.of_forward, owed.size, begin - border, w[begin:end])
    if phase == (_FORWARD if is_joined_block else _COUPLING):
        if is_joined_block:  # m is spent, and keeps the earlier z for p
            for i in range(begin, end):
                v.m[i] = v.z[i]
        _forward(task, system, v, w)
        if is_joined_block:
            contribute(v.of_forward, task, worker, state.round, owed)
    if phase == (_PRODUCT if is_joined_block else _COUPLING):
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
    guess: Floats,
    solution: Floats,
) -> None:
    if phase == _LOAD:  # as a direction, so that a whole step along it gives the first residual
        for i in range(system.bounds[task], system.ends[task]):
            v.r[i] = rhs[system.order[i]]
            v.z[i] = guess[system.order[i]] if guess.size else 0.0
            v.u[i] = v.p[i] = v.q[i] = v.m[i] = 0.0
    elif phase == _STORE:
        for i in range(system.bounds[task], system.ends[task]):
            solution[system.order[i]] = v.u[i]
    else:
        _step(phase, task, worker, states[0], system, v)


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    states, system, v, _, guess, _ = arguments
    state, first = states[0], _FORWARD if system.joined else _COUPLING
    if phase == _LOAD:
        return _FIRST_PRODUCT if guess.size else first
    if phase == _FIRST_PRODUCT:
        state.round, state.alpha = state.round + 1, 1.0
        return first
    if phase == _PRODUCT:
        state.round += 1
        zq = 0.0
        for task in range(v.sums.shape[0]):
            zq += v.sums[task, _ZQ]
        goes_on = set_direction(state, v.sums)
        if not (goes_on and set_step(state, v.sums, state.beta * (2 * zq + state.beta * state.pq))):
            return _STORE
        return FINISHED if state.total >= state.pause_at else first
    return FINISHED if phase == _STORE else phase + 1


_ITERATE = TeamKernel(_run_task, _conclude)
