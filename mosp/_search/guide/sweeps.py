"""A* searches from the source under a weighting, over the whole graph of a query."""

from typing import NamedTuple

import numpy as np

from mosp._search.guide.region import Region, region_of
from mosp._search.guide.weights import Weighting, weigh, weighting_of
from mosp._search.labels.heuristic import Distances, least_distance
from mosp._search.preprocessing.dijkstra import FAR
from mosp._search.preprocessing.heap import heap_pop, heap_push
from mosp._search.preprocessing.overlay import Overlay, Side, arc_range
from mosp._search.steps import Steps
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain

_NODES_PER_CALL = 50_000
PARENT, PART, ARC = range(3)


class _Sweep(NamedTuple):
    """An A* search from the source. Untouched memory means "not reached"."""

    weighting: Weighting
    limit: int
    goal: int
    keys_plus_one: np.ndarray
    estimates: np.ndarray  # per reached node, the least that is left to go
    steps: np.ndarray  # per reached node: its parent, and the arc from there
    is_settled: np.ndarray
    ahead: np.ndarray  # scratch for one row of distances


class Sweeps:
    """The source's distances must be final in every objective that is given a weight."""

    def __init__(self, overlay: Overlay, distances: Distances) -> None:
        self._overlay, self._distances, count = overlay, distances, overlay.node_count
        self._steps, self._estimates = np.empty((count, 3), np.int32), np.empty(count, np.int64)

    def no_nodes(self) -> np.ndarray:
        return np.zeros(self._overlay.node_count, np.bool_)

    def best_route(
        self, weights: np.ndarray, is_on_route: np.ndarray
    ) -> Steps[tuple[np.ndarray, np.ndarray]]:
        """Mark the nodes of the lightest route, and return its cost and its arcs' ids."""
        overlay = self._overlay
        yield from self._sweep(weights, FAR, overlay.target, self.no_nodes())
        cost, path = np.zeros(len(weights), np.int64), np.empty(overlay.node_count, np.int32)
        length = _trace(overlay.forward, self._steps, overlay.source, overlay.target, cost, path, is_on_route)
        return cost, path[:length][::-1].copy()

    def mark_within(self, weights: np.ndarray, limit: int, is_inside: np.ndarray) -> Steps[None]:
        """Mark every node of every route that weighs at most `limit`, and some others."""
        return self._sweep(weights, min(limit, FAR), -1, is_inside)

    def region(self, is_inside: np.ndarray) -> Region:
        overlay, nodes = self._overlay, np.flatnonzero(is_inside)
        room = _count_arcs(overlay.forward, nodes)
        ends, costs = np.empty((3, room), np.int32), np.empty((room, len(self._distances.states)), np.int64)
        size = _copy_arcs(overlay.forward, nodes, is_inside, ends, costs)
        tails, heads, ids = ends[:, :size]
        return region_of(len(is_inside), tails, heads, costs[:size], ids, overlay.source, overlay.target)[0]

    def _sweep(self, weights: np.ndarray, limit: int, goal: int, is_settled: np.ndarray) -> Steps[None]:
        overlay, ahead = self._overlay, np.zeros((1, len(weights)), np.int64)
        keys = np.zeros(overlay.node_count, np.int64)
        state = _Sweep(
            weighting_of(weights), limit, goal, keys, self._estimates, self._steps, is_settled, ahead
        )
        heap, size = np.empty((overlay.arc_count + 2, 2), np.int64), -1
        while size := _advance(overlay.forward, self._distances, state, overlay.source, heap, size):
            yield
        yield


@inline
def _estimate(distances: Distances, sweep: _Sweep, node: int) -> int:
    for column in range(len(distances.states)):
        keep_plain()
        if sweep.weighting.weights[column]:
            sweep.ahead[0, column] = least_distance(distances, column, node)
    return weigh(sweep.weighting, sweep.ahead, int64(0))


@kernel
def _advance(
    side: Side, distances: Distances, sweep: _Sweep, source: int, heap: np.ndarray, size: int
) -> int:
    """Settle some nodes and return the heap's size. A size of -1 starts the search."""
    keys, estimates = sweep.keys_plus_one, sweep.estimates
    if size < 0:
        estimates[source] = _estimate(distances, sweep, source)
        keys[source] = estimates[source] + 1
        heap[0, 0], heap[0, 1], size = keys[source], source, 1
    for _ in range(_NODES_PER_CALL):
        if size == 0 or heap[0, 1] == sweep.goal:
            return 0
        key, node = heap[0, 0], heap[0, 1]
        size -= 1
        heap_pop(heap, size)
        if key != keys[node]:
            continue
        sweep.is_settled[node] = True
        for part in range(2):
            arcs = side.parts[part]
            start, stop = arc_range(side, part, node)
            for arc in range(start, stop):
                head = int64(arcs.other[arc])
                if keys[head] == 0:
                    estimates[head], keys[head] = _estimate(distances, sweep, head), sweep.limit + 2
                detour = weigh(sweep.weighting, arcs.costs, arc) + estimates[head] - estimates[node]
                further = min(FAR + 1, key + max(0, detour))
                if further < keys[head]:
                    keys[head] = further
                    sweep.steps[head, PARENT], sweep.steps[head, PART], sweep.steps[head, ARC] = (
                        node,
                        part,
                        arc,
                    )
                    heap_push(heap, size, further, head)
                    size += 1
    return size


@kernel
def _trace(
    side: Side,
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
def _count_arcs(side: Side, nodes: np.ndarray) -> int:
    count = 0
    for node in nodes:
        for part in range(2):
            start, stop = arc_range(side, part, node)
            count += stop - start
    return count


@kernel
def _copy_arcs(
    side: Side, nodes: np.ndarray, is_inside: np.ndarray, ends: np.ndarray, costs: np.ndarray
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
