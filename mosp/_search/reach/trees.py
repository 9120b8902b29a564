"""What the routes that are best in one column tell of how far a search for some targets has to go."""

import numpy as np

from mosp._search.preprocessing.contraction import Arcs
from mosp._search.preprocessing.heap import heap_pop, heap_push
from mosp._search.reach.hierarchy import Hierarchy
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain

FAR = 2**61


def best_routes(
    hierarchy: Hierarchy, source: int, targets: np.ndarray, cone: np.ndarray, column: int
) -> np.ndarray:
    """Return a row of costs for each target; FAR if it has no route."""
    values = _settled(hierarchy.rising, column, np.array([source]), 0)
    _come_down(hierarchy.entering, cone[cone >= hierarchy.core_size], column, values)
    return values[targets]


def ceilings(hierarchy: Hierarchy, targets: np.ndarray, most: np.ndarray, column: int) -> np.ndarray:
    """Return what a route may cost at each node, to come down to some target at no more than its `most`."""
    top = int(most.max(initial=0))
    return top - _settled(hierarchy.entering, column, targets, (top - most)[:, None])[:, column]


def _settled(arcs: Arcs, column: int, seeds: np.ndarray, starts: np.ndarray | int) -> np.ndarray:
    values = np.full((len(arcs.first) - 1, arcs.costs.shape[1]), FAR)
    values[seeds] = starts
    _settle(arcs, column, seeds, values, np.empty((len(arcs.other) + len(seeds) + 1, 2), np.int64))
    return values


@kernel
def _settle(arcs: Arcs, column: int, seeds: np.ndarray, values: np.ndarray, heap: np.ndarray) -> None:
    size = 0
    for node in seeds:
        heap_push(heap, size, values[node, column], node)
        size += 1
    while size:
        key, node, size = heap[0, 0], heap[0, 1], size - 1
        heap_pop(heap, size)
        if key == values[node, column]:
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                head = int64(arcs.other[arc])
                if _improves(arcs, int64(arc), node, head, column, values):
                    heap_push(heap, size, values[head, column], head)
                    size += 1


@kernel
def _come_down(entering: Arcs, nodes: np.ndarray, column: int, values: np.ndarray) -> None:
    for node in nodes:
        for arc in range(entering.first[node], entering.first[node + 1]):
            _improves(entering, int64(arc), int64(entering.other[arc]), node, column, values)


@inline
def _improves(arcs: Arcs, arc: int, tail: int, head: int, column: int, values: np.ndarray) -> bool:
    if (
        values[np.uint64(tail), column] + arcs.costs[np.uint64(arc), column]
        >= values[np.uint64(head), column]
    ):
        return False
    for each in range(values.shape[1]):
        keep_plain()
        values[head, each] = min(FAR, values[tail, each] + arcs.costs[arc, each])
    return True
