"""A kernel made of phases of independent tasks, compiled once and then called by its address."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types

from ..jit.cache import CodeStore, source_digest
from ..jit.compiler import c_function, inline
from ..jit.packing import Packed, unpacker

FINISHED = 0xFFFF  # no phase has this number
CONCLUDE = -1  # in place of a task


@inline
def _in_turn(phase: int, arguments: Any) -> int:
    return phase + 1


class TeamKernel:
    """A compiled `run_task(phase, task, worker, *arguments)`.

    `worker` serves only to pick scratch space, whose contents never reach the result.

    `conclude(phase, arguments)` runs alone after each phase and names the next. The job ends when
    that is past the last phase, as `FINISHED` always is.
    """

    def __init__(self, run_task: Callable[..., None], conclude: Any = _in_turn) -> None:
        self.name = run_task.__module__, run_task.__name__
        self._digest = source_digest(run_task.__module__)
        self._task_body, self._conclude = inline(run_task), conclude
        self.compiled: dict[Any, Any] = {}  # by the arguments' numba type
        self._by_form: dict[Any, Any] = {}

    def entry_for(self, arguments: Packed) -> Any:
        """A C function of the phase, the task, the worker and the address of such arguments."""
        if arguments.form not in self._by_form:
            kind = numba.typeof(arguments.values)
            if kind not in self.compiled:
                # Another thread may have compiled it meanwhile, and be running its own.
                self.compiled.setdefault(kind, self._compile(kind))
            self._by_form[arguments.form] = self.compiled[kind]
        return self._by_form[arguments.form]

    def _compile(self, kind: Any) -> Any:
        task_body, conclude, unpack = self._task_body, self._conclude, unpacker(kind)

        def entry(phase: int, task: int, worker: int, address: int) -> int:
            arguments = unpack(address)
            if task == CONCLUDE:
                return conclude(phase, arguments)
            task_body(phase, task, worker, *arguments)
            return 0

        store = CodeStore(*self.name, self._digest, kind)
        # Numba names symbols after the function, and those from different runs must not clash.
        entry.__qualname__ = f"{self.name[1]}_{store.identity}"
        return c_function(entry, types.int64(*4 * [types.int64]), store)
