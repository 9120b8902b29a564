"""Non-dominated sorting. A point's rank is one more than the highest among those that dominate it."""

import numpy as np

from mosp_filters.kernels.blocks import BlockTree, build_tree, padding, slot_address
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.kd_order import spatial_order
from mosp_filters.kernels.lanes import LANES, keep_plain, lanes_below, leading_zeros, trailing_zeros
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work, pieces

_ROWS_PER_CALL = 1 << 13
_MOST_LEVELS = 9


def ranks_of(keys: np.ndarray, highest: int, work: Work) -> np.ndarray:
    """Return each row's rank, or `highest` if that is less."""
    order = lexicographic_order(keys, work)
    ordered = keys.take(order, axis=0)
    is_new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    distinct = ordered if is_new.all() else ordered[is_new]
    if keys.shape[1] == 1:
        found = np.minimum(np.arange(len(distinct)), highest)
    elif keys.shape[1] == 2:
        found = np.empty(len(distinct), np.int64)
        _rank_in_plane(distinct, highest, np.empty(len(distinct) + 1, np.int64), found)
    else:
        found = _rank_in_tree(distinct, highest, work)
    ranks = np.empty(len(keys), np.int64)
    ranks[order] = found if distinct is ordered else found[np.cumsum(is_new) - 1]
    return ranks


@kernel
def _rank_in_plane(distinct: np.ndarray, highest: int, lowest: np.ndarray, ranks: np.ndarray) -> None:
    """`lowest` holds each front's least second value so far, and so ascends."""
    fronts = 0
    for row in range(len(distinct)):
        value, rank, span = distinct[row, 1], 0, fronts
        while span > 1:
            half = span >> 1
            rank += half & -int64(lowest[np.uint64(rank + half - 1)] <= value)
            span -= half
        if span:
            rank += lowest[np.uint64(rank)] <= value
        ranks[row], lowest[rank] = rank, value
        fronts = min(max(fronts, rank + 1), highest)


def _rank_in_tree(distinct: np.ndarray, highest: int, work: Work) -> np.ndarray:
    """Sweep the rows in order over a tree of the other columns, and of minus the rank once it is known."""
    count, width = distinct.shape
    points = np.full((count, width), padding(np.dtype(np.int32)))

    def place_column(column: int) -> None:
        points[lexicographic_order(distinct[:, column : column + 1].copy()), column - 1] = np.arange(count)

    work.run([(place_column, column) for column in range(1, width)])
    order = spatial_order(points[:, :-1].astype(np.int64), work)
    tree, slots = build_tree(points.take(order, axis=0)), np.empty_like(order)
    slots[order] = np.arange(count)
    trail = np.empty((_MOST_LEVELS, 2), np.int64)
    for rows in pieces(count, _ROWS_PER_CALL):
        _sweep(tree, points[rows].reshape(-1), slots[rows], highest, trail)
    return -points[:, -1].astype(np.int64)


@kernel
def _sweep(tree: BlockTree, points: np.ndarray, slots: np.ndarray, highest: int, trail: np.ndarray) -> None:
    blocks, stride, width = tree
    for row in range(len(slots)):
        last = row * width + width - 1
        _raise_rank(tree, points, row * width, highest, trail)
        slot = int64(slots[row])
        place = slot_address(stride, width, slot) + (width - 1) * LANES
        blocks[place] = points[last]
        node, step, digits = place - (slot & 15), 1, slot >> 4
        while step <= stride:
            node -= (1 + (digits & 15) * step) * LANES * width
            bound = np.uint64(node + (digits & 15))
            blocks[bound] = min(blocks[bound], points[last])
            digits, step = digits >> 4, step * LANES + 1


@inline
def _raise_rank(tree: BlockTree, points: np.ndarray, at: int, highest: int, trail: np.ndarray) -> None:
    """Lower a point's last value, minus its rank, until nothing in the tree is <= the point."""
    blocks, step, width = tree
    last, ranks = at + width - 1, (width - 1) * LANES
    points[last] = 0
    level, node, untried = 0, 0, 0xFFFF
    while points[last] > -highest:
        hits = lanes_below(blocks, node, points, at, width) & untried
        if hits and step:
            # Late lanes lie nearest to the point, and so have the highest ranks.
            lane = 63 - leading_zeros(hits)
            trail[level, 0], trail[level, 1] = node, hits ^ 1 << lane
            level, node, step, untried = (
                level + 1,
                node + (1 + lane * step) * LANES * width,
                step >> 4,
                0xFFFF,
            )
            continue
        while hits:
            keep_plain()
            beaten = max(blocks[np.uint64(node + ranks + trailing_zeros(hits))] - 1, -highest)
            points[last] = min(points[last], beaten)
            hits &= hits - 1
        untried = 0
        while untried == 0:
            if level == 0:
                return
            level, step = level - 1, step * LANES + 1
            node, untried = trail[level, 0], trail[level, 1]
