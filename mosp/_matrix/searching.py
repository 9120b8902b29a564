"""A matrix's searches: for fronts a reach from each end, and for best routes one from 16 ends at once."""

import contextlib
import itertools
import math
import threading
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.archive import narrowed
from mosp._graph.graph import Graph, graph_arrays, preparation_of, tuning_of
from mosp._graph.potentials import true_less_reduced
from mosp._graph.preparing import ordered_core, ordered_cores
from mosp._jobs.task import CANCELLED, Outcome
from mosp._matrix.keeping import Part
from mosp._query.settings import Settings
from mosp._reach.ranking import Layout, Ranked, layout_of, upward_graph_of
from mosp._reach.searching import Solver
from mosp._search.dijkstra import FAR
from mosp._search.limits import Steps, finish
from mosp._search.memory import Budget, Storage
from mosp._search.reach.lanes import Lanes, best_costs
from mosp._search.reach.upward_graph import Columns
from mosp_filters.kernels.simd import LANES

IN_LANES = "lanes"  # the strategy
_ENDS_PER_JOB = 4 * LANES

# By a matrix's key. Dask's workers get a copy of the task with each job, but one of the graph for all.
_layouts = weakref.WeakKeyDictionary[Graph, dict[str, Layout | None]]()
_lock = threading.Lock()


class Found(NamedTuple):
    """What one search gives. If a limit stopped it, it has no parts."""

    parts: dict[int, Part]  # by the position of its end
    stopped_by: str | None
    gap: float
    labels: int
    generated: int
    memory: int
    strategy: str


class MatrixTask(NamedTuple):
    """Each job is the positions of some ends."""

    settings: Settings
    near: np.ndarray  # distinct rising positions, as are the `far` ones
    far: np.ndarray
    is_reversed: bool
    key: str  # that no other matrix has

    def jobs(self, graph: Graph) -> list[tuple[int, list[int]]]:
        size, ends = 1 if self._order(graph) is None else _ENDS_PER_JOB, self.near.tolist()
        return [(start, ends[start : start + size]) for start in range(0, len(ends), size)]

    def preparing(self, graph: Graph) -> Steps[Layout | None]:
        """None if a query for each pair is the way."""
        with _lock:
            layouts = _layouts.setdefault(graph, {})
        if self.key not in layouts:
            ranked = yield from self._ranking(graph)
            question = graph, self.settings.closure, self.is_reversed
            layouts[self.key] = ranked and layout_of(*question, ranked, self.near, self.far)
        return layouts.get(self.key)

    @contextlib.contextmanager
    def running(self, graph: Graph) -> Iterator[None]:
        """What `preparing` keeps for this matrix alone is freed afterwards."""
        try:
            yield
        finally:
            _layouts.get(graph, {}).pop(self.key, None)

    def solve(self, graph: Graph, ends: list[int], cancel: Any) -> Outcome:
        layout, found = finish(self.preparing(graph)), []
        if layout is not None and layout.upward.columns.compared == 0:  # as `Columns.in_order` has it
            searches = self._in_lanes(graph, layout, np.array(ends))
        else:
            searches = (self._by_reach(graph, layout, end, cancel) for end in ends)
        for each in searches:
            if cancel.is_set():
                return CANCELLED
            found.append(each)
        return Outcome(found)

    def _order(self, graph: Graph) -> tuple[int, ...] | None:
        """Return the weights of the one order in which a route that leads stays ahead, if there is one.

        A worst arc breaks that, and so does a bound on anything but what is minimised.
        """
        settings = self.settings
        weights = (1,) if len(settings.bounds) == 1 else settings.weights
        if weights is None or settings.worst or len(self.far) < tuning_of(graph).swept_from_targets[0]:
            return None
        is_minimised = np.array([weight == sum(weights) for weight in weights])
        return weights if (settings.is_unbounded | is_minimised).all() else None

    def _ranking(self, graph: Graph) -> Steps[Ranked | None]:
        weights, preparation = self._order(graph), preparation_of(graph, self.settings.closure)
        if weights is None or not (prepared := (yield from preparation.steps())).can_weigh(weights):
            return (yield from Solver(graph, self.settings, self.far, self.is_reversed).preparing())
        (ends, scans), core_arcs = tuning_of(graph).ordered_from, len(prepared.contraction.forward.ids)
        pays = (len(self.near) >= ends and len(self.near) * core_arcs >= scans) or weights in ordered_cores(
            prepared
        )
        core, columns = ordered_core(prepared, weights) if pays else None, Columns.in_order(weights)
        return (yield from upward_graph_of(preparation, graph.node_count, self.is_reversed, columns, core))

    def _by_reach(self, graph: Graph, layout: Layout | None, end: int, cancel: Any) -> Found:
        solver = Solver(graph, self.settings, self.far, self.is_reversed)
        reach = solver.solve(end, cancel=cancel, salvages=False, layout=layout)
        (stats, gap, _), counts = reach.ending, np.zeros(len(self.far), np.int32)
        counts[self.far.searchsorted(reach.positions)] = reach.fronts.counts()
        parts = {} if stats.stopped_by else {end: Part(counts, narrowed(reach.fronts.fixed(slice(None))))}
        figures = stats.labels, stats.generated or 0, stats.memory, str(stats.strategy)
        return Found(parts, stats.stopped_by, float(gap) if gap < math.inf else 0.0, *figures)

    def _in_lanes(self, graph: Graph, layout: Layout, ends: np.ndarray) -> Iterator[Found]:
        hierarchy, budget = layout.upward.hierarchy, Budget(self.settings.memory_limit)
        columns, storage = (
            np.array([*map(layout.upward.columns.of, range(len(self.settings.bounds)))]),
            Storage(budget),
        )
        try:
            lanes = Lanes.of(hierarchy, storage)
            for some in np.split(ends, range(LANES, len(ends), LANES)):
                costs = best_costs(hierarchy, lanes, layout.first_arcs(some), layout.ranks, columns)
                figures = len(some) * hierarchy.size, len(some) * len(hierarchy.entering.other), budget.peak
                yield Found(self._parts(graph, some, costs), None, 0.0, *figures, IN_LANES)
        except MemoryError:
            yield Found({}, "memory_limit", 0.0, 0, 0, budget.peak, IN_LANES)
        finally:
            storage.release()

    def _parts(self, graph: Graph, ends: np.ndarray, costs: np.ndarray) -> dict[int, Part]:
        """From the searched costs, by end and far end."""
        arrays, places = graph_arrays(graph), self.far.searchsorted(ends)
        (own,) = (self.far.take(places, mode="clip") == ends).nonzero()
        costs[own, places[own]] = 0  # an end reaches itself, though it may be left and entered by other ranks
        has_route = costs[..., 0] < FAR
        if arrays.costs.signed:
            offsets = (
                true_less_reduced(arrays, int(ends[0]), self.far)
                - true_less_reduced(arrays, int(ends[0]), ends)[:, None]
            )
            costs += -offsets if self.is_reversed else offsets
        for column in np.flatnonzero(~self.settings.is_unbounded):
            has_route &= costs[..., column] <= self.settings.bounds[column]
        rows = costs.reshape(-1, costs.shape[2])
        rows = narrowed(rows if has_route.all() else rows.compress(has_route.reshape(-1), axis=0))
        borders = itertools.pairwise([0, *np.count_nonzero(has_route, axis=1).cumsum().tolist()])
        parts = map(Part, has_route.view(np.int8), (rows[start:stop] for start, stop in borders))
        return dict(zip(ends.tolist(), parts, strict=True))
