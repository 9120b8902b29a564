"""`find_matrix`: a search from each end of the smaller side, of which a folder may already have some."""

from __future__ import annotations

import contextlib
import copy
import hashlib
import math
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from mosp._graph.archive import DAMAGE
from mosp._graph.graph import Graph, graph_arrays, tuning_of
from mosp._graph.places import snapped
from mosp._graph.spots import FIRST_SPOT, NOWHERE, id_at
from mosp._jobs.executors import Executor
from mosp._jobs.store import Store, began_with_nodes, identity_of
from mosp._jobs.task import Outcome
from mosp._matrix.keeping import LAYOUT, Filed, Part, Spill, Spilled, part_name
from mosp._matrix.matrix import Matrix, matrix_of
from mosp._matrix.record import MatrixRecord, searched_positions
from mosp._matrix.searching import MatrixTask
from mosp._matrix.weights import EndColumns, index_digest
from mosp._query.connectivity import connections
from mosp._query.options import Kind, Options, taking_options
from mosp._query.settings import Settings
from mosp._reach.ends import Ends, ends_of, listed_ends, pairs_of
from mosp._results.result import Ending, SearchStats
from mosp._results.table import check_output, kind_of
from mosp._search.limits import Control, OutOfTimeError
from mosp_datasets.internal.files import FilePath
from mosp_filters.kernels.work import check_progress, thread_count

_QUIET_SECONDS = 1  # a longer preparation is reported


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
        folder `output` + ".parts", so the same call again does only what is missing. The matrix reads them
        from there, so keep the folder while you use it.
    threads : int, optional
        The cores to use on this machine; by default all.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster. It needs the `dask` extra.
    progress : callable, optional
        It gets the number of searches that are done, and their total. While a long preparation lasts, it
        gets the same two again and again.
    cancel : threading.Event, optional
        Once it is set, the query ends as it would at its time limit.

    Returns
    -------
    Matrix

    Raises
    ------
    ValueError
        If an end is unknown or too far from the map and `off_map` does not skip it, an option is not valid,
        or the folder holds the parts of another matrix.

    Notes
    -----
    It makes one search, that of `find_reach`, from each end of the smaller side. With one objective, or with
    `minimise` and no bound on another, 16 such searches run at once by RPHAST (Delling, Goldberg and Werneck,
    "Faster batched shortest paths in road networks", 2011).

    Examples
    --------
    >>> graph = Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]], ["km", "toll"])
    >>> find_matrix(graph, [1, 2], [3], minimise="km", bounds={"toll": 5}).to_frame()
       source  target  km  toll
    0       1       3   7     4
    1       2       3   1     1
    """
    executor = Executor(thread_count(threads), scheduler, progress)
    check_progress(progress)
    question = MatrixQuestion(graph, sources, targets, output, options)
    for note in question.pairs.notes:
        warnings.warn(note, stacklevel=2)
    record = question.answered(executor, cancel)
    if output:
        record.table().to_file(output)
    return matrix_of(record)


class MatrixQuestion:
    """A checked query, with its ends on the graph. With an `output`, its parts go to the folder of that."""

    def __init__(
        self, graph: Graph, sources: Any, targets: Any, output: FilePath | None, options: Mapping[str, Any]
    ) -> None:
        folder = self._folder = Path(f"{output}.parts") if output else None
        keeps_nodes = folder is not None and began_with_nodes(LAYOUT, folder)
        snap = options.get("snap") or ("node" if keeps_nodes else None)
        settings = Settings(graph, {**options, "snap": snap}, Kind.MATRIX)
        if output:
            check_output(graph_arrays(graph), output, kind_of(output))
        self._given, columns = list[Ends](), []
        for role, ends in [("source", sources), ("target", targets)][: 1 + (targets is not None)]:
            # The user may change a frame before its columns are read.
            listed = listed_ends(graph, copy.copy(ends) if hasattr(ends, "columns") else ends, role)
            self._given.append(ends_of(graph, listed, role, settings))
            columns.append(EndColumns(listed.cells, index_digest(ends) if listed.cells else None))
        self._given, self.columns = [self._given[0], self._given[-1]], (columns[0], columns[-1])
        self.pairs = pairs_of(graph, settings, *self._given)
        self._sides = searched_positions(*self.pairs[:3])
        has_spots = max(side.max(initial=0) for side in self._sides) >= FIRST_SPOT
        self.graph, self.settings = settings.for_spots(graph) if has_spots else (graph, settings)

    def answered(self, executor: Executor, cancel: threading.Event | None) -> MatrixRecord:
        graph, settings, (sources, targets, exceptions, notes) = self.graph, self.settings, self.pairs
        (near, far), is_reversed = sorted(self._sides, key=len), len(self._sides[1]) < len(self._sides[0])
        task = MatrixTask(settings.but(time_limit=None), near, far, is_reversed, uuid.uuid4().hex)
        search = _MatrixSearch(graph, task, None if self._folder is None else self._store(self._folder))
        ending = search.run(executor, settings.time_limit, cancel)._replace(notes=notes)
        question = settings.minimise, self._folder is not None, exceptions, settings.bounds, self.columns
        return MatrixRecord(
            graph_arrays(graph), ending, sources, targets, is_reversed, search.parts, *question
        )

    def _store(self, folder: Path) -> Store:
        identity = identity_of(graph_arrays(self.graph), self.settings) | {"ends": _larger_side(*self._sides)}

        def migrate(earlier: dict[str, Any]) -> None:
            """Parts for ends that moved by the former rule are made again."""
            is_former = earlier["version"] < 3 and earlier.get("ends") != identity["ends"]
            if is_former and earlier.get("ends") == _larger_side(
                *_as_once_moved(self.graph, self.settings, self._given)
            ):
                warnings.warn(
                    f"{folder} has parts from an earlier release, which moved places off islands "
                    "in another way; they are made again",
                    stacklevel=6,
                )
                earlier.update(ends=identity["ends"], sealed=True)

        return Store(LAYOUT, folder, identity, migrate)


def _larger_side(sources: np.ndarray, targets: np.ndarray) -> str:
    role, ends = ("sources", sources) if len(targets) < len(sources) else ("targets", targets)
    return f"{role} {hashlib.sha256(ends.tobytes()).hexdigest()}"


def _as_once_moved(graph: Graph, settings: Settings, sides: list[Ends]) -> Iterator[np.ndarray]:
    """Yield each side's distinct nodes as versions 1 and 2 of the folder had them, which closures moved."""
    main_part = connections(graph, settings.closure).main_part
    for ends, is_joined in zip(sides, main_part, strict=True):
        positions = ends.positions.copy()
        if ends.places is not None and ends.snap == "node":
            rows = np.flatnonzero(~is_joined[positions] & ~np.isnan(ends.places[:, 0]))
            fits = np.logical_and(*main_part)
            found = snapped(graph_arrays(graph), ends.places[rows], "node", settings.snap_distance, fits)
            positions[rows[found != NOWHERE]] = found[found != NOWHERE]
        yield np.unique(positions)


class _MatrixSearch:
    """Gathers the ends' parts: in the store if there is one, and else in memory or a temporary file."""

    def __init__(self, graph: Graph, task: MatrixTask, store: Store | None) -> None:
        self._graph, self._store, self._total, self._gap = graph, store, len(task.near), 0.0
        self._spill = Spill(tuning_of(graph).kept_matrix_bytes)
        self.parts, shape = dict[int, Part | Spilled | Filed](), (len(task.far), len(graph.objectives))
        for end in task.near.tolist():
            if store is not None:
                with contextlib.suppress(*DAMAGE):  # then it is done again
                    self._gap = max(self._gap, Filed(store).read(end, shape)[1])
                    self.parts[end] = Filed(store)
        self._task = task._replace(near=np.setdiff1d(task.near, list(self.parts)))

    def run(self, executor: Executor, time_limit: float | None, cancel: threading.Event | None) -> Ending:
        graph, task, memory, strategies = self._graph, self._task, 0, set[str]()
        report, done, jobs = executor.progress or (lambda *_: None), len(self.parts), task.jobs(graph)

        def add(number: int, outcome: Outcome) -> None:
            nonlocal memory, done
            if outcome.answer is None:
                node = id_at(graph_arrays(graph), int(task.near[number]))
                raise ValueError(f"the search from node {node!r} failed: {outcome.error}")
            for found in outcome.answer:
                if found.stopped_by:
                    control.stop(found.stopped_by)
                control.count_labels(found.labels, found.generated)
                memory, self._gap = max(memory, found.memory), max(self._gap, found.gap)
                strategies.add(found.strategy)
                self.parts |= {end: self._kept(end, part, found.gap) for end, part in found.parts.items()}
            for _ in ends_of_job[number]:
                report(done := done + 1, self._total)

        def announce(_: object) -> None:
            if control.seconds >= _QUIET_SECONDS:
                report(done, self._total)

        ends_of_job, tuning = dict(jobs), tuning_of(graph)
        # Only the preparing for a closure counts against the limit, since no other query gains by it.
        control = Control(task.settings.closure and time_limit, None, announce, cancel, tuning)
        report(done, self._total)
        with task.running(graph):
            if jobs and executor.scheduler is None:
                with contextlib.suppress(OutOfTimeError):  # the executor then finds no time left
                    control.in_time(task.preparing(graph))
            if task.settings.closure is None:
                control = Control(time_limit, None, None, cancel, tuning)
            is_done = executor._replace(progress=None).run(
                graph, task, jobs, len(jobs), add, lambda: control.seconds_left() > 0
            )
        if not is_done:
            control.stopped_by = None  # the time, and not one search's memory, is why most are missing
            control.stop()
        figures = control.seconds, control.expanded, memory, control.stopped_by, task.settings.epsilon
        stats = SearchStats(*figures, (), (), "+".join(sorted(strategies)), control.generated, None, False)
        return Ending(stats, math.inf if stats.stopped_by else self._gap)

    def _kept(self, end: int, part: Part, gap: float) -> Part | Spilled | Filed:
        if self._store is None:
            return self._spill.kept(part)
        header = {"end": end, "gap": gap, "signed": sorted(graph_arrays(self._graph).costs.signed)}
        self._store.add(part_name(end), end, part.to_bytes(header))
        return Filed(self._store)
