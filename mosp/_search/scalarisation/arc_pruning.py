"""Prune the arcs that no route in the search region can take.

The weighted-sum trees give each arc a lower bound on the routes through it, under each weight vector. An arc
is useful to a box if those bounds are within the box's thresholds; see `labels.region_checks`. This is the
reduction by Lagrangian bounds that is usual for constrained shortest paths (Beasley and Christofides, "An
algorithm for the resource constrained shortest path problem", Networks, 1989), for many boxes at once.
"""

import numpy as np

from mosp._search.labels.region_checks import CHILDREN, Thresholds, find_box, indexed, weigh_block
from mosp._search.limits import Steps
from mosp._search.scalarisation.subgraph import Subgraph
from mosp._search.scalarisation.weighted_sums import LARGEST, Trees, bounds_through
from mosp_filters.kernels.jit import int64, kernel
from mosp_filters.kernels.kd_order import spatial_order
from mosp_filters.kernels.simd import LANES, lesser, spread, store, times_plus
from mosp_filters.kernels.work import Work, pieces

_TESTS_PER_CALL = 2048


def index_thresholds(shrunk_bounds: np.ndarray, trees: Trees) -> Thresholds:
    """Index the thresholds of one or more boxes."""
    return indexed(thresholds_of(trees, shrunk_bounds), spatial_order(shrunk_bounds, Work(), CHILDREN))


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


def useful_arcs(subgraph: Subgraph, trees: Trees, thresholds: Thresholds, threads: Work) -> Steps[np.ndarray]:
    """Return a mask of the arcs that some box allows."""
    node_boxes, is_useful = np.empty(subgraph.node_count, np.int64), np.empty(len(subgraph.ids), np.bool_)
    no_cost = np.zeros(subgraph.costs.shape[1], np.int64)

    def scratch() -> np.ndarray:
        return np.empty(trees.lanes, np.float32)

    of_nodes = [
        (_mark_useful_nodes, trees, thresholds, scratch(), no_cost, part.start, node_boxes[part])
        for part in pieces(len(node_boxes), _TESTS_PER_CALL)
    ]
    of_arcs = [
        (_mark_useful_arcs, subgraph, trees, thresholds, scratch(), node_boxes, part.start, is_useful[part])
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
