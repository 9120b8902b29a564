"""The ND-Tree: a Pareto archive whose nodes know their subtree's ideal and nadir points.

After Jaszkiewicz and Lust, "ND-Tree-based update: a fast algorithm for the dynamic nondominance problem",
IEEE TEVC, 2018, with the balanced build of Lang, "Space-partitioned ND-trees for the dynamic nondominance
problem", IEEE TEVC, 2022. The bounds only ever widen, so after removals they are loose but still valid.

We depart from them in these ways. A full leaf is split as the balanced build would, and not by clustering.
Distances are scaled by each column's range. A dominated subtree is emptied leaf by leaf, since its rows have
to be marked. Of two equal points the one with the smaller row stays.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import (
    LANES,
    ROW_LANES,
    keep_plain,
    lanes_above,
    lanes_below,
    leading_zeros,
    row_below,
)
from mosp_filters.kernels.sort import select_rows

LEAF_SIZE, CHILDREN = 64, 2  # the quickest of those tried

# A node's fields. START is its first child or, in a leaf, its place in `leaves`.
IS_LEAF, START, COUNT = range(3)
NODES, LEAVES = range(2)

_LARGEST, _SMALLEST = np.iinfo(np.int64).max, np.iinfo(np.int64).min
_EFFORT_PER_CALL = 1 << 20


class NDTree(NamedTuple):
    width: int
    is_float: bool  # whether keys stand for floats, which matters for distances
    weights: np.ndarray  # make the columns comparable, whatever their units
    nodes: np.ndarray
    bounds: np.ndarray  # flat, per node: lower bounds, then complemented upper bounds
    leaves: np.ndarray  # flat blocks, with the points' rows as a last column
    loose: np.ndarray  # points, with their rows, that are being built into a subtree
    stack: np.ndarray
    point: np.ndarray  # the one at hand
    mirrored: np.ndarray  # its complement, which reverses the order
    used: np.ndarray  # how many NODES and LEAVES


def scales_of(values: np.ndarray) -> tuple[bool, np.ndarray]:
    """Return what a tree needs to measure distances between these values."""
    with np.errstate(all="ignore"):
        weights = 1 / np.ptp(values[:: len(values) // 256 + 1].astype(np.float64), axis=0)
    return values.dtype.kind == "f", np.where(np.isfinite(weights) & (weights > 0), weights, 1)


def new_tree(is_float: bool, weights: np.ndarray, points: int, splits: int) -> NDTree:
    """Return arrays for a balanced tree of that many points, and that many splits after it."""
    width = len(weights)
    padded = -(-width // ROW_LANES) * ROW_LANES
    leaves = 2 * points // LEAF_SIZE + 2 + splits * CHILDREN
    return NDTree(
        width,
        is_float,
        weights,
        np.empty((2 * leaves, COUNT + 1), np.int64),
        np.empty(4 * leaves * padded, np.int64),
        aligned_empty(leaves * LEAF_SIZE * (width + 1), np.dtype(np.int64)),
        np.empty((max(points, LEAF_SIZE) + 1, width + 1), np.int64),
        np.empty((2 * leaves + CHILDREN, 3), np.int64),
        np.zeros(padded, np.int64),
        np.zeros(padded, np.int64),
        np.zeros(2, np.int64),
    )


def with_room(tree: NDTree, splits: int) -> NDTree:
    """Return the same tree in arrays that have room for that many more splits."""
    nodes, leaves = tree.used + splits * CHILDREN
    if nodes <= len(tree.nodes) and leaves * LEAF_SIZE * (tree.width + 1) <= len(tree.leaves):
        return tree
    larger = new_tree(tree.is_float, tree.weights, 0, 2 * max(nodes, leaves) // CHILDREN)
    larger.nodes[: len(tree.nodes)], larger.bounds[: len(tree.bounds)] = tree.nodes, tree.bounds
    filled = tree.used[LEAVES] * LEAF_SIZE * (tree.width + 1)
    larger.leaves[:filled], larger.used[:] = tree.leaves[:filled], tree.used
    return larger


@kernel
def build_from(tree: NDTree, keys: np.ndarray, rows: np.ndarray) -> None:
    """Make a balanced tree of these rows."""
    for index in range(len(rows)):
        _load(tree, index, keys, int64(rows[index]))
    _spnd_build(tree, len(rows))


@kernel
def prune_and_insert(
    tree: NDTree, keys: np.ndarray, row: int, inserts: int, alive: np.ndarray
) -> tuple[int, int, int, int]:
    """PlainND from `row` on, for at most `inserts` insertions.

    Return the next row, the insertions left, the checks and the visits. The arrays must have room for a
    split with each insertion.
    """
    checks, visits = 0, 0
    while row < len(keys) and inserts and visits < _EFFORT_PER_CALL:
        compared, visited = _non_dom_prune(tree, keys, row, alive)
        checks, visits = checks + compared, visits + visited
        if alive[row]:
            _insert(tree, keys, row)
            inserts -= 1
        row += 1
    return row, inserts, checks, visits


@kernel
def prune_pairs(
    tree: NDTree, keys: np.ndarray, edges: np.ndarray, pair: int, row: int, alive: np.ndarray
) -> tuple[int, int, int, int]:
    """PruneSPND on Pareto sets 2k and 2k + 1 between `edges`. Row -1 starts a pair.

    Return the pair and row to go on from, the checks and the visits.
    """
    effort, checks, visits = 0, 0, 0
    while 2 * pair + 2 < len(edges) and effort + visits < _EFFORT_PER_CALL:
        larger = 2 * pair + (
            edges[2 * pair + 2] - edges[2 * pair + 1] > edges[2 * pair + 1] - edges[2 * pair]
        )
        if row < 0:
            for index in range(edges[larger + 1] - edges[larger]):
                _load(tree, index, keys, edges[larger] + index)
            _spnd_build(tree, edges[larger + 1] - edges[larger])
            row, effort = edges[larger ^ 1], effort + 8 * (edges[larger + 1] - edges[larger])
        if row == edges[(larger ^ 1) + 1]:
            pair, row = pair + 1, -1
        else:
            compared, visited = _non_dom_prune(tree, keys, row, alive)
            row, checks, visits = row + 1, checks + compared, visits + visited
    return pair, row, checks, visits


# The three operations: SPNDBuild, NonDomPrune and Insert.


@subroutine
def _spnd_build(tree: NDTree, count: int) -> None:
    tree.used[NODES], tree.used[LEAVES] = 1, 0
    _build(tree, int64(0), count, int64(0))


@subroutine
def _build(tree: NDTree, top: int, count: int, fan: int) -> None:
    """Make a balanced subtree of the first loose points, cutting each node's widest column evenly.

    The top gets `fan` children if that is not 0.
    """
    padded, depth = len(tree.point), 1
    tree.stack[0, 0], tree.stack[0, 1], tree.stack[0, 2] = top, 0, count
    while depth:
        depth -= 1
        node, start, stop = tree.stack[depth, 0], tree.stack[depth, 1], tree.stack[depth, 2]
        widest, widest_span = 0, -1.0
        for column in range(padded):
            low, high = (_LARGEST, _SMALLEST) if column < tree.width else (0, -1)
            for row in range(np.uint64(start), np.uint64(stop if column < tree.width else start)):
                low, high = min(low, tree.loose[row, column]), max(high, tree.loose[row, column])
            tree.bounds[2 * node * padded + column] = low
            tree.bounds[(2 * node + 1) * padded + column] = ~high
            span = (_value(tree, high) - _value(tree, low)) * tree.weights[column] if low < high else -1.0
            if span > widest_span:
                widest, widest_span = column, span
        if stop - start <= LEAF_SIZE:
            tree.nodes[node, IS_LEAF], tree.nodes[node, START] = 1, tree.used[LEAVES]
            tree.nodes[node, COUNT] = stop - start
            tree.used[LEAVES] += 1
            for slot in range(stop - start):
                _store(tree, node, slot, start + slot)
            continue
        children = fan if fan and node == top else min(CHILDREN, (stop - start + LEAF_SIZE - 1) // LEAF_SIZE)
        tree.nodes[node, IS_LEAF], tree.nodes[node, START] = 0, tree.used[NODES]
        tree.nodes[node, COUNT] = children
        for child in range(children):
            cut = start + (stop - start) // (children - child)
            if cut < stop:
                select_rows(tree.loose, start, stop, widest, cut)
            tree.stack[depth, 0], tree.stack[depth, 1], tree.stack[depth, 2] = tree.used[NODES], start, cut
            depth, start, tree.used[NODES] = depth + 1, cut, tree.used[NODES] + 1


@subroutine
def _non_dom_prune(tree: NDTree, keys: np.ndarray, row: int, alive: np.ndarray) -> tuple[int, int]:
    """Mark the row dead if it is dominated, and remove what it dominates. Return the checks and visits."""
    nodes, stack, padded = tree.nodes, tree.stack, len(tree.point)
    quads = padded // ROW_LANES
    for column in range(tree.width):
        keep_plain()
        tree.point[column], tree.mirrored[column] = keys[row, column], ~keys[row, column]
    # The stack holds each open node and the child that it is at; children go from last to first.
    node, depth, checks, visits = 0, 0, 0, 1
    while True:
        lower, upper = 2 * node * padded, (2 * node + 1) * padded
        may_be_dominated = row_below(tree.bounds, lower, tree.point, quads)
        may_dominate = row_below(tree.bounds, upper, tree.mirrored, quads)
        if (may_be_dominated or may_dominate) and nodes[node, COUNT]:
            if not may_dominate and _reaches(tree, upper, tree.mirrored):  # the upper bound dominates it
                alive[row] = False
                return checks, visits
            if not nodes[node, IS_LEAF]:
                stack[depth, 0], stack[depth, 1] = node, nodes[node, START] + nodes[node, COUNT] - 1
                node, depth, visits = stack[depth, 1], depth + 1, visits + 1
                continue
            checks += nodes[node, COUNT]
            unscanned = _scan_leaf(tree, node, row, may_be_dominated, may_dominate, alive)
            if unscanned >= 0:
                return checks - unscanned, visits
        while depth:
            parent = stack[depth - 1, 0]
            if nodes[np.uint64(node), COUNT] == 0:
                _remove_child(tree, parent, node)
            if node > nodes[parent, START]:
                break
            node, depth = parent, depth - 1
        if depth == 0:
            return checks, visits
        node, visits = node - 1, visits + 1


@inline
def _reaches(tree: NDTree, at: int, point: np.ndarray) -> bool:
    """Whether the bounds from `at` are all at least `point`."""
    reaches = True
    for column in range(tree.width):
        keep_plain()
        reaches &= tree.bounds[np.uint64(at + column)] >= point[column]
    return reaches


@inline
def _scan_leaf(
    tree: NDTree, node: int, row: int, may_be_dominated: bool, may_dominate: bool, alive: np.ndarray
) -> int:
    """Return how many points were still to scan on meeting one as good as the row's, or -1 if none is."""
    leaves, rows = tree.leaves, tree.width * LANES
    for first in range((tree.nodes[node, COUNT] - 1) & -LANES, -1, -LANES):
        block, filled = _address(tree, node, first), (1 << min(LANES, tree.nodes[node, COUNT] - first)) - 1
        better = lanes_below(leaves, block, tree.point, 0, tree.width) & filled if may_be_dominated else 0
        worse = lanes_above(leaves, block, tree.point, 0, tree.width) & filled if may_dominate else 0
        if better:
            loser, twin = row, block + rows + 63 - leading_zeros(better & worse)
            if better & worse and leaves[twin] > row:
                loser, leaves[twin] = leaves[twin], row
            alive[loser] = False
            return first
        while worse:
            lane = 63 - leading_zeros(worse)
            worse ^= 1 << lane
            alive[leaves[block + rows + lane]] = False
            tree.nodes[node, COUNT] -= 1
            last = _address(tree, node, tree.nodes[node, COUNT])
            for column in range(tree.width + 1):
                keep_plain()
                leaves[block + lane + column * LANES] = leaves[last + column * LANES]
    return -1


@inline
def _remove_child(tree: NDTree, parent: int, child: int) -> None:
    tree.nodes[parent, COUNT] -= 1
    last, size = tree.nodes[parent, START] + tree.nodes[parent, COUNT], 2 * len(tree.point)
    for field in range(COUNT + 1):
        tree.nodes[child, field] = tree.nodes[last, field]
    for index in range(size):
        keep_plain()
        tree.bounds[child * size + index] = tree.bounds[last * size + index]


@inline
def _insert(tree: NDTree, keys: np.ndarray, row: int) -> None:
    """Insert the point that `_non_dom_prune` has just cleared, under the nearest children."""
    nodes, bounds, padded, node = tree.nodes, tree.bounds, len(tree.point), 0
    if nodes[0, COUNT] == 0:
        _load(tree, int64(0), keys, row)
        _spnd_build(tree, int64(1))
        return
    while True:
        for column in range(tree.width):
            keep_plain()
            lower, upper = np.uint64(2 * node * padded + column), np.uint64((2 * node + 1) * padded + column)
            bounds[lower] = min(bounds[lower], tree.point[column])
            bounds[upper] = min(bounds[upper], tree.mirrored[column])
        if nodes[node, IS_LEAF]:
            break
        node = _nearest_child(tree, node)
    count = nodes[node, COUNT]
    _load(tree, count, keys, row)
    if count < LEAF_SIZE:
        _store(tree, node, count, count)
        nodes[node, COUNT] += 1
        return
    for slot in range(count):
        for column in range(tree.width + 1):
            keep_plain()
            tree.loose[slot, column] = tree.leaves[_address(tree, node, slot) + column * LANES]
    _build(tree, node, count + 1, int64(CHILDREN))


@inline
def _nearest_child(tree: NDTree, node: int) -> int:
    """The child whose bounding box has its centre nearest to the point."""
    padded, nearest, least = len(tree.point), tree.nodes[node, START], np.inf
    for child in range(tree.nodes[node, START], tree.nodes[node, START] + tree.nodes[node, COUNT]):
        distance = 0.0
        for column in range(tree.width):
            keep_plain()
            low = tree.bounds[np.uint64(2 * child * padded + column)]
            high = ~tree.bounds[np.uint64((2 * child + 1) * padded + column)]
            offset = _value(tree, low) + _value(tree, high) - 2 * _value(tree, tree.point[column])
            distance += (offset * tree.weights[column]) ** 2
        if distance < least:
            nearest, least = child, distance
    return nearest


# Storage.


@inline
def _load(tree: NDTree, index: int, keys: np.ndarray, row: int) -> None:
    """Copy a row of keys, and its number, to `loose`."""
    for column in range(tree.width):
        keep_plain()
        tree.loose[index, column] = keys[row, column]
    tree.loose[index, tree.width] = row


@inline
def _store(tree: NDTree, node: int, slot: int, index: int) -> None:
    """Copy a loose point to a slot of a leaf."""
    address = _address(tree, node, slot)
    for column in range(tree.width + 1):
        keep_plain()
        tree.leaves[np.uint64(address + column * LANES)] = tree.loose[index, column]


@inline
def _address(tree: NDTree, node: int, slot: int) -> int:
    return (tree.nodes[np.uint64(node), START] * LEAF_SIZE + (slot & -LANES)) * (tree.width + 1) + (slot & 15)


@inline
def _value(tree: NDTree, key: int) -> float:
    """The number that a key stands for."""
    return (
        np.int64(key if key >= 0 else _SMALLEST - key).view(np.float64) if tree.is_float else np.float64(key)
    )
