"""Lay a layer over a graph: find its files and its system, fit its shapes, and cut the streets into pieces.

Streets are cut into straight *pieces* of at most 500 m, and measured on an oblique stereographic plane about
the map. That keeps angles, so a circle on the ground stays one, and its scale is known at each point.
Each kind of layer cuts the pieces again, into *parts* on which its cost has a closed form. Nothing is
sampled at a step, so it does not matter where a street has its nodes.
"""

import glob
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from mosp._graph.arrays import GraphArrays
from mosp._graph.coordinates import (
    DEGREES,
    EARTH_RADIUS,
    METRES_PER_DEGREE,
    graph_system,
    is_geographic,
    system_of,
    transformed,
)
from mosp._graph.geometry import map_points, segments
from mosp._graph.grid import extent_text
from mosp_datasets.internal.files import MissingFileError

Progress = Callable[[float], object] | None  # it gets the share that is done
_STRAIGHT_METRES = 500  # in any system, a piece this short is straight to within a centimetre or two
_MOST_PIECES = 200_000_000


# A layer's files, its system and its extent.


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def local_files(source: Any) -> list[Path]:
    """Return the files that some names or patterns match. Only files here, since GDAL would fetch a URL."""
    found: list[Path] = []
    for name in map(os.fspath, [source] if is_path(source) else source):
        matches = [name] if os.path.exists(name) else sorted(glob.glob(name))
        if not matches:
            raise MissingFileError(name, "no such file")
        found += map(Path, matches)
    return found


def layer_system(title: str, stated: Any, crs: Any, bounds: Sequence[float] | np.ndarray) -> Any:
    """Return the system that `crs` names, or else the one that the layer states, or else degrees."""
    system = None if crs is None and not is_placed(stated) else system_of(stated if crs is None else crs)
    if system is None and not is_geographic(np.reshape(bounds, (2, 2))):
        raise ValueError(
            f"{title} states no system of coordinates, and {extent_text(bounds)} are no degrees; "
            "name its system with crs, such as crs=3879 for EPSG:3879"
        )
    return system or system_of(DEGREES)


def is_placed(stated: Any) -> bool:
    """Whether a system is on the Earth. Files have ways to say that theirs is undefined, or a local one."""
    try:
        return bool(stated) and "undefined" not in system_of(stated).name.lower()
    except ValueError:
        return False


def system_beside(graph: GraphArrays, layer_system: Any) -> Any:
    """Return the graph's system. A projected graph that states none is taken to be in its layer's."""
    if (own := graph_system(graph)) is not None:
        return system_of(own)
    if layer_system.is_geographic:
        raise ValueError(
            "the graph's coordinates are not in degrees, and it states no system; "
            "name that with `crs` when you load it"
        )
    return layer_system


def overlap(bounds: np.ndarray, others: Any) -> np.ndarray:
    """Whether boxes meet another. Each is its least x and y, and then its largest."""
    return (bounds[..., :2] <= others[2:]).all(axis=-1) & (bounds[..., 2:] >= others[:2]).all(axis=-1)


def missing_the_map(
    title: str, system: Any, own: Any, of_map: Any, advice: str = "if its system is another, give crs"
) -> ValueError:
    """Return the error for a layer that lies elsewhere. `own` and `of_map` are the two extents."""
    is_swapped = overlap(np.array(own)[[1, 0, 3, 2]], of_map)
    return ValueError(
        f"{title} misses the map: {f'in {system.name} ' if system else ''}it spans {extent_text(own)}, "
        f"and the map {extent_text(of_map)}; "
        + ("x must be the longitude or the easting" if is_swapped else advice)
    )


# Users' shapes, made fit to be measured.


def single_kinds(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take collections apart. Return the shapes, and which of the given ones each is from."""
    owners = np.arange(len(shapes))
    while (is_mixed := shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION).any():
        parts, of = shapely.get_parts(shapes[is_mixed], return_index=True)
        shapes = np.append(shapes[~is_mixed], parts)
        owners = np.append(owners[~is_mixed], owners[is_mixed][of])
    return shapes, owners


def mended(shapes: np.ndarray) -> np.ndarray:
    """Make areas valid. An outline that crosses itself still encloses what it was drawn round."""
    shapes, is_broken = shapes.copy(), (shapely.get_dimensions(shapes) == 2) & ~shapely.is_valid(shapes)
    shapes[is_broken] = shapely.make_valid(shapes[is_broken], method="structure", keep_collapsed=False)
    return shapes


def clipped(shapes: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Cut off what lies outside a window, since that may have no place in another system."""
    shapes, bounds = shapes.copy(), shapely.bounds(shapes)
    sticks_out = (bounds[:, :2] < window[:2]).any(axis=1) | (bounds[:, 2:] > window[2:]).any(axis=1)
    if sticks_out.any():
        shapes[sticks_out] = shapely.clip_by_rect(shapes[sticks_out], *window)
    return shapes


# The streets' pieces.


class Pieces:
    """A graph's pieces, with their `starts` and `stops` on the `plane`, and their `metres` on the ground."""

    def __init__(self, graph: GraphArrays, layer_system: Any) -> None:
        self.system, self._arc_count = system_beside(graph, layer_system), len(graph.tails)
        starts, stops, arcs = placed_segments(graph)
        if len(arcs) == 0:
            raise ValueError("this graph has no streets with coordinates")
        # The two directions of a street are measured once.
        keys = np.minimum(starts, stops).astype(np.int64) << 32 | np.maximum(starts, stops)
        keys, self._segment_of = np.unique(keys, return_inverse=True)
        self._arcs, self._is_flipped, points = arcs, starts > stops, map_points(graph)
        self._ends, self._owners = shortened(points[keys >> 32], points[keys & 0xFFFFFFFF], self.system)
        self.plane = plane_about(transformed(self._ends[0, :: len(keys) // 1000 + 1], self.system, DEGREES))
        self.starts, self.stops = self.ends_in(self.plane)
        if not np.isfinite([self.starts, self.stops]).all():
            raise ValueError(
                f"the graph's coordinates do not fit {self.system.name}; name its own with `crs`"
            )
        self.scales = scale((self.starts + self.stops) / 2)
        self.metres = np.hypot(*(self.stops - self.starts).T) / self.scales

    def __len__(self) -> int:
        return len(self.metres)

    def ends_in(self, system: Any) -> np.ndarray:
        """Return the starts and the stops in some system."""
        return transformed(self._ends.reshape(-1, 2), self.system, system).reshape(self._ends.shape)

    def by_arc(self, forward: np.ndarray, backward: np.ndarray | None = None) -> np.ndarray:
        """Add up a value for each piece, which may differ against its direction."""
        values = np.bincount(self._owners, forward)[self._segment_of]
        if backward is not None:
            values = np.where(self._is_flipped, np.bincount(self._owners, backward)[self._segment_of], values)
        return np.bincount(self._arcs, values, self._arc_count)

    def along(self, arcs: np.ndarray, is_reversed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return some arcs' pieces in order: each one's place in `arcs`, itself, and if it runs backwards."""
        owners, found = members(self._arcs, arcs, is_reversed)
        is_flipped = self._is_flipped[found] != is_reversed[owners]
        of, pieces = members(self._owners, self._segment_of[found], is_flipped)
        return owners[of], pieces, is_flipped[of]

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
        """The longer side of the map, on the plane."""
        return float(np.ptp(np.concatenate([self.starts, self.stops]), axis=0).max())


def placed_segments(graph: GraphArrays) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return `segments` for all arcs, less those at a node with no place."""
    starts, stops, arcs = segments(graph, np.arange(len(graph.tails)))
    is_lost = np.isnan(map_points(graph)[:, 0])
    is_kept = ~(is_lost[starts] | is_lost[stops])
    if not is_kept.all():
        count = len(np.unique(arcs[~is_kept]))
        warnings.warn(f"{count:,} arcs have a node with no place, so no layer touches them", stacklevel=5)
    return starts[is_kept], stops[is_kept], arcs[is_kept]


def straight_length(system: Any) -> float:
    """Return the longest piece, in a system's own units."""
    unit = METRES_PER_DEGREE if system.is_geographic else system.axis_info[0].unit_conversion_factor
    return _STRAIGHT_METRES / unit


def shortened(starts: np.ndarray, stops: np.ndarray, system: Any) -> tuple[np.ndarray, np.ndarray]:
    """Cut segments into pieces. Return their starts and stops, and each one's segment."""
    steps = stops - starts
    if system.is_geographic:
        steps[:, 0] = (steps[:, 0] + 180) % 360 - 180
    counts = np.hypot(*steps.T) // straight_length(system) + 1
    if counts.sum() > _MOST_PIECES:
        raise ValueError(
            f"the streets are too long to be in {system.name}; name the graph's system with `crs`"
        )
    owners, places = spans(counts.astype(np.int64))
    shares = np.array([places, places + 1]) / counts[owners]
    return starts[owners] + shares[..., None] * steps[owners], owners


def plane_about(degrees: np.ndarray) -> str:
    x, y = np.nan_to_num(degrees, posinf=0, neginf=0).T
    centre = np.angle(np.exp(1j * np.radians(x)).mean(), deg=True)
    return f"+proj=sterea +lon_0={centre:.2f} +lat_0={np.clip(y.mean(), -89, 89):.2f} +datum=WGS84 +type=crs"


def scale(points: np.ndarray) -> np.ndarray:
    """The length on the plane of a metre on the ground."""
    return 1 + np.square(points).sum(axis=1) / (2 * EARTH_RADIUS) ** 2


def cut(count: int, owners: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut pieces at some shares of their lengths. Return each part's piece, and where it starts and stops."""
    owners, shares = np.append(owners, np.arange(count)), np.append(shares, np.zeros(count))
    order = np.lexsort((shares, owners))
    owners, starts = owners[order], shares[order]
    return owners, starts, np.where(np.diff(owners, append=count) > 0, 1, np.roll(starts, -1))


def spans(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each position as often as its count, and beside it 0, 1, 2 and so on."""
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def members(groups: np.ndarray, chosen: np.ndarray, is_reversed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List some groups, forwards or backwards: each member's place in `chosen`, and in sorted `groups`."""
    starts, stops = np.searchsorted(groups, chosen), np.searchsorted(groups, chosen, "right")
    owners, steps = spans(stops - starts)
    return owners, np.where(is_reversed[owners], stops[owners] - 1 - steps, starts[owners] + steps)
