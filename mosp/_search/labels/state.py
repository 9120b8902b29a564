"""The state of a label search, and the steps that NAMOA*, A*pex and the pruned search share.

A label's *values* are its f = g + h, less the source's h. Equivalently, they are its cost under the reduced
arc costs c(u, v) + h(v) - h(u), which are never negative. So they fit in 32 bits on all but extreme graphs;
if they do not, the search starts again in 64 bits. A maximum has no inverse, so in a column of worst arcs the
value is f itself, and the reduced cost is the greater of c(u, v) and h(v).

Kernels cannot allocate. One that lacks room or a node's heuristic returns to Python, and is called again.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.algebra import combined, takes_worst
from mosp._search.labels.closed_sets import (
    LARGEST_CAPACITY,
    UNFILTERED,
    ClosedSets,
    Pool,
    Splitting,
    can_grow,
    filter_some,
    is_dominated,
    new_closed_sets,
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
from mosp._search.memory import LEAST_GROWTH, Storage
from mosp._search.paths import ARC, PARENT
from mosp._search.preprocessing.query_graph import ForwardArcs, arc_range
from mosp_filters.kernels.jit import inline, int64
from mosp_filters.kernels.simd import LANES, keep_plain, trailing_zeros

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
_MOST_UNROLLED = 3  # objectives

Unrolled = tuple[int, ...] | None


class Potentials(NamedTuple):
    """The graph and its heuristic, from which a node's reduced arcs are worked out."""

    graph: ForwardArcs
    distances: Distances
    columns: np.ndarray  # the graph's column for each of the search's


class Search(NamedTuple):
    width: int  # the number of values in a label
    worst: int  # how they combine, as in `algebra`
    target: int
    most_arcs_out: int
    clip: Any  # values from here up may have been clipped
    limits: np.ndarray  # the largest useful value of each objective
    spans: np.ndarray  # per node: its range of `arcs`, from 1 up; (0, 0) until its arcs are reduced
    arcs: np.ndarray  # reduced costs, head and id
    labels: np.ndarray  # the parent and arc of each expanded label
    routes: np.ndarray  # values, then the label
    entries: np.ndarray  # scratch for a few entries
    counts: np.ndarray
    queue: OpenList
    closed: ClosedSets  # this and `queue` come last, for `as_tuples`


def as_tuples(search: Search, potentials: Potentials) -> tuple[Any, ...]:
    """Return the records as plain tuples, for `as_records` in a kernel.

    Numba reads every field's name to type a record, which takes as long as a short search.
    """
    closed, (graph, distances, columns) = search.closed, potentials
    sets = closed.width, closed.pool[:], closed.pad, closed.minima, closed.rows, closed.splitting[:]
    arcs = graph.parts[0][:], graph.parts[1][:], graph.extra_group
    return search[:-2], search.queue[:], sets, arcs, distances[:], columns


@inline
def as_records(tuples: Any) -> tuple[Search, Potentials]:
    """Undo `as_tuples`."""
    fields, queue, sets, arcs, distances, columns = tuples
    closed = ClosedSets(sets[0], Pool(*sets[1]), sets[2], sets[3], sets[4], Splitting(*sets[5]))
    graph = ForwardArcs((Arcs(*arcs[0]), Arcs(*arcs[1])), arcs[2])
    search = Search(*(fields + (OpenList(*queue), closed)))  # noqa: RUF005, since Numba takes only one star
    return search, Potentials(graph, Distances(*distances), columns)


def unrolled(search: Search) -> Unrolled:
    """Return what `with_width` needs. Only the usual searches are worth the compiler's time."""
    is_usual = search.entries.itemsize == 4 and not search.worst and search.closed.width + 1 == search.width
    return (0,) * search.width if is_usual and search.width <= _MOST_UNROLLED else None


@inline
def with_width(search: Search, columns: Unrolled, fields: int) -> Search:
    """Return a search of sums with its sizes as constants, for which the compiler unrolls every loop.

    The length of a tuple is part of its type, so each length has a kernel of its own. None leaves it general.
    """
    if columns is None:
        return search
    width = len(columns)
    queue = OpenList(*((width, width + fields) + search.queue[2:]))  # noqa: RUF005
    closed = ClosedSets(*((width - 1,) + search.closed[1:]))  # noqa: RUF005
    return Search(*((width, 0) + search[2:-2] + (queue, closed)))  # noqa: RUF005


# Steps of the kernels.


@inline
def truncated(search: Search) -> int:
    """Return how many of a label's first values only order it, and are left out of the closed sets."""
    return search.width - search.closed.width


@inline
def is_pruned(search: Search, node: int, values: np.ndarray, at: int) -> bool:
    """Whether a label that is closed at the node, or at the target, weakly dominates these values."""
    at += truncated(search)
    closed = search.closed
    return is_dominated(closed, node, values, at) or is_dominated(closed, search.target, values, at)


@inline
def extend(search: Search, at: int, child: int) -> bool:
    """Add the arc at `at` to the label in `entries`, at `child`; return whether that meets the limits."""
    is_within = True
    for column in range(search.width):
        keep_plain()
        value = combined(search.worst, column, search.entries[column], search.arcs[np.uint64(at + column)])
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
    left = int64(0)  # a bit for each entry, since a branch on each would be hard to predict
    for index in range(stop - start):
        keep_plain()
        at = (start + index) * queue.size
        node = int64(queue.entries[np.uint64(at + search.width + NODE)])
        is_left = not (sifts and is_dominated(search.closed, node, queue.entries, at + truncated(search)))
        left |= int64(is_left) << index
    while left:
        push(queue, queue.entries, (start + trailing_zeros(left)) * queue.size)
        left &= left - 1
    if start < stop:
        release_chunk(queue)
    return start < stop


@inline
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
            at, is_useful, is_free = count * (width + 2), distances[0, np.uint64(head)] != 0, True
            for index in range(width):
                keep_plain()
                column = np.uint64(potentials.columns[index])
                cost, rest = arcs.costs[np.uint64(arc), column], distances[column, np.uint64(head)] - 1
                ahead = combined(search.worst, index, cost, rest)
                detour = ahead - (distances[column, node] - 1)
                reduced = ahead if takes_worst(search.worst, index) else detour
                search.arcs[at + index] = min(reduced, search.clip)
                is_useful &= search.arcs[at + index] <= search.limits[index]
                is_free &= detour == 0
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
        and (closed.width <= 2 or closed.pool.state[LARGEST_CAPACITY] <= len(closed.splitting.order))
        and (search.counts[ARCS_REDUCED] + search.most_arcs_out + 2) * (search.width + 2) <= len(search.arcs)
        and search.counts[LABELS] < len(search.labels)
        and search.counts[ROUTES] < len(search.routes)
    )


# Allocation, in Python.


def new_search(
    storage: Storage,
    dtype: np.dtype,
    node_count: int,
    source: int,
    target: int,
    most_arcs_out: int,
    limits: np.ndarray,
    compared: int,
    worst: int,
    fields: int = FROM_LABEL + 1,
) -> Search:
    """Return a search whose open list holds the label of the empty path. Most never need more room.

    The closed sets hold the last `compared` of a label's values. In the open list, `fields` follow them.
    """
    width, item = len(limits), dtype.itemsize
    size, pushes, spare = width + fields, most_arcs_out + CHUNK + 1, LEAST_GROWTH // item
    entries = np.empty((pushes + 1) * CHUNK * size + spare, dtype)
    heap = np.empty(pushes * size + spare, dtype)
    arcs = np.empty((most_arcs_out + 2) * (width + 2) + spare, dtype)
    values = np.empty(LANES * (compared + 1) + spare, dtype)
    rows = np.empty(2 * LANES * compared + spare, dtype)
    labels = np.empty((1 + LEAST_GROWTH // 8, 2), np.int32)
    routes = np.empty((1 + spare // (width + 1), width + 1), dtype)
    storage.claim(
        node_count * (_TABLE_BYTES_PER_NODE + 8 * width)
        + item * (len(entries) + len(heap) + len(arcs) + len(values) + len(rows) + routes.size)
        + labels.nbytes
    )
    pad, clip, most = _extremes(dtype)
    return Search(
        width,
        worst,
        target,
        most_arcs_out,
        clip,
        np.array([limit if limit < most else 2 * most for limit in limits.tolist()], dtype),
        np.zeros((node_count, DEGREE + 1), np.int32),
        arcs,
        labels,
        routes,
        np.zeros(8 * size, dtype),
        np.zeros(WANTED + 1, np.int64),
        new_open_list(width, size, entries, heap, source),
        new_closed_sets(node_count, compared, values, rows, pad),
    )


@functools.cache
def _extremes(dtype: np.dtype) -> tuple[Any, Any, int]:
    """Return the padding, the clip, and the clip as a Python integer. Twice the clip is below the padding."""
    largest = np.iinfo(dtype).max
    return dtype.type(largest), dtype.type(largest // 2), largest // 2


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
    if closed.width > 2 and largest > len(closed.splitting.order):
        closed = closed._replace(
            rows=storage.grown(closed.rows, 2 * largest * closed.width),
            splitting=new_splitting(largest, closed.width),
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
