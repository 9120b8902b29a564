import numpy as np
import pytest

from mosp_filters import is_nondominated, pareto_front, pareto_sum
from mosp_filters._auto import sums
from tests.filters.shapes import moocore_rows, shaped

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("slab", [50, 2**14])
def test_a_sum_that_is_nearly_all_optimal(monkeypatch, slab):
    monkeypatch.setattr(sums, "_LISTED_PER_SLAB", slab)
    monkeypatch.setattr(sums, "_CANDIDATES_PER_MERGE", 1000)
    a, b = shaped("sphere", 200, 10, 1), shaped("sphere", 120, 10, 2)
    a[150], b[7] = a[3], b[100] + 0.01
    rows, fractions = moocore_rows((a[:, None] + b).reshape(-1, 10)), []
    origin = pareto_sum(a, b, progress=fractions.append).origin
    assert 22_000 < len(rows) < 24_000
    assert np.array_equal(origin[:, 0] * len(b) + origin[:, 1], rows)
    assert fractions == sorted(fractions)


@pytest.mark.parametrize("width", [2, 3, 4])
@pytest.mark.parametrize("is_sorted", [False, True])
def test_a_thick_line_is_thinned_without_loss(width, is_sorted):
    random = np.random.default_rng(width)
    along = np.arange(50_000) if is_sorted else random.integers(0, 50_000, 50_000)
    points = along[:, None] * np.array([1, -1, 1, -1][:width]) + random.integers(0, 2500, (50_000, width))
    points[:, 0] = along
    points[7, 1:] = -(10**6), *[np.iinfo(np.int64).max] * (width - 2)
    points[-9:, -1] = np.iinfo(np.int64).max
    assert np.array_equal(pareto_front(points).origin, moocore_rows(points))


def test_a_tree_five_levels_deep():
    # Points with one coordinate sum cannot dominate each other, and each dominates its raised copy.
    simplex = np.random.default_rng(0).integers(0, 10**9, (600_000, 4))
    simplex[:, 3] = -simplex[:, :3].sum(axis=1)
    mask = is_nondominated(np.concatenate([simplex + np.array([0, 0, 1, 0]), simplex]))
    assert not mask[:600_000].any()
    assert mask[600_000:].all()


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.float32, np.float64])
@pytest.mark.parametrize("top", [3, 40, 10**6, 2**60])
def test_sums_of_three_columns_on_a_grid(dtype, top):
    """Small values tie, and large ones are rounded to their cells. The first of equal sums stays."""
    random, top = np.random.default_rng(top), min(top, 2**29) if dtype == np.int32 else top
    a, b = (random.integers(0, top, (size, 3)) for size in (150, 170))
    for points in a, b:
        points[:, 0] = top - points[:, 1] // 2 - points[:, 2] // 3 - points[:, 0] // 9
    a, b = a.astype(dtype), b.astype(dtype)
    listed, origin = (a[:, None] + b).reshape(-1, 3), pareto_sum(a, b).origin
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in listed.T])
    assert np.array_equal(origin[:, 0] * len(b) + origin[:, 1], moocore_rows(ranks))
