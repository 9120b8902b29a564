"""The command that serves queries over HTTP."""

import dataclasses
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mosp._cli.graph_flags import ClosedAreas, GraphGroup, default_graph_name
from mosp._cli.table_flags import TableGroup
from mosp._cli.terminal import note
from mosp._query.option_values import size_in_bytes

_MOST_DEFAULT_MEMORY = 10**9
_MOST_DEFAULT_SEARCHES = 8


def _limit(text: str, **options: Any) -> Any:
    return Option(help=text, rich_help_panel="Limits", **options)


def serve(
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="Also answer to this name, as behind a proxy.")
    ] = None,
    time_limit: Annotated[float, _limit("Seconds for one search.", min=0)] = 10,
    memory_limit: Annotated[
        str | None, _limit("For one search. By default 1GB, or less if little is free.", metavar="SIZE")
    ] = None,
    searches: Annotated[
        int | None, _limit("Long searches at once. By default one per core, up to 8.", min=1, max=1024)
    ] = None,
    queue: Annotated[int, _limit("Long searches that may wait.", min=0)] = 16,
    queue_wait: Annotated[float, _limit("Seconds that one may wait.", min=0.001)] = 30,
    max_body: Annotated[str, _limit("The largest request body.", metavar="SIZE")] = "64KiB",
    max_via: Annotated[int, _limit("Nodes in via and via_any together.", min=0)] = 8,
    keep: Annotated[str, _limit("Memory for recent results' paths.", metavar="SIZE")] = "500MB",
    *,
    avoid_areas: ClosedAreas = None,
    graph: GraphGroup,
    table: TableGroup,
) -> None:
    """Answer route queries over HTTP, with a page to explore them."""
    try:
        from mosp._service import server
        from mosp._service.schemas import Limits
    except ModuleNotFoundError as error:
        raise ValueError(
            f'serving needs {error.name}; install mosp with its extra, as in pip install ".[serve]"'
        ) from None
    from mosp._search.memory import available_memory
    from mosp_filters.kernels.work import thread_count

    if not math.isfinite(time_limit + queue_wait):
        raise ValueError("--time-limit and --queue-wait must be finite")
    searches = searches or min(thread_count(None), _MOST_DEFAULT_SEARCHES)
    usual_memory = min(_MOST_DEFAULT_MEMORY, available_memory() // (2 * searches + 2))
    limits = Limits.model_validate(
        {
            "time_limit": time_limit,
            "memory_limit": usual_memory if memory_limit is None else size_in_bytes(memory_limit),
            "searches": searches,
            "queue": queue,
            "queue_wait": queue_wait,
            "body_bytes": size_in_bytes(max_body),
            "via_nodes": max_via,
            "kept_bytes": size_in_bytes(keep),
        }
    )
    with server.bind(host, port) as listener:
        names = graph.names or [default_graph_name()]
        network = dataclasses.replace(graph, names=names).load(table, avoid_areas)
        title = ", ".join(Path(name).name for name in names)
        server.serve(listener, network, title, limits, allow_host or (), note)
