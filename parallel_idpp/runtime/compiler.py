"""The `kernel` decorator: numba with this package's settings and a cache that cannot go stale."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_PACKAGE = __name__.partition(".")[0]

# Without numba's runtime a kernel cannot allocate, but neither does it count references, which
# threads sharing an array would contend for.
_SETTINGS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It works in arrays that the caller allocates."""
    return cached_kernel(function, function.__module__)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return numba.njit(function, no_cpython_wrapper=True, **_SETTINGS)


def inline(function: Callable[..., Any]) -> Any:
    """A subroutine so small or so hot that passing its arrays would cost more than its work."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_SETTINGS)


def cached_kernel(function: Callable[..., Any], module: str, parallel: bool = False) -> Any:
    """Compile `function`, keeping the code until `module` or anything it imports changes."""
    settings = _SETTINGS | {"_nrt": parallel}  # numba's parallel loops need its runtime
    dispatcher = numba.njit(function, parallel=parallel, **settings)
    with contextlib.suppress(RuntimeError):  # no writable cache folder: compile on each run
        dispatcher._cache = _SourceCache(function, module)
    return dispatcher


class _SourceCache(FunctionCache):
    """Numba's own cache misses edits to a callee's file, and races when processes fill it."""

    def __init__(self, function: Callable[..., Any], module: str) -> None:
        super().__init__(function)
        self._module = module

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        digest = _source_digest(self._module)
        self._cache_file._source_stamp = digest
        # Only the version is compared before the index is unpickled, whose types may be gone.
        self._cache_file._version = numba.__version__, digest
        # Numba would first import its whole compiler, half a second that cached code does not need.
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        from filelock import FileLock

        with contextlib.suppress(OSError), FileLock(Path(self.cache_path) / "kernels.lock"):
            super().save_overload(signature, data)


@functools.cache
def _source_digest(module: str) -> str:
    """A hash of a module and of every module of this package that it draws on."""
    reached = {module}
    pending = [module]
    while pending:
        for value in list(vars(sys.modules[pending.pop()]).values()):
            source = getattr(value, "__module__", None)
            if isinstance(source, str) and source.startswith(_PACKAGE) and source not in reached:
                reached.add(source)
                pending.append(source)
    files = (Path(str(sys.modules[name].__file__)) for name in sorted(reached))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
