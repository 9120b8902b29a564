"""The ten baselines, put together from the ND-Tree and from divide and conquer."""

import math
from collections.abc import Callable

import numpy as np

from mosp_filters._baselines import nd_tree
from mosp_filters._baselines.divide_and_conquer import BOTH_WAYS, ONE_WAY, SCAN_UP_TO, WITHIN, run_tasks
from mosp_filters._method import Method, add_to_tally, fold_union, pair_sums, widened
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.work import Work

# A round filters Pareto sets 2k and 2k + 1, which lie between `edges`, against each other,
# and returns a mask of what is left.
_Round = Callable[[np.ndarray, np.ndarray, Work], np.ndarray]

_INSERTS_PER_CALL = 256
_DOUBLING_PAIRS = 1 << 22
_LIMMEM_PAIRS = 1 << 16


def baseline_methods() -> list[Method]:
    tree, recursive = _PlainND(rebuilds=True), _NonDomDC()
    return [
        _PlainND(rebuilds=False),
        tree,
        _PairUnion("PruneSPND", _prune_spnd, tree),
        recursive,
        _PairUnion("FilterX2", _filter_x2, recursive),
        _PairUnion("FilterSym", _filter_sym, recursive),
        _Batched("BatchedSPND", _prune_spnd, tree),
        _LimMem("LimMem", _filter_sym, recursive),
        _Doubling("Doubling(Filter)", _filter_sym, recursive),
        _Doubling("Doubling(Tree)", _prune_spnd, tree),
    ]


# Fronts.


class _PlainND(Method):
    """Prune the tree with each point in turn, then insert it. PlainSPND also rebuilds the tree."""

    def __init__(self, rebuilds: bool) -> None:
        self.name, self._rebuilds = "PlainSPND" if rebuilds else "PlainND", rebuilds

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        keys, alive, row = keys_of(values), np.ones(len(values), np.bool_), 0
        stored, rebuilt_at = np.empty(0, np.int64), 0
        while row < len(keys):
            stored = np.concatenate(
                [stored[alive[stored]], rebuilt_at + np.flatnonzero(alive[rebuilt_at:row])]
            )
            tree, rebuilt_at = nd_tree.new_tree(*nd_tree.scales_of(values), len(stored), 0), row
            nd_tree.build_from(tree, keys, stored)
            # Rebuilding after as many insertions as there were points keeps its cost linear.
            inserts = max(1024, len(stored)) if self._rebuilds else len(keys)
            while inserts and row < len(keys):
                work.report(row / len(keys))
                allowed = min(inserts, _INSERTS_PER_CALL)
                tree = nd_tree.with_room(tree, allowed)
                row, left, checks, visits = nd_tree.prune_and_insert(tree, keys, row, allowed, alive)
                add_to_tally(checks, visits)
                inserts -= allowed - left
        return _in_order(values, alive)


def _in_order(values: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """The living rows, in lexicographic order of their points."""
    rows = np.flatnonzero(alive)
    return rows[sort_distinct(keys_of(values.take(rows, axis=0)))[1]]


class _NonDomDC(Method):
    """Sort, filter short runs, then filter each second run by the one before, in rounds."""

    name = "NonDomDC"

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        distinct, rows = sort_distinct(keys_of(values))
        edges = np.append(np.arange(0, len(rows), SCAN_UP_TO), len(rows))
        tasks = np.zeros((len(edges) - 1, 6), np.int64)
        tasks[:, 0], tasks[:, 2], tasks[:, 3] = WITHIN, edges[:-1], edges[1:]
        kept = np.flatnonzero(run_tasks(distinct, tasks, work.part(0, 0)))
        return rows[
            kept[_merge_all(distinct.take(kept, axis=0), np.searchsorted(kept, edges), _filter_sorted, work)]
        ]


# Unions.


class _PairUnion(Method):
    """A union by one round for each further operand. `own_front` filters an operand on its own."""

    operations = ("union",)

    def __init__(self, name: str, merge: _Round, own_front: Method) -> None:
        self.name, self._merge, self._own_front = name, merge, own_front

    def union(self, values: np.ndarray, sizes: list[int], assume_pareto: bool, work: Work) -> np.ndarray:
        def merge(rows_a: np.ndarray, rows_b: np.ndarray, work: Work) -> np.ndarray:
            rows = np.concatenate([np.sort(rows_a), np.sort(rows_b)])
            return rows[self._merge(values.take(rows, axis=0), np.array([0, len(rows_a), len(rows)]), work)]

        return fold_union(values, sizes, None if assume_pareto else self._own_front.front, merge, work)


def _prune_spnd(values: np.ndarray, edges: np.ndarray, work: Work) -> np.ndarray:
    """PruneSPND: build a balanced tree of the larger set, and prune it with the other."""
    keys, alive = keys_of(values), np.ones(len(values), np.bool_)
    tree = nd_tree.new_tree(*nd_tree.scales_of(values), int(np.diff(edges).max()), 0)
    pair, row = 0, -1
    while 2 * pair + 2 < len(edges):
        work.report(2 * pair / len(edges))
        pair, row, checks, visits = nd_tree.prune_pairs(tree, keys, edges, pair, row, alive)
        add_to_tally(checks, visits)
    return alive


def _filter_sym(values: np.ndarray, edges: np.ndarray, work: Work) -> np.ndarray:
    """FilterSym: one recursion that filters both ways."""
    return run_tasks(keys_of(values), _tasks(BOTH_WAYS, 0, edges), work)


def _filter_x2(values: np.ndarray, edges: np.ndarray, work: Work) -> np.ndarray:
    """FilterX2: one recursion for each way."""
    # The first pass takes shared points out of the second set, so the second pass spares them.
    alive = run_tasks(keys_of(values), _tasks(ONE_WAY, 0, edges), work.part(0, 0.5))
    rows = np.flatnonzero(alive)
    tasks = _tasks(ONE_WAY, 0, np.searchsorted(rows, edges), backwards=True)
    alive[rows] = run_tasks(keys_of(values.take(rows, axis=0)), tasks, work.part(0.5, 1))
    return alive


def _filter_sorted(values: np.ndarray, edges: np.ndarray, work: Work) -> np.ndarray:
    """In lexicographic order only the first set can dominate, and the first column is settled."""
    return run_tasks(keys_of(values), _tasks(ONE_WAY, 1, edges), work)


def _tasks(kind: int, column: int, edges: np.ndarray, backwards: bool = False) -> np.ndarray:
    """A task for each pair of sets between `edges`."""
    middles = edges[1:-1:2]
    first, second = (edges[: 2 * len(middles) : 2], middles), (middles, edges[2::2])
    tasks = np.empty((len(middles), 6), np.int64)
    tasks[:, :2] = kind, column
    tasks.T[2:] = (*second, *first) if backwards else (*first, *second)
    return tasks


def _merge_all(values: np.ndarray, edges: np.ndarray, merge: _Round, work: Work) -> np.ndarray:
    """Merge Pareto sets two by two until one is left; return its rows, ascending."""
    rows, rounds = np.arange(len(values)), (len(edges) - 2).bit_length()
    for index in range(rounds):
        kept = np.flatnonzero(merge(values, edges, work.part(index / rounds, (index + 1) / rounds)))
        rows, values = rows[kept], values.take(kept, axis=0)
        edges = np.searchsorted(kept, np.append(edges[:-1:2], edges[-1]))
    return rows


# Sums.


class _Doubling(Method):
    """A ⊕ B as one translate, or copy, of B for each point of A. The copies are merged two by two.

    Subclasses merge them in other orders.
    """

    operations = ("sum",)

    def __init__(self, name: str, merge: _Round, own_front: Method) -> None:
        self.name, self._merge, self._own_front = name, merge, own_front

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        """For the sums that have to be listed, since no kernel can add their type."""
        return self._own_front.front(values, work)

    def sum(self, a: np.ndarray, b: np.ndarray, assume_pareto: bool, work: Work) -> np.ndarray:
        if not _adding_keeps_order(a, b):
            return self._own_front.sum(a, b, assume_pareto, work)
        rows_b = (
            np.arange(len(b))
            if assume_pareto
            else np.sort(self._own_front.front(widened(b), work.part(0, 0)))
        )
        ids = self._front_of(a, b, rows_b, 0, len(a), work)
        return ids[sort_distinct(keys_of(pair_sums(a, b, ids)))[1]]

    def _front_of(
        self, a: np.ndarray, b: np.ndarray, rows_b: np.ndarray, start: int, stop: int, work: Work
    ) -> np.ndarray:
        """Return the ascending pair ids of the front of the copies `start` to `stop`."""
        middle = self._split(start, stop, len(rows_b), len(a))
        if middle is None:
            ids = (np.arange(start, stop)[:, None] * len(b) + rows_b).reshape(-1)
            values = widened((a[start:stop, None] + b[rows_b]).reshape(len(ids), -1))
            return ids[self._filter_copies(values, len(rows_b), work)]
        share = 0.9 * (middle - start) / (stop - start)
        halves = [
            self._front_of(a, b, rows_b, start, middle, work.part(0, share)),
            self._front_of(a, b, rows_b, middle, stop, work.part(share, 0.9)),
        ]
        ids = np.concatenate(halves)
        work.batch_size(1, len(ids) // 2, a.shape[1])
        return ids[
            self._merge(pair_sums(a, b, ids), np.array([0, len(halves[0]), len(ids)]), work.part(0.9, 1))
        ]

    def _split(self, start: int, stop: int, size: int, copies: int) -> int | None:
        """Where to divide these copies; or None to filter them at once, if they fit in memory."""
        return (start + stop) // 2 if stop - start > max(1, _DOUBLING_PAIRS // size) else None

    def _filter_copies(self, values: np.ndarray, size: int, work: Work) -> np.ndarray:
        return _merge_all(values, np.arange(0, len(values) + 1, size), self._merge, work)


class _Batched(_Doubling):
    """Merge one batch of copies after another into the front so far."""

    def _split(self, start: int, stop: int, size: int, copies: int) -> int | None:
        batch = max(math.isqrt(copies) + 1, copies // 64 + 1)
        return start + (stop - start - 1) // batch * batch if stop - start > batch else None


class _LimMem(_Doubling):
    """Halve A until the sums fit a small buffer, filter those as one set, and merge the halves."""

    def _split(self, start: int, stop: int, size: int, copies: int) -> int | None:
        return (start + stop) // 2 if stop - start > max(1, _LIMMEM_PAIRS // size) else None

    def _filter_copies(self, values: np.ndarray, size: int, work: Work) -> np.ndarray:
        return np.sort(self._own_front.front(values, work))


def _adding_keeps_order(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether a copy of B has B's own dominances: rounding must not make two of its values equal."""
    if a.dtype.kind != "f":
        return True
    with np.errstate(over="ignore", invalid="ignore"):
        error = 2 * np.spacing(np.abs(a).max(axis=0) + np.abs(b).max(axis=0))
        gaps = np.diff(np.sort(b, axis=0), axis=0)
        return bool(np.isfinite(error).all() and ((gaps == 0) | (gaps > error)).all())
