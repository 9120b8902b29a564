"""The features of a GIS file as a table, so that they are read by the same rules as text."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mosp._graph.extras import GEO_ADVICE, has_library
from mosp._graph.lines import lines_of
from mosp._readers.links.reading import Links
from mosp._tables.table import MAX_COLUMNS, MAX_TABLE_BYTES, Table, as_cells
from mosp_datasets.internal.files import FileError, FilePath

LINES, POINTS = "lines", "points"
_MOST_CELLS = 200_000_000


class FeatureTable(Table):
    """`lines` holds each feature's number in its file, from 1."""

    def __init__(self, path: FilePath, names: list[str], rows: Sequence[Sequence[Any]], numbers: Any) -> None:
        texts = [_as_text(value) for row in rows for value in row] if names else [""] * len(rows)
        data, spans = as_cells(texts)
        if len(data) > MAX_TABLE_BYTES:
            raise FileError(
                path, f"has over {MAX_TABLE_BYTES // 2**30} GiB of attributes, which is the limit"
            )
        spans = spans.astype(np.int32).reshape(len(rows), max(1, len(names)), 2)
        super().__init__(path, names or [""], data.copy(), spans, np.asarray(numbers))
        self.decimal = "."

    def refuse_row(self, row: int, problem: str) -> NoReturn:
        raise FileError(self.path, f"feature {self.lines[row]}: {problem}")

    def checked_shapes(self, given: Sequence[Any], shapes: np.ndarray) -> np.ndarray:
        """Refuse a geometry that could not be parsed."""
        for row in (row for row, shape in enumerate(shapes) if shape is None and given[row] is not None):
            advice = "" if has_library("pyogrio") else f"; for curves and packed lines, {GEO_ADVICE}"
            self.refuse_row(row, f"its geometry is not a line of straight pieces{advice}")
        return shapes


class Features(NamedTuple):
    table: FeatureTable
    shapes: np.ndarray  # Shapely's; None where a feature has none
    system: str


def check_size(path: FilePath, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > _MOST_CELLS:
        raise FileError(
            path,
            f"has {rows:,} features with {columns:,} attributes; "
            f"the limits are {MAX_COLUMNS:,} attributes and {_MOST_CELLS:,} values",
        )


def feature_links(table: Table, shapes: np.ndarray, system: str) -> Links:
    """Points are left out silently, since many files have their nodes among their lines."""
    import shapely

    kinds = shapely.get_type_id(shapes)
    is_line = np.isin(kinds, (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING))
    is_kept = is_line | (kinds == shapely.GeometryType.MISSING)
    others = Counter(shape.geom_type for shape in shapes[~is_kept])
    if not is_line.any() and (others or len(table) == 0):
        hint = f", only {', '.join(sorted(others))}; points go to --coordinates" if others else ""
        raise FileError(table.path, f"has no lines to route on{hint}")
    if listed := ", ".join(f"{count:,} {kind}" for kind, count in others.items() if kind != "Point"):
        warnings.warn(
            f"{os.fspath(table.path)}: left out features that are not lines: {listed}", stacklevel=5
        )
    table.keep(is_kept)
    lines, is_other = lines_of(shapes[is_kept])
    if is_other.any():
        table.refuse_row(int(is_other.argmax()), "its coordinates are not finite")
    return Links(table, lines, system=system, shapes=shapes[is_kept])


def _as_text(value: Any) -> str:
    return "" if value is None or isinstance(value, bytes) else str(value).strip()
