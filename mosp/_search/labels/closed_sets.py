"""The closed sets: for each node, the labels expanded there, indexed for dominance checks.

Labels are expanded in lexicographic order, so a later one is never better in the first objective, and the
sets leave that out. This is the *dimensionality reduction* of NAMOA*dr. The structure depends on how many
objectives are left:

- With one, a set is its minimum, as in BOA*.
- With two, it is a staircase that is searched by bisection, where EMOA* has a balanced tree.
- With more, it is a block tree: the filters' ND+ tree with 16 children to a node, which are compared in the
  SIMD lanes of one vector. Dominated points stay until the set is full.

The module `namoa` has the sources.
"""

from typing import Any, NamedTuple

import numpy as np

from mosp._search.labels.open_list import copy_values
from mosp._search.memory import Storage
from mosp_filters.kernels.blocks import blocks_for, find_below, slot_address, stride_for, write_slots
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.simd import (
    LANES,
    keep_plain,
    lanes_below,
    leading_zeros,
    move_values,
    trailing_zeros,
)
from mosp_filters.kernels.sort import sizes_to_starts

# A set's fields. STRIDE is that of its block tree, if it is one.
BASE, COUNT, CAPACITY, STRIDE = range(4)
# The entries of a pool's `state`: the values handed out, the values that the next step may ask for, the
# largest capacity, a full set with the number of its points that are yet to be filtered, and then the first
# free range of each capacity.
USED, WANTED_ROOM, LARGEST_CAPACITY, FULL_SET, UNFILTERED, _FREE = range(6)

_FILTERED_AT_ONCE = 4096
_RUN = 256  # new points are put in k-d order this many at a time

_BUCKETS = 256
_SPREAD_SAMPLES = 16


class Pool(NamedTuple):
    """A set for each node, in one flat array. Capacities are powers of two, and freed ranges are reused."""

    values: np.ndarray
    sets: np.ndarray  # by node: BASE, COUNT, CAPACITY and STRIDE
    state: np.ndarray


class Splitting(NamedTuple):
    """Scratch arrays for `_split_cells`."""

    order: np.ndarray
    spare: np.ndarray
    keys: np.ndarray
    bucket_ends: np.ndarray
    weights: np.ndarray  # one over the spread of each column, which makes them comparable


def new_splitting(points: int, width: int) -> Splitting:
    order, spare, keys = np.empty(points, np.int32), np.empty(points, np.int32), np.empty(points, np.float32)
    return Splitting(order, spare, keys, np.empty(_BUCKETS + 1, np.int32), np.empty(width, np.float32))


_NO_SPLITTING = new_splitting(0, 0)  # only block trees are split


class ClosedSets(NamedTuple):
    width: int  # the number of objectives that are compared
    pool: Pool
    pad: Any  # larger than any value; it fills unused slots
    minima: np.ndarray  # by node, with one objective: how far that lies below `pad`, so that 0 means none
    rows: np.ndarray  # scratch for twice the points of the largest set
    splitting: Splitting


def new_closed_sets(
    node_count: int, width: int, values: np.ndarray, rows: np.ndarray, pad: Any
) -> ClosedSets:
    splitting = new_splitting(LANES, width) if width > 2 else _NO_SPLITTING
    minima = np.zeros(node_count if width == 1 else 0, values.dtype)
    return ClosedSets(width, new_pool(node_count - len(minima), width, values), pad, minima, rows, splitting)


@inline
def is_dominated(closed: ClosedSets, node: int, label: np.ndarray, at: int) -> bool:
    """Whether a point of the node's set weakly dominates `label[at : at + width]`."""
    values, sets, row = closed.pool.values, closed.pool.sets, np.uint64(node)
    if closed.width == 1:
        return closed.minima[row] >= closed.pad - label[np.uint64(at)]
    base, count = sets[row, BASE], sets[row, COUNT]
    if count == 0:
        return False
    if closed.width == 2:
        block = base + _last_block(values, base, count, label, at)
        across = lanes_below(values, block, label, at, 1)
        return across & lanes_below(values, block + sets[row, CAPACITY], label, at + 1, 1) != 0
    return find_below(values, base, sets[row, STRIDE], closed.width, label, at) >= 0


@inline
def add_to_closed(closed: ClosedSets, node: int, label: np.ndarray, at: int) -> None:
    """Add a point that the node's set does not dominate."""
    if closed.width == 1:
        closed.minima[node] = closed.pad - label[at]
    elif closed.width == 2:
        _add_step(closed, node, label, at)
    else:
        _add_to_tree(closed, node, label, at)


# Staircases, for two compared objectives.


@inline
def _last_block(values: np.ndarray, base: int, count: int, label: np.ndarray, at: int) -> int:
    """Return the start of the block with the last step whose first value is at most the label's, or 0."""
    block, span = 0, (count + LANES - 1) >> 4
    while span > 1:
        half = span >> 1
        block += half * (values[np.uint64(base + (block + half) * LANES)] <= label[np.uint64(at)])
        span -= half
    return block * LANES


@inline
def _add_step(closed: ClosedSets, node: int, label: np.ndarray, at: int) -> None:
    """Insert a step, and drop those that it dominates.

    A staircase holds its first values in rising order, and one capacity later its second ones, which fall.
    """
    values, sets = closed.pool.values, closed.pool.sets
    count = sets[node, COUNT]
    if count == sets[node, CAPACITY]:
        _widen_staircase(closed.pool, node, closed.pad)
    firsts, seconds = sets[node, BASE], sets[node, BASE] + sets[node, CAPACITY]
    block = _last_block(values, firsts, count, label, at)
    stop = block + trailing_zeros(~lanes_below(values, firsts + block, label, at, 1))  # padding ends it
    place = stop - (stop > 0 and values[firsts + stop - 1] == label[at])
    while stop < count and values[seconds + stop] >= label[at + 1]:
        stop += 1
    if stop != place + 1:
        move_values(values, firsts + stop, firsts + place + 1, count - stop)
        move_values(values, seconds + stop, seconds + place + 1, count - stop)
        for step in range(count + 1 - (stop - place), count):
            keep_plain()
            values[firsts + step] = closed.pad
    values[firsts + place], values[seconds + place] = label[at], label[at + 1]
    sets[node, COUNT] = count + 1 - (stop - place)


@subroutine
def _widen_staircase(pool: Pool, node: int, pad: Any) -> None:
    count = pool.sets[node, COUNT]
    capacity = max(LANES, 2 * count)
    old = relocate(pool, node, capacity, 2 * capacity)
    base = pool.sets[node, BASE]
    copy_values(pool.values, old, pool.values, base, count)
    copy_values(pool.values, old + count, pool.values, base + capacity, count)
    for step in range(count, capacity):
        keep_plain()
        pool.values[base + step] = pad
    release(pool, old, count)


# Block trees, for more.


@inline
def _add_to_tree(closed: ClosedSets, node: int, label: np.ndarray, at: int) -> None:
    sets = closed.pool.sets
    count = sets[node, COUNT]
    if count == sets[node, CAPACITY] or (count and count % _RUN == 0):
        _reorganise(closed, node)
        count = sets[node, COUNT]
    write_slots(
        closed.pool.values,
        sets[node, BASE],
        sets[node, STRIDE],
        closed.width,
        label[at:],
        count,
        count + 1,
        closed.pad,
    )
    sets[node, COUNT] = count + 1
    if count + 1 == sets[node, CAPACITY] > _FILTERED_AT_ONCE:
        closed.pool.state[FULL_SET], closed.pool.state[UNFILTERED] = node, count + 1


@subroutine
def _reorganise(closed: ClosedSets, node: int) -> None:
    """Put the newest run of points in k-d order. If the set is full, filter and order all of it instead."""
    values, sets, width = closed.pool.values, closed.pool.sets, closed.width
    base, count, stride = sets[node, BASE], sets[node, COUNT], sets[node, STRIDE]
    is_full = count == sets[node, CAPACITY]
    first, kept = 0 if is_full else count - _RUN, 0
    if is_full and count <= _FILTERED_AT_ONCE:
        _blank_dominated(closed, node, int64(0), count)
    for slot in range(first, count):
        address, at = base + slot_address(stride, width, slot), kept * width
        for column in range(width):
            keep_plain()
            closed.rows[at + column] = values[address + column * LANES]
        closed.splitting.order[kept] = kept
        kept += values[address] != closed.pad
    if is_full and 4 * kept >= 3 * count:
        capacity = max(LANES, 2 * count)
        release(
            closed.pool, relocate(closed.pool, node, capacity, blocks_for(capacity) * LANES * width), count
        )
        sets[node, STRIDE] = stride_for(capacity)
    if kept > LANES:
        _weigh_columns(closed, kept)
        _split_cells(closed.rows, closed.splitting, kept, int64(LANES))
    ordered = closed.rows[kept * width :]
    for row in range(kept):
        copy_values(closed.rows, closed.splitting.order[row] * width, ordered, row * width, width)
    write_slots(values, sets[node, BASE], sets[node, STRIDE], width, ordered, first, first + kept, closed.pad)
    sets[node, COUNT] = first + kept


@subroutine
def _blank_dominated(closed: ClosedSets, node: int, start: int, stop: int) -> None:
    """Blank out the points in some slots that others dominate."""
    values, base, stride = closed.pool.values, closed.pool.sets[node, BASE], closed.pool.sets[node, STRIDE]
    for slot in range(start, stop):
        address = base + slot_address(stride, closed.width, slot)
        for column in range(closed.width):
            keep_plain()
            closed.rows[column] = values[address + column * LANES]
        values[address] = closed.pad  # so that the point does not find itself
        if find_below(values, base, stride, closed.width, closed.rows, int64(0)) < 0:
            values[address] = closed.rows[0]


@inline
def filter_some(closed: ClosedSets) -> None:
    """Go on filtering a full set that is too large for one step."""
    state, node = closed.pool.state, closed.pool.state[FULL_SET]
    start = closed.pool.sets[node, COUNT] - state[UNFILTERED]
    _blank_dominated(closed, node, start, start + _FILTERED_AT_ONCE)
    state[UNFILTERED] -= _FILTERED_AT_ONCE


@inline
def _weigh_columns(closed: ClosedSets, count: int) -> None:
    for column in range(closed.width):
        keep_plain()
        low = high = closed.rows[column]
        for row in range(count):
            value = closed.rows[np.uint64(row * closed.width + column)]
            low, high = min(low, value), max(high, value)
        closed.splitting.weights[column] = 1 / (high - low + 1.0)


# The k-d order of a block tree's points. It only steers speed, since the tree takes its bounds from the
# points themselves. So a split need not be exact, and is one pass of counting sort on the widest column.


@subroutine
def _split_cells(points: np.ndarray, splitting: Splitting, count: int, smallest: int) -> None:
    """Order `splitting.order[:count]` so that each aligned run of `smallest`, or twice that, is a k-d cell.

    So is each run of four times that, and so on. `points` is flat.
    """
    size, weights = 1 << (64 - leading_zeros(count - 1)), splitting.weights
    while size > smallest:
        for start in range(0, count - size // 2, size):
            stop = min(start + size, count)
            column = _widest_column(points, weights, splitting.order, start, stop)
            _sort_roughly(points, len(weights), column, splitting, start, stop)
        size //= 2


@inline
def _widest_column(points: np.ndarray, weights: np.ndarray, order: np.ndarray, start: int, stop: int) -> int:
    width = len(weights)
    step = max(1, (stop - start) // (_SPREAD_SAMPLES if stop - start < 1024 else 8 * _SPREAD_SAMPLES))
    widest, widest_spread = 0, -1.0
    for column in range(width):
        low = high = points[order[start] * width + column]
        position = start + step
        while position < stop:
            value = points[np.uint64(order[np.uint64(position)] * width + column)]
            low, high = min(low, value), max(high, value)
            position += step
        spread = (high - low) * weights[column]
        if spread > widest_spread:
            widest, widest_spread = column, spread
    return widest


@inline
def _sort_roughly(
    points: np.ndarray, width: int, column: int, splitting: Splitting, start: int, stop: int
) -> None:
    order, spare, keys, ends, _ = splitting
    low = high = points[order[start] * width + column]
    for position in range(np.uint64(start), np.uint64(stop)):
        value = points[np.uint64(order[position] * width + column)]
        low, high = min(low, value), max(high, value)
        keys[position], spare[position] = value, order[position]
    buckets = min(_BUCKETS, stop - start)
    origin = np.float32(low)
    scale = np.float32((buckets - 1) / (np.float32(high) - origin + 1.0))
    for bucket in range(buckets + 1):
        ends[np.uint64(bucket)] = 0
    for position in range(np.uint64(start), np.uint64(stop)):
        ends[np.uint32((keys[position] - origin) * scale)] += 1
    sizes_to_starts(ends, buckets, start)
    for position in range(np.uint64(start), np.uint64(stop)):
        digit = np.uint32((keys[position] - origin) * scale)
        order[np.uint32(ends[digit])] = spare[position]
        ends[digit] += 1


# The sets' memory.


def new_pool(node_count: int, width: int, values: np.ndarray) -> Pool:
    state = np.zeros(_FREE + 64, np.int64)
    state[USED], state[WANTED_ROOM], state[LARGEST_CAPACITY] = LANES, LANES * width, LANES
    return Pool(values, np.zeros((node_count, STRIDE + 1), np.int64), state)


@inline
def can_grow(pool: Pool) -> bool:
    """Whether the pool has room for whatever the next expansion may ask for."""
    return pool.state[USED] + pool.state[WANTED_ROOM] <= len(pool.values)


@inline
def relocate(pool: Pool, node: int, capacity: int, size: int) -> int:
    """Give a set a range of `size` values. Return the old range's start, to `release` once it is copied."""
    state, old = pool.state, pool.sets[node, BASE]
    free = _FREE + trailing_zeros(capacity)
    base = state[free]
    if base:
        state[free] = pool.values[base] * LANES
    else:
        base, state[USED] = state[USED], state[USED] + size
        # The next range is twice as large, and a tree may gain a level.
        state[WANTED_ROOM] = max(state[WANTED_ROOM], 3 * size)
        state[LARGEST_CAPACITY] = max(state[LARGEST_CAPACITY], capacity)
    pool.sets[node, BASE], pool.sets[node, CAPACITY] = base, capacity
    return old


@inline
def release(pool: Pool, base: int, capacity: int) -> None:
    """Put a range on the free list of its capacity."""
    if capacity:
        free = _FREE + trailing_zeros(capacity)
        pool.values[base], pool.state[free] = pool.state[free] // LANES, base


def pool_with_room(storage: Storage, pool: Pool) -> Pool:
    return pool._replace(values=storage.grown(pool.values, pool.state[USED] + pool.state[WANTED_ROOM]))
