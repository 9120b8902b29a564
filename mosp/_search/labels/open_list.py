"""The open list: a radix heap that yields labels in lexicographic order.

Source: Ahuja, Mehlhorn, Orlin and Tarjan, "Faster algorithms for the shortest path problem", Journal of the
ACM, 1990.

It relies on the first value of the smallest entry never falling. An entry waits in a bucket by its first
value, at the level of the highest 11-bit digit in which that differs from the current one. The other values
break ties, so the entries with the current first value go through a binary heap. A bucket is a chain of
chunks, so that entries are written and read in runs.
"""

import math
from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, int64
from mosp_filters.kernels.simd import keep_plain, leading_zeros, trailing_zeros

CHUNK = 16
_DIGIT_BITS = 11
_DIGITS = 1 << _DIGIT_BITS

# The entries of `state`. NOW is the current first value, and MOVING is the top of a bucket that is being
# spread over the lower levels.
NOW, HEAP_SIZE, MOVING, CHUNKS_USED, FREE_CHUNK, FREE_CHUNKS = range(6)


class OpenList(NamedTuple):
    width: int  # values that order an entry
    size: int  # values in an entry
    entries: np.ndarray
    links: np.ndarray  # per chunk: the top of the chunk below it in its bucket
    tops: np.ndarray  # per bucket: one past its newest entry, or 0
    occupied: np.ndarray  # a bit per bucket
    heap: np.ndarray
    state: np.ndarray


def new_open_list(width: int, size: int, entries: np.ndarray, heap: np.ndarray, source: int) -> OpenList:
    """Return a list with one entry, which is all zeros but for the `source` after its values."""
    buckets = math.ceil(8 * entries.itemsize / _DIGIT_BITS) * _DIGITS
    state = np.zeros(FREE_CHUNKS + 1, np.int64)
    state[CHUNKS_USED] = state[HEAP_SIZE] = 1
    heap[:size], heap[width] = 0, source
    return OpenList(
        width,
        size,
        entries,
        np.empty(len(entries) // (CHUNK * size), np.int64),
        np.zeros(buckets, np.int64),
        np.zeros(buckets // 64, np.int64),
        heap,
        state,
    )


@inline
def can_take(queue: OpenList, count: int) -> bool:
    """Whether there is room to push `count` entries, or at least to move a chunk."""
    state = queue.state
    spare_chunks = len(queue.links) - state[CHUNKS_USED] + state[FREE_CHUNKS]
    return spare_chunks > count + CHUNK and (state[HEAP_SIZE] + count + CHUNK) * queue.size < len(queue.heap)


@inline
def copy_values(source: np.ndarray, start: int, target: np.ndarray, place: int, count: int) -> None:
    for index in range(count):
        keep_plain()
        target[np.uint64(place + index)] = source[np.uint64(start + index)]


@inline
def push(queue: OpenList, source: np.ndarray, at: int) -> None:
    """Add the entry that starts at `source[at]`."""
    state, key = queue.state, int64(source[np.uint64(at)])
    if key == state[NOW]:
        state[HEAP_SIZE] += 1
        _sift_up(queue, state[HEAP_SIZE] - 1, source, at)
        return
    level = int64(np.uint32(63 - leading_zeros(key ^ state[NOW])) // np.uint32(_DIGIT_BITS))
    bucket = np.uint64(level * _DIGITS + (key >> level * _DIGIT_BITS & _DIGITS - 1))
    top = queue.tops[bucket]
    if top & CHUNK - 1 == 0:
        chunk = state[FREE_CHUNK]
        if chunk:
            state[FREE_CHUNK], state[FREE_CHUNKS] = queue.links[chunk], state[FREE_CHUNKS] - 1
        else:
            chunk, state[CHUNKS_USED] = state[CHUNKS_USED], state[CHUNKS_USED] + 1
        queue.links[chunk], top = top, chunk * CHUNK
        queue.occupied[int64(bucket) >> 6] |= 1 << (int64(bucket) & 63)
    copy_values(source, at, queue.entries, top * queue.size, queue.size)
    queue.tops[bucket] = top + 1


@inline
def is_ready(queue: OpenList) -> bool:
    """Whether the smallest entry is at the start of `heap`. If not, `take_chunk` and push its entries."""
    return queue.state[HEAP_SIZE] > 0 and queue.state[MOVING] == 0


@inline
def take_chunk(queue: OpenList) -> tuple[int, int]:
    """Return a range of entries to push again, before `release_chunk`. It is empty once the list is."""
    state = queue.state
    if state[MOVING] == 0:
        word = (state[NOW] & _DIGITS - 1) >> 6
        while queue.occupied[word] == 0:
            word += 1
            if word == len(queue.occupied):
                return 0, 0
        bucket = word * 64 + trailing_zeros(queue.occupied[word])
        queue.occupied[word] &= queue.occupied[word] - 1
        state[MOVING], queue.tops[bucket] = queue.tops[bucket], 0
        shift = bucket // _DIGITS * _DIGIT_BITS
        state[NOW] = (state[NOW] >> shift & -_DIGITS | bucket & _DIGITS - 1) << shift
    return (state[MOVING] - 1) & -CHUNK, state[MOVING]


@inline
def release_chunk(queue: OpenList) -> None:
    state = queue.state
    chunk = (state[MOVING] - 1) // CHUNK
    state[MOVING], queue.links[chunk] = queue.links[chunk], state[FREE_CHUNK]
    state[FREE_CHUNK], state[FREE_CHUNKS] = chunk, state[FREE_CHUNKS] + 1


@inline
def pop(queue: OpenList) -> None:
    """Remove the smallest entry."""
    heap, size = queue.heap, queue.size
    last = queue.state[HEAP_SIZE] = queue.state[HEAP_SIZE] - 1
    hole, child = 0, 1
    while child < last:
        child += _precedes(queue, heap, (child + 1) * size, child * size) & (child + 1 < last)
        copy_values(heap, child * size, heap, hole * size, size)
        hole, child = child, 2 * child + 1
    if last:
        _sift_up(queue, hole, heap, last * size)


@inline
def _sift_up(queue: OpenList, hole: int, source: np.ndarray, at: int) -> None:
    size = queue.size
    while hole and _precedes(queue, source, at, ((hole - 1) >> 1) * size):
        copy_values(queue.heap, ((hole - 1) >> 1) * size, queue.heap, hole * size, size)
        hole = (hole - 1) >> 1
    copy_values(source, at, queue.heap, hole * size, size)


@inline
def _precedes(queue: OpenList, source: np.ndarray, at: int, other: int) -> bool:
    """Compare an entry with one in the heap. Their first values are equal."""
    column = 1
    while (
        column < queue.width - 1 and source[np.uint64(at + column)] == queue.heap[np.uint64(other + column)]
    ):
        column += 1
    return source[np.uint64(at + column)] < queue.heap[np.uint64(other + column)]
