"""What the exact and the approximate search share: their arrays, and the arcs they have opened.

A label's values are f = g + h, less the source's h. Arcs then have reduced costs that are never
negative, and values stay small enough for 32 bits on all but extreme graphs.
"""

from typing import Any, NamedTuple

import numpy as np

from mosp._search.labels.closed import Closed, covers, weed_some
from mosp._search.labels.heuristic import Distances, is_known
from mosp._search.labels.pool import LARGEST_CAPACITY, UNWEEDED, can_grow
from mosp._search.labels.queue import Queue, can_take, copy_values, push, release_chunk, take_chunk
from mosp._search.paths import ARC, PARENT
from mosp._search.preprocessing.overlay import Side, arc_range
from mosp_filters.kernels.jit import inline, int64, subroutine
from mosp_filters.kernels.simd import keep_plain

# Why a kernel returned. UNREACHED asks for the distances of the node in `counts[WANTED]`.
PAUSED, FINISHED, OUT_OF_ROOM, UNREACHED, OVERFLOW = range(5)

# What follows the values of a queue entry, and of an opened arc.
NODE, VIA_ARC, FROM_LABEL = range(3)

# The entries of `counts`. A label is generated along an arc, queued if nothing rules it out, and then
# expanded and stored among the LABELS.
LABELS, ROUTES, GENERATED, QUEUED, ARCS_OPENED, WANTED = range(6)
DEGREE = 2  # in a node's span, after its range: the arcs that leave it, with those that are of no use


class Opening(NamedTuple):
    """What it takes to work out a node's reduced arcs."""

    graph: Side
    distances: Distances
    columns: np.ndarray  # the graph's column for each of the search's


class Search(NamedTuple):
    width: int
    target: int
    most_arcs_out: int
    ceiling: Any  # values from here up may have been clipped
    limits: np.ndarray  # the largest useful value of each objective
    spans: np.ndarray  # per node: its range of `arcs`, from 1 up; (0, 0) until it is opened
    arcs: np.ndarray
    queue: Queue
    closed: Closed
    labels: np.ndarray
    routes: np.ndarray  # values, then the label
    entries: np.ndarray  # scratch for a few entries
    counts: np.ndarray


@inline
def make_room(search: Search) -> bool:
    """Do a step of what a kernel can do for that. Return whether one more label can be expanded."""
    closed = search.closed
    if closed.pool.state[UNWEEDED]:
        weed_some(closed)
        return False
    return (
        can_take(search.queue, search.most_arcs_out)
        and can_grow(closed.pool)
        and closed.pool.state[LARGEST_CAPACITY] <= len(closed.splitting.order)
        and (search.counts[ARCS_OPENED] + search.most_arcs_out + 2) * (search.width + 2) <= len(search.arcs)
        and search.counts[LABELS] < len(search.labels)
        and search.counts[ROUTES] < len(search.routes)
    )


@inline
def is_beaten(search: Search, node: int, values: np.ndarray, at: int) -> bool:
    """Whether a label closed at the node or at the target is as good as these values."""
    at += skipped(search)
    return covers(search.closed, node, values, at) or covers(search.closed, search.target, values, at)


@inline
def skipped(search: Search) -> int:
    """How many of a label's first values only order it, and are not in the closed sets."""
    return search.width - search.closed.width


@inline
def has_outgrown(search: Search) -> bool:
    """Whether a value of the label in `entries` may have been clipped."""
    for column in range(search.width):
        keep_plain()
        if search.entries[column] >= search.ceiling:
            return True
    return False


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
def refill(search: Search, sifts: bool) -> bool:
    """Move a chunk of the queue towards its heap; return False if the queue is empty."""
    queue = search.queue
    start, stop = take_chunk(queue)
    for at in range(start * queue.size, stop * queue.size, queue.size):
        node = int64(queue.entries[np.uint64(at + search.width + NODE)])
        if not (sifts and covers(search.closed, node, queue.entries, at + skipped(search))):
            push(queue, queue.entries, at)
    if start < stop:
        release_chunk(queue)
    return start < stop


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


@subroutine
def open_node(search: Search, opening: Opening, node: int) -> bool:
    """Store the node's reduced arcs, or return False and name a head whose distances are missing.

    An arc that changes no value is stored with its id complemented.
    """
    distances, width = opening.distances.plus_one, search.width
    count, degree = search.counts[ARCS_OPENED] + 1, 0
    for part in range(2):
        arcs = opening.graph.parts[part]
        start, stop = arc_range(opening.graph, part, node)
        degree += stop - start
        for arc in range(start, stop):
            head = int64(arcs.other[arc])
            if not is_known(opening.distances, head):
                search.counts[WANTED] = head
                return False
            at, is_useful, is_free = count * (width + 2), distances[0, head] != 0, True
            for index, column in enumerate(opening.columns):
                reduced = arcs.costs[arc, column] + distances[column, head] - distances[column, node]
                search.arcs[at + index] = min(reduced, search.ceiling)
                is_useful &= search.arcs[at + index] <= search.limits[index]
                is_free &= reduced == 0
            search.arcs[at + width + NODE] = head
            search.arcs[at + width + VIA_ARC] = ~arcs.ids[arc] if is_free else arcs.ids[arc]
            count += is_useful
    search.spans[node, 0], search.spans[node, 1] = search.counts[ARCS_OPENED] + 1, count
    search.counts[ARCS_OPENED], search.spans[node, DEGREE] = count - 1, degree
    return True
