"""The block kernels on joblib's processes, which work in a file that they all map into memory.

A job's arrays are copied there before it, and back afterwards. That pays for a factorisation or a
whole CG solve, whose phases then meet at a barrier. The short vector jobs stay with the caller.
"""

import functools
import importlib
import io
import pickle
import tempfile
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from parallel_idpp.runtime.arrays import Ints
from parallel_idpp.runtime.jit.compiler import inline, kernel
from parallel_idpp.runtime.jit.intrinsics import atomic_add, atomic_load, call_entry, pause
from parallel_idpp.runtime.jit.packing import Packed
from parallel_idpp.runtime.jit.system import nanoseconds, yield_core
from parallel_idpp.runtime.threads.schedule import NO_SLOT, WORDS_PER_LINE, Schedule
from parallel_idpp.runtime.threads.team_kernel import CONCLUDE, TeamKernel

from ...timing.processes import pool
from .relay import Backend, RelayedJob

_ARRIVALS, _NEXT_PHASE = 0, WORDS_PER_LINE
_LINE = 8 * WORDS_PER_LINE  # bytes
_BEFORE_YIELDING, _BEFORE_GIVING_UP = 30_000, 300 * 10**9  # nanoseconds


@inline
def _meet(words: Ints, workers: int) -> bool:
    """Returns whether everyone came."""
    wanted, began = (atomic_add(words, _ARRIVALS, 1) // workers + 1) * workers, nanoseconds()
    while atomic_load(words, _ARRIVALS) < wanted:
        waited = nanoseconds() - began
        if waited > _BEFORE_GIVING_UP:
            return False
        if waited > _BEFORE_YIELDING:
            yield_core()
        pause()
    return True


@kernel
def _run(words: Ints, worker: int, schedule: Schedule, entry: int, data: int, phase: int) -> bool:
    starts, workers = schedule.queue_start, schedule.queue_start.shape[1] - 1
    while phase < schedule.lead.size:
        for slot in range(starts[phase, worker], starts[phase, worker + 1]):
            call_entry(entry, phase, schedule.tasks[slot], worker, data)
        if not _meet(words, workers):
            return False
        if schedule.lead[phase] != NO_SLOT:
            phase += 1
            continue
        if worker == 0:
            words[_NEXT_PHASE] = call_entry(entry, phase, CONCLUDE, 0, data)
        if not _meet(words, workers):
            return False
        phase = words[_NEXT_PHASE]
    return True


class _Mirror(pickle.Pickler):
    """A job's description, in which each array is a place in the file. Views stay views."""

    def __init__(self, job: RelayedJob, path: Path) -> None:
        super().__init__(stream := io.BytesIO())
        self._owners: dict[int, tuple[Any, int]] = {}
        self._size, self.path = 0, path
        words = np.zeros(2 * WORDS_PER_LINE, np.int64)
        self.dump((job.kernel.name, words, job.schedule, job.arguments.values))
        self.description, shared = stream.getvalue(), np.memmap(path, mode="w+", shape=self._size)
        self.pairs = [
            (own, np.ndarray(own.shape, own.dtype, shared, offset, own.strides))
            for own, offset in self._owners.values()
        ]

    def persistent_id(self, array: Any) -> Any:
        if not isinstance(array, np.ndarray):
            return None
        owner = array.base if isinstance(array.base, np.ndarray) else array
        if id(owner) not in self._owners:
            self._owners[id(owner)] = owner, self._size
            self._size += (owner.nbytes // _LINE + 1) * _LINE
        offset = self._owners[id(owner)][1] + array.ctypes.data - owner.ctypes.data
        return array.shape, array.dtype, offset, array.strides, array.flags.writeable


class _Mapper(pickle.Unpickler):
    def __init__(self, description: bytes, path: Path) -> None:
        super().__init__(io.BytesIO(description))
        self._shared = np.memmap(path, mode="r+")

    def persistent_load(self, place: Any) -> Any:
        shape, dtype, offset, strides, is_writeable = place
        array: Any = np.ndarray(shape, dtype, self._shared, offset, strides)
        array.flags.writeable = is_writeable
        return array


@functools.lru_cache(2)  # a solve's factorisation, and its CG
def _opened(description: bytes, path: Path) -> tuple[Ints, Schedule, int, Packed]:
    name, words, schedule, values = _Mapper(description, path).load()
    members = vars(importlib.import_module(name[0])).values()
    found = next(each for each in members if isinstance(each, TeamKernel) and each.name == name)
    (arguments := Packed()).pack(values)
    return words, schedule, found.entry_for(arguments).address, arguments


def _take_part(description: bytes, path: Path, worker: int, phase: int) -> None:
    words, schedule, entry, arguments = _opened(description, path)
    if not _run(words, worker, schedule, entry, arguments.address, phase):
        raise TimeoutError("one of joblib's processes has stopped answering")


@functools.cache
def _pool(size: int) -> Any:
    """Kept between solves. It is not joblib's reusable one, which `Parallel` expects to own."""
    return pool(size)


class Processes(Backend):
    def __enter__(self) -> "Processes":
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._mirrors: dict[RelayedJob, _Mirror] = {}
        return self

    def __exit__(self, *details: Any) -> None:
        self._mirrors.clear()
        self._folder.cleanup()
        super().__exit__(*details)

    def takes(self, job: RelayedJob) -> bool:
        self._mirrors.pop(job, None)  # it has new arguments
        return self.count > 1 and job.is_steady

    def run(self, job: RelayedJob, phase: int) -> None:
        if job not in self._mirrors:
            self._mirrors[job] = _Mirror(job, Path(self._folder.name, uuid.uuid4().hex))
        mirror = self._mirrors[job]
        for own, shared in mirror.pairs:
            shared[...] = own
        take_part = functools.partial(_take_part, mirror.description, mirror.path, phase=phase)
        submit = _pool(self.count - 1).submit
        others = [submit(take_part, worker) for worker in range(1, self.count)]
        take_part(0)
        for other in others:
            other.result()
        for own, shared in mirror.pairs:
            if own.flags.writeable:
                own[...] = shared
