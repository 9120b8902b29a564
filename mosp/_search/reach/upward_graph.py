"""The contraction hierarchy laid out for one-to-many searches: the upward and downward graphs of PHAST.

Nodes are numbered by *rank*: the core first, and then the contracted nodes, from the last that was removed.
So a route goes up to lower numbers, crosses the core, and comes down to higher ones. Below them all, each
pair of twins has a rank, with arcs of no cost to and from both. The last rank is a spare, with no arcs: a
search from inside a street begins there. For some targets only, a smaller hierarchy is selected, in which
those inside streets get further ranks.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs, concatenated_ranges, empty_arcs, grouping
from mosp._search.algebra import lexicographic_columns, reordered, unsettled_ties
from mosp._search.limits import Steps, finish
from mosp._search.preprocessing.prepared import Prepared
from mosp._search.reach.bi_objective_dijkstra import MOST, KeyArcs, bucket_shift, keys_of
from mosp._search.reach.label_setting import RowGraph, row_graph
from mosp._search.searched_graph import NO_ARC
from mosp_filters.kernels.jit import kernel
from mosp_filters.kernels.work import pieces

_ARCS_PER_STEP = 1 << 18


class Hierarchy(NamedTuple):
    """The arcs by rank, for searches in one direction."""

    ranks: np.ndarray  # by searched node, and then by pair of twins
    core_size: int
    upward: Arcs  # out of each node, to a lower number or within the core
    entering: Arcs  # into each node, from a lower number or within the core: the downward arcs
    below: Arcs  # the downward arcs by their tails, without costs

    @property
    def size(self) -> int:
        """The number of ranks."""
        return len(self.upward.first) - 1

    def reversed(self) -> Steps["Hierarchy"]:
        """Return it for searches that go backwards. The two share their arcs."""
        return _with_below(self.ranks, self.core_size, self.entering, self.upward)

    def with_core(self, top: "Hierarchy") -> Steps["Hierarchy"]:
        """Return it with a hierarchy of its core in the core's place. Both go in one direction."""
        size, numbers = self.core_size, np.arange(self.size, dtype=np.int32)
        numbers[:size], sides = top.ranks[:size], []
        for lower, upper in (self.upward, top.upward), (self.entering, top.entering):
            yield
            start = lower.first[size]
            first = np.append(upper.first[:size], lower.first[size:] - start + upper.first[size])
            below = numbers[lower.other[start:]], lower.costs[start:], lower.ids[start:]
            sides.append(Arcs(first, *map(np.concatenate, zip(upper[1:], below, strict=True))))
        return (yield from _with_below(numbers[self.ranks], top.core_size, *sides))

    def between(
        self, sources: np.ndarray, targets: np.ndarray, sinks: Arcs
    ) -> tuple["Hierarchy", np.ndarray]:
        """RPHAST's selection: keep only what a route from some ranks to others may go up or come down by.

        `sinks` are further targets, each with the arcs that come down to it. Return the new number of each
        rank that is kept too, and then of each sink.
        """
        marks = np.zeros((2, self.size), np.bool_)
        marks[:, : self.core_size] = marks[0, sources] = marks[1, targets] = marks[1, sinks.other] = True
        _mark_above(self.upward, self.core_size, marks[0])
        _mark_above(self.entering, self.core_size, marks[1])
        kept, count = np.flatnonzero(marks[0] | marks[1]), len(sinks.first) - 1
        numbers = np.zeros(self.size + count, np.int32)
        numbers[kept], numbers[self.size :] = np.arange(len(kept)), np.arange(len(kept), len(kept) + count)
        none, sides = empty_arcs(count, 0, self.upward.costs.shape[1]), []
        for arcs, is_marked, last in (self.upward, marks[0], none), (self.entering, marks[1], sinks):
            sizes = (arcs.first[kept + 1] - arcs.first[kept]) * is_marked[kept]
            places = concatenated_ranges(arcs.first[kept], sizes)
            other, costs, ids = (
                np.concatenate([part.take(places, axis=0), more])
                for part, more in zip(arcs[1:], last[1:], strict=True)
            )
            first = np.cumsum(np.concatenate([[0], sizes, np.diff(last.first)]), dtype=np.int32)
            sides.append(Arcs(first, numbers[other], costs, ids))
        return finish(_with_below(numbers[self.ranks], self.core_size, *sides)), numbers

    def valued(self, weights: np.ndarray) -> "Hierarchy":
        """Return it with a column of costs for each column of weights."""
        upward, entering = (
            arcs._replace(costs=arcs.costs @ weights) for arcs in (self.upward, self.entering)
        )
        return self._replace(upward=upward, entering=entering)


def hierarchy_of(prepared: Prepared, costs_of: Callable[[np.ndarray], np.ndarray]) -> Steps[Hierarchy]:
    """`costs_of` gives the rows of some arcs and shortcuts."""
    contraction, (spans, stored) = prepared.contraction, prepared.contraction.removed
    core, removed = contraction.forward, np.flatnonzero(contraction.core_index < 0)
    removed, core_size = removed[np.argsort(-spans[removed, 0], kind="stable")], len(core.first) - 1
    count, twins = len(contraction.core_index), prepared.searched.twin_pairs()
    ranks = np.append(contraction.core_index, np.arange(count, count + len(twins[0]) + 1, dtype=np.int32))
    ranks[removed], pairs = core_size + np.arange(len(removed)), ranks[count:-1].repeat(2)
    sides = []
    for side, (near, far) in enumerate([(core.ends(), core.other), (core.other, core.ends())]):
        yield
        sizes = spans[removed, side + 1] - spans[removed, side]
        places = concatenated_ranges(spans[removed, side], sizes)
        others, ids = ranks[stored[places, 0]], stored[places, 1]
        costs = np.zeros((len(core.ids) + len(ids) + len(pairs), core.costs.shape[1]), np.int64)
        costs[: len(core.ids)] = core.costs
        for part in pieces(len(ids), _ARCS_PER_STEP):
            yield
            costs[len(core.ids) :][: len(ids)][part] = costs_of(ids[part])
        ends = np.concatenate([near, ranks[removed].repeat(sizes), pairs])
        others = np.concatenate([far, others, ranks[twins[side].reshape(-1)]])
        ids = np.concatenate([core.ids, ids, np.full_like(pairs, NO_ARC)])
        sides.append((yield from grouping(len(ranks), ends, others, costs, ids)))
    return (yield from _with_below(ranks, core_size, sides[0], sides[1]))


def _with_below(ranks: np.ndarray, core_size: int, upward: Arcs, entering: Arcs) -> Steps[Hierarchy]:
    down = slice(entering.first[core_size], None)
    tails, heads = entering.other[down], entering.ends()[down]
    below = yield from grouping(
        len(upward.first) - 1, tails, heads, np.empty((len(tails), 0), np.int64), heads
    )
    return Hierarchy(ranks, core_size, upward, entering, below)


@kernel
def _mark_above(entering: Arcs, core_size: int, is_wanted: np.ndarray) -> None:
    for node in range(len(is_wanted) - 1, core_size - 1, -1):
        if is_wanted[node]:
            for arc in range(entering.first[node], entering.first[node + 1]):
                is_wanted[entering.other[arc]] = True


class Columns(NamedTuple):
    """The columns of a label, each a weighted sum of the objectives.

    Labels go in lexicographic order. An earlier one dominates if it is as good in the last `compared`
    columns.
    """

    weights: tuple[tuple[int, ...], ...]  # for each column, of each objective
    compared: int
    worst: int = 0  # how they combine, as in `algebra`; a worst arc is never weighed with another objective

    def of(self, objective: int) -> int:
        """Return the first column that is just this objective."""
        return self.weights.index(tuple(int(each == objective) for each in range(len(self.weights[0]))))

    def limits(self, bounds: np.ndarray) -> np.ndarray:
        """Return each column's limit, from each objective's bound."""
        is_alone = (weights := np.array(self.weights)).sum(axis=1) == 1
        return np.where(is_alone, bounds[weights.argmax(axis=1)], np.iinfo(np.int64).max)

    @staticmethod
    def for_fronts(order: list[int], width: int, worst: int) -> "Columns":
        """Return the objectives in this order, for whole fronts."""
        alone = tuple(map(tuple, np.eye(width, dtype=int)[order].tolist()))
        return Columns(alone, len(order) - 1, reordered(worst, order))

    @staticmethod
    def for_best(weights: tuple[int, ...], bounded: list[int], worst: int) -> "Columns":
        """For one best route: the value, the costs that break its ties, and again those that are bounded."""
        alone = list(map(tuple, np.eye(len(weights), dtype=int).tolist()))
        again = sorted({*bounded, *unsettled_ties(worst, weights)})
        deciding = [alone[each] for each in again] or [(0,) * len(weights)]
        bits = reordered(worst, [weights.index(max(weights)), *range(len(weights)), *again])
        return Columns((weights, *alone, *deciding), len(deciding), bits)

    @staticmethod
    def in_order(weights: tuple[int, ...]) -> "Columns":
        """For one best route, as `lanes` finds it: the first in lexicographic order beats all others."""
        return Columns(tuple(map(tuple, lexicographic_columns(weights).tolist())), 0)


class UpwardGraph:
    """What searches from many sources share: a hierarchy in their direction, with their labels' columns."""

    def __init__(self, hierarchy: Hierarchy, columns: Columns) -> None:
        """The hierarchy's costs are in those columns already."""
        self.hierarchy, self.columns = hierarchy, columns
        self.most_in = int(np.diff(hierarchy.entering.first[hierarchy.core_size :]).max(initial=0))

    @functools.cached_property
    def keys(self) -> tuple[KeyArcs, KeyArcs] | None:
        """Its upward and entering arcs with packed costs, if they fit."""
        both = self.hierarchy.upward, self.hierarchy.entering
        fits = len(self.columns.weights) == 2 and not self.columns.worst
        fits = fits and all(arcs.costs.max(initial=0) <= MOST for arcs in both)
        return (self._in_keys(both[0]), self._in_keys(both[1])) if fits else None

    @functools.cached_property
    def rows(self) -> RowGraph:
        return row_graph(self.hierarchy.upward, self.columns.worst)

    def _in_keys(self, arcs: Arcs) -> KeyArcs:
        shift = bucket_shift(arcs.costs[: arcs.first[self.hierarchy.core_size], 0])
        return KeyArcs(
            arcs.first, arcs.other, keys_of(arcs.costs), shift, int(np.diff(arcs.first).max(initial=0))
        )


# As the pickles of reaches from earlier releases call it.
Course = UpwardGraph
