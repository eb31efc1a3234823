"""The threads of one solve, borrowed from numba and handed back as they were."""

import contextlib
import functools
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
from numba.np.ufunc import parallel as numba_pool
from threadpoolctl import ThreadpoolController

from .clock import now
from .schedule import Phase, Schedule, build_schedule
from .team import TeamKernel


class _ProcessState:
    """What concurrent solves share."""

    def __init__(self, forked: bool) -> None:
        # GNU OpenMP aborts if a forked child uses the pool that its parent started.
        self.pool_is_inherited = forked and numba_pool._is_initialized
        # Numba's workqueue layer aborts if two threads enter the pool at once.
        self.pool_lock = threading.Lock()
        self.blas_lock = threading.Lock()
        self.blas_users = 0
        self.blas_limit: Any = None


def _reset_after_fork() -> None:
    global _state
    _state = _ProcessState(forked=True)


_state = _ProcessState(forked=multiprocessing.parent_process() is not None)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


def usable_cores() -> int:
    """The cores that affinity, container quotas and numba's own setting leave to this process."""
    from joblib import cpu_count

    return min(cpu_count(), numba.config.NUMBA_NUM_THREADS)


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, found only once loaded)

    return ThreadpoolController().select(user_api="blas")


def _on_passing_thread(action: Callable[[], Any]) -> Any:
    """threadpoolctl lets only the thread that set a process-wide limit lift it, while it lives."""
    with ThreadPoolExecutor(1) as executor:
        return executor.submit(action).result()


@contextlib.contextmanager
def blas_pinned() -> Iterator[None]:
    """Hold BLAS to one thread. Where that is process-wide, the last solve out restores it."""
    state, pin = _state, functools.partial(_blas().limit, limits=1)
    with state.blas_lock:
        if state.blas_users == 0:
            state.blas_limit = _on_passing_thread(pin)
        state.blas_users += 1
    try:
        with pin():  # for a BLAS whose limit belongs to each thread
            yield
    finally:
        with state.blas_lock:
            state.blas_users -= 1
            if state.blas_users == 0:
                _on_passing_thread(state.blas_limit.restore_original_limits)


class Job:
    """A kernel with its tasks shared out. Call it with the kernel's arguments."""

    def __init__(self, kernel: TeamKernel, phases: Sequence[Phase], schedule: Schedule) -> None:
        self.kernel = kernel
        self.phases = phases
        self.schedule = schedule
        self.calls, self.seconds = 0, 0.0
        self._threads = min(schedule.cycles.shape[0], numba.config.NUMBA_NUM_THREADS)

    def __call__(self, *arguments: Any, first_phase: int = 0) -> None:
        began = now()
        self._run(first_phase, arguments)
        self.calls, self.seconds = self.calls + 1, self.seconds + now() - began

    def _run(self, first_phase: int, arguments: tuple[Any, ...]) -> None:
        state = _state
        if self._threads == 1 or state.pool_is_inherited or state.pool_lock.locked():
            self.kernel.serial(first_phase, self.schedule, arguments)
            return
        with state.pool_lock:
            callers_threads = numba.get_num_threads()
            try:
                if callers_threads != self._threads:
                    numba.set_num_threads(self._threads)
                self.kernel.threaded(first_phase, self.schedule, arguments)
            finally:
                if callers_threads != self._threads:
                    numba.set_num_threads(callers_threads)


class Workers:
    """Makes the jobs of one solve. With `profiling`, `jobs` keeps each, with its task times."""

    def __init__(self, count: int = 1, profiling: bool = False) -> None:
        self.count = count
        self.profiling = profiling
        self.jobs: list[Job] = []
        self._even_jobs: dict[tuple[TeamKernel, int], Job] = {}

    def even_job(self, kernel: TeamKernel, label: str, tasks: int) -> Job:
        """One phase of like tasks. It is made once, however often it is asked for."""
        if (kernel, tasks) not in self._even_jobs:
            phase = Phase(label, range(tasks), [1.0] * tasks)
            self._even_jobs[kernel, tasks] = self.job(kernel, [phase])
        return self._even_jobs[kernel, tasks]

    def job(self, kernel: TeamKernel, phases: Sequence[Phase]) -> Job:
        job = Job(kernel, phases, build_schedule(phases, self.count, self.profiling))
        if self.profiling:
            self.jobs.append(job)
        return job
