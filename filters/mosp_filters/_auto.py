"""The method "auto", and the sum that it computes without building A ⊕ B."""

from collections.abc import Iterator

import numpy as np

from mosp_filters._auto_front import auto_front, spatial_order
from mosp_filters._blocks import build_tree
from mosp_filters._keys import keys_of
from mosp_filters._method import Method, pair_sums, widened
from mosp_filters._screen import FAN, Cells, Known, Screen
from mosp_filters._work import Work, pieces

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


class _ScreenedSum:
    """Fronts of ever denser samples of both operands, each screening the pairs of the next."""

    def __init__(self, a: np.ndarray, b: np.ndarray, work: Work) -> None:
        self._a, self._b, self._work = a, b, work
        self._rows_a, self._rows_b = (
            spatial_order(keys_of(widened(points)), work.part(0, 0), FAN).astype(np.int64)
            for points in (a, b)
        )

    def front(self) -> np.ndarray:
        step = FAN
        while len(self._rows_a[::step]) * len(self._rows_b[::step]) > _BUILD_PAIRS_UP_TO // 2:
            step *= FAN
        seeding = self._work.part(0, 0)
        front = self._merge(list(self._every_pair(step, seeding)), seeding)
        while step > 1:
            step //= FAN
            front = self._refine(front, step, self._work.part(1 / (FAN * step) ** 2, 1 / step**2))
        return front

    def _refine(self, front: np.ndarray, step: int, work: Work) -> np.ndarray:
        if len(self._a) * len(self._b) < _THREADS_FROM_PAIRS * step**2:
            work = work.alone()
        sampled = len(self._rows_a[:: FAN * step]) * len(self._rows_b[:: FAN * step])
        if len(front) < _SCREEN_BELOW_SHARE * sampled:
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
        rows_a, rows_b = self._rows_a[::step], self._rows_b[::step]
        for rows in pieces(len(rows_a), max(1, _UNSCREENED_PER_SLAB // len(rows_b))):
            work.report(rows.start / len(rows_a))
            for columns in pieces(len(rows_b), _UNSCREENED_PER_SLAB):
                yield (rows_a[rows, None] * len(self._b) + rows_b[columns]).reshape(-1)

    def screen(self, step: int, known: Known) -> Screen:
        rows_a, rows_b = self._rows_a[::step].copy(), self._rows_b[::step].copy()
        return Screen(Cells(self._a[rows_a], rows_a * len(self._b)), Cells(self._b[rows_b], rows_b), known)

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
