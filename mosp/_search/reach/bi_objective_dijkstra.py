"""The upward search for two objectives: bi-objective Dijkstra (BOD), on costs packed into one word.

Source: Hernández et al., "Simple and efficient bi-objective search algorithms via fast dominance checks",
Artificial Intelligence, 2023.

Labels are settled in lexicographic order, so a node only has to remember its least second cost. We pack both
costs into a *key*, the first in the high half. Then one addition extends a route, and one comparison orders
two. Limits are packed too: a key plus a *limit key* has a GUARD bit set exactly if a cost is over its limit.
So a node's dominance check and its bounds are one addition. The open list is a ring of buckets, as in Dial's
algorithm.
"""

from typing import Any, NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.dijkstra import heap_pop, heap_push
from mosp._search.labels.state import MAX_LABELS
from mosp._search.limits import Control, Steps
from mosp._search.memory import Storage
from mosp._search.paths import PARENT
from mosp._search.reach.label_setting import NODE, SettledLabels, next_bit, set_bit
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import leading_zeros

LOW = 2**32 - 1  # the second cost's half of a key
ROOF = 2**30  # the guard bit of one half
GUARD = ROOF << 32 | ROOF
MOST = ROOF // 2 - 1  # for an arc or a route, so that their sum stays below ROOF
TOO_LARGE = ~(MOST << 32 | MOST)  # the bits that a key within MOST never has

_LABELS_PER_STEP = 1 << 17
_LABELS, _GENERATED = range(2)
_PAUSED, _FINISHED, _OVERFLOW = range(3)

_RING = 1 << 10
_CHUNK = 32
_BUCKETS_PER_ARC_BITS = 5  # a typical arc spans about 2 to this power of buckets
_MOST_IN_BIN = 48  # more would make sorting them slow
# The entries of `state`. Those of `due` from NEXT to COUNT are yet to be taken.
NOW, NEXT, COUNT, HEAP_SIZE, _FREE, _FREE_COUNT, _USED = range(7)


class KeyArcs(NamedTuple):
    """Adjacency arrays with packed costs."""

    first: np.ndarray
    other: np.ndarray
    keys: np.ndarray
    shift: int  # from a key to its bucket
    most_out: int


class BucketQueue(NamedTuple):
    """Entries wait unsorted in a ring of buckets, by their first cost.

    A bucket is a chain of chunks, and is sorted into `due` when its turn comes. What falls into that bucket
    later, or past the ring, goes to a heap. An entry is a key, and a word with its parent above its node.
    """

    entries: np.ndarray
    links: np.ndarray  # by chunk: the one before it in its bucket, or the next free one
    tops: np.ndarray  # by bucket: one past its newest entry, or 0
    occupied: np.ndarray
    passing: np.ndarray  # scratch, as is `bins`
    bins: np.ndarray
    due: np.ndarray
    heap: np.ndarray
    state: np.ndarray


class BiObjectiveDijkstra:
    """`common_limit` is the limit key that holds for all nodes."""

    def __init__(
        self,
        arcs: KeyArcs,
        source: int,
        seeds: Arcs | None,
        common_limit: int,
        control: Control,
    ) -> None:
        """`seeds` are further arcs out of the source."""
        self._first_entries = np.array([[0, source]])
        if seeds is not None:  # sorted, they are a heap; and each has label 0 as its parent
            entries = np.column_stack([keys_of(seeds.costs), seeds.other])
            entries = entries[(entries[:, 0] + common_limit) & GUARD == 0]
            self._first_entries = np.vstack([self._first_entries, entries[np.argsort(entries[:, 0])]])
        self._arcs = arcs
        self._node_limits = np.zeros(len(arcs.first) - 1, np.int64)
        self._common_limit = common_limit
        self._control = control
        self._settled = SettledLabels(np.array([[0, source]], np.int32), np.zeros(1, np.int64))
        self._count = 1

    def run(self, storage: Storage, pause: int = 0) -> Steps[None]:
        """One of its steps ends once it has `pause` labels."""
        queue, counts, status = _new_bucket_queue(self._first_entries), np.zeros(2, np.int64), _PAUSED
        passing = np.empty(self._arcs.most_out + 1, np.int32)
        while status == _PAUSED:
            labels, generated = counts.tolist()
            if labels >= MAX_LABELS:
                raise MemoryError
            queue = _with_room(queue, self._arcs.most_out, storage)
            trail, values = (storage.grown(part, labels + 1) for part in self._settled)
            size = min(
                len(trail), len(values), labels + _LABELS_PER_STEP, pause if labels < pause else MAX_LABELS
            )
            self._settled = SettledLabels(trail, values)
            status = _search(
                self._arcs,
                queue,
                self._node_limits,
                self._common_limit,
                self._settled.first(size),
                passing,
                counts,
            )
            self._count = max(1, int(counts[_LABELS]))
            self._control.count_labels(int(counts[_LABELS]) - labels, int(counts[_GENERATED]) - generated)
            yield
        if status == _OVERFLOW:
            raise KeyOverflowError

    def tighten(self, limits: np.ndarray) -> None:
        """Hold the first nodes to these limit keys too, from now on."""
        halves = self._node_limits[: len(limits)].view(np.int32)
        np.maximum(halves, limits.view(np.int32), out=halves)

    @property
    def label_count(self) -> int:
        return self._count

    def shrink(self, size: int) -> int:
        """Keep only the first labels, in about `size` bytes. Return the bytes that they take."""
        self._count = min(self._count, size // 16 + 1)
        if self._settled.trail.nbytes + self._settled.values.nbytes > 2 * size:
            self._settled = SettledLabels(*(part.copy() for part in self._settled.first(self._count)))
        return 16 * self._count

    def settled(self, count: int, storage: Storage) -> SettledLabels:
        return self._settled.first(count)


@kernel
def _search(
    arcs: KeyArcs,
    queue: BucketQueue,
    node_limits: np.ndarray,
    common_limit: int,
    settled: SettledLabels,
    passing: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Settle labels until the open list is empty, or there is no more room."""
    due, heap, state = queue.due, queue.heap, queue.state
    while counts[_LABELS] < len(settled.values) and _can_take(queue, arcs.most_out):
        at, has_due = np.uint64(state[NEXT]), state[NEXT] < state[COUNT]
        if has_due and (state[HEAP_SIZE] == 0 or due[at, 0] <= heap[0, 0]):
            key, trail = due[at, 0], due[at, 1]
            state[NEXT] += 1
        elif state[HEAP_SIZE] and heap[0, 0] >> arcs.shift <= state[NOW]:
            key, trail = heap[0, 0], heap[0, 1]
            state[HEAP_SIZE] -= 1
            heap_pop(heap, state[HEAP_SIZE])
        elif _next_bucket(queue, node_limits, arcs.shift):
            continue
        else:
            return _FINISHED
        node, label = np.uint64(trail & LOW), counts[_LABELS]
        if (key + node_limits[node]) & GUARD:
            continue
        if key & TOO_LARGE:
            return _OVERFLOW
        # From now on, only a lower second cost passes at this node.
        node_limits[node] = node_limits[node] & ~LOW | ROOF - (key & LOW)
        settled.values[np.uint64(label)], counts[_LABELS] = key, label + 1
        settled.trail[np.uint64(label), PARENT], settled.trail[np.uint64(label), NODE] = trail >> 32, node
        start, stop = np.uint64(arcs.first[node]), np.uint64(arcs.first[node + np.uint64(1)])
        counts[_GENERATED] += int64(stop - start)
        for place in range(_list_passing_arcs(arcs, start, stop, key, node_limits, passing)):
            arc = np.uint64(passing[np.uint64(place)])
            child = key + arcs.keys[arc]
            if (child + common_limit) & GUARD == 0:
                _push(queue, arcs.shift, child, label << 32 | arcs.other[arc])
    return _PAUSED


@inline
def _list_passing_arcs(
    arcs: KeyArcs, start: Any, stop: Any, key: int, node_limits: np.ndarray, passing: np.ndarray
) -> Any:
    """List the arcs whose labels pass their head's limit, and return their number.

    Few do, and no branch predictor could guess which, so this loop has no branch.
    """
    count = np.uint64(0)
    for arc in range(start, stop):
        passing[count] = arc
        count += np.uint64((key + arcs.keys[arc] + node_limits[np.uint32(arcs.other[arc])]) & GUARD == 0)
    return count


# Keys.


class KeyOverflowError(Exception):
    """The costs do not fit in keys, so the search has to use rows."""


def keys_of(costs: np.ndarray) -> np.ndarray:
    return costs[..., 0] << 32 | costs[..., 1]


def limit_keys_of(limits: np.ndarray) -> np.ndarray:
    """Return the limit keys that let costs up to these limits pass."""
    return keys_of(ROOF - 1 - np.clip(limits, -1, ROOF - 1))


def as_rows(keys: np.ndarray) -> np.ndarray:
    """Return a view of keys as rows of two costs."""
    return keys.view(np.int32).reshape(-1, 2)[:, :: -1 if np.little_endian else 1]


# The open list.


def bucket_shift(first_costs: np.ndarray) -> int:
    """Return the shift from a key to its bucket, for arcs with these first costs."""
    typical = int(np.median(first_costs)) if len(first_costs) else 0
    return 32 + max(0, typical.bit_length() - _BUCKETS_PER_ARC_BITS)


def _new_bucket_queue(heap: np.ndarray) -> BucketQueue:
    entries, passing, due = np.zeros((3, 1, 2), np.int64)
    links, bins, state = np.zeros(1, np.int32), np.zeros(1, np.int32), np.zeros(_USED + 1, np.int64)
    state[HEAP_SIZE], state[_USED] = len(heap), 1
    ring = np.zeros(_RING, np.int64), np.zeros(_RING // 64, np.int64)
    return BucketQueue(entries.copy(), links, *ring, passing.copy(), bins, due.copy(), heap, state)


def _with_room(queue: BucketQueue, pushes: int, storage: Storage) -> BucketQueue:
    entries = storage.grown(queue.entries, (queue.state[_USED] + pushes + 1) * _CHUNK)
    size = len(entries)
    return queue._replace(
        entries=entries,
        links=storage.grown(queue.links, size // _CHUNK),
        passing=storage.grown(queue.passing, size),
        bins=storage.grown(queue.bins, 2 * size + 2),
        due=storage.grown(queue.due, size),
        heap=storage.grown(queue.heap, queue.state[HEAP_SIZE] + size + pushes + 1),
    )


@inline
def _can_take(queue: BucketQueue, pushes: int) -> bool:
    state, size = queue.state, len(queue.entries)
    has_chunks = (state[_USED] - state[_FREE_COUNT] + pushes) * _CHUNK < size
    return has_chunks and state[HEAP_SIZE] + size + pushes < len(queue.heap)


@inline
def _push(queue: BucketQueue, shift: int, key: int, trail: int) -> None:
    state = queue.state
    if not 0 < (key >> shift) - state[NOW] < _RING:
        heap_push(queue.heap, state[HEAP_SIZE], key, trail)
        state[HEAP_SIZE] += 1
        return
    bucket = key >> shift & _RING - 1
    top = queue.tops[np.uint64(bucket)]
    if top & _CHUNK - 1 == 0:
        chunk = state[_FREE]
        if chunk:
            state[_FREE], state[_FREE_COUNT] = queue.links[chunk], state[_FREE_COUNT] - 1
        else:
            chunk, state[_USED] = state[_USED], state[_USED] + 1
        queue.links[chunk], top = (top - 1) // _CHUNK * (top > 0), chunk * _CHUNK
        set_bit(queue.occupied, bucket)
    queue.entries[np.uint64(top), 0], queue.entries[np.uint64(top), 1] = key, trail
    queue.tops[np.uint64(bucket)] = top + 1


@subroutine
def _next_bucket(queue: BucketQueue, node_limits: np.ndarray, shift: int) -> bool:
    """Go on to the next bucket, and sort those of its entries that still pass. Return False at the end."""
    state = queue.state
    bucket = next_bit(queue.occupied, state[NOW] & _RING - 1)
    bucket = next_bit(queue.occupied, int64(0)) if bucket < 0 else bucket
    due = state[NOW] + (bucket - state[NOW] & _RING - 1)
    if state[HEAP_SIZE] and (bucket < 0 or queue.heap[0, 0] >> shift < due):
        state[NOW] = queue.heap[0, 0] >> shift
        return True
    if bucket >= 0:
        state[NOW] = due
        _sort(queue, _empty(queue, node_limits, bucket), shift)
    return bucket >= 0


@inline
def _empty(queue: BucketQueue, node_limits: np.ndarray, bucket: int) -> int:
    """Move a bucket's entries that still pass their node's limit to `passing`, and return their number."""
    entries, state, top, count = queue.entries, queue.state, queue.tops[bucket], np.uint64(0)
    queue.tops[bucket] = 0
    queue.occupied[bucket >> 6] ^= 1 << (bucket & 63)
    while top > _CHUNK:
        chunk = (top - 1) // _CHUNK
        for entry in range(np.uint64(chunk * _CHUNK), np.uint64(top)):
            key, trail = entries[entry, 0], entries[entry, 1]
            queue.passing[count, 0], queue.passing[count, 1] = key, trail
            count += np.uint64((key + node_limits[np.uint64(trail & LOW)]) & GUARD == 0)
        top, queue.links[chunk] = (queue.links[chunk] + 1) * _CHUNK, state[_FREE]
        state[_FREE], state[_FREE_COUNT] = chunk, state[_FREE_COUNT] + 1
    return int64(count)


@inline
def _sort(queue: BucketQueue, count: int, shift: int) -> None:
    """Sort `passing` into `due`: by counting into about as many bins, and then by insertion."""
    passing, bins, due, state = queue.passing, queue.bins, queue.due, queue.state
    bits = min(shift - 32, 64 - leading_zeros(count | 1))
    drop, mask, most = shift - bits, (1 << bits) - 1, 0
    for place in range(mask + 2):
        bins[np.uint64(place)] = 0
    for entry in range(np.uint64(count)):
        bins[np.uint64((passing[entry, 0] >> drop & mask) + 1)] += 1
    for place in range(mask + 1):
        most = max(most, bins[np.uint64(place + 1)])
        bins[np.uint64(place + 1)] += bins[np.uint64(place)]
    state[NEXT], state[COUNT] = 0, count * (most <= _MOST_IN_BIN)
    for entry in range(np.uint64(count)):
        key, trail = passing[entry, 0], passing[entry, 1]
        if most > _MOST_IN_BIN:
            heap_push(queue.heap, state[HEAP_SIZE], key, trail)
            state[HEAP_SIZE] += 1
        else:
            slot = np.uint64(key >> drop & mask)
            due[np.uint32(bins[slot]), 0], due[np.uint32(bins[slot]), 1] = key, trail
            bins[slot] += 1
    for hole in range(1, state[COUNT]):
        key, trail = due[np.uint64(hole), 0], due[np.uint64(hole), 1]
        while hole and due[np.uint64(hole - 1), 0] > key:
            due[np.uint64(hole), 0], due[np.uint64(hole), 1] = (
                due[np.uint64(hole - 1), 0],
                due[np.uint64(hole - 1), 1],
            )
            hole -= 1
        due[np.uint64(hole), 0], due[np.uint64(hole), 1] = key, trail
