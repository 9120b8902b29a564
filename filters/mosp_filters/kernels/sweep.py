"""Filters for distinct rows in lexicographic order, where only an earlier row can dominate."""

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.lanes import LANES, lanes_below, leading_zeros, trailing_zeros
from mosp_filters.kernels.sort import lexicographic_order


def record_setters(rows: np.ndarray) -> np.ndarray:
    """Mask of the rows that set a new minimum in some column after the first.

    This is the paper's ParetoSubset. Up to two columns it is the whole front.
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


def scan_front(rows: np.ndarray) -> np.ndarray:
    """Mask of the front, by comparing with all of it so far. Quadratic: for a few rows only."""
    count, width = rows.shape
    kept = np.empty(count, np.bool_)
    _scan(rows.reshape(-1), width, np.zeros((count + LANES) * width, np.int64), kept)
    return kept


@kernel
def _scan(rows: np.ndarray, width: int, blocks: np.ndarray, kept: np.ndarray) -> None:
    size, stored = LANES * (width - 1), 0
    for row in range(len(kept)):
        at, last = row * width + 1, (stored >> 4) * size
        hits = lanes_below(blocks, last, rows, at, width - 1) & ((1 << (stored & 15)) - 1)
        for block in range(stored >> 4):
            if hits:
                break
            hits = lanes_below(blocks, block * size, rows, at, width - 1)
        kept[row] = hits == 0
        if hits == 0:
            for column in range(width - 1):
                blocks[last + column * LANES + (stored & 15)] = rows[at + column]
            stored += 1


def staircase_front(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Mask of the rows for which no earlier row is as good in both given columns. O(n log n)."""
    count = len(across)
    order = lexicographic_order(np.ascontiguousarray(across).reshape(-1, 1))
    sizes = [count // 64 + 1]
    while sizes[-1] > 1:
        sizes.append(sizes[-1] // 64 + 1)
    starts = np.cumsum([0, *sizes])
    kept = np.empty(count, np.bool_)
    _sweep(
        order,
        np.ascontiguousarray(down),
        np.zeros(starts[-1], np.int64),
        starts,
        np.empty_like(order),
        np.empty(count, np.int64),
        kept,
    )
    return kept


@kernel
def _sweep(
    order: np.ndarray,
    down: np.ndarray,
    steps: np.ndarray,
    starts: np.ndarray,
    ranks: np.ndarray,
    heights: np.ndarray,
    kept: np.ndarray,
) -> None:
    """`steps` is a 64-ary tree of bits over ranks, with level k from `starts[k]`.

    Along the ranks that are set, `heights` falls strictly.
    """
    for position in range(len(order)):
        ranks[np.uint32(order[position])] = position
    for row in range(len(order)):
        rank = int64(ranks[row])
        before = _previous(steps, starts, rank)
        kept[row] = before < 0 or heights[before] > down[row]
        if kept[row]:
            after = _next(steps, starts, rank)
            while after >= 0 and heights[after] >= down[row]:
                _toggle(steps, starts, after)
                after = _next(steps, starts, after)
            _toggle(steps, starts, rank)
            heights[rank] = down[row]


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
