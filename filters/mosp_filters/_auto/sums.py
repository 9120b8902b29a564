"""The Pareto sum of two sets: the front of A ⊕ B, by branch and bound, without building all the sums.

The problem is that of Klamroth, Lang and Stiglmayr, "Efficient dominance filtering for unions and Minkowski
sums of non-dominated sets", Computers & Operations Research, 2024. Their methods are in `_baselines/`.

Here both operands are cut into nested k-d cells, and pairs of cells are traversed as in a dual-tree
algorithm. No sum from two cells lies below the sum of their ideal points, so a known sum that dominates this
bound dominates every pair between them. Rounding is monotone, so the same holds for floats.

The known sums come from samples. The front of a sparse sample of both operands prunes the pairs of a denser
one, and so on until the sample is everything. A small sum is just built, or thinned on a grid.

A pair's id is `row of A * len(B) + row of B`, which orders pairs by origin.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mosp_filters._auto.dominance_tree import DominanceTree
from mosp_filters._auto.front import auto_front, front_without_prefilter
from mosp_filters._auto.grid import grid_filter_sums
from mosp_filters._method import Method, pair_sums, widened
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.kd_order import kd_sorted, spatial_order
from mosp_filters.kernels.keys import keys_of, levels_of
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import Work, filtering_bytes, pieces

_MAX_TIED_SUMS = 100_000_000
_BUILD_PAIRS_UP_TO = 1 << 14  # so few sums are quicker to build than to prune
_BUILD_ROWS_UP_TO = 4
_GRID_UP_TO, _GRID_KEEPS_ONE_IN = 1 << 22, 2
_THINNING = 4  # a sample has every fourth row of the next
_THREADS_FROM_PAIRS = 1 << 15
_PRUNE_BELOW_SHARE = 0.8  # if more of a sample is optimal, its front prunes too little to pay
_LISTED_PER_SLAB = 1 << 14
_FAN = 2  # children of a cell
_CELL_PAIRS_PER_TASK = 4096
_USELESS_FROM_SHARE, _REST_TASKS = 0.75, 3  # where more pairs survive, so many tasks skip the check
_ASK_FROM_PAIRS = 512  # fewer are cheaper to split than to ask about
_CANDIDATES_PER_MERGE = 1 << 20


class Auto(Method):
    name = "auto"

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        return auto_front(keys_of(values), work)

    def front_in_any_order(self, values: np.ndarray, work: Work) -> np.ndarray:
        return auto_front(keys_of(values), work, in_order=False)

    def sum(self, a: np.ndarray, b: np.ndarray, assume_pareto: bool, work: Work) -> np.ndarray:
        return auto_sum(a, b, True, work)


def auto_sum(a: np.ndarray, b: np.ndarray, in_order: bool, work: Work) -> np.ndarray:
    """Return the pair ids of the front; with `in_order`, in lexicographic order of the sums."""
    if len(a) * len(b) <= _BUILD_PAIRS_UP_TO or min(len(a), len(b)) <= _BUILD_ROWS_UP_TO:
        return Method.sum(Auto(), a, b, False, work)
    pairs = len(a) * len(b)
    suits_grid = a.shape[1] == 3 and pairs <= _GRID_UP_TO and pairs * filtering_bytes(3) <= work.memory
    if suits_grid and (ids := grid_filter_sums(a, b, pairs // _GRID_KEEPS_ONE_IN)) is not None:
        return ids.take(front_without_prefilter(keys_of(pair_sums(a, b, ids, work)), work, in_order, ids))
    return _SampledSum(a, b, work).front(in_order)


def union_of_sums(
    a: np.ndarray, b: np.ndarray, groups_a: np.ndarray, groups_b: np.ndarray, work: Work
) -> np.ndarray:
    """Return the pair ids of the front of A₁ ⊕ B₁ ∪ A₂ ⊕ B₂ ∪ ..., in lexicographic order of the sums.

    `a` and `b` stack non-empty operands, of a type that can add them. The groups say where each
    starts, and where the last ends. Every sum prunes the others, so one that adds little costs little.
    """
    return _SampledSum(a, b, work, (groups_a, groups_b)).front()


# Branch and bound over pairs of cells.


class Known(NamedTuple):
    """The sums found so far, which prune the pairs that they dominate."""

    tree: DominanceTree
    first_wins: bool  # whether a pair is also pruned by one as good with an id as small


class _Cells(NamedTuple):
    """One level of an operand's cells. At the lowest level a cell is a point."""

    lower: np.ndarray  # each cell's ideal point
    least_id: np.ndarray  # the smallest share of a pair's id among the cell's points
    groups: np.ndarray  # where each group's cells start, and the last one's end; no cell spans two
    children: np.ndarray  # likewise, each cell's part of the level below


def _nest_cells(points: _Cells, levels: int) -> list[_Cells]:
    """Return the levels of cells over points in k-d order, finest first. The last has a cell a group."""
    nested = [points]
    for _ in range(levels):
        lower, least_id, groups, _ = nested[-1]
        starts, above = _every_nth(groups, _FAN)
        bounds = np.minimum.reduceat(lower, starts), np.minimum.reduceat(least_id, starts)
        nested.append(_Cells(*bounds, above, np.concatenate([starts, groups[-1:]])))
    return nested


def _every_nth(groups: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Return every `step`-th place of each group from its first, and the groups of those."""
    if len(groups) == 2:
        places = np.arange(0, groups[1], step)
        return places, np.array([0, len(places)])
    sizes = -(-np.diff(groups) // step)
    above = np.append(0, np.cumsum(sizes))
    return step * np.arange(above[-1]) + np.repeat(groups[:-1] - step * above[:-1], sizes), above


class _BranchAndBound:
    """Yields the ids of the pairs within groups that `known` does not prune. It may improve meanwhile."""

    def __init__(self, a: _Cells, b: _Cells, known: Known) -> None:
        levels, largest = 1, max(int((groups[1:] - groups[:-1]).max()) for groups in (a.groups, b.groups))
        while _FAN**levels < largest:
            levels += 1
        self._a, self._b = _nest_cells(a, levels), _nest_cells(b, levels)
        self.known = known
        self._rests = [0] * levels  # how many tasks may skip a level that has just pruned little
        self._spare: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # new memory is slow to touch

    def survivors(self, work: Work) -> Iterator[np.ndarray]:
        groups = np.arange(len(self._a[0].groups) - 1, dtype=np.int32)
        return self._descend(np.column_stack([groups, groups]), len(self._a) - 2, work)

    def _descend(self, parents: np.ndarray, level: int, work: Work) -> Iterator[np.ndarray]:
        a, b = (side[level]._replace(children=side[level + 1].children) for side in (self._a, self._b))
        step = _CELL_PAIRS_PER_TASK * (1 if work.threads == 1 else 4 * work.threads)
        for start in range(0, len(parents), step):
            stop = min(start + step, len(parents))
            part = work.part(start / len(parents), stop / len(parents))
            pieces = range(start, stop, _CELL_PAIRS_PER_TASK)
            tasks = [(self._refine, a, b, parents[at : at + _CELL_PAIRS_PER_TASK], level) for at in pieces]
            found = np.concatenate(part.run(tasks))
            if level:
                yield from self._descend(found, level - 1, part)
            else:
                yield found

    def _refine(self, a: _Cells, b: _Cells, parents: np.ndarray, level: int) -> np.ndarray:
        """Return the child cell pairs of `parents` that are not pruned; at level 0, their ids.

        Here `a` and `b` are the children's level, with the `children` of the parents' level.
        """
        try:
            buffers = self._spare.pop()
        except IndexError:
            room = _CELL_PAIRS_PER_TASK * _FAN * _FAN
            ideals = np.empty((room, a.lower.shape[1]), np.float64 if a.lower.dtype.kind == "f" else np.int64)
            buffers = np.empty((room, 2), np.int32), ideals, np.empty(room, np.int64)
        count = _list_children(a, b, parents, *buffers)
        (children, ideals, ids), (tree, first_wins) = (buffer[:count] for buffer in buffers), self.known
        if level and (self._rests[level] > 0 or (level > 2 and count < _ASK_FROM_PAIRS)):
            self._rests[level] -= 1
            found = children.copy()
        else:
            alive = tree.nondominated(keys_of(ideals), ids + 1 if first_wins else np.zeros_like(ids))
            found = (children if level else ids).take(alive.nonzero()[0], axis=0)
            self._rests[level] = _REST_TASKS * (len(found) > _USELESS_FROM_SHARE * count)
        self._spare.append(buffers)
        return found


@kernel
def _list_children(
    a: _Cells, b: _Cells, parents: np.ndarray, children: np.ndarray, ideals: np.ndarray, ids: np.ndarray
) -> int:
    """Write each pair of children with its ideal point and least id, and return their number."""
    count = np.uint64(0)
    for parent in range(len(parents)):
        parent_a, parent_b = parents[parent, 0], parents[parent, 1]
        for cell_a in range(np.uint64(a.children[parent_a]), np.uint64(a.children[parent_a + 1])):
            for cell_b in range(np.uint64(b.children[parent_b]), np.uint64(b.children[parent_b + 1])):
                for column in range(ideals.shape[1]):
                    keep_plain()
                    ideals[count, column] = a.lower[cell_a, column] + b.lower[cell_b, column]
                children[count, 0], children[count, 1] = cell_a, cell_b
                ids[count] = a.least_id[cell_a] + b.least_id[cell_b]
                count += np.uint64(1)
    return int(count)


# The samples, from sparse to dense.


class _Sample(NamedTuple):
    """Some rows of a stack of operands, each operand's in k-d order."""

    rows: np.ndarray
    groups: np.ndarray

    @staticmethod
    def of(points: np.ndarray, groups: np.ndarray, work: Work) -> "_Sample":
        keys = keys_of(widened(points))
        if len(groups) == 2:
            return _Sample(spatial_order(keys, work, _FAN), groups)
        levels, work = levels_of(keys, work.alone()), work.alone()
        orders = [
            start + kd_sorted(levels[start:stop], keys.shape[1], work, _FAN)[1]
            for start, stop in pairwise(groups.tolist())
        ]
        return _Sample(np.concatenate(orders, dtype=np.int64), groups)

    def thinned(self, step: int) -> "_Sample":
        places, groups = _every_nth(self.groups, step)
        return _Sample(self.rows[places], groups)


class _SampledSum:
    """Fronts of ever denser samples of both operands, each pruning the pairs of the next."""

    def __init__(
        self, a: np.ndarray, b: np.ndarray, work: Work, groups: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        self._a, self._b, self._work = a, b, work
        groups = groups or (np.array([0, len(a)]), np.array([0, len(b)]))
        self._sides = [_Sample.of(*side, work.part(0, 0)) for side in zip((a, b), groups, strict=True)]
        self._sizes = list(zip(*(np.diff(side).tolist() for side in groups), strict=True))

    def _pair_count(self, step: int) -> int:
        return sum(-(-size_a // step) * -(-size_b // step) for size_a, size_b in self._sizes)

    def front(self, in_order: bool = True) -> np.ndarray:
        step = _THINNING
        while self._pair_count(step) > max(_BUILD_PAIRS_UP_TO // 2, len(self._sides[0].groups)):
            step *= _THINNING
        front = self._refine(np.empty(0, np.int64), step, False, self._work.part(0, 0))
        while step > 1:
            step //= _THINNING
            work = self._work.part(1 / (_THINNING * step) ** 2, 1 / step**2)
            front = self._refine(front, step, in_order and step == 1, work)
        return front

    def _refine(self, front: np.ndarray, step: int, in_order: bool, work: Work) -> np.ndarray:
        """Return the front of every `step`-th row, given that of a sparser sample."""
        if self._pair_count(step) < _THREADS_FROM_PAIRS:
            work = work.alone()
        if not 0 < len(front) < _PRUNE_BELOW_SHARE * self._pair_count(_THINNING * step):
            merger = Merger(self._a, self._b, front[:0], work)
            for ids in self._every_pair(step, work.part(0, 0.05)):
                # These are nearly all optimal, so only a lack of memory merges them early.
                merger.add(ids, 2 * _THINNING**2 * len(front))
            return merger.front(in_order, work.part(0.05, 1))
        merger, search = Merger(self._a, self._b, front, work), self.search(step, self._index(front, work))
        for ids in search.survivors(work.part(0, 0.7)):
            if merger.add(ids):
                search.known = self._index(merger.kept, work)
        return merger.front(in_order, work.part(0.7, 1))

    def _every_pair(self, step: int, work: Work) -> Iterator[np.ndarray]:
        a, b = (side.thinned(step) for side in self._sides)
        for (start, stop), group_b in zip(pairwise(a.groups), pairwise(b.groups), strict=True):
            rows_a, rows_b = a.rows[start:stop], b.rows[slice(*group_b)]
            for rows in pieces(len(rows_a), max(1, _LISTED_PER_SLAB // len(rows_b))):
                work.report(int(start + rows.start) / len(a.rows))
                for columns in pieces(len(rows_b), _LISTED_PER_SLAB):
                    yield (rows_a[rows, None] * len(self._b) + rows_b[columns]).reshape(-1)

    def search(self, step: int, known: Known) -> _BranchAndBound:
        a, b = (side.thinned(step) for side in self._sides)
        return _BranchAndBound(
            _Cells(self._a[a.rows], a.rows * len(self._b), a.groups, a.groups),
            _Cells(self._b[b.rows], b.rows, b.groups, b.groups),
            known,
        )

    def _index(self, ids: np.ndarray, work: Work) -> Known:
        return Known(
            DominanceTree(keys_of(pair_sums(self._a, self._b, ids, work)), work.part(0, 0), ids), True
        )


class Merger:
    """Filters pairs that arrive in batches, in memory that follows the size of their front."""

    def __init__(self, a: np.ndarray, b: np.ndarray, front: np.ndarray, work: Work) -> None:
        self._a, self._b, self._work = a, b, work.part(0, 0)
        self.kept = front  # pair ids, as of the last merge
        self._waiting: list[np.ndarray] = []
        self._count = 0

    def add(self, ids: np.ndarray, patience: int = 0) -> bool:
        """Take pair ids, and say whether `kept` has changed. Up to `patience` may wait, memory allowing."""
        self._waiting.append(ids)
        self._count += len(ids)
        # Merging only once the candidates outnumber the front keeps its total cost linear.
        wanted = max(_CANDIDATES_PER_MERGE, 2 * len(self.kept), patience)
        if self._count <= self._work.batch_size(wanted, len(self.kept), self._a.shape[1]):
            return False
        self.kept = self.front(False, self._work)
        return True

    def front(self, in_order: bool, work: Work) -> np.ndarray:
        ids = np.concatenate([self.kept, *self._waiting])
        self._waiting, self._count = [], 0
        return ids.take(
            front_without_prefilter(keys_of(pair_sums(self._a, self._b, ids, work)), work, in_order, ids)
        )


# Sums that tie with the front, or may do so after rounding.


def tied_sums(
    a: np.ndarray, b: np.ndarray, front: np.ndarray, margin: np.ndarray, keep_equal: bool, work: Work
) -> np.ndarray:
    """Return the sorted ids of the front and of all pairs that it dominates by at most `margin`.

    Without `keep_equal`, a pair may be left out if one as good has a smaller id.
    """
    raised = _raised_keys(a, b, front, margin) if margin.any() else None
    tree = DominanceTree(keys_of(pair_sums(a, b, front, work)), work.part(0, 0), front, raised)
    ids = np.sort(_survivors(a, b, front, Known(tree, not keep_equal), work))
    return ids[np.diff(ids, prepend=-1) != 0]


def not_dominated_by_margin(
    a: np.ndarray, b: np.ndarray, front: np.ndarray, margin: np.ndarray, work: Work
) -> np.ndarray:
    """Return the ids of the pairs that no point of the front dominates by `margin` in every column."""
    return _survivors(
        a, b, front[:0], Known(DominanceTree(_raised_keys(a, b, front, margin), work.part(0, 0)), False), work
    )


def _raised_keys(a: np.ndarray, b: np.ndarray, ids: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """The keys of these sums plus the margin."""
    with np.errstate(over="ignore", invalid="ignore"):
        raised = pair_sums(a, b, ids).astype(a.dtype, copy=False) + margin.astype(a.dtype)
    return keys_of(widened(np.fmin(raised, np.inf)))  # an infinite margin swallows -inf too


def _survivors(a: np.ndarray, b: np.ndarray, besides: np.ndarray, known: Known, work: Work) -> np.ndarray:
    """Return `besides`, and the ids of all pairs that `known` does not prune."""
    found, total = [besides], 0
    for ids in _SampledSum(a, b, work.part(0, 0)).search(1, known).survivors(work):
        found.append(ids)
        total += len(ids)
        work.batch_size(1, total, a.shape[1])
        if total > _MAX_TIED_SUMS:
            raise ValueError(
                f"more than {_MAX_TIED_SUMS:,} sums tie on the front; drop repeated rows or keep_duplicates"
            )
    return np.concatenate(found)
