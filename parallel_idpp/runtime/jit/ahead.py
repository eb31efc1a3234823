"""Compile on every core, with one progress bar.

Numba compiles on one thread, and only when a kernel is first called. So when a solve finds a
kernel missing, helper processes run *recipes*: tiny calls of the kernels that it will need later.
They leave their code in the cache, where the solve finds it.
"""

import contextlib
import functools
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numba

from ..log import log
from .claims import release_all

# Each names functions in `cli/precompile.py`, with what is needed last coming first.
FOR_AN_LP = ("checks", "newton", "substitution", "factorisation", "ordering")
FOR_THE_PAPERS_METHOD = ("checks", "paper")
FOR_A_NETWORK = ("routing",)
FOR_SCENARIOS = ("scenarios", *FOR_AN_LP)
FOR_TRAFFIC = ("shifts",)

_KERNELS_IN_A_RECIPE = 8  # about; it serves only to pace the bar
_REFRESH_SECONDS, _IDLE_SECONDS = 0.3, 20.0  # the bar goes once the solve no longer compiles
_MOST_HELPERS = 7  # each takes some 300 MB
_NOWHERE_TO_KEEP_IT = (
    "Compiling, as every run will, because no cache folder can be written. Set NUMBA_CACHE_DIR to "
    "one that can, or run `idpp compile` when installing."
)


class _Compilation:
    def __init__(self, recipes: Sequence[str], shows_bar: bool) -> None:
        self.recipes, self._shows_bar = recipes, shows_bar
        self.has_begun, self._is_over = False, threading.Event()
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._bar: threading.Thread | None = None

    def begin(self, folder: Path) -> None:
        self.has_begun = True
        recipes = [name for name in self.recipes if not receipt(folder, name).exists()]
        self._start_helpers(recipes)
        if self._shows_bar and getattr(sys.stderr, "isatty", bool)():
            self._bar = threading.Thread(
                target=self._show, args=(folder, len(recipes)), daemon=True
            )
            self._bar.start()
        else:
            log.info("Compiling the parts that this needs. They are kept for later runs.")

    def _start_helpers(self, recipes: list[str]) -> None:
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        command = [sys.executable, "-m", "parallel_idpp.cli.precompile", *recipes]
        paths = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
        settings = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "PYTHONSAFEPATH": "1"}
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with contextlib.suppress(OSError, RuntimeError):  # this process then compiles all of it
            from joblib import cpu_count  # which fails once the main thread has ended

            cores = min(cpu_count(), numba.config.NUMBA_NUM_THREADS) if is_python else 1
            for _ in range(min(cores - 1, len(recipes), _MOST_HELPERS)):
                self._helpers.append(subprocess.Popen(command, env=settings, **quiet))

    def _show(self, folder: Path, recipes: int) -> None:
        from tqdm import tqdm

        before, expected = set(folder.glob("*.code")), _KERNELS_IN_A_RECIPE * max(recipes, 1)
        with tqdm(
            total=expected, desc="Compiling for this machine", unit=" kernels", leave=False
        ) as bar:
            idle = 0.0
            while idle < _IDLE_SECONDS and not self._is_over.wait(_REFRESH_SECONDS):
                done = len(set(folder.glob("*.code")) - before)
                idle = idle + _REFRESH_SECONDS if done == bar.n else 0.0
                bar.total = max(expected, done + 1)
                bar.update(done - bar.n)

    def end(self) -> None:
        self._is_over.set()
        for helper in self._helpers:  # a kernel's file appears whole, or not at all
            helper.kill()
            helper.wait()
        if self._bar:
            self._bar.join()
        if self.has_begun:
            release_all()


_current: ContextVar[_Compilation | None] = ContextVar("compilation", default=None)


@contextlib.contextmanager
def compiling_ahead(recipes: Sequence[str], shows_bar: bool = True) -> Iterator[None]:
    """It costs nothing unless a kernel is missing. Inside another, it changes nothing."""
    if _current.get():
        yield
        return
    token = _current.set(compilation := _Compilation(recipes, shows_bar))
    try:
        yield
    finally:
        _current.reset(token)
        compilation.end()


def note_compilation(folder: Path | None) -> None:
    if folder is None:
        _warn_of_no_cache()
    elif (compilation := _current.get()) and not compilation.has_begun:
        compilation.begin(folder)


@functools.cache
def _warn_of_no_cache() -> None:
    log.warning(_NOWHERE_TO_KEEP_IT)


def receipt(folder: Path, recipe: str) -> Path:
    """A file that says that a recipe has been run since the package last changed."""
    return folder / f"{recipe}-{_stamp()}.done"


@functools.cache
def _stamp() -> str:
    changed = max(file.stat().st_mtime_ns for file in Path(__file__).parents[2].rglob("*.py"))
    return hashlib.sha256(f"{changed} {sys.version} {numba.__version__}".encode()).hexdigest()[:16]
