"""Shortest paths under a block of 16 weight vectors at once: label correcting, with one in each SIMD lane.

Source: Yanagisawa, "A multi-source label-correcting algorithm for the all-pairs shortest paths problem",
IPDPS 2010, whose lanes are sources.

A node is *due* if any lane has improved since it was last scanned. On a road map the lanes' paths are much
alike, so the due nodes are scanned in a fixed order, by their distance under any one weight vector. On open
terrain that would scan each dozens of times. So if nodes come up too often, they go into buckets by their
least improved distance instead, as in the paper.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.dijkstra import FAR
from mosp._search.labels.region_checks import weigh_block
from mosp._search.limits import Steps
from mosp._search.scalarisation.subgraph import Adjacency, Subgraph
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import (
    LANES,
    Vector,
    exceeds,
    greater,
    keep_plain,
    least,
    lesser,
    load,
    mark_less,
    plus,
    prefetch,
    select,
    spread,
    store,
    times_plus,
    trailing_zeros,
)

NO_PATH = 1e30  # finite, so that zero times it is zero

_DOWN = 1 - 2.0**-22  # a factor that rounds a float32 sum down
_ARCS_PER_CALL = 1_000_000
_WINDOW = 4  # words of 64 nodes
_MOST_SCANS, _SPARE_ARCS = 5, 20_000  # in order, a search may try each arc so often, and so many more
_NODES_PER_BUCKET = 64
# The entries of a search's state. _PLACE is a word of `is_due` or a bucket, and _FURTHEST the highest word.
_STAGE, _PLACE, _FURTHEST, TRIED = range(4)
_UNBEGUN, _IN_ORDER, _LAST_PASS, _IN_BUCKETS = range(4)
_NEXT, _PREVIOUS, _BUCKET = range(3)


class ScanOrder(NamedTuple):
    """A subgraph in one direction, with its nodes in order; and the state of a search."""

    side: Adjacency
    costs: np.ndarray  # in float32, in the side's order
    order: np.ndarray
    ranks: np.ndarray  # per node, its place in `order`
    root: int
    is_due: np.ndarray  # a bit for each place in `order`
    links: np.ndarray  # a ring for each bucket; the nodes have the first rows, and the buckets the others
    scales: np.ndarray  # by lane: what makes the distances comparable, for the buckets
    state: np.ndarray


def scan_order(subgraph: Subgraph, direction: int, distances: np.ndarray) -> ScanOrder:
    count = len(distances)
    scan = ScanOrder(
        subgraph.sides[direction],
        np.empty(subgraph.costs.shape, np.float32),
        np.empty(count, np.int32),
        np.empty(count, np.int32),
        (subgraph.source, subgraph.target)[direction],
        np.empty(count // 64 + 1, np.int64),
        np.empty((count + count // _NODES_PER_BUCKET + LANES, _BUCKET + 1), np.int32),
        np.empty(LANES, np.float32),
        np.zeros(TRIED + 1, np.int64),
    )
    _lay_out(
        distances,
        scan.side.arcs,
        subgraph.costs,
        scan.order,
        scan.ranks,
        np.zeros(count + 2, np.int32),
        scan.costs,
    )
    return scan


@kernel
def _lay_out(
    distances: np.ndarray,
    arcs: np.ndarray,
    costs: np.ndarray,
    order: np.ndarray,
    ranks: np.ndarray,
    starts: np.ndarray,
    rough_costs: np.ndarray,
) -> None:
    """The order only steers speed, so one pass of counting sort will do."""
    farthest, count = 1e-30, len(order)
    for distance in distances:
        keep_plain()
        farthest = max(farthest, distance if distance < NO_PATH / 2 else 0)
    for node in range(count):
        keep_plain()
        ranks[node] = min(count, distances[node] * (count / farthest))
        starts[ranks[node] + 1] += 1
    for bucket in range(count):
        keep_plain()
        starts[bucket + 1] += starts[bucket]
    for node in range(count):
        keep_plain()
        rank = starts[ranks[node]]
        starts[ranks[node]], order[rank], ranks[node] = rank + 1, node, rank
    for link, arc in enumerate(arcs):
        for column in range(costs.shape[1]):
            keep_plain()
            rough_costs[link, column] = costs[np.uint32(arc), column]


def simd_shortest_paths(
    scan: ScanOrder, weights: np.ndarray, distances: np.ndarray, arcs: np.ndarray
) -> Steps[None]:
    """Write each node's distances and first arcs towards the root, under one block of weights.

    A distance may be a little under the true one, and is never over it.
    """
    scan.state[_STAGE] = _UNBEGUN
    while not scan_some(scan, weights, distances, arcs):
        yield


@kernel
def scan_some(scan: ScanOrder, weights: np.ndarray, distances: np.ndarray, arcs: np.ndarray) -> bool:
    """Begin such a search, or go on with it for a while. Return whether it has ended."""
    state = scan.state
    if state[_STAGE] == _UNBEGUN:
        for node in range(len(distances)):
            store(distances, node * LANES, spread(0 if node == scan.root else NO_PATH))
            mark_less(arcs, node * LANES, np.int32(-1), spread(0), spread(1))
            scan.is_due[node >> 6] = 0
        scan.is_due[-1] = state[_PLACE] = state[_FURTHEST] = state[TRIED] = 0
        scan.is_due[scan.ranks[scan.root] >> 6], state[_STAGE] = 1 << (scan.ranks[scan.root] & 63), _IN_ORDER
    stop = state[TRIED] + _ARCS_PER_CALL
    if state[_STAGE] != _IN_BUCKETS and not _scan_in_order(scan, weights, distances, arcs, stop):
        return False
    if state[_STAGE] == _LAST_PASS:
        _fill_buckets(scan, distances)
    if state[_STAGE] == _IN_BUCKETS and not _scan_buckets(scan, weights, distances, arcs, stop):
        return False
    state[_STAGE] = _UNBEGUN
    return True


@inline
def _relax(
    scan: ScanOrder, weights: np.ndarray, distances: np.ndarray, arcs: np.ndarray, here: Vector, link: int
) -> int:
    """Return a mask of the lanes in which the link improves its other end."""
    at = int64(np.uint32(scan.side.other[link])) * LANES
    further = plus(here, weigh_block(weights, int64(0), scan.costs[link], spread(0)))
    further = greater(here, lesser(times_plus(further, spread(_DOWN), spread(0)), spread(FAR)))
    old = load(distances, at)
    store(distances, at, lesser(further, old))
    mark_less(arcs, at, scan.side.arcs[link], further, old)
    return exceeds(old, further)


@inline
def _scan_in_order(
    scan: ScanOrder, weights: np.ndarray, distances: np.ndarray, arcs: np.ndarray, stop: int
) -> bool:
    """After each window of nodes it goes back to the first that is due, unless it is in its last pass."""
    side, is_due, state, width = scan.side, scan.is_due, scan.state, scan.costs.shape[1]
    word, tried = state[_PLACE], state[TRIED]
    while word < len(is_due) and tried <= stop:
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
            here, start, end = load(distances, int64(node) * LANES), side.first[node], side.first[node + 1]
            tried += end - start
            for link in range(np.uint64(start), np.uint64(end)):
                rank = scan.ranks[np.uint32(side.other[link])]
                is_better = _relax(scan, weights, distances, arcs, here, link) != 0
                is_due[np.uint32(rank >> 6)] |= int64(is_better) << (rank & 63)
        word += 1
        if (word % _WINDOW == 0 or word == len(is_due)) and state[_STAGE] == _IN_ORDER:
            state[_FURTHEST] = max(state[_FURTHEST], word)
            if (tried - _SPARE_ARCS) * len(is_due) > _MOST_SCANS * len(side.other) * state[_FURTHEST]:
                state[_STAGE] = _LAST_PASS
                continue
            word = 0
            while word < len(is_due) and is_due[word] == 0:
                word += 1
    state[_PLACE], state[TRIED] = word, tried
    return word == len(is_due)


@subroutine
def _fill_buckets(scan: ScanOrder, distances: np.ndarray) -> None:
    """Distances count as shares of twice their lane's mean, as far as a pass in order has found them."""
    totals, reached = spread(0), 0
    for node in range(len(distances)):
        if distances[node, 0] < NO_PATH:
            totals, reached = plus(totals, load(distances, node * LANES)), reached + 1
    store(scan.scales, 0, totals)
    for lane in range(LANES):
        keep_plain()
        scan.scales[lane] = reached / (2 * scan.scales[lane] + 1)
    for row in range(len(scan.links)):
        keep_plain()
        scan.links[row, _NEXT], scan.links[row, _PREVIOUS], scan.links[row, _BUCKET] = (
            row,
            row,
            len(scan.links),
        )
    scan.state[_STAGE], scan.state[_PLACE] = _IN_BUCKETS, len(distances)
    for rank, node in enumerate(scan.order):
        if scan.is_due[rank >> 6] >> (rank & 63) & 1:
            _queue(scan, distances, int64(node), int64(-1))


@inline
def _queue(scan: ScanOrder, distances: np.ndarray, node: int, lanes: int) -> None:
    """Put a node at the end of the bucket for its least distance in some lanes, unless it is due sooner."""
    links, count = scan.links, len(distances)
    shares = times_plus(load(distances, node * LANES), load(scan.scales, 0), spread(0))
    share = min(1e6, least(select(lanes, shares, spread(NO_PATH))))
    bucket = max(scan.state[_PLACE], count + int64((len(links) - count) * share / (share + 1)))
    if bucket < links[np.uint64(node), _BUCKET]:
        _unlink(links, node)
        last = np.uint32(links[np.uint64(bucket), _PREVIOUS])
        links[last, _NEXT] = links[np.uint64(bucket), _PREVIOUS] = node
        row = links[np.uint64(node)]
        row[_NEXT], row[_PREVIOUS], row[_BUCKET] = bucket, last, bucket


@inline
def _unlink(links: np.ndarray, node: int) -> None:
    """A node that is in no bucket is a ring of its own."""
    row = links[np.uint64(node)]
    after, before = np.uint32(row[_NEXT]), np.uint32(row[_PREVIOUS])
    links[before, _NEXT], links[after, _PREVIOUS] = after, before
    row[_NEXT], row[_PREVIOUS], row[_BUCKET] = node, node, len(links)


@subroutine
def _scan_buckets(
    scan: ScanOrder, weights: np.ndarray, distances: np.ndarray, arcs: np.ndarray, stop: int
) -> bool:
    side, state = scan.side, scan.state
    while state[_PLACE] < len(scan.links) and state[TRIED] <= stop:
        node = int64(scan.links[state[_PLACE], _NEXT])
        if node == state[_PLACE]:
            state[_PLACE] += 1
            continue
        _unlink(scan.links, node)
        here, start, end = load(distances, node * LANES), side.first[node], side.first[node + 1]
        state[TRIED] += end - start
        for link in range(np.uint64(start), np.uint64(end)):
            lanes = _relax(scan, weights, distances, arcs, here, link)
            if lanes:
                _queue(scan, distances, int64(side.other[link]), lanes)
    return state[_PLACE] == len(scan.links)
