"""A*pex: approximate multi-objective A*, which merges similar labels.

Source: Zhang, Salzman, Kumar, Felner, Hernández Ulloa and Koenig, "A*pex: Efficient Approximate
Multi-Objective Search on Graphs", ICAPS 2022.

A label stands for many paths. Its *apex* is a lower bound on all of them, and its *path* is the
representative that is kept. We add its *need*: the least apex that this path is within 1 + ε of. The paper's
ε-boundedness is then need <= apex, and two labels can merge whenever the need of one is at most the apex of
the other. That is a dominance check, which is made for 16 labels at once.

Open labels wait in blocks at their node, and an entry of the open list only says when to look there. Of two
merged paths we keep the one with more slack. Each objective has its own ε, which may be 0.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.algebra import combined
from mosp._search.labels.closed_sets import (
    BASE,
    CAPACITY,
    COUNT,
    STRIDE,
    WANTED_ROOM,
    Pool,
    add_to_closed,
    can_grow,
    release,
    relocate,
)
from mosp._search.labels.open_list import copy_values, is_ready, pop, push
from mosp._search.labels.region_checks import RegionCheck, admits
from mosp._search.labels.state import (
    DEGREE,
    FINISHED,
    GENERATED,
    NODE,
    OUT_OF_ROOM,
    OVERFLOW,
    PAUSED,
    QUEUED,
    UNREACHED,
    VIA_ARC,
    Potentials,
    Search,
    is_pruned,
    make_room,
    record,
    reduce_arcs,
    refill,
)
from mosp_filters.kernels.jit import inline, int64, kernel, subroutine
from mosp_filters.kernels.simd import LANES, keep_plain, lanes_above, lanes_below, trailing_zeros

# A label is its apex, need and path, each `width` long, then its parent and its arc.
APEX, NEED, PATH, TRAIL = range(4)


class Merging(NamedTuple):
    """What A*pex needs beside a `Search`."""

    waiting: Pool  # each node's open labels
    ideal: np.ndarray  # what to add to a value to get a cost
    shares: np.ndarray  # per objective, ε / (1 + ε), rounded down


@inline
def _label_size(width: int) -> int:
    return TRAIL * width + 2


@kernel
def search_approximately(
    search: Search, potentials: Potentials, merging: Merging, check: RegionCheck | None, effort: int
) -> int:
    """Handle about `effort` labels and return why it stopped."""
    queue, width, label = search.queue, search.width, search.entries
    while effort > 0:
        if not make_room(search):
            return OUT_OF_ROOM
        effort -= 1
        if not is_ready(queue):
            if not refill(search, width < 0):
                return FINISHED
            continue
        node = int64(queue.heap[width + NODE])
        if search.spans[node, 0] == 0 and not reduce_arcs(search, potentials, node):
            return UNREACHED
        if not _has_room_to_expand(search, merging.waiting, node):
            return OUT_OF_ROOM
        # Merging only lowers an apex, so an entry goes on covering its label.
        if not _take_below(merging.waiting, node, queue.heap, width, label):
            pop(queue)
            continue
        if is_pruned(search, node, label, int64(0)) or not admits(check, node, node, label):
            continue
        # A route prunes everything that it is within 1 + ε of.
        add_to_closed(search.closed, node, label, (NEED if node == search.target else APEX) * width + 1)
        trail = TRAIL * width
        parent, arc = int64(label[trail]), int64(label[trail + 1])
        number = record(search, node == search.target, label, PATH * width, parent, arc)
        if node != search.target:
            search.counts[GENERATED] += search.spans[node, DEGREE]
            if not _expand(search, merging, check, node, number):
                return OVERFLOW
            effort -= 4 * (search.spans[node, 1] - search.spans[node, 0])
    return PAUSED


@inline
def _has_room_to_expand(search: Search, waiting: Pool, node: int) -> bool:
    """Whether the pool has room for every set that an expansion of the node could make grow."""
    start, stop = search.spans[node, 0], search.spans[node, 1]
    labels = 0
    # STRIDE, which waiting sets do not use, counts the arcs to each head.
    for arc in range(start, stop):
        head = search.arcs[arc * (search.width + 2) + search.width + NODE]
        count = waiting.sets[head, COUNT] + waiting.sets[head, STRIDE]
        waiting.sets[head, STRIDE] += 1
        if count >= waiting.sets[head, CAPACITY] and count & (count - 1 | LANES - 1) == 0:
            labels += max(LANES, 2 * count)
    for arc in range(start, stop):
        waiting.sets[search.arcs[arc * (search.width + 2) + search.width + NODE], STRIDE] = 0
    waiting.state[WANTED_ROOM] = labels * _label_size(search.width)
    return can_grow(waiting)


@inline
def _expand(search: Search, merging: Merging, check: RegionCheck | None, node: int, number: int) -> bool:
    """Offer the successors of the label in `entries`; return False if one outgrew the value type."""
    width, parent = search.width, search.entries
    child, entry = search.entries[_label_size(width) :], search.entries[2 * _label_size(width) :]
    for arc in range(search.spans[node, 0], search.spans[node, 1]):
        at, is_within = arc * (width + 2), True
        for column in range(width):
            keep_plain()
            child[column] = combined(
                search.worst, column, parent[column], search.arcs[np.uint64(at + column)]
            )
            is_within &= child[column] <= search.limits[column]
        head, arc_id = int64(search.arcs[at + width + NODE]), search.arcs[at + width + VIA_ARC]
        if not is_within or is_pruned(search, head, child, int64(0)) or not admits(check, head, node, child):
            continue
        for column in range(width):
            keep_plain()
            path = combined(search.worst, column, parent[PATH * width + column], search.arcs[at + column])
            if path >= search.clip:
                return False
            slack = int64((path + merging.ideal[column]) * merging.shares[column])
            child[PATH * width + column], child[NEED * width + column] = (
                path,
                min(child[column], max(0, path - slack)),
            )
        child[TRAIL * width], child[TRAIL * width + 1] = number, max(arc_id, ~arc_id)
        search.counts[QUEUED] += 1
        if _merge_or_insert(merging, head, child, width):
            copy_values(child, int64(0), entry, int64(0), width)
            entry[width + NODE] = head
            push(search.queue, entry, int64(0))
    return True


@inline
def _merge_or_insert(merging: Merging, node: int, label: np.ndarray, width: int) -> bool:
    """Merge the label into a waiting one, or add it. Return whether it needs a queue entry."""
    values, sets = merging.waiting.values, merging.waiting.sets
    count = sets[node, COUNT]
    for first in range((count - 1) & -LANES, -1, -LANES):
        block, filled = sets[node, BASE] + first * _label_size(width), (1 << min(LANES, count - first)) - 1
        theirs_serves = lanes_below(values, block + NEED * width * LANES, label, 0, width) & filled
        ours_serves = lanes_above(values, block, label, NEED * width, width) & filled
        if theirs_serves | ours_serves:
            lane = trailing_zeros(theirs_serves | ours_serves)
            return _merge(merging, block + lane, label, width)
    if count == sets[node, CAPACITY]:
        _double(merging.waiting, node, _label_size(width))
    address = _address(merging.waiting, node, count, width)
    for field in range(_label_size(width)):
        keep_plain()
        values[address + field * LANES] = label[field]
    sets[node, COUNT] = count + 1
    return True


@inline
def _merge(merging: Merging, address: int, label: np.ndarray, width: int) -> bool:
    """Keep the path with more room under the joint apex. Return whether it is now due earlier."""
    values = merging.waiting.values
    is_earlier = label[0] < values[address]
    our_room = their_room = np.inf
    for column in range(width):
        keep_plain()
        apex = label[column] = values[address + column * LANES] = min(
            label[column], values[address + column * LANES]
        )
        ours = apex - label[NEED * width + column]
        theirs = apex - values[address + (NEED * width + column) * LANES]
        # An exact objective leaves no room to either, and only matters if it rules one out.
        if merging.shares[column] or min(ours, theirs) < 0:
            scale = 1 / (apex + merging.ideal[column] + 1.0)
            our_room, their_room = min(our_room, ours * scale), min(their_room, theirs * scale)
    if our_room > their_room:
        for field in range(NEED * width, _label_size(width)):
            keep_plain()
            values[address + field * LANES] = label[field]
    return is_earlier


@inline
def _take_below(waiting: Pool, node: int, bound: np.ndarray, width: int, label: np.ndarray) -> bool:
    """Move a waiting label whose apex is <= `bound` into `label`; return whether there was one."""
    count = waiting.sets[node, COUNT]
    for first in range(0, count, LANES):
        block = waiting.sets[node, BASE] + first * _label_size(width)
        hits = lanes_below(waiting.values, block, bound, 0, width) & ((1 << min(LANES, count - first)) - 1)
        if hits:
            address, last = block + trailing_zeros(hits), _address(waiting, node, count - 1, width)
            for field in range(_label_size(width)):
                keep_plain()
                label[field] = waiting.values[address + field * LANES]
                waiting.values[address + field * LANES] = waiting.values[last + field * LANES]
            waiting.sets[node, COUNT] = count - 1
            return True
    return False


@inline
def _address(waiting: Pool, node: int, slot: int, width: int) -> int:
    return waiting.sets[node, BASE] + (slot & -LANES) * _label_size(width) + (slot & 15)


@subroutine
def _double(waiting: Pool, node: int, size: int) -> None:
    """Double the capacity of a node's waiting set."""
    count = waiting.sets[node, COUNT]
    capacity = max(LANES, 2 * count)
    old = relocate(waiting, node, capacity, capacity * size)
    copy_values(waiting.values, old, waiting.values, waiting.sets[node, BASE], count * size)
    release(waiting, old, count)
