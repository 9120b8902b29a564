"""A multi-objective contraction hierarchy with an uncontracted core, built once for all queries.

Source: Geisberger, Sanders, Schultes and Delling, "Contraction Hierarchies: Faster and Simpler Hierarchical
Routing in Road Networks", WEA 2008.

Each round does this:

1. Rate each node by its *edge difference*: the shortcuts that would replace it, less its own arcs.
2. Remove an independent set of the nodes whose difference the round's schedule allows.
3. Join their neighbours by shortcuts. Of parallel arcs, keep those that no other dominates.
4. Drop each arc that has a *witness*: a path of two arcs that is at least as good in every objective.

So every Pareto-optimal cost between the remaining nodes survives. A removed node keeps the arcs that it had,
all of which lead to nodes that outlived it, and `query_graph` follows those up from a query's ends.

We depart from the paper in three ways. Costs are vectors, so two nodes may have many parallel shortcuts.
Since those multiply, contraction stops once a round does not pay, and leaves a *core* that queries search.
And witnesses have at most two arcs, and are recorded so that `repair` can undo them for a closure.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import ARCS_PER_STEP, Arcs, Links, copy_arc, empty_arcs, grouping, reversing
from mosp._search.dijkstra import bucket_shifts
from mosp._search.limits import Steps
from mosp._search.searched_graph import MAX_TOTAL_COST, Searched
from mosp._search.tuning import Schedule
from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import pieces

_MOST_COMPARED = 32  # arcs searched for a parallel one; keeps hubs from costing quadratic time
_MOST_WITNESS_ARCS = 64  # likewise, the arcs out of a node that are searched for a witness
_NEVER = 2**15 - 1  # a larger edge difference than any round allows


class Removed(NamedTuple):
    """The arcs that each contracted node had when it was removed: its upward and downward arcs."""

    spans: np.ndarray  # per node: where its outgoing arcs start, its incoming ones start, and those end
    arcs: np.ndarray  # (neighbour, arc id)


class Contraction(NamedTuple):
    """The core in both directions, with its nodes numbered afresh, and the hierarchy below it."""

    forward: Arcs
    backward: Links
    core_index: np.ndarray  # per node; -1 if removed
    removed: Removed
    halves: np.ndarray  # per shortcut: the ids of the two arcs it joins
    most_arcs_out: int
    most_arcs_in: int
    shifts: list[int]  # for a Dijkstra search in each objective; see `bucket_shifts`
    # By arc or shortcut: the two that it was dropped for, or -1. A saved graph has no witnesses.
    witnesses: np.ndarray | None = None


def contract(graph: Searched, schedule: Schedule, kept: Sequence[int] = ()) -> Steps[Contraction]:
    """Contract a graph in the schedule's rounds. The `kept` nodes stay in the core."""
    node_count, tails, heads, costs = graph[:4]
    arcs = yield from grouping(node_count, tails, heads, costs, np.arange(len(tails), dtype=np.int32))
    nodes = np.arange(node_count, dtype=np.int32)
    spans = np.zeros((node_count, 3), np.int64)
    kept_arcs, halves = [np.empty((0, 2), np.int32)], [np.empty((0, 2), np.int32)]
    witnesses = np.full((len(tails), 2), -1, np.int32)
    is_kept = np.zeros(node_count, np.bool_)
    is_kept[np.array(kept, np.int64)] = True
    for allowed in schedule.growths:
        # 1. Rate the nodes.
        incoming = yield from reversing(arcs, arcs.ids)
        differences, renumbered = np.empty(len(nodes), np.int16), np.zeros(len(nodes), np.int32)
        _edge_differences(arcs, incoming, schedule.most_degree, differences)
        differences[is_kept[nodes]] = _NEVER
        candidates = np.argsort(differences, kind="stable")[: np.count_nonzero(differences <= allowed)]
        if len(candidates) == 0:
            continue
        # 2. Remove some.
        removed = Removed(spans, np.empty((len(arcs.ids), 2), np.int32))
        stored, shortcuts = _remove_independent_set(
            arcs, incoming, candidates, nodes, renumbered, removed, sum(map(len, kept_arcs))
        )
        yield
        # 3. Join their neighbours. `following` is the graph of the next round.
        left, room = nodes[renumbered >= 0], len(arcs.ids) - stored + shortcuts
        following, joined = empty_arcs(len(left), room, costs.shape[1]), np.empty((shortcuts, 2), np.int32)
        next_id = len(tails) + sum(map(len, halves))
        witnesses.resize((next_id + shortcuts, 2), refcheck=False)
        witnesses[next_id:] = -1
        joined = joined[: _add_shortcuts(arcs, renumbered, following, joined, next_id, witnesses)]
        yield
        # 4. Search for witnesses.
        if schedule.is_thrifty:
            _witness_search(
                following, np.full(len(left), -1, np.int32), np.empty(_MOST_WITNESS_ARCS, np.int32), witnesses
            )
            if following.first[-1] * (len(left) / len(nodes)) ** schedule.nodes_in_effort > len(arcs.ids):
                # The round has made searches slower, so it is undone.
                spans[nodes], witnesses[arcs.ids] = 0, -1
                break
        kept_arcs.append(removed.arcs[:stored])
        halves.append(joined)
        nodes, arcs = left, Arcs(following.first, *(part[: following.first[-1]] for part in following[1:]))

    arcs = Arcs(*(part.copy() for part in arcs)) if len(halves) > 1 else arcs
    core_index = np.full(node_count, -1, np.int32)
    core_index[nodes] = np.arange(len(nodes))
    removed = Removed(spans, np.concatenate(kept_arcs))
    contraction = yield from around_core(arcs, core_index, removed, np.concatenate(halves))
    return contraction._replace(witnesses=witnesses[: len(tails) + len(contraction.halves)])


def around_core(
    arcs: Arcs, core_index: np.ndarray, removed: Removed, halves: np.ndarray
) -> Steps[Contraction]:
    """Complete a contraction by what follows from its core: the reversed arcs and the largest degrees."""
    reverse = yield from reversing(arcs, np.arange(len(arcs.ids), dtype=np.int32))
    backward = Links(reverse.first, reverse.other, np.empty(arcs.costs.shape[::-1], np.int64))
    for part in pieces(len(arcs.ids), ARCS_PER_STEP // 16):  # small enough to stay in the cache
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


@kernel
def _edge_differences(arcs: Arcs, incoming: Arcs, most_degree: int, differences: np.ndarray) -> None:
    for node in range(len(differences)):
        out_degree = arcs.first[node + 1] - arcs.first[node]
        in_degree = incoming.first[node + 1] - incoming.first[node]
        change = _NEVER
        if max(in_degree, out_degree) <= most_degree:
            change = -in_degree - out_degree
            for entry in range(incoming.first[node], incoming.first[node + 1]):
                for arc in range(arcs.first[node], arcs.first[node + 1]):
                    change += incoming.other[np.uint64(entry)] != arcs.other[np.uint64(arc)]
        differences[node] = min(change, _NEVER)


@kernel
def _remove_independent_set(
    arcs: Arcs,
    incoming: Arcs,
    candidates: np.ndarray,
    nodes: np.ndarray,
    renumbered: np.ndarray,
    removed: Removed,
    offset: int,
) -> tuple[int, int]:
    """Mark an independent set of the candidates with -1, store their arcs, and number the other nodes.

    Return the number of arcs stored, and the most shortcuts that can replace them.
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
def _add_shortcuts(
    arcs: Arcs,
    renumbered: np.ndarray,
    following: Arcs,
    halves: np.ndarray,
    next_id: int,
    witnesses: np.ndarray,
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
                copy_arc(arcs, arc, following, count)
                following.other[count] = renumbered[middle]
                count = _keep_unless_dominated(following, start, count, witnesses)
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
                    following.other[count] = renumbered[arcs.other[onward]]
                    following.ids[count] = next_id + shortcuts
                    halves[shortcuts, 0], halves[shortcuts, 1] = arcs.ids[arc], arcs.ids[onward]
                    shortcuts += 1
                    count = _keep_unless_dominated(following, start, count, witnesses)
        following.first[renumbered[node] + 1] = count
    return shortcuts


@inline
def _keep_unless_dominated(arcs: Arcs, start: int, new: int, witnesses: np.ndarray) -> int:
    """Keep the arc written at `new` unless a parallel one is as good; return the new count."""
    for old in range(new - 1, max(start, new - _MOST_COMPARED) - 1, -1):
        if arcs.other[np.uint64(old)] == arcs.other[np.uint64(new)]:
            is_better = is_worse = False
            for column in range(arcs.costs.shape[1]):
                keep_plain()
                is_better |= arcs.costs[new, column] < arcs.costs[old, column]
                is_worse |= arcs.costs[new, column] > arcs.costs[old, column]
            if not is_better:
                witnesses[arcs.ids[new], 0] = witnesses[arcs.ids[new], 1] = arcs.ids[old]
                return new
            if not is_worse:
                witnesses[arcs.ids[old], 0] = witnesses[arcs.ids[old], 1] = arcs.ids[new]
                copy_arc(arcs, new - 1, arcs, old)
                copy_arc(arcs, new, arcs, new - 1)
                new -= 1
    return new + 1


@kernel
def _witness_search(arcs: Arcs, latest: np.ndarray, earlier: np.ndarray, witnesses: np.ndarray) -> None:
    """Remove each arc that a path of two others is as good as. An arc that has gone is no witness."""
    first, other = arcs.first, arcs.other
    for node in range(len(first) - 1):
        start, stop = first[node], first[node + 1]
        if stop - start > len(earlier):
            continue
        for arc in range(start, stop):  # link the parallel arcs to each head into a list
            earlier[arc - start], latest[other[arc]] = latest[other[arc]], arc
        for arc in range(start, stop):
            middle = other[arc]
            if middle < 0 or first[middle + 1] - first[middle] > len(earlier):
                continue
            for onward in range(np.uint64(first[middle]), np.uint64(first[middle + 1])):
                direct = latest[np.uint32(other[onward])] if other[onward] >= 0 else -1
                while direct >= start:
                    has_witness = True
                    for column in range(arcs.costs.shape[1]):
                        keep_plain()
                        detour = arcs.costs[np.uint64(arc), column] + arcs.costs[onward, column]
                        has_witness &= detour <= arcs.costs[np.uint64(direct), column]
                    if has_witness and other[np.uint64(direct)] >= 0:
                        other[direct], dropped = -1, arcs.ids[direct]
                        witnesses[dropped, 0], witnesses[dropped, 1] = arcs.ids[arc], arcs.ids[onward]
                    direct = earlier[np.uint64(direct - start)]
    # Close the gaps that the dropped arcs leave.
    count = start = 0
    for node in range(len(first) - 1):
        for arc in range(start, first[node + 1]):
            is_left = other[arc] >= 0
            copy_arc(arcs, arc, arcs, count)
            count += is_left
        start, first[node + 1] = first[node + 1], count
