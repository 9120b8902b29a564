"""The method "auto", and the sum that it computes without building A ⊕ B."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mosp_filters._auto.front import auto_front, unsieved_front
from mosp_filters._auto.grid_sums import pairs_past_grid
from mosp_filters._auto.merging import Merger
from mosp_filters._auto.rivals import Rivals
from mosp_filters._auto.screen import FAN, Cells, Known, Screen, every_nth
from mosp_filters._method import Method, pair_sums, widened
from mosp_filters.kernels.kd_order import kd_sorted, spatial_order
from mosp_filters.kernels.keys import keys_of, levels_of
from mosp_filters.kernels.work import Work, filtering_bytes, pieces

MAX_TIED_SUMS = 100_000_000
_BUILD_PAIRS_UP_TO = 1 << 14
_BUILD_ROWS_UP_TO = 4
_GRID_UP_TO, _GRID_KEEPS_ONE_IN = 1 << 22, 2
_THINNING = 4  # a sample has every fourth row of the next
_THREADS_FROM_PAIRS = 1 << 15
_SCREEN_BELOW_SHARE = 0.8  # if more of a sample is optimal, its front rejects too little to pay
_UNSCREENED_PER_SLAB = 1 << 14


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
    if suits_grid and (ids := pairs_past_grid(a, b, pairs // _GRID_KEEPS_ONE_IN)) is not None:
        return ids.take(unsieved_front(keys_of(pair_sums(a, b, ids, work)), work, in_order, ids))
    return _ScreenedSum(a, b, work).front(in_order)


def tied_sums(
    a: np.ndarray, b: np.ndarray, front: np.ndarray, margin: np.ndarray, keep_equal: bool, work: Work
) -> np.ndarray:
    """Return the sorted ids of the front and of all pairs that it beats by at most `margin`.

    Without `keep_equal`, a pair may be left out if one as good has a smaller id.
    """
    raised = _raised_keys(a, b, front, margin) if margin.any() else None
    rivals = Rivals(keys_of(pair_sums(a, b, front, work)), work.part(0, 0), front, raised)
    ids = np.sort(_survivors(a, b, front, Known(rivals, not keep_equal), work))
    return ids[np.diff(ids, prepend=-1) != 0]


def not_clearly_beaten(
    a: np.ndarray, b: np.ndarray, front: np.ndarray, margin: np.ndarray, work: Work
) -> np.ndarray:
    """Return the ids of the pairs that no point of the front beats by `margin` in every column."""
    return _survivors(
        a, b, front[:0], Known(Rivals(_raised_keys(a, b, front, margin), work.part(0, 0)), False), work
    )


def _raised_keys(a: np.ndarray, b: np.ndarray, ids: np.ndarray, margin: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        raised = pair_sums(a, b, ids).astype(a.dtype, copy=False) + margin.astype(a.dtype)
    return keys_of(widened(np.fmin(raised, np.inf)))  # an infinite margin swallows -inf too


def _survivors(a: np.ndarray, b: np.ndarray, besides: np.ndarray, known: Known, work: Work) -> np.ndarray:
    found, total = [besides], 0
    for ids in _ScreenedSum(a, b, work.part(0, 0)).screen(1, known).survivors(work):
        found.append(ids)
        total += len(ids)
        work.batch_size(1, total, a.shape[1])
        if total > MAX_TIED_SUMS:
            raise ValueError(
                f"more than {MAX_TIED_SUMS:,} sums tie on the front; drop repeated rows or keep_duplicates"
            )
    return np.concatenate(found)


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
            return _Sample(spatial_order(keys, work, FAN), groups)
        levels, work = levels_of(keys, work.alone()), work.alone()
        orders = [
            start + kd_sorted(levels[start:stop], keys.shape[1], work, FAN)[1]
            for start, stop in pairwise(groups.tolist())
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
        if not 0 < len(front) < _SCREEN_BELOW_SHARE * self._pair_count(_THINNING * step):
            merger = Merger(self._a, self._b, front[:0], work)
            for ids in self._every_pair(step, work.part(0, 0.05)):
                # These are nearly all optimal, so only a lack of memory merges them early.
                merger.add(ids, 2 * _THINNING**2 * len(front))
            return merger.front(in_order, work.part(0.05, 1))
        merger, screen = Merger(self._a, self._b, front, work), self.screen(step, self._index(front, work))
        for ids in screen.survivors(work.part(0, 0.7)):
            if merger.add(ids):
                screen.known = self._index(merger.kept, work)
        return merger.front(in_order, work.part(0.7, 1))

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

    def _index(self, ids: np.ndarray, work: Work) -> Known:
        return Known(Rivals(keys_of(pair_sums(self._a, self._b, ids, work)), work.part(0, 0), ids), True)
