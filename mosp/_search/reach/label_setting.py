"""The upward search for any objectives, and the settled labels that either upward search leaves.

Source: Martins, "On a multicriteria shortest path problem", European Journal of Operational Research, 1984.

It is a trip's own `LabelSearch`, with a heuristic of zero and a target that no arc leads to. Its costs are
*rows*, where `bi_objective_dijkstra` packs them into keys.
"""

from typing import Any, NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.dijkstra import EXHAUSTED, RADIUS
from mosp._search.labels.heuristic import Distances
from mosp._search.labels.search import LabelSearch
from mosp._search.limits import Control, Steps
from mosp._search.memory import Storage
from mosp._search.paths import ARC, LabelTree
from mosp._search.preprocessing.query_graph import ForwardArcs, QueryGraph
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import trailing_zeros

NODE = 1  # in a label's trail, after its parent


class SettledLabels(NamedTuple):
    """The labels that a search has settled, in its order. Label 0 is the empty path."""

    trail: np.ndarray  # each label's parent and node
    values: np.ndarray  # a key or a row

    def first(self, count: int) -> "SettledLabels":
        return SettledLabels(self.trail[:count], self.values[:count])


class LabelsByNode(NamedTuple):
    """The labels of each node."""

    spans: np.ndarray  # by node: where they start in `labels`, and stop
    labels: np.ndarray


class RowGraph(NamedTuple):
    """The upward graph for a `LabelSearch`, which also takes it as its heuristic. Arcs' ids are positions."""

    query_graph: QueryGraph
    distances: Distances


def row_graph(upward: Arcs, worst: int) -> RowGraph:
    count = len(upward.first)
    width = upward.costs.shape[1]
    most_out = int(np.diff(upward.first).max(initial=0))
    none = Arcs(np.zeros(2, np.int32), *(part[:0] for part in upward[1:]))
    side = ForwardArcs(
        (upward._replace(ids=np.arange(len(upward.ids), dtype=np.int32)), none), np.zeros(count, np.int32)
    )
    states, unused = np.full((width, RADIUS + 1), EXHAUSTED), Any
    query_graph = QueryGraph(side, unused, 0, count - 1, len(upward.ids), most_out, 0, [], worst)  # type: ignore[arg-type]
    return RowGraph(query_graph, Distances(np.ones((width, count), np.int64), states))


def _with_seeds(graph: QueryGraph, seeds: Arcs) -> QueryGraph:
    """Their ids follow on from the graph's."""
    count, groups = len(seeds.ids), np.zeros(graph.node_count, np.int32)
    groups[graph.source], ids = 1, np.arange(graph.arc_count, graph.arc_count + count, dtype=np.int32)
    parts = graph.forward.parts[0], seeds._replace(first=np.array([0, 0, count], np.int32), ids=ids)
    return graph._replace(forward=ForwardArcs(parts, groups), most_arcs_out=max(graph.most_arcs_out, count))


class MultiObjectiveDijkstra:
    """Each of `upper_bounds` costs at least as much as some route to every target, and so prunes labels."""

    def __init__(
        self,
        graph: RowGraph,
        source: int,
        seeds: Arcs | None,
        limits: np.ndarray,
        compared: int,
        epsilons: np.ndarray | None,
        upper_bounds: list[np.ndarray],
        control: Control,
    ) -> None:
        """`seeds` are further arcs out of the source."""
        query_graph = graph.query_graph._replace(source=source)
        if seeds is not None:
            query_graph = _with_seeds(query_graph, seeds)
        columns = np.arange(len(limits))
        heuristic: Any = graph  # all its distances are final, so the search asks it for nothing else
        ideal = np.zeros_like(columns)
        self._search = LabelSearch(
            query_graph, heuristic, columns, ideal, limits, epsilons, control, compared
        )
        self._source, self._arcs, self._upper_bounds = source, query_graph.forward.parts, upper_bounds
        self._trail, self._worst = np.zeros((1, 2), np.int32), query_graph.worst

    def run(self, storage: Storage) -> Steps[None]:
        """Search to the end, or until closed. The labels are kept, and the rest is freed."""
        try:
            for _ in self._search.finish():
                for upper_bound in self._upper_bounds:
                    self._search.rule_out(upper_bound)
                yield
        finally:
            self._trail = self._search.trail() if self._search.label_count else self._trail
            self._search.discard()
        storage.claim(self._trail.nbytes)

    @property
    def label_count(self) -> int:
        return len(self._trail)

    def shrink(self, size: int) -> int:
        """Keep only the first labels, in about `size` bytes. Return the bytes that they take."""
        if self._trail.nbytes > size:
            self._trail = self._trail[: size // 8 + 1].copy()
        return self._trail.nbytes

    def settled(self, count: int, storage: Storage) -> SettledLabels:
        """Return the first `count` labels, with their costs added up again."""
        upward, seeds = self._arcs
        storage.claim(count * 8 * (1 + upward.costs.shape[1]))
        trail = self._trail[:count].copy()
        values = LabelTree(trail, trail[:0, 0]).label_sums(upward.costs, seeds.costs, self._worst)
        heads = np.append(upward.other, seeds.other) if len(seeds.other) else upward.other
        trail[:, NODE] = np.append(self._source, heads[trail[1:, ARC]])
        return SettledLabels(trail, values)


# Grouping the settled labels by node.


def group_by_node(settled: SettledLabels, pending: np.ndarray, storage: Storage) -> LabelsByNode:
    """Each node with a label also gets its bit in `pending`."""
    spans = np.zeros((64 * len(pending), 2), np.int32)
    storage.claim(4 * len(settled.trail))
    _group(settled.trail, pending, groups := LabelsByNode(spans, np.empty(len(settled.trail), np.int32)))
    return groups


@kernel
def _group(trail: np.ndarray, pending: np.ndarray, groups: LabelsByNode) -> None:
    spans = groups.spans
    for label in range(len(trail)):
        node = int64(trail[label, NODE])
        if spans[np.uint64(node), 1] == 0:
            set_bit(pending, node)
        spans[np.uint64(node), 1] += 1
    count, node = 0, next_bit(pending, int64(0))
    while node >= 0:
        size, spans[node, 0], spans[node, 1] = spans[node, 1], count, count
        count, node = count + size, next_bit(pending, node + 1)
    for label in range(len(trail)):
        own = np.uint64(trail[label, NODE])
        groups.labels[np.uint32(spans[own, 1])] = label
        spans[own, 1] += 1


@inline
def next_bit(bits: np.ndarray, start: int) -> int:
    """Return the first bit that is set from `start` on, or -1."""
    word = start >> 6
    if word >= len(bits):
        return -1
    found = bits[np.uint64(word)] & -1 << (start & 63)
    while found == 0:
        word += 1
        if word == len(bits):
            return -1
        found = bits[np.uint64(word)]
    return 64 * word + trailing_zeros(found)


@inline
def set_bit(bits: np.ndarray, place: int) -> None:
    bits[np.uint64(place >> 6)] |= 1 << (place & 63)


# As the pickles of reaches from earlier releases call them.
Groups = LabelsByNode
Log = SettledLabels
