"""Squeeze int64 keys into 16-bit levels, so that one vector holds a whole column of a block.

In each column a smaller level means a key at most as large, and of two equal keys the earlier
row never has the larger level. Only equal levels need a look at the keys.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.lanes import keep_plain, leading_zeros
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work, pieces

_LEVELS = 65_535  # one value is left for padding
_LOWEST = -32_768
_BUCKET_BITS = 10
_SAMPLE_ROWS = 4096
_ROWS_PER_TASK = 1 << 14
_SQUEEZE_UP_TO = 1 << 22  # with more rows, too many would share a level


class _Scales(NamedTuple):
    """Per column, a piecewise linear map that spreads a sample evenly over the levels."""

    low: np.ndarray
    high: np.ndarray
    starts: np.ndarray  # the first level of each bucket of keys


def levels_of(keys: np.ndarray, work: Work) -> np.ndarray:
    """Return int16 levels, or int32 ranks for a very large set."""
    count, width = keys.shape
    if count > _SQUEEZE_UP_TO:
        levels = np.empty((count, width), np.int32)
        work.run([(_rank, keys, levels, column, np.arange(count)) for column in range(width)])
        return levels
    levels, sample = np.empty((count, width), np.int16), keys[:: count // _SAMPLE_ROWS + 1].copy()
    scales = _Scales(sample.min(axis=0), sample.max(axis=0), np.zeros((width, 1 + 2**_BUCKET_BITS), np.int64))
    _fit(sample, scales)
    work.run([(_apply, keys[rows], scales, levels[rows]) for rows in pieces(count, _ROWS_PER_TASK)])

    def spread_if_crowded(column: int) -> None:
        # Plateaus and tight clusters would otherwise be compared pair by pair.
        if _pairs_on_a_level(levels, column, np.zeros(_LEVELS, np.int32)) > count * (
            4 + 2 * count // _LEVELS
        ):
            _rank(keys, levels, column, np.arange(count) * _LEVELS // count + _LOWEST)

    work.run([(spread_if_crowded, column) for column in range(width)])
    return levels


def _rank(keys: np.ndarray, levels: np.ndarray, column: int, ascending: np.ndarray) -> None:
    ranked = np.empty(len(keys), levels.dtype)
    ranked[lexicographic_order(keys[:, column : column + 1].copy())] = ascending.astype(levels.dtype)
    levels[:, column] = ranked


@inline
def _place(key: int, low: int, high: int) -> int:
    """Where a key lies from `low` to `high`: a bucket, then 16 bits within it."""
    # Differences wrap around, and are right when read as unsigned.
    scaled = np.uint64(min(max(key, low), high) - low) << np.uint64(leading_zeros(high - low | 1))
    return int64(scaled >> np.uint64(48 - _BUCKET_BITS))


@kernel
def _fit(sample: np.ndarray, scales: _Scales) -> None:
    low, high, starts = scales
    for column in range(sample.shape[1]):
        for row in range(len(sample)):
            keep_plain()
            starts[column, 1 + (_place(sample[row, column], low[column], high[column]) >> 16)] += 8
        # Every bucket gets some room, for the keys that the sample missed.
        total, step = 0, (_LEVELS - 1) / (8 * len(sample) + starts.shape[1] - 1)
        for bucket in range(1, starts.shape[1]):
            keep_plain()
            total += starts[column, bucket] + 1
            starts[column, bucket] = int64(total * step)


@kernel
def _apply(keys: np.ndarray, scales: _Scales, levels: np.ndarray) -> None:
    low, high, starts = scales
    for column in range(keys.shape[1]):
        least, most = low[column], high[column]
        for row in range(len(keys)):
            keep_plain()
            place = _place(keys[row, column], least, most)
            start, stop = starts[column, np.uint32(place >> 16)], starts[column, np.uint32((place >> 16) + 1)]
            levels[row, column] = _LOWEST + start + ((stop - start) * (place & 0xFFFF) >> 16)


@kernel
def _pairs_on_a_level(levels: np.ndarray, column: int, counts: np.ndarray) -> int:
    pairs = 0
    for row in range(len(levels)):
        level = np.uint32(levels[row, column] - _LOWEST)
        pairs += counts[level]
        counts[level] += 1
    return pairs
