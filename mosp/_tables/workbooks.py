"""One sheet of an .xlsx workbook as cells of text, whose lines are the sheet's rows."""

import functools
import io
import re
import warnings
import zipfile
import zlib
from datetime import timedelta
from typing import Any

import numpy as np

from mosp._tables.cells import Cells
from mosp._tables.dialect import TableFormat
from mosp._tables.durations import duration_text
from mosp._tables.extra import library
from mosp._tables.table import MAX_TABLE_BYTES, as_cells, folded
from mosp_datasets.internal.files import FileError, FilePath

MAX_SHEET_CELLS = 30_000_000
_FAR_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_ROW = re.compile(rb'<(?:\w+:)?c r="[A-Z]{1,3}(\d+)"[^>/]*>')


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def sheet_cells(data: bytes, path: FilePath, form: TableFormat, sheet: str | None) -> tuple[Cells, set[int]]:
    """Also return the columns that have durations."""
    calamine = library("python_calamine", path, "a workbook")
    try:
        _check_size(data, path)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [
            about.name
            for about in book.sheets_metadata
            if about.visible == calamine.SheetVisibleEnum.Visible
            and about.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        chosen = _first_filled(book, shown, path) if sheet is None else _named(book, sheet, path)
        rows = chosen.to_python(skip_empty_area=False)
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FileError(path, f"is not a usable workbook: {error}") from None
    lines = [line for line, row in enumerate(rows, 1) if line > form.skip and row.count("") < len(row)]
    if not lines:
        raise FileError(path, "is empty")
    mark = form.decimal or "."
    text, spans = as_cells([_spelled(value, mark) for line in lines for value in rows[line - 1]])
    if len(text) > MAX_TABLE_BYTES:
        raise FileError(path, f"holds more than {MAX_TABLE_BYTES // 2**30} GiB, which is the limit")
    spans = spans.astype(np.int32).reshape(len(lines), -1, 2)
    left = int(np.argmax(np.diff(spans).any(axis=0)))  # the table may start to the right of A
    spans = spans[:, left:]
    timed = {at - left for at, values in enumerate(zip(*rows, strict=True)) if timedelta in map(type, values)}
    firsts = np.arange(len(lines) + 1, dtype=np.int32) * spans.shape[1]
    return Cells(text.copy(), spans.reshape(-1, 2), firsts, np.array(lines, np.int32)), timed


def _sheet(book: Any, name: str) -> Any:
    return book.get_sheet_by_name(name, load_merged_cells=False)


def _first_filled(book: Any, names: list[str], path: FilePath) -> Any:
    filled = [sheet for name in names if (sheet := _sheet(book, name)).height]
    if not filled:
        raise FileError(path, "is empty")
    if len(filled) > 1:
        listed = ", ".join(sheet.name for sheet in filled)
        problem = f"has the sheets {listed}; the first was read, and --sheet names another"
        warnings.warn(str(FileError(path, problem)), stacklevel=2)
    return filled[0]


def _named(book: Any, name: str, path: FilePath) -> Any:
    for own in book.sheet_names:
        if folded(own) == folded(name):
            return _sheet(book, own)
    raise FileError(path, f"has no sheet {name!r}; it has {', '.join(book.sheet_names)}")


def _spelled(value: Any, mark: str) -> str:
    if type(value) is float:
        return repr(value).removesuffix(".0").replace(".", mark)
    if type(value) is timedelta:
        return duration_text(value // timedelta(microseconds=1), 6)
    return str(value).upper() if isinstance(value, bool) else str(value).strip()


def _check_size(data: bytes, path: FilePath) -> None:
    """A sheet is held as a full rectangle, so one stray cell far away could take all the memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
            raise FileError(path, f"holds more than {MAX_TABLE_BYTES // 2**30} GiB, which is the limit")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                if far := set(_FAR_CELL.findall(xml)):
                    letters = max(far, key=lambda column: (len(column), column))
                    width = functools.reduce(lambda total, letter: 26 * total + letter - 64, letters, 0)
                    height = max(map(int, _FILLED_ROW.findall(xml)))
                    if width * height > MAX_SHEET_CELLS:
                        raise FileError(
                            path,
                            f"has a sheet that reaches to {letters.decode()}{height}; "
                            f"the limit is {MAX_SHEET_CELLS:,} cells. Delete any stray ones",
                        )
