"""The geometry of arcs: reading lines from files, fitting them to the nodes, and giving them back for maps.

An arc's *shape* is only the points between its two nodes, so a straight arc has none. A *segment* is the
straight piece between two points that follow each other.
"""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays, Lines
from mosp._graph.coordinates import are_degrees, in_degrees, is_geographic
from mosp._graph.nodes import number_integers

_SRID = re.compile(r"(?i)\s*SRID\s*=\s*([0-9]{1,9})\s*")  # PostGIS puts it first
_MARGIN = 0.08  # on each side of a map, as a share of what it shows


# From the geometries of files to lines.


def lines_of(geometries: Sequence[Any] | np.ndarray) -> tuple[Lines, np.ndarray]:
    """Read Shapely's lines, or their WKT, WKB or WKB in hexadecimal; None has no points.

    Also returns which are something else. The parts of a MultiLineString follow each other, in the
    order in which they join if they do.
    """
    import shapely

    shapes = joined_parts(parsed_geometries(geometries))
    kinds = shapely.get_type_id(shapes)
    is_line = np.isin(kinds, (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING))
    points, owners = shapely.get_coordinates(np.where(is_line, shapes, None), return_index=True)  # type: ignore[call-overload]
    is_line[owners[~np.isfinite(points).all(axis=1)]] = False
    is_kept = is_line[owners]
    # Each joint between two parts is listed twice. A line of no length still needs both its tips.
    is_repeat = (points[1:-1] == points[:-2]).all(axis=1) & (owners[2:] == owners[:-2])
    is_kept[1:-1] &= ~is_repeat
    lines = Lines.of(np.bincount(owners, minlength=len(shapes)), points).keeping(is_kept)
    return lines, ~is_line & np.array([given is not None for given in geometries], np.bool_)


def parsed_geometries(geometries: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Return Shapely's objects, with None for whatever cannot be read."""
    import shapely

    shapes, texts, binaries = np.full((3, len(geometries)), None, object)
    codes = np.zeros(len(geometries), np.int32)
    for index, given in enumerate(geometries):
        if isinstance(given, bytes) or (isinstance(given, str) and given.startswith("0")):
            binaries[index] = given
        elif isinstance(given, str):
            start, _, texts[index] = given.rpartition(";")
            if start and (match := _SRID.fullmatch(start)):
                codes[index] = int(match[1])
        elif isinstance(given, shapely.Geometry):
            shapes[index] = given
    with np.errstate(all="ignore"):
        for parse, values in (shapely.from_wkt, texts), (shapely.from_wkb, binaries):
            is_given = values.astype(np.bool_)
            try:
                shapes[is_given] = parse(values[is_given], on_invalid="ignore")
            except NotImplementedError:  # arcs of circles, which Shapely cannot hold
                shapes[is_given] = [_parsed_if_straight(parse, value) for value in values[is_given]]
    shapes[codes > 0] = shapely.set_srid(shapes[codes > 0], codes[codes > 0])
    return shapes


def _parsed_if_straight(parse: Any, value: Any) -> Any:
    try:
        return parse(value, on_invalid="ignore")
    except NotImplementedError:
        return None


def joined_parts(shapes: np.ndarray) -> np.ndarray:
    """Make one line of parts that join in another order or direction. It runs as its first part does."""
    import shapely

    is_multiple = shapely.get_type_id(shapes) == shapely.GeometryType.MULTILINESTRING
    several = np.flatnonzero(is_multiple & (shapely.get_num_geometries(shapes) > 1))
    if len(several) == 0:
        return shapes
    parts, owners = shapely.get_parts(shapes[several], return_index=True)
    with np.errstate(invalid="ignore"):
        is_apart = shapely.distance(shapely.get_point(parts[:-1], -1), shapely.get_point(parts[1:], 0)) > 0
    shapes = shapes.copy()
    for row in several[np.unique(owners[1:][is_apart & (owners[1:] == owners[:-1])])]:
        if np.isfinite(shapely.get_coordinates(shapes[row])).all():
            whole = shapely.line_merge(shapes[row])
            if whole.geom_type == "LineString":
                against = shapely.shared_paths(whole, shapes[row].geoms[0]).geoms[1]
                shapes[row] = whole if against.is_empty else whole.reverse()
    return shapes


def stated_system(shapes: np.ndarray) -> str:
    """Return the system that PostGIS's text or binary form gives the shapes, or ""."""
    import shapely

    codes = [f"EPSG:{code}" for code in np.unique(shapely.get_srid(shapes)) if code > 0]
    if len(codes) > 1:
        raise ValueError(f"its shapes are in several systems, {', '.join(codes[:5])}; transform them to one")
    return "".join(codes)


# From lines to the shapes of arcs.


def fit_lines(
    lines: Lines,
    tails: np.ndarray,
    heads: np.ndarray,
    node_count: int,
    places: np.ndarray | None,
    is_one_system: bool = False,
) -> tuple[np.ndarray | None, Lines | None]:
    """Return the nodes' coordinates, and each arc's shape from its tail.

    A line may be drawn in either direction. A node that has no coordinates gets them from its lines.
    """
    if len(lines.points) == 0:
        return places, None
    if places is not None and not is_one_system and is_geographic(places) != is_geographic(lines.points):
        warnings.warn(
            "the lines and the nodes are in different coordinate systems, so arcs are drawn straight",
            stacklevel=2,
        )
        return places, None
    places = np.full((node_count, 2), np.nan) if places is None else places.copy()
    ends, (starts, stops) = np.concatenate([tails, heads]), lines.tips()
    is_unknown = np.isnan(places[:, 0])
    if is_unknown.any():
        places[is_unknown] = _meeting_points(ends, starts, stops, node_count)[is_unknown]

    of_tails, of_heads = places.take(tails, axis=0), places.take(heads, axis=0)

    def misfit(at_tail: np.ndarray, at_head: np.ndarray) -> np.ndarray:
        return np.nansum([np.hypot(*(of_tails - at_tail).T), np.hypot(*(of_heads - at_head).T)], 0)

    is_reversed = misfit(stops, starts) < misfit(starts, stops)
    lines = lines.take(np.arange(len(tails)), is_reversed)
    # Once the lines run the right way, they also place the nodes at which the vote was tied.
    tips = np.concatenate(lines.tips())
    is_placed_now = np.isnan(places[ends, 0]) & ~np.isnan(tips[:, 0])
    places[ends[is_placed_now]] = tips[is_placed_now]

    # A tip that lies on its node is not stored again.
    is_inner, is_on_node = (
        np.ones(len(lines.points), np.bool_),
        (tips == places.take(ends, axis=0)).all(axis=1),
    )
    is_inner[np.concatenate([lines.first[:-1], lines.first[1:] - 1])[is_on_node]] = False
    return places, lines.keeping(is_inner) if is_inner.any() else None


def _meeting_points(ends: np.ndarray, starts: np.ndarray, stops: np.ndarray, node_count: int) -> np.ndarray:
    """Return, for each node, the tip that most of its lines have; NaN if two tips tie, as at a dead end."""
    has_points = ~np.isnan(starts[:, 0])
    tips = np.concatenate([starts[has_points], stops[has_points]])
    # Equal tips get one number, so that the votes are counted by sorting integers and not rows.
    x, y = (np.unique(axis, return_inverse=True)[1] for axis in tips.T)
    distinct, numbers = number_integers(x * (y.max() + 1) + y)
    points = np.empty((len(distinct), 2))
    points[numbers] = tips
    voters = ends.reshape(2, 1, -1)[..., has_points].astype(np.int64)  # each end votes for both tips
    pairs, votes = np.unique(voters << 32 | numbers.reshape(2, -1), return_counts=True)
    nodes = pairs >> 32
    most = np.zeros(node_count, np.int64)
    np.maximum.at(most, nodes, votes)
    is_best = votes == most[nodes]
    is_best &= np.bincount(nodes[is_best], minlength=node_count)[nodes] == 1
    places = np.full((node_count, 2), np.nan)
    places[nodes[is_best]] = points[pairs[is_best] & 0xFFFFFFFF]
    return places


# From a graph to a map.


def map_points(graph: GraphArrays) -> np.ndarray:
    """Return the coordinates of the nodes, and then the points of the arcs' shapes."""
    assert graph.coordinates is not None
    if graph.shapes is None:
        return graph.coordinates
    return np.concatenate([graph.coordinates, graph.shapes.points])


def drawn_points(graph: GraphArrays, points: np.ndarray | None = None) -> np.ndarray:
    """Return `map_points` or others, with a map that lies across the 180th meridian in one piece."""
    assert graph.coordinates is not None
    points, longitudes = map_points(graph) if points is None else points, graph.coordinates[:, 0]
    if (np.abs(longitudes) < 90).any() or not ((longitudes < 0).any() and (longitudes > 0).any()):
        return points
    return points + np.outer(points[:, 0] < 0, (360, 0)) if in_degrees(graph) else points


def segments(graph: GraphArrays, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the segments of some arcs: their two ends among `map_points`, and their position in `arcs`."""
    tails, heads = graph.tails[arcs], graph.heads[arcs]
    if graph.shapes is None:
        return tails, heads, np.arange(len(arcs))
    sizes = graph.shapes.first[arcs + 1] - graph.shapes.first[arcs]
    inner, stops = len(graph.nodes) + graph.shapes.point_numbers(arcs), np.cumsum(sizes)
    owners = np.arange(len(arcs)).repeat(sizes + 1)
    return np.insert(inner, stops - sizes, tails), np.insert(inner, stops, heads), owners


def line_along(graph: GraphArrays, start: int, arcs: np.ndarray) -> np.ndarray:
    """Return the points of a path from the node `start`."""
    return points_numbered(graph, np.append(start, segments(graph, arcs)[1]))


def points_numbered(graph: GraphArrays, numbers: np.ndarray) -> np.ndarray:
    """Return some of `map_points`, without making them all."""
    assert graph.coordinates is not None
    node_count = len(graph.nodes)
    points, is_inner = graph.coordinates[np.minimum(numbers, node_count - 1)], numbers >= node_count
    if graph.shapes is not None:
        points[is_inner] = graph.shapes.points[numbers[is_inner] - node_count]
    return points


def arc_lines(graph: GraphArrays, arcs: np.ndarray) -> np.ndarray:
    """Return Shapely's line for each arc; None where one of its nodes has no place."""
    import shapely

    starts, stops, owners = segments(graph, arcs)
    lasts = np.flatnonzero(np.diff(owners, append=len(arcs)))
    points = map_points(graph)[np.insert(starts, lasts + 1, stops[lasts])]
    owners, lines = np.insert(owners, lasts + 1, owners[lasts]), np.full(len(arcs), None)
    is_placed = ~np.isin(owners, owners[np.isnan(points[:, 0])])
    if is_placed.any():
        shapely.linestrings(points[is_placed], indices=owners[is_placed], out=lines)
    return lines


def aspect(coordinates: np.ndarray, crs: str | None = None) -> float:
    """The length of a unit of y in units of x."""
    if not are_degrees(coordinates, crs):
        return 1.0
    return float(1 / max(0.05, np.cos(np.radians(np.nanmean(coordinates[:, 1])))))


def streets_around(graph: GraphArrays, arcs: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the two corners of a square around some arcs and points, and the arcs that touch it.

    A raster's arcs are no streets, and are left out.
    """
    assert graph.coordinates is not None
    places = drawn_points(graph)
    shown = np.vstack([places[np.concatenate(segments(graph, arcs)[:2])], drawn_points(graph, points)])
    shown = shown[~np.isnan(shown[:, 0])]
    if len(shown) == 0 or not np.ptp(shown, axis=0).any():
        shown = places[~np.isnan(places[:, 0])]
    stretch = np.array([1, aspect(graph.coordinates, graph.crs)])
    half = ((np.ptp(shown, axis=0) * stretch).max() or 1e-3) * (0.5 + _MARGIN) / stretch
    centre = (shown.min(axis=0) + shown.max(axis=0)) / 2
    if graph.grid is not None:
        return np.array([centre - half, centre + half]), np.empty(0, np.int64)
    inside = (np.abs(places - centre) <= half).all(axis=1)
    touches = inside[graph.tails] | inside[graph.heads]
    if graph.shapes is not None:
        touches[graph.shapes.owners()[inside[len(graph.nodes) :]]] = True
    return np.array([centre - half, centre + half]), np.flatnonzero(touches)
