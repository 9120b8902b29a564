"""The labels expanded at each node, without their first objective, which the queue's order settles.

With one objective left a set is a minimum, with two a staircase, and with more a block tree:
the ND+ tree of the filter package, 16 children to a node.
"""

from typing import Any, NamedTuple

import numpy as np

from mosp._search.labels.pool import (
    BASE,
    CAPACITY,
    COUNT,
    FULL_SET,
    STRIDE,
    UNWEEDED,
    Pool,
    release,
    relocate,
)
from mosp._search.labels.queue import copy_values
from mosp._search.labels.splitting import Splitting, split_cells
from mosp_filters.kernels.blocks import blocks_for, find_below, slot_address, stride_for, write_slots
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_below, move_values, trailing_zeros

_WEEDED_AT_ONCE = 4096
_RUN = 256  # new points are put in k-d order this many at a time


class Closed(NamedTuple):
    width: int
    pool: Pool
    pad: Any
    rows: np.ndarray  # scratch for twice the points of the largest set
    splitting: Splitting
    weights: np.ndarray


@inline
def covers(closed: Closed, node: int, label: np.ndarray, at: int) -> bool:
    """Whether a point of the node's set is <= `label[at : at + width]` throughout."""
    values, sets, row = closed.pool.values, closed.pool.sets, np.uint64(node)
    base, count = sets[row, BASE], sets[row, COUNT]
    if count == 0:
        return False
    if closed.width == 1:
        return base <= label[np.uint64(at)]
    if closed.width == 2:
        block = base + _last_block(values, base, count, label, at)
        across = lanes_below(values, block, label, at, 1)
        return across & lanes_below(values, block + sets[row, CAPACITY], label, at + 1, 1) != 0
    return find_below(values, base, sets[row, STRIDE], closed.width, label, at) >= 0


@inline
def close(closed: Closed, node: int, label: np.ndarray, at: int) -> None:
    """Add a point that the node's set does not cover."""
    if closed.width == 1:
        closed.pool.sets[node, BASE], closed.pool.sets[node, COUNT] = label[at], 1
    elif closed.width == 2:
        _add_step(closed, node, label, at)
    else:
        _add_to_tree(closed, node, label, at)


@inline
def _last_block(values: np.ndarray, base: int, count: int, label: np.ndarray, at: int) -> int:
    """Where the block starts with the last step whose first value is at most the label's, if any is."""
    block, span = 0, (count + LANES - 1) >> 4
    while span > 1:
        half = span >> 1
        block += half * (values[np.uint64(base + (block + half) * LANES)] <= label[np.uint64(at)])
        span -= half
    return block * LANES


@inline
def _add_step(closed: Closed, node: int, label: np.ndarray, at: int) -> None:
    """A staircase holds its first values, rising, and a capacity later its second ones, falling."""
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


@inline
def _add_to_tree(closed: Closed, node: int, label: np.ndarray, at: int) -> None:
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
    if count + 1 == sets[node, CAPACITY] > _WEEDED_AT_ONCE:
        closed.pool.state[FULL_SET], closed.pool.state[UNWEEDED] = node, count + 1


@inline
def weed_some(closed: Closed) -> None:
    """Go on with a set that is too large to weed in one step."""
    state, node = closed.pool.state, closed.pool.state[FULL_SET]
    start = closed.pool.sets[node, COUNT] - state[UNWEEDED]
    _weed(closed, node, start, start + _WEEDED_AT_ONCE)
    state[UNWEEDED] -= _WEEDED_AT_ONCE


@subroutine
def _weed(closed: Closed, node: int, start: int, stop: int) -> None:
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


@subroutine
def _reorganise(closed: Closed, node: int) -> None:
    """Put the newest run in k-d order; or all of a full set, less what newer points dominate."""
    values, sets, width = closed.pool.values, closed.pool.sets, closed.width
    base, count, stride = sets[node, BASE], sets[node, COUNT], sets[node, STRIDE]
    is_full = count == sets[node, CAPACITY]
    first, kept = 0 if is_full else count - _RUN, 0
    if is_full and count <= _WEEDED_AT_ONCE:
        _weed(closed, node, int64(0), count)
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
        split_cells(closed.rows, closed.weights, closed.splitting, kept, int64(LANES))
    ordered = closed.rows[kept * width :]
    for row in range(kept):
        copy_values(closed.rows, closed.splitting.order[row] * width, ordered, row * width, width)
    write_slots(values, sets[node, BASE], sets[node, STRIDE], width, ordered, first, first + kept, closed.pad)
    sets[node, COUNT] = first + kept


@inline
def _weigh_columns(closed: Closed, count: int) -> None:
    for column in range(closed.width):
        keep_plain()
        low = high = closed.rows[column]
        for row in range(count):
            value = closed.rows[np.uint64(row * closed.width + column)]
            low, high = min(low, value), max(high, value)
        closed.weights[column] = 1 / (high - low + 1.0)
