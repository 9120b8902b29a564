"""Turn values into forms that kernels compare: all minimised, then int64 keys, then ranks."""

import numpy as np

from mosp_filters._jit import kernel
from mosp_filters._sort import lexicographic_order
from mosp_filters._work import Work

_INT64_MIN = np.iinfo(np.int64).min
_ROWS_PER_TASK = 1 << 15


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
    if bits.size == 0 or bits.min() >= 0:
        return bits
    keys = np.empty_like(bits)
    _signed_magnitudes(bits.reshape(-1), keys.reshape(-1))
    return keys


@kernel
def _signed_magnitudes(bits: np.ndarray, keys: np.ndarray) -> None:
    for index in range(len(bits)):
        keys[index] = bits[index] if bits[index] >= 0 else _INT64_MIN - bits[index]


def ranks_of(keys: np.ndarray, work: Work, *, is_sorted: bool = False) -> np.ndarray:
    """Rank each column from 0, ties in row order.

    If the rows are distinct and sorted, one dominates another just when all its ranks are smaller.
    """
    count, width = keys.shape
    columns, ranks = np.empty((width, count, 1), np.int64), np.empty((count, width), np.int32)
    ranked = np.empty((width, count), np.int32)
    pieces = [(start, min(start + _ROWS_PER_TASK, count)) for start in range(0, count, _ROWS_PER_TASK)]

    def rank(column: int) -> None:
        if column == 0 and is_sorted:
            ranked[0] = np.arange(count, dtype=np.int32)
        else:
            _invert(lexicographic_order(columns[column]), ranked[column])

    work.run([(_to_columns, keys, columns, *piece) for piece in pieces])
    work.run([(rank, column) for column in range(width)])
    work.run([(_to_rows, ranked, ranks, *piece) for piece in pieces])
    return ranks


@kernel
def _to_columns(rows: np.ndarray, columns: np.ndarray, start: int, stop: int) -> None:
    for row in range(np.uint64(start), np.uint64(stop)):
        for column in range(rows.shape[1]):
            columns[column, row, 0] = rows[row, column]


@kernel
def _to_rows(columns: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
    for row in range(np.uint64(start), np.uint64(stop)):
        for column in range(rows.shape[1]):
            rows[row, column] = columns[column, row]


@kernel
def _invert(order: np.ndarray, ranks: np.ndarray) -> None:
    for rank in range(len(order)):
        ranks[np.uint32(order[rank])] = rank
