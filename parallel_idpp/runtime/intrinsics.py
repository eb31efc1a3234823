"""Machine operations that numba does not expose: atomics, waiting, and the cycle counter."""

import platform
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _word(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


@intrinsic
def atomic_load(typing: Any, words: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, arguments), "acquire", 8)

    return types.int64(words, types.int64), build


@intrinsic
def atomic_store(typing: Any, words: Any, place: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = _word(context, builder, signature, arguments)
        builder.store_atomic(arguments[2], word, "release", 8)

    return types.void(words, types.int64, types.int64), build


@intrinsic
def atomic_add(typing: Any, words: Any, place: Any, amount: Any) -> Any:
    """Add to a word, and return what it held before."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _word(context, builder, signature, arguments)
        return builder.atomic_rmw("add", word, arguments[2], "acq_rel")

    return types.int64(words, types.int64, types.int64), build


@intrinsic
def compare_and_swap(typing: Any, words: Any, place: Any, expected: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _word(context, builder, signature, arguments)
        outcome = builder.cmpxchg(word, arguments[2], arguments[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(words, types.int64, types.int64, types.int64), build


@intrinsic
def prefetch(typing: Any, words: Any, place: Any, to_write: Any) -> Any:
    """Start to bring a word's cache line to this core. `to_write` must be a literal 0 or 1."""
    if not isinstance(to_write, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        line = builder.bitcast(_word(context, builder, signature, arguments), cgutils.voidptr_t)
        hints = map(ir.IntType(32), (to_write.literal_value, 3, 1))  # into every cache, as data
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, *hints)

    return types.void(words, types.int64, to_write), build


@intrinsic
def pause(typing: Any) -> Any:
    """Tell the processor that this is a waiting loop."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        machine = platform.machine().lower()
        if machine in ("x86_64", "amd64"):
            _call(builder, "llvm.x86.sse2.pause", ir.VoidType())
        elif machine in ("aarch64", "arm64"):
            _call(builder, "llvm.aarch64.hint", ir.VoidType(), ir.IntType(32)(1))

    return types.void(), build


@intrinsic
def yield_core(typing: Any) -> Any:
    """Let another thread have this core, if one wants it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        _call(builder, name, ir.IntType(32))

    return types.void(), build


@intrinsic
def cycle_count(typing: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "llvm.readcyclecounter", ir.IntType(64))

    return types.int64(), build


@intrinsic
def pointer_to(typing: Any, value: Any) -> Any:
    """A pointer to a stack copy. Nested tuples cannot enter a `prange` body any other way.

    The value must hold no booleans, which numba lays out differently in memory.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = context.get_value_as_data(builder, value, arguments[0])
        return cgutils.alloca_once_value(builder, stored)

    return types.CPointer(value)(value), build
