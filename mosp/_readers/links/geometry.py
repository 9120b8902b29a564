"""The lines of a table of links, and the nodes where they meet."""

import os
import re
import warnings
from pathlib import Path

import numpy as np

from mosp._graph.lines import Lines, lines_of
from mosp._graph.places import distances, is_geographic
from mosp._readers.names import column_called, is_geometry
from mosp._tables.dialect import is_missing
from mosp._tables.reading import read_table
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError

_LINE_TEXT = re.compile(r"(SRID=\d+;)?(MULTI)?LINESTRING|0[01][0-9A-F]{40}", re.IGNORECASE)
_DECIMALS = {True: 7, False: 3}  # at which two tips are one place: in degrees, and in metres or feet
_SAMPLE_ROWS = 100


def lines_in(table: Table) -> tuple[Lines | None, list[int]]:
    """Return the lines of a text table, and the columns that hold them."""
    column = _geometry_column(table)
    if column is not None:
        return _read_lines(table, column), [column]
    corners = [table.find(name) for name in ("x1", "y1", "x2", "y2")]
    columns = [column for column in corners if column in table.numeric_columns()]
    if len(columns) < 4 or any(table.gaps(column).any() for column in columns):
        return None, []
    return Lines.of(np.full(len(table), 2), np.column_stack(table.numbers(columns))), columns


def shared_lines(table: Table, path: Path) -> Lines | None:
    """Return the lines that GMNS links name by geometry_id, from the table of geometries at `path`."""
    shared, own = read_table(path, None, ("geometry_id",)), column_called(table.names, "geometry_id")
    key, column = column_called(shared.names, "geometry_id"), _geometry_column(shared)
    if own is None or key is None or column is None:
        return None
    lines, rows = _read_lines(shared, column), {name: row for row, name in enumerate(shared.texts(key))}
    with_none = Lines(np.append(lines.first, lines.first[-1]), lines.points)
    return with_none.take(np.array([rows.get(name, len(shared)) for name in table.texts(own)], np.int64))


def measure(table: Table, lines: Lines) -> np.ndarray:
    """Return each line's length, to a thousandth of a metre or of the coordinates' unit."""
    _require_lines(table, lines, "its length cannot be measured")
    owners, points = lines.owners(), lines.points
    steps = distances(points[1:], points[:-1], is_geographic(points)) * (owners[1:] == owners[:-1])
    return np.bincount(owners[1:], steps, len(table)).round(3)


def junctions(lines: Lines) -> np.ndarray:
    """Return a number for each point, the same for the same place."""
    is_degrees = is_geographic(lines.points)
    x, y = lines.points.round(_DECIMALS[is_degrees]).T
    return np.unique(np.where(is_degrees & (x == -180), 180, x) + 1j * y, return_inverse=True)[1]


def ends_from_lines(table: Table, lines: Lines) -> np.ndarray:
    """Number the lines' tips from 0, in order of first use, and return the rows of tails and of heads."""
    _require_lines(table, lines, "there are no columns for its ends; name them with --ends FROM,TO")
    places, tips = junctions(lines), np.column_stack([lines.first[:-1], lines.first[1:] - 1]).reshape(-1)
    _, firsts, codes = np.unique(places[tips], return_index=True, return_inverse=True)
    _warn_of_unsplit_lines(table, lines, places, tips)
    return np.argsort(np.argsort(firsts)).astype(np.int32)[codes].reshape(-1, 2).T.copy()


def _warn_of_unsplit_lines(table: Table, lines: Lines, places: np.ndarray, tips: np.ndarray) -> None:
    owners, count = lines.owners(), places.max() + 1
    least, most = np.full(count, len(table)), np.zeros(count, np.int64)
    np.minimum.at(least, places, owners)
    np.maximum.at(most, places, owners)
    is_within = (places[:, None] != places[tips].reshape(-1, 2)[owners]).all(axis=1)
    if len(unsplit := np.unique(places[is_within & (least < most)[places]])):
        x, y = lines.points[np.argmax(places == unsplit[0])].tolist()
        warnings.warn(
            f"{os.fspath(table.path)}: lines are joined only at their ends, but meet within a line at "
            f"{len(unsplit):,} places, such as {x},{y}. "
            "Split them at their junctions, or routes cannot turn there",
            stacklevel=6,
        )


def _require_lines(table: Table, lines: Lines, otherwise: str) -> None:
    if len(table) == 0:
        raise FileError(table.path, "has no lines")
    if (lines.sizes < 2).any():
        table.refuse_row(int(np.argmax(lines.sizes < 2)), f"it has no line, and so {otherwise}")


def _geometry_column(table: Table) -> int | None:
    rows = range(0, len(table), len(table) // _SAMPLE_ROWS + 1)
    named = (column for column, name in enumerate(table.names) if is_geometry(name))
    for column in named:
        # OSMnx may give only the curved streets a line.
        filled = np.flatnonzero(np.diff(table.spans[:, column])[:, 0] > 10)[:1].tolist()
        if any(_LINE_TEXT.match(table.text(row, column)) for row in (*filled, *rows)):
            return column
    return None


def _read_lines(table: Table, column: int) -> Lines:
    lines, is_other = lines_of([None if is_missing(text) else text for text in table.texts(column)])
    if is_other.any():
        problem = (
            f"the {table.names[column]} is not a line, as in {is_other.sum():,} rows in all; it is left out"
        )
        warnings.warn(str(FileError(table.path, problem, int(table.lines[is_other.argmax()]))), stacklevel=5)
    return lines
