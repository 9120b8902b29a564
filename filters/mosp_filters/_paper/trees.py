"""The public ND+, QND+ and TND+ trees."""

import numbers
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from mosp_filters._frames import frame_of
from mosp_filters._input import NO_HEADER, as_points
from mosp_filters._numbers import as_comparable
from mosp_filters._paper.index import CHECK_STRICT, INSERT, Index
from mosp_filters._paper.nodes import CHECKS, KIND, LEAF, LEFT, ND, QND, RIGHT, ROOT, SIZE, TND
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.simd import LANES
from mosp_filters.kernels.work import Work

MAX_LEAF_SIZE = 1 << 16


class _PlusTree:
    _rule: ClassVar[int]
    _index: Index
    _dtype: np.dtype
    _header = NO_HEADER

    def __init__(self, points: ArrayLike, leaf_size: int = 16) -> None:
        """Build a tree of `points`, all minimised. For an empty tree pass shape (0, columns)."""
        if not isinstance(leaf_size, numbers.Integral) or not 1 <= int(leaf_size) <= MAX_LEAF_SIZE:
            raise ValueError(f"leaf_size is {leaf_size!r}; use a whole number from 1 to {MAX_LEAF_SIZE}")
        array, self._header = as_points(points)
        values, self._dtype = as_comparable(array, array[:0])
        self._index = Index(self._rule, keys_of(values), int(leaf_size), Work())

    def __len__(self) -> int:
        return int(self._index.tree.nodes[ROOT, SIZE])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self)} points, {self._index.tree.width} columns>"

    def insert(self, points: ArrayLike) -> None:
        """Store one point, or an array of them, dominated or not."""
        self._process(_as_rows(points)[0], INSERT)

    def dominated(self, points: ArrayLike) -> np.ndarray:
        """Return whether a stored point dominates the point, or each of an array of them.

        An equal point does not dominate.
        """
        rows, is_single = _as_rows(points)
        answers = ~self._process(rows, CHECK_STRICT)
        return answers[0] if is_single else answers

    @property
    def checks(self) -> int:
        """The number of stored points that `dominated` has compared with so far."""
        return int(self._index.tree.state[CHECKS])

    @property
    def leaves(self) -> list[np.ndarray]:
        """The points of each leaf, from left to right."""
        tree = self._index.tree
        blocks_per_leaf = -(-tree.leaf_size // LANES)
        blocks = tree.leaves.reshape(-1, blocks_per_leaf, tree.width, LANES)
        found = []
        for node, _ in self._walk_leaves():
            keys = blocks[tree.nodes[node, LEFT]].transpose(0, 2, 1).reshape(-1, tree.width)
            keys = keys[: tree.nodes[node, SIZE]].copy()
            # The map from float bits to keys is its own inverse.
            found.append(keys_of(keys.view(self._dtype)).view(self._dtype))
        return found

    @property
    def heights(self) -> np.ndarray:
        """The depth of each leaf, from left to right. The root is at depth 0."""
        return np.array([depth for _, depth in self._walk_leaves()], np.int64)

    def _walk_leaves(self) -> Iterator[tuple[int, int]]:
        nodes = self._index.tree.nodes.tolist()
        stack = [(ROOT, 0)] if len(self) else []
        while stack:
            node, depth = stack.pop()
            if nodes[node][KIND] == LEAF:
                yield node, depth
            else:
                stack += [(child, depth + 1) for child in reversed(nodes[node][LEFT : RIGHT + 1]) if child]

    def _process(self, points: Any, actions: int) -> np.ndarray:
        array, header = as_points(points, header=self._header)
        tree = self._index.tree
        values, dtype = as_comparable(array, np.zeros((min(1, len(self)), tree.width), self._dtype))
        if len(array) and dtype != self._dtype:
            # Integers meet floats for the first time: build again, on float keys.
            stored = np.concatenate([np.empty((0, tree.width), self._dtype), *self.leaves])
            dtype = as_comparable(array, stored)[1]
            self._index, self._dtype = (
                Index(self._rule, keys_of(stored.astype(dtype)), tree.leaf_size, Work()),
                dtype,
            )
            self._index.tree.state[CHECKS] = tree.state[CHECKS]
        if actions == INSERT:
            self._header = header
        return self._index.process(keys_of(values), actions, Work())


def _as_rows(points: ArrayLike) -> tuple[Any, bool]:
    """Return rows of points, and whether a single point was given."""
    if (frame := frame_of(points)) is not None:
        return frame, False
    if isinstance(points, list | tuple):
        is_single = bool(points) and np.ndim(points[0]) == 0
    else:
        is_single = np.ndim(points) == 1
    return [points] if is_single else points, is_single


class NDPlusTree(_PlusTree):
    """A k-d tree with lower bounds that splits at the median, taking the columns in turn.

    >>> tree = NDPlusTree([[1, 5], [4, 2]])
    >>> tree.dominated([[4, 6], [4, 2], [0, 9]]).tolist()
    [True, False, False]
    """

    _rule = ND


class QNDPlusTree(_PlusTree):
    """An ND+ tree that, when the first quartile equals the median, splits off that plateau."""

    _rule = QND


class TNDPlusTree(_PlusTree):
    """An ND+ tree that, when a quartile equals the median, gives that plateau a middle child."""

    _rule = TND
