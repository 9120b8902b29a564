"""Which nodes a route can join: to move a place off an island, and to tell why a trip has no route.

The answers come from breadth-first searches and the strongly connected components of the searched graph,
so they respect zones, turns and closures.
"""

import functools
import weakref
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.coordinates import distance_text, distances, in_degrees
from mosp._graph.graph import Graph, graph_arrays, searched_graph
from mosp._graph.nodes import adjacency
from mosp._graph.places import Place
from mosp._graph.preparing import Closure, closed_arcs
from mosp._query.settings import Settings
from mosp._query.stops import Stops, Trip
from mosp._results.arrays import CLOSED, CUT_OFF, OUT_OF_BOUNDS

_latest: "weakref.WeakKeyDictionary[Graph, dict[bool, tuple[Closure | None, Connections]]]" = (
    weakref.WeakKeyDictionary()
)


def connections(graph: Graph, closure: Closure | None) -> "Connections":
    """Those of the whole graph are kept, and those of its latest closure."""
    kept = _latest.setdefault(graph, {})
    entry = kept.get(closure is None)
    if entry is None or entry[0] != closure:
        entry = kept[closure is None] = closure, Connections(graph, closure)
    return entry[1]


class Connections:
    """Each answer is a mask of the graph's own nodes."""

    def __init__(self, graph: Graph, closure: Closure | None) -> None:
        searched, self._own = searched_graph(graph), np.arange(graph.node_count)
        if closure is not None:
            searched = searched.without(closed_arcs(graph_arrays(graph), closure))
        self._arrivals = self._own if searched.arrivals is None else searched.arrivals
        self._forward = adjacency(searched.tails, searched.heads, searched.node_count)

    def reached_from(self, node: int) -> np.ndarray:
        return _search(self._forward, node)[self._arrivals] | (self._own == node)

    def reaching(self, node: int) -> np.ndarray:
        return _search(self._backward, self._arrivals[node])[self._own] | (self._own == node)

    @functools.cached_property
    def main_part(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that reach the largest part in which a route can go round, and those that it reaches."""
        from scipy.sparse.csgraph import connected_components

        parts = connected_components(self._forward, connection="strong")[1]
        sizes = np.bincount(parts)
        member = int(np.argmax(parts == sizes.argmax()))
        has_cycle = sizes.max() > 1
        reaching, reached = _search(self._backward, member), _search(self._forward, member)
        return reaching[self._own] & has_cycle, reached[self._arrivals] & has_cycle

    @functools.cached_property
    def _backward(self) -> Any:
        return self._forward.T.tocsr()


def _search(matrix: Any, start: int) -> np.ndarray:
    from scipy.sparse.csgraph import breadth_first_order

    is_reached = np.zeros(matrix.shape[0], np.bool_)
    is_reached[breadth_first_order(matrix, start, return_predecessors=False)] = True
    return is_reached


class _Stop(NamedTuple):
    position: int
    place: Place | None = None  # if the node only stands for this


def off_islands(graph: Graph, settings: Settings, trip: Trip) -> tuple[Stops, list[str]]:
    """Return the stops once places have moved so that the trip can be made, and sentences that say so."""
    names = [trip.source, *(trip.via or ()), trip.target], trip.via_any or ()
    required, choices = (
        [
            _Stop(position, name if isinstance(name, Place) else None)
            for position, name in zip(*some, strict=True)
        ]
        for some in zip(trip.positions(graph, settings.snap_distance), names, strict=True)
    )
    required, choices, notes = _Islands(graph, settings.closure).moved(
        required, choices, settings.snap_distance
    )
    return Stops.of(tuple(stop.position for stop in required), [stop.position for stop in choices]), notes


class _Islands:
    """An island is a part of the map that is cut off from the rest of a trip."""

    def __init__(self, graph: Graph, closure: Closure | None) -> None:
        self._graph, self._joins = graph_arrays(graph), connections(graph, closure)

    def moved(
        self, stops: list[_Stop], choices: list[_Stop], farthest: float
    ) -> tuple[list[_Stop], list[_Stop], list[str]]:
        """Move places by up to `farthest`, so that the trip can be made, and say so.

        `stops` run from the source to the target. If it cannot be made, nothing moves, and the notes say why.
        """
        mended, notes = self._mended(stops, farthest)
        if mended is None or not choices:
            return mended or stops, choices, notes
        onward = [self._joins.reached_from(stop.position) for stop in mended[:-1]]
        back = [self._joins.reaching(stop.position) for stop in mended[1:]]
        fits = np.any([ahead & behind for ahead, behind in zip(onward, back, strict=True)], axis=0)
        if any(fits[choice.position] for choice in choices):
            return mended, choices, notes
        failing = f"is on no way from node {self._id(mended[0])!r} to node {self._id(mended[-1])!r}"
        tried = [self._move(choice, failing, fits, farthest) for choice in choices]
        if not any(moved for moved, _ in tried):
            return stops, choices, [tried[0][1]]
        choices = [moved or choice for choice, (moved, _) in zip(choices, tried, strict=True)]
        return mended, choices, notes + [note for moved, note in tried if moved]

    def _mended(self, given: list[_Stop], farthest: float) -> tuple[list[_Stop] | None, list[str]]:
        stops, notes = list(given), dict[int, str]()
        for _ in range(2 * len(stops)):
            legs = enumerate(pairwise(stop.position for stop in stops))
            leg = next((leg for leg, (start, end) in legs if not self._joins.reached_from(start)[end]), None)
            if leg is None:
                return stops, [notes[index] for index in sorted(notes)]
            blamed = self._blamed(stops, leg)
            tried = {
                index: self._move(given[index], failing, fits, farthest) for index, failing, fits in blamed
            }
            if not tried or not all(moved for moved, _ in tried.values()):
                return None, [note for moved, note in tried.values() if not moved]
            for index, (moved, notes[index]) in tried.items():
                stops[index] = moved or stops[index]
        return None, []

    def _blamed(self, stops: Sequence[_Stop], leg: int) -> list[tuple[int, str, np.ndarray]]:
        """Return the ends of a leg that should move, what is wrong with each, and the nodes that would do.

        A place is blamed sooner than an id.
        """
        start, end = stops[leg : leg + 2]
        onward, back = self._joins.reached_from(start.position), self._joins.reaching(end.position)
        into_main, from_main = self._joins.main_part
        blames = [start.place is not None, end.place is not None]
        if blames[0] == blames[1]:
            blames = [not into_main[start.position], bool(into_main.any()) and not from_main[end.position]]
        if all(blames):
            back, onward = into_main, from_main
        blamed = [
            (leg, f"cannot reach node {self._id(end)!r}", back.copy()),
            (leg + 1, f"cannot be reached from node {self._id(start)!r}", onward.copy()),
        ]
        for index, _, fits in blamed:
            if 0 < index < len(stops) - 1 and (both := fits & into_main & from_main).any():
                fits &= both  # a stop is left as well as reached
            if stops[index].place and not all(blames):
                fits[stops[2 * leg + 1 - index].position] = False  # a trip that goes nowhere is no answer
        return [each for each, is_blamed in zip(blamed, blames, strict=True) if is_blamed]

    def _move(self, stop: _Stop, failing: str, fits: np.ndarray, farthest: float) -> tuple[_Stop | None, str]:
        places = self._graph.coordinates
        assert places is not None
        where = f", the nearest to {stop.place}," if stop.place else ""
        text, geographic = f"Node {self._id(stop)!r}{where} {failing}.", in_degrees(self._graph)
        at = (stop.place.x, stop.place.y) if stop.place else places[stop.position]
        gaps = np.where(fits, distances(places, np.array(at, np.float64), geographic), np.nan)
        if np.isnan(gaps).all():
            return None, text
        best = _Stop(int(np.nanargmin(gaps)), stop.place)
        nearest = f"node {self._id(best)!r}, {distance_text(gaps[best.position], geographic)} away"
        if stop.place and gaps[best.position] <= farthest:
            return best, f"{text} The place moved to {nearest}."
        return None, f"{text} The nearest that can is {nearest}."

    def _id(self, stop: _Stop) -> Hashable:
        return self._graph.nodes[stop.position]


Ideals = Mapping[tuple[int, int], np.ndarray | None]  # by leg, its least costs; None if it has no path


def why_none(
    graph: Graph, settings: Settings, stops: Stops, searched: Stops, ideals: Ideals
) -> tuple[str, str]:
    """Return the kind of cause, and a sentence. `searched` has the legs that `ideals` are of."""
    arrays = graph_arrays(graph)
    least_of_legs = [[ideals[leg] for leg in pairwise(sequence)] for sequence in searched.sequences]
    passable: list[Any] = [
        np.array(legs, object).sum(axis=0) for legs in least_of_legs if all(leg is not None for leg in legs)
    ]
    if passable:
        least = np.min(passable, axis=0)
        values, units = arrays.costs.columns(least[None]), arrays.known_units
        broken = [
            f"the least possible {name} is {values[column][0]:,} {units.get(name, '')}".rstrip()
            for column, name in enumerate(arrays.objectives)
            if not settings.is_unbounded[column] and least[column] > int(settings.bounds[column])
        ]
        return (
            OUT_OF_BOUNDS,
            f"No route meets the bounds: {'; '.join(broken) or 'each can be met, but not all at once'}.",
        )
    source, target = (arrays.nodes[stop] for stop in (stops.required[0], stops.required[-1]))
    trip = f"from {source!r} to {target!r}{' by way of the stops' * stops.has_many_legs}"
    if settings.closure is not None and _is_joined(graph, stops):
        return CLOSED, f"Every route {trip} is closed by avoid, avoid_arcs or avoid_areas."
    rules = " and ".join(["zones"] * (arrays.zones is not None) + ["turn rules"] * (arrays.turns is not None))
    return CUT_OFF, f"The trip is cut off: the graph has no path {trip}{rules and f', given its {rules}'}."


def _is_joined(graph: Graph, stops: Stops) -> bool:
    """With nothing closed."""
    joins = connections(graph, None)
    onward = {stop: joins.reached_from(stop) for stop in stops.required[:-1]}
    back = {stop: joins.reaching(stop) for stop in stops.required[1:]}
    # Each leg has a stop of `via` or an end on at least one side.
    return any(
        all(onward[start][end] if start in onward else back[end][start] for start, end in pairwise(sequence))
        for sequence in stops.sequences
    )
