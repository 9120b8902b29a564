"""Potentials, which make the costs of a signed objective non-negative for the search.

Sources: Johnson, "Efficient algorithms for shortest paths in sparse networks", Journal of the ACM, 1977; for
finding a negative cycle early, Tarjan's subtree disassembly, as in Cherkassky and Goldberg, "Negative-cycle
detection algorithms", Mathematical Programming, 1999.

A node's potential p is the least cost of any path that ends there, which the Bellman-Ford algorithm finds. An
arc's *reduced* cost c(u, v) + p(u) - p(v) is then never negative. All routes between the same ends change by
the same amount, so the same ones are optimal. The potentials follow from the costs alone, and are not saved.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.spots import FIRST_SPOT, arc_of, share_of
from mosp._search.adjacency import Arcs, group_arcs
from mosp_filters.kernels.jit import inline, int64, kernel

_SCANS_PER_CALL = 1 << 19
_MOST_LISTED = 20  # nodes of a cycle
_ALL = slice(None)
_NONE, _PAUSED, _FINISHED = -1, -1, -2


def with_potentials(graph: GraphArrays) -> GraphArrays:
    """Those that it has stay, so whatever changes a signed cost has to drop them."""
    if not graph.costs.signed or graph.costs.potentials is not None:
        return graph
    potentials = np.zeros((len(graph.nodes), len(graph.objectives)), np.int64)
    for column in sorted(graph.costs.signed):
        potentials[:, column] = _least_costs(graph, column)
    return dataclasses.replace(graph, costs=graph.costs._replace(potentials=potentials))


def reduced_costs(graph: GraphArrays, arcs: Any = _ALL) -> np.ndarray:
    """Return the costs of some arcs as they are searched."""
    costs, potentials = graph.costs.fixed if arcs is _ALL else graph.costs.fixed[arcs], graph.costs.potentials
    if potentials is None:
        return costs
    return costs + potentials.take(graph.tails[arcs], axis=0) - potentials.take(graph.heads[arcs], axis=0)


def true_less_reduced(graph: GraphArrays, source: Any, target: Any) -> np.ndarray:
    """Return what to add to a route's reduced costs. Either end is a position, or an array of them."""
    return _potentials_at(graph, target) - _potentials_at(graph, source)


def _potentials_at(graph: GraphArrays, positions: Any) -> np.ndarray:
    """A spot's lie between those of its arc's ends, so a part of an arc has its share of the reduced cost."""
    potentials, ends = graph.costs.potentials, np.atleast_1d(np.asarray(positions, np.int64))
    assert potentials is not None
    nodes, spots = ends.copy(), np.flatnonzero(ends >= FIRST_SPOT)
    nodes[spots] = graph.tails[arcs := arc_of(ends[spots])]
    rows = potentials[nodes]
    rises = potentials[graph.heads[arcs]] - rows[spots]
    rows[spots] += np.rint(rises * share_of(ends[spots])[:, None]).astype(np.int64)
    return rows if np.ndim(positions) else rows[0]


class _Tree(NamedTuple):
    """The shortest paths so far, below a root past the last node. A ring lists the nodes in preorder."""

    costs: np.ndarray
    entered_by: np.ndarray  # the id of each node's arc from its parent
    depths: np.ndarray  # _NONE for a node that has left the tree, since its cost is about to fall
    following: np.ndarray
    preceding: np.ndarray
    queue: np.ndarray  # a ring too
    is_queued: np.ndarray
    counts: np.ndarray  # of the nodes that have left the queue, and of those that have entered it


def _least_costs(graph: GraphArrays, column: int) -> np.ndarray:
    count, costs = len(graph.nodes), graph.costs.fixed.take([column], axis=1)
    for loop in np.flatnonzero((graph.tails == graph.heads) & (costs[:, 0] < 0))[:1].tolist():
        raise _negative_cycle(graph, column, [loop])
    arcs = group_arcs(count, graph.tails, graph.heads, costs, np.arange(len(costs), dtype=np.int32))
    ring = np.arange(count + 1, dtype=np.int32)
    tree = _Tree(
        np.zeros(count, np.int64),
        np.empty(count, np.int32),
        (ring < count).astype(np.int32),
        np.roll(ring, -1),
        np.roll(ring, 1),
        ring,
        np.ones(count, np.bool_),
        np.array([0, count]),
    )
    while (closing := _bellman_ford(arcs, tree)) == _PAUSED:
        pass
    if closing == _FINISHED:
        return tree.costs
    cycle = [closing]
    while graph.tails[cycle[-1]] != graph.heads[closing]:
        cycle.append(int(tree.entered_by[graph.tails[cycle[-1]]]))
    raise _negative_cycle(graph, column, cycle[::-1])


def _negative_cycle(graph: GraphArrays, column: int, arcs: list[int]) -> ValueError:
    nodes = [repr(graph.nodes[tail]) for tail in graph.tails[arcs[:_MOST_LISTED]].tolist()]
    nodes += [f"{len(arcs) - _MOST_LISTED:,} more"] * (len(arcs) > _MOST_LISTED) + nodes[:1]
    costs = graph.costs.fixed[:, column]
    total, largest = graph.costs.column_to_user(np.array([costs[arcs].sum(), np.abs(costs).max()]), column)
    is_noise = column in graph.costs.rounded and -total < 1e-10 * len(arcs) * largest
    return ValueError(
        f"the {graph.objectives[column]} has a negative cycle: each time round {' -> '.join(nodes)} "
        f"costs {total}, so no route is the cheapest"
        + ". That is only rounding; round the costs up, as in np.ceil(1000 * costs) / 1000"
        * bool(is_noise)
    )


@kernel
def _bellman_ford(arcs: Arcs, tree: _Tree) -> int:
    """Scan some nodes in turn. Return why it stopped, or the id of an arc that closes a negative cycle."""
    for _ in range(_SCANS_PER_CALL):
        if tree.counts[0] == tree.counts[1]:
            return _FINISHED
        node = int64(tree.queue[tree.counts[0] % len(tree.queue)])
        tree.is_queued[node] = False
        tree.counts[0] += 1
        if tree.depths[node] == _NONE:
            continue
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            head, cost = int64(arcs.other[arc]), tree.costs[node] + arcs.costs[arc, 0]
            if cost < tree.costs[head]:
                _disassemble(tree, head)
                if tree.depths[node] == _NONE:  # it lay below the head
                    return arcs.ids[arc]
                tree.costs[head], tree.entered_by[head] = cost, arcs.ids[arc]
                _attach(tree, head, node)
    return _PAUSED


@inline
def _disassemble(tree: _Tree, top: int) -> None:
    """Take a node out of the tree, with all below it."""
    if tree.depths[top] != _NONE:
        after = tree.following[top]
        while tree.depths[after] > tree.depths[top]:
            tree.depths[after] = _NONE
            after = tree.following[after]
        tree.following[tree.preceding[top]], tree.preceding[after] = after, tree.preceding[top]


@inline
def _attach(tree: _Tree, node: int, parent: int) -> None:
    after = tree.following[parent]
    tree.following[parent], tree.preceding[node] = node, parent
    tree.following[node], tree.preceding[after] = after, node
    tree.depths[node] = tree.depths[parent] + 1
    if not tree.is_queued[node]:
        tree.queue[tree.counts[1] % len(tree.queue)], tree.is_queued[node] = node, True
        tree.counts[1] += 1
