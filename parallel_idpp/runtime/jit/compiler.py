"""The `kernel` decorator: numba with this package's settings and its own cache."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from .cache import SourceCache

# Without numba's runtime a kernel cannot allocate, but neither does it count references, which
# threads sharing an array would contend for.
_SETTINGS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It works in arrays that the caller allocates."""
    return cached_kernel(function, function.__module__)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return _jit(function, no_cpython_wrapper=True)


def inline(function: Callable[..., Any]) -> Any:
    """A subroutine so small or so hot that passing its arrays would cost more than its work."""
    return _jit(function, no_cpython_wrapper=True, forceinline=True)


def cached_kernel(function: Callable[..., Any], module: str) -> Any:
    """Compile `function`, keeping the code until `module` or anything it imports changes."""
    dispatcher = _jit(function)
    dispatcher._cache = SourceCache(function, module)
    if numba.config.DISABLE_JIT:
        dispatcher.compile = _jit_enabled()(dispatcher.compile)
    return dispatcher


def _jit(function: Callable[..., Any], **settings: Any) -> Any:
    with _jit_enabled() if numba.config.DISABLE_JIT else contextlib.nullcontext():
        return numba.njit(function, **_SETTINGS | settings)


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for the caller's code. Ours uses atomics, and cannot run as Python."""
    with global_compiler_lock:
        setting, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = setting
