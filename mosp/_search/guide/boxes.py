"""Where a route that is not yet covered may still lie.

The costs that no chosen route weakly dominates are a union of boxes, the *boxes* (Klamroth, Lacour
and Vanderpooten, 2015). A box is held as the largest cost in it, its *corner*; no box holds
another. A route that the chosen ones do not cover within 1 + ε costs at most the *reach* of some
box, which is its corner shrunk by that factor. A box with no route within its reach is *closed*,
and is dropped.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.trees import Trees, block_count, depth_of
from mosp._search.labels.storage import Storage
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_above, trailing_zeros

UNBOUNDED = 2**62
# The entries of `state`: boxes, the chosen routes that they reflect, what a split needs room for,
# the boxes near its route and those of them that it has yet to do, and about how many vectors were read.
COUNT, APPLIED, WANTED_BOXES, WANTED_NEAR, NEAR, UNSPLIT, EFFORT = range(7)
_ROUNDING = 1 + 1e-12
_LARGEST_FACTOR = 2.0**62


class Scope(NamedTuple):
    """The costs that matter to a query, per objective."""

    ideal: np.ndarray
    limits: np.ndarray
    is_loose: np.ndarray  # whether epsilon applies


class Boxes(NamedTuple):
    scope: Scope
    factor: float  # 1 + ε
    corners: np.ndarray  # in blocks; spare lanes are negative
    depths: np.ndarray  # 1 or more; negated once nothing cheap can close the box; 0 for a spare lane
    state: np.ndarray
    settled: np.ndarray  # in blocks: the corners of boxes that another guide answers for
    near: np.ndarray  # scratch, in blocks
    places: np.ndarray  # scratch: the box of each of `near`
    corner: np.ndarray  # scratch for one box
    reach: np.ndarray  # scratch for one box, in float32

    def with_room(self, storage: Storage) -> "Boxes":
        depths = storage.grown(self.depths, self.state[WANTED_BOXES])
        places = storage.grown(self.places, self.state[WANTED_NEAR])
        return self._replace(
            corners=storage.grown(self.corners, len(depths) * len(self.corner)),
            near=storage.grown(self.near, len(places) * len(self.corner)),
        )._replace(depths=depths, places=places)


def new_boxes(scope: Scope, epsilon: float, corners: np.ndarray) -> Boxes:
    width, blocks, state = len(scope.ideal), in_blocks(corners), np.zeros(EFFORT + 1, np.int64)
    depths = np.zeros(len(blocks) // width, np.float32)
    depths[: len(corners)], state[COUNT] = np.inf, len(corners)
    near, places, settled = np.empty((3, 0), np.int64)
    scratch = near.copy(), places.copy(), np.empty(width, np.int64), np.empty(width, np.float32)
    return Boxes(scope, 1.0 + epsilon, blocks, depths, state, settled, *scratch)


def in_blocks(corners: np.ndarray) -> np.ndarray:
    padded = np.pad(corners, ((0, -len(corners) % LANES), (0, 0)), constant_values=-1)
    return padded.reshape(-1, LANES, corners.shape[1]).transpose(0, 2, 1).flatten()


def corners_of(boxes: Boxes) -> np.ndarray:
    count, width = int(boxes.state[COUNT]), len(boxes.corner)
    blocks = boxes.corners[: -(-count // LANES) * LANES * width].reshape(-1, width, LANES)
    return blocks.transpose(0, 2, 1).reshape(-1, width)[:count].copy()


@inline
def _address(width: int, box: int) -> int:
    return (box & -LANES) * width + (box & 15)


@inline
def read_corner(blocks: np.ndarray, box: int, corner: np.ndarray) -> None:
    address = _address(len(corner), box)
    for column in range(len(corner)):
        keep_plain()
        corner[column] = blocks[np.uint64(address + column * LANES)]


@inline
def _write_corner(blocks: np.ndarray, box: int, corner: np.ndarray) -> None:
    address = _address(len(corner), box)
    for column in range(len(corner)):
        keep_plain()
        blocks[np.uint64(address + column * LANES)] = corner[column]


@inline
def reach_of(scope: Scope, column: int, corner: int, factor: float) -> int:
    if corner != UNBOUNDED and scope.is_loose[column]:
        corner = min(corner, int64((corner + 1) * (_ROUNDING / factor)))
    return min(corner, scope.limits[column])


@subroutine
def measure(boxes: Boxes, trees: Trees, factor: float) -> float:
    """Work out `reach` from `corner`. Return its depth, which is under 1 if the box is closed."""
    for column in range(len(boxes.corner)):
        keep_plain()
        reach = reach_of(boxes.scope, column, boxes.corner[column], factor)
        if reach < boxes.scope.ideal[column]:
            return 0.0
        boxes.reach[column] = reach
    return depth_of(trees, boxes.reach)


@subroutine
def remove(boxes: Boxes, box: int) -> None:
    """Put the last box in this one's place."""
    width, last = len(boxes.corner), boxes.state[COUNT] - 1
    source, target = _address(width, last), _address(width, box)
    for column in range(width):
        keep_plain()
        boxes.corners[target + column * LANES] = boxes.corners[source + column * LANES]
    boxes.depths[box] = boxes.depths[last]
    boxes.corners[source], boxes.depths[last], boxes.state[COUNT] = -1, 0, last


@subroutine
def begin_split(boxes: Boxes, cost: np.ndarray) -> bool:
    """List the boxes that a route may split; or change nothing, and say what room that needs."""
    for column in range(len(cost)):
        keep_plain()
        boxes.corner[column] = max(0, cost[column] - 1)
    own, state = _find_near(boxes, boxes.corners, boxes.state[COUNT], int64(0)), boxes.state
    near = _find_near(boxes, boxes.settled, len(boxes.settled) // len(cost), own) if own else own
    state[WANTED_NEAR], state[WANTED_BOXES] = near + LANES, state[COUNT] + len(cost) * own + LANES
    if near + LANES > len(boxes.places) or state[WANTED_BOXES] > len(boxes.depths):
        return False
    for index in range(near):
        read_corner(boxes.corners if index < own else boxes.settled, boxes.places[index], boxes.corner)
        _write_corner(boxes.near, index, boxes.corner)
    state[NEAR], state[UNSPLIT] = near, own
    return True


@subroutine
def split(boxes: Boxes, trees: Trees, cost: np.ndarray, stop: int) -> None:
    """Take what the route dominates out of the listed boxes, until done or the effort reaches `stop`.

    What is left of a stuck box is stuck too, since a route is seldom found there.
    With many objectives one split can take seconds. Half done, it leaves boxes that are true.
    """
    width, corner, near, state = len(cost), boxes.corner, boxes.state[NEAR], boxes.state
    while state[UNSPLIT]:
        index = state[UNSPLIT] = state[UNSPLIT] - 1
        if lanes_above(boxes.near, (index & -LANES) * width, cost, 0, width) >> (index & 15) & 1:
            is_stuck = boxes.depths[boxes.places[index]] < 0
            remove(boxes, boxes.places[index])
            read_corner(boxes.near, index, corner)
            for column in range(width):
                old, corner[column] = corner[column], cost[column] - 1
                if not _is_inside_another(boxes, near, index):
                    _add_if_open(boxes, trees, is_stuck)
                corner[column] = old
        state[EFFORT] += width * width * (near // 64 + block_count(trees)) // 2
        if state[EFFORT] >= stop:
            return


@inline
def _find_near(boxes: Boxes, corners: np.ndarray, count: int, near: int) -> int:
    """Go on listing the boxes that hold `corner`, as far as there is room; return their number."""
    width = len(boxes.corner)
    for first in range(0, count, LANES):
        hits = lanes_above(corners, first * width, boxes.corner, 0, width)
        while hits:
            if near < len(boxes.places):
                boxes.places[near] = first + trailing_zeros(hits)
            near, hits = near + 1, hits & hits - 1
    return near


@inline
def _is_inside_another(boxes: Boxes, near: int, parent: int) -> bool:
    width = len(boxes.corner)
    for first in range(0, near, LANES):
        hits = lanes_above(boxes.near, first * width, boxes.corner, 0, width)
        if first == parent & -LANES:
            hits &= ~(1 << (parent & 15))
        if hits & (1 << min(LANES, near - first)) - 1:
            return True
    return False


@inline
def _add_if_open(boxes: Boxes, trees: Trees, is_stuck: bool) -> None:
    depth, box = measure(boxes, trees, boxes.factor), boxes.state[COUNT]
    if depth >= 1:
        if box & 15 == 0:
            for lane in range(LANES):
                keep_plain()
                boxes.corners[box * len(boxes.corner) + lane], boxes.depths[box + lane] = -1, 0
        _write_corner(boxes.corners, box, boxes.corner)
        boxes.depths[box], boxes.state[COUNT] = -depth if is_stuck else depth, box + 1


@kernel
def holds(boxes: Boxes, cost: np.ndarray) -> bool:
    for first in range(0, boxes.state[COUNT], LANES):
        if lanes_above(boxes.corners, first * len(cost), cost, 0, len(cost)):
            return True
    return False


@kernel
def measure_again(boxes: Boxes, trees: Trees) -> None:
    """Drop the boxes that new weightings close."""
    for box in range(boxes.state[COUNT] - 1, -1, -1):
        read_corner(boxes.corners, box, boxes.corner)
        depth = measure(boxes, trees, boxes.factor)
        boxes.depths[box] = depth if boxes.depths[box] > 0 else -depth
        if depth < 1:
            remove(boxes, box)


@kernel
def keep_only(boxes: Boxes, is_open: np.ndarray) -> None:
    for box in range(len(is_open) - 1, -1, -1):
        if not is_open[box]:
            remove(boxes, box)


@kernel
def list_reaches(boxes: Boxes, reaches: np.ndarray) -> None:
    for box in range(len(reaches)):
        read_corner(boxes.corners, box, boxes.corner)
        for column in range(len(boxes.corner)):
            keep_plain()
            reaches[box, column] = reach_of(boxes.scope, column, boxes.corner[column], boxes.factor)


@kernel
def proven_factor(boxes: Boxes, trees: Trees) -> float:
    """Return about the least factor at which the weightings close every box that is left."""
    factor = boxes.factor
    for box in range(boxes.state[COUNT]):
        read_corner(boxes.corners, box, boxes.corner)
        too_low, step = factor, 2.0**-12
        while measure(boxes, trees, factor) >= 1:
            if factor > _LARGEST_FACTOR:
                return np.inf
            too_low, factor, step = factor, factor * (1 + step), 2 * step
        while factor > too_low * (1 + 2.0**-16):
            middle = (factor + too_low) / 2
            if measure(boxes, trees, middle) >= 1:
                too_low = middle
            else:
                factor = middle
    return factor
