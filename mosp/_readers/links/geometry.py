"""The lines of a table of links, and the nodes where they meet."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mosp._graph.lines import Lines, joined_parts, lines_of, parsed_geometries
from mosp._graph.systems import are_degrees
from mosp._readers.ends import is_mostly_blank, known_ends
from mosp._readers.names import column_called, is_geometry, is_id, is_label, words
from mosp._tables.dialect import is_missing, looks_numeric
from mosp._tables.reading import read_table
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError
from mosp_datasets.internal.wholes import plainly

_LINE_TEXT = re.compile(r"(SRID=\d+;)?(MULTI)?LINESTRING|0[01][0-9A-F]{40}", re.IGNORECASE)
_DECIMALS = {True: 7, False: 3}  # at which two tips are one place: in degrees, and in metres or feet
_SAMPLE_ROWS = 100
_SIMILAR = 0.1  # the most by which the numbers of ids and of junctions differ, if the ids name those
_KML_TIMES = ["begin", "end"]  # GDAL gives every feature these, mostly blank
_OSM_TAGS = {"source", "destination", "from", "to"}


class Drawing(NamedTuple):
    lines: Lines | None = None
    shapes: np.ndarray | None = None  # Shapely's, if the lines were parsed
    columns: Sequence[int] = ()


def lines_in(table: Table) -> Drawing:
    """Return the lines of a text table, and the columns that hold them."""
    column = _geometry_column(table)
    if column is not None:
        return Drawing(*_read_lines(table, column), [column])
    corners = [table.find(name) for name in ("x1", "y1", "x2", "y2")]
    columns = [column for column in corners if column in table.numeric_columns()]
    if len(columns) < 4 or any(table.gaps(column).any() for column in columns):
        return Drawing()
    points = np.column_stack(table.numbers(columns))
    for row, side in np.argwhere(np.isinf(points))[:1].tolist():
        table.refuse(row, columns[side], "is not finite, as a place has to be")
    return Drawing(Lines.of(np.full(len(table), 2), points), None, columns)


def shared_lines(table: Table, path: Path) -> Drawing:
    """Return the lines that GMNS links name by geometry_id, from the table of geometries at `path`."""
    shared, own = read_table(path, None, ("geometry_id",)), column_called(table.names, "geometry_id")
    key, column = column_called(shared.names, "geometry_id"), _geometry_column(shared)
    if own is None or key is None or column is None:
        return Drawing()
    rows = {plainly(name): row for row, name in enumerate(shared.texts(key))}
    wanted = np.array([rows.get(plainly(name), -1) for name in table.texts(own)], np.int64)
    shapes = np.append(_read_lines(shared, column)[1], np.array([None]))[wanted]
    return Drawing(lines_of(shapes)[0], shapes)


def junctions(lines: Lines, system: str = "") -> np.ndarray:
    """Return a number for each point, the same for the same place."""
    is_degrees = are_degrees(lines.points, system)
    x, y = lines.points.round(_DECIMALS[is_degrees]).T
    return np.unique(np.where(is_degrees & (x == -180), 180, x) + 1j * y, return_inverse=True)[1]


def end_columns(table: Table, lines: Lines, named: Sequence[str] | None) -> tuple[int, int] | None:
    """Return the columns with the ends of the lines, if any are known by their names."""
    columns = known_ends(table, named)
    if named is None and columns and [words(table.names[at]) for at in columns] == _KML_TIMES:
        return None if table.distinct(*columns)[0] == [""] else columns
    if named is not None or columns is None or not {words(table.names[at]) for at in columns} <= _OSM_TAGS:
        return columns
    texts, codes = table.distinct(*columns)
    codes = codes.reshape(2, -1)
    is_tags = is_mostly_blank(table, columns) or (
        len(np.intersect1d(*codes)) == 0 and not _name_junctions(codes, lines)
    )
    return None if is_tags and not any(map(looks_numeric, texts)) else columns


def leads_with_ends(table: Table, lines: Lines) -> bool:
    """Whether the first two columns, whatever their names, hold a value for each place where lines end."""
    names = table.names[:2]
    if (
        len(names) < 2
        or any(map(is_geometry, names))
        or any(kind(names[0]) != kind(names[1]) for kind in (is_id, is_label))
    ):
        return False
    texts, codes = table.distinct(0, 1)
    codes = codes.reshape(2, -1)
    return "" not in texts and len(np.intersect1d(*codes)) > 0 and _name_junctions(codes, lines)


def _name_junctions(codes: np.ndarray, lines: Lines) -> bool:
    if not (has_line := lines.sizes > 1).any():
        return False
    tips = junctions(lines)[[lines.first[:-1][has_line], lines.first[1:][has_line] - 1]]
    meetings = np.unique(tips.astype(np.int64) << 32 | codes[:, has_line])
    return len(meetings) <= (1 + _SIMILAR) * min(len(np.unique(tips)), len(np.unique(codes[:, has_line])))


def ends_from_lines(table: Table, lines: Lines, shapes: np.ndarray | None, system: str) -> np.ndarray:
    """Number the lines' tips from 0, in order of first use, and return the rows of tails and of heads."""
    require_lines(table, lines, "there are no columns for its ends; name them with --ends FROM,TO")
    if shapes is not None:
        _require_unbroken(table, shapes, system)
    places, tips = (
        junctions(lines, system),
        np.column_stack([lines.first[:-1], lines.first[1:] - 1]).reshape(-1),
    )
    _, firsts, codes = np.unique(places[tips], return_index=True, return_inverse=True)
    _warn_of_unsplit_lines(table, lines, places, tips)
    return np.argsort(np.argsort(firsts)).astype(np.int32)[codes].reshape(-1, 2).T.copy()


def _require_unbroken(table: Table, shapes: np.ndarray, system: str) -> None:
    import shapely

    several = np.flatnonzero(shapely.get_num_geometries(shapes := joined_parts(shapes)) > 1)
    parts, owners = shapely.get_parts(shapes[several], return_index=True)
    pieces, owners = lines_of(parts[~shapely.is_empty(parts)])[0], owners[~shapely.is_empty(parts)]
    places, joints = junctions(pieces, system), pieces.first[1:-1]
    if (is_broken := (places[joints] != places[joints - 1]) & (owners[1:] == owners[:-1])).any():
        problem = "its parts do not follow each other; make each a feature of its own"
        table.refuse_row(int(several[owners[is_broken.argmax()]]), problem)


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


def require_lines(table: Table, lines: Lines, otherwise: str) -> None:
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


def _read_lines(table: Table, column: int) -> tuple[Lines, np.ndarray]:
    texts = [None if is_missing(text) else text for text in table.texts(column)]
    shapes = parsed_geometries(texts)
    lines, is_other = lines_of(shapes)
    is_other[[row for row, text in enumerate(texts) if text and shapes[row] is None]] = True
    if is_other.any():
        problem = (
            f"the {table.names[column]} is not a line, as in {is_other.sum():,} rows in all; it is left out"
        )
        warnings.warn(str(FileError(table.path, problem, int(table.lines[is_other.argmax()]))), stacklevel=5)
    shapes[is_other] = None
    return lines, shapes
