"""Exact multi-objective A*: NAMOA*dr with the lazy dominance checks of BOA*, EMOA* and LTMOA*.

Sources:

- NAMOA*dr: Pulido, Mandow and Pérez-de-la-Cruz, "Dimensionality reduction in multiobjective shortest path
  search", Computers & Operations Research, 2015.
- BOA*: Hernández et al., "A Simple and Fast Bi-Objective Search Algorithm", ICAPS 2020.
- EMOA*: Ren et al., "Enhanced Multi-Objective A* Using Balanced Binary Search Trees", SoCS 2022.
- LTMOA*: Hernández et al., "Multi-objective Search via Lazy and Efficient Dominance Checks", IJCAI 2023.

Until the open list is empty:

1. Take its lexicographically least label. Drop it if the closed set of its node or the target dominates it.
2. Otherwise it is Pareto-optimal at its node. Add it to that node's closed set. At the target, it is a route.
3. Extend it along each arc, and queue the successors that pass the same check and meet the bounds.

The checks are *lazy*: open labels are never compared with each other.

We depart from the papers in the data structures (`open_list`, `closed_sets`), in computing the heuristic on
demand, and in two savings: an arc of zero reduced cost skips the checks that cannot have changed, and an
arc whose reduced cost alone a route dominates is deleted.
"""

from typing import Any

import numpy as np

from mosp._search.algebra import combined
from mosp._search.labels.closed_sets import add_to_closed, is_dominated
from mosp._search.labels.open_list import copy_values, is_ready, pop, push
from mosp._search.labels.state import (
    DEGREE,
    FINISHED,
    FROM_LABEL,
    GENERATED,
    NODE,
    OUT_OF_ROOM,
    OVERFLOW,
    PAUSED,
    QUEUED,
    UNREACHED,
    VIA_ARC,
    Search,
    Unrolled,
    as_records,
    extend,
    has_overflowed,
    make_room,
    record,
    reduce_arcs,
    refill,
    truncated,
    with_width,
)
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain, trailing_zeros


@kernel
def search_exactly(state: Any, columns: Unrolled, effort: int) -> int:
    """Handle about `effort` labels, and return why it stopped. `state` is from `as_tuples`."""
    general, potentials = as_records(state)
    search = with_width(general, columns, int64(FROM_LABEL + 1))
    queue, width, label = search.queue, search.width, search.entries
    while effort > 0:
        if not make_room(search):
            return OUT_OF_ROOM
        if not is_ready(queue):
            # Against a minimum or a staircase, one more check is cheaper than a pass through the heap.
            if not refill(search, search.closed.width <= 2):
                return FINISHED
            effort -= 1
            continue
        copy_values(queue.heap, int64(0), label, int64(0), queue.size)
        node, arc = int64(label[width + NODE]), int64(label[width + VIA_ARC])
        # A negative id marks an arc that changed no value, so the parent's check against the target stands.
        is_skipped = is_dominated(search.closed, node, label, truncated(search)) or (
            arc >= 0 and is_dominated(search.closed, search.target, label, truncated(search))
        )
        # The label stays in the list until its node's arcs are reduced, since that may have to wait.
        if not is_skipped and search.spans[node, 0] == 0 and not reduce_arcs(search, potentials, node):
            return UNREACHED
        pop(queue)
        effort -= 1
        if is_skipped:
            continue
        if has_overflowed(search):
            return OVERFLOW
        add_to_closed(search.closed, node, label, truncated(search))
        parent = int64(label[width + FROM_LABEL])
        number = record(search, node == search.target, label, int64(0), parent, max(arc, ~arc))
        if node != search.target:
            effort -= _expand_pair(search, node, number) if width == 2 else _expand(search, node, number)
    return PAUSED


@inline
def _expand(search: Search, node: int, number: int) -> int:
    """Queue the successors of the label in `entries`; return how many were tried."""
    width, entries, child = search.width, search.entries, search.queue.size
    entries[child + width + FROM_LABEL] = number
    start, stop = search.spans[node, 0], int64(search.spans[node, 1])
    arc, tried, at_target = int64(start), stop - start, child + truncated(search)
    while arc < stop:
        at, arc = arc * (width + 2), arc + 1
        if not extend(search, at, child):
            continue
        head, arc_id = search.arcs[np.uint64(at + width + NODE)], search.arcs[np.uint64(at + width + VIA_ARC)]
        if arc_id >= 0 and is_dominated(search.closed, search.target, entries, at_target):
            # If a route dominates the arc alone, it dominates every later label along it.
            if is_dominated(search.closed, search.target, search.arcs, at + truncated(search)):
                arc, stop = arc - 1, stop - 1
                copy_values(search.arcs, stop * (width + 2), search.arcs, at, width + 2)
        elif arc_id < 0 or not is_dominated(search.closed, int64(head), entries, at_target):
            entries[child + width + NODE], entries[child + width + VIA_ARC] = head, arc_id
            push(search.queue, entries, child)
            search.counts[QUEUED] += 1
    search.spans[node, 1] = stop
    search.counts[GENERATED] += search.spans[node, DEGREE]
    return tried


@inline
def _expand_pair(search: Search, node: int, number: int) -> int:
    """Like `_expand`, where a closed set is one number. It is quicker to check all arcs without a branch."""
    entries, child, closed = search.entries, search.queue.size, search.closed
    entries[child + 2 + FROM_LABEL] = number
    start, stop = int64(search.spans[node, 0]), int64(search.spans[node, 1])
    second, at_target = entries[1], max(closed.minima[search.target], closed.pad - search.limits[1] - 1)
    for first in range(start, stop, 64):
        left = int64(0)
        for arc in range(min(stop, first + 64) - 1, first - 1, -1):
            keep_plain()
            below_pad = closed.pad - combined(
                search.worst, int64(1), second, search.arcs[np.uint64(4 * arc + 1)]
            )
            at_head = closed.minima[np.uint32(search.arcs[np.uint64(4 * arc + 2 + NODE)])]
            left = 2 * left + int64(below_pad > max(at_target, at_head))
        while left:
            at, left = 4 * (first + trailing_zeros(left)), left & left - 1
            if extend(search, at, child):
                copy_values(search.arcs, at + 2, entries, child + 2, int64(2))
                push(search.queue, entries, child)
                search.counts[QUEUED] += 1
    search.counts[GENERATED] += search.spans[node, DEGREE]
    return stop - start


@kernel
def close_at_target(search: Search, values: np.ndarray) -> None:
    """Prune as if a route with these values had been found."""
    if make_room(search) and not is_dominated(search.closed, search.target, values, truncated(search)):
        add_to_closed(search.closed, search.target, values, truncated(search))
