"""Files, for every reader and writer: errors that name them, limits, decoding, atomic writes and CSV.

It imports only the standard library until some text needs decoding, so the command line starts quickly.
"""

import bz2
import codecs
import contextlib
import csv
import gzip
import io
import lzma
import math
import os
import re
import secrets
import sys
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

if sys.platform != "win32":
    import fcntl

FilePath = str | os.PathLike[str]

# The most that any reader accepts.
MAX_FILE_BYTES = 4 * 2**30
MAX_NODES = 50_000_000
MAX_ARCS = 100_000_000


class FileError(ValueError):
    """A file that cannot be used. The message starts with its name and, if there is one, the line."""

    def __init__(self, path: FilePath, problem: str, line: int | None = None) -> None:
        super().__init__(path, problem, line)

    def __str__(self) -> str:
        path, problem, line = self.args
        return f"{os.fspath(path)}{'' if line is None else f', line {line}'}: {problem}"


class MissingFileError(FileError, FileNotFoundError):
    """A file that does not exist."""


# Reading bytes, which may be compressed.

_BYTES_PER_READ = 1 << 28
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "xz": rb"\xfd7zXZ\0", "bzip2": rb"BZh[1-9]1AY&SY"}


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content, unpacked if it is gzip, xz or bzip2, whatever its name."""
    with opened(path, limit) as (file, size):
        return read_stream(file, path, limit, size)


@contextlib.contextmanager
def opened(path: FilePath, limit: int) -> Iterator[tuple[io.BufferedReader, int]]:
    """Give a file and its size, which is 0 for a pipe. Any failure to read it gets its name."""
    try:
        with open(path, "rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > limit:
                raise _too_large(path, limit)
            yield file, size
    except FileNotFoundError:
        raise MissingFileError(path, "no such file") from None
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror or error}") from None


def read_stream(file: BinaryIO, name: FilePath, limit: int, expected: int = 0) -> bytes:
    """Return all of a stream, unpacked. The `expected` bytes are read at once, which spares joining them."""
    head = file.peek(10) if hasattr(file, "peek") else b""
    kind = next((kind for kind, mark in _COMPRESSIONS.items() if re.match(mark, head)), None)
    source = file if kind is None else {"gzip": gzip, "xz": lzma, "bzip2": bz2}[kind].open(file)
    pieces, size = [], 0
    try:
        while piece := source.read(max(_BYTES_PER_READ, expected - size)):
            pieces.append(piece)
            size += len(piece)
            if size > limit:
                raise _too_large(name, limit)
    except EOFError:
        raise FileError(name, f"the {kind} data is truncated; copy or download the file again") from None
    except (zlib.error, lzma.LZMAError, OSError) as error:
        if kind is None:
            raise
        raise FileError(name, f"the {kind} data is damaged ({error})") from None
    return b"".join(pieces)


def _too_large(path: FilePath, limit: int) -> FileError:
    return FileError(path, f"holds more than {limit / 2**30:g} GiB, which is the limit")


# Bytes to text.

_SAMPLE_BYTES = 4096


def utf8_text(data: bytes, path: FilePath, encoding: str | None = None) -> bytes:
    """Return `plain_text` that is all valid UTF-8, for files that hold names.

    Unless `encoding` says otherwise, what is no form of Unicode is read as Windows-1252, with a warning.
    """
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise FileError(path, f"cannot be read as {encoding}: {error}") from None
    data = plain_text(data, path)
    try:
        if not data.isascii():
            data.decode()
        return data
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if (found := _decoded(data, ["cp1252"])) is None:
        raise FileError(path, "is neither UTF-8 nor Windows-1252; name its encoding with `encoding`", line)
    problem = "is not UTF-8, so it was read as Windows-1252; `encoding` names another"
    warnings.warn(str(FileError(path, problem, line)), stacklevel=2)
    return str(found).encode()


def plain_text(data: bytes, path: FilePath) -> bytes:
    """Undo byte-order marks, UTF-16 and UTF-32, and end lines with \\n.

    Other bytes are left alone, which is enough for formats such as DIMACS, whose content is ASCII.
    """
    head = data[:_SAMPLE_BYTES]
    if b"\0" in head or head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # Without a mark, the library may pick the wrong byte order. The zero halves of letters tell it.
        unmarked = "utf_16_be" if head[::2].count(0) > head[1::2].count(0) else "utf_16_le"
        if (found := _decoded(data, ["utf_16", "utf_32", unmarked])) is None or not _is_text(found):
            raise FileError(path, "is not a text file, or is damaged UTF-16 or UTF-32")
        data = str(found).encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # with which DOS ended a file


def plain_xml(data: bytes, path: FilePath) -> bytes:
    """Return XML that a parser takes. An editor that saves UTF-16 leaves the declared encoding as it was."""
    return re.sub(rb"^<\?xml[^>]*>", b"", plain_text(data, path)) if b"\0" in data[:8] else data


def _decoded(data: bytes, encodings: list[str]) -> Any:
    """Return charset-normalizer's best reading among some encodings, or None.

    It judges by how much the result looks like prose, which tables of numbers do not. So it gets no
    threshold, and never valid UTF-8, which it would sometimes take for Windows-1252 or for UTF-16.
    """
    from charset_normalizer import from_bytes

    return from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False).best()


def _is_text(reading: Any) -> bool:
    """Nearly any bytes decode as UTF-16, but our files have many digits and delimiters."""
    sample = str(reading)[:_SAMPLE_BYTES]
    return reading.bom or ("\0" not in sample and 3 * len(sample.encode("latin-1", "ignore")) >= len(sample))


# Whole numbers as programs write them when they hold them as floats: 7.0, 1e+05 and 1.000e+00.

_FIXED = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0+)?")
# Programs give an exponent a sign, or a point before it. Without both, 2E4 may well be a name.
_SCIENTIFIC = re.compile(r"(-?[0-9])(?:[.,]([0-9]{1,30})[eE]\+?|[eE]\+)([0-9]{1,3})")
_FEWEST_ROUNDED_DIGITS = 5
_EXCEL_EXPONENT = 11  # from which it shortens a number


def whole_number(text: str) -> int | None:
    """Return the number, or None for other text and for one that may have lost digits. "007" is a name."""
    if fixed := _FIXED.fullmatch(text):
        return int(fixed[1])
    if (match := _SCIENTIFIC.fullmatch(text)) is None or is_rounded(text):
        return None
    decimals = match[2] or ""
    value, rest = divmod(int(match[1] + decimals) * 10 ** int(match[3]), 10 ** len(decimals))
    return None if rest else value


def is_rounded(text: str) -> bool:
    """Whether it is like the 1.23457E+11 that Excel, awk and printf make of many different numbers."""
    if (match := _SCIENTIFIC.fullmatch(text)) is None:
        return False
    decimals, exponent = match[2] or "", int(match[3])
    if abs(float(text.replace(",", "."))) >= 2**53:
        return True
    fewest = 2 if "E" in text and exponent >= _EXCEL_EXPONENT else _FEWEST_ROUNDED_DIGITS
    return "+" in text and exponent > len(decimals) and 1 + len(decimals.rstrip("0")) >= fewest


def plainly(text: str) -> str:
    """Respell a whole number, and leave any other text."""
    return text if (value := whole_number(text)) is None else str(value)


# Atomic writes. A write goes to a hidden temporary file, .NAME.XXXXXXXX.part, which is then renamed. The
# writer locks that file, so one with no lock was left by a writer that was killed. Windows needs no lock,
# since an open file cannot be removed there.

_TEMPORARY_NAME = re.compile(r"\.(.+)\.[0-9a-f]{8}\.part", re.DOTALL)
_NAME_BYTES = 200  # of the target's name; file systems allow 255 in all
_CROWDED_FROM_FILES = 500
_listed_in_crowded_folders: dict[Path, list[str]] = {}


def check_writable(path: FilePath) -> None:
    """Fail now, and not after the work, if a file plainly cannot be written."""
    target = Path(path)
    if target.is_dir():
        raise FileError(path, "is a folder; name a file")
    if not target.parent.is_dir():
        raise FileError(path, f"cannot be written: the folder {target.parent} does not exist")


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete."""
    check_writable(path)
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            with open(target, "wb") as file:
                yield file
            return
        target = target.resolve()
        with _temporary_file(target) as temporary:
            with open(temporary, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            os.replace(temporary, target)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror or error}") from None


@contextlib.contextmanager
def _temporary_file(target: Path) -> Iterator[Path]:
    """Make an empty, locked file beside the target, and remove it afterwards unless it was renamed."""
    stem = os.fsencode(target.name)[:_NAME_BYTES].decode(errors="ignore")[:100] or "file"
    for name in _temporary_files_in(target.parent):
        if name.rsplit(".", 2)[0] == f".{stem}":
            remove_if_abandoned(target.with_name(name))
    while True:
        temporary = target.with_name(f".{stem}.{secrets.token_hex(4)}.part")
        try:
            with open(temporary, "xb") as held:
                if sys.platform == "win32":
                    held.close()  # or it could not be renamed
                else:
                    with contextlib.suppress(OSError):  # where there are no locks, nothing is removed
                        fcntl.flock(held, fcntl.LOCK_EX)
                if temporary.exists():  # another writer may have removed it just before it was locked
                    yield temporary
                    return
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


def remove_if_abandoned(temporary: Path) -> None:
    """Remove a temporary file, unless its writer is alive."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            temporary.unlink()
        elif temporary.is_file():
            with open(temporary, "rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                temporary.unlink()


def _temporary_files_in(folder: Path) -> list[str]:
    """A crowded folder is listed once in a process, or filling it would take quadratic time."""
    if folder in _listed_in_crowded_folders:
        return _listed_in_crowded_folders[folder]
    try:
        names = os.listdir(folder)
    except OSError:
        return []
    found = [name for name in names if name.endswith(".part") and _TEMPORARY_NAME.fullmatch(name)]
    if len(names) > _CROWDED_FROM_FILES:
        _listed_in_crowded_folders[folder] = found
    return found


# CSV that is safe to open in a spreadsheet.


_NUMBER = re.compile(r"[-+]?(inf|[0-9.]+(e[-+]?[0-9]+)?)", re.IGNORECASE)
_FORMULA_STARTS = frozenset("=+-@\t\r")
_WRITTEN_AS_THEY_ARE = frozenset({int, float, bool, type(None)})


def csv_text(rows: Iterable[Sequence[Any]], *, delimiter: str = ",", guard_formulas: bool = True) -> str:
    """Return rows as CSV. `None` is an empty cell, and a list is joined by spaces.

    With `guard_formulas`, text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    guarded = _FORMULA_STARTS if guard_formulas else frozenset()

    def cell(value: Any) -> Any:
        if isinstance(value, int | float):
            return value
        text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
        return f"'{text}" if text[:1] in guarded and not _NUMBER.fullmatch(text) else text

    # Python quotes a carriage return only if lines end with one, so they do at first.
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter, lineterminator="\r\n")
    # Most cells need nothing done, and a call for each would cost more than writing it.
    writer.writerows(
        [
            value
            if (value[:1] not in guarded if type(value) is str else type(value) in _WRITTEN_AS_THEY_ARE)
            else cell(value)
            for value in row
        ]
        for row in rows
    )
    return "\n".join([*(line[:-2] for line in lines), ""])
