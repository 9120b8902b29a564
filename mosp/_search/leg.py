"""One search from a source to a target: runs the kernels in slices and serves what they ask for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mosp._limits import Control
from mosp._search.approximate import TRAIL, Merging, search_approximately
from mosp._search.contraction import Contraction, contract
from mosp._search.exact import search_exactly
from mosp._search.heuristic import Heuristic
from mosp._search.overlay import build_overlay
from mosp._search.paths import LabelTree, Unpacker, prune_labels
from mosp._search.pool import BASE, CAPACITY, COUNT, USED, new_pool
from mosp._search.queue import HEAP_SIZE
from mosp._search.state import (
    FINISHED,
    LABELS,
    NODE,
    OUT_OF_ROOM,
    OVERFLOW,
    PAUSED,
    ROUTES,
    UNREACHED,
    WANTED,
    Opening,
    Search,
)
from mosp._search.storage import Storage
from mosp_filters._jit import running_time
from mosp_filters._lanes import LANES
from mosp_filters._sort import lexicographic_order
from mosp_filters._work import Work

_SLICE_SECONDS = 0.02
_FIRST_EFFORT = 20_000
_GRACE_SECONDS = 0.3  # past the time limit, in which a leg may still start


class Prepared(NamedTuple):
    """What all queries on a graph share. Nothing in it changes, so any thread may use it."""

    contraction: Contraction
    unpacker: Unpacker
    totals: np.ndarray  # per objective, the sum of all arcs: no useful route costs more
    columns: np.ndarray  # the objectives in the order that the search uses


def prepare(node_count: int, tails: np.ndarray, heads: np.ndarray, costs: np.ndarray) -> Prepared:
    contraction = contract(node_count, tails, heads, costs)
    # Labels that tie in the first objective need sorting, so the one with most values leads.
    sample = np.sort(costs[:: len(costs) // 4096 + 1], axis=0)
    variety = np.count_nonzero(np.diff(sample, axis=0), axis=0)
    columns = np.argsort(-variety, kind="stable")
    totals = np.array([column.sum() for column in costs.T])
    return Prepared(
        contraction,
        Unpacker(tails, heads, costs, contraction.halves),
        totals,
        np.resize(columns, max(2, len(columns))),
    )


@dataclass(frozen=True)
class LegResult:
    costs: np.ndarray  # in lexicographic order
    paths: LabelTree


class Leg:
    def __init__(self, graph: Prepared, source: int, target: int, control: Control, work: Work) -> None:
        self._graph, self._control, self._work = graph, control, work
        self._overlay = build_overlay(graph.contraction, graph.unpacker, source, target)
        self._heuristic = Heuristic(self._overlay, len(graph.totals))
        self._storage = Storage(control.budget)

    def ideal(self) -> np.ndarray | None:
        """Return the least cost in each objective, or None if there is no route or no time left."""
        if not self._reach(self._overlay.source):
            return None
        ideal = self._heuristic.distances.plus_one[:, self._overlay.source] - 1
        return ideal if ideal[0] >= 0 else None

    def solve(self, bounds: np.ndarray, epsilons: np.ndarray) -> LegResult:
        """Find the routes within `bounds`, as far as the control's limits allow."""
        ideal = None if self._control.must_stop(_GRACE_SECONDS) else self.ideal()
        if ideal is not None and (ideal <= bounds).all():
            limits = (np.minimum(bounds, self._graph.totals) - ideal)[self._graph.columns]
            for dtype in map(np.dtype, (np.int32, np.int64)):
                try:
                    self._search: Search | None = None
                    if self._run(limits, ideal, epsilons, dtype):
                        return self._result(ideal, bool(epsilons.any()))
                finally:
                    self._storage.release()
            raise ValueError("route costs outgrew 64 bits; use smaller costs or a smaller epsilon")
        return self._empty_result()

    def _reach(self, node: int) -> bool:
        """Extend the heuristic to the node, unless the query has to stop first."""
        while not self._heuristic.reach(node, self._work):
            self._control.advance()
            if self._control.must_stop(_GRACE_SECONDS):
                return False
        return True

    def _run(self, limits: np.ndarray, ideal: np.ndarray, epsilons: np.ndarray, dtype: np.dtype) -> bool:
        """Search until done or stopped. Return False if the values do not fit `dtype`."""
        storage, control = self._storage, self._control
        opening = Opening(self._overlay.forward, self._heuristic.distances, self._graph.columns)
        effort, is_first_slice, reported = _FIRST_EFFORT, True, (0, 0)
        try:
            search = self._search = storage.with_room(storage.new_search(self._overlay, limits, dtype))
            search.queue.heap[: search.queue.size] = 0
            search.queue.heap[search.width + NODE], search.queue.state[HEAP_SIZE] = self._overlay.source, 1
            merging = self._start_merging(search, ideal, epsilons) if epsilons.any() else None
            while True:
                started = running_time()
                if merging is None:
                    status = search_exactly(search, opening, effort)
                else:
                    status = search_approximately(search, opening, merging, effort)
                counts = int(search.counts[LABELS]), int(search.counts[ROUTES])
                control.advance(counts[0] - reported[0], counts[1] - reported[1])
                reported = counts
                if status in (FINISHED, OVERFLOW):
                    return status == FINISHED
                if status == PAUSED:
                    is_first_slice = False
                    effort = max(
                        100, int(effort * min(2.0, _SLICE_SECONDS / max(running_time() - started, 1e-6)))
                    )
                # A late leg still gets its first route, or a via query would have nothing to show.
                if (counts[1] or not is_first_slice) and control.must_stop():
                    return True
                if status == UNREACHED and not self._reach(int(search.counts[WANTED])):
                    return True
                if status == OUT_OF_ROOM:
                    search = self._search = storage.with_room(search)
                    if merging is not None:
                        merging = merging._replace(waiting=storage.pool_with_room(merging.waiting))
        except MemoryError:
            control.stop("memory_limit")
            return True

    def _start_merging(self, search: Search, ideal: np.ndarray, epsilons: np.ndarray) -> Merging:
        """Put the source's label, which is all zeros, in the waiting pool."""
        size, columns = TRAIL * search.width + 2, self._graph.columns
        waiting = self._storage.pool_with_room(new_pool(len(search.spans), size, search.arcs.dtype))
        base = waiting.state[USED]
        waiting.sets[self._overlay.source, [BASE, COUNT, CAPACITY]] = base, 1, LANES
        waiting.values[base : base + LANES * size], waiting.state[USED] = 0, base + LANES * size
        return Merging(waiting, ideal[columns], (epsilons / (1 + epsilons) * (1 - 1e-12))[columns])

    def _result(self, ideal: np.ndarray, is_approximate: bool) -> LegResult:
        if self._search is None or self._search.counts[ROUTES] == 0:
            return self._empty_result()
        labels, found = (
            self._search.labels[: self._search.counts[LABELS]],
            self._search.routes[: self._search.counts[ROUTES]],
        )
        self._search = None
        costs = np.empty((len(found), len(ideal)), np.int64)
        costs[:, self._graph.columns] = found[:, :-1]
        costs += ideal
        paths = prune_labels(labels, found[:, -1].astype(np.int32))
        if is_approximate:
            from mosp_filters import pareto_front

            # Unpacking drops cycles, and a merged label may have kept a path with a costly one.
            unpacker = self._graph.unpacker
            for route in range(len(costs)):
                costs[route] = unpacker.costs.take(unpacker.arcs(paths, route), axis=0).sum(axis=0)
            order = pareto_front(costs, threads=1).origin
        else:
            order = lexicographic_order(costs)
        return LegResult(costs[order], LabelTree(paths.labels, paths.ends[order]))

    def _empty_result(self) -> LegResult:
        paths = LabelTree(np.zeros((1, 2), np.int32), np.empty(0, np.int32))
        return LegResult(np.empty((0, len(self._graph.totals)), np.int64), paths)
