"""The heights along a graph's streets, from a digital elevation model. `climb` and `slope` measure them.

The ground is the bilinear interpolation of the cells' centres. Along a straight line between four centres
that is a parabola.

Bridges and tunnels do not follow the ground. Their nodes get their heights by harmonic interpolation on the
graph: each is the mean of its neighbours', weighted by nearness, and those on the ground are fixed. That is
one sparse linear system. It makes a deck run straight, and ramps join it.

Ferries and piers are level, since a model may have the sea bed beneath them.
"""

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import attribute, has_value, is_ferry, is_marked, lacks_highway
from mosp._graph.coordinates import transformed
from mosp._graph.nodes import adjacency
from mosp._layers.overlay import Pieces, Progress
from mosp._layers.rasters import Parts, Raster, Tile, warning_of_gaps
from mosp_datasets.internal.files import FileError

_UNITS = {
    r"m|met(re|er)s?": 1,
    r"ft|f(oo|ee)t|international.foot": 0.3048,
    r"us.?(survey.?)?(ft|f(oo|ee)t)|(foot|ft).?us": 1200 / 3937,
    r"dm|decimet(re|er)s?": 0.1,
    r"cm|centimet(re|er)s?": 0.01,
}
_CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class Elevation(NamedTuple):
    """What a user may say about a model; see `mosp.costs.climb`."""

    source: Any
    crs: Any = None
    unit: str | None = None
    band: int | str | None = None


class Parabolas(NamedTuple):
    """Each is `x * (lean + x * bend)`, for x from 0 to 1."""

    leans: np.ndarray
    bends: np.ndarray

    @staticmethod
    def through(first: np.ndarray, middle: np.ndarray, last: np.ndarray) -> "Parabolas":
        bends = 2 * (first + last) - 4 * middle
        return Parabolas(last - first - bends, bends)

    @property
    def ends(self) -> np.ndarray:
        return self.leans + self.bends

    @property
    def vertices(self) -> np.ndarray:
        """The value where each one turns, or else at one of its ends."""
        turn = np.clip(-self.leans / np.where(self.bends == 0, 1, 2 * self.bends), 0, 1)
        return turn * (self.leans + turn * self.bends)


class Ground:
    """A model beneath a graph. Go through `parts`, and then ask for `straight_rises`."""

    def __init__(self, graph: GraphArrays, raster: Raster, pieces: Pieces) -> None:
        self._graph, self._raster, self._pieces = graph, raster, pieces
        self._known = np.zeros(len(pieces))  # the share of each that has data
        self.lengths = pieces.by_arc(pieces.metres)
        self.is_level = is_ferry(graph) | has_value(graph, "man_made", {"pier"}) | lacks_highway(graph)

    def parts(self, progress: Progress) -> Iterator[tuple[Parts, Parabolas]]:
        """Yield the parts of the pieces, with the ground along each. Without data it is flat."""
        for parts in self._raster.parts(self._pieces, 0.5, progress):  # cut between the cells' centres
            cells = np.floor(middles := (parts.starts + parts.stops) / 2)
            corners = _corner_heights(self._raster, cells)
            samples = (_surface(corners, points - cells) for points in (parts.starts, middles, parts.stops))
            ground = Parabolas.through(*samples)
            np.add.at(self._known, parts.pieces, parts.shares * ~np.isnan(ground.leans))
            yield parts, Parabolas(*np.nan_to_num(ground))
        if not self._known.any():
            raise self._raster.missing_the_map(self._pieces)

    def straight_rises(self) -> np.ndarray:
        """Return how much higher each arc ends, if it leaves the ground; NaN if it does not. Warn of gaps."""
        unknown = self._pieces.by_arc(self._pieces.metres * (1 - self._known))
        arcs, own = _straightened(self._graph, self.lengths, self.is_level, self._heights)
        rises = np.full(len(unknown), np.nan)
        rises[arcs], unknown[arcs] = np.nan_to_num(own), self.lengths[arcs] * np.isnan(own)
        rises[self.is_level] = unknown[self.is_level] = 0
        if unknown.sum() > 1e-9 * (total := self.lengths[~self.is_level].sum()):
            warnings.warn(warning_of_gaps(self._raster, unknown.sum() / total, "flat"), stacklevel=4)
        return rises

    def _heights(self, nodes: np.ndarray) -> np.ndarray:
        assert self._graph.coordinates is not None
        points = transformed(self._graph.coordinates[nodes], self._pieces.system, self._raster.system)
        pixels = self._raster.pixels_of(points) - 0.5
        pixels = np.nan_to_num(pixels, nan=-(2**30), posinf=-(2**30), neginf=-(2**30))
        return _surface(_corner_heights(self._raster, np.floor(pixels)), pixels % 1)


def opened_heights(stack: contextlib.ExitStack, elevation: Elevation) -> Raster:
    """Return the model, in metres."""
    raster = Raster(stack, elevation.source, elevation.crs, elevation.band, is_height=True)
    raster.tiles = [in_metres(tile, elevation.unit) for tile in raster.tiles]
    return raster


def in_metres(tile: Tile, given: str | None) -> Tile:
    """Scale a tile by the unit that was given, or else by the one that it or its system states."""
    axes, unit = tile.system.axis_info, given or tile.unit
    factor = next(
        (size for names, size in _UNITS.items() if re.fullmatch(names, str(unit), re.IGNORECASE)), None
    )
    if factor is None and given is not None:
        raise ValueError(f"unit is {given!r}; use m, ft, us-ft, dm or cm")
    if factor is None and len(axes) > 2:
        factor = axes[2].unit_conversion_factor
    if factor is None and unit:
        raise FileError(tile.path, f"has its values in {unit!r}; if they are heights, give unit=m or unit=ft")
    if factor is None and "foot" in axes[0].unit_name.lower():
        warnings.warn(
            f"{tile.path} is in feet across, and states no unit for its heights. "
            "They are taken for metres; give unit=ft or unit=m",
            stacklevel=6,
        )
    return tile._replace(scale=tile.scale * (factor or 1), offset=tile.offset * (factor or 1))


# The ground.


def _corner_heights(raster: Raster, cells: np.ndarray) -> np.ndarray:
    """Return the heights at four centres. Beside a void or the raster's edge, a neighbour's stands in."""
    given = raster.values((cells + _CORNERS[:, None]).reshape(-1, 2)).reshape(len(_CORNERS), -1)
    for others in [1, 0, 3, 2], [2, 3, 0, 1]:
        given = np.where(np.isnan(given), given[others], given)
    return given


def _surface(corners: np.ndarray, within: np.ndarray) -> np.ndarray:
    across, down = within.T
    upper, lower = corners[::2] + across * (corners[1::2] - corners[::2])
    return upper + down * (lower - upper)


# Bridges and tunnels.


def _straightened(
    graph: GraphArrays, lengths: np.ndarray, is_level: np.ndarray, ground: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the arcs that leave the ground, and how much higher each one ends; NaN if that is unknown."""
    from scipy.sparse.csgraph import connected_components, laplacian
    from scipy.sparse.linalg import spsolve

    is_bridge, is_tunnel = (is_marked(graph, name) & ~is_level for name in ("bridge", "tunnel"))
    is_built, count = (is_bridge | is_tunnel) & (graph.tails != graph.heads), len(graph.nodes)
    if not is_built.any():
        return np.flatnonzero(is_bridge | is_tunnel), np.zeros(np.count_nonzero(is_bridge | is_tunnel))
    ends = np.sort([graph.tails[is_built], graph.heads[is_built]], axis=0)
    ends, firsts = np.unique(ends, axis=1, return_index=True)
    nearness = adjacency(ends[0], ends[1], count, 1 / np.maximum(lengths[is_built][firsts], 0.01))
    parts = connected_components(nearness, directed=False)[1]
    degrees = np.bincount(ends.ravel(), minlength=count)

    # A structure meets the ground at a plain street, and where a bridge goes into a tunnel.
    on_ground = _touched(graph, ~(is_bridge | is_tunnel | is_level)) & ~_within_a_way(graph, is_built)
    on_ground |= _touched(graph, is_bridge & ~is_tunnel) & _touched(graph, is_tunnel)
    # A dead end on a deck is mostly where stairs lead on. But a deck needs two ends, or a boat.
    is_dead_end = (degrees == 1) & ~_touched(graph, is_level)
    on_ground |= is_dead_end & (np.bincount(parts, on_ground & (degrees > 0))[parts] < 2)
    heights, fixed = np.full(count, np.nan), np.flatnonzero(on_ground & (degrees > 0))
    heights[fixed] = ground(fixed)
    is_known = ~np.isnan(heights)
    free = np.flatnonzero(~is_known & np.isin(parts, parts[is_known]))
    if len(free):
        balance = laplacian(nearness + nearness.T).tocsr()[free]
        heights[free] = spsolve(balance[:, free].tocsc(), -(balance @ np.nan_to_num(heights)))

    is_lifted = (degrees > 0) & ~on_ground
    arcs = np.flatnonzero(is_bridge | is_tunnel | is_lifted[graph.tails] | is_lifted[graph.heads])
    feet = np.setdiff1d([graph.tails[arcs], graph.heads[arcs]], np.flatnonzero(degrees))
    heights[feet] = ground(feet)
    return arcs, heights[graph.heads[arcs]] - heights[graph.tails[arcs]]


def _touched(graph: GraphArrays, is_chosen: np.ndarray) -> np.ndarray:
    return (
        np.bincount(np.append(graph.tails[is_chosen], graph.heads[is_chosen]), minlength=len(graph.nodes)) > 0
    )


def _within_a_way(graph: GraphArrays, is_built: np.ndarray) -> np.ndarray:
    """Return the nodes within a structure's way. A path that joins there comes up to the deck."""
    is_within, ways = np.zeros(len(graph.nodes), np.bool_), attribute(graph, "way_id")
    if ways is not None:
        own = (ways.values if ways.codes is None else ways.codes)[is_built]
        codes = np.unique(own, return_inverse=True)[1]
        tails, heads = graph.tails[is_built], graph.heads[is_built]
        links = np.unique(np.hstack([[tails, codes, heads], [heads, codes, tails]]), axis=1)
        meetings, counts = np.unique(links[:2], axis=1, return_counts=True)
        is_within[meetings[0, counts > 1]] = True
    return is_within
