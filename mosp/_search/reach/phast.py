"""PHAST's downward sweep, with a Pareto front in place of each distance.

Sources: Delling, Goldberg, Nowatzyk and Werneck, "PHAST: Hardware-Accelerated Shortest Path Trees", IPDPS
2011; for some targets only, RPHAST: Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in Road
Networks", ATMOS 2011.

After the upward search, the sweep takes the nodes by rank. A node's front is the merge of its *inputs*: its
own settled labels, and the front of each node above it plus the arc from there.

We depart from the papers in three ways. The sweep visits only the nodes that a route within the bounds
reaches. A node with one input shares that front, with a shift, and copies nothing. And with ε, each merge
thins its front by half of the factor that is left, so that no chain of merges loses more than the whole.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.algebra import combined
from mosp._search.reach.bi_objective_dijkstra import GUARD, LOW, ROOF, TOO_LARGE, KeyArcs
from mosp._search.reach.label_setting import LabelsByNode, next_bit, set_bit
from mosp._search.reach.upward_graph import UpwardGraph
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_below

# The entries of `state`: the next rank to look at, the values in use and wanted, and the nodes with a front.
NEXT, USED, WANTED, REACHED = range(4)
PAUSED, FINISHED, OVERFLOW = range(3)

_AT, _STOP, _TAIL, _ARC = range(4)  # the fields of an input's cursor
_PAD = 2**63 - 1


class Sweep(NamedTuple):
    """The state that both sweeps keep."""

    core_size: int
    below: Arcs
    pending: np.ndarray  # a bit for each node with a label, or below one with a front
    own: LabelsByNode
    # A front is some values of the pool, each plus the node's shift. So a single input is not copied.
    spans: np.ndarray
    shifts: np.ndarray
    reached: np.ndarray
    state: np.ndarray


@inline
def _inputs(sweep: Sweep, first: np.ndarray, node: int) -> tuple[int, int]:
    """Return the range of a node's downward arcs. A core node has none: the search has taken its arcs."""
    return int64(first[node]), int64(first[node + (node >= sweep.core_size)])


@inline
def _finish_node(sweep: Sweep, node: int, start: int, stop: int) -> None:
    """Record a node's front, which may be empty."""
    sweep.state[NEXT] = node + 1
    if start < stop:
        sweep.spans[node, 0], sweep.spans[node, 1] = start, stop
        sweep.reached[sweep.state[REACHED]] = node
        sweep.state[REACHED] += 1
        sweep.state[USED] = max(sweep.state[USED], stop)
        for arc in range(sweep.below.first[node], sweep.below.first[node + 1]):
            set_bit(sweep.pending, int64(sweep.below.other[np.uint64(arc)]))


# Two objectives: fronts are rising keys, and are merged two at a time.


@kernel
def sweep_keys(
    sweep: Sweep,
    pool: np.ndarray,
    effort: int,
    entering: KeyArcs,
    labels: np.ndarray,
    node_limits: np.ndarray,
    common_limit: int,
) -> int:
    """Sweep for about `effort` values. `node_limits` and `common_limit` are limit keys."""
    spans, state = sweep.spans, sweep.state
    while effort > 0:
        node = next_bit(sweep.pending, state[NEXT])
        if node < 0:
            return FINISHED
        first, last = _inputs(sweep, entering.first, node)
        owned = int64(sweep.own.spans[node, 1] - sweep.own.spans[node, 0])
        total, lists = owned, int64(owned > 0)
        for arc in range(first, last):
            size = spans[entering.other[arc], 1] - spans[entering.other[arc], 0]
            total, lists = total + size, lists + (size > 0)
        state[WANTED] = 2 * total + 1
        if state[USED] + state[WANTED] > len(pool):
            return PAUSED
        # Merges take turns between two places, so that the last ends at the first free one.
        place, other = state[USED] + total * (~lists & 1), state[USED] + total * (lists & 1)
        place, other = (place, other) if owned else (other, place)
        start, stop, shift = place, place + owned, 0
        for label in range(owned):
            pool[np.uint64(place + label)] = labels[
                np.uint32(sweep.own.labels[np.uint64(sweep.own.spans[node, 0] + label)])
            ]
        place = other if owned else place
        for arc in range(first, last):
            tail = entering.other[arc]
            added = spans[tail, 0], spans[tail, 1], sweep.shifts[tail, 0] + entering.keys[arc]
            if start == stop:
                start, stop, shift = added
            elif added[0] < added[1]:
                start, stop, shift = place, _merge_keys(pool, (start, stop, shift), added, place), 0
                place = 2 * state[USED] + total - place
        while start < stop and _exceeds_limits(pool[start] + shift, node_limits[node], common_limit) & LOW:
            start += 1
        while start < stop and _exceeds_limits(pool[stop - 1] + shift, node_limits[node], common_limit):
            stop -= 1
        if start < stop and (pool[start] + shift | pool[stop - 1] + shift) & TOO_LARGE:
            return OVERFLOW
        sweep.shifts[node, 0], effort = shift, effort - total - 1
        _finish_node(sweep, node, start, stop)
    return PAUSED


@inline
def _exceeds_limits(key: int, own: int, common: int) -> int:
    return (key + own | key + common) & GUARD


@inline
def _merge_keys(pool: np.ndarray, one: tuple[int, int, int], two: tuple[int, int, int], place: int) -> int:
    """Each is a start, a stop and a shift. Write the front of both at `place`, and return where it stops."""
    left, right, out, least = np.uint64(one[0]), np.uint64(two[0]), np.uint64(place), ROOF
    while (left < np.uint64(one[1])) & (right < np.uint64(two[1])):
        ours, theirs = pool[left] + one[2], pool[right] + two[2]
        key = pool[out] = min(ours, theirs)
        left, right = left + np.uint64(ours <= theirs), right + np.uint64(theirs <= ours)
        out, least = out + np.uint64(key & LOW < least), min(least, key & LOW)
    start, stop, shift = (
        (int64(left), one[1], one[2]) if int64(left) < one[1] else (int64(right), two[1], two[2])
    )
    while start < stop and pool[np.uint64(start)] + shift & LOW >= least:
        start += 1
    for step in range(stop - start):
        pool[out + np.uint64(step)] = pool[np.uint64(start + step)] + shift
    return int64(out) + stop - start


# Any objectives: rows are merged in lexicographic order, and checked against those that are kept.


class RowMerge(NamedTuple):
    """The rule and scratch arrays of a merge of rows."""

    limits: np.ndarray
    compared: int  # how many columns, from the last, decide dominance
    worst: int  # how they combine, as in `algebra`
    is_loose: np.ndarray  # by column
    log_slack: float  # the logarithm of the factor that the sweep may lose
    depths: np.ndarray  # by node: how many merges its routes have been through
    cursors: np.ndarray  # a row for each input of a node
    heads: np.ndarray  # the next route of each input
    probe: np.ndarray  # the route that is being checked, raised by this merge's share of ε


def new_row_merge(graph: UpwardGraph, limits: np.ndarray, is_loose: np.ndarray, log_slack: float) -> RowMerge:
    cursors, heads = (np.empty((graph.most_in + 1, width), np.int64) for width in (4, len(limits)))
    depths, probe = np.zeros(len(graph.hierarchy.entering.first), np.int8), np.empty(len(limits), np.int64)
    _, compared, worst = graph.columns
    return RowMerge(limits, compared, worst, is_loose, log_slack, depths, cursors, heads, probe)


@kernel
def sweep_rows(
    sweep: Sweep, pool: np.ndarray, effort: int, entering: Arcs, labels: np.ndarray, merge: RowMerge
) -> int:
    """Sweep for about `effort` values, or until the pool needs more room."""
    spans, state = sweep.spans, sweep.state
    while effort > 0:
        node = next_bit(sweep.pending, state[NEXT])
        if node < 0:
            return FINISHED
        first, last = _inputs(sweep, entering.first, node)
        own = sweep.own.labels[sweep.own.spans[node, 0] : sweep.own.spans[node, 1]]
        total, count, depth = len(own), 0, 0
        for arc in range(first, last):
            tail = entering.other[arc]
            if spans[tail, 0] < spans[tail, 1]:
                cursor = merge.cursors[count]
                cursor[_AT] = spans[tail, 0]
                cursor[_STOP] = spans[tail, 1]
                cursor[_TAIL] = tail
                cursor[_ARC] = arc
                total = total + spans[tail, 1] - spans[tail, 0]
                count = count + 1
                depth = max(depth, merge.depths[tail])
        state[WANTED] = 3 * total + LANES
        if state[USED] + state[WANTED] > len(pool):
            return PAUSED
        if merge.worst:  # a maximum is no shift
            _extend_inputs(pool, entering, merge, count, state[USED] + total + len(own))
        elif count == 1 and len(own) == 0 and _is_passed_on(sweep, pool, entering, merge, node):
            merge.depths[node], effort = depth, effort - total
            _finish_node(sweep, node, merge.cursors[0, _AT], merge.cursors[0, _STOP])
            continue
        if len(own):
            cursor, count = merge.cursors[count], count + 1
            cursor[_AT] = state[USED] + total
            cursor[_STOP] = state[USED] + total + len(own)
            cursor[_TAIL] = -1
            for place, label in enumerate(own):  # A*pex settles them only nearly in order
                _insert(labels, int64(label), pool[cursor[_AT] :], place)
        merge.depths[node] = depth + 1
        share = np.expm1(merge.log_slack / (2 << depth)) * (1 - 1e-9)
        kept = _merge_rows(sweep, pool, entering, merge, count, state[USED] + 2 * total, share)
        _finish_node(sweep, node, state[USED], state[USED] + kept)
        effort -= total * (8 + kept // LANES) + 1
    return PAUSED


@inline
def _is_passed_on(sweep: Sweep, pool: np.ndarray, entering: Arcs, merge: RowMerge, node: int) -> bool:
    """If all the routes of the one input meet the limits, make them the node's."""
    cursor = merge.cursors[0]
    for column in range(pool.shape[1]):
        keep_plain()
        shift = merge.probe[column] = (
            sweep.shifts[cursor[_TAIL], column] + entering.costs[cursor[_ARC], column]
        )
        for row in range(cursor[_AT], cursor[_STOP] if merge.limits[column] < _PAD else cursor[_AT]):
            if pool[row, column] + shift > merge.limits[column]:
                return False
    for column in range(pool.shape[1]):
        keep_plain()
        sweep.shifts[node, column] = merge.probe[column]
    return True


@inline
def _extend_inputs(pool: np.ndarray, entering: Arcs, merge: RowMerge, count: int, place: int) -> None:
    """Copy the inputs to `place`, each with its arc, and in order again: a worst arc may make rows tie."""
    for cursor in merge.cursors[:count]:
        size = cursor[_STOP] - cursor[_AT]
        for row in range(size):
            for column in range(pool.shape[1]):
                keep_plain()
                before, cost = pool[cursor[_AT] + row, column], entering.costs[cursor[_ARC], column]
                merge.heads[0, column] = combined(merge.worst, column, before, cost)
            _insert(merge.heads, int64(0), pool[place:], row)
        cursor[_AT], cursor[_STOP], cursor[_TAIL], place = place, place + size, -1, place + size


@inline
def _insert(labels: np.ndarray, label: int, rows: np.ndarray, count: int) -> None:
    """Take a step of insertion sort: add a label to the first `count` rows."""
    place = count
    while place and _precedes(labels, label, rows, place - 1):
        for column in range(rows.shape[1]):
            keep_plain()
            rows[place, column] = rows[place - 1, column]
        place -= 1
    for column in range(rows.shape[1]):
        keep_plain()
        rows[place, column] = labels[label, column]


@inline
def _precedes(rows: np.ndarray, row: int, others: np.ndarray, other: int) -> bool:
    column = 0
    while column < rows.shape[1] - 1 and rows[row, column] == others[other, column]:
        column += 1
    return rows[row, column] < others[other, column]


@inline
def _merge_rows(
    sweep: Sweep, pool: np.ndarray, entering: Arcs, merge: RowMerge, count: int, scratch: int, share: float
) -> int:
    """Write the front of `count` inputs at the pool's first free row, and return its size."""
    blocks, kept, width = pool[scratch:].reshape(-1), 0, pool.shape[1]
    for each in range(count):
        _load(sweep, pool, entering, merge, each)
    while count:
        best = 0
        for each in range(1, count):
            best = each if _precedes(merge.heads, each, merge.heads, best) else best
        is_within = True
        for column in range(width):
            keep_plain()
            value = pool[sweep.state[USED] + kept, column] = merge.heads[best, column]
            merge.probe[column] = value + int64(value * share) * merge.is_loose[column]
            is_within &= value <= merge.limits[column]
        if is_within and not _is_dominated(blocks, kept, merge):
            _keep(blocks, kept, merge, best)
            kept += 1
        merge.cursors[best, _AT] += 1
        if merge.cursors[best, _AT] == merge.cursors[best, _STOP]:
            count -= 1
            for field in range(4):
                keep_plain()
                merge.cursors[best, field] = merge.cursors[count, field]
        if best < count:
            _load(sweep, pool, entering, merge, best)
    return kept


@inline
def _load(sweep: Sweep, pool: np.ndarray, entering: Arcs, merge: RowMerge, each: int) -> None:
    """Put the next route of one input into `heads`."""
    at, tail, arc = merge.cursors[each, _AT], merge.cursors[each, _TAIL], merge.cursors[each, _ARC]
    for column in range(pool.shape[1]):
        keep_plain()
        shift = sweep.shifts[tail, column] + entering.costs[arc, column] if tail >= 0 else 0
        merge.heads[each, column] = pool[np.uint64(at), column] + shift


@inline
def _is_dominated(blocks: np.ndarray, kept: int, merge: RowMerge) -> bool:
    """Whether a kept row dominates the probe. The newest are likeliest to; with one column, only they can."""
    last, skipped = (kept - 1) // LANES, len(merge.probe) - merge.compared
    for block in range(last, -1 if merge.compared > 1 else max(-1, last - 1), -1):
        if lanes_below(blocks, block * LANES * merge.compared, merge.probe, skipped, merge.compared):
            return True
    return False


@inline
def _keep(blocks: np.ndarray, kept: int, merge: RowMerge, best: int) -> None:
    """Add an input's next route to the blocks that `_is_dominated` reads."""
    start, skipped = (kept & -LANES) * merge.compared, len(merge.probe) - merge.compared
    if kept % LANES == 0:
        for lane in range(LANES):
            blocks[start + lane] = _PAD
    for column in range(merge.compared):
        keep_plain()
        blocks[start + column * LANES + kept % LANES] = merge.heads[best, skipped + column]
