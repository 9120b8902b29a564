"""Places, and the node or the point of a street that each snaps to.

The nearest node is found in SciPy's k-d tree (Bentley, "Multidimensional binary search trees used for
associative searching", CACM, 1975). Longitudes and latitudes go into it as points on a sphere, so that
neither the poles nor the 180th meridian is special.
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
from mosp._graph.spots import NOWHERE, points_at
from mosp._graph.streets import streets_of

DEFAULT_SNAP_DISTANCE = 1_000.0
_SCANS_BEFORE_TREE = 16  # a tree takes longer to build than a command's few places take without one


@dataclass(frozen=True)
class Place:
    """A point on the map, which stands wherever a query takes a node.

    It snaps to the nearest point of a street, or to the nearest node, as the query's `snap` says. If that is
    cut off from the rest of the trip, it moves to the nearest within the snap distance that is not, and
    warns. It never moves to get round a closure. On a graph of rasters it is the cell that it lies in.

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


def snapped(
    graph: GraphArrays, places: np.ndarray, snap: str, reach: float, fits: np.ndarray | None = None
) -> np.ndarray:
    """Return the position of each row of x and y; `NOWHERE` if there is none within `reach`.

    `fits` is a mask of the streets, or of the nodes, that will do.
    """
    if graph.coordinates is None:
        raise ValueError("this graph has no coordinates, so name nodes by their ids")
    if graph.grid is not None:
        if snap == "street":
            raise ValueError('a graph of rasters has no streets, so a place is its cell; use `snap="node"`')
        # However large that is. Nor does it move to one that fits, since closed cells lie between.
        cells = graph.grid.open_cells(places)
        return np.where((cells >= 0) & (fits is None), np.searchsorted(graph.ids.array, cells), NOWHERE)
    if snap == "street":
        return streets_of(graph).nearest(places, reach, fits)
    if fits is None:
        return _node_index(graph).nearest_of_many(places, reach)
    fitting = np.where(fits[:, None], graph.coordinates, np.nan)
    return PlaceIndex(fitting, in_degrees(graph)).nearest_of_many(places, reach)


def distances_to(graph: GraphArrays, places: Any, positions: Any) -> np.ndarray:
    """Return how far each place is from its node or spot."""
    return distances(points_at(graph, positions), np.asarray(places, np.float64), in_degrees(graph))


def too_far(graph: GraphArrays, x: float, y: float, snap: str, reach: float) -> str:
    """Say why a place has no position."""
    if graph.grid is not None:
        return graph.grid.refusal(x, y)
    place, geographic = np.array([[x, y]], np.float64), in_degrees(graph)
    if snap == "street":  # the nearest may be a tunnel, which is shunned only within the reach
        nearest = streets_of(graph).nearest(place, np.inf, shuns=False)
        if not streets_of(graph).has_any:
            return 'this graph has no streets with coordinates, so use ids, or `snap="node"`'
    else:
        nearest = snapped(graph, place, snap, np.inf)
    distance = np.nan_to_num(distances_to(graph, place, nearest)[0], nan=np.inf, posinf=np.inf)
    is_swapped = snapped(graph, place[:, ::-1].copy(), snap, reach)[0] != NOWHERE
    return (
        f"the place ({x}, {y}) is {distance_text(distance, geographic)} from the nearest {snap}, "
        f"past the limit of {distance_text(reach, geographic)}"
        f"{'; give the longitude (x) first' if is_swapped else ''}"
    )


def nearest_node(graph: GraphArrays, x: float, y: float, max_distance: float) -> int:
    """Return the position of the node nearest to a place that is not too far from it."""
    if graph.coordinates is not None:
        _check_place(x, y, max_distance)
    if (found := int(snapped(graph, np.array([[x, y]], np.float64), "node", max_distance)[0])) == NOWHERE:
        raise ValueError(too_far(graph, x, y, "node", max_distance))
    return found


def nearest_street(graph: GraphArrays, x: float, y: float, max_distance: float) -> np.ndarray:
    """Return the arcs of the street nearest to a place, even if that is a tunnel."""
    if graph.coordinates is None or len(graph.tails) == 0:
        raise ValueError("this graph has no streets with coordinates, so name arcs by their numbers")
    _check_place(x, y, max_distance)
    if len(arcs := streets_of(graph).arcs_nearest_to((x, y), max_distance)) == 0:
        raise ValueError(
            f"no street is within {distance_text(max_distance, in_degrees(graph))} of ({x}, {y})"
        )
    return arcs


# The nearest node.


def _node_index(graph: GraphArrays) -> "PlaceIndex":
    assert graph.coordinates is not None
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
            near = self._around(place)
        else:  # only those in a band of latitude are measured
            band = 1.001 * reach / (METRES_PER_DEGREE if self._geographic else 1)
            near = np.flatnonzero(np.abs(self._places[:, 1] - place[1]) <= band)
        gaps = distances(self._places[near], place, self._geographic)
        return (int(near[gaps.argmin()]), gaps.min()) if len(near) and gaps.min() <= reach else (-1, np.inf)

    def nearest_of_many(self, places: np.ndarray, reach: float) -> np.ndarray:
        """Return the first of the nearest to each place; `NOWHERE` if none is within `reach`."""
        if len(places) <= _SCANS_BEFORE_TREE:
            return np.array([self.nearest(place, reach)[0] for place in places], np.int64)
        known, tree = self._tree
        if len(known) == 0:
            return np.full(len(places), NOWHERE)
        gaps, found = tree.query(self._in_space(places), 2)
        found = known[np.minimum(found[:, 0], len(known) - 1)]
        found[~(distances(self._places[found], places, self._geographic) <= reach)] = NOWHERE
        for row in np.flatnonzero(gaps[:, 1] <= _tying(gaps[:, 0])):  # the tree settles ties in its own way
            found[row] = self.nearest(places[row], reach)[0]
        return found

    def _around(self, place: Any) -> np.ndarray:
        """Return, in order, those that tie for the nearest."""
        known, tree = self._tree
        point = self._in_space(np.array([place], np.float64))[0]
        if not np.isfinite(gap := tree.query(point)[0]):
            return known[:0]
        return known[tree.query_ball_point(point, _tying(gap), return_sorted=True)]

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


def _tying(gap: Any) -> Any:
    """Return the most that may be the same distance, but for rounding."""
    return gap * (1 + 1e-9) + 1e-6


# An index is built when it is first needed, and lives as long as its graph.
_NODE_INDEXES = weakref.WeakKeyDictionary[GraphArrays, PlaceIndex]()
