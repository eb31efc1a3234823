"""Preconditioned conjugate gradients on M u = b: the scalars, and when to stop.

The vector work is a kernel's, which iterates without returning to Python. Its loop takes the step
u += alpha p and starts on the preconditioner; its tasks leave their parts of r'r, r'z and p'q.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.clock import Clock
from ..runtime.jit.compiler import inline, kernel
from ..runtime.threads.workers import Job
from .protocol import Accuracy

_ENTRIES_BETWEEN_CHECKS = 100_000_000  # about 0.1 s, after which Python can see a Ctrl-C

RR, RZ, PQ = range(3)  # the columns of a kernel's partial sums
SHIFT, LEAST_SHIFT = range(2)  # of a no-fill factor's diagonal: in use, and asked for


_STATE = np.dtype(
    [("round", np.int64), ("alpha", float), ("beta", float)]  # together, as tasks read only these
    + [(name, float) for name in ("rr", "rz", "pq", "rr_wanted", "rz_wanted", "rr_plenty")]
    + [(name, np.int64) for name in ("limit", "iterations", "converged", "stopped")]
    + [(name, np.int64) for name in ("total", "pause_at")]  # these and the round outlast a solve
)


def most_iterations(rows: int, may_be_weak: bool) -> int:
    return (200 + 2 * rows) * (20 if may_be_weak else 1)


class CompiledSolve(NamedTuple):
    """How compiled code factorises and solves, on arrays that have been bound to two jobs."""

    states: Any
    shifts: Floats
    factorise: int = 0  # a ticket
    iterate: int = 0  # a ticket
    first_phase: int = 0
    loop_phase: int = 0  # where to go on after a pause
    limit: int = 0
    burst: int = 0  # iterations between pauses
    most_shift: float = 0.0  # below which a greater one may cure a breakdown of CG

    @classmethod
    def none(cls) -> "CompiledSolve":
        return cls(np.zeros(1, _STATE), np.zeros(2))


class ConjugateGradients:
    """`job` takes the state as its first argument. M has `entries` non-zeros."""

    def __init__(self, job: Job, entries: int, clock: Clock, loop_phase: int = 0) -> None:
        self._job, self._entries, self._clock, self._loop_phase = job, entries, clock, loop_phase
        self._states = np.zeros(1, _STATE)
        self._state = self._states[0]
        self._burst = 1 + _ENTRIES_BETWEEN_CHECKS // (3 * entries)

    @property
    def iterations(self) -> int:
        """Of the latest solve."""
        return int(self._state["iterations"])

    @property
    def total_iterations(self) -> int:
        return int(self._state["total"])

    @property
    def converged(self) -> bool:
        return bool(self._state["converged"])

    @property
    def stalled(self) -> bool:
        """Whether the latest solve ended far enough from its goal to spoil a step."""
        return not (self.converged or self._state["rr"] <= 50 * self._state["rr_wanted"])

    def work(self, factor_entries: int) -> float:
        """Multiply-adds of the latest solve."""
        return (self.iterations + 1.0) * (2 * factor_entries + self._entries)

    def _iterate(
        self, arguments: tuple[Any, ...], phase: int, accuracy: Accuracy, limit: int
    ) -> None:
        goals = accuracy.residual, accuracy.energy, accuracy.refined
        begin(self._states, *map(float, goals), limit)
        while True:
            self._state["pause_at"] = self.total_iterations + self._burst
            self._job(self._states, *arguments, first_phase=phase)
            if self._state["stopped"]:
                return
            self._clock.check()
            phase = self._loop_phase


@kernel
def begin(states: Any, residual: float, energy: float, refined: float, limit: int) -> None:
    """Get ready for a solve to this `Accuracy`."""
    state = states[0]
    state.alpha = state.beta = state.rr = state.rz = state.pq = 0.0
    state.rr_wanted, state.rz_wanted, state.rr_plenty = residual**2, energy, refined**2
    state.iterations = state.converged = state.stopped = 0
    state.limit, state.round = limit, state.round + 1


@inline
def set_direction(state: Any, sums: Floats) -> bool:
    """Set beta, once the preconditioner has given r'z. Returns whether to go on."""
    rr = rz = 0.0
    for task in range(sums.shape[0]):
        rr += sums[task, RR]
        rz += sums[task, RZ]
    state.beta = rz / state.rz if state.iterations else 0.0
    state.rr, state.rz = rr, rz
    state.converged = rr <= state.rr_plenty or (rr <= state.rr_wanted and rz <= state.rz_wanted)
    state.stopped = state.converged or state.iterations >= state.limit or rz == 0
    return not state.stopped


@inline
def set_step(state: Any, sums: Floats, pq: float) -> bool:
    """Set alpha, from p'q as `pq` plus the tasks' parts. Returns whether to go on."""
    for task in range(sums.shape[0]):
        pq += sums[task, PQ]
    state.stopped = not 0 < pq < np.inf  # rounding has left no direction to improve in
    if not state.stopped:
        state.alpha, state.pq = state.rz / pq, pq
        state.iterations += 1
        state.total += 1
    return not state.stopped
