"""Weighted-sum scalarisation: weight vectors, and the shortest-path trees under them.

Source: Ehrgott, "Multicriteria Optimization", 2nd edition, 2005, chapter 3.

The lightest route under a weight vector is a *supported* route, and no route weighs less. So each weight
vector gives a real route, and a half-space that holds all costs. Its trees from the source and to the target
give such a bound for the routes through any node or arc.

The trees are kept in float32, in *blocks* of 16 weight vectors that fill the SIMD lanes of one vector, and
`block_search` finds a block at once. Sums are rounded down, and each comparison allows a `margin` for the
other rounding. So rounding can weaken a bound, but never make it wrong.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mosp._search.dijkstra import FAR
from mosp._search.labels.region_checks import RegionCheck, Thresholds, weigh_block
from mosp._search.limits import Steps, side_by_side
from mosp._search.memory import Storage
from mosp._search.scalarisation.block_search import NO_PATH, ScanOrder, simd_shortest_paths
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Subgraph, Tree
from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import (
    LANES,
    keep_plain,
    least,
    lesser,
    load,
    plus,
    spread,
    store,
    times_plus,
)
from mosp_filters.kernels.work import Work

_STEPS = 2**14  # the resolution of the weight of the objective with the largest costs
_LARGEST_SUM = 2.0**57
_RUN = 1024  # arcs whose sums stay in the cache together

LARGEST = 1e38


# Weight vectors in whole numbers. Their sums are exact up to `FAR`, and stop there.


class CappedWeights(NamedTuple):
    """A weight vector, with what keeps its products from overflowing."""

    weights: np.ndarray
    caps: np.ndarray  # per objective, a cost that weighs `FAR` or more


def capped_weights(weights: np.ndarray) -> CappedWeights:
    return CappedWeights(weights, FAR // np.maximum(weights, 1) + 1)


def whole_weights(shares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return weights under which each objective has its share of a cost like `sizes`."""
    write_whole_weights(shares, sizes, weights := np.empty(len(sizes), np.int64))
    return weights


@kernel
def write_whole_weights(shares: np.ndarray, sizes: np.ndarray, weights: np.ndarray) -> None:
    largest = 1.0
    for column in range(len(sizes)):
        keep_plain()
        largest = max(largest, sizes[column] if shares[column] > 1 / _STEPS else 0)
    for column in range(len(sizes)):
        keep_plain()
        weight = shares[column] * min(_LARGEST_SUM, _STEPS * largest) / sizes[column]
        weights[column] = int64(min(weight + 0.5, FAR))


def even_weights(ideal: np.ndarray) -> np.ndarray:
    """Return weights for a compromise. An objective whose least cost is near 0 gets a large weight."""
    return whole_weights(np.full(len(ideal), 1 / len(ideal)), np.where(ideal < 20, 0.02, 1) * (ideal + 0.5))


def spread_shares(width: int, count: int) -> list[np.ndarray]:
    """Up to `count` ways to share the weight between two objectives: evenly, and then unevenly."""
    axes = np.eye(width)
    mixes = (
        share * one + (1 - share) * other
        for share in (0.5, 0.8, 0.2, 0.95, 0.05, 0.65, 0.35, 0.9, 0.1, 0.72, 0.28, 0.98, 0.02, 0.58)
        for one, other in itertools.combinations(axes, 2)
    )
    return list(itertools.islice(mixes, max(0, count)))


def weighted_sums(weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the weighted sum of each column of costs; `columns` has a row for each objective."""
    totals = np.zeros(columns.shape[1], np.int64)
    _weigh_columns(capped_weights(weights), columns, totals)
    return totals


@inline
def weigh(capped: CappedWeights, costs: np.ndarray, row: int) -> int:
    """Return the weighted sum of one row of costs."""
    total = int64(0)
    for column in range(len(capped.weights)):
        keep_plain()
        cost = min(costs[np.uint64(row), column], capped.caps[column])
        total = min(FAR, total + cost * capped.weights[column])
    return total


@kernel
def _weigh_columns(capped: CappedWeights, columns: np.ndarray, totals: np.ndarray) -> None:
    for start in range(0, len(totals), _RUN):
        run = totals[start : start + _RUN]
        for column in range(len(columns)):
            costs, weight, cap = columns[column][start:], capped.weights[column], capped.caps[column]
            for arc in range(len(run) if weight else 0):
                run[arc] = min(FAR, run[arc] + min(costs[arc], cap) * weight)


# The trees, and the bounds that they give.


class Trees(NamedTuple):
    """Both trees of each weight vector. That is scaled so that its lightest route weighs 1, if not 0."""

    size: int  # the number of weight vectors
    weights: np.ndarray  # by block, objective and SIMD lane
    unused: np.ndarray  # by block and lane: 0, or infinity if the lane proves nothing of a whole route
    bounds: np.ndarray  # by block, direction, node and lane: the weighted distance to the tree's root
    arcs: np.ndarray  # likewise: the first arc of that path
    margin: float  # a factor that outweighs the rounding of a weighted sum

    @property
    def lanes(self) -> int:
        """The number of weight vectors, rounded up to whole blocks."""
        return -(-self.size // LANES) * LANES

    def with_tree(
        self, weights: np.ndarray, forward: Tree, backward: Tree, best: int, storage: Storage
    ) -> "Trees":
        """Add a weight vector that was searched exactly, and whose lightest route weighs `best`."""
        trees, (block, lane), scale = self, divmod(self.size, LANES), 1 / max(1, best)
        if lane == 0:
            trees = self.with_blocks(block + 1, storage)
            trees.weights[block] = 0
            trees.unused[block] = np.inf
            trees.bounds[block] = 0
            trees.arcs[block] = -1
        for direction, tree in (FORWARD, forward), (BACKWARD, backward):
            write_bounds(tree.distances, scale, trees.bounds[block, direction], lane)
            trees.arcs[block, direction, :, lane] = tree.arcs
        trees.weights[block, :, lane], trees.unused[block, lane] = weights * scale, 0 if best else np.inf
        return trees._replace(size=self.size + 1)

    def within(self, subgraph: Subgraph, nodes: np.ndarray, numbers: np.ndarray, storage: Storage) -> "Trees":
        """Return the trees on some `nodes`. `numbers` has each arc's new number or -1, and then a last -1."""
        blocks = self.lanes // LANES
        trees = no_trees(subgraph).with_blocks(blocks, storage)
        trees.weights[:blocks], trees.unused[:blocks] = self.weights[:blocks], self.unused[:blocks]
        self.bounds[:blocks].take(nodes, axis=2, out=trees.bounds[:blocks], mode="clip")
        numbers.take(self.arcs[:blocks].take(nodes, axis=2), out=trees.arcs[:blocks], mode="wrap")
        return trees._replace(size=self.size)

    def with_blocks(self, blocks: int, storage: Storage) -> "Trees":
        return self._replace(
            weights=storage.grown(self.weights, blocks),
            unused=storage.grown(self.unused, blocks),
            bounds=storage.grown(self.bounds, blocks),
            arcs=storage.grown(self.arcs, blocks),
        )


def no_trees(subgraph: Subgraph, blocks: int = 0) -> Trees:
    """Return none, with room for so many blocks."""
    nodes, width = subgraph.node_count, subgraph.costs.shape[1]
    return Trees(
        0,
        np.zeros((blocks, width, LANES), np.float32),
        np.empty((blocks, LANES), np.float32),
        aligned_empty((blocks, 2, nodes, LANES), np.float32),
        aligned_empty((blocks, 2, nodes, LANES), np.int32),
        margin_for(width),
    )


def margin_for(width: int) -> float:
    return 1 + (width + 8) * 2.0**-22


@kernel
def write_bounds(distances: np.ndarray, scale: float, table: np.ndarray, lane: int) -> None:
    """Scale a tree's exact distances into one lane of a table."""
    for node in range(len(distances)):
        table[node, np.uint64(lane)] = distances[node] * scale if distances[node] >= 0 else NO_PATH


@inline
def block_count(trees: Trees) -> int:
    return (trees.size + LANES - 1) >> 4


@inline
def depth_of(trees: Trees, cost: np.ndarray) -> float:
    """Return a cost's *depth*: the least ratio of its weighted sum to that of the lightest route.

    A cost of depth under 1 lies below the lower bound set, so no route is as good as it.
    """
    lightest = spread(np.inf)
    for block in range(block_count(trees)):
        lightest = lesser(
            lightest, weigh_block(trees.weights, block, cost, load(trees.unused, block * LANES))
        )
    return least(lightest) * trees.margin


@inline
def bounds_through(trees: Trees, tail: int, cost: np.ndarray, head: int, bounds: np.ndarray) -> None:
    """Write the least that a route weighs which goes from `tail` to `head` at this cost."""
    nodes = trees.bounds.shape[2]
    for block in range(block_count(trees)):
        before = load(trees.bounds, ((2 * block + FORWARD) * nodes + tail) * LANES)
        after = load(trees.bounds, ((2 * block + BACKWARD) * nodes + head) * LANES)
        store(bounds, block * LANES, weigh_block(trees.weights, block, cost, plus(before, after)))


def region_check_for(
    trees: Trees,
    thresholds: Thresholds,
    nodes: np.ndarray,
    ahead: np.ndarray,
    source: int,
    columns: np.ndarray,
) -> RegionCheck:
    """Return the check for A*pex on some `nodes`, whose heuristic is `ahead`.

    A label's values include its node's heuristic less the source's, so that is taken off the bounds.
    """
    blocks, width = trees.lanes // LANES, ahead.shape[1]
    weights = trees.weights[:blocks].transpose(1, 0, 2).reshape(width, -1).astype(np.float64)
    bounds = trees.bounds[:blocks, BACKWARD].take(nodes, axis=1).transpose(1, 0, 2).reshape(len(nodes), -1)
    weighed = np.einsum("nc,cw->nw", ahead.astype(np.float64), weights)
    rests = np.minimum(np.maximum(0, bounds - weighed) + weighed[source], LARGEST).astype(np.float32)
    in_order = np.ascontiguousarray(trees.weights[:blocks].take(columns[:width], axis=1))
    likely, scratch = np.zeros(len(nodes), np.int64), np.empty(trees.lanes, np.float32)
    return RegionCheck(thresholds, in_order, np.ascontiguousarray(rests), likely, scratch)


def with_block(
    trees: Trees,
    scan: list[ScanOrder],
    weight_vectors: list[tuple[int, ...]],
    storage: Storage,
    threads: Work,
) -> Steps[tuple[Trees, np.ndarray]]:
    """Search the weight vectors of the last block, or of a new one. Also return their least sums."""
    block = trees.size // LANES
    trees = trees.with_blocks(block + 1, storage)
    weights = np.zeros_like(trees.weights[:1])
    weights[0, :, : len(weight_vectors)] = np.array(weight_vectors, np.float32).T
    bounds, arcs = trees.bounds[block], trees.arcs[block]
    yield from side_by_side(
        [simd_shortest_paths(each, weights, bounds[side], arcs[side]) for side, each in enumerate(scan)],
        threads,
    )
    best = bounds[BACKWARD, scan[FORWARD].root].copy()
    trees.weights[block] = weights[0]
    rescale(trees, block, scan[FORWARD].root, FORWARD)
    return trees._replace(size=block * LANES + len(weight_vectors)), best[: len(weight_vectors)]


@kernel
def rescale(trees: Trees, block: int, source: int, first_direction: int) -> None:
    """Make a block's lightest routes weigh 1, in its weights and in its trees from one direction on."""
    for lane in range(LANES):
        keep_plain()
        best = trees.bounds[block, BACKWARD, source, lane]
        trees.unused[block, lane] = 1 / best if best > 0 else 1
    scales, nothing = load(trees.unused, block * LANES), spread(0)
    for lane in range(LANES):
        keep_plain()
        trees.unused[block, lane] = 0 if trees.bounds[block, BACKWARD, source, lane] > 0 else np.inf
    weights = trees.weights[block]
    for first in range(0, weights.size, LANES):
        keep_plain()
        store(weights, first, times_plus(load(weights, first), scales, nothing))
    for direction in range(first_direction, 2):
        bounds = trees.bounds[block, direction]
        for node in range(len(bounds)):
            if bounds[node, 0] < NO_PATH:
                store(bounds, node * LANES, times_plus(load(bounds, node * LANES), scales, nothing))
