"""The order of an implicit k-d tree: every aligned run of 16, 32, 64, ... rows is one of its cells.

A cell is split at the median of its widest column (Friedman, Bentley and Finkel, "An algorithm for finding
best matches in logarithmic expected time", ACM TOMS, 1977). We split quantised keys, and only bracket the
median, by bisection. That is enough, since the order only steers speed: a tree takes its bounds from the
points themselves. Equal rows keep their order.
"""

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.keys import levels_of
from mosp_filters.kernels.simd import (
    CHUNK,
    LANES,
    copy_chunk,
    count_ones,
    keep_plain,
    lanes_up_to,
    store_greatest,
    store_least,
    trailing_zeros,
)
from mosp_filters.kernels.work import Work, in_pieces

_TASK_SIZE = 1 << 14
THREADS_FROM_POINTS = 10_000


def spatial_order(keys: np.ndarray, work: Work, cell: int = LANES) -> np.ndarray:
    """Return the k-d order of any keys."""
    if len(keys) <= cell:
        return np.arange(len(keys))
    work = work if len(keys) >= THREADS_FROM_POINTS else work.alone()
    return kd_sorted(levels_of(keys, work), keys.shape[1], work, cell)[1]


def kd_sorted(levels: np.ndarray, width: int, work: Work, cell: int = LANES) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows in k-d order, down to cells of `cell` rows, and that order. `levels` is used up."""
    count, stride = levels.shape
    spare, (order, spare_order) = np.empty_like(levels), np.empty((2, count), np.int64)

    def prepare(rows: slice) -> None:
        # The first split has one thread, which should not also wait for all the new memory.
        order[rows], spare[rows], spare_order[rows] = np.arange(*rows.indices(count)), 0, 0

    in_pieces(prepare, count, work)

    def split(start: int, size: int, smallest: int) -> None:
        rows, bounds = slice(start, start + size), np.empty(2 * stride, levels.dtype)
        buffers = levels[rows].reshape(-1), order[rows], spare[rows].reshape(-1), spare_order[rows]
        _split(*buffers, width, size, smallest, bounds, np.empty(len(buffers[1]) + LANES, levels.dtype))

    size = 1 << (count - 1).bit_length()
    while size > cell:
        smallest = size // 2 if size > _TASK_SIZE else cell
        work.run([(split, start, size, smallest) for start in range(0, count, size)])
        if (size // smallest).bit_length() % 2 == 0:
            levels, order, spare, spare_order = spare, spare_order, levels, order
        size = smallest
    return levels, order


@kernel
def _split(
    levels: np.ndarray,
    order: np.ndarray,
    spare: np.ndarray,
    spare_order: np.ndarray,
    width: int,
    size: int,
    smallest: int,
    bounds: np.ndarray,
    values: np.ndarray,
) -> None:
    """Halve cells of `size` rows down to `smallest`. Each round moves the rows to the other arrays."""
    stride = len(bounds) // 2
    while size > smallest:
        buffers = levels, order, spare, spare_order
        for start in range(0, len(order), size):
            stop = min(start + size, len(order))
            column = _widest_column(levels, width, start, stop, bounds)
            for row in range(start, stop):
                keep_plain()
                values[np.uint64(row - start)] = levels[np.uint64(row * stride + column)]
            half = min(size >> 1, stop - start)
            low, high, room = _bracket(
                values, stop - start, half, int64(bounds[column]), int64(bounds[stride + column])
            )
            left, right = start, start + half
            for first in range(start, stop, 64):
                count, lower, between = min(64, stop - first), 0, 0
                for at in range(0, count, LANES):
                    keep_plain()
                    lower |= lanes_up_to(values, first - start + at, low) << at
                    between |= lanes_up_to(values, first - start + at, high) << at
                between &= ~lower
                while between and room:
                    lower, between, room = lower | between & -between, between & between - 1, room - 1
                left = _move(buffers, stride, first, lower, left)
                right = _move(buffers, stride, first, ~lower & ~(-2 << count - 1), right)
        levels, order, spare, spare_order, size = spare, spare_order, levels, order, size >> 1


@inline
def _widest_column(levels: np.ndarray, width: int, start: int, stop: int, bounds: np.ndarray) -> int:
    """Return the column of greatest spread in a sample, whose extremes are left in `bounds`."""
    stride = len(bounds) // 2
    step = ((stop - start >> (5 if stop - start < 2048 else 8)) | 1) * stride
    for chunk in range(0, stride, CHUNK):
        keep_plain()
        store_least(levels, start * stride + chunk, stop * stride, step, bounds, chunk)
        store_greatest(levels, start * stride + chunk, stop * stride, step, bounds, stride + chunk)
    widest = 0
    for column in range(width):
        keep_plain()
        widest = max(
            widest, int64(bounds[np.uint64(stride + column)]) - bounds[np.uint64(column)] << 31 | column
        )
    return widest & 0x7FFFFFFF


@inline
def _bracket(values: np.ndarray, count: int, half: int, least: int, greatest: int) -> tuple[int, int, int]:
    """Return `low` and `high` with the `half`-th value between them, and how many of those come before it.

    Values up to `low` come first, and those above `high` last. `least` and `greatest` are only hints.
    """
    most = (1 << 8 * values.itemsize - 1) - 1  # with `np.iinfo`, loading the kernel would import SciPy
    for place in range(count, count + 15 & ~15):
        keep_plain()
        values[np.uint64(place)] = most
    low, high, below, up_to = ~most, most - 1, 0, count
    while below < half and up_to - below > count >> 5 and high - low > 1:
        middle = min(max(least + greatest >> 1, low + 1), high - 1) if least <= greatest else low + high >> 1
        reached = 0
        for first in range(0, count, LANES):
            keep_plain()
            reached += count_ones(lanes_up_to(values, first, middle))
        is_low = -int64(reached <= half)
        low, below = middle & is_low | low & ~is_low, reached & is_low | below & ~is_low
        high, up_to = high & is_low | middle & ~is_low, up_to & is_low | reached & ~is_low
        least, greatest = max(least, low + 1), min(greatest, high - 1)
    return low, high, half - below


@inline
def _move(buffers: tuple[np.ndarray, ...], stride: int, first: int, rows: int, place: int) -> int:
    """Copy a mask of the rows from `first` to the spare arrays. Return the next free place."""
    levels, order, spare, spare_order = buffers
    while rows:
        row = first + trailing_zeros(rows)
        spare_order[np.uint64(place)] = order[np.uint64(row)]
        copy_chunk(levels, row * stride, spare, place * stride)
        chunk = CHUNK
        while chunk < stride:
            keep_plain()
            copy_chunk(levels, row * stride + chunk, spare, place * stride + chunk)
            chunk += CHUNK
        rows, place = rows & rows - 1, place + 1
    return place
