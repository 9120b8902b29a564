"""The method "auto", and the sum that it computes without building A ⊕ B."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mosp_filters._auto.front import auto_front
from mosp_filters._auto.screen import FAN, Cells, Known, Screen, every_nth
from mosp_filters._method import Method, pair_sums, widened
from mosp_filters.kernels.blocks import build_tree
from mosp_filters.kernels.kd_order import kd_order, spatial_order
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.levels import levels_of
from mosp_filters.kernels.work import Work, pieces

MAX_TIED_SUMS = 100_000_000
_BUILD_PAIRS_UP_TO = 1 << 14
_BUILD_ROWS_UP_TO = 4
_CANDIDATES_PER_MERGE = 1 << 20
_THREADS_FROM_PAIRS = 1 << 17
_SCREEN_BELOW_SHARE = 0.8  # if more of a sample is optimal, its front rejects too little to pay
_UNSCREENED_PER_SLAB = 1 << 14
_BITMAP_UP_TO = 64  # pairs for each id to sort


class Auto(Method):
    name = "auto"

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        return auto_front(keys_of(values), work)

    def sum(self, a: np.ndarray, b: np.ndarray, assume_pareto: bool, work: Work) -> np.ndarray:
        if len(a) * len(b) <= _BUILD_PAIRS_UP_TO or min(len(a), len(b)) <= _BUILD_ROWS_UP_TO:
            return super().sum(a, b, assume_pareto, work)
        return _ScreenedSum(a, b, work).front()


def tied_sums(
    a: np.ndarray, b: np.ndarray, front: np.ndarray, margin: np.ndarray, keep_equal: bool, work: Work
) -> np.ndarray:
    """Return the sorted ids of the front and of all pairs that it beats by at most `margin`.

    Without `keep_equal`, a pair may be left out if one as good has a smaller id.
    """
    screened = _ScreenedSum(a, b, work.part(0, 0))
    known = screened.index(front)._replace(margin=margin.astype(a.dtype), first_wins=not keep_equal)
    found, total = [front], 0
    for ids in screened.screen(1, known).survivors(work):
        found.append(ids)
        total += len(ids)
        if total > MAX_TIED_SUMS:
            raise ValueError(
                f"more than {MAX_TIED_SUMS:,} sums tie on the front; drop repeated rows or keep_duplicates"
            )
    ids = np.sort(np.concatenate(found))
    return ids[np.diff(ids, prepend=-1) != 0]


def union_of_sums(
    a: np.ndarray, b: np.ndarray, groups_a: np.ndarray, groups_b: np.ndarray, work: Work
) -> np.ndarray:
    """Return the pair ids of the front of A₁ ⊕ B₁ ∪ A₂ ⊕ B₂ ∪ ..., in lexicographic order of the sums.

    `a` and `b` stack non-empty operands, of a type that can add them. The groups say where each
    starts, and where the last ends. Every sum screens the others, so one that adds little costs little.
    """
    return _ScreenedSum(a, b, work, (groups_a, groups_b)).front()


class _Sample(NamedTuple):
    """Some rows of a stack of operands, each operand's in k-d order."""

    rows: np.ndarray
    groups: np.ndarray

    @staticmethod
    def of(points: np.ndarray, groups: np.ndarray, work: Work) -> "_Sample":
        keys = keys_of(widened(points))
        if len(groups) == 2:
            return _Sample(spatial_order(keys, work, FAN).astype(np.int64), groups)
        levels, work = levels_of(keys, work.alone()), work.alone()
        orders = [
            start + kd_order(levels[start:stop], work, FAN) for start, stop in pairwise(groups.tolist())
        ]
        return _Sample(np.concatenate(orders, dtype=np.int64), groups)

    def thinned(self, step: int) -> "_Sample":
        places, groups = every_nth(self.groups, step)
        return _Sample(self.rows[places], groups)


class _ScreenedSum:
    """Fronts of ever denser samples of both operands, each screening the pairs of the next."""

    def __init__(
        self, a: np.ndarray, b: np.ndarray, work: Work, groups: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        self._a, self._b, self._work = a, b, work
        groups = groups or (np.array([0, len(a)]), np.array([0, len(b)]))
        self._sides = [_Sample.of(*side, work.part(0, 0)) for side in zip((a, b), groups, strict=True)]
        self._sizes = list(zip(*(np.diff(side).tolist() for side in groups), strict=True))

    def _pair_count(self, step: int) -> int:
        return sum(-(-size_a // step) * -(-size_b // step) for size_a, size_b in self._sizes)

    def front(self) -> np.ndarray:
        step = FAN
        while self._pair_count(step) > max(_BUILD_PAIRS_UP_TO // 2, len(self._sides[0].groups)):
            step *= FAN
        seeding = self._work.part(0, 0)
        front = self._merge(list(self._every_pair(step, seeding)), seeding)
        while step > 1:
            step //= FAN
            front = self._refine(front, step, self._work.part(1 / (FAN * step) ** 2, 1 / step**2))
        return front

    def _refine(self, front: np.ndarray, step: int, work: Work) -> np.ndarray:
        if self._pair_count(step) < _THREADS_FROM_PAIRS:
            work = work.alone()
        if len(front) < _SCREEN_BELOW_SHARE * self._pair_count(FAN * step):
            screen, screening = self.screen(step, self.index(front)), 0.8
            found = screen.survivors(work.part(0, screening))
        else:
            screen, screening = None, 0.05
            found = self._every_pair(step, work.part(0, screening))
        # Merging only once the candidates outnumber the front keeps its total cost linear.
        # Unscreened pairs are nearly all optimal, so only a lack of memory merges them early.
        candidates, waiting, growth = [front], 0, 2 if screen else 2 * FAN**2
        for ids in found:
            candidates.append(ids)
            waiting += len(ids)
            size = len(candidates[0])
            if waiting > work.batch_size(max(_CANDIDATES_PER_MERGE, growth * size), size, self._a.shape[1]):
                candidates, waiting = [self._merge(candidates, work.part(0, 0))], 0
                if screen:
                    screen.known = self.index(candidates[0])
        return self._merge(candidates, work.part(screening, 1))

    def _every_pair(self, step: int, work: Work) -> Iterator[np.ndarray]:
        a, b = (side.thinned(step) for side in self._sides)
        for (start, stop), group_b in zip(pairwise(a.groups), pairwise(b.groups), strict=True):
            rows_a, rows_b = a.rows[start:stop], b.rows[slice(*group_b)]
            for rows in pieces(len(rows_a), max(1, _UNSCREENED_PER_SLAB // len(rows_b))):
                work.report(int(start + rows.start) / len(a.rows))
                for columns in pieces(len(rows_b), _UNSCREENED_PER_SLAB):
                    yield (rows_a[rows, None] * len(self._b) + rows_b[columns]).reshape(-1)

    def screen(self, step: int, known: Known) -> Screen:
        a, b = (side.thinned(step) for side in self._sides)
        return Screen(
            Cells(self._a[a.rows], a.rows * len(self._b), a.groups, a.groups),
            Cells(self._b[b.rows], b.rows, b.groups, b.groups),
            known,
        )

    def index(self, ids: np.ndarray) -> Known:
        sums = pair_sums(self._a, self._b, ids)
        order = spatial_order(keys_of(sums), self._work.part(0, 0))
        tree = build_tree(sums.take(order, axis=0).astype(self._a.dtype, copy=False))
        return Known(tree, ids[order], np.zeros(tree.width, self._a.dtype), True)

    def _merge(self, parts: list[np.ndarray], work: Work) -> np.ndarray:
        ids, pairs = np.concatenate(parts), len(self._a) * len(self._b)
        if pairs <= _BITMAP_UP_TO * len(ids):
            present = np.zeros(pairs, np.bool_)
            present[ids] = True
            ids = np.flatnonzero(present)
        else:
            ids.sort()
        return ids[auto_front(keys_of(pair_sums(self._a, self._b, ids)), work)]
