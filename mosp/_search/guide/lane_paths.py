"""Shortest paths under 16 weightings at once, one in each lane of a vector.

Nodes are scanned in the order of their distance under some other weighting. After each window of
them it goes back to the first that has improved. Each sum is rounded down, so a distance
is a little under the true one and never over it.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.region import BACKWARD, FORWARD, Adjacency, Region
from mosp._search.guide.trees import NO_PATH, Trees
from mosp._search.labels.box_check import weigh_block
from mosp._search.labels.storage import Storage
from mosp._search.preprocessing.dijkstra import FAR
from mosp._search.steps import Steps, side_by_side
from mosp_filters.kernels.jit import int64, kernel
from mosp_filters.kernels.simd import (
    LANES,
    exceeds,
    greater,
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

_DOWN = 1 - 2.0**-22
_ARCS_PER_CALL = 1_000_000
_WINDOW = 4  # words of 64 nodes
_WORD, _TRIED = range(2)


class Passes(NamedTuple):
    """A region in one direction."""

    side: Adjacency
    costs: np.ndarray  # in float32, in the side's order
    order: np.ndarray
    ranks: np.ndarray  # per node, its place in `order`
    root: int


def passes_over(region: Region, direction: int, distances: np.ndarray) -> Passes:
    side, order = region.sides[direction], np.argsort(distances, kind="stable").astype(np.int32)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    costs = region.costs.astype(np.float32).take(side.arcs, axis=0)
    return Passes(side, costs, order, ranks, (region.source, region.target)[direction])


def lane_paths(passes: Passes, weights: np.ndarray, distances: np.ndarray, arcs: np.ndarray) -> Steps[None]:
    """`weights` is one block. Write each node's distances, and its first arcs towards the root."""
    is_due, rank = np.zeros(len(distances) // 64 + 1, np.int64), int(passes.ranks[passes.root])
    distances.fill(NO_PATH)
    arcs.fill(-1)
    distances[passes.root], is_due.view(np.uint64)[rank >> 6] = 0, 1 << (rank & 63)
    state = np.zeros(2, np.int64)
    while not _scan(passes, weights, is_due, state, distances, arcs):
        yield


def with_block(
    trees: Trees, passes: list[Passes], weightings: list[tuple[int, ...]], storage: Storage, threads: Work
) -> Steps[tuple[Trees, np.ndarray]]:
    """Search the weightings of the last block, or of a new one. Also return what their best routes weigh."""
    block = trees.size // LANES
    trees, weights = (
        trees.with_blocks(block + 1, storage),
        np.zeros_like(trees.weights, shape=(1, len(weightings[0]), LANES)),
    )
    weights[0, :, : len(weightings)] = np.array(weightings, np.float32).T
    bounds, arcs = trees.bounds[block], trees.arcs[block]
    yield from side_by_side(
        [lane_paths(each, weights, bounds[way], arcs[way]) for way, each in enumerate(passes)], threads
    )
    best = bounds[BACKWARD, passes[FORWARD].root].copy()
    scales = 1 / np.maximum(1, best)
    np.multiply(bounds, scales, out=bounds, where=bounds < NO_PATH)
    trees.weights[block], trees.idle[block] = weights[0] * scales, np.where(best > 0, 0, np.inf)
    return trees._replace(size=block * LANES + len(weightings)), best[: len(weightings)]


@kernel
def _scan(
    passes: Passes,
    weights: np.ndarray,
    is_due: np.ndarray,
    state: np.ndarray,
    distances: np.ndarray,
    arcs: np.ndarray,
) -> bool:
    """Return whether it has finished. If nodes are scanned very often, the windows widen to whole passes."""
    side, word, tried, width = passes.side, state[_WORD], state[_TRIED], passes.costs.shape[1]
    while word < len(is_due):
        if tried > state[_TRIED] + _ARCS_PER_CALL:
            state[_WORD], state[_TRIED] = word, tried
            return False
        ahead = int64(-1)
        while is_due[word] & ahead:
            bit = trailing_zeros(is_due[word] & ahead)
            is_due[word], ahead = is_due[word] ^ 1 << bit, -2 << bit
            soon = side.first[np.uint32(passes.order[min(len(passes.order) - 1, 64 * word + bit + 2)])]
            prefetch(side.other, soon)
            prefetch(side.arcs, soon)
            for line in range(4):
                prefetch(passes.costs, soon * width + line * LANES)
            node = np.uint32(passes.order[np.uint64(64 * word + bit)])
            here, start, stop = load(distances, int64(node) * LANES), side.first[node], side.first[node + 1]
            tried += stop - start
            for link in range(np.uint64(start), np.uint64(stop)):
                other = np.uint32(side.other[link])
                further = plus(here, weigh_block(weights, int64(0), passes.costs[link], spread(0)))
                further = greater(here, lesser(times_plus(further, spread(_DOWN), spread(0)), spread(FAR)))
                old, rank = load(distances, int64(other) * LANES), passes.ranks[other]
                store(distances, int64(other) * LANES, lesser(further, old))
                mark_less(arcs, int64(other) * LANES, side.arcs[link], further, old)
                is_due[np.uint32(rank >> 6)] |= int64(exceeds(old, further) != 0) << (rank & 63)
        word += 1
        if word % (_WINDOW << min(30, tried // (4 * len(side.other) + 1))) == 0 or word == len(is_due):
            word = 0
            while word < len(is_due) and is_due[word] == 0:
                word += 1
    return True
