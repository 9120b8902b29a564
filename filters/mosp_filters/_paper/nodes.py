"""Kernels that build ND+, QND+ and TND+ trees: one implementation, three split rules.

Building, splitting a full leaf and rebalancing are the same job: some rows of `loose` have to
be placed under a node. Such jobs wait on the `pending` stack, so that deep trees need no
recursion and the work can pause whenever an array has to grow.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.simd import LANES
from mosp_filters.kernels.sort import select_rows, swap_rows

ND, QND, TND = range(3)

# How a node divides its points by their value in its column, against its pivot:
LEAF = 0
MEDIAN = 1  # below | the rest
QUARTILE = 2  # different | equal
TERNARY = 3  # below | equal | above
EVEN = 4  # two halves of identical points, which no pivot can divide

# A node's fields. A leaf keeps its place in `leaves` in LEFT. Node 0 stands for "none".
KIND, COLUMN, LEFT, MIDDLE, RIGHT, PARENT, SIZE, BUILT_SIZE = range(8)
NODE_FIELDS = 8
ROOT = 1

# The entries of `state`. Freed nodes and leaves are chained from FREE_NODE and FREE_LEAF.
NODES, LEAVES, FREE_NODE, FREE_LEAF, PENDING, CHECKS = range(6)

_LARGEST = np.iinfo(np.int64).max


class Tree(NamedTuple):
    rule: int
    width: int
    leaf_size: int
    nodes: np.ndarray
    pivots: np.ndarray
    lower: np.ndarray  # flat: each node's lower bounds, padded to `len(point)` with zeros
    leaves: np.ndarray  # flat: each leaf's blocks
    loose: np.ndarray
    pending: np.ndarray  # (node, first row, last row + 1, levels without a real split)
    stack: np.ndarray
    point: np.ndarray
    state: np.ndarray


@inline
def leaf_span(tree: Tree) -> int:
    return (tree.leaf_size + LANES - 1) // LANES * LANES * tree.width


@inline
def leaf_address(tree: Tree, leaf: int, slot: int) -> int:
    return leaf * leaf_span(tree) + (slot >> 4) * LANES * tree.width + (slot & 15)


@inline
def has_room(tree: Tree) -> bool:
    """Whether the arrays can take one more step of building or inserting."""
    return tree.state[NODES] + 3 <= len(tree.nodes) and (tree.state[LEAVES] + 1) * leaf_span(tree) <= len(
        tree.leaves
    )


@inline
def new_node(tree: Tree, parent: int) -> int:
    node = tree.state[FREE_NODE]
    if node:
        tree.state[FREE_NODE] = tree.nodes[node, PARENT]
    else:
        node = tree.state[NODES]
        tree.state[NODES] += 1
    for field in range(NODE_FIELDS):
        tree.nodes[node, field] = 0
    tree.nodes[node, PARENT] = parent
    tree.nodes[node, COLUMN] = (tree.nodes[parent, COLUMN] + 1) % tree.width if parent else 0
    for column in range(len(tree.point)):
        tree.lower[node * len(tree.point) + column] = _LARGEST if column < tree.width else 0
    return node


@inline
def push_job(tree: Tree, node: int, start: int, stop: int, stalls: int) -> None:
    top = tree.state[PENDING]
    tree.pending[top, 0], tree.pending[top, 1], tree.pending[top, 2], tree.pending[top, 3] = (
        node,
        start,
        stop,
        stalls,
    )
    tree.state[PENDING] = top + 1


@subroutine
def do_job(tree: Tree) -> int:
    """Place the rows of the newest pending job, in a leaf or in new jobs; return their number."""
    top = tree.state[PENDING] = tree.state[PENDING] - 1
    node, start, stop, stalls = (
        tree.pending[top, 0],
        tree.pending[top, 1],
        tree.pending[top, 2],
        tree.pending[top, 3],
    )
    tree.nodes[node, SIZE] = tree.nodes[node, BUILT_SIZE] = stop - start
    tree.nodes[node, LEFT] = tree.nodes[node, MIDDLE] = tree.nodes[node, RIGHT] = 0
    if stop - start <= tree.leaf_size:
        _make_leaf(tree, node, start, stop)
    else:
        _split(tree, node, start, stop, stalls)
    return stop - start


@inline
def _make_leaf(tree: Tree, node: int, start: int, stop: int) -> None:
    leaf = tree.state[FREE_LEAF]
    if leaf:
        tree.state[FREE_LEAF] = tree.leaves[leaf * leaf_span(tree)]
    else:
        leaf = tree.state[LEAVES]
        tree.state[LEAVES] += 1
    tree.nodes[node, KIND], tree.nodes[node, LEFT] = LEAF, leaf
    padded = len(tree.point)
    for column in range(tree.width):
        lowest = _LARGEST
        for slot in range(stop - start):
            value = tree.loose[start + slot, column]
            tree.leaves[leaf_address(tree, leaf, slot) + column * LANES] = value
            lowest = min(lowest, value)
        above = node
        while above and lowest < tree.lower[above * padded + column]:
            tree.lower[above * padded + column] = lowest
            above = tree.nodes[above, PARENT]


@inline
def _split(tree: Tree, node: int, start: int, stop: int, stalls: int) -> None:
    rows, count = tree.loose, stop - start
    column = int64(tree.nodes[node, COLUMN])
    # A column that is constant here, as a plateau's is, cannot divide the points.
    varying = _next_varying_column(rows, start, stop, column)
    if tree.rule != ND and varying >= 0:
        column = varying
    below, above = select_rows(rows, start, stop, column, start + count // 2)
    pivot = rows[below, column]
    first_quartile_ties = below <= start + count // 4
    third_quartile_ties = above > start + 3 * count // 4

    kind, left_stop, right_start = MEDIAN, below, below
    if varying < 0:
        kind, left_stop, right_start = EVEN, start + count // 2, start + count // 2
    elif tree.rule == QND and first_quartile_ties:
        for moved in range(min(above - below, stop - above)):
            swap_rows(rows, below + moved, stop - 1 - moved)
        kind, left_stop, right_start = QUARTILE, stop - (above - below), stop - (above - below)
    elif tree.rule == TND and (first_quartile_ties or third_quartile_ties):
        kind, right_start = TERNARY, above
    elif below == start and above < stop and stalls >= tree.width:
        # The median is the minimum in every column; only a higher pivot makes progress.
        pivot, left_stop, right_start = pivot + 1, above, above

    tree.nodes[node, KIND], tree.nodes[node, COLUMN], tree.pivots[node] = kind, column, pivot
    for side in range(LEFT, RIGHT + 1):
        first = start if side == LEFT else left_stop if side == MIDDLE else right_start
        last = left_stop if side == LEFT else right_start if side == MIDDLE else stop
        if first < last:
            child = tree.nodes[node, side] = new_node(tree, node)
            push_job(tree, child, first, last, stalls + 1 if last - first == count else 0)


@inline
def _next_varying_column(rows: np.ndarray, start: int, stop: int, first: int) -> int:
    for offset in range(rows.shape[1]):
        column = (first + offset) % rows.shape[1]
        for row in range(start + 1, stop):
            if rows[row, column] != rows[start, column]:
                return column
    return -1


@subroutine
def dissolve(tree: Tree, top: int) -> int:
    """Move the points under `top` to the start of `loose`, free what held them, and count them."""
    count, depth = 0, 1
    tree.stack[0] = top
    while depth:
        depth -= 1
        node = tree.stack[depth]
        if tree.nodes[node, KIND] != LEAF:
            for side in range(LEFT, RIGHT + 1):
                tree.stack[depth] = tree.nodes[node, side]
                depth += tree.nodes[node, side] != 0
        elif tree.nodes[node, LEFT]:
            leaf = int64(tree.nodes[node, LEFT])
            for slot in range(tree.nodes[node, SIZE]):
                for column in range(tree.width):
                    tree.loose[count, column] = tree.leaves[leaf_address(tree, leaf, slot) + column * LANES]
                count += 1
            tree.leaves[leaf * leaf_span(tree)], tree.state[FREE_LEAF] = tree.state[FREE_LEAF], leaf
        if node != top:
            tree.nodes[node, PARENT], tree.state[FREE_NODE] = tree.state[FREE_NODE], node
    return count
