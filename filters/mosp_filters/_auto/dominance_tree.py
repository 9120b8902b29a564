"""A static k-d tree that says which of many points are dominated by one of its own.

The tree has 16 children to a node and holds their lower bounds, as the block tree of `kernels/blocks.py`
does. But it is stored tier by tier, and holds 16-bit levels, so that only ties go back to the keys.

It is asked about a *group* of 256 neighbouring points in one descent. Each column of the group is cut into
128 buckets, and a table holds the set of the queries at or above each bucket, as bits. The queries that a
point or a lower bound may dominate are then the intersection of one set a column. That is the idea of the
bitmap skyline algorithm (Tan, Eng and Ooi, "Efficient progressive skyline computation", VLDB 2001), but our
bitmaps index the queries, and are coarse. So the few *suspects* that they leave at a leaf are compared with
its points.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.blocks import aligned_empty, padding
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.kd_order import THREADS_FROM_POINTS, kd_sorted
from mosp_filters.kernels.keys import Quantiser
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
from mosp_filters.kernels.work import Work, pieces

_PACKED_PER_TASK = 1 << 15
_ASKED_PER_TASK = 1 << 12
_BUCKETS = 128
_TABLE = _BUCKETS * WORDS
_MOST_TIERS = 9


class _Tree(NamedTuple):
    blocks: np.ndarray
    starts: np.ndarray  # of each tier of blocks, from the leaves up
    width: int
    has_no_margin: bool  # whether `raised` is `keys`
    keys: np.ndarray
    raised: np.ndarray
    rows: np.ndarray  # by slot
    ids: np.ndarray  # by slot


class _Queries(NamedTuple):
    levels: np.ndarray  # flat and padded
    keys: np.ndarray
    rows: np.ndarray  # by query: its row in `keys`, and in the answer
    ids: np.ndarray  # by query
    first_slot: int  # if the queries are the tree's own points; else -1


class DominanceTree:
    """An index of points, which dominate others by this rule.

    A point must be <= the other in every column, and either have a smaller id or be smaller in some column.
    So of equal points the one with the least id survives. With `raised`, which are the keys plus a margin, it
    is those that must be smaller in some column.
    """

    def __init__(
        self, keys: np.ndarray, work: Work, ids: np.ndarray | None = None, raised: np.ndarray | None = None
    ) -> None:
        work = work if len(keys) >= THREADS_FROM_POINTS else work.alone()
        self._quantiser, width = Quantiser(keys, work), keys.shape[1]
        self._levels, rows = kd_sorted(self._quantiser.levels(keys, work), width, work.part(0.2, 0.9))
        blocks, starts = _pack(self._levels, width, work.part(0.9, 1))
        exact = keys, keys if raised is None else raised, rows, rows if ids is None else ids.take(rows)
        self._tree = _Tree(blocks, starts, width, raised is None, *exact)

    def nondominated(self, keys: np.ndarray, ids: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that no point dominates. It is quickest if neighbours come together."""
        levels, alive = self._quantiser.levels(keys, Work()), np.empty(len(keys), np.bool_)
        _query(self._tree, _Queries(levels.reshape(-1), keys, np.arange(len(keys)), ids, -1), alive)
        return alive

    def front(self, work: Work) -> np.ndarray:
        """Return a mask of the tree's own points that no other dominates."""
        tree, alive = self._tree, np.empty(len(self._levels), np.bool_)

        def ask(slots: slice) -> None:
            levels = self._levels[slots].reshape(-1)
            _query(tree, _Queries(levels, tree.keys, tree.rows[slots], tree.ids[slots], slots.start), alive)

        work.run([(ask, slots) for slots in pieces(len(alive), _ASKED_PER_TASK)], advance=True)
        return alive


def _pack(levels: np.ndarray, width: int, work: Work) -> tuple[np.ndarray, np.ndarray]:
    """Return blocks of 16 rows, then blocks of their lower bounds, and so on; and where each tier starts."""
    counts = [-(-len(levels) // LANES)]
    while counts[-1] > 1:
        counts.append(-(-counts[-1] // LANES))
    starts = np.array([0, *counts]).cumsum() * (LANES * width)
    blocks, pad = aligned_empty(int(starts[-1]), levels.dtype), padding(levels.dtype)
    for start, count in zip(starts.tolist(), counts, strict=False):
        lower = np.empty((count, levels.shape[1]), levels.dtype)
        tasks = [
            (
                _fill,
                levels[rows].reshape(-1),
                width,
                pad,
                blocks[start + rows.start * width :],
                lower[rows.start // LANES :].reshape(-1),
            )
            for rows in pieces(len(levels), _PACKED_PER_TASK)
        ]
        work.run(tasks)
        levels = lower
    return blocks, starts[:-1]


@kernel
def _fill(levels: np.ndarray, width: int, pad: int, blocks: np.ndarray, lower: np.ndarray) -> None:
    """Write the rows as blocks, and each block's lower bound as a row of `lower`."""
    stride = (width + CHUNK - 1) // CHUNK * CHUNK
    count = len(levels) // stride
    for first in range(0, count, LANES):
        stop = min(count, first + LANES)
        for chunk in range(0, stride, CHUNK):
            keep_plain()
            store_least(
                levels, first * stride + chunk, stop * stride, stride, lower, (first >> 4) * stride + chunk
            )
        for column in range(width):
            for lane in range(LANES):
                blocks[np.uint64(first * width + column * LANES + lane)] = (
                    levels[np.uint64((first + lane) * stride + column)] if first + lane < stop else pad
                )


# The descent of a group of queries.


class _Group(NamedTuple):
    tables: np.ndarray
    sets: np.ndarray  # the queries that are not yet dominated, and those to compare with a leaf
    scales: np.ndarray  # per column: the base and the factor that give a level's bucket
    corners: np.ndarray  # the greatest levels of the queries, then the least
    buckets: np.ndarray  # of the block at hand, as places in a table
    pending: np.ndarray  # a stack of nodes, each with its tier in the last four bits


def _query(tree: _Tree, queries: _Queries, alive: np.ndarray) -> None:
    """Set `alive` to whether each query is not dominated."""
    width, dtype = tree.width, tree.blocks.dtype
    group = _Group(
        aligned_empty(width * _TABLE, np.dtype(np.int64)),
        np.empty(2 * WORDS, np.int64),
        np.empty(2 * width, np.int64),
        np.empty(2 * len(queries.levels) // len(queries.rows), dtype),
        np.empty(width * LANES, dtype),
        np.empty(_MOST_TIERS * LANES, np.int64),
    )
    _query_groups(tree, queries, group, 8 * dtype.itemsize, alive)


@kernel
def _query_groups(tree: _Tree, queries: _Queries, group: _Group, bits: int, alive: np.ndarray) -> None:
    for first in range(0, len(queries.rows), MEMBERS):
        count = min(MEMBERS, len(queries.rows) - first)
        _tabulate(queries.levels, first, count, bits, group)
        _descend(tree, queries, first, group)
        for query in range(count):
            keep_plain()
            row = np.uint64(queries.rows[np.uint64(first + query)])
            alive[row] = group.sets[np.uint64(query >> 6)] >> (query & 63) & 1


@subroutine
def _tabulate(levels: np.ndarray, first: int, count: int, bits: int, group: _Group) -> None:
    """Fill the tables for the `count` queries from `first`, which all start alive."""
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
def _descend(tree: _Tree, queries: _Queries, first: int, group: _Group) -> None:
    """Search depth first, and leave the queries that are still alive in `group.sets`."""
    blocks, width, pending = tree.blocks, tree.width, group.pending
    alive, size = load_set(group.sets, 0), LANES * width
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
                top += used_words(_reached(group, width, lane, 0, alive)) != 0
            continue
        suspects = _reached_by_any(group, width, lanes, 0, alive)
        if used_words(suspects):
            # A query in higher buckets throughout is dominated for certain. That test is skipped at
            # the group's own leaves, where every query is a suspect and few are dominated.
            if tree.has_no_margin and (
                queries.first_slot < 0 or queries.first_slot + first >> 8 != node >> 4
            ):
                alive = without(alive, _reached_by_any(group, width, lanes, WORDS, suspects))
            store_set(group.sets, 0, alive)
            _compare(tree, queries, first, group, node, both(suspects, alive))
            alive = load_set(group.sets, 0)
            if used_words(alive) == 0:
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
def _compare(tree: _Tree, queries: _Queries, first: int, group: _Group, leaf: int, suspects: Bitset) -> None:
    """Compare the suspects with a leaf's points, and take those that are dominated out of the living."""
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
            while hits and not _dominates(tree, queries, leaf << 4 | trailing_zeros(hits), query, stride):
                hits &= hits - 1
            if hits:
                group.sets[np.uint64(word)] ^= members & -members
            members &= members - 1


@inline
def _dominates(tree: _Tree, queries: _Queries, slot: int, query: int, stride: int) -> bool:
    """Whether a point dominates a query whose levels it is <= throughout."""
    block, is_clear = (slot >> 4) * LANES * tree.width + (slot & 15), tree.has_no_margin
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
        wins |= tree.raised[row, column] < queries.keys[asked, column]
    return is_below & wins
