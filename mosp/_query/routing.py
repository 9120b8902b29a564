"""`find_routes`, and one query's way from its stops to its routes: search each leg, then combine the legs."""

from __future__ import annotations

import dataclasses
import math
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, Unpack

from mosp._graph.graph import Graph, graph_arrays, preparation_of, prepared_graph, searched_graph, tuning_of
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
        settings, stops, control = self._settings, self._stops, self._control
        prepared = self._preparation.result or self._in_time(
            self._preparation.steps(), control.tuning.closure_grace
        )
        if prepared is None:
            control.stop()
            return self._routes(self._no_legs(), control.stopped_by)
        if stops.has_many_legs and self._should_share():
            from mosp._query.sharing import share

            storage = Storage(control.budget)
            try:
                sharing = share(prepared, settings, stops, self._stubs, control, storage)
                if (shared := self._in_time(sharing, control.tuning.first_route_grace)) is not None:
                    self._shared = shared
                    return self._searched(shared.graph, shared.stops, salvages)
            finally:
                storage.release()
        return self._searched(prepared, stops, salvages)

    def so_far(self) -> RouteArrays:
        """What a time limit would give now. Only for a query on one thread, from its `progress`."""
        return self._routes(self._no_legs() if self._legs is None else self._legs.so_far(), "time_limit")

    def _searched(self, graph: Prepared, stops: Stops, salvages: bool) -> RouteArrays:
        self._legs = RoundRobin(graph, self._settings, stops, self._stubs, self._control, self._threads)
        return self._routes(self._legs.run(salvages=salvages), None)

    def _should_share(self) -> bool:
        """Whether one search should serve all the legs, if its memory allows."""
        settings = self._settings
        if settings.search != "auto":
            return False
        if settings.weights is not None and not settings.is_unbounded.all():
            return True
        has_many_choices = len(self._stops.choices) >= self._control.tuning.shared_from_choices
        return has_many_choices and all(method.name == "auto" for method in settings.filters())

    def _in_time(self, steps: Steps[Value], grace: float) -> Value | None:
        """Return None if a limit comes first."""
        try:
            return self._control.in_time(steps, grace)
        except OutOfTimeError:
            return None

    def _no_legs(self) -> Legs:
        return dict.fromkeys(legs_of(self._stops.sequences), Found.nothing(len(self._settings.bounds)))

    def _combined(self, legs: Legs, is_hurried: bool) -> tuple[Legs, Combined]:
        if self._shared is not None:
            return self._shared.unfold(legs)
        if not self._stops.has_many_legs:
            return legs, of_one_leg(legs)
        from mosp._query.combining import combine, combine_quickly

        if is_hurried:
            return legs, combine_quickly(legs, self._settings, self._stops, self._control, lambda: False)
        return legs, combine(legs, self._settings, self._stops, self._control, self._threads)

    def _routes(self, legs: Legs, stopped_by: str | None) -> RouteArrays:
        settings, sequences, control = self._settings, self._stops.sequences, self._control
        legs, combined = self._combined(legs, stopped_by is not None)
        if settings.weights is not None:
            combined = combined.best(settings.weights)
        stats = SearchStats(
            seconds=control.seconds,
            labels=control.expanded,
            memory=control.budget.peak,
            stopped_by=stopped_by or control.stopped_by,
            epsilon=settings.epsilon,
            leg_sizes=tuple([tuple([len(legs[leg].costs) for leg in pairwise(each)]) for each in sequences]),
            sum_sizes=combined.sum_sizes,
            strategy=PREPROCESSING if self._legs is None else self._legs.strategies,
            generated=control.generated,
            phases={phase: seconds if seconds > 0 else 0.0 for phase, seconds in control.phases.items()},
            fell_back=control.has_fallen_back,
        )
        ending, no_route = Ending(stats, combined.gap), None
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
            *combined[:3],
            settings.minimise,
            no_route,
            landings=self._stops.landings,
        )
