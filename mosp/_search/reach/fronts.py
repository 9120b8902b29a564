"""The fronts that a sweep leaves. They hold only costs, and a path is found again from its cost."""

import functools
from typing import Any, NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs, concatenated_ranges
from mosp._search.algebra import combined_rows
from mosp._search.paths import PARENT, LabelTree
from mosp._search.reach.label_setting import NODE, LabelsByNode, SettledLabels
from mosp._search.reach.upward_graph import UpwardGraph
from mosp._search.searched_graph import NO_ARC
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.simd import keep_plain

NONE = 2**63 - 1


class Fronts(NamedTuple):
    """Nodes are ranks, and costs are in the graph's `Columns`. The arrays are those of the `Sweep`."""

    graph: UpwardGraph
    settled: SettledLabels  # their values are rows, also after a search on keys
    own: LabelsByNode
    pool: np.ndarray
    spans: np.ndarray
    shifts: np.ndarray
    reached: np.ndarray  # the nodes with a front, in rising order
    is_compact: bool = False  # whether tables have a row for each reached node, and one for all others
    seeds: Arcs | None = None  # as in the query
    limits: np.ndarray | None = None  # if some rows in the pool are past these, and so do not count

    @property
    def nbytes(self) -> int:
        return sum(
            array.nbytes
            for array in (*self.settled, *self.own, self.pool, self.spans, self.shifts, self.reached)
        )

    def compacted(self, nodes: np.ndarray) -> tuple["Fronts", np.ndarray]:
        """Return a copy with small tables if few nodes were reached, so that keeping it costs little.

        The `slots` of some reached nodes come with it, which spares looking them up.
        """
        if not 0 < 2 * len(self.reached) < len(self.spans):
            return self, nodes
        kept, slots = np.append(self.reached, 0), np.empty(len(self.spans), np.int32)
        own, spans, shifts = (
            np.column_stack([column[kept] for column in table.T])  # much quicker than whole short rows
            for table in (self.own.spans, self.spans, self.shifts)
        )
        own[-1] = spans[-1] = shifts[-1] = 0
        slots[self.reached] = np.arange(len(self.reached), dtype=np.int32)
        settled, labels = (
            self.settled._replace(trail=self.settled.trail.copy()),
            LabelsByNode(own, self.own.labels),
        )
        return Fronts(
            self.graph, settled, labels, self.pool, spans, shifts, kept[:-1], True, self.seeds
        ), slots[nodes]

    def shifted(self, slots: np.ndarray, offsets: np.ndarray, limits: np.ndarray) -> "Fronts":
        """Return it with a row added to each of some nodes' costs, and with only those within the limits.

        That copies no front. It has no paths.
        """
        shifts = self.shifts.astype(np.int64)
        shifts[slots] += offsets
        return self._replace(shifts=shifts, limits=limits if (limits < NONE).any() else None)

    def slots(self, nodes: Any) -> np.ndarray:
        """Return each node's row in the tables."""
        if not self.is_compact:
            return nodes
        places = np.searchsorted(self.reached, nodes)
        return np.where(self.reached.take(places, mode="clip") == nodes, places, len(self.reached))

    def counts(self, slots: np.ndarray) -> np.ndarray:
        """Return the size of each node's front."""
        if self.limits is not None:
            return self._scanned(slots, 0, self.limits, 1)[1]
        return self.spans[:, 1][slots] - self.spans[:, 0][slots]

    def rows(self, slots: np.ndarray, most: int = NONE) -> np.ndarray:
        """Return the costs of up to `most` routes of each node, one node after another."""
        starts, stops = self.spans[slots].T
        counts = np.minimum(stops - starts, most if self.limits is None else NONE)
        rows = concatenated_ranges(starts, counts)
        costs = self.shifts[slots].astype(np.int64).repeat(counts, axis=0)
        for column, values in enumerate(self.pool.T):  # much quicker than whole short rows
            costs[:, column] += values[rows]
        if self.limits is None:
            return costs
        counts = self.counts(slots)
        kept = concatenated_ranges(np.cumsum(counts) - counts, np.minimum(counts, most))
        return costs[(costs <= self.limits).all(axis=1)][kept]

    def least(self, slots: np.ndarray, column: int, limits: np.ndarray, sign: int = 1) -> np.ndarray:
        """Return each node's least cost times `sign` in a column; NONE where no route meets the limits."""
        return self._scanned(
            slots, column, limits if self.limits is None else np.minimum(limits, self.limits), sign
        )[0]

    def _scanned(self, slots: np.ndarray, column: int, limits: np.ndarray, sign: int) -> np.ndarray:
        """Return two rows: what `least` does, and how many routes meet the limits."""
        values, limited = np.empty((2, len(slots)), np.int64), np.flatnonzero(limits < NONE)
        _least(
            self.pool, self.spans, self.shifts, slots.astype(np.int64), column, sign, limits, limited, values
        )
        return values

    def paths(self, node: int, is_reversed: bool) -> LabelTree:
        """Return a node's paths in the order of its rows, and reversed if the search went backwards."""
        entering, core_size = self.graph.hierarchy.entering, self.graph.hierarchy.core_size
        extended = functools.partial(combined_rows, self.graph.columns.worst)

        @functools.cache
        def last_steps(node: int) -> dict[tuple[int, ...], tuple[int, Any]]:
            """Map each cost at a node to a downward arc and the cost before it, or a label's complement."""
            steps: dict[tuple[int, ...], tuple[int, Any]] = {}
            for arc in range(entering.first[node], entering.first[node + (node >= core_size)]):
                rows = self.rows(self.slots(entering.other[[arc]]))
                pairs = zip(extended(rows, entering.costs[arc]).tolist(), rows.tolist(), strict=True)
                steps.update({tuple(cost): (arc, before) for cost, before in pairs})
            labels = self.own.labels[slice(*self.own.spans[self.slots(node)])]
            pairs = zip(self.settled.values[labels].tolist(), labels.tolist(), strict=True)
            return steps | {tuple(cost): (~label, None) for cost, label in pairs}

        @functools.cache
        def arc_to(label: int) -> int:
            (parent, head), values = trail[label].tolist(), self.settled.values
            upward = self.graph.hierarchy.upward
            arcs = slice(*upward.first[trail[parent, NODE] :][:2])
            if parent == 0 and self.seeds is not None:
                upward, arcs = self.seeds, slice(None)
            fits = (extended(values[parent], upward.costs[arcs]) == values[label]).all(axis=1)
            return upward.ids[arcs][(fits & (upward.other[arcs] == head)).argmax()]

        paths, trail = [], self.settled.trail
        for row in self.rows(self.slots(np.array([node]))).tolist():
            (step, before), arcs = last_steps(node)[tuple(row)], []
            while step >= 0:
                arcs.append(entering.ids[step])
                step, before = last_steps(int(entering.other[step]))[tuple(before)]
            label = ~step
            while label:
                arcs.append(arc_to(label))
                label = int(trail[label, PARENT])
            arcs = [arc for arc in arcs if arc != NO_ARC]
            paths.append(np.array(arcs if is_reversed else arcs[::-1], np.int32))
        return LabelTree.of_paths(paths)


@kernel
def _least(
    pool: np.ndarray,
    spans: np.ndarray,
    shifts: np.ndarray,
    nodes: np.ndarray,
    column: int,
    sign: int,
    limits: np.ndarray,
    limited: np.ndarray,
    values: np.ndarray,
) -> None:
    for place, node in enumerate(nodes):
        least, count = NONE, 0
        for row in range(np.uint64(spans[node, 0]), np.uint64(spans[node, 1])):
            is_within = True
            for other in limited:
                keep_plain()
                is_within &= pool[row, other] + shifts[node, other] <= limits[other]
            least = min(least, sign * (pool[row, column] + shifts[node, column])) if is_within else least
            count += is_within
        values[0, place], values[1, place] = least, count
