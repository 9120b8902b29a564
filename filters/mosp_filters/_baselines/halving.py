"""Dominance between sets by multidimensional divide and conquer (Kung et al. 1975, Bentley 1980).

A task pits two ranges of `order` against each other from some column on. Cutting both at one
value of that column leaves two tasks of the same kind, and settles the column between the low
side of one range and the high side of the other. Small tasks end in a vector scan.
"""

from typing import NamedTuple

import numpy as np

from mosp_filters.kernels import tally
from mosp_filters.kernels.jit import boolean, inline, int64, kernel
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_above, lanes_below, trailing_zeros
from mosp_filters.kernels.work import Work

# ONE_WAY kills points of the second range that the first has one as good as. BOTH_WAYS also kills
# points of the first that the second beats. WITHIN filters the first range, which is sorted.
ONE_WAY, BOTH_WAYS, WITHIN = range(3)

SCAN_UP_TO = 64
_EFFORT_PER_CALL = 1 << 21


class _Sets(NamedTuple):
    keys: np.ndarray  # flat
    width: int
    order: np.ndarray
    alive: np.ndarray
    blocks: np.ndarray
    samples: np.ndarray
    tasks: np.ndarray  # a stack of (kind, column, start and stop of each range)


def settle(keys: np.ndarray, tasks: np.ndarray, work: Work) -> np.ndarray:
    """Run tasks over ranges of rows, in the given order, and return which rows are left."""
    count, width = keys.shape
    stack = np.empty((len(tasks) + 1024, 6), np.int64)
    stack[: len(tasks)] = tasks[::-1]
    scratch = (
        np.zeros((SCAN_UP_TO + LANES) * width, np.int64),
        np.empty(15, np.int64),
    )
    sets = _Sets(keys.reshape(-1), width, np.arange(count), np.ones(count, np.bool_), *scratch, stack)
    top = len(tasks)
    while top:
        work.report(max(0, 1 - top / len(tasks)))
        if top + 4 > len(sets.tasks):
            sets = sets._replace(tasks=np.concatenate([sets.tasks, sets.tasks]))
        top, checks, steps = _run(sets, top)
        tally.count(checks, steps)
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
        if column == sets.width:
            for place in range(b, b_stop):
                sets.alive[sets.order[place]] = False
        elif a_stop - a <= SCAN_UP_TO:
            checks += _scan_first(sets, kind == BOTH_WAYS, column, a, a_stop, b, b_stop)
        elif b_stop - b <= SCAN_UP_TO and kind == ONE_WAY:
            _scan_second(sets, column, a, a_stop, b, b_stop)
            checks += (a_stop - a) * (b_stop - b)
        else:
            top = _halve(sets, top, kind, column, a, a_stop, b, b_stop)
            steps += a_stop - a + b_stop - b
    return top, checks, steps


@inline
def _key(sets: _Sets, place: int, column: int) -> int:
    return sets.keys[np.uint64(sets.order[np.uint64(place)] * sets.width + column)]


@inline
def _halve(sets: _Sets, top: int, kind: int, column: int, a: int, a_stop: int, b: int, b_stop: int) -> int:
    total, samples = a_stop - a + b_stop - b, sets.samples
    for index in range(len(samples)):
        offset = (2 * index + 1) * total // (2 * len(samples))
        value, place = (
            _key(sets, a + offset if offset < a_stop - a else b + offset - (a_stop - a), column),
            index,
        )
        while place and samples[place - 1] > value:
            samples[place], place = samples[place - 1], place - 1
        samples[place] = value
    pivot, low = samples[len(samples) // 2], 0
    a_cut, b_cut = a, b
    # If no value lies under the median, the cut goes just above it.
    for inclusive in range(2):
        if low == 0:
            a_cut, b_cut = (
                _partition(sets, column, pivot, inclusive, a, a_stop),
                _partition(sets, column, pivot, inclusive, b, b_stop),
            )
            low = a_cut - a + b_cut - b
    if low == total:
        return _push(sets, top, kind, column + 1, a, a_stop, b, b_stop)
    if kind == BOTH_WAYS:
        top = _push(sets, top, int64(ONE_WAY), column + 1, b, b_cut, a_cut, a_stop)
    top = _push(sets, top, int64(ONE_WAY), column + 1, a, a_cut, b_cut, b_stop)
    top = _push(sets, top, kind, column, a_cut, a_stop, b_cut, b_stop)
    return _push(sets, top, kind, column, a, a_cut, b, b_cut)


@inline
def _partition(sets: _Sets, column: int, pivot: int, inclusive: int, start: int, stop: int) -> int:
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
def _pack(sets: _Sets, slot: int, place: int, column: int) -> None:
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
def _kill(sets: _Sets, start: int, lanes: int) -> None:
    while lanes:
        sets.alive[sets.order[start + trailing_zeros(lanes)]] = False
        lanes &= lanes - 1


@inline
def _scan_first(sets: _Sets, both_ways: bool, column: int, a: int, a_stop: int, b: int, b_stop: int) -> int:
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
                _kill(sets, a + first, _hits(sets, first, a_stop - a, place, column, boolean(True)))
    return checks


@inline
def _scan_second(sets: _Sets, column: int, a: int, a_stop: int, b: int, b_stop: int) -> None:
    for place in range(b, b_stop):
        _pack(sets, place - b, place, column)
    for first in range(0, b_stop - b, LANES):
        beaten = 0
        for place in range(a, a_stop):
            beaten |= _hits(sets, first, b_stop - b, place, column, boolean(True))
        _kill(sets, b + first, beaten)


@inline
def _scan_within(sets: _Sets, start: int, stop: int) -> int:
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
