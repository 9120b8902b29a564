"""Prune the arcs that no route in the search region can take.

The weighted-sum trees give each arc a lower bound on the routes through it, under each weight vector. An arc
is useful to a box if those bounds are within the box's thresholds; see `labels.region_checks`. This is the
reduction by Lagrangian bounds that is usual for constrained shortest paths (Beasley and Christofides, "An
algorithm for the resource constrained shortest path problem", Networks, 1989), for many boxes at once.

A box whose useful arcs do not connect the source to the target is closed.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.region_checks import Thresholds, find_box, fits, weigh_block
from mosp._search.limits import Steps
from mosp._search.memory import Budget
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Adjacency, Subgraph
from mosp._search.scalarisation.weighted_sums import LARGEST, Trees, bounds_through
from mosp_filters.kernels.blocks import build_tree
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.kd_order import spatial_order
from mosp_filters.kernels.simd import LANES, lesser, spread, store, times_plus
from mosp_filters.kernels.work import Work, pieces

_TESTS_PER_CALL = 2048
_ARCS_PER_CALL = 100_000


def index_thresholds(shrunk_bounds: np.ndarray, trees: Trees) -> tuple[Thresholds, np.ndarray]:
    """Index the thresholds of one or more boxes. Also return which box each row is."""
    order = spatial_order(shrunk_bounds, Work())
    rows = thresholds_of(trees, shrunk_bounds[order])
    tree = build_tree(np.negative(rows[:, : trees.size]))
    return Thresholds(rows, tree, np.empty(trees.lanes, np.float32)), order


def thresholds_of(trees: Trees, shrunk_bounds: np.ndarray) -> np.ndarray:
    """Return the thresholds by box and weight vector, with the margin for rounding."""
    _write_thresholds(trees, shrunk_bounds, rows := np.empty((len(shrunk_bounds), trees.lanes), np.float32))
    return rows


@kernel
def _write_thresholds(trees: Trees, shrunk_bounds: np.ndarray, rows: np.ndarray) -> None:
    for box in range(len(rows)):
        for first in range(0, rows.shape[1], LANES):
            weighed = weigh_block(trees.weights, first >> 4, shrunk_bounds[box], spread(0))
            store(
                rows[box],
                first,
                lesser(times_plus(weighed, spread(trees.margin), spread(0)), spread(LARGEST)),
            )


def arc_bounds(subgraph: Subgraph, trees: Trees, arcs: np.ndarray) -> np.ndarray:
    """Return, by arc and weight vector, the least that a route along the arc weighs."""
    _bound_arcs(
        subgraph, trees, arcs.astype(np.int64), bounds := np.empty((len(arcs), trees.lanes), np.float32)
    )
    return bounds


@kernel
def _bound_arcs(subgraph: Subgraph, trees: Trees, arcs: np.ndarray, bounds: np.ndarray) -> None:
    for row, arc in enumerate(arcs):
        bounds_through(
            trees, int64(subgraph.tails[arc]), subgraph.costs[arc], int64(subgraph.heads[arc]), bounds[row]
        )


# The arcs that are useful to any box.


def useful_arcs(subgraph: Subgraph, trees: Trees, thresholds: Thresholds, threads: Work) -> Steps[np.ndarray]:
    """Return a mask of the arcs that some box allows."""
    node_boxes, is_useful = np.empty(subgraph.node_count, np.int64), np.empty(len(subgraph.ids), np.bool_)
    no_cost = np.zeros(subgraph.costs.shape[1], np.int64)

    def scratch() -> tuple[Thresholds, np.ndarray]:
        return thresholds._replace(negated=np.empty_like(thresholds.negated)), np.empty_like(
            thresholds.negated
        )

    of_nodes = [
        (_mark_useful_nodes, trees, *scratch(), no_cost, part.start, node_boxes[part])
        for part in pieces(len(node_boxes), _TESTS_PER_CALL)
    ]
    of_arcs = [
        (_mark_useful_arcs, subgraph, trees, *scratch(), node_boxes, part.start, is_useful[part])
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
    thresholds: Thresholds,
    bounds: np.ndarray,
    no_cost: np.ndarray,
    first: int,
    boxes: np.ndarray,
) -> None:
    """Write, for the nodes from `first` on, a box that each can serve, or -1."""
    likely = int64(0)
    for index in range(len(boxes)):
        bounds_through(trees, first + index, no_cost, first + index, bounds)
        boxes[index] = find_box(thresholds, bounds, likely)
        likely = boxes[index] if boxes[index] >= 0 else likely


@kernel
def _mark_useful_arcs(
    subgraph: Subgraph,
    trees: Trees,
    thresholds: Thresholds,
    bounds: np.ndarray,
    node_boxes: np.ndarray,
    first: int,
    is_useful: np.ndarray,
) -> None:
    for index in range(len(is_useful)):
        tail, head = int64(subgraph.tails[first + index]), int64(subgraph.heads[first + index])
        is_useful[index] = min(node_boxes[tail], node_boxes[head]) >= 0
        if is_useful[index]:
            bounds_through(trees, tail, subgraph.costs[first + index], head, bounds)
            is_useful[index] = find_box(thresholds, bounds, node_boxes[tail]) >= 0


# The boxes whose own useful arcs connect the ends.


class _Walk(NamedTuple):
    bounds: np.ndarray
    visits: np.ndarray  # per node: twice the box that last reached it, plus one if from both ends
    stack: np.ndarray
    is_open: np.ndarray  # per box
    is_used: np.ndarray  # per arc


def check_connectivity(
    subgraph: Subgraph,
    trees: Trees,
    thresholds: Thresholds,
    is_useful: np.ndarray,
    most_arcs: float,
    budget: Budget,
) -> Steps[tuple[np.ndarray, np.ndarray]]:
    """Return masks of the boxes whose useful arcs connect the two ends, and of the arcs on those paths.

    Once it has found over `most_arcs`, it may stop, and take the other boxes to be open.
    """
    part, _ = subgraph.keeping(is_useful)
    arcs, (boxes, width) = np.flatnonzero(is_useful), thresholds.rows.shape
    with budget.holding(4 * width * (len(arcs) + 2 * boxes) + part.nbytes):
        walk = _Walk(
            arc_bounds(subgraph, trees, arcs),
            np.full(part.node_count, -1),
            np.empty(part.node_count, np.int32),
            np.ones(boxes, np.bool_),
            np.zeros(len(arcs), np.bool_),
        )
        box = 0
        while box < boxes and np.count_nonzero(walk.is_used) <= most_arcs:
            box = _walk_some(part, thresholds.rows, walk, box)
            yield
    is_used = np.zeros_like(is_useful)
    is_used[arcs[walk.is_used]] = True
    return walk.is_open, is_used


@kernel
def _walk_some(subgraph: Subgraph, thresholds: np.ndarray, walk: _Walk, box: int) -> int:
    """Check some boxes from `box` on, and return the next."""
    tried = 0
    while box < len(thresholds) and tried < _ARCS_PER_CALL:
        for direction in (FORWARD, BACKWARD):
            root = subgraph.target if direction == BACKWARD else subgraph.source
            if direction == FORWARD or walk.visits[root] == 2 * box:
                tried += _flood(subgraph.sides[direction], thresholds, walk, box, root, direction)
                walk.is_open[box] = direction == BACKWARD
        box += 1
    return box


@inline
def _flood(side: Adjacency, thresholds: np.ndarray, walk: _Walk, box: int, root: int, direction: int) -> int:
    """Search depth first along the arcs that the box allows; backwards, only among nodes seen forwards."""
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
            if matters and fits(thresholds, box, walk.bounds[arc]):
                walk.is_used[arc] |= direction == BACKWARD
                if is_new:
                    walk.stack[size], walk.visits[other] = other, mark
                    size += 1
    return tried
