"""A leg, which is one search's input, and the interface of the strategies that can search it.

To add a strategy, subclass `Strategy`, write its `steps`, and name it in `choice`.
"""

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from mosp._search.algebra import mask_of
from mosp._search.labels.heuristic import Heuristic
from mosp._search.limits import Control, Steps
from mosp._search.paths import Found
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.preprocessing.query_graph import QueryGraph, build_query_graph
from mosp._search.searched_graph import End, EndStubs, Stubs
from mosp_filters.kernels.work import Work

if TYPE_CHECKING:
    from mosp._search.scalarisation.bound_sets import BoundSets
    from mosp._search.scalarisation.subgraph import Subgraph


class Wanted(NamedTuple):
    """What a query asks of each of its legs. Costs are in fixed point."""

    bounds: np.ndarray
    epsilon: float | Literal["auto"]
    is_loose: np.ndarray  # per objective: whether epsilon applies
    weights: tuple[int, ...] | None = None  # with these, only the best route
    search: str | Callable[..., Any] = "auto"
    optimal: bool = False  # whether each route of a cover has to be Pareto-optimal
    only_if_easy: bool = False  # whether to find the exact front at little cost, or else nothing


class Leg(NamedTuple):
    """One search's unchanging input, with the heuristic that its strategies share."""

    graph: Prepared
    wanted: Wanted
    query_graph: QueryGraph
    heuristic: Heuristic
    ideal: np.ndarray  # the least cost in each objective; for a best route, only in those that matter
    limits: np.ndarray  # the most that a useful route costs
    has_path: bool
    is_worth_searching: bool  # or else the lower bounds show that there is no route
    is_exact: bool  # whether only optimal routes may be returned
    control: Control
    threads: Work
    subgraphs: list["Subgraph"]  # the one that all its bound sets start from, once the first has pruned it
    extremes: list[Found]  # each objective's best route within the bounds, once they are all known
    stubs: EndStubs

    def without_cycles(self, found: Found) -> Found:
        return found.without_cycles(self.graph.unpacker, self.stubs)

    @property
    def is_worst(self) -> np.ndarray:
        """By objective: whether a route costs what its worst arc does."""
        return mask_of(self.query_graph.worst, len(self.ideal))

    def with_bounds_as_closures(self) -> Steps["Leg"]:
        """Return it without the arcs that break a bound on a worst arc, and so without such bounds."""
        bounds, query_graph, heuristic = self.wanted.bounds, self.query_graph, self.heuristic
        is_closing = self.is_worst & (bounds < self.graph.totals)
        if limits := {column: int(bounds[column]) for column in np.flatnonzero(is_closing).tolist()}:
            query_graph = query_graph.without_arcs_over(limits)
            heuristic = Heuristic(query_graph, self.threads, self.control)
        wanted = self.wanted._replace(bounds=np.where(is_closing, self.graph.totals, bounds))
        return _leg_on(self.graph, wanted, query_graph, heuristic, self.control, self.threads, self.stubs)

    def new_bound_sets(self, epsilon: float) -> Steps["BoundSets"]:
        """Most queries need no bound sets, and so do not wait for these imports."""
        from mosp._search.scalarisation.astar import first_subgraph
        from mosp._search.scalarisation.bound_sets import BoundSets
        from mosp._search.scalarisation.search_region import Scope

        if not self.subgraphs:
            subgraph = yield from first_subgraph(
                self.query_graph, self.heuristic.distances, self.ideal, self.limits, self.threads
            )
            self.subgraphs[:] = [subgraph]
        return BoundSets(
            self.subgraphs[0],
            Scope(self.ideal, self.limits, self.wanted.is_loose),
            epsilon,
            self.control,
            self.threads,
        )


def open_leg(
    graph: Prepared, ends: tuple[End, End], wanted: Wanted, control: Control, threads: Work
) -> Steps[Leg]:
    """Connect the ends to the graph, and find the ideal point."""
    source, target = graph.searched.ends(*ends)
    query_graph = build_query_graph(graph.contraction, graph.unpacker, source, target)
    stubs = source if isinstance(source, Stubs) else None, target if isinstance(target, Stubs) else None
    heuristic = Heuristic(query_graph, threads, control)
    return _leg_on(graph, wanted, query_graph, heuristic, control, threads, stubs)


def _leg_on(
    graph: Prepared,
    wanted: Wanted,
    query_graph: QueryGraph,
    heuristic: Heuristic,
    control: Control,
    threads: Work,
    stubs: EndStubs,
) -> Steps[Leg]:
    limits, columns = np.minimum(wanted.bounds, graph.totals), None  # all of them
    if wanted.weights is not None:
        matters = np.array(wanted.weights, np.bool_) | (limits < graph.totals)
        columns = np.flatnonzero(matters) if matters.any() else None
    yield from heuristic.reach(query_graph.source, columns)
    ideal = heuristic.at(query_graph.source)
    least = (ideal if columns is None else ideal[columns]).tolist()
    most = (limits if columns is None else limits[columns]).tolist()
    has_path, is_within = least[0] >= 0, all(map(operator.le, least, most))
    is_exact = wanted.epsilon == 0 or not any(wanted.is_loose.tolist())
    return Leg(
        graph,
        wanted,
        query_graph,
        heuristic,
        ideal,
        limits,
        has_path,
        has_path and is_within,
        is_exact,
        control,
        threads,
        [],
        [],
        stubs,
    )


class Strategy:
    """A way to search a leg. It knows no other strategy.

    `steps` searches, and calls `keep` with what it finds. It claims its memory from the leg's budget, which
    raises MemoryError at the limit. A race goes by `work`, `is_struggling` and `share_done`. Those may change
    only at points that the clock does not decide, so that a query always has the same answer.
    """

    name = ""  # for `stats.strategy`
    work: float = 0.0  # roughly the nanoseconds that it has taken, by counting
    is_struggling = False  # whether another strategy deserves a chance
    is_finished = False
    _running: Steps[None] | None = None
    _kept: Found | None = None

    def __init__(self, leg: Leg) -> None:
        self.leg = leg

    def steps(self) -> Steps[None]:
        raise NotImplementedError

    def keep(self, found: Found) -> None:
        self._kept = found

    @property
    def found(self) -> Found:
        """The routes that it can hand over now."""
        return self._kept or Found.nothing(len(self.leg.ideal))

    @property
    def gap(self) -> float:
        """The gap of `found`. This, `costs` and `route_count` are cheap, while `found` may not be."""
        return self._kept.gap if self._kept else math.inf

    @property
    def costs(self) -> np.ndarray:
        return self.found.costs

    @property
    def route_count(self) -> int:
        return len(self.costs)

    def share_done(self, costs: np.ndarray) -> float:
        """Guess the share of its work that is done, given the costs of some routes from across the front."""
        return 0.0

    def release(self, keeps: bool) -> None:
        """Free what outlives `steps`. If it `keeps`, first keep the routes that are in it."""

    def salvage(self) -> Steps[None]:
        """After a limit, take these steps in place of the others, to make the most of the moment left."""
        yield from ()

    # The rest is for whoever runs a strategy.

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def advance(self) -> bool:
        """Take one step, and return whether there is another. Once closed, it starts again."""
        self._running = self._running or self.steps()
        self.is_finished = next(self._running, True) is not None
        return not self.is_finished

    def close(self, *, keeps: bool = True) -> None:
        """Free all memory. Only if it `keeps` does `found` still have the routes."""
        if self._running is not None:
            self._running.close()
            self._running = None
        self.release(keeps)
        self._kept = self._kept if keeps else None
