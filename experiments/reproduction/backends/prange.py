"""Each phase as one `numba.prange` over the workers, on numba's own pool of threads."""

import numba

from parallel_idpp.runtime.arrays import int64
from parallel_idpp.runtime.jit.intrinsics import call_entry
from parallel_idpp.runtime.threads.schedule import NO_SLOT, Schedule
from parallel_idpp.runtime.threads.team_kernel import CONCLUDE

from .relay import Backend, RelayedJob


@numba.njit(parallel=True, nogil=True)
def _run(schedule: Schedule, entry: int, arguments: int, phase: int) -> None:
    tasks, starts, leads = schedule.tasks, schedule.queue_start, schedule.lead
    while phase < leads.size:
        for each in numba.prange(starts.shape[1] - 1):
            worker = int64(each)
            for slot in range(starts[phase, worker], starts[phase, worker + 1]):
                call_entry(entry, phase, tasks[slot], worker, arguments)
        if leads[phase] == NO_SLOT:
            phase = call_entry(entry, phase, CONCLUDE, 0, arguments)
        else:
            phase += 1


class Prange(Backend):
    def run(self, job: RelayedJob, phase: int) -> None:
        _run(job.schedule, job.entry, job.arguments.address, phase)
