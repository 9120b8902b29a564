"""Ask a block tree about 64 neighbouring points in one descent.

Neighbours visit much the same nodes. Going together, they load each block once and share the
branches that a lone query would mispredict.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.blocks import BlockTree
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.lanes import GROUP, LANES, lanes_below, masks_with_bit, trailing_zeros

_MOST_LEVELS = 9


class Group(NamedTuple):
    points: np.ndarray  # flat, a row for each query
    slots: np.ndarray  # the answers
    masks: np.ndarray  # per level and query: the children that it has to visit
    levels: np.ndarray  # per level: node, queries that reached it, children left


class Exact(NamedTuple):
    """The distinct rows behind a tree of levels, whose queries are its own slots from `first` on."""

    keys: np.ndarray
    rows: np.ndarray  # by slot
    first: int


def new_group(width: int, dtype: np.dtype) -> Group:
    return Group(
        np.empty(GROUP * width, dtype),
        np.empty(GROUP, np.int64),
        np.zeros(GROUP * _MOST_LEVELS, np.int16),
        np.empty((_MOST_LEVELS, 3), np.int64),
    )


@subroutine
def find_group_below(tree: BlockTree, group: Group, asked: int, exact: Exact | None) -> int:
    """Return the queries in mask `asked` that have no point <= them; fill `slots` for the others.

    With `exact`, that has to be another point, and <= in its keys too.
    """
    size = LANES * tree.width
    if tree.stride == 0:
        return asked & ~_scan_leaf(tree, group, int64(0), asked, int64(0), exact)
    level, step, path, node, reached = 0, tree.stride, 0, 0, asked
    children = _scan_bounds(tree, group, node, reached, level)
    while asked:
        if children == 0:
            if level == 0:
                break
            level, step, path = level - 1, step * LANES + 1, path >> 4
            node, reached, children = group.levels[level, 0], group.levels[level, 1], group.levels[level, 2]
            continue
        lane = trailing_zeros(children)
        children &= children - 1
        visitors = masks_with_bit(group.masks, level * GROUP, lane) & reached & asked
        child = node + (1 + lane * step) * size
        if step == 1:
            asked &= ~_scan_leaf(tree, group, child, visitors, path << 4 | lane, exact)
        else:
            group.levels[level, 0], group.levels[level, 1], group.levels[level, 2] = node, reached, children
            level, step, path, node, reached = level + 1, step >> 4, path << 4 | lane, child, visitors
            children = _scan_bounds(tree, group, node, reached, level)
    return asked


@inline
def _scan_bounds(tree: BlockTree, group: Group, node: int, visitors: int, level: int) -> int:
    children = 0
    while visitors:
        query = trailing_zeros(visitors)
        visitors &= visitors - 1
        mask = lanes_below(tree.blocks, node, group.points, query * tree.width, tree.width)
        group.masks[np.uint64(level * GROUP + query)] = mask
        children |= mask
    return children


@inline
def _scan_leaf(
    tree: BlockTree, group: Group, node: int, visitors: int, leaf: int, exact: Exact | None
) -> int:
    answered = 0
    while visitors:
        query = trailing_zeros(visitors)
        visitors &= visitors - 1
        hits = lanes_below(tree.blocks, node, group.points, query * tree.width, tree.width)
        if exact is not None:
            while hits and not _is_real(tree, group, exact, node, leaf << 4 | trailing_zeros(hits), query):
                hits &= hits - 1
        if hits:
            answered |= 1 << query
            group.slots[query] = leaf << 4 | trailing_zeros(hits)
    return answered


@inline
def _is_real(tree: BlockTree, group: Group, exact: Exact, node: int, slot: int, query: int) -> bool:
    if slot == exact.first + query:
        return False
    for column in range(tree.width):
        if (
            tree.blocks[node + column * LANES + (slot & 15)] == group.points[query * tree.width + column]
            and exact.keys[exact.rows[slot], column] > exact.keys[exact.rows[exact.first + query], column]
        ):
            return False
    return True
