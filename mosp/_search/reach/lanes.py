"""The best routes from 16 sources to many targets at once: RPHAST, with a SIMD lane for each source.

Source: Delling, Goldberg and Werneck, "Faster Batched Shortest Paths in Road Networks", ATMOS 2011.

A node has one *block*: for each lane, the costs of its best route so far. One pass takes them up the
hierarchy, and one brings them down. We depart from the paper in two ways. A cost is a row in lexicographic
order, so further objectives settle ties. And the hierarchy may have a core, which Dijkstra's algorithm
crosses for one lane at a time.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.dijkstra import FAR
from mosp._search.memory import Storage
from mosp._search.reach.upward_graph import Hierarchy
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import LANES, keep_first, keep_plain

_NOT_QUEUED = -1


class Lanes(NamedTuple):
    """The arrays of a search, which the next one may use again."""

    blocks: np.ndarray  # by rank, column and lane; FAR if there is no route
    is_reached: np.ndarray  # by rank, on the way up; the blocks of the others hold nothing yet
    rows: np.ndarray  # one lane of the core's blocks, which are too large for the cache
    heap: np.ndarray  # of core nodes, by those
    places: np.ndarray  # of each core node in the heap

    @staticmethod
    def of(hierarchy: Hierarchy, storage: Storage) -> "Lanes":
        shape = hierarchy.size, hierarchy.upward.costs.shape[1], LANES
        blocks = storage.grown(np.empty((0, *shape[1:]), np.int64), shape[0])[: shape[0]]  # which aligns them
        heap, places = np.full((2, hierarchy.core_size), _NOT_QUEUED, np.int32)
        rows = np.empty((hierarchy.core_size, shape[1]), np.int64)
        return Lanes(blocks, np.empty(shape[0], np.bool_), rows, heap, places)


def best_costs(
    hierarchy: Hierarchy, lanes: Lanes, seeds: Arcs, targets: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Return some columns of the best cost, by source and target. `seeds` has each source's first arcs."""
    found = np.empty((len(seeds.first) - 1, len(targets), len(columns)), np.int64)
    upward, entering = hierarchy.upward, hierarchy.entering
    flat = lanes.blocks.reshape(-1), upward.costs.reshape(-1), entering.costs.reshape(-1)
    _search(upward, entering, seeds, lanes, *flat, targets, columns, found)
    return found


@kernel
def _search(
    upward: Arcs,
    entering: Arcs,
    seeds: Arcs,
    lanes: Lanes,
    blocks: np.ndarray,
    upward_costs: np.ndarray,
    entering_costs: np.ndarray,
    targets: np.ndarray,
    columns: np.ndarray,
    found: np.ndarray,
) -> None:
    """`blocks` and the costs are flat views."""
    core_size, width = len(lanes.heap), lanes.blocks.shape[1]
    size = width * LANES
    for node in range(len(lanes.is_reached)):
        lanes.is_reached[node] = False
    for lane in range(len(found)):
        for arc in range(seeds.first[lane], seeds.first[lane + 1]):
            _reach(lanes, blocks, size, int64(seeds.other[arc]))
            _improves(lanes.blocks[:, :, lane], int64(-1), seeds, int64(arc))
    for node in range(len(lanes.is_reached) - 1, core_size - 1, -1):
        for arc in range(upward.first[node], upward.first[node + lanes.is_reached[node]]):
            head = int64(upward.other[arc])
            _reach(lanes, blocks, size, head)
            keep_first(blocks, head * size, node * size, upward_costs, arc * width, width, FAR)
    for node in range(core_size):
        _reach(lanes, blocks, size, node)
    for lane in range(len(found)):
        _cross_core(upward, lanes, lane)
    for node in range(core_size, len(lanes.is_reached)):
        _reach(lanes, blocks, size, node)
        for arc in range(np.uint64(entering.first[node]), np.uint64(entering.first[node + 1])):
            tail = int64(entering.other[arc])
            keep_first(blocks, node * size, tail * size, entering_costs, int64(arc) * width, width, FAR)
    for target in range(np.uint64(len(targets))):
        for column in range(np.uint64(len(columns))):
            start = np.uint64(targets[target] * size + columns[column] * LANES)
            for each in range(np.uint64(len(found))):
                keep_plain()
                found[each, target, column] = blocks[start + each]


@inline
def _reach(lanes: Lanes, blocks: np.ndarray, size: int, node: int) -> None:
    if not lanes.is_reached[np.uint64(node)]:
        lanes.is_reached[np.uint64(node)] = True
        for start in range(node * size, (node + 1) * size, LANES):
            keep_plain()
            for lane in range(LANES):
                blocks[np.uint64(start + lane)] = FAR


@inline
def _improves(rows: np.ndarray, tail: int, arcs: Arcs, arc: int) -> bool:
    """Relax an arc in one lane, and return whether its head got a better row. A seed has the tail -1."""
    head, is_better = np.uint32(arcs.other[np.uint64(arc)]), False
    for column in range(rows.shape[1]):
        keep_plain()
        cost = min(
            FAR,
            arcs.costs[np.uint64(arc), column] + (rows[np.uint64(tail), column] if tail >= 0 else 0),
        )
        if not is_better and cost > rows[head, column]:
            return False
        is_better |= cost < rows[head, column]
        rows[head, column] = cost
    return is_better


# Dijkstra's algorithm on the core. Its heap compares whole rows, since most routes may tie in the first cost.


@inline
def _cross_core(core: Arcs, lanes: Lanes, lane: int) -> None:
    size = int64(0)
    for node in range(len(lanes.heap)):
        for column in range(lanes.rows.shape[1]):
            keep_plain()
            lanes.rows[node, column] = lanes.blocks[node, column, lane]
        if lanes.rows[node, 0] < FAR:
            size = _queue(lanes, node, size)
    while size:
        node, size = int64(lanes.heap[0]), size - 1
        _sink(lanes, int64(lanes.heap[size]), size)
        lanes.places[node] = _NOT_QUEUED
        for column in range(lanes.rows.shape[1]):
            keep_plain()
            lanes.blocks[node, column, lane] = lanes.rows[node, column]
        for arc in range(core.first[node], core.first[node + 1]):
            if _improves(lanes.rows, node, core, int64(arc)):
                size = _queue(lanes, int64(core.other[arc]), size)


@inline
def _queue(lanes: Lanes, node: int, size: int) -> int:
    """Add a node to the heap, or move it up there. Return the new size."""
    is_new = lanes.places[node] == _NOT_QUEUED
    hole = size if is_new else int64(lanes.places[node])
    while hole and _precedes(lanes.rows, node, int64(lanes.heap[hole - 1 >> 1])):
        parent = lanes.heap[hole - 1 >> 1]
        lanes.heap[hole], lanes.places[parent], hole = parent, hole, hole - 1 >> 1
    lanes.heap[hole], lanes.places[node] = node, hole
    return size + is_new


@inline
def _sink(lanes: Lanes, node: int, size: int) -> None:
    """Put a node in the place of the heap's first."""
    heap, hole, child = lanes.heap, 0, 1
    while child < size:
        child += child + 1 < size and _precedes(lanes.rows, int64(heap[child + 1]), int64(heap[child]))
        if not _precedes(lanes.rows, int64(heap[child]), node):
            break
        heap[hole], lanes.places[heap[child]], hole, child = heap[child], hole, child, 2 * child + 1
    heap[hole], lanes.places[node] = node, hole


@inline
def _precedes(rows: np.ndarray, node: int, other: int) -> bool:
    one, two, column = np.uint64(node), np.uint64(other), 0
    while column < rows.shape[1] - 1 and rows[one, column] == rows[two, column]:
        column += 1
    return rows[one, column] < rows[two, column]
