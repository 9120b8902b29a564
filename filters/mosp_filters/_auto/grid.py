"""Prefilters for three columns, which drop most dominated points in linear time and without sorting.

A grid covers two columns, and each cell notes the least value of the remaining one among its points. Prefix
minima then give the least in all cells that are lower in both directions, and a point that is no better than
that is dominated. What passes still needs an exact filter.

The grid's first row and column stay empty, so that every point has a cell diagonally below its own.
"""

import math

import numpy as np

from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.keys import KNOTS, apply_cdf, fit_cdf, piece_bits
from mosp_filters.kernels.simd import keep_plain

_SIDE = 256  # cells in each direction, for a set of rows
_EMPTY = np.iinfo(np.int64).max
_LEAST_SIDE, _MOST_SIDE = 3, 512  # and for a sum


# A set of rows.


def grid_filter(keys: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Return the rows that pass a grid over the first two columns, whose lines are quantiles of `sample`."""
    cells, passes = np.empty(len(keys), np.uint16), np.empty(len(keys), np.bool_)
    _place_rows(keys, sample.T.copy(), np.empty((2, KNOTS), np.int64), cells)
    _mark_passing(keys, cells, np.full(_SIDE * _SIDE, _EMPTY), passes)
    return np.flatnonzero(passes)


@kernel
def _place_rows(keys: np.ndarray, sample: np.ndarray, knots: np.ndarray, cells: np.ndarray) -> None:
    bits, across, down = piece_bits(sample.shape[1]), knots[0], knots[1]
    (left, right), (top, bottom) = _fit(sample[0], bits, across), _fit(sample[1], bits, down)
    for row in range(len(keys)):
        keep_plain()
        x = apply_cdf(min(max(keys[row, 0], left), right), left, right, bits, across) >> 8
        y = apply_cdf(min(max(keys[row, 1], top), bottom), top, bottom, bits, down) >> 8
        cells[row] = (x + 1) * _SIDE + y + 1


@inline
def _fit(values: np.ndarray, bits: int, knots: np.ndarray) -> tuple[int, int]:
    low = high = values[0]
    for value in values:
        keep_plain()
        low, high = min(low, value), max(high, value)
    fit_cdf(values, low, high, bits, (_SIDE - 1 << 8) - 1, knots)
    return low, high


@kernel
def _mark_passing(keys: np.ndarray, cells: np.ndarray, least: np.ndarray, passes: np.ndarray) -> None:
    for row in range(len(keys)):
        least[cells[row]] = min(least[cells[row]], keys[row, 2])
    for start in range(_SIDE, len(least), _SIDE):
        lowest = _EMPTY
        for cell in range(start, start + _SIDE):
            lowest = min(lowest, least[np.uint64(cell)])
            least[np.uint64(cell)] = min(lowest, least[np.uint64(cell - _SIDE)])
    for row in range(len(keys)):
        keep_plain()
        lowest = least[np.uint64(cells[row] - _SIDE - 1)]
        passes[row] = (keys[row, 2] < lowest) | (lowest == _EMPTY)


# The sums of two sets.


def grid_filter_sums(a: np.ndarray, b: np.ndarray, most: int) -> np.ndarray | None:
    """Return the ids of the pairs that pass an even grid over the last two columns.

    If over `most` do, return None. The sums are not stored: each is computed once to fill the grid, and again
    to be tested.
    """
    with np.errstate(all="ignore"):
        lows, highs = ((bound(a, axis=0) + bound(b, axis=0)) for bound in (np.min, np.max))
        side = min(_MOST_SIDE, max(_LEAST_SIDE, math.isqrt(len(a) * len(b)) // 2))
        scales = (side - 2) / (highs - lows.astype(np.float64))[1:]
    empty = np.inf if a.dtype.kind == "f" else np.iinfo(a.dtype).max
    if not (np.isfinite([*lows, *highs, *scales]).all() and scales.all() and highs[0] < empty):
        return None
    frame, columns = np.append(lows[1:], scales), np.ascontiguousarray(b.T)
    least = np.full((side, side), empty, a.dtype)
    cells, ids = np.empty(len(b), np.uint32), np.empty(most + len(b), np.int64)
    count = _list_passing(np.array(a, order="C"), columns, frame, least, least.reshape(-1), cells, ids)
    return ids[:count] if count <= most else None


@kernel
def _list_passing(
    a: np.ndarray,
    columns: np.ndarray,
    frame: np.ndarray,
    least: np.ndarray,
    flat: np.ndarray,
    cells: np.ndarray,
    ids: np.ndarray,
) -> int:
    side, firsts, count = len(least), columns[0], 0
    shifted = flat[side + 1 :]
    for point in a:
        _place_sums(point, columns, frame, side, cells)
        for row in range(len(cells)):
            shifted[cells[row]] = min(shifted[cells[row]], point[0] + firsts[row])
    for x in range(1, side):
        lowest = least[x, 0]
        for y in range(side):
            lowest = min(lowest, least[x, y])
            least[x, y] = min(lowest, least[x - 1, y])
    for index, point in enumerate(a):
        if count + len(cells) > len(ids):
            return len(ids)
        _place_sums(point, columns, frame, side, cells)
        for row in range(len(cells)):
            ids[np.uint64(count)] = index * len(cells) + row
            count += point[0] + firsts[row] < flat[cells[row]]
    return count


@inline
def _place_sums(
    point: np.ndarray, columns: np.ndarray, frame: np.ndarray, side: int, cells: np.ndarray
) -> None:
    """Write the cell below that of `point` plus each row. Rounding is monotone, so its sums are lower."""
    across, down, (left, top, wide, high) = point[1], point[2], (frame[0], frame[1], frame[2], frame[3])
    for row in range(len(cells)):
        x, y = (
            np.int32((across + columns[1, row] - left) * wide),
            np.int32((down + columns[2, row] - top) * high),
        )
        cells[row] = x * side + y
