"""Find the fronts between some ends and many: by one search and a sweep, or by a query for each if few."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from mosp._graph.graph import Graph, graph_arrays, preparation_of, tuning_of
from mosp._graph.potentials import true_less_reduced
from mosp._graph.preparing import Depth
from mosp._graph.spots import FIRST_SPOT, NOWHERE
from mosp._query.routing import Run
from mosp._query.settings import Settings
from mosp._query.stops import Stops
from mosp._reach.fronts import ListedFronts, NodeFronts, Origins, PickedFronts, SweptFronts, UnitedFronts
from mosp._reach.ranking import Layout, Ranked, kept_graph, layout_of, upward_graph_of
from mosp._reach.record import QUERIES, SWEEP, ReachRecord
from mosp._reach.sources import Apart
from mosp._results.result import PREPROCESSING, Ending, SearchStats
from mosp._search.limits import Control, OutOfTimeError, SearchProgress, Steps, finish
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.reach.fronts import NONE
from mosp._search.reach.search import OneToMany, search_many
from mosp._search.reach.upward_graph import Columns


class Solver:
    """One end's search. Its clock starts once the graph is prepared, unless that is for a closure."""

    def __init__(
        self, graph: Graph, settings: Settings, others: np.ndarray | None, is_reversed: bool
    ) -> None:
        """`others` are distinct positions, or None for all nodes. With any spot, the graph is a finer one."""
        self._graph, self._settings, self._others, self._is_reversed = graph, settings, others, is_reversed
        self._tuning = tuning_of(graph)

    def preparing(self) -> Steps[Ranked | None]:
        """None if a query for each node is the way."""
        settings = self._settings
        if self._has_many_targets():
            preparation = preparation_of(self._graph, settings.closure, Depth.DEEP)
            if (columns := self._columns((yield from preparation.steps()))) is not None:
                return (
                    yield from upward_graph_of(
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
                return kept_graph(preparation, self._is_reversed, columns) is not None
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
        pairs: np.ndarray | None = None,
        layout: Layout | None = None,
    ) -> ReachRecord:
        """An end that lies elsewhere for some far ends comes with all its `pairs`: rows of two positions.

        The ends of a matrix share a `layout`.
        """
        settings, (control, ranked) = self._settings, self._begin(progress, cancel, layout)
        is_prepared = control.stopped_by is None

        def search(start: int, others: np.ndarray | None) -> ReachRecord:
            if not is_prepared:
                return self._record(start, self._only_itself(start, others), control, PREPROCESSING, math.inf)
            if ranked is None:
                return self._by_queries(start, others, control, threads, cancel)
            own = layout or layout_of(
                self._graph, settings.closure, self._is_reversed, ranked, np.array([start]), others
            )
            return self._by_sweep(start, others, own, control, salvages)

        if pairs is None:
            return search(end, self._others)
        # The searches on islands are short, so they come first.
        found = [
            search(start, None if start == end and self._others is None else pairs[pairs[:, 0] == start, 1])
            for start in sorted(np.unique(pairs[:, 0]).tolist(), key=lambda start: start == end)
        ]
        fronts = PickedFronts.of([(reach.source, reach.fronts) for reach in found], pairs)
        gap = max(reach.ending.gap for reach in found)
        return self._record(end, fronts, control, str(found[-1].ending.stats.strategy), gap)

    def _begin(
        self, progress: Callable[[SearchProgress], object] | None, cancel: Any, layout: Layout | None = None
    ) -> tuple[Control, Ranked | None]:
        """The control has stopped if a limit came before the graph was prepared."""
        settings = self._settings
        if settings.closure is None and layout is None:
            finish(self.preparing())
        control = Control(settings.time_limit, settings.memory_limit, progress, cancel, self._tuning)
        if layout is not None:
            return control, layout.ranked
        try:
            return control, control.in_time(self.preparing(), self._tuning.closure_grace)
        except OutOfTimeError:
            control.stop()
            return control, None

    def _columns(self, prepared: Prepared) -> Columns | None:
        settings, width = self._settings, len(prepared.totals)
        if settings.weights is None:
            return Columns.for_fronts(prepared.columns.tolist(), width, settings.worst)
        if not prepared.can_weigh(settings.weights):
            return None
        return Columns.for_best(
            settings.weights, np.flatnonzero(~settings.is_unbounded).tolist(), settings.worst
        )

    def _by_sweep(
        self,
        end: int,
        others: np.ndarray | None,
        layout: Layout,
        control: Control,
        salvages: bool,
        numbers: np.ndarray | None = None,
    ) -> ReachRecord:
        """With the `numbers` of the sources that the layout's near ends are, it searches from all at once."""
        settings, prepared = self._settings, layout.ranked.prepared
        (start, seeds), itself, origins = layout.start(end), end, None
        base = np.zeros(len(settings.bounds), np.int64)
        if numbers is not None:
            # Each source has its own potentials. Its seeds make up for those, above the least of any.
            lifts = -self._offsets(end, layout.near)
            base, itself = lifts.min(axis=0), NOWHERE
            start, seeds, owners = layout.start_of_all(others, lifts - base)
            origins = Origins(numbers, layout.near, owners)
        limits = layout.upward.columns.limits(self._bounds(end, others, base))
        epsilon = float(settings.epsilon) if settings.weights is None and not settings.optimal else 0
        ranks = None if others is None else np.where(others == itself, start, layout.ranks).astype(np.int64)
        query = OneToMany(start, ranks, limits, epsilon, seeds)
        fronts, horizon = search_many(layout.upward, query, control, salvages)
        if fronts is None:
            return self._record(end, self._only_itself(end, others), control, SWEEP, math.inf)
        if others is None or ranks is None:
            found = layout.ranked.owners[fronts.reached]
            others = np.sort(
                np.append(found[(found >= 0) & (found != itself)], np.array([end] * (seeds is None), int))
            )
            ranks = np.where(others == itself, start, layout.ranks[others])
        is_reached = fronts.counts(fronts.slots(ranks)) > 0
        most = NONE if settings.weights is None else 1
        paths = prepared.unpacker, prepared.searched.originals
        slots = ranks = ranks[is_reached]
        if self._others is None:  # with targets, the graph is small already
            fronts, slots = fronts.compacted(ranks)
        swept = SweptFronts(others[is_reached], ranks, fronts, *paths, most, slots, None, origins)
        if signed := graph_arrays(self._graph).costs.signed:
            swept = swept.with_true_costs(self._offsets(end, swept.positions) + base, settings.bounds)
        if horizon is None:
            return self._record(end, swept, control, SWEEP, epsilon)
        whole_up_to = (
            None if epsilon or prepared.columns[0] in signed else (int(prepared.columns[0]), horizon)
        )
        return self._record(end, swept, control, SWEEP, math.inf, whole_up_to)

    def _offsets(self, end: int, others: np.ndarray) -> np.ndarray:
        """Return what each far end's signed costs are above those that are searched."""
        if not (graph := graph_arrays(self._graph)).costs.signed:
            return np.zeros((len(others), len(graph.objectives)), np.int64)
        return true_less_reduced(graph, *(end, others)[:: -1 if self._is_reversed else 1])

    def _bounds(self, end: int, others: np.ndarray | None, base: np.ndarray) -> np.ndarray:
        """A signed objective has the loosest bound that any far end needs. Having one keeps it exact."""
        costs = graph_arrays(self._graph).costs
        if not costs.signed:
            return self._settings.bounds
        offsets = self._offsets(end, np.arange(self._graph.node_count) if others is None else others)
        bounds = self._settings.reduced((offsets + base).min(axis=0, initial=0)).bounds
        return np.where(costs.is_signed, bounds.clip(0, NONE - 1), bounds)

    def _by_queries(
        self, end: int, others: np.ndarray | None, control: Control, threads: int, cancel: Any
    ) -> ReachRecord:
        assert others is not None
        found, gap, report = {}, 0.0, (lambda _: control.advance()) if control.is_watched else None
        for other in others.tolist():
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

    def _only_itself(self, end: int, others: np.ndarray | None) -> NodeFronts:
        found = {}
        if end < FIRST_SPOT if others is None else end in others:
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


class JointSolver(Solver):
    """One search from several sources, however few the targets are. Those on islands need short ones too."""

    def solve_all(
        self,
        sources: np.ndarray,
        progress: Callable[[SearchProgress], object] | None,
        cancel: threading.Event | None,
        apart: Apart | None,
        pairs: np.ndarray | None,
    ) -> ReachRecord:
        """Where some far ends are `apart`, `pairs` has a row for each: 0 and a position, or 1 and a case."""
        (control, ranked), end = self._begin(progress, cancel), int(sources[sources != NOWHERE][0])
        nothing = self._only_itself(end, None)
        if ranked is None:
            return self._record(end, nothing, control, PREPROCESSING, math.inf)

        def search(starts: np.ndarray, others: np.ndarray | None, salvages: bool) -> ReachRecord:
            if len(numbers := np.flatnonzero(starts != NOWHERE)) == 0:
                return self._record(end, nothing, control, SWEEP, 0.0)
            near, firsts = np.unique(starts[numbers], return_index=True)
            layout = layout_of(self._graph, self._settings.closure, self._is_reversed, ranked, near, others)
            return self._by_sweep(int(near[0]), others, layout, control, salvages, numbers[firsts])

        if apart is None or pairs is None:
            return search(sources, self._others, True)
        found = []
        for starts, others in apart.searches:
            found.append(search(starts, others, False).fronts)
            if control.stopped_by:
                return self._record(end, nothing, control, SWEEP, math.inf)
        main = search(sources, None if self._others is None else pairs[pairs[:, 0] == 0, 1], True)
        united = UnitedFronts.of_cases(found, apart.cases, len(self._settings.bounds))
        fronts = PickedFronts.of([(0, main.fronts), (1, united)], pairs)
        is_case, positions = pairs[fronts.places >= 0, 0] == 1, fronts.positions.copy()
        positions[is_case] = [apart.cases[case][0][1] for case in positions[is_case].tolist()]
        return self._record(end, fronts._replace(positions=positions), control, SWEEP, main.ending.gap)

    def _has_many_targets(self) -> bool:
        return True

    def _only_itself(self, end: int, others: np.ndarray | None) -> NodeFronts:
        """With signed costs, not even a source's empty route is known to be its whole front."""
        return ListedFronts.of({}, len(self._settings.bounds))._replace(sources=np.empty(0, np.int64))
