"""`find_routes`: search each leg, then combine the legs by Pareto sum and union."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import ExitStack
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from mosp._graph.graph import Graph, prepared_graph
from mosp._query.combined import Combined, Legs, of_one_leg
from mosp._query.options import Options
from mosp._query.plan import Plan, plan
from mosp._query.turns import Turns
from mosp._results.paths import RoutePaths
from mosp._results.routes import Routes
from mosp._results.stats import SearchStats
from mosp._search.limits import Control, SearchProgress
from mosp_filters.internal.choices import MethodChoice
from mosp_filters.kernels.work import thread_count

if TYPE_CHECKING:
    from mosp._query.sharing import SharedSearch


def find_routes(
    graph: Graph,
    source: Hashable,
    target: Hashable,
    via: Iterable[Hashable] = (),
    via_any: Iterable[Hashable] = (),
    bounds: Mapping[str, float] | None = None,
    epsilon: float | Literal["auto"] = 0,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    method: MethodChoice = "auto",
    threads: int | None = None,
    *,
    minimise: str | Mapping[str, float] | None = None,
    avoid: Iterable[Hashable] | None = None,
    avoid_arcs: Iterable[int] | None = None,
    progress: Callable[[SearchProgress], object] | None = None,
    cancel: threading.Event | None = None,
) -> Routes:
    """Return one route for each Pareto-optimal cost vector, in lexicographic order.

    Routes visit all of `via` in order, and at least one of `via_any`; `method` is the filter that
    combines their legs. `bounds` holds inclusive limits on whole routes. With `epsilon`, every
    Pareto-optimal cost c has a returned route that costs at most (1 + epsilon) * c.
    `epsilon="auto"` gives the closest such cover that fits in `time_limit`, by default 10 s, and
    the exact front if that fits. The result's `gap` says what is proven of it.

    `minimise` is an objective's name, or a mapping of names to weights. The result is then the one
    best route within `bounds`, or none. Ties go to the lexicographically least cost.

    No route touches a node of `avoid`, or takes an arc whose position is in `avoid_arcs`. The graph is
    preprocessed again for each new choice of these.

    At `time_limit` seconds, at `memory_limit` bytes (by default 60% of what is free), or once
    `cancel` is set, the routes found so far come back with `complete=False`. `progress` is called
    about ten times a second, from any of the query's threads.

    >>> graph = Graph.from_arcs([1, 1, 1], [2, 2, 2], [[2, 9], [6, 3], [7, 9]])
    >>> [(route.cost, route.arcs) for route in find_routes(graph, 1, 2)]
    [((2, 9), [0]), ((6, 3), [1])]
    >>> find_routes(graph, 1, 2, minimise="cost1", bounds={"cost2": 5})[0].cost
    (6, 3)
    """
    options = Options(
        bounds=bounds,
        minimise=minimise,
        avoid=avoid,
        avoid_arcs=avoid_arcs,
        epsilon=epsilon,
        time_limit=time_limit,
        memory_limit=memory_limit,
        method=method,
    )
    query = plan(graph, source, target, via, via_any, options)
    return Run(graph, query, thread_count(threads), progress, cancel).answer()


class Run:
    """One query. Its clock starts once the graph is prepared."""

    def __init__(
        self,
        graph: Graph,
        query: Plan,
        threads: int = 1,
        progress: Callable[[SearchProgress], object] | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        self._graph, self._query, self._threads = graph, query, threads
        self._prepared = prepared_graph(graph, query.closure)
        self._control = Control(query.time_limit, query.memory_limit, progress, cancel)
        self._shared: SharedSearch | None = None
        self._turns: Turns

    def answer(self, *, salvages: bool = True) -> Routes:
        query, control = self._query, self._control
        if query.shares_legs:
            from mosp._query.sharing import SharedSearch

            with ExitStack() as held:
                self._shared = shared = SharedSearch.if_it_fits(self._prepared, query, control, held)
                if shared is not None:
                    self._turns = Turns(shared.graph, shared.query, control, self._threads)
                    return self._routes(
                        *shared.unfold(self._turns.run(salvages=salvages)), control.stopped_by
                    )
        self._turns = Turns(self._prepared, query, control, self._threads)
        legs = self._turns.run(salvages=salvages)
        if len(query.chains[0]) == 2:
            return self._routes(legs, of_one_leg(legs), control.stopped_by)
        from mosp._query.combining import combine

        combined = combine(legs, query, control, self._threads)
        return self._routes(legs, combined, control.stopped_by)

    def so_far(self) -> Routes:
        """What a time limit would give now. Only for a query on one thread, from its `progress`."""
        legs = self._turns.so_far()
        if self._shared:
            return self._routes(*self._shared.unfold(legs), "time_limit")
        if len(self._query.chains[0]) == 2:
            return self._routes(legs, of_one_leg(legs), "time_limit")
        from mosp._query.combining import combine_quickly

        combined = combine_quickly(legs, self._query, self._control.budget.limit, lambda: False)
        return self._routes(legs, combined, "time_limit")

    def _routes(self, legs: Legs, combined: Combined, stopped_by: str | None) -> Routes:
        chains, control = self._query.chains, self._control
        if self._query.weights is not None:
            combined = combined.best(self._query.weights)
        stats = SearchStats(
            seconds=control.seconds,
            labels=control.labels,
            memory=control.budget.peak,
            stopped_by=stopped_by,
            epsilon=self._query.epsilon,
            leg_sizes=tuple(tuple(len(legs[leg].costs) for leg in pairwise(chain)) for chain in chains),
            sum_sizes=combined.sum_sizes,
        )
        trees = {leg: found.paths for leg, found in legs.items()}
        paths = RoutePaths(self._prepared.unpacker, chains, trees)
        return Routes(
            self._graph, paths, *combined[:3], stats, gap=combined.gap, minimise=self._query.minimise
        )
