"""Pruning by bound sets: can a path still lead to a cost in the search region?

This is the test of multi-objective branch and bound (Sourd and Spanjaard, "A Multiobjective Branch-and-Bound
Framework", INFORMS Journal on Computing, 2008). The search region is a union of boxes; see
`scalarisation.search_region`. Under a weight vector w, no cost in the box below u weighs more than w·u, which
we call the box's *threshold*. Weighted-sum distances give a path a lower bound under each w. The path is of
use only if some box has all its thresholds at or above those bounds.

That is a dominance query with a column for each weight vector, of which a *block* of 16 fills the SIMD lanes
of one vector. The box that let a similar path pass is tried first. There are two indexes for the rest: a
tree for a region that keeps changing, and buckets for many labels against a fixed region.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import (
    ALL_LANES,
    LANES,
    Vector,
    exceeds,
    greater,
    keep_plain,
    load,
    plus,
    spread,
    store,
    times_plus,
    trailing_zeros,
)

CHILDREN = 4  # of a node in a tree of thresholds


@inline
def weigh_block(weights: np.ndarray, block: int, cost: np.ndarray, total: Vector) -> Vector:
    """Add to `total` what a cost weighs under each weight vector of a block."""
    width = weights.shape[1]
    for column in range(width):
        keep_plain()
        total = times_plus(load(weights, (block * width + column) * LANES), spread(cost[column]), total)
    return total


@inline
def fits(thresholds: np.ndarray, box: int, bounds: np.ndarray) -> bool:
    """Whether no bound exceeds the box's threshold."""
    width = len(bounds)
    for first in range(0, width, LANES):
        keep_plain()
        if exceeds(load(bounds, first), load(thresholds, box * width + first)):
            return False
    return True


# A changing region, in a tree.


class Thresholds(NamedTuple):
    """The thresholds of some boxes, as the leaves of a forest. A node has the greatest of those below it."""

    rows: np.ndarray  # by node and weight vector, padded to whole blocks; each node follows its children
    sizes: np.ndarray  # of each node's subtree


def indexed(rows: np.ndarray, boxes: np.ndarray) -> Thresholds:
    """Index these rows of thresholds. Boxes that are near each other should follow each other."""
    room = len(boxes) + len(boxes) // (CHILDREN - 1)
    tree = Thresholds(aligned_empty((room, rows.shape[1]), np.float32), np.empty(room, np.int32))
    count = _plant(rows, boxes, *tree)
    return Thresholds(tree.rows[:count], tree.sizes[:count])


@kernel
def _plant(rows: np.ndarray, boxes: np.ndarray, nodes: np.ndarray, sizes: np.ndarray) -> int:
    count, lanes = 0, rows.shape[1]
    for index, box in enumerate(boxes):
        for first in range(0, lanes, LANES):
            keep_plain()
            store(nodes, count * lanes + first, load(rows, box * lanes + first))
        sizes[count], count, siblings = 1, count + 1, index + 1
        while siblings % CHILDREN == 0:
            size = sizes[count - 1]
            for first in range(0, lanes, LANES):
                keep_plain()
                greatest = spread(0)
                for child in range(CHILDREN):
                    greatest = greater(greatest, load(nodes, (count - 1 - child * size) * lanes + first))
                store(nodes, count * lanes + first, greatest)
            sizes[count], count, siblings = CHILDREN * size + 1, count + 1, siblings // CHILDREN
    return count


class RegionCheck(NamedTuple):
    """What `admits` needs to check the labels of A*pex."""

    thresholds: Thresholds
    weights: np.ndarray  # by block, column of the search and SIMD lane
    rests: np.ndarray  # by node and weight vector: what to add to a label's weighted values for its bound
    likely: np.ndarray  # per node: the box that let its last label pass
    bounds: np.ndarray  # scratch


@inline
def admits(check: RegionCheck | None, node: int, parent: int, values: np.ndarray) -> bool:
    """Whether a label with these values may go on. With no check, this compiles to nothing."""
    if check is None:
        return True
    width = len(check.bounds)
    for first in range(0, width, LANES):
        rest = load(check.rests, node * width + first)
        store(check.bounds, first, weigh_block(check.weights, first >> 4, values, rest))
    if fits(check.thresholds.rows, check.likely[node], check.bounds):
        return True
    box = find_box(check.thresholds, check.bounds, check.likely[parent])
    if box >= 0:
        check.likely[node] = box
    return box >= 0


@subroutine
def find_box(thresholds: Thresholds, bounds: np.ndarray, likely: int) -> int:
    """Return a box whose thresholds allow these bounds, or -1. The `likely` one is tried first."""
    if fits(thresholds.rows, likely, bounds):
        return likely
    node = len(thresholds.sizes) - 1
    while node >= 0:
        size = int64(thresholds.sizes[np.uint64(node)])
        if not fits(thresholds.rows, node, bounds):
            node -= size
        elif size == 1:
            break
        else:
            node -= 1
    return node


# A fixed region, in buckets.


class BoxBuckets(NamedTuple):
    """Each box is in the bucket of the weight vector that gives it the lowest threshold.

    A bucket is in order of falling threshold, so a label reads it only as far as that one weight vector lets
    the label pass.
    """

    rows: np.ndarray  # thresholds, by box and weight vector
    own_thresholds: np.ndarray  # per box, its threshold under its bucket's weight vector
    starts: np.ndarray  # of each bucket, and then the end
    tops: np.ndarray  # per bucket, its first threshold; negative if it is empty


class BucketCheck(NamedTuple):
    """What `passing_box` needs to check the labels of a `PrunedSearch`."""

    buckets: BoxBuckets
    weights: np.ndarray  # by block, column of the search and SIMD lane
    ahead: np.ndarray  # by arc and weight vector: the least that the arc and the rest of a route weigh
    likely: np.ndarray  # per arc: the box that let its last label pass
    sums: np.ndarray  # scratch: the weighted sums of the label that is being expanded
    bounds: np.ndarray  # scratch: that label's lower bounds along one arc


def bucket_boxes(thresholds: np.ndarray, weight_vectors: int) -> BoxBuckets:
    """Put boxes into buckets. Only the first `weight_vectors` columns of `thresholds` are in use."""
    owners = thresholds[:, :weight_vectors].argmin(axis=1)
    own_thresholds = thresholds[np.arange(len(owners)), owners]
    order = np.lexsort((-own_thresholds, owners))
    starts = np.searchsorted(owners[order], np.arange(thresholds.shape[1] + 1))
    own_thresholds = own_thresholds[order]
    tops = np.where(
        np.diff(starts) > 0, np.append(own_thresholds, own_thresholds[:1])[starts[:-1]], np.float32(-1)
    )
    return BoxBuckets(
        thresholds.take(order, axis=0, out=aligned_empty(thresholds.shape, np.float32)),
        own_thresholds,
        starts,
        tops,
    )


def new_bucket_check(buckets: BoxBuckets, weights: np.ndarray, arcs: Arcs, rests: np.ndarray) -> BucketCheck:
    """`rests` holds, by block, node and lane, the least that the rest of a route weighs."""
    lanes = len(buckets.tops)
    ahead = aligned_empty((len(arcs.ids), lanes), np.float32)
    _weigh_arcs(weights, arcs, rests, ahead)
    return BucketCheck(
        buckets, weights, ahead, np.zeros(len(ahead), np.int32), *aligned_empty((2, lanes), np.float32)
    )


@kernel
def _weigh_arcs(weights: np.ndarray, arcs: Arcs, rests: np.ndarray, ahead: np.ndarray) -> None:
    for arc in range(len(ahead)):
        for block in range(len(rests)):
            rest = load(rests, (block * rests.shape[1] + arcs.other[arc]) * LANES)
            store(ahead[arc], block * LANES, weigh_block(weights, block, arcs.costs[arc], rest))


@inline
def weigh_label(check: BucketCheck, values: np.ndarray) -> None:
    """Note the label that the next calls of `passing_box` are about."""
    for first in range(0, len(check.bounds), LANES):
        keep_plain()
        store(check.sums, first, weigh_block(check.weights, first >> 4, values, spread(0)))


@inline
def passing_box(check: BucketCheck, arc: int, inherited: int) -> int:
    """Return a box that allows the label along this arc, or -1. Its parent's box is `inherited`."""
    lanes, too_heavy = len(check.bounds), ALL_LANES
    for first in range(0, lanes, LANES):
        keep_plain()
        bounds = plus(load(check.sums, first), load(check.ahead, arc * lanes + first))
        store(check.bounds, first, bounds)
        too_heavy &= exceeds(bounds, load(check.buckets.tops, first))
    if too_heavy == ALL_LANES:
        return -1
    if fits(check.buckets.rows, inherited, check.bounds):
        return inherited
    box = int64(check.likely[np.uint64(arc)])
    if not fits(check.buckets.rows, box, check.bounds):
        box = _find_in_buckets(check.buckets, check.bounds)
        if box >= 0:
            check.likely[np.uint64(arc)] = box
    return box


@subroutine
def _find_in_buckets(buckets: BoxBuckets, bounds: np.ndarray) -> int:
    for first in range(0, len(bounds), LANES):
        lanes = ~exceeds(load(bounds, first), load(buckets.tops, first)) & ALL_LANES
        while lanes:
            lane = np.uint64(first + trailing_zeros(lanes))
            lanes &= lanes - 1
            for box in range(buckets.starts[lane], buckets.starts[lane + np.uint64(1)]):
                if buckets.own_thresholds[np.uint64(box)] < bounds[lane]:
                    break
                if fits(buckets.rows, box, bounds):
                    return box
    return -1
