"""The fronts that a sweep leaves. They hold only costs: a path is found again from those."""

import functools
from typing import Any, NamedTuple

import numpy as np

from mosp._search.paths import PARENT, LabelTree
from mosp._search.reach.course import Course
from mosp._search.reach.log import NODE, Groups, Log
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.simd import keep_plain

NONE = 2**63 - 1


class Fronts(NamedTuple):
    """Nodes are ranks, and costs are in the columns of the course."""

    course: Course
    log: Log  # with rows
    own: Groups
    pool: np.ndarray
    spans: np.ndarray
    shifts: np.ndarray
    reached: np.ndarray  # rising
    is_compact: bool = False  # then what goes by node has a row for each reached one, and one for all others

    @property
    def nbytes(self) -> int:
        return sum(
            array.nbytes for array in (*self.log, *self.own, self.pool, self.spans, self.shifts, self.reached)
        )

    def compacted(self) -> "Fronts":
        """A small reach should not keep arrays of the graph's size alive."""
        if not 0 < 2 * len(self.reached) < len(self.spans):
            return self
        own, spans, shifts = (
            np.pad(table[self.reached], ((0, 1), (0, 0)))
            for table in (self.own.spans, self.spans, self.shifts)
        )
        log, reached = self.log._replace(trail=self.log.trail.copy()), self.reached.copy()
        return Fronts(self.course, log, Groups(own, self.own.labels), self.pool, spans, shifts, reached, True)

    def _places(self, nodes: Any) -> np.ndarray:
        if not self.is_compact:
            return nodes
        places = np.searchsorted(self.reached, nodes)
        return np.where(self.reached.take(places, mode="clip") == nodes, places, len(self.reached))

    def counts(self, nodes: np.ndarray) -> np.ndarray:
        return np.diff(self.spans[self._places(nodes)])[:, 0]

    def rows(self, nodes: np.ndarray, most: int = NONE) -> np.ndarray:
        """The first few of each node's, one node after another."""
        starts, stops = self.spans[places := self._places(nodes)].T
        counts = np.minimum(stops - starts, most)
        rows = np.arange(counts.sum()) + (starts - np.cumsum(counts) + counts).repeat(counts)
        # The pool is not contiguous, so `take` would copy all of it.
        return self.pool[rows] + self.shifts[places].astype(np.int64).repeat(counts, axis=0)

    def least(self, nodes: np.ndarray, column: int, limits: np.ndarray, sign: int = 1) -> np.ndarray:
        """Of the costs times `sign`; NONE where no route meets the limits."""
        values, limited = np.empty(len(nodes), np.int64), np.flatnonzero(limits < NONE)
        places = self._places(nodes).astype(np.int64)
        _least(self.pool, self.spans, self.shifts, places, column, sign, limits, limited, values)
        return values

    def paths(self, node: int, is_reversed: bool) -> LabelTree:
        """In the order of its rows. A search that went backwards gives them from their other end."""
        entering, core_size = self.course.hierarchy.entering, self.course.hierarchy.core_size

        @functools.cache
        def ways_in(node: int) -> dict[tuple[int, ...], int]:
            """By cost, an entering arc that gives it, or the complement of a label."""
            ways: dict[tuple[int, ...], int] = {}
            for arc in range(entering.first[node], entering.first[node + (node >= core_size)]):
                rows = self.rows(entering.other[[arc]]) + entering.costs[arc]
                ways.update(dict.fromkeys(map(tuple, rows.tolist()), arc))
            labels = self.own.labels[slice(*self.own.spans[self._places(node)])]
            return ways | dict(
                zip(map(tuple, self.log.values[labels].tolist()), (~labels).tolist(), strict=True)
            )

        @functools.cache
        def arc_to(label: int) -> int:
            (parent, head), values = trail[label].tolist(), self.log.values
            arcs = slice(*rising.first[trail[parent, NODE] :][:2])
            fits = (rising.other[arcs] == head) & (rising.costs[arcs] == values[label] - values[parent]).all(
                axis=1
            )
            return rising.ids[arcs][fits.argmax()]

        paths, trail, rising = [], self.log.trail, self.course.hierarchy.rising
        for row in self.rows(np.array([node])):
            at, arcs = node, []
            while (way := ways_in(at)[tuple(row.tolist())]) >= 0:
                arcs.append(entering.ids[way])
                at, row = int(entering.other[way]), row - entering.costs[way]
            label = ~way
            while label:
                arcs.append(arc_to(label))
                label = int(trail[label, PARENT])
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
        least = NONE
        for row in range(np.uint64(spans[node, 0]), np.uint64(spans[node, 1])):
            is_within = True
            for other in limited:
                keep_plain()
                is_within &= pool[row, other] + shifts[node, other] <= limits[other]
            least = min(least, sign * (pool[row, column] + shifts[node, column])) if is_within else least
        values[place] = least
