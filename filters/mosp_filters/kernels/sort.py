"""Stable lexicographic sorting of int64 rows, and selection.

The sort is a least-significant-digit radix sort (Knuth, The Art of Computer Programming, vol. 3, §5.2.5),
but not of the keys themselves. A column's keys go through its estimated CDF, which spreads them evenly over
a few more bits than their number needs, and two or three passes sort those. The few that tie are then sorted
among themselves, by insertion or in the same way. So floats, clusters and timestamps sort as quickly as
uniform integers. Threads share the rows by ranges of the first column, as in a sample sort.

The selection is quickselect (Hoare, "Algorithm 65: Find", CACM, 1961), with a three-way partition.
"""

from itertools import pairwise

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.keys import KNOTS, apply_cdf, fit_cdf, piece_bits
from mosp_filters.kernels.simd import keep_plain, leading_zeros, prefetch
from mosp_filters.kernels.work import Work, take_rows

_SHORT_RANGE = 24
_SPARE_BITS = 5
_MOST_DIGIT_BITS = 11
_DIGITS = 1 << _MOST_DIGIT_BITS
_ROWS_PER_SHARE = 1 << 16
_MOST_SHARES = 8  # each reads the whole first column
_INT64 = np.iinfo(np.int64)
_INT64_MAX = np.iinfo(np.int64).max


def lexicographic_order(
    rows: np.ndarray, work: Work | None = None, among: np.ndarray | None = None
) -> np.ndarray:
    """Return the stable order of the rows of a C-contiguous int64 array, or of those listed in `among`."""
    order = np.arange(len(rows), dtype=np.int32) if among is None else among.astype(np.int32)
    if work is None or work.threads == 1 or len(order) < 2 * _ROWS_PER_SHARE:
        return _sorted(rows, order)
    shares = min(work.threads, _MOST_SHARES, len(order) // _ROWS_PER_SHARE)
    sample = np.sort(rows[order[:: len(order) // 1024], 0])
    edges = [_INT64.min - 1, *sample[np.arange(1, shares) * len(sample) // shares].tolist(), _INT64.max]

    def sort_share(low: int, high: int) -> np.ndarray:
        chosen = np.empty_like(order)
        return _sorted(rows, chosen[: _select(rows, order, low, high, chosen)])

    tasks = [(sort_share, low + 1, high) for low, high in pairwise(edges) if low < high]
    return np.concatenate(work.run(tasks))


@kernel
def _select(rows: np.ndarray, order: np.ndarray, low: int, high: int, chosen: np.ndarray) -> int:
    """List the rows whose first key is from `low` to `high`, and return how many they are."""
    count = 0
    for row in order:
        key, chosen[np.uint64(count)] = rows[np.uint32(row), 0], row
        count += (low <= key) & (key <= high)
    return count


def _sorted(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    count = len(order)
    if count > 1:
        scratch = np.empty(2 * count + KNOTS + 3 * (count // _SHORT_RANGE + 1), np.int64)
        _sort(rows, order, scratch, np.empty(2 * _DIGITS, np.int32))
    return order


@kernel
def _sort(rows: np.ndarray, order: np.ndarray, scratch: np.ndarray, counts: np.ndarray) -> None:
    """Sort `order`, a range and a column at a time."""
    count = len(order)
    knots = scratch[2 * count : 2 * count + KNOTS]
    pending = scratch[2 * count + KNOTS :]  # a stack of (start, stop, column): ranges still to sort
    top = _push(pending, int64(0), int64(0), count, int64(0))
    while top:
        top -= 3
        start, stop, column = pending[top], pending[top + 1], pending[top + 2]
        part, size = order[start:stop], stop - start
        keys, words = scratch[:size], scratch[size : 2 * size]
        low = high = rows[part[0], column]
        ascending = 0
        for position in range(size):
            keep_plain()
            keys[position] = key = rows[np.uint32(part[position]), column]
            ascending += key >= high
            low, high = min(low, key), max(high, key)
        if low == high:
            if column + 1 < rows.shape[1]:
                top = _push(pending, top, start, stop, column + 1)
            continue
        shift = 0
        if ascending < size:
            shift = 32
            if _radix_sort(keys, words, part, low, high, knots, counts) & 1 == 0:
                keys = words
        position = 1  # what is left to sort is the runs that tie
        while position < size:
            if (keys[np.uint64(position)] ^ keys[np.uint64(position - 1)]) >> shift == 0:
                first = position - 1
                while position < size and (keys[np.uint64(position)] ^ keys[np.uint64(first)]) >> shift == 0:
                    position += 1
                if position - first > _SHORT_RANGE:
                    top = _push(pending, top, start + first, start + position, column)
                else:
                    _insertion_sort(rows, column, part, first, position)
            position += 1


@inline
def _push(pending: np.ndarray, top: int, start: int, stop: int, column: int) -> int:
    pending[top], pending[top + 1], pending[top + 2] = start, stop, column
    return top + 3


@subroutine
def _radix_sort(
    keys: np.ndarray,
    words: np.ndarray,
    order: np.ndarray,
    low: int,
    high: int,
    knots: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Radix-sort `order` by the CDF of its keys, and return the number of passes.

    The CDF's values end in the upper halves of `words`, or of `keys` after an odd number.
    """
    size = len(keys)
    bits = min(30, 64 - leading_zeros(size) + _SPARE_BITS)
    passes = 2 if bits <= 2 * _MOST_DIGIT_BITS else 3
    digit_bits, pieces = (bits + passes - 1) // passes, piece_bits(size)
    last_digit = (1 << digit_bits) - 1
    fit_cdf(keys, low, high, pieces, (1 << passes * digit_bits) - 1, knots)
    starts, following = counts[: last_digit + 1], counts[_DIGITS : _DIGITS + last_digit + 1]
    for digit in range(len(starts)):
        starts[digit] = 0
    for position in range(size):
        value = apply_cdf(keys[position], low, high, pieces, knots)
        words[position] = value << 32 | order[position]
        starts[np.uint64(value & last_digit)] += 1
    for shift in range(32, 32 + passes * digit_bits, digit_bits):
        sizes_to_starts(starts, len(starts), int64(0))
        for digit in range(len(following)):
            following[digit] = 0
        is_last = shift + digit_bits == 32 + passes * digit_bits
        for position in range(size):
            word = words[position]
            bucket = np.uint64(word >> shift & last_digit)
            place = starts[bucket]
            keys[np.uint32(place)], starts[bucket] = word, place + 1
            if not is_last:
                following[np.uint64(word >> shift + digit_bits & last_digit)] += 1
        keys, words, starts, following = words, keys, following, starts
    for position in range(size):
        order[position] = words[position]
    return passes


@inline
def sizes_to_starts(sizes: np.ndarray, buckets: int, total: int) -> None:
    """Replace each bucket's size by where it starts, with the first at `total`."""
    for bucket in range(buckets):
        size = sizes[np.uint64(bucket)]
        sizes[np.uint64(bucket)] = total
        total += size


@inline
def _insertion_sort(rows: np.ndarray, column: int, order: np.ndarray, start: int, stop: int) -> None:
    for position in range(start + 1, stop):
        row, place = order[np.uint64(position)], position
        while place > start and _precedes(rows, row, order[np.uint64(place - 1)], column):
            order[np.uint64(place)] = order[np.uint64(place - 1)]
            place -= 1
        order[np.uint64(place)] = row


@inline
def _precedes(rows: np.ndarray, row: int, other: int, first: int) -> bool:
    """Whether a row is lexicographically less than another, from column `first` on."""
    for column in range(first, rows.shape[1]):
        one, another = rows[np.uint32(row), np.uint64(column)], rows[np.uint32(other), np.uint64(column)]
        if one != another:
            return one < another
    return False


# Equal rows.


def sort_distinct(rows: np.ndarray, work: Work | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows in lexicographic order, and where each first occurs."""
    order = lexicographic_order(rows, work)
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


@kernel
def put_least_id_first(rows: np.ndarray, order: np.ndarray, ids: np.ndarray) -> None:
    """Move the row with the least id to the start of each run of equal rows in a sorted `order`."""
    start = 0
    for position in range(1, len(order)):
        first, row, differs = np.uint32(order[np.uint64(start)]), np.uint32(order[np.uint64(position)]), False
        prefetch(rows, int64(order[np.uint64(min(position + 16, len(order) - 1))]) * rows.shape[1])
        for column in range(rows.shape[1]):
            keep_plain()
            differs |= rows[first, column] != rows[row, column]
        if differs:
            start = position
        elif ids[row] < ids[first]:
            order[start], order[position] = row, first


# Selection.


@inline
def select_rows(rows: np.ndarray, start: int, stop: int, column: int, target: int) -> tuple[int, int]:
    """Partition rows around the value that sorts to `target`; return the range equal to it."""
    random = start * 31 + stop
    while True:
        random = (random * 6364136223846793005 + 1442695040888963407) & _INT64_MAX
        pivot = rows[start + (random >> 20) % (stop - start), column]
        below, row, above = start, start, stop
        while row < above:
            value = rows[np.uint64(row), column]
            if value < pivot:
                swap_rows(rows, below, row)
                below, row = below + 1, row + 1
            elif value > pivot:
                above -= 1
                swap_rows(rows, above, row)
            else:
                row += 1
        if target < below:
            stop = below
        elif target >= above:
            start = above
        else:
            return below, above


@inline
def swap_rows(rows: np.ndarray, first: int, second: int) -> None:
    one, other = np.uint64(first), np.uint64(second)
    for column in range(rows.shape[1]):
        rows[one, column], rows[other, column] = rows[other, column], rows[one, column]
