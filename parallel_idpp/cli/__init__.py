"""The `idpp` command. Exit status: 0 for success, 1 for any other outcome, 2 for bad input."""

import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import InputError, InputWarning
from ..options import MOST_WORKERS
from .parser import parse


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(argv)
    workers = getattr(arguments, "workers", None)
    if workers and 0 < workers <= MOST_WORKERS and "numba" not in sys.modules:
        # Numba fixes the size of its pool on import, by default at the number of cores.
        os.environ["NUMBA_NUM_THREADS"] = str(max(workers, os.cpu_count() or 1))

    def run() -> int:
        from . import commands

        with commands.compiling_for(arguments):
            return getattr(commands, arguments.command)(arguments)

    return guarded("idpp", run)


def run_as_process() -> int:
    """`main`, for a process that ends with it: its garbage can wait for the exit."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status


def guarded(program: str, run: Callable[[], int]) -> int:
    """Turn what can go wrong for a user into one line and an exit status."""

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        print(f"{program}: warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show_warning
            status = run()
            sys.stdout.flush()
            return status
    except InputError as error:
        print(f"{program}: error: {error}", file=sys.stderr)
        return 2
    except MemoryError as error:
        print(f"{program}: error: out of memory. {error}".strip(), file=sys.stderr)
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
    except BrokenPipeError:  # the reader left, as `head` does
        _abandon_output()
    except OSError as error:  # a full disk, say
        place = error.filename or "the output cannot be written"
        print(f"{program}: error: {place}: {error.strerror or error}", file=sys.stderr)
        _abandon_output()
        return 2
    return 1


def _abandon_output() -> None:
    """Spare the user a second error, when Python flushes standard output at its exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
