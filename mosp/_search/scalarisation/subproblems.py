"""The subproblems of the branch and bound, and the search of their weight vectors.

A subproblem is some boxes, and the arcs that a route in one of them could take. With fewer arcs than its
parent, its weighted sums prove more. A close cover has thousands, most of them with a few hundred arcs, so
one kernel chooses and searches all of a subproblem's weight vectors.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.limits import Steps
from mosp._search.scalarisation.block_search import NO_PATH, TRIED, ScanOrder, scan_order, scan_some
from mosp._search.scalarisation.bound_sets import BoundSets
from mosp._search.scalarisation.crossover import KnownRoutes, add_route, new_crossover, no_known_routes
from mosp._search.scalarisation.refinement import WeightLp, propose_weights
from mosp._search.scalarisation.search_region import (
    COUNT,
    EFFORT,
    OTHERS_APPLIED,
    SearchRegion,
    measure_again,
)
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Subgraph, follow, subgraph_of
from mosp._search.scalarisation.weight_lp import new_tableau
from mosp._search.scalarisation.weighted_sums import Trees, no_trees, rescale
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import LANES, keep_plain
from mosp_filters.kernels.work import Work

_NEW_BLOCKS = 4  # at most, beside those that it inherits
_ASKED = 32  # boxes that are asked which weight vector they want
_SPARE_ROUTES = 128
_EFFORT_PER_ARC = 6
# The entries of a search's state: the blocks that have weights, a backward tree, and a forward one.
_PLANNED, _BACKWARD_DONE, _FORWARD_DONE = range(3)


class Subproblem(NamedTuple):
    """One that is waiting. Its nodes still have its parent's numbers, with a second layer after the first."""

    factor: float  # within which the chosen routes are proven to cover its routes
    level: int
    arcs: np.ndarray  # rows of tails, of heads, and of places in the whole problem's subgraph
    ends: tuple[int, int]
    order: np.ndarray  # of its parent's `BoundSets`
    upper_bounds: np.ndarray
    weights: np.ndarray  # the blocks that it searches first
    applied: int  # how many of the subproblems' routes have split its boxes

    @property
    def nbytes(self) -> int:
        return self.arcs.nbytes + self.order.nbytes + self.upper_bounds.nbytes + self.weights.nbytes


class SubproblemBounds(BoundSets):
    """The bound sets of a subproblem. Its first known routes are those of its weight vectors, in order."""

    def __init__(self, whole: BoundSets, subproblem: Subproblem) -> None:
        (tails, heads, ids), count = subproblem.arcs, subproblem.order.shape[1]
        costs = whole.subgraph.costs.take(ids, axis=0)
        subgraph, nodes = subgraph_of(2 * count, tails, heads, costs, ids, *subproblem.ends)
        super().__init__(subgraph, whole.scope, whole.epsilon, whole.control, Work(), subproblem.upper_bounds)
        self.order = subproblem.order.take(nodes, axis=1, mode="wrap")
        self.region.state[OTHERS_APPLIED] = subproblem.applied

    @property
    def lightest_routes(self) -> np.ndarray:
        return np.arange(self.trees.size)

    def bound(self, weights: np.ndarray, least_gain: float) -> Steps[None]:
        """Search some blocks of weights, and then those that the boxes ask for while they gain enough."""
        subgraph, width, blocks = self.subgraph, self.width, len(weights) + _NEW_BLOCKS
        while blocks > len(weights) and not self.has_room_for_trees(blocks * LANES):
            blocks -= 1
        trees, lanes = no_trees(subgraph, blocks), blocks * LANES
        self.known = no_known_routes(width, lanes + _SPARE_ROUTES, (lanes + LANES) * subgraph.node_count)
        self._tables.claim(2 * trees.bounds.nbytes + self.known.nbytes + self.region.nbytes)
        trees.weights[: len(weights)] = weights
        search = _Search(
            (scan_order(subgraph, FORWARD, self.order[0]), scan_order(subgraph, BACKWARD, self.order[1])),
            WeightLp(np.empty((lanes, width)), new_tableau(width), np.empty(width), np.empty(width)),
            np.empty((2, width, LANES), np.float32),
            np.empty((LANES, width), np.int64),
            np.empty(subgraph.node_count, np.int32),
            np.array([len(weights), 0, 0]),
        )
        effort, is_done = self.control.tuning.refinement_effort, False
        while not is_done:
            self.region.state[EFFORT] = 0
            is_done = _bound(subgraph, trees, self.known, self.region, search, least_gain, effort)
            self.work += 100_000 + 2.5 * int(self.region.state[EFFORT])
            yield
        blocks = int(search.state[_BACKWARD_DONE])
        self.trees = Trees(blocks * LANES, *trees[1:])
        if self.box_count:
            self.order = trees.bounds[width >> 4, :, :, width & 15].copy()
            self._crossover = new_crossover(subgraph, blocks)
            self._tables.claim(self._crossover.costs.nbytes)


class _Search(NamedTuple):
    scans: tuple[ScanOrder, ScanOrder]
    lp: WeightLp  # with room for the routes of all blocks
    hoped: np.ndarray  # this and the next are for `propose_weights`
    wanted: np.ndarray
    path: np.ndarray  # scratch
    state: np.ndarray


@kernel
def _bound(
    subgraph: Subgraph,
    trees: Trees,
    known: KnownRoutes,
    region: SearchRegion,
    search: _Search,
    least_gain: float,
    effort: int,
) -> bool:
    """Search for about `effort`, and return whether it is done. Only open boxes need forward trees."""
    state = search.state
    while region.state[COUNT] and state[_FORWARD_DONE] < state[_PLANNED]:
        if region.state[EFFORT] >= effort:
            return False
        is_backward = state[_BACKWARD_DONE] < state[_PLANNED]
        direction, done = (BACKWARD, _BACKWARD_DONE) if is_backward else (FORWARD, _FORWARD_DONE)
        scan, block = search.scans[direction], state[done]
        bounds, arcs = trees.bounds[block, direction], trees.arcs[block, direction]
        if not scan_some(scan, trees.weights[block : block + 1], bounds, arcs):
            return False
        region.state[EFFORT] += _EFFORT_PER_ARC * scan.state[TRIED]
        state[done] += 1
        if is_backward and bounds[subgraph.source, 0] >= NO_PATH:
            region.state[COUNT] = 0
        elif is_backward:
            rescale(trees, block, subgraph.source, int64(BACKWARD))
            for lane in range(LANES):
                length = follow(subgraph.heads, arcs, lane, subgraph.source, search.path)
                route = add_route(known, subgraph.costs, search.path[:length])
                region.state[EFFORT] += 4 * length
                for column in range(known.costs.shape[1]):
                    keep_plain()
                    search.lp.routes[route, column] = known.costs[route, column]
            _close_and_plan(trees, region, search, least_gain)
    return True


@inline
def _close_and_plan(room: Trees, region: SearchRegion, search: _Search, least_gain: float) -> None:
    """Drop the boxes that the trees so far close. After the last block, plan one that the others ask for."""
    blocks, (routes, tableau, sizes, shares) = search.state[_BACKWARD_DONE], search.lp
    trees = Trees(blocks * LANES, room.weights, room.unused, room.bounds, room.arcs, room.margin)
    region.state[EFFORT] += region.state[COUNT] * (16 + 2 * blocks)
    measure_again(region, trees)
    if blocks == search.state[_PLANNED] < len(room.weights):
        lp = WeightLp(routes[: trees.size], tableau, sizes, shares)
        count = propose_weights(trees, region, int64(_ASKED), lp, least_gain, search.hoped, search.wanted)
        search.state[_PLANNED] += count > 0
        for lane in range(count):
            for column in range(len(sizes)):
                keep_plain()
                room.weights[blocks, column, lane] = search.wanted[lane, column]
