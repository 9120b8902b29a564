import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp_filters import NDPlusTree, QNDPlusTree, TNDPlusTree

pytestmark = pytest.mark.kernels

TREES = [NDPlusTree, QNDPlusTree, TNDPlusTree]

# The point set that the paper builds each tree from, with leaves of four.
WORKED = [(1, 10, 2), (2, 9, 6), (2, 8, 7), (2, 12, 0), (2, 7, 8), (2, 11, 1)]
WORKED += [(4, 7, 4), (5, 7, 3), (6, 7, 2), (7, 6, 1), (8, 6, 0)]
WORKED_LEAVES = {
    NDPlusTree: [(1, [0]), (2, [9, 10]), (3, [3, 5, 7, 8]), (3, [1, 2, 4, 6])],
    QNDPlusTree: [(2, [9, 10]), (2, [0, 6, 7, 8]), (2, [2, 4]), (2, [1, 3, 5])],
    TNDPlusTree: [(1, [0]), (2, [2, 4]), (2, [1, 3, 5]), (2, [9, 10]), (2, [6, 7, 8])],
}


@pytest.mark.parametrize("kind", TREES)
def test_worked_trees(kind):
    tree = kind(WORKED, leaf_size=4)
    rows = [sorted(WORKED.index(tuple(point)) for point in leaf.tolist()) for leaf in tree.leaves]
    assert list(zip(tree.heights.tolist(), rows, strict=True)) == WORKED_LEAVES[kind]


def dominated(stored, queries):
    return [bool(((stored <= query).all(axis=1) & (stored != query).any(axis=1)).any()) for query in queries]


@pytest.mark.parametrize("kind", TREES)
@given(
    seed=st.integers(0, 2**32),
    width=st.integers(1, 6),
    values=st.sampled_from([1, 2, 4, 50]),
    leaf_size=st.sampled_from([1, 2, 5, 16, 17, 40]),
    built=st.integers(0, 300),
    ordered=st.booleans(),
    scale=st.sampled_from([1, 0.25]),
)
def test_build_insert_and_query(kind, seed, width, values, leaf_size, built, ordered, scale):
    points, queries = (np.random.default_rng(seed).integers(0, values, (2, 300, width)) - 1) * scale
    points = np.sort(points, axis=0) if ordered else points
    tree = kind(points[:built], leaf_size=leaf_size)
    assert tree.dominated(queries).tolist() == dominated(points[:built], queries)
    tree.insert(points[built:])
    assert tree.dominated(queries).tolist() == dominated(points, queries)
    assert len(tree) == 300
    assert max(map(len, tree.leaves)) <= leaf_size
    assert sorted(np.concatenate(tree.leaves).tolist()) == sorted(points.tolist())


@pytest.mark.parametrize("kind", TREES)
def test_sparse_points_whose_median_is_the_minimum_everywhere(kind):
    tree = kind(np.eye(40, dtype=int), leaf_size=2)
    assert tree.dominated(np.eye(40, dtype=int) * 2).all()
    assert not tree.dominated(np.eye(40, dtype=int)).any()


@pytest.mark.parametrize("kind", TREES)
@pytest.mark.parametrize("slope", [0, 1])
def test_sorted_or_equal_inserts_stay_shallow(kind, slope):
    tree = kind(np.empty((0, 2), int))
    tree.insert(np.arange(50_000)[:, None] * [slope, -slope])
    assert tree.heights.max() < 100


def test_a_plateau_keeps_its_empty_sides_open():
    tree = TNDPlusTree([[5, 1], [5, 2], [5, 3], [4, 9]], leaf_size=3)
    tree.insert([7, 0])
    assert [leaf.tolist() for leaf in tree.leaves][-1] == [[7, 0]]
    assert tree.dominated([8, 0])


def test_checks_count_the_points_compared():
    tree = NDPlusTree(WORKED, leaf_size=4)
    assert not tree.dominated([0, 0, 0])
    assert tree.checks == 0
    assert tree.dominated([7, 6, 2])
    assert tree.checks == 2


def test_integers_meet_floats_exactly_or_not_at_all():
    tree = NDPlusTree([[1, -2]])
    assert tree.dominated([[1.5, -2], [0.5, -2]]).tolist() == [True, False]
    with pytest.raises(ValueError, match="exactly"):
        NDPlusTree([[2**53 + 1, 0]]).insert([0.5, 0.5])


def test_bad_input():
    with pytest.raises(ValueError, match="leaf_size is 0"):
        NDPlusTree(WORKED, leaf_size=0)
    with pytest.raises(ValueError, match="has 2 columns"):
        NDPlusTree(WORKED).insert([1, 2])
