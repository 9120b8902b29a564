"""The front of one set: cheap prefilters, and then the algorithm that suits what is left.

1. An *elimination-filter window* drops the rows that one of 16 earlier ones dominates, as in LESS (Godfrey,
   Shipley and Gryz, "Maximal vector computation in large data sets", VLDB 2005). Ours keeps the points that
   have dominated most, and gives up if many rows pass.
2. If a sample of a large set is mostly dominated, a grid or the sample's front drops more.
3. Up to three columns, a sort and a dimension sweep finish.
4. With more, a small set goes to the *sort-filter skyline* (Chomicki, Godfrey, Gryz and Liang, "Skyline with
   presorting", ICDE 2003), which compares each row with the front so far. We sort lexicographically and not
   by entropy, since that settles the first column and is the order of the result.
5. A large set, or what the skyline leaves when it grows too slow, goes to a `DominanceTree`.
"""

import numpy as np

from mosp_filters._auto.dominance_tree import DominanceTree
from mosp_filters._auto.grid import grid_filter
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.kd_order import THREADS_FROM_POINTS
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_above, lanes_below, trailing_zeros
from mosp_filters.kernels.sort import lexicographic_order, put_least_id_first
from mosp_filters.kernels.sweep import front_if_ascending, sweep_2d, sweep_3d
from mosp_filters.kernels.work import Work, pieces, take_rows

_SCAN_UP_TO = 1 << 14  # rows for the sort-filter skyline
_SCAN_3D_UP_TO = 256  # with three columns, where the sweep soon overtakes it
_SPARE_TESTS, _SPARE_BELOW = 30_000, 1100  # a small tree's fixed cost
_SAMPLE_FROM = 1 << 15
_SAMPLE_STEP = 61  # a prime, so that the sample does not follow a period in the data
_FILTERED_PER_TASK = 1 << 14
_GRACE_ROWS = 48  # that may pass the window before it is judged
_TESTS_PER_ROW = 10  # blocks that a scan tests in the time that a tree takes for a row


def auto_front(keys: np.ndarray, work: Work, in_order: bool = True) -> np.ndarray:
    """Return the first row of each front point; with `in_order`, in lexicographic order of the points."""
    if keys.shape[1] == 2 and (rows := front_if_ascending(keys)) is not None:
        return rows
    survivors = _window_filter(keys) if len(keys) else None
    if survivors is not None:
        keys = keys.take(survivors, axis=0)
    if keys.shape[1] > 2 and len(keys) >= _SAMPLE_FROM and (passed := _sample_filter(keys, work)) is not None:
        keys, survivors = take_rows(keys, passed, work), passed if survivors is None else survivors[passed]
    rows = front_without_prefilter(keys, work, in_order)
    return rows if survivors is None else survivors.take(rows)


def front_without_prefilter(
    keys: np.ndarray, work: Work, in_order: bool, ids: np.ndarray | None = None
) -> np.ndarray:
    """The same, for rows of which a good share is optimal.

    With `ids`, the least of those decides among equal rows.
    """
    count, width = keys.shape
    if width > 3 and count > _SCAN_UP_TO:
        rows = _tree_front(keys, ids, work)
        return lexicographic_order(keys, work.part(1, 1), rows) if in_order else rows
    order = lexicographic_order(keys, work)
    if ids is not None:
        put_least_id_first(keys, order, ids)
    if width <= 2:
        return sweep_2d(keys, order)
    if width == 3 and count > _SCAN_3D_UP_TO:
        return sweep_3d(keys, order, work)
    order, is_front = _sort_filter_skyline(keys, order, _SPARE_TESTS if count < _SPARE_BELOW else 0)
    return order if is_front else order.take(_tree_front(keys.take(order, axis=0), None, work))


def _tree_front(keys: np.ndarray, ids: np.ndarray | None, work: Work) -> np.ndarray:
    work = work if len(keys) >= THREADS_FROM_POINTS else work.alone()
    return np.flatnonzero(DominanceTree(keys, work.part(0, 0.4), ids).front(work.part(0.4, 1)))


# The prefilters.


def _window_filter(keys: np.ndarray) -> np.ndarray | None:
    """Return the rows that the 16 most successful earlier ones do not dominate, or None if many pass."""
    rows = np.empty(len(keys), np.int32)
    count = _pass_window(keys.reshape(-1), np.empty(LANES * (keys.shape[1] + 1), np.int64), rows)
    return rows[:count] if count else None


@kernel
def _pass_window(keys: np.ndarray, window: np.ndarray, rows: np.ndarray) -> int:
    """List the rows that pass, and return their number, or 0 on giving up.

    `window` is a block, and after it each lane's number of wins: the rows that its point has dominated.
    """
    width = len(keys) // len(rows)
    wins, count = window[LANES * width :], 1
    for place in range(len(window)):
        keep_plain()
        window[place] = keys[place >> 4] if place < LANES * width else 0
    rows[0] = 0
    for row in range(1, len(rows)):
        hits = lanes_below(window, 0, keys, row * width, width)
        if hits:
            if row & 7 == 0 or row < 256:  # counting stalls the next comparison
                wins[np.uint64(trailing_zeros(hits))] += 1
            continue
        # A row that passes costs as much as several that are dropped, so give up if many do.
        if count > _GRACE_ROWS + (row >> (1 if width > 3 else 2)):
            return 0
        rows[count] = row
        count += 1
        # It replaces a point that it dominates, or else the one with the fewest wins.
        dominated = lanes_above(window, 0, keys, row * width, width)
        lane = trailing_zeros(dominated)
        if dominated == 0:
            weakest = wins[0] << 4
            for other in range(1, LANES):
                weakest = min(weakest, wins[other] << 4 | other)
            lane = weakest & 15
            wins[lane] += 1
        dominated &= dominated - 1
        while dominated:
            wins[np.uint64(trailing_zeros(dominated))] = 0
            dominated &= dominated - 1
        for column in range(width):
            keep_plain()
            window[np.uint64(column * LANES + lane)] = keys[np.uint64(row * width + column)]
    return count


def _sample_filter(keys: np.ndarray, work: Work) -> np.ndarray | None:
    """Return the rows that pass a cheap test, or None if a sample shows that most would."""
    work, sample = work.part(0, 0), keys[::_SAMPLE_STEP].copy()
    front = auto_front(sample, work, in_order=False).astype(np.int64)
    if 2 * len(front) > len(sample):
        return None
    if keys.shape[1] == 3:
        return grid_filter(keys, sample)
    tree, rows = DominanceTree(sample[front], work, front * _SAMPLE_STEP), np.arange(len(keys))
    tasks = [(tree.nondominated, keys[part], rows[part]) for part in pieces(len(keys), _FILTERED_PER_TASK)]
    return np.flatnonzero(np.concatenate(work.run(tasks)))


# The sort-filter skyline.


def _sort_filter_skyline(rows: np.ndarray, order: np.ndarray, spare_tests: int) -> tuple[np.ndarray, bool]:
    """Cut `order` down by comparing with the front so far, and say whether that is all of the front.

    This is quadratic, so it stops once it has tested `spare_tests` more blocks than a tree would cost.
    """
    width = rows.shape[1]
    blocks = np.empty((len(order) + LANES) * width, np.int64)
    stored, done = _scan(rows.reshape(-1), width, spare_tests, blocks, order)
    if done == len(order):
        return order[:stored], True
    return np.concatenate([order[:stored], order[done:]]), False


@kernel
def _scan(rows: np.ndarray, width: int, tests: int, blocks: np.ndarray, order: np.ndarray) -> tuple[int, int]:
    """Return how many rows were kept, and how many were looked at.

    `blocks` gets the kept rows without their first column.
    """
    size, stored = LANES * (width - 1), 0
    for position in range(len(order)):
        if tests < 0:
            return stored, position
        at, block = order[position] * width + 1, stored >> 4
        last = block * size
        hits = lanes_below(blocks, last, rows, at, width - 1) & ((1 << (stored & 15)) - 1)
        # The latest points are the likeliest to dominate.
        while block and not hits:
            block -= 1
            hits = lanes_below(blocks, block * size, rows, at, width - 1)
        tests += _TESTS_PER_ROW - ((stored >> 4) - block)
        if hits == 0:
            for column in range(width - 1):
                keep_plain()
                blocks[np.uint64(last + column * LANES + (stored & 15))] = rows[np.uint64(at + column)]
            order[stored] = order[position]
            stored += 1
    return stored, len(order)
