"""The open list for keys. Entries wait unsorted in a ring of *windows*, by their first cost.

Each is a chain of chunks, and sorted when it is due. What falls in that one, or past the ring, is in a heap.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.labels.storage import Storage
from mosp._search.preprocessing.heap import heap_push
from mosp._search.reach.keys import GUARD, LOW
from mosp._search.reach.log import next_bit, set_bit
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.simd import leading_zeros

_RING = 1 << 10
_CHUNK = 32
_WINDOWS_PER_ARC_BITS = 5  # a typical arc spans about this power of two of them
_MOST_IN_BIN = 48  # more would make sorting them slow
# The entries of `state`. Those of `due` from NEXT to COUNT are yet to be taken.
NOW, NEXT, COUNT, HEAP_SIZE, _FREE, _FREE_COUNT, _USED = range(7)


class Windows(NamedTuple):
    """An entry is a key, and a word with its parent above its node."""

    entries: np.ndarray
    links: np.ndarray  # by chunk: the one before it in its window, or the next free one
    tops: np.ndarray  # by window: one past its newest entry, or 0
    occupied: np.ndarray
    passing: np.ndarray  # scratch, as is `bins`
    bins: np.ndarray
    due: np.ndarray
    heap: np.ndarray
    state: np.ndarray


def window_shift(first_costs: np.ndarray) -> int:
    """From a key to its window."""
    typical = int(np.median(first_costs)) if len(first_costs) else 0
    return 32 + max(0, typical.bit_length() - _WINDOWS_PER_ARC_BITS)


def new_windows(source: int) -> Windows:
    entries, passing, due = np.zeros((3, 1, 2), np.int64)
    links, bins, state = np.zeros(1, np.int32), np.zeros(1, np.int32), np.zeros(_USED + 1, np.int64)
    state[HEAP_SIZE] = state[_USED] = 1
    ring = np.zeros(_RING, np.int64), np.zeros(_RING // 64, np.int64)
    return Windows(
        entries.copy(), links, *ring, passing.copy(), bins, due.copy(), np.array([[0, source]]), state
    )


def with_room(windows: Windows, pushes: int, storage: Storage) -> Windows:
    entries = storage.grown(windows.entries, (windows.state[_USED] + pushes + 1) * _CHUNK)
    size = len(entries)
    return windows._replace(
        entries=entries,
        links=storage.grown(windows.links, size // _CHUNK),
        passing=storage.grown(windows.passing, size),
        bins=storage.grown(windows.bins, 2 * size + 2),
        due=storage.grown(windows.due, size),
        heap=storage.grown(windows.heap, windows.state[HEAP_SIZE] + size + pushes + 1),
    )


@inline
def can_take(windows: Windows, pushes: int) -> bool:
    state, size = windows.state, len(windows.entries)
    has_chunks = (state[_USED] - state[_FREE_COUNT] + pushes) * _CHUNK < size
    return has_chunks and state[HEAP_SIZE] + size + pushes < len(windows.heap)


@inline
def push(windows: Windows, shift: int, key: int, trail: int) -> None:
    state = windows.state
    if not 0 < (key >> shift) - state[NOW] < _RING:
        heap_push(windows.heap, state[HEAP_SIZE], key, trail)
        state[HEAP_SIZE] += 1
        return
    window = key >> shift & _RING - 1
    top = windows.tops[np.uint64(window)]
    if top & _CHUNK - 1 == 0:
        chunk = state[_FREE]
        if chunk:
            state[_FREE], state[_FREE_COUNT] = windows.links[chunk], state[_FREE_COUNT] - 1
        else:
            chunk, state[_USED] = state[_USED], state[_USED] + 1
        windows.links[chunk], top = (top - 1) // _CHUNK * (top > 0), chunk * _CHUNK
        set_bit(windows.occupied, window)
    windows.entries[np.uint64(top), 0], windows.entries[np.uint64(top), 1] = key, trail
    windows.tops[np.uint64(window)] = top + 1


@subroutine
def advance(windows: Windows, bars: np.ndarray, shift: int) -> bool:
    """Go on to the next window, and sort those of its entries that still pass their node's bar."""
    state = windows.state
    window = next_bit(windows.occupied, state[NOW] & _RING - 1)
    window = next_bit(windows.occupied, int64(0)) if window < 0 else window
    due = state[NOW] + (window - state[NOW] & _RING - 1)
    if state[HEAP_SIZE] and (window < 0 or windows.heap[0, 0] >> shift < due):
        state[NOW] = windows.heap[0, 0] >> shift
        return True
    if window >= 0:
        state[NOW] = due
        _sort(windows, _empty(windows, bars, window), shift)
    return window >= 0


@inline
def _empty(windows: Windows, bars: np.ndarray, window: int) -> int:
    """Move to `passing` what is not barred, and return how many those are."""
    entries, state, top, count = windows.entries, windows.state, windows.tops[window], np.uint64(0)
    windows.tops[window] = 0
    windows.occupied[window >> 6] ^= 1 << (window & 63)
    while top > _CHUNK:
        chunk = (top - 1) // _CHUNK
        for entry in range(np.uint64(chunk * _CHUNK), np.uint64(top)):
            key, trail = entries[entry, 0], entries[entry, 1]
            windows.passing[count, 0], windows.passing[count, 1] = key, trail
            count += np.uint64((key + bars[np.uint64(trail & LOW)]) & GUARD == 0)
        top, windows.links[chunk] = (windows.links[chunk] + 1) * _CHUNK, state[_FREE]
        state[_FREE], state[_FREE_COUNT] = chunk, state[_FREE_COUNT] + 1
    return int64(count)


@inline
def _sort(windows: Windows, count: int, shift: int) -> None:
    """Count them into about as many bins by their first cost, which leaves few to move."""
    passing, bins, due, state = windows.passing, windows.bins, windows.due, windows.state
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
            heap_push(windows.heap, state[HEAP_SIZE], key, trail)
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
