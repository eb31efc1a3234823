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
Where that wait would be long, a `Division` gives each block's task a piece of the coupling rows.
"""

from typing import Any, NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ...runtime.clock import Clock
from ...runtime.jit.compiler import inline, subroutine
from ...runtime.threads.schedule import WORDS_PER_LINE
from ...runtime.threads.team_kernel import FINISHED, TeamKernel
from ...runtime.threads.workers import Workers
from ...sparse.loops import fetch_to_read, fetch_to_write, long_dot, multiply_both_ways
from ..pcg import PQ, RR, RZ, CompiledSolve, ConjugateGradients, set_direction, set_step
from ..protocol import Accuracy
from .border_sum import BorderSum, add_sum, contribute, fetch_shares, prepare
from .bordered import System, TaskPlan
from .division import Division

FORWARD, COUPLING, PRODUCT, _LOAD, _FIRST_PRODUCT, _STORE = range(6)
_ZQ = PQ + 1
_OF_PIECE = _ZQ + 1  # where a piece's sums begin, after those of its task's block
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
    division: Division


class _Rows(NamedTuple):
    """A block, or some pieces of the coupling rows: the system's tasks from `first` to `stop`."""

    first: int
    stop: int
    begin: int
    end: int
    sums: Floats


class BorderedCG(ConjugateGradients):
    """The system's values may change between solves."""

    def __init__(self, system: System, plan: TaskPlan, workers: Workers, clock: Clock) -> None:
        size, blocks = len(system.order), system.blocks
        border = blocks, plan.middle, size - int(system.bounds[blocks]), workers.count
        self._system, division = system, Division.of(plan, workers.count)
        self._space = _Space(
            **{name: np.zeros(size + _WORDS_IN_A_PAGE)[:size] for name in "urzmpq"},
            scratch=np.zeros((workers.count, size + WORDS_PER_LINE)),
            sums=np.zeros((blocks + 1, WORDS_PER_LINE)),
            of_product=BorderSum.empty(*border),
            of_forward=BorderSum.empty(*border),
            division=division,
        )
        solves = division.phase(plan, "triangular solves")
        product, copy = (solves._replace(label=label) for label in ("products", "vector work"))
        lead = blocks if blocks in solves.tasks else None
        phases = [solves, solves._replace(lead=lead), product, copy, product, copy]
        job = workers.job(ITERATE, phases, steady=True)
        loop_phase = FORWARD if system.joined else COUPLING
        super().__init__(job, size + 2 * len(system.lower.value), clock, loop_phase)

    def solve(self, rhs: Floats, guess: Floats | None, accuracy: Accuracy, limit: int) -> Floats:
        rhs, solution = np.ascontiguousarray(rhs, float), np.zeros(len(rhs))
        guess = np.zeros(0) if guess is None else np.array(guess, float)
        self._iterate((self._system, self._space, rhs, guess, solution), _LOAD, accuracy, limit)
        return solution

    def compiled(
        self, factorise: int, shifts: Floats, rhs: Floats, solution: Floats, limit: int
    ) -> CompiledSolve:
        arguments = self._system, self._space, rhs, np.zeros(0), solution
        iterate = self._job.bind(self._states, *arguments)
        phases = _LOAD, self._loop_phase
        return CompiledSolve(self._states, shifts, factorise, iterate, *phases, limit, self._burst)


@inline
def _dot(rows: _Rows, system: System, first: Floats, second: Floats) -> float:
    """Piece by piece, as `_conclude` adds them when they are split."""
    total = 0.0
    for piece in range(rows.first, rows.stop):
        begin = system.bounds[piece]
        total += long_dot(first[begin:], second[begin:], np.int64(system.ends[piece] - begin))
    return total


@inline
def _update_solution(rows: _Rows, state: Any, v: _Space, z: Floats) -> None:
    alpha, beta = state.alpha, state.beta
    for i in range(rows.begin, rows.end):
        v.p[i] = p = z[i] + beta * v.p[i]
        v.u[i] += alpha * p


@inline
def _update_residual(rows: _Rows, state: Any, system: System, v: _Space) -> None:
    alpha, beta = state.alpha, state.beta
    for i in range(rows.begin, rows.end):
        v.q[i] = q = v.m[i] + beta * v.q[i]
        v.r[i] -= alpha * q
    rows.sums[RR] = _dot(rows, system, v.r, v.r)


@inline
def _row_and_column(place: Any) -> tuple[Any, Any]:
    return place >> np.uint64(32), np.uint32(place)


@inline
def _forward(rows: _Rows, system: System, v: _Space, w: Floats) -> None:
    """Leaves in w what the rows subtract from the coupling rows."""
    factor = system.factor
    for i in range(rows.begin, rows.end):
        w[i] += v.r[i]
    for entry in range(factor.start[rows.first], factor.start[rows.stop]):
        row, column = _row_and_column(factor.place[entry])
        w[row] -= factor.value[entry] * w[column]
    for i in range(rows.begin, rows.end):
        v.z[i] = w[i] * factor.inverse_pivot[i]
    rows.sums[RZ] = _dot(rows, system, w, v.z)
    for i in range(rows.begin, rows.end):
        w[i] = 0.0


@inline
def _backward(rows: _Rows, system: System, v: _Space) -> None:
    factor, z = system.factor, v.z
    entry, first = np.uint64(factor.start[rows.stop]), np.uint64(factor.start[rows.first])
    while entry > first:
        entry -= np.uint64(1)
        row, column = _row_and_column(factor.place[entry])
        z[column] -= factor.value[entry] * z[row]
    rows.sums[_ZQ] = _dot(rows, system, z, v.q)


@inline
def _product(rows: _Rows, system: System, v: _Space, w: Floats) -> None:
    """Leaves in w a block's share of the coupling rows."""
    lower, total = system.lower, 0.0
    for piece in range(rows.first, rows.stop):
        zm = 0.0
        for j in range(system.bounds[piece], system.ends[piece]):
            z, first, stop = v.z[j], lower.start[j], lower.start[j + np.uint32(1)]
            below = multiply_both_ways(lower, first, stop, z, v.z, w)
            own = system.diagonal[j] * z + below
            zm += z * (own + below)
            v.m[j], w[j] = w[j] + own, 0.0
        total += zm
    rows.sums[PQ] = total


@inline
def _fetch_ahead(phase: int, rows: _Rows, system: System, v: _Space) -> None:
    """Ask for what another core holds, so that it arrives while the task works."""
    border, begin, end = system.bounds[system.blocks], rows.begin, rows.end
    fetch_to_write(rows.sums[:1])
    if rows.first >= system.blocks:
        if phase == FORWARD or (phase == COUPLING and not system.joined):
            fetch_shares(v.of_product, begin - border, end - begin)
        elif phase == COUPLING:
            fetch_shares(v.of_forward, begin - border, end - begin)
        if phase == COUPLING:
            fetch_to_write(v.z[begin:end])
    elif phase == FORWARD:
        prepare(v.of_forward, rows.first)
    elif phase != COUPLING:
        fetch_to_read(v.z[border:])
        prepare(v.of_product, rows.first)
        if rows.first == v.division.helped:
            fetch_to_read(v.z[begin:end])
            fetch_to_write(v.m[begin:end])
    elif rows.first == v.division.helped:
        fetch_to_read(v.m[begin:end])
        fetch_to_write(v.z[begin:end])


@inline
def _step(phase: int, rows: _Rows, worker: int, state: Any, system: System, v: _Space) -> None:
    begin, end, border = rows.begin, rows.end, system.bounds[system.blocks]
    w, is_block = v.scratch[worker], rows.first < system.blocks
    owed, is_joined_block = w[border : v.z.size], is_block and system.joined != 0
    if phase == (FORWARD if system.joined else COUPLING):
        if not is_block and state.alpha != 0:  # a solve from zero begins with no product
            add_sum(v.of_product, worker, begin - border, v.m[begin:end])
        _update_residual(rows, state, system, v)
    if phase == COUPLING:
        _update_solution(rows, state, v, v.m if is_joined_block else v.z)
        if system.joined and not is_block:
            add_sum(v.of_forward, worker, begin - border, w[begin:end])
    if phase == (FORWARD if is_joined_block else COUPLING):
        if is_joined_block:  # m is spent, and keeps the earlier z for p
            for i in range(begin, end):
                v.m[i] = v.z[i]
        _forward(rows, system, v, w)
        if is_joined_block:
            contribute(v.of_forward, rows.first, worker, state.round, owed)
    if phase == (PRODUCT if is_joined_block else COUPLING):
        _backward(rows, system, v)
    if phase >= PRODUCT:
        _product(rows, system, v, w)
        if is_block:
            contribute(v.of_product, rows.first, worker, state.round, owed)


@inline
def _rows_of(phase: int, task: int, turn: int, system: System, v: _Space) -> _Rows:
    """A task takes at most two turns. Rows that are not there have `first == stop`."""
    blocks, count, helped = system.blocks, system.ends.size, v.division.helped
    first, stop, sums = task, count if task == blocks else task + 1, v.sums[task]
    if turn and v.division.is_split and blocks + task < count:
        first, stop, sums = blocks + task, blocks + task + 1, sums[_OF_PIECE:]
    elif turn and phase == COUPLING and task == blocks and helped >= 0:
        first, stop, sums = helped, helped + 1, v.sums[helped]
    elif turn or (phase == COUPLING and task == helped):
        first = stop
    return _Rows(first, stop, system.bounds[first], system.ends[stop - 1], sums)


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
    for turn in range(2 * (v.scratch.shape[0] > 1)):  # one worker has nobody to wait for
        rows = _rows_of(phase, task, turn, system, v)
        if rows.first < rows.stop:
            _fetch_ahead(phase, rows, system, v)
    for turn in range(2):
        rows = _rows_of(phase, task, turn, system, v)
        if rows.first == rows.stop:
            continue
        if phase == _LOAD:  # as a direction, so that a whole step along it gives the first residual
            for i in range(rows.begin, rows.end):
                v.r[i] = rhs[system.order[i]]
                v.z[i] = guess[system.order[i]] if guess.size else 0.0
                v.u[i] = v.p[i] = v.q[i] = v.m[i] = 0.0
        elif phase == _STORE:
            for i in range(rows.begin, rows.end):
                solution[system.order[i]] = v.u[i]
        else:
            _step(phase, rows, worker, states[0], system, v)


@subroutine
def _conclude(phase: int, arguments: Any) -> int:
    states, system, v, _, guess, _ = arguments
    state, first = states[0], FORWARD if system.joined else COUPLING
    if phase == _LOAD:
        return _FIRST_PRODUCT if guess.size else first
    if phase == _FIRST_PRODUCT:
        state.round, state.alpha = state.round + 1, 1.0
        return first
    if phase == PRODUCT:
        state.round += 1
        for kind in range(_OF_PIECE * v.division.is_split):
            v.sums[-1, kind] = 0.0
            for piece in range(system.ends.size - system.blocks):
                v.sums[-1, kind] += v.sums[piece, _OF_PIECE + kind]
        zq = 0.0
        for task in range(v.sums.shape[0]):
            zq += v.sums[task, _ZQ]
        goes_on = set_direction(state, v.sums)
        if not (goes_on and set_step(state, v.sums, state.beta * (2 * zq + state.beta * state.pq))):
            return _STORE
        return FINISHED if state.total >= state.pause_at else first
    return FINISHED if phase == _STORE else phase + 1


ITERATE = TeamKernel(_run_task, _conclude)
