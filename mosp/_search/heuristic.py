"""Exact distances to the target in each objective, computed only as far out as the search goes."""

from typing import NamedTuple

import numpy as np

from mosp._search.contraction import Arcs
from mosp._search.overlay import Overlay, Side, arc_range
from mosp_filters._jit import inline, int64, kernel
from mosp_filters._work import Work

_EXHAUSTED = np.iinfo(np.int64).max
_NODES_PER_CALL = 100_000
_THREADS_FROM_NODES = 2_000


class Distances(NamedTuple):
    """Per objective and node, the distance plus one: untouched memory then means "not reached"."""

    plus_one: np.ndarray
    radius: np.ndarray  # per objective: values up to this one are final


@inline
def is_known(distances: Distances, node: int) -> bool:
    """Whether all the node's distances are final. If it cannot reach the target they are all 0."""
    for column in range(len(distances.radius)):
        value, radius = distances.plus_one[column, node], distances.radius[column]
        if radius != _EXHAUSTED and not 0 < value <= radius:
            return False
    return True


class Heuristic:
    """One backward Dijkstra search per objective, each of which can be taken up again."""

    def __init__(self, overlay: Overlay, width: int) -> None:
        self._arcs = overlay.backward
        self.distances = Distances(
            np.zeros((width, len(overlay.backward.extra_group)), np.int64), np.zeros(width, np.int64)
        )
        self.distances.plus_one[:, overlay.target] = 1
        self._heaps = [np.empty((1024 + overlay.arc_count // 64, 2), np.int64) for _ in range(width)]
        for heap in self._heaps:
            heap[0] = 1, overlay.target
        self._sizes, self._settled = [1] * width, [0] * width

    def reach(self, node: int, work: Work) -> bool:
        """Work towards the node's distances for a bounded time; return whether they are final."""
        columns = [column for column in range(len(self._heaps)) if not self._is_final(column, node)]
        work = work if max(self._settled) >= _THREADS_FROM_NODES else work.alone()
        work.run([(self._grow, column, node) for column in columns])
        return all(self._is_final(column, node) for column in columns)

    def _is_final(self, column: int, node: int) -> bool:
        radius = self.distances.radius[column]
        return bool(radius == _EXHAUSTED or 0 < self.distances.plus_one[column, node] <= radius)

    def _grow(self, column: int, node: int) -> None:
        # Going somewhat past the node keeps the search from coming back for each neighbour.
        ahead = 128 + self._settled[column] // 8
        most = _NODES_PER_CALL if self._settled[column] else _THREADS_FROM_NODES
        heap = self._heaps[column]
        size, settled, is_full = _dijkstra(
            self._arcs, self.distances, column, heap, self._sizes[column], node, min(ahead, most), most
        )
        self._sizes[column], self._settled[column] = size, self._settled[column] + settled
        if is_full:
            self._heaps[column] = np.concatenate([heap, heap])


@kernel
def _dijkstra(
    arcs: Side,
    distances: Distances,
    column: int,
    heap: np.ndarray,
    size: int,
    wanted: int,
    ahead: int,
    most: int,
) -> tuple[int, int, bool]:
    """Settle nodes until `ahead` past `wanted`; return the heap's size, their number, and if it is full."""
    reached = distances.plus_one[column]
    settled = 0
    while size and settled < most and ahead:
        distance, node = heap[0, 0], heap[0, 1]
        distances.radius[column] = distance
        core, extra = arc_range(arcs, int64(0), node), arc_range(arcs, int64(1), node)
        if size + core[1] - core[0] + extra[1] - extra[0] > len(heap):
            return size, settled, True
        size -= 1
        _sift_down(heap, size, heap[size, 0], heap[size, 1])
        if distance == reached[node]:
            settled += 1
            ahead -= 0 < reached[wanted] <= distance
            size = _relax(arcs.parts[0], core[0], core[1], column, distance, reached, heap, size)
            size = _relax(arcs.parts[1], extra[0], extra[1], column, distance, reached, heap, size)
    if size == 0:
        distances.radius[column] = _EXHAUSTED
    return size, settled, False


@inline
def _relax(
    arcs: Arcs,
    start: int,
    stop: int,
    column: int,
    distance: int,
    reached: np.ndarray,
    heap: np.ndarray,
    size: int,
) -> int:
    for arc in range(np.uint64(start), np.uint64(stop)):
        tail, further = np.uint32(arcs.other[arc]), distance + arcs.costs[arc, column]
        if np.uint64(reached[tail] - 1) >= np.uint64(further):  # 0 wraps around to "very far"
            reached[tail] = further
            _sift_up(heap, size, further, int64(tail))
            size += 1
    return size


@inline
def _sift_up(heap: np.ndarray, hole: int, key: int, node: int) -> None:
    while hole and heap[np.uint64((hole - 1) >> 1), 0] > key:
        parent = np.uint64((hole - 1) >> 1)
        heap[np.uint64(hole), 0], heap[np.uint64(hole), 1] = heap[parent, 0], heap[parent, 1]
        hole = (hole - 1) >> 1
    heap[hole, 0], heap[hole, 1] = key, node


@inline
def _sift_down(heap: np.ndarray, size: int, key: int, node: int) -> None:
    """Sink the hole at the root all the way, which needs no unpredictable branch, then fill it."""
    hole, child = 0, 1
    while child < size:
        child += heap[np.uint64(child + 1), 0] < heap[np.uint64(child), 0]
        heap[np.uint64(hole), 0], heap[np.uint64(hole), 1] = (
            heap[np.uint64(child), 0],
            heap[np.uint64(child), 1],
        )
        hole, child = child, 2 * child + 1
    _sift_up(heap, hole, key, node)
