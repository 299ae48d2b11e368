"""Open a user's file as text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import logging
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TextIO

from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.inputs import has_file

log = logging.getLogger(__name__)

MAX_BYTES = 10**9
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeError)

Kind = Literal["text", "gzip", "bzip2", "xz", "parquet", "workbook"]
KINDS: dict[bytes, Kind] = {
    b"\x1f\x8b": "gzip",
    **{b"BZh%d" % level: "bzip2" for level in range(1, 10)},
    b"\xfd7zX": "xz",
    b"PAR1": "parquet",
    b"PK\x03\x04": "workbook",
}
DECOMPRESSORS: dict[Kind, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
# Python's "surrogateescape" turns each byte that is not UTF-8 into one of these code points.
STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Signs that stray bytes are not Western text: valid UTF-8 beside them, a byte that Windows-1252
# leaves undefined, or a whole word of them.
NOT_WESTERN = re.compile("[^\x00-\x7f\udc80-\udcff]|[\udc81\udc8d\udc8f\udc90\udc9d]|[\udc80-\udcff]{4}")


@dataclass(frozen=True)
class TextFile:
    """A file that is known to decode, and to be within the size limit."""

    path: Path
    encoding: str
    line_count: int

    def open(self) -> TextIO:
        return _open(self.path, self.encoding)

    def read(self) -> str:
        with self.open() as stream:
            return stream.read()


def file_kind(path: Path) -> Kind:
    """Tell the format from the first bytes, since suffixes are often wrong."""
    require_file(path)
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check its permissions.") from None
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old (.xls) or encrypted workbook. Save it as .xlsx or CSV.")
    return next((kind for magic, kind in KINDS.items() if start.startswith(magic)), "text")


def require_file(path: Path) -> None:
    if has_file(path):
        return
    if path.exists():
        raise InputError(f"{path} is a folder or a pipe. Give the path of a file.")
    neighbours = [other.name for other in path.parent.glob("*")]
    raise InputError(f"{path} does not exist. Check the path.{did_you_mean(path.name, neighbours)}")


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the limit of {MAX_BYTES / 1e9:g} GB, uncompressed. "
            "Keep only the rows and columns that you need."
        )


def stream_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a file of any size. A byte that is not UTF-8 becomes a question mark."""
    try:
        with _open(path, _marked_encoding(path)) as stream:
            for line in stream:
                yield line if line.isascii() else STRAY_BYTE.sub("?", line)
    except DAMAGE as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged or cut short ({error}). Copy or export it again.")


def inspect_text(path: Path) -> TextFile:
    """Settle the encoding and count the lines, in one pass that holds little in memory."""
    file_kind(path)
    check_size(path, path.stat().st_size)
    try:
        return _inspect(path, _marked_encoding(path))
    except DAMAGE as error:
        raise _damaged(path, error) from None


def opening_text(path: Path) -> str:
    """Return the start of a file, to tell its format by. Any fault is left for `inspect_text` to explain."""
    with suppress(*DAMAGE), _open(path, _marked_encoding(path)) as stream:
        return stream.read(2**14)
    return ""


def _inspect(path: Path, encoding: str) -> TextFile:
    lines = size = strays = first_stray_line = 0
    western = True
    for chunk in _chunks(path, encoding):
        size += len(chunk)
        check_size(path, size)
        if "\0" in chunk:
            line = lines + chunk.count("\n", 0, chunk.index("\0")) + 1
            raise InputError(f"{path}, line {line}: a NUL byte, so this is not plain text. Save it as CSV.")
        if not chunk.isascii():
            western = western and not NOT_WESTERN.search(chunk)
            if not strays and (stray := STRAY_BYTE.search(chunk)):
                first_stray_line = lines + chunk.count("\n", 0, stray.start()) + 1
            strays += len(STRAY_BYTE.findall(chunk))
        lines += chunk.count("\n")
    if not strays:
        return TextFile(path, encoding, lines)
    if not western:
        raise InputError(
            f"{path}, line {first_stray_line}: the encoding is not UTF-8, UTF-16 or Windows-1252, "
            'or is a mixture. Save the file as UTF-8 (in Excel, "CSV UTF-8").'
        )
    log.warning(
        f"{path}: not UTF-8, so read {strays} character(s) as Windows-1252, the first on line "
        f"{first_stray_line}. If names look wrong, save the file as UTF-8."
    )
    return TextFile(path, "cp1252", lines)


def _marked_encoding(path: Path) -> str:
    with _open(path, "latin-1") as stream:
        start = stream.read(4).encode("latin-1")
    for marks, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero byte beside each ASCII character.
    if start[1::2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" else "utf-8-sig"


def _chunks(path: Path, encoding: str) -> Iterator[str]:
    with _open(path, encoding) as stream:
        while chunk := stream.read(2**20):
            yield chunk


def _open(path: Path, encoding: str) -> TextIO:
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    return DECOMPRESSORS.get(file_kind(path), open)(path, "rt", encoding=encoding, errors=errors)
