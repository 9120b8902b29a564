"""Turn values into forms that kernels compare: all minimised, then int64 keys."""

import numpy as np

from mosp_filters.kernels.jit import kernel

_INT64_MIN = np.iinfo(np.int64).min


def minimised(points: np.ndarray, maximise: np.ndarray | None) -> np.ndarray:
    """Return int64 or float64 values that order each column as the user wants, smaller first.

    The result may share memory with `points`, and must not be written to.
    """
    kind, size = points.dtype.kind, points.dtype.itemsize
    if kind == "O" or size > 8:
        columns = [np.unique(column, return_inverse=True)[1] for column in points.T]
        values = np.column_stack(columns).astype(np.int64)
    elif kind == "u" and size == 8:
        values = np.ascontiguousarray(points).view(np.int64) ^ _INT64_MIN
    else:
        values = np.ascontiguousarray(points, np.float64 if kind == "f" else np.int64)
    if maximise is not None:
        # ~x reverses the order of integers without the overflow of -x.
        return (
            values * np.where(maximise, -1.0, 1.0)
            if values.dtype.kind == "f"
            else values ^ -maximise.astype(np.int64)
        )
    # Numba would compile every kernel again for read-only or unaligned arrays.
    return values if values.flags.carray else values.copy()


def keys_of(values: np.ndarray) -> np.ndarray:
    """Return int64 keys in the order of int64 or float64 values. Both zeros get one key."""
    if values.dtype.kind != "f":
        return values
    bits = values.view(np.int64)
    if not _has_sign(bits.reshape(-1)):
        return bits
    keys = np.empty_like(bits)
    _signed_magnitudes(bits.reshape(-1), keys.reshape(-1))
    return keys


@kernel
def _has_sign(bits: np.ndarray) -> bool:
    united = 0
    for index in range(len(bits)):
        united |= bits[index]
    return united < 0


@kernel
def _signed_magnitudes(bits: np.ndarray, keys: np.ndarray) -> None:
    for index in range(len(bits)):
        keys[index] = bits[index] if bits[index] >= 0 else _INT64_MIN - bits[index]
