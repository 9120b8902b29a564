"""Shrink a graph once, for all queries, by replacing its low-degree nodes with shortcuts.

Each round removes nodes that are not adjacent to each other, and joins their neighbours by
shortcuts unless a parallel arc, or two arcs in a row, are at least as good. Every Pareto-optimal
cost stays reachable. What is left is the *core*. A removed node remembers the arcs it had, all of
which lead to nodes that outlived it; a query adds those that tie its stops to the core.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._search.costs import MAX_TOTAL_COST
from mosp._search.mapping import Searched
from mosp._search.preprocessing.dijkstra import Links, bucket_shifts
from mosp._search.preprocessing.schedules import Schedule
from mosp._search.steps import Steps, finish
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import pieces

_MOST_COMPARED = 32  # arcs searched for a parallel one; keeps hubs from costing quadratic time
_MOST_BYPASSED = 64  # likewise, the arcs out of a node that are searched for a better pair
_ARCS_PER_STEP = 1 << 19
_NEVER = 2**15 - 1  # more growth than any round allows


class Arcs(NamedTuple):
    """Arcs grouped by one end: those of node v are `first[v]` to `first[v + 1]`."""

    first: np.ndarray
    other: np.ndarray
    costs: np.ndarray
    ids: np.ndarray  # the input's positions, then shortcuts

    def ends(self) -> np.ndarray:
        """Return the end that each arc is grouped by."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))


class Removed(NamedTuple):
    spans: np.ndarray  # per node: where its arcs out start, its arcs in start, and they end
    arcs: np.ndarray  # (neighbour, arc id)


class Contraction(NamedTuple):
    forward: Arcs
    backward: Links
    core_index: np.ndarray  # per node; -1 if removed
    removed: Removed
    halves: np.ndarray  # per shortcut: the ids of the two arcs it joins
    most_arcs_out: int
    most_arcs_in: int
    shifts: list[int]  # of the buckets of a search in each objective
    beaten: np.ndarray | None = None  # if known, by arc or shortcut: the two that it was dropped for, or -1


def contract(graph: Searched, schedule: Schedule, kept: Sequence[int] = ()) -> Steps[Contraction]:
    """The `kept` nodes stay in the core."""
    node_count, tails, heads, costs = graph[:4]
    arcs = yield from grouping(node_count, tails, heads, costs, np.arange(len(tails), dtype=np.int32))
    nodes = np.arange(node_count, dtype=np.int32)
    spans = np.zeros((node_count, 3), np.int64)
    kept_arcs, halves = [np.empty((0, 2), np.int32)], [np.empty((0, 2), np.int32)]
    beaten = np.full((len(tails), 2), -1, np.int32)
    is_kept = np.zeros(node_count, np.bool_)
    is_kept[np.array(kept, np.int64)] = True
    for allowed in schedule.growths:
        incoming = yield from _reversing(arcs, arcs.ids)
        growth, renumbered = np.empty(len(nodes), np.int16), np.zeros(len(nodes), np.int32)
        _estimate_growth(arcs, incoming, schedule.most_degree, growth)
        growth[is_kept[nodes]] = _NEVER
        candidates = np.argsort(growth, kind="stable")[: np.count_nonzero(growth <= allowed)]
        if len(candidates) == 0:
            continue
        removed = Removed(spans, np.empty((len(arcs.ids), 2), np.int32))
        stored, shortcuts = _remove(
            arcs, incoming, candidates, nodes, renumbered, removed, sum(map(len, kept_arcs))
        )
        yield
        left, room = nodes[renumbered >= 0], len(arcs.ids) - stored + shortcuts
        following, joined = _empty_arcs(len(left), room, costs.shape[1]), np.empty((shortcuts, 2), np.int32)
        next_id = len(tails) + sum(map(len, halves))
        beaten.resize((next_id + shortcuts, 2), refcheck=False)
        beaten[next_id:] = -1
        joined = joined[: _join(arcs, renumbered, following, joined, next_id, beaten)]
        yield
        if schedule.is_thrifty:
            _drop_beaten(
                following, np.full(len(left), -1, np.int32), np.empty(_MOST_BYPASSED, np.int32), beaten
            )
            if following.first[-1] * (len(left) / len(nodes)) ** schedule.nodes_in_effort > len(arcs.ids):
                spans[nodes], beaten[arcs.ids] = 0, -1
                break
        kept_arcs.append(removed.arcs[:stored])
        halves.append(joined)
        nodes, arcs = left, Arcs(following.first, *(part[: following.first[-1]] for part in following[1:]))

    arcs = Arcs(*(part.copy() for part in arcs)) if len(halves) > 1 else arcs
    core_index = np.full(node_count, -1, np.int32)
    core_index[nodes] = np.arange(len(nodes))
    removed = Removed(spans, np.concatenate(kept_arcs))
    contraction = yield from around_core(arcs, core_index, removed, np.concatenate(halves))
    return contraction._replace(beaten=beaten[: len(tails) + len(contraction.halves)])


def around_core(
    arcs: Arcs, core_index: np.ndarray, removed: Removed, halves: np.ndarray
) -> Steps[Contraction]:
    reverse = yield from _reversing(arcs, np.arange(len(arcs.ids), dtype=np.int32))
    backward = Links(reverse.first, reverse.other, np.empty(arcs.costs.shape[::-1], np.int64))
    for part in pieces(len(arcs.ids), _ARCS_PER_STEP // 16):  # small enough to stay in the cache
        backward.lengths[:, part] = arcs.costs.take(reverse.ids[part], axis=0).T
        yield
    return Contraction(
        arcs,
        backward,
        core_index,
        removed,
        halves,
        int(np.diff(arcs.first).max(initial=0)),
        int(np.diff(backward.first).max(initial=0)),
        bucket_shifts(backward.lengths),
    )


def _empty_arcs(nodes: int, arcs: int, width: int) -> Arcs:
    return Arcs(
        np.zeros(nodes + 1, np.int32),
        np.empty(arcs, np.int32),
        np.empty((arcs, width), np.int64),
        np.empty(arcs, np.int32),
    )


def group_arcs(
    node_count: int, ends: np.ndarray, other: np.ndarray, costs: np.ndarray, ids: np.ndarray
) -> Arcs:
    return finish(grouping(node_count, ends, other, costs, ids))


def grouping(
    node_count: int, ends: np.ndarray, other: np.ndarray, costs: np.ndarray, ids: np.ndarray
) -> Steps[Arcs]:
    """Group arcs by `ends`, keeping their order and leaving out loops."""
    grouped = _empty_arcs(node_count + 1, len(ends), costs.shape[1])
    _count_groups(ends, other, grouped.first)
    for part in pieces(len(ends), _ARCS_PER_STEP):
        yield
        _fill_groups(ends[part], Arcs(grouped.first, other[part], costs[part], ids[part]), grouped)
    return Arcs(grouped.first[:-1], *(part[: grouped.first[-2]] for part in grouped[1:]))


def _reversing(arcs: Arcs, ids: np.ndarray) -> Steps[Arcs]:
    """Group by the other end, without the costs."""
    return grouping(len(arcs.first) - 1, arcs.other, arcs.ends(), np.empty((len(ids), 0), np.int64), ids)


@kernel
def _count_groups(ends: np.ndarray, other: np.ndarray, first: np.ndarray) -> None:
    for arc in range(len(ends)):
        first[ends[arc] + 2] += ends[arc] != other[arc]
    for node in range(2, len(first)):
        first[node] += first[node - 1]


@kernel
def _fill_groups(ends: np.ndarray, arcs: Arcs, grouped: Arcs) -> None:
    for arc in range(len(ends)):
        if ends[arc] != arcs.other[arc]:
            place = grouped.first[ends[arc] + 1]
            grouped.first[ends[arc] + 1] += 1
            _copy_arc(arcs, arc, grouped, int64(place))


@inline
def _copy_arc(arcs: Arcs, arc: int, into: Arcs, place: int) -> None:
    source, target = np.uint64(arc), np.uint64(place)
    into.other[target], into.ids[target] = arcs.other[source], arcs.ids[source]
    for column in range(arcs.costs.shape[1]):
        keep_plain()
        into.costs[target, column] = arcs.costs[source, column]


@kernel
def _estimate_growth(arcs: Arcs, incoming: Arcs, most_degree: int, growth: np.ndarray) -> None:
    for node in range(len(growth)):
        out_degree = arcs.first[node + 1] - arcs.first[node]
        in_degree = incoming.first[node + 1] - incoming.first[node]
        change = _NEVER
        if max(in_degree, out_degree) <= most_degree:
            change = -in_degree - out_degree
            for entry in range(incoming.first[node], incoming.first[node + 1]):
                for arc in range(arcs.first[node], arcs.first[node + 1]):
                    change += incoming.other[np.uint64(entry)] != arcs.other[np.uint64(arc)]
        growth[node] = min(change, _NEVER)


@kernel
def _remove(
    arcs: Arcs,
    incoming: Arcs,
    candidates: np.ndarray,
    nodes: np.ndarray,
    renumbered: np.ndarray,
    removed: Removed,
    offset: int,
) -> tuple[int, int]:
    """Mark non-adjacent candidates with -1, store their arcs, and number the other nodes.

    Returns the number of arcs stored, and the most shortcuts that can replace them.
    """
    for node in candidates:
        if renumbered[node] == 0:
            for side in (arcs, incoming):
                for arc in range(side.first[node], side.first[node + 1]):
                    renumbered[side.other[arc]] = 1
            renumbered[node] = -1
    stored = shortcuts = survivors = 0
    for node in range(len(nodes)):
        if renumbered[node] >= 0:
            renumbered[node] = survivors
            survivors += 1
            continue
        for index, side in enumerate((arcs, incoming)):
            removed.spans[nodes[node], index] = offset + stored
            for arc in range(side.first[node], side.first[node + 1]):
                removed.arcs[stored, 0], removed.arcs[stored, 1] = nodes[side.other[arc]], side.ids[arc]
                stored += 1
        removed.spans[nodes[node], 2] = offset + stored
        shortcuts += (arcs.first[node + 1] - arcs.first[node]) * (
            incoming.first[node + 1] - incoming.first[node]
        )
    return stored, shortcuts


@kernel
def _join(
    arcs: Arcs, renumbered: np.ndarray, following: Arcs, halves: np.ndarray, next_id: int, beaten: np.ndarray
) -> int:
    """Write the arcs and shortcuts between surviving nodes; return the number of shortcuts."""
    count = shortcuts = 0
    for node in range(len(renumbered)):
        if renumbered[node] < 0:
            continue
        start = count
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            middle = arcs.other[arc]
            if renumbered[middle] >= 0:
                _copy_arc(arcs, arc, following, count)
                following.other[count] = renumbered[middle]
                count = _settle_parallel(following, start, count, beaten)
                continue
            for onward in range(arcs.first[middle], arcs.first[middle + 1]):
                if arcs.other[onward] == node:
                    continue
                # Only a shortcut that repeats arcs can cost more than all of them together.
                possible = True
                for column in range(arcs.costs.shape[1]):
                    keep_plain()
                    cost = arcs.costs[np.uint64(arc), column] + arcs.costs[np.uint64(onward), column]
                    following.costs[np.uint64(count), column] = cost
                    possible &= cost <= MAX_TOTAL_COST
                if possible:
                    following.other[count], following.ids[count] = (
                        renumbered[arcs.other[onward]],
                        next_id + shortcuts,
                    )
                    halves[shortcuts, 0], halves[shortcuts, 1] = arcs.ids[arc], arcs.ids[onward]
                    shortcuts += 1
                    count = _settle_parallel(following, start, count, beaten)
        following.first[renumbered[node] + 1] = count
    return shortcuts


@inline
def _settle_parallel(arcs: Arcs, start: int, new: int, beaten: np.ndarray) -> int:
    """Keep the arc written at `new` unless a parallel one is as good; return the new count."""
    for old in range(new - 1, max(start, new - _MOST_COMPARED) - 1, -1):
        if arcs.other[np.uint64(old)] == arcs.other[np.uint64(new)]:
            is_better = is_worse = False
            for column in range(arcs.costs.shape[1]):
                keep_plain()
                is_better |= arcs.costs[new, column] < arcs.costs[old, column]
                is_worse |= arcs.costs[new, column] > arcs.costs[old, column]
            if not is_better:
                beaten[arcs.ids[new], 0] = beaten[arcs.ids[new], 1] = arcs.ids[old]
                return new
            if not is_worse:
                beaten[arcs.ids[old], 0] = beaten[arcs.ids[old], 1] = arcs.ids[new]
                _copy_arc(arcs, new - 1, arcs, old)
                _copy_arc(arcs, new, arcs, new - 1)
                new -= 1
    return new + 1


@kernel
def _drop_beaten(arcs: Arcs, latest: np.ndarray, earlier: np.ndarray, beaten: np.ndarray) -> None:
    """Remove each arc that two others in a row are as good as. One that has gone beats no other."""
    first, other = arcs.first, arcs.other
    for node in range(len(first) - 1):
        start, stop = first[node], first[node + 1]
        if stop - start > len(earlier):
            continue
        for arc in range(start, stop):  # chain the arcs to each head
            earlier[arc - start], latest[other[arc]] = latest[other[arc]], arc
        for arc in range(start, stop):
            middle = other[arc]
            if middle < 0 or first[middle + 1] - first[middle] > len(earlier):
                continue
            for onward in range(np.uint64(first[middle]), np.uint64(first[middle + 1])):
                direct = latest[np.uint32(other[onward])] if other[onward] >= 0 else -1
                while direct >= start:
                    is_beaten = True
                    for column in range(arcs.costs.shape[1]):
                        keep_plain()
                        detour = arcs.costs[np.uint64(arc), column] + arcs.costs[onward, column]
                        is_beaten &= detour <= arcs.costs[np.uint64(direct), column]
                    if is_beaten and other[np.uint64(direct)] >= 0:
                        other[direct], dropped = -1, arcs.ids[direct]
                        beaten[dropped, 0], beaten[dropped, 1] = arcs.ids[arc], arcs.ids[onward]
                    direct = earlier[np.uint64(direct - start)]
    count = start = 0
    for node in range(len(first) - 1):
        for arc in range(start, first[node + 1]):
            is_left = other[arc] >= 0
            _copy_arc(arcs, arc, arcs, count)
            count += is_left
        start, first[node + 1] = first[node + 1], count
