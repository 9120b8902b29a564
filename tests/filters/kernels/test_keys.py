import numpy as np
import pytest

from mosp_filters import pareto_front
from mosp_filters.kernels import keys as key_kernels
from mosp_filters.kernels.work import Work
from tests.filters.shapes import moocore_rows, shaped

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("squeeze_up_to", [0, 2**22])
def test_points_that_differ_by_less_than_a_level(monkeypatch, squeeze_up_to):
    monkeypatch.setattr(key_kernels, "_SQUEEZE_UP_TO", squeeze_up_to)
    sphere = shaped("sphere", 30_000, 5, 0)
    points = np.concatenate([sphere + 1e-12 * shaped("cube", 30_000, 5, seed) for seed in (1, 2, 3)])
    points[:3, :3] = np.diag([np.inf, 1e300, -1e300])
    rows = moocore_rows(np.minimum(points, 1e301))
    assert 30_000 < len(rows) < 89_000
    assert np.array_equal(pareto_front(points, threads=2).origin, rows)


@pytest.mark.parametrize("period", [2, 13, 16])
def test_tight_clusters_are_spread_over_the_levels(period):
    keys = np.random.default_rng(0).integers(0, 10**6, (70_000, 2))
    keys[::period, 1] = np.random.default_rng(1).integers(0, 2**60, len(keys[::period]))
    levels = key_kernels.levels_of(keys, Work())
    for column in range(2):
        assert (np.diff(levels[np.argsort(keys[:, column], kind="stable"), column].astype(int)) >= 0).all()
        assert np.unique(levels[:, column], return_counts=True)[1].max() < 100
