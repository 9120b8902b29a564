"""PlainNDred, PreND and SymND, each on the three trees of `_nd_plus`; and StairND.

After Karathanasis, Kontogiannis and Zaroliagis, "Improved Dominance Filtering for Unions and Minkowski Sums
of Pareto Sets", ESA 2025. None of them ever removes a point from a tree. Each takes O(dn²) at worst, on one
thread.

We depart from the paper in these ways:

- Its checks are strict. Without the first column that is wrong: (2, 5, 5) would stay beside (1, 5, 5). We
  drop repeated rows first, and then count an equal point as dominating.
- Its SymND returns a point that is in both sets twice. Ours returns that of the first set. It also takes more
  than two sets, and filters each on its own unless they are promised to be Pareto sets.
- A large sum is filtered a slab at a time (`Method.sum`), to bound the memory.
- StairND is ours. It is PreND with a larger first tree.
"""

from collections.abc import Callable
from itertools import combinations, islice

import numpy as np

from mosp_filters._method import Method, fold_union
from mosp_filters._nd_plus import CHECK_WEAK, INSERT, ND, QND, TND, Index
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.sweep import staircase_front
from mosp_filters.kernels.work import Work

_LEAF_SIZE = 64  # as in the baselines' ND-tree
_TREES = {"ND": ND, "QND": QND, "TND": TND}


def nd_plus_methods() -> list[Method]:
    return [
        *(_PlainNDred(tree) for tree in _TREES),
        *(_PreND(f"Pre{tree}", tree, pareto_subset) for tree in _TREES),
        *(_SymND(tree) for tree in _TREES),
        _PreND("StairND", "ND", staircase_subset),
    ]


class _PlainNDred(Method):
    """In lexicographic order only earlier points can dominate, and the first column is implied."""

    def __init__(self, tree: str) -> None:
        self.name, self._rule = f"Plain{tree}red", _TREES[tree]

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        distinct, rows = sort_distinct(keys_of(values))
        if distinct.shape[1] == 1:
            return rows[:1]
        # The rows are distinct, so equality in the remaining columns is dominance.
        index = Index(self._rule, distinct[:0, 1:], _LEAF_SIZE, work)
        return rows[index.process(distinct, CHECK_WEAK | INSERT, work)]


class _PreND(Method):
    """Start from a balanced tree of points known to be on the front, then insert the rest."""

    def __init__(self, name: str, tree: str, seed: Callable[[np.ndarray, Work], np.ndarray]) -> None:
        self.name, self._rule, self._seed = name, _TREES[tree], seed

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        distinct, rows = sort_distinct(keys_of(values))
        kept = self._seed(distinct, work.part(0, 0))
        # The seed has points from late in the order, so the tree needs every column.
        index = Index(self._rule, distinct[kept], _LEAF_SIZE, work.part(0, 0))
        rest = np.flatnonzero(~kept)
        kept[rest] = index.process(distinct.take(rest, axis=0), CHECK_WEAK | INSERT, work)
        return rows[kept]


def pareto_subset(rows: np.ndarray, work: Work) -> np.ndarray:
    """The paper's ParetoSubset: a mask of the sorted rows that set a new minimum in a later column."""
    kept = np.zeros(len(rows), np.bool_)
    _mark_new_minima(rows, np.empty(rows.shape[1], np.int64), kept)
    return kept


@kernel
def _mark_new_minima(rows: np.ndarray, lowest: np.ndarray, kept: np.ndarray) -> None:
    for row in range(len(rows)):
        is_lowest = row == 0
        for column in range(1, rows.shape[1]):
            if row == 0 or rows[row, column] < lowest[column]:
                lowest[column], is_lowest = rows[row, column], True
        kept[row] = is_lowest


def staircase_subset(distinct: np.ndarray, work: Work) -> np.ndarray:
    """Mask of the sorted rows that are optimal in the first column and two others: a sweep for each pair.

    What dominates a point does so in every projection, so these are all on the front. The pairs
    are capped at one per column, nearest columns first, to keep the cost at O(d n log n).
    """
    width = distinct.shape[1]
    kept = pareto_subset(distinct, work)
    pairs = sorted(combinations(range(1, width), 2), key=lambda pair: pair[1] - pair[0])
    for across, down in islice(pairs, width - 1):
        work.report(0)
        kept[staircase_front(distinct[:, across], distinct[:, down])] = True
    return kept


class _SymND(Method):
    """Filter B against a tree of A, then A against a tree of what is left of B."""

    operations = ("union",)

    def __init__(self, tree: str) -> None:
        self.name, self._rule, self._plain = f"Sym{tree}", _TREES[tree], _PlainNDred(tree)

    def union(self, values: np.ndarray, sizes: list[int], assume_pareto: bool, work: Work) -> np.ndarray:
        keys = keys_of(values)

        def nondominated(rows: np.ndarray, others: np.ndarray, work: Work) -> np.ndarray:
            index = Index(self._rule, keys.take(others, axis=0), _LEAF_SIZE, work.part(0, 0))
            return rows[index.process(keys.take(rows, axis=0), CHECK_WEAK, work)]

        def merge(rows_a: np.ndarray, rows_b: np.ndarray, work: Work) -> np.ndarray:
            # A point in both sets leaves B here, and so survives once, in A.
            rows_b = nondominated(rows_b, rows_a, work.part(0, 0.5))
            return np.concatenate([nondominated(rows_a, rows_b, work.part(0.5, 1)), rows_b])

        return fold_union(values, sizes, None if assume_pareto else self._plain.front, merge, work)
