"""`run_batch`: hand out the queries that a folder lacks, and keep their outcomes in it."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from mosp._batch.folder import LAYOUT, BatchFolder, BatchItem
from mosp._batch.queries import Query, read_queries
from mosp._graph.checks import at_most
from mosp._graph.cost_rules import CostRules
from mosp._graph.graph import Graph, checked_arrays, graph_arrays, preparation_of
from mosp._graph.nodes import plain
from mosp._graph.places import Place
from mosp._graph.streets import streets_of
from mosp._jobs.executors import Executor
from mosp._jobs.store import began_with_nodes
from mosp._jobs.task import CANCELLED, Outcome
from mosp._query.islands import off_islands
from mosp._query.options import Kind, Options, taking_options
from mosp._query.routing import Run, answer_trip
from mosp._query.settings import Settings
from mosp._query.stops import MAX_LEGS, Trip, named, refuse_two_nodes
from mosp._results.archives import to_bytes
from mosp._results.arrays import CUT_OFF, RouteArrays
from mosp._results.saving import routes_archive
from mosp._search.limits import Steps
from mosp_datasets.internal.files import FilePath
from mosp_filters.kernels.work import thread_count


@taking_options(Kind.ROUTES)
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
    """Answer many route queries, and save each result as it finishes. The limits are for each query.

    Run again with the same folder, a batch does only what is missing or failed, and what was incomplete if a
    limit is now larger. Of two answers the better stays.

    Parameters
    ----------
    graph : Graph
    queries : path, or iterable of Query or tuple
        A path is read by `read_queries`, and a tuple is (source, target). A node may be an id, a `Place`, or
        the text "longitude,latitude".
    folder : str or path-like
        It is made if need be.
    threads : int, optional
        The cores to use on this machine; by default all.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster. It needs the `dask` extra.
    progress : callable, optional
        It gets the number of queries that are done, and their total.
    **options

    Returns
    -------
    list of BatchItem
        How each query ended, in the order given. One that fails does not stop the rest.

    Raises
    ------
    ValueError
        If an option is not valid, or the folder holds a batch on another graph or with other options.

    Examples
    --------
    >>> import tempfile
    >>> graph = Graph.from_arcs([1, 1], [2, 2], [[2, 9], [6, 3]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [(item.status, item.route_count) for item in run_batch(graph, [(1, 2), (1, 7)], folder)]
    [('complete', 2), ('failed', 0)]
    """
    listed = (
        read_queries(queries) if isinstance(queries, str | os.PathLike) else list(map(_as_query, queries))
    )
    arrays, threads = checked_arrays(graph), thread_count(threads)
    if isinstance(avoid := options.get("avoid"), Iterable) and not isinstance(avoid, str | bytes):
        options["avoid"] = [named(graph, name) for name in avoid]
    if options.get("snap") is None and began_with_nodes(LAYOUT, Path(folder)):
        options["snap"] = "node"
    task = BatchTask(settings := Settings(graph, options))
    answers = BatchFolder(Path(folder), arrays, settings, listed, _snapping(graph, settings))
    answers.resume(functools.partial(task.is_answer, graph))
    missing = [(index, query) for index, query in enumerate(listed) if index not in answers.items]
    # A filter of the user's may keep state, which a fork would lose.
    executor = Executor(threads, scheduler, progress, may_fork=settings.method == "auto")
    try:
        executor.run(graph, task, missing, len(listed), answers.add)
    finally:
        answers.close()
    return [answers.items[index] for index in range(len(listed))]


class BatchTask(NamedTuple):
    """Each job is a `Query`."""

    settings: Settings

    def preparing(self, graph: Graph) -> Steps[Any]:
        return preparation_of(graph, self.settings.closure, self.settings.depth).steps()

    def solve(self, graph: Graph, query: Query, cancel: Any) -> Outcome:
        try:
            trip, settings = _trip(graph, query), self.settings
            routes = answer_trip(
                graph, settings, trip, lambda stops: Run(graph, settings, stops, cancel=cancel).answer()
            )
            if routes.ending.stats.stopped_by == "cancel":
                return CANCELLED
            # Whoever gives ids has chosen those nodes.
            if routes.no_route == CUT_OFF and trip.has_place:
                return Outcome(None, " ".join(routes.ending.notes))
            return Outcome(to_bytes(routes_archive(routes, with_streets=False)))
        except Exception as error:
            return Outcome.of_failure(error)

    def is_answer(self, graph: Graph, routes: RouteArrays, query: Query) -> bool:
        """Whether a result of an earlier release can be the answer to a query."""
        trip, settings = _trip(graph, query), self.settings
        stops = trip.stops(graph, settings)
        if stops.spots or not (
            (routes.objectives, routes.graph.costs.decimals)
            == (graph.objectives, graph_arrays(graph).costs.decimals)
            and CostRules.of(routes.graph) == CostRules.of(graph_arrays(graph))
            and (routes.ending.stats.epsilon, routes.minimise) == (settings.epsilon, settings.minimise)
            and (routes.fixed <= settings.bounds).all()
        ):
            return False
        answered = _by_ids(routes.graph.nodes, routes.paths.sequences)
        if answered != _by_ids(graph.nodes, stops.sequences) and trip.has_place:  # it may have had to move
            stops = off_islands(graph, settings, trip)[0]
        return answered == _by_ids(graph.nodes, stops.sequences)


def _by_ids(ids: Sequence[Hashable], sequences: list[tuple[int, ...]]) -> set[tuple[Hashable, ...]]:
    return {tuple(ids[position] for position in sequence) for sequence in sequences}


def _trip(graph: Graph, query: Query) -> Trip:
    def nodes(names: Any, role: str) -> Any:
        if not isinstance(names, list | tuple):
            return names  # for `Trip` to take or refuse
        for name in at_most(MAX_LEGS, names, role):
            refuse_two_nodes(graph, name, "part nodes by spaces")
        return [named(graph, name) for name in names]

    ends = named(graph, query.source), named(graph, query.target)
    return Trip(*ends, nodes(query.via, "via"), nodes(query.via_any, "via_any"))


def _snapping(graph: Graph, settings: Settings) -> Callable[[Query], str]:
    """Return a function that digests all that decides where a query's places lie; "" if it has none."""

    @functools.cache
    def digest() -> str:
        arrays = graph_arrays(graph)
        places = b"" if arrays.coordinates is None else arrays.coordinates.tobytes()
        text = f"{hashlib.sha256(places).hexdigest()} {float(settings.snap_distance)}"
        if settings.snap == "node":
            return text
        streets = b"".join(
            part.tobytes() for part in (*(arrays.shapes or ()), streets_of(arrays).is_preferred)
        )
        return f"{text} {hashlib.sha256(streets).hexdigest()}"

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
    if not isinstance(query, Query):
        if not (isinstance(query, tuple | list | np.ndarray) and 2 <= len(query) <= 5):
            raise ValueError(f"the query {query!r} is neither a Query nor a (source, target) pair")
        query = Query(*map(plain, query))
    # The stops are read for the file's name and again for the search, which an iterator would not survive.
    spent = {
        role: tuple(itertools.islice(names, MAX_LEGS + 1))
        for role in ("via", "via_any")
        if isinstance(names := getattr(query, role), Iterator)
    }
    return dataclasses.replace(query, **spent) if spent else query
