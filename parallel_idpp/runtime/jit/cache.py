"""Compiled code on disk.

Numba's own cache misses edits to a callee's file, races when processes fill it, and ignores a
folder that it cannot write to. Here a file is named after all that its code depends on, and
appears whole.
"""

import contextlib
import functools
import hashlib
import os
import re
import sys
import uuid
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
import platformdirs

from .ahead import note_compilation
from .claims import claim, release

_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(rf"^from ((?:\.|{_PACKAGE})\S*) import (\([^)]*|.*)", re.MULTILINE)
_CHECK_BYTES = 32


@functools.cache
def cache_folders() -> list[Path]:
    """Code is read from any of these, and written to the first that allows it."""
    home = Path(__file__).parents[2]
    own = f"{_PACKAGE}-{_hash(home)}"  # so that two installations leave each other alone
    chosen = [Path(numba.config.CACHE_DIR, own)] if numba.config.CACHE_DIR else []
    folders = [*chosen, home / "__pycache__" / "kernels"]
    with contextlib.suppress(RuntimeError, KeyError):  # a user with no home folder
        folders.append(platformdirs.user_cache_path() / own)
    return folders


@functools.cache
def writable_folder() -> Path | None:
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            probe = folder / f"{uuid.uuid4().hex}.draft"  # on Windows tempfile would try for ever
            probe.touch()
            probe.unlink()
            return folder
    return None


class CodeStore:
    """Keeps the code of the function `name` until `module` or anything that it imports changes.

    `digest` is `source_digest(module)` as it was on import, since an upgrade may follow.
    """

    def __init__(self, module: str, name: str, digest: str, *variant: Any) -> None:
        self._stem = _hash(module, name, sys.version_info[:2], getattr(sys, "abiflags", ""))
        self._version = f"{self._stem}-{_hash(numba.__version__, digest)}"
        self.identity = _hash(self._version, *variant)

    def _name(self, variant: tuple[Any, ...]) -> str:
        return f"{self._version}-{_hash(self.identity, *variant)}.code"

    def read(self, variant: tuple[Any, ...]) -> bytes | None:
        """If there is none, the caller must compile it. Other processes then wait for that."""
        if (code := self._stored(variant)) is None:
            note_compilation(writable_folder())
            claim(writable_folder(), self._name(variant))
            if (code := self._stored(variant)) is not None:
                release(self._name(variant))
        return code

    def _stored(self, variant: tuple[Any, ...]) -> bytes | None:
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                content = (folder / self._name(variant)).read_bytes()
                if (
                    hashlib.sha256(code := content[_CHECK_BYTES:]).digest()
                    == content[:_CHECK_BYTES]
                ):
                    return code
        return None

    def write(self, variant: tuple[Any, ...], code: bytes) -> None:
        if (folder := writable_folder()) is None:
            return
        draft = folder / f"{self._version}-{uuid.uuid4().hex}.draft"
        with contextlib.suppress(OSError):
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            os.replace(draft, folder / self._name(variant))
            for file in folder.glob(f"{self._stem}-*"):
                if not file.name.startswith(self._version):
                    file.unlink()
        release(self._name(variant))


def _hash(*parts: Any) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


@functools.cache
def source_digest(module: str) -> str:
    """A hash of a module and of every module of this package that it draws on."""
    reached, pending = {module}, [module]
    while pending:
        fresh = _source(pending.pop())[1] - reached
        reached |= fresh
        pending += fresh
    return _hash(*(_source(name)[0] for name in sorted(reached)))


@functools.cache
def _source(name: str) -> tuple[str, set[str]]:
    """A module's hash, and the modules that its text imports. A constant has no other trace."""
    module, imported = sys.modules[name], set()
    try:
        text = Path(str(module.__file__)).read_text("utf-8")
    except (OSError, AttributeError):  # with no source to compare, no stored code can be trusted
        return uuid.uuid4().hex, set()
    for origin, names in _IMPORT.findall(text):
        home = resolve_name(origin, module.__package__)
        for each in re.findall(r"\w+", names):
            imported.add(f"{home}.{each}" if f"{home}.{each}" in sys.modules else home)
    return _hash(text), imported & sys.modules.keys()
