"""Routes as the parts of their legs: for each leg, a tree of labels.

A route is its sequence of stops, and its place among the routes of each leg. So the routes of a large sum
share their legs' paths.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mosp._graph.spots import FIRST_SPOT, NOWHERE
from mosp._search.paths import ARC, PARENT, Found, HasStubs, LabelTree, Unpacker
from mosp._search.searched_graph import NO_ARC, original_arcs


def legs_of(sequences: Iterable[tuple[int, ...]]) -> list[tuple[int, int]]:
    """Return the distinct pairs of consecutive stops, in order of first use."""
    return list({leg: None for sequence in sequences for leg in pairwise(sequence)})


def leg_numbers(sequences: Sequence[tuple[int, ...]], sequence_of: np.ndarray) -> np.ndarray:
    """Return, by route and leg, the leg's place in `legs_of`."""
    numbers = {leg: index for index, leg in enumerate(legs_of(sequences))}
    return np.array([[numbers[leg] for leg in pairwise(sequence)] for sequence in sequences])[sequence_of]


def has_stubs(leg: tuple[int, int]) -> HasStubs:
    return leg[0] >= FIRST_SPOT, leg[1] >= FIRST_SPOT


class Stub(NamedTuple):
    """The part of an arc that a route takes. Each end is a spot, or `NOWHERE` for the arc's own node."""

    start: int
    stop: int
    arc: int


class RoutePaths(NamedTuple):
    unpacker: Unpacker
    sequences: list[tuple[int, ...]]  # positions of nodes and spots, from the source to the target
    legs: dict[tuple[int, int], LabelTree]
    originals: np.ndarray | None = None  # the graph's own arc for each of the unpacker's, as in `Searched`
    keeps_loops: bool = False  # if the paths are in the graph's own arcs, and turns may have led them round

    def leg_arcs(self, sequence: int, parts: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
        """Yield each leg of a route: its two stops, and its arcs."""
        for leg, part in zip(pairwise(self.sequences[sequence]), parts, strict=True):
            path = self.unpacker.arcs(self.legs[leg], part, has_stubs(leg), keeps_loops=self.keeps_loops)
            yield *leg, original_arcs(self.originals, path)

    def plain_tree(self, leg: tuple[int, int], routes: np.ndarray) -> LabelTree:
        """Return some paths of a leg in the graph's own arcs. With turns, any loop that is left is needed."""
        tree = self.unpacker.without_shortcuts(self.legs[leg].of_routes(routes))
        if self.originals is None:
            return tree
        counting = self.unpacker.adding(np.ones((len(self.originals), 1), np.int64))
        looped = np.flatnonzero(counting.whole_costs(tree, has_stubs(leg))[0][:, 0] < tree.lengths())
        labels, ends = tree.joined(
            LabelTree.of_paths([self.unpacker.arcs(tree, route, has_stubs(leg)) for route in looped.tolist()])
        )
        ends[looped] = ends[len(routes) :]
        labels[1:, ARC] = self.originals[labels[1:, ARC]]
        ends = np.where(
            labels[ends, ARC] == NO_ARC, labels[ends, PARENT], ends
        )  # only a last arc can be none
        return LabelTree(labels, ends).of_routes(np.arange(len(routes)))

    def totals(
        self,
        sequence_of: np.ndarray,
        parts: np.ndarray,
        values: np.ndarray,
        share_of: Callable[[Stub], float],
    ) -> np.ndarray:
        """Add up, along each of some routes, a row of whole numbers for each arc. A stub has a share."""
        if self.originals is not None:
            values = values[self.originals] * (self.originals != NO_ARC)[:, None]
        adding, owners = self.unpacker.adding(values), leg_numbers(self.sequences, sequence_of)
        if not adding.node_limit:  # as in an earlier release's pickle
            adding = adding._replace(node_limit=int(np.max([adding.tails, adding.heads], initial=0)) + 1)
        totals = np.zeros((*parts.shape, values.shape[1]), np.int64)
        for index, leg in enumerate(legs_of(self.sequences)):
            used, places = np.unique(parts[owners == index], return_inverse=True)
            tree = self.legs[leg]._replace(ends=self.legs[leg].ends[used])
            sums = (
                tree.label_sums(values)[tree.ends]
                if self.keeps_loops
                else adding.whole_costs(tree, has_stubs(leg))[0]
            )
            for stub, arc, is_taken in self._stubs(leg, tree):
                sums[is_taken] -= (values[arc] * (1 - share_of(stub))).astype(np.int64)
            totals[owners == index] = sums[places]
        return totals.sum(axis=1)

    def uses(self, sequence: int, parts: np.ndarray) -> tuple[np.ndarray, Counter[Stub]]:
        """Count how often the routes with these rows of parts take each whole arc, and each stub."""
        uses, stubs = np.zeros(len(self.unpacker.tails), np.int64), Counter[Stub]()
        for leg, column in zip(pairwise(self.sequences[sequence]), parts.T, strict=True):
            tree, (routes, counts) = self.legs[leg], np.unique(column, return_counts=True)
            self.unpacker.count_uses(tree, routes, counts, uses)
            for stub, arc, is_taken in self._stubs(leg, tree._replace(ends=tree.ends[routes])):
                uses[arc] -= (count := int(counts[is_taken].sum()))
                stubs[stub] += count
        if self.originals is None:
            return uses, stubs
        is_real = self.originals != NO_ARC
        return np.bincount(self.originals[is_real], uses[is_real]).astype(np.int64), stubs

    def _stubs(self, leg: tuple[int, int], tree: LabelTree) -> Iterator[tuple[Stub, int, np.ndarray]]:
        """Yield each that the routes of a leg take, with its searched arc and a mask of those routes."""
        leaves, enters = has_stubs(leg)
        if not (leaves or enters) or leg[0] == leg[1]:
            return
        firsts, lasts = self.unpacker.whole_costs(tree, (leaves, enters))[1].T
        is_direct = (tree.labels[tree.ends, PARENT] == 0) & leaves & enters
        for start, stop, arcs, is_taken in (
            (leg[0], leg[1], firsts, is_direct),
            (leg[0], NOWHERE, firsts, ~is_direct & leaves),
            (NOWHERE, leg[1], lasts, ~is_direct & enters),
        ):
            for arc in np.unique(arcs[is_taken]).tolist():
                own = original_arcs(self.originals, np.array([arc]))[0]
                yield Stub(start, stop, int(own)), arc, is_taken & (arcs == arc)


Legs = dict[tuple[int, int], Found]


class Combined(NamedTuple):
    """Whole routes, before they have their paths."""

    costs: np.ndarray
    sequence_of: np.ndarray  # each route's sequence of stops
    parts: np.ndarray  # each route's place in each leg of that sequence
    sum_sizes: tuple[int, ...]
    gap: float

    def thinned(self, rows: np.ndarray, slack: float) -> "Combined":
        gap = widened(self.gap, slack)
        return Combined(self.costs[rows], self.sequence_of[rows], self.parts[rows], self.sum_sizes, gap)

    def best(self, weights: tuple[int, ...]) -> "Combined":
        """Keep the first route of the least weighted sum, if there is any."""
        values = self.costs.astype(object) @ np.array(weights, object)
        return self.thinned(np.argsort(values, kind="stable")[:1], 0)


def widened(gap: float, slack: float) -> float:
    """Return the gap of routes that cover, within this slack, those with this gap."""
    return gap + slack * (1 + gap) * (1 + 1e-12) if gap and slack else gap + slack


def of_one_leg(legs: Legs) -> Combined:
    ((costs, _, gap),) = legs.values()
    return Combined(costs, np.zeros(len(costs), np.int64), np.arange(len(costs))[:, None], (len(costs),), gap)
