"""`find_matrix`: a reach from each end of the smaller side, of which a folder may already have some."""

from __future__ import annotations

import contextlib
import hashlib
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from mosp._graph.archive import DAMAGE
from mosp._graph.checks import at_most
from mosp._graph.graph import Graph, graph_arrays, tuning_of
from mosp._jobs.executors import Executor
from mosp._jobs.store import Store, identity_of
from mosp._jobs.task import CANCELLED, Outcome
from mosp._matrix.matrix import Matrix, matrix_of
from mosp._matrix.record import LAYOUT, MatrixRecord, Part, part_name, read_part
from mosp._query.options import Kind, Options, taking_options
from mosp._query.settings import Settings
from mosp._reach.ends import MAX_ENDS, ends_of
from mosp._reach.searching import Solver
from mosp._results.result import Ending, SearchStats
from mosp._results.table import check_output, kind_of
from mosp._search.limits import Control, Steps, finish
from mosp_datasets.internal.files import FilePath
from mosp_filters.kernels.work import check_progress, thread_count


@taking_options(Kind.MATRIX)
def find_matrix(
    graph: Graph,
    sources: Any,
    targets: Any = None,
    *,
    output: FilePath | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], object] | None = None,
    cancel: threading.Event | None = None,
    **options: Unpack[Options],
) -> Matrix:
    """Return the Pareto-optimal costs from each source to each target, without paths.

    `time_limit` is for the whole matrix, and `memory_limit` for each of its searches.

    Parameters
    ----------
    graph : Graph
    sources, targets : list, dict, frame or path
        Ids and places, a dict of those by name, or a table or GIS file of them. Without `targets`, they are
        the sources.
    **options
    output : str or path-like, optional
        Write the table to this .csv, .parquet, .geojson or .gpkg file. Its parts stay out of memory, in the
        folder `output` + ".parts", so the same call again does only what is missing.
    threads : int, optional
        The cores to use on this machine; by default all.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster. It needs the `dask` extra.
    progress : callable, optional
        It gets the number of searches that are done, and their total.
    cancel : threading.Event, optional
        Once it is set, the query ends as it would at its time limit.

    Returns
    -------
    Matrix

    Raises
    ------
    ValueError
        If an end is unknown or too far from the map, an option is not valid, or the folder holds the parts
        of another matrix.

    Notes
    -----
    It makes one search, that of `find_reach`, from each end of the smaller side.

    Examples
    --------
    >>> graph = Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]], ["km", "toll"])
    >>> find_matrix(graph, [1, 2], [3], minimise="km", bounds={"toll": 5}).to_frame()
       source  target  km  toll
    0       1       3   7     4
    1       2       3   1     1
    """
    settings, arrays = Settings(graph, options, Kind.MATRIX), graph_arrays(graph)
    executor = Executor(thread_count(threads), scheduler, progress)
    check_progress(progress)
    if output:
        check_output(arrays, output, kind_of(output))
    sources = at_most(MAX_ENDS, sources, "sources") if isinstance(sources, Iterator) else sources
    starts = ends_of(graph, sources, "source", settings)
    stops = ends_of(graph, sources if targets is None else targets, "target", settings)
    for note in (notes := starts.notes + stops.notes):
        warnings.warn(note, stacklevel=2)
    near, far = sorted((np.unique(side.positions) for side in (starts, stops)), key=len)
    is_reversed, store = len(near) < len(np.unique(starts.positions)), None
    if output:
        other_side = f"{'sources' if is_reversed else 'targets'} {hashlib.sha256(far.tobytes()).hexdigest()}"
        store = Store(LAYOUT, Path(f"{output}.parts"), identity_of(arrays, settings) | {"ends": other_side})
    search = _MatrixSearch(
        graph, _MatrixTask(settings.but(time_limit=None), far, is_reversed), near.tolist(), store
    )
    ending = search.run(executor, settings.time_limit, cancel)._replace(notes=notes)
    record = MatrixRecord(
        arrays, ending, starts, stops, is_reversed, search.parts, settings.minimise, bool(output)
    )
    if output:
        record.table().to_file(output)
    return matrix_of(record)


class _MatrixTask(NamedTuple):
    """Each job is the position of an end."""

    settings: Settings
    others: np.ndarray  # distinct rising positions
    is_reversed: bool

    def preparing(self, graph: Graph) -> Steps[Any]:
        return Solver(graph, *self).preparing()

    def solve(self, graph: Graph, end: int, cancel: Any) -> Outcome:
        reach = Solver(graph, *self).solve(end, cancel=cancel, salvages=False)
        stats, gap, _ = reach.ending
        if stats.stopped_by == "cancel":
            return CANCELLED
        counts = np.zeros(len(self.others), np.int32)
        counts[np.searchsorted(self.others, reach.positions)] = reach.fronts.counts()
        header = {
            name: getattr(stats, name) for name in ("stopped_by", "labels", "generated", "memory", "strategy")
        }
        header |= {"end": end, "gap": float(gap) if gap < math.inf else 0.0}
        return Outcome(Part(counts, reach.fronts.fixed(slice(None))).to_bytes(header))


class _MatrixSearch:
    """Gathers the ends' parts: in the store if there is one, and else in memory."""

    def __init__(self, graph: Graph, task: _MatrixTask, ends: list[int], store: Store | None) -> None:
        self._graph, self._task, self._ends, self._store = graph, task, ends, store
        self._shape, self._gap = (len(task.others), len(graph.objectives)), 0.0
        self.parts: dict[int, Part | Path] = {}
        for end in ends:
            if store is not None:
                with contextlib.suppress(*DAMAGE):  # then it is done again
                    store.verify(part_name(end), end)
                    self._keep(end, *read_part(store.folder / part_name(end), end, self._shape))

    def run(self, executor: Executor, time_limit: float | None, cancel: threading.Event | None) -> Ending:
        graph, task, memory, strategies = self._graph, self._task, 0, set[str]()
        if task.settings.closure is None and executor.scheduler is None:
            finish(task.preparing(graph))  # before the clock starts
        control = Control(time_limit, None, None, cancel, tuning_of(graph))

        def add(end: int, outcome: Outcome) -> None:
            nonlocal memory
            if outcome.saved is None:
                raise ValueError(f"the search from node {graph.nodes[end]!r} failed: {outcome.error}")
            part, header = read_part(outcome.saved, end, self._shape)
            if header["stopped_by"]:
                control.stop(header["stopped_by"])
            elif self._store is not None:
                self._store.add(part_name(end), end, outcome.saved)
            self._keep(end, part, header)
            control.count_labels(header["labels"], header["generated"])
            memory = max(memory, header["memory"])
            strategies.add(header["strategy"])

        missing = [(end, end) for end in self._ends if end not in self.parts]
        if not executor.run(graph, task, missing, len(self._ends), add, lambda: control.seconds_left() > 0):
            control.stopped_by = None  # the time, and not one search's memory, is why most are missing
            control.stop()
        figures = control.seconds, control.expanded, memory, control.stopped_by, task.settings.epsilon
        stats = SearchStats(*figures, (), (), "+".join(sorted(strategies)), control.generated, None, False)
        return Ending(stats, math.inf if stats.stopped_by else self._gap)

    def _keep(self, end: int, part: Part, header: dict[str, Any]) -> None:
        """A part that a limit cut short is of no use."""
        if header["stopped_by"] is None:
            self.parts[end] = part if self._store is None else self._store.folder / part_name(end)
            self._gap = max(self._gap, header["gap"])
