"""Order-preserving maps from the user's numbers to what kernels compare.

1. *Values* are int64 or float64, with every column turned so that smaller is better.
2. *Keys* are int64 in the order of the values. So each kernel is compiled for one type, and is exact.
3. *Levels* are keys quantised to 16 bits, so that one vector holds a whole column of a block. A smaller
   level means a smaller key, and only equal levels need a look at the keys.

Quantising, and the radix sort, need keys that are about uniform. They get them from a piecewise linear
estimate of the column's cumulative distribution function (CDF), as in histogram equalisation.
"""

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import CHUNK, keep_plain, leading_zeros
from mosp_filters.kernels.work import Work, pieces

_INT64_MIN = np.iinfo(np.int64).min

_MOST_PIECE_BITS = 10
KNOTS = (1 << _MOST_PIECE_BITS) + 1
_WITHIN_BITS = 30  # of a key's place within its piece

_LEVELS = 65_534  # the type's least value lies below all, and its greatest is for padding
_LOWEST = -32_767
_LONGEST_STEP = 16
_SCRAMBLE = 0x2545F4914F6CDD1D
_ROWS_PER_TASK = 1 << 13
_ROWS_IN_CACHE = 256
_SAMPLE_ROWS = 1 << 12
_SQUEEZE_UP_TO = 1 << 22  # with more rows, too many would share a level


def minimised(points: np.ndarray, maximise: np.ndarray | None) -> np.ndarray:
    """Return int64 or float64 values that order each column as the user wants, smaller first.

    The result may share memory with `points`, and must not be written to.
    """
    kind, size = points.dtype.kind, points.dtype.itemsize
    if kind == "O" or size > 8:
        columns = [np.unique(column, return_inverse=True)[1] for column in points.T]
        values = np.column_stack(columns).astype(np.int64)
    elif kind == "u" and size == 8:
        values = np.ascontiguousarray(points).view(np.int64) ^ _INT64_MIN
    else:
        values = np.ascontiguousarray(points, np.float64 if kind == "f" else np.int64)
    if maximise is not None:
        # ~x reverses the order of integers without the overflow of -x.
        return (
            values * np.where(maximise, -1.0, 1.0)
            if values.dtype.kind == "f"
            else values ^ -maximise.astype(np.int64)
        )
    # Numba would compile every kernel again for read-only or unaligned arrays.
    return values if values.flags.carray else values.copy()


def keys_of(values: np.ndarray) -> np.ndarray:
    """Return int64 keys in the order of int64 or float64 values. Both zeros get one key."""
    if values.dtype.kind != "f":
        return values
    bits = values.view(np.int64)
    if not _has_sign(bits.reshape(-1)):
        return bits
    keys = np.empty_like(bits)
    _signed_magnitudes(bits.reshape(-1), keys.reshape(-1))
    return keys


@kernel
def _has_sign(bits: np.ndarray) -> bool:
    united = 0
    for index in range(len(bits)):
        united |= bits[index]
    return united < 0


@kernel
def _signed_magnitudes(bits: np.ndarray, keys: np.ndarray) -> None:
    """Turn a float's sign and magnitude into two's complement."""
    for index in range(len(bits)):
        keys[index] = bits[index] if bits[index] >= 0 else _INT64_MIN - bits[index]


# The CDF of a column.


@inline
def piece_bits(count: int) -> int:
    """The CDF of `count` keys has 2 to the power of this many linear pieces."""
    return max(2, min(_MOST_PIECE_BITS, 59 - leading_zeros(count)))


@inline
def fit_cdf(keys: np.ndarray, low: int, high: int, bits: int, top: int, knots: np.ndarray) -> None:
    """Set the `knots` of a CDF that rises to `top`, from a sample of `keys`, which lie in `low` to `high`."""
    pieces, total = 1 << bits, 0
    for piece in range(pieces + 1):
        knots[np.uint64(piece)] = 0
    for position in range(0, len(keys), len(keys) >> bits + 2 | 1):
        keep_plain()
        knots[np.uint64(1 + (_place(keys[np.uint64(position)], low, high, bits) >> _WITHIN_BITS))] += 8
        total += 8
    step, total = top / (total + pieces), 0
    for piece in range(1, pieces + 1):
        keep_plain()
        # Every piece gets some room, for the keys that the sample missed.
        total += knots[np.uint64(piece)] + 1
        knots[np.uint64(piece)] = int64(total * step)


@inline
def apply_cdf(key: int, low: int, high: int, bits: int, knots: np.ndarray) -> int:
    """Return the CDF at a key from `low` to `high`. It never swaps two keys."""
    place = _place(key, low, high, bits)
    start, stop = knots[np.uint64(place >> _WITHIN_BITS)], knots[np.uint64((place >> _WITHIN_BITS) + 1)]
    return start + ((stop - start) * (place & (1 << _WITHIN_BITS) - 1) >> _WITHIN_BITS)


@inline
def _place(key: int, low: int, high: int, bits: int) -> int:
    """Where a key lies from `low` to `high`: a piece, then a place within it."""
    # Differences wrap around, and are right when read as unsigned.
    scaled = np.uint64(key - low) << np.uint64(leading_zeros(high - low | 1))
    return int64(scaled >> np.uint64(64 - _WITHIN_BITS - bits))


# Levels.


def levels_of(keys: np.ndarray, work: Work) -> np.ndarray:
    return Quantiser(keys, work).levels(keys, work)


class Quantiser:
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
        """Quantise this column by its exact quantiles."""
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
    """Fit each column's CDF, and count its pairs of different keys that share a narrow bin of levels."""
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
        fit_cdf(keys, low, high, bits, top, knots)
        for place in range(1 << bin_bits):
            keep_plain()
            bins[0, place], bins[1, place] = 0, low
        shared = 0
        for row in range(count):
            keep_plain()
            at = np.uint64(apply_cdf(keys[row], low, high, bits, knots) >> shift)
            is_new = int64(bins[1, at] != keys[row])
            shared += is_new * bins[0, at]
            bins[0, at], bins[1, at] = bins[0, at] + is_new, keys[row]
        pairs[column] = shared


@kernel
def _apply(keys: np.ndarray, maps: np.ndarray, levels: np.ndarray) -> None:
    """Write each key's level."""
    width, stride = len(maps), (len(maps) + CHUNK - 1) // CHUNK * CHUNK
    for first in range(0, len(keys) // width, _ROWS_IN_CACHE):
        stop = min(len(keys) // width, first + _ROWS_IN_CACHE)
        for column in range(width):
            low, high, bits, knots = maps[column, 0], maps[column, 1], maps[column, 2], maps[column, 3:]
            source, target = first * width + column, first * stride + column
            for _ in range(first, stop):
                keep_plain()
                key = min(max(keys[np.uint64(source)], low), high)
                levels[np.uint64(target)] = _LOWEST + apply_cdf(key, low, high, bits, knots)
                source, target = source + width, target + stride
