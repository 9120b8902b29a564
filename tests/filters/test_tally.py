import numpy as np
import pytest

from mosp_filters import NDPlusTree, pareto_union
from mosp_filters._method import Tally, counting

pytestmark = pytest.mark.kernels

# Two sets on one falling line. Only its two ends lie outside the other set's bounds.
A, B = (np.array([[x, 20 - x] for x in xs]) for xs in ([0, 3, 5, 7, 9, 11, 19], [1, 4, 6, 8, 20]))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("PruneSPND", Tally(checks=7 * 4, steps=5)),
        ("FilterSym", Tally(checks=7 * 5)),
        ("FilterX2", Tally(checks=2 * 7 * 5)),
        ("NonDomDC", Tally(checks=12 * 11 // 2)),
        ("SymND", Tally(checks=7 * 4 + 5 * 6, steps=12)),
    ],
)
def test_sets_in_one_leaf_compare_every_pair_that_bounds_leave(method, expected):
    with counting() as tally:
        assert len(pareto_union(A, B, method=method, assume_pareto=True)) == 12
    assert tally == expected


def test_only_the_calls_inside_are_counted():
    tree = NDPlusTree([[1, 5], [4, 2]])
    tree.dominated([3, 3])
    with counting() as tally:
        tree.dominated([[3, 3], [0, 0]])
    tree.dominated([3, 3])
    assert (tally, tree.checks) == (Tally(checks=2, steps=2), 6)
