"""Machine operations that numba does not expose: atomics, waiting, and calls by address."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

LANES = 16


def _word(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def call_c(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(returns, [argument.type for argument in arguments])
    declared = builder.module.globals.get(name) or ir.Function(builder.module, shape, name)
    return builder.call(declared, arguments)


def on_stack(builder: Any, kind: Any, count: int = 1) -> Any:
    """Room that is taken once, however often a loop passes this place."""
    with builder.goto_entry_block():
        return builder.alloca(kind, count)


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
        line = builder.bitcast(
            _word(context, builder, signature, arguments), ir.IntType(8).as_pointer()
        )
        hints = map(ir.IntType(32), (to_write.literal_value, 3, 1))  # into every cache, as data
        call_c(builder, "llvm.prefetch.p0", ir.VoidType(), line, *hints)

    return types.void(words, types.int64, to_write), build


@intrinsic
def pause(typing: Any) -> Any:
    """Tell the processor that this is a waiting loop."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        machine = binding.get_process_triple().partition("-")[0]  # of this Python, if emulated
        if machine in ("x86_64", "amd64"):
            call_c(builder, "llvm.x86.sse2.pause", ir.VoidType())
        elif machine in ("aarch64", "arm64"):
            call_c(builder, "llvm.aarch64.hint", ir.VoidType(), ir.IntType(32)(1))

    return types.void(), build


@intrinsic
def call_entry(typing: Any, entry: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Call the C function at an address. It takes four integers and returns one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(64), 4 * [ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), arguments[1:])

    return types.int64(*5 * [types.int64]), build


@intrinsic
def dot_in_lanes(typing: Any, first: Any, second: Any, groups: Any) -> Any:
    """Of so many groups of `LANES` numbers. Its order of summation is the same on any processor."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Four at a time: wider instructions slow some processors' clocks.
        lanes, word = ir.VectorType(ir.DoubleType(), 4), ir.IntType(64)
        starts = [
            builder.bitcast(context.make_array(kind)(context, builder, a).data, lanes.as_pointer())
            for kind, a in zip(signature.args[:2], arguments, strict=False)
        ]
        before, (test, body, after) = builder.block, map(builder.append_basic_block, 3 * [""])
        builder.branch(test)
        builder.position_at_end(test)
        group, totals = builder.phi(word), [builder.phi(lanes) for _ in range(LANES // 4)]
        builder.cbranch(builder.icmp_signed("<", group, arguments[2]), body, after)
        builder.position_at_end(body)
        for number, total in enumerate(totals):
            place = builder.add(builder.mul(group, word(len(totals))), word(number))
            factors = (builder.load(builder.gep(start, [place]), align=8) for start in starts)
            total.add_incoming(lanes([0.0] * 4), before)
            total.add_incoming(builder.fadd(total, builder.fmul(*factors)), body)
        group.add_incoming(word(0), before)
        group.add_incoming(builder.add(group, word(1)), body)
        builder.branch(test)
        builder.position_at_end(after)
        sums = [builder.extract_element(each, word(lane)) for each in totals for lane in range(4)]
        while half := len(sums) // 2:
            sums = [*map(builder.fadd, sums[:half], sums[half:])]
        return sums[0]

    return types.float64(first, second, types.int64), build


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The place of the lowest 1 in an unsigned word that has one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.uint64(types.uint64), build


@intrinsic
def highest_bit(typing: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], ir.Constant(ir.IntType(1), 1))
        return builder.xor(zeros, ir.Constant(zeros.type, 63))

    return types.uint64(types.uint64), build
