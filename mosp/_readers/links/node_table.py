"""A table with a row for each node: its place, and whether it is a zone."""

import os
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._graph.lines import parsed_geometries
from mosp._graph.nodes import NodeIds
from mosp._readers.links.node_ids import matching_column
from mosp._readers.links.table_systems import table_system
from mosp._readers.names import GEOMETRY_NAMES, column_called, is_geometry
from mosp._tables.table import Table
from mosp_datasets.internal.files import FileError, FilePath
from mosp_datasets.internal.wholes import plainly

X_NAMES = ("x", "lon", "lng", "long", "longitude", "x_coord", "xcoord", "x_coordinate", "point_x", "easting")
Y_NAMES = ("y", "lat", "latitude", "y_coord", "y_coordinate", "point_y", "northing")
PLACE_NAMES = (*X_NAMES, *GEOMETRY_NAMES)  # one of them marks the header
_ZONE_MARKS = {"1", "true", "t", "yes", "y", "centroid", "zone"}


class NodeTable(NamedTuple):
    table: Table
    points: np.ndarray | None = None  # if the file has geometries
    system: str = ""  # of the places, as the file states it

    def stated_system(self) -> str:
        table = self.table
        if self.points is not None or len(table) == 0:
            return self.system
        column = None if _axes(table) else _geometry_column(table)
        shapes = (
            None if column is None else parsed_geometries([table.text(0, column), table.text(-1, column)])
        )
        return table_system(table.path, shapes)

    def read(
        self, ids: NodeIds, zones: str | None, links: FilePath, tail_name: str
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the place of each of `ids`, and the positions of those that the column `zones` marks."""
        table = self.table
        if len(table) == 0:
            raise FileError(table.path, "has only its header, and no nodes")
        points, taken = (self.points, []) if self.points is not None else _points_in(table)
        column, codes, positions = matching_column(table, ids, taken, tail_name)
        if (positions < 0).all():
            raise FileError(table.path, f"has no node of {os.fspath(links)}")
        for row, axis in np.argwhere(np.isinf(points))[:1].tolist():
            name = table.names[taken[axis]] if len(taken) == 2 else "xy"[axis]
            table.refuse_row(row, f"its {name} is {points[row, axis]}; a place needs two finite numbers")
        points = np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)
        firsts = np.empty(codes.max() + 1, np.int64)
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
        if (is_moved := (np.abs(points - points[firsts[codes]]) > 0).any(axis=1)).any():
            table.refuse(int(np.argmax(is_moved)), column, "is listed twice, in different places")
        places, is_used = np.full((len(ids.ids), 2), np.nan), positions >= 0
        places[positions[is_used]] = points[is_used]
        if np.isnan(places).all():
            raise FileError(table.path, f"has no place for any node of {os.fspath(links)}")
        if zones is None:
            self._warn_of_centroids()
            return places, None
        is_zone = self._marked(table.column(zones))
        if not is_zone.any():
            raise FileError(table.path, f"marks no zone in its column {zones}; use 1, true or centroid")
        marked = np.unique(positions[is_zone & is_used]).astype(np.int32)
        return places, marked if len(marked) else None

    def _marked(self, column: int) -> np.ndarray:
        texts, codes = self.table.distinct(column)
        return np.array([plainly(text.lower()) in _ZONE_MARKS for text in texts])[codes]

    def _warn_of_centroids(self) -> None:
        column = column_called(self.table.names, "is_centroid", "node_type")
        if column is not None and 0 < self._marked(column).mean() < 1:
            warnings.warn(
                f"{os.fspath(self.table.path)}: routes may pass through its centroids; "
                f"--zones {self.table.names[column]} forbids that",
                stacklevel=6,
            )


def points_of(geometries: Sequence[object] | np.ndarray) -> np.ndarray:
    """NaN for whatever is not a point."""
    import shapely

    shapes = parsed_geometries(geometries)
    shapes[shapely.is_empty(shapes)] = None
    return np.column_stack([shapely.get_x(shapes), shapely.get_y(shapes)])


def _axes(table: Table) -> list[int]:
    names = table.names
    x, y = (column_called(names, *X_NAMES), column_called(names, *Y_NAMES)) if table.has_header else (1, 2)
    return [x, y] if x is not None and y is not None and len(names) >= 3 else []


def _geometry_column(table: Table) -> int | None:
    return next((column for column, name in enumerate(table.names) if is_geometry(name)), None)


def _points_in(table: Table) -> tuple[np.ndarray, list[int]]:
    names, column = table.names, _geometry_column(table)
    if axes := _axes(table):
        for axis in axes:
            table.find(names[axis])  # refuses a name that is there twice
        return np.column_stack(table.numbers(axes)).astype(np.float64), axes
    if column is None or len(names) < 2:
        raise FileError(
            table.path, f"needs the columns id, x and y (or lon and lat); it has {', '.join(names)}"
        )
    return points_of(list(table.texts(column))), [column]
