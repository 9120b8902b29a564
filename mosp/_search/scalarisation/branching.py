"""The branching rules: how the open boxes of some bound sets are handed to subproblems.

1. Very many boxes are halved in k-d order.
2. No weighted sum can close a box in a *duality gap*, a non-convex part of the front such as lies between two
   bridges. The bound of such a box rests on a mixture of supported routes, but the box often rules out arcs
   of those. All the boxes that rule out the same arcs go to one subproblem, which is rid of them.
3. Once the deepest box that is left allows its whole mixture, the routes are parted instead: into those that
   take any of some arcs, and the others. The arcs are those with a high bound under the weight vector that
   best tells the mixture's routes apart.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.region_checks import CHILDREN, fits, indexed
from mosp._search.limits import Steps
from mosp._search.scalarisation.arc_pruning import thresholds_of, useful_arcs
from mosp._search.scalarisation.bound_sets import BoundSets
from mosp._search.scalarisation.crossover import KnownRoutes
from mosp._search.scalarisation.refinement import WeightLp, solve_for_box
from mosp._search.scalarisation.search_region import (
    OTHERS_APPLIED,
    SearchRegion,
    measure,
    proven_factor,
    read_upper_bound,
)
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Subgraph
from mosp._search.scalarisation.subproblems import Subproblem
from mosp._search.scalarisation.weight_lp import mixed_route
from mosp._search.scalarisation.weighted_sums import Trees, bounds_through
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.kd_order import spatial_order
from mosp_filters.kernels.simd import LANES, greater, keep_plain, lesser, load, spread, store
from mosp_filters.kernels.work import Work

_EXCESS_SHARE = 0.25  # of the largest excess; an arc with at least this much is one to rule out
_MOST_RULED_OUT = 16
_LEAST_SPREAD = 1e-5
_BOXES_PER_BLOCK, _MOST_BLOCKS = 32, 4  # of the weight vectors that a subproblem inherits
_VOTERS = 64
_LEVELS_FOR_RETRY = 8  # where no rule applies, fresh weight vectors get a few tries
# The rows of scratch, each with a value for every weight vector.
_BOUNDS, _LOAD, _LOW, _HIGH = range(4)


class _Boxes(NamedTuple):
    """The boxes that are yet to be handed out."""

    left: np.ndarray  # in k-d order
    spare: np.ndarray  # scratch, as long
    thresholds: np.ndarray  # by box and weight vector
    rows: np.ndarray  # scratch


def branch(
    parent: BoundSets, subgraph: Subgraph, level: int, factor: float, waiting: list[Subproblem]
) -> Steps[None]:
    """Add subproblems that answer for all the parent's boxes. `subgraph` is its own, with their ids."""
    trees, region, tuning = parent.trees, parent.region, parent.control.tuning

    def hand_out(boxes: np.ndarray, arcs: np.ndarray, target: int, level: int) -> None:
        blocks = min(trees.lanes // LANES, _MOST_BLOCKS, 1 + len(boxes) // _BOXES_PER_BLOCK)
        weights = np.zeros((blocks + parent.width // LANES, parent.width, LANES), np.float32)
        upper_bounds = np.empty((len(boxes), parent.width), np.int64)
        own = _bequeath(trees, region, state, boxes, upper_bounds, weights)
        ends, applied = (subgraph.source, target), int(region.state[OTHERS_APPLIED])
        waiting.append(
            Subproblem(min(factor, own), level, arcs, ends, parent.order, upper_bounds, weights, applied)
        )

    def arcs_for(boxes: np.ndarray) -> Steps[np.ndarray]:
        is_useful = yield from useful_arcs(subgraph, trees, indexed(state.thresholds, boxes), parent.threads)
        arcs = is_useful.nonzero()[0]
        parent.work += 100_000 + 100 * subgraph.node_count + 300 * len(arcs) + len(boxes) * trees.lanes
        return arcs

    with parent.holding_table(3 * parent.box_count):
        shrunk_bounds = parent.shrunk_bounds()
        left = spatial_order(shrunk_bounds, Work(), CHILDREN)
        rows = np.empty((_HIGH + 1, trees.lanes), np.float32)
        state = _Boxes(left, np.empty_like(left), thresholds_of(trees, shrunk_bounds), rows)
        if len(left) > tuning.crowded_from_boxes:
            for half in np.split(left, [1 << (len(left) - 1).bit_length() - 1]):
                hand_out(half, _rows_of(subgraph, (yield from arcs_for(half))), subgraph.target, level + 1)
            return
        lp, routes = parent.weight_lp(), parent.lightest_routes
        while len(state.left):
            count = _set_group_apart(subgraph, trees, parent.known, routes, region, lp, state)
            boxes, state = state.left[count:], state._replace(left=state.left[:count])
            if len(boxes) == 0:
                break
            hand_out(boxes, _rows_of(subgraph, (yield from arcs_for(boxes))), subgraph.target, level + 1)
        if len(boxes := state.left) == 0:
            return
        arcs = yield from arcs_for(boxes)
        is_costly, rows = np.empty(len(arcs), np.bool_), _rows_of(subgraph, arcs)
        count = _part_routes(subgraph, trees, region, state, arcs, is_costly)
        if count < 0:
            return hand_out(boxes, rows, subgraph.target, level + _LEVELS_FOR_RETRY)
        hand_out(boxes, rows.compress(~is_costly, axis=1), subgraph.target, level + 1)
        if count:
            # A route has to take a costly arc, which leads it into a second layer.
            layers = np.concatenate([rows, rows], axis=1)
            layers[:2, len(arcs) :] += subgraph.node_count
            layers[1, : len(arcs)] += subgraph.node_count * is_costly
            hand_out(state.spare[:count], layers, subgraph.target + subgraph.node_count, level + 1)


def _rows_of(subgraph: Subgraph, arcs: np.ndarray) -> np.ndarray:
    return np.array([subgraph.tails.take(arcs), subgraph.heads.take(arcs), subgraph.ids.take(arcs)])


@inline
def _deepest(region: SearchRegion, boxes: np.ndarray) -> int:
    deepest, most = int64(0), -1.0
    for box in boxes:
        keep_plain()
        if abs(region.depths[box]) > most:
            deepest, most = box, abs(region.depths[box])
    return deepest


@subroutine
def _excess_of(
    subgraph: Subgraph, trees: Trees, arc: int, thresholds: np.ndarray, bounds: np.ndarray
) -> float:
    """Write an arc's bounds. Return the largest share by which one exceeds its threshold, or 0."""
    bounds_through(trees, int64(subgraph.tails[arc]), subgraph.costs[arc], int64(subgraph.heads[arc]), bounds)
    excess = 0.0
    if not fits(thresholds, int64(0), bounds):
        for tree in range(len(bounds)):
            keep_plain()
            if bounds[tree] > thresholds[tree]:
                excess = max(excess, (bounds[tree] - thresholds[tree]) / max(1e-20, thresholds[tree]))
    return excess


@kernel
def _set_group_apart(
    subgraph: Subgraph,
    trees: Trees,
    known: KnownRoutes,
    routes: np.ndarray,
    region: SearchRegion,
    lp: WeightLp,
    boxes: _Boxes,
) -> int:
    """Move the boxes in the deepest one's duality gap to the end of the list. Return how many others stay.

    A route's *load* is the highest bound on its arcs. The least and greatest in the mixture are left behind.
    """
    left, rows, seed = boxes.left, boxes.rows, _deepest(region, boxes.left)
    read_upper_bound(region.upper_bounds, seed, region.upper_bound)
    measure(region, trees, region.factor)
    solve_for_box(region, lp)
    thresholds, bounds, largest, over = boxes.thresholds[seed], rows[_BOUNDS], 0.0, int64(0)
    _fill(rows[_LOW], np.inf)
    _fill(rows[_HIGH], 0.0)
    for row in range(len(lp.sizes)):
        path = known.arcs[_mixed_path(known, routes, lp, row)]
        _fill(rows[_LOAD], 0.0)
        for arc in path:
            excess = _excess_of(subgraph, trees, int64(arc), thresholds, bounds)
            largest, over = max(largest, excess), over + int64(excess > 0)
            for first in range(0, len(bounds), LANES):
                keep_plain()
                store(rows[_LOAD], first, greater(load(rows[_LOAD], first), load(bounds, first)))
        for first in range(0, len(bounds) if len(path) else 0, LANES):
            keep_plain()
            store(rows[_LOW], first, lesser(load(rows[_LOW], first), load(rows[_LOAD], first)))
            store(rows[_HIGH], first, greater(load(rows[_HIGH], first), load(rows[_LOAD], first)))
    stay, seen = int64(0) if over else len(left), int64(0)
    for row in range(len(lp.sizes) if over else 0):
        for arc in known.arcs[_mixed_path(known, routes, lp, row)]:
            if _excess_of(subgraph, trees, int64(arc), thresholds, bounds) >= _EXCESS_SHARE * largest:
                if seen % (over // _MOST_RULED_OUT + 1) == 0:
                    stay += _move_forward(boxes, left[stay:], bounds)
                seen += 1
    return stay


@inline
def _mixed_path(known: KnownRoutes, routes: np.ndarray, lp: WeightLp, row: int) -> slice:
    tree = mixed_route(lp.tableau, row)
    return slice(0, 0) if tree < 0 else slice(known.starts[routes[tree]], known.starts[routes[tree] + 1])


@inline
def _move_forward(boxes: _Boxes, some: np.ndarray, bounds: np.ndarray) -> int:
    """Put those of some boxes that allow these bounds before the others, in order. Return their number."""
    count = others = int64(0)
    for box in some:
        some[count] = boxes.spare[others] = box
        allows = int64(fits(boxes.thresholds, box, bounds))
        count, others = count + allows, others + 1 - allows
    for index in range(others):
        keep_plain()
        some[count + index] = boxes.spare[index]
    return count


@inline
def _fill(row: np.ndarray, value: float) -> None:
    for first in range(0, len(row), LANES):
        keep_plain()
        store(row, first, spread(value))


@kernel
def _part_routes(
    subgraph: Subgraph,
    trees: Trees,
    region: SearchRegion,
    boxes: _Boxes,
    arcs: np.ndarray,
    is_costly: np.ndarray,
) -> int:
    """Mark the arcs whose bound lies in the upper half of the loads, under the weights that part those most.

    List the boxes that allow such an arc in `spare`, and return their number; -1 if the loads do not differ.
    """
    low, high, seed = boxes.rows[_LOW], boxes.rows[_HIGH], _deepest(region, boxes.left)
    tree, widest = -1, _LEAST_SPREAD
    for each in range(trees.size):
        keep_plain()
        width = (high[each] - low[each]) / max(1.0, boxes.thresholds[seed, each])
        if width > widest:
            tree, widest = each, width
    if tree < 0:
        return -1
    middle, bounds, count = (low[tree] + high[tree]) / 2, trees.bounds[tree >> 4, :, :, tree & 15], 0
    for index, arc in enumerate(arcs):
        bound = np.float64(bounds[FORWARD, subgraph.tails[arc]]) + bounds[BACKWARD, subgraph.heads[arc]]
        for column in range(subgraph.costs.shape[1]):
            keep_plain()
            bound += trees.weights[tree >> 4, column, tree & 15] * subgraph.costs[arc, column]
        is_costly[index] = bound > middle
    for box in boxes.left:
        boxes.spare[count], count = box, count + (boxes.thresholds[box, tree] >= middle)
    return count


@kernel
def _bequeath(
    trees: Trees,
    region: SearchRegion,
    state: _Boxes,
    boxes: np.ndarray,
    upper_bounds: np.ndarray,
    weights: np.ndarray,
) -> float:
    """Write the boxes and first weight vectors of a subproblem, and return its factor.

    Those are the single objectives, and the parent's that came nearest to closing the boxes.
    """
    for index, box in enumerate(boxes):
        read_upper_bound(region.upper_bounds, box, upper_bounds[index])
    votes, width, sharpness = state.rows[_BOUNDS], weights.shape[1], 4 / max(1e-9, region.factor - 1)
    _fill(votes, 0.0)
    for box in boxes[:: len(boxes) // _VOTERS + 1]:
        depth, thresholds = abs(region.depths[box]), state.thresholds[box]
        for tree in range(len(votes)):
            distance = np.float32(1) + abs(thresholds[tree] - depth) * np.float32(sharpness)
            votes[tree] += np.float32(1) / (distance * distance)
    for tree in range(len(votes)):
        used = 0
        for column in range(width):
            keep_plain()
            used += trees.weights[tree >> 4, column, tree & 15] > 0
        votes[tree] = votes[tree] if used > 1 else -1
    for lane in range(len(weights) * LANES):
        best = 0
        for tree in range(len(votes) if lane >= width else 0):
            keep_plain()
            best = tree if votes[tree] > votes[best] else best
        if lane < width:
            weights[lane >> 4, lane, lane & 15] = 1
        elif votes[best] >= 0:
            votes[best] = -1
            for column in range(width):
                keep_plain()
                weights[lane >> 4, column, lane & 15] = trees.weights[best >> 4, column, best & 15]
    return proven_factor(region, trees, boxes)
