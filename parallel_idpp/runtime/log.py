"""The package's logger, which is silent unless it is asked for."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import IO

log = logging.getLogger("parallel_idpp")


@contextlib.contextmanager
def log_to(stream: IO[str] | None = None) -> Iterator[None]:
    """Show the log for a while, by default on standard output."""
    handler, level = _QuietHandler(stream or sys.stdout), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _QuietHandler(logging.StreamHandler[IO[str]]):
    def emit(self, record: logging.LogRecord) -> None:
        """Above any progress bar."""
        bars = getattr(sys.modules.get("tqdm"), "tqdm", None)
        with (
            bars.external_write_mode(self.stream)
            if bars and getattr(bars, "_instances", None)
            else contextlib.nullcontext()
        ):
            super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """A log that nobody reads any more, as after `| head`, is no reason for a traceback."""
