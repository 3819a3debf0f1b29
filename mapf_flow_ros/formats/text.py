"""Text as people save it: any Unicode encoding, any line ending, decimal points or commas."""

import codecs
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from mapf_flow_ros.errors import BadFileError, TooLargeError

FilePath = str | os.PathLike[str]

MEGABYTE = 2**20

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_UNDECODED = "\ufffd"


def place(path: FilePath, line: int | None = None) -> str:
    """How a message names a file and a line of it."""
    return f"{path}" if line is None else f"{path}, line {line}"


def quoted(value: object) -> str:
    """A value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= 50 else f"{text[:47]}..."


def home_expanded(path: FilePath) -> Path:
    return Path(os.path.expanduser(path))


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    """The file's bytes, with the system's refusals turned into ours."""
    try:
        file = open(home_expanded(path), "rb")  # noqa: SIM115
    except (OSError, ValueError) as error:
        raise BadFileError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    with file:
        yield file


def read_bytes(path: FilePath, most_bytes: int) -> bytes:
    with opened(path) as file:
        chunks, size = [], os.fstat(file.fileno()).st_size
        # A pipe has no size, so the limit is also held while reading.
        while size <= most_bytes and (chunk := file.read(MEGABYTE)):
            chunks.append(chunk)
            size = max(size, (len(chunks) - 1) * MEGABYTE + len(chunk))
    if size > most_bytes:
        raise TooLargeError(
            f"{path} is larger than {most_bytes // MEGABYTE} MB, the limit for this kind of file"
        )
    return b"".join(chunks)


def read_text(path: FilePath, most_bytes: int) -> str:
    """The file's text, with `\\n` between lines.

    Bytes of a legacy code page become U+FFFD. They do no harm in a comment or a title, so it is
    for the caller to pass each value that it keeps through `decoded`.
    """
    data = read_bytes(path, most_bytes)
    return _text_of(path, data, _encoding(data))


def read_spreadsheet_text(path: FilePath, most_bytes: int) -> tuple[str, tuple[str, ...]]:
    """As `read_text`, but what is not Unicode is read as Excel saves it, with a warning."""
    data = read_bytes(path, most_bytes)
    text = _text_of(path, data, encoding := _encoding(data))
    # One character that is valid UTF-8 shows a damaged UTF-8 file, and not a code page.
    if encoding != "utf-8" or not data.decode(errors="ignore").isascii() or data.isascii():
        return text, ()
    text = _text_of(path, data, "cp1252")
    first = next(re.finditer(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text))
    where = place(path, text.count("\n", 0, first.start()) + 1)
    return text, (
        f"{where}: the file is not UTF-8, so it is read as Windows-1252, which gives "
        f"{quoted(first[0])} here; if that is wrong, save it as UTF-8",
    )


def _text_of(path: FilePath, data: bytes, encoding: str) -> str:
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise BadFileError(f"{path} is not a text file")
    if not text.strip():
        raise BadFileError(f"{path} is empty")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly Latin text.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    if declared := re.match(rb"<\?xml[^>]*encoding=[\"']([\w.-]+)", data):
        # Programs write "UTF-16" there over UTF-8 text, so trust only a code page.
        with suppress(LookupError, UnicodeError):
            if b"<?xml".decode(name := declared[1].decode()) == "<?xml":
                return name
    return "utf-8"


def decoded(text: str, where: str) -> str:
    """`text`, unless it holds bytes whose code page would have to be guessed."""
    if _UNDECODED in text:
        raise BadFileError(f"{where}: {quoted(text)} is not UTF-8; save the file as UTF-8")
    return text


def folded(text: str) -> str:
    """A key under which spellings match that differ only in case, or in how accents are stored."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def as_number(text: str) -> float | None:
    """The number that `text` spells, with a decimal point or comma, or None."""
    text = text.strip().replace("\u2212", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def finite_number(text: str, what: str, where: str) -> float:
    number = as_number(text)
    if number is None or not math.isfinite(number):
        raise BadFileError(f"{where}: {what} must be a finite number, not {quoted(text)}")
    return number


def whole_number(text: str, what: str, where: str) -> int:
    number = as_number(text)
    if number is None or not number.is_integer():
        raise BadFileError(f"{where}: {what} must be a whole number, not {quoted(text)}")
    return int(number)
