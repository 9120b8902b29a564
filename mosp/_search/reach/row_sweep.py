"""The sweep for any objectives: rows are merged in lexicographic order, and checked against those kept.

With ε, each node that filters uses half of what is left of it, as a factor.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.preprocessing.contraction import Arcs
from mosp._search.reach.log import next_bit
from mosp._search.reach.sweep import FINISHED, NEXT, PAUSED, USED, WANTED, Sweep, finish_node, inputs
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_below

_AT, _STOP, _TAIL, _ARC = range(4)  # of an input
_PAD = 2**63 - 1


class Filter(NamedTuple):
    limits: np.ndarray
    compared: int  # how many columns, from the last, decide dominance
    is_loose: np.ndarray  # by column
    allowance: float  # the logarithm of the factor that the sweep may lose
    depths: np.ndarray  # by node: how often its routes have been filtered
    cursors: np.ndarray  # a row for each input of a node
    heads: np.ndarray  # the next route of each input
    probe: np.ndarray


def new_filter(
    limits: np.ndarray, compared: int, is_loose: np.ndarray, allowance: float, entering: Arcs, most_in: int
) -> Filter:
    cursors, heads = np.empty((most_in + 1, 4), np.int64), np.empty((most_in + 1, len(limits)), np.int64)
    depths = np.zeros(len(entering.first), np.int8)
    return Filter(
        limits, compared, is_loose, allowance, depths, cursors, heads, np.empty(len(limits), np.int64)
    )


@kernel
def sweep_rows(
    sweep: Sweep, pool: np.ndarray, effort: int, entering: Arcs, labels: np.ndarray, rule: Filter
) -> int:
    spans, state = sweep.spans, sweep.state
    while effort > 0:
        node = next_bit(sweep.pending, state[NEXT])
        if node < 0:
            return FINISHED
        first, last = inputs(sweep, entering.first, node)
        own = sweep.own.labels[sweep.own.spans[node, 0] : sweep.own.spans[node, 1]]
        total, count, depth = len(own), 0, 0
        for arc in range(first, last):
            tail = entering.other[arc]
            if spans[tail, 0] < spans[tail, 1]:
                cursor = rule.cursors[count]
                cursor[_AT], cursor[_STOP], cursor[_TAIL], cursor[_ARC] = (
                    spans[tail, 0],
                    spans[tail, 1],
                    tail,
                    arc,
                )
                total, count, depth = (
                    total + spans[tail, 1] - spans[tail, 0],
                    count + 1,
                    max(depth, rule.depths[tail]),
                )
        state[WANTED] = 3 * total + LANES
        if state[USED] + state[WANTED] > len(pool):
            return PAUSED
        if count == 1 and len(own) == 0 and _is_passed_on(sweep, pool, entering, rule, node):
            rule.depths[node], effort = depth, effort - total
            finish_node(sweep, node, rule.cursors[0, _AT], rule.cursors[0, _STOP])
            continue
        if len(own):
            cursor, count = rule.cursors[count], count + 1
            cursor[_AT], cursor[_STOP], cursor[_TAIL] = (
                state[USED] + total,
                state[USED] + total + len(own),
                -1,
            )
            _copy_in_order(labels, own, pool[cursor[_AT] :])
        rule.depths[node] = depth + 1
        share = np.expm1(rule.allowance / (2 << depth)) * (1 - 1e-9)
        kept = _merge(sweep, pool, entering, rule, count, state[USED] + 2 * total, share)
        finish_node(sweep, node, state[USED], state[USED] + kept)
        effort -= total * (8 + kept // LANES) + 1
    return PAUSED


@inline
def _is_passed_on(sweep: Sweep, pool: np.ndarray, entering: Arcs, rule: Filter, node: int) -> bool:
    """If all the routes of the one input meet the limits, make them the node's."""
    cursor = rule.cursors[0]
    for column in range(pool.shape[1]):
        keep_plain()
        shift = rule.probe[column] = (
            sweep.shifts[cursor[_TAIL], column] + entering.costs[cursor[_ARC], column]
        )
        for row in range(cursor[_AT], cursor[_STOP] if rule.limits[column] < _PAD else cursor[_AT]):
            if pool[row, column] + shift > rule.limits[column]:
                return False
    for column in range(pool.shape[1]):
        keep_plain()
        sweep.shifts[node, column] = rule.probe[column]
    return True


@inline
def _copy_in_order(labels: np.ndarray, own: np.ndarray, rows: np.ndarray) -> None:
    """Merged labels come only nearly in order."""
    for count in range(len(own)):
        place = count
        while place and _precedes(labels, int64(own[count]), rows, place - 1):
            for column in range(rows.shape[1]):
                keep_plain()
                rows[place, column] = rows[place - 1, column]
            place -= 1
        for column in range(rows.shape[1]):
            keep_plain()
            rows[place, column] = labels[own[count], column]


@inline
def _precedes(rows: np.ndarray, row: int, others: np.ndarray, other: int) -> bool:
    column = 0
    while column < rows.shape[1] - 1 and rows[row, column] == others[other, column]:
        column += 1
    return rows[row, column] < others[other, column]


@inline
def _merge(
    sweep: Sweep, pool: np.ndarray, entering: Arcs, rule: Filter, count: int, scratch: int, share: float
) -> int:
    """Write the front of `count` inputs at the pool's first free row, and return its size."""
    blocks, kept, width = pool[scratch:].reshape(-1), 0, pool.shape[1]
    for each in range(count):
        _load(sweep, pool, entering, rule, each)
    while count:
        best = 0
        for each in range(1, count):
            best = each if _precedes(rule.heads, each, rule.heads, best) else best
        is_within = True
        for column in range(width):
            keep_plain()
            value = pool[sweep.state[USED] + kept, column] = rule.heads[best, column]
            rule.probe[column] = value + int64(value * share) * rule.is_loose[column]
            is_within &= value <= rule.limits[column]
        if is_within and not _is_covered(blocks, kept, rule):
            _keep(blocks, kept, rule, best)
            kept += 1
        rule.cursors[best, _AT] += 1
        if rule.cursors[best, _AT] == rule.cursors[best, _STOP]:
            count -= 1
            for field in range(4):
                keep_plain()
                rule.cursors[best, field] = rule.cursors[count, field]
        if best < count:
            _load(sweep, pool, entering, rule, best)
    return kept


@inline
def _load(sweep: Sweep, pool: np.ndarray, entering: Arcs, rule: Filter, each: int) -> None:
    at, tail, arc = rule.cursors[each, _AT], rule.cursors[each, _TAIL], rule.cursors[each, _ARC]
    for column in range(pool.shape[1]):
        keep_plain()
        shift = sweep.shifts[tail, column] + entering.costs[arc, column] if tail >= 0 else 0
        rule.heads[each, column] = pool[np.uint64(at), column] + shift


@inline
def _is_covered(blocks: np.ndarray, kept: int, rule: Filter) -> bool:
    """The newest are the likeliest to cover it. With one column to compare, only they can."""
    last, skipped = (kept - 1) // LANES, len(rule.probe) - rule.compared
    for block in range(last, -1 if rule.compared > 1 else max(-1, last - 1), -1):
        if lanes_below(blocks, block * LANES * rule.compared, rule.probe, skipped, rule.compared):
            return True
    return False


@inline
def _keep(blocks: np.ndarray, kept: int, rule: Filter, best: int) -> None:
    start, skipped = (kept & -LANES) * rule.compared, len(rule.probe) - rule.compared
    if kept % LANES == 0:
        for lane in range(LANES):
            blocks[start + lane] = _PAD
    for column in range(rule.compared):
        keep_plain()
        blocks[start + column * LANES + kept % LANES] = rule.heads[best, skipped + column]
