"""One search for the fronts of many nodes, within a query's limits.

1. Search upwards from the source and across the core: `bi_objective_dijkstra`, or else `label_setting`.
2. If there are targets, bound that search by their best routes. One on keys does so only once it is long.
3. Sweep down: `phast`.

At a limit, ever longer beginnings of the settled labels are swept, while time and memory last.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.algebra import combined
from mosp._search.dijkstra import FAR, heap_pop, heap_push
from mosp._search.labels.state import MAX_LABELS
from mosp._search.limits import Control, OutOfTimeError, Steps
from mosp._search.memory import LEAST_GROWTH, Storage, trimmed
from mosp._search.reach.bi_objective_dijkstra import (
    MOST,
    BiObjectiveDijkstra,
    KeyOverflowError,
    as_rows,
    limit_keys_of,
)
from mosp._search.reach.fronts import NONE, Fronts
from mosp._search.reach.label_setting import MultiObjectiveDijkstra, group_by_node
from mosp._search.reach.phast import (
    OVERFLOW,
    PAUSED,
    REACHED,
    USED,
    WANTED,
    Sweep,
    new_row_merge,
    sweep_keys,
    sweep_rows,
)
from mosp._search.reach.upward_graph import Hierarchy, UpwardGraph
from mosp_filters.kernels.jit import inline, int64, kernel
from mosp_filters.kernels.simd import keep_plain

_VALUES_PER_STEP = 1 << 22
_GROWTH, _GROWTHS_IN_LIMIT = 1 << 19, 512  # in bytes, and the fewest of those that fit in the memory limit
_FIRST_SALVAGED = 64  # labels
_SHARE_OF_LABELS = 8  # at a limit, the labels that are kept take one part in this many of the memory


class OneToMany(NamedTuple):
    """One query. Nodes are ranks, and arrays go by the graph's `Columns`."""

    source: int
    targets: np.ndarray | None  # None for all nodes
    limits: np.ndarray
    epsilon: float
    seeds: Arcs | None = None  # the arcs out of a source that is the spare rank


class Swept(NamedTuple):
    fronts: Fronts | None  # None if a limit left nothing
    horizon: int | None  # at a limit: the fronts are whole, but only up to this in the first column


def search_many(graph: UpwardGraph, query: OneToMany, control: Control, salvages: bool = True) -> Swept:
    """Search on keys if the costs fit, or else on rows. A limit leaves fronts only if it `salvages`."""
    if (
        graph.keys is not None
        and not query.epsilon
        and (query.seeds is None or query.seeds.costs.max(initial=0) <= MOST)
    ):
        with contextlib.suppress(KeyOverflowError):
            return _Search(graph, query, control, in_keys=True).answer(salvages)
    return _Search(graph, query, control, in_keys=False).answer(salvages)


class _Search:
    """One attempt at a query: on keys, or on rows."""

    def __init__(self, graph: UpwardGraph, query: OneToMany, control: Control, in_keys: bool) -> None:
        self._graph, self._query, self._control = graph, query, control
        self._keys, self._node_count = graph.keys if in_keys else None, graph.hierarchy.size
        self._node_limits = np.zeros(self._node_count, np.int64)
        # A route that stands for others must not break a bound that they meet.
        self._is_loose = (query.limits == NONE) & (query.epsilon > 0)
        self._search_epsilon = control.tuning.core_share * query.epsilon
        self._search: BiObjectiveDijkstra | MultiObjectiveDijkstra | None = None

    def answer(self, salvages: bool) -> Swept:
        storage = self._storage()
        try:
            try:
                upwards: Steps[Any] = (self._on_rows if self._keys is None else self._on_keys)(storage)
                search = self._control.in_time(upwards)
                return Swept(self._control.in_time(self._sweep(search.label_count, self._query.limits)), None)
            except (OutOfTimeError, MemoryError) as error:
                self._control.stop("memory_limit" if isinstance(error, MemoryError) else None)
            if not salvages or self._search is None:
                return Swept(None, None)
            storage.release()
            with contextlib.suppress(MemoryError):
                storage.claim(self._search.shrink(self._control.budget.limit // _SHARE_OF_LABELS))
            return self._salvaged(self._search)
        finally:
            storage.release()

    def _storage(self) -> Storage:
        """Python runs whenever an array grows, and the other threads of a matrix would wait for it."""
        budget, is_brief = self._control.budget, self._query.targets is not None
        return Storage(budget, max(LEAST_GROWTH, is_brief * min(_GROWTH, budget.limit // _GROWTHS_IN_LIMIT)))

    def _salvaged(self, search: BiObjectiveDijkstra | MultiObjectiveDijkstra) -> Swept:
        """Sweep ever more of the first labels, while time and memory last."""
        swept, count = Swept(None, None), _FIRST_SALVAGED
        with contextlib.suppress(OutOfTimeError, MemoryError), contextlib.ExitStack() as held:
            while count < 2 * search.label_count:
                steps = self._sweep(min(count, search.label_count), self._query.limits, is_cut=True)
                fronts = self._control.in_time(steps, self._control.tuning.spanning_grace)
                if len(fronts.reached):
                    swept = Swept(fronts, int(fronts.settled.values[-1, 0]) - 1)
                held.close()
                held.enter_context(self._control.budget.holding(fronts.nbytes))
                count *= 2
        return swept

    def _on_rows(self, storage: Storage) -> Steps[MultiObjectiveDijkstra]:
        source, targets, limits, epsilon, seeds = self._query
        bests = [] if targets is None else (yield from self._bests())
        upper_bounds = [best[(best < FAR).all(axis=1)].max(axis=0, initial=0) for best in bests]
        epsilons, graph = self._search_epsilon * self._is_loose if epsilon else None, self._graph
        search = self._search = MultiObjectiveDijkstra(
            graph.rows, source, seeds, limits, graph.columns.compared, epsilons, upper_bounds, self._control
        )
        yield from search.run(storage)
        return search

    def _on_keys(self, storage: Storage) -> Steps[BiObjectiveDijkstra]:
        assert self._keys is not None
        source, targets, limits, _, seeds = self._query
        search = self._search = BiObjectiveDijkstra(
            self._keys[0], source, seeds, int(limit_keys_of(limits)), self._control
        )
        long_from = 1 + int(self._control.tuning.labels_per_bounded_arc * len(self._keys[1].other))
        for _ in search.run(storage, min(long_from, MAX_LABELS)):
            if targets is not None and search.label_count >= long_from:
                self._node_limits, targets = (yield from self._limits_from(targets)), None
                search.tighten(self._node_limits[: self._graph.hierarchy.core_size])
            yield
        return search

    def _bests(self) -> Steps[list[np.ndarray]]:
        bests = []
        for column in range(len(self._query.limits)):
            bests.append(_best_routes(self._graph, self._query, column))
            yield
        return bests

    def _limits_from(self, targets: np.ndarray) -> Steps[np.ndarray]:
        """Return each node's limit key: no optimal route costs more in one column than the other's best."""
        bests, sides = (yield from self._bests()), []
        has_route = (bests[0] < FAR).all(axis=1)
        for column in 0, 1:
            most = np.minimum(bests[1 - column][has_route, column], self._query.limits[column])
            sides.append(_cost_limits(self._graph.hierarchy, targets[has_route], most, column))
        return limit_keys_of(np.column_stack(sides))

    def _sweep(self, count: int, limits: np.ndarray, is_cut: bool = False) -> Steps[Fronts]:
        """Sweep the first `count` labels. If that `is_cut` short, stay below the last one's first cost."""
        assert self._search is not None
        hierarchy = self._graph.hierarchy
        storage = self._storage()
        try:
            settled = self._search.settled(count, storage)
            rows = settled.values if self._keys is None else as_rows(settled.values)
            limits = np.append(min(limits[0], rows[-1, 0] - 1), limits[1:]) if is_cut else limits
            pending = np.zeros(self._node_count // 64 + 1, np.int64)
            own = group_by_node(settled, pending, storage)
            spans, shifts = (
                np.zeros((self._node_count, width), np.int64) for width in (2, settled.values[:1].size)
            )
            reached, state = np.empty(self._node_count, np.int32), np.zeros(REACHED + 1, np.int64)
            sweep = Sweep(
                hierarchy.core_size,
                hierarchy.below,
                pending,
                own,
                spans,
                shifts,
                reached,
                state,
            )
            step, arguments = self._sweeping(settled.values, limits)
            pools = [settled.values[:0].copy()]
            status = PAUSED
            while status == PAUSED:
                yield
                pools[0] = storage.grown(pools[0], state[USED] + state[WANTED] + 1)
                status = step(sweep, pools[0], _VALUES_PER_STEP, *arguments)
            if status == OVERFLOW:
                raise KeyOverflowError
            pools[0] = pools[0][: state[USED]]
            pool = trimmed(pools)
            if self._keys is not None:
                pool, shifts = as_rows(pool), as_rows(shifts)
            return Fronts(
                self._graph,
                settled._replace(values=rows),
                own,
                pool,
                spans,
                shifts,
                reached[: state[REACHED]],
                seeds=self._query.seeds,
            )
        finally:
            storage.release()

    def _sweeping(self, labels: np.ndarray, limits: np.ndarray) -> tuple[Any, tuple[Any, ...]]:
        """Return the sweep's kernel, and the arguments that only it takes."""
        if self._keys is not None:
            return sweep_keys, (self._keys[1], labels, self._node_limits, int(limit_keys_of(limits)))
        graph, log_slack = self._graph, math.log1p(self._query.epsilon) - math.log1p(self._search_epsilon)
        merge = new_row_merge(graph, limits, self._is_loose, min(log_slack, 1.0))
        return sweep_rows, (graph.hierarchy.entering, labels, merge)


# Bounds from the targets: the routes that are best in one column tell how far the search has to go.


def _best_routes(graph: UpwardGraph, query: OneToMany, column: int) -> np.ndarray:
    """Return the costs of each target's best route in one column, by plain PHAST; FAR if it has none."""
    hierarchy, worst = graph.hierarchy, graph.columns.worst
    nodes, starts = np.array([query.source]), np.zeros((1, len(query.limits)), np.int64)
    if (seeds := query.seeds) is not None:
        order = np.argsort(-seeds.costs[:, column])  # of several for one node, the last counts
        nodes, starts = np.append(nodes, seeds.other[order]), np.vstack([starts, seeds.costs[order]])
    values = _dijkstra(hierarchy.upward, column, nodes, starts, worst)
    _sweep_down(hierarchy.entering, worst, hierarchy.core_size, column, values)
    return values[query.targets]


def _cost_limits(hierarchy: Hierarchy, targets: np.ndarray, most: np.ndarray, column: int) -> np.ndarray:
    """Return what a route may cost at each node, to come down to some target at no more than its `most`."""
    top = int(most.max(initial=0))
    return top - _dijkstra(hierarchy.entering, column, targets, (top - most)[:, None])[:, column]


def _dijkstra(arcs: Arcs, column: int, seeds: np.ndarray, starts: np.ndarray, worst: int = 0) -> np.ndarray:
    """Return the whole cost of the best path in one column, from the seeds to each node."""
    values = np.full((len(arcs.first) - 1, arcs.costs.shape[1]), FAR)
    values[seeds] = starts
    _settle(arcs, worst, column, seeds, values, np.empty((len(arcs.other) + len(seeds) + 1, 2), np.int64))
    return values


@kernel
def _settle(
    arcs: Arcs, worst: int, column: int, seeds: np.ndarray, values: np.ndarray, heap: np.ndarray
) -> None:
    size = 0
    for node in seeds:
        heap_push(heap, size, values[node, column], node)
        size += 1
    while size:
        key, node, size = heap[0, 0], heap[0, 1], size - 1
        heap_pop(heap, size)
        if key == values[node, column]:
            for arc in range(arcs.first[node], arcs.first[node + 1]):
                head = int64(arcs.other[arc])
                if _improves(arcs, worst, int64(arc), node, head, column, values):
                    heap_push(heap, size, values[head, column], head)
                    size += 1


@kernel
def _sweep_down(entering: Arcs, worst: int, core_size: int, column: int, values: np.ndarray) -> None:
    for node in range(core_size, len(values)):
        for arc in range(entering.first[node], entering.first[node + 1]):
            _improves(entering, worst, int64(arc), int64(entering.other[arc]), node, column, values)


@inline
def _improves(
    arcs: Arcs, worst: int, arc: int, tail: int, head: int, column: int, values: np.ndarray
) -> bool:
    """Relax an arc by one column, and carry the other columns along. Return whether the head improved."""
    further = combined(worst, column, values[np.uint64(tail), column], arcs.costs[np.uint64(arc), column])
    if further >= values[np.uint64(head), column]:
        return False
    for each in range(values.shape[1]):
        keep_plain()
        values[head, each] = min(FAR, combined(worst, each, values[tail, each], arcs.costs[arc, each]))
    return True
