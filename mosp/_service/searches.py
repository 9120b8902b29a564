"""Run the service's searches within its limits.

Each query first gets a few milliseconds on a thread of its own. Most end there, and so never
wait behind the long ones; the others start again in the lane for long searches.
"""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from mosp._graph import Graph
from mosp._limits import SearchProgress
from mosp._query import plan
from mosp._routes import Routes
from mosp._routing import find_routes
from mosp._service.lanes import Lane, refusal
from mosp._service.schemas import Limits, RouteQuery

_TRIAL_SECONDS = 0.025
_TRIAL_QUEUE = 64
_KEPT_SELECTIONS = 4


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

    async def find(self, query: RouteQuery, progress: Callable[[SearchProgress], object] | None) -> Routes:
        """Cancelling the task that awaits this stops the search."""
        arguments, stop = self._arguments(query), _Stop(self.closing)

        def search(graph: Graph) -> Routes:
            limit = self._limits.memory_limit
            return find_routes(
                graph, **arguments, memory_limit=limit, threads=1, progress=progress, cancel=stop
            )

        def trial() -> Routes | None:
            graph = self._selection(query.objectives)
            plan(graph, **{name: value for name, value in arguments.items() if name != "time_limit"})
            if graph._prepared is None:
                return None
            stop.deadline = time.monotonic() + _TRIAL_SECONDS
            routes = search(graph)
            stop.deadline = float("inf")
            return None if routes.stats.stopped_by == "cancel" else routes

        try:
            routes = await self._trials.run(trial)
            if routes is None:
                routes = await self.long.run(lambda: search(self._selection(query.objectives)))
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
        return {
            "source": node_of(self._graph, query.source),
            "target": node_of(self._graph, query.target),
            "via": [node_of(self._graph, node) for node in via],
            "via_any": [node_of(self._graph, node) for node in via_any],
            "bounds": query.bounds,
            "epsilon": query.epsilon,
            "time_limit": limits.time_limit if query.time_limit is None else query.time_limit,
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
