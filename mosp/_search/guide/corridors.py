"""The corridor of a box: the arcs that a route within its reach can take.

A box whose corridor does not join the source to the target is closed.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.region import BACKWARD, FORWARD, Adjacency, Region
from mosp._search.guide.trees import LARGEST, Trees, bounds_through
from mosp._search.labels.box_check import Allowances, find_box, fits, weigh_block
from mosp._search.limits import Budget
from mosp._search.steps import Steps
from mosp_filters.kernels.blocks import build_tree
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.kd_order import spatial_order
from mosp_filters.kernels.simd import LANES, lesser, spread, store, times_plus
from mosp_filters.kernels.work import Work, pieces

_TESTS_PER_CALL = 2048
_ARCS_PER_CALL = 100_000


def allowances_of(reaches: np.ndarray, trees: Trees) -> tuple[Allowances, np.ndarray]:
    """Index one or more boxes; also return which box each row is."""
    order = spatial_order(reaches, Work())
    rows = weighed_reaches(trees, reaches[order])
    tree = build_tree(np.negative(rows[:, : trees.size]))
    return Allowances(rows, tree, np.empty(trees.lanes, np.float32)), order


def weighed_reaches(trees: Trees, reaches: np.ndarray) -> np.ndarray:
    _weigh_reaches(trees, reaches, rows := np.empty((len(reaches), trees.lanes), np.float32))
    return rows


def arc_bounds(region: Region, trees: Trees, arcs: np.ndarray) -> np.ndarray:
    """By arc and weighting: the least that a route along the arc weighs."""
    _bound_arcs(
        region, trees, arcs.astype(np.int64), bounds := np.empty((len(arcs), trees.lanes), np.float32)
    )
    return bounds


@kernel
def _weigh_reaches(trees: Trees, reaches: np.ndarray, rows: np.ndarray) -> None:
    for box in range(len(rows)):
        for first in range(0, rows.shape[1], LANES):
            weighed = weigh_block(trees.weights, first >> 4, reaches[box], spread(0))
            store(
                rows[box],
                first,
                lesser(times_plus(weighed, spread(trees.margin), spread(0)), spread(LARGEST)),
            )


def useful_arcs(region: Region, trees: Trees, allowances: Allowances, threads: Work) -> Steps[np.ndarray]:
    """Return a mask of the arcs that some box allows."""
    node_boxes, is_useful = np.empty(region.node_count, np.int64), np.empty(len(region.ids), np.bool_)
    no_cost = np.zeros(region.costs.shape[1], np.int64)

    def scratch() -> tuple[Allowances, np.ndarray]:
        return allowances._replace(negated=np.empty_like(allowances.negated)), np.empty_like(
            allowances.negated
        )

    of_nodes = [
        (_mark_useful_nodes, trees, *scratch(), no_cost, part.start, node_boxes[part])
        for part in pieces(len(node_boxes), _TESTS_PER_CALL)
    ]
    of_arcs = [
        (_mark_useful_arcs, region, trees, *scratch(), node_boxes, part.start, is_useful[part])
        for part in pieces(len(is_useful), 4 * _TESTS_PER_CALL)
    ]
    for tasks in of_nodes, of_arcs:
        for some in pieces(len(tasks), 2 * threads.threads):
            threads.run(tasks[some])
            yield
    return is_useful


@kernel
def _mark_useful_nodes(
    trees: Trees,
    allowances: Allowances,
    bounds: np.ndarray,
    no_cost: np.ndarray,
    first: int,
    boxes: np.ndarray,
) -> None:
    """Write, for the nodes from `first` on, a box that each can serve, or -1."""
    likely = int64(0)
    for index in range(len(boxes)):
        bounds_through(trees, first + index, no_cost, first + index, bounds)
        boxes[index] = find_box(allowances, bounds, likely)
        likely = boxes[index] if boxes[index] >= 0 else likely


@kernel
def _mark_useful_arcs(
    region: Region,
    trees: Trees,
    allowances: Allowances,
    bounds: np.ndarray,
    node_boxes: np.ndarray,
    first: int,
    is_useful: np.ndarray,
) -> None:
    for index in range(len(is_useful)):
        tail, head = int64(region.tails[first + index]), int64(region.heads[first + index])
        is_useful[index] = min(node_boxes[tail], node_boxes[head]) >= 0
        if is_useful[index]:
            bounds_through(trees, tail, region.costs[first + index], head, bounds)
            is_useful[index] = find_box(allowances, bounds, node_boxes[tail]) >= 0


class _Walk(NamedTuple):
    bounds: np.ndarray
    visits: np.ndarray  # per node: twice the box that last reached it, plus one if from both ends
    stack: np.ndarray
    is_open: np.ndarray  # per box
    is_used: np.ndarray  # per arc


def walk_corridors(
    region: Region,
    trees: Trees,
    allowances: Allowances,
    is_useful: np.ndarray,
    most_arcs: float,
    budget: Budget,
) -> Steps[tuple[np.ndarray, np.ndarray]]:
    """Return masks of the boxes whose corridors join the two ends, and of the arcs on the way.

    Once it has found over `most_arcs`, it may stop, and take the other boxes to be open.
    """
    part, _ = region.keeping(is_useful)
    arcs, (boxes, width) = np.flatnonzero(is_useful), allowances.rows.shape
    with budget.holding(4 * width * (len(arcs) + 2 * boxes) + part.nbytes):
        walk = _Walk(
            arc_bounds(region, trees, arcs),
            np.full(part.node_count, -1),
            np.empty(part.node_count, np.int32),
            np.ones(boxes, np.bool_),
            np.zeros(len(arcs), np.bool_),
        )
        box = 0
        while box < boxes and np.count_nonzero(walk.is_used) <= most_arcs:
            box = _walk_some(part, allowances.rows, walk, box)
            yield
    is_used = np.zeros_like(is_useful)
    is_used[arcs[walk.is_used]] = True
    return walk.is_open, is_used


@kernel
def _bound_arcs(region: Region, trees: Trees, arcs: np.ndarray, bounds: np.ndarray) -> None:
    for row, arc in enumerate(arcs):
        bounds_through(
            trees, int64(region.tails[arc]), region.costs[arc], int64(region.heads[arc]), bounds[row]
        )


@kernel
def _walk_some(region: Region, allowances: np.ndarray, walk: _Walk, box: int) -> int:
    tried = 0
    while box < len(allowances) and tried < _ARCS_PER_CALL:
        for direction in (FORWARD, BACKWARD):
            root = region.target if direction == BACKWARD else region.source
            if direction == FORWARD or walk.visits[root] == 2 * box:
                tried += _flood(region.sides[direction], allowances, walk, box, root, direction)
                walk.is_open[box] = direction == BACKWARD
        box += 1
    return box


@inline
def _flood(side: Adjacency, allowances: np.ndarray, walk: _Walk, box: int, root: int, direction: int) -> int:
    """Visit what the box allows. Going back, keep to the nodes that the way forward has reached."""
    mark, size, tried = 2 * box + direction, 1, 1
    walk.stack[0], walk.visits[root] = root, mark
    while size:
        size -= 1
        node = walk.stack[size]
        tried += side.first[node + 1] - side.first[node]
        for link in range(np.uint64(side.first[node]), np.uint64(side.first[node + 1])):
            other, arc = np.uint32(side.other[link]), np.uint32(side.arcs[link])
            is_new = walk.visits[other] != mark
            if direction == BACKWARD:
                matters = walk.visits[other] >= 2 * box and (is_new or not walk.is_used[arc])
            else:
                matters = is_new
            if matters and fits(allowances, box, walk.bounds[arc]):
                walk.is_used[arc] |= direction == BACKWARD
                if is_new:
                    walk.stack[size], walk.visits[other] = other, mark
                    size += 1
    return tried
