"""Preprocessing with some arcs closed. Shortcuts hide arcs and outdo others, so it is all done again."""

import threading
from typing import TYPE_CHECKING

import numpy as np

from mosp._graph.arrays import GraphArrays

if TYPE_CHECKING:
    from mosp._search.preprocessing.prepared import Prepared

_KEPT = 2
Closure = tuple[tuple[int, ...], tuple[int, ...]]  # the rising positions of nodes, and of arcs


def closed_arcs(graph: GraphArrays, closure: Closure) -> np.ndarray:
    """Return whether each arc is closed, or touches a closed node."""
    nodes, arcs = (np.array(positions, np.int64) for positions in closure)
    is_avoided = np.zeros(len(graph.nodes), np.bool_)
    is_avoided[nodes] = True
    is_closed = is_avoided[graph.tails] | is_avoided[graph.heads]
    is_closed[arcs] = True
    return is_closed


def preprocess(graph: GraphArrays, closure: Closure | None = None) -> "Prepared":
    from mosp._search.preprocessing.prepared import prepare

    is_closed = None if closure is None else closed_arcs(graph, closure)
    arcs = graph.tails, graph.heads, graph.costs.units
    return prepare(len(graph.nodes), *arcs, zones=graph.zones, is_closed=is_closed)


class Closures:
    """The latest few are kept. Queries with the same closure wait for each other, and no others do."""

    def __init__(self, graph: GraphArrays) -> None:
        self._graph, self._lock = graph, threading.Lock()
        self._kept: dict[Closure, tuple[threading.Lock, list[Prepared]]] = {}

    def has(self, closure: Closure) -> bool:
        return bool(self._kept.get(closure, (None, None))[1])

    def prepared(self, closure: Closure) -> "Prepared":
        with self._lock:
            preparing, slot = self._kept[closure] = self._kept.pop(closure, (threading.Lock(), []))
            if len(self._kept) > _KEPT:
                del self._kept[next(iter(self._kept))]
        with preparing:
            if not slot:
                slot.append(preprocess(self._graph, closure))
            return slot[0]
