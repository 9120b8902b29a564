import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp_filters import ParetoArchive, _archive, pareto_front
from tests import oracles

pytestmark = pytest.mark.kernels


@given(
    seed=st.integers(0, 2**32),
    width=st.integers(1, 5),
    sizes=st.lists(st.integers(0, 60), min_size=1, max_size=12),
    maximise=st.booleans(),
)
def test_every_update_matches_brute_force(seed, width, sizes, maximise):
    rng = np.random.default_rng(seed)
    archive, offered, before = ParetoArchive(maximise=maximise), np.empty((0, width)), set()
    for size in sizes:
        batch = rng.integers(-4, 4, (size, width))
        batch[:, -1] -= batch[:, :-1].sum(axis=1)
        batch = batch / 2 if rng.random() < 0.1 else batch
        update = archive.add(batch)
        offered = np.concatenate([offered, batch])
        rows = oracles.front_rows(offered, maximise)
        assert archive.front.origin.tolist() == rows
        assert archive.front.points.tolist() == offered[rows].tolist()
        assert update.ids[update.kept].tolist() == sorted(set(rows) - before)
        assert update.evicted.tolist() == sorted(before - set(rows))
        assert len(archive) == len(rows)
        before = set(rows)


def test_a_long_improving_stream():
    points = np.random.default_rng(0).random((30_000, 4))
    points /= np.linalg.norm(points, axis=1, keepdims=True) * np.linspace(1, 1.1, len(points))[:, None]
    archive = ParetoArchive()
    evicted = sum(len(archive.add(batch).evicted) for batch in np.split(points, 100))
    assert evicted > 1000
    assert np.array_equal(archive.front.origin, pareto_front(points).origin)


def test_extreme_integers():
    limits = np.iinfo(np.int64)
    archive = ParetoArchive()
    assert archive.add([[limits.max, limits.max]]).kept.all()
    assert not archive.add([[limits.max, limits.max]]).kept.any()
    assert archive.add([[limits.min, limits.min]]).evicted.tolist() == [0]


def test_a_failed_add_changes_nothing(monkeypatch):
    archive = ParetoArchive()
    archive.add([[1, 5], [4, 2]])
    for batch, message in ([[0, np.nan]], "NaN"), ([[0, 0, 0]], "3 columns"):
        with pytest.raises(ValueError, match=message):
            archive.add(batch)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_archive, "spatial_order", interrupt)
        with pytest.raises(KeyboardInterrupt):
            archive.add([[0, 0]])
    assert archive.front.points.tolist() == [[1, 5], [4, 2]]
    update = archive.add([[0, 0]])
    assert (update.ids.tolist(), update.evicted.tolist()) == ([2], [0, 1])
