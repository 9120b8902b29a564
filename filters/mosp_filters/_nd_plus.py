"""The ND+, QND+ and TND+ trees: one implementation with three rules for splitting.

After Karathanasis, Kontogiannis and Zaroliagis, "Improved Dominance Filtering for Unions and Minkowski Sums
of Pareto Sets", ESA 2025. An ND+ tree is a k-d tree with its points in the leaves, whose nodes take the
columns in turn, split at the median, and know their subtree's lower bound. A *plateau*, which is many points
with one value in a column, makes such splits uneven. A QND+ or TND+ node sees one when a quartile equals the
median, and gives it a child of its own. The quartiles of n values are those that sort to n // 4, n // 2 and
3n // 4.

We depart from the paper in these ways:

- It flags a plateau's subtree, and drops that column from the checks there. Points that are equal in the
  other columns then need special care. We have no flag: checks compare every column, and splits skip constant
  ones.
- Its ND+ build never ends if the median is the minimum in every column. After a round of such splits we cut
  just above the median, and we halve points that are all identical.
- A child that a split leaves empty is made when an insertion first needs it.
- Sorted input can make its trees O(n) deep. We rebuild a subtree on a path that is far too long.
- Leaves are blocks for SIMD comparisons, and nothing is recursive.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters._method import add_to_tally
from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import LANES, ROW_LANES, lanes_above, lanes_below, leading_zeros, row_below
from mosp_filters.kernels.sort import select_rows, swap_rows
from mosp_filters.kernels.work import Work

ND, QND, TND = range(3)

# How a node divides its points by their value in its column, against its pivot:
LEAF = 0
MEDIAN = 1  # below | the rest
QUARTILE = 2  # different | equal, in a QND+ tree
TERNARY = 3  # below | equal | above, in a TND+ tree
EVEN = 4  # two halves of identical points, which no pivot can divide

# A node's fields. A leaf keeps its place in `leaves` in LEFT. BUILT_SIZE is the node's SIZE when it
# was built. Node 0 stands for "none".
KIND, COLUMN, LEFT, MIDDLE, RIGHT, PARENT, SIZE, BUILT_SIZE = range(8)
NODE_FIELDS = 8
ROOT = 1

# The entries of `state`. Freed nodes and leaves are chained from FREE_NODE and FREE_LEAF.
NODES, LEAVES, FREE_NODE, FREE_LEAF, PENDING, CHECKS = range(6)

# What to do with each point. A "weak" check also counts an equal point as dominating.
CHECK_WEAK, CHECK_STRICT, INSERT = 1, 2, 4

_EFFORT_PER_CALL = 1 << 22  # in points compared or moved: some milliseconds
_KEYS = np.dtype(np.int64)
_LARGEST = np.iinfo(np.int64).max


class Tree(NamedTuple):
    """A tree's arrays, as kernels see them."""

    rule: int  # ND, QND or TND
    width: int
    leaf_size: int
    nodes: np.ndarray
    pivots: np.ndarray
    lower: np.ndarray  # flat: each node's lower bounds, padded to `len(point)` with zeros
    leaves: np.ndarray  # flat: each leaf's blocks
    loose: np.ndarray  # rows that wait to be placed under a node
    pending: np.ndarray  # a stack of jobs: (node, first row, last row + 1, levels without a real split)
    stack: np.ndarray  # of nodes, for a traversal
    point: np.ndarray  # the one at hand
    state: np.ndarray


class Index:
    """A tree of int64 keys. It owns the arrays, and grows them when a kernel runs out of room."""

    def __init__(self, rule: int, keys: np.ndarray, leaf_size: int, work: Work) -> None:
        size, width = keys.shape
        padded = -(-width // ROW_LANES) * ROW_LANES
        self._span = -(-leaf_size // LANES) * LANES * width
        self.tree = Tree(
            rule,
            width,
            leaf_size,
            nodes=np.zeros((0, NODE_FIELDS), np.int32),
            pivots=np.empty(0, np.int64),
            lower=np.empty(0, np.int64),
            leaves=np.empty(0, np.int64),
            loose=np.array(keys, order="C"),
            pending=np.empty((0, 4), np.int64),
            stack=np.empty(0, np.int32),
            point=np.zeros(padded, np.int64),
            state=np.zeros(CHECKS + 1, np.int64),
        )
        self.tree.state[[NODES, LEAVES]] = ROOT + 1, 1
        self._grow(4 * size // leaf_size + 16, 2 * size // leaf_size + 4)
        self.tree.lower[ROOT * padded :][:padded] = [_LARGEST] * width + [0] * (padded - width)
        if size:
            self.tree.pending[0], self.tree.state[PENDING] = (ROOT, 0, size, 0), 1
            self.process(keys[:0].copy(), 0, work)

    def process(self, keys: np.ndarray, actions: int, work: Work) -> np.ndarray:
        """Check and/or insert each row's last columns in turn; return which were not dominated."""
        passed = np.empty(len(keys), np.bool_)
        if actions & INSERT:
            most = int(self.tree.nodes[ROOT, SIZE]) + len(keys)
            if most > len(self.tree.loose):
                self.tree = self.tree._replace(loose=np.empty((2 * most, self.tree.width), np.int64))
        done = 0
        while done < len(keys) or self.tree.state[PENDING]:
            work.report(done / max(1, len(keys)))
            nodes, leaves = self.tree.state[NODES], self.tree.state[LEAVES]
            if nodes + 3 > len(self.tree.nodes) or (leaves + 1) * self._span > len(self.tree.leaves):
                self._grow(2 * nodes + 3, 2 * leaves)
            done, checks, visits = _process(self.tree, keys, actions, done, passed)
            self.tree.state[CHECKS] += checks
            add_to_tally(checks, visits)
        return passed

    def _grow(self, nodes: int, leaves: int) -> None:
        def grown(array: np.ndarray, size: int) -> np.ndarray:
            if size <= len(array):
                return array
            larger = (
                aligned_empty(size, _KEYS)
                if array.ndim == 1 and array.dtype == _KEYS
                else np.zeros((size, *array.shape[1:]), array.dtype)
            )
            larger[: len(array)] = array
            return larger

        tree = self.tree
        self.tree = tree._replace(
            nodes=grown(tree.nodes, nodes),
            pivots=grown(tree.pivots, nodes),
            lower=grown(tree.lower, nodes * len(tree.point)),
            leaves=grown(tree.leaves, leaves * self._span),
            pending=grown(tree.pending, nodes),
            stack=grown(tree.stack, nodes + 3),
        )


@kernel
def _process(
    tree: Tree, keys: np.ndarray, actions: int, row: int, passed: np.ndarray
) -> tuple[int, int, int]:
    """Go on from `row` until done, out of room or due to report; return the next row, checks and visits."""
    effort, checks, visits, skipped = 0, 0, 0, keys.shape[1] - tree.width
    while effort + checks < _EFFORT_PER_CALL and _has_room(tree):
        if tree.state[PENDING]:
            effort += 16 * _do_job(tree)
            continue
        if row == len(keys):
            break
        for column in range(tree.width):
            tree.point[column] = keys[row, skipped + column]
        dominated = False
        if actions & (CHECK_WEAK | CHECK_STRICT):
            dominated, compared, visited = _dominated(tree, actions & CHECK_STRICT != 0)
            checks, visits = checks + compared, visits + visited
        passed[row] = not dominated
        if actions & INSERT and not dominated:
            _insert(tree)
        effort, row = effort + 32, row + 1
    return row, checks, visits


# Dominance checks and insertion.


@inline
def _dominated(tree: Tree, strict: bool) -> tuple[bool, int, int]:
    """Whether a stored point dominates `tree.point`, the points compared, and the nodes visited."""
    nodes, point, stack = tree.nodes, tree.point, tree.stack
    padded = len(point)
    node, depth, checks, visits = np.uint32(ROOT), np.uint64(0), 0, 0
    while True:
        visits += 1
        if node and row_below(tree.lower, node * padded, point, padded // ROW_LANES):
            if nodes[node, KIND] != LEAF:
                # Only the left child can hold values under the pivot.
                if point[np.uint32(nodes[node, COLUMN])] >= tree.pivots[node]:
                    stack[depth] = nodes[node, RIGHT]
                    depth += np.uint64(1)
                    stack[depth] = nodes[node, MIDDLE]
                    depth += np.uint64(nodes[node, MIDDLE] != 0)
                node = np.uint32(nodes[node, LEFT])
                continue
            size = int64(nodes[node, SIZE])
            for slot in range(0, size, LANES):
                block, filled = _leaf_address(tree, int64(nodes[node, LEFT]), slot), min(LANES, size - slot)
                hits = lanes_below(tree.leaves, block, point, 0, tree.width) & ((1 << filled) - 1)
                checks += filled
                if hits and (not strict or hits & ~lanes_above(tree.leaves, block, point, 0, tree.width)):
                    return True, checks, visits
        if depth == 0:
            return False, checks, visits
        depth -= np.uint64(1)
        node = np.uint32(stack[depth])


@inline
def _insert(tree: Tree) -> None:
    """Add `tree.point`. A leaf that is full, or a subtree that is too deep, becomes a job to build."""
    nodes, point = tree.nodes, tree.point
    node, depth, overgrown = int64(ROOT), 0, 0
    while True:
        for column in range(tree.width):
            bound = np.uint64(node * len(point) + column)
            tree.lower[bound] = min(tree.lower[bound], point[column])
        if nodes[node, KIND] == LEAF:
            break
        nodes[node, SIZE] += 1
        if overgrown == 0 and nodes[node, SIZE] // 2 > nodes[node, BUILT_SIZE]:
            overgrown = node
        side = _side(tree, node)
        if nodes[node, side] == 0:
            nodes[node, side] = _new_node(tree, node)
        node, depth = int64(nodes[node, side]), depth + 1

    size = int64(nodes[node, SIZE])
    if 0 < size < tree.leaf_size:
        address = _leaf_address(tree, int64(nodes[node, LEFT]), size)
        for column in range(tree.width):
            tree.leaves[address + column * LANES] = point[column]
        nodes[node, SIZE] += 1
        return
    # Sorted input would grow a path as long as itself, so a far too deep one is rebuilt.
    if overgrown and depth > 4 * (64 - leading_zeros(int64(nodes[ROOT, SIZE]))):
        node = overgrown
    size = _dissolve(tree, node)
    for column in range(tree.width):
        tree.loose[size, column] = point[column]
    _push_job(tree, node, int64(0), size + 1, int64(0))


@inline
def _side(tree: Tree, node: int) -> int:
    """The child under which `tree.point` belongs."""
    kind, pivot = tree.nodes[node, KIND], tree.pivots[node]
    value = tree.point[tree.nodes[node, COLUMN]]
    if value != pivot:
        return LEFT if value < pivot or kind == QUARTILE else RIGHT
    if kind == EVEN and tree.nodes[tree.nodes[node, LEFT], SIZE] < tree.nodes[tree.nodes[node, RIGHT], SIZE]:
        return LEFT
    return MIDDLE if kind == TERNARY else RIGHT


# Building. That, splitting a full leaf and rebalancing are the same job: some rows of `loose` have to be
# placed under a node. Jobs wait on a stack, so that the work can pause whenever an array has to grow.


@inline
def _push_job(tree: Tree, node: int, start: int, stop: int, stalls: int) -> None:
    top = tree.state[PENDING]
    tree.pending[top, 0], tree.pending[top, 1] = node, start
    tree.pending[top, 2], tree.pending[top, 3] = stop, stalls
    tree.state[PENDING] = top + 1


@subroutine
def _do_job(tree: Tree) -> int:
    """Place the rows of the newest pending job, in a leaf or in new jobs; return their number."""
    top = tree.state[PENDING] = tree.state[PENDING] - 1
    node, start = tree.pending[top, 0], tree.pending[top, 1]
    stop, stalls = tree.pending[top, 2], tree.pending[top, 3]
    tree.nodes[node, SIZE] = tree.nodes[node, BUILT_SIZE] = stop - start
    tree.nodes[node, LEFT] = tree.nodes[node, MIDDLE] = tree.nodes[node, RIGHT] = 0
    if stop - start <= tree.leaf_size:
        _make_leaf(tree, node, start, stop)
    else:
        _split(tree, node, start, stop, stalls)
    return stop - start


@inline
def _make_leaf(tree: Tree, node: int, start: int, stop: int) -> None:
    """Store the rows in a leaf, and lower the bounds of the nodes above."""
    leaf = tree.state[FREE_LEAF]
    if leaf:
        tree.state[FREE_LEAF] = tree.leaves[leaf * _leaf_span(tree)]
    else:
        leaf = tree.state[LEAVES]
        tree.state[LEAVES] += 1
    tree.nodes[node, KIND], tree.nodes[node, LEFT] = LEAF, leaf
    padded = len(tree.point)
    for column in range(tree.width):
        lowest = _LARGEST
        for slot in range(stop - start):
            value = tree.loose[start + slot, column]
            tree.leaves[_leaf_address(tree, leaf, slot) + column * LANES] = value
            lowest = min(lowest, value)
        above = node
        while above and lowest < tree.lower[above * padded + column]:
            tree.lower[above * padded + column] = lowest
            above = tree.nodes[above, PARENT]


@inline
def _split(tree: Tree, node: int, start: int, stop: int, stalls: int) -> None:
    """Divide the rows by the tree's rule, and push a job for each child that gets some."""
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
            child = tree.nodes[node, side] = _new_node(tree, node)
            _push_job(tree, child, first, last, stalls + 1 if last - first == count else 0)


@inline
def _next_varying_column(rows: np.ndarray, start: int, stop: int, first: int) -> int:
    """The first column from `first`, cyclically, in which the rows differ; or -1."""
    for offset in range(rows.shape[1]):
        column = (first + offset) % rows.shape[1]
        for row in range(start + 1, stop):
            if rows[row, column] != rows[start, column]:
                return column
    return -1


@subroutine
def _dissolve(tree: Tree, top: int) -> int:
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
                    tree.loose[count, column] = tree.leaves[_leaf_address(tree, leaf, slot) + column * LANES]
                count += 1
            tree.leaves[leaf * _leaf_span(tree)], tree.state[FREE_LEAF] = tree.state[FREE_LEAF], leaf
        if node != top:
            tree.nodes[node, PARENT], tree.state[FREE_NODE] = tree.state[FREE_NODE], node
    return count


# Storage.


@inline
def _new_node(tree: Tree, parent: int) -> int:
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
def _has_room(tree: Tree) -> bool:
    """Whether the arrays can take one more step of building or inserting."""
    leaves_end = (tree.state[LEAVES] + 1) * _leaf_span(tree)
    return tree.state[NODES] + 3 <= len(tree.nodes) and leaves_end <= len(tree.leaves)


@inline
def _leaf_span(tree: Tree) -> int:
    """The number of values in a leaf's blocks."""
    return (tree.leaf_size + LANES - 1) // LANES * LANES * tree.width


@inline
def _leaf_address(tree: Tree, leaf: int, slot: int) -> int:
    return leaf * _leaf_span(tree) + (slot >> 4) * LANES * tree.width + (slot & 15)
