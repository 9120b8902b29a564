"""`find_routes`, and one query's way from its stops to its routes: search each leg, then combine the legs."""

from __future__ import annotations

import dataclasses
import math
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np

from mosp._graph.graph import Graph, graph_arrays, preparation_of, prepared_graph, searched_graph, tuning_of
from mosp._graph.potentials import true_less_reduced
from mosp._query.attaching import stubs_by_spot
from mosp._query.legs import RoundRobin
from mosp._query.options import Kind, Options, taking_options
from mosp._query.settings import Settings
from mosp._query.stops import Stops, Trip
from mosp._results.arrays import CUT_OFF, RouteArrays
from mosp._results.paths import Combined, Legs, RoutePaths, legs_of, of_one_leg
from mosp._results.result import PREPROCESSING, Ending, SearchStats
from mosp._results.routes import Routes, routes_of
from mosp._search.limits import Control, OutOfTimeError, SearchProgress, Steps, Value
from mosp._search.memory import Storage
from mosp._search.paths import Found, unpacker_of
from mosp._search.searched_graph import Stubs
from mosp_filters.internal.choices import MethodChoice
from mosp_filters.kernels.work import thread_count

if TYPE_CHECKING:
    from mosp._query.sharing import SharedSearch
    from mosp._search.preprocessing.prepared import Prepared


@taking_options(Kind.ROUTES)
def find_routes(  # type: ignore[misc]  # five options are named here too, as they may come by position
    graph: Graph,
    source: Hashable,
    target: Hashable,
    via: Iterable[Hashable] = (),
    via_any: Iterable[Hashable] = (),
    bounds: Mapping[str, float] | None = None,
    epsilon: float | Literal["auto"] = 0,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    method: MethodChoice = "auto",
    threads: int | None = None,
    *,
    progress: Callable[[SearchProgress], object] | None = None,
    cancel: threading.Event | None = None,
    **options: Unpack[Options],
) -> Routes:
    """Return one route for each Pareto-optimal cost vector, in lexicographic order.

    Parameters
    ----------
    graph : Graph
    source, target : node id or Place
    via : iterable of node ids or Places
        Every route visits all of these, in order.
    via_any : iterable of node ids or Places
        Every route visits at least one of these.
    **options
    threads : int, optional
        By default all cores.
    progress : callable, optional
        It gets a `SearchProgress` about ten times a second, from any of the query's threads.
    cancel : threading.Event, optional
        Once it is set, the query ends as it would at a limit.

    Returns
    -------
    Routes
        At a limit, the routes found so far, with `complete=False`. An empty result says why in `no_route`.

    Raises
    ------
    ValueError
        If a node is unknown, a place is too far from the map, or an option is not valid.

    Warns
    -----
    UserWarning
        If a place had to move, because its nearest street or node is cut off from the rest of the trip.

    Notes
    -----
    Each leg is searched by NAMOA*dr (Pulido, Mandow and Pérez-de-la-Cruz, "Dimensionality reduction in
    multiobjective shortest path search", 2015) on a contraction hierarchy. A hard one is pruned by
    weighted-sum bounds. The legs are combined by Pareto sums and their union. The number of routes, and so
    the time, can be exponential in the size of the graph.

    Examples
    --------
    >>> graph = Graph.from_arcs([1, 1, 1], [2, 2, 2], [[2, 9], [6, 3], [7, 9]])
    >>> [(route.cost, route.arcs) for route in find_routes(graph, 1, 2)]
    [((2, 9), [0]), ((6, 3), [1])]
    >>> find_routes(graph, 1, 2, minimise="cost1", bounds={"cost2": 5})[0].cost
    (6, 3)
    """
    options.update(
        bounds=bounds, epsilon=epsilon, time_limit=time_limit, memory_limit=memory_limit, method=method
    )
    threads, trip, settings = (
        thread_count(threads),
        Trip(source, target, via, via_any),
        Settings(graph, options),
    )
    routes = answer_trip(
        graph, settings, trip, lambda stops: Run(graph, settings, stops, threads, progress, cancel).answer()
    )
    if routes.ending.notes and any(landing.has_moved for landing in routes.landings):
        for note in routes.ending.notes[: -1 if routes.no_route else None]:
            warnings.warn(note, stacklevel=2)
    return routes_of(routes)


def answer_trip(
    graph: Graph, settings: Settings, trip: Trip, search: Callable[[Stops], RouteArrays]
) -> RouteArrays:
    """Search between a trip's stops, and move its places if they are cut off. The notes start with those."""
    stops = trip.stops(graph, settings)
    if not trip.has_place:
        return search(stops)
    # A search finds out at once that its one leg is cut off. With more, the others could take long.
    routes = None if stops.has_many_legs else search(stops)
    if routes is not None and routes.no_route != CUT_OFF:
        return routes
    from mosp._query.islands import off_islands

    moved, notes = off_islands(graph, settings, trip)
    if routes is None or moved != stops:
        routes = search(moved)
    return dataclasses.replace(routes, ending=routes.ending._replace(notes=(*notes, *routes.ending.notes)))


class Run:
    """One query. Its clock starts once the graph is prepared, unless that is for a closure."""

    def __init__(
        self,
        graph: Graph,
        settings: Settings,
        stops: Stops,
        threads: int = 1,
        progress: Callable[[SearchProgress], object] | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        self._stubs: dict[int, tuple[Stubs, Stubs]] = {}
        if spots := stops.spots:
            graph, settings = settings.for_spots(graph)
            self._stubs = stubs_by_spot(graph, spots, settings.closure)
        arrays, self._offsets = graph_arrays(graph), None
        if arrays.costs.signed:
            self._offsets = true_less_reduced(arrays, *stops.ends)
            settings = settings.reduced(self._offsets)
        # No factor measures a value that may be negative, so it is searched exactly.
        self._epsilon, self._has_signed_value = settings.epsilon, settings.weighs(arrays.costs.signed)
        if self._has_signed_value:
            settings = settings.but(epsilon=0.0)
        self._graph, self._settings, self._stops, self._threads = graph, settings, stops, threads
        self._preparation, tuning = preparation_of(graph, settings.closure, settings.depth), tuning_of(graph)
        if settings.closure is None and self._preparation.result is None:
            prepared_graph(graph, None, settings.depth)
        if stops.has_many_legs or settings.time_limit is not None:
            settings.filters()
        self._control = Control(settings.time_limit, settings.memory_limit, progress, cancel, tuning)
        self._shared: SharedSearch | None = None
        self._legs: RoundRobin | None = None

    def answer(self, *, salvages: bool = True) -> RouteArrays:
        """Without `salvages`, a limit ends all work at once, and does not wait for routes to return."""
        settings, control = self._settings, self._control
        prepared = self._preparation.result or self._in_time(
            self._preparation.steps(), control.tuning.closure_grace
        )
        if prepared is None:
            control.stop()
            return self._routes(*self._hurried(self._no_legs()), control.stopped_by)
        legs, combined = self._searched(prepared, settings, salvages)
        may_thin = settings.is_cover or (settings.epsilon == "auto" and self._stops.has_many_legs)
        if may_thin and len(combined.costs) > 1 and combined.gap < math.inf:
            legs, combined = self._thinned(legs, combined)
        return self._routes(legs, combined, None)

    def so_far(self) -> RouteArrays:
        """What a time limit would give now. Only for a query on one thread, from its `progress`."""
        legs = self._no_legs() if self._legs is None else self._legs.so_far()
        return self._routes(*self._hurried(legs), "time_limit")

    def _searched(self, graph: Prepared, settings: Settings, salvages: bool) -> tuple[Legs, Combined]:
        stops, control = self._stops, self._control

        def search(graph: Prepared, stops: Stops, only_if_easy: bool = False) -> Legs:
            self._legs = RoundRobin(graph, settings, stops, self._stubs, control, self._threads, only_if_easy)
            return self._legs.run(salvages=salvages and not only_if_easy)

        if not stops.has_many_legs:
            return (legs := search(graph, stops)), of_one_leg(legs)
        from mosp._query.combining import combine, combine_easily
        from mosp._query.sharing import share

        is_shared = self._should_share(settings)
        # With up to three objectives, the legs' exact fronts are the quickest way to optimal routes.
        wants_exact_legs = settings.optimal and len(settings.bounds) <= 3
        if not is_shared and settings.is_cover and settings.can_share() and not wants_exact_legs:
            # A sum of covers is far larger than it need be, so legs are summed only if they are exact.
            legs, is_shared = search(graph, stops, only_if_easy=True), True
            if all(found.gap == 0 for found in legs.values()) and (
                combined := combine_easily(legs, settings, stops, control, self._threads)
            ):
                return legs, combined
        if is_shared:
            storage = Storage(control.budget)
            try:
                sharing = share(graph, settings, stops, self._stubs, control, storage)
                self._shared = self._in_time(sharing, control.tuning.first_route_grace)
                if self._shared is not None:
                    return self._shared.unfold(search(self._shared.graph, self._shared.stops))
            finally:
                storage.release()
        legs = search(graph, stops)
        if settings.is_cover and not settings.is_unbounded.all() and control.stopped_by is None:
            legs = self._with_best_routes(graph, legs)
        return legs, combine(legs, settings, stops, control, self._threads)

    def _with_best_routes(self, graph: Prepared, legs: Legs) -> Legs:
        """Bounds tie the legs together, so each objective's best route needs a search of its own."""
        settings, own = self._settings, self._legs
        for column in np.flatnonzero(settings.is_loose) if any(each.gap for each in legs.values()) else ():
            weights = tuple(int(each == column) for each in range(len(settings.bounds)))
            best = settings.but(weights=weights, epsilon=0, search="auto")
            more, combined = self._searched(graph, best, False)
            combined = combined.best(weights)
            for sequence, parts in zip(combined.sequence_of, combined.parts, strict=True):
                for ends, part in zip(pairwise(self._stops.sequences[sequence]), parts, strict=True):
                    route = more[ends].only(np.array([part]))._replace(gap=math.inf)
                    legs[ends] = legs[ends].joined(route).filtered()
        self._legs, self._shared = own, None
        return legs

    def _thinned(self, legs: Legs, combined: Combined) -> tuple[Legs, Combined]:
        from mosp._query.combining import thinned

        combined = thinned(combined, self._settings, self._control)
        if self._stops.has_many_legs:
            return legs, combined
        ((ends, found),) = legs.items()
        legs = {ends: found.only(combined.parts[:, 0])._replace(gap=combined.gap)}
        return legs, of_one_leg(legs)

    def _should_share(self, settings: Settings) -> bool:
        """Whether one search should serve all the legs, if its memory allows."""
        if settings.search == "auto" and settings.weights is not None and settings.ties_legs:
            return True
        has_many_choices = len(self._stops.choices) >= self._control.tuning.shared_from_choices
        is_optimal_auto = settings.optimal and settings.epsilon == "auto"
        return (has_many_choices or is_optimal_auto) and settings.can_share()

    def _in_time(self, steps: Steps[Value], grace: float) -> Value | None:
        """Return None if a limit comes first."""
        try:
            return self._control.in_time(steps, grace)
        except OutOfTimeError:
            return None

    def _no_legs(self) -> Legs:
        return dict.fromkeys(legs_of(self._stops.sequences), Found.nothing(len(self._settings.bounds)))

    def _hurried(self, legs: Legs) -> tuple[Legs, Combined]:
        if self._shared is not None:
            return self._shared.unfold(legs)
        if not self._stops.has_many_legs:
            return legs, of_one_leg(legs)
        from mosp._query.combining import combine_quickly

        return legs, combine_quickly(legs, self._settings, self._stops, self._control, lambda: False)

    def _routes(self, legs: Legs, combined: Combined, stopped_by: str | None) -> RouteArrays:
        settings, sequences, control = self._settings, self._stops.sequences, self._control
        if settings.weights is not None:
            combined = combined.best(settings.weights)
        stats = SearchStats(
            seconds=control.seconds,
            labels=control.expanded,
            memory=control.budget.peak,
            stopped_by=stopped_by or control.stopped_by,
            epsilon=self._epsilon,
            leg_sizes=tuple([tuple([len(legs[leg].costs) for leg in pairwise(each)]) for each in sequences]),
            sum_sizes=combined.sum_sizes,
            strategy=PREPROCESSING if self._legs is None else self._legs.strategies,
            generated=control.generated,
            phases={phase: seconds if seconds > 0 else 0.0 for phase, seconds in control.phases.items()},
            fell_back=control.has_fallen_back,
        )
        gap = math.inf if self._has_signed_value and combined.gap else combined.gap
        ending, no_route = Ending(stats, gap), None
        if not len(combined.costs) and ending.is_complete and ending.gap < math.inf and self._legs:
            from mosp._query.connectivity import why_none

            searched_stops = self._stops if self._shared is None else self._shared.stops
            no_route, cause = why_none(self._graph, settings, self._stops, searched_stops, self._legs.ideals)
            ending = Ending(stats, 0.0, (cause,))
        prepared = self._preparation.result
        searched = searched_graph(self._graph) if prepared is None else prepared.searched
        unpacker = unpacker_of(searched) if prepared is None else prepared.unpacker
        trees = {leg: found.paths for leg, found in legs.items()}
        paths = RoutePaths(unpacker, sequences, trees, searched.originals)
        return RouteArrays(
            graph_arrays(self._graph),
            ending,
            paths,
            combined.costs if self._offsets is None else combined.costs + self._offsets,
            *combined[1:3],
            settings.minimise,
            no_route,
            landings=self._stops.landings,
            is_best_proven=self._has_best(combined, ending),
        )

    def _has_best(self, combined: Combined, ending: Ending) -> bool:
        if self._settings.weights is not None or self._legs is None or len(combined.costs) == 0:
            return False
        return (ending.is_complete and ending.gap < math.inf) or self._legs.are_least(combined.costs)
