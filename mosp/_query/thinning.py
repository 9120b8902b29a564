"""Fewer routes that still cover the others: a greedy epsilon-Pareto set.

The notion is that of Papadimitriou and Yannakakis, "On the approximability of trade-offs and optimal access
of Web sources" (FOCS 2000), who keep a point for each cell of a geometric grid. We pass over the routes in
order instead, and keep each that no kept one covers. Each objective's best route is kept as well.
"""

import math

import numpy as np

from mosp_filters.kernels.jit import int64, kernel
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_below

_LEAST_SLACK, _MOST_SLACK, _SLACK_STEP = 1e-4, 1e4, 1.3


def thinned(costs: np.ndarray, slack: float, is_unbounded: np.ndarray, most: int) -> np.ndarray | None:
    """Return rows that cover all within 1 + slack, each objective's best among them; None if over `most`."""
    width = costs.shape[1]
    kept, blocks = np.empty(most, np.int64), np.full((most + LANES) * width, np.iinfo(np.int64).max)
    slacks = np.where(is_unbounded, slack * (1 - 1e-9), 0)
    count = _keep_uncovered(np.ascontiguousarray(costs), slacks, blocks, np.empty(width, np.int64), kept)
    return None if count < 0 else np.union1d(kept[:count], costs.argmin(axis=0))


def thinned_to(costs: np.ndarray, most: int, is_unbounded: np.ndarray) -> tuple[np.ndarray, float]:
    """Return about `most` rows, and the factor within which they cover all."""
    if len(costs) <= most:
        return np.arange(len(costs)), 1.0
    rows, factor = np.linspace(0, len(costs) - 1, most).astype(np.int64), math.inf
    low, high = _LEAST_SLACK, _MOST_SLACK
    while high > low * _SLACK_STEP:
        slack = math.sqrt(low * high)
        if (found := thinned(costs, slack, is_unbounded, most)) is None:
            low = slack
        else:
            rows, factor, high = found, 1 + slack, slack
    return rows, factor


@kernel
def _keep_uncovered(
    costs: np.ndarray, slacks: np.ndarray, blocks: np.ndarray, allowed: np.ndarray, kept: np.ndarray
) -> int:
    width, count, likely = len(allowed), 0, int64(0)
    for row in range(len(costs)):
        for column in range(width):
            keep_plain()
            allowed[column] = costs[row, column] + int64(min(2.0**60, costs[row, column] * slacks[column]))
        is_covered, first = lanes_below(blocks, likely * width, allowed, 0, width) != 0, (count - 1) & -LANES
        while not is_covered and first >= 0:
            is_covered = lanes_below(blocks, first * width, allowed, 0, width) != 0
            likely, first = first, first - LANES
        if not is_covered:
            if count == len(kept):
                return -1
            for column in range(width):
                keep_plain()
                blocks[(count & -LANES) * width + column * LANES + (count & 15)] = costs[row, column]
            kept[count], count = row, count + 1
    return count
