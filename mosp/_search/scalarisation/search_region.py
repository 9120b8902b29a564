"""The search region and its local upper bounds: where a route that is not yet covered may still lie.

Source: Klamroth, Lacour and Vanderpooten, "On the representation of the search region in multi-objective
optimization", European Journal of Operational Research, 2015.

The costs that no chosen route weakly dominates are a union of *boxes*, the paper's search zones. Each is all
that lies below one *local upper bound*, and no box contains another. A new route splits each box that it lies
in into one for each objective, and those within others are dropped: the paper's redundancy elimination.

We depart from it in two ways. Costs are whole numbers, so an upper bound is the largest cost in its box. And
a box is dropped as soon as it is *closed*: a route that the chosen ones do not cover within 1 + ε costs at
most some upper bound divided by 1 + ε, its *shrunk bound*, and the box is closed once a weighted sum shows
that no route is so cheap. A box is *stuck* if neither a route nor a weight vector was found for it.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.memory import Storage
from mosp._search.scalarisation.weighted_sums import Trees, block_count, depth_of
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_above, trailing_zeros

UNBOUNDED = 2**62
# The entries of `state`: the number of boxes; how many chosen routes have split them, and how many that were
# chosen elsewhere; the room that a split needs, for all boxes and for those near its route; the number of
# near boxes, and of those that are yet to be split; how often a box was given up as stuck; and about how many
# SIMD vectors have been read.
COUNT, APPLIED, OTHERS_APPLIED, WANTED_BOXES, WANTED_NEAR, NEAR, UNSPLIT, STUCK, EFFORT = range(9)
_FIRST_ROOM = 512  # boxes
_ROUNDING = 1 + 1e-12  # keeps a shrunk bound from being rounded down
_LARGEST_FACTOR = 2.0**62


class Scope(NamedTuple):
    """The costs that matter to a query, per objective."""

    ideal: np.ndarray
    limits: np.ndarray
    is_loose: np.ndarray  # whether epsilon applies


class SearchRegion(NamedTuple):
    scope: Scope
    factor: float  # 1 + ε
    upper_bounds: np.ndarray  # in blocks; spare lanes are negative
    depths: np.ndarray  # of the shrunk bounds (`depth_of`); negated for a stuck box; 0 for a spare lane
    state: np.ndarray
    highest: np.ndarray  # per objective: no upper bound lies above this
    near: np.ndarray  # scratch, in blocks: the upper bounds near the route that is splitting boxes
    places: np.ndarray  # scratch: the box of each of `near`
    upper_bound: np.ndarray  # scratch for one box
    shrunk: np.ndarray  # scratch: its shrunk bound, in float32

    @property
    def nbytes(self) -> int:
        return self.upper_bounds.nbytes + self.depths.nbytes + self.near.nbytes + self.places.nbytes

    def with_room(self, storage: Storage) -> "SearchRegion":
        """Return it with the room that `begin_split` asked for."""
        depths = storage.grown(self.depths, self.state[WANTED_BOXES])
        places = storage.grown(self.places, self.state[WANTED_NEAR])
        return self._replace(
            upper_bounds=storage.grown(self.upper_bounds, len(depths) * len(self.upper_bound)),
            near=storage.grown(self.near, len(places) * len(self.upper_bound)),
        )._replace(depths=depths, places=places)


def new_search_region(scope: Scope, epsilon: float, upper_bounds: np.ndarray) -> SearchRegion:
    width, room = len(scope.ideal), 2 * len(upper_bounds) + _FIRST_ROOM & -LANES
    region = SearchRegion(
        scope,
        1.0 + epsilon,
        np.empty(room * width, np.int64),
        np.empty(room, np.float32),
        np.zeros(EFFORT + 1, np.int64),
        np.full(width, UNBOUNDED),
        np.empty(_FIRST_ROOM * width, np.int64),
        np.empty(_FIRST_ROOM, np.int64),
        np.empty(width, np.int64),
        np.empty(width, np.float32),
    )
    _add_all(region, upper_bounds)
    return region


# Closing boxes.


@inline
def _shrink(scope: Scope, column: int, upper_bound: int, factor: float) -> int:
    """Return one objective of a shrunk bound, rounded up, and within the query's limit."""
    if upper_bound != UNBOUNDED and scope.is_loose[column]:
        upper_bound = min(upper_bound, int64((upper_bound + 1) * (_ROUNDING / factor)))
    return min(upper_bound, scope.limits[column])


@subroutine
def measure(region: SearchRegion, trees: Trees, factor: float) -> float:
    """Work out `shrunk` from `upper_bound`. Return its depth, which is under 1 if the box is closed."""
    for column in range(len(region.upper_bound)):
        keep_plain()
        shrunk = _shrink(region.scope, column, region.upper_bound[column], factor)
        if shrunk < region.scope.ideal[column]:
            return 0.0
        region.shrunk[column] = shrunk
    return depth_of(trees, region.shrunk)


@kernel
def measure_again(region: SearchRegion, trees: Trees) -> None:
    """Update the depths, and drop the boxes that new weight vectors close."""
    for column in range(len(region.highest)):
        keep_plain()
        region.highest[column] = -1
    for box in range(region.state[COUNT] - 1, -1, -1):
        read_upper_bound(region.upper_bounds, box, region.upper_bound)
        depth = measure(region, trees, region.factor)
        region.depths[box] = depth if region.depths[box] > 0 else -depth
        if depth < 1:
            _remove(region, box)
            continue
        for column in range(len(region.highest)):
            keep_plain()
            region.highest[column] = max(region.highest[column], region.upper_bound[column])


@kernel
def proven_factor(region: SearchRegion, trees: Trees, boxes: np.ndarray) -> float:
    """Return about the least 1 + ε at which the weighted sums close these boxes, by bisection."""
    factor = region.factor
    for box in boxes:
        read_upper_bound(region.upper_bounds, box, region.upper_bound)
        too_low, step = factor, 2.0**-12
        while measure(region, trees, factor) >= 1:
            if factor > _LARGEST_FACTOR:
                return np.inf
            too_low, factor, step = factor, factor * (1 + step), 2 * step
        while factor > too_low * (1 + 2.0**-16):
            middle = (factor + too_low) / 2
            if measure(region, trees, middle) >= 1:
                too_low = middle
            else:
                factor = middle
    return factor


# Splitting boxes by a new route.


@subroutine
def begin_split(region: SearchRegion, cost: np.ndarray) -> bool:
    """List the boxes that a route may split; or change nothing, and say what room that needs."""
    for column in range(len(cost)):
        keep_plain()
        region.upper_bound[column] = max(0, cost[column] - 1)
    near, state = _find_near(region), region.state
    state[WANTED_NEAR], state[WANTED_BOXES] = near + LANES, state[COUNT] + len(cost) * near + LANES
    if near + LANES > len(region.places) or state[WANTED_BOXES] > len(region.depths):
        return False
    for index in range(near):
        read_upper_bound(region.upper_bounds, region.places[index], region.upper_bound)
        _write_upper_bound(region.near, index, region.upper_bound)
    state[NEAR] = state[UNSPLIT] = near
    return True


@subroutine
def split(region: SearchRegion, trees: Trees, cost: np.ndarray, stop: int) -> None:
    """Take what the route dominates out of the listed boxes, until done or the effort reaches `stop`.

    What is left of a stuck box is stuck too, since a route is seldom found there. With many objectives one
    split can take seconds. If it is left half done, the region is too large but still valid.
    """
    width, upper_bound, near, state = len(cost), region.upper_bound, region.state[NEAR], region.state
    while state[UNSPLIT]:
        index = state[UNSPLIT] = state[UNSPLIT] - 1
        if lanes_above(region.near, (index & -LANES) * width, cost, 0, width) >> (index & 15) & 1:
            is_stuck = region.depths[region.places[index]] < 0
            _remove(region, region.places[index])
            read_upper_bound(region.near, index, upper_bound)
            for column in range(width):
                old, upper_bound[column] = upper_bound[column], cost[column] - 1
                if not _is_inside_another(region, near, index):
                    depth = measure(region, trees, region.factor)
                    if depth >= 1:
                        _add(region, upper_bound, -depth if is_stuck else depth)
                upper_bound[column] = old
        state[EFFORT] += width * width * (near // 64 + block_count(trees)) // 2
        if state[EFFORT] >= stop:
            return


@inline
def _find_near(region: SearchRegion) -> int:
    """List the boxes that contain `upper_bound`, as far as there is room; return their number."""
    width, near = len(region.upper_bound), int64(0)
    for first in range(0, region.state[COUNT], LANES):
        hits = lanes_above(region.upper_bounds, first * width, region.upper_bound, 0, width)
        while hits:
            if near < len(region.places):
                region.places[near] = first + trailing_zeros(hits)
            near, hits = near + 1, hits & hits - 1
    return near


@inline
def _is_inside_another(region: SearchRegion, near: int, parent: int) -> bool:
    width = len(region.upper_bound)
    for first in range(0, near, LANES):
        hits = lanes_above(region.near, first * width, region.upper_bound, 0, width)
        if first == parent & -LANES:
            hits &= ~(1 << (parent & 15))
        if hits & (1 << min(LANES, near - first)) - 1:
            return True
    return False


# The list of upper bounds, in blocks of 16 that are compared in SIMD lanes.


@inline
def _add(region: SearchRegion, upper_bound: np.ndarray, depth: float) -> None:
    box = region.state[COUNT]
    if box & 15 == 0:
        for lane in range(LANES):
            keep_plain()
            region.upper_bounds[box * len(upper_bound) + lane], region.depths[box + lane] = -1, 0
    _write_upper_bound(region.upper_bounds, box, upper_bound)
    region.depths[box], region.state[COUNT] = depth, box + 1


@kernel
def _add_all(region: SearchRegion, upper_bounds: np.ndarray) -> None:
    for box in range(len(upper_bounds)):
        _add(region, upper_bounds[box], np.inf)


@inline
def _address(width: int, box: int) -> int:
    return (box & -LANES) * width + (box & 15)


@inline
def read_upper_bound(blocks: np.ndarray, box: int, upper_bound: np.ndarray) -> None:
    address = _address(len(upper_bound), box)
    for column in range(len(upper_bound)):
        keep_plain()
        upper_bound[column] = blocks[np.uint64(address + column * LANES)]


@inline
def _write_upper_bound(blocks: np.ndarray, box: int, upper_bound: np.ndarray) -> None:
    address = _address(len(upper_bound), box)
    for column in range(len(upper_bound)):
        keep_plain()
        blocks[np.uint64(address + column * LANES)] = upper_bound[column]


@subroutine
def _remove(region: SearchRegion, box: int) -> None:
    """Put the last box in this one's place."""
    width, last = len(region.upper_bound), region.state[COUNT] - 1
    source, target = _address(width, last), _address(width, box)
    for column in range(width):
        keep_plain()
        region.upper_bounds[target + column * LANES] = region.upper_bounds[source + column * LANES]
    region.depths[box] = region.depths[last]
    region.upper_bounds[source], region.depths[last], region.state[COUNT] = -1, 0, last


@kernel
def contains(region: SearchRegion, cost: np.ndarray) -> bool:
    """Whether a cost lies in an open box."""
    for first in range(0, region.state[COUNT], LANES):
        if lanes_above(region.upper_bounds, first * len(cost), cost, 0, len(cost)):
            return True
    return False


@kernel
def list_shrunk_bounds(region: SearchRegion, shrunk_bounds: np.ndarray) -> None:
    for box in range(len(shrunk_bounds)):
        read_upper_bound(region.upper_bounds, box, region.upper_bound)
        for column in range(len(region.upper_bound)):
            keep_plain()
            shrunk_bounds[box, column] = _shrink(
                region.scope, column, region.upper_bound[column], region.factor
            )
