"""The workers of one solve, and the jobs that they share."""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

from ..jit.packing import Packed
from .board import new_board
from .helpers import Helpers, most_threads
from .pinning import blas_pinned
from .schedule import Phase, Schedule, build_schedule
from .team import Ticket, run_job
from .team_kernel import TeamKernel

_helped: ContextVar[list["Workers"] | None] = ContextVar("helped", default=None)


def usable_cores() -> int:
    """The cores that affinity, container quotas and numba's own setting leave to this process."""
    from joblib import cpu_count

    return min(cpu_count(), most_threads())


@contextlib.contextmanager
def threads_borrowed() -> Iterator[None]:
    """The span of a solve. Inside it jobs get helpers, and BLAS keeps to one thread."""
    token = _helped.set([])
    try:
        with blas_pinned():
            yield
    finally:
        _dismiss_helpers()
        _helped.reset(token)


def _dismiss_helpers() -> None:
    helped = _helped.get()
    while helped:
        helped.pop().dismiss()


class Job:
    """A kernel with its tasks shared out. Call it with the kernel's arguments.

    A `steady` job holds on to its arguments, and so need not pack those that stay the same.
    """

    def __init__(
        self, kernel: TeamKernel, phases: Sequence[Phase], workers: "Workers", steady: bool
    ) -> None:
        self.kernel, self.phases = kernel, phases
        self.schedule: Schedule = build_schedule(phases, workers.count, workers.profiling)
        self.arguments, self._ticket = Packed(), Packed()
        self._workers, self._is_steady = workers, steady
        self._is_shared = workers.count > 1 and any(len(phase.tasks) > 1 for phase in phases)

    def bind(self, *arguments: Any) -> int:
        """A ticket, with which `run_job` runs on these arguments until others are bound."""
        if self._is_shared and not self._workers.helpers:
            self._workers.summon()
        if self.arguments.pack(arguments):
            entry = self.kernel.entry_for(self.arguments).address
            ticket = Ticket(self._workers.board, self.schedule, entry, self.arguments.address)
            self._ticket.pack(ticket)
        return self._ticket.address

    def __call__(self, *arguments: Any, first_phase: int = 0) -> None:
        run_job(self.bind(*arguments), first_phase)
        if not self._is_steady:
            self.arguments.forget()


class Workers:
    """Makes the jobs of one solve. With `profiling`, `jobs` keeps each, with its task times."""

    def __init__(self, count: int = 1, profiling: bool = False) -> None:
        self.count = count
        self.profiling = profiling
        self.jobs: list[Job] = []
        self.board = new_board(count)
        self.helpers: Helpers | None = None
        self._even_jobs: dict[tuple[TeamKernel, int], Job] = {}

    def summon(self) -> None:
        """Outside a solve, the caller's thread runs every worker's tasks."""
        if (helped := _helped.get()) is not None:
            _dismiss_helpers()  # those of an earlier attempt
            helped.append(self)
            self.helpers = Helpers(self.board)

    def dismiss(self) -> None:
        if helpers := self.helpers:
            self.helpers = None
            helpers.dismiss()

    def even_job(self, kernel: TeamKernel, label: str, tasks: int) -> Job:
        """One phase of like tasks. It is made once, however often it is asked for."""
        if (kernel, tasks) not in self._even_jobs:
            phase = Phase(label, range(tasks), [1.0] * tasks)
            self._even_jobs[kernel, tasks] = self.job(kernel, [phase])
        return self._even_jobs[kernel, tasks]

    def job(self, kernel: TeamKernel, phases: Sequence[Phase], steady: bool = False) -> Job:
        job = Job(kernel, phases, self, steady)
        if self.profiling:
            self.jobs.append(job)
        return job
