"""Which nodes and spots a route can join, and why a trip has no route.

The answers come from breadth-first searches and the strongly connected components of the searched graph, so
they respect zones and turns. The *main part* is its largest component, if a route can go round in that.
"""

import functools
import weakref
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from mosp._graph.attributes import CLOSED as CLOSED_FOR_GOOD
from mosp._graph.graph import Graph, graph_arrays, searched_graph
from mosp._graph.nodes import adjacency, reached
from mosp._graph.potentials import true_less_reduced
from mosp._graph.preparing import Closure, closed_arcs
from mosp._graph.spots import FIRST_SPOT, NOWHERE, arc_of
from mosp._graph.streets import streets_of
from mosp._query.attaching import Side, attached
from mosp._query.settings import Settings
from mosp._query.stops import Stops
from mosp._results.arrays import CLOSED, CUT_OFF, OUT_OF_BOUNDS
from mosp._results.snaps import stop_name
from mosp._search.algebra import total_of
from mosp._search.searched_graph import original_arcs

LEAVING, ENTERING = range(2)
_MAIN = 0  # its number among the components


_latest = weakref.WeakKeyDictionary[Graph, dict[tuple[bool, bool], "Connections"]]()


def connections(graph: Graph, closure: Closure | None, *, is_opened: bool = False) -> "Connections":
    """If the graph `is_opened`, nothing is closed, not even for good. Only the latest closure's are kept."""
    kept = _latest.setdefault(graph, {})
    key = closure is None, is_opened and CLOSED_FOR_GOOD in graph_arrays(graph).attributes
    if (known := kept.get(key)) is None or known.closure != closure:
        known = kept[key] = Connections(graph, closure, is_opened=key[1])
    return known


class Connections:
    def __init__(self, graph: Graph, closure: Closure | None, *, is_opened: bool) -> None:
        self._graph, self.closure, self._is_opened = weakref.ref(graph), closure, is_opened
        self.searched = searched_graph(graph, is_opened=is_opened)

    @property
    def graph(self) -> Graph:
        graph = self._graph()
        assert graph is not None
        return graph

    def reached_from(self, position: int) -> "Region":
        return Region(self, reached(self._forward, self.states([position], LEAVING)[1]), ENTERING, position)

    def reaching(self, position: int) -> "Region":
        return Region(self, reached(self._backward, self.states([position], ENTERING)[1]), LEAVING, position)

    @functools.cached_property
    def main_regions(self) -> tuple["Region", "Region"]:
        """What reaches the main part, and what it reaches. Both are empty if there is none."""
        matrix = self._adjacency()  # most trips need nothing more, so it is not kept
        members = np.flatnonzero(_components(matrix) == _MAIN)[:1].copy()
        onward, matrix = reached(matrix, members), self._adjacency(is_reversed=True)
        return Region(self, reached(matrix, members), LEAVING), Region(self, onward, ENTERING)

    @property
    def has_main_part(self) -> bool:
        return not self.main_regions[0].is_empty

    @property
    def main_part(self) -> tuple[np.ndarray, np.ndarray]:
        """The same as masks of the nodes."""
        return self.main_regions[0].nodes, self.main_regions[1].nodes

    def states(self, positions: Any, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a pair for each searched node that routes leave some position by, or enter it by.

        The first of each pair is the place in `positions`.
        """
        positions = np.asarray(positions, np.int64)
        nodes, spots = np.flatnonzero(positions < FIRST_SPOT), np.flatnonzero(positions >= FIRST_SPOT)
        states, arrivals, twins = positions[nodes], self.searched.arrivals, self.searched.twins
        if twins is not None:
            has_twin = twins[states] != states
            nodes, states = np.append(nodes, nodes[has_twin]), np.append(states, twins[states[has_twin]])
        if side == ENTERING and arrivals is not None:
            states = arrivals[states]
        if len(spots) == 0:
            return nodes, states
        owners, stubs, _ = self._attached(positions[spots])[side]
        outer = (self.searched.heads if side == LEAVING else self.searched.tails)[stubs.arcs[stubs.is_open]]
        return np.append(nodes, spots[owners[stubs.is_open]]), np.append(states, outer)

    def is_ahead(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Return whether pairs of positions are one, or a route joins them without meeting a node."""
        is_ahead = starts == stops
        pairs = np.flatnonzero((starts >= FIRST_SPOT) & (arc_of(starts) == arc_of(stops)))
        if len(pairs):
            owners, _, is_against = self._attached(starts[pairs])[LEAVING]
            is_ahead[pairs[owners[is_against == (stops < starts)[pairs[owners]]]]] = True
        return is_ahead

    def joined_off_main(self, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of all pairs of positions that a route joins without touching the main part."""
        parts, count, sides = self._components, int(self._components.max()) + 1, []
        for positions, side in (starts, LEAVING), (stops, ENTERING):
            rows, states = self.states(positions, side)
            is_off = parts[states] != _MAIN
            sides.append(_incidence(rows[is_off], parts[states[is_off]], (len(positions), count)))
        tails, heads = (parts[ends] for ends in self._forward.nonzero())
        is_step = (tails != heads) & (tails != _MAIN) & (heads != _MAIN)
        steps = _incidence(tails[is_step], heads[is_step], (count, count))
        if len(starts) <= len(stops):
            joined = (_onward(sides[0], steps) @ sides[1].T).nonzero()
        else:
            joined = (sides[0] @ _onward(sides[1], steps.T.tocsr()).T).nonzero()

        both = np.append(starts, stops)
        keys = np.unique(np.where(both < FIRST_SPOT, both, both - both % FIRST_SPOT), return_inverse=True)[1]
        streets = _incidence(np.arange(len(both)), keys, (len(both), len(both)))
        rows, others = (streets[: len(starts)] @ streets[len(starts) :].T).nonzero()
        is_ahead = self.is_ahead(starts[rows], stops[others])
        return np.append(joined[0], rows[is_ahead]), np.append(joined[1], others[is_ahead])

    def _attached(self, spots: np.ndarray) -> tuple[Side, Side]:
        return attached(self.graph, spots, self.closure, is_opened=self._is_opened)

    def _adjacency(self, *, is_reversed: bool = False) -> Any:
        searched = self.searched
        if self.closure is not None:
            searched = searched.without(closed_arcs(graph_arrays(self.graph), self.closure))
        ends = (searched.heads, searched.tails) if is_reversed else (searched.tails, searched.heads)
        return adjacency(ends[0], ends[1], searched.node_count)

    @functools.cached_property
    def _components(self) -> np.ndarray:
        return _components(self._forward)

    @functools.cached_property
    def _forward(self) -> Any:
        return self._adjacency()

    @functools.cached_property
    def _backward(self) -> Any:
        return self._adjacency(is_reversed=True)


class Region:
    """Where routes from an origin can end; or, on the `LEAVING` side, where routes to it can begin."""

    def __init__(self, joins: Connections, is_reached: np.ndarray, side: int, origin: int = NOWHERE) -> None:
        self._joins, self._is_reached, self._side, self._origin = joins, is_reached, side, origin

    def holds(self, positions: Any) -> np.ndarray:
        positions = np.asarray(positions, np.int64)
        origins = np.full(len(positions), self._origin)
        is_held = self._joins.is_ahead(
            *((positions, origins) if self._side == LEAVING else (origins, positions))
        )
        rows, states = self._joins.states(positions, self._side)
        is_held[rows[self._is_reached[states]]] = True
        return is_held

    @property
    def is_empty(self) -> bool:
        return not self._is_reached.any()

    def __contains__(self, position: int) -> bool:
        return bool(self.holds([position])[0])

    def mask(self, snap: str) -> np.ndarray:
        """Return the nodes, or the whole streets, that it holds. Streets are for an opened graph only."""
        if snap == "node":
            return self.nodes.copy()
        graph, searched = self._joins.graph, self._joins.searched
        if self._side == LEAVING:
            arcs = np.flatnonzero(self._is_reached[searched.heads[: graph.arc_count]])
        else:
            arcs = original_arcs(searched.originals, np.flatnonzero(self._is_reached[searched.tails]))
        is_held = np.zeros(graph.arc_count, np.bool_)
        is_held[streets_of(graph_arrays(graph)).of_arc[arcs]] = True
        return is_held

    @functools.cached_property
    def nodes(self) -> np.ndarray:
        return self.holds(np.arange(self._joins.graph.node_count))


def _components(matrix: Any) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    parts = connected_components(matrix, connection="strong")[1]
    sizes = np.bincount(parts)
    return np.where((parts == sizes.argmax()) & (sizes.max() > 1), _MAIN, parts + 1)


def _incidence(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_matrix

    return csr_matrix((np.ones(len(rows), np.bool_), (rows, columns)), shape)


def _onward(frontier: Any, steps: Any) -> Any:
    """Add to each row all that some steps lead to. Between components there are no cycles, so this ends."""
    reached = [frontier.nonzero()]
    while (frontier := frontier @ steps).nnz:
        reached.append(frontier.nonzero())
    rows, columns = np.hstack(reached)
    return _incidence(rows, columns, frontier.shape)


# Why there is no route.


Ideals = Mapping[tuple[int, int], np.ndarray | None]  # by leg, its least costs; None if it has no path


def why_none(
    graph: Graph, settings: Settings, stops: Stops, searched: Stops, ideals: Ideals
) -> tuple[str, str]:
    """Return the kind of cause, and a sentence. `searched` has the legs that `ideals` are of."""
    arrays = graph_arrays(graph)
    least_of_legs = [[ideals[leg] for leg in pairwise(sequence)] for sequence in searched.sequences]
    passable: list[Any] = [
        total_of(settings.worst, np.array(legs, object))
        for legs in least_of_legs
        if all(leg is not None for leg in legs)
    ]
    if passable:
        least = np.min(passable, axis=0)
        true = least if arrays.costs.potentials is None else least + true_less_reduced(arrays, *stops.ends)
        values, units = arrays.costs.columns(true[None]), arrays.known_units
        broken = [
            f"the least possible {name} is {values[column][0]:,} {units.get(name, '')}".rstrip()
            for column, name in enumerate(arrays.objectives)
            if not settings.is_unbounded[column] and least[column] > int(settings.bounds[column])
        ]
        return (
            OUT_OF_BOUNDS,
            f"No route meets the bounds: {'; '.join(broken) or 'each can be met, but not all at once'}.",
        )
    source, target = (
        stop_name(arrays, stops.landings, stop, role, repr)
        for stop, role in ((stops.required[0], "source"), (stops.required[-1], "target"))
    )
    trip = f"from {source} to {target}{' by way of the stops' * stops.has_many_legs}"
    if settings.closure is not None and any(passable_sequences(connections(graph, None), stops)):
        return CLOSED, f"Every route {trip} is closed by avoid, avoid_arcs or avoid_areas."
    rules = " and ".join(["zones"] * (arrays.zones is not None) + ["turn rules"] * (arrays.turns is not None))
    return CUT_OFF, f"The trip is cut off: the graph has no path {trip}{rules and f', given its {rules}'}."


def passable_sequences(joins: Connections, stops: Stops) -> list[bool]:
    """Return whether each sequence of stops has a route, whatever it costs."""
    everyone = [*stops.required, *stops.choices]
    onward, back = (
        {stop: dict(zip(everyone, region(stop).holds(everyone).tolist(), strict=True)) for stop in some}
        for region, some in (
            (joins.reached_from, {*stops.required[:-1]}),
            (joins.reaching, {*stops.required[1:]}),
        )
    )
    # Each leg has a stop of `via` or an end on at least one side.
    return [
        all(onward[start][end] if start in onward else back[end][start] for start, end in pairwise(sequence))
        for sequence in stops.sequences
    ]
