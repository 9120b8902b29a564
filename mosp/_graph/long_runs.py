"""Follow a route through the runs of three or more arcs, which may overlap (Aho and Corasick, 1975)."""

import numpy as np

from mosp._graph.turns import Turns

_ROOT = 0


class LongRuns:
    """A *prefix* is a beginning of some run. A route is at the longest one that it ends with."""

    def __init__(self, turns: Turns) -> None:
        self._children: list[dict[int, int]] = [{}]
        self.last_arcs, self.depths, ends = [-1], [0], []
        runs = np.flatnonzero(turns.sizes > 2)
        for run in runs.tolist():
            prefix = _ROOT
            for arc in turns.run(run):
                prefix = self._children[prefix].get(arc) or self._add(prefix, arc)
            ends.append(prefix)
        # These hold for all the runs that end at a prefix, the shorter ones too.
        self.is_banned = np.zeros(len(self.depths), np.bool_)
        self.costs = np.zeros((len(self.depths), turns.costs.shape[1]), np.int64)
        np.logical_or.at(self.is_banned, np.array(ends, np.int64), turns.is_banned[runs])
        np.add.at(self.costs, np.array(ends, np.int64), turns.costs[runs])
        self._shorter = [_ROOT] * len(self.depths)  # the longest other prefix that each ends with
        self.open = list(range(len(self.depths)))  # the longest that each ends with, and that can go on
        for parent in sorted(range(1, len(self.depths)), key=self.depths.__getitem__):
            self._link(parent)

    def after(self, prefix: int, arc: int) -> int:
        while prefix and arc not in self._children[prefix]:
            prefix = self._shorter[prefix]
        return self._children[prefix].get(arc, _ROOT)

    def _add(self, parent: int, arc: int) -> int:
        self._children[parent][arc] = len(self.depths)
        self._children.append({})
        self.last_arcs.append(arc)
        self.depths.append(self.depths[parent] + 1)
        return len(self.depths) - 1

    def _link(self, parent: int) -> None:
        for arc, child in self._children[parent].items():
            self._shorter[child] = shorter = self.after(self._shorter[parent], arc)
            self.is_banned[child] |= self.is_banned[shorter]
            self.costs[child] += self.costs[shorter]
            if not self._children[child]:
                self.open[child] = self.open[shorter]
