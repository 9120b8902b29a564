"""Where a route that is not yet covered may still lie.

The costs that no chosen route weakly dominates are a union of boxes, the *zones* (Klamroth, Lacour
and Vanderpooten, 2015). A zone is held as the largest cost in it, its *corner*; no zone holds
another. A route that the chosen ones do not cover within 1 + ε costs at most the *reach* of some
zone, which is its corner shrunk by that factor. A zone with no route within its reach is *closed*,
and is dropped.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.trees import Trees, block_count, depth_of
from mosp._search.labels.storage import Storage
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.lanes import LANES, keep_plain, lanes_above, trailing_zeros

UNBOUNDED = 2**62
# The entries of `state`: zones, the chosen routes that they reflect, what a split needs room for,
# and about how many vectors the work on them has read.
COUNT, APPLIED, WANTED_ZONES, WANTED_NEAR, EFFORT = range(5)
_ROUNDING = 1 + 1e-12
_LARGEST_FACTOR = 2.0**62


class Scope(NamedTuple):
    """The costs that matter to a query, per objective."""

    ideal: np.ndarray
    limits: np.ndarray
    is_loose: np.ndarray  # whether epsilon applies


class Zones(NamedTuple):
    scope: Scope
    factor: float  # 1 + ε
    corners: np.ndarray  # in blocks; spare lanes are negative
    depths: np.ndarray  # 1 or more; negated once nothing cheap can close the zone; 0 for a spare lane
    state: np.ndarray
    near: np.ndarray  # scratch, in blocks
    places: np.ndarray  # scratch: the zone of each of `near`
    corner: np.ndarray  # scratch for one zone
    reach: np.ndarray  # scratch for one zone, in float32

    def with_room(self, storage: Storage) -> "Zones":
        depths = storage.grown(self.depths, self.state[WANTED_ZONES])
        places = storage.grown(self.places, self.state[WANTED_NEAR])
        return self._replace(
            corners=storage.grown(self.corners, len(depths) * len(self.corner)),
            near=storage.grown(self.near, len(places) * len(self.corner)),
        )._replace(depths=depths, places=places)

    def started_again(self, epsilon: float) -> "Zones":
        """Return one zone that holds every cost, in the same arrays."""
        self.corners[:LANES], self.depths[:LANES], self.state[:] = -1, 0, (1, 0, 0, 0, 0)
        self.corners[: LANES * len(self.corner) : LANES], self.depths[0] = UNBOUNDED, np.inf
        return self._replace(factor=1.0 + epsilon)


def whole_zone(scope: Scope) -> Zones:
    width = len(scope.ideal)
    return Zones(
        scope,
        1.0,
        np.empty(LANES * width, np.int64),
        np.empty(LANES, np.float32),
        np.empty(EFFORT + 1, np.int64),
        np.empty(0, np.int64),
        np.empty(0, np.int64),
        np.empty(width, np.int64),
        np.empty(width, np.float32),
    ).started_again(0)


@inline
def _address(width: int, zone: int) -> int:
    return (zone & -LANES) * width + (zone & 15)


@inline
def read_corner(blocks: np.ndarray, zone: int, corner: np.ndarray) -> None:
    address = _address(len(corner), zone)
    for column in range(len(corner)):
        keep_plain()
        corner[column] = blocks[np.uint64(address + column * LANES)]


@inline
def _write_corner(blocks: np.ndarray, zone: int, corner: np.ndarray) -> None:
    address = _address(len(corner), zone)
    for column in range(len(corner)):
        keep_plain()
        blocks[np.uint64(address + column * LANES)] = corner[column]


@inline
def reach_of(scope: Scope, column: int, corner: int, factor: float) -> int:
    if corner != UNBOUNDED and scope.is_loose[column]:
        corner = min(corner, int64((corner + 1) * (_ROUNDING / factor)))
    return min(corner, scope.limits[column])


@subroutine
def measure(zones: Zones, trees: Trees, factor: float) -> float:
    """Work out `reach` from `corner`. Return its depth, which is under 1 if the zone is closed."""
    for column in range(len(zones.corner)):
        keep_plain()
        reach = reach_of(zones.scope, column, zones.corner[column], factor)
        if reach < zones.scope.ideal[column]:
            return 0.0
        zones.reach[column] = reach
    return depth_of(trees, zones.reach)


@subroutine
def remove(zones: Zones, zone: int) -> None:
    """Put the last zone in this one's place."""
    width, last = len(zones.corner), zones.state[COUNT] - 1
    source, target = _address(width, last), _address(width, zone)
    for column in range(width):
        keep_plain()
        zones.corners[target + column * LANES] = zones.corners[source + column * LANES]
    zones.depths[zone] = zones.depths[last]
    zones.corners[source], zones.depths[last], zones.state[COUNT] = -1, 0, last


@subroutine
def split(zones: Zones, trees: Trees, cost: np.ndarray) -> bool:
    """Take what a route dominates out of the zones; or change nothing, and say what room it needs."""
    width, corner, near = len(cost), zones.corner, _find_near(zones, cost)
    zones.state[WANTED_NEAR], zones.state[WANTED_ZONES] = (
        near + LANES,
        zones.state[COUNT] + width * near + LANES,
    )
    if near + LANES > len(zones.places) or zones.state[WANTED_ZONES] > len(zones.depths):
        return False
    zones.state[EFFORT] += near * width * width * (near // 64 + block_count(trees)) // 2
    for index in range(near):
        read_corner(zones.corners, zones.places[index], corner)
        _write_corner(zones.near, index, corner)
    for index in range(near - 1, -1, -1):
        if lanes_above(zones.near, (index & -LANES) * width, cost, 0, width) >> (index & 15) & 1:
            remove(zones, zones.places[index])
            read_corner(zones.near, index, corner)
            for column in range(width):
                old, corner[column] = corner[column], cost[column] - 1
                if not _is_inside_another(zones, near, index):
                    _add_if_open(zones, trees)
                corner[column] = old
    return True


@inline
def _find_near(zones: Zones, cost: np.ndarray) -> int:
    """List the zones that hold the cost or touch it, as far as there is room; return their number."""
    width, near = len(cost), int64(0)
    for column in range(width):
        keep_plain()
        zones.corner[column] = max(0, cost[column] - 1)
    for first in range(0, zones.state[COUNT], LANES):
        hits = lanes_above(zones.corners, first * width, zones.corner, 0, width)
        while hits:
            if near < len(zones.places):
                zones.places[near] = first + trailing_zeros(hits)
            near, hits = near + 1, hits & hits - 1
    return near


@inline
def _is_inside_another(zones: Zones, near: int, parent: int) -> bool:
    width = len(zones.corner)
    for first in range(0, near, LANES):
        hits = lanes_above(zones.near, first * width, zones.corner, 0, width)
        if first == parent & -LANES:
            hits &= ~(1 << (parent & 15))
        if hits & (1 << min(LANES, near - first)) - 1:
            return True
    return False


@inline
def _add_if_open(zones: Zones, trees: Trees) -> None:
    depth, zone = measure(zones, trees, zones.factor), zones.state[COUNT]
    if depth >= 1:
        if zone & 15 == 0:
            for lane in range(LANES):
                keep_plain()
                zones.corners[zone * len(zones.corner) + lane], zones.depths[zone + lane] = -1, 0
        _write_corner(zones.corners, zone, zones.corner)
        zones.depths[zone], zones.state[COUNT] = depth, zone + 1


@kernel
def holds(zones: Zones, cost: np.ndarray) -> bool:
    for first in range(0, zones.state[COUNT], LANES):
        if lanes_above(zones.corners, first * len(cost), cost, 0, len(cost)):
            return True
    return False


@kernel
def measure_again(zones: Zones, trees: Trees) -> None:
    """Drop the zones that new weightings close."""
    for zone in range(zones.state[COUNT] - 1, -1, -1):
        read_corner(zones.corners, zone, zones.corner)
        depth = measure(zones, trees, zones.factor)
        zones.depths[zone] = depth if zones.depths[zone] > 0 else -depth
        if depth < 1:
            remove(zones, zone)


@kernel
def keep_only(zones: Zones, is_open: np.ndarray) -> None:
    for zone in range(len(is_open) - 1, -1, -1):
        if not is_open[zone]:
            remove(zones, zone)


@kernel
def list_reaches(zones: Zones, reaches: np.ndarray) -> None:
    for zone in range(len(reaches)):
        read_corner(zones.corners, zone, zones.corner)
        for column in range(len(zones.corner)):
            keep_plain()
            reaches[zone, column] = reach_of(zones.scope, column, zones.corner[column], zones.factor)


@kernel
def proven_factor(zones: Zones, trees: Trees) -> float:
    """Return about the least factor at which the weightings close every zone that is left."""
    factor = zones.factor
    for zone in range(zones.state[COUNT]):
        read_corner(zones.corners, zone, zones.corner)
        too_low, step = factor, 2.0**-12
        while measure(zones, trees, factor) >= 1:
            if factor > _LARGEST_FACTOR:
                return np.inf
            too_low, factor, step = factor, factor * (1 + step), 2 * step
        while factor > too_low * (1 + 2.0**-16):
            middle = (factor + too_low) / 2
            if measure(zones, trees, middle) >= 1:
                too_low = middle
            else:
                factor = middle
    return factor
