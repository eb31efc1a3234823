"""Write a file whole, or not at all."""

import codecs
import contextlib
import gzip
import io
import os
import re
import secrets
import signal
import stat
import sys
import threading
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from .text import BY_SUFFIX, STANDARD_OUTPUT, PathLike, without_compression

# What other programs, or `read`, would take a file with one of these suffixes to be.
_WELL_KNOWN = re.compile(
    r"\.([ct]sv|(geo)?json|xls[xmb]?|ods|parquet|feather|h5|omx|nc|pkl|xml|html|zip|zst|7z|png|pdf"
    r"|mps|lp|sto(ch?)?|time?|nod|arc|sup|mut)"
)


def check_suffix(path: PathLike, fitting: Collection[str]) -> str:
    """A name may end as it likes, unless that promises another format. Returns its suffix."""
    suffix = without_compression(path).suffix.lower()
    if _WELL_KNOWN.fullmatch(suffix) and suffix not in fitting:
        raise InputError(f"{path}: this cannot be written as {suffix}; use {', '.join(fitting)}")
    return suffix


def check_writable(path: PathLike) -> None:
    """Refuse an output path now, before the work whose result would be lost."""
    if path == STANDARD_OUTPUT:
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot be written: it is a folder or a device")
    # The mode counts too, since the system lets an administrator write anything.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise InputError(f"{path}: it is write-protected; choose another name, or allow writing")
    try:
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name}.{secrets.token_hex(4)}")


@contextlib.contextmanager
def write_atomically(path: PathLike) -> Iterator[IO[str]]:
    """A UTF-8 stream, compressed as the suffix says, that replaces `path` only when complete."""
    if path == STANDARD_OUTPUT:
        with _standard_output() as stream:
            yield stream
        return
    opener = BY_SUFFIX.get(Path(path).suffix.lower(), lambda file, _: file)
    with draft_of(path) as draft, open(draft, "wb") as file:
        # gzip would store the draft's name, for `gunzip -N` to restore.
        packed = gzip.GzipFile("", "wb", 9, file) if opener is gzip.open else opener(file, "wb")
        with io.TextIOWrapper(packed, encoding="utf-8", newline="") as stream:
            yield stream


@contextlib.contextmanager
def _standard_output() -> Iterator[IO[str]]:
    """On Windows it has a code page, and doubles a CSV file's line ends."""
    if not hasattr(sys.stdout, "buffer"):  # as in a notebook
        yield sys.stdout
        return
    sys.stdout.flush()
    yield codecs.getwriter("utf-8")(sys.stdout.buffer)  # type: ignore[misc]
    sys.stdout.buffer.flush()


@contextlib.contextmanager
def draft_of(path: PathLike) -> Iterator[Path]:
    """A file to write, which then takes the place of `path`."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = _beside(target)
    try:
        with _removed_if_terminated(draft):
            draft.touch(0o600 if target.exists() else 0o666, exist_ok=False)
            yield draft
            if target.exists():
                _give_access_of(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _give_access_of(target: Path, draft: Path) -> None:
    """If the group cannot be kept, another group must not gain its rights."""
    wanted, mode = target.stat(), stat.S_IMODE(target.stat().st_mode)
    for owner in (wanted.st_uid, -1) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(draft, owner, wanted.st_gid)
    draft.chmod(mode if draft.stat().st_gid == wanted.st_gid else mode & ~stat.S_IRWXG)


def _identity(path: PathLike) -> object:
    """One file can have two names, as through a link, or where letter case does not count."""
    with contextlib.suppress(OSError):
        if (found := os.stat(path)).st_ino:
            return found.st_dev, found.st_ino
    return os.path.realpath(path)


def refuse_overwriting(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    taken = set(map(_identity, inputs))
    for path in outputs:
        if _identity(path) in taken:
            raise InputError(f"{path}: that is already read or written here; choose another name")
        taken.add(_identity(path))


@contextlib.contextmanager
def _removed_if_terminated(draft: Path) -> Iterator[None]:
    """By default SIGTERM ends Python at once, with no `finally`."""

    def terminate(*_: Any) -> None:
        draft.unlink(missing_ok=True)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
