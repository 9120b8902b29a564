"""Allocating and growing a search's arrays, within a memory budget."""

import contextlib
import ctypes
import math
from typing import NamedTuple

import numpy as np

from mosp._search.labels.closed import Closed
from mosp._search.labels.pool import LARGEST_CAPACITY, USED, WANTED_ROOM, Pool, new_pool
from mosp._search.labels.queue import CHUNK, CHUNKS_USED, FREE_CHUNKS, HEAP_SIZE, new_queue
from mosp._search.labels.splitting import new_splitting
from mosp._search.labels.state import ARCS_OPENED, DEGREE, FROM_LABEL, LABELS, NODE, ROUTES, Search
from mosp._search.limits import Budget
from mosp_filters.kernels.simd import LANES

MAX_LABELS = 2**31 - 1
_CACHE_LINE = 64
_LEAST_GROWTH = 1 << 16
_SHRUNK_FROM_BYTES = 1 << 20  # more than any array that has not grown
_RETURNED_FROM_BYTES = 1 << 25  # the C library keeps smaller blocks that are freed, for itself
_TABLE_BYTES_PER_NODE = 48


class Shape(NamedTuple):
    node_count: int
    source: int
    target: int
    most_arcs_out: int
    compared: int  # how many of a label's values, from the last, the closed sets hold
    fields: int = FROM_LABEL + 1  # what follows the values of a queue entry


def _skip(backing: np.ndarray) -> int:
    return -ctypes.addressof(ctypes.c_char.from_buffer(backing.data)) % _CACHE_LINE


def _rows_for(needed: int, row_bytes: int) -> int:
    return needed + max(needed // 8, _LEAST_GROWTH // row_bytes)


def shrunk(arrays: list[np.ndarray]) -> np.ndarray:
    """Take the one array, which is the start of a grown one, out of the list, and free the rest of that.

    It may hold most of the memory that a query has, so there is no room for a copy.
    """
    shape, dtype, size, backing = arrays[0].shape, arrays[0].dtype, arrays[0].nbytes, arrays[0].base
    if size < _SHRUNK_FROM_BYTES or backing is None:
        return arrays.pop().copy()
    start = _skip(backing)
    arrays.clear()
    with contextlib.suppress(ValueError):  # a debugger may hold another view
        backing.resize(start + size)
    return np.ndarray(shape, dtype, backing, start)


class Storage:
    """Grows arrays and charges the budget for them. Raises MemoryError when that runs out."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._claimed = budget, 0

    def claim(self, size: int) -> None:
        self._budget.claim(size)
        self._claimed += size

    def release(self) -> None:
        if self._claimed:
            self._budget.release(self._claimed)
            self._claimed = 0

    def grown(self, array: np.ndarray, needed: int) -> np.ndarray:
        """Return the array, or one with the same start and at least `needed` rows."""
        if needed <= len(array):
            return array
        row_bytes = array.itemsize * math.prod(array.shape[1:])
        rows = _rows_for(int(needed), row_bytes)
        size = rows * row_bytes
        self.claim(size - array.nbytes)
        backing = array.base
        if backing is None or size + _CACHE_LINE > len(backing):
            backing = self._reserve(size)
        larger = np.ndarray((rows, *array.shape[1:]), array.dtype, backing, _skip(backing))
        if backing is not array.base:
            larger[: len(array)] = array
        return larger

    def _reserve(self, size: int) -> np.ndarray:
        """Take address space, which costs no memory until it is touched.

        Then arrays grow in small steps, and no large one is ever copied while near the limit.
        """
        limit, roomy = self._budget.limit, 16 * size
        if roomy > limit // 64:
            roomy = max(roomy, _RETURNED_FROM_BYTES)
        if roomy > limit // 8:
            roomy = max(limit, _RETURNED_FROM_BYTES)
        try:
            return np.empty(max(size, roomy) + _CACHE_LINE, np.uint8)
        except MemoryError:
            return np.empty(2 * size + _CACHE_LINE, np.uint8)

    def new_search(self, shape: Shape, limits: np.ndarray, dtype: np.dtype, counts: np.ndarray) -> Search:
        """Return a search whose queue holds the label of the empty path. Most never need more room."""
        width, node_count, compared = len(limits), shape.node_count, shape.compared
        size, pushes, item = width + shape.fields, shape.most_arcs_out + CHUNK + 1, dtype.itemsize
        needed = (
            (pushes + 1) * CHUNK * size,
            pushes * size,
            (shape.most_arcs_out + 2) * (width + 2),
            LANES * (compared + 1),
            2 * LANES * compared,
        )
        entries, heap, arcs, values, rows = arrays = [
            np.empty(_rows_for(count, item), dtype) for count in needed
        ]
        labels, routes = (
            np.empty((_rows_for(1, 8), 2), np.int32),
            np.empty((_rows_for(1, item * (width + 1)), width + 1), dtype),
        )
        tables = node_count * (_TABLE_BYTES_PER_NODE + 8 * width)
        self.claim(tables + sum([array.nbytes for array in (*arrays, labels, routes)]))

        largest = (1 << 8 * item - 1) - 1
        ceiling = largest // 2  # two values up to it add up to less than the padding
        queue = new_queue(width, size, entries, heap)
        heap[:size] = 0
        heap[width + NODE], queue.state[HEAP_SIZE] = shape.source, 1
        splitting, weights = new_splitting(np.empty(LANES, np.int32)), np.empty(compared, np.float32)
        return Search(
            width,
            shape.target,
            shape.most_arcs_out,
            dtype.type(ceiling),
            np.array([limit if limit < ceiling else 2 * ceiling for limit in limits.tolist()], dtype),
            np.zeros((node_count, DEGREE + 1), np.int32),
            arcs,
            queue,
            Closed(
                compared,
                new_pool(node_count, compared, values),
                dtype.type(largest),
                rows,
                splitting,
                weights,
            ),
            labels,
            routes,
            np.zeros(8 * size, dtype),
            counts,
        )

    def with_room(self, search: Search) -> Search:
        """Return the search with room for at least one more expansion."""
        counts = search.counts.tolist()
        if counts[LABELS] >= MAX_LABELS:
            raise MemoryError
        queue, closed, pushes = search.queue, search.closed, search.most_arcs_out + CHUNK + 1
        state = queue.state.tolist()
        chunks = state[CHUNKS_USED] - state[FREE_CHUNKS] + pushes
        entries = self.grown(queue.entries, chunks * CHUNK * queue.size)
        chunks = len(entries) // (CHUNK * queue.size)
        queue = queue._replace(
            entries=entries,
            links=self.grown(queue.links, chunks)[:chunks],
            heap=self.grown(queue.heap, (state[HEAP_SIZE] + pushes) * queue.size),
        )
        largest = closed.pool.state[LARGEST_CAPACITY]
        if largest > len(closed.splitting.order):
            closed = closed._replace(
                rows=self.grown(closed.rows, 2 * largest * closed.width),
                splitting=new_splitting(np.empty(largest, np.int32)),
            )
        return search._replace(
            queue=queue,
            closed=closed._replace(pool=self.pool_with_room(closed.pool)),
            arcs=self.grown(
                search.arcs, (counts[ARCS_OPENED] + search.most_arcs_out + 2) * (search.width + 2)
            ),
            labels=self.grown(search.labels, counts[LABELS] + 1)[:MAX_LABELS],
            routes=self.grown(search.routes, counts[ROUTES] + 1),
        )

    def pool_with_room(self, pool: Pool) -> Pool:
        return pool._replace(values=self.grown(pool.values, pool.state[USED] + pool.state[WANTED_ROOM]))
