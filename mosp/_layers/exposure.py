"""Exposure: the line integral of a layer along each arc. The layer is points, lines, areas or a raster.

A point stands for a disc, and a line for the area about it. The streets' pieces are cut where they enter
and leave those, or a raster's cells, so the integrand is constant on each part. Shapely's R-tree finds the
pairs of a piece and a shape that may meet.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from mosp._graph.arrays import GraphArrays
from mosp._graph.checks import check_number
from mosp._graph.coordinates import transformed
from mosp._layers.overlay import (
    Pieces,
    Progress,
    clipped,
    cut,
    is_path,
    layer_system,
    mended,
    missing_the_map,
    overlap,
    scale,
    single_kinds,
    straight_length,
)
from mosp._layers.rasters import Raster, warning_of_gaps
from mosp._layers.vectors import Layer, Reading, read_layer

_MOST_WITHIN = 100_000
_NEAR_METRES = 1000  # or half the map: a layer that comes no closer is somewhere else
_DIGITS = 6  # of a typical arc's cost
_PAIRS_AT_ONCE = 1 << 20
_PROBED_PIECES = 256
_NUDGE = np.array([1.7e-6, 1e-6])  # so that a street on the border of two areas is in one of them


class Counting(NamedTuple):
    """What a user may say about how a layer counts; see `mosp.costs.exposure`."""

    value: Any
    within: float
    missing: float | None
    centres: bool


def exposure(
    graph: GraphArrays, source: Any, counting: Counting, reading: Reading, progress: Progress
) -> np.ndarray:
    if check_number(counting.within, "within", "metres from 0 up") > _MOST_WITHIN:
        raise ValueError(f"within is {counting.within!r}; the limit is {_MOST_WITHIN:,} m")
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
        totals += _near_points(pieces, places[is_near], values[is_point][of[is_near]], within, progress)
    if not is_point.all():
        areas = _as_areas(shapes[~is_point], system, window, pieces.plane, within)
        totals += _within_areas(pieces, areas, values[~is_point], progress)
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
    """Return lines and areas on the plane, widened by `within` metres on the ground."""
    shapes = clipped(mended(shapes), window)
    shapes = shapely.segmentize(shapes, straight_length(system))
    shapes = shapely.transform(shapes, lambda points: transformed(points, system, plane))
    if not within:
        return shapes
    middles = np.nan_to_num(shapely.bounds(shapes)).reshape(-1, 2, 2).mean(axis=1)
    return shapely.buffer(shapes, within * scale(middles), quad_segs=32)


# Measuring the pieces, on their plane.


def _near_points(
    pieces: Pieces, points: np.ndarray, values: np.ndarray, within: float, progress: Progress
) -> np.ndarray:
    """Each piece's metres within reach of each point, over twice the reach, times the point's value."""
    # Points are complex numbers, so that a product turns them into a piece's own axes.
    starts, steps = (
        xy.view(complex)[:, 0]
        for xy in map(np.ascontiguousarray, (pieces.starts, pieces.stops - pieces.starts))
    )
    lengths, radii, totals = np.abs(steps), within * pieces.scales, np.zeros(len(pieces))
    places, courses = points[:, 0] + 1j * points[:, 1], steps.conj() / np.where(lengths > 0, lengths, 1)
    for some, (owners, found) in _pairs(pieces, radii, shapely.points(points), progress):
        piece = some[owners]
        offsets = (places[found] - starts[piece]) * courses[piece]  # along the piece, and across it
        half = np.sqrt(np.maximum(0, radii[piece] ** 2 - offsets.imag**2))
        inside = np.minimum(offsets.real + half, lengths[piece]) - np.maximum(offsets.real - half, 0)
        totals[some] = np.bincount(owners, np.maximum(inside, 0) * values[found], len(some))
    return totals / (2 * radii)


def _within_areas(pieces: Pieces, areas: np.ndarray, values: np.ndarray, progress: Progress) -> np.ndarray:
    """Each piece's metres inside each area, times its value.

    Pieces are cut at the borders, and one point decides for each part. That suits areas of any detail.
    """
    corners, rings = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(areas)), return_index=True)
    edges = np.stack([corners[:-1], corners[1:]], axis=1)[rings[:-1] == rings[1:]]
    steps, totals, tree = pieces.stops - pieces.starts, np.zeros(len(pieces)), shapely.STRtree(areas)
    shapely.prepare(areas)
    for some, (owners, found) in _pairs(pieces, np.zeros(len(pieces)), shapely.linestrings(edges), progress):
        step, side = steps[some[owners]], edges[found, 1] - edges[found, 0]
        gap = edges[found, 0] - pieces.starts[some[owners]] - _NUDGE
        with np.errstate(all="ignore"):
            shares, along = _cross(gap, side) / _cross(step, side), _cross(gap, step) / _cross(step, side)
        is_cut = (shares > 0) & (shares < 1) & (np.abs(along - 0.5) <= 0.5 + 1e-6)
        parts, early, late = cut(len(some), owners[is_cut], shares[is_cut])
        middles = pieces.starts[some[parts]] + steps[some[parts]] * ((early + late) / 2)[:, None] + _NUDGE
        part, area = tree.query(shapely.points(middles))
        is_inside = shapely.intersects_xy(areas[area], *middles[part].T)
        totals[some] = np.bincount(parts[part], (late - early)[part] * values[area] * is_inside, len(some))
    return totals * pieces.metres


def _pairs(
    pieces: Pieces, margins: np.ndarray, shapes: np.ndarray, progress: Progress
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield some pieces, with the pairs of one of them and a shape whose boxes meet.

    Each turn takes pieces from all over the map, so that none has far more pairs than the others.
    """
    tree, margins = shapely.STRtree(shapes), margins[:, None] + 2 * _NUDGE
    low = np.minimum(pieces.starts, pieces.stops) - margins
    high = np.maximum(pieces.starts, pieces.stops) + margins

    def query(some: np.ndarray) -> np.ndarray:
        return tree.query(shapely.box(*low[some].T, *high[some].T))

    probed = np.arange(0, len(pieces), len(pieces) // _PROBED_PIECES + 1)
    pairs_each = np.mean([query(probed[[at]]).shape[1] for at in range(len(probed))])
    turns = min(len(pieces), int((pairs_each + 8) * len(pieces) / _PAIRS_AT_ONCE) + 1)
    for turn in range(turns):
        yield (some := np.arange(turn, len(pieces), turns)), query(some)
        if progress is not None:
            progress((turn + 1) / turns)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
