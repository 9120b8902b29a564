"""What the filter functions need of a method, and the parts that methods share.

Methods get *values*: int64 or float64 rows in which smaller is better. They return positions, and never
points.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.keys import keys_of
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.work import Work, in_pieces

OPERATIONS = ("front", "union", "sum")
_PAIRS_PER_SLAB = 1 << 22


class Method:
    """A way to filter. It needs only a `front`, on which the other operations have defaults.

    Each returns one position for each point of the front, which of equal points is the first. They come in
    lexicographic order of their points.
    """

    name: str
    operations: tuple[str, ...] = OPERATIONS

    def front(self, values: np.ndarray, work: Work) -> np.ndarray:
        raise NotImplementedError

    def front_in_any_order(self, values: np.ndarray, work: Work) -> np.ndarray:
        return self.front(values, work)

    def union(self, values: np.ndarray, sizes: list[int], assume_pareto: bool, work: Work) -> np.ndarray:
        """`values` stacks the operands, which have `sizes` rows."""
        return self.front(values, work)

    def sum(self, a: np.ndarray, b: np.ndarray, assume_pareto: bool, work: Work) -> np.ndarray:
        """Return pair ids, `row of a * len(b) + row of b`.

        A large sum is filtered a slab at a time, along with the front so far, to bound memory.
        """
        ids = np.empty(0, np.int64)
        start = 0
        while start < len(a):
            pairs = work.batch_size(max(_PAIRS_PER_SLAB, 4 * len(ids)), len(ids), a.shape[1])
            stop = min(len(a), start + max(1, pairs // len(b)))
            ids = np.concatenate([ids, np.arange(start * len(b), stop * len(b))])
            rows = self.front(pair_sums(a, b, ids, work), work.part(start / len(a), stop / len(a)))
            ids, start = ids.take(rows), stop
        return ids


def fold_union(
    values: np.ndarray,
    sizes: list[int],
    front: Callable[[np.ndarray, Work], np.ndarray] | None,
    merge: Callable[[np.ndarray, np.ndarray, Work], np.ndarray],
    work: Work,
) -> np.ndarray:
    """Unite operands with a `merge` of two Pareto sets' rows, after taking each one's `front`."""
    operands = [
        np.arange(stop - size, stop) for size, stop in zip(sizes, accumulate(sizes), strict=True) if size
    ]
    united = operands[0][:0]
    for index, rows in enumerate(operands):
        part = work.part(index / len(operands), (index + 1) / len(operands))
        if front is not None:
            rows = rows[front(values[rows[0] : rows[-1] + 1], part.part(0, 0.5))]
        united = merge(united, rows, part.part(0.5, 1)) if index else rows
    united = np.sort(united)
    return united[sort_distinct(keys_of(values.take(united, axis=0)))[1]]


def pair_sums(a: np.ndarray, b: np.ndarray, ids: np.ndarray, work: Work | None = None) -> np.ndarray:
    """Return the sums with these pair ids, added in the operands' type and then widened."""
    sums = np.empty((len(ids), a.shape[1]), np.float64 if a.dtype.kind == "f" else np.int64)
    a, b, ids = np.ascontiguousarray(a), np.ascontiguousarray(b), np.ascontiguousarray(ids, np.int64)
    in_pieces(lambda part: _add_pairs(a, b, ids[part], sums[part]), len(ids), work or Work())
    return sums


@kernel
def _add_pairs(a: np.ndarray, b: np.ndarray, ids: np.ndarray, sums: np.ndarray) -> None:
    size = np.uint64(len(b))
    for row in range(len(ids)):
        row_a, row_b = np.uint64(ids[row]) // size, np.uint64(ids[row]) % size
        for column in range(a.shape[1]):
            keep_plain()
            sums[row, column] = a[row_a, column] + b[row_b, column]


def widened(values: np.ndarray) -> np.ndarray:
    """Return the values as int64 or float64."""
    return values.astype(np.float64 if values.dtype.kind == "f" else np.int64, copy=False)


# Counting work, for the study.


@dataclass
class Tally:
    """The work of the ND+ methods and their baselines, in units that no machine changes."""

    checks: int = 0  # pairs of points compared
    steps: int = 0  # nodes of a tree visited, or points put on one side of a cut


_current: ContextVar[Tally | None] = ContextVar("tally", default=None)


@contextlib.contextmanager
def counting() -> Iterator[Tally]:
    """Count what this thread does meanwhile."""
    token = _current.set(tally := Tally())
    try:
        yield tally
    finally:
        _current.reset(token)


def add_to_tally(checks: int, steps: int) -> None:
    if (tally := _current.get()) is not None:
        tally.checks += checks
        tally.steps += steps
