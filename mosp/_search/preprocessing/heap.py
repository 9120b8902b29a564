"""A binary heap of (key, node) rows."""

import numpy as np

from mosp_filters.kernels.jit import inline


@inline
def heap_push(heap: np.ndarray, size: int, key: int, node: int) -> None:
    """Add a row to a heap of `size` rows."""
    hole = size
    while hole and heap[np.uint64((hole - 1) >> 1), 0] > key:
        parent = np.uint64((hole - 1) >> 1)
        heap[np.uint64(hole), 0], heap[np.uint64(hole), 1] = heap[parent, 0], heap[parent, 1]
        hole = (hole - 1) >> 1
    heap[hole, 0], heap[hole, 1] = key, node


@inline
def heap_pop(heap: np.ndarray, size: int) -> None:
    """Remove the root, which leaves `size` rows. The hole sinks all the way, which saves a branch."""
    hole, child = 0, 1
    key, node = heap[size, 0], heap[size, 1]
    while child < size:
        child += heap[np.uint64(child + 1), 0] < heap[np.uint64(child), 0]
        heap[np.uint64(hole), 0], heap[np.uint64(hole), 1] = (
            heap[np.uint64(child), 0],
            heap[np.uint64(child), 1],
        )
        hole, child = child, 2 * child + 1
    heap_push(heap, hole, key, node)
