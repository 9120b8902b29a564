"""Areas to avoid: the arcs that touch them, for a query or a graph to close."""

import dataclasses
import reprlib
import warnings
from typing import Any

import numpy as np
import shapely

from mosp._graph.arrays import Column, GraphArrays
from mosp._graph.attributes import CLOSED, is_marked
from mosp._graph.coordinates import METRES_PER_DEGREE, in_degrees, transformed
from mosp._graph.geometry import map_points
from mosp._layers.overlay import (
    clipped,
    is_path,
    is_placed,
    layer_system,
    mended,
    missing_the_map,
    overlap,
    placed_segments,
    single_kinds,
    straight_length,
    system_beside,
)
from mosp._layers.vectors import Layer, NoShapeError, Reading, read_layer
from mosp_datasets.internal.files import FileError

_NEAR_METRES = 1000  # or the map's own size: areas that come no closer are somewhere else


def arcs_touching(graph: GraphArrays, areas: Any) -> np.ndarray:
    """Return the arcs' positions. Shapes that state no system are in the graph's own, as a place is."""
    has_files = isinstance(areas, list | tuple) and any(map(is_path, areas))
    layers = [_read(graph, source) for source in (areas if has_files else [areas])]
    if not any(len(layer.shapes) for layer in layers):
        return np.empty(0, np.int64)
    if graph.coordinates is None:
        raise ValueError("avoid_areas needs coordinates, and this graph has none")
    points = map_points(graph)
    extent = np.append(np.nanmin(points, axis=0), np.nanmax(points, axis=0))
    near = max(*(extent[2:] - extent[:2]), _NEAR_METRES / (METRES_PER_DEGREE if in_degrees(graph) else 1))
    window = extent + near * np.array([-1, -1, 1, 1])
    shapes = np.concatenate([_on_map(graph, layer, extent, window) for layer in layers if len(layer.shapes)])

    starts, stops, arcs = placed_segments(graph)
    starts, stops = points[starts], points[stops]
    if in_degrees(graph):  # a step of more than half the world goes the other way round
        turns = np.outer(np.round((starts - stops)[:, 0] / 360), (360, 0))
        wraps = turns[:, 0] != 0
        starts, stops = np.vstack([starts, (starts - turns)[wraps]]), np.vstack([stops + turns, stops[wraps]])
        arcs = np.append(arcs, arcs[wraps])
    boxes = np.hstack([np.minimum(starts, stops), np.maximum(starts, stops)])
    is_near = overlap(boxes, shapely.total_bounds(shapes))
    lines = shapely.linestrings(np.stack([starts[is_near], stops[is_near]], axis=1))
    return np.unique(arcs[is_near][shapely.STRtree(lines).query(shapes, predicate="intersects")[1]])


def with_areas_closed(graph: GraphArrays, areas: Any) -> GraphArrays:
    """Close those arcs for every query, and in the saved graph."""
    is_closed = is_marked(graph, CLOSED).copy()
    is_closed[arcs := arcs_touching(graph, areas)] = True
    return dataclasses.replace(
        graph,
        attributes={**graph.attributes, CLOSED: Column.of_numbers(is_closed)},
        notes=(*graph.notes, f"Closed for touching an area to avoid: {len(arcs):,} arcs."),
    )


def _read(graph: GraphArrays, source: Any) -> Layer:
    try:
        layer = read_layer(source, graph, Reading())
    except NoShapeError as error:
        raise ValueError(f"avoid_areas is {reprlib.repr(source)}: {error}") from None
    if layer is None:
        raise FileError(source, "is not one file of shapes that GDAL reads, such as GeoJSON or a GeoPackage")
    title, is_lost = str(source) if is_path(source) else "avoid_areas", shapely.is_missing(layer.shapes)
    if is_lost.any() and layer.cells is not None:  # GDAL gives no shape for one that it cannot read
        place = layer.cells.place(int(is_lost.argmax()))
        warnings.warn(
            f"{place} has no usable shape, as {is_lost.sum():,} in all; it closes nothing", stacklevel=2
        )
    shapes = single_kinds(layer.shapes[~(is_lost | shapely.is_empty(layer.shapes))])[0]
    if (shapely.get_dimensions(shapes) == 0).any():
        raise ValueError(f"{title} has points, which no street would touch; widen them to areas")
    if not (np.abs(shapely.get_coordinates(shapes)) < 1e12).all():
        raise ValueError(f"{title} has coordinates that are not finite, or far too large")
    return layer._replace(title=title, shapes=mended(shapes))


def _on_map(graph: GraphArrays, layer: Layer, extent: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return a layer's shapes in the graph's system. Refuse them if none comes within the window."""
    shapes, system = layer.shapes, None
    if is_placed(layer.stated):
        stated = layer_system(layer.title, layer.stated, None, ())
        if not (system := system_beside(graph, stated)).equals(stated, ignore_axis_order=True):
            grid = np.stack(np.meshgrid(*np.linspace(window[:2], window[2:], 9).T), axis=-1).reshape(-1, 2)
            grid = transformed(grid, system, stated)
            near = clipped(shapes, np.append(grid.min(axis=0), grid.max(axis=0)))
            if not shapely.is_empty(near).all():  # otherwise the error below tells where they are
                shapes = shapely.segmentize(near, straight_length(stated))
            shapes = shapely.transform(shapes, lambda points: transformed(points, stated, system))
    if not overlap(shapely.bounds(shapes), window).any():
        raise missing_the_map(
            layer.title,
            system,
            shapely.total_bounds(shapes),
            extent,
            "they must be in the graph's coordinates, or state their system",
        )
    return shapes
