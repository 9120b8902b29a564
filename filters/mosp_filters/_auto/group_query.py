"""Ask a tree of levels about 256 points in one descent.

Each column of the group is cut into 128 buckets, and a table holds the set of the queries at or
above each bucket. The queries that a point or a node's corner may beat are then the intersection
of one set a column. Only the few that a leaf may beat are compared with it.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import (
    CHUNK,
    LANES,
    MEMBERS,
    WORDS,
    Bitset,
    both,
    either,
    empty_set,
    keep_plain,
    lanes_below,
    leading_zeros,
    load_set,
    store_greatest,
    store_least,
    store_scaled,
    store_set,
    trailing_zeros,
    used_words,
    without,
)

_BUCKETS = 128
_TABLE = _BUCKETS * WORDS
_MOST_TIERS = 9


class Tree(NamedTuple):
    blocks: np.ndarray
    starts: np.ndarray  # of each tier of blocks, from the leaves up
    width: int
    any_gap_wins: bool  # whether `widened` is `keys`
    keys: np.ndarray
    widened: np.ndarray
    rows: np.ndarray  # by slot
    ids: np.ndarray  # by slot


class Queries(NamedTuple):
    levels: np.ndarray  # flat and padded
    keys: np.ndarray
    rows: np.ndarray  # by query: its row in `keys`, and in the answer
    ids: np.ndarray  # by query
    first_slot: int  # if the queries are the tree's own points; else -1


class _Group(NamedTuple):
    tables: np.ndarray
    sets: np.ndarray  # the queries still standing, and those to compare with a leaf
    scales: np.ndarray  # per column: the base and the factor that give a level's bucket
    corners: np.ndarray  # the greatest levels of the queries, then the least
    buckets: np.ndarray  # of the block at hand, as places in a table
    pending: np.ndarray  # a stack of nodes, each with its tier in the last four bits


def mark_unbeaten(tree: Tree, queries: Queries, standing: np.ndarray) -> None:
    width, dtype = tree.width, tree.blocks.dtype
    group = _Group(
        aligned_empty(width * _TABLE, np.dtype(np.int64)),
        np.empty(2 * WORDS, np.int64),
        np.empty(2 * width, np.int64),
        np.empty(2 * len(queries.levels) // len(queries.rows), dtype),
        np.empty(width * LANES, dtype),
        np.empty(_MOST_TIERS * LANES, np.int64),
    )
    _mark_unbeaten(tree, queries, group, 8 * dtype.itemsize, standing)


@kernel
def _mark_unbeaten(tree: Tree, queries: Queries, group: _Group, bits: int, standing: np.ndarray) -> None:
    for first in range(0, len(queries.rows), MEMBERS):
        count = min(MEMBERS, len(queries.rows) - first)
        _tabulate(queries.levels, first, count, bits, group)
        _descend(tree, queries, first, group)
        for query in range(count):
            keep_plain()
            row = np.uint64(queries.rows[np.uint64(first + query)])
            standing[row] = group.sets[np.uint64(query >> 6)] >> (query & 63) & 1


@subroutine
def _tabulate(levels: np.ndarray, first: int, count: int, bits: int, group: _Group) -> None:
    tables, sets, scales, corners, _, _ = group
    stride = len(corners) // 2
    for chunk in range(0, stride, CHUNK):
        keep_plain()
        start, stop = first * stride + chunk, (first + count) * stride
        store_greatest(levels, start, stop, stride, corners, chunk)
        store_least(levels, start, stop, stride, corners, stride + chunk)
    for column in range(len(scales) // 2):
        high, low = int64(corners[column]), int64(corners[stride + column])
        # The first bucket is for what lies below all queries, and the last stays empty.
        base = max(low - (high - low >> 6) - 2, -1 << bits - 1)
        factor = min(((_BUCKETS - 1 << bits) - 1) // max(1, high - base), (1 << bits) - 1)
        scales[2 * column], scales[2 * column + 1], table = base, factor, column * _TABLE
        members = empty_set()
        for at in range(table, table + _TABLE, WORDS):
            keep_plain()
            store_set(tables, at, members)
        for query in range(count):
            keep_plain()
            bucket = (levels[np.uint64((first + query) * stride + column)] - base) * factor >> bits
            tables[np.uint64(table + bucket * WORDS + (query >> 6))] |= 1 << (query & 63)
        for at in range(table + _TABLE - WORDS, table - 1, -WORDS):
            keep_plain()
            members = either(members, load_set(tables, at))
            store_set(tables, at, members)
    store_set(sets, 0, load_set(tables, 0))


@inline
def _descend(tree: Tree, queries: Queries, first: int, group: _Group) -> None:
    blocks, width, pending = tree.blocks, tree.width, group.pending
    standing, size = load_set(group.sets, 0), LANES * width
    pending[0], top = len(tree.starts) - 1, 1
    while top:
        top -= 1
        node, tier = pending[np.uint64(top)] >> 4, pending[np.uint64(top)] & 15
        block = tree.starts[np.uint64(tier)] + node * size
        lanes = lanes_below(blocks, block, group.corners, 0, width)
        if lanes == 0:
            continue
        for column in range(width):
            keep_plain()
            base, factor = group.scales[np.uint64(2 * column)], group.scales[np.uint64(2 * column + 1)]
            store_scaled(blocks, block + column * LANES, base, factor, WORDS, group.buckets, column * LANES)
        if tier:
            # The first lane is visited first: it has the lowest points, and the earliest of equal ones.
            while lanes:
                lane = 63 - leading_zeros(lanes)
                lanes ^= 1 << lane
                pending[np.uint64(top)] = (node << 4 | lane) << 4 | tier - 1
                top += used_words(_reached(group, width, lane, 0, standing)) != 0
            continue
        suspects = _reached_by_any(group, width, lanes, 0, standing)
        if used_words(suspects):
            # The group's own leaves are suspect anyway, and seldom for a good reason.
            if tree.any_gap_wins and (queries.first_slot < 0 or queries.first_slot + first >> 8 != node >> 4):
                standing = without(standing, _reached_by_any(group, width, lanes, WORDS, suspects))
            store_set(group.sets, 0, standing)
            _compare(tree, queries, first, group, node, both(suspects, standing))
            standing = load_set(group.sets, 0)
            if used_words(standing) == 0:
                return


@inline
def _reached(group: _Group, width: int, lane: int, offset: int, members: Bitset) -> Bitset:
    """The members in the lane's buckets or above; with an `offset` of one set, strictly above."""
    for column in range(width):
        keep_plain()
        bucket = int64(group.buckets[np.uint64(column * LANES + lane)])
        members = both(members, load_set(group.tables, column * _TABLE + bucket + offset))
    return members


@inline
def _reached_by_any(group: _Group, width: int, lanes: int, offset: int, members: Bitset) -> Bitset:
    """The same for all these lanes together. Four at a time share the loop; the last may stand in twice."""
    reached, last, buckets, tables = empty_set(), 1 << 63 - leading_zeros(lanes), group.buckets, group.tables
    while lanes:
        a, lanes = trailing_zeros(lanes), lanes & lanes - 1
        b, lanes = trailing_zeros(lanes | last), lanes & lanes - 1
        c, lanes = trailing_zeros(lanes | last), lanes & lanes - 1
        d, lanes = trailing_zeros(lanes | last), lanes & lanes - 1
        by_a = by_b = by_c = by_d = members
        for column in range(width):
            keep_plain()
            at, table = column * LANES, column * _TABLE + offset
            by_a = both(by_a, load_set(tables, table + buckets[np.uint64(at + a)]))
            by_b = both(by_b, load_set(tables, table + buckets[np.uint64(at + b)]))
            by_c = both(by_c, load_set(tables, table + buckets[np.uint64(at + c)]))
            by_d = both(by_d, load_set(tables, table + buckets[np.uint64(at + d)]))
        reached = either(either(reached, either(by_a, by_b)), either(by_c, by_d))
    return reached


@inline
def _compare(tree: Tree, queries: Queries, first: int, group: _Group, leaf: int, suspects: Bitset) -> None:
    store_set(group.sets, WORDS, suspects)
    words, stride, block = used_words(suspects), len(group.corners) >> 1, leaf * LANES * tree.width
    while words:
        word = trailing_zeros(words)
        words &= words - 1
        members = group.sets[np.uint64(WORDS + word)]
        while members:
            query = first + (word << 6 | trailing_zeros(members))
            hits = lanes_below(tree.blocks, block, queries.levels, query * stride, tree.width)
            if queries.first_slot >= 0 and queries.first_slot + query >> 4 == leaf:
                hits &= ~(1 << (query & 15))
            while hits and not _beats(tree, queries, leaf << 4 | trailing_zeros(hits), query, stride):
                hits &= hits - 1
            if hits:
                group.sets[np.uint64(word)] ^= members & -members
            members &= members - 1


@inline
def _beats(tree: Tree, queries: Queries, slot: int, query: int, stride: int) -> bool:
    """Whether a point beats a query whose levels it is <= throughout."""
    block, is_clear = (slot >> 4) * LANES * tree.width + (slot & 15), tree.any_gap_wins
    for column in range(tree.width):
        keep_plain()
        is_clear &= (
            tree.blocks[np.uint64(block + column * LANES)]
            != queries.levels[np.uint64(query * stride + column)]
        )
    if is_clear:
        return True
    row, asked = np.uint64(tree.rows[slot]), np.uint64(queries.rows[query])
    is_below, wins = True, tree.ids[slot] < queries.ids[query]
    for column in range(tree.width):
        keep_plain()
        is_below &= tree.keys[row, column] <= queries.keys[asked, column]
        wins |= tree.widened[row, column] < queries.keys[asked, column]
    return is_below & wins
