"""Run the service's searches within its limits.

Each query first gets a few milliseconds on a thread of its own. Most end there, and so never
wait behind the long ones; the others start again in the lane for long searches.
"""

import math
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from mosp._graph import Graph
from mosp._limits import Control, SearchProgress
from mosp._query import AUTO_SECONDS, plan
from mosp._routes import Routes
from mosp._routing import Run
from mosp._service.lanes import Lane, refusal
from mosp._service.schemas import Limits, RouteQuery

_TRIAL_SECONDS = 0.025
_TRIAL_QUEUE = 64
_KEPT_SELECTIONS = 4
_DRAFT_GAIN = 0.85  # a gap has to fall to this share of the last draft's


def node_of(graph: Graph, name: int | str) -> Hashable:
    """JSON clients and URLs blur 7 and "7", so take whichever the graph has."""
    readings: list[Hashable] = [name, str(name)]
    if isinstance(name, str) and name.removeprefix("-").isdecimal() and len(name) < 40:
        readings.append(int(name))
    return next((node for node in readings if graph._ids.find(node) is not None), name)


class _Stop(threading.Event):
    """Also counts as set when the server closes, or past a deadline."""

    def __init__(self, closing: threading.Event) -> None:
        super().__init__()
        self._closing, self.deadline = closing, float("inf")

    def is_set(self) -> bool:
        return super().is_set() or self._closing.is_set() or time.monotonic() > self.deadline


class Searches:
    def __init__(self, graph: Graph, limits: Limits) -> None:
        self._graph, self._limits = graph, limits
        self._trials = Lane("new queries", 1, _TRIAL_QUEUE, limits.queue_wait)
        self.long = Lane("long searches", limits.searches, limits.queue, limits.queue_wait)
        self.closing = threading.Event()
        self._selections: dict[tuple[str, ...], Graph] = {}
        self._selecting = threading.Lock()

    async def find(
        self,
        query: RouteQuery,
        progress: Callable[[SearchProgress], object] | None = None,
        on_draft: Callable[[Routes], object] | None = None,
    ) -> Routes:
        """Cancelling the task that awaits this stops the search. `on_draft` gets the covers of "auto"."""
        arguments, stop = self._arguments(query), _Stop(self.closing)
        time_limit = arguments.pop("time_limit")

        def search(graph: Graph, is_trial: bool) -> Routes:
            drafted = SearchProgress(-math.inf, 0, 0, 0)

            def report(latest: SearchProgress) -> None:
                nonlocal drafted
                if progress is not None:
                    progress(latest)
                is_due = latest.seconds >= 1.5 * drafted.seconds and latest.gap < _DRAFT_GAIN * drafted.gap
                if on_draft is not None and query.epsilon == "auto" and is_due:
                    drafted = latest
                    on_draft(run.so_far())

            checked = plan(graph, **arguments)
            graph.prepare()
            run = Run(
                graph, checked, Control(time_limit, self._limits.memory_limit, progress and report, stop), 1
            )
            return run.answer(salvages=not is_trial)

        def trial() -> Routes | None:
            graph = self._selection(query.objectives)
            if graph._prepared is None:
                plan(graph, **arguments)
                return None
            stop.deadline = time.monotonic() + _TRIAL_SECONDS
            routes = search(graph, True)
            stop.deadline = float("inf")
            return routes if routes.complete else None

        try:
            routes = await self._trials.run(trial)
            if routes is None:
                routes = await self.long.run(lambda: search(self._selection(query.objectives), False))
        finally:
            stop.set()
        if routes.stats.stopped_by == "cancel":
            raise refusal(503, "the server is shutting down")
        return routes

    def _arguments(self, query: RouteQuery) -> dict[str, Any]:
        limits, via, via_any = self._limits, query.via or [], query.via_any or []
        if len(via) + len(via_any) > limits.via_nodes:
            raise ValueError(
                f"via and via_any have {len(via) + len(via_any):,} nodes; the limit is {limits.via_nodes}"
            )
        if (query.time_limit or 0) > limits.time_limit:
            raise ValueError(f"time_limit is {query.time_limit:g}; the limit is {limits.time_limit:g} s")
        for name in query.bounds or ():
            if query.objectives and name in self._graph.objectives and name not in query.objectives:
                raise ValueError(f"a bound on {name!r} needs it among the objectives")
        for name in query.minimise if isinstance(query.minimise, dict) else [query.minimise]:
            if query.objectives and name in self._graph.objectives and name not in query.objectives:
                raise ValueError(f"to minimise {name!r}, have it among the objectives")
        usual = min(AUTO_SECONDS, limits.time_limit) if query.epsilon == "auto" else limits.time_limit
        return {
            "source": node_of(self._graph, query.source),
            "target": node_of(self._graph, query.target),
            "via": [node_of(self._graph, node) for node in via],
            "via_any": [node_of(self._graph, node) for node in via_any],
            "bounds": query.bounds,
            "epsilon": query.epsilon,
            "minimise": query.minimise,
            "time_limit": usual if query.time_limit is None else query.time_limit,
            "method": query.method,
        }

    def _selection(self, objectives: list[str] | None) -> Graph:
        """Each choice of objectives needs preprocessing of its own, so the latest few are kept."""
        names = tuple(objectives or self._graph.objectives)
        if names == self._graph.objectives:
            return self._graph
        for name in names:
            self._graph._column(name)
        with self._selecting:
            graph = self._selections.pop(names, None) or self._graph.with_objectives(names)
            self._selections[names] = graph
            if len(self._selections) > _KEPT_SELECTIONS:
                del self._selections[next(iter(self._selections))]
            return graph
