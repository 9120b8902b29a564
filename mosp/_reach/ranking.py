"""A graph's nodes and spots as the ranks of an upward graph, of which the latest few are kept."""

import functools
import threading
import weakref
from typing import NamedTuple

import numpy as np

from mosp._graph.graph import Graph
from mosp._graph.preparing import Closure, Preparation
from mosp._graph.spots import FIRST_SPOT
from mosp._query.attaching import Side, attached
from mosp._search.adjacency import Arcs, concatenated_ranges
from mosp._search.limits import Steps
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.reach.upward_graph import Columns, UpwardGraph, hierarchy_of
from mosp._search.searched_graph import NO_ARC, Stubs

_KEPT_GRAPHS = 4


class Ranked(NamedTuple):
    """An upward graph, and how it stands to the graph's own nodes."""

    upward: UpwardGraph
    prepared: Prepared
    starts: np.ndarray  # by node: the rank that a search from it begins at
    ends: np.ndarray  # by node: the rank that has its front
    owners: np.ndarray  # by rank: the node whose front it has, or -1


_lock = threading.Lock()


_kept: "weakref.WeakKeyDictionary[Preparation, dict[tuple[bool, Columns, bool], Ranked]]" = (
    weakref.WeakKeyDictionary()
)


def kept_graph(
    preparation: Preparation, is_reversed: bool, columns: Columns, has_top: bool = False
) -> Ranked | None:
    with _lock:
        return _kept.get(preparation, {}).get((is_reversed, columns, has_top))


def upward_graph_of(
    preparation: Preparation,
    node_count: int,
    is_reversed: bool,
    columns: Columns,
    core: Preparation | None = None,
) -> Steps[Ranked]:
    """`core` is a further contraction of its core, in these columns."""
    has_top = core is not None
    if (known := kept_graph(preparation, is_reversed, columns, has_top)) is not None:
        return known
    prepared = yield from preparation.steps()
    if (opposite := kept_graph(preparation, not is_reversed, columns, has_top)) is not None:
        hierarchy = yield from opposite.upward.hierarchy.reversed()  # they share their arcs
    else:
        hierarchy = yield from hierarchy_of(prepared, prepared.unpacker.costs_of)
        hierarchy = hierarchy.valued(np.array(columns.weights).T)
        if core is not None:
            top = yield from core.steps()
            costs_of = functools.partial(top.unpacker.all_costs().take, axis=0)
            hierarchy = yield from hierarchy.with_core((yield from hierarchy_of(top, costs_of)))
        hierarchy = (yield from hierarchy.reversed()) if is_reversed else hierarchy
    starts, searched = hierarchy.ranks[:node_count], prepared.searched
    ends = starts if searched.arrivals is None else hierarchy.ranks[searched.arrivals[:node_count]]
    if searched.twins is not None:
        starts, has_twin = starts.copy(), searched.twins >= node_count
        starts[has_twin] = ends[has_twin] = hierarchy.ranks[searched.node_count : -1]
    if is_reversed:
        starts, ends = ends, starts
    owners = np.full(len(hierarchy.ranks), -1, np.int32)
    owners[ends] = np.arange(node_count)
    yield
    ranked = Ranked(UpwardGraph(hierarchy, columns), prepared, starts, ends, owners)
    with _lock:
        graphs = _kept.setdefault(preparation, {})
        graphs[is_reversed, columns, has_top] = ranked
        for old in list(graphs)[:-_KEPT_GRAPHS]:
            del graphs[old]
    return ranked


class Layout(NamedTuple):
    """Where the ends of some searches lie in an upward graph, which has only what their far ends need."""

    ranked: Ranked
    upward: UpwardGraph
    near: np.ndarray  # distinct rising positions
    starts: np.ndarray  # the rank that each of those begins at; for a spot, the spare one
    seeds: Arcs  # by near end: its arcs out of the spare rank. A node has one, of no cost, to its own.
    ranks: np.ndarray  # of the far ends, or else of all nodes

    def start(self, end: int) -> tuple[int, Arcs | None]:
        """Return the rank that a search from an end begins at, and a spot's arcs out of it."""
        place = int(self.near.searchsorted(end))
        own = slice(*self.seeds.first[place : place + 2])
        seeds = Arcs(self.seeds.first[:0], *(part[own] for part in self.seeds[1:]))
        return int(self.starts[place]), seeds if end >= FIRST_SPOT else None

    def first_arcs(self, ends: np.ndarray) -> Arcs:
        """Return the seeds of some ends."""
        places, (first, other, costs, ids) = self.near.searchsorted(ends), self.seeds
        rows = concatenated_ranges(first[places], sizes := first[places + 1] - first[places])
        return Arcs(np.cumsum(np.append(0, sizes), dtype=np.int32), other[rows], costs[rows], ids[rows])

    def start_of_all(self, far: np.ndarray | None, lifts: np.ndarray) -> tuple[int, Arcs, np.ndarray]:
        """Return the spare rank, the seeds of all near ends at once, and each seed's place in `near`.

        Each near end's seeds cost more by its row of `lifts`. One that is also a far end gets a seed to the
        rank that has its front, which no search from it may come to.
        """
        if far is None:
            met = self.near[own := np.flatnonzero(self.near < FIRST_SPOT)]
        else:
            _, own, met = np.intersect1d(self.near, far, assume_unique=True, return_indices=True)
        first, other, costs, ids = self.seeds
        owners = np.append(own, np.arange(len(self.near)).repeat(np.diff(first)))
        seeds = Arcs(
            first[:0],
            np.append(self.ranks[met], other).astype(np.int32),
            np.pad(costs, ((len(own), 0), (0, 0))) + lifts[owners] @ np.array(self.upward.columns.weights).T,
            np.pad(ids, (len(own), 0), constant_values=NO_ARC),
        )
        return int(self.upward.hierarchy.ranks[-1]), seeds, owners


def layout_of(
    graph: Graph,
    closure: Closure | None,
    is_reversed: bool,
    ranked: Ranked,
    near: np.ndarray,
    far: np.ndarray | None,
) -> Layout:
    """Each side has distinct positions, and the `near` ones rise. Without `far`, all nodes are."""
    hierarchy, searched, weights = (
        ranked.upward.hierarchy,
        ranked.prepared.searched,
        ranked.upward.columns.weights,
    )
    ends, width = (near, near[:0] if far is None else far), searched.costs.shape[1]
    spots = [np.flatnonzero(side >= FIRST_SPOT) for side in ends]
    starts, nodes = np.full(len(near), hierarchy.size - 1), np.flatnonzero(near < FIRST_SPOT)
    starts[nodes] = ranked.starts[near[nodes]]
    leaving, arriving = (
        attached(graph, side[rows], closure)[way] if len(rows) else Side.empty(width)
        for side, rows, way in zip(ends, spots, (is_reversed, not is_reversed), strict=True)
    )

    def as_arcs(count: int, owners: np.ndarray, other: np.ndarray, stubs: Stubs) -> Arcs:
        """Those past the stubs stand for no arc, and cost nothing."""
        order, free = np.argsort(owners, kind="stable"), len(owners) - len(stubs.arcs)
        costs = np.pad(
            (searched.costs_of(stubs.arcs) - stubs.unused) @ np.array(weights).T, ((0, free), (0, 0))
        )
        ids, first = (
            np.pad(stubs.arcs, (0, free), constant_values=NO_ARC),
            owners[order].searchsorted(range(count + 1)),
        )
        return Arcs(first.astype(np.int32), other[order].astype(np.int32), costs[order], ids[order])

    outward, inward = (searched.heads, searched.tails)[:: -1 if is_reversed else 1]
    rows, sinks_met, direct = _direct(leaving, arriving, is_reversed)
    owners, stubs, _ = leaving.take(leaving.stubs.is_open)
    seeds = as_arcs(
        len(near),
        np.concatenate([spots[0][owners], spots[0][rows], nodes]),
        np.concatenate([hierarchy.ranks[outward[stubs.arcs]], hierarchy.size + sinks_met, starts[nodes]]),
        Stubs(*map(np.concatenate, zip(stubs, direct, strict=True))),
    )
    if far is None:
        return Layout(ranked, ranked.upward, near, starts, seeds, ranked.ends)
    owners, stubs, _ = arriving.take(arriving.stubs.is_open)
    sinks = as_arcs(len(spots[1]), owners, hierarchy.ranks[inward[stubs.arcs]], stubs)
    ranks = ranked.ends[np.where(far < FIRST_SPOT, far, 0)]
    sources = np.concatenate([starts, seeds.other[seeds.other < hierarchy.size], [hierarchy.size - 1]])
    hierarchy, numbers = hierarchy.between(sources, ranks[far < FIRST_SPOT], sinks)
    ranks[spots[1]] = len(numbers) - len(spots[1]) + np.arange(len(spots[1]))
    upward, seeds = UpwardGraph(hierarchy, ranked.upward.columns), seeds._replace(other=numbers[seeds.other])
    return Layout(ranked, upward, near, numbers[starts], seeds, numbers[ranks])


def _direct(near: Side, far: Side, is_reversed: bool) -> tuple[np.ndarray, np.ndarray, Stubs]:
    """`direct_stubs` for many spots. Return the near spot, the far one and the stub of each."""
    order = np.argsort(far.stubs.arcs, kind="stable")
    start, stop = (far.stubs.arcs[order].searchsorted(near.stubs.arcs, side) for side in ("left", "right"))
    rows, others = np.arange(len(start)).repeat(stop - start), order[concatenated_ranges(start, stop - start)]
    is_ahead = (np.greater if is_reversed else np.less)(near.stubs.shares[rows], far.stubs.shares[others])
    near, far = near.take(rows[is_ahead]), far.take(others[is_ahead])
    return near.owners, far.owners, near.stubs._replace(unused=near.stubs.unused + far.stubs.unused)
