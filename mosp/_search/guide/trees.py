"""The weighted searches of a region, 16 to a vector.

These tables are in float32. Whatever is proven from them allows for that by `margin`.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.region import BACKWARD, FORWARD, Region, Tree
from mosp._search.labels.box_check import Allowances, BoxCheck, weigh_block
from mosp._search.labels.storage import Storage
from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.simd import LANES, least, lesser, load, plus, spread, store

NO_PATH = 1e30  # finite, so that zero times it is zero
LARGEST = 1e38


class Trees(NamedTuple):
    """A weighting is scaled so that its best route weighs 1, unless that weighs nothing."""

    size: int
    weights: np.ndarray  # by block, objective and lane
    idle: np.ndarray  # by block and lane: infinite if the weighting proves nothing of a whole route, else 0
    bounds: np.ndarray  # by block, direction, node and lane: the weighted distance to the tree's root
    arcs: np.ndarray  # likewise: the first arc of that path
    margin: float  # a factor that outweighs the rounding of a weighted sum

    @property
    def lanes(self) -> int:
        return -(-self.size // LANES) * LANES

    def with_tree(
        self, weights: np.ndarray, forward: Tree, backward: Tree, best: int, storage: Storage
    ) -> "Trees":
        trees, (block, lane), scale = self, divmod(self.size, LANES), 1 / max(1, best)
        if lane == 0:
            trees = self.with_blocks(block + 1, storage)
            trees.weights[block], trees.idle[block], trees.bounds[block], trees.arcs[block] = 0, np.inf, 0, -1
        for direction, tree in (FORWARD, forward), (BACKWARD, backward):
            write_bounds(tree.distances, scale, trees.bounds[block, direction], lane)
            trees.arcs[block, direction, :, lane] = tree.arcs
        trees.weights[block, :, lane], trees.idle[block, lane] = weights * scale, 0 if best else np.inf
        return trees._replace(size=self.size + 1)

    def within(self, region: Region, nodes: np.ndarray, numbers: np.ndarray, storage: Storage) -> "Trees":
        """Return the trees on some `nodes`. `numbers` has each arc's new one or -1, and then a last -1."""
        blocks = self.lanes // LANES
        trees = no_trees(region).with_blocks(blocks, storage)
        trees.weights[:blocks], trees.idle[:blocks] = self.weights[:blocks], self.idle[:blocks]
        self.bounds[:blocks].take(nodes, axis=2, out=trees.bounds[:blocks], mode="clip")
        numbers.take(self.arcs[:blocks].take(nodes, axis=2), out=trees.arcs[:blocks], mode="wrap")
        return trees._replace(size=self.size)

    def with_blocks(self, blocks: int, storage: Storage) -> "Trees":
        return self._replace(
            weights=storage.grown(self.weights, blocks),
            idle=storage.grown(self.idle, blocks),
            bounds=storage.grown(self.bounds, blocks),
            arcs=storage.grown(self.arcs, blocks),
        )


def no_trees(region: Region) -> Trees:
    nodes, width = region.node_count, region.costs.shape[1]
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


def box_check_for(
    trees: Trees,
    allowances: Allowances,
    nodes: np.ndarray,
    ahead: np.ndarray,
    source: int,
    columns: np.ndarray,
) -> BoxCheck:
    """A label's values include `ahead`, the least that is left in each objective, less that of the source."""
    blocks, width = trees.lanes // LANES, ahead.shape[1]
    weights = trees.weights[:blocks].transpose(1, 0, 2).reshape(width, -1).astype(np.float64)
    bounds = trees.bounds[:blocks, BACKWARD].take(nodes, axis=1).transpose(1, 0, 2).reshape(len(nodes), -1)
    weighed = np.einsum("nc,cw->nw", ahead.astype(np.float64), weights)
    rests = np.minimum(np.maximum(0, bounds - weighed) + weighed[source], LARGEST).astype(np.float32)
    in_order = np.ascontiguousarray(trees.weights[:blocks].take(columns[:width], axis=1))
    likely, scratch = np.zeros(len(nodes), np.int64), np.empty(trees.lanes, np.float32)
    return BoxCheck(allowances, in_order, np.ascontiguousarray(rests), likely, scratch)


@kernel
def write_bounds(distances: np.ndarray, scale: float, table: np.ndarray, lane: int) -> None:
    for node in range(len(distances)):
        table[node, np.uint64(lane)] = distances[node] * scale if distances[node] >= 0 else NO_PATH


@inline
def block_count(trees: Trees) -> int:
    return (trees.size + LANES - 1) >> 4


@inline
def depth_of(trees: Trees, cost: np.ndarray) -> float:
    """How many times the best route a cost weighs, at least. Under 1, no route is as good as it."""
    lightest = spread(np.inf)
    for block in range(block_count(trees)):
        lightest = lesser(lightest, weigh_block(trees.weights, block, cost, load(trees.idle, block * LANES)))
    return least(lightest) * trees.margin


@inline
def bounds_through(trees: Trees, tail: int, cost: np.ndarray, head: int, bounds: np.ndarray) -> None:
    """Write the least that a route weighs which goes from `tail` to `head` at this cost."""
    nodes = trees.bounds.shape[2]
    for block in range(block_count(trees)):
        before = load(trees.bounds, ((2 * block + FORWARD) * nodes + tail) * LANES)
        after = load(trees.bounds, ((2 * block + BACKWARD) * nodes + head) * LANES)
        store(bounds, block * LANES, weigh_block(trees.weights, block, cost, plus(before, after)))
