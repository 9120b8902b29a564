"""`find_reach`."""

import functools
import threading
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from mosp._graph.graph import Graph, graph_arrays
from mosp._graph.places import DEFAULT_SNAP_DISTANCE
from mosp._query.closures import as_options
from mosp._query.options import Options
from mosp._reach.ends import Listed, ends_of
from mosp._reach.reach import Reach, reach_of
from mosp._reach.record import ReachRecord
from mosp._reach.solving import Solver, plan_for_many
from mosp._search.limits import SearchProgress
from mosp_filters.kernels.work import thread_count


def find_reach(
    graph: Graph,
    source: Hashable,
    targets: Any = None,
    *,
    bounds: Mapping[str, float] | None = None,
    reverse: bool = False,
    epsilon: float = 0,
    avoid: Iterable[Hashable] | None = None,
    avoid_arcs: Iterable[int] | None = None,
    avoid_areas: Any = None,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    snap_distance: float = DEFAULT_SNAP_DISTANCE,
    progress: Callable[[SearchProgress], object] | None = None,
    cancel: threading.Event | None = None,
) -> Reach:
    """Return the Pareto-optimal routes from `source` to every node within `bounds`, or with `reverse` to it.

    `targets` limits that to some: ids and places, a dict of those by name, or a table or GIS file of them.
    The other arguments are those of `find_routes`. Without bounds or an epsilon, fronts can be huge.

    >>> graph = Graph.from_arcs([1, 1, 2], [2, 2, 3], [[2, 9], [6, 3], [1, 1]], ["km", "toll"])
    >>> reach = find_reach(graph, 1)
    >>> reach.nodes.tolist(), reach.counts.tolist(), reach.best("km", {"toll": 3}).tolist()
    ([1, 2, 3], [1, 2, 2], [0.0, 6.0, nan])
    """
    closing = Options(avoid=avoid, avoid_arcs=avoid_arcs, avoid_areas=avoid_areas)
    limits = Options(epsilon=epsilon, time_limit=time_limit, memory_limit=memory_limit)
    search = ReachSearch(
        graph, source, targets, reverse, {"bounds": bounds, **closing, **limits}, snap_distance
    )
    for note in search.notes:
        warnings.warn(note, stacklevel=2)
    return reach_of(search.run(thread_count(threads), progress, cancel))


class ReachSearch:
    """A checked query, with its places at their nodes."""

    def __init__(
        self,
        graph: Graph,
        source: Hashable,
        targets: Any,
        reverse: bool,
        options: Options,
        snap_distance: float,
    ) -> None:
        query = plan_for_many(graph, options, snap_distance)
        if not isinstance(reverse, bool | np.bool_):
            raise ValueError(f"reverse is {reverse!r}; use True or False")
        roles = ("source", "target")[:: -1 if reverse else 1]
        (position,), _, notes = ends_of(graph, Listed([source]), roles[0], query.closure, snap_distance)
        if query.closure is not None and position in query.closure[0]:
            raise ValueError(f"the source {graph.nodes[position]!r} is also in avoid; a route cannot do both")
        others, wanted = None, None
        if targets is not None:
            others = ends_of(graph, targets, roles[1], query.closure, snap_distance)
            wanted = others.positions[np.sort(np.unique(others.positions, return_index=True)[1])]
            notes += others.notes
        kept = Options(bounds=dict(options.get("bounds") or {})) | as_options(
            graph_arrays(graph), query.closure
        )
        self.notes, self._source = notes, int(position)
        self.closure, self.solver = query.closure, Solver(graph, query, wanted, bool(reverse))
        self._record = functools.partial(ReachRecord, graph, self._source, others, bool(reverse), kept)

    def run(
        self,
        threads: int,
        progress: Callable[[SearchProgress], object] | None,
        cancel: threading.Event | None,
        salvages: bool = True,
    ) -> ReachRecord:
        return self._record(self.solver.solve(self._source, threads, progress, cancel, salvages), self.notes)
