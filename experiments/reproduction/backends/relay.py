"""Workers whose jobs are run by a back end, in place of the solver's scheduler."""

import ctypes
from collections.abc import Sequence
from typing import Any

from parallel_idpp.runtime.jit.packing import Packed
from parallel_idpp.runtime.threads.schedule import Phase, build_schedule
from parallel_idpp.runtime.threads.team import Ticket, run_job
from parallel_idpp.runtime.threads.team_kernel import FINISHED, TeamKernel
from parallel_idpp.runtime.threads.workers import Job, Workers

_ENTRY = ctypes.CFUNCTYPE(*5 * [ctypes.c_int64])


class RelayedJob(Job):
    """Its ticket has no tasks, and a serial step that hands the whole job to the back end.

    So the compiled Newton loop is the same under every back end.
    """

    def __init__(
        self, kernel: TeamKernel, phases: Sequence[Phase], backend: "Backend", steady: bool
    ) -> None:
        super().__init__(kernel, phases, backend, steady)
        self._backend, self._is_shared, self._direct = backend, False, 0
        self._callback, self._relay = _ENTRY(self._hand_over), Packed()
        empty = build_schedule([Phase("", [], [])] * len(phases), 1, False)
        address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self._relay.pack(Ticket(backend.board, empty, address, 0))

    @property
    def entry(self) -> int:
        return self.kernel.entry_for(self.arguments).address

    def bind(self, *arguments: Any) -> int:
        self._direct = super().bind(*arguments)
        return self._relay.address if self._backend.takes(self) else self._direct

    def _hand_over(self, phase: int, *_: int) -> int:
        """No exception can pass through compiled code, so after one the solve goes on alone."""
        if self._backend.error is None:
            try:
                self._backend.run(self, phase)
                return FINISHED
            except BaseException as error:
                self._backend.error = error
        run_job(self._direct, phase)
        return FINISHED


class Backend(Workers):
    """For one solve, in a `with` block. Each task stays with the worker that it is given to."""

    error: BaseException | None = None

    def __enter__(self) -> "Backend":
        return self

    def __exit__(self, *_: Any) -> None:
        if self.error:
            raise self.error

    def job(self, kernel: TeamKernel, phases: Sequence[Phase], steady: bool = False) -> Job:
        return RelayedJob(kernel, phases, self, steady)

    def takes(self, job: RelayedJob) -> bool:
        return True

    def run(self, job: RelayedJob, phase: int) -> None:
        """From `phase` to the job's end. Phases that could overlap run one after the other."""
        raise NotImplementedError
