"""The Python side of NAMOA* and A*pex: it calls their kernels in steps, and serves what those ask for."""

import numpy as np

from mosp._search.algebra import mask_of, reordered
from mosp._search.labels.apex import TRAIL, Merging, search_approximately
from mosp._search.labels.closed_sets import BASE, CAPACITY, COUNT, USED, new_pool, pool_with_room
from mosp._search.labels.heuristic import Heuristic
from mosp._search.labels.namoa import close_at_target, search_exactly
from mosp._search.labels.open_list import NOW
from mosp._search.labels.region_checks import RegionCheck
from mosp._search.labels.state import (
    FINISHED,
    GENERATED,
    LABELS,
    MAX_LABELS,
    OUT_OF_ROOM,
    OVERFLOW,
    PAUSED,
    QUEUED,
    ROUTES,
    UNREACHED,
    WANTED,
    Potentials,
    Search,
    as_tuples,
    new_search,
    unrolled,
    with_room,
)
from mosp._search.limits import Control, Steps
from mosp._search.memory import Storage, trimmed
from mosp._search.paths import ARC, PARENT, Found, LabelTree, prune_labels
from mosp._search.preprocessing.query_graph import QueryGraph
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.simd import LANES, keep_plain

_NARROW, _WIDE = np.dtype(np.int32), np.dtype(np.int64)


class LabelSearch:
    """A search for the routes within `limits`: exact, or within `epsilons`.

    The heuristic must be final at the source, where it is `ideal`. `columns` is the order of the objectives
    in a label, of which the last `compared` decide dominance; by default those are all but the first.
    """

    label_count = 0
    route_count = 0  # it falls to 0 if the search has to start again in 64 bits
    region_check: RegionCheck | None = None
    _queued = 0
    _search: Search
    _merging: Merging | None = None
    _dtype: np.dtype | None = None  # None unless it is under way
    _reported = 0, 0  # the expanded and generated labels that the query has been told of

    def __init__(
        self,
        graph: QueryGraph,
        heuristic: Heuristic,
        columns: np.ndarray,
        ideal: np.ndarray,
        limits: np.ndarray,
        epsilons: np.ndarray | None,
        control: Control,
        compared: int | None = None,
    ) -> None:
        self._graph, self._heuristic, self._epsilons, self._control = graph, heuristic, epsilons, control
        self._potentials = Potentials(graph.forward, heuristic.distances, columns)
        if graph.worst:  # values in those columns are whole costs
            ideal = ideal * ~mask_of(graph.worst, len(ideal))
        self._ideal, self._limits = ideal, (limits - ideal)[columns]
        self._compared = compared or len(columns) - 1
        self._storage, self._effort = Storage(control.budget), control.tuning.first_effort

    @property
    def offers(self) -> int:
        """The labels that were queued or expanded, as a measure of work."""
        return self.label_count + self._queued

    @property
    def work(self) -> float:
        """Roughly the nanoseconds that it has taken, not counting a `region_check`."""
        return self.offers * (50 * len(self._ideal) + self.route_count / 10)

    @property
    def first_cost(self) -> int:
        """Every route that costs less than this in the first of `columns` is settled."""
        return int(
            self._ideal[self._potentials.columns[0]] + (self._search.queue.state[NOW] if self._dtype else 0)
        )

    @property
    def share_left(self) -> float:
        """A guess at the share of the front that is yet to come.

        Later routes fall towards the ideal point in all objectives but the first. This is the largest share
        of that way that is left in any of them.
        """
        values = self._search.routes[: self.route_count, 1:-1]
        return float((values.min(axis=0) / np.maximum(1, values[0])).max()) if len(values) else 1.0

    def run(self, labels: int = MAX_LABELS + 1, routes: int = MAX_LABELS + 1) -> Steps[bool]:
        """Go on until there are exactly so many labels or routes in all. Return whether it has finished.

        It also returns False when it has to start again in 64 bits, which forgets its routes.
        """
        if self._dtype is None:
            self._start(_NARROW)
        while self.label_count < labels and self.route_count < routes:
            status = self._advance(labels, routes)
            if status == FINISHED:
                return True
            if status == OVERFLOW:
                if self._dtype is _WIDE:
                    raise ValueError("route costs outgrew 64 bits; use smaller costs or a smaller epsilon")
                self._storage.release()
                self._start(_WIDE)
                return False
            if status == UNREACHED:
                yield from self._heuristic.reach(int(self._search.counts[WANTED]))
            if status == OUT_OF_ROOM:
                self._make_room()
            yield
        return False

    def finish(self, labels: int = MAX_LABELS + 1) -> Steps[bool]:
        """Like `run`, but go on after a new start."""
        while self.label_count < labels:
            if (yield from self.run(labels)):
                return True
        return False

    def cost(self, route: int) -> np.ndarray:
        cost = np.empty_like(self._ideal)
        cost[self._potentials.columns] = self._search.routes[route, :-1]
        return cost + self._ideal

    def path(self, route: int) -> np.ndarray:
        label, arcs, labels = int(self._search.routes[route, -1]), [], self._search.labels.data
        while label:
            arcs.append(labels[label, ARC])
            label = labels[label, PARENT]
        return np.array(arcs[::-1], np.int32)

    def trail(self) -> np.ndarray:
        """The parent and the arc of each label."""
        return self._search.labels[: self.label_count]

    def rule_out(self, values: np.ndarray) -> None:
        """Prune as if a route had these values, once the search is past them. A new start forgets this."""
        search = self._search
        if values[0] < search.queue.state[NOW] and values.max() < search.clip:
            close_at_target(search, values.astype(search.entries.dtype))

    def close(self, gap: float) -> Found:
        """Free the search, and return the routes that it found, of which this gap is proven."""
        width = len(self._ideal)
        if self.route_count == 0:
            self.discard()
            return Found.nothing(width, gap)
        costs, ends = np.empty((self.route_count, width), np.int64), np.empty(self.route_count, np.int32)
        _read_routes(self._search.routes, self._potentials.columns, self._ideal, costs, ends)
        *labels, ends = prune_labels(self._search.labels[: self.label_count], ends)
        self.discard()
        return Found(costs, LabelTree(trimmed(labels), ends), gap)

    def discard(self) -> None:
        self._storage.release()
        if self._dtype is not None:
            del self._search
        self._merging = self._dtype = None
        self.route_count = 0

    def _start(self, dtype: np.dtype) -> None:
        storage, graph, source = self._storage, self._graph, self._graph.source
        self.label_count = self.route_count = self._queued = 0
        search = new_search(
            storage,
            dtype,
            graph.node_count,
            source,
            graph.target,
            graph.most_arcs_out,
            self._limits,
            self._compared,
            reordered(graph.worst, self._potentials.columns),
        )
        self._search, self._merging, self._dtype = search, None, dtype
        if self._epsilons is not None:
            # The source's label, which is all zeros, waits to be expanded.
            size, columns = TRAIL * search.width + 2, self._potentials.columns
            waiting = pool_with_room(storage, new_pool(len(search.spans), size, np.empty(0, dtype)))
            base = waiting.state[USED]
            waiting.sets[source, [BASE, COUNT, CAPACITY]] = base, 1, LANES
            waiting.values[base : base + LANES * size], waiting.state[USED] = 0, base + LANES * size
            shares = self._epsilons / (1 + self._epsilons) * (1 - 1e-12)
            self._merging = Merging(waiting, self._ideal[columns], shares[columns])

    def _advance(self, labels: int, routes: int) -> int:
        """Call the kernel once, and fit the next call's effort to the time that this one took."""
        search, tuning = self._search, self._control.tuning
        started = tuning.clock()
        if labels < len(search.labels) or routes < len(search.routes):
            search = search._replace(labels=search.labels[:labels], routes=search.routes[:routes])
        if self._merging is None:
            status = search_exactly(as_tuples(search, self._potentials), unrolled(search), self._effort)
        else:
            status = search_approximately(
                search, self._potentials, self._merging, self.region_check, self._effort
            )
        if status == PAUSED:
            growth = min(2.0, tuning.step_seconds / max(tuning.clock() - started, 1e-6))
            self._effort = max(min(100, tuning.first_effort), int(self._effort * growth))
        counts, (expanded, generated) = search.counts.tolist(), self._reported
        self.label_count, self.route_count, self._queued = counts[LABELS], counts[ROUTES], counts[QUEUED]
        if counts[LABELS] > expanded:  # a new start with wider numbers repeats the first ones
            self._control.count_labels(counts[LABELS] - expanded, counts[GENERATED] - generated)
            self._reported = counts[LABELS], counts[GENERATED]
        return status

    def _make_room(self) -> None:
        self._search = with_room(self._storage, self._search)
        if self._merging is not None:
            self._merging = self._merging._replace(
                waiting=pool_with_room(self._storage, self._merging.waiting)
            )


@kernel
def _read_routes(
    routes: np.ndarray, columns: np.ndarray, ideal: np.ndarray, costs: np.ndarray, ends: np.ndarray
) -> None:
    """Turn the first routes' values into costs, in the objectives' own order, and note their labels."""
    for route in range(len(costs)):
        for index, column in enumerate(columns):
            keep_plain()
            costs[route, column] = routes[route, index] + ideal[column]
        ends[route] = routes[route, len(columns)]
