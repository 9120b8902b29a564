"""The state of a label search, and the steps that NAMOA*, A*pex and the pruned search share.

A label's *values* are its f = g + h, less the source's h. Equivalently, they are its cost under the reduced
arc costs c(u, v) + h(v) - h(u), which are never negative. So they fit in 32 bits on all but extreme graphs;
if they do not, the search starts again in 64 bits.

Kernels cannot allocate. One that lacks room or a node's heuristic returns to Python, and is called again.
"""

from typing import Any, NamedTuple

import numpy as np

from mosp._search.labels.closed_sets import (
    LARGEST_CAPACITY,
    UNFILTERED,
    ClosedSets,
    can_grow,
    filter_some,
    is_dominated,
    new_pool,
    new_splitting,
    pool_with_room,
)
from mosp._search.labels.heuristic import Distances, is_known
from mosp._search.labels.open_list import (
    CHUNK,
    CHUNKS_USED,
    FREE_CHUNKS,
    HEAP_SIZE,
    OpenList,
    can_take,
    copy_values,
    new_open_list,
    push,
    release_chunk,
    take_chunk,
)
from mosp._search.memory import Storage, rows_for
from mosp._search.paths import ARC, PARENT
from mosp._search.preprocessing.query_graph import ForwardArcs, arc_range
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.lanes import LANES, keep_plain

# Why a kernel returned. UNREACHED asks for the distances of the node in `counts[WANTED]`.
PAUSED, FINISHED, OUT_OF_ROOM, UNREACHED, OVERFLOW = range(5)

# What follows the values in an entry of the open list. A reduced arc has the first two.
NODE, VIA_ARC, FROM_LABEL = range(3)

# The entries of `counts`. A label is generated along an arc, queued if nothing rules it out, and then
# expanded and stored among the LABELS.
LABELS, ROUTES, GENERATED, QUEUED, ARCS_REDUCED, WANTED = range(6)
DEGREE = 2  # after the range in a node's span: how many arcs leave it, counting those that are pruned

MAX_LABELS = 2**31 - 1
_TABLE_BYTES_PER_NODE = 48


class Potentials(NamedTuple):
    """The graph and its heuristic, from which a node's reduced arcs are worked out."""

    graph: ForwardArcs
    distances: Distances
    columns: np.ndarray  # the graph's column for each of the search's


class Search(NamedTuple):
    width: int  # the number of values in a label
    target: int
    most_arcs_out: int
    clip: Any  # values from here up may have been clipped
    limits: np.ndarray  # the largest useful value of each objective
    spans: np.ndarray  # per node: its range of `arcs`, from 1 up; (0, 0) until its arcs are reduced
    arcs: np.ndarray  # reduced costs, head and id
    queue: OpenList
    closed: ClosedSets
    labels: np.ndarray  # the parent and arc of each expanded label
    routes: np.ndarray  # values, then the label
    entries: np.ndarray  # scratch for a few entries
    counts: np.ndarray


# Steps of the kernels.


@inline
def truncated(search: Search) -> int:
    """Return how many of a label's first values only order it, and are left out of the closed sets."""
    return search.width - search.closed.width


@inline
def is_pruned(search: Search, node: int, values: np.ndarray, at: int) -> bool:
    """Whether a label that is closed at the node, or at the target, weakly dominates these values."""
    at += truncated(search)
    return is_dominated(search.closed, node, values, at) or is_dominated(
        search.closed, search.target, values, at
    )


@inline
def extend(search: Search, at: int, child: int) -> bool:
    """Add the arc at `at` to the label in `entries`, at `child`; return whether that meets the limits."""
    is_within = True
    for column in range(search.width):
        keep_plain()
        value = search.entries[column] + search.arcs[np.uint64(at + column)]
        search.entries[np.uint64(child + column)] = value
        is_within &= value <= search.limits[column]
    return is_within


@inline
def has_overflowed(search: Search) -> bool:
    """Whether a value of the label in `entries` may have been clipped."""
    for column in range(search.width):
        keep_plain()
        if search.entries[column] >= search.clip:
            return True
    return False


@inline
def record(search: Search, is_route: bool, values: np.ndarray, at: int, parent: int, arc: int) -> int:
    """Store an expanded label, and its route if it is one; return its number."""
    label = search.counts[LABELS]
    search.labels[label, PARENT], search.labels[label, ARC] = parent, arc
    search.counts[LABELS] = label + 1
    if is_route:
        route = search.routes[search.counts[ROUTES]]
        copy_values(values, at, route, int64(0), search.width)
        route[search.width] = label
        search.counts[ROUTES] += 1
    return label


@inline
def refill(search: Search, sifts: bool) -> bool:
    """Move a chunk of the open list towards its heap; return False if the list is empty.

    If it `sifts`, it drops the entries that have become dominated at their node.
    """
    queue = search.queue
    start, stop = take_chunk(queue)
    for at in range(start * queue.size, stop * queue.size, queue.size):
        node = int64(queue.entries[np.uint64(at + search.width + NODE)])
        if not (sifts and is_dominated(search.closed, node, queue.entries, at + truncated(search))):
            push(queue, queue.entries, at)
    if start < stop:
        release_chunk(queue)
    return start < stop


@subroutine
def reduce_arcs(search: Search, potentials: Potentials, node: int) -> bool:
    """Store the node's reduced arcs, or return False and name a head whose distances are missing.

    An arc that changes no value is stored with its id complemented.
    """
    distances, width = potentials.distances.plus_one, search.width
    count, degree = search.counts[ARCS_REDUCED] + 1, 0
    for part in range(2):
        arcs = potentials.graph.parts[part]
        start, stop = arc_range(potentials.graph, part, node)
        degree += stop - start
        for arc in range(start, stop):
            head = int64(arcs.other[arc])
            if not is_known(potentials.distances, head):
                search.counts[WANTED] = head
                return False
            at, is_useful, is_free = count * (width + 2), distances[0, head] != 0, True
            for index, column in enumerate(potentials.columns):
                reduced = arcs.costs[arc, column] + distances[column, head] - distances[column, node]
                search.arcs[at + index] = min(reduced, search.clip)
                is_useful &= search.arcs[at + index] <= search.limits[index]
                is_free &= reduced == 0
            search.arcs[at + width + NODE] = head
            search.arcs[at + width + VIA_ARC] = ~arcs.ids[arc] if is_free else arcs.ids[arc]
            count += is_useful
    search.spans[node, 0], search.spans[node, 1] = search.counts[ARCS_REDUCED] + 1, count
    search.counts[ARCS_REDUCED], search.spans[node, DEGREE] = count - 1, degree
    return True


@inline
def make_room(search: Search) -> bool:
    """Return whether there is room to expand one more label. A full closed set is filtered first."""
    closed = search.closed
    if closed.pool.state[UNFILTERED]:
        filter_some(closed)
        return False
    return (
        can_take(search.queue, search.most_arcs_out)
        and can_grow(closed.pool)
        and closed.pool.state[LARGEST_CAPACITY] <= len(closed.splitting.order)
        and (search.counts[ARCS_REDUCED] + search.most_arcs_out + 2) * (search.width + 2) <= len(search.arcs)
        and search.counts[LABELS] < len(search.labels)
        and search.counts[ROUTES] < len(search.routes)
    )


# Allocation, in Python.


class Shape(NamedTuple):
    """The sizes that a search's arrays depend on."""

    node_count: int
    source: int
    target: int
    most_arcs_out: int
    compared: int  # how many of a label's values, from the last, the closed sets hold
    fields: int = FROM_LABEL + 1  # what follows the values of a queue entry


def new_search(
    storage: Storage, shape: Shape, limits: np.ndarray, dtype: np.dtype, counts: np.ndarray
) -> Search:
    """Return a search whose open list holds the label of the empty path. Most never need more room."""
    width, node_count, compared = len(limits), shape.node_count, shape.compared
    size, pushes, item = width + shape.fields, shape.most_arcs_out + CHUNK + 1, dtype.itemsize
    needed = (
        (pushes + 1) * CHUNK * size,
        pushes * size,
        (shape.most_arcs_out + 2) * (width + 2),
        LANES * (compared + 1),
        2 * LANES * compared,
    )
    entries, heap, arcs, values, rows = arrays = [np.empty(rows_for(count, item), dtype) for count in needed]
    labels = np.empty((rows_for(1, 8), 2), np.int32)
    routes = np.empty((rows_for(1, item * (width + 1)), width + 1), dtype)
    tables = node_count * (_TABLE_BYTES_PER_NODE + 8 * width)
    storage.claim(tables + sum([array.nbytes for array in (*arrays, labels, routes)]))

    largest = (1 << 8 * item - 1) - 1
    clip = largest // 2  # two values up to it add up to less than the padding
    queue = new_open_list(width, size, entries, heap)
    heap[:size] = 0
    heap[width + NODE], queue.state[HEAP_SIZE] = shape.source, 1
    splitting, weights = new_splitting(np.empty(LANES, np.int32)), np.empty(compared, np.float32)
    return Search(
        width,
        shape.target,
        shape.most_arcs_out,
        dtype.type(clip),
        np.array([limit if limit < clip else 2 * clip for limit in limits.tolist()], dtype),
        np.zeros((node_count, DEGREE + 1), np.int32),
        arcs,
        queue,
        ClosedSets(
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


def with_room(storage: Storage, search: Search) -> Search:
    """Return the search with room for at least one more expansion."""
    counts = search.counts.tolist()
    if counts[LABELS] >= MAX_LABELS:
        raise MemoryError
    queue, closed, pushes = search.queue, search.closed, search.most_arcs_out + CHUNK + 1
    state = queue.state.tolist()
    chunks = state[CHUNKS_USED] - state[FREE_CHUNKS] + pushes
    entries = storage.grown(queue.entries, chunks * CHUNK * queue.size)
    chunks = len(entries) // (CHUNK * queue.size)
    queue = queue._replace(
        entries=entries,
        links=storage.grown(queue.links, chunks)[:chunks],
        heap=storage.grown(queue.heap, (state[HEAP_SIZE] + pushes) * queue.size),
    )
    largest = closed.pool.state[LARGEST_CAPACITY]
    if largest > len(closed.splitting.order):
        closed = closed._replace(
            rows=storage.grown(closed.rows, 2 * largest * closed.width),
            splitting=new_splitting(np.empty(largest, np.int32)),
        )
    return search._replace(
        queue=queue,
        closed=closed._replace(pool=pool_with_room(storage, closed.pool)),
        arcs=storage.grown(
            search.arcs, (counts[ARCS_REDUCED] + search.most_arcs_out + 2) * (search.width + 2)
        ),
        labels=storage.grown(search.labels, counts[LABELS] + 1)[:MAX_LABELS],
        routes=storage.grown(search.routes, counts[ROUTES] + 1),
    )
