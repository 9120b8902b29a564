"""Shortest paths in one objective: Dijkstra's algorithm on buckets, as in Δ-stepping.

Source: Meyer and Sanders, "Δ-stepping: a parallelizable shortest path algorithm", Journal of Algorithms,
2003.

A bucket holds nodes of nearly equal distance. They are scanned in any order, so that no branch depends on a
distance, and a node that improves is scanned again. Unlike the paper's, our search runs on one thread, does
not tell light arcs from heavy ones, and adapts Δ: if nodes are often scanned again, the buckets get narrower,
down to Dijkstra's order. A ring holds the next 64 buckets, and a binary heap whatever does not fit in it. A
search can be paused and resumed, so it only goes as far as it is asked to.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Links
from mosp._search.algebra import combined
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain, prefetch, trailing_zeros

FAR = 2**61  # longer than any route in one objective; distances stop here
EXHAUSTED = np.iinfo(np.int64).max
_MANY_LINKS = 12
_RING, _BUCKET, _BATCH = 64, 512, 1024
# The entries of a search's state. Values of `plus_one` up to RADIUS are final, and RADIUS is EXHAUSTED at the
# end. Δ is 2 to the power of _SHIFT. _OCCUPIED has a bit for each bucket of the ring, and their sizes come
# last. _DEBT grows with each node that is queued into the bucket that is being scanned. _WORST is the row's
# own bit of `algebra`.
RADIUS, SCANS, _SHIFT, _OCCUPIED, _HEAP_SIZE, _DEBT, _WORST, _SIZES = range(8)


class Network(NamedTuple):
    """A shared graph, and a few more arcs that belong to one query."""

    main: Links
    extra: Links  # in groups, for the few nodes that have any
    extra_group: np.ndarray  # per node; 0 for none


class Frontier(NamedTuple):
    """The state of one search for each objective, with a row for each. Zeroed memory means "not reached"."""

    plus_one: np.ndarray  # by row and node: the distance plus one
    parents: np.ndarray  # by row and node: twice the link that reached it, plus one if it awaits a scan
    rings: np.ndarray
    heaps: np.ndarray
    states: np.ndarray
    improved: np.ndarray  # scratch: (node, link)

    def with_larger_heaps(self) -> "Frontier":
        return self._replace(heaps=np.concatenate([self.heaps, self.heaps], axis=1))


def bucket_shifts(lengths: np.ndarray) -> list[int]:
    """Return log2 of Δ for each row: a bucket is about a sixth as wide as a typical arc is long."""
    sample = np.sort(lengths[:, :: lengths.shape[1] // 127 + 1], axis=1)
    typical = sample[:, sample.shape[1] // 2].tolist() if sample.size else [0] * len(lengths)
    return [max(0, length.bit_length() - 3) for length in typical]


def new_frontier(nodes: int, root: int, shifts: list[int], most_links: int, worst: int = 0) -> Frontier:
    rows = len(shifts)
    plus_one, parents = np.zeros((rows, nodes), np.int64), np.empty((rows, nodes), np.uint32)
    heaps = np.empty((rows, 3 * _BATCH + most_links, 2), np.int64)
    states = np.zeros((rows, _SIZES + _RING), np.int64)
    for row, shift in enumerate(shifts):  # quicker than slices, for so few
        plus_one[row, root] = parents[row, root] = heaps[row, 0, 0] = states[row, _HEAP_SIZE] = 1
        heaps[row, 0, 1], states[row, _SHIFT] = root, shift
        if worst >> row & 1:  # most nodes share their bottleneck with many others
            states[row, _WORST], states[row, _SHIFT] = 1, 0
    rings = np.empty((rows, _RING * _BUCKET), np.int32)
    improved = np.empty((rows, _BATCH + most_links + 1, 2), np.uint32)
    return Frontier(plus_one, parents, rings, heaps, states, improved)


@kernel
def settle(network: Network, frontier: Frontier, row: int, wanted: int, least: int, most: int) -> bool:
    """Scan until the `wanted` node's distance is final, and then `least` more nodes; or `most` in all.

    Returns False if the heaps have to grow first.
    """
    state, ring, heap = frontier.states[row], frontier.rings[row], frontier.heaps[row]
    reached, parents, improved = frontier.plus_one[row], frontier.parents[row], frontier.improved[row]
    stop, lengths, worst = state[SCANS] + most, network.main.lengths[row], state[_WORST]
    while True:
        if not _narrow_if_due(state, ring, heap, reached, parents):
            return False
        slot = _next_bucket(state, ring, heap)
        if 0 < reached[wanted] <= state[RADIUS]:
            stop = min(stop, state[SCANS] + least)
        if slot < 0 or state[SCANS] >= stop:
            return True
        if state[_HEAP_SIZE] + len(improved) + 1 > len(heap):
            return False
        size, count, scans = state[_SIZES + slot], int64(0), 0
        while size and count < _BATCH:
            size -= 1
            node = np.uint32(ring[np.uint64(slot * _BUCKET + size)])
            is_due = int64(parents[node] & 1)
            parents[node] -= is_due
            scans += is_due
            if node < len(network.main.first) - 1:
                count = _relax(
                    network.main, row, worst, int64(node), is_due, reached[node], reached, improved, count
                )
            if network.extra_group[node]:
                group = int64(network.extra_group[node])
                count = _relax(
                    network.extra, row, worst, group, is_due, reached[node], reached, improved, count
                )
        state[_SIZES + slot], state[SCANS], state[_DEBT] = size, state[SCANS] + scans, state[_DEBT] - scans
        state[_OCCUPIED] &= ~(int64(size == 0) << slot)
        for index in range(count):
            node = improved[np.uint64(index), 0]
            parents[node] = 2 * improved[np.uint64(index), 1] + 1
            _queue(state, ring, heap, reached[node], int64(node))
            first = network.main.first[min(node, len(network.main.first) - 1)]
            prefetch(network.main.other, first)
            prefetch(lengths, first)
            prefetch(lengths, first + 8)


@inline
def _relax(
    links: Links,
    row: int,
    worst: int,
    group: int,
    is_due: int,
    value: int,
    reached: np.ndarray,
    improved: np.ndarray,
    count: int,
) -> int:
    """Relax a node's arcs if it `is_due`. List the heads that improve; return the count."""
    start, lengths = int64(links.first[np.uint64(group)]), links.lengths[row]
    stop = start + is_due * (links.first[np.uint64(group + 1)] - start)
    if worst or stop - start < _MANY_LINKS:
        for link in range(start, stop):
            keep_plain()
            further = combined(worst, int64(0), value - 1, lengths[np.uint64(link)])
            count = _offer(links, link, further, reached, improved, count)
        return count
    # Few of many links improve their head, so it pays to pick those out before anything is written.
    for first in range(start, stop, 64):
        better = int64(0)
        for link in range(min(stop, first + 64) - 1, first - 1, -1):
            keep_plain()
            old = np.uint64(reached[np.uint32(links.other[np.uint64(link)])] - 1)
            better = 2 * better + int64(np.uint64(value - 1 + lengths[np.uint64(link)]) < old)
        while better:
            link, better = first + trailing_zeros(better), better & better - 1
            count = _offer(links, link, value - 1 + lengths[np.uint64(link)], reached, improved, count)
    return count


@inline
def _offer(
    links: Links, link: int, distance: int, reached: np.ndarray, improved: np.ndarray, count: int
) -> int:
    other, further = np.uint32(links.other[np.uint64(link)]), np.uint64(min(FAR, distance))
    old = np.uint64(reached[other] - 1)  # 0 wraps around to "very far"
    reached[other] = int64(min(old, further)) + 1
    improved[np.uint64(count), 0], improved[np.uint64(count), 1] = other, link
    return count + int64(further < old)


@inline
def _queue(state: np.ndarray, ring: np.ndarray, heap: np.ndarray, key: int, node: int) -> None:
    bucket = key >> state[_SHIFT]
    slot, ahead = np.uint64(bucket & _RING - 1), bucket - (state[RADIUS] >> state[_SHIFT])
    size = state[np.uint64(_SIZES) + slot]
    state[_DEBT] += 2 * (ahead == 0)
    if ahead < _RING and size < _BUCKET:
        ring[slot * np.uint64(_BUCKET) + np.uint64(size)], state[np.uint64(_SIZES) + slot] = node, size + 1
        state[_OCCUPIED] |= 1 << int64(slot)
    else:
        heap_push(heap, state[_HEAP_SIZE], key, node)
        state[_HEAP_SIZE] += 1


@inline
def _narrow_if_due(
    state: np.ndarray, ring: np.ndarray, heap: np.ndarray, reached: np.ndarray, parents: np.ndarray
) -> bool:
    """Narrow the buckets if over half of the scans came from within a bucket. False if there is no room."""
    if state[_DEBT] < _BATCH or state[_SHIFT] == 0:
        return True
    if state[_HEAP_SIZE] + len(ring) >= len(heap):
        return False
    for slot in range(_RING):
        for node in ring[slot * _BUCKET : slot * _BUCKET + state[_SIZES + slot]]:
            if parents[node] & 1:
                heap_push(heap, state[_HEAP_SIZE], reached[node], int64(node))
                state[_HEAP_SIZE] += 1
        state[_SIZES + slot] = 0
    state[_SHIFT], state[_OCCUPIED], state[_DEBT] = max(0, state[_SHIFT] - 3), 0, 0
    return True


@inline
def _next_bucket(state: np.ndarray, ring: np.ndarray, heap: np.ndarray) -> int:
    """Move the radius on to the first bucket with nodes in it, and return its slot; -1 at the end."""
    shift, bucket = state[_SHIFT], state[RADIUS] >> state[_SHIFT]
    if state[_OCCUPIED]:
        later = state[_OCCUPIED] >> (bucket & _RING - 1)
        bucket += trailing_zeros(later) if later else trailing_zeros(state[_OCCUPIED]) + (-bucket & _RING - 1)
        bucket = min(bucket, heap[0, 0] >> shift) if state[_HEAP_SIZE] else bucket
    elif state[_HEAP_SIZE]:
        bucket = heap[0, 0] >> shift
    else:
        state[RADIUS] = EXHAUSTED
        return -1
    slot, state[RADIUS] = bucket & _RING - 1, bucket << shift
    while state[_HEAP_SIZE] and heap[0, 0] >> shift == bucket and state[_SIZES + slot] < _BUCKET:
        ring[slot * _BUCKET + state[_SIZES + slot]] = heap[0, 1]
        state[_SIZES + slot], state[_HEAP_SIZE] = state[_SIZES + slot] + 1, state[_HEAP_SIZE] - 1
        state[_OCCUPIED] |= 1 << slot
        heap_pop(heap, state[_HEAP_SIZE])
    return slot


# A binary heap of (key, node) rows, which other searches use too.


@inline
def heap_push(heap: np.ndarray, size: int, key: int, node: int) -> None:
    """Add a row to a heap of `size` rows."""
    hole = size
    while hole and heap[np.uint64((hole - 1) >> 1), 0] > key:
        parent = np.uint64((hole - 1) >> 1)
        heap[np.uint64(hole), 0], heap[np.uint64(hole), 1] = heap[parent, 0], heap[parent, 1]
        hole = (hole - 1) >> 1
    heap[hole, 0], heap[hole, 1] = key, node


@inline
def heap_pop(heap: np.ndarray, size: int) -> None:
    """Remove the root, which leaves `size` rows. The hole sinks all the way, which saves a branch."""
    hole, child = 0, 1
    key, node = heap[size, 0], heap[size, 1]
    while child < size:
        child += heap[np.uint64(child + 1), 0] < heap[np.uint64(child), 0]
        heap[np.uint64(hole), 0], heap[np.uint64(hole), 1] = (
            heap[np.uint64(child), 0],
            heap[np.uint64(child), 1],
        )
        hole, child = child, 2 * child + 1
    heap_push(heap, hole, key, node)
