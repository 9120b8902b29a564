import numpy as np
import pytest

from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work

pytestmark = pytest.mark.kernels

LIMITS = np.iinfo(np.int64)
COLUMNS = {
    "whole range": lambda random, count: random.integers(LIMITS.min, LIMITS.max, count, endpoint=True),
    "extremes": lambda random, count: random.choice([LIMITS.min, -1, 0, LIMITS.max], count),
    "powers": lambda random, count: 2 ** random.integers(0, 62, count) + random.integers(0, 3, count),
    "few values": lambda random, count: random.integers(0, 50, count),
    "ascending": lambda random, count: np.arange(count) // 30,
    "descending": lambda random, count: -np.arange(count) // 3,
    "constant": lambda random, count: np.full(count, LIMITS.max),
}


@pytest.mark.parametrize("count", [0, 1, 2, 25, 1000, 230_000])
@pytest.mark.parametrize("first", COLUMNS)
def test_the_order_is_numpys(first, count):
    random = np.random.default_rng(count)
    rows = np.column_stack([COLUMNS[kind](random, count) for kind in (first, "powers", "extremes")])
    expected, among = np.lexsort(rows.T[::-1]), np.flatnonzero(random.random(count) < 0.6)
    for threads in (1, 3):
        assert np.array_equal(lexicographic_order(rows, Work(threads)), expected)
        assert np.array_equal(
            lexicographic_order(rows, Work(threads), among), expected[np.isin(expected, among)]
        )
