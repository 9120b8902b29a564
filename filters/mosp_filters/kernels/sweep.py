"""The dimension sweep, which finds the front of points with two or three columns in O(n log n).

After Kung, Luccio and Preparata, "On finding the maxima of a set of vectors", JACM, 1975. In lexicographic
order only an earlier row can dominate, and its first column is sure to be no greater. With two columns, a row
is then optimal if it sets a new minimum in the second. With three, the optimal rows so far form a *staircase*
in the last two columns, along which `across` rises and `down` falls.

Kung et al. keep the staircase in an AVL tree. We sort by `across` first, and keep the steps' positions in
that order in a 64-ary tree of bits, which finds a step's neighbours in a few instructions.
"""

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain, leading_zeros, prefetch, trailing_zeros
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work

_MOST_LEVELS = 8  # of the tree of bits


# Two columns.


def sweep_2d(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Cut `order` down to the front of rows with one or two columns."""
    return order[: _keep_new_minima(rows, order)]


@kernel
def _keep_new_minima(rows: np.ndarray, order: np.ndarray) -> int:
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


def front_if_ascending(rows: np.ndarray) -> np.ndarray | None:
    """Return the front of rows with two columns, if the first rises strictly: as it does in any front."""
    if len(rows) < 4 or not rows.item(0) < rows.item(2) < rows.item(4) < rows.item(-2):
        return None
    kept = np.empty(len(rows), np.int32)
    count = _keep_ascending(rows.reshape(-1), kept)
    return kept[:count] if count else None


@kernel
def _keep_ascending(values: np.ndarray, kept: np.ndarray) -> int:
    """Return the number of optimal rows, or 0 if the first column does not rise throughout."""
    kept[0], count, previous, lowest = 0, 1, values[0], values[1]
    for row in range(1, len(kept)):
        first, second = values[np.uint64(2 * row)], values[np.uint64(2 * row + 1)]
        if first <= previous:
            return 0
        if second < lowest:
            kept[np.uint64(count)], count, lowest = row, count + 1, second
        previous = first
    return count


# Three columns.


def sweep_3d(rows: np.ndarray, order: np.ndarray, work: Work) -> np.ndarray:
    """Cut `order` down to the front of rows with three columns. O(n log n)."""
    across, down = np.empty((len(order), 1), np.int64), np.empty(len(order), np.int64)
    _gather(rows, order, across, down)
    return _run_sweep(lexicographic_order(across, work), across.reshape(-1), down, order)


@kernel
def _gather(rows: np.ndarray, order: np.ndarray, across: np.ndarray, down: np.ndarray) -> None:
    for position in range(len(order)):
        keep_plain()
        row = np.uint32(order[position])
        across[position, 0], down[position] = rows[row, 1], rows[row, 2]


def staircase_front(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Return the rows for which no earlier row is as good in both given columns."""
    keys, rows = across.copy(), np.arange(len(across), dtype=np.int32)
    return _run_sweep(lexicographic_order(keys.reshape(-1, 1)), keys, np.ascontiguousarray(down), rows)


def _run_sweep(by_across: np.ndarray, spare: np.ndarray, down: np.ndarray, rows: np.ndarray) -> np.ndarray:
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
    """Move the optimal ones of `rows` to its start, and return their number. `order` sorts them by `across`.

    A row's *rank* is its place in `order`. `steps` is the tree of bits over ranks, and begins with where each
    of its levels starts. Along the ranks that are set, `heights` falls strictly.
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
    """Add a step, or remove it."""
    for level in range(len(starts) - 1):
        word, bit = np.uint64(starts[level] + (rank >> 6)), 1 << (rank & 63)
        steps[word] ^= bit
        if steps[word] & ~bit:
            return
        rank >>= 6


@inline
def _previous(steps: np.ndarray, starts: np.ndarray, rank: int) -> int:
    """The nearest step before `rank`, or -1."""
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
    """The nearest step after `rank`, or -1."""
    for level in range(len(starts) - 1):
        higher = steps[np.uint64(starts[level] + (rank >> 6))] & (-2 << (rank & 63))
        if higher:
            rank = rank & ~63 | trailing_zeros(higher)
            for below in range(level - 1, -1, -1):
                rank = rank << 6 | trailing_zeros(steps[np.uint64(starts[below] + rank)])
            return rank
        rank >>= 6
    return -1
