"""Run the service's searches within its limits.

Each query first gets a few milliseconds of processor time on a thread of its own, and then some more
on another. Most end there, and never wait behind the long ones; the others start again in their lane.
Preprocessing that later queries will share has a thread of its own too.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from mosp._graph.arrays import GraphArrays
from mosp._graph.graph import Graph, graph_arrays, preparation_of, prepared_graph, tuning_of
from mosp._graph.places import DEFAULT_SNAP_DISTANCE, Place
from mosp._query.islands import Islands
from mosp._query.naming import named
from mosp._query.options import AUTO_SECONDS, Options
from mosp._query.plan import Plan
from mosp._query.run import Run
from mosp._query.trip import Trip
from mosp._reach.finding import ReachSearch
from mosp._reach.record import ReachRecord
from mosp._results.arrays import RouteArrays
from mosp._results.routes import Routes, route_arrays
from mosp._search.limits import SearchProgress
from mosp._search.memory import return_free_memory
from mosp._search.preprocessing.schedules import MOST_DEEP_ARCS
from mosp._search.steps import Value, finish
from mosp._search.tuning import Tuning
from mosp._service.lanes import Lane, refusal
from mosp._service.schemas import Limits, ReachQuery, RouteQuery
from mosp._service.store import Kind

_TRIAL_QUEUE = 64
_KEPT_SELECTIONS = 4
_DRAFT_GAIN = 0.85  # a gap has to fall to this share of the last draft's


def node_of(graph: GraphArrays, name: int | str) -> Hashable:
    """JSON clients and URLs blur 7 and "7", so take whichever the graph has."""
    readings: list[Hashable] = [name, str(name)]
    if isinstance(name, str) and name.removeprefix("-").isdecimal() and len(name) < 40:
        readings.append(int(name))
    return next((node for node in readings if graph.ids.find(node) is not None), name)


def _then_trimmed(job: Callable[..., Value], *arguments: Any) -> Value:
    try:
        return job(*arguments)
    finally:
        return_free_memory()


class _Stop(threading.Event):
    """Also counts as set when the server closes, or past a deadline."""

    def __init__(self, closing: threading.Event, tuning: Tuning) -> None:
        super().__init__()
        self._closing, self._tuning, self._deadline = closing, tuning, math.inf

    def is_set(self) -> bool:
        return super().is_set() or self._closing.is_set() or self._tuning.thread_clock() > self._deadline

    @contextlib.contextmanager
    def briefly(self, seconds: float) -> Iterator[None]:
        self._deadline = self._tuning.thread_clock() + seconds
        yield
        self._deadline = math.inf


class _UnpreparedError(Exception):
    """A trial found preprocessing to do. Its argument is the steps of that."""


class Searches:
    def __init__(self, graph: Graph, limits: Limits) -> None:
        self._graph, self._limits = graph, limits
        self._trials = {
            seconds: Lane("new queries", 1, _TRIAL_QUEUE, limits.queue_wait)
            for seconds in tuning_of(graph).trial_seconds
        }
        self._preparing = Lane("new choices of objectives", 1, _TRIAL_QUEUE, limits.queue_wait)
        self.long = Lane("long searches", limits.searches, limits.queue, limits.queue_wait)
        self.closing = threading.Event()
        self._selections: dict[tuple[str, ...], Graph] = {}
        self._selecting = threading.Lock()

    def prepare(self) -> list[np.ndarray]:
        """Do what the first route and the first small reach would wait for, and return its large arrays."""
        graph, unpacker = self._graph, prepared_graph(self._graph).unpacker
        arrays = [unpacker.costs, unpacker.halves]
        for reverse in (False, True) if graph.node_count and graph.arc_count <= MOST_DEEP_ARCS else ():
            nowhere = Options(bounds=dict.fromkeys(graph.objectives, 0))
            search = ReachSearch(graph, graph.nodes[0], None, reverse, nowhere, DEFAULT_SNAP_DISTANCE)
            arrays += search.run(1, None, None).solved.answer.shared()
        return arrays

    async def find(
        self,
        query: RouteQuery,
        progress: Callable[[SearchProgress], object] | None = None,
        on_draft: Callable[[RouteArrays], object] | None = None,
    ) -> RouteArrays:
        """Cancelling the task that awaits this stops the search. `on_draft` gets the covers of "auto"."""
        trip, options = self._trip(query), self._options(query)
        stop = _Stop(self.closing, tuning_of(self._graph))

        def search(graph: Graph, is_trial: bool) -> RouteArrays:
            return route_arrays(
                trip.answer(graph, options, lambda planned: run_plan(graph, planned, is_trial))
            )

        def run_plan(graph: Graph, planned: Plan, is_trial: bool) -> Routes:
            drafted = SearchProgress(-math.inf, 0, 0, 0)

            def report(latest: SearchProgress) -> None:
                nonlocal drafted
                if progress is not None:
                    progress(latest)
                is_due = latest.seconds >= 1.5 * drafted.seconds and latest.gap < _DRAFT_GAIN * drafted.gap
                if on_draft is not None and options["epsilon"] == "auto" and is_due:
                    drafted = latest
                    on_draft(route_arrays(run.so_far()))

            run = Run(graph, planned, 1, progress and report, stop)
            return run.answer(salvages=not is_trial)

        def trial(seconds: float) -> RouteArrays | None:
            graph = self._selection(query.objectives)
            planned = trip.plan(graph, options)
            if (preparation := preparation_of(graph, planned.closure, planned.depth)).result is None:
                if planned.closure is None:
                    raise _UnpreparedError(preparation.steps())
                return None
            with stop.briefly(seconds):
                routes = search(graph, True)
            return routes if routes.complete else None

        return await self._in_turn(trial, lambda: search(self._selection(query.objectives), False), stop)

    async def reach(self, query: ReachQuery) -> ReachRecord:
        """Cancelling the task that awaits this stops the search."""
        options, stop = self._options(query), _Stop(self.closing, tuning_of(self._graph))

        @functools.cache
        def search() -> ReachSearch:
            graph, source = self._selection(query.objectives), self._node_or_place(query.source)
            targets = None if query.targets is None else list(map(self._node_or_place, query.targets))
            return ReachSearch(graph, source, targets, query.reverse, options, DEFAULT_SNAP_DISTANCE)

        def trial(seconds: float) -> ReachRecord | None:
            if not search().solver.is_prepared():
                if search().closure is None:
                    raise _UnpreparedError(search().solver.preparing())
                return None
            with stop.briefly(seconds):
                reach = search().run(1, None, stop, salvages=False)
            return None if reach.solved.stats.stopped_by else reach

        return await self._in_turn(trial, lambda: search().run(1, None, stop), stop)

    async def _in_turn(
        self, trial: Callable[[float], Kind | None], whole: Callable[[], Kind], stop: _Stop
    ) -> Kind:
        try:
            for seconds, lane in self._trials.items():
                try:
                    if (result := await lane.run(functools.partial(trial, seconds))) is not None:
                        break
                except _UnpreparedError as unprepared:
                    await self._preparing.run(functools.partial(_then_trimmed, finish, *unprepared.args))
            else:
                result = await self.long.run(functools.partial(_then_trimmed, whole))
        finally:
            stop.set()
        if self.closing.is_set():
            raise refusal(503, "the server is shutting down")
        return result

    def islands(self, query: RouteQuery) -> list[str]:
        trip = self._trip(query)
        closure = trip.plan(self._graph, self._options(query)).closure
        if self._graph.coordinates is None:
            return []
        return Islands(self._graph, closure).moved(*trip.stops(self._graph), trip.snap_distance)[2]

    def _node_or_place(self, name: int | str) -> Hashable:
        place = named(self._graph, name) if isinstance(name, str) and "," in name else None
        return place if isinstance(place, Place) else node_of(graph_arrays(self._graph), name)

    def _trip(self, query: RouteQuery) -> Trip:
        limits, via, via_any = self._limits, query.via or [], query.via_any or []
        if len(via) + len(via_any) > limits.via_nodes:
            raise ValueError(
                f"via and via_any have {len(via) + len(via_any):,} nodes; the limit is {limits.via_nodes}"
            )
        node = self._node_or_place
        return Trip(node(query.source), node(query.target), list(map(node, via)), list(map(node, via_any)))

    def _options(self, query: RouteQuery | ReachQuery) -> Options:
        """The request's options, within the server's limits."""
        options, most = query.options, self._limits.time_limit
        if (options["time_limit"] or 0) > most:
            raise ValueError(f"time_limit is {options['time_limit']:g}; the limit is {most:g} s")
        left_out = [name for name in self._graph.objectives if name not in (query.objectives or [name])]
        for name in options["bounds"] or ():
            if name in left_out:
                raise ValueError(f"a bound on {name!r} needs it among the objectives")
        minimised: Any = options.get("minimise")
        for name in minimised if isinstance(minimised, dict) else [minimised]:
            if name in left_out:
                raise ValueError(f"to minimise {name!r}, have it among the objectives")
        if options["time_limit"] is None:
            options["time_limit"] = min(AUTO_SECONDS, most) if options["epsilon"] == "auto" else most
        avoid: Any = options["avoid"]
        options["avoid"] = list(map(self._node_or_place, avoid or ()))
        options["memory_limit"] = self._limits.memory_limit
        return options

    def _selection(self, objectives: list[str] | None) -> Graph:
        """Each choice of objectives needs preprocessing of its own, so the latest few are kept."""
        names = tuple(objectives or self._graph.objectives)
        if names == self._graph.objectives:
            return self._graph
        for name in names:
            graph_arrays(self._graph).column(name)
        with self._selecting:
            graph = self._selections.pop(names, None) or self._graph.with_objectives(names)
            self._selections[names] = graph
            if len(self._selections) > _KEPT_SELECTIONS:
                del self._selections[next(iter(self._selections))]
            return graph
