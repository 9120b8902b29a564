"""Stable lexicographic sorting of int64 rows, by most-significant-digit radix sort.

Each pass spreads a range over buckets between its own extremes, so clustered values and
timestamps sort as quickly as uniform ones.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.lanes import leading_zeros
from mosp_filters.kernels.work import Work, take_rows

_SHORT_RANGE = 24
_MOST_DIGIT_BITS = 12


class _Sorting(NamedTuple):
    order: np.ndarray
    keys: np.ndarray  # keys[i] is the value of row order[i] in the column being sorted
    spare_order: np.ndarray
    spare_keys: np.ndarray
    bucket_ends: np.ndarray
    pending: np.ndarray  # stack of (start, stop, column): disjoint ranges still to sort


def lexicographic_order(rows: np.ndarray) -> np.ndarray:
    """Return the stable order of the rows of a C-contiguous int64 array."""
    count = len(rows)
    work = _Sorting(
        np.arange(count, dtype=np.int32),
        np.empty(count, np.int64),
        np.empty(count, np.int32),
        np.empty(count, np.int64),
        np.empty((1 << _MOST_DIGIT_BITS) + 1, np.int32),
        np.empty((count // _SHORT_RANGE + 1, 3), np.int32),
    )
    if count > 1:
        _sort(rows, work)
    return work.order


def sort_distinct(rows: np.ndarray, work: Work | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows in lexicographic order, and where each first occurs."""
    order = lexicographic_order(rows)
    distinct = take_rows(rows, order, work or Work())
    count = _drop_repeats(distinct, order)
    return distinct[:count], order[:count]


@kernel
def _drop_repeats(distinct: np.ndarray, order: np.ndarray) -> int:
    count = min(1, len(order))
    for position in range(1, len(order)):
        if _precedes(distinct, count - 1, position, int64(0)):
            if count != position:
                order[count] = order[position]
                for column in range(distinct.shape[1]):
                    distinct[count, column] = distinct[position, column]
            count += 1
    return count


@kernel
def _sort(rows: np.ndarray, work: _Sorting) -> None:
    for row in range(len(rows)):
        work.keys[row] = rows[row, 0]
    top = _push(work.pending, int64(0), int64(0), len(rows), int64(0))
    while top:
        top -= 1
        start, stop = int64(work.pending[top, 0]), int64(work.pending[top, 1])
        column = int64(work.pending[top, 2])
        low = high = work.keys[start]
        for position in range(np.uint64(start), np.uint64(stop)):
            low, high = min(low, work.keys[position]), max(high, work.keys[position])
        if low != high:
            begin = start
            for bucket in range(_distribute(work, start, stop, low, high)):
                end = int64(work.bucket_ends[bucket])
                if end - begin > _SHORT_RANGE:
                    top = _push(work.pending, top, begin, end, column)
                elif end - begin > 1:
                    _insertion_sort(rows, column, work, begin, end)
                begin = end
        elif column + 1 < rows.shape[1]:
            for place in range(start, stop):
                work.keys[place] = rows[work.order[place], column + 1]
            top = _push(work.pending, top, start, stop, column + 1)


@inline
def _push(pending: np.ndarray, top: int, start: int, stop: int, column: int) -> int:
    pending[top, 0], pending[top, 1], pending[top, 2] = start, stop, column
    return top + 1


@inline
def _distribute(work: _Sorting, start: int, stop: int, low: int, high: int) -> int:
    """Counting-sort a range by its leading digit; return the number of buckets."""
    order, keys, spare_order, spare_keys, ends, _ = work
    digit_bits = min(_MOST_DIGIT_BITS, 65 - leading_zeros(stop - start))
    # Differences wrap around, and are right when read as unsigned.
    shift = np.uint64(max(0, 64 - leading_zeros(high - low) - digit_bits))
    buckets = int64(np.uint64(high - low) >> shift) + 1
    for bucket in range(buckets):
        ends[np.uint64(bucket)] = 0
    for position in range(np.uint64(start), np.uint64(stop)):
        spare_keys[position], spare_order[position] = keys[position], order[position]
        ends[np.uint64(keys[position] - low) >> shift] += 1
    sizes_to_starts(ends, buckets, start)
    for position in range(np.uint64(start), np.uint64(stop)):
        digit = np.uint64(spare_keys[position] - low) >> shift
        place = np.uint32(ends[digit])
        ends[digit] += 1
        keys[place], order[place] = spare_keys[position], spare_order[position]
    return buckets


@inline
def _insertion_sort(rows: np.ndarray, column: int, work: _Sorting, start: int, stop: int) -> None:
    order, keys = work.order, work.keys
    for position in range(start + 1, stop):
        key, row, place = keys[position], order[position], position
        while place > start and (
            key < keys[place - 1]
            or (key == keys[place - 1] and _precedes(rows, row, order[place - 1], column + 1))
        ):
            keys[place], order[place] = keys[place - 1], order[place - 1]
            place -= 1
        keys[place], order[place] = key, row


@inline
def _precedes(rows: np.ndarray, row: int, other: int, first: int) -> bool:
    for column in range(first, rows.shape[1]):
        if rows[row, column] != rows[other, column]:
            return rows[row, column] < rows[other, column]
    return False


def equal_rows(rows: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Return all rows that equal one of `firsts`, which are first occurrences, in sorted order."""
    order = lexicographic_order(rows)
    chosen = np.zeros(len(rows), np.bool_)
    chosen[firsts] = True
    _choose_repeats(rows, order, chosen)
    return order[chosen[order]]


@kernel
def _choose_repeats(rows: np.ndarray, order: np.ndarray, chosen: np.ndarray) -> None:
    for position in range(1, len(order)):
        previous, row = order[position - 1], order[position]
        if chosen[previous] and not _precedes(rows, previous, row, int64(0)):
            chosen[row] = True


@inline
def sizes_to_starts(sizes: np.ndarray, buckets: int, total: int) -> None:
    """Replace each bucket's size by where it starts, with the first at `total`."""
    for bucket in range(buckets):
        size = sizes[np.uint64(bucket)]
        sizes[np.uint64(bucket)] = total
        total += size
