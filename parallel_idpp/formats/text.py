"""Files in and out: compression, encodings, size limits and atomic writes."""

import bz2
import codecs
import contextlib
import gzip
import lzma
import os
import re
import secrets
import shutil
import sys
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ..errors import InputError, InputWarning

MAX_FILE_BYTES = 2**31 - 2**10  # after decompression; positions in a file are 32-bit
MAX_LINE_BYTES = 2**16

STANDARD_OUTPUT = "-"

PathLike = str | os.PathLike[str]

_CHUNK = 2**24
_BY_MAGIC: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BY_SUFFIX: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save it as text",
    b"PK\x05\x06": "an empty zip archive",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook; save it as .xlsx or CSV",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class LineError(InputError):
    """A fault on one line of a file."""

    def __init__(self, path: PathLike, line: int, cause: str) -> None:
        super().__init__(f"{path}:{line}: {cause}")
        self.path, self.line, self.cause = path, line, cause

    def __reduce__(self) -> tuple[Any, ...]:
        return LineError, (self.path, self.line, self.cause)


def without_compression(path: PathLike) -> Path:
    """The path less a final .gz, .bz2 or .xz."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() in _BY_SUFFIX else path


def read_utf8(
    path: PathLike, long_lines: bool = False, encoding: str | None = None, labels: bool = False
) -> bytes:
    """A file's text as UTF-8 with LF line ends, whatever its compression and encoding.

    `encoding` is for a file that does not show its own. If the file holds `labels`, which a wrong
    guess would garble, a guess is made with a warning.
    """
    data = _read_bytes(path, long_lines)
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path}: this is {kind}")
    shown = _shown_encoding(data)
    if shown is None and encoding is None and not data.isascii():
        encoding = "cp1252" if _is_valid(data, "cp1252") else "latin-1"
        if labels:
            _warn_of_guess(path, data.decode(encoding), encoding)
    encoding = shown or encoding
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            cause = f"not valid {encoding.upper()} text ({error}); save it as UTF-8"
            raise InputError(f"{path}: {cause}") from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise LineError(path, line, "holds a zero byte, so this is not a text file")
    if len(data) > MAX_FILE_BYTES:
        raise _too_large(path)
    return data.removesuffix(b"\x1a")


def _too_large(path: PathLike) -> InputError:
    return InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES} bytes of text")


def _read_bytes(path: PathLike, long_lines: bool) -> bytes:
    chunks, size = [], 0
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise _too_large(path)
            head = file.peek(8)
            unpack = [opener for magic, opener in _BY_MAGIC.items() if head.startswith(magic)]
            stream = unpack[0](file) if unpack else file
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                size += len(chunk)
                if size > MAX_FILE_BYTES:
                    raise _too_large(path)
                unbroken = len(chunk) == _CHUNK and b"\n" not in chunk and b"\r" not in chunk
                if unbroken and not long_lines:
                    raise long_line(path, 1 + sum(part.count(b"\n") for part in chunks))
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the compressed data are truncated or damaged: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    return b"".join(chunks)


def long_line(path: PathLike, line: int) -> LineError:
    return LineError(path, line, f"the line is longer than the limit of {MAX_LINE_BYTES} bytes")


def check_encoding(encoding: str | None) -> None:
    try:
        " ".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise InputError(f"unknown encoding {encoding!r}; give one such as cp1251 or gbk") from None


def _shown_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and (data[0] == data[2] == 0) != (data[1] == data[3] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8" if not data.isascii() and _is_valid(data, "utf-8") else None


def _is_valid(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _warn_of_guess(path: PathLike, text: str, encoding: str) -> None:
    for word in re.finditer(r"[A-Za-z]{0,20}[^\0-\x7f][^\0-@]{0,20}", text):
        line = text.count("\n", 0, word.start()) + 1
        message = (
            f"{path}:{line}: the file is not UTF-8, so its encoding is guessed to be {encoding}, "
            f"which gives {word[0]!r}. If that is wrong, name it with --encoding or encoding="
        )
        warnings.warn(message, InputWarning, stacklevel=2)
        return


def check_writable(path: PathLike) -> None:
    """Refuse an output path now, before the work whose result would be lost."""
    if path == STANDARD_OUTPUT:
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot be written: it is a folder or a device")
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
        yield sys.stdout
        return
    opener = _BY_SUFFIX.get(Path(path).suffix.lower(), open)
    with draft_of(path) as draft, opener(draft, "wt", encoding="utf-8", newline="") as stream:
        yield stream


@contextlib.contextmanager
def draft_of(path: PathLike) -> Iterator[Path]:
    """A file to write, which then takes the place of `path`."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = _beside(target)
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
