"""The workers of one solve, and the jobs that they share."""

import contextlib
import itertools
import math
import operator
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from ..cgroups import core_quota
from ..clock import on_this_time
from ..jit.packing import Packed
from .board import new_board
from .helpers import Helpers, most_threads
from .pinning import blas_pinned, pin_this_thread
from .schedule import Phase, Schedule, build_schedule
from .team import Ticket, run_job
from .team_kernel import TeamKernel

T = TypeVar("T")
R = TypeVar("R")
_LINES_IN_A_CHUNK = 10_000
_FEWEST_ENTRIES_TO_SHARE = 100_000
_MOST_TASKS_IN_A_PHASE = 48  # usually; further workers would only spin
_helped: ContextVar[list["Workers"] | None] = ContextVar("helped", default=None)


def usable_cores() -> int:
    """The cores that affinity, cgroups and numba's own setting leave to this process."""
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError, AttributeError):
            distributed.get_worker()
            return 1  # Dask has counted this task as one of the worker's threads
    try:
        from joblib import cpu_count
    except RuntimeError:  # it cannot be imported once the main thread has ended
        return most_threads()
    return math.ceil(min(cpu_count(), core_quota(), most_threads()))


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
        self._workers, self.is_steady = workers, steady
        self._is_shared = workers.count > 1 and any(len(phase.tasks) > 1 for phase in phases)

    def bind(self, *arguments: Any) -> int:
        """A ticket, with which `run_job` runs on these arguments until others are bound."""
        if self._is_shared:
            self._workers.summon()
        if self.arguments.pack(arguments):
            entry = self.kernel.entry_for(self.arguments).address
            ticket = Ticket(self._workers.board, self.schedule, entry, self.arguments.address)
            self._ticket.pack(ticket)
        return self._ticket.address

    def __call__(self, *arguments: Any, first_phase: int = 0) -> None:
        run_job(self.bind(*arguments), first_phase)
        if not self.is_steady:
            self.arguments.forget()


class Workers:
    """Makes the jobs of one solve. With `profiling`, `jobs` keeps each, with its task times."""

    def __init__(self, count: int = 1, profiling: bool = False) -> None:
        self.count = count
        self.profiling = profiling
        self.jobs: list[Job] = []
        self.maps: list[tuple[str, float, list[float]]] = []  # a label, the span and each task
        self.board = new_board(count)
        self.helpers: Helpers | None = None
        self._even_jobs: dict[tuple[TeamKernel, int], Job] = {}

    @classmethod
    def chosen(cls, count: int | None, work: float = math.inf) -> "Workers":
        """As many as were asked for, or else as many of the usable cores as have work.

        `work` is 1 for the least that two workers do faster than one.
        """
        if not count:
            count = 1 if work < 1 else int(min(usable_cores(), 2 * work, _MOST_TASKS_IN_A_PHASE))
        return cls(int(count))

    @property
    def threads(self) -> int:
        """How many of them can run. The rest only have tasks, which those take."""
        return min(self.count, most_threads())

    def summon(self) -> None:
        """Outside a solve, the caller's thread runs every worker's tasks."""
        if self.count > 1 and not self.helpers and (helped := _helped.get()) is not None:
            _dismiss_helpers()  # those of an earlier attempt
            helped.append(self)
            self.helpers = Helpers(self.board)

    def dismiss(self) -> None:
        if helpers := self.helpers:
            self.helpers = None
            helpers.dismiss()

    def map(self, label: str, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """For long tasks that need Python to allocate, but spend their time in kernels."""
        results: dict[int, R] = {}
        errors: list[BaseException] = []
        seconds, waiting, lock = [0.0] * len(items), iter(range(len(items))), threading.Lock()

        def claim() -> int | None:
            with lock:
                return None if errors else next(waiting, None)

        def take_tasks() -> None:
            try:
                while (number := claim()) is not None:
                    began = time.perf_counter()
                    results[number] = function(items[number])
                    seconds[number] = time.perf_counter() - began
            except BaseException as error:
                errors.append(error)

        def assist() -> None:
            pin_this_thread()
            take_tasks()

        threads, began = [], time.perf_counter()
        if (others := min(self.threads, len(items)) - 1) > 0:
            self.dismiss()  # they would spin on the cores that these need
        with contextlib.suppress(RuntimeError):  # no more threads, as when Python is closing
            for _ in range(others):
                thread = threading.Thread(target=copy_context().run, args=(on_this_time(assist),))
                thread.start()
                threads.append(thread)
        take_tasks()
        for thread in threads:
            thread.join()
        if errors:
            raise errors[0]
        if self.profiling and items:
            self.maps.append((label, time.perf_counter() - began, seconds))
        return [results[number] for number in range(len(items))]

    def together(self, label: str, *functions: Callable[[], Any]) -> list[Any]:
        """Unlike tasks that need nothing from each other. Name the longest first."""
        return self.map(label, operator.call, functions)

    def in_chunks(self, label: str, function: Callable[..., R], lines: int, *rest: Any) -> list[R]:
        """Call `function(begin, end, *rest)` on ranges of some rows or columns."""
        ends = [*range(0, max(lines - _LINES_IN_A_CHUNK // 2, 1), _LINES_IN_A_CHUNK), lines]
        return self.map(label, lambda span: function(*span, *rest), [*itertools.pairwise(ends)])

    def for_set_up(self, entries: int) -> "Workers":
        """These, unless the matrix is so small that threads would take longer to start."""
        return self if entries >= _FEWEST_ENTRIES_TO_SHARE else Workers()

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
