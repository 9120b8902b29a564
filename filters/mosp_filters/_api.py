"""The filter functions. Each checks and converts its input, calls a `Method`, and builds the result."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mosp_filters._input import (
    MAX_POINTS,
    Header,
    as_operands,
    as_points,
    as_senses,
    check_summable,
    chosen_columns,
    own_rows,
    to_common_type,
)
from mosp_filters._ranking import ranks_of
from mosp_filters._registry import resolve
from mosp_filters._rows import Rows
from mosp_filters._summing import Summation
from mosp_filters._thinning import greedy_cover, loosened
from mosp_filters._types import Front, MethodChoice, labelled_front
from mosp_filters.kernels.keys import keys_of, minimised
from mosp_filters.kernels.sort import equal_rows, lexicographic_order
from mosp_filters.kernels.work import Progress, Work, in_pieces, take_rows, thread_count


def is_nondominated(
    points: ArrayLike,
    *,
    columns: Sequence[Hashable] | None = None,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> np.ndarray:
    """Return a mask of the points that no other point dominates.

    A point dominates another if it is as good in every column, and better in at least one.

    Parameters
    ----------
    points : array-like, frame, Front or Routes of shape (n, d)
        A row for each point. It is never changed.
    columns : sequence, optional
        The objectives, by label; in an array, by position from 0. By default every column.
    maximise : bool, sequence of d bools, or names, default False
        Where larger is better: in all objectives, in each, or in those named. A pandas Series of flags is
        matched by its index.
    keep_duplicates : bool, default False
        Mark all of equal points, and not only the first.
    method : str or FrontMethod, default "auto"
        A name from `methods("front")`, or your own method. All give the same answer, but only "auto" uses
        threads.
    threads : int, optional
        The most threads to use. By default, all the cores that the process may use.
    progress : callable, optional
        Called now and then with the fraction done. It may raise to stop the call.

    Returns
    -------
    ndarray of bool, shape (n,)

    Raises
    ------
    ValueError
        If the points are not a table of numbers, if one is NaN or missing, or if an option is not valid.

    See Also
    --------
    pareto_front : The points themselves. Its notes give the method and the complexity.

    Examples
    --------
    >>> is_nondominated([[1, 5], [4, 2], [4, 6]]).tolist()
    [True, True, False]
    >>> is_nondominated([[1, 5], [4, 2], [4, 6]], maximise=[False, True]).tolist()
    [True, False, True]
    """
    array, header = as_points(chosen_columns(points, columns))
    work = Work(thread_count(threads), progress)
    senses, chosen = as_senses(maximise, array.shape[1], header), resolve(method, "front")
    rows = _front_rows(array, senses, keep_duplicates, chosen.front_in_any_order, work)
    mask = np.zeros(len(array), np.bool_)
    if len(rows) < len(mask):
        mask.put(rows, True)
    else:
        mask.fill(True)
    work.report(1)
    return mask


def pareto_front(
    points: ArrayLike,
    *,
    columns: Sequence[Hashable] | None = None,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Front:
    """Return the points that no other point dominates.

    Parameters
    ----------
    points : array-like, frame, Front or Routes of shape (n, d)
        A row for each point. It is never changed.
    columns : sequence, optional
        The objectives, by label; in an array, by position from 0. By default every column.
    maximise : bool, sequence of d bools, or names, default False
        Where larger is better: in all objectives, in each, or in those named. A pandas Series of flags is
        matched by its index.
    keep_duplicates : bool, default False
        Keep all of equal points, and not only the one with the smallest origin.
    method : str or FrontMethod, default "auto"
        A name from `methods("front")`, or your own method. All give the same answer, but only "auto" uses
        threads.
    threads : int, optional
        The most threads to use. By default, all the cores that the process may use.
    progress : callable, optional
        Called now and then with the fraction done. It may raise to stop the call.

    Returns
    -------
    Front
        The points in lexicographic order and in their own type, with each one's row as its `origin`.
        Its `to_frame` gives a frame's own rows.

    Raises
    ------
    ValueError
        If the points are not a table of numbers, if one is NaN or missing, or if an option is not valid.

    Notes
    -----
    Values are compared exactly. Up to three columns, "auto" is the dimension sweep of Kung, Luccio and
    Preparata ("On finding the maxima of a set of vectors", JACM, 1975), which takes O(n log n). With more it
    searches a k-d tree, in O(dn²) at worst and close to O(n log n) in practice. Memory is O(dn).

    Examples
    --------
    >>> front = pareto_front([[4, 2], [4, 6], [1, 5]])
    >>> front.points.tolist(), front.origin.tolist()
    ([[1, 5], [4, 2]], [2, 0])
    """
    array, header = as_points(source := chosen_columns(points, columns))
    senses, work = as_senses(maximise, array.shape[1], header), Work(thread_count(threads), progress)
    rows = _front_rows(array, senses, keep_duplicates, resolve(method, "front").front, work)
    kept, origin = take_rows(array, rows, work), rows.astype(np.int64)
    return _finish(kept, origin, header, senses is None, work, own_rows([source]), rows)


def pareto_union(
    a: ArrayLike,
    b: ArrayLike,
    *more: ArrayLike,
    assume_pareto: bool = False,
    columns: Sequence[Hashable] | None = None,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Front:
    """Return the front of all the operands' points together.

    Parameters
    ----------
    a, b, *more : array-like, frame, Front or Routes of shape (n, d)
        The operands, which need not be Pareto sets. The columns of frames are matched by label.
    assume_pareto : bool, default False
        A promise that no point is dominated within its own operand. Some methods then skip a pass.
    columns : sequence, optional
        The objectives, by label; in an array, by position from 0. By default every column.
    maximise : bool, sequence of d bools, or names, default False
        Where larger is better: in all objectives, in each, or in those named. A pandas Series of flags is
        matched by its index.
    keep_duplicates : bool, default False
        Keep all of equal points, and not only the one with the smallest origin.
    method : str, FrontMethod or UnionMethod, default "auto"
        A name from `methods("union")`, or your own method. All give the same answer, but only "auto" uses
        threads.
    threads : int, optional
        The most threads to use. By default, all the cores that the process may use.
    progress : callable, optional
        Called now and then with the fraction done. It may raise to stop the call.

    Returns
    -------
    Front
        The points in lexicographic order, in a type that holds those of every operand exactly. Each `origin`
        is an (operand, row) pair.

    Raises
    ------
    ValueError
        If an operand is not a table of numbers, has NaN or a missing value, or has other columns than the
        first; or if an option is not valid.

    Notes
    -----
    "auto" filters all the points as one set, with the complexity of `pareto_front`. The named methods are
    those of Karathanasis, Kontogiannis and Zaroliagis ("Improved Dominance Filtering for Unions and Minkowski
    Sums of Pareto Sets", ESA 2025) and their baselines.

    Examples
    --------
    >>> front = pareto_union([[1, 5], [4, 2]], [[1, 5], [3, 2]])
    >>> front.points.tolist(), front.origin.tolist()
    ([[1, 5], [3, 2]], [[0, 0], [1, 1]])
    """
    operands, header = as_operands(sources := _chosen_of_each((a, b, *more), columns))
    sizes = [len(operand) for operand in operands]
    if sum(sizes) > MAX_POINTS:
        raise ValueError(f"the operands have {sum(sizes):,} rows in all; the limit is {MAX_POINTS:,}")
    senses, work = as_senses(maximise, operands[0].shape[1], header), Work(thread_count(threads), progress)
    chosen = resolve(method, "union")
    stacked = _stacked(to_common_type(operands), work)
    rows = np.empty(0, np.int64)
    if len(stacked):
        values = minimised(stacked, senses)
        rows = chosen.union(values, sizes, assume_pareto, work)
        rows = equal_rows(keys_of(values), rows) if keep_duplicates else rows
    origin = _operands_and_rows(rows, sizes, work)
    return _finish(
        take_rows(stacked, rows, work), origin, header, senses is None, work, own_rows(sources), rows
    )


def pareto_sum(
    a: ArrayLike,
    b: ArrayLike,
    *more: ArrayLike,
    assume_pareto: bool = False,
    columns: Sequence[Hashable] | None = None,
    maximise: ArrayLike = False,
    keep_duplicates: bool = False,
    method: MethodChoice = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
    memory_limit: float | None = None,
) -> Front:
    """Return the front of the Minkowski sum: all sums of one point from each operand.

    Parameters
    ----------
    a, b, *more : array-like, frame, Front or Routes of shape (n, d)
        The operands, which need not be Pareto sets. The columns of frames are matched by label.
    assume_pareto : bool, default False
        A promise that no point is dominated within its own operand. Some methods then skip a pass.
    columns : sequence, optional
        The objectives, by label; in an array, by position from 0. By default every column.
    maximise : bool, sequence of d bools, or names, default False
        Where larger is better: in all objectives, in each, or in those named. A pandas Series of flags is
        matched by its index.
    keep_duplicates : bool, default False
        Keep all of equal points, and not only the one with the smallest origin.
    method : str or FrontMethod, default "auto"
        A name from `methods("sum")`, or your own method. All give the same answer, but only "auto" uses
        threads.
    threads : int, optional
        The most threads to use. By default, all the cores that the process may use.
    progress : callable, optional
        Called now and then with the fraction done. It may raise to stop the call.
    memory_limit : float, optional
        About how many bytes the call may use. By default there is no limit.

    Returns
    -------
    Front
        The sums in lexicographic order. Each `origin` has one row of each operand.

    Raises
    ------
    ValueError
        For the same reasons as `pareto_union`, and if a sum cannot be computed exactly or would be NaN. If
        integers would overflow, it is an `OverflowError` too.
    MemoryError
        If the front cannot be found within `memory_limit`.

    Notes
    -----
    Integers are added in 64 bits, and floats as NumPy adds them, from left to right.

    "auto" is a branch and bound over pairs of k-d cells. It does not build all the sums of large sets, so
    memory follows the sizes of the operands and the result. At worst every sum is optimal, and two sets of n
    and m points take as long as `pareto_front` on nm. The named methods are those of Karathanasis,
    Kontogiannis and Zaroliagis ("Improved Dominance Filtering for Unions and Minkowski Sums of Pareto Sets",
    ESA 2025) and their baselines.

    Examples
    --------
    >>> front = pareto_sum([[0, 4], [2, 2]], [[0, 2], [2, 0]])
    >>> front.points.tolist(), front.origin.tolist()
    ([[0, 6], [2, 4], [4, 2]], [[0, 0], [0, 1], [1, 1]])
    """
    operands, header = as_operands(_chosen_of_each((a, b, *more), columns))
    check_summable((a, b, *more), header)
    width = operands[0].shape[1]
    if memory_limit is not None and not (isinstance(memory_limit, numbers.Real) and memory_limit > 0):
        raise ValueError(f"memory_limit is {memory_limit!r}; use a positive number of bytes, or None")
    senses = as_senses(maximise, width, header)
    work = Work(thread_count(threads), progress, memory_limit or math.inf)
    chosen = resolve(method, "sum")
    if not all(map(len, operands)):
        points = np.empty((0, width), to_common_type(operands)[0].dtype)
        return _finish(points, np.empty((0, len(operands)), np.int64), header, True, work)
    summation = Summation(operands, senses)
    origin = summation.front(chosen, keep_duplicates, assume_pareto, work)
    points = summation.points(origin, work.part(1, 1))
    return _finish(points, origin, header, senses is None and not keep_duplicates, work)


def pareto_rank(
    points: ArrayLike,
    *,
    columns: Sequence[Hashable] | None = None,
    maximise: ArrayLike = False,
    max_rank: int | None = None,
    threads: int | None = None,
) -> np.ndarray:
    """Return each point's rank: 0 on the front, 1 on the front of the rest, and so on.

    Parameters
    ----------
    points : array-like, frame, Front or Routes of shape (n, d)
        A row for each point. It is never changed.
    columns : sequence, optional
        The objectives, by label; in an array, by position from 0. By default every column.
    maximise : bool, sequence of d bools, or names, default False
        Where larger is better: in all objectives, in each, or in those named. A pandas Series of flags is
        matched by its index.
    max_rank : int, optional
        The last rank of interest. Every later point gets `max_rank + 1`, which saves time.
    threads : int, optional
        The most threads to use. By default, all the cores that the process may use.

    Returns
    -------
    ndarray of int64, shape (n,)
        Equal points share a rank.

    Raises
    ------
    ValueError
        If the points are not a table of numbers, if one is NaN or missing, or if an option is not valid.

    Notes
    -----
    This is non-dominated sorting. Up to three columns it bisects the fronts found so far, as in ENS-BS
    (Zhang, Tian, Cheng and Jin, IEEE TEVC, 2015), which takes O(n log n) for two. Otherwise, and for very
    many or very large fronts of three, it searches a k-d tree, in O(dn²) at worst.

    Examples
    --------
    >>> pareto_rank([[4, 6], [1, 5], [4, 2], [5, 7], [1, 5]]).tolist()
    [1, 0, 0, 2, 0]
    """
    array, header = as_points(chosen_columns(points, columns))
    senses, work = as_senses(maximise, array.shape[1], header), Work(thread_count(threads))
    if max_rank is not None and (
        isinstance(max_rank, bool) or not isinstance(max_rank, numbers.Integral) or max_rank < 0
    ):
        raise ValueError(f"max_rank is {max_rank!r}; use a whole number from 0 up, or None for all ranks")
    if len(array) == 0:
        return np.empty(0, np.int64)
    highest = len(array) if max_rank is None else min(int(max_rank) + 1, len(array))
    return ranks_of(keys_of(minimised(array, senses)), highest, work)


def pareto_thin(
    points: ArrayLike,
    epsilon: float,
    *,
    columns: Sequence[Hashable] | None = None,
    maximise: ArrayLike = False,
    progress: Progress | None = None,
) -> Front:
    """Return a small part of the front that comes within a factor of every point.

    Parameters
    ----------
    points : array-like, frame, Front or Routes of shape (n, d)
        A row for each point. It is never changed.
    epsilon : float
        Each point p gets a kept point that is at most ``(1 + epsilon) * p`` in every column. Where larger is
        better, it is at least ``p / (1 + epsilon)``. For a negative value, the two change places.
    columns : sequence, optional
        The objectives, by label; in an array, by position from 0. By default every column.
    maximise : bool, sequence of d bools, or names, default False
        Where larger is better: in all objectives, in each, or in those named. A pandas Series of flags is
        matched by its index.
    progress : callable, optional
        Called now and then with the fraction done. It may raise to stop the call.

    Returns
    -------
    Front
        The kept points in lexicographic order, with each one's row as its `origin`. The best in each column
        is among them.

    Raises
    ------
    ValueError
        If the points are not a table of numbers, if one is NaN or missing, or if an option is not valid.

    Notes
    -----
    This is the *greedy cover*: each column's best, and then always the point that covers most of what is left
    of the front (Chvátal, "A greedy heuristic for the set-covering problem", 1979). Ties go to the
    lexicographically best. Integers are compared exactly, with `epsilon` as the decimal that it prints as.
    The time grows with the pairs in which one point covers another, so it is O(dn²) at worst.

    Examples
    --------
    >>> pareto_thin([[100, 200], [104, 190], [150, 150], [155, 145], [200, 100]], 0.1).origin.tolist()
    [0, 2, 4]
    """
    array, header = as_points(source := chosen_columns(points, columns))
    senses, work = as_senses(maximise, array.shape[1], header), Work(1, progress)
    if isinstance(epsilon, bool) or not isinstance(epsilon, numbers.Real) or not 0 <= epsilon < math.inf:
        raise ValueError(f"epsilon is {epsilon!r}; use a finite number from 0 up, such as 0.05")
    rows = _front_rows(array, senses, False, resolve("auto", "front").front, work.part(0, 0))
    if len(rows):
        rows = rows[_thinned(array[rows], senses, 1 + Fraction(str(epsilon)), work)]
    kept, origin = take_rows(array, rows, work), rows.astype(np.int64)
    return _finish(kept, origin, header, senses is None, work, own_rows([source]), rows)


def _thinned(front: np.ndarray, senses: np.ndarray | None, factor: Fraction, work: Work) -> np.ndarray:
    columns = list(front.T)
    for column in np.flatnonzero(senses) if senses is not None else ():
        # The least integer of a type has no negative in it.
        columns[column] = -(columns[column] if front.dtype.kind == "f" else columns[column].astype(object))
    best = np.array([values.argmin() for values in columns])
    steps = greedy_cover(columns, [loosened(values, factor) for values in columns], best, work.report)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def is_supported(
    points: ArrayLike, *, columns: Sequence[Hashable] | None = None, maximise: ArrayLike = False
) -> np.ndarray:
    """Return a mask of the points that are best under some weights that are all positive.

    These are the points that a weighted sum can find. Ties count, so a point in the middle of a face of the
    convex hull is supported, and equal points get the same answer. A dominated point never is.

    Parameters
    ----------
    points : array-like, frame, Front or Routes of shape (n, d)
        A row for each point. It is never changed.
    columns : sequence, optional
        The objectives, by label; in an array, by position from 0. By default every column.
    maximise : bool, sequence of d bools, or names, default False
        Where larger is better: in all objectives, in each, or in those named. A pandas Series of flags is
        matched by its index.

    Returns
    -------
    ndarray of bool, shape (n,)

    Raises
    ------
    ValueError
        If the points are not a table of numbers, if one is NaN or missing, if a non-dominated one is
        infinite, or if an option is not valid.
    ArithmeticError
        If no proof is found for some point. It never guesses.

    Notes
    -----
    The answer is exact, for integers of any size too. A column of floats counts as the decimals that it
    prints as, if they have at most 9 places and 15 digits, and otherwise by its binary values.

    Each answer is proven, by weights or by a convex combination that dominates the point. SciPy's
    non-negative least squares proposes those, and integer arithmetic checks the close ones. With m points on
    the front it takes O(dm²) a round at worst, and usually a few rounds.

    Examples
    --------
    >>> is_supported([[0, 8], [2, 6], [5, 4], [8, 0], [8, 1]]).tolist()
    [True, True, False, True, False]
    """
    from mosp_filters._support import supported  # which imports SciPy

    array, header = as_points(chosen_columns(points, columns))
    senses, mask = as_senses(maximise, array.shape[1], header), np.zeros(len(array), np.bool_)
    if len(array):
        values = minimised(array, senses)
        rows = resolve("auto", "front").front(values, Work(thread_count(None)))
        front = array[rows]
        for row, column in np.argwhere((front == math.inf) | (front == -math.inf))[:1]:
            raise ValueError(
                f"points has an infinity at row {rows[row]}, column {column}; it cannot be weighed"
            )
        mask[equal_rows(keys_of(values), rows[supported(front, senses)])] = True
    return mask


def _chosen_of_each(operands: Sequence[ArrayLike], columns: Sequence[Hashable] | None) -> list[Any]:
    return [chosen_columns(operand, columns, f"operand {index}") for index, operand in enumerate(operands)]


def _front_rows(
    points: np.ndarray,
    senses: np.ndarray | None,
    keep_duplicates: bool,
    front: Callable[[np.ndarray, Work], np.ndarray],
    work: Work,
) -> np.ndarray:
    if len(points) == 0:
        return np.empty(0, np.int64)
    values = minimised(points, senses)
    rows = front(values, work)
    return equal_rows(keys_of(values), rows) if keep_duplicates else rows


def _stacked(operands: list[np.ndarray], work: Work) -> np.ndarray:
    """The operands' rows in one array."""
    starts = list(accumulate(map(len, operands), initial=0))
    stacked = np.empty((starts[-1], operands[0].shape[1]), np.result_type(*{each.dtype for each in operands}))
    for operand, start in zip(operands, starts, strict=False):
        in_pieces(partial(_copy, operand, stacked[start : start + len(operand)]), len(operand), work)
    return stacked


def _copy(source: np.ndarray, target: np.ndarray, rows: slice) -> None:
    target[rows] = source[rows]


def _operands_and_rows(rows: np.ndarray, sizes: list[int], work: Work) -> np.ndarray:
    """The origins of these rows of the stacked operands."""
    origin, starts = np.empty((len(rows), 2), np.int64), np.array(list(accumulate(sizes, initial=0)))
    owners = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)

    def fill(part: slice) -> None:
        origin[part, 0] = operand = owners.take(rows[part])
        origin[part, 1] = rows[part] - starts.take(operand)

    in_pieces(fill, len(rows), work)
    return origin


def _finish(
    points: np.ndarray,
    origin: np.ndarray,
    header: Header,
    is_sorted: bool,
    work: Work,
    source: Rows | None = None,
    rows: np.ndarray | None = None,
) -> Front:
    """Sort the points, unless that is done, and make them a `Front`. They are these `rows` of `source`."""
    if not is_sorted and len(points):
        order = lexicographic_order(keys_of(minimised(points, None)))
        points, origin = points.take(order, axis=0), origin.take(order, axis=0)
        rows = None if source is None or rows is None else rows.take(order)
    work.report(1)
    own = None if source is None or rows is None else source.take(rows)
    return labelled_front(points, origin, header.labels, header.units, own)
