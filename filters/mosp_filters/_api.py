"""The four filter functions."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mosp_filters._input import MAX_POINTS, as_operands, as_points, as_senses, to_common_type
from mosp_filters._protocols import MethodChoice
from mosp_filters._registry import resolve
from mosp_filters._summing import Summation
from mosp_filters.kernels.keys import keys_of, minimised
from mosp_filters.kernels.sort import equal_rows, lexicographic_order
from mosp_filters.kernels.work import Progress, Work, take_rows, thread_count


@dataclass(frozen=True, eq=False)
class Front:
    """Pareto-optimal points in lexicographic order, and where each came from.

    `origin` holds rows for a front, (operand, row) pairs for a union, and one row of each
    operand for a sum. A `Front` can be passed wherever points can.
    """

    points: np.ndarray
    origin: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.points, dtype=dtype, copy=copy)


def is_nondominated(
    points: ArrayLike,
    *,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """Return a mask of the rows that no other row dominates.

    `maximise` is one flag, or one per column. Of equal rows only the first is marked, unless
    `keep_duplicates`. `threads=None` uses all cores. `progress` is called now and then with the
    fraction done, and may raise to stop the call. O(n log n) up to three columns; beyond that
    O(n²) at worst and close to O(n log n) in practice.

    >>> is_nondominated([[1, 5], [4, 2], [4, 6]]).tolist()
    [True, True, False]
    """
    array = as_points(points)
    work = Work(thread_count(threads), progress)
    rows = _front_rows(array, as_senses(maximise, array.shape[1], points), keep_duplicates, method, work)
    mask = np.zeros(len(array), np.bool_)
    mask[rows] = True
    work.report(1)
    return mask


def pareto_front(
    points: ArrayLike,
    *,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Front:
    """Return the non-dominated points. The options are those of `is_nondominated`.

    >>> front = pareto_front([[4, 2], [4, 6], [1, 5]])
    >>> front.points.tolist(), front.origin.tolist()
    ([[1, 5], [4, 2]], [2, 0])
    """
    array = as_points(points)
    senses, work = as_senses(maximise, array.shape[1], points), Work(thread_count(threads), progress)
    rows = _front_rows(array, senses, keep_duplicates, method, work)
    return _finish(take_rows(array, rows, work), rows.astype(np.int64), senses is None, work)


def pareto_union(
    a: ArrayLike,
    b: ArrayLike,
    *more: ArrayLike,
    assume_pareto: bool = False,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Front:
    """Return the front of all the operands' points together.

    `assume_pareto` promises that no point is dominated within its own operand, which saves the
    union-only methods a pass. The other options are those of `is_nondominated`.

    >>> front = pareto_union([[1, 5], [4, 2]], [[1, 5], [3, 2]])
    >>> front.points.tolist(), front.origin.tolist()
    ([[1, 5], [3, 2]], [[0, 0], [1, 1]])
    """
    operands = as_operands((a, b, *more))
    sizes = [len(operand) for operand in operands]
    if sum(sizes) > MAX_POINTS:
        raise ValueError(f"the operands have {sum(sizes):,} rows in all; the limit is {MAX_POINTS:,}")
    senses, work = as_senses(maximise, operands[0].shape[1], a), Work(thread_count(threads), progress)
    chosen = resolve(method, "union")
    stacked = np.concatenate(to_common_type(operands))
    rows = np.empty(0, np.int64)
    if len(stacked):
        values = minimised(stacked, senses)
        rows = chosen.union(values, sizes, assume_pareto, work)
        rows = equal_rows(keys_of(values), rows) if keep_duplicates else rows
    origin = np.empty((len(rows), 2), np.int64)
    origin[:, 0] = operand = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes).take(rows)
    origin[:, 1] = rows - np.cumsum([0, *sizes]).take(operand)
    return _finish(take_rows(stacked, rows, work), origin, senses is None, work)


def pareto_sum(
    a: ArrayLike,
    b: ArrayLike,
    *more: ArrayLike,
    assume_pareto: bool = False,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
    memory_limit: float | None = None,
) -> Front:
    """Return the front of the Minkowski sum: all sums of one row from each operand.

    With `method="auto"` the sums are never all built, and memory follows the sizes of the inputs
    and the result. Integers are added in 64 bits, and floats as NumPy adds them, left to right.
    A front that would take more than about `memory_limit` bytes to find raises `MemoryError`.
    The other options are those of `pareto_union`.

    >>> front = pareto_sum([[0, 4], [2, 2]], [[0, 2], [2, 0]])
    >>> front.points.tolist(), front.origin.tolist()
    ([[0, 6], [2, 4], [4, 2]], [[0, 0], [0, 1], [1, 1]])
    """
    operands = as_operands((a, b, *more))
    width = operands[0].shape[1]
    if memory_limit is not None and not (isinstance(memory_limit, numbers.Real) and memory_limit > 0):
        raise ValueError(f"memory_limit is {memory_limit!r}; use a positive number of bytes, or None")
    senses, work = (
        as_senses(maximise, width, a),
        Work(thread_count(threads), progress, memory_limit or math.inf),
    )
    chosen = resolve(method, "sum")
    if not all(map(len, operands)):
        dtype = to_common_type(operands)[0].dtype
        return _finish(np.empty((0, width), dtype), np.empty((0, len(operands)), np.int64), True, work)
    summation = Summation(operands, senses)
    origin = summation.front(chosen, keep_duplicates, assume_pareto, work)
    return _finish(summation.points(origin), origin, senses is None and not keep_duplicates, work)


def _front_rows(
    points: np.ndarray, senses: np.ndarray | None, keep_duplicates: bool, method: MethodChoice, work: Work
) -> np.ndarray:
    chosen = resolve(method, "front")
    if len(points) == 0:
        return np.empty(0, np.int64)
    values = minimised(points, senses)
    rows = chosen.front(values, work)
    return equal_rows(keys_of(values), rows) if keep_duplicates else rows


def _finish(points: np.ndarray, origin: np.ndarray, is_sorted: bool, work: Work) -> Front:
    if not is_sorted and len(points):
        order = lexicographic_order(keys_of(minimised(points, None)))
        points, origin = points.take(order, axis=0), origin.take(order, axis=0)
    work.report(1)
    return Front(points, origin)
