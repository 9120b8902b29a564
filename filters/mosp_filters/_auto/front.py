"""The front by the quickest exact way for its size and number of columns.

The thresholds are measured; any values would give the same answers.
"""

import numpy as np

from mosp_filters._auto.group_query import Exact, Group, find_group_below, new_group
from mosp_filters.kernels.blocks import BlockTree, build_tree, find_below, slot_address
from mosp_filters.kernels.jit import int64, kernel
from mosp_filters.kernels.kd_order import THREADS_FROM_POINTS, kd_order, spatial_order
from mosp_filters.kernels.lanes import GROUP, LANES, keep_plain
from mosp_filters.kernels.levels import levels_of
from mosp_filters.kernels.sort import sort_distinct
from mosp_filters.kernels.sweep import record_setters, scan_front, staircase_front
from mosp_filters.kernels.work import Work, pieces, take_rows

_SCAN_UP_TO = 700
_SIEVE_FROM = 4096
_SAMPLE_STEP = 61  # a prime, so that the sample does not follow a period in the data
_ROWS_PER_TASK = 4096


def auto_front(keys: np.ndarray, work: Work) -> np.ndarray:
    """Return the first row of each front point, in lexicographic order of the points."""
    survivors = _sieve(keys, work) if len(keys) >= _SIEVE_FROM else None
    if survivors is None:
        distinct, rows = sort_distinct(keys, work)
    else:
        distinct, rows = sort_distinct(keys.take(survivors, axis=0), work)
        rows = survivors[rows]
    return rows[sorted_front(distinct, work)]


def sorted_front(distinct: np.ndarray, work: Work) -> np.ndarray:
    """Return the front's mask for distinct rows in lexicographic order."""
    count, width = distinct.shape
    if width <= 2:
        return record_setters(distinct)
    if count <= _SCAN_UP_TO:
        return scan_front(distinct)
    if width == 3:
        return staircase_front(distinct[:, 1], distinct[:, 2])
    return _tree_front(distinct, work if count >= THREADS_FROM_POINTS else work.alone())


def _tree_front(distinct: np.ndarray, work: Work) -> np.ndarray:
    count, width = distinct.shape
    levels = levels_of(distinct, work)
    order = kd_order(levels, work)
    levels = take_rows(levels, order, work)
    tree, kept = build_tree(levels), np.empty(count, np.bool_)

    def check(slots: slice) -> None:
        exact, group = Exact(distinct, order, slots.start), new_group(width, levels.dtype)
        _mark_unbeaten(tree, levels[slots], exact, group, kept)

    work.run([(check, slots) for slots in pieces(count, _ROWS_PER_TASK)], advance=True)
    return kept


@kernel
def _mark_unbeaten(tree: BlockTree, levels: np.ndarray, exact: Exact, group: Group, kept: np.ndarray) -> None:
    keys, rows, start = exact
    for first in range(0, len(levels), GROUP):
        count = min(GROUP, len(levels) - first)
        for query in range(count):
            for column in range(tree.width):
                keep_plain()
                group.points[np.uint64(query * tree.width + column)] = levels[
                    np.uint64(first + query), column
                ]
        unbeaten = find_group_below(tree, group, ~(-2 << count - 1), Exact(keys, rows, start + first))
        for query in range(count):
            kept[rows[start + first + query]] = unbeaten >> query & 1


def _sieve(keys: np.ndarray, work: Work) -> np.ndarray | None:
    """Return the rows that a sample's front leaves standing, or None if that would not pay."""
    count, width = keys.shape
    sample = keys[::_SAMPLE_STEP].copy()
    front = sample[auto_front(sample, work.part(0, 0))]
    if len(front) * (2 if width > 3 else 16) > len(sample):
        return None
    tree = build_tree(front[spatial_order(front, work.part(0, 0))])
    standing = np.empty(count, np.bool_)
    step = 16 * _ROWS_PER_TASK
    tasks = [
        (_mark_standing, tree, keys[start : start + step].reshape(-1), standing[start : start + step])
        for start in range(0, count, step)
    ]
    work.part(0, 0).run(tasks)
    return np.flatnonzero(standing)


_PADDING = np.iinfo(np.int64).max


@kernel
def _mark_standing(tree: BlockTree, keys: np.ndarray, standing: np.ndarray) -> None:
    blocks, stride, width = tree
    for row in range(len(standing)):
        standing[row] = True
        if keys[row * width] != _PADDING:
            slot = find_below(blocks, int64(0), stride, width, keys, row * width)
            if slot >= 0:
                # A row that only equals the sampled one may be its first occurrence.
                address = slot_address(stride, width, slot)
                equal = True
                for column in range(width):
                    equal &= blocks[address + column * LANES] == keys[row * width + column]
                standing[row] = equal
