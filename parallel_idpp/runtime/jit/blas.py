"""Routines of SciPy's BLAS and LAPACK, callable from kernels on parts of flat arrays.

Their addresses are passed as arguments, because code that embeds an address cannot be cached.
"""

import functools
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from ..arrays import Floats, Ints
from .compiler import subroutine
from .intrinsics import on_stack

_NO, _TRANSPOSED, _LEFT, _RIGHT, _LOWER, _UPPER, _UNIT = b"NTLRLUU"


class Blas(NamedTuple):
    dgemm: int
    dgemv: int
    dtrsm: int
    dpotrf: int


@functools.cache
def blas_routines() -> Blas:
    homes = "blas", "blas", "blas", "lapack"
    pairs = zip(homes, Blas._fields, strict=True)
    return Blas(*(get_cython_function_address(f"scipy.linalg.cython_{h}", n) for h, n in pairs))


@intrinsic
def _call_fortran(typing: Any, address: Any, arguments: Any) -> Any:
    """Pass everything by reference, with integers as 64 bits.

    A BLAS with 32-bit integers reads their low half, as either does a letter's low byte.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []
        for place, kind in enumerate(arguments):
            value = builder.extract_value(values[1], place)
            if isinstance(kind, types.Array):
                pointers.append(context.make_array(kind)(context, builder, value).data)
                continue
            if isinstance(kind, types.Integer):
                value = context.cast(builder, value, kind, types.int64)
            pointers.append(on_stack(builder, value.type))
            builder.store(value, pointers[-1])
        shape = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), pointers)

    return types.void(types.int64, arguments), build


# These take column-major arrays, each with the distance between its columns.


@subroutine
def add_product(
    blas: Blas,
    shape: tuple[int, int, int],
    a: Floats,
    a_stride: int,
    b: Floats,
    kept: float,
    target: Floats,
    stride: int,
) -> None:
    """target (m by n) = kept * target + a (m by k) times the transpose of b (n by k, packed)."""
    m, n, k = shape
    arguments = _NO, _TRANSPOSED, m, n, k, 1.0, a, a_stride, b, n, kept, target, stride
    _call_fortran(blas.dgemm, arguments)


@subroutine
def divide_by_transpose(blas: Blas, m: int, n: int, lower: Floats, b: Floats, stride: int) -> None:
    """b (m by n) = b times the inverse of the transpose of `lower`, whose diagonal is ones."""
    arguments = _RIGHT, _LOWER, _TRANSPOSED, _UNIT, m, n, 1.0, lower, stride, b, stride
    _call_fortran(blas.dtrsm, arguments)


@subroutine
def multiply_vector(
    blas: Blas,
    transposed: bool,
    shape: tuple[int, int],
    a: Floats,
    stride: int,
    x: Floats,
    kept: float,
    target: Floats,
) -> None:
    """target = kept * target - a x, or the same with the transpose of a."""
    kind = _TRANSPOSED if transposed else _NO
    _call_fortran(blas.dgemv, (kind, shape[0], shape[1], -1.0, a, stride, x, 1, kept, target, 1))


# The tiles below lie in one row-major matrix, whose rows are `stride` apart.


@subroutine
def subtract_product(
    blas: Blas, shape: tuple[int, int, int], a: Floats, b: Floats, target: Floats, stride: int
) -> None:
    """target (m by n) -= a (m by k) times the transpose of b (n by k)."""
    m, n, k = shape
    arguments = _TRANSPOSED, _NO, n, m, k, -1.0, b, stride, a, stride, 1.0, target, stride
    _call_fortran(blas.dgemm, arguments)


@subroutine
def solve_tile(blas: Blas, m: int, n: int, lower: Floats, b: Floats, stride: int) -> None:
    """b (m by n) = b times the inverse of the transpose of `lower` (n by n)."""
    arguments = _LEFT, _UPPER, _TRANSPOSED, _NO, n, m, 1.0, lower, stride, b, stride
    _call_fortran(blas.dtrsm, arguments)


@subroutine
def factor_tile(blas: Blas, n: int, lower: Floats, stride: int, failed: Ints) -> None:
    _call_fortran(blas.dpotrf, (_UPPER, n, lower, stride, failed))
