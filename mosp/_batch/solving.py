"""Answer one query of a batch, in a thread or on a worker."""

from collections.abc import Generator
from typing import Any, NamedTuple, Protocol, Self

from mosp._batch.queries import Query
from mosp._graph.checks import at_most
from mosp._graph.graph import Graph, graph_arrays, prepared_graph
from mosp._query.closures import closure_of
from mosp._query.naming import named, refuse_two_nodes
from mosp._query.options import Options
from mosp._query.plan import MAX_LEGS, depth_for
from mosp._query.run import Run
from mosp._query.trip import Trip
from mosp._results.arrays import CLOSED, CUT_OFF
from mosp._results.routes import route_arrays
from mosp._results.saving import to_bytes


class Outcome(NamedTuple):
    saved: bytes | None
    error: str | None = None
    is_cancelled: bool = False


Outcomes = Generator[tuple[int, Outcome], None, None]  # each with its job's number


class Shared(Protocol):
    """What some jobs share, and how each is done: a batch's queries, or a matrix's ends."""

    @property
    def options(self) -> Options: ...

    def _replace(self, *, options: Options) -> Self: ...

    def prepare(self, graph: Graph) -> None: ...

    def solve(self, graph: Graph, job: Any, cancel: Any, /) -> Outcome:
        """`cancel` needs only an `is_set`."""


class Settings(NamedTuple):
    """What all the queries of a batch share."""

    options: Options
    snap_distance: float

    def prepare(self, graph: Graph) -> None:
        """The closure is the whole batch's, so its preprocessing counts against no one query's limits."""
        closure = closure_of(graph_arrays(graph), self.options.get("avoid"), self.options.get("avoid_arcs"))
        prepared_graph(graph, closure, depth_for(self.options.get("search", "auto")))

    def trip(self, graph: Graph, query: Query) -> Trip:
        ends = named(graph, query.source), named(graph, query.target)
        via, via_any = _stops(graph, query.via, "via"), _stops(graph, query.via_any, "via_any")
        return Trip(*ends, via, via_any, self.snap_distance)

    def solve(self, graph: Graph, query: Query, cancel: Any) -> Outcome:
        try:
            trip = self.trip(graph, query)
            routes = trip.answer(
                graph, self.options, lambda planned: Run(graph, planned, cancel=cancel).answer()
            )
            if routes.stats.stopped_by == "cancel":
                return Outcome(None, "cancelled", is_cancelled=True)
            # Whoever gives ids has chosen those nodes.
            if routes.no_route in (CUT_OFF, CLOSED) and trip.has_place():
                return Outcome(None, " ".join(routes.notes))
            return Outcome(to_bytes(route_arrays(routes), with_streets=False))
        except Exception as error:
            return failure(error)


def failure(error: BaseException) -> Outcome:
    return Outcome(None, str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")


def _stops(graph: Graph, names: Any, role: str) -> Any:
    """Anything but a list is left for `plan` to take or refuse."""
    if not isinstance(names, list | tuple):
        return names
    for name in at_most(MAX_LEGS, names, role):
        refuse_two_nodes(graph, name, "part nodes by spaces")
    return [named(graph, name) for name in names]
