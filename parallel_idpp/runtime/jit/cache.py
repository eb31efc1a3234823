"""Compiled code on disk.

Numba's own cache misses edits to a callee's file, races when processes fill it, and ignores a
folder that it cannot write to. Here a file is named after all that its code depends on, and
appears whole.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_PACKAGE = __name__.partition(".")[0]


@functools.cache
def cache_folders() -> list[Path]:
    """Code is read from any of these, and written to the first that allows it."""
    home = Path(__file__).parent.parent
    own = f"{_PACKAGE}-{_hash(home)}"  # so that two installations leave each other alone
    chosen = [Path(numba.config.CACHE_DIR, own)] if numba.config.CACHE_DIR else []
    return [*chosen, home / "__pycache__" / "kernels", platformdirs.user_cache_path() / own]


@functools.cache
def writable_folder() -> Path | None:
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class SourceCache(NullCache):
    """Keeps a function's code until `module` or anything that it imports changes."""

    def __init__(self, function: Callable[..., Any], module: str) -> None:
        self._module = module
        self._stem = _hash(function.__module__, function.__qualname__, sys.version_info[:2])

    def _version(self) -> str:
        return f"{self._stem}-{_hash(numba.__version__, _source_digest(self._module))}"

    def _name(self, signature: Any, codegen: Any) -> str:
        return f"{self._version()}-{_hash(*signature, *codegen.magic_tuple())}.code"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context.codegen())
        for folder in cache_folders():
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                parts = pickle.loads((folder / name).read_bytes())
                # Numba would first import its whole compiler, half a second that this need not.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (folder := writable_folder()) is None or compiled.library.has_dynamic_globals:
            return
        draft = folder / f"{self._version()}-{uuid.uuid4().hex}.draft"
        with contextlib.suppress(OSError):
            draft.write_bytes(dumps(compiled._reduce()))
            os.replace(draft, folder / self._name(signature, compiled.codegen))
            for file in folder.glob(f"{self._stem}-*"):
                if not file.name.startswith(self._version()):
                    file.unlink()


def _hash(*parts: Any) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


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
