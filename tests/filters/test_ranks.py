import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp_filters import pareto_rank
from tests import oracles
from tests.filters.shapes import SHAPES, shaped
from tests.filters.test_against_brute_force import problems

pytestmark = pytest.mark.kernels


def peeled(points, maximise):
    ranks, left = np.zeros(len(points), int), np.arange(len(points))
    while len(left):
        left = np.delete(left, oracles.front_rows(points[left], maximise, True))
        ranks[left] += 1
    return ranks


@given(problems((1, 1), 60), st.none() | st.integers(0, 4))
def test_ranks_are_the_fronts_peeled_off_in_turn(problem, max_rank):
    (points,), options = problem
    expected = peeled(points, options["maximise"])
    ranks = pareto_rank(points, maximise=options["maximise"], max_rank=max_rank)
    assert ranks.dtype == np.int64
    assert ranks.tolist() == (expected if max_rank is None else np.minimum(expected, max_rank + 1)).tolist()


@pytest.mark.parametrize("width", [2, 3, 9])
@pytest.mark.parametrize("shape", SHAPES)
def test_large_sets_match_moocore(shape, width):
    points = shaped(shape, 9000 if width < 4 else 4500, width, 1)
    expected = moocore.pareto_rank(points.astype(float))
    assert np.array_equal(pareto_rank(points, threads=2), expected)
    assert np.array_equal(pareto_rank(points, max_rank=2), np.minimum(expected, 3))


@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_a_chain_has_a_rank_for_every_point(width):
    places = np.random.default_rng(0).permutation(70_000)
    assert np.array_equal(pareto_rank(np.tile(places[:, None], width), max_rank=2**70), places)


@pytest.mark.parametrize("max_rank", [-1, 1.5, True, "2"])
def test_a_bad_max_rank(max_rank):
    with pytest.raises(ValueError, match="max_rank is"):
        pareto_rank([[1, 2]], max_rank=max_rank)


def test_a_front_too_wide_for_a_staircase():
    line = np.random.default_rng(0).permutation(1500)
    front = np.column_stack([np.arange(1500), line, -line])
    assert pareto_rank(np.vstack([front + 1, front])).tolist() == [1] * 1500 + [0] * 1500
