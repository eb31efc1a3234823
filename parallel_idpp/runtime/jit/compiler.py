"""The `kernel` decorator: numba with this package's settings and its own cache."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba

from . import numba_private
from .cache import CodeStore, source_digest
from .numba_private import known_options

# Without numba's runtime a kernel cannot allocate, but neither does it count references, which
# threads sharing an array would contend for.
_SHARED = {"error_model": "numpy", **known_options(_nrt=False)}
_KERNEL = {"nogil": True, **_SHARED, **known_options(no_cfunc_wrapper=True)}
_SUBROUTINE = _KERNEL | known_options(no_cpython_wrapper=True) | numba_private.link_only_options()
_INLINE = _SUBROUTINE | known_options(forceinline=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It works in arrays that the caller allocates."""
    dispatcher, module = _jit(function, _KERNEL), function.__module__
    numba_private.keep_code(dispatcher, CodeStore(module, function.__name__, source_digest(module)))
    if numba.config.DISABLE_JIT:
        dispatcher.compile = _jit_enabled()(dispatcher.compile)
    return dispatcher


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return _jit(function, _SUBROUTINE)


def inline(function: Callable[..., Any]) -> Any:
    """A subroutine so small or so hot that passing its arrays would cost more than its work."""
    return _jit(function, _INLINE)


def c_function(function: Callable[..., Any], signature: Any, store: CodeStore) -> Any:
    """Compile now, to be called by its `address`. So its callers need not compile it again."""
    with _jit_enabled():
        return numba_private.c_function(function, signature, store, _SHARED)


def _jit(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    with _jit_enabled() if numba.config.DISABLE_JIT else contextlib.nullcontext():
        return numba.njit(function, **settings)


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for the caller's code. Ours uses atomics, and cannot run as Python."""
    with numba_private.compiler_lock():
        setting, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = setting
