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

We depart from the paper in four ways. Costs are vectors, so two nodes may have many parallel shortcuts.
Since those multiply, contraction stops once a round does not pay, and leaves a *core* that queries search.
Witnesses have at most two arcs, and are recorded so that `repair` can undo them for a closure. And on a map
whose nodes are mostly bends in streets, the first rounds remove those without any costs, to save memory.

Where only the first route in one order is wanted, as for a matrix of best routes, costs are compared
lexicographically. No shortcuts are parallel then, and the same rounds go on from the core to its last node.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import ARCS_PER_STEP, Arcs, Links, copy_arc, empty_arcs, grouping, reversing
from mosp._search.algebra import combined
from mosp._search.dijkstra import bucket_shifts
from mosp._search.limits import Steps
from mosp._search.memory import return_spare_memory
from mosp._search.paths import unpacker_of
from mosp._search.searched_graph import MAX_TOTAL_COST, Searched
from mosp._search.tuning import Schedule
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import pieces

_MOST_COMPARED = 32  # of the arcs that are parallel to a new one; more would take quadratic time
_CHAIN_SHARE = 0.2  # of the nodes; with fewer on chains, a round for those alone saves little
_LEAST_SHARE = 0.01  # of the nodes; a round copies the whole graph, which fewer candidates do not repay
_SHRUNK_SHARE, _SMALL_CORE = 0.75, 200_000  # of the arcs, and arcs; open terrain keeps more than either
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
    # A row for each arc or shortcut that was dropped: it, and the two that replace it. Not in a saved graph.
    witnesses: np.ndarray | None = None


def contract(graph: Searched, schedule: Schedule, kept: Sequence[int] = ()) -> Steps[Contraction]:
    """Contract a graph in the schedule's rounds. The `kept` nodes stay in the core."""
    costs = (
        np.empty((len(graph.tails), 0), np.int64) if schedule.chain_rounds else graph.costs_of(slice(None))
    )
    arcs = yield from grouping(*graph[:3], costs, np.arange(len(graph.tails), dtype=np.int32))
    rounds = _Rounds(arcs, len(graph.tails), _Rule(graph.worst, schedule.is_lexicographic))
    is_kept = np.zeros(graph.node_count, np.bool_)
    is_kept[np.array(kept, np.int64)] = True
    del arcs
    most_rounds = schedule.most_rounds
    for _ in range(schedule.chain_rounds):
        incoming = yield from reversing(rounds.arcs, rounds.arcs.ids)
        _mark_chains(rounds.arcs, incoming, is_on_chain := np.empty(len(rounds.nodes), np.bool_))
        candidates = np.flatnonzero(is_on_chain & ~is_kept[rounds.nodes])
        if len(candidates) <= _CHAIN_SHARE * len(rounds.nodes):
            break
        yield from rounds.remove(candidates, incoming, None)
        most_rounds -= 1
    if schedule.chain_rounds:
        rounds.arcs = rounds.arcs._replace(costs=unpacker_of(graph, rounds.halves).costs_of(rounds.arcs.ids))
    rated = None  # the nodes that `incoming` and `differences` belong to
    for number, allowed in enumerate(schedule.growths[:most_rounds]):
        most_arcs = max(_SMALL_CORE, _SHRUNK_SHARE * len(graph.tails))
        if number >= schedule.free_rounds and len(rounds.arcs.ids) > most_arcs:
            break
        if rated is not rounds.nodes:
            rated, incoming = rounds.nodes, (yield from reversing(rounds.arcs, rounds.arcs.ids))
            differences = np.empty(len(rounds.nodes), np.int16)
            _edge_differences(rounds.arcs, incoming, schedule.most_degree, differences)
            differences[is_kept[rounds.nodes]] = _NEVER
        count = np.count_nonzero(differences <= allowed)
        if count <= _LEAST_SHARE * len(rounds.nodes):
            continue
        candidates = np.argsort(differences, kind="stable")[:count]
        effort = schedule.nodes_in_effort if schedule.is_thrifty else None
        if not (yield from rounds.remove(candidates, incoming, effort, schedule.most_witness_arcs)):
            break
    core_index = np.full(graph.node_count, -1, np.int32)
    core_index[rounds.nodes] = np.arange(len(rounds.nodes))
    return_spare_memory(len(graph.tails))
    contraction = yield from around_core(rounds.arcs, core_index, rounds.removed, rounds.halves)
    return contraction._replace(witnesses=rounds.witnesses)


class _Rule(NamedTuple):
    worst: int  # as in `algebra`
    is_lexicographic: bool  # as in `Schedule`


class _Parallel(NamedTuple):
    """One node's arcs to each head, as a linked list."""

    latest: np.ndarray  # by head: an arc, or -1
    earlier: np.ndarray  # by arc, from the node's first


class _Dropped(NamedTuple):
    """Room for the rows of `Contraction.witnesses`."""

    rows: np.ndarray
    used: np.ndarray  # one number: how many are filled


class _Rounds:
    """The graph that is left, and what the rounds so far have taken out of it."""

    def __init__(self, arcs: Arcs, arc_count: int, rule: _Rule) -> None:
        self.arcs, self._arc_count, self._rule = arcs, arc_count, rule
        self.nodes = np.arange(len(arcs.first) - 1, dtype=np.int32)  # the original number of each
        self.removed = Removed(np.zeros((len(self.nodes), 3), np.int32), np.empty((0, 2), np.int32))
        self.halves, self.witnesses = np.empty((0, 2), np.int32), np.empty((0, 3), np.int32)

    def remove(
        self, candidates: np.ndarray, incoming: Arcs, nodes_in_effort: float | None, most_arcs: int = 0
    ) -> Steps[bool]:
        """Take steps 2 and 3. With a measure of effort take step 4 too, and return whether it paid."""
        arcs, nodes, renumbered = self.arcs, self.nodes, np.zeros(len(self.nodes), np.int32)
        return_spare_memory(self._arc_count)
        removed = self.removed._replace(arcs=np.empty((len(arcs.ids), 2), np.int32))
        stored, shortcuts = _remove_independent_set(
            arcs, incoming, candidates, nodes, renumbered, removed, len(self.removed.arcs)
        )
        yield
        left, room = nodes[renumbered >= 0], len(arcs.ids) - stored + shortcuts
        following, joined = (
            empty_arcs(len(left), room, arcs.costs.shape[1]),
            np.empty((shortcuts, 2), np.int32),
        )
        dropped = _Dropped(np.empty((room, 3), np.int32), np.zeros(1, np.int64))
        next_id = self._arc_count + len(self.halves)
        parallel = _Parallel(np.full(len(left), -1, np.int32), np.empty(room, np.int32))
        count = _add_shortcuts(arcs, self._rule, renumbered, following, joined, next_id, parallel, dropped)
        yield
        if nodes_in_effort is not None:
            _witness_search(following, self._rule, most_arcs, parallel, dropped)
            if following.first[-1] * (len(left) / len(nodes)) ** nodes_in_effort > len(arcs.ids):
                removed.spans[nodes] = 0  # the round has made searches slower, so it is undone
                return False
        _extend(self.removed.arcs, removed.arcs[:stored])
        _extend(self.halves, joined[:count])
        _extend(self.witnesses, dropped.rows[: dropped.used[0]])
        for part in following[1:]:
            part.resize((following.first[-1], *part.shape[1:]), refcheck=False)
        self.nodes, self.arcs = left, following
        return True


def _extend(table: np.ndarray, rows: np.ndarray) -> None:
    """In place, which spares a large table a second copy. Nothing may view it."""
    table.resize((len(table) + len(rows), table.shape[1]), refcheck=False)
    table[len(table) - len(rows) :] = rows


@kernel
def _mark_chains(arcs: Arcs, incoming: Arcs, is_on_chain: np.ndarray) -> None:
    """Mark the nodes that only join two neighbours, one way or both, and those that no path passes."""
    for node in range(len(is_on_chain)):
        out, into = arcs.first[node], incoming.first[node]
        degrees = arcs.first[node + 1] - out, incoming.first[node + 1] - into
        is_on_chain[node] = min(degrees) == 0 or max(degrees) == 1
        if degrees[0] == degrees[1] == 2:
            one, other = arcs.other[out], arcs.other[out + 1]
            low, high = incoming.other[into], incoming.other[into + 1]  # `reversing` sorts them
            is_on_chain[node] = low != high and min(one, other) == low and max(one, other) == high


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
    rule: _Rule,
    renumbered: np.ndarray,
    following: Arcs,
    halves: np.ndarray,
    next_id: int,
    parallel: _Parallel,
    dropped: _Dropped,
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
                count += _is_kept(following, rule, start, count, parallel, dropped)
                continue
            for onward in range(arcs.first[middle], arcs.first[middle + 1]):
                if arcs.other[onward] == node:
                    continue
                # Only a shortcut that repeats arcs can cost more than all of them together.
                possible = True
                for column in range(arcs.costs.shape[1]):
                    keep_plain()
                    early, late = arcs.costs[np.uint64(arc), column], arcs.costs[np.uint64(onward), column]
                    cost = combined(rule.worst, column, early, late)
                    following.costs[np.uint64(count), column] = cost
                    possible &= cost <= MAX_TOTAL_COST
                if possible:
                    following.other[count] = renumbered[arcs.other[onward]]
                    following.ids[count] = next_id + shortcuts
                    halves[shortcuts, 0], halves[shortcuts, 1] = arcs.ids[arc], arcs.ids[onward]
                    shortcuts += 1
                    count += _is_kept(following, rule, start, count, parallel, dropped)
        for arc in range(start, count):
            if following.other[arc] >= 0:
                parallel.latest[following.other[arc]] = -1
        count = following.first[renumbered[node] + 1] = _close_gaps(following, start, count, start)
    return shortcuts


@inline
def _is_kept(arcs: Arcs, rule: _Rule, start: int, new: int, parallel: _Parallel, dropped: _Dropped) -> bool:
    """Keep the arc written at `new` unless a parallel one is as good, and drop those that it beats."""
    head = np.uint32(arcs.other[np.uint64(new)])
    old = int64(parallel.latest[head])
    for _ in range(_MOST_COMPARED if arcs.costs.shape[1] else 0):
        if old < 0:
            break
        if arcs.other[np.uint64(old)] >= 0:
            is_better = is_worse = False
            for column in range(arcs.costs.shape[1]):
                keep_plain()
                is_better |= arcs.costs[np.uint64(new), column] < arcs.costs[np.uint64(old), column]
                is_worse |= arcs.costs[np.uint64(new), column] > arcs.costs[np.uint64(old), column]
                if rule.is_lexicographic and (is_better or is_worse):
                    break
            if not is_better:
                _drop(dropped, arcs.ids[new], arcs.ids[old], arcs.ids[old])
                return False
            if not is_worse:
                _drop(dropped, arcs.ids[old], arcs.ids[new], arcs.ids[new])
                arcs.other[np.uint64(old)] = -1
        old = int64(parallel.earlier[np.uint64(old - start)])
    parallel.earlier[np.uint64(new - start)], parallel.latest[head] = parallel.latest[head], new
    return True


@inline
def _close_gaps(arcs: Arcs, start: int, stop: int, count: int) -> int:
    """Move those of some arcs that were not dropped to the place `count`, and return the place after them."""
    for arc in range(start, stop):
        is_left = arcs.other[np.uint64(arc)] >= 0
        copy_arc(arcs, arc, arcs, count)
        count += is_left
    return count


@inline
def _drop(dropped: _Dropped, arc: int, one: int, other: int) -> None:
    rows, row = dropped.rows, np.uint64(dropped.used[0])
    rows[row, 0], rows[row, 1], rows[row, 2] = arc, one, other
    dropped.used[0] += 1


@kernel
def _witness_search(arcs: Arcs, rule: _Rule, most_arcs: int, parallel: _Parallel, dropped: _Dropped) -> None:
    """Remove each arc that a path of two others is as good as. An arc that has gone is no witness."""
    first, other, (latest, earlier) = arcs.first, arcs.other, parallel
    for node in range(len(first) - 1):
        start, stop = first[node], first[node + 1]
        if stop - start > most_arcs:
            continue
        for arc in range(start, stop):  # link the parallel arcs to each head into a list
            earlier[arc - start], latest[other[arc]] = latest[other[arc]], arc
        for arc in range(start, stop):
            middle = other[arc]
            if middle < 0 or first[middle + 1] - first[middle] > most_arcs:
                continue
            for onward in range(np.uint64(first[middle]), np.uint64(first[middle + 1])):
                direct = latest[np.uint32(other[onward])] if other[onward] >= 0 else -1
                while direct >= start:
                    has_witness = True
                    for column in range(arcs.costs.shape[1]):
                        keep_plain()
                        early, late = arcs.costs[np.uint64(arc), column], arcs.costs[onward, column]
                        detour = combined(rule.worst, column, early, late)
                        has_witness &= detour <= arcs.costs[np.uint64(direct), column]
                        if rule.is_lexicographic and detour != arcs.costs[np.uint64(direct), column]:
                            break
                    if has_witness and other[np.uint64(direct)] >= 0:
                        other[direct] = -1
                        _drop(dropped, arcs.ids[direct], arcs.ids[arc], arcs.ids[onward])
                    direct = earlier[np.uint64(direct - start)]
    count = start = 0
    for node in range(len(first) - 1):
        count = _close_gaps(arcs, int64(start), int64(first[node + 1]), int64(count))
        start, first[node + 1] = first[node + 1], count
