"""A contraction hierarchy as the arrays of a saved graph, and back.

Kernels check no bounds, so loading checks that every arc and shortcut joins the nodes that it is listed
between. Against wrong answers, it also checks that no node has lost its arcs, and that each arc of the core
costs what its parts do.
"""

from collections.abc import Callable

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.limits import finish
from mosp._search.paths import unpacker_of
from mosp._search.preprocessing.contraction_hierarchy import Removed, around_core
from mosp._search.preprocessing.prepared import Prepared, prepared_from
from mosp._search.searched_graph import Searched
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import prefetch

_HASH_FACTOR = 0x9E3779B97F4A7C15  # odd, and so are its powers
_AHEAD = 24  # how many entries ahead an arc's ends are prefetched
_MOST_DEPTH = 32  # of shortcuts within shortcuts; each round of contraction adds one


def to_arrays(graph: Prepared) -> dict[str, np.ndarray]:
    """Return the arrays to save. Most shortcuts were dominated by later ones, and are left out."""
    contraction, arc_count = graph.contraction, len(graph.searched.tails)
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
        "core_costs": core.costs,
        "removed_spans": spans,
        "removed_arcs": renumbered[removed[:, 1]],
        "shortcuts": renumbered[halves[is_used[arc_count:]]],
    }


def from_arrays(
    indexes: Callable[[str, int, int], np.ndarray],
    costs: np.ndarray,
    arcs: Searched,
    most_depth: int = _MOST_DEPTH,
) -> Prepared:
    """`indexes(name, dimensions, limit)` gives a stored array, with values from 0 and below the limit."""
    node_count = arcs.node_count
    halves = indexes("shortcuts", 2, 2**31 - 1)
    count = len(arcs.tails) + len(halves)
    nodes, ids = indexes("core_nodes", 1, node_count), indexes("core_arcs", 1, count)
    first, removed_ids = indexes("core_first", 1, len(ids) + 1), indexes("removed_arcs", 1, count)
    spans = indexes("removed_spans", 2, len(removed_ids) + 1)
    if not (
        (halves.shape[1], spans.shape, len(first), len(costs))
        == (2, (node_count, 3), len(nodes) + 1, len(ids))
        and (first[0], first[-1]) == (0, len(ids))
        and (np.diff(first) >= 0).all()
        and (np.diff(nodes) > 0).all()
    ):
        raise ValueError("bad preprocessing")
    ends, core_index = np.empty((count, 2), np.int32), np.full(node_count, -1, np.int32)
    ends[: len(arcs.tails), 0], ends[: len(arcs.tails), 1] = arcs.tails, arcs.heads
    core_index[nodes] = np.arange(len(nodes))
    core = Arcs(first, np.empty(len(ids), np.int32), costs, ids)
    removed = Removed(spans, np.zeros((len(removed_ids), 2), np.int32))
    hashes, depths = np.empty(count, np.uint64), np.zeros(count, np.uint8)
    hashes[: len(arcs.tails)] = arcs._replace(costs=_cost_hashes(arcs.costs)).costs_of(slice(None))
    if not (
        _fill_in(halves, ends, depths, hashes, core_index, core, removed_ids, removed)
        and depths.max(initial=0) <= most_depth
        and _lists_every_arc(arcs, nodes, core, removed)
        and (
            np.array_equal(unpacker_of(arcs, halves).costs_of(ids), costs)
            if arcs.worst  # only sums have a linear hash
            else np.array_equal(hashes[ids], _cost_hashes(costs))
        )
    ):
        raise ValueError("its preprocessing does not fit its arcs")
    return prepared_from(arcs, finish(around_core(core, core_index, removed, halves)))


def _cost_hashes(costs: np.ndarray) -> np.ndarray:
    """Return a linear hash of each row: the hash of a sum of rows is the sum of their hashes."""
    factors = [pow(_HASH_FACTOR, column, 2**64) for column in range(costs.shape[1])]
    return np.asarray(costs, np.int64).view(np.uint64) @ np.array(factors, np.uint64)


def _lists_every_arc(arcs: Searched, core_nodes: np.ndarray, core: Arcs, removed: Removed) -> bool:
    """An arc may have been dropped, but then its tail still has an arc out, or its head an arc in."""
    start, middle, stop = removed.spans.T
    if (stop - start).sum() != len(removed.arcs) or (stop > start)[core_nodes].any():
        return False
    has_way_out, has_way_in = middle > start, stop > middle
    has_way_out[core_nodes] = np.diff(core.first) > 0
    has_way_in[core_nodes[core.other]] = True
    return bool((has_way_out[arcs.tails] | has_way_in[arcs.heads] | (arcs.tails == arcs.heads)).all())


@kernel
def _fill_in(
    halves: np.ndarray,
    ends: np.ndarray,
    depths: np.ndarray,
    hashes: np.ndarray,
    core_index: np.ndarray,
    core: Arcs,
    removed_ids: np.ndarray,
    removed: Removed,
) -> bool:
    """Work out what was not saved, and return whether it is consistent.

    `ends`, `depths` and `hashes` have a row for each arc, and then for each shortcut.
    """
    return (
        _fill_shortcuts(halves, ends, depths, hashes)
        and _fill_core(ends, core_index, core)
        and _fill_removed(ends, removed_ids, removed)
    )


@inline
def _fill_shortcuts(halves: np.ndarray, ends: np.ndarray, depths: np.ndarray, hashes: np.ndarray) -> bool:
    for shortcut in range(np.uint64(len(halves))):
        arc = np.uint32(len(ends) - len(halves) + int64(shortcut))
        early, late = np.uint32(halves[shortcut, 0]), np.uint32(halves[shortcut, 1])
        ahead = min(int64(shortcut) + _AHEAD, len(halves) - 1)
        for half in range(2):
            prefetch(ends, 2 * halves[ahead, half])
        if max(early, late) >= arc or ends[early, 1] != ends[late, 0]:
            return False
        ends[arc, 0], ends[arc, 1] = ends[early, 0], ends[late, 1]
        hashes[arc] = hashes[early] + hashes[late]
        depths[arc] = min(max(depths[early], depths[late]) + 1, 255)
    return True


@inline
def _fill_core(ends: np.ndarray, core_index: np.ndarray, core: Arcs) -> bool:
    for node in range(len(core.first) - 1):
        for entry in range(np.uint64(core.first[node]), np.uint64(core.first[node + 1])):
            arc = np.uint32(core.ids[entry])
            prefetch(ends, 2 * core.ids[min(int64(entry) + _AHEAD, len(core.ids) - 1)])
            tail, head = core_index[np.uint32(ends[arc, 0])], core_index[np.uint32(ends[arc, 1])]
            core.other[entry] = head
            if (tail != node) | (head < 0) | (head == node):
                return False
    return True


@inline
def _fill_removed(ends: np.ndarray, ids: np.ndarray, removed: Removed) -> bool:
    for node in range(len(removed.spans)):
        start, middle, stop = removed.spans[node, 0], removed.spans[node, 1], removed.spans[node, 2]
        if not start <= middle <= stop:
            return False
        for entry in range(np.uint64(start), np.uint64(stop)):
            arc, is_in = np.uint32(ids[entry]), int64(entry) >= middle
            prefetch(ends, 2 * ids[min(int64(entry) + _AHEAD, len(ids) - 1)])
            own, other = ends[arc, np.uint8(is_in)], ends[arc, np.uint8(not is_in)]
            removed.arcs[entry, 0], removed.arcs[entry, 1] = other, arc
            if (own != node) | (other == node):
                return False
    return True
