"""A graph's streets as short straight pieces, and the plane on which they are measured."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.coordinates import (
    DEGREES,
    EARTH_RADIUS,
    METRES_PER_DEGREE,
    graph_system,
    system_of,
    transformed,
)
from mosp._graph.geometry import map_points, segments

Progress = Callable[[float], object] | None  # it gets the share that is done
_STRAIGHT_METRES = 500  # in any system, a piece this short is straight to within a centimetre or two
_MOST_PIECES = 200_000_000


class Pieces:
    """The plane is a stereographic one about the map. It keeps angles, and `scale` tells its lengths."""

    def __init__(self, graph: GraphArrays, layer_system: Any) -> None:
        self.system, self._arc_count = system_beside(graph, layer_system), len(graph.tails)
        starts, stops, arcs = placed_segments(graph)
        if len(arcs) == 0:
            raise ValueError("this graph has no streets with coordinates")
        # The two directions of a street are measured once.
        keys = np.minimum(starts, stops).astype(np.int64) << 32 | np.maximum(starts, stops)
        keys, self._segment_of = np.unique(keys, return_inverse=True)
        self._arcs, self._is_flipped, points = arcs, starts > stops, map_points(graph)
        self._ends, self._owners = _shortened(points[keys >> 32], points[keys & 0xFFFFFFFF], self.system)
        self.plane = _plane_about(transformed(self._ends[0, :: len(keys) // 1000 + 1], self.system, DEGREES))
        self.starts, self.stops = self.ends_in(self.plane)
        if not np.isfinite([self.starts, self.stops]).all():
            raise ValueError(f"the graph's coordinates do not fit {self.system.name}; name its own with crs")
        self.scales = scale((self.starts + self.stops) / 2)
        self.metres = np.hypot(*(self.stops - self.starts).T) / self.scales

    def __len__(self) -> int:
        return len(self.metres)

    def ends_in(self, system: Any) -> np.ndarray:
        """Return the starts and the stops."""
        return transformed(self._ends.reshape(-1, 2), self.system, system).reshape(self._ends.shape)

    def by_arc(self, forward: np.ndarray, backward: np.ndarray | None = None) -> np.ndarray:
        """Add up a value for each piece, which may differ against its direction."""
        values = np.bincount(self._owners, forward)[self._segment_of]
        if backward is not None:
            values = np.where(self._is_flipped, np.bincount(self._owners, backward)[self._segment_of], values)
        return np.bincount(self._arcs, values, self._arc_count)

    def extent_in(self, system: Any, margin: float = 0) -> np.ndarray:
        """Return the least x and y, and the most, of the map with some metres around it."""
        margin *= self.scales.max()
        ends = np.concatenate([self.starts, self.stops])
        sides = np.linspace(ends.min(axis=0) - margin, ends.max(axis=0) + margin, 21).T
        grid = transformed(np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2), self.plane, system)
        if not np.isfinite(grid).all():
            return np.array([-np.inf, -np.inf, np.inf, np.inf])
        low, high = grid.min(axis=0), grid.max(axis=0)
        if system_of(system).is_geographic and high[0] - low[0] > 180:  # it lies across the 180th meridian
            low[0], high[0] = -180, 180
        return np.append(low, high)

    @property
    def size(self) -> float:
        return float(np.ptp(np.concatenate([self.starts, self.stops]), axis=0).max())


def scale(points: np.ndarray) -> np.ndarray:
    """The length on the plane of a metre on the ground."""
    return 1 + np.square(points).sum(axis=1) / (2 * EARTH_RADIUS) ** 2


def straight_length(system: Any) -> float:
    """In the system's own units."""
    unit = METRES_PER_DEGREE if system.is_geographic else system.axis_info[0].unit_conversion_factor
    return _STRAIGHT_METRES / unit


def system_beside(graph: GraphArrays, layer_system: Any) -> Any:
    """A projected graph that states no system is taken to be in its layer's."""
    if (own := graph_system(graph)) is not None:
        return system_of(own)
    if layer_system.is_geographic:
        raise ValueError(
            "the graph's coordinates are not in degrees, and it states no system; "
            "name that with crs (--crs) when you load it"
        )
    return layer_system


def placed_segments(graph: GraphArrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `segments` for all arcs, less those at a node with no place."""
    starts, stops, arcs = segments(graph, np.arange(len(graph.tails)))
    is_lost = np.isnan(map_points(graph)[:, 0])
    is_kept = ~(is_lost[starts] | is_lost[stops])
    if not is_kept.all():
        count = len(np.unique(arcs[~is_kept]))
        warnings.warn(f"{count:,} arcs have a node with no place, so no layer touches them", stacklevel=5)
    return starts[is_kept], stops[is_kept], arcs[is_kept]


def spans(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each position as often as its count, and beside it 0, 1, 2 and so on."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def cut(count: int, owners: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut pieces at some shares of their lengths. Return each part's piece, and where it starts and stops."""
    owners, shares = np.append(owners, np.arange(count)), np.append(shares, np.zeros(count))
    order = np.lexsort((shares, owners))
    owners, starts = owners[order], shares[order]
    return owners, starts, np.where(np.diff(owners, append=count) > 0, 1, np.roll(starts, -1))


def _shortened(starts: np.ndarray, stops: np.ndarray, system: Any) -> tuple[np.ndarray, np.ndarray]:
    steps = stops - starts
    if system.is_geographic:
        steps[:, 0] = (steps[:, 0] + 180) % 360 - 180
    counts = np.hypot(*steps.T) // straight_length(system) + 1
    if counts.sum() > _MOST_PIECES:
        raise ValueError(f"the streets are too long to be in {system.name}; name the graph's system with crs")
    owners, places = spans(counts.astype(np.int64))
    shares = np.array([places, places + 1]) / counts[owners]
    return starts[owners] + shares[..., None] * steps[owners], owners


def _plane_about(degrees: np.ndarray) -> str:
    x, y = np.nan_to_num(degrees, posinf=0, neginf=0).T
    centre = np.angle(np.exp(1j * np.radians(x)).mean(), deg=True)
    return f"+proj=sterea +lon_0={centre:.2f} +lat_0={np.clip(y.mean(), -89, 89):.2f} +datum=WGS84 +type=crs"
