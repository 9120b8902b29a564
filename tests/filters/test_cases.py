"""Inputs that have troubled similar tools, for every method and past every size threshold."""

import numpy as np
import pandas as pd
import pytest

from mosp_filters import is_nondominated, methods, pareto_front, pareto_sum, pareto_union

pytestmark = pytest.mark.kernels

INF, NAN = np.inf, np.nan
SMALLEST, LARGEST = np.iinfo(np.int64).min, np.iinfo(np.int64).max

MASKS = {
    "one column": ([[7], [3], [9], [3]], {}, "FTFF"),
    "one column, duplicates kept": ([[7], [3], [9], [3]], {"keep_duplicates": True}, "FTFT"),
    "mixed senses": (
        [[2, 5, 5, 5], [3, 6, 6, 6], [4, 4, 4, 4]],
        {"maximise": [False, True, True, True]},
        "TTF",
    ),
    "repeated rows": ([[1, 2, 3, 4, 5], [5, 4, 3, 2, 1], [1, 2, 3, 4, 5], [6, 6, 6, 6, 6]], {}, "TTFF"),
    "close large values": ([[30000001, 8], [30000000, 8], [1, 9]], {}, "FTT"),
    "integers past 2**53": ([[2**53 + 1, 0], [2**53, 1]], {}, "TT"),
    "large integers beside floats": ([[2**53 + 1, 0.5], [2**53, 1.5]], {}, "TT"),
    "integers past 2**64": ([[2**70 + 1, 0], [2**70, 1], [2**70, 2]], {}, "TTF"),
    "unsigned, maximised": (np.array([[0, 0], [1, 1]], np.uint8), {"maximise": True}, "FT"),
    "large unsigned": (np.array([[2**63, 0], [1, 0]], np.uint64), {}, "FT"),
    "smallest int64, maximised": ([[SMALLEST, SMALLEST], [0, 0]], {"maximise": True}, "FT"),
    "largest int64": ([[LARGEST] * 4, [LARGEST] * 4], {}, "TF"),
    "infinities": ([[0, INF], [1, 5], [INF, INF], [2, -INF]], {}, "TTFT"),
    "signed zero": ([[-0.0, 3], [0.0, 2]], {}, "FT"),
    "equal but for the first column": ([[2, 5, 5], [1, 5, 5]], {}, "FT"),
}


def flags(text):
    return [letter == "T" for letter in text]


@pytest.mark.parametrize("method", methods("union"))
@pytest.mark.parametrize("case", MASKS)
def test_masks(case, method):
    points, options, answer = MASKS[case]
    for copies in (1, 40, 3000):
        tiled = points * copies if isinstance(points, list) else np.tile(points, (copies, 1))
        rest = flags(answer) if options.get("keep_duplicates") else [False] * len(answer)
        expected = flags(answer) + rest * (copies - 1)
        if method in methods("front"):
            assert is_nondominated(tiled, method=method, **options).tolist() == expected
        origin = pareto_union(tiled[:1], tiled[1:], method=method, **options).origin
        assert sorted(origin.sum(axis=1)) == np.flatnonzero(expected).tolist()


@pytest.mark.parametrize("method", methods("front"))
@pytest.mark.parametrize("case", [case for case in MASKS if "beside" not in case and "2**64" not in case])
def test_masks_in_many_incomparable_copies(case, method):
    points, options, answer = MASKS[case]
    points = np.asarray(points)
    copies = np.arange(2500).repeat(len(points))
    # Four more columns, in which no copy is comparable with another, even as uint8.
    tags = np.column_stack([copies // 50, 50 - copies // 50, copies % 50, 50 - copies % 50]).astype(
        points.dtype
    )
    maximise = [*np.broadcast_to(options.get("maximise", False), points.shape[1]), *[False] * 4]
    tiled = np.hstack([np.tile(points, (2500, 1)), tags])
    mask = is_nondominated(tiled, method=method, **options | {"maximise": maximise})
    assert mask.tolist() == flags(answer) * 2500


@pytest.mark.parametrize(("row", "column"), [(0, 0), (1, 1), (2, 0)])
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64, np.longdouble, object])
def test_nan_is_named(row, column, dtype):
    points = np.array([[3, 0], [1, 2], [2, 1]], dtype)
    points[row, column] = NAN
    with pytest.raises(ValueError, match=f"NaN at row {row}, column {column}"):
        is_nondominated(points)
    for combine in (pareto_union, pareto_sum):
        with pytest.raises(ValueError, match=f"operand 1 has NaN at row {row}, column {column}"):
            combine([[1, 1]], points)


@pytest.mark.parametrize("method", methods("union"))
def test_empty_and_shared(method):
    empty, other = np.empty((0, 3)), [[2**60 + 1, 2, 3]]
    assert pareto_union(empty, other, method=method).points.tolist() == other
    assert pareto_union(empty, empty, method=method).origin.shape == (0, 2)
    front = pareto_union([[1, 5], [4, 2]], [[1, 5], [3, 2], [6, 1]], method=method, assume_pareto=True)
    assert front.points.tolist() == [[1, 5], [3, 2], [6, 1]]
    assert front.origin.tolist() == [[0, 0], [1, 1], [1, 2]]


@pytest.mark.parametrize("method", methods("front"))
def test_empty_front(method):
    assert is_nondominated(np.empty((0, 3)), method=method).shape == (0,)
    assert pareto_front(np.empty((0, 3)), method=method).points.shape == (0, 3)


@pytest.mark.parametrize("method", methods("sum"))
def test_empty_and_equal_sums(method):
    assert pareto_sum(np.empty((0, 3)), [[1, 2, 3]], method=method).points.shape == (0, 3)
    for copies in (1, 100):
        front = pareto_sum([[0, 4], [2, 2], [4, 0]] * copies, [[0, 2], [2, 0]] * copies, method=method)
        assert front.points.tolist() == [[0, 6], [2, 4], [4, 2], [6, 0]]
        assert front.origin.tolist() == [[0, 0], [0, 1], [1, 1], [2, 1]]


def read_only(points):
    points = points.copy()
    points.flags.writeable = False
    return points


VIEWS = {
    "reversed": lambda points: points[::-1].copy()[::-1],
    "strided": lambda points: points.repeat(2, axis=1)[:, ::2],
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "big-endian": lambda points: points.astype(points.dtype.newbyteorder(">")),
    "list": lambda points: points.tolist(),
    "frame": lambda points: pd.DataFrame(points, index=[0] * len(points), columns=["a"] * points.shape[1]),
    "nullable frame": lambda points: pd.DataFrame(points).convert_dtypes(),
}


@pytest.mark.parametrize("method", methods("front"))
@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_views(view, method, dtype):
    points = np.random.default_rng(0).integers(-9, 9, (150, 4)).astype(dtype)
    original, seen = points.copy(), VIEWS[view](points)
    options = {"method": method, "maximise": [True, False, False, False]}
    assert (is_nondominated(seen, method=method) == is_nondominated(points)).all()
    assert (pareto_sum(seen, seen, **options).origin == pareto_sum(points, points, **options).origin).all()
    assert (np.asarray(seen) == original).all()
    assert (points == original).all()


def test_frame_of_timestamps_and_floats_stays_exact():
    frame = pd.DataFrame({"at": [1_700_000_000_000_000_001, 1_700_000_000_000_000_000], "cost": [0.5, 1.5]})
    assert pareto_front(frame).points.tolist() == [
        [1_700_000_000_000_000_000, 1.5],
        [1_700_000_000_000_000_001, 0.5],
    ]


def test_union_of_mixed_types_stays_exact():
    assert len(pareto_union(np.array([[2**53 + 1, 0]]), np.array([[2.0**53, 1.0]]))) == 2
    front = pareto_union(np.array([[-1, 2**62 + 1]]), np.array([[2**63 + 1, 2**62]], np.uint64))
    assert front.points.tolist() == [[-1, 2**62 + 1], [2**63 + 1, 2**62]]


@pytest.mark.parametrize("method", methods("sum"))
def test_sums_of_types_that_no_kernel_adds(method):
    for dtype in (np.float16, np.longdouble):
        front = pareto_sum(*[np.array([[1, 2]], dtype)] * 2, method=method)
        assert (front.points.tolist(), front.points.dtype) == ([[2, 4]], dtype)
    wide = [[-(2**62), 2**62], [2**62, -(2**62)], [2**62, 0]]
    front = pareto_sum(wide, [[1, 2], [1, 3]], method=method)
    assert front.points.tolist() == [[1 - 2**62, 2**62 + 2], [2**62 + 1, 2 - 2**62]]


def test_integer_sums_widen_or_fail():
    small = np.array([[200, 100]], np.uint8)
    assert pareto_sum(small, small).points.tolist() == [[400, 200]]
    assert pareto_sum(np.array([[2**63]], np.uint64), [[5]]).points.tolist() == [[2**63 + 5]]
    wide = [[SMALLEST + 1, LARGEST - 1], [LARGEST - 1, SMALLEST + 1]]
    assert pareto_sum(wide, [[1, 1], [-1, -1]]).points.tolist() == [
        [SMALLEST, LARGEST - 2],
        [LARGEST - 2, SMALLEST],
    ]
    for a, b in ([[0, LARGEST]], [[0, 1]]), ([[0, SMALLEST]], [[0, -1]]):
        with pytest.raises(ValueError, match=r"column 1 .* overflow"):
            pareto_sum(a, b)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: is_nondominated([1, 2]), r"shape \(2,\)"),
        (lambda: is_nondominated([[1, 2], [3]]), "different lengths"),
        (lambda: is_nondominated([[1, "2"]]), "'2' at row 0, column 1"),
        (lambda: is_nondominated([[1, None]]), "None at row 0, column 1"),
        (lambda: is_nondominated([[1j]]), "complex"),
        (lambda: is_nondominated(np.ma.array([[1, 2]], mask=[[0, 1]])), "masked value at row 0, column 1"),
        (lambda: is_nondominated([[1, 2]], maximise=[True]), "each of the 2 columns"),
        (lambda: is_nondominated([[1, 2]], maximise=[0, 1]), r"maximise is \[0, 1\]"),
        (lambda: is_nondominated([[1, 2]], threads=0), "threads is 0"),
        (lambda: is_nondominated([[1, 2]], method="fast"), "unknown method 'fast'.*PreND"),
        (lambda: is_nondominated([[1, 2]], method=3), "method is 3"),
        (lambda: pareto_sum([[1]], [[1]], method="symnd"), "'SymND' only computes a union"),
        (lambda: pareto_union([[1]], [[1, 2]]), "operand 1 has 2 columns"),
        (lambda: pareto_sum([[INF]], [[-INF]]), "column 0 would add inf to -inf"),
        (lambda: pareto_sum([[2**53 + 1]], [[0.5]]), "operand 0 has integers past"),
        (lambda: methods("product"), "unknown operation 'product'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
