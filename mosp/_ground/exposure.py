"""What each arc passes: points, lines, areas, or the cells of a raster."""

import contextlib
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import shapely

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import check_number
from mosp._graph.coordinates import transformed
from mosp._ground.layers import Layer, Reading, read_layer
from mosp._ground.measuring import near_points, within_areas
from mosp._ground.pieces import Pieces, Progress, scale, straight_length
from mosp._ground.rasters import Raster, warning_of_gaps
from mosp._ground.shapes import clipped, mended, single_kinds
from mosp._ground.sources import is_path, layer_system, missing_the_map, overlap

MOST_WITHIN = 100_000
_NEAR_METRES = 1000  # or half the map: a layer that comes no closer is somewhere else
_DIGITS = 6  # of a typical arc's cost


class Counting(NamedTuple):
    value: Any
    within: float
    missing: float | None
    centres: bool


def exposure(
    graph: GraphArrays, source: Any, counting: Counting, reading: Reading, progress: Progress
) -> np.ndarray:
    if check_number(counting.within, "within", "metres from 0 up") > MOST_WITHIN:
        raise ValueError(f"within is {counting.within!r}; the limit is {MOST_WITHIN:,} m")
    if counting.missing is not None:
        check_number(counting.missing, "missing", "a finite number from 0 up")
    are_tiles = isinstance(source, list | tuple) and len(source) > 0 and all(map(is_path, source))
    if are_tiles and len(source) == 1:
        source, are_tiles = source[0], False
    layer = None if are_tiles else read_layer(source, graph, reading)
    if layer is None:
        costs = _of_raster(graph, source, counting, reading.crs, progress)
    else:
        costs = _of_shapes(graph, layer, counting, reading.crs, progress)
    # The noise of the arithmetic would tell equal routes apart.
    passed = costs[costs > 1e-9 * costs.max(initial=0)]
    return costs.round(_DIGITS - 1 - math.floor(math.log10(np.median(passed)))) if len(passed) else costs


def _of_raster(
    graph: GraphArrays, source: Any, counting: Counting, crs: Any, progress: Progress
) -> np.ndarray:
    with contextlib.ExitStack() as stack:
        raster = Raster(stack, source, crs, counting.value, is_height=False)
        if counting.within or counting.centres:
            raise ValueError(f"{raster.title} is a raster, so within and centres do not apply to it")
        pieces = Pieces(graph, raster.system)
        means, known = np.zeros((2, len(pieces)))
        for parts in raster.parts(pieces, 0, progress):
            values = raster.values(np.floor((parts.starts + parts.stops) / 2))
            if (values < 0).any():
                raise ValueError(
                    f"{raster.title} has the value {np.nanmin(values):g} on a street, which is negative"
                )
            np.add.at(means, parts.pieces, parts.shares * np.nan_to_num(values))
            np.add.at(known, parts.pieces, parts.shares * ~np.isnan(values))
        if not known.any():
            raise raster.missing_the_map(pieces)
    unknown, missing = pieces.metres * (1 - known).clip(0), counting.missing or 0
    if (share := pieces.by_arc(unknown).sum() / (pieces.by_arc(pieces.metres).sum() or 1)) > 1e-9:
        warnings.warn(warning_of_gaps(raster, share, f"{missing:g}"), stacklevel=4)
    return pieces.by_arc(pieces.metres * means + unknown * missing)


def _of_shapes(
    graph: GraphArrays, layer: Layer, counting: Counting, crs: Any, progress: Progress
) -> np.ndarray:
    bounds, within = shapely.bounds(layer.shapes).reshape(-1, 4), counting.within
    is_placed = np.isfinite(bounds).all(axis=1)
    if not is_placed.any():
        raise ValueError(f"{layer.title} has no shapes")
    if not is_placed.all():
        count = np.count_nonzero(~is_placed)
        warnings.warn(
            f"{layer.title}: left out {count:,} of {len(bounds):,} rows, which have no place", stacklevel=4
        )
    extent = np.append(bounds[is_placed, :2].min(axis=0), bounds[is_placed, 2:].max(axis=0))
    system = layer_system(layer.title, layer.stated, crs, extent)
    pieces = Pieces(graph, system)
    window = pieces.extent_in(system, within + max(_NEAR_METRES, pieces.size / 2))
    rows = np.flatnonzero(is_placed & overlap(bounds, window))
    if len(rows) == 0:
        raise missing_the_map(layer.title, system, extent, pieces.extent_in(system))
    values, shapes = _values(layer, counting, rows), layer.shapes[rows]
    shapes, owners = single_kinds(shapely.centroid(shapes) if counting.centres else shapes)
    values, dimensions, totals = values[owners], shapely.get_dimensions(shapes), np.zeros(len(pieces))
    if not within and (dimensions < 2).any():
        kind = "points" if (dimensions == 0).any() else "lines"
        raise ValueError(f"{layer.title} has {kind}; say how near counts, in metres, such as within=20")
    if (is_point := dimensions == 0).any():
        places, of = shapely.get_coordinates(shapes[is_point], return_index=True)
        places = transformed(places, system, pieces.plane)
        is_near = np.isfinite(places).all(axis=1)
        totals += near_points(pieces, places[is_near], values[is_point][of[is_near]], within, progress)
    if not is_point.all():
        areas = _as_areas(shapes[~is_point], system, window, pieces.plane, within)
        totals += within_areas(pieces, areas, values[~is_point], progress)
    return pieces.by_arc(totals)


def _values(layer: Layer, counting: Counting, rows: np.ndarray) -> np.ndarray:
    if counting.value is None:
        return np.ones(len(rows))
    if layer.cells is None:
        raise ValueError(f"value names a column, but {layer.title} has none; pass a GeoDataFrame")
    values = layer.cells.numbers(counting.value)[rows]
    if counting.missing is not None:
        values[np.isnan(values)] = counting.missing
    for at in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1]:
        problem = (
            "missing; give the number that stands in with missing"
            if np.isnan(values[at])
            else f"{values[at]:g}; it must be finite and not negative"
        )
        raise ValueError(f"{layer.cells.place(rows[at])}: the {counting.value} is {problem}")
    return values


def _as_areas(shapes: np.ndarray, system: Any, window: np.ndarray, plane: str, within: float) -> np.ndarray:
    shapes = clipped(mended(shapes), window)
    shapes = shapely.segmentize(shapes, straight_length(system))
    shapes = shapely.transform(shapes, lambda points: transformed(points, system, plane))
    if not within:
        return shapes
    middles = np.nan_to_num(shapely.bounds(shapes)).reshape(-1, 2, 2).mean(axis=1)
    return shapely.buffer(shapes, within * scale(middles), quad_segs=32)
