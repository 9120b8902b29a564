"""Weighted-sum scalarisation: weight vectors, and the shortest-path trees under them.

Source: Ehrgott, "Multicriteria Optimization", 2nd edition, 2005, chapter 3.

The lightest route under a weight vector is a *supported* route, and no route weighs less. So each weight
vector gives a real route, and a half-space that holds all costs. Its trees from the source and to the target
give such a bound for the routes through any node or arc.

The trees are kept in float32, in *blocks* of 16 weight vectors that fill the SIMD lanes of one vector, and a
block is searched at once. Sums are rounded down, and each comparison allows a `margin` for the other
rounding. So rounding can weaken a bound, but never make it wrong.
"""

import itertools
from typing import NamedTuple

import numpy as np

from mosp._search.dijkstra import FAR
from mosp._search.labels.region_checks import RegionCheck, Thresholds, weigh_block
from mosp._search.limits import Steps, side_by_side
from mosp._search.memory import Storage
from mosp._search.scalarisation.subgraph import BACKWARD, FORWARD, Adjacency, Subgraph, Tree
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import (
    LANES,
    exceeds,
    greater,
    keep_plain,
    least,
    lesser,
    load,
    mark_less,
    plus,
    prefetch,
    spread,
    store,
    times_plus,
    trailing_zeros,
)
from mosp_filters.kernels.work import Work

_STEPS = 2**14  # the resolution of the weight of the objective with the largest costs
_LARGEST_SUM = 2.0**57
_RUN = 1024  # arcs whose sums stay in the cache together

NO_PATH = 1e30  # finite, so that zero times it is zero
LARGEST = 1e38

_DOWN = 1 - 2.0**-22  # a factor that rounds a float32 sum down
_ARCS_PER_CALL = 1_000_000
_WINDOW = 4  # words of 64 nodes
_WORD, _TRIED = range(2)  # the entries of a scan's state


# Weight vectors in whole numbers. Their sums are exact up to `FAR`, and stop there.


class CappedWeights(NamedTuple):
    """A weight vector, with what keeps its products from overflowing."""

    weights: np.ndarray
    caps: np.ndarray  # per objective, a cost that weighs `FAR` or more


def capped_weights(weights: np.ndarray) -> CappedWeights:
    return CappedWeights(weights, FAR // np.maximum(weights, 1) + 1)


def whole_weights(shares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return weights under which each objective has its share of a cost like `sizes`."""
    largest = sizes.max(where=shares > 1 / _STEPS, initial=1)
    weights = np.rint(shares * min(_LARGEST_SUM, _STEPS * largest) / sizes)
    return np.minimum(weights, FAR).astype(np.int64)


def even_weights(ideal: np.ndarray) -> np.ndarray:
    """Return weights for a compromise. An objective whose least cost is near 0 gets a large weight."""
    return whole_weights(np.full(len(ideal), 1 / len(ideal)), np.where(ideal < 20, 0.02, 1) * (ideal + 0.5))


def spread_shares(width: int, count: int) -> list[np.ndarray]:
    """Up to `count` ways to share the weight between two objectives: evenly, and then unevenly."""
    axes = np.eye(width)
    mixes = (
        share * one + (1 - share) * other
        for share in (0.5, 0.8, 0.2, 0.95, 0.05, 0.65, 0.35)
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


def no_trees(subgraph: Subgraph) -> Trees:
    nodes, width = subgraph.node_count, subgraph.costs.shape[1]
    return Trees(
        0,
        np.empty((0, width, LANES), np.float32),
        np.empty((0, LANES), np.float32),
        np.empty((0, 2, nodes, LANES), np.float32),
        np.empty((0, 2, nodes, LANES), np.int32),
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


# The search of a block: label correcting, with one weight vector in each SIMD lane.


class ScanOrder(NamedTuple):
    """A subgraph in one direction, with its nodes in order of their distance under any one weight vector."""

    side: Adjacency
    costs: np.ndarray  # in float32, in the side's order
    order: np.ndarray
    ranks: np.ndarray  # per node, its place in `order`
    root: int


def scan_order(subgraph: Subgraph, direction: int, distances: np.ndarray) -> ScanOrder:
    side, order = subgraph.sides[direction], np.argsort(distances, kind="stable").astype(np.int32)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    costs = subgraph.costs.astype(np.float32).take(side.arcs, axis=0)
    return ScanOrder(side, costs, order, ranks, (subgraph.source, subgraph.target)[direction])


def with_block(
    trees: Trees,
    scan: list[ScanOrder],
    weight_vectors: list[tuple[int, ...]],
    storage: Storage,
    threads: Work,
) -> Steps[tuple[Trees, np.ndarray]]:
    """Search the weight vectors of the last block, or of a new one. Also return their least sums."""
    block = trees.size // LANES
    trees, weights = (
        trees.with_blocks(block + 1, storage),
        np.zeros_like(trees.weights, shape=(1, len(weight_vectors[0]), LANES)),
    )
    weights[0, :, : len(weight_vectors)] = np.array(weight_vectors, np.float32).T
    bounds, arcs = trees.bounds[block], trees.arcs[block]
    yield from side_by_side(
        [simd_shortest_paths(each, weights, bounds[side], arcs[side]) for side, each in enumerate(scan)],
        threads,
    )
    best = bounds[BACKWARD, scan[FORWARD].root].copy()
    scales = 1 / np.maximum(1, best)
    np.multiply(bounds, scales, out=bounds, where=bounds < NO_PATH)
    trees.weights[block], trees.unused[block] = weights[0] * scales, np.where(best > 0, 0, np.inf)
    return trees._replace(size=block * LANES + len(weight_vectors)), best[: len(weight_vectors)]


def simd_shortest_paths(
    scan: ScanOrder, weights: np.ndarray, distances: np.ndarray, arcs: np.ndarray
) -> Steps[None]:
    """Write each node's distances and first arcs towards the root, under one block of weights.

    A distance may be a little under the true one, and is never over it.
    """
    is_due, rank = np.zeros(len(distances) // 64 + 1, np.int64), int(scan.ranks[scan.root])
    distances.fill(NO_PATH)
    arcs.fill(-1)
    distances[scan.root], is_due.view(np.uint64)[rank >> 6] = 0, 1 << (rank & 63)
    state = np.zeros(2, np.int64)
    while not _scan(scan, weights, is_due, state, distances, arcs):
        yield


@kernel
def _scan(
    scan: ScanOrder,
    weights: np.ndarray,
    is_due: np.ndarray,
    state: np.ndarray,
    distances: np.ndarray,
    arcs: np.ndarray,
) -> bool:
    """Scan the due nodes in order, for a while. Return whether none is left.

    After each window of nodes it goes back to the first that has improved. If nodes are scanned very often,
    the windows widen to whole passes, as in the Bellman-Ford algorithm.
    """
    side, word, tried, width = scan.side, state[_WORD], state[_TRIED], scan.costs.shape[1]
    while word < len(is_due):
        if tried > state[_TRIED] + _ARCS_PER_CALL:
            state[_WORD], state[_TRIED] = word, tried
            return False
        ahead = int64(-1)
        while is_due[word] & ahead:
            bit = trailing_zeros(is_due[word] & ahead)
            is_due[word], ahead = is_due[word] ^ 1 << bit, -2 << bit
            soon = side.first[np.uint32(scan.order[min(len(scan.order) - 1, 64 * word + bit + 2)])]
            prefetch(side.other, soon)
            prefetch(side.arcs, soon)
            for line in range(4):
                prefetch(scan.costs, soon * width + line * LANES)
            node = np.uint32(scan.order[np.uint64(64 * word + bit)])
            here, start, stop = load(distances, int64(node) * LANES), side.first[node], side.first[node + 1]
            tried += stop - start
            for link in range(np.uint64(start), np.uint64(stop)):
                other = np.uint32(side.other[link])
                further = plus(here, weigh_block(weights, int64(0), scan.costs[link], spread(0)))
                further = greater(here, lesser(times_plus(further, spread(_DOWN), spread(0)), spread(FAR)))
                old, rank = load(distances, int64(other) * LANES), scan.ranks[other]
                store(distances, int64(other) * LANES, lesser(further, old))
                mark_less(arcs, int64(other) * LANES, side.arcs[link], further, old)
                is_due[np.uint32(rank >> 6)] |= int64(exceeds(old, further) != 0) << (rank & 63)
        word += 1
        if word % (_WINDOW << min(30, tried // (4 * len(side.other) + 1))) == 0 or word == len(is_due):
            word = 0
            while word < len(is_due) and is_due[word] == 0:
                word += 1
    return True
