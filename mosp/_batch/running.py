"""`run_batch`: hand out the queries that a folder lacks, and keep their outcomes in it."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from mosp._batch.executors import on_dask, on_this_machine
from mosp._batch.folder import Folder
from mosp._batch.identity import query_identity
from mosp._batch.matching import is_answer
from mosp._batch.queries import Query, read_queries
from mosp._batch.solving import Settings
from mosp._batch.summary import BatchItem
from mosp._graph.arrays import OSM_CREDIT
from mosp._graph.checks import check_number
from mosp._graph.graph import Graph, checked_arrays
from mosp._graph.nodes import plain
from mosp._graph.places import DEFAULT_SNAP_DISTANCE, Place
from mosp._query.closures import as_options
from mosp._query.naming import named
from mosp._query.options import Options, listing_options
from mosp._query.trip import Trip
from mosp_datasets.internal.files import FilePath
from mosp_filters.kernels.work import thread_count


@listing_options
def run_batch(
    graph: Graph,
    queries: FilePath | Iterable[Query | tuple[Any, ...]],
    folder: FilePath,
    *,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], object] | None = None,
    snap_distance: float = DEFAULT_SNAP_DISTANCE,
    **options: Unpack[Options],
) -> list[BatchItem]:
    """Answer queries, saving each result in `folder` as it finishes, and return how each ended.

    `queries` is a file for `read_queries`, or `Query` objects or (source, target) pairs. The
    options are those of `find_routes`, per query. Queries run on `threads` cores, or on the Dask cluster
    whose address or client is `scheduler`. `progress` gets the number done and the total.

    A node may be a `Place`, or the text "longitude,latitude", within `snap_distance` metres of a node.

    Run again with the same folder, a batch does only what is missing or failed, and what was
    incomplete if a limit is now larger. Of two answers the better stays.
    """
    listed = (
        read_queries(queries)
        if isinstance(queries, str | os.PathLike)
        else [_as_query(query) for query in queries]
    )
    check_number(snap_distance, "snap_distance", "metres from 0 up", infinite=True)
    arrays, threads = checked_arrays(graph), thread_count(threads)
    if isinstance(avoid := options.get("avoid"), Iterable) and not isinstance(avoid, str | bytes):
        options["avoid"] = [named(graph, name) for name in avoid]
    checked = Trip.options_only(graph, options, snap_distance)
    options.update(as_options(arrays, checked.closure))
    store, settings = (
        Folder(Path(folder), listed, _snapping(graph, snap_distance), arrays.objectives),
        Settings(options, snap_distance),
    )
    store.open(
        query_identity(arrays, checked),
        [str(checked.time_limit), str(checked.memory_limit)],
        arrays.credit == OSM_CREDIT,
        functools.partial(is_answer, graph, settings),
    )
    missing = [(index, query) for index, query in enumerate(listed) if index not in store.items]
    outcomes = (
        on_this_machine(graph, missing, settings, threads)
        if scheduler is None
        else on_dask(graph, missing, settings, scheduler)
    )
    try:
        with contextlib.closing(outcomes):
            if progress is not None:
                progress(len(store.items), len(listed))
            for index, outcome in outcomes if missing else ():
                store.add(index, outcome.saved, outcome.error)
                if progress is not None:
                    progress(len(store.items), len(listed))
    finally:
        store.close()
    return [store.items[index] for index in range(len(listed))]


def _snapping(graph: Graph, snap_distance: float) -> Callable[[Query], str]:
    """Return what tells, for a query with a place, all that decides its node; and for any other nothing."""

    @functools.cache
    def digest() -> str:
        places = b"" if graph.coordinates is None else graph.coordinates.tobytes()
        return f"{hashlib.sha256(places).hexdigest()} {float(snap_distance)}"

    def of(query: Query) -> str:
        stops = (
            name for names in (query.via, query.via_any) if isinstance(names, list | tuple) for name in names
        )
        return (
            digest()
            if any(isinstance(named(graph, name), Place) for name in (query.source, query.target, *stops))
            else ""
        )

    return of


def _as_query(query: Any) -> Query:
    if not isinstance(query, Query) and not (
        isinstance(query, tuple | list | np.ndarray) and 2 <= len(query) <= 5
    ):
        raise ValueError(f"the query {query!r} is neither a Query nor a (source, target) pair")
    return query if isinstance(query, Query) else Query(*map(plain, query))
