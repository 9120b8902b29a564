"""What searches from many sources share: a hierarchy in their direction, with the columns of their labels."""

import functools
from typing import NamedTuple

import numpy as np

from mosp._search.preprocessing.contraction import Arcs
from mosp._search.reach.hierarchy import Hierarchy
from mosp._search.reach.key_search import KeyArcs
from mosp._search.reach.keys import MOST, keys_of
from mosp._search.reach.row_search import RowGraph, row_graph
from mosp._search.reach.windows import window_shift


class Columns(NamedTuple):
    """Labels go in lexicographic order. An earlier one that is as good in the last few dominates."""

    weights: tuple[tuple[int, ...], ...]  # for each column, of each objective
    compared: int

    def of(self, objective: int) -> int:
        """Return the first column that is just this objective."""
        return self.weights.index(tuple(int(each == objective) for each in range(len(self.weights[0]))))

    def limits(self, bounds: np.ndarray) -> np.ndarray:
        """Return each column's, from each objective's."""
        is_alone = (weights := np.array(self.weights)).sum(axis=1) == 1
        return np.where(is_alone, bounds[weights.argmax(axis=1)], np.iinfo(np.int64).max)

    @staticmethod
    def for_fronts(order: list[int], width: int) -> "Columns":
        return Columns(tuple(map(tuple, np.eye(width, dtype=int)[order].tolist())), len(order) - 1)

    @staticmethod
    def for_best(weights: tuple[int, ...], bounded: list[int]) -> "Columns":
        """The value, then the costs that break its ties, and then again those that could break a bound."""
        alone = list(map(tuple, np.eye(len(weights), dtype=int).tolist()))
        deciding = [alone[each] for each in bounded] or [(0,) * len(weights)]
        return Columns((weights, *alone, *deciding), len(deciding))


class Course:
    def __init__(self, hierarchy: Hierarchy, columns: Columns) -> None:
        """The hierarchy's costs are in those columns already."""
        self.hierarchy, self.columns = hierarchy, columns
        self.most_in = int(np.diff(hierarchy.entering.first[hierarchy.core_size :]).max(initial=0))
        both = self.hierarchy.rising, self.hierarchy.entering
        fits = len(columns.weights) == 2 and all(arcs.costs.max(initial=0) <= MOST for arcs in both)
        self.keys = (self._in_keys(both[0]), self._in_keys(both[1])) if fits else None

    @functools.cached_property
    def rows(self) -> RowGraph:
        return row_graph(self.hierarchy.rising)

    def _in_keys(self, arcs: Arcs) -> KeyArcs:
        shift = window_shift(arcs.costs[: arcs.first[self.hierarchy.core_size], 0])
        return KeyArcs(
            arcs.first, arcs.other, keys_of(arcs.costs), shift, int(np.diff(arcs.first).max(initial=0))
        )
