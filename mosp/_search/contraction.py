"""Shrink a graph once, for all queries, by replacing its low-degree nodes with shortcuts.

Each round removes nodes that are not adjacent to each other, and joins their neighbours by
shortcuts unless a parallel arc is at least as good. Every Pareto-optimal cost stays reachable.
What is left is the *core*. A removed node remembers the arcs it had, all of which lead to nodes
that outlived it; a query adds those that tie its two ends to the core.
"""

from typing import NamedTuple

import numpy as np

from mosp._fixed_point import MAX_TOTAL_COST
from mosp._search.dijkstra import Links, bucket_shifts
from mosp_filters._jit import inline, int64, kernel
from mosp_filters._lanes import keep_plain

_MOST_DEGREE = 12
# For each round, how many arcs the removal of a node may add, less those it takes away.
_ALLOWED_GROWTH = (2, 4, 4, 8, 8, 8, 12, 12)
_MOST_COMPARED = 32  # arcs searched for a parallel one; keeps hubs from costing quadratic time


class Arcs(NamedTuple):
    """Arcs grouped by one end: those of node v are `first[v]` to `first[v + 1]`."""

    first: np.ndarray
    other: np.ndarray
    costs: np.ndarray
    ids: np.ndarray  # the input's positions, then shortcuts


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


def contract(node_count: int, tails: np.ndarray, heads: np.ndarray, costs: np.ndarray) -> Contraction:
    arcs = group_arcs(node_count, tails, heads, costs, np.arange(len(tails), dtype=np.int32))
    nodes = np.arange(node_count, dtype=np.int32)
    spans = np.zeros((node_count, 3), np.int64)
    kept_arcs, halves = [np.empty((0, 2), np.int32)], [np.empty((0, 2), np.int32)]
    for allowed in _ALLOWED_GROWTH:
        incoming = _reverse(arcs._replace(costs=arcs.costs[:, :0].copy()))
        growth, renumbered = np.empty(len(nodes), np.int8), np.zeros(len(nodes), np.int32)
        _estimate_growth(arcs, incoming, growth)
        candidates = np.argsort(growth, kind="stable")[: np.count_nonzero(growth <= allowed)]
        removed = Removed(spans, np.empty((len(arcs.ids), 2), np.int32))
        stored, shortcuts = _remove(
            arcs, incoming, candidates, nodes, renumbered, removed, sum(map(len, kept_arcs))
        )
        kept_arcs.append(removed.arcs[:stored])
        nodes = nodes[renumbered >= 0]

        room = len(arcs.ids) - stored + shortcuts
        following, joined = _empty_arcs(len(nodes), room, costs.shape[1]), np.empty((shortcuts, 2), np.int32)
        next_id = len(tails) + sum(map(len, halves))
        halves.append(joined[: _join(arcs, renumbered, following, joined, next_id)])
        arcs = Arcs(following.first, *(part[: following.first[-1]] for part in following[1:]))

    arcs = Arcs(*(part.copy() for part in arcs))
    core_index = np.full(node_count, -1, np.int32)
    core_index[nodes] = np.arange(len(nodes))
    reverse = _reverse(arcs)
    backward = Links(reverse.first, reverse.other, np.ascontiguousarray(reverse.costs.T))
    return Contraction(
        arcs,
        backward,
        core_index,
        Removed(spans, np.concatenate(kept_arcs)),
        np.concatenate(halves),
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
    """Group arcs by `ends`, keeping their order and leaving out loops."""
    grouped = _empty_arcs(node_count + 1, len(ends), costs.shape[1])
    _group(ends, Arcs(grouped.first, other, costs, ids), grouped)
    return Arcs(grouped.first[:-1], *(part[: grouped.first[-2]] for part in grouped[1:]))


def _reverse(arcs: Arcs) -> Arcs:
    node_count = len(arcs.first) - 1
    tails = np.repeat(np.arange(node_count, dtype=np.int32), np.diff(arcs.first))
    return group_arcs(node_count, arcs.other, tails, arcs.costs, arcs.ids)


@kernel
def _group(ends: np.ndarray, arcs: Arcs, grouped: Arcs) -> None:
    first = grouped.first
    for arc in range(len(ends)):
        first[ends[arc] + 2] += ends[arc] != arcs.other[arc]
    for node in range(2, len(first)):
        first[node] += first[node - 1]
    for arc in range(len(ends)):
        if ends[arc] != arcs.other[arc]:
            place = first[ends[arc] + 1]
            first[ends[arc] + 1] += 1
            _copy_arc(arcs, arc, grouped, int64(place))


@inline
def _copy_arc(arcs: Arcs, arc: int, into: Arcs, place: int) -> None:
    source, target = np.uint64(arc), np.uint64(place)
    into.other[target], into.ids[target] = arcs.other[source], arcs.ids[source]
    for column in range(arcs.costs.shape[1]):
        keep_plain()
        into.costs[target, column] = arcs.costs[source, column]


@kernel
def _estimate_growth(arcs: Arcs, incoming: Arcs, growth: np.ndarray) -> None:
    for node in range(len(growth)):
        out_degree = arcs.first[node + 1] - arcs.first[node]
        in_degree = incoming.first[node + 1] - incoming.first[node]
        change = 127
        if max(in_degree, out_degree) <= _MOST_DEGREE:
            change = -in_degree - out_degree
            for entry in range(incoming.first[node], incoming.first[node + 1]):
                for arc in range(arcs.first[node], arcs.first[node + 1]):
                    change += incoming.other[np.uint64(entry)] != arcs.other[np.uint64(arc)]
        growth[node] = min(change, 127)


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
def _join(arcs: Arcs, renumbered: np.ndarray, following: Arcs, halves: np.ndarray, next_id: int) -> int:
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
                count = _settle_parallel(following, start, count)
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
                    count = _settle_parallel(following, start, count)
        following.first[renumbered[node] + 1] = count
    return shortcuts


@inline
def _settle_parallel(arcs: Arcs, start: int, new: int) -> int:
    """Keep the arc written at `new` unless a parallel one is as good; return the new count."""
    for old in range(new - 1, max(start, new - _MOST_COMPARED) - 1, -1):
        if arcs.other[np.uint64(old)] == arcs.other[np.uint64(new)]:
            is_better = is_worse = False
            for column in range(arcs.costs.shape[1]):
                keep_plain()
                is_better |= arcs.costs[new, column] < arcs.costs[old, column]
                is_worse |= arcs.costs[new, column] > arcs.costs[old, column]
            if not is_better:
                return new
            if not is_worse:
                _copy_arc(arcs, new - 1, arcs, old)
                _copy_arc(arcs, new, arcs, new - 1)
                new -= 1
    return new + 1
