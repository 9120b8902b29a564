"""Reorder a node's labels so that every aligned run of 16, 32, 64, ... of them is a k-d cell.

The order only steers speed: a block tree takes its bounds from the points themselves. So a
split need not be exact, and is one pass of counting sort on the widest column.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, subroutine
from mosp_filters.kernels.simd import leading_zeros
from mosp_filters.kernels.sort import sizes_to_starts

_BUCKETS = 256
_SPREAD_SAMPLES = 16


class Splitting(NamedTuple):
    order: np.ndarray
    spare: np.ndarray
    keys: np.ndarray
    bucket_ends: np.ndarray


def new_splitting(order: np.ndarray) -> Splitting:
    return Splitting(
        order, np.empty_like(order), np.empty(len(order), np.float32), np.empty(_BUCKETS + 1, np.int32)
    )


@subroutine
def split_cells(
    points: np.ndarray, weights: np.ndarray, splitting: Splitting, count: int, smallest: int
) -> None:
    """Halve the cells of `splitting.order[:count]` down to `smallest` points each.

    `points` is flat, and `weights` makes the spreads of its columns comparable.
    """
    size = 1 << (64 - leading_zeros(count - 1))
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
    order, spare, keys, ends = splitting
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
