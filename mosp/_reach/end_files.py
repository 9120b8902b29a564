"""Ends from a table of node ids, or from points or areas in a table, a GIS file or a frame."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from mosp._graph.coordinates import graph_system, system_of, transformed
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import Place
from mosp._layers.overlay import is_path, is_placed, system_beside
from mosp._layers.vectors import Cells, FrameCells, Layer, Reading, TableCells, is_table, read_layer
from mosp._query.stops import named
from mosp._readers.names import (
    PLACE_NAMES,
    X_NAMES,
    column_called,
    is_geometry,
    is_id,
    is_label,
    is_row_id,
    is_zone,
    whole_if_all,
)
from mosp_datasets.internal.files import FileError

_NODE_COLUMNS = ("node", "node_id", "source", "target", "place")


def read_ends(
    graph: Graph, source: Any, name_column: str | None = None, crs: Any = None
) -> tuple[Any, list[Any] | None, list[Any] | None, Callable[[int], str], Cells | None]:
    """Return the fields of a `Listed`. Coordinates that state no system are in the graph's own."""
    cells: Cells | None = None
    if is_path(source) and is_table(source):
        from mosp._tables.reading import read_table

        cells = TableCells(read_table(source, None, (*_NODE_COLUMNS, *PLACE_NAMES, "id", "name")))
    elif hasattr(source, "columns") and not hasattr(source, "crs"):
        cells = FrameCells("the table", source)
    if cells is not None and (column := _node_column(cells.names)) is not None:
        if is_zone(column):
            raise ValueError(
                f"{cells.title} lists zones in {column}, and a zone's number need not be its node's. "
                "List nodes or places; if the numbers are the same, call the column node"
            )
        if not (texts := cells.texts(column)) and is_path(source):
            raise FileError(source, "has only its header, and no nodes or places")
        ends = [named(graph, text) for text in texts]
        for row, end in enumerate(ends):
            if end != "" and not isinstance(end, Place) and graph_arrays(graph).ids.find(end) is None:
                raise ValueError(f"{cells.place(row)}: {texts[row][:40]!r} is not a node of the graph")
        return ends, _names(cells, name_column, column), _ids(cells, column), cells.place, cells
    own = graph_system(graph_arrays(graph))
    layer = read_layer(source, graph_arrays(graph), Reading(crs or own))
    if layer is None:
        raise FileError(source, "is not a table, or a file of points that GDAL reads")
    places, cells = _points(graph, layer, crs), layer.cells
    numbers = list(range(1, len(places) + 1))
    if cells is None:
        return places, numbers, None, lambda row: f"shape {row + 1}", None
    return places, _names(cells, name_column, None) or numbers, _ids(cells, None), cells.place, cells


def _node_column(names: list[str]) -> str | None:
    """A column of ids holds those of nodes only if there are no coordinates, or its name says so."""
    has_places = column_called(names, *X_NAMES) is not None or any(map(is_geometry, names))
    column = column_called(names, *_NODE_COLUMNS[: 2 if has_places else None])
    if column is None and not has_places and len([name for name in names if not is_label(name)]) == 1:
        return next(name for name in names if not is_label(name))
    return None if column is None else names[column]


def _names(cells: Cells, given: str | None, taken: str | None) -> list[str] | None:
    others = [name for name in cells.names if name != taken]
    column = given or next((name for test in (is_label, is_id) for name in others if test(name)), None)
    return None if column is None else [text or str(row) for row, text in enumerate(cells.texts(column), 1)]


def _ids(cells: Cells, taken: str | None) -> list[Any] | None:
    """Only a column that tells every row from the others will do."""
    columns = (name for test in (is_row_id, is_id) for name in cells.names if name != taken and test(name))
    return next((whole_if_all(ids) for ids in map(cells.texts, columns) if len(set(ids)) == len(ids)), None)


def _points(graph: Graph, layer: Layer, crs: Any) -> np.ndarray:
    """An area or a line stands at a point on it. A row with no shape, or no place in the system, has NaN."""
    points, rows = shapely.get_coordinates(shapely.point_on_surface(layer.shapes), return_index=True)
    if crs is not None or is_placed(layer.stated):
        system = system_of(crs or layer.stated)
        points = transformed(points, system, system_beside(graph_arrays(graph), system))
    places, is_known = np.full((len(layer.shapes), 2), np.nan), np.isfinite(points).all(axis=1)
    places[rows[is_known]] = points[is_known]
    return places
