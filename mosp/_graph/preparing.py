"""From a graph to the one that is searched, and the cache of its preprocessing.

A graph is contracted when a query first needs it, once for each `Depth`. A query that closes arcs repairs
that contraction, and the latest few repairs are kept too. A large matrix of best routes contracts the core
further, for its own weights. The contraction itself is `_search`'s.
"""

import dataclasses
import enum
import functools
import threading
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import CLOSED, is_marked
from mosp._graph.potentials import reduced_costs
from mosp._graph.turn_expansion import turn_expanded
from mosp._search.adjacency import Arcs
from mosp._search.algebra import bits_of
from mosp._search.limits import Steps, finish
from mosp._search.searched_graph import Searched
from mosp._search.tuning import DEEP, IN_ONE_ORDER, NO_ROUNDS, usual_schedule

if TYPE_CHECKING:
    from mosp._search.preprocessing.prepared import Prepared

_KEPT_CLOSURES, _KEPT_ORDERS = 2, 4
Closure = tuple[tuple[int, ...], tuple[int, ...]]  # the rising positions of nodes, and of arcs


class Depth(enum.IntEnum):
    """How far a graph is contracted."""

    NONE, USUAL, DEEP = range(3)


def searched_of(graph: GraphArrays) -> Searched:
    """Return the graph in which turns, zones and lasting closures have become plain nodes and arcs."""
    costs, worst = reduced_costs(graph), bits_of(graph.costs.worst)
    searched = Searched(len(graph.nodes), graph.tails, graph.heads, costs, worst=worst)
    if graph.turns is not None:
        searched = turn_expanded(searched, graph.turns, graph.zones)
    elif graph.zones is not None:
        searched = searched.with_zones(graph.zones)
    return searched.without(is_marked(graph, CLOSED)) if CLOSED in graph.attributes else searched


def closed_arcs(graph: GraphArrays, closure: Closure) -> np.ndarray:
    """Return whether each arc is closed, or touches a closed node."""
    nodes, arcs = (np.array(positions, np.int64) for positions in closure)
    is_avoided, is_closed = np.zeros(len(graph.nodes), np.bool_), np.zeros(len(graph.tails), np.bool_)
    if len(nodes):
        is_avoided[nodes] = True
        is_closed = is_avoided[graph.tails] | is_avoided[graph.heads]
    is_closed[arcs] = True
    return is_closed


class Mapped:
    """A graph, and once it is needed its searched one."""

    def __init__(self, graph: GraphArrays) -> None:
        self.graph, self.usual = graph, usual_schedule(len(graph.objectives), len(graph.tails))

    @functools.cached_property
    def searched(self) -> Searched:
        return searched_of(self.graph)

    @functools.cached_property
    def opened(self) -> Searched:
        """The same without the lasting closures. Its nodes and arcs have the same numbers."""
        is_open = CLOSED not in self.graph.attributes
        return self.searched if is_open else searched_of(dataclasses.replace(self.graph, attributes={}))


class Preparation:
    """One contraction, which may be under way.

    Whoever needs it takes its next step. So a query can leave it at its time limit, and the next one goes on.
    """

    def __init__(self, begin: Callable[[], Steps["Prepared"]]) -> None:
        self._begin, self._lock = begin, threading.Lock()
        self._running: Steps[Prepared] | None = None
        self.result: Prepared | None = None

    def steps(self) -> Steps["Prepared"]:
        while self.result is None:
            with self._lock:
                # Ctrl-C ends a generator, so it is put back only after a whole step.
                running, self._running = self._running or self._begin(), None
                try:
                    if self.result is None:
                        next(running)
                        self._running = running
                except StopIteration as end:
                    self.result = end.value
            if self.result is None:
                yield
        return self.result


def _contracted(mapped: Mapped, depth: Depth) -> Steps["Prepared"]:
    from mosp._search.preprocessing.prepared import prepare

    return (yield from prepare(mapped.searched, (NO_ROUNDS, mapped.usual, DEEP)[depth]))


def _repaired(mapped: Mapped, depth: Depth, closure: Closure, opened: Preparation) -> Steps["Prepared"]:
    from mosp._search.preprocessing.prepared import with_closed

    prepared, schedule = (yield from opened.steps()), (NO_ROUNDS, mapped.usual, DEEP)[depth]
    return (yield from with_closed(prepared, schedule, closed_arcs(mapped.graph, closure)))


def _scaled(mapped: Mapped, coarse: Preparation, factors: np.ndarray) -> Steps["Prepared"]:
    from mosp._search.preprocessing.prepared import scaled

    return scaled((yield from coarse.steps()), mapped.searched, factors)


class Preparations:
    """All those of one graph: at each depth, and for the latest few closures."""

    def __init__(self, graph: GraphArrays) -> None:
        self.mapped, self._lock = Mapped(graph), threading.Lock()
        self._open = {depth: self._contracting(depth) for depth in Depth}
        self._closed: dict[tuple[Closure, Depth], Preparation] = {}  # the most recently used is last
        self._made_again: dict[Depth, Preparation] = {}

    def of(self, closure: Closure | None = None, depth: Depth = Depth.USUAL) -> Preparation:
        if depth == Depth.DEEP and self.mapped.usual is DEEP:
            depth = Depth.USUAL
        if closure is None:
            return self._open[depth]
        key = closure, depth
        repairing = functools.partial(_repaired, self.mapped, depth, closure, self._repairable(depth))
        with self._lock:
            preparation = self._closed.pop(key, None) or Preparation(repairing)
            self._closed[key] = preparation
            for old in list(self._closed)[:-_KEPT_CLOSURES]:
                del self._closed[old]
            return preparation

    def _repairable(self, depth: Depth) -> Preparation:
        """A saved graph leaves out what a repair needs, so for a closure it is contracted again."""
        opened = self.of(None, depth)
        if opened.result is None or opened.result.contraction.witnesses is not None:
            return opened
        return self._made_again.setdefault(depth, self._contracting(depth))

    def _contracting(self, depth: Depth) -> Preparation:
        return Preparation(functools.partial(_contracted, self.mapped, depth))

    def follow(self, coarse: "Preparations", factors: np.ndarray) -> None:
        """Take the contractions from a graph that differs only by these factors in its costs."""
        searched = coarse.mapped.searched
        self.mapped.searched = searched._replace(costs=searched.costs * factors)
        for depth in Depth:
            followed = coarse.of(None, depth)
            self._open[depth] = Preparation(functools.partial(_scaled, self.mapped, followed, factors))
            if followed.result is not None:  # `_repairable` has to see whether it came from a file
                finish(self._open[depth].steps())


_orders: "weakref.WeakKeyDictionary[Prepared, dict[tuple[int, ...], Preparation]]" = (
    weakref.WeakKeyDictionary()
)
_orders_lock = threading.Lock()


def ordered_core(prepared: "Prepared", weights: tuple[int, ...]) -> Preparation:
    """Return the contraction of its core for the best routes under some weights. The latest few are kept."""
    fresh = Preparation(functools.partial(_ordered, prepared.contraction.forward, weights))
    with _orders_lock:
        kept = _orders.setdefault(prepared, {})
        preparation = kept[weights] = kept.pop(weights, fresh)
        for old in list(kept)[:-_KEPT_ORDERS]:
            del kept[old]
    return preparation


def ordered_cores(prepared: "Prepared") -> dict[tuple[int, ...], "Prepared"]:
    """Return those that are done, by their weights."""
    with _orders_lock:
        return {weights: each.result for weights, each in _orders.get(prepared, {}).items() if each.result}


def _ordered(core: Arcs, weights: tuple[int, ...]) -> Steps["Prepared"]:
    from mosp._search.preprocessing.prepared import core_in_order, prepare

    return (yield from prepare(core_in_order(core, weights), IN_ONE_ORDER))
