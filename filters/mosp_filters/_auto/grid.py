"""Thin out rows of three columns on a grid over the first two, without sorting them."""

import numpy as np

from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.keys import KNOTS, apply_cdf, fit_cdf, piece_bits
from mosp_filters.kernels.simd import keep_plain

_SIDE = 256
_EMPTY = np.iinfo(np.int64).max


def past_grid(keys: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """Return the rows that nothing in a cell below and to the left beats. `sample` sets the grid's lines."""
    cells, standing = np.empty(len(keys), np.uint16), np.empty(len(keys), np.bool_)
    _place(keys, sample.T.copy(), np.empty((2, KNOTS), np.int64), cells)
    _mark_standing(keys, cells, np.full(_SIDE * _SIDE, _EMPTY), standing)
    return np.flatnonzero(standing)


@inline
def _fit(values: np.ndarray, bits: int, knots: np.ndarray) -> tuple[int, int]:
    low = high = values[0]
    for value in values:
        keep_plain()
        low, high = min(low, value), max(high, value)
    fit_cdf(values, low, high, bits, (_SIDE - 1 << 8) - 1, knots)
    return low, high


@kernel
def _place(keys: np.ndarray, sample: np.ndarray, knots: np.ndarray, cells: np.ndarray) -> None:
    """The first row and column of cells stay empty."""
    bits, across, down = piece_bits(sample.shape[1]), knots[0], knots[1]
    (left, right), (top, bottom) = _fit(sample[0], bits, across), _fit(sample[1], bits, down)
    for row in range(len(keys)):
        keep_plain()
        x = apply_cdf(min(max(keys[row, 0], left), right), left, right, bits, across) >> 8
        y = apply_cdf(min(max(keys[row, 1], top), bottom), top, bottom, bits, down) >> 8
        cells[row] = (x + 1) * _SIDE + y + 1


@kernel
def _mark_standing(keys: np.ndarray, cells: np.ndarray, least: np.ndarray, standing: np.ndarray) -> None:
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
        standing[row] = (keys[row, 2] < lowest) | (lowest == _EMPTY)
