"""A graph's streets, and the nearest point on one.

A *street* is all the arcs that run along one line between the same two nodes, in either direction. It is
known by its first arc.
"""

import functools
import weakref
from typing import TYPE_CHECKING

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.attributes import ADDED, has_value, is_ferry, is_marked, lacks_highway
from mosp._graph.geometry import segments
from mosp._graph.spots import NOWHERE, Segments, run_against, spots_on
from mosp_filters.kernels.work import pieces

if TYPE_CHECKING:
    from mosp._graph.segment_tree import SegmentTree

_STREETS_PER_PIECE = 1 << 16
_ON_NODE = 0.001  # in metres, or the coordinates' units: a point this near to a node is that node


class Streets:
    def __init__(self, graph: GraphArrays) -> None:
        self._graph = weakref.ref(graph)  # or the cache would keep it alive
        is_shunned, is_added = shunned_arcs(graph), is_marked(graph, ADDED)
        ends = np.minimum(graph.tails, graph.heads).astype(np.int64) << 32 | np.maximum(
            graph.tails, graph.heads
        )
        keys = [2 * ends + is_shunned, *[is_added] * bool(is_added.any())]
        if graph.shapes is not None:  # adding the bends' bits gives the same in either direction
            bits = np.ascontiguousarray(graph.shapes.points + 0.0).view(np.uint64)
            scrambled = (bits ^ bits >> 31) * np.uint64(0x9E3779B97F4A7C15)
            sums = np.cumsum(np.append(np.uint64(0), scrambled[:, 0] ^ scrambled[:, 1] >> 1))
            keys.append(np.diff(sums[graph.shapes.first]))
        order = np.lexsort(keys)
        is_first = np.ones(len(order), np.bool_)
        is_first[1:] = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
        self.of_arc = np.empty(len(order), np.int32)
        self.of_arc[order] = order[is_first][np.cumsum(is_first) - 1]
        self.is_against = run_against(graph, np.arange(len(order)), self.of_arc)  # by arc, and its street
        # A place lies where it did before any arc was added.
        self._is_allowed, self.is_preferred = ~is_added, ~(is_shunned | is_added)

    def nearest(
        self, places: np.ndarray, reach: float, fits: np.ndarray | None = None, *, shuns: bool = True
    ) -> np.ndarray:
        """Return each place's spot or node; `NOWHERE` if none is within `reach`. `fits` masks the streets."""
        graph, (tree, before, after, lengths) = self._graph(), self._index
        assert graph is not None
        preferred = self.is_preferred if shuns else self._is_allowed
        found, shares = tree.nearest(places, reach, preferred if fits is None else preferred & fits)
        if (is_far := found < 0).any():
            found[is_far], shares[is_far] = tree.nearest(
                places[is_far], reach, self._is_allowed if fits is None else self._is_allowed & fits
            )
            if (is_far := found < 0).all():
                return found
        arcs, shares = tree.segments[found, 2], before[found] * (1 - shares) + after[found] * shares
        positions, lengths = spots_on(arcs, shares), lengths[found]
        positions = np.where((1 - shares) * lengths <= _ON_NODE, graph.heads[arcs], positions)
        positions = np.where(shares * lengths <= _ON_NODE, graph.tails[arcs], positions)
        positions[is_far] = NOWHERE
        return positions

    @property
    def has_any(self) -> bool:
        """Whether any street is on the map."""
        return len(self._index[0].segments) > 0

    def arcs_nearest_to(self, place: tuple[float, float], reach: float) -> np.ndarray:
        """Return the arcs of the nearest street, be it a tunnel; none if it is not within `reach`."""
        tree = self._index[0]
        (found,), _ = tree.nearest(np.array([place], np.float64), reach, self._all)
        return np.flatnonzero(self.of_arc == (tree.segments[found, 2] if found >= 0 else NOWHERE))

    @functools.cached_property
    def _all(self) -> np.ndarray:
        return np.ones_like(self.is_preferred)

    @functools.cached_property
    def _index(self) -> tuple["SegmentTree", np.ndarray, np.ndarray, np.ndarray]:
        """The tree; and by its segments, the shares of the arc up to their ends, and the arc's length."""
        from mosp._graph.segment_tree import SegmentTree

        graph = self._graph()
        assert graph is not None
        streets = np.flatnonzero(self.of_arc == np.arange(len(self.of_arc)))
        starts, stops, owners = segments(graph, streets)
        rows = np.stack([starts, stops, streets[owners]], 1, dtype=np.int32)
        del streets, starts, stops, owners
        tree, order = SegmentTree.of(graph, rows)
        if graph.shapes is not None:
            along = Segments.of(graph, np.unique(rows[:, 2]))
            return tree, along.before[order], along.after[order], along.lengths[along.owners[order]]
        lengths = np.empty(len(order), np.float32)  # an extract's millions of arcs are straight
        for part in pieces(len(order), _STREETS_PER_PIECE):
            lengths[part] = Segments.of(graph, tree.segments[part, 2]).lengths
        return tree, np.broadcast_to(0.0, len(order)), np.broadcast_to(1.0, len(order)), lengths


def shunned_arcs(graph: GraphArrays) -> np.ndarray:
    """Nobody gets on to a tunnel, a motorway or a ferry from beside it, and many platforms lead nowhere."""
    is_motorway = has_value(graph, "highway", {"motorway", "motorway_link"})
    return is_marked(graph, "tunnel") | is_motorway | is_ferry(graph) | lacks_highway(graph)


_STREETS = weakref.WeakKeyDictionary[GraphArrays, Streets]()


def streets_of(graph: GraphArrays) -> Streets:
    """They are worked out when first needed, and live as long as the graph."""
    return _STREETS.get(graph) or _STREETS.setdefault(graph, Streets(graph))
