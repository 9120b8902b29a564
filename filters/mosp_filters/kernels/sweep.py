"""Filters that take rows in lexicographic order, where only an earlier row can dominate."""

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_below, leading_zeros, prefetch, trailing_zeros
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work

_MOST_LEVELS = 8
_TESTS_PER_ROW = 10


def record_setters(rows: np.ndarray) -> np.ndarray:
    """Mask of the rows that set a new minimum in some column after the first.

    This is the paper's ParetoSubset.
    """
    kept = np.zeros(len(rows), np.bool_)
    _mark_records(rows, np.empty(rows.shape[1], np.int64), kept)
    return kept


@kernel
def _mark_records(rows: np.ndarray, lowest: np.ndarray, kept: np.ndarray) -> None:
    for row in range(len(rows)):
        record = row == 0
        for column in range(1, rows.shape[1]):
            if row == 0 or rows[row, column] < lowest[column]:
                lowest[column], record = rows[row, column], True
        kept[row] = record


def front_if_ascending(rows: np.ndarray) -> np.ndarray | None:
    """Return the front of rows with two columns, if the first rises strictly: as it does in any front."""
    if len(rows) < 4 or not rows.item(0) < rows.item(2) < rows.item(4) < rows.item(-2):
        return None
    kept = np.empty(len(rows), np.int32)
    count = _keep_ascending(rows.reshape(-1), kept)
    return kept[:count] if count else None


@kernel
def _keep_ascending(values: np.ndarray, kept: np.ndarray) -> int:
    kept[0], count, previous, lowest = 0, 1, values[0], values[1]
    for row in range(1, len(kept)):
        first, second = values[np.uint64(2 * row)], values[np.uint64(2 * row + 1)]
        if first <= previous:
            return 0
        if second < lowest:
            kept[np.uint64(count)], count, lowest = row, count + 1, second
        previous = first
    return count


def front_in_plane(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Cut `order` down to the front of rows with one or two columns."""
    return order[: _keep_records(rows, order)]


@kernel
def _keep_records(rows: np.ndarray, order: np.ndarray) -> int:
    if len(order) == 0:
        return 0
    column = rows.shape[1] - 1
    count, lowest = 1, rows[order[0], column]
    for position in range(1, len(order)):
        row = order[np.uint64(position)]
        prefetch(rows, int64(order[np.uint64(min(position + 32, len(order) - 1))]) * rows.shape[1] + column)
        if rows[np.uint32(row), column] < lowest:
            lowest, order[np.uint64(count)] = rows[np.uint32(row), column], row
            count += 1
    return count


def scan_front(rows: np.ndarray, order: np.ndarray, spare_tests: int) -> tuple[np.ndarray, bool]:
    """Cut `order` down by comparing with the front so far, and say whether that is all of the front.

    This is quadratic, so it stops once it has tested `spare_tests` more blocks than a tree would cost.
    """
    width = rows.shape[1]
    blocks = np.empty((len(order) + LANES) * width, np.int64)
    stored, done = _scan(rows.reshape(-1), width, spare_tests, blocks, order)
    return (
        (order[:stored], True)
        if done == len(order)
        else (np.concatenate([order[:stored], order[done:]]), False)
    )


@kernel
def _scan(rows: np.ndarray, width: int, tests: int, blocks: np.ndarray, order: np.ndarray) -> tuple[int, int]:
    size, stored = LANES * (width - 1), 0
    for position in range(len(order)):
        if tests < 0:
            return stored, position
        at, block = order[position] * width + 1, stored >> 4
        last = block * size
        hits = lanes_below(blocks, last, rows, at, width - 1) & ((1 << (stored & 15)) - 1)
        # The latest points are the likeliest to dominate.
        while block and not hits:
            block -= 1
            hits = lanes_below(blocks, block * size, rows, at, width - 1)
        tests += _TESTS_PER_ROW - ((stored >> 4) - block)
        if hits == 0:
            for column in range(width - 1):
                keep_plain()
                blocks[np.uint64(last + column * LANES + (stored & 15))] = rows[np.uint64(at + column)]
            order[stored] = order[position]
            stored += 1
    return stored, len(order)


def front_in_space(rows: np.ndarray, order: np.ndarray, work: Work) -> np.ndarray:
    """Cut `order` down to the front of rows with three columns. O(n log n)."""
    across, down = np.empty((len(order), 1), np.int64), np.empty(len(order), np.int64)
    _gather(rows, order, across, down)
    return _climb(lexicographic_order(across, work), across.reshape(-1), down, order)


@kernel
def _gather(rows: np.ndarray, order: np.ndarray, across: np.ndarray, down: np.ndarray) -> None:
    for position in range(len(order)):
        keep_plain()
        row = np.uint32(order[position])
        across[position, 0], down[position] = rows[row, 1], rows[row, 2]


def staircase_front(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Return the rows for which no earlier row is as good in both given columns."""
    keys, rows = across.copy(), np.arange(len(across), dtype=np.int32)
    return _climb(lexicographic_order(keys.reshape(-1, 1)), keys, np.ascontiguousarray(down), rows)


def _climb(by_across: np.ndarray, spare: np.ndarray, down: np.ndarray, rows: np.ndarray) -> np.ndarray:
    steps = np.zeros(len(rows) // 63 + 2 * _MOST_LEVELS, np.int64)
    return rows[: _sweep(by_across, down, steps, np.empty_like(by_across), spare, rows)]


@kernel
def _sweep(
    order: np.ndarray,
    down: np.ndarray,
    steps: np.ndarray,
    ranks: np.ndarray,
    heights: np.ndarray,
    rows: np.ndarray,
) -> int:
    """`steps` is a 64-ary tree of bits over ranks, and begins with where each of its levels starts.

    Along the ranks that are set, `heights` falls strictly.
    """
    levels, size, steps[0] = 0, len(order), _MOST_LEVELS
    while levels == 0 or size > 1:
        size = (size >> 6) + 1
        steps[levels + 1] = steps[levels] + size
        levels += 1
    starts, count = steps[: levels + 1], 0
    for position in range(len(order)):
        ranks[np.uint32(order[position])] = position
    for row in range(len(order)):
        rank = int64(ranks[row])
        before = _previous(steps, starts, rank)
        if before < 0 or heights[before] > down[row]:
            after = _next(steps, starts, rank)
            while after >= 0 and heights[np.uint64(after)] >= down[row]:
                _toggle(steps, starts, after)
                after = _next(steps, starts, after)
            _toggle(steps, starts, rank)
            heights[np.uint64(rank)], rows[np.uint64(count)] = down[row], rows[row]
            count += 1
    return count


@inline
def _toggle(steps: np.ndarray, starts: np.ndarray, rank: int) -> None:
    for level in range(len(starts) - 1):
        word, bit = np.uint64(starts[level] + (rank >> 6)), 1 << (rank & 63)
        steps[word] ^= bit
        if steps[word] & ~bit:
            return
        rank >>= 6


@inline
def _previous(steps: np.ndarray, starts: np.ndarray, rank: int) -> int:
    for level in range(len(starts) - 1):
        lower = steps[np.uint64(starts[level] + (rank >> 6))] & ((1 << (rank & 63)) - 1)
        if lower:
            rank = (rank | 63) - leading_zeros(lower)
            for below in range(level - 1, -1, -1):
                rank = (rank << 6 | 63) - leading_zeros(steps[np.uint64(starts[below] + rank)])
            return rank
        rank >>= 6
    return -1


@inline
def _next(steps: np.ndarray, starts: np.ndarray, rank: int) -> int:
    for level in range(len(starts) - 1):
        higher = steps[np.uint64(starts[level] + (rank >> 6))] & (-2 << (rank & 63))
        if higher:
            rank = rank & ~63 | trailing_zeros(higher)
            for below in range(level - 1, -1, -1):
                rank = rank << 6 | trailing_zeros(steps[np.uint64(starts[below] + rank)])
            return rank
        rank >>= 6
    return -1
