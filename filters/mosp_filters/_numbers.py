"""Conversions between number types that change no value."""

from collections.abc import Sequence

import numpy as np

EXACT_IN_FLOAT = 2**53


def fits_float(points: np.ndarray) -> bool:
    """Whether float64 holds every value exactly."""
    if points.dtype.kind == "O":
        return False
    if points.size == 0 or points.dtype.itemsize < 8 or points.dtype == np.float64:
        return True
    if points.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return bool((points.astype(np.float64) == points).all())
    large = points[(points > EXACT_IN_FLOAT) | (points < -EXACT_IN_FLOAT)]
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
