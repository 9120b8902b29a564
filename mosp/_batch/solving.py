"""Answer one query of a batch, in a thread or on a worker."""

import threading
from typing import Any, NamedTuple

from mosp._batch.queries import Query
from mosp._graph.graph import Graph, graph_arrays
from mosp._query.options import Options
from mosp._query.routing import find_routes
from mosp._results.routes import route_arrays
from mosp._results.saving import to_bytes


class Outcome(NamedTuple):
    saved: bytes | None
    error: str | None = None


def solve(graph: Graph, query: Query, options: Options, cancel: threading.Event | None = None) -> Outcome:
    ids = graph_arrays(graph).ids

    def node(name: Any) -> Any:
        """A file cannot tell 7 from "7", so take whichever the graph has."""
        return ids.from_text(str(name)) if isinstance(name, int | str) and ids.find(name) is None else name

    try:
        via, via_any = (
            [*map(node, nodes)] if isinstance(nodes, list | tuple) else nodes
            for nodes in (query.via, query.via_any)
        )
        routes = find_routes(
            graph, node(query.source), node(query.target), via, via_any, **options, threads=1, cancel=cancel
        )
        return Outcome(to_bytes(route_arrays(routes), with_streets=False))
    except Exception as error:
        return failure(error)


def failure(error: BaseException) -> Outcome:
    return Outcome(None, str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")
