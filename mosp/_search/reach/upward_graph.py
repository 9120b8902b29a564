"""The contraction hierarchy laid out for one-to-many searches: the upward and downward graphs of PHAST.

Nodes are numbered by *rank*: the core first, and then the contracted nodes, from the last that was removed.
So a route goes up to lower numbers, crosses the core, and comes down to higher ones. Below them all, each
pair of twins has a rank, with arcs of no cost to and from both. The last rank is a spare, with no arcs: a
search from inside a street begins there. Targets inside streets get further ranks.
"""

import functools
from typing import NamedTuple

import numpy as np

from mosp._search.adjacency import Arcs, concatenated_ranges, grouping
from mosp._search.algebra import reordered, unsettled_ties
from mosp._search.limits import Steps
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

    def reversed(self) -> Steps["Hierarchy"]:
        """Return it for searches that go backwards. The two share their arcs."""
        return _with_below(self.ranks, self.core_size, self.entering, self.upward)

    def with_sinks(self, count: int, owners: np.ndarray, arcs: Arcs) -> "Hierarchy":
        """Return it with so many more ranks, for a search with targets. Each arc comes down to its owner."""
        firsts = self.entering.first[-1] + owners.searchsorted(np.arange(count), "right").astype(np.int32)
        return self._replace(
            ranks=np.append(self.ranks, len(self.ranks) + np.arange(count, dtype=np.int32)),
            upward=self.upward._replace(first=np.pad(self.upward.first, (0, count), "edge")),
            entering=Arcs(*map(np.concatenate, zip(self.entering, arcs._replace(first=firsts), strict=True))),
        )

    def valued(self, weights: np.ndarray) -> "Hierarchy":
        """Return it with a column of costs for each column of weights."""
        upward, entering = (
            arcs._replace(costs=arcs.costs @ weights) for arcs in (self.upward, self.entering)
        )
        return self._replace(upward=upward, entering=entering)


def hierarchy_of(prepared: Prepared) -> Steps[Hierarchy]:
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
            costs[len(core.ids) :][: len(ids)][part] = prepared.unpacker.costs_of(ids[part])
        ends = np.concatenate([near, ranks[removed].repeat(sizes), pairs])
        others = np.concatenate([far, others, ranks[twins[side].reshape(-1)]])
        ids = np.concatenate([core.ids, ids, np.full_like(pairs, NO_ARC)])
        sides.append((yield from grouping(len(ranks), ends, others, costs, ids)))
    return (yield from _with_below(ranks, core_size, sides[0], sides[1]))


def _with_below(ranks: np.ndarray, core_size: int, upward: Arcs, entering: Arcs) -> Steps[Hierarchy]:
    down = slice(entering.first[core_size], None)
    tails, heads = entering.other[down], entering.ends()[down]
    below = yield from grouping(len(ranks), tails, heads, np.empty((len(tails), 0), np.int64), heads)
    return Hierarchy(ranks, core_size, upward, entering, below)


def select_targets(hierarchy: Hierarchy, targets: np.ndarray) -> np.ndarray:
    """RPHAST's target selection: return the targets and all nodes that a route to them may come down by."""
    is_wanted = np.zeros(len(hierarchy.ranks), np.bool_)
    is_wanted[targets] = True
    _mark_above(hierarchy.entering, hierarchy.core_size, is_wanted)
    return np.flatnonzero(is_wanted)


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


class UpwardGraph:
    """What searches from many sources share: a hierarchy in their direction, with their labels' columns."""

    def __init__(self, hierarchy: Hierarchy, columns: Columns) -> None:
        """The hierarchy's costs are in those columns already. `keys` has its arcs packed, if they fit."""
        self.hierarchy, self.columns = hierarchy, columns
        self.most_in = int(np.diff(hierarchy.entering.first[hierarchy.core_size :]).max(initial=0))
        both = self.hierarchy.upward, self.hierarchy.entering
        fits = len(columns.weights) == 2 and not columns.worst
        fits = fits and all(arcs.costs.max(initial=0) <= MOST for arcs in both)
        self.keys = (self._in_keys(both[0]), self._in_keys(both[1])) if fits else None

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
