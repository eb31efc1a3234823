"""The workers of one solve, and the jobs that they share."""

import contextlib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

from ..clock import now
from .board import new_board
from .helpers import Helpers, most_threads
from .pinning import blas_pinned
from .schedule import Phase, Schedule, build_schedule
from .team import TeamKernel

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

    A `steady` job is promised the same types in every call, which saves working them out again.
    """

    def __init__(
        self, kernel: TeamKernel, phases: Sequence[Phase], workers: "Workers", steady: bool
    ) -> None:
        self.phases = phases
        self.schedule: Schedule = build_schedule(phases, workers.count, workers.profiling)
        self.calls, self.seconds = 0, 0.0
        self._run, self._workers, self._can_settle = kernel.run, workers, steady
        self._is_shared = workers.count > 1 and any(len(phase.tasks) > 1 for phase in phases)

    def __call__(self, *arguments: Any, first_phase: int = 0) -> None:
        workers = self._workers
        if self._is_shared and not workers.helpers:
            workers.summon()
        began = now() if workers.profiling else 0.0
        self._run(first_phase, workers.board, self.schedule, arguments)
        if self._can_settle:
            self._can_settle = False
            if len(self._run.overloads) == 1:
                (compiled,) = self._run.overloads.values()
                self._run = compiled.entry_point
        if workers.profiling:
            self.calls, self.seconds = self.calls + 1, self.seconds + now() - began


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
