"""Preconditioned conjugate gradients on M u = b: the scalars, and when to stop.

The vector work is a kernel's, which iterates inside one parallel region. Its phase 0 takes the step
u += alpha p and starts on the preconditioner; its tasks leave their parts of r'r, r'z and p'q.
"""

from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from ..runtime.clock import Clock
from ..runtime.jit.compiler import inline
from ..runtime.threads.workers import Job
from .protocol import Accuracy

_ENTRIES_BETWEEN_CHECKS = 100_000_000  # about 0.1 s, after which Python can see a Ctrl-C

RR, RZ, PQ = range(3)  # the columns of a kernel's partial sums


class _State(NamedTuple):
    """A kernel has these as the fields of a record."""

    alpha: float = 0.0
    beta: float = 0.0
    rr: float = 0.0
    rz: float = 0.0
    pq: float = 0.0
    rr_wanted: float = 0.0
    rz_wanted: float = 0.0
    rr_plenty: float = 0.0
    limit: int = 0
    pause_at: int = 0
    round: int = 0
    iterations: int = 0
    converged: int = 0
    stopped: int = 0


_RECORD = np.dtype([(name, np.array(value).dtype) for name, value in _State()._asdict().items()])


class ConjugateGradients:
    """`job` takes the state as its first argument. M has `entries` non-zeros."""

    def __init__(self, job: Job, entries: int, clock: Clock) -> None:
        self._job, self._entries, self._clock = job, entries, clock
        self._records, self._state = np.zeros(1, _RECORD), _State()
        self._burst = 1 + _ENTRIES_BETWEEN_CHECKS // (3 * entries)

    @property
    def iterations(self) -> int:
        """Of the latest solve."""
        return self._state.iterations

    @property
    def converged(self) -> bool:
        return bool(self._state.converged)

    @property
    def stalled(self) -> bool:
        """Whether the latest solve ended far enough from its goal to spoil a step."""
        return not (self.converged or self._state.rr <= 50 * self._state.rr_wanted)

    def work(self, factor_entries: int) -> float:
        """Multiply-adds of the latest solve."""
        return (self.iterations + 1.0) * (2 * factor_entries + self._entries)

    def _iterate(
        self,
        arguments: tuple[Any, ...],
        phase: int,
        accuracy: Accuracy,
        limit: int,
        resume: int = 0,
    ) -> None:
        goals = accuracy.residual**2, accuracy.energy, accuracy.refined**2
        counts = limit, self._burst, self._state.round + 1
        self._records[0] = (0, 0, 0, 0, 0, *goals, *counts, 0, 0, 0)
        while True:
            self._job(self._records, *arguments, first_phase=phase)
            self._state = _State._make(self._records.item(0))
            if self._state.stopped:
                return
            self._clock.check()
            self._records["pause_at"], phase = self.iterations + self._burst, resume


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
    return not state.stopped
