"""From the bytes of a file to a table."""

import codecs
import io
import mmap
import os
import re
import sys
from collections.abc import Collection

import numpy as np

from mosp._tables.array_table import ArrayTable
from mosp._tables.cells import NEWLINE, Cells, split_in_place, with_last_newline
from mosp._tables.dialect import TableFormat, find_delimiter, find_header, to_utf8
from mosp._tables.extra import library
from mosp._tables.table import MAX_COLUMNS, MAX_TABLE_BYTES, Table
from mosp._tables.totals import drop_totals
from mosp._tables.workbooks import is_workbook, sheet_cells
from mosp_datasets.internal.files import FileError, FilePath, opened, read_stream
from mosp_filters.kernels.work import Work, pieces

_LARGE_BYTES = 1 << 20
# Files that are packed, binary or in another encoding start with a mark, or soon have a control character.
_PLAIN_START = re.compile(rb"(?!\xef\xbb\xbf|sep=|BZh)[^\0-\x08\x0b-\x1f]*", re.IGNORECASE)
_START_BYTES = 4096


def read_table(
    path: FilePath,
    form: TableFormat | None = None,
    known: Collection[str] = (),
    sheet: str | None = None,
    threads: int = 1,
) -> Table:
    """Read text, .npy, Parquet or .xlsx; "-" is standard input. A row with a `known` name is the header."""
    form = form or TableFormat()
    if os.fspath(path) == "-":
        path = "standard input"
        data = read_stream(sys.stdin.buffer, path, MAX_TABLE_BYTES)
    else:
        with opened(path, MAX_TABLE_BYTES) as (file, size):
            is_as_usual = form.encoding is None and not form.skip
            if size >= _LARGE_BYTES and is_as_usual and (text := _mapped_text(file, threads)) is not None:
                return _from_text(text, path, form, known, threads)
            data = read_stream(file, path, MAX_TABLE_BYTES, size)
    return parse_table(data, path, form, known, sheet, threads)


def _mapped_text(file: io.BufferedReader, threads: int) -> np.ndarray | None:
    """Return a file as the cells' buffer without copying it, if `to_utf8` would leave it as it is."""
    try:
        text = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    except (OSError, ValueError):
        return None
    data, parts = np.frombuffer(text, np.uint8), pieces(len(text), _LARGE_BYTES)
    if not _PLAIN_START.fullmatch(text[:_START_BYTES]) or text[-1:] == b"\x1a":
        return None
    has_return, is_past_ascii = np.any(
        Work(threads).run([(_odd_bytes, data[part]) for part in parts]), axis=0
    )
    if has_return:
        return None
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for part in parts if is_past_ascii else ():
            decoder.decode(text[part], final=part.stop >= len(data))
    except UnicodeDecodeError:
        return None
    # On Windows, a result could not take the place of a file that is still mapped.
    return data if data[-1] == NEWLINE and os.name != "nt" else with_last_newline(text)


def _odd_bytes(data: np.ndarray) -> tuple[bool, bool]:
    return bool((data == ord("\r")).any()), bool(data.max() > 127)


def parse_table(
    data: bytes,
    path: FilePath,
    form: TableFormat | None,
    known: Collection[str],
    sheet: str | None = None,
    threads: int = 1,
) -> Table:
    if data.startswith(b"\x93NUMPY"):
        return _from_npy(data, path)
    if re.match(rb"PAR1[\0-\x08\x0e-\x1f]", data):
        library("pyarrow", path, "Parquet")
        from mosp._tables.parquet import ParquetTable

        return ParquetTable(data, path)
    if data.startswith(b"ARROW1\0"):
        raise FileError(path, "is an Arrow or Feather file; save it as Parquet or CSV")
    form = form or TableFormat()
    if is_workbook(data):
        cells, timed = sheet_cells(data, path, form, sheet)
        table = _from_cells(cells, path, form, known, ",")
        table.timed = timed
        return table
    return _from_text(with_last_newline(to_utf8(data, path, form)), path, form, known, threads)


def _from_text(
    data: np.ndarray, path: FilePath, form: TableFormat, known: Collection[str], threads: int
) -> Table:
    delimiter = form.delimiter or find_delimiter(data[:-1].data)
    cells, open_quote = split_in_place(data, delimiter, threads)
    if open_quote:
        raise FileError(path, "a quote opens here and is not closed at the end of a cell", open_quote)
    table = _from_cells(_without_trailing_gaps(cells), path, form, known, delimiter)
    table.threads = threads
    return table


def _without_trailing_gaps(cells: Cells) -> Cells:
    """Some programs end each cell with a delimiter, and an editor may have trimmed a few of those lines."""
    widths = np.diff(cells.firsts)
    if len(widths) == 0 or widths.min() == widths.max():
        return cells
    if np.diff(cells.spans.take(cells.firsts[1:] - 1, axis=0)).all():
        return cells
    columns = np.arange(len(cells.spans)) - np.repeat(cells.firsts[:-1], widths)
    is_comment = np.repeat(cells.data[cells.spans[cells.firsts[:-1], 0]] == ord("#"), widths)
    is_filled = cells.spans[:, 0] < cells.spans[:, 1]
    used = columns[is_filled & ~is_comment].max(initial=0) + 1
    kept = (columns < used) | is_filled
    firsts = np.append(0, np.cumsum(kept))[cells.firsts].astype(np.int32)
    return cells._replace(spans=cells.spans[kept], firsts=firsts)


def _from_cells(
    cells: Cells, path: FilePath, form: TableFormat, known: Collection[str], delimiter: str
) -> Table:
    if (widest := int(np.diff(cells.firsts).max(initial=0))) > MAX_COLUMNS:
        raise FileError(path, f"has {widest:,} columns; the limit is {MAX_COLUMNS:,}")
    names, first, width = find_header(cells, path, form, known, delimiter.isspace() and not known)
    table = Table(path, names, cells.data, grid(cells, first, width, path), cells.lines[first:])
    table.decimal, table.delimiter = form.decimal, delimiter
    # Spreadsheets leave empty columns at the right.
    while (
        len(table.names) > 1
        and not (table.has_header and table.names[-1])
        and len(table)
        and not np.diff(table.spans[:, -1]).any()
    ):
        table.names, table.spans = table.names[:-1], table.spans[:, :-1]
    drop_totals(table)
    return table


def grid(cells: Cells, first: int, width: int, path: FilePath) -> np.ndarray:
    uneven = np.flatnonzero(np.diff(cells.firsts[first:]) != width)
    if len(uneven):
        row = first + int(uneven[0])
        hint = "; if it is a title, pass --skip" if row == first and first == 0 else ""
        raise FileError(
            path,
            f"has {len(cells.row(row))} cells where other rows have {width}{hint}",
            int(cells.lines[row]),
        )
    return cells.spans[cells.firsts[first] :].reshape(-1, width, 2)


def _from_npy(data: bytes, path: FilePath) -> Table:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, SyntaxError) as error:
        raise FileError(path, f"is not a usable .npy file: {error}") from None
    if array.ndim != (1 if array.dtype.names else 2) or any(
        array[name].ndim > 1 for name in array.dtype.names or ()
    ):
        raise FileError(path, f"has shape {array.shape}; it needs one row per point")
    if not array.dtype.names and array.shape[1] > MAX_COLUMNS:
        raise FileError(path, f"has {array.shape[1]:,} columns; the limit is {MAX_COLUMNS:,}")
    return ArrayTable(path, array)
