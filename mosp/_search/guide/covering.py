"""Close boxes the cheap way, deepest first: by a route that splits one, or by a new weighting."""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.boxes import (
    APPLIED,
    COUNT,
    EFFORT,
    UNSPLIT,
    Boxes,
    begin_split,
    measure,
    read_corner,
    split,
)
from mosp._search.guide.crossover import Aim, draft_route
from mosp._search.guide.game import best_shares
from mosp._search.guide.known import CHOSEN, ROUTES, Known, choose, has_room_for_route, keep_draft
from mosp._search.guide.region import Region
from mosp._search.guide.trees import Trees, block_count
from mosp._search.labels.box_check import weigh_block
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import (
    LANES,
    exceeds,
    greater,
    keep_plain,
    least,
    load,
    spread,
    times_plus,
    trailing_zeros,
)

# Why the kernel returned.
PAUSED, SETTLED, OUT_OF_ROOM, WANTS_WEIGHTING = range(4)
_LEAST_SIZE = 1e-3  # stands in for a reach of 0


class Policy(NamedTuple):
    slack: float  # the error that is aimed at, in which the other figures are measured
    urgent_gain: float  # of a box's whole depth: a weighting that promises this comes before any route
    good_excess: float  # a route with no more than this comes before other weightings
    least_gain: float  # of a weighting
    most_excess: float  # of a route
    most_boxes: int
    most_routes: int = 2**62


class Choosing(NamedTuple):
    """What it takes to choose a weighting, and the choice."""

    routes: np.ndarray  # the cost of each tree's route; none if no more weightings can be had
    tableau: np.ndarray
    sizes: np.ndarray
    shares: np.ndarray


@kernel
def cover(
    region: Region,
    trees: Trees,
    known: Known,
    boxes: Boxes,
    aim: Aim,
    choosing: Choosing,
    policy: Policy,
    effort: int,
) -> int:
    """Work until every box is closed or stuck, or about `effort` vectors have been read."""
    stop = boxes.state[EFFORT] + effort
    while boxes.state[EFFORT] < stop:
        boxes.state[EFFORT] += 64 + boxes.state[COUNT] // 4
        if boxes.state[COUNT] > policy.most_boxes:
            boxes.state[UNSPLIT] = 0  # whoever goes on may move boxes, so a split has to begin again
            return SETTLED
        if boxes.state[APPLIED] < known.state[CHOSEN]:
            cost = known.costs[known.chosen[boxes.state[APPLIED]]]
            if boxes.state[UNSPLIT] == 0 and not begin_split(boxes, cost):
                return OUT_OF_ROOM
            split(boxes, trees, cost, stop)
            boxes.state[APPLIED] += boxes.state[UNSPLIT] == 0
            continue
        box = _deepest(boxes)
        if box < 0 or known.state[CHOSEN] >= policy.most_routes:
            return SETTLED
        if not has_room_for_route(known, aim.paths.shape[1]):
            return OUT_OF_ROOM
        read_corner(boxes.corners, box, boxes.corner)
        depth = measure(boxes, trees, boxes.factor)
        gain = _promised_gain(boxes, choosing, depth)
        boxes.state[EFFORT] += len(choosing.routes) * len(boxes.reach) ** 2
        is_worth_searching = gain >= policy.least_gain * policy.slack
        if is_worth_searching and gain >= policy.urgent_gain * (min(depth, 2.0) - 1 + policy.slack):
            return WANTS_WEIGHTING
        _aim_at(boxes, aim, policy.slack)
        excess, routes = np.inf, known.state[ROUTES]
        if policy.most_excess > 0 and draft_route(region, trees, known, aim):
            excess = _excess(boxes, aim, known.costs[routes])
            length = known.starts[routes + 1] - known.starts[routes]
            boxes.state[EFFORT] += 16 * length * block_count(trees) + routes // 2
        if excess <= (policy.good_excess if is_worth_searching else policy.most_excess):
            choose(known, keep_draft(known))
        elif is_worth_searching:
            return WANTS_WEIGHTING
        else:
            boxes.depths[box] = -boxes.depths[box]
    return PAUSED


@kernel
def wanted_weightings(
    trees: Trees,
    boxes: Boxes,
    candidates: np.ndarray,
    choosing: Choosing,
    least_gain: float,
    hoped: np.ndarray,
    wanted: np.ndarray,
) -> int:
    """Write the shares and sizes of weightings for some boxes, and return their number.

    Each is hoped to find no better route, so a box that it would then serve asks for no other.
    `hoped` is scratch: a block of such weights, and one that begins with infinity in the unused lanes.
    """
    count, width = 0, len(boxes.reach)
    for box in candidates:
        read_corner(boxes.corners, box, boxes.corner)
        depth = measure(boxes, trees, boxes.factor)
        idle = load(hoped, width * LANES)
        hoped_depth = least(weigh_block(hoped, int64(0), boxes.reach, idle))
        depth = min(depth, hoped_depth)
        gain = _promised_gain(boxes, choosing, depth) if depth >= 1 else -1.0
        if gain >= least_gain:
            for column in range(width):
                keep_plain()
                wanted[count, 0, column], wanted[count, 1, column] = (
                    choosing.shares[column],
                    choosing.sizes[column],
                )
                hoped[0, column, count] = (
                    choosing.shares[column] / choosing.sizes[column] * min(depth, 1e30) / (gain + 1)
                )
            hoped[1, 0, count], count = 0, count + 1
            if count == len(wanted):
                break
    return count


@inline
def _deepest(boxes: Boxes) -> int:
    box, deepest = int64(-1), 0.0
    for first in range(0, boxes.state[COUNT], LANES):
        depths = load(boxes.depths, first)
        if exceeds(depths, spread(deepest)):
            deepest = -least(times_plus(depths, spread(-1), spread(0)))
            box = first + trailing_zeros(~exceeds(greater(depths, spread(deepest)), depths))
    return box


@inline
def _promised_gain(boxes: Boxes, choosing: Choosing, depth: float) -> float:
    """By what share the best weighting could raise the bound in the box's direction."""
    if len(choosing.routes) == 0:
        return -1.0
    for column in range(len(boxes.reach)):
        keep_plain()
        choosing.sizes[column] = max(_LEAST_SIZE, boxes.reach[column])
    return (
        best_shares(choosing.routes, choosing.sizes, choosing.tableau, choosing.shares) * min(depth, 1e30) - 1
    )


@inline
def _aim_at(boxes: Boxes, aim: Aim, slack: float) -> None:
    for column in range(len(boxes.reach)):
        keep_plain()
        reach, corner = boxes.reach[column], min(boxes.corner[column], boxes.scope.limits[column])
        if boxes.factor == 1 and boxes.scope.is_loose[column] and corner == boxes.corner[column]:
            reach /= 1 + slack
        slope = 1 / max(1.0, corner + 1.0 - reach, reach * 1e-5)
        aim.slopes[column], aim.offsets[column] = slope, -reach * slope


@inline
def _excess(boxes: Boxes, aim: Aim, cost: np.ndarray) -> float:
    """Infinite unless the route is in the box and within the limits."""
    excess = -np.inf
    for column in range(len(cost)):
        keep_plain()
        if cost[column] > min(boxes.corner[column], boxes.scope.limits[column]):
            return np.inf
        excess = max(excess, cost[column] * aim.slopes[column] + aim.offsets[column])
    return excess
