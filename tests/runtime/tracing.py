"""Run a team kernel with every load and store recorded, as a thread sanitiser would.

A call to a recorder is put before each access in the kernel's optimised LLVM code. So an update
that adds zero, which no comparison of results could see, is recorded like any other.
"""

import ctypes
import functools
import itertools
import re

import numpy as np
from llvmlite import binding

ENTRY = ctypes.CFUNCTYPE(*5 * [ctypes.c_int64])
_ROOM = 1 << 22
_log = np.zeros(3 * _ROOM + 3, np.int64)  # the count; and from [3] on: address, bytes, is a write

_RECORDER = f"""
define private void @record(ptr %p, i64 %bytes, i64 %is_write) noinline {{
  %here = alloca i8
  %stack = ptrtoint ptr %here to i64
  %address = ptrtoint ptr %p to i64
  %distance = sub i64 %address, %stack
  %on_stack = icmp ult i64 %distance, 1000000
  br i1 %on_stack, label %done, label %keep
keep:
  %log = inttoptr i64 {_log.ctypes.data} to ptr
  %count = load i64, ptr %log
  %next = add i64 %count, 1
  store i64 %next, ptr %log
  %fits = icmp ult i64 %count, {_ROOM}
  br i1 %fits, label %write, label %done
write:
  %first = getelementptr [3 x i64], ptr %log, i64 %next, i64 0
  %second = getelementptr [3 x i64], ptr %log, i64 %next, i64 1
  %third = getelementptr [3 x i64], ptr %log, i64 %next, i64 2
  store i64 %address, ptr %first
  store i64 %bytes, ptr %second
  store i64 %is_write, ptr %third
  br label %done
done:
  ret void
}}
"""
_TYPE, _NAME = r"<\d+ x \w+>|\w+", r'%[\w.$-]+|%"[^"]*"'
_LOAD = re.compile(rf"= load (?:volatile )?({_TYPE}), ptr ({_NAME})")
_STORE = re.compile(rf"^\s*store (?:volatile )?({_TYPE}) .*, ptr ({_NAME})")
_INTRINSIC = re.compile(r"call .*@llvm\.(mem(?:set|cpy|move)|masked\.\w+)\.[\w.]*\((.*)\)")
_temporaries = (f"%traced.{number}" for number in itertools.count())


def _size(kind):
    return f"ptrtoint (ptr getelementptr ({kind}, ptr null, i32 1) to i64)"


def _record(pointer, size, is_write):
    return f"call void @record(ptr {pointer}, i64 {size}, i64 {int(is_write)})"


def _recorders(line):
    for pattern in (_LOAD, _STORE):
        if found := pattern.search(line):
            yield _record(found[2], _size(found[1]), pattern is _STORE)
    if not (found := _INTRINSIC.search(line)):
        return
    arguments = re.split(r", (?![^<]*>)", found[2])
    if found[1].startswith("mem"):
        target, source, size = (argument.split()[-1] for argument in arguments[:3])
        yield _record(target, size, True)
        if found[1] != "memset" and source.startswith("%"):
            yield _record(source, size, False)
        return
    is_write = found[1] in ("masked.store", "masked.scatter")
    lanes, kind = re.search(r"<(\d+) x (\w+)>", line).groups()
    where = arguments[is_write].split()[-1]
    mask = next(argument for argument in arguments if argument.startswith(f"<{lanes} x i1>"))
    for lane in range(int(lanes)):
        pointer, is_used, size = itertools.islice(_temporaries, 3)
        if found[1] in ("masked.load", "masked.store"):
            yield f"{pointer} = getelementptr {kind}, ptr {where}, i64 {lane}"
        else:
            yield f"{pointer} = extractelement <{lanes} x ptr> {where}, i64 {lane}"
        yield f"{is_used} = extractelement {mask}, i64 {lane}"
        yield f"{size} = select i1 {is_used}, i64 {_size(kind)}, i64 0"
        yield _record(pointer, size, is_write)


@functools.cache
def traced(compiled):
    """For a numba C function: the same function, recording."""
    lines = str(compiled._library._get_module_for_linking()).splitlines()
    text = "\n".join(each for line in lines for each in (*_recorders(line), line))
    target = binding.Target.from_default_triple().create_target_machine(opt=0, jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(text + _RECORDER), target)
    engine.finalize_object()
    function = ENTRY(engine.get_function_address(compiled.native_name))
    function.engine = engine
    return function


def take_accesses():
    """Rows of address, bytes and whether it was a write, since the last call."""
    count, _log[0] = _log[0], 0
    assert count <= _ROOM, "a task made too many accesses to record"
    return _log[3 : 3 + 3 * count].reshape(-1, 3).copy()


def _record_matrix(address, rows, columns, stride, is_write):
    for column in range(columns):
        _log[0] += 1
        _log[3 * _log[0] :][:3] = address + 8 * column * stride, 8 * rows, is_write


def traced_blas(name, address):
    """A stand-in for a BLAS or LAPACK routine, which records the matrices that it is given."""
    shape = ctypes.CFUNCTYPE(
        None, *{"dgemm": 13, "dgemv": 11, "dtrsm": 11, "dpotrf": 5}[name] * [ctypes.c_void_p]
    )

    def routine(*a):
        n = [ctypes.c_int32.from_address(each).value for each in a]

        def turned(letter, rows, columns):
            return (rows, columns) if letter == ord("N") else (columns, rows)

        if name == "dgemm":
            _record_matrix(a[6], *turned(n[0], n[2], n[4]), n[7], False)
            _record_matrix(a[8], *turned(n[1], n[4], n[3]), n[9], False)
            _record_matrix(a[11], n[2], n[3], n[12], True)
        elif name == "dgemv":
            written, read = turned(n[0], n[1], n[2])
            _record_matrix(a[4], n[1], n[2], n[5], False)
            _record_matrix(a[6], read, 1, 0, False)
            _record_matrix(a[9], written, 1, 0, True)
        elif name == "dtrsm":
            _record_matrix(a[7], *2 * [n[4] if n[0] == ord("L") else n[5]], n[8], False)
            _record_matrix(a[9], n[4], n[5], n[10], True)
        else:
            _record_matrix(a[2], n[1], n[1], n[3], True)
        shape(address)(*a)

    return shape(routine)
