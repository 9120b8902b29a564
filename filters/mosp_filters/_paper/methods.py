"""PlainNDred, PreND and SymND on each of the three trees, and PreND with a larger seed.

After Karathanasis, Kontogiannis and Zaroliagis, "Improved Dominance Filtering for Unions and
Minkowski Sums of Pareto Sets", ESA 2025. They run on one thread.
"""

from collections.abc import Callable
from itertools import combinations, islice

import numpy as np

from mosp_filters._method import Method, fold_union
from mosp_filters._paper.index import CHECK_WEAK, INSERT, Index
from mosp_filters._paper.nodes import ND, QND, TND
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.sweep import record_setters, staircase_front
from mosp_filters.kernels.work import Work

LEAF_SIZE = 64
_TREES = {"ND": ND, "QND": QND, "TND": TND}


class Plain(Method):
    """In lexicographic order only earlier points can dominate, and the first column is implied."""

    def __init__(self, tree: str) -> None:
        self.name, self._rule = f"Plain{tree}red", _TREES[tree]

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        distinct, rows = sort_distinct(keys_of(values))
        if distinct.shape[1] == 1:
            return rows[:1]
        # The rows are distinct, so equality in the remaining columns is dominance.
        index = Index(self._rule, distinct[:0, 1:], LEAF_SIZE, work)
        return rows[index.process(distinct, CHECK_WEAK | INSERT, work)]


class Presorted(Method):
    """Start from a balanced tree of points known to be on the front, then insert the rest."""

    def __init__(self, name: str, tree: str, seed: Callable[[np.ndarray, Work], np.ndarray]) -> None:
        self.name, self._rule, self._seed = name, _TREES[tree], seed

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        distinct, rows = sort_distinct(keys_of(values))
        kept = self._seed(distinct, work.part(0, 0))
        # The seed has points from late in the order, so the tree needs every column.
        index = Index(self._rule, distinct[kept], LEAF_SIZE, work.part(0, 0))
        rest = np.flatnonzero(~kept)
        kept[rest] = index.process(distinct.take(rest, axis=0), CHECK_WEAK | INSERT, work)
        return rows[kept]


def pareto_subset(distinct: np.ndarray, work: Work) -> np.ndarray:
    """The paper's seed: points that are unbeaten in the first column and one other."""
    return record_setters(distinct)


def staircase_subset(distinct: np.ndarray, work: Work) -> np.ndarray:
    """Points that are unbeaten in the first column and two others: a sweep per pair of columns.

    A dominator would beat a point in every projection, so these are all on the front. The pairs
    are capped at one per column, nearest columns first, to keep the cost at O(d n log n).
    """
    width = distinct.shape[1]
    kept = record_setters(distinct)
    pairs = sorted(combinations(range(1, width), 2), key=lambda pair: pair[1] - pair[0])
    for across, down in islice(pairs, width - 1):
        work.report(0)
        kept[staircase_front(distinct[:, across], distinct[:, down])] = True
    return kept


class Symmetric(Method):
    """Filter B against a tree of A, then A against a tree of what is left of B."""

    operations = ("union",)

    def __init__(self, tree: str) -> None:
        self.name, self._rule, self._plain = f"Sym{tree}", _TREES[tree], Plain(tree)

    def union(self, values: np.ndarray, sizes: list[int], assume_pareto: bool, work: Work) -> np.ndarray:
        keys = keys_of(values)

        def unbeaten(rows: np.ndarray, rivals: np.ndarray, work: Work) -> np.ndarray:
            index = Index(self._rule, keys.take(rivals, axis=0), LEAF_SIZE, work.part(0, 0))
            return rows[index.process(keys.take(rows, axis=0), CHECK_WEAK, work)]

        def merge(rows_a: np.ndarray, rows_b: np.ndarray, work: Work) -> np.ndarray:
            # A point in both sets leaves B here, and so survives once, in A.
            rows_b = unbeaten(rows_b, rows_a, work.part(0, 0.5))
            return np.concatenate([unbeaten(rows_a, rows_b, work.part(0.5, 1)), rows_b])

        return fold_union(values, sizes, None if assume_pareto else self._plain.front, merge, work)


def paper_methods() -> list[Method]:
    return [
        *(Plain(tree) for tree in _TREES),
        *(Presorted(f"Pre{tree}", tree, pareto_subset) for tree in _TREES),
        *(Symmetric(tree) for tree in _TREES),
        Presorted("StairND", "ND", staircase_subset),
    ]
