"""Ranks of distinct, sorted rows with any number of columns, by branch and bound in a block tree.

The tree has the levels of every column but the first, and one more column: minus the rank, once the
sweep has come to the row. A query lowers its own last value until nothing in the tree is <= it.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.blocks import BlockTree, build_tree, padding, slot_address
from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.kd_order import kd_sorted
from mosp_filters.kernels.keys import levels_of
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_below, leading_zeros, prefetch, trailing_zeros
from mosp_filters.kernels.work import Work, pieces

_ROWS_PER_CALL = 1 << 13
_MOST_LEVELS = 9


class _Sweep(NamedTuple):
    tree: BlockTree
    points: np.ndarray  # flat, by row
    keys: np.ndarray
    rows: np.ndarray  # by slot
    slots: np.ndarray  # by row
    highest: int
    trail: np.ndarray  # per level of a descent: the node, and the children left


def rank_in_tree(distinct: np.ndarray, highest: int, work: Work) -> np.ndarray:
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
        for part in pieces(count, _ROWS_PER_CALL):
            _sweep(sweep, part.start, min(count, part.stop))
        if points[:, width].min() > -pad:  # or else the ranks need a wider type
            break
    return -points[:, width].astype(np.int64)


@kernel
def _sweep(sweep: _Sweep, start: int, stop: int) -> None:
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
    (blocks, _, width), points = sweep.tree, sweep.points
    last = np.uint64(row * width + width - 1)
    while hits:
        lane, hits, is_below = trailing_zeros(hits), hits & hits - 1, True
        for column in range(width - 1):
            keep_plain()
            if blocks[np.uint64(block + column * LANES + lane)] == points[np.uint64(row * width + column)]:
                is_below &= sweep.keys[sweep.rows[leaf << 4 | lane], column] <= sweep.keys[row, column]
        if is_below:
            beaten = blocks[np.uint64(block + (width - 1) * LANES + lane)] - 1
            points[last] = min(points[last], max(beaten, -sweep.highest))
