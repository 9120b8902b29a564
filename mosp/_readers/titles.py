"""Whether the lines at the top of a file are a title, for a count of lines that two files share."""

import os

from mosp._tables.cells import split
from mosp._tables.dialect import common_width, find_delimiter
from mosp_datasets.internal.files import FileError, FilePath, plain_text, read_bytes

_SAMPLE_LINES = 50
_DIMACS_MARKS = ("c", "p")


def has_title(path: FilePath, lines: int) -> bool:
    """None of a title's lines has the cells of a row. A pipe cannot be looked at, and has no title."""
    try:
        text = plain_text(read_bytes(path), path) if os.path.isfile(path) else b""
    except FileError:
        return False
    parts = text.split(b"\n", lines + _SAMPLE_LINES)[: lines + _SAMPLE_LINES]
    top, rest = b"\n".join(parts[:lines]), b"\n".join(parts[lines:])
    if not rest.strip():
        return False
    delimiter = find_delimiter(rest)
    title, rows = (
        [cells.row(row) for row in range(len(cells.lines))]
        for cells in (split(top, delimiter)[0], split(rest, delimiter)[0])
    )
    width = common_width(rows)
    return not any(row[0] in _DIMACS_MARKS or (len(row) == width and all(row[:2])) for row in title)
