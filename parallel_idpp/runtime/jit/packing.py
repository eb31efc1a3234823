"""Arguments laid out in memory, so that compiled code on any thread can find them by an address.

They may be arrays, numbers and tuples of those. A number takes one word, and an array its address,
its shape and its strides.
"""

import ctypes
import functools
import itertools
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_WORD = ir.IntType(64)
_TELLING_FLAGS = 0x0503  # NumPy's for C order, Fortran order, aligned and writeable


def _address(array: Any) -> int:
    """`array.ctypes.data`, which is slower, is needed for an empty, read-only or strided one."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):
        return array.ctypes.data


def _flatten(value: Any, words: list[Any], form: list[Any]) -> None:
    """Equal forms mean equal types to numba, and are far quicker to find."""
    if isinstance(value, np.ndarray):
        words += _address(value), *value.shape, *value.strides
        form += value.dtype, value.ndim, value.flags.num & _TELLING_FLAGS
    elif isinstance(value, tuple):
        form += type(value), len(value)
        for item in value:
            if type(item) is float:  # as below, without a call
                words.append(item)
                form.append(float)
            else:
                _flatten(item, words, form)
    elif isinstance(value, float):  # Python's or NumPy's double, which numba does not tell apart
        words.append(value)
        form.append(float)
    else:
        words.append(int(value) if isinstance(value, np.bool_) else value)
        form.append(type(value))


@functools.cache
def _layout(kinds: tuple[type, ...]) -> struct.Struct:
    return struct.Struct(
        "".join("d" if issubclass(k, (float, np.floating)) else "q" for k in kinds)
    )


class Packed:
    """Holds on to its values, which keeps their memory alive, until they are replaced."""

    def __init__(self) -> None:
        self.values: tuple[Any, ...] = ()
        self.form: tuple[Any, ...] = ()
        self.address = 0
        self._buffer = np.zeros(0, np.int64)
        self._places: list[tuple[struct.Struct, int]] = []

    def pack(self, values: tuple[Any, ...]) -> bool:
        """Returns whether the `form` and `address` have changed."""
        is_new = len(values) != len(self.form) or not self._pack_changes(values)
        if is_new:
            self._lay_out(values)
        self.values = values
        return is_new

    def forget(self) -> None:
        self.values = (None,) * len(self.values)

    def _pack_changes(self, values: tuple[Any, ...]) -> bool:
        known = self.values
        self.forget()  # in case Ctrl-C comes half way
        for number, value in enumerate(values):
            if value is not known[number]:
                words: list[Any] = []
                form: list[Any] = []
                _flatten(value, words, form)
                if tuple(form) != self.form[number]:
                    return False
                layout, offset = self._places[number]
                layout.pack_into(self._buffer.data, offset, *words)
        return True

    def _lay_out(self, values: tuple[Any, ...]) -> None:
        self.form, self._places, forms, content = (), [], [], bytearray()
        for value in values:
            words: list[Any] = []
            form: list[Any] = []
            _flatten(value, words, form)
            layout = _layout(tuple(map(type, words)))
            self._places.append((layout, len(content)))
            content += layout.pack(*words)
            forms.append(tuple(form))
        self._buffer = np.frombuffer(content, np.int64)
        self.form, self.address = tuple(forms), self._buffer.ctypes.data


def unpacker(kind: Any) -> Any:
    """A compiled function that reads packed values, of the numba type `kind`, from an address."""

    @intrinsic
    def unpack(typing: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first, places = builder.inttoptr(arguments[0], _WORD.as_pointer()), itertools.count()

            def next_word() -> Any:
                return builder.load(builder.gep(first, [_WORD(next(places))]))

            return _read(context, builder, kind, next_word)

        return kind(types.int64), build

    return unpack


def _read(context: Any, builder: Any, kind: Any, next_word: Callable[[], Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        items = [_read(context, builder, item, next_word) for item in kind]
        return context.make_tuple(builder, kind, items)
    if isinstance(kind, types.Float):
        number = builder.bitcast(next_word(), ir.DoubleType())
        return context.cast(builder, number, types.float64, kind)
    if not isinstance(kind, types.Array):
        return context.cast(builder, next_word(), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    array.data = builder.inttoptr(next_word(), array.data.type)
    shape, strides = ([next_word() for _ in range(kind.ndim)] for _ in range(2))
    array.shape, array.strides = (
        context.make_tuple(builder, types.UniTuple(types.intp, kind.ndim), words)
        for words in (shape, strides)
    )
    count = _WORD(1)
    for length in shape:
        count = builder.mul(count, length)
    array.nitems = count
    array.itemsize = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    return array._getvalue()
