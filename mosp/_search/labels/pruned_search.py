"""Multi-objective label setting with no heuristic, pruned by the search region (`region_checks`).

Source: Martins, "On a multicriteria shortest path problem", European Journal of Operational Research, 1984.
We add the dimensionality reduction and the lazy dominance checks of `namoa`.

It goes from one node to some ends, over a small graph. Labels hold plain costs and go in lexicographic order.
So they pass over the graph as a wave, and the closed sets in use stay in the cache.
"""

from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs
from mosp._search.dijkstra import FAR
from mosp._search.labels.closed_sets import add_to_closed, is_dominated
from mosp._search.labels.open_list import NOW, copy_values, is_ready, pop, push
from mosp._search.labels.region_checks import BucketCheck, passing_box, weigh_label
from mosp._search.labels.state import (
    FINISHED,
    FROM_LABEL,
    GENERATED,
    LABELS,
    NODE,
    OUT_OF_ROOM,
    OVERFLOW,
    PAUSED,
    ROUTES,
    VIA_ARC,
    WANTED,
    Search,
    Unrolled,
    extend,
    has_overflowed,
    make_room,
    new_search,
    record,
    refill,
    unrolled,
    with_room,
    with_width,
)
from mosp._search.limits import Control, Steps
from mosp._search.memory import Storage
from mosp._search.paths import ARC, LabelTree, prune_labels
from mosp_filters.kernels.jit import inline, int64, kernel

_BOX = 3  # after FROM_LABEL in an entry: the box that let it pass


class Instance(NamedTuple):
    """What to search. The costs of `arcs` have the columns of a label."""

    arcs: Arcs
    start: int
    is_end: np.ndarray  # per node
    limits: np.ndarray
    compared: int  # how many columns, from the last, decide dominance; the order settles the others
    check: BucketCheck
    worst: int = 0  # how the columns combine, as in `algebra`


class Arrivals(NamedTuple):
    """The labels at the ends, in lexicographic order. Paths name arcs by their ids."""

    nodes: np.ndarray
    costs: np.ndarray
    paths: LabelTree


class PrunedSearch:
    """The Python side of the search. It starts in 32 bits, and again in 64 if a cost overflows."""

    def __init__(self, instance: Instance, control: Control) -> None:
        self._instance, self._control = instance, control
        self._counts = np.zeros(WANTED + 1, np.int64)
        self.arrivals: Arrivals
        self.first_cost = 0  # every label that costs less than this in the first column is settled

    @property
    def label_count(self) -> int:
        return int(self._counts[LABELS])

    @property
    def work(self) -> float:
        """Roughly the nanoseconds that it has taken."""
        return 20.0 * len(self._instance.limits) * int(self._counts[LABELS] + self._counts[GENERATED])

    def run(self, *, first_only: bool = False) -> Steps[None]:
        """Search to the end, or to the first arrival, and set `arrivals`."""
        for dtype in np.int32, np.int64:
            storage = Storage(self._control.budget)
            try:
                if (yield from self._run(self._start(storage, np.dtype(dtype)), storage, first_only)):
                    return
            finally:
                storage.release()
        raise ValueError("route costs outgrew 64 bits; use smaller costs")

    def _run(self, search: Search, storage: Storage, first_only: bool) -> Steps[bool]:
        """Return False if a cost outgrew the type."""
        while True:
            before, effort = self._counts.copy(), self._control.tuning.pruned_effort
            status = _search(
                search, unrolled(search), self._instance.check, self._instance.is_end, first_only, effort
            )
            self._control.count_labels(*(self._counts - before)[[LABELS, GENERATED]].tolist())
            self.first_cost = int(search.queue.state[NOW])
            if status == FINISHED:
                self.arrivals, self.first_cost = self._harvest(search), FAR
            if status in (FINISHED, OVERFLOW):
                return status == FINISHED
            if status == OUT_OF_ROOM:
                search = with_room(storage, search)
            yield

    def _start(self, storage: Storage, dtype: np.dtype) -> Search:
        arcs, start, is_end, limits, compared, _, worst = self._instance
        most_arcs_out = int(np.diff(arcs.first).max())
        search = new_search(
            storage, dtype, len(is_end), start, -1, most_arcs_out, limits, compared, worst, _BOX + 1
        )
        self._counts = search.counts
        storage.claim(self._instance.check.ahead.nbytes)
        rows = storage.grown(search.arcs, len(arcs.ids) * (len(limits) + 1))
        table = rows[: len(arcs.ids) * (len(limits) + 1)].reshape(-1, len(limits) + 1)
        table[:, :-1], table[:, -1] = np.minimum(arcs.costs, search.clip), arcs.other
        search.spans[:, 0], search.spans[:, 1] = arcs.first[:-1], arcs.first[1:]
        return search._replace(arcs=rows)

    def _harvest(self, search: Search) -> Arrivals:
        arcs, found = self._instance.arcs, search.routes[: self._counts[ROUTES]]
        labels, ends = prune_labels(search.labels[: self._counts[LABELS]], found[:, -1])
        labels = labels.copy()
        nodes = np.append(self._instance.start, arcs.other[labels[1:, ARC]])[ends]
        labels[1:, ARC] = arcs.ids[labels[1:, ARC]]
        return Arrivals(nodes, found[:, :-1].astype(np.int64), LabelTree(labels, ends))


@kernel
def _search(
    general: Search, columns: Unrolled, check: BucketCheck, is_end: np.ndarray, first_only: bool, effort: int
) -> int:
    """Handle about `effort` labels and arcs, and return why it stopped."""
    search = with_width(general, columns, int64(_BOX + 1))
    queue, width, label = search.queue, search.width, search.entries
    skipped = width - search.closed.width
    while effort > 0:
        if not make_room(search):
            return OUT_OF_ROOM
        effort -= 1
        if not is_ready(queue):
            if not refill(search, width < 0):  # never sifts
                return FINISHED
            continue
        copy_values(queue.heap, int64(0), label, int64(0), queue.size)
        pop(queue)
        node = int64(label[width + NODE])
        if is_dominated(search.closed, node, label, skipped):
            continue
        if has_overflowed(search):
            return OVERFLOW
        add_to_closed(search.closed, node, label, skipped)
        parent, arc = int64(label[width + FROM_LABEL]), int64(label[width + VIA_ARC])
        number = record(search, is_end[node], label, int64(0), parent, arc)
        if first_only and is_end[node]:
            return FINISHED
        effort -= _expand(search, check, node, number)
    return PAUSED


@inline
def _expand(search: Search, check: BucketCheck, node: int, number: int) -> int:
    """Queue the successors of the label in `entries`; return how many were tried."""
    width, entries, child = search.width, search.entries, search.queue.size
    entries[child + width + FROM_LABEL] = number
    start, stop = search.spans[node, 0], search.spans[node, 1]
    weigh_label(check, entries)
    for arc in range(start, stop):
        at = arc * (width + 1)
        is_within = extend(search, at, child)
        head = int64(search.arcs[np.uint64(at + width)])
        if is_within and not is_dominated(search.closed, head, entries, child + width - search.closed.width):
            box = passing_box(check, int64(arc), int64(entries[width + _BOX]))
            if box >= 0:
                entries[child + width + NODE], entries[child + width + VIA_ARC] = head, arc
                entries[child + width + _BOX] = box
                push(search.queue, entries, child)
    search.counts[GENERATED] += stop - start
    return stop - start
