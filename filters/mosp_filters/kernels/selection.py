"""Quickselect on the rows of an array, which the paper's trees and their rivals both split by."""

import numpy as np

from mosp_filters.kernels.jit import inline

_LARGEST = np.iinfo(np.int64).max


@inline
def select_rows(rows: np.ndarray, start: int, stop: int, column: int, target: int) -> tuple[int, int]:
    """Partition rows around the value that sorts to `target`; return the range equal to it."""
    random = start * 31 + stop
    while True:
        random = (random * 6364136223846793005 + 1442695040888963407) & _LARGEST
        pivot = rows[start + (random >> 20) % (stop - start), column]
        below, row, above = start, start, stop
        while row < above:
            value = rows[np.uint64(row), column]
            if value < pivot:
                swap_rows(rows, below, row)
                below, row = below + 1, row + 1
            elif value > pivot:
                above -= 1
                swap_rows(rows, above, row)
            else:
                row += 1
        if target < below:
            stop = below
        elif target >= above:
            start = above
        else:
            return below, above


@inline
def swap_rows(rows: np.ndarray, first: int, second: int) -> None:
    one, other = np.uint64(first), np.uint64(second)
    for column in range(rows.shape[1]):
        rows[one, column], rows[other, column] = rows[other, column], rows[one, column]
