"""All our use of numba's private interface. Look here first after a numba upgrade.

Each function falls back to numba's public behaviour, with a warning, if what it needs is gone.
"""

import contextlib
import functools
import importlib
import pickle
import threading
import types
import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numba

# What a numba that has changed would raise.
_CHANGED = ImportError, AttributeError, TypeError, ValueError, KeyError
_NO_CACHE = "compiled code cannot be kept, so every run compiles again"


def _private(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"numba.core.{module}"), name)


@functools.cache
def _warn(consequence: str) -> None:
    warnings.warn(
        f"parallel-idpp was not written for numba {numba.__version__}. Answers are unaffected, but "
        f"{consequence}. Upgrade parallel-idpp, or install an older numba.",
        RuntimeWarning,
        stacklevel=2,
    )


def known_options(**options: Any) -> dict[str, Any]:
    """Those of numba's undocumented options that it still has."""
    known = {}
    with contextlib.suppress(*_CHANGED):
        target = _private("cpu", "CPUTargetOptions")
        known = {name: value for name, value in options.items() if hasattr(target, name)}
    if known != options:
        _warn("kernels may be slower")
    return known


def link_only_options() -> dict[str, Any]:
    """For a function that only compiled code calls, and that is so copied into each caller.

    Numba would first optimise it and make machine code of it alone, a third of all its time.
    """
    try:
        compiler, library = _private("compiler", "Compiler"), _private("codegen", "JITCodeLibrary")
        for name in (
            "_optimize_final_module",
            "_finalize_final_module",
            "_finalize_dynamic_globals",
        ):
            getattr(library, name)
    except _CHANGED:
        _warn("compilation may be slower")
        return {}

    class Unlinked(library):  # type: ignore[misc, valid-type]
        codegen = types.SimpleNamespace(set_env=lambda *_: None)  # only Python's calls need one

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

    class LinkOnly(compiler):  # type: ignore[misc, valid-type]
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = Unlinked(self.state.targetctx.codegen(), "subroutine")

    return {"pipeline_class": LinkOnly}


@functools.cache
def compiler_lock() -> Any:
    try:
        return _private("compiler_lock", "global_compiler_lock")
    except _CHANGED:
        _warn("NUMBA_DISABLE_JIT is not safe with several threads")
        return threading.RLock()


def listen(kind: str, on_start: Callable[[Any], None], on_end: Callable[[Any], None]) -> None:
    """Have two functions called around each of the compiler's events of one kind."""
    try:
        methods = {"on_start": staticmethod(on_start), "on_end": staticmethod(on_end)}
        listener = type("Listener", (_private("event", "Listener"),), methods)
        _private("event", "register")(kind, listener())
    except _CHANGED:
        _warn("compilation counts toward a solve's time")


class Store(Protocol):
    """Keeps one function's compiled forms."""

    def read(self, variant: tuple[Any, ...]) -> bytes | None: ...

    def write(self, variant: tuple[Any, ...], code: bytes) -> None: ...


class _Cache:
    """What numba expects of a cache."""

    cache_path = None

    def __init__(self, store: Store) -> None:
        self.store = store

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if code := self.store.read((signature, *context.codegen().magic_tuple())):
                parts = pickle.loads(code)
                # Numba would first import its whole compiler, half a second that this need not.
                _private("runtime", "rtsys").initialize(context)
                return _private("compiler", "CompileResult")._rebuild(context, *parts)
        except _CHANGED:
            _warn(_NO_CACHE)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if not compiled.library.has_dynamic_globals:
                code = _private("serialize", "dumps")(compiled._reduce())
                self.store.write((signature, *compiled.codegen.magic_tuple()), code)
        except _CHANGED:
            _warn(_NO_CACHE)


def keep_code(compilable: Any, store: Store) -> None:
    """Have a dispatcher or a C function look in `store` before it compiles."""
    if hasattr(compilable, "_cache"):
        compilable._cache = _Cache(store)
    else:
        _warn(_NO_CACHE)


def c_function(function: Any, signature: Any, store: Store, options: dict[str, Any]) -> Any:
    """As `numba.cfunc`, which compiles before it could be given a cache."""
    try:
        made = _private("ccallback", "CFunc")
        compiled = made(function, (signature.args, signature.return_type), {}, options)
        build = compiled.compile
    except _CHANGED:
        _warn(_NO_CACHE)
        return numba.cfunc(signature, **options)(function)
    keep_code(compiled, store)
    build()
    return compiled
