"""Find the fronts between one node and many: by one search and a sweep, or by a query for each if few."""

import math
import threading
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.graph import Graph, graph_arrays, preparation_of, tuning_of
from mosp._graph.preparing import Depth, Preparation
from mosp._query.routing import Run
from mosp._query.settings import Settings
from mosp._query.stops import Stops
from mosp._reach.fronts import ListedFronts, NodeFronts, SweptFronts
from mosp._reach.record import QUERIES, SWEEP, ReachRecord
from mosp._results.result import PREPROCESSING, Ending, SearchStats
from mosp._search.limits import Control, OutOfTimeError, SearchProgress, Steps, finish
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.reach.fronts import NONE
from mosp._search.reach.search import OneToMany, search_many
from mosp._search.reach.upward_graph import Columns, UpwardGraph, hierarchy_of
from mosp._search.searched_graph import MAX_TOTAL_COST

_KEPT_GRAPHS = 4


class _Ranked(NamedTuple):
    """An upward graph, and how it stands to the graph's own nodes."""

    upward: UpwardGraph
    prepared: Prepared
    starts: np.ndarray  # by node: the rank that a search from it begins at
    ends: np.ndarray  # by node: the rank that has its front
    owners: np.ndarray  # by rank: the node whose front it has, or -1


_lock = threading.Lock()
_kept: "weakref.WeakKeyDictionary[Preparation, dict[tuple[bool, Columns], _Ranked]]" = (
    weakref.WeakKeyDictionary()
)


def _kept_graph(preparation: Preparation, is_reversed: bool, columns: Columns) -> _Ranked | None:
    with _lock:
        return _kept.get(preparation, {}).get((is_reversed, columns))


def _upward_graph_of(
    preparation: Preparation, node_count: int, is_reversed: bool, columns: Columns
) -> Steps[_Ranked]:
    if (known := _kept_graph(preparation, is_reversed, columns)) is not None:
        return known
    prepared = yield from preparation.steps()
    if (opposite := _kept_graph(preparation, not is_reversed, columns)) is not None:
        hierarchy = yield from opposite.upward.hierarchy.reversed()  # they share their arcs
    else:
        hierarchy = (yield from hierarchy_of(prepared)).valued(np.array(columns.weights).T)
        hierarchy = (yield from hierarchy.reversed()) if is_reversed else hierarchy
    starts, arrivals = hierarchy.ranks[:node_count], prepared.searched.arrivals
    ends = starts if arrivals is None else hierarchy.ranks[arrivals]
    if is_reversed:
        starts, ends = ends, starts
    owners = np.full(len(hierarchy.ranks), -1, np.int32)
    owners[ends] = np.arange(node_count)
    yield
    ranked = _Ranked(UpwardGraph(hierarchy, columns), prepared, starts, ends, owners)
    with _lock:
        graphs = _kept.setdefault(preparation, {})
        graphs[is_reversed, columns] = ranked
        for old in list(graphs)[:-_KEPT_GRAPHS]:
            del graphs[old]
    return ranked


class Solver:
    """One end's search. Its clock starts once the graph is prepared, unless that is for a closure."""

    def __init__(
        self, graph: Graph, settings: Settings, others: np.ndarray | None, is_reversed: bool
    ) -> None:
        """`others` are distinct positions, or None for all nodes."""
        self._graph, self._settings, self._others, self._is_reversed = graph, settings, others, is_reversed
        self._tuning = tuning_of(graph)

    def preparing(self) -> Steps[_Ranked | None]:
        """None if a query for each node is the way."""
        settings = self._settings
        if self._has_many_targets():
            preparation = preparation_of(self._graph, settings.closure, Depth.DEEP)
            if (columns := self._columns((yield from preparation.steps()))) is not None:
                return (
                    yield from _upward_graph_of(
                        preparation, self._graph.node_count, self._is_reversed, columns
                    )
                )
        yield from preparation_of(self._graph, settings.closure).steps()
        return None

    def is_prepared(self) -> bool:
        """Whether `preparing` has nothing left to do. This does none of it."""
        if self._has_many_targets():
            preparation = preparation_of(self._graph, self._settings.closure, Depth.DEEP)
            if preparation.result is None:
                return False
            if (columns := self._columns(preparation.result)) is not None:
                return _kept_graph(preparation, self._is_reversed, columns) is not None
        return preparation_of(self._graph, self._settings.closure).result is not None

    def _has_many_targets(self) -> bool:
        is_hard = len(self._settings.bounds) > 2 and self._settings.weights is None
        return self._others is None or len(self._others) >= self._tuning.swept_from_targets[is_hard]

    def solve(
        self,
        end: int,
        threads: int = 1,
        progress: Callable[[SearchProgress], object] | None = None,
        cancel: threading.Event | None = None,
        salvages: bool = True,
    ) -> ReachRecord:
        settings = self._settings
        if settings.closure is None:
            finish(self.preparing())
        control = Control(settings.time_limit, settings.memory_limit, progress, cancel, self._tuning)
        try:
            ranked = control.in_time(self.preparing(), self._tuning.closure_grace)
        except OutOfTimeError:
            control.stop()
            return self._record(end, self._only_itself(end), control, PREPROCESSING, math.inf)
        if ranked is None:
            return self._by_queries(end, control, threads, cancel)
        return self._by_sweep(end, ranked, control, salvages)

    def _columns(self, prepared: Prepared) -> Columns | None:
        settings, width = self._settings, len(prepared.totals)
        if settings.weights is None:
            return Columns.for_fronts(prepared.columns.tolist(), width)
        pairs = zip(settings.weights, prepared.totals.tolist(), strict=True)
        if sum(weight * max(1, total) for weight, total in pairs) > MAX_TOTAL_COST:
            return None
        return Columns.for_best(settings.weights, np.flatnonzero(~settings.is_unbounded).tolist())

    def _by_sweep(self, end: int, ranked: _Ranked, control: Control, salvages: bool) -> ReachRecord:
        settings, (upward, prepared, starts, ends, owners), others = self._settings, ranked, self._others
        start, limits = int(starts[end]), upward.columns.limits(settings.bounds)
        epsilon = float(settings.epsilon) if settings.weights is None else 0
        wanted = None if others is None else np.where(others == end, start, ends[others]).astype(np.int64)
        fronts, horizon = search_many(upward, OneToMany(start, wanted, limits, epsilon), control, salvages)
        if fronts is None:
            return self._record(end, self._only_itself(end), control, SWEEP, math.inf)
        if others is None:
            others = np.sort(np.append((found := owners[fronts.reached])[(found >= 0) & (found != end)], end))
        ranks = np.where(others == end, start, ends[others])
        is_reached = fronts.counts(fronts.slots(ranks)) > 0
        most = NONE if settings.weights is None else 1
        paths = prepared.unpacker, prepared.searched.originals
        fronts, slots = fronts.compacted(ranks := ranks[is_reached])
        swept = SweptFronts(others[is_reached], ranks, fronts, *paths, most, slots)
        if horizon is None:
            return self._record(end, swept, control, SWEEP, epsilon)
        whole_up_to = None if epsilon else (int(prepared.columns[0]), horizon)
        return self._record(end, swept, control, SWEEP, math.inf, whole_up_to)

    def _by_queries(self, end: int, control: Control, threads: int, cancel: Any) -> ReachRecord:
        assert self._others is not None
        found, gap, report = {}, 0.0, (lambda _: control.advance()) if control.is_watched else None
        for other in self._others.tolist():
            if (left := control.seconds_left()) <= 0 and other != end:
                control.stop()
                continue
            # The end reaches itself, whatever the limits.
            settings = self._settings.but(time_limit=None if other == end or left == math.inf else left)
            stops = Stops.of((other, end) if self._is_reversed else (end, other))
            run = Run(self._graph, settings, stops, threads, report, None if other == end else cancel)
            routes = run.answer(salvages=False)
            stats = routes.ending.stats
            control.count_labels(stats.labels, stats.generated or 0)
            control.budget.peak = max(control.budget.peak, stats.memory)
            if stats.stopped_by is not None:
                control.stop(stats.stopped_by)
            elif len(routes):
                found[other], gap = routes, max(gap, routes.ending.gap)
            control.advance()
        fronts = ListedFronts.of(found, len(self._settings.bounds))
        return self._record(end, fronts, control, QUERIES, math.inf if control.stopped_by else gap)

    def _only_itself(self, end: int) -> NodeFronts:
        found = {}
        if self._others is None or end in self._others:
            unlimited = self._settings.but(closure=None, time_limit=None, memory_limit=None)
            found[end] = Run(self._graph, unlimited, Stops.of((end, end))).answer()
        return ListedFronts.of(found, len(self._settings.bounds))

    def _record(
        self, end: int, fronts: NodeFronts, control: Control, strategy: str, gap: float, horizon: Any = None
    ) -> ReachRecord:
        seconds, phases = control.seconds, control.phases | {"search": control.seconds}
        figures = seconds, control.expanded, control.budget.peak, control.stopped_by, self._settings.epsilon
        stats = SearchStats(*figures, (), (), strategy, control.generated, phases, False)
        return ReachRecord(
            graph_arrays(self._graph), Ending(stats, gap), end, self._is_reversed, fronts, horizon
        )
