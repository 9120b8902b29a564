"""Places, and the node or the street that is nearest to one.

Both are nearest-neighbour searches in SciPy's k-d tree (Bentley, "Multidimensional binary search trees used
for associative searching", CACM, 1975). Longitudes and latitudes go into it as points on a sphere, so that
neither the poles nor the 180th meridian is special. A k-d tree holds only points, so streets are sampled,
and the segments near the nearest sample are then measured exactly.
"""

import functools
import math
import numbers
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.coordinates import METRES_PER_DEGREE, distance_text, distances, in_degrees
from mosp._graph.geometry import map_points, segments

DEFAULT_SNAP_DISTANCE = 1_000.0
_SCANS_BEFORE_TREE = 16  # a tree takes longer to build than a command's few places take without one
_MARGIN = 1.05  # for the difference between a chord and the other measures of distance


@dataclass(frozen=True)
class Place:
    """A point on the map, which stands wherever a query takes a node.

    It snaps to the nearest node. If that leaves the trip cut off, it moves to the nearest one within the
    snap distance that does not, and warns.

    Parameters
    ----------
    x : float
        The longitude. On a graph with projected coordinates, the easting in their units.
    y : float
        The latitude, or the northing.

    Raises
    ------
    ValueError
        If either is not a finite number.

    Examples
    --------
    >>> from mosp import Graph, find_routes
    >>> corners = {"mill": (8.670, 49.400), "bridge": (8.680, 49.410)}
    >>> graph = Graph.from_arcs(["mill"], ["bridge"], [1.3], ["km"], coordinates=corners)
    >>> find_routes(graph, Place(8.671, 49.401), "bridge")[0].nodes
    ['mill', 'bridge']
    """

    x: float
    y: float

    def __post_init__(self) -> None:
        _check_place(self.x, self.y, 0)

    def __str__(self) -> str:
        return f"{float(self.x)},{float(self.y)}"


def _check_place(x: float, y: float, max_distance: float) -> None:
    if not all(isinstance(value, numbers.Real) and math.isfinite(value) for value in (x, y)):
        raise ValueError(f"the place ({x!r}, {y!r}) needs two finite numbers")
    if not isinstance(max_distance, numbers.Real) or not max_distance >= 0:
        raise ValueError(f"max_distance is {max_distance!r}; use a number from 0 up, or math.inf")


# The nearest node.


def nearest_node(graph: GraphArrays, x: float, y: float, max_distance: float) -> int:
    """Return the position of the node nearest to a place that is not too far from it."""
    index = node_index(graph)
    _check_place(x, y, max_distance)
    if (found := index.nearest(place := (float(x), float(y)), max_distance)[0]) >= 0:
        return found
    distance, geographic = index.nearest(place, np.inf)[1], in_degrees(graph)
    is_swapped = index.nearest(place[::-1], max_distance)[0] >= 0
    raise ValueError(
        f"the place ({x}, {y}) is {distance_text(distance, geographic)} from the nearest node, "
        f"past the limit of {distance_text(max_distance, geographic)}"
        f"{'; give the longitude (x) first' if is_swapped else ''}"
    )


def node_index(graph: GraphArrays) -> "PlaceIndex":
    if graph.coordinates is None:
        raise ValueError("this graph has no coordinates, so name nodes by their ids")
    return _NODE_INDEXES.get(graph) or _NODE_INDEXES.setdefault(
        graph, PlaceIndex(graph.coordinates, in_degrees(graph))
    )


class PlaceIndex:
    """Finds the nearest of some points, which may be NaN. Distances are metres if they are geographic."""

    def __init__(self, places: np.ndarray, geographic: bool) -> None:
        self._places, self._geographic, self._scans = places, geographic, 0

    def nearest(self, place: Any, reach: float) -> tuple[int, float]:
        """Return the first of the nearest, and its distance; that is infinite if none is within `reach`."""
        self._scans += 1
        if self._scans > _SCANS_BEFORE_TREE:
            near = self.around(place, reach, 0)
        else:  # only those in a band of latitude are measured
            band = 1.001 * reach / (METRES_PER_DEGREE if self._geographic else 1)
            near = np.flatnonzero(np.abs(self._places[:, 1] - place[1]) <= band)
        gaps = distances(self._places[near], place, self._geographic)
        return (int(near[gaps.argmin()]), gaps.min()) if len(near) and gaps.min() <= reach else (-1, np.inf)

    def nearest_of_many(self, places: np.ndarray, likely: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the nearest to each place, and how far it is. Most are within `likely`."""
        if len(places) == 1 and (only := self.nearest(places[0], likely))[0] >= 0:
            return np.array(only[:1]), np.array(only[1:])
        known, tree = self._tree
        found = known[np.minimum(tree.query(self._in_space(places))[1], len(known) - 1)]
        return found, distances(self._places[found], places, self._geographic)

    def around(self, place: Any, reach: float, slack: float) -> np.ndarray:
        """Return, in order, at least those that are at most `slack` farther than the nearest."""
        known, tree = self._tree
        point = self._in_space(np.array([place], np.float64))[0]
        gap = tree.query(point)[0]
        if not (np.isfinite(gap) and gap <= _MARGIN * (reach + slack)):
            return known[:0]
        radius = (gap + slack) * (_MARGIN if slack else 1 + 1e-9) + 1e-6
        return known[tree.query_ball_point(point, radius, return_sorted=True)]

    @functools.cached_property
    def _tree(self) -> tuple[np.ndarray, Any]:
        """The positions of the points that are not NaN, and their k-d tree."""
        from scipy.spatial import KDTree

        known = np.flatnonzero(~np.isnan(self._places).any(axis=1))
        return known, KDTree(self._in_space(self._places[known]), balanced_tree=False)

    def _in_space(self, places: np.ndarray) -> np.ndarray:
        """On a sphere, the nearest by the chord is also the nearest by the great circle."""
        if not self._geographic:
            return places
        x, y = np.radians(places).T
        radius = np.degrees(METRES_PER_DEGREE)
        return radius * np.column_stack([np.cos(x) * np.cos(y), np.sin(x) * np.cos(y), np.sin(y)])


# The nearest street.


def nearest_street(graph: GraphArrays, x: float, y: float, max_distance: float) -> np.ndarray:
    """Return the arc nearest to a place, with the others that run along it between the same two nodes."""
    if graph.coordinates is None or len(graph.tails) == 0:
        raise ValueError("this graph has no streets with coordinates, so name arcs by their numbers")
    _check_place(x, y, max_distance)
    index = _STREET_INDEXES.get(graph) or _STREET_INDEXES.setdefault(graph, _StreetIndex(graph))
    owners, gaps = index.near(x, y, max_distance)
    if not gaps.min(initial=np.inf) <= min(max_distance, np.finfo(float).max):
        raise ValueError(
            f"no street is within {distance_text(max_distance, in_degrees(graph))} of ({x}, {y})"
        )
    best, arcs = owners[gaps.argmin()], np.unique(owners[gaps <= gaps.min() + 1e-6])
    ends = np.sort([graph.tails[arcs], graph.heads[arcs]], axis=0).T
    return arcs[(ends == sorted([graph.tails[best], graph.heads[best]])).all(axis=1)]


class _StreetIndex:
    """Samples along the streets' segments. Every point of a segment is within `_slack` of one."""

    def __init__(self, graph: GraphArrays) -> None:
        self._geographic, self._points = in_degrees(graph), map_points(graph)
        self._tails, self._heads, self._arcs = segments(graph, np.arange(len(graph.tails)))
        starts = self._points[self._tails]
        steps = self._wrapped(self._points[self._heads] - starts)
        sizes = np.nan_to_num(np.hypot(*steps.T))
        spacing = 2 * sizes.mean() or 1.0
        counts = (sizes // spacing).astype(np.int64) + 1
        self._owners = owners = np.arange(len(counts), dtype=np.int32).repeat(counts)
        shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
        self._index = PlaceIndex(starts[owners] + shares[:, None] * steps[owners], self._geographic)
        self._slack = spacing / 2 * (METRES_PER_DEGREE if self._geographic else 1)

    def near(self, x: float, y: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the arcs of some segments, among which are the nearest, and how far each segment is."""
        near = np.unique(self._owners[self._index.around((x, y), reach, self._slack)])
        # Points are complex numbers on a plane about the place, so a division projects it on a segment.
        metres = METRES_PER_DEGREE * np.array([np.cos(np.radians(y)), 1j]) if self._geographic else (1, 1j)
        with np.errstate(all="ignore"):
            starts, stops = (
                self._wrapped(self._points[ends[near]] - (x, y)) @ metres
                for ends in (self._tails, self._heads)
            )
            shares = np.clip(np.nan_to_num((starts / (starts - stops)).real), 0, 1)
            return self._arcs[near], np.abs(starts + shares * (stops - starts))

    def _wrapped(self, steps: np.ndarray) -> np.ndarray:
        """A step across the 180th meridian goes the short way."""
        return steps - np.outer(np.round(steps[:, 0] / 360), (360, 0)) if self._geographic else steps


# An index is built when it is first needed, and lives as long as its graph.
_NODE_INDEXES = weakref.WeakKeyDictionary[GraphArrays, PlaceIndex]()
_STREET_INDEXES = weakref.WeakKeyDictionary[GraphArrays, _StreetIndex]()
