"""Run the service's searches within its limits.

Each query first gets a few milliseconds of processor time on a thread of its own, and then some more
on another. Most end there, and never wait behind the long ones; the others start again in the queue of those.
Preprocessing that later queries will share has a thread of its own too.
"""

import asyncio
import contextlib
import functools
import math
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from fastapi import HTTPException

from mosp._graph.arrays import GraphArrays
from mosp._graph.graph import Graph, graph_arrays, preparation_of, prepared_graph, tuning_of
from mosp._graph.places import Place, snapped
from mosp._query.attaching import moves_of
from mosp._query.connectivity import connections, passable_sequences
from mosp._query.islands import off_islands
from mosp._query.options import AUTO_SECONDS, Kind, Options
from mosp._query.routing import Run, answer_trip
from mosp._query.settings import Settings
from mosp._query.stops import Stops, Trip, named
from mosp._reach.question import ReachSearch
from mosp._reach.record import ReachRecord
from mosp._results.arrays import RouteArrays
from mosp._results.table import to_json_text
from mosp._search.limits import SearchProgress, Value, finish
from mosp._search.memory import return_free_memory
from mosp._search.tuning import MOST_DEEP_ARCS, Tuning
from mosp._service.schemas import IsochroneQuery, Limits, ReachQuery, RouteQuery

# Threads with a bounded queue before them, so that overload is refused and not piled up.


_TRIAL_QUEUE = 64
_KEPT_SELECTIONS = 4
_DRAFT_GAIN = 0.85  # a gap has to fall to this share of the last draft's


def refusal(status: int, problem: str) -> HTTPException:
    return HTTPException(status, f"{problem}; try again shortly", {"Retry-After": "1"})


class WorkQueue:
    """Threads with a bounded queue before them, so that overload is refused and not piled up."""

    def __init__(self, what: str, threads: int, queue: int, wait: float) -> None:
        self._what, self._room, self._wait = what, threads + queue, wait
        self._pool, self._slots = ThreadPoolExecutor(threads), asyncio.Semaphore(threads)
        self.running = self.waiting = 0

    async def run(self, job: Callable[[], Value]) -> Value:
        if self.running + self.waiting >= self._room:
            raise refusal(429, f"the server has {self._room} {self._what} running or queued, its limit")
        self.waiting += 1
        try:
            async with asyncio.timeout(self._wait):
                await self._slots.acquire()
        except TimeoutError:
            raise refusal(503, f"the server was busy with other {self._what} for {self._wait:g} s") from None
        finally:
            self.waiting -= 1
        self.running += 1
        future = asyncio.get_running_loop().run_in_executor(self._pool, job)
        # A caller that leaves frees its slot only once the thread has really stopped.
        future.add_done_callback(self._release)
        return await asyncio.shield(future)

    def _release(self, future: "asyncio.Future[Value]") -> None:
        self.running -= 1
        self._slots.release()
        if not future.cancelled():
            future.exception()  # marks it as seen, in case the caller has left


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


class Answer(NamedTuple):
    routes: RouteArrays
    choices: list[int]  # for each sequence of stops, its place in `via_any`
    unreachable: list[int]  # the places there of the stops that no route can visit


def _answer(
    graph: Graph, settings: Settings, trip: Trip, routes: RouteArrays, *, is_draft: bool = False
) -> Answer:
    if not trip.via_any:
        return Answer(routes, [], [])
    landed = {landing[:2]: landing.position for landing in routes.landings}
    via, via_any = (
        [
            landed[role, number] if isinstance(name, Place) else graph_arrays(graph).ids.position(name)
            for number, name in enumerate(names)
        ]
        for role, names in (("via", trip.via), ("via_any", trip.via_any))
    )
    sequences = routes.paths.sequences
    chosen = [next(iter(Counter(sequence[1:-1]) - Counter(via))) for sequence in sequences]
    visited = set(compress(chosen, routes.ending.stats.sum_sizes))
    if not (is_draft or visited.issuperset(via_any)):  # the others may only be dearer
        stops = Stops.of((sequences[0][0], *via, sequences[0][-1]), via_any)
        visited = set(compress(chosen, passable_sequences(connections(graph, settings.closure), stops)))
    unreachable = [number for number, stop in enumerate(via_any) if not (is_draft or stop in visited)]
    return Answer(routes, list(map(via_any.index, chosen)), unreachable)


class _UnpreparedError(Exception):
    """A trial found preprocessing to do. Its argument is the steps of that."""


class Searches:
    def __init__(self, graph: Graph, limits: Limits) -> None:
        self._graph, self._limits = graph, limits
        self._trials = {
            seconds: WorkQueue("new queries", 1, _TRIAL_QUEUE, limits.queue_wait)
            for seconds in tuning_of(graph).trial_seconds
        }
        self._preparing = WorkQueue("new choices of objectives", 1, _TRIAL_QUEUE, limits.queue_wait)
        self.long = WorkQueue("long searches", limits.searches, limits.queue, limits.queue_wait)
        self.closing = threading.Event()
        self._selections: dict[tuple[str, ...], Graph] = {}
        self._selecting = threading.Lock()

    def prepare(self) -> list[np.ndarray]:
        """Do what the first route, place and small reach would wait for, and return its large arrays."""
        graph, unpacker = self._graph, prepared_graph(self._graph).unpacker
        arrays = [unpacker.costs, unpacker.halves]
        if graph_arrays(graph).snap == "street" and graph.coordinates is not None:
            snapped(graph_arrays(graph), np.zeros((1, 2)), "street", 0)
            moves_of(graph)
        for reverse in (False, True) if graph.node_count and graph.arc_count <= MOST_DEEP_ARCS else ():
            nowhere = Settings(graph, {"bounds": dict.fromkeys(graph.objectives, 0)}, Kind.REACH)
            search = ReachSearch(graph, nowhere, graph.nodes[0], None, reverse)
            arrays += search.run(1, None, None).fronts.shared()
        return arrays

    async def find(
        self,
        query: RouteQuery,
        progress: Callable[[SearchProgress], object] | None = None,
        on_draft: Callable[[Answer], object] | None = None,
    ) -> Answer:
        """Cancelling the task that awaits this stops the search. `on_draft` gets the covers of "auto"."""
        trip, options = self._trip(query), self._options(query)
        stop = _Stop(self.closing, tuning_of(self._graph))

        @functools.cache
        def question() -> tuple[Graph, Settings]:
            return (graph := self._selection(query.objectives)), Settings(graph, options)

        def search(is_trial: bool) -> RouteArrays:
            return answer_trip(*question(), trip, lambda stops: run_between(stops, is_trial))

        def run_between(stops: Stops, is_trial: bool) -> RouteArrays:
            drafted = SearchProgress(-math.inf, 0, 0, 0)

            def report(latest: SearchProgress) -> None:
                nonlocal drafted
                if progress is not None:
                    progress(latest)
                is_due = latest.seconds >= 1.5 * drafted.seconds and latest.gap < _DRAFT_GAIN * drafted.gap
                if on_draft is not None and options["epsilon"] == "auto" and is_due:
                    drafted = latest
                    on_draft(_answer(*question(), trip, run.so_far(), is_draft=True))

            run = Run(*question(), stops, 1, progress and report, stop)
            return run.answer(salvages=not is_trial)

        def trial(seconds: float) -> Answer | None:
            graph, settings = question()
            trip.stops(graph, settings)  # a bad node is refused before it waits for anything
            if (preparation := preparation_of(graph, settings.closure, settings.depth)).result is None:
                if settings.closure is None:
                    raise _UnpreparedError(preparation.steps())
                return None
            with stop.briefly(seconds):
                routes = search(True)
            return _answer(graph, settings, trip, routes) if routes.ending.is_complete else None

        return await self._in_turn(trial, lambda: _answer(*question(), trip, search(False)), stop)

    async def reach(self, query: ReachQuery) -> ReachRecord:
        """Cancelling the task that awaits this stops the search."""
        options, stop = self._options(query), _Stop(self.closing, tuning_of(self._graph))

        @functools.cache
        def search() -> ReachSearch:
            graph, source = self._selection(query.objectives), self._node_or_place(query.source)
            targets = None if query.targets is None else list(map(self._node_or_place, query.targets))
            return ReachSearch(graph, Settings(graph, options, Kind.REACH), source, targets, query.reverse)

        def trial(seconds: float) -> ReachRecord | None:
            if not search().solver.is_prepared():
                if search().settings.closure is None:
                    raise _UnpreparedError(search().solver.preparing())
                return None
            with stop.briefly(seconds):
                reach = search().run(1, None, stop, salvages=False)
            return reach if reach.ending.is_complete else None

        return await self._in_turn(trial, lambda: search().run(1, None, stop), stop)

    async def isochrones(self, reach: ReachRecord, query: IsochroneQuery, in_degrees: bool) -> str:
        """Return their GeoJSON. They count as a long search, which ends when its task is cancelled."""
        from mosp._reach.isochrones import Wanted, isochrones_of

        wanted = Wanted.of(reach.graph, query.objective, query.levels, query.bounds, query.buffer)
        stop, most = _Stop(self.closing, tuning_of(self._graph)), self._limits.time_limit

        def check() -> None:
            if self.closing.is_set():
                raise refusal(503, "the server is shutting down")
            if stop.is_set():
                raise ValueError(f"these isochrones take over {most:g} s, the limit; ask for lower levels")

        def draw() -> str:
            with stop.briefly(most):
                table = isochrones_of(reach, wanted, check).table()
            return to_json_text(table.feature_collection(in_degrees=in_degrees))

        try:
            return await self.long.run(functools.partial(_then_trimmed, draw))
        finally:
            stop.set()

    async def _in_turn(
        self, trial: Callable[[float], Value | None], whole: Callable[[], Value], stop: _Stop
    ) -> Value:
        try:
            for seconds, queue in self._trials.items():
                try:
                    if (result := await queue.run(functools.partial(trial, seconds))) is not None:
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
        trip, settings = self._trip(query), Settings(self._graph, self._options(query))
        trip.stops(self._graph, settings)  # which checks them
        return [] if self._graph.coordinates is None else off_islands(self._graph, settings, trip)[1]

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
