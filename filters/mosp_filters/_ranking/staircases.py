"""Ranks of distinct, sorted rows with two or three columns, by bisection over the fronts so far.

A front that dominates a point has one before it that does too.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.keys import levels_of
from mosp_filters.kernels.simd import move_values
from mosp_filters.kernels.work import Work, pieces

_MOST_FRONTS = 2000
_MOST_STEPS = 1000  # of a staircase; longer ones are slow to insert into
_ROWS_PER_CALL = 1 << 16
_GRID, _CELL_BITS = 64, 10  # of 16-bit levels; wide ones have 30 bits


class _Staircases(NamedTuple):
    """Each front is a staircase of the last two columns, along which `across` rises and `down` falls."""

    across: np.ndarray
    down: np.ndarray
    sizes: np.ndarray
    guesses: np.ndarray  # the last rank in each cell of a grid, where the search starts


def rank_in_plane(distinct: np.ndarray, highest: int) -> np.ndarray:
    ranks = np.empty(len(distinct), np.int64)
    _rank_by_lowest(distinct, highest, np.empty(len(distinct) + 1, np.int64), ranks)
    return ranks


@inline
def _count_up_to(values: np.ndarray, start: int, count: int, limit: int) -> int:
    """How many of `count` ascending values are <= `limit`, without a branch that is hard to predict."""
    place = start
    while count > 1:
        half = count >> 1
        place, count = place + (half & -int64(values[np.uint64(place + half - 1)] <= limit)), count - half
    return place - start + (count and int64(values[np.uint64(place)] <= limit))


@kernel
def _rank_by_lowest(distinct: np.ndarray, highest: int, lowest: np.ndarray, ranks: np.ndarray) -> None:
    """`lowest` holds each front's least second value so far, and so ascends."""
    fronts = 0
    for row in range(len(distinct)):
        rank = _count_up_to(lowest, int64(0), fronts, distinct[row, 1])
        ranks[row], lowest[rank] = rank, distinct[row, 1]
        fronts = min(max(fronts, rank + 1), highest)


def rank_in_space(distinct: np.ndarray, highest: int) -> np.ndarray | None:
    """Return None if there are too many fronts, or one is too wide."""
    fronts, steps = min(len(distinct), _MOST_FRONTS), min(len(distinct), _MOST_STEPS)
    across, down = np.empty((2, fronts * steps), np.int64)
    ranks = np.empty(len(distinct), np.int64)
    levels = levels_of(distinct, Work())
    shift = _CELL_BITS if levels.itemsize == 2 else _CELL_BITS + 14
    across_cells, down_cells = (levels[:, column] >> shift & _GRID - 1 for column in (1, 2))
    cells = (across_cells * _GRID + down_cells).astype(np.int16)
    stairs = _Staircases(across, down, np.zeros(fronts, np.int64), np.zeros(_GRID**2, np.int64))
    for rows in pieces(len(distinct), _ROWS_PER_CALL):
        if not _rank_by_steps(distinct[rows], cells[rows], highest, stairs, ranks[rows]):
            return None
    return ranks


@kernel
def _rank_by_steps(
    distinct: np.ndarray, cells: np.ndarray, highest: int, stairs: _Staircases, ranks: np.ndarray
) -> bool:
    across, down, sizes, guesses = stairs
    steps, fronts = len(across) // len(sizes), 0
    while fronts < len(sizes) and sizes[fronts]:
        fronts += 1
    for row in range(len(distinct)):
        second, third, guess = distinct[row, 1], distinct[row, 2], min(guesses[cells[row]], fronts - 1)
        rank, above, place, reach = 0, fronts, 0, 0
        while rank < above:
            front, reach = min(max(rank + above >> 1, guess - reach), guess + reach), 2 * reach or 1
            before = _count_up_to(across, front * steps, sizes[np.uint64(front)], second)
            if before and down[np.uint64(front * steps + before - 1)] <= third:
                rank = front + 1
            else:
                above, place = front, before
        ranks[row] = guesses[cells[row]] = rank
        if rank == highest:
            continue
        if rank == len(sizes) or sizes[rank] == steps:
            return False
        start, end = rank * steps, rank * steps + sizes[rank]
        stop = start + place
        place = stop - (place > 0 and across[stop - 1] == second)
        while stop < end and down[stop] >= third:
            stop += 1
        move_values(across, stop, place + 1, end - stop)
        move_values(down, stop, place + 1, end - stop)
        across[place], down[place] = second, third
        sizes[rank], fronts = sizes[rank] + place + 1 - stop, max(fronts, rank + 1)
    return True
