"""Check what users pass as points, and turn it into arrays without changing any value."""

import numbers
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

MAX_POINTS = 2**31 - 2
_EXACT_IN_FLOAT = 2**53


def as_points(data: Any, name: str = "points") -> np.ndarray:
    """Return a 2-D array of the same numbers. It holds objects if no NumPy type can hold them all."""
    points = data if type(data) is np.ndarray else _to_array(data, name)
    if points.ndim != 2 or points.shape[1] == 0:
        raise ValueError(
            f"{name} has shape {points.shape}; it needs one row per point and at least one column, "
            "such as [[1, 5], [4, 2]]"
        )
    if len(points) > MAX_POINTS:
        raise ValueError(f"{name} has {len(points):,} rows; the limit is {MAX_POINTS:,}")
    kind = points.dtype.kind
    if kind == "O":
        return _from_objects(points, name)
    if kind not in "biuf":
        hint = '; convert times with .astype("int64")' if kind in "mM" else ""
        raise ValueError(f"{name} holds {points.dtype} values; it needs integers or floats{hint}")
    if kind == "f" and points.size and np.isnan(points.min()):
        row, column = np.argwhere(np.isnan(points))[0]
        raise ValueError(f"{name} has NaN at row {row}, column {column}; NaN cannot be compared")
    return points if points.dtype.isnative else points.astype(points.dtype.newbyteorder("="))


def _to_array(data: Any, name: str) -> np.ndarray:
    if isinstance(data, np.ma.MaskedArray) and data.ndim == 2 and np.ma.is_masked(data):
        row, column = np.argwhere(np.ma.getmaskarray(data))[0]
        raise ValueError(f"{name} has a masked value at row {row}, column {column}")
    if hasattr(data, "iloc") and data.ndim == 2 and data.shape[1]:
        columns = [np.asarray(data.iloc[:, [column]]) for column in range(data.shape[1])]
        if all(column.dtype.kind in "biuf" for column in columns):
            return np.hstack(to_common_type(columns))
        return np.asarray(data.astype(object))
    try:
        points = np.asarray(data)
    except ValueError:
        raise ValueError(
            f"{name} has rows of different lengths; every point needs the same columns"
        ) from None
    # NumPy makes text of a list with any text, and floats of one with large integers and floats.
    if isinstance(data, Sequence) and (
        points.dtype.kind in "US" or (points.dtype.kind == "f" and _is_large(points))
    ):
        return np.array(data, dtype=object)
    return points


def _is_large(points: np.ndarray) -> bool:
    return (
        bool(points.size)
        and points.dtype.itemsize == 8
        and bool((np.isfinite(points) & (np.abs(points) >= _EXACT_IN_FLOAT)).any())
    )


def _from_objects(points: np.ndarray, name: str) -> np.ndarray:
    values = [value.item() if isinstance(value, np.generic) else value for value in points.flat]
    for index, value in enumerate(values):
        row, column = divmod(index, points.shape[1])
        if not isinstance(value, numbers.Real | Decimal):
            raise ValueError(f"{name} has {value!r} at row {row}, column {column}; it needs a number")
        if value != value:
            raise ValueError(f"{name} has NaN at row {row}, column {column}; NaN cannot be compared")
    all_whole = all(isinstance(value, int) for value in values)
    for dtype in (np.int64, np.uint64) if all_whole else (np.float64,):
        try:
            narrow = np.array(values, dtype)
        except OverflowError:
            continue
        if narrow.tolist() == values:
            return narrow.reshape(points.shape)
    return np.array(values, dtype=object).reshape(points.shape)


def fits_float(points: np.ndarray) -> bool:
    """Whether float64 holds every value exactly."""
    if points.dtype.kind == "O":
        return False
    if points.size == 0 or points.dtype.itemsize < 8 or points.dtype == np.float64:
        return True
    if points.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return bool((points.astype(np.float64) == points).all())
    large = points[(points > _EXACT_IN_FLOAT) | (points < -_EXACT_IN_FLOAT)]
    return large.tolist() == large.astype(np.float64).tolist()


def to_common_type(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Convert arrays to one type that holds all their values exactly. Empty ones have no say."""
    filled = [array for array in arrays if len(array)] or list(arrays)
    common = np.result_type(*{array.dtype for array in filled})
    whole = [array for array in filled if array.dtype.kind != "f"]
    if common.kind == "f" and len(whole) == len(filled):  # int64 meets uint64
        low = min(int(array.min(initial=0)) for array in whole)
        high = max(int(array.max(initial=0)) for array in whole)
        common = np.dtype(np.int64 if high < 2**63 else np.uint64 if low >= 0 else object)
    elif common.kind == "f" and not all(map(fits_float, whole)):
        common = np.dtype(object)
    return [array.astype(common, copy=False) for array in arrays]


def _in_order_of(first: Any, other: Any) -> Any:
    """Order a DataFrame or a Series as the columns of `first`, if it has the same labels."""
    if not (hasattr(first, "iloc") and hasattr(other, "iloc") and first.ndim == 2):
        return other
    wanted, labels = list(first.columns), list(other.axes[-1])
    is_shuffled = len(set(labels)) == len(labels) == len(wanted) and set(labels) == set(wanted)
    return (
        other.take([labels.index(label) for label in wanted], axis=other.ndim - 1) if is_shuffled else other
    )


def as_operands(operands: Sequence[Any]) -> list[np.ndarray]:
    arrays = [
        as_points(_in_order_of(operands[0], operand), f"operand {index}")
        for index, operand in enumerate(operands)
    ]
    for index, array in enumerate(arrays):
        if array.shape[1] != arrays[0].shape[1]:
            raise ValueError(
                f"operand {index} has {array.shape[1]} columns but operand 0 has {arrays[0].shape[1]}"
            )
    return arrays


def as_senses(maximise: Any, width: int, points: Any = None) -> np.ndarray | None:
    """Return one flag per column of `points`, or None if every column is minimised."""
    if maximise is False:
        return None
    flags = np.asarray(_in_order_of(points, maximise))
    if flags.dtype.kind != "b" or flags.shape not in ((), (width,)):
        raise ValueError(
            f"maximise is {maximise!r}; use True, False, or one of those for each of the {width} columns"
        )
    return np.broadcast_to(flags, width).copy() if flags.any() else None


def as_comparable(
    points: np.ndarray, stored: np.ndarray, name: str = "points"
) -> tuple[np.ndarray, np.dtype]:
    """Convert `points` for a structure that holds `stored`: to int64 if both allow, else float64."""
    if points.shape[1] != stored.shape[1]:
        raise ValueError(f"{name} has {points.shape[1]} columns; the stored points have {stored.shape[1]}")
    filled = [array for array in (points, stored) if len(array)] or [points]
    if all(
        array.dtype.kind in "bi" or (array.dtype.kind == "u" and int(array.max(initial=0)) < 2**63)
        for array in filled
    ):
        dtype: np.dtype = np.dtype(np.int64)
    elif all(map(fits_float, filled)):
        dtype = np.dtype(np.float64)
    else:
        raise ValueError(f"{name} and the stored points must all fit int64, or all fit float64, exactly")
    return np.array(points, dtype, order="C"), dtype
