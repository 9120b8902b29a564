"""Dominance between two sets by multidimensional divide and conquer.

After Kung, Luccio and Preparata, "On finding the maxima of a set of vectors", JACM, 1975, and Bentley,
"Multidimensional divide-and-conquer", CACM, 1980. A *task* filters two ranges of `order` against each other
from some column on. Cutting both at one value of that column leaves two tasks of the same kind, and settles
the column between the low side of one range and the high side of the other.

They cut at the exact median, and recurse down to a sweep of the last columns. We cut at the median of 15
samples, keep equal values on one side, and end with a SIMD scan once a range is small. Tasks wait on a stack,
so that the work can pause.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters._method import add_to_tally
from mosp_filters.kernels.jit import boolean, inline, int64, kernel
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_above, lanes_below, trailing_zeros
from mosp_filters.kernels.work import Work

# ONE_WAY discards the points of the second range that the first weakly dominates. BOTH_WAYS also discards
# those of the first that the second dominates. WITHIN filters the first range, which is sorted.
ONE_WAY, BOTH_WAYS, WITHIN = range(3)
SCAN_UP_TO = 64
_SAMPLES = 15
_EFFORT_PER_CALL = 1 << 21


class _Sets(NamedTuple):
    keys: np.ndarray  # flat
    width: int
    order: np.ndarray
    alive: np.ndarray
    blocks: np.ndarray  # the smaller range of a scan
    samples: np.ndarray
    tasks: np.ndarray  # a stack of (kind, column, start and stop of each range)


def run_tasks(keys: np.ndarray, tasks: np.ndarray, work: Work) -> np.ndarray:
    """Run tasks over ranges of rows, in the given order, and return which rows are left."""
    count, width = keys.shape
    stack = np.empty((len(tasks) + 1024, 6), np.int64)
    stack[: len(tasks)] = tasks[::-1]
    scratch = np.zeros((SCAN_UP_TO + LANES) * width, np.int64), np.empty(_SAMPLES, np.int64)
    sets = _Sets(keys.reshape(-1), width, np.arange(count), np.ones(count, np.bool_), *scratch, stack)
    top = len(tasks)
    while top:
        work.report(max(0, 1 - top / len(tasks)))
        if top + 4 > len(sets.tasks):
            sets = sets._replace(tasks=np.concatenate([sets.tasks, sets.tasks]))
        top, checks, steps = _run(sets, top)
        add_to_tally(checks, steps)
    return sets.alive


@kernel
def _run(sets: _Sets, top: int) -> tuple[int, int, int]:
    """Return the tasks left, the pairs compared, and the points that were put on a side of a cut."""
    effort, checks, steps = 0, 0, 0
    while top and effort < _EFFORT_PER_CALL and top + 4 <= len(sets.tasks):
        top -= 1
        kind, column, a, a_stop, b, b_stop = sets.tasks[top]
        effort += (a_stop - a + b_stop - b) * sets.width
        if kind == WITHIN:
            checks += _scan_within(sets, a, a_stop)
            continue
        if a == a_stop or b == b_stop:
            continue
        if column == sets.width:  # the first range is as good in every column
            for place in range(b, b_stop):
                sets.alive[sets.order[place]] = False
        elif a_stop - a <= SCAN_UP_TO:
            checks += _scan_first(sets, kind == BOTH_WAYS, column, a, a_stop, b, b_stop)
        elif b_stop - b <= SCAN_UP_TO and kind == ONE_WAY:
            _scan_second(sets, column, a, a_stop, b, b_stop)
            checks += (a_stop - a) * (b_stop - b)
        else:
            top = _divide(sets, top, kind, column, a, a_stop, b, b_stop)
            steps += a_stop - a + b_stop - b
    return top, checks, steps


@inline
def _divide(sets: _Sets, top: int, kind: int, column: int, a: int, a_stop: int, b: int, b_stop: int) -> int:
    """Cut both ranges, push the tasks that are left, and return the new top of the stack."""
    total, samples = a_stop - a + b_stop - b, sets.samples
    for index in range(len(samples)):
        offset = (2 * index + 1) * total // (2 * len(samples))
        value = _key(sets, a + offset if offset < a_stop - a else b + offset - (a_stop - a), column)
        place = index
        while place and samples[place - 1] > value:
            samples[place], place = samples[place - 1], place - 1
        samples[place] = value
    pivot, low = samples[len(samples) // 2], 0
    a_cut, b_cut = a, b
    # If no value lies under the median, the cut goes just above it.
    for inclusive in range(2):
        if low == 0:
            a_cut = _partition(sets, column, pivot, inclusive, a, a_stop)
            b_cut = _partition(sets, column, pivot, inclusive, b, b_stop)
            low = a_cut - a + b_cut - b
    if low == total:  # the column is constant
        return _push(sets, top, kind, column + 1, a, a_stop, b, b_stop)
    if kind == BOTH_WAYS:
        top = _push(sets, top, int64(ONE_WAY), column + 1, b, b_cut, a_cut, a_stop)
    top = _push(sets, top, int64(ONE_WAY), column + 1, a, a_cut, b_cut, b_stop)
    top = _push(sets, top, kind, column, a_cut, a_stop, b_cut, b_stop)
    return _push(sets, top, kind, column, a, a_cut, b, b_cut)


@inline
def _partition(sets: _Sets, column: int, pivot: int, inclusive: int, start: int, stop: int) -> int:
    """Move the points below the pivot, or with `inclusive` up to it, to the start. Return where they end."""
    for place in range(start, stop):
        value = _key(sets, place, column)
        sets.order[place], sets.order[start] = sets.order[start], sets.order[place]
        start += (value < pivot) | ((value == pivot) & inclusive)
    return start


@inline
def _push(sets: _Sets, top: int, kind: int, column: int, a: int, a_stop: int, b: int, b_stop: int) -> int:
    for field, value in enumerate((kind, column, a, a_stop, b, b_stop)):
        sets.tasks[top, field] = value
    return top + 1


@inline
def _key(sets: _Sets, place: int, column: int) -> int:
    return sets.keys[np.uint64(sets.order[np.uint64(place)] * sets.width + column)]


# The scans of small ranges.


@inline
def _scan_first(sets: _Sets, both_ways: bool, column: int, a: int, a_stop: int, b: int, b_stop: int) -> int:
    """Compare each point of the second range with the small first one. Return the checks."""
    checks = 0
    for place in range(a, a_stop):
        _pack(sets, place - a, place, column)
    for place in range(b, b_stop):
        for first in range(0, (a_stop - a) * sets.alive[sets.order[place]], LANES):
            checks += min(LANES, a_stop - a - first)
            if _hits(sets, first, a_stop - a, place, column, boolean(False)):
                sets.alive[sets.order[place]] = False
                break
            if both_ways:
                _discard(sets, a + first, _hits(sets, first, a_stop - a, place, column, boolean(True)))
    return checks


@inline
def _scan_second(sets: _Sets, column: int, a: int, a_stop: int, b: int, b_stop: int) -> None:
    """Compare each point of the first range with the small second one."""
    for place in range(b, b_stop):
        _pack(sets, place - b, place, column)
    for first in range(0, b_stop - b, LANES):
        dominated = 0
        for place in range(a, a_stop):
            dominated |= _hits(sets, first, b_stop - b, place, column, boolean(True))
        _discard(sets, b + first, dominated)


@inline
def _scan_within(sets: _Sets, start: int, stop: int) -> int:
    """Compare each point of a sorted range with those kept before it. Return the checks."""
    count, checks = 0, 0
    for place in range(start, stop):
        for first in range(0, count, LANES):
            checks += min(LANES, count - first)
            if _hits(sets, first, count, place, int64(0), boolean(False)):
                sets.alive[sets.order[place]] = False
                break
        if sets.alive[sets.order[place]]:
            _pack(sets, count, place, int64(0))
            count += 1
    return checks


@inline
def _pack(sets: _Sets, slot: int, place: int, column: int) -> None:
    """Copy a point, from `column` on, to a slot of the blocks."""
    address = (slot & -LANES) * (sets.width - column) + (slot & 15)
    for index in range(sets.width - column):
        keep_plain()
        sets.blocks[np.uint64(address + index * LANES)] = _key(sets, place, column + index)


@inline
def _hits(sets: _Sets, first: int, count: int, place: int, column: int, above: bool) -> int:
    """Mask of the packed points from `first` that are all below, or all above, the one at `place`."""
    width, at = sets.width - column, sets.order[np.uint64(place)] * sets.width + column
    filled = (1 << min(LANES, count - first)) - 1
    if above:
        return lanes_above(sets.blocks, first * width, sets.keys, at, width) & filled
    return lanes_below(sets.blocks, first * width, sets.keys, at, width) & filled


@inline
def _discard(sets: _Sets, start: int, lanes: int) -> None:
    while lanes:
        sets.alive[sets.order[start + trailing_zeros(lanes)]] = False
        lanes &= lanes - 1
