"""The front by the quickest exact way for its size and number of columns.

The thresholds are measured; any values would give the same answers.
"""

import numpy as np

from mosp_filters._auto.grid import past_grid
from mosp_filters._auto.rivals import Rivals
from mosp_filters._auto.window import past_window
from mosp_filters.kernels.kd_order import THREADS_FROM_POINTS
from mosp_filters.kernels.sort import lexicographic_order, put_least_id_first
from mosp_filters.kernels.sweep import front_if_ascending, front_in_plane, front_in_space, scan_front
from mosp_filters.kernels.work import Work, pieces, take_rows

_SCAN_UP_TO = 1 << 14
_SCAN_IN_SPACE_UP_TO = 256
_SPARE_TESTS, _SPARE_BELOW = 30_000, 1100  # a small tree's fixed cost
_SIEVE_FROM = 1 << 15
_SAMPLE_STEP = 61  # a prime, so that the sample does not follow a period in the data
_SIEVED_PER_TASK = 1 << 14


def auto_front(keys: np.ndarray, work: Work, in_order: bool = True) -> np.ndarray:
    """Return the first row of each front point; with `in_order`, in lexicographic order of the points."""
    if keys.shape[1] == 2 and (rows := front_if_ascending(keys)) is not None:
        return rows
    survivors = past_window(keys) if len(keys) else None
    if survivors is not None:
        keys = keys.take(survivors, axis=0)
    if keys.shape[1] > 2 and len(keys) >= _SIEVE_FROM and (sieved := _past_sample(keys, work)) is not None:
        keys, survivors = take_rows(keys, sieved, work), sieved if survivors is None else survivors[sieved]
    rows = unsieved_front(keys, work, in_order)
    return rows if survivors is None else survivors.take(rows)


def unsieved_front(keys: np.ndarray, work: Work, in_order: bool, ids: np.ndarray | None = None) -> np.ndarray:
    """The same, for rows of which a good share stands. With `ids`, the least decides among equal rows."""
    count, width = keys.shape
    if width > 3 and count > _SCAN_UP_TO:
        rows = _tree_front(keys, ids, work)
        return lexicographic_order(keys, work.part(1, 1), rows) if in_order else rows
    order = lexicographic_order(keys, work)
    if ids is not None:
        put_least_id_first(keys, order, ids)
    if width <= 2:
        return front_in_plane(keys, order)
    if width == 3 and count > _SCAN_IN_SPACE_UP_TO:
        return front_in_space(keys, order, work)
    order, is_front = scan_front(keys, order, _SPARE_TESTS if count < _SPARE_BELOW else 0)
    return order if is_front else order.take(_tree_front(keys.take(order, axis=0), None, work))


def _tree_front(keys: np.ndarray, ids: np.ndarray | None, work: Work) -> np.ndarray:
    work = work if len(keys) >= THREADS_FROM_POINTS else work.alone()
    return np.flatnonzero(Rivals(keys, work.part(0, 0.4), ids).front(work.part(0.4, 1)))


def _past_sample(keys: np.ndarray, work: Work) -> np.ndarray | None:
    """Return the rows that a cheap test leaves standing, or None if a sample shows that most would."""
    work, sample = work.part(0, 0), keys[::_SAMPLE_STEP].copy()
    front = auto_front(sample, work, in_order=False).astype(np.int64)
    if 2 * len(front) > len(sample):
        return None
    if keys.shape[1] == 3:
        return past_grid(keys, sample)
    rivals, rows = Rivals(sample[front], work, front * _SAMPLE_STEP), np.arange(len(keys))
    tasks = [(rivals.unbeaten, keys[part], rows[part]) for part in pieces(len(keys), _SIEVED_PER_TASK)]
    return np.flatnonzero(np.concatenate(work.run(tasks)))
