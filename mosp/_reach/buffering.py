"""The area within some metres of streets or cells. It is drawn on the plane that `overlay` measures on."""

import math
from collections.abc import Callable

import numpy as np
import shapely

from mosp._graph.arrays import GraphArrays
from mosp._graph.coordinates import DEGREES, graph_system, system_of, transformed
from mosp._graph.grid import Grid, mapped
from mosp._layers.overlay import is_placed, plane_about, scale, shortened, straight_length
from mosp._results.areas import as_one_area, unwrapped

_CORNERS = 8  # to a quarter of a circle, which is then within 0.5% of the radius
_SCALE_STEP = 0.002  # lines are joined only where the plane's scale is the same to within this
_SHAPES_PER_STEP = 500


def is_in_metres(graph: GraphArrays) -> bool:
    """Whether lengths on the ground are known. If not, a buffer is in the unit of the coordinates."""
    return is_placed(graph_system(graph))


class Buffered:
    """An area that grows. `check` is called now and then, and may raise."""

    def __init__(
        self, graph: GraphArrays, about: np.ndarray, buffer: float, check: Callable[[], object]
    ) -> None:
        """`about` has some points of the graph, near which the area will lie."""
        self._buffer, self._check, self._area = buffer, check, shapely.MultiPolygon()
        self._ends = np.empty(0, complex)  # of the segments so far
        self._system = system_of(graph_system(graph)) if is_in_metres(graph) and len(about) else None
        if self._system is not None:
            self._plane, self._anchor = plane_about(transformed(about, self._system, DEGREES)), about[0, 0]

    def add_streets(self, starts: np.ndarray, stops: np.ndarray, points: np.ndarray) -> None:
        """Add straight segments, and some points, most of which lie on those or on earlier ones."""
        if self._system is not None:
            starts, stops = shortened(starts, stops, self._system)[0]
        digits = 5 - math.floor(math.log10(self._buffer))  # so that the ends at one node are equal
        starts, stops, points = (self._on_plane(each).round(digits) for each in (starts, stops, points))
        is_line = (starts != stops).any(axis=1)
        ends, points = np.stack([starts, stops], axis=1)[is_line], np.vstack([points, starts[~is_line]])
        self._ends = np.append(self._ends, ends @ (1, 1j))
        dots = shapely.points(points[~np.isin(points @ (1, 1j), self._ends)])
        segments, steps = shapely.linestrings(ends), np.rint(np.log(self._scales(ends[:, 0])) / _SCALE_STEP)
        lines = [
            shapely.line_merge(shapely.multilinestrings(segments[steps == each])) for each in np.unique(steps)
        ]
        self._add(np.append(shapely.get_parts(np.array(lines, object)), dots))

    def add_cells(self, grid: Grid, points: np.ndarray) -> None:
        """Add the cells that some points are in."""
        rows, columns = np.divmod(np.unique(grid.cells(points)), grid.values.shape[1])
        is_first = (np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-1) != 1)  # of a run in a row
        is_last = np.roll(is_first, -1)
        boxes = shapely.box(columns[is_first], rows[is_first], columns[is_last] + 1, rows[is_last] + 1)
        area = shapely.transform(shapely.union_all(boxes), lambda pixels: mapped(grid.matrix, pixels))
        if self._system is not None:
            area = shapely.transform(shapely.segmentize(area, straight_length(self._system)), self._on_plane)
        self._add(shapely.get_parts(area))

    def area(self) -> shapely.MultiPolygon:
        """In the graph's system. Longitudes run on across the 180th meridian."""
        area = self._area
        if self._system is not None:
            area = shapely.transform(
                shapely.segmentize(area, straight_length(system_of(self._plane))), self._off_plane
            )
        return as_one_area(area)

    def _add(self, shapes: np.ndarray) -> None:
        centres = shapely.get_coordinates(shapely.centroid(shapes))
        widths, areas = self._buffer * self._scales(centres), [self._area]
        for rows in _neighbours(centres, np.arange(len(shapes))):
            self._check()
            areas.append(shapely.union_all(shapely.buffer(shapes[rows], widths[rows], quad_segs=_CORNERS)))
        self._area = shapely.union_all(areas)

    def _scales(self, points: np.ndarray) -> np.ndarray:
        return np.ones(len(points)) if self._system is None else scale(points)

    def _on_plane(self, points: np.ndarray) -> np.ndarray:
        if self._system is None:
            return points
        if not np.isfinite(points := transformed(points, self._system, self._plane)).all():
            raise ValueError(
                f"the graph's coordinates do not fit {self._system.name}; name its own with `crs`"
            )
        return points

    def _off_plane(self, points: np.ndarray) -> np.ndarray:
        assert self._system is not None
        points = transformed(points, self._plane, self._system)
        return unwrapped(points, self._anchor) if self._system.is_geographic else points


def _neighbours(centres: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Split points into small groups that lie together, as a k-d tree does."""
    if len(rows) <= _SHAPES_PER_STEP:
        return [rows]
    order = np.argsort(centres[rows, np.ptp(centres[rows], axis=0).argmax()])
    return [group for half in np.array_split(rows[order], 2) for group in _neighbours(centres, half)]
