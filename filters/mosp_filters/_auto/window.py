"""Drop most of a mostly dominated set before it is sorted or indexed."""

import numpy as np

from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_above, lanes_below, trailing_zeros

_GRACE_ROWS = 48


def past_window(keys: np.ndarray) -> np.ndarray | None:
    """Return the rows that the 16 most successful earlier ones leave standing, or None if most stand."""
    rows = np.empty(len(keys), np.int32)
    count = _pass_window(keys.reshape(-1), np.empty(LANES * (keys.shape[1] + 1), np.int64), rows)
    return rows[:count] if count else None


@kernel
def _pass_window(keys: np.ndarray, window: np.ndarray, rows: np.ndarray) -> int:
    """`window` is a block, and after it each lane's number of wins."""
    width = len(keys) // len(rows)
    wins, count = window[LANES * width :], 1
    for place in range(len(window)):
        keep_plain()
        window[place] = keys[place >> 4] if place < LANES * width else 0
    rows[0] = 0
    for row in range(1, len(rows)):
        hits = lanes_below(window, 0, keys, row * width, width)
        if hits:
            if row & 7 == 0 or row < 256:  # counting stalls the next comparison
                wins[np.uint64(trailing_zeros(hits))] += 1
            continue
        # A row that stands costs several that fall, and sorting three columns costs little more.
        if count > _GRACE_ROWS + (row >> (1 if width > 3 else 2)):
            return 0
        rows[count] = row
        count += 1
        beaten = lanes_above(window, 0, keys, row * width, width)
        lane = trailing_zeros(beaten)
        if beaten == 0:
            weakest = wins[0] << 4
            for other in range(1, LANES):
                weakest = min(weakest, wins[other] << 4 | other)
            lane = weakest & 15
            wins[lane] += 1
        beaten &= beaten - 1
        while beaten:
            wins[np.uint64(trailing_zeros(beaten))] = 0
            beaten &= beaten - 1
        for column in range(width):
            keep_plain()
            window[np.uint64(column * LANES + lane)] = keys[np.uint64(row * width + column)]
    return count
