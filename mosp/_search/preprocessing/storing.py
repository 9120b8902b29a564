"""A contraction as the arrays of a saved graph, and back.

Only its structure is stored. Costs are added up again, and since kernels check no bounds, every arc and
shortcut is checked to join the nodes that it is listed between.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mosp._search.costs import MAX_TOTAL_COST
from mosp._search.paths import Unpacker
from mosp._search.preprocessing.contraction import Arcs, Removed, around_core
from mosp._search.preprocessing.prepared import Prepared, entering, prepared_from
from mosp_filters.kernels.jit import inline, kernel
from mosp_filters.kernels.lanes import keep_plain

_MOST_DEPTH = 16  # of shortcuts within shortcuts; each round of contraction adds one


class _Joined(NamedTuple):
    """What is known of each arc, and then of each shortcut."""

    ends: np.ndarray
    depths: np.ndarray
    costs: np.ndarray  # of the arcs
    sums: np.ndarray  # of the shortcuts


def to_arrays(graph: Prepared) -> dict[str, np.ndarray]:
    """Most shortcuts were outdone by later ones, and are left out."""
    contraction, arc_count = graph.contraction, len(graph.unpacker.tails)
    core, (spans, removed), halves = contraction.forward, contraction.removed, contraction.halves
    is_used = np.arange(arc_count + len(halves)) < arc_count
    found = np.concatenate([core.ids, removed[:, 1]])
    while len(found := found[~is_used[found]]):
        is_used[found] = True
        found = halves[found - arc_count].reshape(-1)
    renumbered = np.cumsum(is_used, dtype=np.int32) - 1
    return {
        "core_nodes": np.flatnonzero(contraction.core_index >= 0).astype(np.int32),
        "core_first": core.first,
        "core_arcs": renumbered[core.ids],
        "removed_spans": spans.astype(np.int32),
        "removed_arcs": renumbered[removed[:, 1]],
        "shortcuts": renumbered[halves[is_used[arc_count:]]],
    }


def from_arrays(
    indexes: Callable[[str, int, int], np.ndarray], arcs: Unpacker, zones: np.ndarray | None
) -> Prepared:
    """`indexes(name, dimensions, limit)` gives a stored array, with values from 0 and below the limit."""
    node_count = arcs.node_limit + (0 if zones is None else len(zones))
    halves = indexes("shortcuts", 2, 2**31 - 1)
    count, width = len(arcs.tails) + len(halves), arcs.costs.shape[1]
    nodes, ids = indexes("core_nodes", 1, node_count), indexes("core_arcs", 1, count)
    first, removed_ids = indexes("core_first", 1, len(ids) + 1), indexes("removed_arcs", 1, count)
    spans = indexes("removed_spans", 2, len(removed_ids) + 1).astype(np.int64)
    if not (
        (halves.shape[1], spans.shape, len(first)) == (2, (node_count, 3), len(nodes) + 1)
        and (first[0], first[-1]) == (0, len(ids))
        and (np.diff(first) >= 0).all()
        and (np.diff(nodes) > 0).all()
    ):
        raise ValueError("bad preprocessing")
    joined = _Joined(
        np.empty((count, 2), np.int32),
        np.zeros(count, np.uint8),
        arcs.costs,
        np.empty((len(halves), width), np.int64),
    )
    joined.ends[: len(arcs.tails), 0] = arcs.tails
    joined.ends[: len(arcs.tails), 1] = entering(arcs.heads, zones, arcs.node_limit)
    core_index = np.full(node_count, -1, np.int32)
    core_index[nodes] = np.arange(len(nodes))
    core = Arcs(first, np.empty(len(ids), np.int32), np.empty((len(ids), width), np.int64), ids)
    removed = Removed(spans, np.zeros((len(removed_ids), 2), np.int32))
    removed.arcs[:, 1] = removed_ids
    if not _fill_in(halves, joined, core_index, core, removed):
        raise ValueError("its preprocessing does not fit its arcs")
    return prepared_from(around_core(core, core_index, removed, halves), arcs._replace(halves=halves), zones)


@kernel
def _fill_in(
    halves: np.ndarray, joined: _Joined, core_index: np.ndarray, core: Arcs, removed: Removed
) -> bool:
    return (
        _join_halves(halves, joined)
        and _fill_core(joined, core_index, core)
        and _fill_removed(joined.ends, removed)
    )


@inline
def _cost(joined: _Joined, arc: int, column: int) -> int:
    shortcut = arc - len(joined.costs)
    return joined.costs[arc, column] if shortcut < 0 else joined.sums[shortcut, column]


@inline
def _join_halves(halves: np.ndarray, joined: _Joined) -> bool:
    ends, depths = joined.ends, joined.depths
    for shortcut in range(len(halves)):
        arc, early, late = len(joined.costs) + shortcut, halves[shortcut, 0], halves[shortcut, 1]
        if max(early, late) >= arc or ends[early, 1] != ends[late, 0]:
            return False
        ends[arc, 0], ends[arc, 1] = ends[early, 0], ends[late, 1]
        depths[arc] = max(depths[early], depths[late]) + 1
        for column in range(joined.costs.shape[1]):
            keep_plain()
            joined.sums[shortcut, column] = _cost(joined, early, column) + _cost(joined, late, column)
            if joined.sums[shortcut, column] > MAX_TOTAL_COST or depths[arc] > _MOST_DEPTH:
                return False
    return True


@inline
def _fill_core(joined: _Joined, core_index: np.ndarray, core: Arcs) -> bool:
    for node in range(len(core.first) - 1):
        for entry in range(core.first[node], core.first[node + 1]):
            arc = core.ids[entry]
            core.other[entry] = core_index[joined.ends[arc, 1]]
            if core_index[joined.ends[arc, 0]] != node or core.other[entry] in (-1, node):
                return False
            for column in range(core.costs.shape[1]):
                keep_plain()
                core.costs[entry, column] = _cost(joined, arc, column)
    return True


@inline
def _fill_removed(ends: np.ndarray, removed: Removed) -> bool:
    filled = 0
    for node in range(len(removed.spans)):
        for direction in range(2):
            for entry in range(removed.spans[node, direction], removed.spans[node, direction + 1]):
                arc = removed.arcs[entry, 1]
                removed.arcs[entry, 0] = ends[arc, 1 - direction]
                if ends[arc, direction] != node or ends[arc, 1 - direction] == node:
                    return False
                filled += 1
    return filled == len(removed.arcs)
