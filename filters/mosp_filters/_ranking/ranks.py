"""Sort the rows, merge equal ones, and rank them by the quickest way for their number of columns."""

import numpy as np

from mosp_filters._ranking.staircases import rank_in_plane, rank_in_space
from mosp_filters._ranking.tree import rank_in_tree
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.sort import lexicographic_order
from mosp_filters.kernels.work import Work, take_rows


def ranks_of(keys: np.ndarray, highest: int, work: Work) -> np.ndarray:
    """Return each row's rank, or `highest` if that is less."""
    order = lexicographic_order(keys, work)
    distinct, places = take_rows(keys, order, work), np.empty(len(keys), np.int64)
    distinct = distinct[: _merge_repeats(distinct, order, places)]
    if keys.shape[1] == 1:
        return np.minimum(places, highest)
    if keys.shape[1] == 2:
        return rank_in_plane(distinct, highest).take(places)
    ranks = rank_in_space(distinct, highest) if keys.shape[1] == 3 else None
    return (rank_in_tree(distinct, highest, work) if ranks is None else ranks).take(places)


@kernel
def _merge_repeats(rows: np.ndarray, order: np.ndarray, places: np.ndarray) -> int:
    """Keep one of each run of equal rows, and note where each original row went."""
    last = 0
    for row in range(len(rows)):
        differs = False
        for column in range(rows.shape[1]):
            keep_plain()
            differs |= rows[row, column] != rows[np.uint64(last), column]
        last += differs
        if last != row:
            for column in range(rows.shape[1]):
                rows[last, column] = rows[row, column]
        places[np.uint32(order[row])] = last
    return last + 1
