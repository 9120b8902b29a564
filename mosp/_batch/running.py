"""`run_batch`: hand out the queries that a folder lacks, and keep their outcomes in it."""

import contextlib
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from mosp._batch.executors import on_dask, on_threads
from mosp._batch.folder import BatchItem, Folder, fingerprint
from mosp._batch.queries import Query, read_queries
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.nodes import plain
from mosp._query.options import Options, listing_options
from mosp._query.plan import plan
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
    **options: Unpack[Options],
) -> list[BatchItem]:
    """Answer queries, saving each result in `folder` as it finishes, and return how each ended.

    `queries` is a file for `read_queries`, or `Query` objects or (source, target) pairs. The
    options are those of `find_routes`, per query. Queries run on `threads`, or on the Dask cluster
    whose address or client is `scheduler`. `progress` gets the number done and the total.

    Run again with the same folder, a batch does only what is missing or failed, and what was
    incomplete under other limits.
    """
    listed = (
        read_queries(queries)
        if isinstance(queries, str | os.PathLike)
        else [_as_query(query) for query in queries]
    )
    any_node = next(iter(graph.nodes), None)
    checked, threads = plan(graph, any_node, any_node, (), (), options), thread_count(threads)
    store = Folder(Path(folder), listed)
    store.open(
        {
            "graph": fingerprint(graph_arrays(graph)),
            "bounds": checked.bounds.tolist(),
            "epsilon": checked.epsilon,
            "minimise": checked.minimise,
        },
        [str(checked.time_limit), str(checked.memory_limit)],
    )
    missing = [(index, query) for index, query in enumerate(listed) if index not in store.items]
    outcomes = (
        on_threads(graph, missing, options, threads)
        if scheduler is None
        else on_dask(graph, missing, options, scheduler)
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
        store.write_summary()
    return [store.items[index] for index in range(len(listed))]


def _as_query(query: Any) -> Query:
    if not isinstance(query, Query) and not (
        isinstance(query, tuple | list | np.ndarray) and 2 <= len(query) <= 5
    ):
        raise ValueError(f"the query {query!r} is neither a Query nor a (source, target) pair")
    return query if isinstance(query, Query) else Query(*map(plain, query))
