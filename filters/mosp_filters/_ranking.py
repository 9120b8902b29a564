"""Non-dominated sorting. A point's rank is one more than the highest among those that dominate it.

The distinct rows are ranked in lexicographic order, so all that dominate a row come before it. If a front
dominates a row, so does each earlier one, and bisection finds the first that does not. That is ENS-BS (Zhang,
Tian, Cheng and Jin, "An efficient approach to nondominated sorting for evolutionary multiobjective
optimization", IEEE TEVC, 2015). Where ENS compares the row with each member of a front, we keep what a
dimension sweep needs: a minimum for two columns (as in Jensen, IEEE TEVC, 2003), and a staircase for three.

With more columns, or with staircases too many or too long, there is no bisection. One k-d tree holds all the
rows, and branch and bound finds the highest rank among a row's dominators.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.blocks import BlockTree, build_tree, padding, slot_address
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.kd_order import kd_sorted
from mosp_filters.kernels.keys import levels_of
from mosp_filters.kernels.simd import (
    LANES,
    keep_plain,
    lanes_below,
    leading_zeros,
    move_values,
    prefetch,
    trailing_zeros,
)
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work, pieces, take_rows


def ranks_of(keys: np.ndarray, highest: int, work: Work) -> np.ndarray:
    """Return each row's rank, or `highest` if that is less."""
    order = lexicographic_order(keys, work)
    distinct, places = take_rows(keys, order, work), np.empty(len(keys), np.int64)
    distinct = distinct[: _merge_repeats(distinct, order, places)]
    if keys.shape[1] == 1:
        return np.minimum(places, highest)
    if keys.shape[1] == 2:
        return _rank_2d(distinct, highest).take(places)
    ranks = _rank_3d(distinct, highest) if keys.shape[1] == 3 else None
    return (_rank_in_tree(distinct, highest, work) if ranks is None else ranks).take(places)


@kernel
def _merge_repeats(rows: np.ndarray, order: np.ndarray, places: np.ndarray) -> int:
    """Keep one of each run of equal rows, and note where each original row went."""
    last = 0
    for row in range(len(rows)):
        differs = False
        for column in range(rows.shape[1]):
            keep_plain()
            differs |= rows[row, column] != rows[np.uint64(last), column]
        last += differs
        if last != row:
            for column in range(rows.shape[1]):
                rows[last, column] = rows[row, column]
        places[np.uint32(order[row])] = last
    return last + 1


# Two columns.


def _rank_2d(distinct: np.ndarray, highest: int) -> np.ndarray:
    ranks = np.empty(len(distinct), np.int64)
    _rank_by_lowest(distinct, highest, np.empty(len(distinct) + 1, np.int64), ranks)
    return ranks


@kernel
def _rank_by_lowest(distinct: np.ndarray, highest: int, lowest: np.ndarray, ranks: np.ndarray) -> None:
    """`lowest` holds each front's least second value so far, and so ascends."""
    fronts = 0
    for row in range(len(distinct)):
        rank = _count_up_to(lowest, int64(0), fronts, distinct[row, 1])
        ranks[row], lowest[rank] = rank, distinct[row, 1]
        fronts = min(max(fronts, rank + 1), highest)


@inline
def _count_up_to(values: np.ndarray, start: int, count: int, limit: int) -> int:
    """How many of `count` ascending values are <= `limit`, without a branch that is hard to predict."""
    place = start
    while count > 1:
        half = count >> 1
        place, count = place + (half & -int64(values[np.uint64(place + half - 1)] <= limit)), count - half
    return place - start + (count and int64(values[np.uint64(place)] <= limit))


# Three columns.

_MOST_FRONTS = 2000
_MOST_STEPS = 1000  # of a staircase; longer ones are slow to insert into
_STAIRCASE_ROWS_PER_CALL = 1 << 16
_GRID, _CELL_BITS = 64, 10  # of 16-bit levels; wide ones have 30 bits


class _Staircases(NamedTuple):
    """Each front is a staircase of the last two columns, along which `across` rises and `down` falls."""

    across: np.ndarray
    down: np.ndarray
    sizes: np.ndarray
    guesses: np.ndarray  # the last rank in each cell of a grid, where the search starts


def _rank_3d(distinct: np.ndarray, highest: int) -> np.ndarray | None:
    """Return None if there are too many fronts, or one is too wide."""
    fronts, steps = min(len(distinct), _MOST_FRONTS), min(len(distinct), _MOST_STEPS)
    across, down = np.empty((2, fronts * steps), np.int64)
    ranks = np.empty(len(distinct), np.int64)
    levels = levels_of(distinct, Work())
    shift = _CELL_BITS if levels.itemsize == 2 else _CELL_BITS + 14
    across_cells, down_cells = (levels[:, column] >> shift & _GRID - 1 for column in (1, 2))
    cells = (across_cells * _GRID + down_cells).astype(np.int16)
    stairs = _Staircases(across, down, np.zeros(fronts, np.int64), np.zeros(_GRID**2, np.int64))
    for rows in pieces(len(distinct), _STAIRCASE_ROWS_PER_CALL):
        if not _rank_by_steps(distinct[rows], cells[rows], highest, stairs, ranks[rows]):
            return None
    return ranks


@kernel
def _rank_by_steps(
    distinct: np.ndarray, cells: np.ndarray, highest: int, stairs: _Staircases, ranks: np.ndarray
) -> bool:
    """Rank the rows and add them to their staircases. Return False if those run out of room.

    The bisection gallops outwards from the rank of the last row that fell in the same cell.
    """
    across, down, sizes, guesses = stairs
    steps, fronts = len(across) // len(sizes), 0
    while fronts < len(sizes) and sizes[fronts]:
        fronts += 1
    for row in range(len(distinct)):
        second, third, guess = distinct[row, 1], distinct[row, 2], min(guesses[cells[row]], fronts - 1)
        rank, above, place, reach = 0, fronts, 0, 0
        while rank < above:
            front, reach = min(max(rank + above >> 1, guess - reach), guess + reach), 2 * reach or 1
            before = _count_up_to(across, front * steps, sizes[np.uint64(front)], second)
            if before and down[np.uint64(front * steps + before - 1)] <= third:
                rank = front + 1
            else:
                above, place = front, before
        ranks[row] = guesses[cells[row]] = rank
        if rank == highest:
            continue
        if rank == len(sizes) or sizes[rank] == steps:
            return False
        # The row takes the place of the steps that it dominates.
        start, end = rank * steps, rank * steps + sizes[rank]
        stop = start + place
        place = stop - (place > 0 and across[stop - 1] == second)
        while stop < end and down[stop] >= third:
            stop += 1
        move_values(across, stop, place + 1, end - stop)
        move_values(down, stop, place + 1, end - stop)
        across[place], down[place] = second, third
        sizes[rank], fronts = sizes[rank] + place + 1 - stop, max(fronts, rank + 1)
    return True


# Any number of columns.

_TREE_ROWS_PER_CALL = 1 << 13
_MOST_LEVELS = 9


class _Sweep(NamedTuple):
    tree: BlockTree
    points: np.ndarray  # flat, by row
    keys: np.ndarray
    rows: np.ndarray  # by slot
    slots: np.ndarray  # by row
    highest: int
    trail: np.ndarray  # per level of a descent: the node, and the children left


def _rank_in_tree(distinct: np.ndarray, highest: int, work: Work) -> np.ndarray:
    """Rank by branch and bound in a block tree.

    The tree has the levels of every column but the first, and one more column: minus the rank, once the
    sweep has come to the row. A query lowers its own last value until nothing in the tree is <= it.
    """
    keys = distinct[:, 1:].copy()
    count, width = keys.shape
    levels = levels_of(keys, work)
    rows, slots = kd_sorted(levels.copy(), width, work)[1], np.empty(count, np.int64)
    slots[rows] = np.arange(count)
    for dtype in (levels.dtype, np.dtype(np.int32)):
        points, pad = np.empty((count, width + 1), dtype), int(padding(dtype))
        points[:, :width], points[:, width] = levels[:, :width], pad
        tree, trail = build_tree(points.take(rows, axis=0)), np.empty((_MOST_LEVELS, 2), np.int64)
        sweep = _Sweep(tree, points.reshape(-1), keys, rows, slots, min(highest, pad), trail)
        for part in pieces(count, _TREE_ROWS_PER_CALL):
            _sweep(sweep, part.start, min(count, part.stop))
        if points[:, width].min() > -pad:  # or else the ranks need a wider type
            break
    return -points[:, width].astype(np.int64)


@kernel
def _sweep(sweep: _Sweep, start: int, stop: int) -> None:
    """Rank the rows from `start` to `stop`, and enter each rank in the tree's lower bounds."""
    (blocks, stride, width), points, slots = sweep.tree, sweep.points, sweep.slots
    for row in range(start, stop):
        ahead = slot_address(stride, width, slots[min(row + 2, stop - 1)] & ~15)
        for column in range(width):
            keep_plain()
            prefetch(blocks, ahead + column * LANES)
        slot, last = slots[row], row * width + width - 1
        leaf, points[last] = slot_address(stride, width, slot & ~15), 0
        # The row's own leaf gives a good first rank, which spares much of the tree.
        _raise_by_leaf(sweep, row, leaf, slot >> 4, lanes_below(blocks, leaf, points, row * width, width))
        _raise_by_tree(sweep, row)
        node, step, digits = leaf + (width - 1) * LANES, 1, slot >> 4
        blocks[node + (slot & 15)] = points[last]
        while step <= stride:
            node -= (1 + (digits & 15) * step) * LANES * width
            bound = np.uint64(node + (digits & 15))
            blocks[bound] = min(blocks[bound], points[last])
            digits, step = digits >> 4, step * LANES + 1


@inline
def _raise_by_tree(sweep: _Sweep, row: int) -> None:
    """Raise a row's rank above that of every point that dominates it."""
    (blocks, step, width), trail = sweep.tree, sweep.trail
    level, node, path, untried = 0, 0, 0, 0xFFFF
    while sweep.points[np.uint64(row * width + width - 1)] > -sweep.highest:
        hits = lanes_below(blocks, node, sweep.points, row * width, width) & untried
        if hits and step:
            # Late lanes lie nearest to the point, and so have the highest ranks.
            lane = 63 - leading_zeros(hits)
            trail[np.uint64(level), 0], trail[np.uint64(level), 1] = node, hits ^ 1 << lane
            node += (1 + lane * step) * LANES * width
            level, step, path, untried = level + 1, step >> 4, path << 4 | lane, 0xFFFF
            continue
        _raise_by_leaf(sweep, row, node, path, hits)
        untried = 0
        while untried == 0:
            if level == 0:
                return
            level, step, path = level - 1, step * LANES + 1, path >> 4
            node, untried = trail[np.uint64(level), 0], trail[np.uint64(level), 1]


@inline
def _raise_by_leaf(sweep: _Sweep, row: int, block: int, leaf: int, hits: int) -> None:
    """The same for the lanes `hits` of one leaf. Equal levels are settled by the keys."""
    (blocks, _, width), points = sweep.tree, sweep.points
    last = np.uint64(row * width + width - 1)
    while hits:
        lane, hits, is_below = trailing_zeros(hits), hits & hits - 1, True
        for column in range(width - 1):
            keep_plain()
            if blocks[np.uint64(block + column * LANES + lane)] == points[np.uint64(row * width + column)]:
                is_below &= sweep.keys[sweep.rows[leaf << 4 | lane], column] <= sweep.keys[row, column]
        if is_below:
            above_it = blocks[np.uint64(block + (width - 1) * LANES + lane)] - 1
            points[last] = min(points[last], max(above_it, -sweep.highest))
