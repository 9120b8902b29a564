"""Find the fronts between one node and many, by whichever way is quicker."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mosp._graph.checks import check_number
from mosp._graph.graph import Graph, checked_arrays, preparation_of
from mosp._graph.preparing import Depth
from mosp._query.options import Options
from mosp._query.plan import Plan
from mosp._query.run import Run
from mosp._query.trip import Trip
from mosp._reach.answers import Answer, FromQueries, FromSweep
from mosp._reach.courses import Mapped, course_of, kept_course
from mosp._results.routes import route_arrays
from mosp._results.stats import PREPROCESSING, SearchStats
from mosp._search.costs import MAX_TOTAL_COST
from mosp._search.limits import Control, OutOfTimeError, SearchProgress
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.reach.course import Columns
from mosp._search.reach.fronts import NONE
from mosp._search.reach.search import Wish, search_many
from mosp._search.steps import Steps, finish

SWEEP, QUERIES = "sweep", "queries"


class Solved(NamedTuple):
    answer: Answer
    stats: SearchStats
    gap: float
    horizon: tuple[int, int] | None = (
        None  # at a limit: an objective, and the cost up to which fronts are whole
    )


def plan_for_many(graph: Graph, options: Options, snap_distance: float) -> Plan:
    """Check the options. Its stops mean nothing."""
    arrays = checked_arrays(graph)
    check_number(snap_distance, "snap_distance", "metres from 0 up", infinite=True)
    if isinstance(options.get("epsilon"), str):
        raise ValueError(
            f"epsilon is {options['epsilon']!r}; with many targets it needs a number, such as 0.05"
        )
    if len(arrays.nodes) == 0:
        raise ValueError("the graph has no nodes")
    return Trip.options_only(graph, options, snap_distance)


class Solver:
    """One end's search. Its clock starts once the graph is prepared, unless that is for a closure."""

    def __init__(self, graph: Graph, query: Plan, others: np.ndarray | None, is_reversed: bool) -> None:
        """`others` are distinct positions, or None for all nodes."""
        self._graph, self._query, self._others, self._is_reversed = graph, query, others, is_reversed

    def preparing(self) -> Steps[Mapped | None]:
        """None if a query for each node is the way."""
        query = self._query
        if self._has_many_targets():
            preparation = preparation_of(self._graph, query.closure, Depth.DEEP)
            if (columns := self._columns((yield from preparation.steps()))) is not None:
                return (yield from course_of(preparation, self._graph.node_count, self._is_reversed, columns))
        yield from preparation_of(self._graph, query.closure).steps()
        return None

    def is_prepared(self) -> bool:
        """Whether `preparing` has nothing left to do. This does none of it."""
        if self._has_many_targets():
            preparation = preparation_of(self._graph, self._query.closure, Depth.DEEP)
            if preparation.result is None:
                return False
            if (columns := self._columns(preparation.result)) is not None:
                return kept_course(preparation, self._is_reversed, columns) is not None
        return preparation_of(self._graph, self._query.closure).result is not None

    def _has_many_targets(self) -> bool:
        is_hard = len(self._query.bounds) > 2 and self._query.weights is None
        return self._others is None or len(self._others) >= self._query.tuning.swept_from_targets[is_hard]

    def solve(
        self,
        end: int,
        threads: int = 1,
        progress: Callable[[SearchProgress], object] | None = None,
        cancel: threading.Event | None = None,
        salvages: bool = True,
    ) -> Solved:
        query = self._query
        if query.closure is None:
            finish(self.preparing())
        control = Control(query.time_limit, query.memory_limit, progress, cancel, query.tuning)
        try:
            mapped = control.in_time(self.preparing(), query.tuning.closure_grace)
        except OutOfTimeError:
            control.stop()
            return Solved(self._only_itself(end), self._stats(control, PREPROCESSING), math.inf)
        if mapped is None:
            return self._by_queries(end, control, threads, cancel)
        return self._by_sweep(end, mapped, control, salvages)

    def _columns(self, prepared: Prepared) -> Columns | None:
        query, width = self._query, len(prepared.totals)
        if query.weights is None:
            return Columns.for_fronts(prepared.columns.tolist(), width)
        if (
            sum(
                weight * max(1, total)
                for weight, total in zip(query.weights, prepared.totals.tolist(), strict=True)
            )
            > MAX_TOTAL_COST
        ):
            return None
        return Columns.for_best(query.weights, np.flatnonzero(~query.is_loose).tolist())

    def _by_sweep(self, end: int, mapped: Mapped, control: Control, salvages: bool) -> Solved:
        query, (course, prepared, starts, ends, owners), others = self._query, mapped, self._others
        start, limits = int(starts[end]), course.columns.limits(query.bounds)
        epsilon = float(query.epsilon) if query.weights is None else 0
        wanted = None if others is None else np.where(others == end, start, ends[others]).astype(np.int64)
        fronts, horizon = search_many(course, Wish(start, wanted, limits, epsilon), control, salvages)
        if fronts is None:
            return Solved(self._only_itself(end), self._stats(control, SWEEP), math.inf)
        if others is None:
            others = np.sort(np.append((found := owners[fronts.reached])[(found >= 0) & (found != end)], end))
        ranks = np.where(others == end, start, ends[others])
        is_reached = fronts.counts(ranks) > 0
        most = NONE if query.weights is None else 1
        answer = FromSweep(
            others[is_reached],
            ranks[is_reached],
            fronts.compacted(),
            prepared.unpacker,
            prepared.searched.originals,
            most,
        )
        stats = self._stats(control, SWEEP)
        if horizon is None:
            return Solved(answer, stats, epsilon)
        return Solved(answer, stats, math.inf, None if epsilon else (int(prepared.columns[0]), horizon))

    def _by_queries(self, end: int, control: Control, threads: int, cancel: Any) -> Solved:
        assert self._others is not None
        found, gap, report = {}, 0.0, (lambda _: control.advance()) if control.is_watched else None
        for other in self._others.tolist():
            if (left := control.seconds_left()) <= 0 and other != end:
                control.stop()
                continue
            leg = (other, end) if self._is_reversed else (end, other)
            query = self._query._replace(
                chains=[leg], stops=leg, time_limit=None if other == end or left == math.inf else left
            )
            routes = route_arrays(
                Run(self._graph, query, threads, report, cancel if other != end else None).answer(
                    salvages=False
                )
            )
            control.count_labels(routes.stats.labels, routes.stats.generated or 0)
            control.budget.peak = max(control.budget.peak, routes.stats.memory)
            if not routes.complete:
                control.stop(routes.stats.stopped_by)
            elif len(routes):
                found[other], gap = routes, max(gap, routes.gap)
            control.advance()
        answer = FromQueries(np.array(list(found), np.int64), list(found.values()), len(self._query.bounds))
        return Solved(answer, self._stats(control, QUERIES), math.inf if control.stopped_by else gap)

    def _only_itself(self, end: int) -> Answer:
        found = []
        if self._others is None or end in self._others:
            plain = self._query._replace(
                chains=[(end, end)], stops=(end, end), closure=None, time_limit=None, memory_limit=None
            )
            found.append(route_arrays(Run(self._graph, plain).answer()))
        return FromQueries(np.array([end] * len(found), np.int64), found, len(self._query.bounds))

    def _stats(self, control: Control, strategy: str) -> SearchStats:
        seconds, phases = control.seconds, control.phases | {"search": control.seconds}
        figures = seconds, control.expanded, control.budget.peak, control.stopped_by, self._query.epsilon
        return SearchStats(*figures, (), (), strategy, control.generated, phases, False)
