"""A* under a weighted sum, on the whole graph of a query, and the first pruned subgraph that it gives.

Source: Hart, Nilsson and Raphael, "A Formal Basis for the Heuristic Determination of Minimum Cost Paths",
1968.

The heuristic is the weighted sum of the ideal-point heuristic, as far as that has been computed.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.dijkstra import FAR, heap_pop, heap_push
from mosp._search.labels.heuristic import Distances, least_distance
from mosp._search.limits import Steps, side_by_side
from mosp._search.preprocessing.query_graph import ForwardArcs, QueryGraph, arc_range
from mosp._search.scalarisation.subgraph import Subgraph, subgraph_of
from mosp._search.scalarisation.weighted_sums import CappedWeights, capped_weights, even_weights, weigh
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain
from mosp_filters.kernels.work import Work

_NODES_PER_CALL = 50_000
PARENT, PART, ARC = range(3)


def first_subgraph(
    query_graph: QueryGraph, distances: Distances, ideal: np.ndarray, bounds: np.ndarray, threads: Work
) -> Steps[Subgraph]:
    """Return a subgraph with a route for every Pareto-optimal cost within the bounds.

    It takes one good compromise route. Any other optimal cost is below that route's in some objective, so it
    is enough to keep, for each objective, the nodes of the routes that are.
    """
    astar = AStar(query_graph, distances)
    is_inside = astar.no_nodes()
    compromise, _ = yield from astar.best_route(even_weights(ideal), is_inside)
    # If the compromise breaks a bound, every allowed route is below it in that one objective.
    broken = np.flatnonzero(bounds < compromise)
    marking = [
        AStar(query_graph, distances).mark_within(
            (np.arange(len(ideal)) == column).astype(np.int64),
            int(min(bounds[column], compromise[column] - 1)),
            is_inside,  # which the threads only ever set
        )
        for column in (broken[:1] if len(broken) else np.flatnonzero(ideal < compromise))
    ]
    yield from side_by_side(marking, threads, 2)
    return astar.subgraph(is_inside)


class _Search(NamedTuple):
    """The state of one search. Zeroed memory means "not reached"."""

    capped: CappedWeights
    limit: int  # on a route's weighted sum
    goal: int  # the node to stop at, or -1
    keys_plus_one: np.ndarray
    estimates: np.ndarray  # per reached node, the least that is left to go
    steps: np.ndarray  # per reached node: its parent, and the arc from there
    is_settled: np.ndarray
    ahead: np.ndarray  # scratch for one row of distances


class AStar:
    """Searches from the source, whose heuristic must be final in every objective that has a weight."""

    def __init__(self, query_graph: QueryGraph, distances: Distances) -> None:
        self._query_graph, self._distances, count = query_graph, distances, query_graph.node_count
        self._steps, self._estimates = np.empty((count, 3), np.int32), np.empty(count, np.int64)

    def no_nodes(self) -> np.ndarray:
        """Return an empty mask of the nodes."""
        return np.zeros(self._query_graph.node_count, np.bool_)

    def best_route(
        self, weights: np.ndarray, is_on_route: np.ndarray
    ) -> Steps[tuple[np.ndarray, np.ndarray]]:
        """Mark the nodes of the lightest route, and return its arcs' summed costs and their ids."""
        query_graph = self._query_graph
        yield from self._run(weights, FAR, query_graph.target, self.no_nodes())
        cost, path = np.zeros(len(weights), np.int64), np.empty(query_graph.node_count, np.int32)
        length = _trace(
            query_graph.forward, self._steps, query_graph.source, query_graph.target, cost, path, is_on_route
        )
        return cost, path[:length][::-1].copy()

    def mark_within(self, weights: np.ndarray, limit: int, is_inside: np.ndarray) -> Steps[None]:
        """Mark every node of every route that weighs at most `limit`, and some others."""
        return self._run(weights, min(limit, FAR), -1, is_inside)

    def subgraph(self, is_inside: np.ndarray) -> Subgraph:
        """Return the subgraph that some nodes induce."""
        query_graph, nodes = self._query_graph, np.flatnonzero(is_inside)
        room = _count_arcs(query_graph.forward, nodes)
        ends, costs = np.empty((3, room), np.int32), np.empty((room, len(self._distances.states)), np.int64)
        size = _copy_arcs(query_graph.forward, nodes, is_inside, ends, costs)
        tails, heads, ids = ends[:, :size]
        return subgraph_of(
            len(is_inside), tails, heads, costs[:size], ids, query_graph.source, query_graph.target
        )[0]

    def _run(self, weights: np.ndarray, limit: int, goal: int, is_settled: np.ndarray) -> Steps[None]:
        query_graph, ahead = self._query_graph, np.zeros((1, len(weights)), np.int64)
        keys = np.zeros(query_graph.node_count, np.int64)
        state = _Search(
            capped_weights(weights), limit, goal, keys, self._estimates, self._steps, is_settled, ahead
        )
        heap, size = np.empty((query_graph.arc_count + 2, 2), np.int64), -1
        while size := _advance(query_graph.forward, self._distances, state, query_graph.source, heap, size):
            yield
        yield


@inline
def _estimate(distances: Distances, search: _Search, node: int) -> int:
    for column in range(len(distances.states)):
        keep_plain()
        if search.capped.weights[column]:
            search.ahead[0, column] = least_distance(distances, column, node)
    return weigh(search.capped, search.ahead, int64(0))


@kernel
def _advance(
    side: ForwardArcs, distances: Distances, search: _Search, source: int, heap: np.ndarray, size: int
) -> int:
    """Settle some nodes and return the heap's size. A size of -1 starts the search."""
    keys, estimates = search.keys_plus_one, search.estimates
    if size < 0:
        estimates[source] = _estimate(distances, search, source)
        keys[source] = estimates[source] + 1
        heap[0, 0], heap[0, 1], size = keys[source], source, 1
    for _ in range(_NODES_PER_CALL):
        if size == 0 or heap[0, 1] == search.goal:
            return 0
        key, node = heap[0, 0], heap[0, 1]
        size -= 1
        heap_pop(heap, size)
        if key != keys[node]:
            continue
        search.is_settled[node] = True
        for part in range(2):
            arcs = side.parts[part]
            start, stop = arc_range(side, part, node)
            for arc in range(start, stop):
                head = int64(arcs.other[arc])
                if keys[head] == 0:
                    estimates[head], keys[head] = _estimate(distances, search, head), search.limit + 2
                detour = weigh(search.capped, arcs.costs, arc) + estimates[head] - estimates[node]
                further = min(FAR + 1, key + max(0, detour))
                if further < keys[head]:
                    keys[head] = further
                    search.steps[head, PARENT] = node
                    search.steps[head, PART] = part
                    search.steps[head, ARC] = arc
                    heap_push(heap, size, further, head)
                    size += 1
    return size


@kernel
def _trace(
    side: ForwardArcs,
    steps: np.ndarray,
    source: int,
    node: int,
    cost: np.ndarray,
    path: np.ndarray,
    is_on_route: np.ndarray,
) -> int:
    """Write the route's arcs, last first, and return their number."""
    is_on_route[node], length = True, 0
    while node != source:
        arcs = side.parts[steps[node, PART]]
        for column in range(len(cost)):
            keep_plain()
            cost[column] = min(FAR, cost[column] + arcs.costs[steps[node, ARC], column])
        path[length], length = arcs.ids[steps[node, ARC]], length + 1
        node = steps[node, PARENT]
        is_on_route[node] = True
    return length


@kernel
def _count_arcs(side: ForwardArcs, nodes: np.ndarray) -> int:
    count = 0
    for node in nodes:
        for part in range(2):
            start, stop = arc_range(side, part, node)
            count += stop - start
    return count


@kernel
def _copy_arcs(
    side: ForwardArcs, nodes: np.ndarray, is_inside: np.ndarray, ends: np.ndarray, costs: np.ndarray
) -> int:
    count = 0
    for node in nodes:
        for part in range(2):
            arcs = side.parts[part]
            start, stop = arc_range(side, part, node)
            for arc in range(start, stop):
                if is_inside[arcs.other[arc]]:
                    ends[0, count], ends[1, count], ends[2, count] = node, arcs.other[arc], arcs.ids[arc]
                    for column in range(costs.shape[1]):
                        keep_plain()
                        costs[count, column] = arcs.costs[arc, column]
                    count += 1
    return count
