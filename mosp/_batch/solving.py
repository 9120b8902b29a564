"""Answer one query of a batch, in a thread or on a worker."""

from collections.abc import Generator
from typing import Any, NamedTuple

from mosp._batch.queries import Query
from mosp._graph.graph import Graph, graph_arrays, prepared_graph
from mosp._query.islands import places_on_islands
from mosp._query.naming import Named, node_named, refuse_two_nodes
from mosp._query.options import Options
from mosp._query.plan import closure_of, has_shortcuts
from mosp._query.routing import find_routes
from mosp._results.routes import route_arrays
from mosp._results.saving import to_bytes


class Settings(NamedTuple):
    """What all the queries of a batch share."""

    options: Options
    snap_distance: float

    def prepare(self, graph: Graph) -> None:
        """The closure is the whole batch's, so its preprocessing counts against no one query's limits."""
        closure = closure_of(graph_arrays(graph), self.options.get("avoid"), self.options.get("avoid_arcs"))
        prepared_graph(graph, closure, has_shortcuts(self.options.get("search", "auto")))


class Outcome(NamedTuple):
    saved: bytes | None
    error: str | None = None
    is_cancelled: bool = False


Outcomes = Generator[tuple[int, Outcome], None, None]  # each with its query's place in the list


def solve(graph: Graph, query: Query, settings: Settings, cancel: Any) -> Outcome:
    """`cancel` needs only an `is_set`."""
    options, snap_distance = settings
    try:
        source, target = (node_named(graph, name, snap_distance) for name in (query.source, query.target))
        via, via_any = (_stops(graph, names, snap_distance) for names in (query.via, query.via_any))
        ends = source.node, target.node
        ordered, choices = (
            [stop.node for stop in via] or query.via,
            [stop.node for stop in via_any] or query.via_any,
        )
        routes = find_routes(graph, *ends, ordered, choices, **options, threads=1, cancel=cancel)
        if routes.stats.stopped_by == "cancel":
            return Outcome(None, "cancelled", is_cancelled=True)
        if len(routes) == 0 and (notes := places_on_islands(graph, [source, *via, target], via_any, options)):
            return Outcome(None, " ".join(notes))
        return Outcome(to_bytes(route_arrays(routes), with_streets=False))
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    return Outcome(None, str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")


def _stops(graph: Graph, names: Any, snap_distance: float) -> list[Named]:
    """Anything but a list is left for `find_routes` to take or refuse."""
    stops = []
    for name in names if isinstance(names, list | tuple) else ():
        refuse_two_nodes(graph, name, "part nodes by spaces")
        stops.append(node_named(graph, name, snap_distance))
    return stops
