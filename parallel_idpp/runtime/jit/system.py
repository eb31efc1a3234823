"""Calls to the operating system from inside a kernel: its clock, its scheduler and its signals."""

import sys
import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .intrinsics import call_c, on_stack

_WINDOWS = sys.platform == "win32"
_INT, _LONG = ir.IntType(32), ir.IntType(64)
_MONOTONIC = getattr(
    time, "CLOCK_MONOTONIC_RAW" if sys.platform == "darwin" else "CLOCK_MONOTONIC", 0
)


@intrinsic
def nanoseconds(typing: Any) -> Any:
    """Since some fixed moment. The processor's own counter is closed to programs on ARM."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = on_stack(builder, _LONG, 2)
        second = builder.gep(first, [_INT(1)])
        if _WINDOWS:
            call_c(builder, "QueryPerformanceCounter", _INT, first)
            call_c(builder, "QueryPerformanceFrequency", _INT, second)
            ticks, rate = (
                builder.sitofp(builder.load(p), ir.DoubleType()) for p in (first, second)
            )
            return builder.fptosi(builder.fmul(builder.fdiv(ticks, rate), ticks.type(1e9)), _LONG)
        call_c(builder, "clock_gettime", _INT, _INT(_MONOTONIC), first)
        return builder.add(builder.mul(builder.load(first), _LONG(10**9)), builder.load(second))

    return types.int64(), build


@intrinsic
def yield_core(typing: Any) -> Any:
    """Let another thread have this core, if one wants it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        call_c(builder, "SwitchToThread" if _WINDOWS else "sched_yield", _INT)

    return types.void(), build


@intrinsic
def sleep(typing: Any, microseconds: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if _WINDOWS:
            milliseconds = builder.add(builder.udiv(arguments[0], _INT(1000)), _INT(1))
            call_c(builder, "Sleep", ir.VoidType(), milliseconds)
        else:
            call_c(builder, "usleep", _INT, arguments[0])

    return types.void(types.int32), build


@intrinsic
def sigaction(typing: Any, number: Any, wanted: Any, found: Any) -> Any:
    """POSIX's, with each struct an array or None."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        structs = [
            _LONG.as_pointer()(None)
            if kind == types.none
            else context.make_array(kind)(context, builder, value).data
            for kind, value in zip((wanted, found), arguments[1:], strict=True)
        ]
        call_c(builder, "sigaction", _INT, arguments[0], *structs)

    return types.void(types.int32, wanted, found), build
