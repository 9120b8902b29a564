"""`find_matrix`: hand out the ends that have no part yet."""

import contextlib
import hashlib
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mosp._batch.executors import on_dask, on_threads
from mosp._batch.identity import query_identity
from mosp._graph.checks import at_most
from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import DEFAULT_SNAP_DISTANCE
from mosp._matrix.matrix import Matrix, MatrixRecord, matrix_of
from mosp._matrix.parts import Parts
from mosp._matrix.solving import EndSettings
from mosp._query.closures import as_options
from mosp._query.options import Options
from mosp._reach.ends import MAX_ENDS, ends_of
from mosp._reach.solving import plan_for_many
from mosp._reach.writing import checked_kind
from mosp._results.stats import SearchStats
from mosp._search.limits import Control, OutOfTimeError
from mosp_datasets.internal.files import FilePath
from mosp_filters.kernels.work import check_progress, thread_count


def find_matrix(
    graph: Graph,
    sources: Any,
    targets: Any = None,
    *,
    minimise: str | Mapping[str, float] | None = None,
    bounds: Mapping[str, float] | None = None,
    epsilon: float = 0,
    avoid: Iterable[Hashable] | None = None,
    avoid_arcs: Iterable[int] | None = None,
    avoid_areas: Any = None,
    output: FilePath | None = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    snap_distance: float = DEFAULT_SNAP_DISTANCE,
    progress: Callable[[int, int], object] | None = None,
    cancel: threading.Event | None = None,
) -> Matrix:
    """Return the Pareto-optimal costs from each source to each target, without paths.

    Each side is ids and places, a dict of those by name, or a table or GIS file of them. Without `targets`
    they are the sources. The options are those of `find_routes`, but `time_limit` is for the whole matrix,
    and `memory_limit` for each search.

    It searches from each end of the smaller side, on `threads` cores or on the Dask cluster `scheduler`.
    `progress` gets the number of those that are done, and their total.

    With `output`, the table goes to that .csv or .parquet file, and is never in memory. Its parts stay in a
    folder beside it, `output` + ".parts", so the same call again does only what is missing.

    >>> graph = Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]], ["km", "toll"])
    >>> find_matrix(graph, [1, 2], [3], minimise="km", bounds={"toll": 5}).to_frame()
       source  target  km  toll
    0       1       3   7     4
    1       2       3   1     1
    """
    options = Options(minimise=minimise, bounds=bounds, epsilon=epsilon, memory_limit=memory_limit)
    closing = Options(avoid=avoid, avoid_arcs=avoid_arcs, avoid_areas=avoid_areas, time_limit=time_limit)
    query, arrays = plan_for_many(graph, options | closing, snap_distance), graph_arrays(graph)
    threads, kind = thread_count(threads), output and checked_kind(arrays, output)
    sources = at_most(MAX_ENDS, sources, "sources") if isinstance(sources, Iterator) else sources
    starts = ends_of(graph, sources, "source", query.closure, snap_distance)
    stops = ends_of(graph, sources if targets is None else targets, "target", query.closure, snap_distance)
    for note in *starts.notes, *stops.notes:
        warnings.warn(note, stacklevel=2)
    near, far = sorted((np.unique(side.positions) for side in (starts, stops)), key=len)
    is_reversed = len(near) < len(np.unique(starts.positions))
    settings = EndSettings(options | as_options(arrays, query.closure), far, is_reversed)
    parts = Parts((len(far), len(arrays.objectives)), None if output is None else Path(f"{output}.parts"))
    if output is not None:
        other_side = f"{'sources' if is_reversed else 'targets'} {hashlib.sha256(far.tobytes()).hexdigest()}"
        parts.resume(query_identity(arrays, query) | {"ends": other_side}, near)
    if query.closure is None and scheduler is None:
        settings.prepare(graph)
    check_progress(progress)
    control = Control(query.time_limit, None, None, cancel, query.tuning)
    stats = _search(graph, settings, near, parts, control, _Where(threads, scheduler, progress))
    matrix = matrix_of(MatrixRecord(arrays, starts, stops, is_reversed, parts, stats, query.minimise))
    if output is not None and kind:
        matrix.to_file(output)
    return matrix


class _Where(NamedTuple):
    threads: int
    scheduler: Any
    progress: Callable[[int, int], object] | None


def _search(
    graph: Graph, settings: EndSettings, ends: np.ndarray, parts: Parts, control: Control, where: _Where
) -> SearchStats:
    missing, memory, strategies = (
        [(end, end) for end in ends.tolist() if end not in parts.gaps],
        0,
        set[str](),
    )
    report, done = where.progress or (lambda *_: None), len(ends) - len(missing)

    def is_wanted() -> bool:
        return control.seconds_left() > 0

    report(done, len(ends))
    with contextlib.suppress(OutOfTimeError):
        if where.scheduler is None:
            control.in_time(settings.solver(graph).preparing())
            outcomes = on_threads(graph, missing, settings, where.threads, is_wanted)
        else:
            outcomes = on_dask(graph, missing, settings, where.scheduler, is_wanted)
        with contextlib.closing(outcomes):
            for end, outcome in outcomes if missing else ():
                if outcome.saved is None:
                    raise ValueError(f"the search from node {graph.nodes[end]!r} failed: {outcome.error}")
                header, done = parts.add(end, outcome.saved), done + 1
                control.count_labels(header["labels"], header["generated"])
                memory, strategies = max(memory, header["memory"]), strategies | {header["strategy"]}
                if header["stopped_by"]:
                    control.stop(header["stopped_by"])
                report(done, len(ends))
    if done < len(ends):
        control.stopped_by = None
        control.stop()
    figures = (
        control.seconds,
        control.expanded,
        memory,
        control.stopped_by,
        float(settings.options["epsilon"]),
    )
    return SearchStats(*figures, (), (), "+".join(sorted(strategies)), control.generated, None, False)
