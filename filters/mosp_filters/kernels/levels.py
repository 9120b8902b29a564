"""Squeeze int64 keys into 16-bit levels, so that one vector holds a whole column of a block.

In each column a smaller level means a smaller key. Only equal levels need a look at the keys.
"""

import numpy as np

from mosp_filters.kernels.jit import int64, kernel
from mosp_filters.kernels.lanes import keep_plain, leading_zeros
from mosp_filters.kernels.rows import CHUNK
from mosp_filters.kernels.spreading import KNOTS, fit_knots, piece_bits, spread
from mosp_filters.kernels.work import Work, pieces

_LEVELS = 65_534  # the type's least value lies below all, and its greatest is for padding
_LOWEST = -32_767
_LONGEST_STEP = 16
_SCRAMBLE = 0x2545F4914F6CDD1D
_ROWS_PER_TASK = 1 << 13
_ROWS_IN_CACHE = 256
_SAMPLE_ROWS = 1 << 12
_SQUEEZE_UP_TO = 1 << 22  # with more rows, too many would share a level


class Scale:
    """Maps keys to levels that tell apart the keys it was made from: int16, or int32 for a very large set."""

    def __init__(self, keys: np.ndarray, work: Work) -> None:
        count, width = keys.shape
        is_squeezed = count <= _SQUEEZE_UP_TO
        self.dtype = np.dtype(np.int16 if is_squeezed else np.int32)
        self._top = _LEVELS - 1 if is_squeezed else 2**30
        self._maps = np.empty((width, 3 + KNOTS), np.int64)  # low, high, bits and knots
        self._edges: dict[int, np.ndarray] = {}
        step = min(_LONGEST_STEP, count // _SAMPLE_ROWS + 1)
        sample, pairs = np.empty((width, count // step), np.int64), np.empty(width, np.int64)
        _draw(keys, step, sample)
        bins = np.empty((2, 1 << min(16, sample.shape[1].bit_length())), np.int64)
        _fit(sample, self._top, self._maps, bins, pairs)
        crowded = pairs * step**2 > count * (32 + 4 * count // bins.shape[1])
        # Tight clusters far apart would otherwise be compared pair by pair.
        work.run([(self._cut_by_rank, keys[:, column], column) for column in np.flatnonzero(crowded)])

    def _cut_by_rank(self, keys: np.ndarray, column: int) -> None:
        count = min(len(keys), self._top)
        self._edges[column] = np.sort(keys)[np.arange(count) * len(keys) // count]

    def levels(self, keys: np.ndarray, work: Work) -> np.ndarray:
        """Return a row of levels for each row of keys, padded for vectors."""
        levels = np.empty((len(keys), -(-keys.shape[1] // CHUNK) * CHUNK), self.dtype)
        work.run([(self._fill, keys[rows], levels[rows]) for rows in pieces(len(keys), _ROWS_PER_TASK)])
        return levels

    def _fill(self, keys: np.ndarray, levels: np.ndarray) -> None:
        _apply(keys.reshape(-1), self._maps, levels.reshape(-1))
        for column, edges in self._edges.items():
            places = np.searchsorted(edges, keys[:, column], "right")
            levels[:, column] = places * (self._top // len(edges)) + _LOWEST


def levels_of(keys: np.ndarray, work: Work) -> np.ndarray:
    return Scale(keys, work).levels(keys, work)


@kernel
def _draw(keys: np.ndarray, step: int, sample: np.ndarray) -> None:
    """Take one of every `step` rows, at places that follow no period which the data could share."""
    for place in range(sample.shape[1]):
        scrambled = (place * _SCRAMBLE ^ place * _SCRAMBLE >> 29) * _SCRAMBLE >> 40 & 0xFFFF
        for column in range(len(sample)):
            keep_plain()
            sample[column, place] = keys[place * step + (scrambled * step >> 16), column]


@kernel
def _fit(sample: np.ndarray, top: int, maps: np.ndarray, bins: np.ndarray, pairs: np.ndarray) -> None:
    """Also count, for each column, the pairs of different keys that share a narrow bin of levels."""
    count = sample.shape[1]
    bits, bin_bits = piece_bits(count), 63 - leading_zeros(bins.shape[1])
    shift = 64 - leading_zeros(top) - bin_bits
    for column in range(len(sample)):
        keys, knots = sample[column], maps[column, 3:]
        low = high = keys[0]
        for row in range(count):
            keep_plain()
            low, high = min(low, keys[row]), max(high, keys[row])
        maps[column, 0], maps[column, 1], maps[column, 2] = low, high, bits
        fit_knots(keys, low, high, bits, top, knots)
        for place in range(1 << bin_bits):
            keep_plain()
            bins[0, place], bins[1, place] = 0, low
        shared = 0
        for row in range(count):
            keep_plain()
            at = np.uint64(spread(keys[row], low, high, bits, knots) >> shift)
            is_new = int64(bins[1, at] != keys[row])
            shared += is_new * bins[0, at]
            bins[0, at], bins[1, at] = bins[0, at] + is_new, keys[row]
        pairs[column] = shared


@kernel
def _apply(keys: np.ndarray, maps: np.ndarray, levels: np.ndarray) -> None:
    width, stride = len(maps), (len(maps) + CHUNK - 1) // CHUNK * CHUNK
    for first in range(0, len(keys) // width, _ROWS_IN_CACHE):
        stop = min(len(keys) // width, first + _ROWS_IN_CACHE)
        for column in range(width):
            low, high, bits, knots = maps[column, 0], maps[column, 1], maps[column, 2], maps[column, 3:]
            source, target = first * width + column, first * stride + column
            for _ in range(first, stop):
                keep_plain()
                key = min(max(keys[np.uint64(source)], low), high)
                levels[np.uint64(target)] = _LOWEST + spread(key, low, high, bits, knots)
                source, target = source + width, target + stride
