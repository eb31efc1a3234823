"""Read a text file, whatever its compression and encoding, within the limits on size."""

import bz2
import codecs
import contextlib
import gzip
import lzma
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from ..errors import InputError, InputWarning
from ..runtime.memory import require_memory

MAX_FILE_BYTES = 2**31 - 2**10  # after decompression; positions in a file are 32-bit
MAX_LINE_BYTES = 2**16

STANDARD_OUTPUT = "-"

PathLike = str | os.PathLike[str]

_CHUNK = 2**24
_BEGINNING = 2**20
_COPIES = 3  # of the text, while it is joined and decoded
_GROWTH_IN_WORDS = 40
_ODD = "[\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]"
_ODD_SPACE, _ODD_SPACE_BY_ANOTHER = re.compile(_ODD), re.compile(rf"(?<!\S){_ODD}|{_ODD}(?!\S)")
_NO_WIDTH = re.compile("[\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_files_read: ContextVar[list[PathLike] | None] = ContextVar("files_read", default=None)
_BY_MAGIC: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
BY_SUFFIX: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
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
    return path.with_suffix("") if path.suffix.lower() in BY_SUFFIX else path


def read_utf8(
    path: PathLike,
    long_lines: bool = False,
    encoding: str | None = None,
    labels: bool = False,
    growth: float = _COPIES,
) -> bytes:
    """A file's text as UTF-8 with LF line ends, whatever its compression and encoding.

    `encoding` is for a file that does not show its own. If the file holds `labels`, which a wrong
    guess would garble, a guess is made with a warning. `growth` is the memory that the caller will
    need for each byte. A file that would not fit is refused while it is still being unpacked.
    """
    return _as_utf8(path, _read_bytes(path, long_lines, growth), encoding, labels)


def read_words(path: PathLike) -> str:
    """For a parser that makes a Python object of each word."""
    return read_utf8(path, long_lines=True, growth=_GROWTH_IN_WORDS).decode()


def read_beginning(path: PathLike) -> str:
    """Enough to tell a format by, whose keywords are ASCII in any encoding."""
    with _opened(path) as stream:
        return (
            stream.read(_BEGINNING).decode("ascii", "ignore").replace("\0", "").replace("\r", "\n")
        )


def _as_utf8(path: PathLike, data: bytes, encoding: str | None, labels: bool) -> bytes:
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
    check_size(path, len(data))
    return data.removesuffix(b"\x1a")


def check_size(path: PathLike, size: int, growth: float = _COPIES) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES} bytes of text")
    require_room(path, size, growth * size)


def require_room(path: PathLike, size: int, memory: float) -> None:
    """For a parser that expects to need so much `memory`, for a text of this `size`."""
    what = f"{path}: reading {size / 1e6:,.0f} MB of text"
    require_memory(memory, what, "use a machine with more, or a smaller file")


@contextlib.contextmanager
def files_read() -> Iterator[list[PathLike]]:
    """Gathers every file that is opened, with the companions that a format finds for itself."""
    token = _files_read.set(files := [])  # type: ignore[var-annotated]
    try:
        yield files
    finally:
        _files_read.reset(token)
        for path in files:  # for whoever is gathering further out
            note_read(path)


def note_read(path: PathLike) -> None:
    if (files := _files_read.get()) is not None:
        files.append(os.path.abspath(path))


def with_plain_spaces(data: bytes, between_words: bool = True) -> bytes:
    """Text that is pasted from a page has spaces that are not ASCII's, and marks with no width."""
    if data.isascii():
        return data
    text = _NO_WIDTH.sub("", data.decode())
    spaces = _ODD_SPACE if between_words else _ODD_SPACE_BY_ANOTHER
    return spaces.sub(" ", text).encode()


def _read_bytes(path: PathLike, long_lines: bool, growth: float) -> bytes:
    chunks, size = [], 0
    with _opened(path) as stream:
        check_size(path, os.path.getsize(path), growth)
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            size += len(chunk)
            check_size(path, size, growth)
            unbroken = len(chunk) == _CHUNK and b"\n" not in chunk and b"\r" not in chunk
            if unbroken and not long_lines:
                raise long_line(path, 1 + sum(part.count(b"\n") for part in chunks))
    return b"".join(chunks)


@contextlib.contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    try:
        with open(path, "rb") as file:
            note_read(path)
            head = file.peek(8)
            unpack = [opener for magic, opener in _BY_MAGIC.items() if head.startswith(magic)]
            yield unpack[0](file) if unpack else file
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the compressed data are truncated or damaged: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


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
