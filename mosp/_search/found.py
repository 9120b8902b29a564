"""The routes of one leg, and what is proven of them."""

import math
from typing import NamedTuple

import numpy as np

from mosp._search.paths import LabelTree, Unpacker
from mosp_filters.kernels.sort import lexicographic_order

_FEW_ROUTES = 16  # up to here, Python is quicker to see that they are in order


class Found(NamedTuple):
    costs: np.ndarray
    paths: LabelTree
    gap: float

    @staticmethod
    def nothing(width: int, gap: float = math.inf) -> "Found":
        return Found(np.empty((0, width), np.int64), LabelTree.empty(), gap)

    def joined(self, other: "Found") -> "Found":
        costs = np.concatenate([self.costs, other.costs])
        return Found(costs, self.paths.joined(other.paths), min(self.gap, other.gap))

    def in_order(self) -> "Found":
        """For distinct optimal routes."""
        if len(self.costs) <= _FEW_ROUTES and (rows := self.costs.tolist()) == sorted(rows):
            return self
        return self._take(lexicographic_order(self.costs))

    def filtered(self) -> "Found":
        from mosp_filters import pareto_front

        return self._take(pareto_front(self.costs, threads=1).origin)

    def without_cycles(self, unpacker: Unpacker) -> "Found":
        """Unpacking drops cycles, and a route that is not optimal may hold a costly one."""
        return self._replace(costs=unpacker.route_costs(self.paths))

    def _take(self, rows: np.ndarray) -> "Found":
        return Found(self.costs[rows], LabelTree(self.paths.labels, self.paths.ends[rows]), self.gap)
