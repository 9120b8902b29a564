"""Say why a query has no route when one of its places lies on an island, and name a node that would do."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import distance_text, distances, is_geographic
from mosp._graph.preparing import Closure, closed_arcs, searched_of
from mosp._query.naming import Named
from mosp._query.options import Options
from mosp._query.plan import closure_of


def places_on_islands(graph: Graph, stops: list[Named], choices: list[Named], options: Options) -> list[str]:
    """Return `island_notes` if the query has a place. Whoever gives ids has chosen those nodes."""
    return (
        island_notes(graph, stops, choices, options) if any(named.place for named in stops + choices) else []
    )


def island_notes(graph: Graph, stops: list[Named], choices: list[Named], options: Options) -> list[str]:
    """`stops` run from the source to the target, and `choices` is `via_any`."""
    arrays = graph_arrays(graph)
    if arrays.coordinates is None:
        return []
    streets = _Streets(arrays, closure_of(arrays, options.get("avoid"), options.get("avoid_arcs")))
    if (notes := _explain(arrays, streets, stops)) or not choices:
        return notes
    by_choice = []
    for choice in choices:
        by_choice.append(_explain(arrays, streets, [stops[0], choice, stops[-1]]))
        if not by_choice[-1]:
            return []
    return by_choice[0]


def _explain(graph: GraphArrays, streets: "_Streets", stops: Sequence[Named]) -> list[str]:
    """Explain the first two stops that no path joins. A place is blamed sooner than an id."""
    for start, stop in pairwise(stops):
        source, target = (graph.ids.position(each.node) for each in (start, stop))
        onward = streets.reached_from(source)
        if onward[target]:
            continue
        reaching, mainland = streets.reaching(target), streets.mainland()
        blames = [start.place is not None, stop.place is not None]
        if blames[0] == blames[1]:
            blames = [not (onward & mainland).any(), not (reaching & mainland).any()]
        if all(blames) and mainland.sum() == 1:  # with no cycle there is no mainland
            blames[1] = False
        elif all(blames):
            onward = reaching = mainland
        notes = [
            _note(graph, start, f"cannot reach node {stop.node!r}", reaching) if blames[0] else None,
            _note(graph, stop, f"cannot be reached from node {start.node!r}", onward) if blames[1] else None,
        ]
        return list(filter(None, notes))
    return []


def _note(graph: GraphArrays, end: Named, failing: str, is_fit: np.ndarray) -> str:
    assert graph.coordinates is not None
    place: Any = end.place or graph.coordinates[graph.ids.position(end.node)]
    where = f", the nearest to {end.place[0]},{end.place[1]}," if end.place else ""
    text, geographic = f"Node {end.node!r}{where} {failing}.", is_geographic(graph.coordinates)
    gaps = np.where(is_fit, distances(graph.coordinates, place, geographic), np.nan)
    if np.isnan(gaps).all():
        return text
    best = int(np.nanargmin(gaps))
    distance = distance_text(gaps[best], geographic)
    return f"{text} The nearest that can is node {graph.nodes[best]!r}, {distance} away."


class _Streets:
    """The open arcs, as the search has them."""

    def __init__(self, graph: GraphArrays, closure: Closure | None) -> None:
        from scipy import sparse

        self._count = count = len(graph.nodes)
        searched = (
            searched_of(graph) if closure is None else searched_of(graph).without(closed_arcs(graph, closure))
        )
        self._arrivals = np.arange(count) if searched.arrivals is None else searched.arrivals
        arcs = np.ones(len(searched.tails)), (searched.tails, searched.heads)
        self._matrix = sparse.csr_matrix(arcs, shape=(searched.node_count,) * 2)

    def reached_from(self, node: int) -> np.ndarray:
        return self._search(self._matrix, node)[self._arrivals] | (np.arange(self._count) == node)

    def reaching(self, node: int) -> np.ndarray:
        return self._search(self._matrix.T, self._arrivals[node])[: self._count] | (
            np.arange(self._count) == node
        )

    def mainland(self) -> np.ndarray:
        """The largest set of nodes that all reach each other."""
        from scipy.sparse.csgraph import connected_components

        parts = connected_components(self._matrix, connection="strong")[1][: self._count]
        return parts == np.bincount(parts).argmax()

    @staticmethod
    def _search(matrix: Any, start: int) -> np.ndarray:
        from scipy.sparse.csgraph import breadth_first_order

        is_reached = np.zeros(matrix.shape[0], np.bool_)
        is_reached[breadth_first_order(matrix, start, return_predecessors=False)] = True
        return is_reached
