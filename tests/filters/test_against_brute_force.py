import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from mosp_filters import _method, is_nondominated, methods, pareto_front, pareto_sum, pareto_union
from mosp_filters._auto import front as auto_front
from mosp_filters._auto import many_sets, sums
from tests import oracles
from tests.filters.shapes import SHAPES, moocore_rows, shaped

pytestmark = pytest.mark.kernels

TYPES = [np.bool_, np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64, np.uint64]
TYPES += [np.float16, np.float32, np.float64, np.longdouble]
# Decimals and far-apart sizes make sums that differ before rounding and tie after it.
AWKWARD = [0, -0.0, 0.1, 0.2, 0.3, 0.30000000000000004, 0.7, 1e-20, 1, 1e4, -0.1, np.inf]


@st.composite
def problems(draw, operands, rows):
    width, dtype = draw(st.integers(1, 6)), np.dtype(draw(st.sampled_from([*TYPES, *[np.float64] * 4])))
    values = AWKWARD if dtype.kind == "f" else [0, 1, 2, 3, -1] if dtype.kind == "i" else [0, 1, 2, 3]
    elements = st.sampled_from(list(np.array(values).astype(dtype)))
    shapes = st.tuples(st.integers(0, rows), st.just(width))
    sets = draw(
        st.lists(
            arrays(dtype, shapes, elements=elements, fill=st.nothing()),
            min_size=operands[0],
            max_size=operands[1],
        )
    )
    maximise = draw(st.just(False) | st.lists(st.booleans(), min_size=width, max_size=width))
    return sets, {"maximise": maximise, "keep_duplicates": draw(st.booleans())}


def listed(front):
    return front.points.tolist(), front.origin.tolist()


@given(problems((1, 1), 60))
def test_front(problem):
    (points,), options = problem
    rows = oracles.front_rows(points, **options)
    for method in methods("front"):
        front = pareto_front(points, method=method, **options)
        assert listed(front) == (points[rows].tolist(), rows)
        assert front.points.dtype == points.dtype
        assert np.flatnonzero(is_nondominated(points, method=method, **options)).tolist() == sorted(rows)


@given(problems((2, 4), 25))
def test_union(problem):
    operands, options = problem
    fronts = [points[oracles.front_rows(points, options["maximise"], True)] for points in operands]
    for sets, assume in (operands, False), (fronts, True):
        expected = oracles.union(sets, **options)
        for method in methods("union"):
            assert listed(pareto_union(*sets, method=method, assume_pareto=assume, **options)) == expected


@given(problems((2, 4), 5))
def test_sum(problem):
    operands, options = problem
    expected = oracles.minkowski(
        [x if x.dtype.kind == "f" else x.astype(np.int64) for x in operands], **options
    )
    for method in methods("sum"):
        assert listed(pareto_sum(*operands, method=method, **options)) == expected


@given(problems((2, 3), 12))
def test_sum_with_every_size_threshold_lowered(problem):
    operands, options = problem
    expected = oracles.minkowski(
        [x if x.dtype.kind == "f" else x.astype(np.int64) for x in operands], **options
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sums, "_BUILD_PAIRS_UP_TO", 2)
        patch.setattr(sums, "_BUILD_ROWS_UP_TO", 0)
        patch.setattr(sums, "_CANDIDATES_PER_MERGE", 1)
        patch.setattr(many_sets, "_PRUNE_FROM_PAIRS", 0)
        patch.setattr(auto_front, "_SCAN_UP_TO", 1)
        patch.setattr(_method, "_PAIRS_PER_SLAB", 7)
        for method in ("auto", "PreTND"):
            assert listed(pareto_sum(*operands, method=method, **options)) == expected


def test_rounding_can_make_a_dominated_partial_sum_the_first_origin():
    operands = [np.array([[0.1], [0.3]]), np.array([[0.2], [0.0]]), np.array([[1e17]])]
    assert pareto_sum(*operands).origin.tolist() == [[0, 0, 0]]
    assert len(pareto_sum(*operands, keep_duplicates=True)) == 4


def test_sum_of_mixed_types_adds_left_to_right():
    rng = np.random.default_rng(0)
    operands = [
        rng.random((9, 3)).astype(np.float32),
        rng.random((9, 3)).astype(np.float32),
        rng.random((9, 3)),
    ]
    operands.append(rng.integers(0, 3, (4, 3)))
    assert listed(pareto_sum(*operands)) == oracles.minkowski(operands)


@pytest.mark.parametrize("width", [2, 3, 4, 7])
@pytest.mark.parametrize("shape", SHAPES)
def test_large_unions_match_moocore(shape, width):
    a, b = shaped(shape, 7000, width, 1), shaped(shape, 5000, width, 2)
    rows = moocore_rows(np.concatenate([a, b]))
    for method in methods("union"):
        origin = pareto_union(a, b, method=method, threads=3).origin
        assert np.array_equal(origin[:, 0] * len(a) + origin[:, 1], rows), method


@pytest.mark.parametrize("width", [2, 3, 5])
@pytest.mark.parametrize("shape", SHAPES)
def test_large_sums_match_moocore(shape, width):
    a, b = shaped(shape, 450, width, 1), shaped(shape, 300, width, 2)
    rows = moocore_rows((a[:, None] + b).reshape(-1, width))
    for method, threads in ("auto", 1), ("auto", 3), ("PlainQNDred", 1):
        origin = pareto_sum(a, b, method=method, threads=threads).origin
        assert np.array_equal(origin[:, 0] * len(b) + origin[:, 1], rows), method


def test_many_columns():
    points = np.random.default_rng(0).random((900, 70)) < 0.02
    for method in methods("front"):
        assert pareto_front(points, maximise=True, method=method).origin.tolist() == oracles.front_rows(
            points, True
        )
