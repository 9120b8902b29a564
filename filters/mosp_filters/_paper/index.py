"""Insertion and dominance checks for the ND+ family, and the object that owns a tree's arrays."""

import numpy as np

from mosp_filters._paper.nodes import (
    BUILT_SIZE,
    CHECKS,
    COLUMN,
    EVEN,
    KIND,
    LEAF,
    LEAVES,
    LEFT,
    MIDDLE,
    NODE_FIELDS,
    NODES,
    PENDING,
    QUARTILE,
    RIGHT,
    ROOT,
    SIZE,
    TERNARY,
    Tree,
    dissolve,
    do_job,
    has_room,
    leaf_address,
    new_node,
    push_job,
)
from mosp_filters.kernels.blocks import aligned_empty
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import LANES, ROW_LANES, lanes_above, lanes_below, leading_zeros, row_below
from mosp_filters.kernels.tally import count
from mosp_filters.kernels.work import Work

# What to do with each point. A "weak" check also counts an equal point as dominating.
CHECK_WEAK, CHECK_STRICT, INSERT = 1, 2, 4

_EFFORT_PER_CALL = 1 << 22  # in points compared or moved: some milliseconds
_KEYS = np.dtype(np.int64)


class Index:
    """A growing tree of int64 keys."""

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
        self.tree.lower[ROOT * padded :][:padded] = [np.iinfo(np.int64).max] * width + [0] * (padded - width)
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
            count(checks, visits)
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
    while effort + checks < _EFFORT_PER_CALL and has_room(tree):
        if tree.state[PENDING]:
            effort += 16 * do_job(tree)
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
                block, filled = leaf_address(tree, int64(nodes[node, LEFT]), slot), min(LANES, size - slot)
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
            nodes[node, side] = new_node(tree, node)
        node, depth = int64(nodes[node, side]), depth + 1

    size = int64(nodes[node, SIZE])
    if 0 < size < tree.leaf_size:
        address = leaf_address(tree, int64(nodes[node, LEFT]), size)
        for column in range(tree.width):
            tree.leaves[address + column * LANES] = point[column]
        nodes[node, SIZE] += 1
        return
    # Sorted input would grow a path as long as itself, so a far too deep one is rebuilt.
    if overgrown and depth > 4 * (64 - leading_zeros(int64(nodes[ROOT, SIZE]))):
        node = overgrown
    size = dissolve(tree, node)
    for column in range(tree.width):
        tree.loose[size, column] = point[column]
    push_job(tree, node, int64(0), size + 1, int64(0))


@inline
def _side(tree: Tree, node: int) -> int:
    kind, pivot = tree.nodes[node, KIND], tree.pivots[node]
    value = tree.point[tree.nodes[node, COLUMN]]
    if value != pivot:
        return LEFT if value < pivot or kind == QUARTILE else RIGHT
    if kind == EVEN and tree.nodes[tree.nodes[node, LEFT], SIZE] < tree.nodes[tree.nodes[node, RIGHT], SIZE]:
        return LEFT
    return MIDDLE if kind == TERNARY else RIGHT
