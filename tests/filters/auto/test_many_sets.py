import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosp_filters import pareto_sum
from mosp_filters._auto import many_sets
from tests import oracles
from tests.filters.shapes import moocore_rows, shaped

pytestmark = pytest.mark.kernels


@given(
    st.integers(0, 2**32),
    st.integers(2, 4),
    st.lists(st.integers(3, 5), min_size=3, max_size=4),
    st.sampled_from([1, 0.1, np.float32(0.1)]),
    st.booleans(),
)
def test_pruning_by_parts_keeps_ties_and_first_origins(seed, width, sizes, unit, keep_duplicates):
    random, operands = np.random.default_rng(seed), []
    for size in sizes:
        points = random.integers(0, 6, (size, width))
        points[:, 0] = random.integers(0, 2, size) - points[:, 1:].sum(axis=1)
        operands.append(points.astype(type(unit)) * unit)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(many_sets, "_PRUNE_FROM_PAIRS", 0)
        patch.setattr(many_sets, "_LISTED_PER_SLAB", 5)
        front = pareto_sum(*operands, keep_duplicates=keep_duplicates)
    expected = oracles.minkowski(operands, keep_duplicates=keep_duplicates)
    assert (front.points.tolist(), front.origin.tolist()) == expected


@pytest.mark.parametrize("width", [3, 5])
@pytest.mark.parametrize("shape", ["sphere", "ties", "wide", "timestamps", "single precision"])
def test_four_sets_match_moocore(shape, width, monkeypatch):
    operands = [shaped(shape, size, width, size) for size in (14, 15, 13, 70 if width == 3 else 9)]
    sums, listed, list_pairs = operands[0], [], many_sets._list
    for operand in operands[1:]:
        sums = (sums[:, None] + operand).reshape(-1, width)
    monkeypatch.setattr(many_sets, "_PRUNE_FROM_PAIRS", 100)
    monkeypatch.setattr(many_sets, "_list", lambda *arguments: listed.append(list_pairs(*arguments)))
    origin = pareto_sum(*operands, threads=2).origin
    assert np.array_equal(np.ravel_multi_index(origin.T, list(map(len, operands))), moocore_rows(sums))
    assert listed


def peak_of(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_tied_sums_stop_at_the_memory_limit():
    def add(count):
        return pareto_sum(*[np.ones((count, 3))] * 2, keep_duplicates=True, memory_limit=50e6)

    def refused():
        with pytest.raises(MemoryError, match="50,000,000 bytes"):
            add(3000)

    assert len(add(300)) == 90_000
    assert peak_of(refused)[1] < 50e6


@pytest.mark.parametrize("far", [[1e18] * 3, [1, 1e18, 1]])
@pytest.mark.parametrize("index", [0, 2])
def test_one_far_dominated_row_costs_nothing(index, far):
    operands = [shaped("sphere", size, 3, seed) for seed, size in enumerate((1000, 1000, 20))]
    pareto_sum(*operands, threads=1)
    expected, usual = peak_of(lambda: pareto_sum(*operands, threads=1))
    operands[index] = np.vstack([operands[index], far])
    front, peak = peak_of(lambda: pareto_sum(*operands, threads=1))
    assert np.array_equal(front.origin, expected.origin)
    assert peak < 1.5 * usual
