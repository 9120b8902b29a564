"""Reading files as people save them, writing them so that nothing is lost, and errors that name them."""

import bz2
import codecs
import contextlib
import csv
import gzip
import io
import lzma
import os
import re
import secrets
import sys
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

FilePath = str | os.PathLike[str]


class FileError(ValueError):
    """A file that cannot be used. The message starts with its name and, if there is one, the line."""

    def __init__(self, path: FilePath, problem: str, line: int | None = None) -> None:
        super().__init__(path, problem, line)

    def __str__(self) -> str:
        path, problem, line = self.args
        return f"{os.fspath(path)}{'' if line is None else f', line {line}'}: {problem}"


class MissingFileError(FileError, FileNotFoundError):
    pass


# Reading files as people save them: packed, and in any form of Unicode.


MAX_FILE_BYTES = 4 * 2**30
_PIECE = 1 << 28
_PACKINGS = {"gzip": rb"\x1f\x8b", "xz": rb"\xfd7zXZ\0", "bzip2": rb"BZh[1-9]1AY&SY"}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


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
    """The `expected` bytes are read as one piece, which spares joining them."""
    head = file.peek(10) if hasattr(file, "peek") else b""
    kind = next((kind for kind, mark in _PACKINGS.items() if re.match(mark, head)), None)
    source = file if kind is None else {"gzip": gzip, "xz": lzma, "bzip2": bz2}[kind].open(file)
    pieces, size = [], 0
    try:
        while piece := source.read(max(_PIECE, expected - size)):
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


def plain_text(data: bytes, path: FilePath) -> bytes:
    """Undo byte-order marks, UTF-16 and UTF-32, and end lines with \\n. Other bytes are left alone."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and b"\0" in head:
        # ASCII characters in UTF-16 have a zero in every second byte.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) < len(head) // 4 or min(even, odd) > len(head) // 32:
            raise FileError(path, "is not a text file")
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise FileError(path, f"looks like {encoding.upper()} but is not: {error}") from None
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def plain_xml(data: bytes, path: FilePath) -> bytes:
    """An editor that saves XML as UTF-16 leaves the declared encoding as it was."""
    return re.sub(rb"^<\?xml[^>]*>", b"", plain_text(data, path)) if b"\0" in data[:8] else data


# The hidden files that writes go to first. A writer locks its own, so one with no lock was abandoned.


if sys.platform != "win32":  # there, an open file cannot be removed, which does as well as a lock
    import fcntl

_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.part", re.DOTALL)
_NAME_BYTES = 200  # of the target's name; file systems allow 255 in all
_CROWD = 500  # files in a folder
_drafts_in_crowds: dict[Path, list[str]] = {}


@contextlib.contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Make an empty draft, in place of those that killed writers left. It goes unless it is renamed."""
    stem = os.fsencode(target.name)[:_NAME_BYTES].decode(errors="ignore")[:100] or "draft"
    for name in _drafts_in(target.parent):
        if name.rsplit(".", 2)[0] == f".{stem}":
            remove_if_abandoned(target.with_name(name))
    while True:
        draft = target.with_name(f".{stem}.{secrets.token_hex(4)}.part")
        try:
            with open(draft, "xb") as held:
                if sys.platform == "win32":
                    held.close()  # or it could not be renamed
                else:
                    with contextlib.suppress(OSError):  # where there are no locks, no draft is removed
                        fcntl.flock(held, fcntl.LOCK_EX)
                if draft.exists():  # another writer may have removed it just before it was locked
                    yield draft
                    return
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def remove_if_abandoned(draft: Path) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            draft.unlink()
        elif draft.is_file():
            with open(draft, "rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                draft.unlink()


def _drafts_in(folder: Path) -> list[str]:
    """A crowded folder is listed once in a process, or filling it would take quadratic time."""
    if folder in _drafts_in_crowds:
        return _drafts_in_crowds[folder]
    try:
        names = os.listdir(folder)
    except OSError:
        return []
    drafts = [name for name in names if name.endswith(".part") and _DRAFT.fullmatch(name)]
    if len(names) > _CROWD:
        _drafts_in_crowds[folder] = drafts
    return drafts


# Writing files so that a failure loses nothing.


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
        with draft_of(target) as draft:
            with open(draft, "wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            os.replace(draft, target)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror or error}") from None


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
