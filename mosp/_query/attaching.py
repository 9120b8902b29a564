"""How a spot joins the searched graph: by stubs, which are the parts of its street's arcs.

A route leaves a spot as if it had begun at the arc's tail, so the turns from that arc hold. It may enter by
any searched arc that stands for the arc, and then pays for the turn on to it. Neither changes the graph.
"""

import functools
import weakref
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import CLOSED, is_marked
from mosp._graph.graph import Graph, graph_arrays, searched_graph
from mosp._graph.potentials import reduced_costs
from mosp._graph.preparing import Closure
from mosp._graph.spots import arc_of, share_of
from mosp._graph.streets import streets_of
from mosp._search.adjacency import concatenated_ranges
from mosp._search.searched_graph import NO_ARC, EndStubs, Searched, Stubs

# An arc has the cost of its head, which a route pays only by getting there.
PAID_AT_NODES = ("traffic_signals",)


class Side(NamedTuple):
    """The stubs by which routes leave some spots, or those by which they enter them."""

    owners: np.ndarray  # each one's place among the spots; they rise
    stubs: Stubs
    is_against: np.ndarray  # whether it runs against its street's first arc

    @staticmethod
    def empty(width: int) -> "Side":
        stubs = Stubs(
            np.empty(0, np.int32), np.empty(0), np.empty((0, width), np.int64), np.empty(0, np.bool_)
        )
        return Side(np.empty(0, np.int64), stubs, stubs.is_open)

    def take(self, rows: np.ndarray) -> "Side":
        return Side(self.owners[rows], self.stubs.take(rows), self.is_against[rows])


class Moves:
    """The searched arcs that stand for arcs of the graph, street by street."""

    def __init__(self, graph: GraphArrays, searched: Searched) -> None:
        self.streets, self.originals = streets_of(graph), searched.originals
        owners = self.streets.of_arc
        if self.originals is not None:  # those that stand for none come first, and belong to no street
            owners = np.append(owners, np.int32(NO_ARC))[self.originals]
        self.first = np.cumsum(np.bincount(owners + 1, minlength=len(graph.tails) + 1), dtype=np.int32)
        self.ids = np.argsort(owners, kind="stable").astype(np.int32)
        self.is_closed = is_marked(graph, CLOSED) if CLOSED in graph.attributes else None  # by arc
        is_paid_at_nodes = np.array([name in PAID_AT_NODES for name in graph.objectives])
        self.is_spread = ~is_paid_at_nodes | graph.costs.is_signed
        # In a column of worst arcs, any part of an arc is as bad as all of it.
        self.is_sum = ~graph.costs.is_worst


_MOVES = weakref.WeakKeyDictionary[Graph, Moves]()


def moves_of(graph: Graph) -> Moves:
    return _MOVES.get(graph) or _MOVES.setdefault(graph, Moves(graph_arrays(graph), searched_graph(graph)))


def attached(
    graph: Graph, spots: np.ndarray, closure: Closure | None, *, is_opened: bool = False
) -> tuple[Side, Side]:
    """Return the ways out of some spots, and the ways in. A closed arc is closed along its whole length.

    If the graph `is_opened`, not even the arcs that it closes for good are.
    """
    arrays, moves, streets = graph_arrays(graph), moves_of(graph), arc_of(spots)
    sizes = moves.first[streets + 1] - (starts := moves.first[streets])
    ids, owners = moves.ids[concatenated_ranges(starts, sizes)], np.arange(len(spots)).repeat(sizes)
    arcs = ids if moves.originals is None else moves.originals[ids]
    if moves.is_closed is not None and not is_opened:
        arcs, ids, owners = arcs[is_kept := ~moves.is_closed[arcs]], ids[is_kept], owners[is_kept]
    if closure is not None:
        arcs, ids, owners = arcs[is_kept := ~_is_among(arcs, closure[1])], ids[is_kept], owners[is_kept]
    is_against, shares = moves.streets.is_against[arcs], share_of(spots)
    shares, whole = np.abs(is_against - shares[owners]), reduced_costs(arrays, arcs) * moves.is_sum
    # Only the cost up to a spot is rounded, so the parts of an arc always add up to the whole.
    before = np.minimum(whole, np.rint(whole * np.outer(shares, moves.is_spread)).astype(np.int64))
    may_leave = may_enter = np.ones(len(arcs), np.bool_)
    if closure is not None:
        may_leave, may_enter = (~_is_among(ends[arcs], closure[0]) for ends in (arrays.heads, arrays.tails))
    exits = Side(owners, Stubs(ids, shares, before, may_leave), is_against).take(ids == arcs)
    return exits, Side(owners, Stubs(ids, shares, whole - before, may_enter), is_against)


def stubs_by_spot(
    graph: Graph, spots: Iterable[int], closure: Closure | None
) -> dict[int, tuple[Stubs, Stubs]]:
    """Return each one's exits and entries."""
    listed = list(dict.fromkeys(spots))
    exits, entries = attached(graph, np.array(listed, np.int64), closure)
    leaving, entering = (
        side.owners.searchsorted(range(len(listed) + 1)).tolist() for side in (exits, entries)
    )
    return {
        spot: (
            exits.stubs.take(slice(*leaving[at : at + 2])),
            entries.stubs.take(slice(*entering[at : at + 2])),
        )
        for at, spot in enumerate(listed)
    }


def stubs_of_leg(leg: tuple[int, int], stubs: Mapping[int, tuple[Stubs, Stubs]]) -> EndStubs:
    """An end that is a node has none."""
    source, target = leg
    return stubs[source][0] if source in stubs else None, stubs[target][1] if target in stubs else None


def _is_among(values: np.ndarray, rising: tuple[int, ...]) -> np.ndarray:
    known = _with_sentinel(rising)
    return known[known.searchsorted(values)] == values


@functools.lru_cache(4)
def _with_sentinel(rising: tuple[int, ...]) -> np.ndarray:
    return np.array([*rising, 2**62])
