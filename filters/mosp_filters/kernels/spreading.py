"""A piecewise linear map that spreads int64 keys evenly over a range, and never swaps two of them."""

import numpy as np

from mosp_filters.kernels.jit import inline, int64
from mosp_filters.kernels.lanes import keep_plain, leading_zeros

MOST_PIECE_BITS = 10
KNOTS = (1 << MOST_PIECE_BITS) + 1
_WITHIN_BITS = 30


@inline
def piece_bits(count: int) -> int:
    """The map for `count` keys has 2 to the power of this many pieces."""
    return max(2, min(MOST_PIECE_BITS, 59 - leading_zeros(count)))


@inline
def _place(key: int, low: int, high: int, bits: int) -> int:
    """Where a key lies from `low` to `high`: a piece, then a place within it."""
    # Differences wrap around, and are right when read as unsigned.
    scaled = np.uint64(key - low) << np.uint64(leading_zeros(high - low | 1))
    return int64(scaled >> np.uint64(64 - _WITHIN_BITS - bits))


@inline
def fit_knots(keys: np.ndarray, low: int, high: int, bits: int, top: int, knots: np.ndarray) -> None:
    """Share the values up to `top` among the pieces, by a sample of `keys`, which lie in `low` to `high`."""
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
def spread(key: int, low: int, high: int, bits: int, knots: np.ndarray) -> int:
    place = _place(key, low, high, bits)
    start, stop = knots[np.uint64(place >> _WITHIN_BITS)], knots[np.uint64((place >> _WITHIN_BITS) + 1)]
    return start + ((stop - start) * (place & (1 << _WITHIN_BITS) - 1) >> _WITHIN_BITS)
